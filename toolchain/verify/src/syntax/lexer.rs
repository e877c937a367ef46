//! Splits annotations and models into tokens.

use super::ast::Name;
use crate::error::{Result, fail};
use pancake_lang::program::Annotation;
use pancake_lang::source::{FileId, Span};
use std::ops::Range;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TokenKind {
    /// It may start with `@`.
    Name(Name),
    Number(i128),
    Text(Name),
    Symbol(&'static str),
    End,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: TokenKind,
    pub span: Span,
}

/// Longest first, so that the first match is the right one.
const SYMBOLS: &[&str] = &[
    "<==>", "==>", "===", "!==", ">>>", "#>>", "<=+", ">=+", "..=", "--*", "##", "::", ":=", "..",
    "==", "!=", "<=", ">=", "<+", ">+", "<<", ">>", "&&", "||", "++", "(", ")", "[", "]", "{", "}",
    "<", ">", ",", ";", ":", ".", "?", "!", "+", "-", "*", "/", "\\", "%", "&", "|", "^", "=",
];

pub fn lex_annotation(annotation: &Annotation) -> Result<Vec<Token>> {
    lex(&annotation.text, |range| annotation.span_of(range))
}

pub fn lex_model(file: FileId, text: &str) -> Result<Vec<Token>> {
    lex(text, |range| {
        Span::new(file, range.start as u32, range.end as u32)
    })
}

fn is_name_part(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '_' | '$' | '\'')
}

fn lex(text: &str, span_of: impl Fn(Range<usize>) -> Span) -> Result<Vec<Token>> {
    let mut tokens = Vec::new();
    let mut at = 0;
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let word = || {
            1 + rest[1..]
                .find(|c| !is_name_part(c))
                .unwrap_or(rest.len() - 1)
        };
        let (length, kind) = if first.is_whitespace() {
            (first.len_utf8(), None)
        } else if rest.starts_with("//") {
            (rest.find('\n').unwrap_or(rest.len()), None)
        } else if let Some(comment) = rest.strip_prefix("/*") {
            match comment.find("*/") {
                Some(end) => (end + 4, None),
                None => return fail("syntax", span_of(at..at + 2), "this comment never ends"),
            }
        } else if let Some(inside) = rest.strip_prefix('"') {
            match inside
                .find(['"', '\n'])
                .filter(|&end| inside[end..].starts_with('"'))
            {
                Some(end) => (end + 2, Some(TokenKind::Text(inside[..end].into()))),
                None => return fail("syntax", span_of(at..at + 1), "this string never ends"),
            }
        } else if first.is_ascii_digit() {
            let spelling = &rest[..word()];
            let Some(value) = number(spelling) else {
                let message = format!("`{spelling}` is not a number below 2^127");
                return fail("syntax", span_of(at..at + spelling.len()), message);
            };
            (spelling.len(), Some(TokenKind::Number(value)))
        } else if is_name_part(first) || first == '@' {
            (word(), Some(TokenKind::Name(rest[..word()].into())))
        } else if let Some(symbol) = SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
            (symbol.len(), Some(TokenKind::Symbol(symbol)))
        } else {
            let message = format!("unexpected character `{}`", first.escape_debug());
            return fail("syntax", span_of(at..at + first.len_utf8()), message);
        };
        if let Some(kind) = kind {
            let span = span_of(at..at + length);
            tokens.push(Token { kind, span });
        }
        at += length;
    }
    let span = tokens.last().map_or(span_of(0..0), |last| last.span);
    tokens.push(Token {
        kind: TokenKind::End,
        span,
    });
    Ok(tokens)
}

fn number(spelling: &str) -> Option<i128> {
    let digits = spelling.replace('_', "").to_ascii_lowercase();
    match digits.split_at_checked(2) {
        Some(("0x", hex)) => i128::from_str_radix(hex, 16).ok(),
        Some(("0b", binary)) => i128::from_str_radix(binary, 2).ok(),
        _ => digits.parse().ok(),
    }
}
