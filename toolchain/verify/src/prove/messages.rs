//! Words Silicon's failures in terms of the source.

use crate::logic::Term;
use crate::silicon::Failure;
use crate::spec::Spec;
use crate::viper::{Action, Definition, Origin, Step, Unit};
use pancake_lang::diagnostic::{Diagnostic, Label};
use pancake_lang::source::Span;
use std::collections::BTreeSet;

const MAX_CLAUSE_CHARACTERS: usize = 160;

/// Why an expression is ill defined, if that is the failure.
fn cause(failure: &Failure) -> Option<&'static str> {
    let (error, reason) = failure.id.split_once(':')?;
    Some(match reason {
        _ if error == "application.precondition" => {
            "the precondition of a ghost function might not hold"
        }
        "division.by.zero" => "a divisor might be 0",
        "insufficient.permission" => "a permission might be missing",
        "negative.permission" | "permission.not.positive" => {
            "an amount of permission might not be positive"
        }
        "seq.index.negative" | "seq.index.length" => "an index might be out of range",
        "map.key.contains" => "a key might not be in the map",
        "qp.not.injective" => "a location might be named twice",
        _ => return None,
    })
}

fn readable(value: &str) -> String {
    let digits = value.trim_start_matches("(- ").trim_end_matches(')');
    match digits.parse::<u128>() {
        Ok(number) if value.starts_with("(- ") => format!("-{number}"),
        Ok(number) if number > 65536 => format!("{number:#x}"),
        _ => value.into(),
    }
}

fn counterexample(
    unit: &Unit,
    values: &[(crate::syntax::ast::Name, Term)],
    failure: &Failure,
) -> Option<String> {
    let shown = values
        .iter()
        .enumerate()
        .filter_map(|(index, (name, term))| {
            let constant = unit
                .logic
                .fixed_range(*term)
                .single()
                .map(|value| value.to_string());
            let value = failure
                .values
                .get(&format!("shown{index}"))
                .cloned()
                .or(constant)?;
            let is_plain = matches!(&*value, "true" | "false")
                || value.ends_with(|c: char| c.is_ascii_digit() || c == ')');
            let name = name.split('#').next().unwrap_or(name);
            is_plain.then(|| format!("{name} = {}", readable(&value)))
        });
    let shown: Vec<String> = shown.collect();
    (!shown.is_empty() && !failure.values.is_empty())
        .then(|| format!("for example with {}", shown.join(", ")))
}

/// An error at the code that is responsible, with the model's part and the calls that led there.
fn located(code: &'static str, message: String, origin: &Origin, spec: &Spec) -> Diagnostic {
    let remark = |span, text: &str| Label {
        span,
        message: text.into(),
    };
    let mut labels = vec![remark(origin.span, "")];
    labels.extend(origin.labels.iter().map(|&(span, text)| remark(span, text)));
    let innermost = labels.len();
    labels.extend(
        origin
            .calls
            .iter()
            .rev()
            .map(|call| remark(call.span, &format!("in this call of `{}`", call.callee))),
    );
    let in_code = labels
        .iter()
        .skip(innermost)
        .position(|label| !spec.is_in_model(label.span));
    if let Some(position) = in_code.filter(|_| spec.is_in_model(origin.span)) {
        labels[0].message = if code == "vacuous" {
            "assumed here"
        } else {
            "required here"
        }
        .into();
        labels[..=innermost + position].rotate_right(1);
    }
    labels.dedup_by_key(|label| label.span);
    Diagnostic {
        labels,
        ..Diagnostic::error(code, message)
    }
}

fn with_clause(message: &str, origin: &Origin) -> String {
    let Some(clause) = origin.clause.map(ToString::to_string) else {
        return message.into();
    };
    let short: String = clause.chars().take(MAX_CLAUSE_CHARACTERS).collect();
    format!(
        "{message}: `{short}{}`",
        if short.len() < clause.len() {
            " ..."
        } else {
            ""
        }
    )
}

