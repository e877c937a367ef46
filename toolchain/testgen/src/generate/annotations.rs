//! What the generator knows of its variables, as annotations. They use no randomness and no budget,
//! so the program around them stays the same.

use super::Generator;
use super::scope::{Kind, POINTER_ROOM, Region, Variable};
use crate::DEVICE;
use std::collections::BTreeSet;

fn promise(Variable { name, kind, .. }: &Variable) -> Option<String> {
    let (start, end) = match kind {
        Kind::Data(_) | Kind::Cursor(_) => return None,
        Kind::Bounded(bound) => return Some(format!("{name} <= {bound}")),
        Kind::Pointer(Region::Local) => ("@base".into(), "@top".into()),
        Kind::Pointer(Region::Device) => (DEVICE.start.to_string(), DEVICE.end.to_string()),
    };
    Some(format!(
        "{start} <= {name} <= {end} - {POINTER_ROOM} && {name} % 8 == 0"
    ))
}

fn is_pointer(variable: &Variable) -> bool {
    matches!(variable.kind, Kind::Pointer(_))
}

impl Generator<'_> {
    fn promises(&self, keep: impl Fn(&Variable) -> bool) -> String {
        let promises: Vec<String> = self.visible(keep).iter().filter_map(promise).collect();
        match promises.is_empty() {
            true => "true".into(),
            false => promises.join(" && "),
        }
    }

    fn annotation(&self, depth: usize, clause: &str) -> String {
        match self.annotated {
            true => format!("{}/@ {clause} @/\n", "    ".repeat(depth)),
            false => String::new(),
        }
    }

    /// Of all that the body may assign, only the counter and the pointers matter.
    pub(super) fn invariant(&mut self, counter: &str) {
        let clause = format!("invariant {counter} && {}", self.promises(is_pointer));
        self.text += &self.annotation(self.scopes.len() - 1, &clause);
    }

    pub(super) fn precondition(&mut self) {
        self.text += &self.annotation(1, &format!("requires {}", self.promises(|_| true)));
    }

    /// What a cycle of functions throws is known only once all of them are written.
    pub(super) fn add_postconditions(&self, definition: &mut String, throws: &BTreeSet<usize>) {
        let globals = self.promises(is_pointer);
        let mut clauses = format!("ensures {globals}");
        clauses.extend(
            throws
                .iter()
                .map(|id| format!(" throws E{id} ==> {globals}")),
        );
        let body = definition.find('\n').map_or(0, |end| end + 1);
        definition.insert_str(body, &self.annotation(1, &clauses));
    }
}
