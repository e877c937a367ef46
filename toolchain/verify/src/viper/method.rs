//! Prints a proof as a Viper method, one statement to a line.

use super::library::Library;
use super::names;
use super::steps::{Action, Step, Unit};
use super::terms::{Constants, TermPrinter};
use crate::logic::{Node, Path, Range, Sort, Term, Traits};
use pancake_lang::source::SourceMap;
use std::collections::{BTreeMap, BTreeSet};

/// Which part of a proof to print.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Focus {
    /// Every obligation, and as few probes for vacuity as cover all that is believed.
    Everything,
    /// What must be proved, without what must be refuted.
    Obligations,
    /// The probes and `refute`s alone.
    Refutations,
    /// One assertion that holds no permissions, with variables that show its values.
    Step(usize),
    /// No obligation, but a probe on each side of these steps.
    Beliefs(BTreeSet<usize>),
}

/// What a line checks, by the index of its step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tag {
    Step(usize),
    /// Asks whether any execution reaches the step.
    Before(usize),
    /// Asks whether any execution gets past the step.
    After(usize),
}

pub struct MethodText {
    pub text: String,
    /// By line, from 0.
    pub tags: Vec<Option<Tag>>,
    pub constants: Constants,
    /// The constant that stands for each unknown.
    pub legend: Vec<(String, Term)>,
}

impl Tag {
    pub fn is_probe(self) -> bool {
        !matches!(self, Tag::Step(_))
    }
}

impl MethodText {
    pub fn probes(&self) -> impl Iterator<Item = Tag> {
        self.tags
            .iter()
            .flatten()
            .copied()
            .filter(|tag| tag.is_probe())
    }

    /// The text with each probe asserted, since `refute` hides why the solver found no contradiction.
    pub fn with_failing_probes(&self) -> String {
        let line = |(line, tag): (&str, &Option<Tag>)| match tag {
            Some(tag) if tag.is_probe() => line.replace("refute false", "assert false") + "\n",
            _ => format!("{line}\n"),
        };
        self.text
            .lines()
            .zip(self.tags.iter().chain([&None]))
            .map(line)
            .collect()
    }

    /// The declarations that it depends on.
    pub fn needs(&self, library: &Library) -> BTreeSet<usize> {
        let sorts: Vec<&str> = self.constants.sorts().map(String::as_str).collect();
        library.needed_by(&[&self.text, &sorts.join(" ")])
    }

    /// The text with comments that say what stands for what.
    pub fn explained(&self, unit: &Unit, sources: &SourceMap) -> String {
        let mut text = String::from("\n");
        for (constant, term) in &self.legend {
            if let Node::Unknown(_, name) = unit.logic.node(*term) {
                text += &format!("// {constant} is {name}\n");
            }
        }
        for (line, tag) in self.text.lines().zip(self.tags.iter().chain([&None])) {
            text += line;
            if let Some(Tag::Step(step)) = tag {
                text += &format!(
                    " // {}",
                    sources
                        .location(unit.steps[*step].origin.span)
                        .escape_debug()
                );
            }
            text += "\n";
        }
        text
    }
}

impl Step<'_> {
    /// It believes nothing, but some execution must reach it.
    pub fn is_landmark(&self) -> bool {
        matches!(self.action, Action::Believe(Term::TRUE))
    }

    pub fn terms(&self) -> Vec<Term> {
        match &self.action {
            Action::Know(term) | Action::Believe(term) | Action::Assert(term) => vec![*term],
            Action::Exhale(term) | Action::Refute(term) | Action::Run(term) => vec![*term],
            Action::Invariant(term) => vec![*term],
            Action::Loop(values) | Action::EndLoop(values) => {
                values.iter().map(|pair| pair.1).collect()
            }
            Action::Label(_) => Vec::new(),
        }
    }
}

impl Unit<'_> {
    pub fn has(&self, traits: Traits) -> bool {
        let has = |term: Term| self.logic.has(term, traits);
        self.steps
            .iter()
            .any(|step| has(self.logic.guard(step.path)) || step.terms().into_iter().any(has))
    }

    /// The steps after which to probe, each with the beliefs that it vouches for.
    ///
    /// Facts only accumulate, so an execution that survives a step has survived all before it.
    pub fn probes(&self) -> BTreeMap<usize, Vec<usize>> {
        let mut probes: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for (index, step) in self.steps.iter().enumerate().rev() {
            let is_belief = match step.action {
                Action::Believe(_) => true,
                Action::Know(term) | Action::Assert(term) => self.logic.has(term, Traits::ASSUMED),
                _ => false,
            };
            if is_belief {
                let covers =
                    |probe: &usize| self.logic.descends(self.steps[*probe].path, step.path);
                let probe = probes.keys().copied().find(covers).unwrap_or(index);
                probes.entry(probe).or_default().push(index);
            }
        }
        probes
    }
}

