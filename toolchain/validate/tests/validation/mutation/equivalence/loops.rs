//! Induction over loops.
//!
//! At a loop's head each place either keeps the value with which it entered, or is in a class of
//! places that hold one value, of which at most the lowest bits are known. The first guess is that
//! all keep theirs. A way back to the head that breaks the guess weakens it, and only a pass that
//! weakens nothing is a proof.

use super::formula::{Op, Word, low_bits};
use super::pair::{MUTANT, ORIGINAL, Pair};
use super::processor::Place;
use super::walk::{Effort, Proved, Walk};
use std::collections::BTreeMap;

/// Enough for a counter's step and an address's alignment.
const MOST_STEADY_BITS: u32 = 8;

/// A side and its place.
type Holder = (usize, Place);

#[derive(Default)]
pub struct Loops {
    /// For each head, the class of each place that changes.
    classes: BTreeMap<[usize; 2], BTreeMap<Holder, usize>>,
    class_count: usize,
    /// How many of a changing place's lowest bits may stay as they entered, where that is not the most.
    steady_bits: BTreeMap<([usize; 2], Holder), u32>,
    visits: Vec<Visit>,
    is_weakened: bool,
}

#[derive(Clone)]
struct Visit {
    at: [usize; 2],
    mutant_steps: usize,
    /// Each value, and whether it stands for a class.
    assumed: Vec<(Holder, Word, bool)>,
}

impl Loops {
    /// Whether the pass was a proof.
    pub fn finish_pass(&mut self) -> bool {
        self.visits.clear();
        !std::mem::take(&mut self.is_weakened)
    }
}

impl Walk<'_> {
    /// Whether the pair is back at a head from which its runs have already been followed.
    pub fn closes_loop(&mut self, pair: &mut Pair) -> Proved<bool> {
        let mut visits = pair.visits.iter().map(|&it| &self.loops.visits[it]);
        match visits.find(|it| it.at == pair.at).cloned() {
            None => self.open_loop(pair).map(|()| false),
            // Were this closed, the original could go round for ever while the mutant ends.
            Some(visit) if visit.mutant_steps >= pair.mutant_steps => Ok(false),
            Some(visit) => {
                self.settle_bounds(pair)?;
                self.weaken(pair, &visit);
                Ok(true)
            }
        }
    }

    fn open_loop(&mut self, pair: &mut Pair) -> Proved {
        self.settle_bounds(pair)?;
        let classes = self.loops.classes.entry(pair.at).or_default();
        let (mut unknowns, mut assumed) = (BTreeMap::new(), Vec::new());
        for side in [ORIGINAL, MUTANT] {
            for (&place, value) in &mut pair.values[side] {
                let class = classes.get(&(side, place));
                if let Some(&class) = class {
                    let (f, limit) = (
                        &mut self.formulas,
                        self.loops.steady_bits.get(&(pair.at, (side, place))),
                    );
                    let known = f.known(*value);
                    let count = (known.zeros | known.ones).trailing_ones();
                    let steady = low_bits(count.min(*limit.unwrap_or(&MOST_STEADY_BITS)));
                    let unknown = *unknowns
                        .entry((class, *value, steady))
                        .or_insert_with(|| f.unknown());
                    let high = f.with(Op::And, unknown, !steady);
                    *value = f.with(Op::Or, high, known.ones & steady);
                }
                assumed.push(((side, place), *value, class.is_some()));
            }
        }
        pair.visits.push(self.loops.visits.len());
        self.loops.visits.push(Visit {
            at: pair.at,
            mutant_steps: pair.mutant_steps,
            assumed,
        });
        Ok(())
    }

    fn is_same(&mut self, pair: &Pair, place: Place, words: [Word; 2]) -> bool {
        words[0] == words[1]
            || self.task.effort > Effort::Quick && {
                let equal = self.equality(place, words);
                self.proves_easily(pair, equal)
            }
    }

    fn weaken(&mut self, pair: &Pair, visit: &Visit) {
        // For each assumed value, the distinct values that its holders have now.
        let mut outcomes: BTreeMap<Word, Vec<Word>> = BTreeMap::new();
        let (mut moved, mut is_broken) = (Vec::new(), false);
        for &((side, place), assumed, is_class) in &visit.assumed {
            let now = pair.get(&mut self.formulas, side, place);
            if !is_class && self.is_same(pair, place, [assumed, now]) {
                continue;
            }
            let [before, after] = [assumed, now].map(|it| self.formulas.known(it));
            let lost = before.zeros & !after.zeros | before.ones & !after.ones;
            if is_class && lost != 0 {
                let limit = self.loops.steady_bits.entry((visit.at, (side, place)));
                let limit = limit.or_insert(MOST_STEADY_BITS);
                (*limit, is_broken) = (lost.trailing_zeros().min(*limit), true);
            }
            let seen = outcomes.entry(assumed).or_default();
            let like = seen.iter().position(|&it| it == now);
            let like = like.or_else(|| {
                seen.iter()
                    .position(|&it| self.is_same(pair, place, [it, now]))
            });
            let index = like.unwrap_or_else(|| {
                seen.push(now);
                seen.len() - 1
            });
            is_broken |= !is_class || index > 0;
            moved.push(((side, place), (assumed, index)));
        }
        if is_broken {
            let Loops {
                classes,
                class_count,
                is_weakened,
                ..
            } = &mut self.loops;
            let (classes, mut refined) = (classes.entry(visit.at).or_default(), BTreeMap::new());
            for (holder, outcome) in moved {
                let class = refined
                    .entry((classes.get(&holder).copied(), outcome))
                    .or_insert_with(|| {
                        *class_count += 1;
                        *class_count
                    });
                classes.insert(holder, *class);
            }
            *is_weakened = true;
        }
    }
}
