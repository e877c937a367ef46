//! The shape of a graph's control flow: order, dominators, loops and estimated frequencies.
//!
//! Pancake has no `goto` and no pass jumps into a loop, so every graph is reducible.

use super::{BlockId, Exit, Graph};
use std::ops::Range;

const UNREACHED: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub struct Loop {
    pub header: BlockId,
    pub parent: Option<usize>,
    /// Its blocks, in [`Cfg::order`].
    pub range: Range<usize>,
}

#[derive(Debug)]
pub struct Cfg {
    /// The reachable blocks, each after its forward predecessors, with every loop contiguous.
    pub order: Vec<BlockId>,
    /// Outer loops come before those inside them.
    pub loops: Vec<Loop>,
    position: Vec<u32>,
    predecessors: Vec<Vec<BlockId>>,
    dominator: Vec<BlockId>,
    /// Each block's subtree, in a preorder numbering of the dominator tree.
    subtree: Vec<Range<u32>>,
    innermost: Vec<Option<usize>>,
}

impl Cfg {
    pub fn new(graph: &Graph) -> Self {
        let count = graph.blocks.len();
        let mut cfg = Self {
            order: reverse_postorder(graph),
            loops: Vec::new(),
            position: vec![UNREACHED; count],
            predecessors: vec![Vec::new(); count],
            dominator: vec![BlockId::ENTRY; count],
            subtree: vec![0..0; count],
            innermost: vec![None; count],
        };
        cfg.number();
        for &block in &cfg.order {
            for successor in graph[block].exit.successors() {
                cfg.predecessors[successor.index()].push(block);
            }
        }
        cfg.find_dominators();
        cfg.find_loops();
        cfg
    }

    fn number(&mut self) {
        for (position, block) in self.order.iter().enumerate() {
            self.position[block.index()] = position as u32;
        }
    }

    fn find_dominators(&mut self) {
        // Marks what is known to lie below the answer so far, so that no path is walked twice.
        let mut passed_for = vec![BlockId::ENTRY; self.position.len()];
        for &block in &self.order[1..] {
            let common = self
                .forward_predecessors(block)
                .reduce(|mut common, mut other| {
                    while other != common && passed_for[other.index()] != block {
                        let later = if self.position(common) > self.position(other) {
                            &mut common
                        } else {
                            &mut other
                        };
                        passed_for[later.index()] = block;
                        *later = self.dominator(*later);
                    }
                    common
                });
            self.dominator[block.index()] = common.unwrap_or(BlockId::ENTRY);
        }
        let mut sizes = vec![1; self.position.len()];
        for &block in self.order[1..].iter().rev() {
            sizes[self.dominator(block).index()] += sizes[block.index()];
        }
        let mut next_free = vec![1; self.position.len()];
        self.subtree[0] = 0..sizes[0];
        for &block in &self.order[1..] {
            let parent = self.dominator[block.index()].index();
            let start = next_free[parent];
            next_free[parent] += sizes[block.index()];
            next_free[block.index()] = start + 1;
            self.subtree[block.index()] = start..start + sizes[block.index()];
        }
    }

    fn find_loops(&mut self) {
        let headers = self.order.iter().copied();
        let headers = headers.filter(|&block| self.latches(block).next().is_some());
        self.loops = headers
            .map(|header| Loop {
                header,
                parent: None,
                range: 0..0,
            })
            .collect();
        if self.loops.is_empty() {
            return;
        }
        for index in (0..self.loops.len()).rev() {
            let header = self.loops[index].header;
            self.innermost[header.index()] = Some(index);
            let mut pending: Vec<BlockId> = self.latches(header).collect();
            while let Some(block) = pending.pop() {
                match self.enclosing_loops(block).last() {
                    None => {
                        self.innermost[block.index()] = Some(index);
                        pending.extend(self.predecessors(block));
                    }
                    Some(inner) if inner != index => {
                        self.loops[inner].parent = Some(index);
                        pending.extend(self.forward_predecessors(self.loops[inner].header));
                    }
                    Some(_) => {}
                }
            }
        }
        self.make_loops_contiguous();
    }

    fn make_loops_contiguous(&mut self) {
        let mut sizes = vec![0; self.loops.len()];
        for index in self.innermost.iter().flatten() {
            sizes[*index] += 1;
        }
        for (index, inner) in self.loops.iter().enumerate().rev() {
            if let Some(parent) = inner.parent {
                sizes[parent] += sizes[index];
            }
        }
        // The last counter is for blocks outside every loop.
        let outside = self.loops.len();
        let mut next_free = vec![0; outside + 1];
        for block in self.order.clone() {
            let index = self.loop_of(block).unwrap_or(outside);
            if let Some(entered) = self.loops.get_mut(index).filter(|it| it.header == block) {
                let around = entered.parent.unwrap_or(outside);
                let start = next_free[around];
                next_free[around] += sizes[index];
                next_free[index] = start;
                entered.range = start..start + sizes[index];
            }
            self.order[next_free[index]] = block;
            next_free[index] += 1;
        }
        self.number();
    }

    pub fn position(&self, block: BlockId) -> usize {
        self.position[block.index()] as usize
    }

    pub fn predecessors(&self, block: BlockId) -> &[BlockId] {
        &self.predecessors[block.index()]
    }

    pub fn forward_predecessors(&self, block: BlockId) -> impl DoubleEndedIterator<Item = BlockId> {
        let all = self.predecessors(block).iter().copied();
        all.filter(move |&from| self.position(from) < self.position(block))
    }