struct Printer<'a> {
    unit: &'a Unit<'a>,
    terms: TermPrinter<'a>,
    lines: Vec<(String, Option<Tag>)>,
    /// The declarations of the variables that loops assign.
    variables: Vec<String>,
    /// For each open loop, its step and how many terms were defined before it.
    loops: Vec<(usize, usize)>,
}

pub fn print_method(unit: &Unit, focus: &Focus) -> MethodText {
    let roots = unit.steps.iter().flat_map(|step| {
        step.terms()
            .into_iter()
            .chain([unit.logic.guard(step.path)])
    });
    let terms = TermPrinter::sharing(&unit.logic, roots.collect());
    let mut printer = Printer {
        unit,
        terms,
        lines: Vec::new(),
        variables: Vec::new(),
        loops: Vec::new(),
    };
    let refutes = matches!(focus, Focus::Everything | Focus::Refutations);
    let probes = if refutes {
        unit.probes()
    } else {
        BTreeMap::new()
    };
    for (index, step) in unit.steps.iter().enumerate() {
        let is_examined = matches!(focus, Focus::Beliefs(steps) if steps.contains(&index));
        if is_examined {
            printer.probe(step.path, Tag::Before(index));
        }
        match step.action {
            Action::Assert(fact) if *focus == Focus::Step(index) => {
                printer.search(index, step, fact)
            }
            Action::Refute(_) => printer.step(index, step, refutes),
            _ => printer.step(
                index,
                step,
                matches!(focus, Focus::Everything | Focus::Obligations),
            ),
        }
        if is_examined || probes.contains_key(&index) {
            printer.probe(step.path, Tag::After(index));
        }
    }
    printer.finish()
}

