//! The declarations that methods depend on, and which of them a method needs.

use crate::syntax::ast::Ident;
use std::collections::{BTreeSet, HashMap};

/// A field, domain, function or predicate.
#[derive(Clone, Debug, Default)]
pub struct Definition {
    /// The Viper names that it declares.
    pub provides: Vec<String>,
    pub text: String,
    /// What the user called it.
    pub source: Option<Ident>,
    /// It has axioms, which bear on every proof.
    pub is_always_needed: bool,
    /// It is a function or predicate, which Silicon checks.
    pub is_checked: bool,
}

pub struct Library {
    pub definitions: Vec<Definition>,
    providers: HashMap<String, usize>,
}

impl Library {
    pub fn new(definitions: Vec<Definition>) -> Self {
        let mut providers = HashMap::new();
        for (index, definition) in definitions.iter().enumerate() {
            providers.extend(definition.provides.iter().map(|name| (name.clone(), index)));
        }
        Self {
            definitions,
            providers,
        }
    }

    fn named_in(&self, text: &str) -> impl Iterator<Item = usize> {
        let words = text.split(|c: char| !(c.is_ascii_alphanumeric() || c == '_' || c == '$'));
        words
            .filter(|word| !word.is_empty())
            .filter_map(|word| self.providers.get(word).copied())
    }

    /// The definitions that some texts depend on.
    pub fn needed_by(&self, texts: &[&str]) -> BTreeSet<usize> {
        let always =
            (0..self.definitions.len()).filter(|&index| self.definitions[index].is_always_needed);
        let mut pending: Vec<usize> = texts
            .iter()
            .flat_map(|text| self.named_in(text))
            .chain(always)
            .collect();
        let mut needed = BTreeSet::new();
        while let Some(index) = pending.pop() {
            if needed.insert(index) {
                pending.extend(self.named_in(&self.definitions[index].text));
            }
        }
        needed
    }
}
