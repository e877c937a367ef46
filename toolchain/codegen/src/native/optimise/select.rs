//! Turns a branch round a few cheap operations into conditional selects.

use super::tidy::move_body;
use crate::native::ir::cfg::Cfg;
use crate::native::ir::{Binary, BlockId, Exit, Graph, Op, Value};

/// The instructions by which selects may be dearer on average: they are never mispredicted.
const SLACK: f64 = 1.0;

/// Tells whether a branch was removed.
pub fn convert_branches(graph: &mut Graph, cfg: &Cfg) -> bool {
    let mut changed = false;
    for &block in cfg.order.iter().rev() {
        let Exit::Branch(condition, arms) = graph[block].exit else {
            continue;
        };
        let join = match arms.map(|arm| &graph[arm].exit) {
            [Exit::Jump(a, _), Exit::Jump(b, _)] if a == b => *a,
            _ => continue,
        };

        if !extra_cost(graph, condition, arms).is_some_and(|extra| extra <= SLACK) {
            continue;
        }
        arms.into_iter()
            .for_each(|arm| move_body(graph, arm, block));
        let site = graph[block].exit_site;
        let arguments = pairs(graph, arms).into_iter().map(|[then, otherwise]| {
            if then == otherwise {
                then
            } else {
                graph.append(block, Op::Select(condition, then, otherwise), site)
            }
        });
        graph[block].exit = Exit::Jump(join, arguments.collect());
        changed = true;
    }
    changed
}

fn pairs(graph: &Graph, arms: [BlockId; 2]) -> Vec<[Value; 2]> {
    let both = graph
        .arguments(arms[0])
        .iter()
        .zip(graph.arguments(arms[1]));
    both.map(|(&then, &otherwise)| [then, otherwise]).collect()
}

/// How many more instructions selects would run than the branch, if the arms may always run.
fn extra_cost(graph: &Graph, condition: Value, arms: [BlockId; 2]) -> Option<f64> {
    let bodies = arms.map(|arm| &graph[arm].body[..]);
    let harmless =
        |&value: &Value| graph[value].op.is_pure() || matches!(graph[value].op, Op::LoadGlobal(_));
    if !bodies.iter().all(|body| body.iter().all(harmless)) {
        return None;
    }
    let operations = (bodies[0].len() + bodies[1].len()) as f64;
    let (mut selects, mut moves) = (0.0, 0.0);
    for pair in pairs(graph, arms).into_iter().filter(|[a, b]| a != b) {
        let is_increment =
            |&it: &Value| graph.base_and_offset(it).1 == 1 && arms.contains(&graph[it].block);
        let constants = pair
            .iter()
            .filter(|&&it| graph.as_constant(it).is_some_and(|it| it > 1));
        selects += if pair.iter().any(is_increment) {
            0.0
        } else {
            1.0
        };
        selects += constants.count() as f64 / 2.0;
        moves += if pair.iter().any(|&it| arms.contains(&graph[it].block)) {
            0.0
        } else {
            0.5
        };
    }
    let jump = if bodies.iter().any(|body| body.is_empty()) {
        0.0
    } else {
        0.5
    };
    let test = if branches_without_comparing(graph, condition) {
        1.0
    } else {
        0.0
    };
    Some((test + operations + selects) - (1.0 + operations / 2.0 + moves + jump))
}

fn branches_without_comparing(graph: &Graph, condition: Value) -> bool {
    match graph[condition].op {
        Op::Compare(test, _, right) => test.is_equality() && graph.as_constant(right) == Some(0),
        _ => graph.with_constant(Binary::And, condition).is_some(),
    }
}
