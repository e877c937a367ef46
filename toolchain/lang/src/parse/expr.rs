//! Expressions, by precedence climbing.

use super::{Failed, Parsed, Parser, advice};
use crate::diagnostic::Diagnostic;
use crate::lex::Kind;
use crate::limits;
use crate::program::{BinaryOp, Width};
use crate::source::Span;
use crate::syntax::{Expr, ExprKind, Level};

impl Parser<'_, '_> {
    pub(super) fn expr(&mut self) -> Parsed<Expr> {
        self.enclosed(false)
    }

    fn enclosed(&mut self, in_literal: bool) -> Parsed<Expr> {
        if self.expression_depth == limits::EXPRESSION_DEPTH {
            return Err(self.expression_too_deep(self.peek().span));
        }
        let outer = std::mem::replace(&mut self.in_literal, in_literal);
        self.expression_depth += 1;
        let expr = self.at_level(Level::LogicalOr);
        self.expression_depth -= 1;
        self.in_literal = outer;
        expr
    }

    fn expression_too_deep(&mut self, span: Span) -> Failed {
        let limit = limits::EXPRESSION_DEPTH;
        let error = Diagnostic::error(
            "limit",
            format!("this expression is more than {limit} deep"),
        )
        .at(span)
        .note("each operator of a chain counts as one level")
        .help("keep a part of it in a variable");
        self.too_deep(error)
    }

    fn node(&mut self, kind: ExprKind, start: Span) -> Parsed<Expr> {
        let below = match &kind {
            ExprKind::Tuple(fields) => fields.iter().map(|field| field.height).max(),
            ExprKind::Struct(_, fields) => fields.iter().map(|(_, field)| field.height).max(),
            ExprKind::Binary(_, left, right) => Some(left.height.max(right.height)),
            ExprKind::Index(inner, _)
            | ExprKind::Field(inner, _)
            | ExprKind::LoadShape(_, inner)
            | ExprKind::Load(_, inner)
            | ExprKind::Not(inner) => Some(inner.height),
            _ => None,
        };
        let height = below.unwrap_or(0) + 1;
        if usize::from(height) > limits::EXPRESSION_DEPTH {
            return Err(self.expression_too_deep(self.previous().span));
        }
        Ok(Expr {
            kind,
            span: self.since(start),
            height,
            bracketed: false,
        })
    }

    /// An expression whose operators bind no looser than `loosest`.
    fn at_level(&mut self, loosest: Level) -> Parsed<Expr> {
        let start = self.peek().span;
        let mut left = self.prefixed(loosest)?;
        while let Kind::Operator(op) = self.peek().kind {
            let (level, right_level) = Level::of(op);
            if level < loosest || self.at_literal_end() {
                break;
            }
            if let Some(error) = self.misused_operator(op, &left) {
                return Err(self.fail(error));
            }
            if self.at_negative_number() {
                let span = self.peek().span.to(self.ahead(1).span);
                self.report
                    .sugar("subtraction whose `-` touches a digit", span);
            }
            self.advance();
            let right = self.at_level(right_level)?;
            left = self.node(ExprKind::Binary(op, left.into(), right.into()), start)?;
        }
        Ok(left)
    }

    /// In a literal, `>` is a comparison only if an expression follows it.
    fn at_literal_end(&self) -> bool {
        self.in_literal && matches!(self.peek().text, ">" | ">>" | ">>>") && !self.starts_expr(1)
    }

    pub(super) fn starts_expr(&self, distance: usize) -> bool {
        let token = self.ahead(distance);
        match token.text {
            "(" | "<" | "!" | "true" | "false" | "@base" | "@top" | "@biw" => true,
            "lds" | "ld8" | "ld32" => true,
            "-" => self.negative_number_at(distance),
            _ => matches!(token.kind, Kind::Name | Kind::Number(_)),
        }
    }

    fn negative_number_at(&self, distance: usize) -> bool {
        let (sign, digits) = (self.ahead(distance), self.ahead(distance + 1));
        matches!(digits.kind, Kind::Number(_)) && sign.text == "-" && sign.touches(digits)
    }

