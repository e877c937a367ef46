//! Makes a failing case small enough to read.

use crate::harness::Subject;
use crate::{Case, walk};
use pancake_lang::program::{Expr, ExprKind, Shape, StmtKind};
use pancake_lang::source::Span;
use std::ops::Range;

/// A smaller case on which `still_fails` holds, as it must on `case`.
///
/// `still_fails` sees only programs that pass the static checks and whose calls, in the
/// interpreter, end without a semantic Error. The source should have one statement on each line.
pub fn shrink(case: &Case, still_fails: impl FnMut(&Subject) -> bool) -> Case {
    let mut shrinker = Shrinker {
        best: case.clone(),
        fuel: ample_fuel(case),
        still_fails,
    };
    loop {
        let before = shrinker.best.clone();
        shrinker.drop_calls();
        shrinker.drop_lines();
        shrinker.simplify_expressions();
        if shrinker.best == before {
            return before;
        }
    }
}

/// Little more than the case needs, because many edits make a loop endless.
fn ample_fuel(case: &Case) -> u64 {
    let Ok(mut subject) = Subject::load("shrunk", case.clone()) else {
        return 0;
    };
    let most = std::mem::replace(&mut subject.fuel, 1000);
    while subject.fuel < most && !subject.is_error_free() {
        subject.fuel *= 4;
    }
    2 * subject.fuel
}

struct Shrinker<F> {
    best: Case,
    fuel: u64,
    still_fails: F,
}

impl<F: FnMut(&Subject) -> bool> Shrinker<F> {
    fn attempt(&mut self, case: Case) -> bool {
        let Ok(mut subject) = Subject::load("shrunk", case) else {
            return false;
        };
        subject.fuel = self.fuel;
        let kept = subject.is_error_free() && (self.still_fails)(&subject);
        if kept {
            self.best = subject.case;
        }
        kept
    }

    fn attempt_source(&mut self, source: String) -> bool {
        self.attempt(Case {
            source,
            ..self.best.clone()
        })
    }

    fn drop_calls(&mut self) {
        for index in (0..self.best.calls.len()).rev() {
            let mut case = self.best.clone();
            case.calls.remove(index);
            self.attempt(case);
        }
    }

    /// From the end, so that uses go before their declarations and positions stay valid.
    fn drop_lines(&mut self) {
        for run in [8, 3, 1] {
            for first in (0..self.best.source.lines().count()).rev() {
                let lines: Vec<&str> = self.best.source.split_inclusive('\n').collect();
                let Some(end) = (0..run).try_fold(first, |at, _| statement_end(&lines, at)) else {
                    continue;
                };
                let (above, below) = (lines[..first].concat(), lines[end..].concat());
                let inside = lines.get(first + 1..end - 1).filter(|_| run == 1);
                let unwrapped = inside.map(|inside| format!("{above}{}{below}", inside.concat()));
                if !self.attempt_source(above + &below)
                    && let Some(unwrapped) = unwrapped
                {
                    self.attempt_source(unwrapped);
                }
            }
        }
    }

    fn simplify_expressions(&mut self) {
        let mut tried = 0;
        let mut edits = simplifications(&self.best);
        while let Some((range, replacement)) = edits.get(tried) {
            let mut source = self.best.source.clone();
            source.replace_range(range.clone(), replacement);
            match self.attempt_source(source) {
                true => edits = simplifications(&self.best),
                false => tried += 1,
            }
        }
    }
}

/// The line after the statement or definition that starts at `first`.
fn statement_end(lines: &[&str], first: usize) -> Option<usize> {
    let mut open = 0usize;
    for (index, line) in lines.iter().enumerate().skip(first) {
        open = open.checked_sub(usize::from(line.trim_start().starts_with('}')))?;
        open += usize::from(line.trim_end().ends_with('{'));
        if open == 0 {
            return Some(index + 1);
        }
    }
    None
}

/// Replacements that shorten the text, those of outer expressions first.
fn simplifications(case: &Case) -> Vec<(Range<usize>, String)> {
    let Ok(subject) = Subject::load("shrunk", case.clone()) else {
        return Vec::new();
    };
    let text = case.source.as_str();
    let mut edits = Vec::new();
    walk::statements(&subject.program, &mut |statement| {
        if let StmtKind::Call {
            call,
            handler: None,
            ..
        }
        | StmtKind::TailCall(call) = &statement.kind
        {
            let start = call.span.start as usize;
            let length = text[start..].find(';').unwrap_or(0);
            edits.push((
                start..start + length,
                zero(&subject.program[call.function].result),
            ));
        }
    });
    walk::expressions(&subject.program, &mut |expr: &Expr| {
        let range = balanced(text, expr.span);
        let mut replacements = vec![zero(&expr.shape), "1".into()];
        if let ExprKind::Binary { .. } | ExprKind::Not(_) = expr.kind {
            let operands = walk::operands(expr).into_iter();
            replacements.extend(operands.map(|operand| text[balanced(text, operand.span)].into()));
        }
        edits.extend(replacements.into_iter().map(|text| (range.clone(), text)));
    });
    edits.retain(|(range, replacement)| replacement.len() < range.len());
    edits
}

/// A span, with the parentheses that close those in it and any that enclose it.
fn balanced(text: &str, span: Span) -> Range<usize> {
    let (mut start, mut end) = (span.start as usize, span.end as usize);
    let (mut open, mut unopened) = (0usize, 0);
    for byte in text[start..end].bytes() {
        match byte {
            b'(' => open += 1,
            b')' if open == 0 => unopened += 1,
            b')' => open -= 1,
            _ => {}
        }
    }
    (start, end) = (start.saturating_sub(unopened), (end + open).min(text.len()));
    let is_grouping = |before: &str| {
        let rest = before.strip_suffix('(');
        rest.is_some_and(|rest| rest.ends_with([' ', '(', '!']))
    };
    while is_grouping(&text[..start]) && text[end..].starts_with(')') {
        (start, end) = (start - 1, end + 1);
    }
    start..end
}

fn zero(shape: &Shape) -> String {
    let fields = shape.fields().iter().map(zero);
    match shape {
        Shape::Word => "0".into(),
        Shape::Tuple(_) => format!("< {} >", fields.collect::<Vec<String>>().join(", ")),
        Shape::Named(named) => {
            let fields = named.field_names.iter().zip(fields);
            let fields: Vec<String> = fields
                .map(|(name, zero)| format!("{name} = {zero}"))
                .collect();
            format!("{} < {} >", named.name, fields.join(", "))
        }
    }
}
