//! Picks one term for all the values that are equal on an edge.

use crate::prove::{Effort, Facts, Prover, Rewriter, Signature};
use crate::term::Term;
use rustc_hash::FxHashMap;

/// How many different terms with one signature are compared with a new one.
const MAX_RIVALS: usize = 6;

pub(super) struct Names<'f> {
    facts: &'f Facts,
    /// Absent where only the same term counts as the same value.
    rewriter: Option<Rewriter>,
    chosen: FxHashMap<Term, Term>,
    by_signature: FxHashMap<Signature, Vec<Term>>,
}

impl<'f> Names<'f> {
    pub fn new(prover: &mut Prover, facts: &'f Facts) -> Self {
        Self {
            facts,
            rewriter: (prover.effort > Effort::Quick)
                .then(|| Rewriter::new(&mut prover.terms, facts)),
            chosen: FxHashMap::default(),
            by_signature: FxHashMap::default(),
        }
    }

    pub fn of(&mut self, prover: &mut Prover, term: Term) -> Term {
        let Some(rewriter) = &mut self.rewriter else {
            return term;
        };
        let simple = rewriter.simplify(&mut prover.terms, term);
        if let Some(&name) = self.chosen.get(&simple) {
            return name;
        }
        let signature = prover.signature(simple);
        let rivals = self.by_signature.entry(signature).or_default();
        if rivals.is_empty()
            && !prover.terms.is_memory(simple)
            && signature.iter().all(|&it| it == signature[0])
        {
            rivals.push(prover.terms.constant(signature[0]));
        }
        let is_constant = prover.terms.value(simple).is_some();
        let mut candidates = rivals
            .iter()
            .copied()
            .take(if is_constant { 0 } else { MAX_RIVALS });
        let name = candidates.find(|&rival| prover.confirms_equal(self.facts, simple, rival));
        if name.is_none() && !is_constant {
            rivals.push(simple);
        }
        *self.chosen.entry(simple).or_insert(name.unwrap_or(simple))
    }
}
