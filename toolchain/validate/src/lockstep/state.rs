//! What the machine and the source hold at one moment.

use super::Edge;
use crate::prove::{Facts, Prover};
use crate::source::Variables;
use crate::term::{Known, Node, Term, Terms, ZERO};
use rustc_hash::FxHashMap;

/// Stands for every pair of a machine state and a source state that some values of its symbols
/// give, among those values that satisfy its facts. `None` is any value.
#[derive(Clone, Debug, Default)]
pub(crate) struct State {
    /// `x0` to `x30`, then the stack pointer.
    pub registers: Vec<Option<Term>>,
    /// From the highest word that the routine may use, downwards.
    pub stack: Vec<Option<Term>>,
    /// The module's state, by [`crate::layout::slot`].
    pub data: Vec<Option<Term>>,
    /// Local memory: the machine's, then the source's.
    pub memories: Vec<Option<Term>>,
    pub variables: Variables,
    pub facts: Facts,
}

pub(crate) const MACHINE: usize = 0;
pub(crate) const SOURCE: usize = 1;
pub(crate) const BANKS: usize = 6;
/// The first banks are the registers and the stack.
pub(crate) const MACHINE_BANKS: usize = 2;

impl State {
    pub fn banks(&self) -> [&Vec<Option<Term>>; BANKS] {
        let Variables { locals, globals } = &self.variables;
        [
            &self.registers,
            &self.stack,
            &self.data,
            &self.memories,
            locals,
            globals,
        ]
    }

    pub fn banks_mut(&mut self) -> [&mut Vec<Option<Term>>; BANKS] {
        let Variables { locals, globals } = &mut self.variables;
        [
            &mut self.registers,
            &mut self.stack,
            &mut self.data,
            &mut self.memories,
            locals,
            globals,
        ]
    }

    /// What a copy costs, in steps.
    pub fn weight(&self) -> usize {
        (self.banks().iter().map(|bank| bank.len()).sum::<usize>() + self.facts.literals.len()) / 16
    }
}

/// What holds whenever a cut is reached.
#[derive(Clone, Debug)]
pub(crate) struct Invariant {
    pub state: State,
    /// The symbols from this one up take new values at each arrival.
    pub first_bound: Term,
    /// One of them that counts a loop's iterations.
    pub count: Option<Term>,
}

impl Invariant {
    /// Whether everything that the edge stands for was proved to satisfy the invariant. The
    /// symbols below `rigid` describe how the routine was called, and keep their values.
    pub(super) fn covers(&self, edge: &Edge, rigid: Term, prover: &mut Prover) -> bool {
        let (arriving, first) = (&edge.state, self.first_bound.max(rigid));
        let is_free = |terms: &Terms, symbol: Term, value: Term| match terms.node(symbol) {
            _ if symbol < first => false,
            Node::Symbol(_) => terms.known(symbol) == Known::NOTHING && !terms.is_memory(value),
            Node::Memory(_) => terms.is_memory(value),
            _ => false,
        };
        // Any choice of values for the bound symbols is sound: they are replaced all at once, and
        // one with known bits, on which normal forms may rest, is never replaced.
        let mut values = FxHashMap::default();
        if let Some(count) = self.count.filter(|&it| is_free(&prover.terms, it, ZERO)) {
            let is_back_edge = edge.made_at > count;
            values.insert(
                count,
                if is_back_edge {
                    prover.terms.offset(count, 1)
                } else {
                    ZERO
                },
            );
        }
        let mut equal = Vec::new();
        prover.terms.spend(self.state.weight());
        for (expected, actual) in self.state.banks().into_iter().zip(arriving.banks()) {
            for (index, expected) in expected.iter().enumerate() {
                let Some(expected) = *expected else { continue };
                let Some(&Some(actual)) = actual.get(index) else {
                    return false;
                };
                if expected.0 == actual.0 && expected.0 < first.0 {
                    continue;
                } else if is_free(&prover.terms, expected, actual) {
                    values.entry(expected).or_insert(actual);
                }
                equal.push((expected, actual));
            }
        }
        let (facts, known) = (&self.state.facts, &arriving.facts);
        let mut literals = facts.literals.iter();
        !facts.contradictory
            && equal.into_iter().all(|(expected, actual)| {
                let expected = prover.terms.substitute(expected, first, &mut values);
                prover.proves_equal(known, expected, actual)
            })
            && literals.all(|&(atom, holds)| {
                atom < first && known.literal(atom) == Some(holds) || {
                    let fact = if holds {
                        atom
                    } else {
                        prover.terms.negate(atom)
                    };
                    let fact = prover.terms.substitute(fact, first, &mut values);
                    let fact = prover.terms.truth(fact);
                    prover.proves(known, fact)
                }
            })
            && facts.compounds.iter().all(|&fact| {
                fact < first && known.compounds.contains(&fact) || {
                    let fact = prover.terms.substitute(fact, first, &mut values);
                    let fact = prover.terms.truth(fact);
                    prover.proves(known, fact)
                }
            })
    }
}
