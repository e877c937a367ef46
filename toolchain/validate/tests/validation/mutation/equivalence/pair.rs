//! The original and the mutant at one moment of a joint run.

use super::formula::{Formulas, Op, TRUE, Word};
use super::processor::{Place, Values};

pub const ORIGINAL: usize = 0;
pub const MUTANT: usize = 1;

#[derive(Clone)]
pub struct Pair {
    pub at: [usize; 2],
    pub values: [Values; 2],
    /// What holds on the way here. No two waiting pairs can both have theirs hold.
    pub guard: Vec<Word>,
    /// For each side, that its accesses at computed addresses were aligned and in local memory.
    /// The original's is given, since its source has no semantic Error. The mutant's is owed.
    pub in_bounds: [Word; 2],
    /// The visits of loop heads that every run to here has passed.
    pub visits: Vec<usize>,
    /// The fewest instructions that the mutant has run.
    pub mutant_steps: usize,
    /// The steps since the two were last at one instruction.
    pub steps_apart: usize,
}

fn common_length<T: PartialEq>(a: &[T], b: &[T]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

impl Pair {
    /// An unwritten word of the stack may hold anything.
    pub fn get(&self, formulas: &mut Formulas, side: usize, place: Place) -> Word {
        self.values[side]
            .get(&place)
            .copied()
            .unwrap_or_else(|| formulas.unknown())
    }

    pub fn set_both(&mut self, place: Place, value: Word) {
        for values in &mut self.values {
            values.insert(place, value);
        }
    }

    pub fn assume(&mut self, condition: Word) {
        if condition != TRUE && !self.guard.contains(&condition) {
            self.guard.push(condition);
        }
    }

    /// The places that both sides have written, with different formulas.
    pub fn differences(&self) -> Vec<(Place, [Word; 2])> {
        let both = |(&place, &word)| Some((place, [word, *self.values[MUTANT].get(&place)?]));
        self.values[ORIGINAL]
            .iter()
            .filter_map(both)
            .filter(|(_, [a, b])| a != b)
            .collect()
    }

    /// Takes in the runs of another pair at the same instructions.
    pub fn merge(&mut self, formulas: &mut Formulas, other: &Self) {
        let common = common_length(&self.guard, &other.guard);
        let [mine, theirs] = [&self.guard, &other.guard].map(|it| formulas.all(&it[common..]));
        self.guard.truncate(common);
        if formulas.not(mine) != theirs {
            self.assume(formulas.binary(Op::Or, mine, theirs));
        }
        let unwritten = self
            .values
            .iter()
            .chain(&other.values)
            .flat_map(Values::keys);
        let places: std::collections::BTreeSet<Place> = unwritten.copied().collect();
        for place in places {
            // The original does not depend on an unwritten word, so it may as well be the mutant's.
            let mut junk = None;
            for side in [ORIGINAL, MUTANT] {
                let [yes, no] = [&*self, other].map(|it| match it.values[side].get(&place) {
                    Some(&word) => word,
                    None => *junk.get_or_insert_with(|| formulas.unknown()),
                });
                self.values[side].insert(place, formulas.choice(mine, yes, no));
            }
        }
        for (yes, no) in self.in_bounds.iter_mut().zip(other.in_bounds) {
            *yes = formulas.choice(mine, *yes, no);
        }
        self.visits
            .truncate(common_length(&self.visits, &other.visits));
        self.steps_apart = self.steps_apart.max(other.steps_apart);
        self.mutant_steps = self.mutant_steps.min(other.mutant_steps);
    }
}
