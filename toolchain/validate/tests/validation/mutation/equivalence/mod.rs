//! A second opinion on a mutant: proves it equivalent to its original, and says by what kind.
//!
//! This compares machine code with machine code, and uses nothing of the validator. It takes the
//! original to be right: to keep the conventions in its hints, and to access only its own memory.

mod against_qemu;
mod code;
mod conventions;
mod events;
mod formula;
mod loops;
mod memory;
mod pair;
mod processor;
mod solver;
mod walk;

use code::{Code, Event};
use conventions::Conventions;
use pancake_lang::program::Program;
use pancake_testgen::harness::Subject;
use std::collections::BTreeSet;
use walk::{Effort, Proved, Task, Trace};

/// Why a change makes no difference, on any input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// One trap has become another.
    TrapNumber,
    /// No path through the routine gets to the change.
    NeverRun,
    /// No path from an entry point calls the function.
    NeverCalled,
    /// Two instructions give the same values in either order.
    Commuting,
    /// The flag's three values fit in the narrower access.
    NarrowerFlag,
    /// Every register and word holds after the change what it does in the original.
    SameValues,
    /// A register or condition differs, in bits that reach no event.
    UnusedBits,
    /// A word of memory differs, in bits that reach no event.
    UnusedStore,
    /// The mutant runs other instructions, to the same events.
    OtherPath,
}

/// The error says where the proof failed. It does not follow that the mutant misbehaves.
pub fn explain(subject: &Subject, original: &[u8], mutant: &[u8]) -> Proved<Kind> {
    let conventions = Conventions::read(&subject.program, original);
    let read = |object| {
        let functions = conventions.routines.iter().filter(|it| !it.1.is_entry);
        let code = Code::read(object, &subject.module, functions.map(|it| *it.0).collect());
        code.ok_or("a relocation is of no known form")
    };
    let (original, mutant) = (read(original)?, read(mutant)?);
    let [old, new] = [&original, &mutant].map(|it| &it.instructions);
    let changed: BTreeSet<usize> = (0..old.len()).filter(|&at| old[at] != new[at]).collect();
    if !mutant.is_trap(mutant.default_handler) {
        return Err("the default handler does not trap".into());
    } else if changed
        .iter()
        .all(|&at| original.is_trap(at) && mutant.is_trap(at))
    {
        return Ok(Kind::TrapNumber);
    }
    let is_exchange =
        matches!(Vec::from_iter(&changed)[..], [&a, &b] if old[a] == new[b] && old[b] == new[a]);
    let mut comparison = Comparison {
        conventions,
        original: &original,
    };
    comparison.fix_globals(&subject.program);
    let mut kind = Kind::NeverRun;
    for &start in comparison.conventions.routines.keys() {
        // A fault's event also depends on the trap after it.
        let is_affected = |(at, event): (usize, Option<Event>)| match event {
            Some(Event::TailCall(_)) => false,
            _ => changed.contains(&at) || event != mutant.event(start, at),
        };
        let attempt = |effort| {
            let task = Task {
                codes: [&original, &mutant],
                changed: &changed,
                avoids_changed: false,
                ..comparison.task(start, effort)
            };
            walk::prove(&task).map(|walk| Kind::of(walk.trace, is_exchange))
        };
        if original.body(start).any(is_affected) {
            let is_never_called = || comparison.is_never_called(start, BTreeSet::new());
            let found = attempt(Effort::Quick)
                .or_else(|why| is_never_called().then_some(Kind::NeverCalled).ok_or(why))
                .or_else(|_| attempt(Effort::Thorough))
                .or_else(|why| attempt(Effort::Unrolled).or(Err(why)));
            kind = kind.max(found?);
        }
    }
    Ok(kind)
}

impl Kind {
    fn of(trace: Trace, is_exchange: bool) -> Self {
        match trace {
            Trace { is_run: false, .. } => Self::NeverRun,
            Trace {
                paths_part: true, ..
            } => Self::OtherPath,
            Trace {
                memory_differs: true,
                ..
            } => Self::UnusedStore,
            Trace {
                registers_differ: true,
                ..
            } => Self::UnusedBits,
            _ if is_exchange => Self::Commuting,
            Trace {
                touches_flag: true, ..
            } => Self::NarrowerFlag,
            _ => Self::SameValues,
        }
    }
}

struct Comparison<'a> {
    conventions: Conventions,
    original: &'a Code,
}

impl Comparison<'_> {
    /// A walk of the original beside itself.
    fn task(&self, start: usize, effort: Effort) -> Task<'_> {
        Task {
            codes: [self.original; 2],
            conventions: &self.conventions,
            start,
            changed: const { &BTreeSet::new() },
            avoids_changed: true,
            effort,
        }
    }

    /// A global that the source never assigns keeps the value that `main` gives it.
    fn fix_globals(&mut self, program: &Program) {
        let task = self.task(self.conventions.main, Effort::Quick);
        let published = walk::prove(&task)
            .map(|walk| walk.published)
            .unwrap_or_default();
        let words = self.conventions.unassigned_words(program).into_iter();
        self.conventions.fixed = words
            .filter_map(|it| Some((it, (*published.get(&it)?)?)))
            .collect();
    }

    /// `callees` are the functions on the way to the one in question. A call from one of them
    /// would not be the first call of any.
    fn is_never_called(&self, function: usize, mut callees: BTreeSet<usize>) -> bool {
        let routines = &self.conventions.routines;
        if routines[&function].is_entry {
            return false;
        } else if !callees.insert(function) {
            return true;
        }
        routines.keys().all(|&caller| {
            let is_call =
                |event| matches!(event, Event::Call(it) | Event::TailCall(it) if it == function);
            let calls = self
                .original
                .body(caller)
                .filter_map(|(at, event)| is_call(event?).then_some(at));
            let calls: BTreeSet<usize> = calls.collect();
            let avoids = |effort| {
                walk::prove(&Task {
                    changed: &calls,
                    ..self.task(caller, effort)
                })
                .is_ok()
            };
            calls.is_empty()
                || self.is_never_called(caller, callees.clone())
                || avoids(Effort::Quick)
                || avoids(Effort::Thorough)
        })
    }
}