pub fn failed_step(unit: &Unit, step: &Step, failure: &Failure, spec: &Spec) -> Diagnostic {
    let origin = &step.origin;
    let event = origin
        .calls
        .iter()
        .find(|call| call.is_method)
        .filter(|_| origin.code == "assertion");
    let message = match (&step.action, event) {
        (Action::Invariant(_), _) if failure.id.starts_with("invariant.not.established") => {
            "the loop invariant might not hold on entry".into()
        }
        (Action::Invariant(_), _) if failure.id.starts_with("invariant.not.preserved") => {
            "the loop invariant might not be kept".into()
        }
        (_, Some(call)) => format!("a rule of `{}` might be broken", call.callee),
        _ => origin.message.clone(),
    };
    let message = with_clause(&message, origin);
    if failure.id.is_empty() {
        return located(
            "unsupported",
            with_clause("Viper refuses this", origin),
            origin,
            spec,
        )
        .note(&failure.text);
    }
    if failure.gave_up {
        let error = located(
            "solver-limit",
            format!("the solver reached its limit, so {message}"),
            origin,
            spec,
        );
        return error
            .help("split the step with an `assert` or a contract, or give quantifiers triggers");
    }
    let mut error = located(origin.code, message, origin, spec);
    error.notes.extend(
        cause(failure)
            .filter(|_| origin.code != "permission")
            .map(String::from),
    );
    error
        .notes
        .extend(counterexample(unit, &origin.values, failure));
    if failure.is_unsure {
        error = error.note("the solver could not decide the arithmetic, so this may yet be true");
    }
    if origin.code == "overflow" {
        error = error.help("bound the operands with `requires` or `invariant`; if wrapping is meant, mask the result or say `wrapping`");
    }
    error
}

/// No execution gets past `step`, though some reach it.
pub fn contradiction(step: &Step, spec: &Spec) -> Diagnostic {
    let origin = &step.origin;
    if origin.code == "axioms" {
        let mut axioms = spec
            .domains
            .iter()
            .flat_map(|domain| &domain.axioms)
            .chain(&spec.axioms)
            .map(|axiom| axiom.span);
        let error = Diagnostic::error(
            "vacuous",
            "the axioms contradict each other, so every proof would be vacuous",
        );
        return error.at(axioms.next().unwrap_or(origin.span));
    }
    if step.is_landmark() || origin.code == crate::encode::OVERLAP {
        return located("vacuous", origin.message.clone(), origin, spec);
    }
    let message = with_clause(
        "the proof is vacuous from here on, since this contradicts what is known",
        origin,
    );
    located("vacuous", message, origin, spec)
}

/// The places of the probes with these numbers, each with what is not known of it.
pub fn doubts(unit: &Unit, numbers: &BTreeSet<usize>) -> Vec<(Span, String)> {
    if numbers.is_empty() {
        return Vec::new();
    }
    let text = format!(
        "the proof of `{}` is not vacuous here: the solver reached its limit before it could tell",
        unit.name
    );
    let probes = unit.probes().into_keys().enumerate();
    probes
        .filter(|(number, _)| numbers.contains(number))
        .map(|(_, step)| (unit.steps[step].origin.span, text.clone()))
        .collect()
}

pub fn failed_definition(definition: &Definition, failure: &Failure) -> Diagnostic {
    let Some(source) = &definition.source else {
        return Diagnostic::error(
            "prover-failed",
            format!("Viper refuses the prelude: {}", failure.text),
        );
    };
    let name = &source.name;
    let error = match cause(failure) {
        _ if failure.id.is_empty() => Diagnostic::error("unsupported", format!("Viper refuses `{name}`")).note(&failure.text),
        _ if failure.gave_up => Diagnostic::error("solver-limit", format!("the solver reached its limit on `{name}`")),
        Some(cause) => Diagnostic::error("ill-defined", format!("`{name}` might not be well defined")).note(cause),
        None if failure.id.starts_with("postcondition") => {
            Diagnostic::error("postcondition", format!("the postcondition of `{name}` might not hold"))
        }
        None => Diagnostic::error("termination", format!("`{name}` might not terminate"))
            .note("a recursive call might not lower the measure, the measure be negative, or a shift amount be out of range"),
    };
    error.at(source.span)
}
