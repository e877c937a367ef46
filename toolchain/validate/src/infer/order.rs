//! An order of a routine's cuts in which each loop is a run that starts with its head.

use crate::Unit;
use crate::graph::components;
use crate::hints::Routine;
use crate::machine::instruction::{Destination, Instruction};
use crate::term::Terms;
use rustc_hash::{FxHashMap, FxHashSet};

pub(super) struct Order {
    /// The cuts' offsets, after `None` for the routine's start.
    pub cuts: Vec<Option<u64>>,
    pub position: FxHashMap<u64, usize>,
    pub in_loop: Vec<bool>,
}

impl Order {
    pub fn new(unit: &Unit, routine: &Routine, terms: &mut Terms) -> Self {
        let offsets: Vec<u64> = routine.cuts.keys().copied().collect();
        let successors: Vec<Vec<usize>> = offsets
            .iter()
            .map(|&cut| next_cuts(unit, &offsets, cut, terms))
            .collect();
        let mut reached = vec![false; offsets.len()];
        let first = match offsets.binary_search(&routine.offset) {
            Ok(cut) => vec![cut],
            Err(_) => next_cuts(unit, &offsets, routine.offset, terms),
        };
        first.iter().for_each(|&cut| reached[cut] = true);

        let mut order = Self {
            cuts: vec![None],
            position: FxHashMap::default(),
            in_loop: vec![false],
        };
        let all: Vec<usize> = (0..offsets.len()).collect();
        let mut waiting: Vec<_> = components(&all, &successors)
            .into_iter()
            .map(|it| (it, false))
            .collect();
        while let Some((mut members, nested)) = waiting.pop() {
            terms.spend(members.len());
            if terms.exhausted() {
                break;
            }
            let head = members.swap_remove(members.iter().position(|&it| reached[it]).unwrap_or(0));
            successors[head]
                .iter()
                .for_each(|&next| reached[next] = true);
            let in_loop = nested || !members.is_empty() || successors[head].contains(&head);
            order.position.insert(offsets[head], order.cuts.len());
            order.cuts.push(Some(offsets[head]));
            order.in_loop.push(in_loop);
            waiting.extend(
                components(&members, &successors)
                    .into_iter()
                    .map(|it| (it, true)),
            );
        }
        order
    }
}

/// The indices of the cuts that control can reach first from an instruction.
fn next_cuts(unit: &Unit, cuts: &[u64], from: u64, terms: &mut Terms) -> Vec<usize> {
    let (mut found, mut seen, mut waiting) = (Vec::new(), FxHashSet::default(), vec![from]);
    while let Some(offset) = waiting.pop().filter(|_| !terms.exhausted()) {
        terms.spend(1);
        let next = match unit.object.instruction(offset) {
            None | Some(Instruction::Return | Instruction::Trap) => [None, None],
            Some(Instruction::Jump(Destination::Relative(by))) => [Some(by), None],
            Some(Instruction::Branch(_, by)) => [Some(by), Some(4)],
            Some(_) => [Some(4), None],
        };
        for next in next
            .into_iter()
            .flatten()
            .map(|by| offset.wrapping_add_signed(by))
        {
            match cuts.binary_search(&next) {
                _ if !seen.insert(next) => {}
                Ok(cut) => found.push(cut),
                Err(_) if unit.layout.functions.contains_key(&next) => {}
                Err(_) => waiting.push(next),
            }
        }
    }
    found
}
