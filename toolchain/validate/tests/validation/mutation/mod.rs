//! Damaged objects are rejected unless they still behave as their source does.
//!
//! `PANCAKE_TEST_PROGRAMS` sets the number of mutants and `PANCAKE_TEST_SEED` the first. Each depends
//! on its seed alone.

mod damaged_files;
mod equivalence;
mod mutant;

use equivalence::{Kind, explain};
use mutant::{MUTATIONS, Mutant, Mutation};
use pancake_support::{process, tools};
use pancake_testgen::harness::{Machine, Runner, Subject};
use pancake_testgen::seeds;
use pancake_validate::validate;
use std::collections::BTreeMap;
use std::ops::Range;
use std::process::Command;
use std::sync::{Arc, mpsc};
use std::time::Duration;

const MUTANTS_PER_BATCH: u64 = 500;
const SMALL_SAMPLE: u64 = 14;
const LARGE_SAMPLE: u64 = 140;
/// The host limits its own CPU time, but not a wait for a lock that a mutant has overwritten.
const BLOCKED_AFTER: Duration = Duration::from_secs(60);

#[derive(Default)]
struct Tally {
    /// How many were tried, accepted, and accepted only with mutated hints.
    verdicts: BTreeMap<Mutation, [usize; 3]>,
    kinds: BTreeMap<Kind, usize>,
    unexplained: Vec<String>,
}

impl Tally {
    /// Gives the object that the validator accepted, if any.
    fn judge<'a>(&mut self, mutant: &'a Mutant) -> Option<&'a Vec<u8>> {
        let counts = self.verdicts.entry(mutant.mutation).or_default();
        counts[0] += 1;
        let objects = [&mutant.object, &mutant.with_other_hints];
        let accepted = objects
            .iter()
            .position(|it| validate(&mutant.subject.program, it).is_ok())?;
        counts[1 + accepted] += 1;
        match explain(&mutant.subject, &mutant.original, objects[accepted]) {
            Ok(kind) => {
                println!("{mutant}: {kind:?}");
                *self.kinds.entry(kind).or_default() += 1;
            }
            Err(why) => self.unexplained.push(format!("{mutant}: {why}")),
        }
        Some(objects[accepted])
    }

    fn print(&self) {
        for (mutation, [tried, accepted, with_hints]) in &self.verdicts {
            println!(
                "{mutation:?}: {tried} tried, {accepted} accepted, {with_hints} more with mutated hints"
            );
        }
        for (kind, count) in &self.kinds {
            println!("{kind:?}: {count}");
        }
        println!("unexplained: {}", self.unexplained.len());
    }
}

fn try_mutants(seeds: Range<u64>) -> Tally {
    let runner = Runner::new(Machine::Aarch64).unwrap();
    let mut tally = Tally::default();
    for first in seeds.clone().step_by(MUTANTS_PER_BATCH as usize) {
        let batch = first..seeds.end.min(first + MUTANTS_PER_BATCH);
        let mutants: Vec<Mutant> = batch.filter_map(Mutant::new).collect();
        let accepted = mutants
            .iter()
            .filter_map(|it| Some((it, tally.judge(it)?.clone())));
        let (survivors, objects): (Vec<&Mutant>, Vec<_>) = accepted.unzip();
        let subjects: Vec<&Subject> = survivors.iter().map(|it| &it.subject).collect();
        let differences = runner.differences(&subjects, &objects).unwrap();
        for (mutant, difference) in survivors.iter().zip(differences) {
            assert_eq!(difference, None, "an accepted mutant misbehaves: {mutant}");
        }
    }
    tally.print();
    assert!(
        tally.unexplained.is_empty(),
        "accepted, but not shown equivalent:\n{}",
        tally.unexplained.join("\n")
    );
    tally
}

#[test]
fn mutants_are_rejected_or_equivalent_with_z3() {
    tools::z3().unwrap();
    try_mutants(seeds(SMALL_SAMPLE));
}

/// Z3 takes nearly all the time of a rejection, so many more mutants can be tried without it.
#[test]
fn mutants_are_rejected_or_equivalent_without_z3() {
    if let Ok(z3) = tools::z3() {
        // The validator finds Z3 through the environment, which the other tests share.
        let mut again = Command::new(std::env::current_exe().unwrap());
        again.args([
            "--exact",
            "--nocapture",
            std::thread::current().name().unwrap(),
        ]);
        again
            .env("PANCAKE_Z3", "/dev/null/z3")
            .env("PANCAKE_TEST_Z3", z3);
        let output = process::die_with_parent(&mut again).output().unwrap();
        let [report, errors] =
            [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
        print!("{report}");
        assert!(
            output.status.success() && report.contains("unexplained: 0"),
            "{errors}"
        );
        return;
    }
    let seeds = seeds(LARGE_SAMPLE);
    let tally = try_mutants(seeds.clone());
    if seeds.end - seeds.start >= LARGE_SAMPLE {
        assert_eq!(tally.verdicts.len(), MUTATIONS.len());
        assert!(!tally.kinds.is_empty(), "no mutant was accepted");
    }
}

/// How a mutant's run differs from the interpreter's. It runs alone, since it may overwrite the host.
/// One that does not link, or leaves the host unable to report, has no run to compare.
fn misbehaviour(runner: &Arc<Runner>, mutant: &Mutant) -> Option<String> {
    let (runner, subject, object) = (
        runner.clone(),
        mutant.subject.clone(),
        mutant.object.clone(),
    );
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || sender.send(runner.differences(&[&subject], &[object])));
    receiver.recv_timeout(BLOCKED_AFTER).ok()?.ok()?.pop()?
}

#[test]
fn misbehaving_mutants_are_not_explained() {
    let runner = Arc::new(Runner::new(Machine::Aarch64).unwrap());
    let (mut tried, mut misbehaving) = (0, 0);
    for mutant in seeds(SMALL_SAMPLE).filter_map(Mutant::new) {
        tried += 1;
        if let Some(difference) = misbehaviour(&runner, &mutant) {
            misbehaving += 1;
            let kind = explain(&mutant.subject, &mutant.original, &mutant.object).ok();
            assert_eq!(kind, None, "{mutant} is explained, but {difference}");
        }
    }
    println!(
        "{misbehaving} of {tried} mutants misbehave under QEMU, and none of them is explained"
    );
    assert!(
        tried < SMALL_SAMPLE || misbehaving > 0,
        "no mutant was seen to misbehave"
    );
}
