//! Calls that `inline` cannot remove, and recursion that may overflow `cake`'s stack.

use super::cake::differs;
use crate::diagnostic::Diagnostic;
use crate::program::{Program, Stmt, StmtKind};
use crate::report::Report;
use crate::walk::statements;

pub(super) fn lint(program: &Program, for_cake: bool, report: &mut Report) {
    if !for_cake && !program.functions.iter().any(|function| function.inline) {
        return;
    }
    let calls: Vec<Vec<(usize, &Stmt)>> = (program.functions.iter())
        .map(|function| {
            let callee = |stmt| Some((Stmt::call(stmt)?.function.0 as usize, stmt));
            statements(&function.body).filter_map(callee).collect()
        })
        .collect();
    let component = components(&calls);
    for (caller, function) in program.functions.iter().enumerate() {
        let mut recursive = (calls[caller].iter())
            .filter(|(callee, _)| component[*callee] == component[caller])
            .map(|&(_, stmt)| stmt);
        if let Some(stmt) = recursive.clone().next().filter(|_| function.inline) {
            let message = format!("`{}` is recursive, so it cannot be inlined", function.name);
            let warning = Diagnostic::warning("inline", message).at(function.span);
            report.add(warning.label(stmt.span, "this call leads back to it"));
        }
        let takes_stack = |stmt: &&Stmt| for_cake && matches!(stmt.kind, StmtKind::Call { .. });
        if let Some(stmt) = recursive.find(takes_stack) {
            let message = "under `cake`, a stack overflow in this recursion looks like a result";
            let note = "the entry point returns 2, and no fault handler is called";
            report.add(differs(message, stmt.span).note(note));
        }
        for &(callee, stmt) in &calls[caller] {
            let callee = &program.functions[callee];
            if callee.inline
                && matches!(
                    stmt.kind,
                    StmtKind::Call {
                        handler: Some(_),
                        ..
                    }
                )
            {
                let message = format!("`cake` does not inline `{}` under `try`", callee.name);
                report.add(Diagnostic::warning("inline", message).at(stmt.span));
            }
        }
    }
}

/// For each function, a number that it shares with just those that it both calls and is called by.
///
/// This is Kosaraju's algorithm, without recursion, as a chain of calls may be of any length.
fn components(calls: &[Vec<(usize, &Stmt)>]) -> Vec<Option<usize>> {
    let mut callers = vec![Vec::new(); calls.len()];
    let mut visited = vec![false; calls.len()];
    let mut finished = Vec::new();
    for root in 0..calls.len() {
        if std::mem::replace(&mut visited[root], true) {
            continue;
        }
        let mut path = vec![(root, calls[root].iter())];
        while let Some((caller, rest)) = path.last_mut() {
            let Some(&(callee, _)) = rest.next() else {
                finished.push(*caller);
                path.pop();
                continue;
            };
            callers[callee].push(*caller);
            if !std::mem::replace(&mut visited[callee], true) {
                path.push((callee, calls[callee].iter()));
            }
        }
    }
    let mut component = vec![None; calls.len()];
    for &root in finished.iter().rev() {
        let mut waiting = vec![root];
        while let Some(function) = waiting.pop() {
            if component[function].is_none() {
                component[function] = Some(root);
                waiting.extend(&callers[function]);
            }
        }
    }
    component
}
