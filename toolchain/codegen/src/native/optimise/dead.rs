//! Removes what nothing needs. Loops stay, even empty ones: they may never end.

use super::tidy::retain_parameters;
use crate::native::ir::cfg::Cfg;
use crate::native::ir::{BlockId, Exit, Graph, Op, Value};
use rustc_hash::FxHashSet;

pub fn remove_dead_code(graph: &mut Graph, cfg: &Cfg) {
    let mut pending: Vec<Value> = Vec::new();
    let mut parameter_index = vec![0; graph.nodes.len()];
    for &id in &cfg.order {
        remove_overwritten_globals(graph, id);
        let block = &graph[id];
        pending.extend(
            block
                .body
                .iter()
                .filter(|&&value| graph[value].op.has_effect()),
        );
        if !matches!(block.exit, Exit::Jump(..)) {
            block.exit.each_operand(|value| pending.push(value));
        }
        for (index, parameter) in block.parameters.iter().enumerate() {
            parameter_index[parameter.index()] = index;
        }
    }
    let mut live = vec![false; graph.nodes.len()];
    while let Some(value) = pending.pop() {
        if std::mem::replace(&mut live[value.index()], true) {
            continue;
        }
        let node = &graph[value];
        node.op.each_operand(|operand| pending.push(operand));
        if matches!(node.op, Op::Parameter) {
            let from = cfg.predecessors(node.block).iter();
            pending.extend(from.map(|&it| graph.arguments(it)[parameter_index[value.index()]]));
        }
    }
    for &block in &cfg.order {
        graph[block].body.retain(|value| live[value.index()]);
    }
    retain_parameters(graph, cfg, |_, parameter| live[parameter.index()]);
}

fn remove_overwritten_globals(graph: &mut Graph, block: BlockId) {
    let mut overwritten: FxHashSet<u64> = FxHashSet::default();
    let mut body = std::mem::take(&mut graph[block].body);
    body.reverse();
    body.retain(|&value| {
        match graph[value].op {
            Op::StoreGlobal(offset, _) => return overwritten.insert(offset),
            Op::LoadGlobal(offset) => drop(overwritten.remove(&offset)),
            Op::Call(_) => overwritten = FxHashSet::default(),
            _ => {}
        }
        true
    });
    body.reverse();
    graph[block].body = body;
}