    /// The blocks that jump back to `block`.
    pub fn latches(&self, block: BlockId) -> impl Iterator<Item = BlockId> {
        let all = self.predecessors(block).iter().copied();
        all.filter(move |&from| self.position(from) >= self.position(block))
    }

    /// The nearest other block on every path to `block`.
    pub fn dominator(&self, block: BlockId) -> BlockId {
        self.dominator[block.index()]
    }

    pub fn subtree(&self, block: BlockId) -> Range<u32> {
        self.subtree[block.index()].clone()
    }

    pub fn dominates(&self, above: BlockId, below: BlockId) -> bool {
        let (above, below) = (&self.subtree[above.index()], &self.subtree[below.index()]);
        above.start <= below.start && below.start < above.end
    }

    /// The nearest block that dominates both, unless the search is long.
    pub fn common_dominator(&self, a: BlockId, b: BlockId) -> Option<BlockId> {
        const PATIENCE: usize = 64;
        let (first, last) = if self.position(a) <= self.position(b) {
            (a, b)
        } else {
            (b, a)
        };
        let above = std::iter::successors(Some(first), |&block| Some(self.dominator(block)));
        above
            .take(PATIENCE)
            .find(|&block| self.dominates(block, last))
    }

    pub fn loop_of(&self, block: BlockId) -> Option<usize> {
        self.innermost[block.index()]
    }

    /// Innermost first.
    pub fn enclosing_loops(&self, block: BlockId) -> impl Iterator<Item = usize> {
        std::iter::successors(self.loop_of(block), |&index| self.loops[index].parent)
    }

    /// The loop that starts at `block`.
    pub fn loop_at(&self, block: BlockId) -> Option<usize> {
        self.loop_of(block)
            .filter(|&index| self.loops[index].header == block)
    }

    pub fn blocks_of(&self, index: usize) -> &[BlockId] {
        &self.order[self.loops[index].range.clone()]
    }

    pub fn in_loop(&self, index: usize, block: BlockId) -> bool {
        self.loops[index].range.contains(&self.position(block))
    }

    /// The block to put code in that must run before a loop. It ends in a jump to the header if
    /// the loop has only one way in.
    pub fn preheader(&self, index: usize) -> BlockId {
        self.dominator(self.loops[index].header)
    }

    /// For each block, a guess at how often it runs in one call.
    pub fn frequencies(&self, graph: &Graph) -> Vec<f64> {
        let cold = self.cold_blocks(graph);
        let mut frequency = vec![0.0_f64; graph.blocks.len()];
        frequency[0] = 1.0;
        for &block in &self.order {
            if self.loop_at(block).is_some() {
                frequency[block.index()] =
                    (frequency[block.index()] * graph[block].trips).min(1e100);
            }
            let here = frequency[block.index()].max(1e-100);
            frequency[block.index()] = here;
            match graph[block].exit {
                Exit::Jump(target, _) if self.position(target) > self.position(block) => {
                    frequency[target.index()] += here;
                }
                Exit::Branch(_, targets) => {
                    let weights = targets.map(|target| self.weight(graph, &cold, block, target));
                    for (target, weight) in targets.into_iter().zip(weights) {
                        frequency[target.index()] = here * weight / (weights[0] + weights[1]);
                    }
                }
                _ => {}
            }
        }
        frequency
    }

    /// Whether few trips of its loop, or few runs of the function, reach a block.
    pub fn is_rare(&self, frequency: &[f64], block: BlockId) -> bool {
        let header = self.loop_of(block).map(|index| self.loops[index].header);
        frequency[block.index()] < header.map_or(0.02, |header| 0.15 * frequency[header.index()])
    }

    /// The odds of a branch going to `target`.
    fn weight(&self, graph: &Graph, cold: &[bool], branch: BlockId, target: BlockId) -> f64 {
        let left = self
            .loop_of(branch)
            .filter(|&index| !self.in_loop(index, target));
        let other = graph[branch]
            .exit
            .successors()
            .iter()
            .find(|&&it| it != target);
        let odds = graph[target].odds;
        match left {
            _ if cold[target.index()] => 1e-4,
            // Whatever else was guessed, a loop ends after its trips.
            Some(index) => {
                other.map_or(1.0, |&it| graph[it].odds)
                    / (graph[self.loops[index].header].trips - 1.0)
            }
            None => odds,
        }
    }

    /// Which blocks lead only to a throw or a fault.
    pub fn cold_blocks(&self, graph: &Graph) -> Vec<bool> {
        let mut cold = vec![false; graph.blocks.len()];
        for &block in self.order.iter().rev() {
            let successors = graph[block].exit.successors();
            let doomed = !successors.is_empty() && successors.iter().all(|it| cold[it.index()]);
            cold[block.index()] = graph[block].cold || doomed;
        }
        cold
    }
}

fn reverse_postorder(graph: &Graph) -> Vec<BlockId> {
    let mut seen = vec![false; graph.blocks.len()];
    let mut order = Vec::new();
    let mut stack: Vec<(BlockId, usize)> = vec![(BlockId::ENTRY, 0)];
    seen[0] = true;
    while let Some((block, visited)) = stack.last_mut() {
        let successors = graph[*block].exit.successors();
        if *visited == successors.len() {
            order.push(*block);
            stack.pop();
            continue;
        }
        // Last successor first, so that the first comes first in the result.
        *visited += 1;
        let next = successors[successors.len() - *visited];
        if !std::mem::replace(&mut seen[next.index()], true) {
            stack.push((next, 0));
        }
    }
    order.reverse();
    order
}
