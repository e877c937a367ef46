//! From tokens to a syntax tree. After an error it resumes at the next statement or item.

mod advice;
mod expr;
mod item;
mod stmt;

pub(crate) use item::shape_too_deep;

use crate::diagnostic::Diagnostic;
use crate::lex::{Kind, Token};
use crate::preprocess::Output;
use crate::program::Annotation;
use crate::report::Report;
use crate::source::Span;
use crate::syntax::{Item, Name};

/// An error that has been reported.
struct Failed;

type Parsed<T> = Result<T, Failed>;

struct Parser<'p, 't> {
    output: &'t Output,
    /// Never empty: the last is [`Kind::End`].
    tokens: &'p [Token<'t>],
    at: usize,
    report: &'p mut Report,
    block_depth: usize,
    expression_depth: usize,
    /// A `>` may close a struct literal here.
    in_literal: bool,
    /// Where the last error was found, so that it causes no second one.
    failed_at: Option<usize>,
}

pub(crate) fn parse(output: &Output, tokens: &[Token], report: &mut Report) -> Vec<Item> {
    if tokens.is_empty() {
        return Vec::new();
    }
    let mut parser = Parser {
        output,
        tokens,
        at: 0,
        report,
        block_depth: 0,
        expression_depth: 0,
        in_literal: false,
        failed_at: None,
    };
    parser.items()
}

impl<'p, 't> Parser<'p, 't> {
    fn ahead(&self, distance: usize) -> &'p Token<'t> {
        let index = self.at + distance;
        let last = self.tokens.len() - 1;
        &self.tokens[if index < last { index } else { last }]
    }

    fn peek(&self) -> &'p Token<'t> {
        self.ahead(0)
    }

    fn previous(&self) -> &'p Token<'t> {
        &self.tokens[self.at.saturating_sub(1)]
    }

    fn advance(&mut self) -> &'p Token<'t> {
        let token = self.peek();
        self.at += usize::from(!self.at_end());
        token
    }

    fn at_end(&self) -> bool {
        self.at == self.tokens.len() - 1
    }

    fn at(&self, text: &str) -> bool {
        self.peek().text == text
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.at(text);
        self.at += usize::from(found);
        found
    }

    fn expect(&mut self, text: &str) -> Parsed<()> {
        match self.eat(text) {
            true => Ok(()),
            false => Err(self.unexpected(&format!("`{text}`"))),
        }
    }

    /// From `start` to the last token taken.
    fn since(&self, start: Span) -> Span {
        start.to(self.previous().span)
    }

    fn fail(&mut self, error: Diagnostic) -> Failed {
        if self.failed_at.replace(self.at) != Some(self.at) {
            self.report.add(error);
        }
        if self.report.is_full() {
            self.give_up();
        }
        Failed
    }

    fn give_up(&mut self) {
        self.at = self.tokens.len() - 1;
        self.failed_at = Some(self.at);
    }

    fn too_deep(&mut self, error: Diagnostic) -> Failed {
        self.report.add(error);
        self.give_up();
        Failed
    }

    fn name(&mut self, what: &str) -> Parsed<Name> {
        if self.peek().kind != Kind::Name {
            return Err(self.expected_name(what));
        }
        let token = self.advance();
        Ok(Name {
            text: token.text.to_owned(),
            span: token.span,
        })
    }

    /// One or more, separated by commas, and then `close`.
    fn list<T>(
        &mut self,
        close: &str,
        mut element: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut elements = vec![element(self)?];
        while self.eat(",") {
            if self.at(close) {
                let error = Diagnostic::error("syntax", "a list may not end in a comma");
                self.fail(error.label(self.previous().span, "remove this"));
                break;
            }
            elements.push(element(self)?);
        }
        match self.eat(close) {
            true => Ok(elements),
            false => Err(self.unexpected(&format!("`,` or `{close}`"))),
        }
    }

    /// `(`, any number separated by commas, `)`.
    fn bracketed_list<T>(&mut self, element: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.expect("(")?;
        match self.eat(")") {
            true => Ok(Vec::new()),
            false => self.list(")", element),
        }
    }

    /// A `;` that is missing at the end of a line is reported, and parsing goes on.
    fn semicolon(&mut self, after_call: bool) -> Parsed<()> {
        if self.eat(";") {
            return Ok(());
        }
        let next = self.peek();
        let starts_line = self.output.text[..next.offset as usize].ends_with('\n');
        let starts_more = matches!(next.kind, Kind::Name | Kind::Keyword | Kind::Foreign)
            || next.kind == Kind::Annotation
            || next.text == "!";
        if self.at_end() || next.text == "}" || (starts_line && starts_more) {
            let message = format!("expected `;`, found {}", advice::describe(next));
            let place = self.previous().span.end();
            let mut error = Diagnostic::error("syntax", message).label(place, "add `;` here");
            if after_call {
                error = error.note("if this should be a macro, it is not defined at this point");
            }
            self.fail(error);
            return Ok(());
        }
        Err(self.unexpected("`;`"))
    }

    fn annotation(&mut self) -> Annotation {
        let token = self.advance();
        let inside = &token.text[2..token.text.len() - 2];
        let text = inside.trim_matches([' ', '\n']);
        let lead = inside.len() - inside.trim_start_matches([' ', '\n']).len();
        let start = token.offset as usize + 2 + lead;
        let origins = match text.is_empty() {
            true => &[][..],
            false => &self.output.origins[self.output.tokens_in(start..start + text.len())],
        };
        let relative = |&(at, span): &(u32, Span)| (at.saturating_sub(start as u32), span);
        Annotation {
            text: text.to_owned(),
            origins: origins.iter().map(relative).collect(),
            span: token.span,
        }
    }
}
