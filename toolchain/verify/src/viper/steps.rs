//! A proof as a straight line of guarded steps, each with the source that it stands for.

use crate::logic::{Logic, Path, Term};
use crate::syntax::ast::{Expr, Name};
use pancake_lang::program::FunctionId;
use pancake_lang::source::Span;
use std::rc::Rc;

/// A call whose callee is being run in place.
#[derive(Clone, Debug)]
pub struct CallSite {
    pub callee: Name,
    pub is_method: bool,
    pub span: Span,
}

/// What to tell the user if a step fails.
#[derive(Clone, Debug)]
pub struct Origin<'a> {
    pub code: &'static str,
    pub message: String,
    pub span: Span,
    /// The part of an assertion that the step checks.
    pub clause: Option<&'a Expr>,
    /// Other places that explain it.
    pub labels: Vec<(Span, &'static str)>,
    /// Outermost first.
    pub calls: Vec<CallSite>,
    /// What a counterexample shows.
    pub values: Vec<(Name, Term)>,
}

#[derive(Clone, Debug)]
pub enum Action {
    /// A fact that was proved elsewhere, or that only defines an unknown.
    Know(Term),
    /// A fact that might contradict what is known.
    Believe(Term),
    Assert(Term),
    Exhale(Term),
    Refute(Term),
    /// A Viper statement, held as a term.
    Run(Term),
    Label(Name),
    /// Opens a Viper loop, with the variables that it assigns and their first values.
    Loop(Vec<(Term, Term)>),
    /// Follows [`Action::Loop`] or another of its kind.
    Invariant(Term),
    /// Goes round again with these values if the path is taken, and otherwise leaves the loop.
    EndLoop(Vec<(Term, Term)>),
}

#[derive(Clone, Debug)]
pub struct Step<'a> {
    pub path: Path,
    pub action: Action,
    pub origin: Rc<Origin<'a>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Function(FunctionId),
    /// A lemma, or a check of a model.
    Specification,
}

/// One Viper method.
pub struct Unit<'a> {
    pub viper_name: String,
    pub name: Name,
    pub subject: Subject,
    pub logic: Logic,
    pub steps: Vec<Step<'a>>,
}
