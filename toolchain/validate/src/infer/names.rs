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
        if prover.terms.value(simple).is_some() {
            return simple;
        }
        // The facts may rewrite only one of two equal terms, whose samples then differ.
        let mut forms = vec![simple, term];
        forms.dedup();
        let mut found = forms.iter().filter_map(|&form| self.rival(prover, form));
        let name = found.next().unwrap_or(simple);
        for form in forms {
            let rivals = self.by_signature.entry(prover.signature(form)).or_default();
            if !rivals.contains(&name) {
                rivals.push(name);
            }
        }
        *self.chosen.entry(simple).or_insert(name)
    }

    /// An earlier name, or a constant, that was proved equal to the term.
    fn rival(&self, prover: &mut Prover, term: Term) -> Option<Term> {
        let signature = prover.signature(term);
        let looks_constant =
            !prover.terms.is_memory(term) && signature.iter().all(|&it| it == signature[0]);
        let constant = looks_constant.then(|| prover.terms.constant(signature[0]));
        let earlier = self.by_signature.get(&signature).into_iter().flatten();
        let earlier = earlier.copied().filter(|&it| Some(it) != constant);
        let mut rivals = constant.into_iter().chain(earlier).take(MAX_RIVALS);
        rivals.find(|&rival| prover.confirms_equal(self.facts, term, rival))
    }
}
