//! Values of terms on a few arbitrary inputs. They suggest what to prove, and prove nothing.

use crate::term::{Cell, Node, ShiftKind, Term, Terms};
use rustc_hash::FxHashMap;

const SAMPLES: usize = 12;
pub(crate) type Signature = [u64; SAMPLES];

#[derive(Default)]
pub(crate) struct Samples {
    known: FxHashMap<Term, Signature>,
}

fn scramble(seed: u64) -> u64 {
    let mixed = (seed ^ seed >> 31)
        .wrapping_add(1)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 29)
        .wrapping_mul(0xbf58_476d_1ce4_e5b9)
        .rotate_left(32)
}

/// Often small, so that comparisons go both ways.
fn arbitrary(symbol: u32, sample: usize) -> u64 {
    let word = scramble(scramble(symbol.into()) ^ sample as u64);
    match sample % 4 {
        0 => word % 3,
        1 => (word as i64 >> (scramble(word) % 64)) as u64,
        _ => word,
    }
}

impl Samples {
    pub fn of(&mut self, terms: &mut Terms, root: Term) -> Signature {
        let mut waiting = vec![root];
        while let Some(term) = waiting.pop() {
            if self.known.contains_key(&term) {
                continue;
            }
            let mut missing = terms.parts(term);
            missing.retain(|part| !self.known.contains_key(part));
            if !missing.is_empty() {
                waiting.push(term);
                waiting.extend(missing);
                continue;
            }
            terms.spend(SAMPLES);
            let signature = std::array::from_fn(|sample| match *terms.node(term) {
                Node::Symbol(symbol) => arbitrary(symbol, sample) & !terms.known(term).zeros,
                _ => evaluate(terms, term, &|part| self.known[&part][sample]),
            });
            self.known.insert(term, signature);
        }
        self.known[&root]
    }
}

/// The byte at an address of an unknown memory.
pub(crate) fn unknown_byte(memory: u32, address: u64) -> u8 {
    scramble(scramble(memory.into()) ^ address) as u8
}

/// The value of a word other than a symbol, given those of the words within it.
pub(crate) fn evaluate(terms: &Terms, term: Term, value: &dyn Fn(Term) -> u64) -> u64 {
    let address = |cell: Cell| value(cell.base).wrapping_add(cell.offset);
    let byte = |mut memory: Term, at: u64| loop {
        match *terms.node(memory) {
            Node::Store(earlier, cell, stored) => match at.wrapping_sub(address(cell)) {
                distance if distance < cell.bytes.into() => {
                    break (value(stored) >> (8 * distance)) as u8;
                }
                _ => memory = earlier,
            },
            _ => break unknown_byte(memory.0, at),
        }
    };
    match *terms.node(term) {
        Node::Const(constant) => constant,
        Node::Symbol(_) | Node::Memory(_) | Node::Store(..) => 0,
        Node::Sum(constant, ref parts) => parts.iter().fold(constant, |all, &(part, factor)| {
            all.wrapping_add(value(part).wrapping_mul(factor))
        }),
        Node::Product(ref parts) => parts
            .iter()
            .fold(1, |all, &part| all.wrapping_mul(value(part))),
        Node::And(ref parts) => parts.iter().fold(u64::MAX, |all, &part| all & value(part)),
        Node::Xor(constant, ref fields) => fields.iter().fold(constant, |all, field| {
            all ^ field.mask
                & match terms.is_boolean(field.term) {
                    true => value(field.term).wrapping_neg(),
                    false => value(field.term).rotate_left(field.rotation),
                }
        }),
        Node::Shift(kind, word, amount) => {
            let (word, amount) = (value(word), value(amount) as u32 % 64);
            match kind {
                ShiftKind::Left => word << amount,
                ShiftKind::Right => word >> amount,
                ShiftKind::Arithmetic => (word as i64 >> amount) as u64,
                ShiftKind::Rotate => word.rotate_right(amount),
            }
        }
        Node::IsZero(word) => (value(word) == 0).into(),
        Node::Below(a, b) => (value(a) < value(b)).into(),
        Node::Less(a, b) => ((value(a) as i64) < value(b) as i64).into(),
        Node::Decision(condition, yes, no) | Node::Select(condition, yes, no) => {
            value(if value(condition) != 0 { yes } else { no })
        }
        Node::Load(memory, cell) => (0..u64::from(cell.bytes)).rev().fold(0, |all, index| {
            all << 8 | u64::from(byte(memory, address(cell).wrapping_add(index)))
        }),
        Node::Accessible(_) => 1,
    }
}
