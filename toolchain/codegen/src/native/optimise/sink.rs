//! Moves values down to where they are needed.

use crate::native::ir::cfg::Cfg;
use crate::native::ir::{Binary, BlockId, Graph, Op, Regions, Value};
use rustc_hash::FxHashSet;

pub fn sink_values(graph: &mut Graph, cfg: &Cfg) {
    let frequency = cfg.frequencies(graph);
    // For each value, a block that dominates the uses seen so far.
    let mut needed: Vec<Option<BlockId>> = vec![None; graph.nodes.len()];
    // For each block, the values that moved to its start, last first.
    let mut arrivals: Vec<Vec<Value>> = vec![Vec::new(); graph.blocks.len()];
    let note_use = |needed: &mut [Option<BlockId>], graph: &Graph, value: Value, block: BlockId| {
        if !graph[value].op.floats() {
            let both =
                needed[value.index()].map_or(Some(block), |it| cfg.common_dominator(it, block));
            needed[value.index()] = both.or(Some(graph[value].block));
        }
    };
    for &block in cfg.order.iter().rev() {
        graph[block]
            .exit
            .each_operand(|value| note_use(&mut needed, graph, value, block));
        let (mut kept, mut written_later) = (Vec::new(), Regions::NONE);
        let mut body = std::mem::take(&mut graph[block].body);
        while let Some(value) = body.pop() {
            let stays = body
                .last()
                .is_some_and(|&before| steps_after_access(graph, before, value));
            let op = &graph[value].op;
            written_later = written_later | op.writes();
            let target = needed[value.index()].map(|it| outside_inner_loops(cfg, block, it));
            let target = target.filter(|&target| {
                let next = cfg.predecessors(target) == [block];
                let movable =
                    op.is_pure() || op.is_load() && next && !op.reads().meets(written_later);
                let rarer = frequency[target.index()] < 0.8 * frequency[block.index()];
                // Code on a back edge costs a jump.
                let on_back_edge = graph[target]
                    .exit
                    .successors()
                    .iter()
                    .any(|&it| cfg.position(it) <= cfg.position(target))
                    && next;
                let wanted = (rarer || is_step(graph, value)) && !on_back_edge && !stays;
                target != block && movable && wanted && cfg.loop_of(target) == cfg.loop_of(block)
            });
            let home = target.unwrap_or(block);
            op.each_operand(|operand| note_use(&mut needed, graph, operand, home));
            graph[value].block = home;
            target
                .map_or(&mut kept, |it| &mut arrivals[it.index()])
                .push(value);
        }
        graph[block].body = kept;
    }
    for &block in &cfg.order {
        graph[block].body.append(&mut arrivals[block.index()]);
        graph[block].body.reverse();
        delay_steps(graph, block);
    }
}

/// The last block on the way to `target` that is in no loop entered after `from`.
fn outside_inner_loops(cfg: &Cfg, from: BlockId, target: BlockId) -> BlockId {
    let entered = cfg
        .enclosing_loops(target)
        .take_while(|&index| !cfg.in_loop(index, from));
    entered.last().map_or(target, |index| cfg.preheader(index))
}

/// A counter's next value. Computed after the last use of the old one, it can share its register.
fn is_step(graph: &Graph, value: Value) -> bool {
    graph
        .with_constant(Binary::Add, value)
        .is_some_and(|(old, _)| graph[old].op == Op::Parameter)
}

/// Whether `value` advances the pointer that `before` accessed. One instruction can do both.
fn steps_after_access(graph: &Graph, before: Value, value: Value) -> bool {
    let (Op::Load(_, address) | Op::Store(_, address, _)) = graph[before].op else {
        return false;
    };
    is_step(graph, value) && graph.base_and_offset(address).0 == graph.base_and_offset(value).0
}

fn delay_steps(graph: &mut Graph, block: BlockId) {
    let mut waiting: FxHashSet<Value> = FxHashSet::default();
    let (old, mut new) = (std::mem::take(&mut graph[block].body), Vec::new());
    for &value in &old {
        if is_step(graph, value) {
            waiting.insert(value);
        } else {
            graph[value]
                .op
                .each_operand(|operand| new.extend(waiting.take(&operand)));
            new.push(value);
        }
    }
    new.extend(old.iter().filter(|value| waiting.contains(value)));
    graph[block].body = new;
}
