//! Cuts preprocessed text into Pancake's tokens.

use crate::diagnostic::Diagnostic;
use crate::preprocess::{Output, is_name_byte};
use crate::program::BinaryOp;
use crate::report::{Report, excerpt};
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Name,
    /// A reserved word, or `@base`, `@top` or `@biw`.
    Keyword,
    /// `@name`
    Foreign,
    Number(u64),
    Operator(BinaryOp),
    /// Punctuation, and whatever is no token of Pancake: the parser knows best what was meant.
    Mark,
    Annotation,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'t> {
    pub kind: Kind,
    pub text: &'t str,
    /// Where `text` starts in the preprocessed text.
    pub offset: u32,
    pub span: Span,
}

impl Token<'_> {
    pub fn touches(&self, next: &Token) -> bool {
        self.offset as usize + self.text.len() == next.offset as usize
    }
}

/// The tokens, ending in [`Kind::End`] unless there are none.
pub(crate) fn lex<'t>(output: &'t Output, report: &mut Report) -> Vec<Token<'t>> {
    let mut tokens: Vec<Token> = Vec::with_capacity(output.origins.len() + 1);
    let (mut at, mut origin) = (0, 0);
    let mut origin_of = |offset: usize| {
        while origin + 1 < output.origins.len() && output.origins[origin + 1].0 as usize <= offset {
            origin += 1;
        }
        output.origins[origin].1
    };
    while at < output.text.len() {
        let rest = &output.text[at..];
        if matches!(rest.as_bytes()[0], b' ' | b'\n') {
            at += 1;
            continue;
        }
        let Some((mut kind, length)) = first_token(rest) else {
            report.add(unterminated_annotation(origin_of(at)));
            return Vec::new();
        };
        let text = &rest[..length];
        let span = origin_of(at).to(origin_of(at + length - 1));
        if let Kind::Number(_) = kind {
            // A name fits wherever a bad number was meant to, and so causes no second error.
            kind = number(text, span, report).map_or(Kind::Name, Kind::Number);
        }
        tokens.push(Token {
            kind,
            text,
            offset: at as u32,
            span,
        });
        at += length;
    }
    if let Some(&last) = tokens.last() {
        tokens.push(Token {
            kind: Kind::End,
            text: "",
            offset: at as u32,
            span: last.span.end(),
        });
    }
    tokens
}

/// `None` for an annotation that does not end.
fn first_token(text: &str) -> Option<(Kind, usize)> {
    let bytes = text.as_bytes();
    let run = |belongs: fn(u8) -> bool| 1 + bytes[1..].iter().take_while(|&&b| belongs(b)).count();
    let length = match bytes {
        [b'/', b'@', ..] => return annotation_length(bytes).map(|end| (Kind::Annotation, end)),
        [b'0'..=b'9', ..] => return Some((Kind::Number(0), run(is_name_byte))),
        [first, ..] if is_name_byte(*first) || *first == b'@' => {
            let length = run(is_name_byte);
            return Some((word_kind(&text[..length]), length));
        }
        [b'(' | b')' | b'{' | b'}' | b',' | b';' | b'.', ..] => return Some((Kind::Mark, 1)),
        [b'#' | b'=' | b'>' | b'<' | b'!' | b'&' | b'|', ..] => run(|b| b"=<>|&+".contains(&b)),
        _ => text.chars().next().map_or(1, char::len_utf8),
    };
    let spelling = &text[..length];
    let operator = BinaryOp::ALL.into_iter().find(|op| op.symbol() == spelling);
    Some((operator.map_or(Kind::Mark, Kind::Operator), length))
}

fn word_kind(word: &str) -> Kind {
    match word {
        "skip" | "st" | "stw" | "st8" | "st16" | "st32" | "lds" | "ldw" | "ld8" | "ld16"
        | "ld32" | "if" | "else" | "while" | "break" | "continue" | "return" | "tick" | "var"
        | "in" | "try" | "catch" | "throw" | "exception" | "struct" | "fun" | "export"
        | "inline" | "true" | "false" | "@base" | "@top" | "@biw" => Kind::Keyword,
        "@" => Kind::Mark,
        _ if word.starts_with('@') => Kind::Foreign,
        _ => Kind::Name,
    }
}

/// An annotation that runs into the next has lost its end, and would swallow the code between.
fn annotation_length(bytes: &[u8]) -> Option<usize> {
    for at in 2..bytes.len() {
        match bytes[at..] {
            [b'@' | b'*', b'/', ..] => return Some(at + 2),
            // `n/@biw` is a division, and `/@/` ends in the closing mark.
            [b'/', b'@', next, ..] if !is_name_byte(next) && next != b'/' => return None,
            _ => {}
        }
    }
    None
}

fn unterminated_annotation(start: Span) -> Diagnostic {
    Diagnostic::error("unterminated", "this annotation never ends")
        .label(start, "no `@/` closes this")
        .note("a `//` comment hides the rest of its line, even a `@/`")
}

fn number(text: &str, span: Span, report: &mut Report) -> Option<u64> {
    let (radix, digits) = match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &text[2..]),
        [b'0', b'b' | b'B', ..] => (2, &text[2..]),
        _ => (10, text),
    };
    let (mut value, mut wrapped, mut any) = (0u64, false, false);
    for character in digits.chars().filter(|&character| character != '_') {
        let Some(digit) = character.to_digit(radix) else {
            any = false;
            break;
        };
        let next = u128::from(value) * u128::from(radix) + u128::from(digit);
        (value, wrapped, any) = (next as u64, wrapped || next >> 64 != 0, true);
    }
    if !any {
        report.add(bad_number(text, radix, span));
        return None;
    }
    match radix {
        16 => report.sugar("hexadecimal numbers", span),
        2 => report.sugar("binary numbers", span),
        _ if text.contains('_') => report.sugar("`_` in numbers", span),
        _ => {}
    }
    if wrapped {
        let warning = Diagnostic::warning("number-range", "this number does not fit in 64 bits");
        report.add(warning.label(span, format!("it counts as {value}")));
    } else if radix == 10 && text.starts_with('0') && value > 7 {
        let warning = Diagnostic::warning("leading-zero", "this number is decimal, not octal");
        report.add(warning.at(span).help(format!("write `{value}`")));
    }
    Some(value)
}

fn bad_number(text: &str, radix: u32, span: Span) -> Diagnostic {
    let quoted = excerpt(text);
    let error = Diagnostic::error("number", format!("`{quoted}` is not a number")).at(span);
    let (digits, rest) = match radix {
        10 => quoted.split_at(quoted.find(|c: char| !c.is_ascii_digit()).unwrap_or(0)),
        _ => quoted.split_at(quoted.trim_end_matches(['u', 'U', 'l', 'L']).len()),
    };
    if !rest.is_empty() && rest.chars().all(|letter| "uUlL".contains(letter)) {
        error.help(format!("numbers have no suffix: write `{digits}`"))
    } else if radix == 10 {
        error.help(format!(
            "a shape and a name need a space: `{digits} {rest}`"
        ))
    } else {
        error
    }
}
