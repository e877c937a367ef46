//! Local accesses at addresses that do not come from `@base`, and shared ones at those that do.

use crate::diagnostic::Diagnostic;
use crate::program::{BinaryOp, Expr, ExprKind, Function, LocalId, Stmt, StmtKind, Var};
use crate::report::Report;
use std::collections::BTreeMap;
use std::rc::Rc;

/// Where a word comes from. An operator's result has the greatest origin of its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Origin {
    Constant,
    /// A parameter, a global, a load or a call, which may give any kind of address.
    Unknown,
    /// It depends on the path taken.
    Mixed,
    Base,
}

/// The origin of each word of a value.
type Origins = Rc<[Origin]>;

fn uniform(origin: Origin, words: usize) -> Origins {
    vec![origin; words].into()
}

struct Analysis<'r> {
    report: &'r mut Report,
    locals: Vec<Origins>,
    /// The values that assignments replaced, so that a branch can be undone.
    replaced: Vec<(LocalId, Origins)>,
}

pub(super) fn initialiser(value: &Expr, report: &mut Report) {
    Analysis::new(Vec::new(), report).expr(value);
}

pub(super) fn function(function: &Function, report: &mut Report) {
    let locals = function.locals.iter();
    let locals = locals.map(|local| uniform(Origin::Unknown, local.shape.words()));
    Analysis::new(locals.collect(), report).block(&function.body);
}

impl<'r> Analysis<'r> {
    fn new(locals: Vec<Origins>, report: &'r mut Report) -> Self {
        let replaced = Vec::new();
        Self {
            report,
            locals,
            replaced,
        }
    }

    fn expr(&mut self, expr: &Expr) -> Origins {
        let origin = match &expr.kind {
            ExprKind::Const(_) => Origin::Constant,
            ExprKind::Base | ExprKind::Top => Origin::Base,
            ExprKind::Var(Var::Global(_)) => Origin::Unknown,
            ExprKind::Var(Var::Local(local)) => return self.locals[local.0 as usize].clone(),
            ExprKind::Struct(fields) => {
                return fields
                    .iter()
                    .flat_map(|field| self.expr(field).to_vec())
                    .collect();
            }
            ExprKind::Field { of, index } => {
                return self.expr(of)[of.shape.field_words(*index)].into();
            }
            ExprKind::Load { address, .. } => {
                self.local_access(address);
                Origin::Unknown
            }
            ExprKind::Not(operand) => {
                self.expr(operand);
                Origin::Constant
            }
            ExprKind::Binary { op, left, right } => {
                let (left, right) = (self.expr(left)[0], self.expr(right)[0]);
                match op {
                    BinaryOp::LogicalAnd | BinaryOp::LogicalOr => Origin::Constant,
                    _ if op.is_comparison() => Origin::Constant,
                    _ if op.is_shift() => left,
                    _ => left.max(right),
                }
            }
        };
        uniform(origin, expr.shape.words())
    }

    fn warn(&mut self, message: &str, address: &Expr, help: &str) {
        let warning = Diagnostic::warning("address", message).at(address.span);
        self.report.add(warning.help(help));
    }

    fn local_access(&mut self, address: &Expr) {
        let message = match self.expr(address)[0] {
            Origin::Constant => "this local access has an address that is not from `@base`",
            Origin::Mixed => "this local access may have an address that is not from `@base`",
            Origin::Unknown | Origin::Base => return,
        };
        let help = "devices and shared memory take `!ldw`, `!stw` and their narrower forms";
        self.warn(message, address, help);
    }

    fn shared_access(&mut self, address: &Expr) {
        let message = match self.expr(address)[0] {
            Origin::Base => "this shared access has an address from `@base`",
            Origin::Mixed => "this shared access may have an address from `@base`",
            Origin::Unknown | Origin::Constant => return,
        };
        self.warn(
            message,
            address,
            "local memory takes `lds`, `st` and their narrower forms",
        );
    }

    fn assign(&mut self, var: Var, origins: Origins) {
        if let Var::Local(local) = var {
            let old = std::mem::replace(&mut self.locals[local.0 as usize], origins);
            self.replaced.push((local, old));
        }
    }

    fn forget(&mut self, var: Var) {
        if let Var::Local(local) = var {
            self.assign(
                var,
                uniform(Origin::Unknown, self.locals[local.0 as usize].len()),
            );
        }
    }

    fn block(&mut self, block: &[Stmt]) {
        block.iter().for_each(|stmt| self.stmt(stmt));
    }

    /// Gives the last value of each local that `block` assigns, and undoes the assignments.
    fn branch(&mut self, block: &[Stmt]) -> BTreeMap<LocalId, Origins> {
        let mark = self.replaced.len();
        self.block(block);
        let mut assigned = BTreeMap::new();
        for (local, old) in self.replaced.drain(mark..).rev() {
            let new = std::mem::replace(&mut self.locals[local.0 as usize], old);
            assigned.entry(local).or_insert(new);
        }
        assigned
    }

    fn either(&mut self, blocks: [&[Stmt]; 2]) {
        let [mut first, mut second] = blocks.map(|block| self.branch(block));
        let mut assigned: Vec<LocalId> = first.keys().chain(second.keys()).copied().collect();
        assigned.sort();
        assigned.dedup();
        for local in assigned {
            let before = || self.locals[local.0 as usize].clone();
            let first = first.remove(&local).unwrap_or_else(before);
            let second = second.remove(&local).unwrap_or_else(before);
            let join = |(&a, &b): (&Origin, &Origin)| if a == b { a } else { Origin::Mixed };
            self.assign(
                Var::Local(local),
                first.iter().zip(&*second).map(join).collect(),
            );
        }
    }

    fn stmt(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Assign { target, value } => {
                let origins = self.expr(value);
                self.assign(target.var(), origins);
            }
            StmtKind::Store { address, value, .. } => {
                self.local_access(address);
                self.expr(value);
            }
            StmtKind::SharedStore { address, value, .. } => {
                self.shared_access(address);
                self.expr(value);
            }
            StmtKind::SharedLoad {
                target, address, ..
            } => {
                self.shared_access(address);
                self.forget(*target);
            }
            StmtKind::AddWithCarry { target, operands } => {
                let [left, right, _] = operands.each_ref().map(|operand| self.expr(operand)[0]);
                self.assign(target.var(), [left.max(right), Origin::Constant].into());
            }
            StmtKind::Call {
                target,
                call,
                handler,
            } => {
                call.arguments
                    .iter()
                    .for_each(|argument| drop(self.expr(argument)));
                if let Some(handler) = handler {
                    self.forget(Var::Local(handler.payload));
                    self.branch(&handler.body);
                }
                target.iter().for_each(|target| self.forget(target.var()));
            }
            StmtKind::If { condition, .. } | StmtKind::While { condition, .. } => {
                self.expr(condition);
                self.either(stmt.blocks());
            }
            StmtKind::Block(block) => self.block(block),
            _ => stmt
                .operands()
                .into_iter()
                .for_each(|operand| drop(self.expr(operand))),
        }
    }
}
