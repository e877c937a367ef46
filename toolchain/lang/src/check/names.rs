//! The four name spaces: variables, functions, structs and exceptions.

use super::Checker;
use crate::abi::Intrinsic;
use crate::diagnostic::Diagnostic;
use crate::program::{
    ExceptionId, Foreign, ForeignId, FunctionId, LocalId, NamedStruct, Shape, Var,
};
use crate::report::closest;
use crate::source::Span;
use crate::syntax::Name;
use std::collections::HashMap;
use std::sync::Arc;

/// What a name stands for, and where it was declared.
pub(super) type Table<'s, T> = HashMap<&'s str, (T, Span)>;

#[derive(Clone)]
pub(super) struct Variable {
    pub var: Var,
    /// `None` if its declaration has an error.
    pub shape: Option<Shape>,
    pub span: Span,
}

/// The variables in scope. Leaving a block brings back what it hid.
#[derive(Default)]
pub(super) struct Variables<'s> {
    visible: HashMap<&'s str, Variable>,
    hidden: Vec<(&'s str, Option<Variable>)>,
}

impl<'s> Variables<'s> {
    pub fn get(&self, name: &str) -> Option<&Variable> {
        self.visible.get(name)
    }

    pub fn declare(&mut self, name: &'s str, variable: Variable) {
        let hidden = self.visible.insert(name, variable);
        self.hidden.push((name, hidden));
    }

    pub fn mark(&self) -> usize {
        self.hidden.len()
    }

    pub fn leave(&mut self, mark: usize) {
        for (name, hidden) in self.hidden.drain(mark..).rev() {
            match hidden {
                Some(variable) => self.visible.insert(name, variable),
                None => self.visible.remove(name),
            };
        }
    }
}

pub(super) fn duplicate(kind: &str, name: &Name, first: Span) -> Diagnostic {
    let message = format!("{kind} `{}` is declared twice", name.text);
    let error = Diagnostic::error("duplicate", message).at(name.span);
    match first == name.span {
        true => error.help("its file is read twice: start it with `#pragma once`"),
        false => error.label(first, "first declared here"),
    }
}

/// Searching for a likely name is slow, so it stops at this many, and once errors go unshown.
const NAMES_SEARCHED: usize = 2000;

fn unknown<'a>(
    code: &'static str,
    (name, span): (&str, Span),
    known: impl ExactSizeIterator<Item = &'a &'a str>,
    is_shown: bool,
) -> Diagnostic {
    let message = format!("{} `{name}`", code.replace('-', " "));
    let error = Diagnostic::error(code, message).at(span);
    let searches = is_shown && known.len() <= NAMES_SEARCHED;
    match searches.then(|| closest(name, known.copied())).flatten() {
        Some(similar) => error.help(format!("did you mean `{similar}`?")),
        None => error,
    }
}

impl<'s> Checker<'s> {
    pub(super) fn variable(&mut self, name: &str, span: Span) -> Option<Variable> {
        if let Some(variable) = self.variables.get(name) {
            return Some(variable.clone());
        }
        let known = self.variables.visible.keys();
        let mut error = unknown(
            "unknown-variable",
            (name, span),
            known,
            !self.report.is_full(),
        );
        if let Some(&later) = self.all_globals.get(name) {
            error = error.label(later, "declared here");
            error = error.help("a global's initialiser sees only earlier globals");
        } else if let Some(&(_, earlier)) = self.body.ended.get(name) {
            error = error.label(earlier, "this one ended with its block");
        } else if self.functions.contains_key(name) {
            error = error.help(format!("to call the function, write `{name}(...)`"));
        }
        self.error(error)
    }

    /// A variable that `what` must be a local for.
    pub(super) fn local(&mut self, name: &Name, what: &str) -> Option<(LocalId, Variable)> {
        let variable = self.variable(&name.text, name.span)?;
        match variable.var {
            Var::Local(local) => Some((local, variable)),
            Var::Global(_) => self.error(
                Diagnostic::error("not-a-local", format!("{what} must be a local variable"))
                    .at(name.span)
                    .label(variable.span, "this is a global"),
            ),
        }
    }

    pub(super) fn declare_variable(&mut self, name: &'s Name, var: Var, shape: Option<Shape>) {
        if let Some(earlier) = self.variables.get(&name.text) {
            let message = format!("`{}` is declared again", name.text);
            let mut warning = Diagnostic::warning("shadowing", message)
                .at(name.span)
                .label(earlier.span, "this one is hidden from there on");
            if let Var::Global(_) = var {
                warning = warning.note("every function sees only the last global of a name");
            }
            self.report.add(warning);
        }
        let span = name.span;
        self.variables
            .declare(&name.text, Variable { var, shape, span });
    }

    pub(super) fn function_named(&mut self, name: &Name) -> Option<FunctionId> {
        if let Some(&(id, _)) = self.functions.get(name.text.as_str()) {
            return Some(id);
        }
        let (known, is_shown) = (self.functions.keys(), !self.report.is_full());
        let mut error = unknown("unknown-function", (&name.text, name.span), known, is_shown);
        let foreign = format!(
            "a function in C or Rust is `@{}(c, clen, a, alen)`",
            name.text
        );
        error.help.get_or_insert(match name.text.as_str() {
            "str" => "`str` is older Pancake: write `st`".to_owned(),
            "strb" => "`strb` is older Pancake: write `st8`".to_owned(),
            "ldb" => "`ldb` is older Pancake: write `ld8`".to_owned(),
            _ => foreign,
        });
        self.error(error)
    }

    pub(super) fn named_struct(&mut self, name: &Name) -> Option<Arc<NamedStruct>> {
        if let Some((named, _)) = self.structs.get(name.text.as_str()) {
            return named.clone();
        }
        let (known, is_shown) = (self.structs.keys(), !self.report.is_full());
        let mut error = unknown("unknown-struct", (&name.text, name.span), known, is_shown);
        if let Some(&later) = self.all_structs.get(name.text.as_str()) {
            error = error.label(later, "declared here");
            error = error.help("a field may use only earlier structs");
        }
        let help = "a shape is a number of words, a list such as `{1, 2}`, or a struct's name";
        error.help.get_or_insert_with(|| help.to_owned());
        self.error(error)
    }

    /// The exception, its payload's shape, and its declaration.
    pub(super) fn exception_named(&mut self, name: &Name) -> Option<(ExceptionId, Shape, Span)> {
        if let Some((found, span)) = self.exceptions.get(name.text.as_str()) {
            return found.clone().map(|(id, shape)| (id, shape, *span));
        }
        let (known, is_shown) = (self.exceptions.keys(), !self.report.is_full());
        let mut error = unknown(
            "unknown-exception",
            (&name.text, name.span),
            known,
            is_shown,
        );
        let help = format!("declare it, as in `exception {} : 1;`", name.text);
        error.help.get_or_insert(help);
        self.error(error)
    }

    pub(super) fn foreign_named(&mut self, name: &'s Name) -> ForeignId {
        let foreign = &mut self.program.foreign;
        *self.foreign.entry(&name.text).or_insert_with(|| {
            foreign.push(Foreign {
                name: name.text.clone(),
                intrinsic: Intrinsic::named(&name.text),
                span: name.span,
            });
            ForeignId(foreign.len() as u32 - 1)
        })
    }
}
