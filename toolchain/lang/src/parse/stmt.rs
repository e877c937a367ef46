//! Blocks and statements.

use super::{Failed, Parsed, Parser};
use crate::diagnostic::Diagnostic;
use crate::lex::Kind;
use crate::limits;
use crate::program::Width;
use crate::source::Span;
use crate::syntax::{Block, Call, Expr, Name, Stmt, StmtKind, Try, Value};

impl Parser<'_, '_> {
    pub(super) fn block(&mut self) -> Parsed<Block> {
        let open = self.peek().span;
        self.expect("{")?;
        self.nested_block(|parser| {
            let mut block = Vec::new();
            while !parser.eat("}") {
                if parser.at_end() || parser.at_item() {
                    return Err(parser.unclosed(open));
                }
                let first = parser.at;
                match parser.stmt() {
                    Ok(stmt) => block.push(stmt),
                    Err(Failed) => parser.skip_stmt(first),
                }
            }
            Ok(block)
        })
    }

    fn nested_block(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<Block>) -> Parsed<Block> {
        if self.block_depth == limits::BLOCK_DEPTH {
            let message = format!("blocks nest more than {} deep", limits::BLOCK_DEPTH);
            let error = Diagnostic::error("limit", message).at(self.previous().span);
            return Err(self.too_deep(error.note("each `else if` counts as one level")));
        }
        self.block_depth += 1;
        let block = parse(self);
        self.block_depth -= 1;
        block
    }

    fn unclosed(&mut self, open: Span) -> Failed {
        let message = format!(
            "expected `}}`, found {}",
            super::advice::describe(self.peek())
        );
        let error = Diagnostic::error("unterminated", message).at(self.peek().span);
        self.fail(error.label(open, "this `{` is still open"))
    }

    /// Skips the rest of the statement that began at token `first`, blocks included.
    fn skip_stmt(&mut self, first: usize) {
        let is_for = self.tokens[first].text == "for";
        let opened = |text: &str| i64::from(text == "{") - i64::from(text == "}");
        let mut depth: i64 = match self.at_end() {
            true => return,
            false => self.tokens[first..self.at]
                .iter()
                .map(|token| opened(token.text))
                .sum(),
        };
        while !(self.at_end() || self.at_item() || (depth <= 0 && self.at("}"))) {
            let text = self.advance().text;
            depth += opened(text);
            let goes_on = matches!(self.peek().text, ";" | "else" | "handle" | "catch")
                || matches!(self.tokens[first].text, "var" | "st");
            if depth <= 0 && ((text == ";" && !is_for) || (text == "}" && !goes_on)) {
                break;
            }
        }
        if self.at_end() {
            self.give_up();
        }
    }

    fn stmt(&mut self) -> Parsed<Stmt> {
        let start = self.peek().span;
        let (kind, span) = match self.peek().text {
            "if" => return self.if_stmt(),
            "while" => {
                self.advance();
                let condition = self.condition();
                let span = self.since(start);
                let body = self.block()?;
                self.refuse_semicolon("while");
                (
                    self.recovered(condition, |test| StmtKind::While(test, body)),
                    span,
                )
            }
            "try" => self.try_stmt()?,
            "{" => {
                let block = self.block()?;
                if !self.eat(";") {
                    let error = Diagnostic::error("syntax", "a bare block needs `;` after it");
                    self.fail(error.label(self.previous().span.end(), "add `;` here"));
                }
                (StmtKind::Block(block), start)
            }
            _ if self.peek().kind == Kind::Annotation => {
                (StmtKind::Annotation(self.annotation()), start)
            }
            _ => {
                let kind = self.simple_stmt()?;
                self.semicolon(matches!(kind, StmtKind::Call(_)))?;
                (kind, self.since(start))
            }
        };
        Ok(Stmt { kind, span })
    }

    /// Stands in for a statement whose condition had an error.
    fn recovered(&self, condition: Parsed<Expr>, kind: impl FnOnce(Expr) -> StmtKind) -> StmtKind {
        condition.map_or(StmtKind::Skip, kind)
    }

    /// After an error this skips to the block, which may have errors of its own.
    fn condition(&mut self) -> Parsed<Expr> {
        let condition = self.expr().and_then(|condition| match self.at("{") {
            true => Ok(condition),
            false => Err(self.expected_block()),
        });
        if condition.is_err() {
            while !(self.at_end() || matches!(self.peek().text, "{" | "}" | ";")) {
                self.advance();
            }
            if !self.at("{") {
                self.failed_at = Some(self.at);
            }
        }
        condition
    }

