//! Syntax errors that say what was meant: habits from C, older Pancake, and the grammar's traps.

use super::{Failed, Parser};
use crate::diagnostic::Diagnostic;
use crate::lex::{Kind, Token};
use crate::program::BinaryOp;
use crate::report::excerpt;
use crate::source::Span;
use crate::syntax::{Expr, ExprKind, Level, Name};

pub(super) fn describe(token: &Token) -> String {
    match token.kind {
        Kind::End => "the end of the program".to_owned(),
        Kind::Annotation => "an annotation".to_owned(),
        _ => format!("`{}`", excerpt(token.text)),
    }
}

pub(super) fn call_in_expression(name: &str, span: Span) -> Diagnostic {
    let name = excerpt(name);
    Diagnostic::error("call-position", "a call cannot be part of an expression")
        .at(span)
        .note("if this should be a macro, it is not defined at this point")
        .help(format!("call it first, as in `var result = {name}(...);`"))
}

pub(super) fn load_takes_operator(op: BinaryOp, load: Span, address: Span) -> Diagnostic {
    let symbol = op.symbol();
    let message = format!("this `{symbol}` works on the address, not on the loaded value");
    Diagnostic::warning("load-precedence", message)
        .label(address, "all of this is the address")
        .label(load, "")
        .help(format!(
            "bracket the load, as in `(ld8 p) {symbol} n`, or else the address"
        ))
}

fn old(what: &str, span: Span, today: impl Into<String>) -> Diagnostic {
    let message = format!("{what} is older Pancake");
    Diagnostic::error("old-syntax", message)
        .at(span)
        .help(today)
}

fn lacking(what: &str, span: Span, instead: impl Into<String>) -> Diagnostic {
    let message = format!("Pancake has no {what}");
    Diagnostic::error("unsupported", message)
        .at(span)
        .help(instead)
}

fn compound_assignment(symbol: &str, span: Span) -> Diagnostic {
    lacking(
        &format!("`{symbol}=`"),
        span,
        format!("write `x = x {symbol} y`"),
    )
}

/// Why a token has no place anywhere in a program.
fn alien(token: &Token, next: &Token) -> Option<Diagnostic> {
    let span = token.span;
    if token.kind != Kind::Mark {
        return None;
    }
    Some(match token.text {
        "/" => lacking(
            "division",
            span,
            "divide by a power of two with `>>>`: `n / 8` is `n >>> 3`",
        ),
        "%" => lacking(
            "remainder",
            span,
            "for a power of two use a mask: `n % 8` is `n & 7`",
        ),
        "~" => lacking("`~`", span, "flip every bit with `n ^ -1`"),
        "?" => lacking("`?:`", span, "use `if`"),
        "[" | "]" => lacking(
            "arrays",
            span,
            "word `i` at address `a` is `lds 1 (a + i * @biw)`",
        ),
        "\"" | "'" => lacking("strings or characters", span, "write each byte as a number"),
        "<>" => old("`<>`", span, "write `!=`"),
        "#" if next.kind == Kind::Name => old(
            "`#name(...)`",
            span,
            format!("write `@{}(...)`", excerpt(next.text)),
        ),
        "&=" | "|=" | "<<=" | ">>=" | ">>>=" => {
            compound_assignment(token.text.trim_end_matches('='), span)
        }
        "(" | ")" | "{" | "}" | "," | ";" | "." | ":" | "=" | "=>" | "!" => return None,
        run if run.len() > 1 && run.is_ascii() => {
            Diagnostic::error("syntax", format!("unknown operator `{}`", excerpt(run)))
                .at(span)
                .help("signs that touch are read as one operator: put a space between them")
        }
        other => {
            let character = other.chars().next()?;
            let name = match character.is_ascii_graphic() {
                true => format!("`{character}`"),
                false => format!("U+{:04X}", u32::from(character)),
            };
            let error = Diagnostic::error("character", format!("unexpected character {name}"));
            match ascii_twin(character) {
                Some(twin) => error.at(span).help(format!("it only looks like {twin}")),
                None if character == '\x1b' => {
                    error.at(span).help("remove the terminal's colour codes")
                }
                None => error.at(span),
            }
        }
    })
}

/// What word processors and web pages put in place of ASCII.
fn ascii_twin(character: char) -> Option<&'static str> {
    match character {
        '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' | '\u{3000}' => Some("a space"),
        '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{ad}' => Some("nothing: delete it"),
        '\u{2010}'..='\u{2015}' | '\u{2212}' => Some("`-`"),
        '\u{37e}' | '\u{ff1b}' => Some("`;`"),
        _ => None,
    }
}

