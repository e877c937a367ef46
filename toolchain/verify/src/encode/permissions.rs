//! State that lives in Viper's heap, and permissions to it.

use super::Encoder;
use super::scope::{Scope, Value};
use crate::error::{Result, fail};
use crate::logic::{Node, Op, Sort, Term, Traits};
use crate::spec::Variable;
use crate::syntax::ast::{Expr, ExprKind};
use crate::viper::{Action, names};
use pancake_lang::source::Span;

impl<'a> Encoder<'a, '_> {
    /// The references and amounts that every specification may name.
    pub(super) fn context_name(&mut self, name: &str) -> Option<Term> {
        let (text, sort) = match name {
            "heap" => ("heap_cells()".into(), Sort::Cells),
            "gv" => ("globals()".into(), Sort::Ref),
            "null" => (name.into(), Sort::Ref),
            "write" | "none" => (name.into(), Sort::Perm),
            _ if self
                .spec
                .model_fields
                .iter()
                .any(|field| &*field.name == name) =>
            {
                (format!("{}()", names::constant(name)), Sort::Ref)
            }
            _ => return None,
        };
        Some(self.logic.viper(&text, &[], sort, Traits::NONE))
    }

    pub(super) fn heap_cells(&mut self) -> Term {
        self.logic
            .call("heap_cells", &[], Sort::Cells, Traits::NONE)
    }

    pub(super) fn slot(&mut self, cells: Term, index: Term) -> Term {
        self.logic
            .call("slot", &[cells, index], Sort::Ref, Traits::NONE)
    }

    fn read_field(&mut self, object: Term, field: &str, sort: Sort, is_owned: bool) -> Term {
        let traits = Traits::HEAP
            | if is_owned {
                Traits::OWNED
            } else {
                Traits::NONE
            };
        self.logic
            .viper(&format!("#.{field}"), &[object], sort, traits)
    }

    fn memory_field(&mut self, object: Term) -> Term {
        let heap = self.heap_cells();
        let is_owned = matches!(self.logic.node(object), Node::Apply(_, operands) if operands.first() == Some(&heap));
        self.read_field(object, "local_mem", Sort::Int, is_owned)
    }

    pub(super) fn cell(&mut self, cells: Term, index: Term) -> Term {
        let object = self.slot(cells, index);
        self.memory_field(object)
    }

    pub(super) fn heap_cell(&mut self, index: Term) -> Term {
        let heap = self.heap_cells();
        self.cell(heap, index)
    }

    pub(super) fn heap_field(&mut self, object: Term, field: &str, span: Span) -> Result<Term> {
        match (field, self.spec.fields.get(field)) {
            ("local_mem", _) => Ok(self.memory_field(object)),
            ("shared_mem", _) => Ok(self.read_field(object, field, Sort::Int, false)),
            (_, Some((sort, _))) => {
                Ok(self.read_field(object, &names::field(field), sort.clone(), false))
            }
            (_, None) => fail(
                "unknown-name",
                span,
                format!("no field `{field}` is declared"),
            ),
        }
    }

    pub(super) fn global_fields(&mut self, global: &Variable) -> Vec<Term> {
        let object = self.logic.call("globals", &[], Sort::Ref, Traits::NONE);
        let field = |word| {
            self.read_field(
                object,
                &names::global_field(&global.name.name, word),
                Sort::Int,
                true,
            )
        };
        (0..global.ty.words()).map(field).collect()
    }

    pub(super) fn is_field(&self, term: Term) -> bool {
        matches!(self.logic.node(term), Node::Apply(Op::Viper(pattern), _) if pattern.starts_with("#."))
    }

    fn is_cell(&self, term: Term) -> bool {
        matches!(self.logic.node(term), Node::Apply(Op::Viper(pattern), _) if &**pattern == "#.local_mem")
    }

    pub(super) fn write_field(&mut self, field: Term, value: Term, span: Span, message: String) {
        let statement = self
            .logic
            .viper("# := #", &[field, value], Sort::Bool, Traits::HEAP);
        self.emit(
            Action::Run(statement),
            self.origin("permission", span, message),
        );
    }

    /// An amount of permission.
    pub(super) fn amount(&mut self, expr: &'a Expr, scope: &Scope) -> Result<Term> {
        let (pattern, operands) = match &expr.bare().kind {
            ExprKind::Name(name) if &**name == "wildcard" => ("wildcard".into(), Vec::new()),
            ExprKind::Name(name) if &**name == "read" && scope.lookup(name).is_none() => {
                ("(1 / 2)".into(), Vec::new())
            }
            ExprKind::Binary("/", numerator, denominator) => {
                let numerator = self.value(numerator, scope)?.words()[0];
                (
                    "(# / #)".into(),
                    vec![numerator, self.integer(denominator, scope)?],
                )
            }
            ExprKind::Binary(op @ ("+" | "-" | "*"), left, right) => (
                format!("(# {op} #)"),
                vec![self.amount(left, scope)?, self.amount(right, scope)?],
            ),
            ExprKind::Conditional(parts) => {
                let condition = self.boolean(&parts[0], scope)?;
                (
                    "(# ? # : #)".into(),
                    vec![
                        condition,
                        self.amount(&parts[1], scope)?,
                        self.amount(&parts[2], scope)?,
                    ],
                )
            }
            _ => {
                return match self.value(expr, scope)? {
                    Value::Scalar(term) if *self.logic.sort(term) == Sort::Perm => Ok(term),
                    other => self.mismatch("an amount of permission", &other, expr.span),
                };
            }
        };
        Ok(self
            .logic
            .viper(&pattern, &operands, Sort::Perm, Traits::PARTIAL))
    }

    /// The amount in `acc(_, amount)`, times that of the predicate around it.
    pub(super) fn scaled_amount(
        &mut self,
        written: Option<&'a Expr>,
        scope: &Scope,
    ) -> Result<Option<Term>> {
        let own = written
            .map(|amount| self.amount(amount, scope))
            .transpose()?;
        Ok(match (own, scope.amount) {
            (Some(own), Some(outer)) => {
                Some(
                    self.logic
                        .viper("(# * #)", &[own, outer], Sort::Perm, Traits::PARTIAL),
                )
            }
            (own, outer) => own.or(outer),
        })
    }

    pub(super) fn access(&mut self, location: Term, amount: Option<Term>) -> Term {
        let operands: Vec<Term> = [location].into_iter().chain(amount).collect();
        self.logic.call(
            "acc",
            &operands,
            Sort::Bool,
            Traits::RESOURCE | Traits::HEAP,
        )
    }

    /// Permission to the cells from `from` up to `to`.
    pub(super) fn access_range(
        &mut self,
        cells: Term,
        [from, to]: [Term; 2],
        amount: Option<Term>,
        depth: u32,
    ) -> Term {
        let index = self
            .logic
            .bound(depth.min(crate::logic::Logic::MAX_BOUND - 1), Sort::Int);
        let (inside, cell) = (self.logic.between(from, index, to), self.cell(cells, index));
        let (access, trigger) = (self.access(cell, amount), self.slot(cells, index));
        let body = self.logic.implies(inside, access);
        self.logic
            .quantify(true, &[index], vec![vec![trigger]], body)
    }

    /// `acc(location, amount)`, where the location is not a predicate that is opened in place.
    pub(super) fn permission(
        &mut self,
        location: &'a Expr,
        amount: Option<&'a Expr>,
        scope: &Scope,
    ) -> Result<Term> {
        let amount = self.scaled_amount(amount, scope)?;
        self.note_state_read(scope, location.span)?;
        if let ExprKind::Slice(of, Some(from), Some(to)) = &location.bare().kind {
            let (cells, bounds) = (
                self.scalar(of, Sort::Cells, scope)?,
                [self.heap_index(from, scope)?, self.heap_index(to, scope)?],
            );
            return Ok(self.access_range(cells, bounds, amount, scope.depth));
        }
        let parts: Vec<Term> = self
            .locations(location, scope)?
            .into_iter()
            .map(|part| self.access(part, amount))
            .collect();
        Ok(self.logic.all(parts))
    }

    /// The fields, or the instance of a predicate, that an expression names.
    pub(super) fn locations(&mut self, location: &'a Expr, scope: &Scope) -> Result<Vec<Term>> {
        if let ExprKind::Call(name, arguments) = &location.bare().kind
            && let Some(predicate) = self
                .spec
                .predicates
                .get(name)
                .filter(|_| self.spec.opaque.contains(name))
        {
            return Ok(vec![self.instance(
                predicate,
                arguments,
                scope,
                location.span,
            )?]);
        }
        let value = self.value(location, scope)?;
        // Code would not write a cell that became a location only by simplification or `let`.
        let is_location = |&word: &Term| {
            self.is_field(word) && (self.spec.memory_has_permissions || !self.is_cell(word))
        };
        if !value.words().iter().all(is_location) {
            return fail(
                "type",
                location.span,
                "expected a field, a global, an element of `heap` or a predicate",
            );
        }
        Ok(value.words().to_vec())
    }

    /// `acc(P(..), amount)` for a predicate that Viper knows, or `None` for one opened in place.
    pub(super) fn folded(&mut self, predicate: &'a Expr, scope: &Scope) -> Result<Option<Term>> {
        let instance = predicate
            .call_of("acc")
            .and_then(<[Expr]>::first)
            .unwrap_or(predicate);
        match &instance.bare().kind {
            ExprKind::Call(name, _) if self.spec.predicates.contains_key(name) => {
                if self.spec.predicates[name].body.is_none() {
                    return fail(
                        "type",
                        instance.span,
                        format!("`{name}` has no body to fold or unfold"),
                    );
                }
                let whole = self.assertion(
                    predicate,
                    &Scope {
                        amount: None,
                        ..scope.clone()
                    },
                )?;
                Ok(self.stays_folded(name).then_some(whole))
            }
            _ => fail("type", instance.span, "expected a predicate"),
        }
    }

    pub(super) fn unfolding(
        &mut self,
        predicate: &'a Expr,
        body: &'a Expr,
        scope: &Scope,
    ) -> Result<Value> {
        let (folded, value) = (self.folded(predicate, scope)?, self.value(body, scope)?);
        let Some(folded) = folded else {
            return Ok(value);
        };
        Ok(value.map(|word| self.logic.unfolding(folded, word)))
    }
}
