//! Formulas over 64-bit words. A condition is a word that is 0 or 1.

use pancake_testgen::Random;
use rustc_hash::FxHashMap;

/// Every formula is also computed on this many inputs, which refutes most false claims at once.
pub const SAMPLES: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Word(pub usize);

pub const FALSE: Word = Word(0);
pub const TRUE: Word = Word(1);

/// The amount of a shift is below 64.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Add,
    Subtract,
    Multiply,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    ShiftSigned,
    Equal,
    Below,
    /// What an unknown memory holds at an address.
    Contents,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Constant(u64),
    Unknown(u64),
    Binary(Op, Word, Word),
    Choice(Word, Word, Word),
    /// A memory, an aligned address and the word written there. Only [`Formulas::read`] looks inside.
    Written(Word, Word, Word),
}

#[derive(Clone, Copy, Default)]
pub struct KnownBits {
    pub zeros: u64,
    pub ones: u64,
}

struct Entry {
    node: Node,
    known: KnownBits,
    samples: [u64; SAMPLES],
}

pub struct Formulas {
    entries: Vec<Entry>,
    words: FxHashMap<Node, Word>,
    reads: FxHashMap<(Word, Word), Word>,
    unknowns: u64,
}

pub fn low_bits(count: u32) -> u64 {
    u64::MAX.checked_shr(64 - count).unwrap_or(0)
}

fn compute(op: Op, a: u64, b: u64) -> u64 {
    match op {
        Op::Add => a.wrapping_add(b),
        Op::Subtract => a.wrapping_sub(b),
        Op::Multiply => a.wrapping_mul(b),
        Op::And => a & b,
        Op::Or => a | b,
        Op::Xor => a ^ b,
        Op::ShiftLeft => a << b,
        Op::ShiftRight => a >> b,
        Op::ShiftSigned => (a as i64 >> b) as u64,
        Op::Equal => u64::from(a == b),
        Op::Below => u64::from(a < b),
        Op::Contents => Random::new(a.rotate_left(32) ^ b).word(),
    }
}

impl KnownBits {
    fn value(self) -> Option<u64> {
        (self.zeros | self.ones == u64::MAX).then_some(self.ones)
    }

    fn of(op: Op, a: Self, b: Self) -> Self {
        let (zeros, ones) = match (op, b.value()) {
            (Op::And, _) => (a.zeros | b.zeros, a.ones & b.ones),
            (Op::Or, _) => (a.zeros & b.zeros, a.ones | b.ones),
            (Op::Xor, _) => (
                a.zeros & b.zeros | a.ones & b.ones,
                a.zeros & b.ones | a.ones & b.zeros,
            ),
            (Op::Add, _) => {
                // A carry is known where the least and the greatest sum agree on it.
                let (least, greatest) = (
                    a.ones.wrapping_add(b.ones),
                    (!a.zeros).wrapping_add(!b.zeros),
                );
                let same_carry = !(least ^ a.ones ^ b.ones ^ greatest ^ a.zeros ^ b.zeros);
                let known = (a.zeros | a.ones) & (b.zeros | b.ones) & same_carry;
                (!least & known, least & known)
            }
            (Op::Multiply, _) => {
                let count = a.zeros.trailing_ones() + b.zeros.trailing_ones();
                (low_bits(count.min(64)), 0)
            }
            (Op::ShiftLeft | Op::ShiftRight | Op::ShiftSigned, Some(by)) => {
                (!compute(op, !a.zeros, by), compute(op, a.ones, by))
            }
            (Op::Equal, _) if a.zeros & b.ones | a.ones & b.zeros != 0 => (u64::MAX, 0),
            (Op::Below, _) if !a.zeros < b.ones => (!1, 1),
            (Op::Below, _) if a.ones >= !b.zeros => (u64::MAX, 0),
            (Op::Equal | Op::Below, _) => (!1, 0),
            _ => (0, 0),
        };
        Self { zeros, ones }
    }
}

impl Formulas {
    pub fn new() -> Self {
        let mut formulas = Self {
            entries: Vec::new(),
            words: FxHashMap::default(),
            reads: FxHashMap::default(),
            unknowns: 0,
        };
        assert_eq!([0, 1].map(|it| formulas.constant(it)), [FALSE, TRUE]);
        formulas
    }

    pub fn node(&self, word: Word) -> Node {
        self.entries[word.0].node
    }

    pub fn known(&self, word: Word) -> KnownBits {
        self.entries[word.0].known
    }

    pub fn samples(&self, word: Word) -> &[u64; SAMPLES] {
        &self.entries[word.0].samples
    }