impl Printer<'_> {
    /// Definitions need no check, so they have no tag.
    fn line(&mut self, text: String, tag: Option<Tag>) {
        self.lines.extend(
            self.terms
                .definitions
                .drain(..)
                .map(|definition| (definition, None)),
        );
        self.lines.push((text, tag));
    }

    fn guard(&mut self, path: Path) -> String {
        self.terms.print(self.unit.logic.guard(path))
    }

    fn guarded(&mut self, path: Path, fact: Term, text: String) -> String {
        let logic = &self.unit.logic;
        if logic.guard(path) == Term::TRUE {
            text
        } else if logic.is_movable(fact) {
            format!("implies({}, {text})", self.guard(path))
        } else {
            format!("{} ==> {text}", self.guard(path))
        }
    }

    fn probe(&mut self, path: Path, tag: Tag) {
        let guard = self.guard(path);
        // Silicon makes six queries of a failing assertion, but only two of `false`.
        let aside = self.terms.constants.add("Bool".into());
        self.line(
            format!("if ({aside}) {{ inhale {guard}; refute false; inhale false }}"),
            Some(tag),
        );
    }

    /// Asks for an execution that breaks `fact`.
    ///
    /// Silicon reports the model and the reason of its last query, which after a plain assertion
    /// is whether the path is feasible at all. Here the two are the same.
    fn search(&mut self, index: usize, step: &Step, fact: Term) {
        for (index, &(_, value)) in step.origin.values.iter().enumerate() {
            let (sort, value) = (
                names::sort(self.unit.logic.sort(value)),
                self.terms.print(value),
            );
            self.line(format!("var shown{index}: {sort} := {value}"), None);
        }
        let (guard, fact) = (self.guard(step.path), self.terms.print(fact));
        self.line(format!("inhale {guard} && !({fact})"), None);
        self.line("assert false".into(), Some(Tag::Step(index)));
    }

    fn step(&mut self, index: usize, step: &Step, is_checked: bool) {
        let tag = Some(Tag::Step(index));
        let (keyword, fact) = match step.action {
            Action::Know(fact) | Action::Believe(fact) => ("inhale", fact),
            Action::Assert(fact) if is_checked => ("assert", fact),
            Action::Assert(fact) if !self.unit.logic.has(fact, Traits::RESOURCE) => {
                ("inhale", fact)
            }
            Action::Refute(fact) if is_checked => ("refute", fact),
            Action::Assert(_) | Action::Refute(_) => return,
            Action::Exhale(fact) => ("exhale", fact),
            Action::Run(statement) => {
                let (guard, statement) = (self.guard(step.path), self.terms.print(statement));
                return self.line(format!("if ({guard}) {{ {statement} }}"), tag);
            }
            Action::Label(ref name) => return self.line(format!("label {name}"), None),
            Action::Invariant(fact) => {
                let text = self.terms.print_in_full(fact);
                let guard = self.terms.print_in_full(self.unit.logic.guard(step.path));
                self.line(format!("invariant {guard} ==> {text}"), tag);
                return self.open_body_after(index);
            }
            Action::Loop(ref first) => {
                self.variables.extend(
                    first
                        .iter()
                        .map(|&(variable, _)| self.terms.declare(variable)),
                );
                self.assign(first, index);
                self.name_earlier_parts(index, first.iter().map(|pair| pair.0).min());
                let guard = self.guard(step.path);
                self.line(format!("while ({guard})"), None);
                self.loops.push((index, self.terms.definition_count()));
                return self.open_body_after(index);
            }
            Action::EndLoop(ref next) => {
                let (start, definitions) = self.loops.pop().unwrap_or_default();
                let guard = self.guard(step.path);
                self.line(format!("if (!{guard}) {{ goto after{start} }}"), None);
                self.assign(next, index);
                self.line("}".into(), None);
                self.terms.forget_after(definitions);
                return self.line(format!("label after{start}"), None);
            }
        };
        let text = self.terms.print(fact);
        let text = self.guarded(step.path, fact, text);
        self.line(format!("{keyword} {text}"), tag);
    }

    /// No definition may stand among a loop's invariants, so those of what precedes the loop come first.
    fn name_earlier_parts(&mut self, index: usize, first_variable: Option<Term>) {
        let invariants = self.unit.steps[index + 1..]
            .iter()
            .map_while(|step| match step.action {
                Action::Invariant(fact) => Some(fact),
                _ => None,
            });
        let (mut pending, mut visited): (Vec<Term>, _) = (invariants.collect(), BTreeSet::new());
        while let Some(term) = pending.pop() {
            if self.unit.logic.can_name(term) && first_variable.is_none_or(|first| term < first) {
                self.terms.print(term);
            } else if visited.insert(term) {
                pending.extend(self.unit.logic.node(term).operands());
            }
        }
    }

    fn open_body_after(&mut self, index: usize) {
        if !matches!(
            self.unit.steps.get(index + 1),
            Some(Step {
                action: Action::Invariant(_),
                ..
            })
        ) {
            self.line("{".into(), None);
        }
    }

    /// All at once, since a value may mention another of the variables.
    fn assign(&mut self, values: &[(Term, Term)], step: usize) {
        for (index, &(variable, value)) in values.iter().enumerate() {
            let (sort, value) = (
                names::sort(self.unit.logic.sort(variable)),
                self.terms.print(value),
            );
            self.line(format!("var next{step}_{index}: {sort} := {value}"), None);
        }
        for (index, &(variable, _)) in values.iter().enumerate() {
            let variable = self.terms.print(variable);
            self.line(format!("{variable} := next{step}_{index}"), None);
        }
    }

    fn finish(mut self) -> MethodText {
        let logic = &self.unit.logic;
        let mut text = format!("method {}() {{\n", self.unit.viper_name);
        let (mut tags, mut legend) = (vec![None], Vec::new());
        let mut lines: Vec<_> = self
            .variables
            .iter()
            .map(|variable| (format!("var {variable}"), None))
            .collect();
        for term in std::mem::take(&mut self.terms.unknowns) {
            let (name, range) = (self.terms.print(term), logic.fixed_range(term));
            let bounds =
                |value: &str| format!("both({} <= {value}, {value} <= {})", range.low, range.high);
            match logic.sort(term) {
                _ if range == Range::ALL => {}
                Sort::Array => {
                    let element = format!("get({name}, i)");
                    lines.push((
                        format!("inhale forall i: Int :: {{{element}}} {}", bounds(&element)),
                        None,
                    ));
                }
                _ => lines.push((format!("inhale {}", bounds(&name)), None)),
            }
            legend.push((name, term));
        }
        for (line, tag) in lines.into_iter().chain(self.lines) {
            text.extend([&line, "\n"]);
            tags.push(tag);
        }
        MethodText {
            text: text + "}\n",
            tags,
            constants: self.terms.constants,
            legend,
        }
    }
}