    pub(super) fn at_negative_number(&self) -> bool {
        self.negative_number_at(0)
    }

    fn prefixed(&mut self, loosest: Level) -> Parsed<Expr> {
        let start = self.peek().span;
        let kind = match self.peek().text {
            "lds" if loosest <= Level::LoadShape => {
                self.advance();
                let shape = self.shape(0)?;
                if !self.starts_expr(0) {
                    let error = Diagnostic::error("syntax", "`lds` takes a shape, then an address");
                    let help = "to load one word, write `lds 1 address`";
                    return Err(self.fail(error.at(self.since(start)).help(help)));
                }
                ExprKind::LoadShape(shape.into(), self.address(start, Level::Load8)?)
            }
            "ld8" if loosest <= Level::Load8 => {
                self.advance();
                ExprKind::Load(Width::U8, self.address(start, Level::Load32)?)
            }
            "ld32" if loosest <= Level::Load32 => {
                self.advance();
                ExprKind::Load(Width::U32, self.address(start, Level::Or)?)
            }
            "!" => {
                self.advance();
                ExprKind::Not(self.fields()?.into())
            }
            _ => return self.fields(),
        };
        self.node(kind, start)
    }

    fn address(&mut self, load: Span, loosest: Level) -> Parsed<Box<Expr>> {
        let address = self.at_level(loosest)?;
        if let ExprKind::Binary(op, _, _) = address.kind
            && !address.bracketed
            && !matches!(op, BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul)
        {
            let warning = advice::load_takes_operator(op, load, address.span);
            self.report.add(warning);
        }
        Ok(address.into())
    }

    fn fields(&mut self) -> Parsed<Expr> {
        let start = self.peek().span;
        let mut expr = self.atom()?;
        while self.eat(".") {
            let kind = match self.peek().kind {
                Kind::Number(index) => {
                    self.advance();
                    ExprKind::Index(expr.into(), index)
                }
                _ => ExprKind::Field(expr.into(), self.name("a field's name or number")?.into()),
            };
            expr = self.node(kind, start)?;
        }
        Ok(expr)
    }

    fn atom(&mut self) -> Parsed<Expr> {
        if let Some(error) = self.foreign_looking_atom() {
            return Err(self.fail(error));
        }
        let token = self.peek();
        let start = token.span;
        if token.kind == Kind::Name
            && self.ahead(1).text == "<"
            && self.ahead(2).kind == Kind::Name
            && self.ahead(3).text == "="
        {
            return self.named_literal();
        }
        if !self.starts_expr(0) || matches!(token.text, "!" | "lds" | "ld8" | "ld32") {
            return Err(self.expected_expr());
        }
        self.advance();
        let kind = match (token.kind, token.text, self.peek().kind) {
            (Kind::Number(value), _, _) => ExprKind::Number(value),
            (_, "-", Kind::Number(value)) => {
                self.advance();
                ExprKind::Negative(value)
            }
            (_, "(", _) => {
                let inner = self.expr()?;
                self.expect(")")?;
                return Ok(Expr {
                    span: self.since(start),
                    bracketed: true,
                    ..inner
                });
            }
            (_, "<", _) => ExprKind::Tuple(self.list(">", |parser| parser.enclosed(true))?),
            (_, "true" | "false", _) => ExprKind::Bool(token.text == "true"),
            (_, "@base", _) => ExprKind::Base,
            (_, "@top", _) => ExprKind::Top,
            (_, "@biw", _) => ExprKind::BytesInWord,
            _ => ExprKind::Var(token.text.to_owned()),
        };
        self.node(kind, start)
    }

    fn named_literal(&mut self) -> Parsed<Expr> {
        let name = self.name("a struct")?;
        self.advance();
        let fields = self.list(">", |parser| {
            let field = parser.name("a field's name")?;
            parser.expect("=")?;
            Ok((field, parser.enclosed(true)?))
        })?;
        let start = name.span;
        self.node(ExprKind::Struct(name.into(), fields), start)
    }
}