    fn if_stmt(&mut self) -> Parsed<Stmt> {
        let start = self.advance().span;
        let condition = self.condition();
        let span = self.since(start);
        let then = self.block()?;
        let otherwise = if !self.eat("else") {
            None
        } else if self.at("if") {
            let both = self.previous().span.to(self.peek().span);
            self.report.sugar("`else if`", both);
            Some(self.nested_block(|parser| Ok(vec![parser.if_stmt()?]))?)
        } else {
            Some(self.block()?)
        };
        self.refuse_semicolon("if");
        let kind = self.recovered(condition, |test| StmtKind::If(test, then, otherwise));
        Ok(Stmt { kind, span })
    }

    fn try_stmt(&mut self) -> Parsed<(StmtKind, Span)> {
        let start = self.advance().span;
        let mut target = None;
        if self.ahead(1).text == "=" {
            target = Some(self.name("a variable")?);
            self.advance();
        }
        if !self.at_call() {
            let error = Diagnostic::error("syntax", "`try` guards one call").at(self.peek().span);
            return Err(self.fail(error.help("write `try x = f() catch E => payload { ... }`")));
        }
        let call = self.call()?;
        self.expect("catch")?;
        let exception = self.name("an exception")?;
        self.expect("=>")?;
        let payload = self.name("the variable that receives the payload")?;
        let span = self.since(start);
        let body = self.block()?;
        self.refuse_semicolon("try");
        let parts = Try {
            target,
            call,
            exception,
            payload,
            body,
        };
        Ok((StmtKind::Try(Box::new(parts)), span))
    }

    fn simple_stmt(&mut self) -> Parsed<StmtKind> {
        if let Some(error) = self.foreign_looking_stmt() {
            return Err(self.fail(error));
        }
        let token = self.peek();
        if self.at_call() {
            return self.whole_call().map(StmtKind::Call);
        }
        if token.kind == Kind::Name {
            let target = self.name("a variable")?;
            if !self.eat("=") {
                return Err(self.expected_assignment(&target));
            }
            return Ok(StmtKind::Assign(target, self.value()?));
        }
        self.advance();
        Ok(match token.text {
            "skip" => StmtKind::Skip,
            "tick" => StmtKind::Tick,
            "break" => StmtKind::Break,
            "continue" => StmtKind::Continue,
            "var" => {
                let binding = self.binding("the variable's name")?;
                self.initialiser_sign()?;
                StmtKind::Declare(binding, self.value()?)
            }
            "return" if self.at(";") => {
                let error = Diagnostic::error("syntax", "every function returns a value");
                return Err(self.fail(error.at(token.span).help("write `return 0;`")));
            }
            "return" => StmtKind::Return(self.value()?),
            "throw" => StmtKind::Throw(self.name("an exception")?, self.expr()?),
            "st" => self.store(Width::U64, StmtKind::Store)?,
            "st32" => self.store(Width::U32, StmtKind::Store)?,
            "st8" => self.store(Width::U8, StmtKind::Store)?,
            "!" => self.shared_access()?,
            _ if token.kind == Kind::Foreign => StmtKind::Foreign(Call {
                name: Name {
                    text: token.text[1..].to_owned(),
                    span: token.span,
                },
                arguments: self.bracketed_list(Self::expr)?,
                span: self.since(token.span),
            }),
            _ => {
                self.at -= 1;
                return Err(self.unexpected("a statement"));
            }
        })
    }

    fn store(&mut self, width: Width, kind: fn(Width, Expr, Expr) -> StmtKind) -> Parsed<StmtKind> {
        let address = self.expr()?;
        self.expect(",")?;
        Ok(kind(width, address, self.expr()?))
    }

    fn shared_access(&mut self) -> Parsed<StmtKind> {
        let width = match self.peek().text {
            "ld8" | "st8" => Width::U8,
            "ld16" | "st16" => Width::U16,
            "ld32" | "st32" => Width::U32,
            "ldw" | "stw" => Width::U64,
            _ => return Err(self.expected_shared_access()),
        };
        if self.advance().text.starts_with("st") {
            return self.store(width, StmtKind::SharedStore);
        }
        let target = self.name("the variable that receives the value")?;
        self.expect(",")?;
        Ok(StmtKind::SharedLoad(width, target, self.expr()?))
    }

    pub(super) fn at_call(&self) -> bool {
        self.peek().kind == Kind::Name && self.ahead(1).text == "("
    }

    fn call(&mut self) -> Parsed<Call> {
        let name = self.name("a function")?;
        let arguments = self.bracketed_list(Self::expr)?;
        Ok(Call {
            span: self.since(name.span),
            name,
            arguments,
        })
    }

    /// A call that must not go on as an expression.
    fn whole_call(&mut self) -> Parsed<Call> {
        let call = self.call()?;
        if matches!(self.peek().kind, Kind::Operator(_)) || self.at(".") {
            return Err(self.fail(super::advice::call_in_expression(
                &call.name.text,
                call.span,
            )));
        }
        Ok(call)
    }

    fn value(&mut self) -> Parsed<Value> {
        match self.at_call() {
            true => self.whole_call().map(Value::Call),
            false => self.expr().map(Value::Expr),
        }
    }
}
