//! What an entry point can touch, and so whether calling it is safe.

use pancake_lang::abi::Intrinsic;
use pancake_lang::program::{Expr, ExprKind, FunctionId, Program, StmtKind};
use pancake_lang::walk::statements;

/// What a function, or anything that it calls, may do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Reach {
    shared_memory: bool,
    any_memory: bool,
    foreign_call: bool,
    /// Runs code that has no proof, and whose mistakes could corrupt memory.
    unproved: bool,
}

/// What the whole module rests on.
#[derive(Clone, Copy)]
pub(super) struct Footing {
    /// Its proof believes something that safe code could make false.
    pub(super) has_assumptions: bool,
    /// Its foreign functions are not safe Rust.
    pub(super) foreign_in_c: bool,
}

fn loads(expr: &Expr) -> bool {
    expr.parts()
        .any(|part| matches!(part.kind, ExprKind::Load { .. }))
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
            let mut own = Reach::default();
            for statement in statements(&program[id].body) {
                match &statement.kind {
                    StmtKind::SharedLoad { .. } | StmtKind::SharedStore { .. } => {
                        own.shared_memory = true
                    }
                    StmtKind::Store { .. } => own.any_memory = true,
                    StmtKind::Foreign { function, .. } => match program[*function].intrinsic {
                        Some(Intrinsic::CacheCleanLine | Intrinsic::CacheFlushLine) => {
                            own.shared_memory = true
                        }
                        Some(_) => {}
                        None => own.foreign_call = true,
                    },
                    _ => {}
                }
                own.any_memory |= own.shared_memory || statement.operands().into_iter().any(loads);
                if let Some(call) = statement.call() {
                    callers[call.function.0 as usize].push(id.0 as usize);
                }
            }
            own.any_memory |=
                id == program.main && program.globals.iter().any(|global| loads(&global.initial));
            own.unproved = unproved(id) && (mixed || own.any_memory);
            reach.push(own);
        }
        let mut changed: Vec<usize> = (0..reach.len()).collect();
        while let Some(callee) = changed.pop() {
            for &caller in &callers[callee] {
                let joined = reach[caller].with(reach[callee]);
                if std::mem::replace(&mut reach[caller], joined) != joined {
                    changed.push(caller);
                }
            }
        }
        reach
    }

    fn with(self, other: Self) -> Self {
        Self {
            shared_memory: self.shared_memory || other.shared_memory,
            any_memory: self.any_memory || other.any_memory,
            foreign_call: self.foreign_call || other.foreign_call,
            unproved: self.unproved || other.unproved,
        }
    }

    /// What follows for the caller.
    pub(super) fn duties(self, footing: Footing) -> impl Iterator<Item = &'static str> {
        let duties = [
            (
                self.shared_memory,
                "the shared memory that it accesses is mapped",
            ),
            (
                self.any_memory && footing.has_assumptions,
                "the assumptions in assurance.json hold",
            ),
            (
                self.unproved,
                "its unproved code is correct: nothing checks its memory accesses",
            ),
            (
                self.foreign_call && footing.foreign_in_c,
                "the foreign functions are sound for what it passes them",
            ),
        ];
        duties
            .into_iter()
            .filter_map(|(applies, duty)| applies.then_some(duty))
    }
}
