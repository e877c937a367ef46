//! A cursor over tokens, and the small pieces of grammar that everything uses.

use super::ast::{Binder, Ident, Name, Type};
use super::lexer::{Token, TokenKind};
use crate::error::{Result, fail};
use pancake_lang::program::Shape;
use pancake_lang::source::Span;

/// Bounds recursion, here and in every pass over the trees.
const MAX_DEPTH: usize = 1000;
const MAX_SHAPE_WORDS: i128 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Annotation,
    Model,
}

pub struct Parser {
    /// Ends in [`TokenKind::End`].
    pub(super) tokens: Vec<Token>,
    pub(super) at: usize,
    pub(super) dialect: Dialect,
    pub(super) depth: usize,
    /// The operand just read is a comparison with no parentheses round it.
    pub(super) read_comparison: bool,
}

impl Parser {
    pub fn new(tokens: Vec<Token>, dialect: Dialect) -> Self {
        Self {
            tokens,
            at: 0,
            dialect,
            depth: 0,
            read_comparison: false,
        }
    }

    pub(super) fn token(&self, ahead: usize) -> &Token {
        &self.tokens[(self.at + ahead).min(self.tokens.len() - 1)]
    }

    /// The spelling of a name or symbol, or nothing.
    pub(super) fn spelling(&self, ahead: usize) -> &str {
        match &self.token(ahead).kind {
            TokenKind::Name(name) => name,
            TokenKind::Symbol(symbol) => symbol,
            _ => "",
        }
    }

    pub fn at_end(&self) -> bool {
        self.token(0).kind == TokenKind::End
    }

    pub(super) fn span(&self) -> Span {
        self.token(0).span
    }

    /// From `start` to the last token that was taken.
    pub(super) fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.at.saturating_sub(1)].span)
    }

    pub(super) fn sees(&self, spelling: &str) -> bool {
        self.spelling(0) == spelling
    }

    pub(super) fn eat(&mut self, spelling: &str) -> bool {
        let found = self.sees(spelling);
        self.at += usize::from(found);
        found
    }

    pub(super) fn expect(&mut self, spelling: &str) -> Result<()> {
        if self.eat(spelling) {
            return Ok(());
        }
        self.expected(&format!("`{spelling}`"))
    }

    pub(super) fn expected<T>(&self, what: &str) -> Result<T> {
        let found = match &self.token(0).kind {
            TokenKind::End if self.dialect == Dialect::Model => "the end of the file".into(),
            TokenKind::End => "the end of the annotation".into(),
            TokenKind::Number(value) => format!("`{value}`"),
            TokenKind::Text(text) => format!("\"{text}\""),
            _ => format!("`{}`", self.spelling(0)),
        };
        fail(
            "syntax",
            self.span(),
            format!("expected {what}, found {found}"),
        )
    }

    pub(super) fn unsupported<T>(&self) -> Result<T> {
        let message = format!("Viper's `{}` is not supported", self.spelling(0));
        fail("unsupported", self.span(), message)
    }

    pub(super) fn deepen(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return fail("syntax", self.span(), "this is nested too deeply");
        }
        Ok(())
    }

    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.depth;
        self.deepen()?;
        let parsed = parse(self);
        self.depth = outer;
        parsed
    }

    pub(super) fn ident(&mut self) -> Result<Ident> {
        let Token { kind, span } = self.token(0).clone();
        match kind {
            TokenKind::Name(name) if !name.starts_with('@') => {
                self.at += 1;
                Ok(Ident { name, span })
            }
            _ => self.expected("a name"),
        }
    }

    pub(super) fn text(&mut self) -> Result<Name> {
        let TokenKind::Text(text) = self.token(0).kind.clone() else {
            return self.expected("a string");
        };
        self.at += 1;
        Ok(text)
    }

    /// One or more items with commas between.
    pub(super) fn separated<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Zero or more items between brackets.
    pub(super) fn list<T>(
        &mut self,
        [open, close]: [&str; 2],
        item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.expect(open)?;
        let items = if self.sees(close) {
            Vec::new()
        } else {
            self.separated(item)?
        };
        self.expect(close)?;
        Ok(items)
    }

    pub(super) fn binder(&mut self) -> Result<Binder> {
        let name = self.ident()?;
        self.expect(":")?;
        Ok(Binder {
            name,
            ty: self.ty()?,
        })
    }

    pub(super) fn ty(&mut self) -> Result<Type> {
        if self.sees("{") || matches!(self.token(0).kind, TokenKind::Number(_)) {
            return Ok(Type::Shape(self.shape()?));
        }
        let name = self.ident()?;
        Ok(Type::Named(name, self.type_arguments()?))
    }

    pub(super) fn type_arguments(&mut self) -> Result<Vec<Type>> {
        if !self.sees("[") {
            return Ok(Vec::new());
        }
        self.nested(|parser| parser.list(["[", "]"], Self::ty))
    }

    pub(super) fn shape(&mut self) -> Result<Shape> {
        let shape = match self.token(0).kind {
            TokenKind::Number(1) => Shape::Word,
            TokenKind::Number(words @ 2..=MAX_SHAPE_WORDS) => {
                Shape::Tuple(vec![Shape::Word; words as usize].into())
            }
            TokenKind::Symbol("{") => {
                self.at += 1;
                let fields = self.nested(|parser| parser.separated(Self::shape))?;
                self.expect("}")?;
                return Ok(Shape::Tuple(fields.into()));
            }
            _ => return self.expected("a shape"),
        };
        self.at += 1;
        Ok(shape)
    }
}
