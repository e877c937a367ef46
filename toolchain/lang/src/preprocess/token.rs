//! Preprocessing tokens and their spellings.

use crate::source::Span;
use std::collections::HashMap;
use std::rc::Rc;

/// A spelling. Below 128 it is that ASCII character.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Symbol(u32);

impl Symbol {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

pub(super) struct Symbols {
    spellings: Vec<Rc<str>>,
    by_spelling: HashMap<Rc<str>, Symbol>,
}

impl Symbols {
    pub fn new() -> Self {
        let ascii = (0..128u8).map(|byte| char::from(byte).to_string().into());
        Self {
            spellings: ascii.collect(),
            by_spelling: HashMap::new(),
        }
    }

    pub fn intern(&mut self, spelling: &str) -> Symbol {
        if let [byte] = spelling.as_bytes() {
            return Symbol(u32::from(*byte));
        }
        if let Some(&symbol) = self.by_spelling.get(spelling) {
            return symbol;
        }
        let symbol = Symbol(self.spellings.len() as u32);
        let spelling: Rc<str> = spelling.into();
        self.spellings.push(spelling.clone());
        self.by_spelling.insert(spelling, symbol);
        symbol
    }

    pub fn text(&self, token: &Token) -> &str {
        &self.spellings[token.symbol.index()]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Name,
    Number,
    /// A string or character literal.
    Quoted,
    /// An operator or any other character.
    Mark,
}

/// What separates a token from the one before it, from least to most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Gap {
    #[default]
    None,
    /// The edge of a macro or of an argument: no space, unless the two would read as one C token.
    Seam,
    Space,
    Line,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    pub kind: Kind,
    pub symbol: Symbol,
    pub span: Span,
    pub gap: Gap,
    /// It named a macro inside that macro's own expansion, and so is never expanded.
    pub spent: bool,
}

impl Token {
    pub fn is(&self, mark: u8) -> bool {
        self.symbol.0 == u32::from(mark)
    }
}

const LONG_MARKS: [&str; 26] = [
    "...", "<<=", ">>=", "#>>", "/@", "@/", "##", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||",
    "++", "--", "->", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=",
];

pub(crate) fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

/// The kind and length of the token that a non-empty `text` starts with.
///
/// Unlike C's, a number ends at `.`, `+` or `-`, so that `0..N` and `0xFE+N` expand `N`.
pub(super) fn first_token(text: &str) -> (Kind, usize) {
    let bytes = text.as_bytes();
    let mut length = 0;
    while length < bytes.len() && is_name_byte(bytes[length]) {
        length += 1;
    }
    match bytes[0] {
        b'0'..=b'9' => (Kind::Number, length),
        _ if length > 0 => (Kind::Name, length),
        b'"' | b'\'' => quoted_length(bytes).map_or((Kind::Mark, 1), |end| (Kind::Quoted, end)),
        b'(' | b')' | b'{' | b'}' | b',' | b';' => (Kind::Mark, 1),
        _ if bytes.get(1).is_some_and(u8::is_ascii_punctuation) => {
            let long = LONG_MARKS.iter().find(|mark| text.starts_with(**mark));
            (Kind::Mark, long.map_or(1, |mark| mark.len()))
        }
        _ => (Kind::Mark, text.chars().next().map_or(1, char::len_utf8)),
    }
}

fn quoted_length(bytes: &[u8]) -> Option<usize> {
    // Bounded, so that a line full of unclosed quotes takes linear time.
    const LONGEST: usize = 4096;
    let mut at = 1;
    while at < LONGEST {
        match *bytes.get(at)? {
            b'\n' => return None,
            b'\\' => at += 2,
            byte if byte == bytes[0] => return Some(at + 1),
            _ => at += 1,
        }
    }
    None
}

/// Whether `cpp` puts a space between two tokens that meet at a [`Gap::Seam`].
pub(super) fn would_merge(left: &str, right: &str) -> bool {
    let (Some(&head), Some(&next)) = (left.as_bytes().first(), right.as_bytes().first()) else {
        return false;
    };
    if head.is_ascii_digit() {
        return is_name_byte(next) || b".+-".contains(&next);
    }
    if is_name_byte(head) {
        return is_name_byte(next);
    }
    let followers: &[u8] = match left {
        ">" | "#>>" => b"=>",
        "<" => b"=<%:",
        "+" => b"=+",
        "-" => b"=->",
        "/" | "@/" => b"=/*",
        "%" => b"=:%>",
        "&" => b"=&",
        "|" => b"=|",
        "=" | "!" | "*" | "^" | "<<" | ">>" => b"=",
        ":" => b":>",
        "<=" => b">",
        "." => b".%0123456789",
        "#" => b"#%",
        _ => b"",
    };
    followers.contains(&next)
}
