//! The normaliser, the rewriter and the solver's encoding, against arithmetic on numbers.

use super::Valuation;
use crate::prove::sample::unknown_byte;
use crate::prove::{Effort, Facts, Prover, Rewriter, Solver};
use crate::source::apply;
use crate::term::{Cell, Term, Terms, low_bits};
use pancake_lang::program::BinaryOp::{self, *};
use pancake_testgen::{Random, seeds};
use std::collections::HashMap;

const RUNS: usize = 6;
const SHIFTS: [BinaryOp; 4] = [
    ShiftLeft,
    ShiftRightLogical,
    ShiftRightArithmetic,
    RotateRight,
];
const ARITHMETIC: [BinaryOp; 6] = [Add, Sub, Mul, And, Or, Xor];
const TESTS: [BinaryOp; 12] = [
    Equal,
    NotEqual,
    SignedLess,
    SignedLessEqual,
    SignedGreater,
    SignedGreaterEqual,
    UnsignedLess,
    UnsignedLessEqual,
    UnsignedGreater,
    UnsignedGreaterEqual,
    LogicalAnd,
    LogicalOr,
];

/// A term, and what it must be in each run.
type Value = (Term, [u64; RUNS]);

/// Builds terms at random while it computes the same things on numbers.
struct Builder {
    random: Random,
    terms: Terms,
    runs: [Valuation; RUNS],
    values: Vec<Value>,
    first_memory: Term,
    memory: Term,
    stored: [HashMap<u64, u8>; RUNS],
}

impl Builder {
    fn new(seed: u64, steps: usize) -> Self {
        let mut terms = Terms::new(u64::MAX);
        let memory = terms.memory();
        let mut builder = Self {
            random: Random::new(seed),
            terms,
            runs: Default::default(),
            values: Vec::new(),
            first_memory: memory,
            memory,
            stored: Default::default(),
        };
        for mask in [
            u64::MAX,
            u64::MAX,
            builder.random.pick(&[1, 0xff, 0xffff_ffff, !15]),
        ] {
            let symbol = builder.terms.symbol_within(mask);
            let numbers = builder.runs.each_mut().map(|run| {
                let number = builder.random.awkward_word() & mask;
                run.symbols.insert(symbol, number);
                number
            });
            builder.values.push((symbol, numbers));
        }
        for _ in 0..steps {
            let value = builder.step();
            assert!(
                !builder.terms.exhausted(),
                "seed {seed}: the normaliser does not terminate"
            );
            builder.check(value, seed);
            builder.values.push(value);
        }
        builder
    }

    fn check(&mut self, (term, numbers): Value, seed: u64) {
        let found = self.runs.each_mut().map(|run| run.of(&self.terms, term));
        assert_eq!(found, numbers, "seed {seed}: {:x?}", self.terms.node(term));
    }

    fn constant(&mut self, number: u64) -> Value {
        (self.terms.constant(number), [number; RUNS])
    }

    fn operand(&mut self) -> Value {
        let recent = self
            .values
            .len()
            .saturating_sub(self.random.pick(&[2, 5, 100]));
        match self.random.awkward_word() {
            number if self.random.chance(25) => self.constant(number),
            _ => self.random.pick(&self.values[recent..]),
        }
    }

    fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        let right = |run: usize| {
            if SHIFTS.contains(&op) {
                b.1[run] % 64
            } else {
                b.1[run]
            }
        };
        let numbers = std::array::from_fn(|run| op.apply(a.1[run], right(run)).unwrap());
        (apply(&mut self.terms, op, a.0, b.0), numbers)
    }

    fn cell(&mut self) -> (Cell, [u64; RUNS]) {
        let (base, offset) = (
            self.random.pick(&self.values[..2]),
            self.random.between(0, 20),
        );
        let offset = self.constant(offset.wrapping_sub(8));
        let address = self.binary(Add, base, offset);
        (
            self.terms.cell(address.0, self.random.pick(&[1, 2, 4, 8])),
            address.1,
        )
    }

    fn step(&mut self) -> Value {
        let (a, b, c) = (self.operand(), self.operand(), self.operand());
        let bits = self.random.between(1, 64) as u32;
        let (op, b) = match self.random.weighted(&[10, 1, 4, 3, 3, 2, 1, 1, 1, 1]) {
            0 => (self.random.pick(&ARITHMETIC), b),
            1 => (self.random.pick(&SHIFTS), b),
            2 => (self.random.pick(&SHIFTS), self.constant(bits.into())),
            3 => (And, self.constant(low_bits(bits))),
            4 => (self.random.pick(&TESTS), b),
            5 => {
                let condition = self.terms.truth(a.0);
                let numbers =
                    std::array::from_fn(|run| if a.1[run] != 0 { b.1[run] } else { c.1[run] });
                return (self.terms.select(condition, b.0, c.0), numbers);
            }
            6 => {
                let extend = |number: u64| ((number << (64 - bits)) as i64 >> (64 - bits)) as u64;
                return (self.terms.sign_extend(a.0, bits), a.1.map(extend));
            }
            7 => {
                let carry = self.terms.truth(c.0);
                let out = |run: usize| {
                    pancake_lang::word::add_with_carry(a.1[run], b.1[run], c.1[run])[1]
                };
                return (self.terms.carry(a.0, b.0, carry), std::array::from_fn(out));
            }
            kind => return self.access((kind == 8).then_some(a)),
        };
        self.binary(op, a, b)
    }

    /// Perhaps stores, then loads.
    fn access(&mut self, stored: Option<Value>) -> Value {
        if let Some(value) = stored {
            let (cell, addresses) = self.cell();
            self.memory = self.terms.store(self.memory, cell, value.0);
            for (run, bytes) in self.stored.iter_mut().enumerate() {
                let places = (0..cell.bytes.into()).map(|index| addresses[run].wrapping_add(index));
                bytes.extend(places.zip(value.1[run].to_le_bytes()));
            }
        }
        let (cell, addresses) = self.cell();
        let numbers = std::array::from_fn(|run| {
            let byte = |at: u64| {
                *self.stored[run]
                    .get(&at)
                    .unwrap_or(&unknown_byte(self.first_memory.0, at))
            };
            let bytes =
                std::array::from_fn(|index| byte(addresses[run].wrapping_add(index as u64)));
            u64::from_le_bytes(bytes) & cell.mask()
        });
        (self.terms.load(self.memory, cell), numbers)
    }

    /// Some facts that hold in the first run.
    fn facts(&mut self) -> Facts {
        let mut facts = Facts::default();
        for _ in 0..self.random.between(1, 4) {
            let (a, b) = (
                self.random.pick(&self.values),
                self.random.pick(&self.values),
            );
            let value = if self.random.chance(50) {
                a
            } else {
                self.binary(Sub, a, b)
            };
            let fact = match self.constant(value.1[0]) {
                number if self.random.chance(50) => self.terms.equal(value.0, number.0),
                _ if value.1[0] == 0 => self.terms.is_zero(value.0),
                _ => self.terms.truth(value.0),
            };
            facts.assume(&mut self.terms, fact);
        }
        facts
    }
}

#[test]
fn normal_forms_keep_their_values() {
    for seed in seeds(1500) {
        pancake_lang::with_large_stack(|| drop(Builder::new(seed, 40)));
    }
}

#[test]
fn rewriting_and_proof_agree_with_a_run_that_satisfies_the_facts() {
    let mut proved = 0;
    for seed in seeds(300) {
        let mut builder = Builder::new(seed, 14);
        let facts = builder.facts();
        let mut rewriter = Rewriter::new(&mut builder.terms, &facts);
        assert!(!rewriter.facts.contradictory, "seed {seed}");
        for &(term, numbers) in &builder.values {
            let simpler = rewriter.simplify(&mut builder.terms, term);
            assert_eq!(
                builder.runs[0].of(&builder.terms, simpler),
                numbers[0],
                "seed {seed}"
            );
        }
        let mut solver = Solver::default();
        let mut prover = Prover::new(builder.terms, Effort::Careful, &mut solver);
        for _ in 0..10 {
            let (a, b) = (
                builder.random.pick(&builder.values),
                builder.random.pick(&builder.values),
            );
            if a.0 != b.0 && prover.proves_equal(&facts, a.0, b.0) {
                assert_eq!(a.1[0], b.1[0], "seed {seed}");
                proved += 1;
            }
        }
    }
    assert!(proved > 20, "only {proved} equalities needed the facts");
}