    fn intern(&mut self, node: Node) -> Word {
        if let Some(&word) = self.words.get(&node) {
            return word;
        }
        let (known, samples): (_, [u64; SAMPLES]) = match node {
            Node::Constant(ones) => (KnownBits { zeros: !ones, ones }, [ones; SAMPLES]),
            Node::Unknown(number) => {
                let mut random = Random::new(number);
                (
                    KnownBits::default(),
                    std::array::from_fn(|_| random.awkward_word()),
                )
            }
            Node::Binary(op, a, b) => (
                KnownBits::of(op, self.known(a), self.known(b)),
                std::array::from_fn(|i| compute(op, self.samples(a)[i], self.samples(b)[i])),
            ),
            Node::Choice(condition, yes, no) => {
                let zeros = self.known(yes).zeros & self.known(no).zeros;
                let ones = self.known(yes).ones & self.known(no).ones;
                let chosen = |i| {
                    if self.samples(condition)[i] == 1 {
                        yes
                    } else {
                        no
                    }
                };
                (
                    KnownBits { zeros, ones },
                    std::array::from_fn(|i| self.samples(chosen(i))[i]),
                )
            }
            Node::Written(..) => (KnownBits::default(), [0; SAMPLES]),
        };
        assert!(
            samples
                .iter()
                .all(|it| it & known.zeros | !it & known.ones == 0)
        );
        let word = match known.value() {
            Some(value) if node != Node::Constant(value) => self.constant(value),
            _ => {
                self.entries.push(Entry {
                    node,
                    known,
                    samples,
                });
                Word(self.entries.len() - 1)
            }
        };
        self.words.insert(node, word);
        word
    }

    pub fn constant(&mut self, value: u64) -> Word {
        self.intern(Node::Constant(value))
    }

    pub fn unknown(&mut self) -> Word {
        self.unknowns += 1;
        self.intern(Node::Unknown(self.unknowns))
    }

    /// Starts a new proof, which meets the same formulas where it repeats the last one.
    pub fn reuse_unknowns(&mut self) {
        self.unknowns = 0;
    }

    /// A word as a base and a constant offset.
    pub fn split(&self, word: Word) -> (Word, u64) {
        match self.node(word) {
            Node::Constant(value) => (FALSE, value),
            Node::Binary(Op::Add, base, offset) => match self.node(offset) {
                Node::Constant(offset) => (base, offset),
                _ => (word, 0),
            },
            _ => (word, 0),
        }
    }

    pub fn binary(&mut self, op: Op, a: Word, b: Word) -> Word {
        use Op::*;
        let commutes = matches!(op, Add | Multiply | And | Or | Xor | Equal);
        let ((base, offset), (other_base, other_offset)) = (self.split(a), self.split(b));
        match (op, self.known(a).value(), self.known(b).value()) {
            (Contents, ..) => {}
            (_, Some(a), Some(b)) => return self.constant(compute(op, a, b)),
            (_, Some(_), None) if commutes => return self.binary(op, b, a),
            (_, None, None) if commutes && a > b => return self.binary(op, b, a),
            (Add | Or | Xor | ShiftLeft | ShiftRight | ShiftSigned, _, Some(0)) => return a,
            (Subtract, _, Some(b)) => return self.with(Add, a, b.wrapping_neg()),
            (Add, _, Some(b)) if offset != 0 => {
                return self.with(Add, base, offset.wrapping_add(b));
            }
            (Subtract | Equal, ..) if base == other_base => {
                return self.constant(compute(op, offset, other_offset));
            }
            (And | Or, ..) if a == b => return a,
            (Xor, ..) if a == b => return FALSE,
            (And, _, Some(mask)) if mask | self.known(a).zeros == u64::MAX => return a,
            (And, _, Some(mask)) if offset != 0 => {
                // Below the base's alignment, the offset's bits carry nothing.
                let spare = low_bits(self.known(base).zeros.trailing_ones()) & !mask;
                if offset & spare != 0 {
                    let rounded = self.with(Add, base, offset & !spare);
                    return self.with(And, rounded, mask);
                }
            }
            (Xor, _, Some(_)) => match self.node(a) {
                Node::Binary(Xor, inner, same) if same == b => return inner,
                _ => {}
            },
            _ => {}
        }
        self.intern(Node::Binary(op, a, b))
    }

    pub fn with(&mut self, op: Op, word: Word, constant: u64) -> Word {
        let constant = self.constant(constant);
        self.binary(op, word, constant)
    }

    pub fn not(&mut self, condition: Word) -> Word {
        self.binary(Op::Xor, condition, TRUE)
    }

    pub fn all(&mut self, conditions: &[Word]) -> Word {
        conditions
            .iter()
            .fold(TRUE, |all, &it| self.binary(Op::And, all, it))
    }

    pub fn choice(&mut self, condition: Word, yes: Word, no: Word) -> Word {
        match condition {
            FALSE => no,
            _ if condition == TRUE || yes == no => yes,
            _ => self.intern(Node::Choice(condition, yes, no)),
        }
    }

    pub fn write(&mut self, memory: Word, address: Word, value: Word) -> Word {
        self.intern(Node::Written(memory, address, value))
    }

    pub fn read(&mut self, memory: Word, address: Word) -> Word {
        if let Some(&word) = self.reads.get(&(memory, address)) {
            return word;
        }
        let word = match self.node(memory) {
            Node::Written(before, at, value) => {
                let (is_there, older) = (
                    self.binary(Op::Equal, at, address),
                    self.read(before, address),
                );
                self.choice(is_there, value, older)
            }
            Node::Choice(condition, yes, no) => {
                let [yes, no] = [yes, no].map(|it| self.read(it, address));
                self.choice(condition, yes, no)
            }
            _ => self.binary(Op::Contents, memory, address),
        };
        self.reads.insert((memory, address), word);
        word
    }
}