impl Parser<'_, '_> {
    fn expected(&self, wanted: &str) -> Diagnostic {
        let message = format!("expected {wanted}, found {}", describe(self.peek()));
        Diagnostic::error("syntax", message).at(self.peek().span)
    }

    /// Reports the next token, with `help` unless the token itself explains more.
    fn unexpected_with(&mut self, wanted: &str, help: Option<&str>) -> Failed {
        let token = self.peek();
        let help = match token.text {
            ">>" | ">>>" if wanted.contains('>') => Some("close nested literals with `> >`"),
            "<<" if wanted == "an expression" => Some("open nested literals with `< <`"),
            "=" if matches!(wanted, "`{`" | "`)`") => Some("to compare, write `==`"),
            _ if token.kind == Kind::Annotation => {
                Some("an annotation may stand only where a statement or an item could")
            }
            _ => help,
        };
        let error = alien(token, self.ahead(1)).unwrap_or_else(|| Diagnostic {
            help: help.map(str::to_owned),
            ..self.expected(wanted)
        });
        self.fail(error)
    }

    pub(super) fn unexpected(&mut self, wanted: &str) -> Failed {
        self.unexpected_with(wanted, None)
    }

    pub(super) fn expected_name(&mut self, what: &str) -> Failed {
        let reserved = self.peek().kind == Kind::Keyword && !self.peek().text.starts_with('@');
        self.unexpected_with(what, reserved.then_some("this word is reserved"))
    }

    pub(super) fn expected_block(&mut self) -> Failed {
        self.unexpected_with("`{`", Some("the body needs braces, even for one statement"))
    }

    pub(super) fn expected_item(&mut self) -> Failed {
        let help = match self.peek().text {
            "}" => Some("this `}` closes nothing"),
            _ if self.peek().kind == Kind::Name => {
                Some("declare with `fun f(1 x) { ... }` or `var x = 0;`")
            }
            _ => None,
        };
        self.unexpected_with("`fun`, `var`, `struct` or `exception`", help)
    }

    pub(super) fn expected_shared_access(&mut self) -> Failed {
        if self.at_call() {
            let today = "write `f(...);`, or `return f(...);` for a tail call";
            return self.fail(old("`!f(...)`", self.previous().span, today));
        }
        let help = "there are `!ld8`, `!ld16`, `!ld32`, `!ldw`, `!st8`, `!st16`, `!st32`, `!stw`";
        self.unexpected_with("a shared load or store", Some(help))
    }

    pub(super) fn expected_expr(&mut self) -> Failed {
        let token = self.peek();
        let span = token.span;
        let error = match token.text {
            "-" => lacking("unary minus", span, "write `0 - n`"),
            "&" => lacking(
                "`&name`",
                span,
                "variables have no address, and calls go by name",
            )
            .note("function pointers were removed in August 2025"),
            "*" => lacking("`*p`", span, "load a word with `lds 1 p`; calls go by name")
                .note("function pointers were removed in August 2025"),
            "ldw" | "ld16" => lacking(
                &format!("`{}` in expressions", token.text),
                span,
                format!(
                    "local memory has `lds 1`, `ld32` and `ld8`; shared memory has `!{} x, address;`",
                    token.text
                ),
            ),
            "lds" | "ld8" | "ld32" | "!" => {
                let message = format!("`{}` needs brackets here", token.text);
                let example = if token.text == "!" {
                    "!(!x)"
                } else {
                    "1 + (ld8 p)"
                };
                let error = Diagnostic::error("syntax", message).at(span);
                match self.previous().text == "!" && token.text != "!" {
                    true => error.help("negate with `!(ld8 p)`; a shared load is a statement"),
                    false => error.help(format!("write them as in `{example}`")),
                }
            }
            _ if token.kind == Kind::Foreign => {
                let message = format!("`{}` has no value", excerpt(token.text));
                Diagnostic::error("call-position", message)
                    .at(span)
                    .note("`@base`, `@top` and `@biw` are words; any other `@name` is a foreign function")
                    .help("a foreign function gives results by writing its second buffer")
            }
            _ => return self.unexpected("an expression"),
        };
        self.fail(error)
    }

