//! Damaged objects are rejected unless they still behave as their source does.
//!
//! `PANCAKE_TEST_PROGRAMS` sets the number of mutants. Each one that is accepted is run under QEMU
//! against the interpreter.

use crate::elf_edit::{section, set_word, with_mutated_hints, word};
use pancake_testgen::harness::{Machine, Runner, Subject};
use pancake_testgen::{EntryCall, Random, program_count, seeds};
use pancake_validate::validate;
use std::collections::BTreeMap;

const NOP: u32 = 0xd503_201f;
const SUBJECTS_PER_BATCH: u64 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Mutation {
    FlipBit,
    Swap,
    Drop,
    /// An instruction replaces the next.
    Duplicate,
    Width,
    BranchTarget,
    Relocation,
}

const MUTATIONS: [Mutation; 7] = {
    use Mutation::*;
    [
        FlipBit,
        Swap,
        Drop,
        Duplicate,
        Width,
        BranchTarget,
        Relocation,
    ]
};

/// The lowest bit of a branch's distance.
fn distance_bit(word: u32) -> Option<u32> {
    match word >> 25 & 0x3f {
        0x0a | 0x0b => Some(0),
        0x1a | 0x1b => Some(5),
        0x2a if word >> 31 == 0 => Some(5),
        _ => None,
    }
}

/// Gives the position of the change, unless the mutation does not apply there.
fn mutate(object: &mut [u8], mutation: Mutation, random: &mut Random) -> Option<usize> {
    let code = section(object, ".text");
    let at = code.start + 4 * random.index(code.len() / 4 - 1);
    let (this, next) = (word(object, at), word(object, at + 4));
    match mutation {
        Mutation::FlipBit => set_word(object, at, this ^ 1 << random.index(32)),
        Mutation::Swap => object[at..at + 8].rotate_left(4),
        Mutation::Drop => set_word(object, at, NOP),
        Mutation::Duplicate => set_word(object, at + 4, this),
        Mutation::Width if this >> 27 & 7 == 7 => {
            set_word(object, at, this ^ (random.between(1, 3) as u32) << 30)
        }
        Mutation::Width => return None,
        Mutation::BranchTarget => {
            let by: i32 = random.pick(&[-3, -2, -1, 1, 2, 3]);
            set_word(
                object,
                at,
                this.wrapping_add_signed(by << distance_bit(this)?),
            );
        }
        Mutation::Relocation => {
            // Its offset, type, symbol or addend.
            let table = section(object, ".rela.text");
            let (field, step) = random.pick(&[(0, 4), (8, 1), (12, 1), (16, 8), (16, 4096)]);
            let at = table.start + 24 * random.index(table.len() / 24) + field;
            let changed = word(object, at).wrapping_add_signed(random.pick(&[-step, step]));
            set_word(object, at, changed);
            return Some(at);
        }
    }
    ((this, next) != (word(object, at), word(object, at + 4))).then_some(at)
}

/// A generated program, with more calls on other arguments, and its object.
fn subject(seed: u64, random: &mut Random) -> (Subject, Vec<u8>) {
    let mut subject = Subject::varied(seed);
    let calls = subject.case.calls.clone();
    for call in calls.iter().cycle().take(8 * calls.len()) {
        let arguments: Vec<u64> = call
            .arguments
            .iter()
            .map(|_| random.awkward_word())
            .collect();
        subject
            .case
            .calls
            .push(EntryCall::new(&call.function, &arguments));
    }
    let object =
        pancake_codegen::native::compile(&subject.program, &subject.sources, &subject.module);
    (subject, object.unwrap().bytes)
}

#[test]
fn mutants_are_rejected_or_behave_the_same() {
    let seeds = seeds(42);
    let (runner, mut random) = (
        Runner::new(Machine::Aarch64).unwrap(),
        Random::new(seeds.start),
    );
    let mut tally: BTreeMap<Mutation, [u64; 3]> = BTreeMap::new();
    for first in seeds.clone().step_by(SUBJECTS_PER_BATCH as usize) {
        let (mut subjects, mut survivors, mut places) = (Vec::new(), Vec::new(), Vec::new());
        for seed in first..seeds.end.min(first + SUBJECTS_PER_BATCH) {
            let ((subject, mut object), mutation) =
                (subject(seed, &mut random), MUTATIONS[seed as usize % 7]);
            let original = object.clone();
            let Some(at) = (0..1000).find_map(|_| mutate(&mut object, mutation, &mut random))
            else {
                continue;
            };
            let [tried, accepted, accepted_with_other_hints] = tally.entry(mutation).or_default();
            *tried += 1;
            if validate(&subject.program, &object).is_ok() {
                *accepted += 1;
            } else {
                object = with_mutated_hints(&object, &mut random);
                if validate(&subject.program, &object).is_err() {
                    continue;
                }
                *accepted_with_other_hints += 1;
            }
            let words = [&original, &object].map(|it| [word(it, at), word(it, at + 4)]);
            println!(
                "accepted: seed {seed}, {mutation:?} at {:#x}: {words:08x?}",
                at.wrapping_sub(section(&object, ".text").start)
            );
            subjects.push(subject);
            survivors.push(object);
            places.push((seed, mutation, at));
        }
        let subjects: Vec<&Subject> = subjects.iter().collect();
        for (place, difference) in places
            .iter()
            .zip(runner.differences(&subjects, &survivors).unwrap())
        {
            assert_eq!(difference, None, "an accepted mutant misbehaves: {place:?}");
        }
    }
    for (mutation, [tried, accepted, with_hints]) in &tally {
        println!(
            "{mutation:?}: {tried} tried, {accepted} accepted, {with_hints} more with mutated hints"
        );
    }
    assert_eq!(tally.len(), MUTATIONS.len());
    assert!(
        tally.values().any(|it| it[1] > 0),
        "no accepted mutant was run"
    );
}

#[test]
fn damaged_files_and_hints_get_an_answer() {
    let mut random = Random::new(7);
    let mut rejected = 0;
    let count = program_count(150);
    for first in (0..count).step_by(30) {
        let (subject, object) = subject(first, &mut random);
        let honest = validate(&subject.program, &object).unwrap();
        for round in 0..30 {
            let mut damaged = object.clone();
            if round % 3 == 0 {
                damaged = with_mutated_hints(&object, &mut random);
            } else if round == 1 {
                damaged.truncate(random.index(object.len()));
            } else {
                // The headers and tables are at the two ends of the file.
                let symbols = section(&object, ".symtab").start;
                let at = if random.chance(10) {
                    random.index(64)
                } else {
                    symbols + random.index(object.len() - symbols)
                };
                let bytes = random.awkward_word().to_le_bytes();
                damaged[at..]
                    .iter_mut()
                    .zip(bytes)
                    .take(random.pick(&[1, 2, 8]))
                    .for_each(|(old, new)| *old = new);
            }
            match validate(&subject.program, &damaged) {
                Ok(validated)
                    if round % 3 == 0 && !honest.entries.iter().any(|it| it.recursive) =>
                {
                    let bounds = |it: &pancake_validate::Validated| {
                        it.entries.iter().map(|it| it.own.bytes).collect::<Vec<_>>()
                    };
                    assert_eq!(bounds(&validated), bounds(&honest));
                }
                Ok(_) => {}
                Err(_) => rejected += 1,
            }
            assert!(pancake_validate::check_linked(&damaged, &damaged).is_err());
        }
    }
    assert!(rejected > count / 10, "only {rejected} were rejected");
}
