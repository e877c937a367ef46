//! Proves annotated Pancake programs with Viper.
//!
//! `syntax` parses annotations and models, and `spec` indexes them. `encode` runs the program
//! symbolically, over the terms of `logic`, into steps that `viper` prints. `prove` hands those to
//! `silicon` and turns its answers back into diagnostics.

mod cache;
mod encode;
mod error;
mod logic;
mod options;
mod prove;
mod report;
mod silicon;
mod skeleton;
mod spec;
mod summary;
mod syntax;
mod viper;

pub use options::{Options, Progress, ProgressCallback};
pub use report::{
    Assumption, AssumptionKind, FunctionReport, Report, Statistics, Status, Tool, Verdict,
};
pub use silicon::{Session, ToolPaths, prepare_tools};

use pancake_lang::abi::Module;
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::program::{FunctionId, Program};
use pancake_lang::source::SourceMap;
use pancake_lang::with_large_stack;
use spec::{Role, Spec};
use std::collections::BTreeSet;
use viper::{Library, Subject, Unit};

/// Errors that say nothing about the program.
const UNDETERMINED: &[&str] = &["missing-tool", "prover-failed", "solver-limit"];

/// Proves a program against its annotations and models.
pub fn verify(
    program: &Program,
    sources: &mut SourceMap,
    module: &Module,
    options: &Options,
) -> Report {
    let mut report = with_large_stack(|| match Spec::new(program, sources, options) {
        Ok(spec) => verify_against(program, sources, module, options, &spec),
        Err(diagnostics) => Report::unproved(diagnostics),
    });
    tidy(&mut report.diagnostics);
    let errors = report
        .diagnostics
        .iter()
        .filter(|diagnostic| diagnostic.is_error());
    let verdicts = errors.map(|error| {
        if UNDETERMINED.contains(&error.code) {
            Verdict::Undetermined
        } else {
            Verdict::Rejected
        }
    });
    report.verdict = verdicts.max().unwrap_or(report.verdict);
    report
}

/// The errors of annotations and models that can be found without a prover.
pub fn check(
    program: &Program,
    sources: &mut SourceMap,
    module: &Module,
    options: &Options,
) -> Vec<Diagnostic> {
    let mut errors = with_large_stack(|| match Spec::new(program, sources, options) {
        Ok(spec) => encode::encode(program, &spec, module)
            .errors
            .into_iter()
            .map(|(_, error)| error)
            .collect(),
        Err(errors) => errors,
    });
    tidy(&mut errors);
    errors
}

/// Code that runs in several proofs may fail in each.
fn tidy(diagnostics: &mut Vec<Diagnostic>) {
    diagnostics.sort_by_key(|diagnostic| (diagnostic.span(), diagnostic.message.clone()));
    diagnostics.dedup_by_key(|diagnostic| (diagnostic.span(), diagnostic.message.clone()));
}

/// A model with a method for each region and foreign function that has none in `options.models`.
pub fn model_skeleton(
    program: &Program,
    sources: &mut SourceMap,
    options: &Options,
) -> Result<String, Vec<Diagnostic>> {
    with_large_stack(|| {
        Spec::new(program, sources, options).map(|spec| skeleton::skeleton(program, &spec))
    })
}

/// The functions whose proofs cover those that `only` names, or `None` for all.
fn select(
    program: &Program,
    spec: &Spec,
    only: &[String],
) -> Result<Option<BTreeSet<FunctionId>>, Box<Diagnostic>> {
    let mut selected = BTreeSet::new();
    for name in only {
        let refuse = |reason: &str| {
            Diagnostic::error(
                "unknown-function",
                format!("cannot prove only `{name}`: {reason}"),
            )
        };
        let wanted = program
            .function_named(name)
            .ok_or_else(|| refuse("the program has no such function"))?;
        let roots = (0..program.functions.len() as u32)
            .map(FunctionId)
            .filter(|&root| {
                let body = spec.body(root);
                body.role == Role::Alone
                    && body.contract.trusted.is_none()
                    && spec.proved_within(root).contains(&wanted)
            });
        let roots: Vec<FunctionId> = roots.collect();
        if roots.is_empty() {
            return Err(refuse("it is trusted or unused").into());
        }
        selected.extend(roots);
    }
    Ok((!only.is_empty()).then_some(selected))
}