    /// What follows the name that starts a statement, when it is not `=`.
    pub(super) fn expected_assignment(&mut self, target: &Name) -> Failed {
        let (token, next) = (self.peek(), self.ahead(1));
        let both = token.span.to(next.span);
        let name = excerpt(&target.text);
        let error = match (token.text, next.text) {
            ("+" | "-" | "*" | "^", "=") => compound_assignment(token.text, both),
            (sign @ ("+" | "-"), second) if sign == second => lacking(
                &format!("`{sign}{sign}`"),
                both,
                format!("write `{name} = {name} {sign} 1`"),
            ),
            (".", _) => lacking(
                "assignment to a field",
                target.span.to(next.span),
                format!("assign the whole struct, as in `{name} = <1, {name}.1>`"),
            ),
            _ if token.kind == Kind::Name => {
                return self.unexpected_with("`=` or `(`", Some("declare a variable with `var`"));
            }
            _ => return self.unexpected("`=` or `(`"),
        };
        self.fail(error)
    }

    /// A statement of older Pancake or of C.
    pub(super) fn foreign_looking_stmt(&self) -> Option<Diagnostic> {
        let (token, next) = (self.peek(), self.ahead(1));
        let span = token.span;
        let has_operand = || next.text != "(" && self.starts_expr(1);
        Some(match token.text {
            "stw" => old(
                "`stw` without `!`",
                span,
                "write `st`, or `!stw` for shared memory",
            ),
            "str" if has_operand() => old("`str`", span, "write `st`"),
            "strb" if has_operand() => old("`strb`", span, "write `st8`"),
            "raise" if next.kind == Kind::Name => old(
                "`raise`",
                span,
                "declare `exception E : 1;` and write `throw E value;`",
            ),
            "with" if next.kind == Kind::Name => old_handler(span),
            "st16" => lacking(
                "local 16-bit store",
                span,
                "use two `st8`, or `!st16` for shared memory",
            ),
            "ld8" | "ld16" | "ld32" | "ldw" => self
                .expected("a statement")
                .help(format!("a shared load is `!{} x, address;`", token.text)),
            "for" if next.text == "(" && matches!(self.ahead(2).text, "var" | "int" | ";") => {
                lacking("`for`", span, "use `while`")
            }
            "for" if self.ahead(3).text == "=" || self.ahead(2).text == "in" => {
                lacking("`for`", span, "use `while`")
            }
            "do" if next.text == "{" => lacking("`do`", span, "use `while true` and `break`"),
            "*" => lacking(
                "`*p`",
                span,
                "store a word with `st p, value;`; calls go by name",
            ),
            "else" => self
                .expected("a statement")
                .help("`else` must follow the `}` of an `if`"),
            ";" => self
                .expected("a statement")
                .help("the empty statement is `skip;`"),
            _ => return None,
        })
    }

    /// A name that does not stand for a variable.
    pub(super) fn foreign_looking_atom(&self) -> Option<Diagnostic> {
        let (token, next) = (self.peek(), self.ahead(1));
        match (token.kind, token.text, next.kind) {
            (Kind::Name, "ldb", Kind::Name | Kind::Number(_) | Kind::Keyword) => {
                Some(old("`ldb`", token.span, "write `ld8`"))
            }
            (Kind::Name, "with", Kind::Name) => Some(old_handler(token.span)),
            (Kind::Name, name, _) if next.text == "(" => Some(call_in_expression(name, token.span)),
            _ => None,
        }
    }

    /// Why the operator that comes next cannot follow `left`.
    pub(super) fn misused_operator(&self, op: BinaryOp, left: &Expr) -> Option<Diagnostic> {
        let (token, next) = (self.peek(), self.ahead(1));
        if matches!((token.text, next.text), ("+", "+") | ("-", "-")) && !self.starts_expr(1) {
            let (sign, both) = (token.text, token.span.to(next.span));
            let instead = format!("write `x = x {sign} 1;` as a statement");
            return Some(lacking(&format!("`{sign}{sign}`"), both, instead));
        }
        if token.text == "-" && next.text == ">" && token.touches(next) {
            let instead = "load the struct, as in `(lds Name p).field`";
            return Some(lacking("`->`", token.span, instead));
        }
        let ExprKind::Binary(earlier, _, _) = left.kind else {
            return None;
        };
        let chained = op.is_comparison() && !left.bracketed && Level::of(earlier) == Level::of(op);
        chained.then(|| {
            Diagnostic::error("syntax", "comparisons cannot be chained")
                .at(token.span)
                .help("join two comparisons with `&&`, or bracket the first")
        })
    }
}

fn old_handler(span: Span) -> Diagnostic {
    old(
        "`with ... handle`",
        span,
        "write `try x = f() catch E => payload { ... }`",
    )
}
