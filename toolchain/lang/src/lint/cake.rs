//! Text that `cake` reads otherwise than the language says.

use crate::diagnostic::Diagnostic;
use crate::program::{Expr, ExprKind, Function, Program, Stmt, StmtKind, Var, Width};
use crate::report::Report;
use crate::source::Span;
use crate::walk::statements;

/// The largest result that `cake` accepted before October 2026.
const RESULT_WORDS: usize = 32;

pub(super) fn differs(message: impl Into<String>, span: Span) -> Diagnostic {
    Diagnostic::warning("cake-differs", message).at(span)
}

pub(super) fn expression(expr: &Expr, report: &mut Report) {
    let mut loads_reported = false;
    for part in expr.parts() {
        match &part.kind {
            ExprKind::Top => report.add(
                differs(
                    "`cake` before October 2026 reads `@top` as `@base`",
                    part.span,
                )
                .note("here it is the address past local memory"),
            ),
            ExprKind::Load {
                width: Width::U32,
                address,
            } if !loads_reported => {
                loads_reported = local_operand("ld32", address, report);
            }
            _ => {}
        }
    }
}

pub(super) fn statement(stmt: &Stmt, report: &mut Report) {
    if let StmtKind::Store {
        width: Width::U32,
        address,
        value,
    } = &stmt.kind
        && !local_operand("st32", address, report)
    {
        local_operand("st32", value, report);
    }
}

/// Whether the operand names a local.
fn local_operand(keyword: &str, operand: &Expr, report: &mut Report) -> bool {
    let is_local = |part: &&Expr| matches!(part.kind, ExprKind::Var(Var::Local(_)));
    let Some(local) = operand.parts().find(is_local) else {
        return false;
    };
    report.add(
        differs(
            format!("`cake` does not see local variables in `{keyword}`"),
            local.span,
        )
        .note("it refuses this name, or takes a global of the same name")
        .help("for `cake`, copy the value to a global first"),
    );
    true
}

pub(super) fn result_size(function: &Function, report: &mut Report) {
    if function.result.words() > RESULT_WORDS {
        let message =
            format!("`cake` before October 2026 refuses results of over {RESULT_WORDS} words");
        report.add(differs(message, function.span));
    }
}

pub(super) fn main_result(program: &Program, report: &mut Report) {
    let may_not_be_zero = |stmt: &&Stmt| match &stmt.kind {
        StmtKind::Return(value) => !matches!(value.kind, ExprKind::Const(0)),
        kind => matches!(kind, StmtKind::TailCall(_)),
    };
    if let Some(stmt) = statements(&program[program.main].body).find(may_not_be_zero) {
        report.add(
            differs("`cake` throws away the result of `main`", stmt.span)
                .note("its caller always receives 0")
                .help("return the value from an exported function"),
        );
    }
}
