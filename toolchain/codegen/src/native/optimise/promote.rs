//! Keeps the globals that a loop assigns in variables while it runs.
//!
//! Globals have no address, so only a call of a Pancake function can see them meanwhile.

use crate::native::ir::cfg::Cfg;
use crate::native::ir::{BlockId, Exit, Graph, Op, Regions, SiteId, Variable};
use std::collections::BTreeMap;

/// The most words to promote around a block, without calls and with them.
const MOST_WORDS: [usize; 2] = [10, 4];
/// Each way out of the loop needs its own stores.
const MOST_EXITS: usize = 8;
/// Promotion costs a load, a store and a register each time the loop is entered.
const COST: f64 = 3.0;

#[derive(Default)]
struct Usage {
    frequency: f64,
    store: Option<SiteId>,
}

pub fn promote_globals(graph: &mut Graph, cfg: &Cfg) {
    if cfg.loops.is_empty() {
        return;
    }
    let frequency = cfg.frequencies(graph);
    let mut promoted = vec![0; cfg.loops.len()];
    for index in 0..cfg.loops.len() {
        let around = cfg.loops[index].parent.map_or(0, |parent| promoted[parent]);
        let exits = exits(graph, cfg, index);
        let mut chosen = worth_promoting(graph, cfg, &frequency, index, around);
        if exits.len() > MOST_EXITS {
            chosen.clear();
        }
        promoted[index] = around + chosen.len();
        for (offset, site) in chosen {
            let variable = graph.add_variables(1);
            redirect(graph, cfg.blocks_of(index), offset, variable);
            let first = graph.append(cfg.preheader(index), Op::LoadGlobal(offset), site);
            graph.append(cfg.preheader(index), Op::Set(variable, first), site);
            for &exit in &exits {
                let last = graph.add_node(Op::Get(variable), exit, site);
                let store = graph.add_node(Op::StoreGlobal(offset, last), exit, site);
                graph[exit].body.splice(0..0, [last, store]);
            }
        }
    }
}

/// The blocks that the loop leaves to, except faults, after which no global is read again.
fn exits(graph: &Graph, cfg: &Cfg, index: usize) -> Vec<BlockId> {
    let targets = cfg
        .blocks_of(index)
        .iter()
        .flat_map(|&block| graph[block].exit.successors());
    let faults = |block: BlockId| {
        matches!(graph[block].exit, Exit::Stop(..)) && graph[block].body.is_empty()
    };
    targets
        .copied()
        .filter(|&target| !cfg.in_loop(index, target) && !faults(target))
        .collect()
}

fn worth_promoting(
    graph: &Graph,
    cfg: &Cfg,
    frequency: &[f64],
    index: usize,
    around: usize,
) -> Vec<(u64, SiteId)> {
    let mut usage: BTreeMap<u64, Usage> = BTreeMap::new();
    let (mut seen_by_calls, mut has_calls) = (Regions::NONE, false);
    for &block in cfg.blocks_of(index) {
        for &value in &graph[block].body {
            match &graph[value].op {
                op @ (Op::LoadGlobal(offset) | Op::StoreGlobal(offset, _)) => {
                    let usage = usage.entry(*offset).or_default();
                    usage.frequency += frequency[block.index()];
                    usage.store = usage.store.or(op.has_effect().then_some(graph[value].site));
                }
                Op::Call(call) => {
                    seen_by_calls = seen_by_calls | call.reads | call.writes;
                    has_calls = true;
                }
                _ => {}
            }
        }
    }
    let cost = COST * frequency[cfg.preheader(index).index()];
    usage.retain(|&offset, it| {
        it.frequency > cost && !seen_by_calls.meets(Regions::of_global(offset))
    });
    let mut ranked: Vec<(u64, Usage)> = usage.into_iter().collect();
    ranked.sort_by(|a, b| b.1.frequency.total_cmp(&a.1.frequency));
    let stored = ranked
        .into_iter()
        .filter_map(|(offset, usage)| Some((offset, usage.store?)));
    stored
        .take(MOST_WORDS[usize::from(has_calls)].saturating_sub(around))
        .collect()
}

fn redirect(graph: &mut Graph, blocks: &[BlockId], offset: u64, variable: Variable) {
    for &block in blocks {
        for value in graph[block].body.clone() {
            graph[value].op = match graph[value].op {
                Op::LoadGlobal(found) if found == offset => Op::Get(variable),
                Op::StoreGlobal(found, source) if found == offset => Op::Set(variable, source),
                _ => continue,
            };
        }
    }
}
