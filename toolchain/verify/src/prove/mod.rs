//! Discharges a module's proofs: from the cache, or with as few runs of Silicon as possible.
//!
//! All proofs first run together. A second run, only if one failed, looks closer: it finds
//! counterexamples, tells them from the solver giving up, tries exact bit operations, and tells a contradiction from code that is merely dead.

mod batch;
mod messages;

use crate::cache::Cache;
use crate::logic::Traits;
use crate::report::{Statistics, Verdict};
use crate::silicon::{Failure, ToolPaths};
use crate::spec::Spec;
use crate::viper::{Action, Focus, Library, MethodText, Tag, Unit, print_method};
use crate::{Options, Progress};
use batch::{Answer, Batch, Outcome};
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::source::{SourceMap, Span};
use std::collections::BTreeSet;
use std::ops::ControlFlow;

/// Names the axioms that describe `&` bit by bit.
const EXACT_BITS: &str = "ExactBits";

/// How far one proof has got.
#[derive(Clone)]
enum Stage {
    /// All of it has to run.
    Whole,
    /// One obligation needed exact bits, and all are to run with them.
    Exact,
    /// They held. Refutations are too slow with exact bits, and are to run without.
    Refuting,
    /// An obligation failed, and is to run again by itself, perhaps with exact bits for the first time.
    Failed {
        step: usize,
        failure: Failure,
        may_recover: bool,
    },
    /// Every obligation holds, but these beliefs lie on paths that no execution finishes.
    Suspect(BTreeSet<usize>),
    Done(Verdict),
    /// Another failure stopped the run.
    Skipped,
}

struct Proof<'p, 'a> {
    unit: &'p Unit<'a>,
    whole: MethodText,
    key: String,
    stage: Stage,
    /// It needs the exact meaning of `&`.
    is_exact: bool,
    /// The probes, by their number, at which the solver reached its limit.
    doubts: BTreeSet<usize>,
}

impl Proof<'_, '_> {
    fn note_doubts(&mut self, undecided: &BTreeSet<Tag>) {
        for (number, beliefs) in self.unit.probes().values().enumerate() {
            if beliefs
                .iter()
                .any(|&step| undecided.contains(&Tag::After(step)))
            {
                self.doubts.insert(number);
            }
        }
    }
}

pub struct Prover<'p> {
    pub library: &'p Library,
    pub spec: &'p Spec,
    pub tools: &'p ToolPaths,
    pub cache: Cache,
    pub options: &'p Options,
    pub diagnostics: Vec<Diagnostic>,
    pub statistics: Statistics,
    /// Where a proof that holds might be vacuous, in words.
    pub doubts: Vec<(Span, String)>,
}

fn checked_definitions(library: &Library) -> BTreeSet<usize> {
    let users = library
        .definitions
        .iter()
        .filter(|definition| definition.source.is_some());
    let names: Vec<&str> = users
        .flat_map(|definition| &definition.provides)
        .map(String::as_str)
        .collect();
    library.needed_by(&names)
}

/// The Viper program that stands for these proofs.
pub fn whole_program(library: &Library, units: &[&Unit], sources: &SourceMap) -> String {
    let explained = |unit: &&Unit| {
        let method = print_method(unit, &Focus::Everything);
        MethodText {
            text: method.explained(unit, sources),
            ..method
        }
    };
    let texts: Vec<MethodText> = units.iter().map(explained).collect();
    let mut definitions = checked_definitions(library);
    definitions.extend(texts.iter().flat_map(|method| method.needs(library)));
    let methods = texts.iter().map(|text| ("", text)).collect();
    Batch {
        library,
        definitions,
        methods,
        counterexamples: false,
    }
    .program()
}