fn verify_against(
    program: &Program,
    sources: &SourceMap,
    module: &Module,
    options: &Options,
    spec: &Spec,
) -> Report {
    let selected = match select(program, spec, &options.only) {
        Ok(selected) => selected,
        Err(error) => return Report::unproved(vec![*error]),
    };
    let encoded = encode::encode(program, spec, module);
    let mut report = Report::unproved(
        encoded
            .errors
            .iter()
            .map(|(_, error)| error.clone())
            .collect(),
    );
    report.assumptions = spec.assumptions(program, sources, module, &encoded.assumed_at_start);
    let mut statuses: Vec<_> = encoded
        .errors
        .iter()
        .filter_map(|(function, _)| Some(((*function)?, Status::Rejected)))
        .collect();
    if encoded.errors.is_empty() {
        let is_selected = |unit: &&Unit| match (unit.subject, &selected) {
            (Subject::Function(id), Some(selected)) => selected.contains(&id),
            _ => true,
        };
        let units: Vec<&Unit> = encoded.units.iter().filter(is_selected).collect();
        let library = Library::new([viper::prelude(module), encoded.definitions].concat());
        report.viper = options
            .emit_viper
            .then(|| prove::whole_program(&library, &units, sources));
        let verdicts = discharge(&units, &library, spec, sources, options, &mut report);
        if verdicts
            .iter()
            .all(|verdict| *verdict == Some(Verdict::Proved))
        {
            report.verdict = Verdict::Proved;
        }
        // Any proof may rest on a lemma, and lemmas have no status of their own.
        let lemmas_hold = units.iter().zip(&verdicts).all(|(unit, verdict)| {
            unit.subject != Subject::Specification || *verdict == Some(Verdict::Proved)
        });
        for (unit, verdict) in units.iter().zip(verdicts) {
            let verdict = verdict.filter(|&own| lemmas_hold || own != Verdict::Proved);
            if let Subject::Function(id) = unit.subject {
                statuses.push((id, verdict.map_or(Status::Unverified, Status::from)));
            }
        }
    }
    report.functions = summary::function_reports(program, spec, &statuses, &encoded.terminates);
    report.diagnostics.extend(spec.creeping_regions(program));
    for (function, body) in program.functions.iter().zip(&spec.bodies) {
        if body.role == Role::Unused && body.is_annotated {
            let message = format!(
                "`{}` is never called, so its annotations are not checked",
                function.name
            );
            report
                .diagnostics
                .push(Diagnostic::warning("unused", message).at(function.span));
        }
    }
    report
}

fn discharge(
    units: &[&Unit],
    library: &Library,
    spec: &Spec,
    sources: &SourceMap,
    options: &Options,
    report: &mut Report,
) -> Vec<Option<Verdict>> {
    let found = options
        .tools
        .clone()
        .map_or_else(ToolPaths::find, Ok)
        .map_err(|missing| missing.to_string());
    let (tools, identities) = match found
        .and_then(|tools| Ok((tools.clone(), tools.identify(options.cache_dir.as_deref())?)))
    {
        Ok(found) => found,
        Err(message) => {
            report
                .diagnostics
                .push(Diagnostic::error("missing-tool", message));
            return vec![Some(Verdict::Undetermined); units.len()];
        }
    };
    let cache = cache::Cache::new(
        options.cache_dir.clone(),
        &identities,
        options.resource_limit,
    );
    let (diagnostics, statistics, doubts) = Default::default();
    let mut prover = prove::Prover {
        library,
        spec,
        tools: &tools,
        cache,
        options,
        diagnostics,
        statistics,
        doubts,
    };
    let verdicts = prover.prove(units);
    report.diagnostics.append(&mut prover.diagnostics);
    prover.doubts.sort();
    prover.doubts.dedup();
    for (span, text) in prover.doubts {
        let warning =
            Diagnostic::warning("vacuity-limit", format!("it is only assumed that {text}"));
        report.diagnostics.push(
            warning
                .at(span)
                .help("raise the resource limit, or simplify what is assumed"),
        );
        report.assumptions.push(Assumption {
            kind: AssumptionKind::Assume,
            location: Some(sources.location(span)),
            text,
        });
    }
    (report.tools, report.statistics) = (identities, prover.statistics);
    verdicts
}
