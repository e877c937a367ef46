//! Which memory an entry point can touch, and so whether calling it is safe.

use pancake_lang::program::{Expr, ExprKind, FunctionId, Program, Stmt, StmtKind};

/// What a function, or anything that it calls, may do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Reach {
    shared_memory: bool,
    /// Runs code that has no proof, and whose mistakes could corrupt memory.
    unproved_access: bool,
}

/// What one function's own statements do.
#[derive(Default)]
struct Direct {
    shared_memory: bool,
    accesses_memory: bool,
    callees: Vec<FunctionId>,
}

impl Reach {
    /// The reach of every function.
    pub(super) fn of(program: &Program, unproved: impl Fn(FunctionId) -> bool) -> Vec<Reach> {
        let ids = || (0..program.functions.len() as u32).map(FunctionId);
        // Beside proved code, an unproved function can also break what those proofs rely on.
        let mixed = ids().any(|id| !unproved(id));
        let mut callers = vec![Vec::new(); program.functions.len()];
        let mut reach = Vec::new();
        for id in ids() {
            let mut direct = Direct::default();
            direct.block(&program[id].body);
            if id == program.main {
                program
                    .globals
                    .iter()
                    .for_each(|global| direct.expr(&global.initial));
            }
            direct
                .callees
                .iter()
                .for_each(|callee| callers[callee.0 as usize].push(id.0 as usize));
            reach.push(Reach {
                shared_memory: direct.shared_memory,
                unproved_access: unproved(id) && (mixed || direct.accesses_memory),
            });
        }
        let mut changed: Vec<usize> = (0..reach.len()).collect();
        while let Some(callee) = changed.pop() {
            for &caller in &callers[callee] {
                let joined = Reach {
                    shared_memory: reach[caller].shared_memory || reach[callee].shared_memory,
                    unproved_access: reach[caller].unproved_access || reach[callee].unproved_access,
                };
                if std::mem::replace(&mut reach[caller], joined) != joined {
                    changed.push(caller);
                }
            }
        }
        reach
    }

    /// What follows for the caller.
    pub(super) fn duties(self) -> impl Iterator<Item = &'static str> {
        let shared = "the shared memory that it accesses is mapped, and behaves as any model says";
        let unproved = "its unproved code is correct: nothing checks its memory accesses";
        [
            (self.shared_memory, shared),
            (self.unproved_access, unproved),
        ]
        .into_iter()
        .filter_map(|(applies, duty)| applies.then_some(duty))
    }
}

impl Direct {
    fn block(&mut self, block: &[Stmt]) {
        block
            .iter()
            .for_each(|statement| self.statement(&statement.kind));
    }

    fn statement(&mut self, statement: &StmtKind) {
        match statement {
            StmtKind::Skip | StmtKind::Break | StmtKind::Continue | StmtKind::Annotation(_) => {}
            StmtKind::Assign { value, .. }
            | StmtKind::Return(value)
            | StmtKind::Throw { value, .. } => {
                self.expr(value);
            }
            StmtKind::Store { .. } => self.accesses_memory = true,
            StmtKind::SharedLoad { .. } | StmtKind::SharedStore { .. } => {
                (self.shared_memory, self.accesses_memory) = (true, true);
            }
            StmtKind::Call { call, .. } | StmtKind::TailCall(call) => {
                self.callees.push(call.function);
                call.arguments
                    .iter()
                    .for_each(|argument| self.expr(argument));
                if let StmtKind::Call {
                    handler: Some(handler),
                    ..
                } = statement
                {
                    self.block(&handler.body);
                }
            }
            StmtKind::AddWithCarry { operands, .. } => operands.iter().for_each(|e| self.expr(e)),
            StmtKind::Foreign { arguments, .. } => arguments.iter().for_each(|e| self.expr(e)),
            StmtKind::If {
                condition,
                then,
                otherwise,
            } => {
                self.expr(condition);
                self.block(then);
                self.block(otherwise);
            }
            StmtKind::While { condition, body } => {
                self.expr(condition);
                self.block(body);
            }
            StmtKind::Block(block) => self.block(block),
        }
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Const(_) | ExprKind::Var(_) | ExprKind::Base | ExprKind::Top => {}
            ExprKind::Load { .. } => self.accesses_memory = true,
            ExprKind::Struct(fields) => fields.iter().for_each(|field| self.expr(field)),
            ExprKind::Field { of: inner, .. } | ExprKind::Not(inner) => self.expr(inner),
            ExprKind::Binary { left, right, .. } => {
                self.expr(left);
                self.expr(right);
            }
        }
    }
}
