//! Keeps the globals that a loop changes in variables while it runs.
//!
//! Globals have no address, so only a call of a Pancake function can see them meanwhile. They are
//! stored before such a call and loaded again after it.

use crate::native::ir::cfg::Cfg;
use crate::native::ir::{BlockId, Exit, Graph, Op, Regions, SiteId, Value, Variable};
use std::collections::BTreeMap;

/// The most words to promote round a block, without frequent calls and with them.
const MOST_WORDS: [usize; 2] = [10, 4];
/// Each way out of the loop, and each call, needs its own stores.
const MOST_HANDOVERS: usize = 12;
/// Promotion costs a load, a store and a register each time the loop is entered.
const COST: f64 = 3.0;

/// One word of a global, as one loop uses it.
struct Candidate {
    offset: u64,
    /// The accesses that promotion would save.
    gain: f64,
    stored: bool,
    site: SiteId,
}

pub fn promote_globals(graph: &mut Graph, cfg: &Cfg) {
    if cfg.loops.is_empty() {
        return;
    }
    let frequency = cfg.frequencies(graph);
    let mut promoted = vec![0; cfg.loops.len()];
    for index in 0..cfg.loops.len() {
        promoted[index] = cfg.loops[index].parent.map_or(0, |parent| promoted[parent]);
        let values = cfg
            .blocks_of(index)
            .iter()
            .flat_map(|&block| &graph[block].body);
        let calls: Vec<Value> = values
            .copied()
            .filter(|&it| matches!(graph[it].op, Op::Call(_)))
            .collect();
        let exits = exits(graph, cfg, index);
        let seeing_globals = calls
            .iter()
            .filter(|&&it| graph[it].op.reads().meets(Regions::GLOBALS));
        if exits.len() + seeing_globals.count() > MOST_HANDOVERS {
            continue;
        }
        let calls_often = calls
            .iter()
            .any(|&it| !cfg.is_rare(&frequency, graph[it].block));
        let room = MOST_WORDS[usize::from(calls_often)].saturating_sub(promoted[index]);
        for candidate in candidates(graph, cfg, &frequency, index, &calls)
            .iter()
            .take(room)
        {
            promoted[index] += 1;
            let variable = graph.add_variables(1);
            Promotion {
                graph,
                candidate,
                variable,
            }
            .apply(cfg, index, &exits);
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

/// Best first. A word that nothing in the loop changes is left to be hoisted.
fn candidates(
    graph: &Graph,
    cfg: &Cfg,
    frequency: &[f64],
    index: usize,
    calls: &[Value],
) -> Vec<Candidate> {
    let entries = frequency[cfg.preheader(index).index()];
    let mut found: BTreeMap<u64, Candidate> = BTreeMap::new();
    for &value in cfg
        .blocks_of(index)
        .iter()
        .flat_map(|&block| &graph[block].body)
    {
        let node = &graph[value];
        if let Op::LoadGlobal(offset) | Op::StoreGlobal(offset, _) = node.op {
            let candidate = found.entry(offset).or_insert(Candidate {
                offset,
                gain: -COST * entries,
                stored: false,
                site: node.site,
            });
            candidate.gain += frequency[node.block.index()];
            candidate.stored |= node.op.has_effect();
        }
    }
    let calls: Vec<Value> = calls
        .iter()
        .copied()
        .filter(|&it| graph[it].op.reads().meets(Regions::GLOBALS))
        .collect();
    found.retain(|&offset, candidate| {
        let (region, mut changes) = (Regions::of_global(offset), candidate.stored);
        for node in calls.iter().map(|&call| &graph[call]) {
            let (stores, loads) = (
                candidate.stored && node.op.reads().meets(region),
                node.op.writes().meets(region),
            );
            candidate.gain -=
                frequency[node.block.index()] * f64::from(u8::from(stores) + u8::from(loads));
            changes |= loads;
        }
        changes && candidate.gain > 0.0
    });
    let mut ranked: Vec<Candidate> = found.into_values().collect();
    ranked.sort_by(|a, b| b.gain.total_cmp(&a.gain));
    ranked
}

struct Promotion<'a> {
    graph: &'a mut Graph,
    candidate: &'a Candidate,
    variable: Variable,
}

impl Promotion<'_> {
    fn apply(&mut self, cfg: &Cfg, index: usize, exits: &[BlockId]) {
        cfg.blocks_of(index)
            .iter()
            .for_each(|&block| self.rewrite(block));
        self.load(cfg.preheader(index), self.candidate.site);
        for &exit in exits {
            let rest = std::mem::take(&mut self.graph[exit].body);
            self.store(exit, self.candidate.site);
            self.graph[exit].body.extend(rest);
        }
    }

    fn rewrite(&mut self, block: BlockId) {
        let (offset, region) = (
            self.candidate.offset,
            Regions::of_global(self.candidate.offset),
        );
        for value in std::mem::take(&mut self.graph[block].body) {
            let node = &mut self.graph[value];
            let (site, mut sees, mut changes) = (node.site, false, false);
            match node.op {
                Op::LoadGlobal(found) if found == offset => node.op = Op::Get(self.variable),
                Op::StoreGlobal(found, source) if found == offset => {
                    node.op = Op::Set(self.variable, source)
                }
                Op::Call(ref call) => {
                    (sees, changes) = (call.reads.meets(region), call.writes.meets(region))
                }
                _ => {}
            }
            if sees {
                self.store(block, site);
            }
            self.graph[block].body.push(value);
            if changes {
                self.load(block, site);
            }
        }
    }

    fn load(&mut self, block: BlockId, site: SiteId) {
        let value = self
            .graph
            .append(block, Op::LoadGlobal(self.candidate.offset), site);
        self.graph
            .append(block, Op::Set(self.variable, value), site);
    }

    fn store(&mut self, block: BlockId, site: SiteId) {
        if self.candidate.stored {
            let value = self.graph.append(block, Op::Get(self.variable), site);
            self.graph
                .append(block, Op::StoreGlobal(self.candidate.offset, value), site);
        }
    }
}
