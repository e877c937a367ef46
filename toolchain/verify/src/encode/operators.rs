//! A specification's operators, on integers, Booleans and collections.

use super::Encoder;
use super::evaluate::MAX_DEFINE_DEPTH;
use super::scope::{Binding, Scope, Value};
use crate::error::{Result, fail, fail_with_help};
use crate::logic::{Range, Sort, Term, Traits, WORD_LIMIT};
use crate::spec::{Ty, VariableKind};
use crate::syntax::ast::{Expr, ExprKind};
use pancake_lang::source::Span;

/// The most that a constant may be shifted by, so that the factor is a literal.
const MAX_SHIFT: i128 = 126;

impl<'a> Encoder<'a, '_> {
    pub(super) fn binary(
        &mut self,
        op: &str,
        left: &'a Expr,
        right: &'a Expr,
        scope: &Scope,
    ) -> Result<Term> {
        Ok(match op {
            "&&" => {
                let (a, b) = (self.assertion(left, scope)?, self.assertion(right, scope)?);
                self.logic.and(a, b)
            }
            "==>" => {
                let (a, b) = (self.boolean(left, scope)?, self.assertion(right, scope)?);
                self.logic.implies(a, b)
            }
            "||" | "<==>" => {
                let (a, b) = (self.boolean(left, scope)?, self.boolean(right, scope)?);
                if op == "||" {
                    self.logic.or(a, b)
                } else {
                    self.logic.equal(a, b)
                }
            }
            "==" | "==?" => self.equality(left, right, op == "==?", scope)?,
            "!=" | "!=?" => {
                let equal = self.equality(left, right, op == "!=?", scope)?;
                self.logic.not(equal)
            }
            "in" | "in?" | "++" | "union" | "intersection" | "setminus" | "subset" => {
                self.collection_operator(op, left, right, scope)?
            }
            _ => {
                let a = self.value(left, scope)?;
                if a.ty(&self.logic) == Ty::Scalar(Sort::Perm) {
                    let operands = [a.words()[0], self.amount(right, scope)?];
                    let sort = if op.starts_with(['<', '>']) {
                        Sort::Bool
                    } else {
                        Sort::Perm
                    };
                    return Ok(self.logic.viper(
                        &format!("(# {op} #)"),
                        &operands,
                        sort,
                        Traits::PARTIAL,
                    ));
                }
                let b = self.value(right, scope)?;
                let is_truth = |value: &Value| value.ty(&self.logic) == Ty::Scalar(Sort::Bool);
                if matches!(op, "&" | "|" | "^") && is_truth(&a) != is_truth(&b) {
                    let help = format!(
                        "in an annotation `==` binds tighter than `{op}`: write `(x {op} m) == 0`"
                    );
                    let message =
                        format!("`{op}` has a Boolean on one side and an integer on the other");
                    return fail_with_help("type", left.span.to(right.span), message, help);
                }
                let int = Ty::Scalar(Sort::Int);
                let (a, b) = (
                    self.convert(a, &int, left.span)?,
                    self.convert(b, &int, right.span)?,
                );
                let (mut a, mut b) = (a.words()[0], b.words()[0]);
                if matches!(op, "&" | "|" | "^" | ">>>") {
                    (a, b) = (
                        self.as_in_code(left, a, scope),
                        self.as_in_code(right, b, scope),
                    );
                }
                self.arithmetic(op, a, b, right.span)?
            }
        })
    }

    /// In a bit operation, what is written as a negative constant is its word.
    ///
    /// Only the text may decide, or a contract would mean one thing when proved and another when used.
    fn as_in_code(&mut self, written: &Expr, value: Term, scope: &Scope) -> Term {
        match self.logic.fixed_range(value).single() {
            Some(negative @ ..0) if self.is_literal(written, scope, 0) => {
                self.logic.int(negative.rem_euclid(WORD_LIMIT))
            }
            _ => value,
        }
    }

    fn is_literal(&self, expr: &Expr, scope: &Scope, depth: u32) -> bool {
        match &expr.kind {
            ExprKind::Name(name)
                if scope.lookup(name).is_none() && self.spec.variable(name).is_none() =>
            {
                let value = self
                    .spec
                    .defines
                    .get(name)
                    .filter(|_| depth < MAX_DEFINE_DEPTH);
                value.is_some_and(|value| self.is_literal(value, &Scope::default(), depth + 1))
            }
            ExprKind::Int(_)
            | ExprKind::Negate(_)
            | ExprKind::Binary(..)
            | ExprKind::Expanded(_) => expr
                .children()
                .into_iter()
                .all(|part| self.is_literal(part, scope, depth)),
            _ => false,
        }
    }

    fn arithmetic(&mut self, op: &str, a: Term, b: Term, right: Span) -> Result<Term> {
        let logic = &mut self.logic;
        Ok(match op {
            "<" => logic.less(a, b),
            "<=" => logic.less_equal(a, b),
            ">" => logic.less(b, a),
            ">=" => logic.less_equal(b, a),
            "+" => logic.add(a, b),
            "-" => logic.subtract(a, b),
            "*" => logic.multiply(a, b),
            "/" => logic.divide(a, b),
            "%" => logic.modulo(a, b),
            "&" => logic.bit_and(a, b),
            "|" => logic.bit_or(a, b),
            "^" => logic.bit_xor(a, b),
            _ => return self.shift(op, a, b, right),
        })
    }

    fn shift(&mut self, op: &str, a: Term, amount: Term, span: Span) -> Result<Term> {
        let logic = &mut self.logic;
        match (op, logic.fixed_range(amount).single()) {
            ("<<", Some(by @ 64..=MAX_SHIFT)) => return Ok(logic.scale(a, 1 << by)),
            (_, Some(..0 | 64..)) => {
                return fail("shift", span, "this shift amount is out of range");
            }
            _ => {}
        }
        let word = logic.wrap(a);
        let shifted = match op {
            "<<" => logic.shift_up(a, amount),
            ">>>" => logic.shift_down(a, amount),
            ">>" => logic.shift_right_arithmetic(word, amount),
            _ => logic.rotate_right(word, amount),
        };
        if logic.range(amount).within(Range::below(64)) {
            return Ok(shifted);
        }
        let is_small = logic.below(amount, 64);
        Ok(logic.viper(
            "(asserting (#) in #)",
            &[is_small, shifted],
            Sort::Int,
            Traits::PARTIAL,
        ))
    }

    /// The expression is a variable of the program, so it is never negative.
    fn is_program_word(&self, expr: &Expr, scope: &Scope) -> bool {
        let Some(name) = expr.name() else {
            return false;
        };
        match (scope.lookup(name), self.spec.variable(name)) {
            (Some(Binding::Local { is_ghost, .. }), _) => !is_ghost,
            (Some(Binding::Value(_)), _) => scope.is_contract,
            (None, global) => {
                global.is_some_and(|global| matches!(global.kind, VariableKind::Global { .. }))
            }
        }
    }

    fn equality(
        &mut self,
        left: &'a Expr,
        right: &'a Expr,
        looks_chained: bool,
        scope: &Scope,
    ) -> Result<Term> {
        let span = left.span.to(right.span);
        for (word, other) in [(left, right), (right, left)] {
            if matches!(other.bare().kind, ExprKind::Int(..0))
                && self.is_program_word(word, scope)
                && scope.depth == 0
            {
                let help = format!("a word is its unsigned value here: compare `signed({word})`");
                return fail_with_help("type", span, format!("`{word}` is never `{other}`"), help);
            }
        }
        let a = self.value(left, scope)?;
        let b = match a.ty(&self.logic) {
            Ty::Scalar(Sort::Perm) => Value::Scalar(self.amount(right, scope)?),
            _ => self.value(right, scope)?,
        };
        if looks_chained && a.ty(&self.logic) != b.ty(&self.logic) {
            let help = "write `a == b && b < c`, or `a == (b < c)`";
            return fail_with_help(
                "type",
                span,
                "`==` and `!=` do not chain with other comparisons",
                help,
            );
        }
        let [a, b] = self.unify([a, b], right.span)?;
        let equal: Vec<Term> = a
            .words()
            .iter()
            .zip(b.words())
            .map(|(&a, &b)| self.logic.equal(a, b))
            .collect();
        Ok(self.logic.all(equal))
    }

    /// A collection of one of these kinds, with its sort's arguments.
    pub(super) fn collection_of(
        &mut self,
        expr: &'a Expr,
        kinds: &[&str],
        scope: &Scope,
    ) -> Result<(Term, Sort, Vec<Sort>)> {
        let value = self.value(expr, scope)?;
        match value.ty(&self.logic).packed() {
            Sort::Collection(kind, elements) if kinds.contains(&&*kind) => {
                let sort = Sort::Collection(kind, elements.clone());
                let packed = self.convert(value, &Ty::Scalar(sort.clone()), expr.span)?;
                Ok((packed.words()[0], sort, elements.to_vec()))
            }
            _ => self.mismatch(
                format_args!("a `{}`", kinds.join("` or `")),
                &value,
                expr.span,
            ),
        }
    }

    fn collection_operator(
        &mut self,
        op: &str,
        left: &'a Expr,
        right: &'a Expr,
        scope: &Scope,
    ) -> Result<Term> {
        let pattern = format!("(# {} #)", op.trim_end_matches('?'));
        if matches!(op, "in" | "in?") {
            let (collection, sort, elements) =
                self.collection_of(right, &["Seq", "Set", "Multiset", "Map"], scope)?;
            let member = self.scalar(left, elements[0].clone(), scope)?;
            let counts = matches!(sort, Sort::Collection(kind, _) if &*kind == "Multiset");
            let is_negated = matches!(left.kind, ExprKind::Not(_)) && elements[0] == Sort::Int;
            if is_negated || op == "in?" && !counts {
                let message = format!("`in` applies to `{left}` alone here");
                let help = "write `(a + b) in s`, or `!(a in s)`";
                return fail_with_help("type", left.span.to(right.span), message, help);
            }
            let sort = if counts { Sort::Int } else { Sort::Bool };
            return Ok(self
                .logic
                .viper(&pattern, &[member, collection], sort, Traits::NONE));
        }
        let kinds: &[&str] = if op == "++" {
            &["Seq"]
        } else {
            &["Set", "Multiset"]
        };
        let (a, sort, _) = self.collection_of(left, kinds, scope)?;
        let b = self.scalar(right, sort.clone(), scope)?;
        Ok(self.logic.viper(
            &pattern,
            &[a, b],
            if op == "subset" { Sort::Bool } else { sort },
            Traits::NONE,
        ))
    }

    /// The sorts of a container's indices and elements.
    fn indexing(&self, container: &Value, span: Span) -> Result<(Sort, Sort)> {
        match container.ty(&self.logic).packed() {
            Sort::Array | Sort::Cells => Ok((Sort::Int, Sort::Int)),
            Sort::Collection(kind, elements) if &*kind == "Seq" => {
                Ok((Sort::Int, elements[0].clone()))
            }
            Sort::Collection(kind, elements) if &*kind == "Map" => {
                Ok((elements[0].clone(), elements[1].clone()))
            }
            _ => self.mismatch("an `Array`, a `Seq` or a `Map`", container, span),
        }
    }

    pub(super) fn element(
        &mut self,
        container: &Value,
        index: &'a Expr,
        scope: &Scope,
        span: Span,
    ) -> Result<Term> {
        let ((key, element), sort) = (
            self.indexing(container, span)?,
            container.ty(&self.logic).packed(),
        );
        let index = self.scalar(index, key, scope)?;
        if let (Value::Struct(_, words), Some(at)) = (container, self.logic.constant(index))
            && let Some(&word) = usize::try_from(at).ok().and_then(|at| words.get(at))
        {
            return Ok(word);
        }
        let whole = self
            .convert(container.clone(), &Ty::Scalar(sort.clone()), span)?
            .words()[0];
        Ok(match sort {
            Sort::Array => self.logic.get(whole, index),
            Sort::Cells => self.cell(whole, index),
            _ => self
                .logic
                .viper("#[#]", &[whole, index], element, Traits::PARTIAL),
        })
    }

    /// `container[index := value]`.
    pub(super) fn updated(
        &mut self,
        container: &'a Expr,
        index: &'a Expr,
        value: &'a Expr,
        scope: &Scope,
    ) -> Result<Term> {
        let whole = self.value(container, scope)?;
        let ((key, element), sort) = (
            self.indexing(&whole, container.span)?,
            whole.ty(&self.logic),
        );
        let operands = [
            whole.words()[0],
            self.scalar(index, key, scope)?,
            self.scalar(value, element, scope)?,
        ];
        match sort {
            Ty::Scalar(Sort::Array) => Ok(self.logic.put(operands[0], operands[1], operands[2])),
            Ty::Scalar(sort @ Sort::Collection(..)) => {
                Ok(self
                    .logic
                    .viper("#[# := #]", &operands, sort, Traits::PARTIAL))
            }
            _ => self.mismatch("an `Array`, a `Seq` or a `Map`", &whole, container.span),
        }
    }

    pub(super) fn collection(&mut self, expr: &'a Expr, scope: &Scope) -> Result<Term> {
        Ok(match &expr.kind {
            ExprKind::Update(parts) => self.updated(&parts[0], &parts[1], &parts[2], scope)?,
            ExprKind::Length(of) => match self.value(of, scope)? {
                Value::Struct(_, words) => self.logic.int(words.len() as i128),
                _ => {
                    let (of, ..) =
                        self.collection_of(of, &["Seq", "Set", "Multiset", "Map"], scope)?;
                    self.logic.viper("(|#|)", &[of], Sort::Int, Traits::NONE)
                }
            },
            ExprKind::Range(from, to) => {
                let bounds = [self.integer(from, scope)?, self.integer(to, scope)?];
                self.logic.viper(
                    "[#..#)",
                    &bounds,
                    Sort::collection("Seq", [Sort::Int]),
                    Traits::NONE,
                )
            }
            ExprKind::Slice(of, from, to) => {
                let (mut sequence, sort, _) = self.collection_of(of, &["Seq"], scope)?;
                for (bound, pattern) in [(to, "#[..#]"), (from, "#[#..]")] {
                    if let Some(bound) = bound {
                        let bound = self.integer(bound, scope)?;
                        sequence = self.logic.viper(
                            pattern,
                            &[sequence, bound],
                            sort.clone(),
                            Traits::NONE,
                        );
                    }
                }
                sequence
            }
            ExprKind::Collection(kind, types, items) => {
                let arity = if &**kind == "Map" { 2 } else { 1 };
                let written = types.iter().map(|ty| Ok(self.spec.resolve(ty)?.packed()));
                let mut sorts = written.collect::<Result<Vec<Sort>>>()?;
                for item in items.iter().take(arity).skip(sorts.len()) {
                    sorts.push(self.value(item, scope)?.ty(&self.logic).packed());
                }
                if sorts.len() != arity {
                    return fail(
                        "type",
                        expr.span,
                        format!("this needs its element type, as in `{kind}[Int]()`"),
                    );
                }
                let typed = items
                    .iter()
                    .zip(sorts.iter().cycle())
                    .map(|(item, sort)| self.scalar(item, sort.clone(), scope));
                let operands = typed.collect::<Result<Vec<Term>>>()?;
                let sort = Sort::collection(kind, sorts);
                let entries =
                    vec![if arity == 2 { "# := #" } else { "#" }; items.len() / arity].join(", ");
                let head = if items.is_empty() {
                    crate::viper::names::sort(&sort)
                } else {
                    kind.to_string()
                };
                self.logic
                    .viper(&format!("{head}({entries})"), &operands, sort, Traits::NONE)
            }
            _ => return fail("type", expr.span, "expected a collection"),
        })
    }
}
