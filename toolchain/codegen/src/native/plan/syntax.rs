//! What planning asks of a statement.

use pancake_lang::program::{Expr, ExprKind, Stmt, StmtKind, Var};

/// Visits every statement, with whether a loop inside `block` encloses it.
pub fn each_statement<'a>(block: &'a [Stmt], visit: &mut impl FnMut(&'a Stmt, bool)) {
    fn walk<'a>(block: &'a [Stmt], in_loop: bool, visit: &mut impl FnMut(&'a Stmt, bool)) {
        for statement in block {
            visit(statement, in_loop);
            let in_loop = in_loop || matches!(statement.kind, StmtKind::While { .. });
            for inner in statement.blocks() {
                walk(inner, in_loop, visit);
            }
        }
    }
    walk(block, false, visit);
}

/// The variable that receives the statement's value.
pub fn assigned(statement: &Stmt) -> Option<Var> {
    match statement.kind {
        StmtKind::Assign { target, .. }
        | StmtKind::AddWithCarry { target, .. }
        | StmtKind::Call {
            target: Some(target),
            ..
        } => Some(target.var()),
        StmtKind::SharedLoad { target, .. } => Some(target),
        _ => None,
    }
}

/// About how many instructions the statement itself takes.
pub fn size(statement: &Stmt) -> usize {
    let mut size = match &statement.kind {
        StmtKind::Store { value, .. } => value.shape.words(),
        StmtKind::Assign { value, .. } | StmtKind::Return(value) => value.shape.words() / 4,
        StmtKind::Call { call, .. } | StmtKind::TailCall(call) => {
            1 + call
                .arguments
                .iter()
                .map(|it| it.shape.words())
                .sum::<usize>()
        }
        StmtKind::Throw { value, .. } => 1 + value.shape.words(),
        StmtKind::Foreign { .. } | StmtKind::AddWithCarry { .. } | StmtKind::While { .. } => 3,
        StmtKind::Skip | StmtKind::Block(_) | StmtKind::Annotation(_) => 0,
        _ => 1,
    };
    for part in statement.operands().into_iter().flat_map(Expr::parts) {
        size += match part.kind {
            ExprKind::Load { .. } => part.shape.words(),
            ExprKind::Binary { .. } | ExprKind::Var(Var::Global(_)) => 1,
            _ => 0,
        }
    }
    size
}
