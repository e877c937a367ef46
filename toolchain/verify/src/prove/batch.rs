//! One run of Silicon over several methods, with its failures traced back to their steps.

use crate::Options;
use crate::silicon::{Event, Failure, Job, ToolPaths};
use crate::viper::{Constants, Library, MethodText, Tag};
use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;

/// What Silicon said of a method.
#[derive(Clone, Default)]
pub struct Answer {
    /// None if every obligation holds.
    pub failures: Vec<(Option<Tag>, Failure)>,
    /// The probes that no execution reaches.
    pub unreached: BTreeSet<Tag>,
    /// Those at which the solver reached its limit.
    pub undecided: BTreeSet<Tag>,
}

fn is_probe((tag, failure): &(Option<Tag>, Failure)) -> bool {
    tag.is_some_and(Tag::is_probe) && failure.id == "assert.failed:assertion.false"
}

impl Answer {
    /// A probe asserts `false`, so it fails unless what is known there is contradictory.
    fn new(method: &MethodText, all: Vec<(Option<Tag>, Failure)>) -> Self {
        let (probes, failures): (Vec<_>, _) = all.into_iter().partition(is_probe);
        let mut answer = Self {
            failures,
            ..Self::default()
        };
        for tag in method.probes() {
            let mut own = probes
                .iter()
                .filter(|probe| probe.0 == Some(tag))
                .peekable();
            if own.peek().is_none() {
                answer.unreached.insert(tag);
            } else if own.all(|(_, failure)| failure.gave_up) {
                answer.undecided.insert(tag);
            }
        }
        answer
    }

    /// A failure on this line is no news.
    fn covers(&self, line: Option<Tag>) -> bool {
        line.is_some_and(|tag| tag.is_probe() && !self.unreached.contains(&tag))
            || self.failures.iter().any(|(tag, _)| *tag == line)
    }

    /// The first obligation that failed. Those after it were checked as if it held.
    pub fn first_failure(&self) -> Option<&(Option<Tag>, Failure)> {
        let failures = self.failures.iter();
        failures.min_by_key(|(tag, failure)| (failure.id.starts_with("refute"), *tag))
    }
}

/// A method by its Viper name.
pub type Method<'t> = (&'t str, &'t MethodText);

#[derive(Default)]
pub struct Outcome {
    /// By method. `None` is no answer.
    pub methods: Vec<Option<Answer>>,
    /// Definitions that are not well formed, by index. No method's proof counts if there is one.
    pub definitions: Vec<(usize, Failure)>,
    /// Silicon confirmed every definition that it checks.
    pub definitions_hold: bool,
    /// Why there might be methods with no answer.
    pub problem: Option<String>,
}

pub struct Batch<'b> {
    pub library: &'b Library,
    pub definitions: BTreeSet<usize>,
    pub methods: Vec<Method<'b>>,
    pub counterexamples: bool,
}

#[derive(Clone, Copy)]
enum Owner {
    Definition(usize),
    Method(usize),
}

/// For systems that cannot poll the jobserver.
fn acquire_briefly(client: &jobserver::Client) -> Option<jobserver::Acquired> {
    client.available().ok().filter(|&tokens| tokens > 0)?;
    let (sender, receiver) = std::sync::mpsc::channel();
    let helper = client
        .clone()
        .into_helper_thread(move |token| _ = sender.send(token))
        .ok()?;
    helper.request_token();
    // Another process may have taken the token meanwhile.
    receiver
        .recv_timeout(std::time::Duration::from_secs(1))
        .ok()?
        .ok()
}

