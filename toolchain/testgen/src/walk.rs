//! Visits every statement or expression of a program, each before its parts.

use pancake_lang::program::{Block, Expr, ExprKind, Program, Stmt, StmtKind};

/// Visits the statements of every function.
pub fn statements<'a>(program: &'a Program, visit: &mut impl FnMut(&'a Stmt)) {
    for function in &program.functions {
        block(&function.body, visit);
    }
}

fn block<'a>(statements: &'a Block, visit: &mut impl FnMut(&'a Stmt)) {
    for statement in statements {
        visit(statement);
        match &statement.kind {
            StmtKind::If {
                then, otherwise, ..
            } => {
                block(then, visit);
                block(otherwise, visit);
            }
            StmtKind::While { body, .. } | StmtKind::Block(body) => block(body, visit),
            StmtKind::Call {
                handler: Some(handler),
                ..
            } => block(&handler.body, visit),
            _ => {}
        }
    }
}

/// Visits the expressions of every initialiser and function.
pub fn expressions<'a>(program: &'a Program, visit: &mut impl FnMut(&'a Expr)) {
    let mut pending: Vec<&Expr> = program
        .globals
        .iter()
        .map(|global| &global.initial)
        .collect();
    statements(program, &mut |statement| match &statement.kind {
        StmtKind::Assign { value: only, .. }
        | StmtKind::SharedLoad { address: only, .. }
        | StmtKind::If {
            condition: only, ..
        }
        | StmtKind::While {
            condition: only, ..
        }
        | StmtKind::Return(only)
        | StmtKind::Throw { value: only, .. } => pending.push(only),
        StmtKind::Store { address, value, .. } | StmtKind::SharedStore { address, value, .. } => {
            pending.extend([address, value]);
        }
        StmtKind::Call { call, .. } | StmtKind::TailCall(call) => pending.extend(&call.arguments),
        StmtKind::AddWithCarry { operands, .. } => pending.extend(operands.iter()),
        StmtKind::Foreign { arguments, .. } => pending.extend(arguments.iter()),
        StmtKind::Skip
        | StmtKind::Block(_)
        | StmtKind::Break
        | StmtKind::Continue
        | StmtKind::Annotation(_) => {}
    });
    while let Some(expr) = pending.pop() {
        visit(expr);
        pending.extend(operands(expr));
    }
}

/// The expressions directly inside one.
pub fn operands(expr: &Expr) -> Vec<&Expr> {
    match &expr.kind {
        ExprKind::Const(_) | ExprKind::Var(_) | ExprKind::Base | ExprKind::Top => Vec::new(),
        ExprKind::Struct(fields) => fields.iter().collect(),
        ExprKind::Field { of: only, .. }
        | ExprKind::Load { address: only, .. }
        | ExprKind::Not(only) => vec![only],
        ExprKind::Binary { left, right, .. } => vec![left, right],
    }
}
