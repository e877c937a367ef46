//! Searches for the invariants at a routine's cuts. Nothing here is trusted:
//! [`Proof::conclude`] checks what is found.

mod join;
mod loops;
mod names;
mod order;

use crate::lockstep::{Invariant, Proof, Segment, State};
use loops::Changes;
use order::Order;

/// The segments from the routine's start and from each cut that can be reached.
pub(crate) fn segments(proof: &mut Proof) -> Vec<Segment> {
    let order = Order::new(proof.unit, proof.routine, &mut proof.prover.terms);
    let count = order.cuts.len();
    let mut segments: Vec<Option<Segment>> = (0..count).map(|_| None).collect();
    let mut changes: Vec<Option<Changes>> = (0..count).map(|_| None).collect();
    // For each cut, the earlier ones that have led to it.
    let mut sources: Vec<Vec<usize>> = vec![Vec::new(); count];
    // For a loop that was only ever entered in the middle, a state that came to its head.
    let mut seeds: Vec<Option<State>> = vec![None; count];
    let mut next = 0;
    while next < count && !proof.prover.terms.exhausted() {
        let here = next;
        next += 1;
        let mut from = None;
        if let Some(cut) = order.cuts[here] {
            let edges = sources[here]
                .iter()
                .filter_map(|&source| segments[source].as_ref());
            let edges = edges.flat_map(Segment::edges).filter(|edge| edge.to == cut);
            let mut states: Vec<&State> = edges.map(|edge| &edge.state).collect();
            if states.is_empty() {
                states.extend(&seeds[here]);
            }
            if states.is_empty() {
                continue;
            }
            let first_bound = proof.prover.terms.watermark();
            let mut state = join::join(&mut proof.prover, &states);
            if let Some(changes) = &changes[here] {
                state = changes.apply(&mut proof.prover, &state);
            }
            from = Some((cut, Invariant { state, first_bound }));
        }
        segments[here] = Some(proof.run(from));
        let Some(segment) = &segments[here] else {
            continue;
        };
        if segment.failed() && !order.in_loop[here] {
            break;
        }
        for edge in segment.edges() {
            let Some(&to) = order.position.get(&edge.to) else {
                continue;
            };
            if to > here {
                if sources[to].last() != Some(&here) && !sources[to].contains(&here) {
                    sources[to].push(here);
                }
                continue;
            }
            let weaker = match segments[to].as_ref().and_then(Segment::invariant) {
                Some(invariant) => changes[to].get_or_insert_default().learn(
                    &mut proof.prover,
                    &invariant.state,
                    &edge.state,
                ),
                None => seeds[to].replace(edge.state.clone()).is_none(),
            };
            if weaker {
                next = next.min(to);
            }
        }
        segments[next.min(here + 1)..=here].fill_with(|| None);
    }
    segments.into_iter().flatten().collect()
}
