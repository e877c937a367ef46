//! Why a build failed.

use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::source::SourceMap;
use pancake_support::tools::MissingTool;
use std::fmt;

/// The three ways to fail. The number is the command line's exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// The program or its proof is wrong.
    Rejected = 1,
    /// The request is wrong.
    Usage = 2,
    /// A missing tool, a time-out or a solver's "unknown": nothing is known either way.
    Undetermined = 3,
}

/// A failed build, with everything needed to show why.
#[derive(Clone)]
pub struct Error {
    /// How it failed.
    pub kind: ErrorKind,
    /// At least one error, and any warnings.
    pub diagnostics: Vec<Diagnostic>,
    /// The files that they point into.
    pub sources: Box<SourceMap>,
}

impl Error {
    /// A failure that points into source files.
    pub fn new(kind: ErrorKind, diagnostics: Vec<Diagnostic>, sources: SourceMap) -> Self {
        Self {
            kind,
            diagnostics,
            sources: Box::new(sources),
        }
    }

    /// The program or its proof is wrong.
    pub fn rejected(diagnostics: Vec<Diagnostic>, sources: SourceMap) -> Self {
        Self::new(ErrorKind::Rejected, diagnostics, sources)
    }

    /// The request is wrong.
    pub fn usage(message: impl Into<String>) -> Self {
        Self::plain(ErrorKind::Usage, "usage", message)
    }

    /// Nothing is known either way.
    pub fn undetermined(message: impl Into<String>) -> Self {
        Self::plain(ErrorKind::Undetermined, "undetermined", message)
    }

    /// A failure with no place in the source.
    pub fn plain(kind: ErrorKind, code: &'static str, message: impl Into<String>) -> Self {
        Self::new(
            kind,
            vec![Diagnostic::error(code, message)],
            SourceMap::default(),
        )
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::plain(ErrorKind::Undetermined, "io", error.to_string())
    }
}

impl From<MissingTool> for Error {
    fn from(missing: MissingTool) -> Self {
        Self::plain(ErrorKind::Undetermined, "missing-tool", missing.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for diagnostic in &self.diagnostics {
            writeln!(f, "{}", diagnostic.render(&self.sources, false))?;
        }
        Ok(())
    }
}

/// The same as `Display`, since `unwrap` and `?` in a build script print this.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
