//! Expressions.

use super::Checker;
use crate::diagnostic::Diagnostic;
use crate::program::{BinaryOp, Expr, ExprKind, NamedStruct, Shape, Width};
use crate::report::{closest, count};
use crate::source::Span;
use crate::syntax::{self, Binding, ExprKind as Written, Name};
use std::fmt::Display;

impl Checker<'_> {
    pub(super) fn expr(&mut self, expr: &syntax::Expr) -> Option<Expr> {
        let span = expr.span;
        let word = |kind: ExprKind| (kind, Shape::Word);
        let (kind, shape) = match &expr.kind {
            Written::Number(value) => word(ExprKind::Const(*value)),
            Written::Negative(value) => word(ExprKind::Const(value.wrapping_neg())),
            Written::Bool(truth) => word(ExprKind::Const(u64::from(*truth))),
            Written::BytesInWord => word(ExprKind::Const(8)),
            Written::Base => word(ExprKind::Base),
            Written::Top => word(ExprKind::Top),
            Written::Var(name) => {
                let variable = self.variable(name, span)?;
                (ExprKind::Var(variable.var), variable.shape?)
            }
            Written::Tuple(fields) => {
                let fields = all(fields.iter().map(|field| self.expr(field)))?;
                let shapes: Vec<Shape> = fields.iter().map(|field| field.shape.clone()).collect();
                self.within_limits(&shapes, span)?;
                (ExprKind::Struct(fields), Shape::Tuple(shapes.into()))
            }
            Written::Struct(name, fields) => self.named_literal(name, fields)?,
            Written::Index(of, index) => {
                let of = self.expr(of)?;
                let index = self.numbered_field(&of, *index, span)?;
                field(of, index)
            }
            Written::Field(of, name) => {
                let of = self.expr(of)?;
                let index = self.named_field(&of, name)?;
                field(of, index)
            }
            Written::LoadShape(shape, address) => {
                let (shape, load) = (self.shape(shape), self.load(Width::U64, address));
                (load?, shape?)
            }
            Written::Load(width, address) => word(self.load(*width, address)?),
            Written::Not(operand) => word(ExprKind::Not(
                self.word("the operand of `!`", operand)?.into(),
            )),
            Written::Binary(op, left, right) => word(self.binary(*op, left, right, span)?),
        };
        Some(Expr { kind, shape, span })
    }

    pub(super) fn word(&mut self, what: impl Display, expr: &syntax::Expr) -> Option<Expr> {
        let expr = self.expr(expr)?;
        self.must_be_word(what, &expr.shape, expr.span)?;
        Some(expr)
    }

    /// An expression that must have the shape which was declared at `reason`.
    pub(super) fn shaped(
        &mut self,
        what: impl Display,
        expr: &syntax::Expr,
        (wanted, reason): (Option<&Shape>, Span),
    ) -> Option<Expr> {
        let expr = self.expr(expr)?;
        self.same_shape(what, (&expr.shape, expr.span), (wanted?, reason))?;
        Some(expr)
    }

    /// The shape and the first value of a `var`.
    pub(super) fn initialiser(
        &mut self,
        binding: &Binding,
        value: &syntax::Expr,
    ) -> (Option<Shape>, Option<Expr>) {
        let Some(written) = &binding.shape else {
            let value = self.expr(value);
            let shape = value.as_ref().map(|value| value.shape.clone());
            if let Some(shape) = shape.as_ref().filter(|shape| !shape.is_word()) {
                self.note_inferred("var", &binding.name, shape);
            }
            return (shape, value);
        };
        let shape = self.shape(written);
        let what = format_args!("the first value of `{}`", binding.name.text);
        let value = self.shaped(what, value, (shape.as_ref(), written.span));
        (shape, value)
    }

    fn load(&mut self, width: Width, address: &syntax::Expr) -> Option<ExprKind> {
        let address = self.word("an address", address)?.into();
        Some(ExprKind::Load { width, address })
    }

    fn binary(
        &mut self,
        op: BinaryOp,
        left: &syntax::Expr,
        right: &syntax::Expr,
        span: Span,
    ) -> Option<ExprKind> {
        let (left, right) = (self.expr(left), self.expr(right));
        let (left, right) = (Box::new(left?), Box::new(right?));
        if op.is_comparison() && !left.shape.is_word() && left.shape == right.shape {
            return self.error(
                Diagnostic::error("struct-comparison", "structs cannot be compared")
                    .label(span, format!("both sides have shape `{}`", left.shape))
                    .note("`cake` accepts this, but compares only their first words")
                    .help("compare them field by field"),
            );
        }
        for operand in [&left, &right] {
            let what = format_args!("an operand of `{}`", op.symbol());
            self.must_be_word(what, &operand.shape, operand.span)?;
        }
        Some(ExprKind::Binary { op, left, right })
    }

    fn numbered_field(&mut self, of: &Expr, index: u64, span: Span) -> Option<usize> {
        let fields = of.shape.fields().len();
        let note = match &of.shape {
            Shape::Tuple(_) if index < fields as u64 => return Some(index as usize),
            Shape::Tuple(_) => format!("it has {}, counted from 0", count(fields, "field")),
            Shape::Named(named) => format!("its fields go by name: {}", field_list(named)),
            Shape::Word => "a word has no fields".to_owned(),
        };
        let message = format!("shape `{}` has no field {index}", of.shape);
        self.error(
            Diagnostic::error("unknown-field", message)
                .at(span)
                .note(note),
        )
    }

    fn named_field(&mut self, of: &Expr, name: &Name) -> Option<usize> {
        let note = match &of.shape {
            Shape::Named(named) => return self.field_of(named, name),
            Shape::Tuple(_) => "the fields of an unnamed struct go by number, from `.0`",
            Shape::Word => "a word has no fields",
        };
        let message = format!("shape `{}` has no field `{}`", of.shape, name.text);
        self.error(
            Diagnostic::error("unknown-field", message)
                .at(name.span)
                .note(note),
        )
    }

    fn field_of(&mut self, named: &NamedStruct, name: &Name) -> Option<usize> {
        let mut names = named.field_names.iter();
        names.position(|field| *field == name.text).or_else(|| {
            let message = format!("struct `{}` has no field `{}`", named.name, name.text);
            let error = Diagnostic::error("unknown-field", message).at(name.span);
            let names = named.field_names.iter().map(String::as_str);
            self.error(match closest(&name.text, names) {
                Some(similar) => error.help(format!("did you mean `{similar}`?")),
                None => error.note(format!("its fields are {}", field_list(named))),
            })
        })
    }

    fn named_literal(
        &mut self,
        name: &Name,
        written: &[(Name, syntax::Expr)],
    ) -> Option<(ExprKind, Shape)> {
        let named = self.named_struct(name)?;
        let mut given: Vec<Option<(Span, Option<Expr>)>> = vec![None; named.fields.len()];
        let (mut sound, mut ordered) = (true, true);
        for (position, (field, value)) in written.iter().enumerate() {
            let Some(index) = self.field_of(&named, field) else {
                sound = false;
                continue;
            };
            ordered &= index == position;
            let what = format_args!("field `{}`", field.text);
            let value = self.shaped(what, value, (Some(&named.fields[index]), named.span));
            if let Some((first, _)) = given[index].replace((field.span, value)) {
                let message = format!("field `{}` is given twice", field.text);
                let error = Diagnostic::error("duplicate", message).at(field.span);
                self.report.add(error.label(first, "first given here"));
                sound = false;
            }
        }
        if !sound {
            return None;
        }
        if let Some(missing) = given.iter().position(Option::is_none) {
            let field = &named.field_names[missing];
            let message = format!("this `{}` lacks its field `{field}`", named.name);
            let error = Diagnostic::error("missing-field", message).at(name.span);
            return self.error(error.label(named.span, "declared here"));
        }
        if !ordered {
            self.report.add(
                Diagnostic::warning("field-order", "these fields are not in declared order")
                    .at(name.span)
                    .note(
                        "`cake` reorders them too, but its correctness theorem does not cover that",
                    )
                    .help(format!("the order is {}", field_list(&named))),
            );
        }
        let fields = all(given.into_iter().map(|field| field?.1))?;
        Some((ExprKind::Struct(fields), Shape::Named(named)))
    }
}

/// Like collecting into an `Option`, but goes on after an error so as to report the rest.
pub(super) fn all<T>(results: impl Iterator<Item = Option<T>>) -> Option<Vec<T>> {
    results.collect::<Vec<_>>().into_iter().collect()
}

fn field(of: Expr, index: usize) -> (ExprKind, Shape) {
    let shape = of.shape.fields()[index].clone();
    let of = of.into();
    (ExprKind::Field { of, index }, shape)
}

fn field_list(named: &NamedStruct) -> String {
    format!("`{}`", named.field_names.join("`, `"))
}
