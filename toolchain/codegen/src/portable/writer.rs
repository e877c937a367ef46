//! C text in which every line is attributed to a line of Pancake.

use pancake_lang::source::{FileId, SourceMap, Span};
use std::fmt::{Display, Write};

pub(super) struct Writer<'a> {
    sources: &'a SourceMap,
    text: String,
    indent: usize,
    /// The Pancake line to which new C lines belong.
    origin: Option<(FileId, u32)>,
    /// The line that the C compiler believes comes next.
    believed: Option<(FileId, u32)>,
}

impl<'a> Writer<'a> {
    pub fn new(sources: &'a SourceMap) -> Self {
        Self {
            sources,
            text: String::new(),
            indent: 0,
            origin: None,
            believed: None,
        }
    }

    /// Attributes the lines that follow to the start of `span`.
    pub fn at(&mut self, span: Span) {
        if (span.file.0 as usize) < self.sources.files().len() {
            self.origin = Some((span.file, self.sources.position(span).line));
        }
    }

    pub fn line(&mut self, line: impl Display) {
        if let Some((file, number)) = self.origin {
            if self.believed.is_none_or(|(believed, _)| believed != file) {
                let path = self.sources.file(file).path.to_string_lossy();
                self.append(0, format_args!("#line {number} {}", c_string(&path)));
            } else if self.believed != self.origin {
                self.append(0, format_args!("#line {number}"));
            }
            self.believed = Some((file, number + 1));
        }
        self.append(self.indent, line);
    }

    /// Writes a line that ends in an opening brace.
    pub fn open(&mut self, head: impl Display) {
        self.line(format_args!("{head} {{"));
        self.indent += 1;
    }

    pub fn open_else(&mut self) {
        self.indent -= 1;
        self.open("} else");
    }

    pub fn close(&mut self) {
        self.indent -= 1;
        self.line("}");
    }

    /// How many braces are open.
    pub fn depth(&self) -> usize {
        self.indent
    }

    pub fn finish(self) -> String {
        self.text
    }

    fn append(&mut self, indent: usize, line: impl Display) {
        // Writing to a `String` cannot fail.
        let _ = writeln!(self.text, "{:width$}{line}", "", width = 4 * indent);
    }
}

/// A C string literal. Octal escapes also keep `??/` from being a trigraph.
fn c_string(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b'"' | b'\\' | b'?' | ..b' ' | 0x7f.. => format!("\\{byte:03o}"),
        _ => char::from(byte).to_string(),
    };
    format!("\"{}\"", text.bytes().map(escape).collect::<String>())
}
