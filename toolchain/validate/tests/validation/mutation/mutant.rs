//! Makes one damaged object from each seed.

use crate::elf_edit::{section, set_word, with_mutated_hints, word};
use pancake_testgen::harness::Subject;
use pancake_testgen::{EntryCall, Random};
use std::fmt;

const NOP: u32 = 0xd503_201f;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mutation {
    FlipBit,
    Swap,
    Drop,
    /// An instruction replaces the next.
    Duplicate,
    Width,
    BranchTarget,
    Relocation,
}

pub const MUTATIONS: [Mutation; 7] = {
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
pub fn subject(seed: u64, random: &mut Random) -> (Subject, Vec<u8>) {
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

pub struct Mutant {
    pub seed: u64,
    pub mutation: Mutation,
    pub subject: Subject,
    pub original: Vec<u8>,
    pub object: Vec<u8>,
    /// The same damage, with the hints damaged too.
    pub with_other_hints: Vec<u8>,
    position: usize,
}

impl Mutant {
    /// Nothing if the seed's mutation applies nowhere in its program.
    pub fn new(seed: u64) -> Option<Self> {
        let mut random = Random::new(seed);
        let (subject, original) = subject(seed, &mut random);
        let mutation = MUTATIONS[seed as usize % MUTATIONS.len()];
        let mut object = original.clone();
        let position = (0..1000).find_map(|_| mutate(&mut object, mutation, &mut random))?;
        Some(Self {
            with_other_hints: with_mutated_hints(&object, &mut random),
            seed,
            mutation,
            subject,
            original,
            object,
            position,
        })
    }
}

impl fmt::Display for Mutant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (seed, mutation, at) = (self.seed, self.mutation, self.position);
        let name = match mutation {
            Mutation::Relocation => ".rela.text",
            _ => ".text",
        };
        let offset = at - section(&self.original, name).start;
        let [old, new] = [&self.original, &self.object].map(|it| [word(it, at), word(it, at + 4)]);
        write!(
            f,
            "seed {seed}, {mutation:?} at {name}+{offset:#x}: {old:08x?} to {new:08x?}"
        )
    }
}
