//! Moves what a loop computes again and again to before it, while registers last.

use crate::native::ir::cfg::Cfg;
use crate::native::ir::{Binary, BlockId, Graph, Op, Regions, Value};
use crate::native::plan::Plan;
use crate::native::plan::data::LocalMemory;
use rustc_hash::FxHashSet;

/// The registers for values that live through a loop, without calls and with them.
const REGISTERS: [usize; 2] = [22, 12];

/// How many more values could stay in registers all through a loop.
pub fn spare_registers(graph: &Graph, cfg: &Cfg, frequency: &[f64], index: usize) -> usize {
    let mut outside: FxHashSet<Value> = FxHashSet::default();
    let mut has_calls = false;
    for &block in cfg.blocks_of(index) {
        has_calls |= !cfg.is_rare(frequency, block)
            && graph[block]
                .body
                .iter()
                .any(|&value| matches!(graph[value].op, Op::Call(_)));
        graph.each_use(block, |value| {
            if !graph[value].op.floats() && !cfg.in_loop(index, graph[value].block) {
                outside.insert(value);
            }
        });
    }
    let carried = graph[cfg.loops[index].header].parameters.len();
    REGISTERS[usize::from(has_calls)].saturating_sub(outside.len() + carried)
}

struct Hoisting<'a> {
    plan: &'a Plan<'a>,
    graph: &'a mut Graph,
    cfg: &'a Cfg,
    uses: &'a [u32],
    index: usize,
    written: Regions,
    spare: usize,
}

/// Tells whether anything moved.
pub fn hoist_invariants(plan: &Plan, graph: &mut Graph, cfg: &Cfg) -> bool {
    if cfg.loops.is_empty() {
        return false;
    }
    let frequency = cfg.frequencies(graph);
    let uses = graph.use_counts(&cfg.order);
    let mut moved = false;
    for index in (0..cfg.loops.len()).rev() {
        let preheader = cfg.preheader(index);
        let before = graph[preheader].body.len();
        let (written, spare) = (
            graph.writes(cfg.blocks_of(index)),
            spare_registers(graph, cfg, &frequency, index),
        );
        let mut hoisting = Hoisting {
            plan,
            graph,
            cfg,
            uses: &uses,
            index,
            written,
            spare,
        };
        for &block in cfg.blocks_of(index) {
            let often = frequency[block.index()] > 1.5 * frequency[preheader.index()];
            if often && cfg.loop_of(block) == Some(index) {
                hoisting.hoist_from(block);
            }
        }
        moved |= graph[preheader].body.len() > before;
    }
    moved
}

impl Hoisting<'_> {
    fn hoist_from(&mut self, block: BlockId) {
        for value in std::mem::take(&mut self.graph[block].body) {
            if self.spare > 0 && self.may_move(value) {
                self.hoist(value);
                continue;
            }
            if self.spare > 0 {
                self.regroup(value);
            }
            self.graph[block].body.push(value);
        }
    }

    fn is_invariant(&self, value: Value) -> bool {
        self.graph[value].op.floats() || !self.cfg.in_loop(self.index, self.graph[value].block)
    }

    fn is_single_use(&self, value: Value) -> bool {
        self.uses.get(value.index()).is_none_or(|&count| count == 1)
    }

    fn may_move(&self, value: Value) -> bool {
        let op = &self.graph[value].op;
        let safe = match *op {
            Op::Load(width, address) => self.is_in_local_memory(address, width.bytes()),
            // A branch tests these as cheaply as it would their result.
            Op::Compare(test, _, right) => {
                !test.is_equality() || self.graph.as_constant(right) != Some(0)
            }
            _ => op.is_pure() || op.is_load(),
        };
        safe && !op.reads().meets(self.written) && op.all_operands(|it| self.is_invariant(it))
    }

    fn is_in_local_memory(&self, address: Value, bytes: u64) -> bool {
        let (base, offset) = self.graph.base_and_offset(address);
        let (&Op::Address(anchor), LocalMemory::Own { start }) =
            (&self.graph[base].op, self.plan.data.local_memory)
        else {
            return false;
        };
        let offset = offset.wrapping_sub(start - anchor);
        offset % bytes == 0 && offset < self.plan.module.heap_bytes
    }

    fn hoist(&mut self, value: Value) {
        let preheader = self.cfg.preheader(self.index);
        let keeps = |it: Value| self.graph[it].op.floats() || !self.is_single_use(it);
        // It can take the register of an operand that nothing else needs.
        self.spare -= usize::from(self.graph[value].op.all_operands(keeps));
        self.graph[value].block = preheader;
        self.graph[preheader].body.push(value);
    }

    /// `(varying + a) + b` as `varying + (a + b)`, whose last part moves out.
    fn regroup(&mut self, value: Value) {
        let Some((left, right)) = self.graph.as_binary(Binary::Add, value) else {
            return;
        };
        let (sum, b) = if self.is_invariant(right) {
            (left, right)
        } else {
            (right, left)
        };
        let Some((first, second)) = self.graph.as_binary(Binary::Add, sum) else {
            return;
        };
        let (varying, a) = if self.is_invariant(second) {
            (first, second)
        } else {
            (second, first)
        };
        if self.is_invariant(a)
            && self.is_invariant(b)
            && !self.is_invariant(varying)
            && self.is_single_use(sum)
        {
            let preheader = self.cfg.preheader(self.index);
            let fixed = self.graph.append(
                preheader,
                Op::Binary(Binary::Add, a, b),
                self.graph[value].site,
            );
            self.graph[value].op = Op::Binary(Binary::Add, varying, fixed);
            self.spare -= 1;
        }
    }
}
