//! Expressions that do not mean what they would in C.

use crate::diagnostic::Diagnostic;
use crate::program::{BinaryOp, Expr, ExprKind, Var};
use crate::report::Report;
use std::collections::HashSet;

pub(super) fn lint(expr: &Expr, report: &mut Report) {
    for part in expr.parts() {
        if let ExprKind::Binary { op, right, .. } = &part.kind
            && op.is_shift()
            && let Some(amount @ 64..) = constant(right, 8)
        {
            report.add(
                Diagnostic::warning("shift-range", format!("a shift by {amount} is undefined"))
                    .at(part.span)
                    .note("the amount must be below 64"),
            );
        }
    }
    guarded_loads(expr, &mut Vec::new(), report);
}

/// The value of an expression of constants that is at most `depth` operators deep.
fn constant(expr: &Expr, depth: u32) -> Option<u64> {
    match &expr.kind {
        ExprKind::Const(value) => Some(*value),
        ExprKind::Binary { op, left, right } if depth > 0 => {
            op.apply(constant(left, depth - 1)?, constant(right, depth - 1)?)
        }
        _ => None,
    }
}

/// Finds a load on the right of `&&` or `||` whose address the left side seems meant to guard.
///
/// `tested` gathers the variables that `expr` uses outside its own loads.
fn guarded_loads(expr: &Expr, tested: &mut Vec<Var>, report: &mut Report) {
    let (op, left, right) = match &expr.kind {
        ExprKind::Var(var) => return tested.push(*var),
        ExprKind::Not(only) | ExprKind::Field { of: only, .. } => {
            return guarded_loads(only, tested, report);
        }
        ExprKind::Binary { op, left, right } => (*op, left, right),
        _ => return,
    };
    let start = tested.len();
    guarded_loads(left, tested, report);
    let is_load = |part: &&Expr| matches!(part.kind, ExprKind::Load { .. });
    if matches!(op, BinaryOp::LogicalAnd | BinaryOp::LogicalOr)
        && right.parts().any(|part| is_load(&part))
    {
        let guards: HashSet<Var> = tested[start..].iter().copied().collect();
        let is_guard =
            |part: &Expr| matches!(part.kind, ExprKind::Var(var) if guards.contains(&var));
        if let Some(load) = right
            .parts()
            .filter(is_load)
            .find(|load| load.parts().any(is_guard))
        {
            let message = format!("`{}` evaluates both sides", op.symbol());
            report.add(
                Diagnostic::warning("eager-logic", message)
                    .label(load.span, "this load always happens")
                    .label(left.span, "whatever this is")
                    .help("guard the load with an `if`"),
            );
        }
    }
    guarded_loads(right, tested, report);
}
