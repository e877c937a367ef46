//! Visits the parts of a checked program.

use crate::program::{Call, Expr, ExprKind, Stmt, StmtKind};

impl Stmt {
    /// Its own expressions, without those of nested blocks, in the order of the text.
    pub fn operands(&self) -> Vec<&Expr> {
        match &self.kind {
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
            StmtKind::Store { address, value, .. }
            | StmtKind::SharedStore { address, value, .. } => vec![address, value],
            StmtKind::Call { call, .. } | StmtKind::TailCall(call) => {
                call.arguments.iter().collect()
            }
            StmtKind::AddWithCarry { operands, .. } => operands.iter().collect(),
            StmtKind::Foreign { arguments, .. } => arguments.iter().collect(),
            StmtKind::Skip
            | StmtKind::Block(_)
            | StmtKind::Break
            | StmtKind::Continue
            | StmtKind::Annotation(_) => Vec::new(),
        }
    }

    /// The blocks directly in it. Those that it lacks are empty.
    pub fn blocks(&self) -> [&[Stmt]; 2] {
        match &self.kind {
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

    /// The Pancake function that it calls.
    pub fn call(&self) -> Option<&Call> {
        match &self.kind {
            StmtKind::Call { call, .. } | StmtKind::TailCall(call) => Some(call),
            _ => None,
        }
    }
}

/// Every statement of a block, each before those nested in it.
pub fn statements(block: &[Stmt]) -> impl Iterator<Item = &Stmt> {
    let mut waiting: Vec<&Stmt> = block.iter().rev().collect();
    std::iter::from_fn(move || {
        let stmt = waiting.pop()?;
        let [first, second] = stmt.blocks();
        waiting.extend(first.iter().chain(second).rev());
        Some(stmt)
    })
}

impl Expr {
    /// Itself and every expression in it, each before its operands.
    pub fn parts(&self) -> impl Iterator<Item = &Expr> {
        let mut waiting = vec![self];
        std::iter::from_fn(move || {
            let expr = waiting.pop()?;
            match &expr.kind {
                ExprKind::Const(_) | ExprKind::Var(_) | ExprKind::Base | ExprKind::Top => {}
                ExprKind::Struct(fields) => waiting.extend(fields.iter().rev()),
                ExprKind::Field { of: only, .. }
                | ExprKind::Load { address: only, .. }
                | ExprKind::Not(only) => waiting.push(only),
                ExprKind::Binary { left, right, .. } => waiting.extend([&**right, &**left]),
            }
            Some(expr)
        })
    }
}