impl Batch<'_> {
    pub fn program(&self) -> String {
        self.program_with(|method| method.text.clone())
    }

    fn program_with(&self, text_of: fn(&MethodText) -> String) -> String {
        let definitions = self
            .definitions
            .iter()
            .map(|&index| self.library.definitions[index].text.clone());
        let mut constants = Constants::default();
        self.methods
            .iter()
            .for_each(|(_, method)| constants.include(&method.constants));
        let methods = self.methods.iter().map(|(_, method)| text_of(method));
        definitions
            .chain(methods)
            .chain([constants.declaration()])
            .collect()
    }

    /// Each part with its first line, from 1.
    fn layout(&self) -> Vec<(usize, Owner)> {
        let definitions = self.definitions.iter().map(|&index| {
            (
                &self.library.definitions[index].text,
                Owner::Definition(index),
            )
        });
        let methods = self
            .methods
            .iter()
            .enumerate()
            .map(|(index, (_, method))| (&method.text, Owner::Method(index)));
        let mut line = 1;
        let place = |(text, owner): (&String, Owner)| {
            let first = line;
            line += text.matches('\n').count();
            (first, owner)
        };
        definitions.chain(methods).map(place).collect()
    }

    /// Tokens for the solvers beyond the first. They are returned when dropped.
    fn acquire(&self, options: &Options) -> (usize, Vec<jobserver::Acquired>) {
        let wanted = options.jobs.min(self.methods.len()).max(1);
        let Some(client) = &options.jobserver else {
            return (wanted, Vec::new());
        };
        let take = |_| {
            client
                .try_acquire()
                .unwrap_or_else(|_| acquire_briefly(client))
        };
        let tokens: Vec<_> = (1..wanted).map_while(take).collect();
        (1 + tokens.len(), tokens)
    }

    /// `answered` hears of each method, and may end the run.
    pub fn run(
        &self,
        tools: &ToolPaths,
        options: &Options,
        answered: &mut dyn FnMut(usize, &Answer) -> ControlFlow<()>,
    ) -> Outcome {
        let layout = self.layout();
        let locate = |failure: &Failure| {
            let line = failure.line?;
            let (first, owner) =
                layout[..layout.partition_point(|(first, _)| *first <= line)].last()?;
            Some((*owner, line - first))
        };
        let tagged = |method: usize, failure: Failure| match locate(&failure) {
            Some((Owner::Method(own), line)) if own == method => (
                self.methods[method].1.tags.get(line).copied().flatten(),
                failure,
            ),
            _ => (None, failure),
        };
        let checked = self
            .definitions
            .iter()
            .map(|&index| (index, &self.library.definitions[index]))
            .filter(|(_, own)| own.is_checked);
        let mut unconfirmed: HashMap<&str, usize> = checked
            .map(|(index, own)| (&*own.provides[0], index))
            .collect();
        let mut outcome = Outcome {
            methods: vec![None; self.methods.len()],
            ..Outcome::default()
        };
        let mut observe = |event: Event| {
            match event {
                Event::Member { name, failures } => {
                    if let Some(method) = self.methods.iter().position(|(own, _)| *own == name) {
                        let failures = failures
                            .into_iter()
                            .map(|failure| tagged(method, failure))
                            .collect();
                        let answer = Answer::new(self.methods[method].1, failures);
                        return answered(method, outcome.methods[method].insert(answer));
                    }
                    if let Some(index) = unconfirmed.remove(&*name) {
                        outcome
                            .definitions
                            .extend(failures.into_iter().take(1).map(|failure| (index, failure)));
                    }
                }
                // The summary repeats the members' failures, and adds those of the program's text.
                Event::End(failures) => {
                    for failure in failures {
                        match locate(&failure) {
                            Some((Owner::Method(method), _)) => {
                                let (tag, failure) = tagged(method, failure);
                                let answer = &mut outcome.methods[method];
                                if !answer.as_ref().is_some_and(|answer| answer.covers(tag)) {
                                    answer.get_or_insert_default().failures.push((tag, failure));
                                }
                            }
                            Some((Owner::Definition(index), _))
                                if outcome.definitions.iter().any(|(own, _)| *own == index) => {}
                            Some((Owner::Definition(index), _)) => {
                                outcome.definitions.push((index, failure))
                            }
                            None => outcome.problem = Some(failure.text),
                        }
                    }
                }
            }
            ControlFlow::Continue(())
        };
        let (solvers, _tokens) = self.acquire(options);
        let program = self.program_with(MethodText::with_failing_probes);
        let (resource_limit, timeout) = (options.resource_limit, options.timeout);
        let job = Job {
            program: &program,
            solvers,
            resource_limit,
            counterexamples: self.counterexamples,
            expects_failures: self
                .methods
                .iter()
                .any(|(_, own)| own.probes().next().is_some()),
            timeout,
        };
        let result = job.run(tools, options.session.as_ref(), &mut observe);
        outcome.problem = outcome.problem.or(result.err());
        outcome.definitions_hold = unconfirmed.is_empty() && outcome.definitions.is_empty();
        if outcome.problem.is_some() {
            // A run that broke off vouches for nothing, though its failures stand.
            outcome
                .methods
                .iter_mut()
                .for_each(|answer| _ = answer.take_if(|own| own.failures.is_empty()));
        }
        outcome
    }
}