#[test]
fn comparisons_next_to_a_known_one_are_rewritten_soundly() {
    let edges = [
        0,
        1,
        2,
        u64::MAX - 1,
        u64::MAX,
        1 << 63,
        (1 << 63) + 1,
        (1 << 63) - 1,
        (1 << 63) - 2,
    ];
    let (mut random, mut rewritten) = (Random::new(0), 0);
    for _ in 0..4000 {
        let (mut terms, mut run) = (Terms::new(u64::MAX), Valuation::default());
        let numbers = [random.pick(&edges), random.pick(&edges)];
        let [a, b] = numbers.map(|number| {
            let term = if random.chance(30) {
                terms.constant(number)
            } else {
                terms.symbol()
            };
            run.symbols.insert(term, number);
            term
        });
        let op = random.pick(&[SignedLess, UnsignedLess]);
        let [near_a, near_b] =
            [a, b].map(|term| terms.offset(term, random.pick(&[0, 0, 1, u64::MAX])));
        let (near, mut facts) = (apply(&mut terms, op, near_a, near_b), Facts::default());
        let fact = if run.of(&terms, near) == 1 {
            near
        } else {
            terms.negate(near)
        };
        facts.assume(&mut terms, fact);
        let goal = apply(&mut terms, op, a, b);
        let simpler = Rewriter::new(&mut terms, &facts).simplify(&mut terms, goal);
        assert_eq!(
            Some(run.of(&terms, simpler)),
            op.apply(numbers[0], numbers[1]),
            "{op:?} {numbers:x?}"
        );
        rewritten += u32::from(simpler != goal && terms.value(simpler).is_none());
    }
    assert!(
        rewritten > 100,
        "only {rewritten} comparisons were rewritten"
    );
}

#[test]
fn the_solver_gives_terms_the_same_values() {
    for seed in seeds(12) {
        let mut builder = Builder::new(seed, 40);
        let terms = &mut builder.terms;
        let equals = |terms: &mut Terms, term: Term, number: u64| {
            let number = terms.constant(number);
            terms.equal(term, number)
        };
        let inputs = &builder.values[..3];
        let mut claims: Vec<Term> = inputs
            .iter()
            .map(|it| equals(terms, it.0, it.1[0]))
            .collect();
        for base in &inputs[..2] {
            for address in (0..28).map(|offset: u64| base.1[0].wrapping_add(offset).wrapping_sub(8))
            {
                let place = terms.constant(address);
                let cell = terms.cell(place, 1);
                let byte = terms.load(builder.first_memory, cell);
                claims.push(equals(
                    terms,
                    byte,
                    unknown_byte(builder.first_memory.0, address).into(),
                ));
            }
        }
        let mut all_right = terms.constant(1);
        for &(term, numbers) in &builder.values {
            let right = equals(terms, term, numbers[0]);
            all_right = terms.and(all_right, right);
        }
        let (mut solver, some_wrong) = (Solver::default(), terms.negate(all_right));
        assert!(
            solver.refutes(terms, &[&claims[..], &[some_wrong]].concat(), &[]),
            "seed {seed}: {solver:?}"
        );
        assert!(
            !solver.refutes(terms, &[&claims[..], &[all_right]].concat(), &[]),
            "seed {seed}"
        );
        assert_eq!((solver.unknowns, solver.failure), (0, None));
    }
}

#[test]
fn the_solver_multiplies_by_runs_of_ones() {
    const NUMBER: u64 = 0x9e37_79b9_7f4a_7c15;
    for factor in [3, 0x70, 0xffff_ffff, u64::MAX >> 1, u64::MAX << 4, 0b101] {
        let mut terms = Terms::new(u64::MAX);
        let symbol = terms.symbol();
        let multiple = terms.sum(0, vec![(symbol, factor)]);
        let product = NUMBER.wrapping_mul(factor);
        let refuted = [product, product ^ 1 << 63].map(|product| {
            let claims = [(symbol, NUMBER), (multiple, product)].map(|(term, number)| {
                let number = terms.constant(number);
                terms.equal(term, number)
            });
            Solver::default().refutes(&mut terms, &claims, &[])
        });
        assert_eq!(refuted, [false, true], "{factor:#x}");
    }
}
