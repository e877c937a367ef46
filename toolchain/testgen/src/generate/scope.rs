//! Shapes, and the variables in scope with what is known of their values.

use super::Generator;
use std::rc::Rc;

/// Every pointer variable is 8-aligned, with at least this many usable bytes after it.
pub(super) const POINTER_ROOM: u64 = 128;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    Word,
    Tuple(Rc<[Shape]>),
    Named(Rc<str>, Rc<[Shape]>),
}

impl Shape {
    pub fn fields(&self) -> &[Shape] {
        match self {
            Shape::Word => &[],
            Shape::Tuple(fields) | Shape::Named(_, fields) => fields,
        }
    }

    pub fn flat(words: usize) -> Self {
        Shape::Tuple(vec![Shape::Word; words].into())
    }

    pub fn words(&self) -> u64 {
        self.fields().iter().map(Shape::words).sum::<u64>().max(1)
    }

    pub fn text(&self) -> String {
        match self {
            Shape::Word => "1".into(),
            Shape::Named(name, _) => name.to_string(),
            Shape::Tuple(fields) if fields.len() > 2 && *self == Shape::flat(fields.len()) => {
                fields.len().to_string()
            }
            Shape::Tuple(fields) => {
                let fields: Vec<String> = fields.iter().map(Shape::text).collect();
                format!("{{{}}}", fields.join(","))
            }
        }
    }

    pub fn literal(&self, mut fields: Vec<String>) -> String {
        let Shape::Named(name, _) = self else {
            return format!("< {} >", fields.join(", "));
        };
        for (index, field) in fields.iter_mut().enumerate() {
            *field = format!("m{index} = {field}");
        }
        format!("{name} < {} >", fields.join(", "))
    }

    /// Appends the text of each part of `value` that has the shape `wanted`.
    pub fn parts(&self, value: &str, wanted: &Shape, found: &mut Vec<String>) {
        if self == wanted {
            return found.push(value.into());
        }
        let prefix = if matches!(self, Shape::Named(..)) {
            "m"
        } else {
            ""
        };
        for (index, field) in self.fields().iter().enumerate() {
            field.parts(&format!("{value}.{prefix}{index}"), wanted, found);
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Region {
    Local,
    Device,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Any value. Only these are hidden by others.
    Data(Shape),
    /// A word that never exceeds the bound. Only its own loop changes it.
    Bounded(u64),
    /// An address, which never flows into data.
    Pointer(Region),
    /// A pointer that only its own loop changes.
    Cursor(Region),
}

impl Kind {
    pub fn shape(&self) -> Shape {
        match self {
            Kind::Data(shape) => shape.clone(),
            _ => Shape::Word,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Variable {
    pub name: String,
    pub kind: Kind,
    pub global: bool,
}

/// What one block has declared.
#[derive(Default)]
pub(super) struct Scope {
    pub variables: Vec<Variable>,
    /// Word expressions and local addresses to repeat, which gives value numbering work to do.
    pub expressions: Vec<String>,
    pub addresses: Vec<(String, u64)>,
}

impl Generator<'_> {
    pub(super) fn fresh_name(&mut self, prefix: &str) -> String {
        self.names_used += 1;
        format!("{prefix}{}", self.names_used)
    }

    pub(super) fn innermost(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("globals are always in scope")
    }

    pub(super) fn declare(&mut self, name: &str, kind: Kind) {
        if !self.visible(|variable| variable.name == name).is_empty() {
            for scope in &mut self.scopes {
                scope.expressions.clear();
                scope.addresses.clear();
            }
        }
        let global = self.scopes.len() == 1;
        let name = name.into();
        self.innermost()
            .variables
            .push(Variable { name, kind, global });
    }

    /// The variables that are not hidden and that pass a test, newest first.
    pub(super) fn visible(&self, keep: impl Fn(&Variable) -> bool) -> Vec<Variable> {
        let all = self.scopes.iter().flat_map(|scope| &scope.variables);
        let mut names: Vec<&str> = Vec::new();
        let mut found = Vec::new();
        for variable in all.rev() {
            if keep(variable) && !names.contains(&variable.name.as_str()) {
                found.push(variable.clone());
            }
            names.push(&variable.name);
        }
        found
    }

    /// One of [`Self::visible`], more often a recent one.
    pub(super) fn pick_variable(&mut self, keep: impl Fn(&Variable) -> bool) -> Option<Variable> {
        let mut found = self.visible(keep);
        if self.random.chance(40) {
            found.truncate(3);
        }
        self.random.try_pick(&found)
    }

    pub(super) fn pick_pointer(&mut self, region: Region) -> Option<String> {
        let kinds = [Kind::Pointer(region), Kind::Cursor(region)];
        Some(
            self.pick_variable(|variable| kinds.contains(&variable.kind))?
                .name,
        )
    }

    /// A bounded variable and its bound, which is at most `limit`.
    pub(super) fn pick_bounded(&mut self, limit: u64) -> Option<(String, u64)> {
        let fits = |variable: &Variable| matches!(variable.kind, Kind::Bounded(n) if n <= limit);
        match self.pick_variable(fits)? {
            Variable {
                name,
                kind: Kind::Bounded(bound),
                ..
            } => Some((name, bound)),
            _ => None,
        }
    }

    /// A word, or one of the few struct shapes of this program.
    pub(super) fn any_shape(&mut self, struct_percent: u64) -> Shape {
        match self.random.try_pick(&self.shapes) {
            Some(shape) if self.random.chance(struct_percent) => shape,
            _ => Shape::Word,
        }
    }
}
