//! Statements that can never run.

use crate::diagnostic::Diagnostic;
use crate::program::{Stmt, StmtKind};
use crate::report::Report;
use crate::source::Span;

/// Warns of the first such statement of each block. Gives the statement that leaves the block on
/// every path, if there is one.
pub(super) fn lint(block: &[Stmt], report: &mut Report) -> Option<Span> {
    let (position, exit) = block
        .iter()
        .enumerate()
        .find_map(|(position, stmt)| Some((position, exit(stmt, report)?)))?;
    let mut rest = block[position + 1..].iter();
    if let Some(dead) = rest.find(|stmt| !matches!(stmt.kind, StmtKind::Annotation(_))) {
        report.add(
            Diagnostic::warning("unreachable", "this statement never runs")
                .at(dead.span)
                .label(exit, "every path leaves here"),
        );
    }
    Some(exit)
}

fn exit(stmt: &Stmt, report: &mut Report) -> Option<Span> {
    let [first, second] = stmt.blocks().map(|block| lint(block, report));
    match stmt.kind {
        StmtKind::Return(_)
        | StmtKind::TailCall(_)
        | StmtKind::Throw { .. }
        | StmtKind::Break
        | StmtKind::Continue => Some(stmt.span),
        StmtKind::If { .. } => first.and(second).and(Some(stmt.span)),
        StmtKind::Block(_) => first,
        _ => None,
    }
}
