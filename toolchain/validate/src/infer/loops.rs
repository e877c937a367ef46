//! Guesses a loop's invariant: at first that nothing changes, then less with each counterexample.

use super::join::{keep_implied, unknown_like};
use super::names::Names;
use crate::lockstep::State;
use crate::prove::Prover;
use crate::term::Term;
use rustc_hash::{FxHashMap, FxHashSet};

/// What the iterations of a loop are known to change. It names locations rather than terms, so it
/// still holds when an outer loop starts again.
#[derive(Default)]
pub(super) struct Changes {
    /// By bank and index. Locations that start equal and are in one group stay equal. `None` is
    /// a location that an iteration may leave unknown.
    groups: FxHashMap<(usize, usize), Option<usize>>,
    group_count: usize,
    /// Only a loop that has a second entrance can lose facts.
    lost_facts: FxHashSet<Term>,
}

impl Changes {
    /// Forgets what an iteration may change of the state in which the loop is entered.
    pub fn apply(&self, prover: &mut Prover, entry: &State) -> State {
        let mut state = entry.clone();
        let mut names = Names::new(prover, &entry.facts);
        let mut symbols = FxHashMap::default();
        let mut changed: Vec<_> = self.groups.iter().collect();
        changed.sort_unstable();
        for (&(bank, index), &group) in changed {
            if let Some(word) = state.banks_mut()[bank].get_mut(index) {
                *word = word.zip(group).map(|(first, group)| {
                    let class = symbols.entry((group, names.of(prover, first)));
                    *class.or_insert_with(|| unknown_like(&mut prover.terms, first))
                });
            }
        }
        if !self.lost_facts.is_empty() {
            state
                .facts
                .literals
                .retain(|it| !self.lost_facts.contains(&it.0));
            state
                .facts
                .compounds
                .retain(|it| !self.lost_facts.contains(it));
        }
        state
    }

    /// Learns from the state after an iteration that started in `before`. Tells whether that
    /// weakens the invariant.
    pub fn learn(&mut self, prover: &mut Prover, before: &State, after: &State) -> bool {
        let mut names = Names::new(prover, &after.facts);
        let (mut groups, mut successors) = (FxHashMap::default(), FxHashMap::default());
        let mut weaker = false;
        prover.terms.spend(before.weight());
        for (bank, (olds, news)) in before.banks().into_iter().zip(after.banks()).enumerate() {
            for (index, &old) in olds.iter().enumerate() {
                let Some(old) = old else { continue };
                let group = self.groups.get(&(bank, index)).copied().flatten();
                let Some(&Some(new)) = news.get(index) else {
                    self.groups.insert((bank, index), None);
                    weaker = true;
                    continue;
                };
                if group.is_none()
                    && (old.0 == new.0 || names.of(prover, old) == names.of(prover, new))
                {
                    continue;
                }
                let new = names.of(prover, new);
                weaker |= group.is_none() || *successors.entry(old).or_insert(new) != new;
                let group = *groups.entry((group, new)).or_insert_with(|| {
                    self.group_count += 1;
                    self.group_count
                });
                self.groups.insert((bank, index), Some(group));
            }
        }
        let (all, mut kept) = (&before.facts, before.facts.clone());
        keep_implied(&mut prover.terms, &mut kept, &after.facts);
        if kept.literals.len() + kept.compounds.len() < all.literals.len() + all.compounds.len() {
            self.lost_facts.extend(
                all.literals
                    .iter()
                    .map(|it| it.0)
                    .filter(|&it| kept.literal(it).is_none()),
            );
            self.lost_facts.extend(
                all.compounds
                    .iter()
                    .filter(|it| !kept.compounds.contains(it)),
            );
            weaker = true;
        }
        weaker
    }
}