impl Prover<'_> {
    /// A verdict for each unit, or `None` for one that was not tried.
    pub fn prove(&mut self, units: &[&Unit]) -> Vec<Option<Verdict>> {
        let mut proofs: Vec<Proof> = units.iter().map(|unit| self.look_up(unit)).collect();
        let library = self.library;
        let all = Batch {
            library,
            definitions: checked_definitions(library),
            methods: Vec::new(),
            counterexamples: false,
        };
        let key = self.cache.key(&all.program());
        let has_definitions = all
            .definitions
            .iter()
            .any(|&index| library.definitions[index].source.is_some());
        let mut unchecked =
            (has_definitions && self.cache.get(&key).is_none()).then_some(all.definitions);
        self.statistics.cached = proofs
            .iter()
            .filter(|proof| matches!(proof.stage, Stage::Done(_)))
            .count();
        self.statistics.attempted = proofs.len() - self.statistics.cached;
        loop {
            // Exact bits slow down whatever shares a run with them.
            let is_open = |proof: &Proof| !matches!(proof.stage, Stage::Done(_) | Stage::Skipped);
            let exact = proofs
                .iter()
                .filter(|proof| is_open(proof))
                .all(|proof| proof.is_exact);
            let chosen: Vec<usize> = (0..proofs.len())
                .filter(|&index| is_open(&proofs[index]) && proofs[index].is_exact == exact)
                .collect();
            if chosen.is_empty() && unchecked.is_none() {
                break;
            }
            let definitions = unchecked.take();
            let is_first = definitions.is_some();
            if self.run(&mut proofs, &chosen, definitions.unwrap_or_default()) && is_first {
                self.remember(&key, &BTreeSet::new());
            }
        }
        for proof in &proofs {
            if matches!(proof.stage, Stage::Done(Verdict::Proved)) {
                self.doubts
                    .extend(messages::doubts(proof.unit, &proof.doubts));
            }
        }
        proofs
            .iter()
            .map(|proof| {
                if let Stage::Done(verdict) = proof.stage {
                    Some(verdict)
                } else {
                    None
                }
            })
            .collect()
    }

    fn look_up<'p, 'a>(&self, unit: &'p Unit<'a>) -> Proof<'p, 'a> {
        let whole = print_method(unit, &Focus::Everything);
        let definitions = whole.needs(self.library);
        let alone = Batch {
            library: self.library,
            definitions,
            methods: vec![("", &whole)],
            counterexamples: false,
        };
        let key = self.cache.key(&alone.program());
        let doubts = self.cache.get(&key);
        let stage = if doubts.is_some() {
            Stage::Done(Verdict::Proved)
        } else {
            Stage::Whole
        };
        Proof {
            unit,
            whole,
            key,
            stage,
            is_exact: false,
            doubts: doubts.unwrap_or_default(),
        }
    }

    fn remember(&mut self, key: &str, doubts: &BTreeSet<usize>) {
        if let Err(error) = self.cache.add(key, doubts)
            && !self
                .diagnostics
                .iter()
                .any(|earlier| earlier.code == "cache")
        {
            self.diagnostics.push(Diagnostic::warning(
                "cache",
                format!("proofs cannot be cached: {error}"),
            ));
        }
    }

    /// Advances the chosen proofs by one run. Returns whether the definitions hold.
    fn run(
        &mut self,
        proofs: &mut [Proof],
        chosen: &[usize],
        mut definitions: BTreeSet<usize>,
    ) -> bool {
        let focus = |proof: &Proof| match &proof.stage {
            Stage::Failed { step, .. } => Some(print_method(proof.unit, &Focus::Step(*step))),
            Stage::Exact => Some(print_method(proof.unit, &Focus::Obligations)),
            Stage::Refuting => Some(print_method(proof.unit, &Focus::Refutations)),
            Stage::Suspect(beliefs) => {
                Some(print_method(proof.unit, &Focus::Beliefs(beliefs.clone())))
            }
            _ => None,
        };
        let mut chosen = chosen.to_vec();
        // The longest proof should not start last.
        chosen.sort_by_key(|&index| std::cmp::Reverse(proofs[index].whole.tags.len()));
        let focused: Vec<Option<MethodText>> =
            chosen.iter().map(|&index| focus(&proofs[index])).collect();
        let mut methods = Vec::new();
        for (&index, focused) in chosen.iter().zip(&focused) {
            let (proof, text) = (
                &proofs[index],
                focused.as_ref().unwrap_or(&proofs[index].whole),
            );
            definitions.extend(text.needs(self.library));
            if proof.is_exact {
                definitions.extend(self.library.needed_by(&[EXACT_BITS]));
            }
            methods.push((&*proof.unit.viper_name, text));
        }
        let counterexamples = self.options.counterexamples
            && chosen
                .iter()
                .any(|&index| matches!(proofs[index].stage, Stage::Failed { .. }));
        let batch = Batch {
            library: self.library,
            definitions,
            methods,
            counterexamples,
        };
        let (options, total) = (self.options, proofs.len());
        let mut done = proofs
            .iter()
            .filter(|proof| !matches!(proof.stage, Stage::Whole))
            .count();
        self.statistics.silicon_runs += 1;
        let outcome = batch.run(self.tools, options, &mut |method, answer| {
            let proof = &proofs[chosen[method]];
            if let (Some(progress), Stage::Whole) = (&options.progress, &proof.stage) {
                done += 1;
                progress(Progress {
                    name: &proof.unit.name,
                    done,
                    total,
                });
            }
            let is_final = !answer.failures.is_empty() && !proof.unit.has(Traits::INEXACT);
            if options.fail_fast && is_final {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        self.absorb(proofs, &chosen, outcome)
    }

    fn absorb(&mut self, proofs: &mut [Proof], chosen: &[usize], outcome: Outcome) -> bool {
        let Outcome {
            methods,
            definitions,
            definitions_hold,
            problem,
        } = outcome;
        for (index, failure) in &definitions {
            self.diagnostics.push(messages::failed_definition(
                &self.library.definitions[*index],
                failure,
            ));
        }
        let found_fault = !definitions.is_empty()
            || methods
                .iter()
                .flatten()
                .any(|answer| !answer.failures.is_empty());
        let is_incomplete = !definitions_hold || methods.iter().any(Option::is_none);
        let is_only_explaining = chosen
            .iter()
            .all(|&index| matches!(proofs[index].stage, Stage::Failed { .. }))
            && !chosen.is_empty();
        if is_incomplete && !is_only_explaining && (problem.is_some() || !found_fault) {
            let problem = problem.unwrap_or_else(|| "Silicon did not report on every proof".into());
            let mut lines = problem.lines().map(String::from);
            let error = Diagnostic::error("prover-failed", lines.next().unwrap_or_default());
            self.diagnostics.push(Diagnostic {
                notes: lines.collect(),
                ..error
            });
        }
        for (&index, answer) in chosen.iter().zip(methods) {
            let proof = &mut proofs[index];
            let mut failures = answer.iter().flat_map(|answer| &answer.failures);
            let is_malformed = failures.any(|(_, failure)| failure.id.is_empty());
            if let Some(answer) = &answer {
                proof.note_doubts(&answer.undecided);
            }
            proof.stage = match (
                proof.stage.clone(),
                answer.filter(|_| definitions_hold || is_malformed),
            ) {
                (
                    Stage::Failed {
                        step,
                        failure,
                        may_recover,
                    },
                    again,
                ) => self.after_search(proof, step, failure, may_recover, again),
                (Stage::Suspect(_), Some(answer)) => self.after_probing(proof, &answer),
                (Stage::Exact, Some(answer)) if answer.failures.is_empty() => {
                    proof.is_exact = false;
                    Stage::Refuting
                }
                (_, Some(answer)) => self.after_whole(proof, &answer),
                (_, None) if found_fault => Stage::Skipped,
                (_, None) => Stage::Done(Verdict::Undetermined),
            };
            if let Stage::Done(Verdict::Proved) = proof.stage {
                self.remember(&proof.key, &proof.doubts);
            }
        }
        definitions_hold
    }

    fn after_whole(&mut self, proof: &mut Proof, answer: &Answer) -> Stage {
        let Some((tag, failure)) = answer.first_failure() else {
            let probes = proof.unit.probes();
            let covered = answer.unreached.iter().filter_map(|tag| {
                if let Tag::After(step) = tag {
                    probes.get(step)
                } else {
                    None
                }
            });
            let beliefs: BTreeSet<usize> = covered.flatten().copied().collect();
            return if answer.unreached.is_empty() {
                Stage::Done(Verdict::Proved)
            } else {
                Stage::Suspect(beliefs)
            };
        };
        let &Some(Tag::Step(step)) = tag else {
            return self.unexplained(proof, failure);
        };
        let is_plain = |fact| !proof.unit.logic.has(fact, Traits::RESOURCE);
        match proof.unit.steps[step].action {
            Action::Assert(fact) if is_plain(fact) && failure.id.ends_with(":assertion.false") => {
                Stage::Failed {
                    step,
                    failure: failure.clone(),
                    may_recover: false,
                }
            }
            _ => self.reject(proof, step, failure),
        }
    }

    /// `earlier` is the failure so far, and `again` what its run alone gave, if that ended.
    fn after_search(
        &mut self,
        proof: &mut Proof,
        step: usize,
        earlier: Failure,
        may_recover: bool,
        again: Option<Answer>,
    ) -> Stage {
        let failure = match again.as_ref().map(|again| &again.failures[..]) {
            Some([]) if may_recover => return Stage::Exact,
            // It holds, but took the solver too long among the others.
            Some([]) => Failure {
                gave_up: true,
                ..earlier
            },
            Some([(Some(tag), again), ..])
                if *tag == Tag::Step(step) && !(may_recover && again.gave_up) =>
            {
                again.clone()
            }
            _ => Failure {
                is_unsure: earlier.is_unsure || may_recover,
                ..earlier
            },
        };
        if !proof.is_exact && proof.unit.has(Traits::INEXACT) {
            proof.is_exact = true;
            return Stage::Failed {
                step,
                failure,
                may_recover: true,
            };
        }
        self.reject(proof, step, &failure)
    }

    fn after_probing(&mut self, proof: &Proof, answer: &Answer) -> Stage {
        if let Some((_, failure)) = answer.first_failure() {
            return self.unexplained(proof, failure);
        }
        let failed = |probe: Tag| answer.unreached.contains(&probe);
        let is_culprit = |&step: &usize| {
            failed(Tag::After(step))
                && (proof.unit.steps[step].is_landmark() || !failed(Tag::Before(step)))
        };
        let Some(step) = (0..proof.unit.steps.len()).find(is_culprit) else {
            return Stage::Done(Verdict::Proved);
        };
        self.diagnostics
            .push(messages::contradiction(&proof.unit.steps[step], self.spec));
        Stage::Done(Verdict::Rejected)
    }

    fn reject(&mut self, proof: &Proof, step: usize, failure: &Failure) -> Stage {
        self.diagnostics.push(messages::failed_step(
            proof.unit,
            &proof.unit.steps[step],
            failure,
            self.spec,
        ));
        Stage::Done(if failure.gave_up {
            Verdict::Undetermined
        } else {
            Verdict::Rejected
        })
    }

    fn unexplained(&mut self, proof: &Proof, failure: &Failure) -> Stage {
        let error = Diagnostic::error(
            "prover-failed",
            format!("Silicon failed on `{}`", proof.unit.name),
        );
        self.diagnostics.push(
            error
                .at(proof.unit.steps[0].origin.span)
                .note(&failure.text),
        );
        Stage::Done(Verdict::Undetermined)
    }
}
