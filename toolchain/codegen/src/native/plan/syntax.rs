//! Walks over the checked program.

use pancake_lang::program::{Call, Expr, ExprKind, Stmt, StmtKind, Var};

/// The blocks directly inside a statement.
pub fn nested(statement: &Stmt) -> [&[Stmt]; 2] {
    match &statement.kind {
        StmtKind::If {
            then, otherwise, ..
        } => [then, otherwise],
        StmtKind::While { body, .. } | StmtKind::Block(body) => [body, &[]],
        StmtKind::Call {
            handler: Some(handler),
            ..
        } => [&handler.body, &[]],
        _ => [&[], &[]],
    }
}

/// Visits every statement, with whether a loop inside `block` encloses it.
pub fn each_statement<'a>(block: &'a [Stmt], visit: &mut impl FnMut(&'a Stmt, bool)) {
    fn walk<'a>(block: &'a [Stmt], in_loop: bool, visit: &mut impl FnMut(&'a Stmt, bool)) {
        for statement in block {
            visit(statement, in_loop);
            let in_loop = in_loop || matches!(statement.kind, StmtKind::While { .. });
            for inner in nested(statement) {
                walk(inner, in_loop, visit);
            }
        }
    }
    walk(block, false, visit);
}

/// The expressions of the statement itself.
pub fn expressions(statement: &Stmt) -> Vec<&Expr> {
    match &statement.kind {
        StmtKind::Assign { value: only, .. }
        | StmtKind::SharedLoad { address: only, .. }
        | StmtKind::If {
            condition: only, ..
        }
        | StmtKind::While {
            condition: only, ..
        }
        | StmtKind::Return(only)
        | StmtKind::Throw { value: only, .. } => vec![only],
        StmtKind::Store { address, value, .. } | StmtKind::SharedStore { address, value, .. } => {
            vec![address, value]
        }
        StmtKind::Call { call, .. } | StmtKind::TailCall(call) => call.arguments.iter().collect(),
        StmtKind::AddWithCarry { operands, .. } => operands.iter().collect(),
        StmtKind::Foreign { arguments, .. } => arguments.iter().collect(),
        StmtKind::Skip
        | StmtKind::Block(_)
        | StmtKind::Break
        | StmtKind::Continue
        | StmtKind::Annotation(_) => Vec::new(),
    }
}

/// Visits an expression and all its parts.
pub fn each_part(expression: &Expr, visit: &mut impl FnMut(&Expr)) {
    visit(expression);
    match &expression.kind {
        ExprKind::Struct(fields) => fields.iter().for_each(|field| each_part(field, visit)),
        ExprKind::Field { of: inner, .. }
        | ExprKind::Load { address: inner, .. }
        | ExprKind::Not(inner) => each_part(inner, visit),
        ExprKind::Binary { left, right, .. } => {
            each_part(left, visit);
            each_part(right, visit);
        }
        ExprKind::Const(_) | ExprKind::Var(_) | ExprKind::Base | ExprKind::Top => {}
    }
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

pub fn call_of(statement: &Stmt) -> Option<&Call> {
    match &statement.kind {
        StmtKind::Call { call, .. } | StmtKind::TailCall(call) => Some(call),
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
    for expression in expressions(statement) {
        each_part(expression, &mut |part| {
            size += match part.kind {
                ExprKind::Load { .. } => part.shape.words(),
                ExprKind::Binary { .. } | ExprKind::Var(Var::Global(_)) => 1,
                _ => 0,
            }
        });
    }
    size
}
