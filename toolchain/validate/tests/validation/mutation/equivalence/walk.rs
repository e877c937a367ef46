//! Runs one routine of the original and of the mutant side by side, on all inputs at once.

use super::code::{Code, Order, target};
use super::conventions::{Conventions, Fixed, Routine};
use super::formula::{FALSE, Formulas, Op, TRUE, Word};
use super::loops::Loops;
use super::pair::{MUTANT, ORIGINAL, Pair};
use super::processor::{Effect, Place, Processor};
use super::solver::{Solver, holds_in_a_sample};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

const MOST_STEPS: usize = 20_000;
const MOST_STEPS_APART: usize = 400;
/// What a branch that can go both ways counts for among those.
const STEPS_OF_A_FORK: usize = 25;
/// Z3's resource limits, quick and thorough, where its answer only helps and where it decides.
const WORK_FOR_HELP: [u64; 2] = [100_000, 1_000_000];
const WORK_FOR_PROOF: [u64; 2] = [2_000_000, 30_000_000];

/// The error says why no proof was found.
pub type Proved<T = ()> = Result<T, String>;

pub struct Task<'a> {
    pub codes: [&'a Code; 2],
    pub conventions: &'a Conventions,
    /// The routine's first instruction.
    pub start: usize,
    /// The instructions that differ.
    pub changed: &'a BTreeSet<usize>,
    /// Whether to show instead that no run gets to them.
    pub avoids_changed: bool,
    pub effort: Effort,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effort {
    Quick,
    /// Z3 is asked about every branch and every value in a loop.
    Thorough,
    /// The loops round the change are also followed one iteration at a time.
    Unrolled,
}

/// What the proof saw of the change.
#[derive(Clone, Copy, Default)]
pub struct Trace {
    pub is_run: bool,
    pub touches_flag: bool,
    pub paths_part: bool,
    pub registers_differ: bool,
    pub memory_differs: bool,
}

pub struct Walk<'a> {
    pub task: &'a Task<'a>,
    pub routine: &'a Routine,
    pub formulas: Formulas,
    /// The address of the data, and the first stack pointer.
    pub data: Word,
    pub stack: Word,
    pub loops: Loops,
    pub trace: Trace,
    /// What the original's globals hold wherever other routines can load them.
    pub published: BTreeMap<u64, Option<Fixed>>,
    order: Order,
    /// The heads of the loops that are proved by induction.
    summarised: BTreeSet<usize>,
    solver: Solver,
    answers: FxHashMap<(Vec<Word>, u64), bool>,
    compared: FxHashSet<[Word; 2]>,
    /// Pairs that have parted come first, so that they can join the others again.
    waiting: BTreeMap<(bool, Reverse<usize>, [usize; 2]), Pair>,
}

/// Proves that the two routines make the same events, and end or do not end together.
pub fn prove<'a>(task: &'a Task) -> Proved<Walk<'a>> {
    let order = Order::of(task.codes[ORIGINAL], task.start);
    let leads = |from, to| {
        task.codes[ORIGINAL]
            .reachable(task.start, from)
            .contains(&to)
    };
    let surrounds_change = |head| {
        task.changed
            .iter()
            .any(|&at| leads(head, at) && leads(at, head))
    };
    let mut summarised = order.loop_heads.clone();
    summarised.retain(|&head| task.effort != Effort::Unrolled || !surrounds_change(head));
    if task.effort == Effort::Unrolled && summarised == order.loop_heads {
        return Err("the change is in no loop".into());
    }
    let mut walk = Walk {
        task,
        routine: &task.conventions.routines[&task.start],
        formulas: Formulas::new(),
        data: FALSE,
        stack: FALSE,
        loops: Loops::default(),
        trace: Trace::default(),
        published: BTreeMap::new(),
        order,
        summarised,
        solver: Solver::default(),
        answers: FxHashMap::default(),
        compared: FxHashSet::default(),
        waiting: BTreeMap::new(),
    };
    loop {
        walk.pass()?;
        if walk.loops.finish_pass() {
            return Ok(walk);
        }
    }
}

