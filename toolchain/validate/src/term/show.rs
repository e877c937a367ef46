//! Short text for terms, to explain a rejection.

use super::{Cell, Node, Term, Terms};

const MAX_CHARACTERS: usize = 300;

impl Terms {
    /// Both terms, with what they share left as names such as `t12`.
    pub fn contrast(&mut self, pair: [Term; 2]) -> [String; 2] {
        let cones = pair.map(|term| self.cone(&[term]));
        [0, 1].map(|side| {
            let mut text = self.show(pair[side], 4, &cones[1 - side]);
            text.truncate(MAX_CHARACTERS);
            text
        })
    }

    pub fn show(&self, term: Term, depth: u32, shared: &[Term]) -> String {
        let part = |part: Term| {
            let depth = if shared.binary_search(&part).is_ok() {
                0
            } else {
                depth - 1
            };
            self.show(part, depth, shared)
        };
        let list = |items: &mut dyn Iterator<Item = String>, between: &str| {
            format!("({})", items.take(8).collect::<Vec<_>>().join(between))
        };
        let nonzero = |value: u64| (value != 0).then(|| format!("{value:#x}"));
        let cell = |it: Cell| format!("{} + {}; {}", part(it.base), it.offset as i64, it.bytes);
        match *self.node(term) {
            Node::Const(value) => format!("{value:#x}"),
            Node::Symbol(_) | Node::Memory(_) => format!("t{}", term.0),
            _ if depth == 0 => format!("t{}", term.0),
            Node::Sum(constant, ref parts) => {
                let parts = parts
                    .iter()
                    .map(|&(it, factor)| format!("{}*{}", factor as i64, part(it)));
                list(&mut parts.chain(nonzero(constant)), " + ")
            }
            Node::Xor(constant, ref fields) => {
                let fields = fields
                    .iter()
                    .map(|it| format!("{}<<<{}&{:#x}", part(it.term), it.rotation, it.mask));
                list(&mut fields.chain(nonzero(constant)), " ^ ")
            }
            Node::Product(ref parts) => list(&mut parts.iter().copied().map(part), " * "),
            Node::And(ref parts) => list(&mut parts.iter().copied().map(part), " & "),
            Node::Shift(kind, value, amount) => {
                format!("{kind:?}({}, {})", part(value), part(amount))
            }
            Node::IsZero(value) => format!("({} == 0)", part(value)),
            Node::Below(a, b) => format!("({} <+ {})", part(a), part(b)),
            Node::Less(a, b) => format!("({} < {})", part(a), part(b)),
            Node::Decision(a, b, c) | Node::Select(a, b, c) => {
                format!("({} ? {} : {})", part(a), part(b), part(c))
            }
            Node::Load(memory, at) => format!("{}[{}]", part(memory), cell(at)),
            Node::Store(memory, at, value) => {
                format!("{}[{} := {}]", part(memory), cell(at), part(value))
            }
            Node::Accessible(at) => format!("accessible({})", cell(at)),
        }
    }
}
