//! Jump threading: a block that sets a constant goes straight to where a test of it leads.
//!
//! Calls are statements in Pancake, so every inlined predicate ends in this pattern.

use crate::native::ir::cfg::Cfg;
use crate::native::ir::{BlockId, Exit, Graph, Op, Value, Variable};
use rustc_hash::FxHashMap;

const BLOCKS_BEHIND: usize = 8;
const BLOCKS_AHEAD: usize = 12;
/// The most operations to copy for one jump.
const LONGEST: usize = 24;

/// The constants along one path.
#[derive(Default)]
struct Known {
    variables: FxHashMap<Variable, u64>,
    values: FxHashMap<Value, u64>,
}

impl Known {
    fn value(&self, graph: &Graph, value: Value) -> Option<u64> {
        graph
            .as_constant(value)
            .or_else(|| self.values.get(&value).copied())
    }

    fn run(&mut self, graph: &Graph, operations: &[Value]) {
        for &value in operations {
            let result = match &graph[value].op {
                Op::Get(variable) => self.variables.get(variable).copied(),
                Op::Set(variable, source) => {
                    match self.value(graph, *source) {
                        Some(constant) => self.variables.insert(*variable, constant),
                        None => self.variables.remove(variable),
                    };
                    None
                }
                op => op.evaluate(|operand| self.value(graph, operand)),
            };
            self.values.extend(result.map(|constant| (value, constant)));
        }
    }
}

pub fn thread_jumps(graph: &mut Graph) {
    let cfg = Cfg::new(graph);
    // A block that gains a predecessor is no longer entered only from the one that `cfg` lists.
    let mut gained = vec![false; graph.blocks.len()];
    for &block in &cfg.order {
        let Exit::Jump(join, _) = graph[block].exit else {
            continue;
        };
        if cfg.predecessors(join).len() < 2 {
            continue;
        }
        let only_predecessor = |&block: &BlockId| match cfg.predecessors(block) {
            &[only] if !gained[block.index()] => Some(only),
            _ => None,
        };
        let behind = std::iter::successors(Some(block), only_predecessor).take(BLOCKS_BEHIND);
        let mut known = Known::default();
        for earlier in behind.collect::<Vec<BlockId>>().into_iter().rev() {
            known.run(graph, &graph[earlier].body);
        }
        if let Some((passed, target)) = follow(graph, &cfg, known, join) {
            copy_into(graph, block, &passed);
            graph[block].exit = Exit::Jump(target, Vec::new());
            gained[target.index()] = true;
        }
    }
}

/// The blocks on the way to the furthest source point that decided branches lead to.
fn follow(
    graph: &Graph,
    cfg: &Cfg,
    mut known: Known,
    start: BlockId,
) -> Option<(Vec<BlockId>, BlockId)> {
    let (mut passed, mut best) = (Vec::new(), None);
    let (mut block, mut length, mut decided) = (start, 0, false);
    while passed.len() < BLOCKS_AHEAD && !known.variables.is_empty() && cfg.loop_at(block).is_none()
    {
        if decided && graph[block].point.is_some() {
            (best, decided) = (Some((passed.clone(), block)), false);
        }
        let body = &graph[block].body;
        let copyable = |&value: &Value| {
            let op = &graph[value].op;
            let local = op.all_operands(|it| graph[it].op.floats() || graph[it].block == block);
            local && (op.is_pure() || matches!(op, Op::Get(_) | Op::Set(..)))
        };
        length += body.len();
        if length > LONGEST || !body.iter().all(copyable) {
            break;
        }
        known.run(graph, body);
        passed.push(block);
        block = match graph[block].exit {
            Exit::Jump(next, _) => next,
            Exit::Branch(condition, targets) => match known.value(graph, condition) {
                Some(truth) => {
                    decided = true;
                    targets[usize::from(truth == 0)]
                }
                None => break,
            },
            _ => break,
        };
    }
    best
}

fn copy_into(graph: &mut Graph, block: BlockId, passed: &[BlockId]) {
    let mut copies: FxHashMap<Value, Value> = FxHashMap::default();
    for &source in passed {
        graph[block].computes |= graph[source].computes;
        for value in graph[source].body.clone() {
            let mut op = graph[value].op.clone();
            op.map_operands(|operand| *copies.get(&operand).unwrap_or(&operand));
            copies.insert(value, graph.append(block, op, graph[value].site));
        }
    }
}
