//! Source files and positions in them.

use std::ops::Range;
use std::path::PathBuf;

/// A file in a [`SourceMap`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileId(pub u32);

/// A macro expansion in a [`SourceMap`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ExpansionId(pub u32);

/// A range of bytes in a file. Text that a macro produced points at the macro's use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    /// The file.
    pub file: FileId,
    /// Offset of the first byte in [`SourceFile::text`].
    pub start: u32,
    /// Offset past the last byte.
    pub end: u32,
    /// The innermost expansion that produced the text.
    pub expansion: Option<ExpansionId>,
}

impl Span {
    /// A span that no macro produced.
    pub fn new(file: FileId, start: u32, end: u32) -> Self {
        Self {
            file,
            start,
            end,
            expansion: None,
        }
    }

    /// From the start of `self` to the end of `other`, or `self` where they lie in different files.
    pub fn to(self, other: Span) -> Span {
        if self.file != other.file {
            return self;
        }
        let (start, end) = (self.start.min(other.start), self.end.max(other.end));
        // Text is a macro's only if all of it lies in that macro's use.
        let expansion_of = |part: Span| {
            part.expansion
                .filter(|_| (part.start, part.end) == (start, end))
        };
        Span {
            file: self.file,
            start,
            end,
            expansion: expansion_of(self).or(expansion_of(other)),
        }
    }

    /// The place just after `self`. In a macro's expansion that is still the macro's use.
    pub fn end(self) -> Span {
        match self.expansion {
            Some(_) => self,
            None => Span::new(self.file, self.end, self.end),
        }
    }
}

/// One use of a macro.
#[derive(Clone, Debug)]
pub struct Expansion {
    /// The macro's name.
    pub name: String,
    /// Its `#define`.
    pub definition: Span,
    /// The expansion in which this one happened.
    pub parent: Option<ExpansionId>,
}

/// A decoded file.
#[derive(Clone, Debug)]
pub struct SourceFile {
    /// The path as the user spelt it.
    pub path: PathBuf,
    /// UTF-8 with `\n` line ends and no byte-order mark.
    pub text: String,
    line_starts: Vec<u32>,
}

/// A line and a column in characters, both counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    /// The line.
    pub line: u32,
    /// The column.
    pub column: u32,
}

impl SourceFile {
    /// Takes text that is already decoded.
    pub fn new(path: impl Into<PathBuf>, text: String) -> Self {
        let after_newlines = text.match_indices('\n').map(|(at, _)| at as u32 + 1);
        let line_starts = std::iter::once(0).chain(after_newlines).collect();
        let path = path.into();
        Self {
            path,
            text,
            line_starts,
        }
    }

    /// The line, counted from 1, on which a byte offset lies.
    pub fn line(&self, offset: u32) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset) as u32
    }

    /// The bytes of a line, without its line end. Past the last line the range is empty.
    pub fn line_range(&self, line: u32) -> Range<usize> {
        let start_of = |index: u32| self.line_starts.get(index as usize).map(|&at| at as usize);
        let start = start_of(line.saturating_sub(1)).unwrap_or(self.text.len());
        start..start_of(line.max(1)).map_or(self.text.len(), |next| next - 1)
    }

    /// Where a byte offset lies.
    pub fn position(&self, offset: u32) -> Position {
        let line = self.line(offset) as usize;
        let before = self
            .text
            .get(self.line_starts[line - 1] as usize..offset as usize);
        let column = before.map_or(0, |text| text.chars().count()) + 1;
        Position {
            line: line as u32,
            column: column as u32,
        }
    }
}

/// Every file that was read, and every macro expansion in them.
#[derive(Clone, Debug, Default)]
pub struct SourceMap {
    files: Vec<SourceFile>,
    expansions: Vec<Expansion>,
}

impl SourceMap {
    /// Adds text that is already decoded.
    pub fn add(&mut self, path: impl Into<PathBuf>, text: String) -> FileId {
        self.files.push(SourceFile::new(path, text));
        FileId(self.files.len() as u32 - 1)
    }

    /// Gives each file another path.
    pub fn rename_files(&mut self, rename: impl Fn(&std::path::Path) -> PathBuf) {
        for file in &mut self.files {
            file.path = rename(&file.path);
        }
    }

    /// Records a macro expansion.
    pub fn add_expansion(&mut self, expansion: Expansion) -> ExpansionId {
        self.expansions.push(expansion);
        ExpansionId(self.expansions.len() as u32 - 1)
    }

    /// The files, in the order in which they were read.
    pub fn files(&self) -> &[SourceFile] {
        &self.files
    }

    /// One file.
    pub fn file(&self, id: FileId) -> &SourceFile {
        &self.files[id.0 as usize]
    }

    /// One expansion.
    pub fn expansion(&self, id: ExpansionId) -> &Expansion {
        &self.expansions[id.0 as usize]
    }

    /// Where a span starts.
    pub fn position(&self, span: Span) -> Position {
        self.file(span.file).position(span.start)
    }

    /// The text under a span.
    pub fn text(&self, span: Span) -> &str {
        let text = &self.file(span.file).text;
        text.get(span.start as usize..span.end as usize)
            .unwrap_or("")
    }

    /// `file:line:column`.
    pub fn location(&self, span: Span) -> String {
        let Position { line, column } = self.position(span);
        format!("{}:{line}:{column}", self.file(span.file).path.display())
    }
}
