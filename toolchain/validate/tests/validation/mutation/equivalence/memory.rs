//! Loads and stores of the stack, the state and local memory.

use super::formula::{Op, TRUE, Word, low_bits};
use super::pair::{MUTANT, ORIGINAL, Pair};
use super::processor::{Access, Place, Processor, SP};
use super::walk::{Proved, Walk};

const PLATFORM: Place = Place::Register(18);

impl Walk<'_> {
    /// The stack pointer's offset from the first one.
    pub fn stack_offset(&self, pair: &Pair, side: usize) -> Proved<i64> {
        match self.formulas.split(pair.values[side][&SP]) {
            (base, offset) if base == self.stack && offset % 16 == 0 && offset as i64 <= 0 => {
                Ok(offset as i64)
            }
            _ => Err("the stack pointer is astray".into()),
        }
    }

    pub fn check_registers(&self, pair: &mut Pair, side: usize) -> Proved {
        let top = self.stack_offset(pair, side)?;
        pair.values[side]
            .retain(|place, _| !matches!(*place, Place::Stack(offset) if offset < top));
        match pair.values[side][&PLATFORM] == pair.values[ORIGINAL][&PLATFORM] {
            true => Ok(()),
            false => Err("x18 is written".into()),
        }
    }

    /// Gives the condition that what it took for local memory is so.
    pub fn access(&mut self, pair: &mut Pair, side: usize, access: &Access) -> Proved<Word> {
        let mut lowest = self.stack_offset(pair, side)?;
        if let Some((31, moved)) = access.moves {
            lowest = lowest.min(self.formulas.split(moved).1 as i64);
        }
        let (mut address, mut in_bounds) = (access.address, TRUE);
        for &register in &access.registers {
            let place = self.place_of(pair, address, access.bytes, lowest)?;
            if place == Place::Heap {
                let inside = self.is_in_heap(address, access.bytes);
                in_bounds = self.formulas.all(&[in_bounds, inside]);
            }
            self.trace.touches_flag |= place == Place::State(self.task.conventions.flag)
                && self.task.changed.contains(&pair.at[side]);
            if access.is_store {
                let value = self.processor(pair, side).register(register);
                self.store(pair, side, place, (address, access.bytes), value);
            } else {
                let (word, shift) = self.word_around(pair, side, place, (address, access.bytes));
                let value = self.formulas.binary(Op::ShiftRight, word, shift);
                let value = self
                    .formulas
                    .with(Op::And, value, low_bits(8 * access.bytes));
                self.processor(pair, side).receive(access, register, value);
            }
            address = self.formulas.with(Op::Add, address, access.bytes.into());
        }
        pair.values[side].extend(
            access
                .moves
                .map(|(base, moved)| (Place::Register(base), moved)),
        );
        Ok(in_bounds)
    }

    pub fn processor<'p>(&'p mut self, pair: &'p mut Pair, side: usize) -> Processor<'p> {
        let word = self.task.codes[side].instructions[pair.at[side]].word;
        Processor::new(&mut self.formulas, &mut pair.values[side], word)
    }

    /// The compiler reaches its stack and its state at constant offsets, so the rest is local memory.
    fn place_of(&self, pair: &Pair, address: Word, bytes: u32, lowest: i64) -> Proved<Place> {
        let (base, offset) = self.formulas.split(address);
        let (slot, state) = (offset as i64 & !7, Place::State(offset & !7));
        let (place, exists) = if base == self.stack {
            (
                Place::Stack(slot),
                (lowest..self.routine.area as i64).contains(&slot),
            )
        } else if base == self.data && !self.task.codes[ORIGINAL].heap.contains(&offset) {
            (state, pair.values[ORIGINAL].contains_key(&state))
        } else {
            return Ok(Place::Heap);
        };
        match exists && offset % u64::from(bytes) == 0 {
            true => Ok(place),
            false => Err(format!("an access of {place:?} is astray")),
        }
    }

    fn is_in_heap(&mut self, address: Word, bytes: u32) -> Word {
        let (heap, f) = (&self.task.codes[ORIGINAL].heap, &mut self.formulas);
        let base = f.with(Op::Add, self.data, heap.start);
        let (offset, excess) = (
            f.binary(Op::Subtract, address, base),
            f.with(Op::And, address, (bytes - 1).into()),
        );
        let conditions = [
            f.with(Op::Below, offset, heap.end - heap.start),
            f.with(Op::Equal, excess, 0),
        ];
        f.all(&conditions)
    }

    /// The address of the word that holds an aligned access.
    fn word_address(&mut self, (address, bytes): (Word, u32)) -> Word {
        self.formulas.with(Op::And, address, !u64::from(8 - bytes))
    }

    /// That word, and the position in it of the access's lowest bit.
    fn word_around(
        &mut self,
        pair: &Pair,
        side: usize,
        place: Place,
        cell: (Word, u32),
    ) -> (Word, Word) {
        let mut word = pair.get(&mut self.formulas, side, place);
        if place == Place::Heap {
            let address = self.word_address(cell);
            word = self.formulas.read(word, address);
        }
        let byte = self.formulas.with(Op::And, cell.0, (8 - cell.1).into());
        (word, self.formulas.with(Op::ShiftLeft, byte, 3))
    }

    pub fn store(
        &mut self,
        pair: &mut Pair,
        side: usize,
        place: Place,
        cell: (Word, u32),
        mut value: Word,
    ) {
        if cell.1 < 8 {
            let (old, shift) = self.word_around(pair, side, place, cell);
            let f = &mut self.formulas;
            let mask = f.constant(low_bits(8 * cell.1));
            let new = f.binary(Op::And, value, mask);
            let [new, mask] = [new, mask].map(|it| f.binary(Op::ShiftLeft, it, shift));
            let others = f.with(Op::Xor, mask, u64::MAX);
            let kept = f.binary(Op::And, old, others);
            value = f.binary(Op::Or, kept, new);
        }
        if place == Place::Heap {
            let address = self.word_address(cell);
            value = self
                .formulas
                .write(pair.values[side][&place], address, value);
        }
        pair.values[side].insert(place, value);
    }

    /// The mutant's accesses so far lie in local memory if the original's do.
    pub fn settle_bounds(&mut self, pair: &mut Pair) -> Proved {
        let [given, owed] = pair.in_bounds;
        let claim = self.formulas.choice(given, owed, TRUE);
        if !self.proves(pair, claim) {
            return Err("an access may be unaligned or outside local memory".into());
        }
        pair.in_bounds[MUTANT] = TRUE;
        Ok(())
    }
}
