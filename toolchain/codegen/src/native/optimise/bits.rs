//! Known-zero bits, and the comparisons that they decide. Nothing is known of a block parameter.

use crate::native::ir::{Binary, Condition, Graph, Op, Value};

const SIGN: u64 = 1 << 63;

/// Every bit up to the highest of `bits`.
pub fn fill_down(bits: u64) -> u64 {
    u64::MAX.checked_shr(bits.leading_zeros()).unwrap_or(0)
}

/// Every bit from `position` up.
fn from_bit(position: u32) -> u64 {
    u64::MAX.checked_shl(position).unwrap_or(0)
}

/// The bits that may be set in the result.
pub fn possible_bits(graph: &Graph, op: &Op) -> u64 {
    match *op {
        Op::Const(value) => value,
        Op::Load(width, _) | Op::SharedLoad(width, _) => width.mask(),
        Op::Compare(..) | Op::CarryOut(_) | Op::StackBelow(_) => 1,
        Op::Select(_, a, b) => graph[a].bits | graph[b].bits,
        Op::Binary(kind, left, right) => {
            let (a, b) = (graph[left].bits, graph[right].bits);
            match kind {
                Binary::And => a & b,
                Binary::Or | Binary::Xor => a | b,
                Binary::Add => {
                    a.checked_add(b).map_or(u64::MAX, fill_down)
                        & from_bit((a | b).trailing_zeros())
                }
                Binary::Mul => {
                    let low = from_bit(a.trailing_zeros() + b.trailing_zeros());
                    a.checked_mul(b).map_or(u64::MAX, fill_down) & low
                }
                _ if kind.is_shift() && graph.as_constant(right).is_some() => kind.apply(a, b),
                _ => u64::MAX,
            }
        }
        _ => u64::MAX,
    }
}

/// The outcome of comparing `left` with a constant, if its bits leave only one.
pub fn decide(graph: &Graph, condition: Condition, left: Value, right: u64) -> Option<bool> {
    let bits = graph[left].bits;
    if condition.is_equality() {
        return (right & !bits != 0).then_some(condition == Condition::NotEqual);
    }
    let extremes = if condition.is_signed() {
        [bits & SIGN, bits & !SIGN]
    } else {
        [0, bits]
    };
    let [least, most] = extremes.map(|extreme| condition.holds(extreme, right));
    (least == most).then_some(least)
}