impl Walk<'_> {
    fn pass(&mut self) -> Proved {
        self.formulas.reuse_unknowns();
        self.compared.clear();
        self.published.clear();
        self.trace = Trace::default();
        self.enter().into_iter().try_for_each(|it| self.follow(it))
    }

    fn follow(&mut self, first: Pair) -> Proved {
        self.wait(first);
        for _ in 0..MOST_STEPS {
            let Some((_, mut pair)) = self.waiting.pop_first() else {
                return Ok(());
            };
            if self.solver.is_exhausted() {
                break;
            }
            let [original, mutant] = pair.at.map(|it| it.wrapping_mul(4));
            match self.step(&mut pair) {
                Ok(next) => next.into_iter().for_each(|it| self.wait(it)),
                Err(_) if self.proves(&pair, FALSE) => {}
                Err(why) => return Err(format!("at {original:#x} and {mutant:#x}: {why}")),
            }
        }
        Err("the proof reached its limit on work".into())
    }

    fn wait(&mut self, pair: Pair) {
        let rank = self
            .order
            .ranks
            .get(&pair.at[ORIGINAL])
            .copied()
            .unwrap_or(0);
        let key = (pair.at[ORIGINAL] == pair.at[MUTANT], Reverse(rank), pair.at);
        match self.waiting.get_mut(&key) {
            Some(other) => other.merge(&mut self.formulas, &pair),
            None => drop(self.waiting.insert(key, pair)),
        }
    }

    fn decide(&mut self, pair: &Pair, claim: Word, work: [u64; 2]) -> bool {
        let is_thorough = self.task.effort > Effort::Quick;
        let work = work[usize::from(is_thorough)];
        let mut conditions = pair.guard.clone();
        conditions.push(self.formulas.not(claim));
        if is_thorough {
            conditions.insert(0, pair.in_bounds[ORIGINAL]);
        }
        let answer = self.answers.entry((conditions, work));
        *answer.or_insert_with_key(|key| self.solver.refutes(&self.formulas, &key.0, work))
    }

    pub fn proves(&mut self, pair: &Pair, claim: Word) -> bool {
        self.decide(pair, claim, WORK_FOR_PROOF)
    }

    pub fn proves_easily(&mut self, pair: &Pair, claim: Word) -> bool {
        self.decide(pair, claim, WORK_FOR_HELP)
    }

    /// The claim that two values of a place are equal.
    pub fn equality(&mut self, place: Place, mut words: [Word; 2]) -> Word {
        if place == Place::Heap && words[0] != words[1] {
            let anywhere = self.formulas.unknown();
            words = words.map(|it| self.formulas.read(it, anywhere));
        }
        self.formulas.binary(Op::Equal, words[0], words[1])
    }

    /// Gives equal values one formula, so that what follows from them needs no proof.
    fn unify(&mut self, pair: &mut Pair) {
        for (place, words) in pair.differences() {
            let is_new = self.compared.insert(words);
            let equal = self.equality(place, words);
            let unequal = self.formulas.not(equal);
            // Without a sample on this path, a difference on another is likely to be real here too.
            let is_promising = self.task.effort > Effort::Quick
                || holds_in_a_sample(&self.formulas, &pair.guard)
                || !holds_in_a_sample(&self.formulas, &[unequal]);
            if is_new && is_promising && self.proves_easily(pair, equal) {
                pair.set_both(place, words[ORIGINAL]);
            } else if matches!(place, Place::Register(_) | Place::Condition(_)) {
                self.trace.registers_differ = true;
            } else {
                self.trace.memory_differs = true;
            }
        }
    }

    /// Which sides move next. Any choice is sound; this one brings them together soonest.
    fn movers(&self, at: [usize; 2], at_event: [bool; 2]) -> &'static [usize] {
        let Task { codes, start, .. } = *self.task;
        match at_event {
            [true, true] => &[ORIGINAL, MUTANT],
            [true, false] => &[MUTANT],
            [false, true] => &[ORIGINAL],
            _ if at[ORIGINAL] == at[MUTANT] => &[ORIGINAL, MUTANT],
            _ => {
                let [mine, theirs] =
                    [ORIGINAL, MUTANT].map(|it| codes[it].distances(start, at[it], &self.order));
                let meetings = mine
                    .iter()
                    .filter_map(|(to, a)| Some((a + theirs.get(to)?, *a)));
                match meetings.min() {
                    Some((_, 0)) => &[MUTANT],
                    Some((both, own)) if both == own => &[ORIGINAL],
                    _ => &[ORIGINAL, MUTANT],
                }
            }
        }
    }

    fn step(&mut self, pair: &mut Pair) -> Proved<Vec<Pair>> {
        let Task {
            codes,
            start,
            changed,
            ..
        } = *self.task;
        let events = [ORIGINAL, MUTANT].map(|it| codes[it].event(start, pair.at[it]));
        let is_changed = |at: usize| changed.contains(&at);
        if pair.at.into_iter().any(is_changed) {
            if self.task.avoids_changed {
                return Err("it may be run".into());
            } else if self.proves_easily(pair, FALSE) {
                return Ok(Vec::new());
            }
            self.trace.is_run = true;
        } else if pair.at[ORIGINAL] == pair.at[MUTANT] {
            self.unify(pair);
        }
        pair.steps_apart = if pair.at[ORIGINAL] == pair.at[MUTANT] {
            0
        } else {
            pair.steps_apart + 1
        };
        if pair.steps_apart > MOST_STEPS_APART {
            return Err("the paths do not meet again".into());
        }
        let is_near = |at: usize| is_changed(at) || is_changed(at.wrapping_sub(1));
        self.trace.paths_part |=
            pair.at[ORIGINAL] != pair.at[MUTANT] && !pair.at.into_iter().all(is_near);

        let movers = self.movers(pair.at, events.each_ref().map(Option::is_some));
        let is_loop_head = movers[0] == ORIGINAL && self.summarised.contains(&pair.at[ORIGINAL]);
        if is_loop_head && self.closes_loop(pair)? {
            return Ok(Vec::new());
        }
        pair.mutant_steps += usize::from(movers.contains(&MUTANT));
        if let [Some(original), Some(mutant)] = &events {
            if original != mutant {
                return Err(format!("{original:x?} meets {mutant:x?}"));
            }
            let goes_on = self.event(pair, original)?;
            pair.at = pair.at.map(|it| it + 1);
            return Ok(Vec::from_iter(goes_on.then(|| pair.clone())));
        }
        let was_in_bounds = pair.in_bounds;
        let mut taken = [FALSE; 2];
        let mut bounds = [TRUE; 2];
        for &side in movers {
            match self.execute(pair, side)? {
                Effect::Next => {}
                Effect::BranchIf(condition) => taken[side] = condition,
                Effect::Access(access) => bounds[side] = self.access(pair, side, &access)?,
            }
            self.check_registers(pair, side)?;
        }
        if bounds[MUTANT] == bounds[ORIGINAL] {
            bounds[MUTANT] = TRUE;
        }
        pair.in_bounds =
            [ORIGINAL, MUTANT].map(|it| self.formulas.all(&[was_in_bounds[it], bounds[it]]));
        Ok(self.branch(pair, movers, taken))
    }

    pub fn execute(&mut self, pair: &mut Pair, side: usize) -> Proved<Effect> {
        let instruction = self.task.codes[side].instructions.get(pair.at[side]);
        let instruction = instruction.ok_or("control leaves the code")?;
        let mut processor =
            Processor::new(&mut self.formulas, &mut pair.values[side], instruction.word);
        let effect = processor.execute(instruction, self.data);
        effect.ok_or_else(|| format!("{instruction:x?} is of no known form"))
    }

    fn branch(&mut self, pair: &Pair, movers: &[usize], mut taken: [Word; 2]) -> Vec<Pair> {
        let opposite = self.formulas.not(taken[ORIGINAL]);
        if !taken.contains(&FALSE) && taken[MUTANT] != opposite {
            let agree = self
                .formulas
                .binary(Op::Equal, taken[ORIGINAL], taken[MUTANT]);
            if self.proves_easily(pair, agree) {
                taken[MUTANT] = taken[ORIGINAL];
            }
        }
        let mut found = Vec::new();
        for ways in [[false, false], [true, true], [false, true], [true, false]] {
            let holds = [ORIGINAL, MUTANT]
                .map(|it| self.formulas.with(Op::Xor, taken[it], u64::from(!ways[it])));
            if holds.contains(&FALSE) || self.formulas.not(holds[ORIGINAL]) == holds[MUTANT] {
                continue;
            }
            let mut next = pair.clone();
            for &side in movers {
                let at = pair.at[side];
                let word = self.task.codes[side].instructions[at].word;
                next.at[side] = target(word, at).filter(|_| ways[side]).unwrap_or(at + 1);
                next.assume(holds[side]);
            }
            let matters = self.task.effort > Effort::Quick || next.at[ORIGINAL] != next.at[MUTANT];
            if !(matters && holds != [TRUE; 2] && self.proves_easily(&next, FALSE)) {
                found.push(next);
            }
        }
        if found.len() > 1 {
            found
                .iter_mut()
                .for_each(|it| it.steps_apart += STEPS_OF_A_FORK);
        }
        found
    }
}
