//! What the two sides must agree on when the outside can look, and what they find afterwards.
//!
//! Both sides get the same junk in whatever a convention leaves undefined. That loses nothing: the
//! original does not depend on it, so the original may be run with the mutant's junk.

use super::code::Event;
use super::conventions::{Fixed, Routine, Slot};
use super::formula::{FALSE, Op, TRUE, Word, low_bits};
use super::pair::{MUTANT, ORIGINAL, Pair};
use super::processor::{Effect, Place, SP};
use super::walk::{Proved, Walk};

const LINK: Place = Place::Register(30);

/// `top` is the offset of the callee's first stack pointer.
fn place(slot: Slot, top: i64) -> Option<Place> {
    match slot {
        Slot::Register(number) => Some(Place::Register(number)),
        Slot::Stack(offset) => Some(Place::Stack(top + offset as i64)),
        Slot::State(offset) => Some(Place::State(offset)),
        Slot::Nowhere => None,
    }
}

fn places(slots: &[Slot], top: i64) -> impl Iterator<Item = Place> {
    slots.iter().filter_map(move |&it| place(it, top))
}

fn state(offsets: impl IntoIterator<Item = u64>) -> impl Iterator<Item = Place> {
    offsets.into_iter().map(Place::State)
}

impl Walk<'_> {
    /// The ways in which the routine may start.
    pub fn enter(&mut self) -> Vec<Pair> {
        let conventions = self.task.conventions;
        [self.data, self.stack] = [(); 2].map(|()| {
            let address = self.formulas.unknown();
            self.formulas.with(Op::And, address, !15)
        });
        let mut pair = Pair {
            at: [self.task.start; 2],
            values: Default::default(),
            guard: Vec::new(),
            in_bounds: [TRUE; 2],
            visits: Vec::new(),
            mutant_steps: 0,
            steps_apart: 0,
        };
        self.clobber(&mut pair, &[]);
        let words = state(conventions.global_words()).chain(state(conventions.limit));
        let words = words.chain(state(conventions.scratch.iter().copied()));
        let area = (0..self.routine.area as i64).step_by(8).map(Place::Stack);
        self.renew(
            &mut pair,
            words.chain(area).chain([Place::Register(18), Place::Heap]),
        );
        pair.set_both(SP, self.stack);
        let (flag, [fresh, ready, busy]) =
            (Place::State(conventions.flag), conventions.flag_values);
        if self.task.start == conventions.main {
            pair.set_both(flag, self.one_of(&[fresh, ready, busy]));
            return vec![pair];
        }
        let mut refused = pair.clone();
        refused.set_both(flag, self.one_of(&[fresh, busy]));
        pair.set_both(
            flag,
            self.formulas
                .constant(if self.routine.is_entry { ready } else { busy }),
        );
        for &offset in &self.routine.reads {
            let value = match conventions.fixed.get(&offset) {
                Some(&Fixed::Number(number)) => self.formulas.constant(number),
                Some(&Fixed::Address(offset)) => self.formulas.with(Op::Add, self.data, offset),
                None => continue,
            };
            pair.set_both(Place::State(offset), value);
        }
        [pair]
            .into_iter()
            .chain(self.routine.is_entry.then_some(refused))
            .collect()
    }

    fn publish(&mut self, pair: &Pair, offsets: &[u64]) {
        for &offset in offsets {
            let value = match self
                .formulas
                .split(pair.values[ORIGINAL][&Place::State(offset)])
            {
                (FALSE, number) => Some(Fixed::Number(number)),
                (base, offset) => (base == self.data).then_some(Fixed::Address(offset)),
            };
            let known = self.published.entry(offset).or_insert(value);
            *known = known.filter(|_| *known == value);
        }
    }

    fn one_of(&mut self, values: &[u64]) -> Word {
        let f = &mut self.formulas;
        let first = f.constant(values[0]);
        values[1..].iter().fold(first, |others, &value| {
            let (coin, value) = (f.unknown(), f.constant(value));
            let coin = f.with(Op::And, coin, 1);
            f.choice(coin, value, others)
        })
    }

    fn renew(&mut self, pair: &mut Pair, places: impl IntoIterator<Item = Place>) {
        for place in places {
            pair.set_both(place, self.formulas.unknown());
        }
    }

    fn clobber(&mut self, pair: &mut Pair, preserved: &[u32]) {
        let lost = (0..31).filter(|it| *it != 18 && !preserved.contains(it));
        self.renew(pair, lost.map(Place::Register));
        for index in 0..4 {
            pair.set_both(Place::Condition(index), self.one_of(&[0, 1]));
        }
    }

    fn agree_on(&mut self, pair: &Pair, words: [Word; 2], what: &str) -> Proved {
        let equal = self.formulas.binary(Op::Equal, words[0], words[1]);
        self.proves(pair, equal)
            .then_some(())
            .ok_or_else(|| format!("{what} may differ"))
    }

    fn agree(&mut self, pair: &mut Pair, places: impl IntoIterator<Item = Place>) -> Proved {
        for place in places {
            let words = [ORIGINAL, MUTANT].map(|it| pair.get(&mut self.formulas, it, place));
            let equal = self.equality(place, words);
            if !self.proves(pair, equal) {
                return Err(format!("{place:?} may differ"));
            }
            pair.set_both(place, words[ORIGINAL]);
        }
        Ok(())
    }

    /// Passes an event that both sides have reached. Gives whether the routine goes on.
    pub fn event(&mut self, pair: &mut Pair, event: &Event) -> Proved<bool> {
        let conventions = self.task.conventions;
        self.settle_bounds(pair)?;
        self.agree(pair, [Place::Heap, Place::State(conventions.flag)])?;
        match *event {
            Event::Shared => self.shared(pair)?,
            Event::Barrier(_) | Event::Trap => {}
            Event::CacheLine(_) => {
                let lines = [ORIGINAL, MUTANT].map(|side| {
                    let word = self.task.codes[side].instructions[pair.at[side]].word;
                    self.processor(pair, side).register(word & 31)
                });
                self.agree_on(pair, lines, "a cache line")?;
            }
            Event::Foreign(_) => {
                self.agree(pair, [0, 1, 2, 3, 31].map(Place::Register))?;
                self.clobber(pair, &Vec::from_iter(19..=29));
                self.renew(pair, [Place::Heap]);
            }
            // Nothing runs afterwards but `main`, if the module is fresh, and it sets every global.
            Event::Fault => self.agree(pair, [Place::Register(0)])?,
            Event::Call(callee) => self.call(pair, callee)?,
            Event::TailCall(callee) => {
                self.agree(pair, [LINK])?;
                self.call(pair, callee)?;
                self.leave(pair)?;
            }
            Event::Return => self.leave(pair)?,
        }
        Ok(!matches!(
            event,
            Event::Trap | Event::Fault | Event::TailCall(_) | Event::Return
        ))
    }

    fn shared(&mut self, pair: &mut Pair) -> Proved {
        let effects = (self.execute(pair, ORIGINAL)?, self.execute(pair, MUTANT)?);
        let (Effect::Access(original), Effect::Access(mutant)) = effects else {
            return Err("a shared access is none".into());
        };
        if (original.bytes, original.is_store) != (mutant.bytes, mutant.is_store) {
            return Err("a shared access has another width or direction".into());
        }
        let (cell, accesses) = ((original.address, original.bytes), [original, mutant]);
        self.agree_on(
            pair,
            accesses.each_ref().map(|it| it.address),
            "a shared address",
        )?;
        let answer = self.formulas.unknown();
        let values = [ORIGINAL, MUTANT].map(|side| {
            let access = &accesses[side];
            let stored = self.processor(pair, side).register(access.registers[0]);
            let value = if access.is_store { stored } else { answer };
            self.formulas
                .with(Op::And, value, low_bits(8 * access.bytes))
        });
        self.agree_on(pair, values, "a shared value")?;
        for (side, access) in accesses.iter().enumerate() {
            match access.is_store {
                true => self.store(pair, side, Place::Heap, cell, values[ORIGINAL]),
                false => {
                    self.processor(pair, side)
                        .receive(access, access.registers[0], values[side])
                }
            }
            pair.values[side].extend(
                access
                    .moves
                    .map(|(base, moved)| (Place::Register(base), moved)),
            );
            self.check_registers(pair, side)?;
        }
        Ok(())
    }

    /// The callees are the same code, or are compared in their own right.
    fn call(&mut self, pair: &mut Pair, start: usize) -> Proved {
        let (conventions, top) = (self.task.conventions, self.stack_offset(pair, ORIGINAL)?);
        let callee: &Routine = &conventions.routines[&start];
        let globals = state(callee.reads.iter().chain(&callee.writes).copied());
        let limit = conventions
            .limit
            .filter(|_| self.task.codes[ORIGINAL].checks_stack(start));
        self.agree(
            pair,
            places(&callee.arguments, top)
                .chain(globals)
                .chain(state(limit))
                .chain([SP]),
        )?;
        self.publish(pair, &callee.reads);
        self.clobber(pair, &callee.preserves);
        let written = state(callee.writes.iter().chain(&conventions.scratch).copied());
        let area = (top..top + callee.area as i64).step_by(8).map(Place::Stack);
        self.renew(
            pair,
            written
                .chain(area)
                .chain(callee.writes_heap.then_some(Place::Heap)),
        );
        if let Some(tag) = place(callee.tag, top) {
            let tags = Vec::from_iter(callee.throws.iter().map(|it| it.0).chain([0]));
            pair.set_both(tag, self.one_of(&tags));
        }
        Ok(())
    }

    fn leave(&mut self, pair: &mut Pair) -> Proved {
        let (conventions, routine) = (self.task.conventions, self.routine);
        self.publish(pair, &conventions.global_words());
        let preserved = routine.preserves.iter().copied().map(Place::Register);
        // An entry point that needs the limit sets it first.
        let limit = conventions.limit.filter(|_| !routine.is_entry);
        let words = state(conventions.global_words()).chain(state(limit));
        self.agree(
            pair,
            preserved
                .chain([SP, LINK])
                .chain(words)
                .chain(place(routine.tag, 0)),
        )?;
        let tag = place(routine.tag, 0).map_or(FALSE, |it| pair.values[ORIGINAL][&it]);
        let throws = routine
            .throws
            .iter()
            .map(|&(tag, words)| (tag, &routine.payload[..words]));
        for (ending, slots) in throws.chain([(0, &routine.results[..])]) {
            let mut ended = pair.clone();
            ended.assume(self.formulas.with(Op::Equal, tag, ending));
            self.agree(&mut ended, places(slots, 0))?;
        }
        Ok(())
    }
}
