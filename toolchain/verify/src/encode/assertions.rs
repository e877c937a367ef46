//! Assertions, taken apart so that a failure names the part and known parts cost nothing.

use super::Encoder;
use super::scope::Scope;
use crate::error::Result;
use crate::logic::{Term, Traits};
use crate::syntax::ast::{Expr, ExprKind, Name};
use crate::viper::{Action, Origin};
use pancake_lang::source::Span;

pub struct Conjunct<'a> {
    /// The part, under the conditions that it stands under.
    pub whole: Term,
    pub expr: &'a Expr,
    pub scope: Scope,
    /// The uses of predicates and macros that lead to it, outermost first.
    trail: Vec<Span>,
    values: Vec<(Name, Term)>,
}

/// Why an assertion must hold.
pub struct Duty {
    code: &'static str,
    message: String,
    /// Where the fault lies, if not in the assertion.
    site: Option<Span>,
    reason: Option<(Span, &'static str)>,
}

impl Duty {
    pub fn new(code: &'static str, message: impl Into<String>) -> Self {
        Self {
            code,
            message: message.into(),
            site: None,
            reason: None,
        }
    }

    pub fn at(self, site: Span) -> Self {
        Self {
            site: Some(site),
            ..self
        }
    }

    pub fn because(self, span: Span, remark: &'static str) -> Self {
        Self {
            reason: Some((span, remark)),
            ..self
        }
    }
}

#[derive(Default)]
struct Split<'a> {
    trail: Vec<Span>,
    conjuncts: Vec<Conjunct<'a>>,
}

impl<'a> Encoder<'a, '_> {
    pub(super) fn conjuncts(
        &mut self,
        assertion: &'a Expr,
        scope: &Scope,
    ) -> Result<Vec<Conjunct<'a>>> {
        let mut split = Split::default();
        let outer = std::mem::take(&mut self.seen);
        self.split(assertion, scope, Term::TRUE, &mut split)?;
        self.seen = outer;
        Ok(split.conjuncts)
    }

    fn split(
        &mut self,
        expr: &'a Expr,
        scope: &Scope,
        condition: Term,
        split: &mut Split<'a>,
    ) -> Result<()> {
        let (seen, trail) = (self.seen.len(), split.trail.len());
        match &expr.kind {
            ExprKind::Binary("&&", left, right) => {
                self.split(left, scope, condition, split)?;
                self.split(right, scope, condition, split)?;
            }
            ExprKind::Binary("==>", premise, conclusion) => {
                let premise = self.boolean(premise, scope)?;
                let condition = self.logic.and(condition, premise);
                self.split(conclusion, scope, condition, split)?;
            }
            ExprKind::Expanded(inner) => {
                split.trail.push(expr.span);
                self.split(inner, scope, condition, split)?;
            }
            _ => match self.open_predicate(expr, scope)? {
                Some((body, inner)) => {
                    split.trail.push(expr.span);
                    self.split(body, &inner, condition, split)?;
                }
                None => {
                    let fact = self.assertion(expr, scope)?;
                    let whole = self.logic.implies(condition, fact);
                    if !self.logic.is_known(whole) {
                        let (scope, trail, values) =
                            (scope.clone(), split.trail.clone(), self.seen.clone());
                        split.conjuncts.push(Conjunct {
                            whole,
                            expr,
                            scope,
                            trail,
                            values,
                        });
                    }
                }
            },
        }
        self.seen.truncate(seen);
        split.trail.truncate(trail);
        Ok(())
    }

    pub(super) fn blame(&self, conjunct: &Conjunct<'a>, duty: &Duty) -> Origin<'a> {
        let mut places = duty
            .site
            .iter()
            .chain(conjunct.trail.first())
            .chain([&conjunct.expr.span])
            .copied();
        let span = places.next().unwrap_or(conjunct.expr.span);
        let remark = |place: Span| {
            (
                place,
                if place == conjunct.expr.span {
                    "this part"
                } else {
                    "required here"
                },
            )
        };
        Origin {
            clause: Some(conjunct.expr),
            labels: places.map(remark).chain(duty.reason).collect(),
            values: self.shown(&conjunct.values),
            ..self.origin(duty.code, span, duty.message.clone())
        }
    }

    /// Adds an assertion to what is known, by [`Action::Know`] or [`Action::Believe`].
    pub(super) fn suppose(
        &mut self,
        assertion: &'a Expr,
        scope: &Scope,
        action: fn(Term) -> Action,
    ) -> Result<()> {
        for conjunct in self.conjuncts(assertion, scope)? {
            self.suppose_part(&conjunct, action);
        }
        Ok(())
    }

    pub(super) fn suppose_part(&mut self, conjunct: &Conjunct<'a>, action: fn(Term) -> Action) {
        let origin = self.blame(
            conjunct,
            &Duty::new("ill-defined", "this might not be well defined"),
        );
        self.emit(action(conjunct.whole), origin);
    }

    pub(super) fn suppose_all(
        &mut self,
        clauses: &[(&'a Expr, Scope)],
        action: fn(Term) -> Action,
    ) -> Result<()> {
        clauses
            .iter()
            .try_for_each(|(clause, scope)| self.suppose(clause, scope, action))
    }

    /// Proves each part by itself, and returns those that hold permissions.
    pub(super) fn prove_each(
        &mut self,
        clauses: &[(&'a Expr, Scope)],
        duty: &Duty,
    ) -> Result<Vec<Term>> {
        let mut resources = Vec::new();
        for (clause, scope) in clauses {
            for conjunct in self.conjuncts(clause, scope)? {
                self.emit(Action::Assert(conjunct.whole), self.blame(&conjunct, duty));
                resources.extend(
                    Some(conjunct.whole).filter(|&part| self.logic.has(part, Traits::RESOURCE)),
                );
            }
        }
        Ok(resources)
    }

    fn about_resources(&self, duty: &Duty, span: Span) -> Origin<'a> {
        let message = format!("{}: it needs more permission than is held", duty.message);
        self.origin(duty.code, duty.site.unwrap_or(span), message)
    }

    /// Proves that permissions which are each held are also held together.
    pub(super) fn prove_separate(&mut self, resources: Vec<Term>, duty: &Duty, span: Span) {
        if resources.len() > 1 {
            let all = self.logic.all(resources);
            self.emit(Action::Assert(all), self.about_resources(duty, span));
        }
    }

    pub(super) fn prove_all(&mut self, clauses: &[(&'a Expr, Scope)], duty: &Duty) -> Result<()> {
        let resources = self.prove_each(clauses, duty)?;
        if let Some((first, _)) = clauses.first() {
            self.prove_separate(resources, duty, first.span);
        }
        Ok(())
    }

    /// Proves assertions, and gives up their permissions.
    pub(super) fn give_up(
        &mut self,
        clauses: &[(&'a Expr, Scope)],
        duty: &Duty,
        span: Span,
    ) -> Result<()> {
        let resources = self.prove_each(clauses, duty)?;
        if !resources.is_empty() {
            let all = self.logic.all(resources);
            self.emit(Action::Exhale(all), self.about_resources(duty, span));
        }
        Ok(())
    }
}
