//! From files to a checked program.

use crate::diagnostic::Diagnostic;
use crate::expand::{Expanded, expand};
use crate::lint::lint;
use crate::preprocess::{self, Preprocessed};
use crate::program::Program;
use crate::report::Report;
use crate::source::{FileId, SourceMap, Span};
use crate::{check, lex, parse, syntax, with_large_stack};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// How to read a program.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Where `#include` looks, after the including file's folder.
    pub include_dirs: Vec<PathBuf>,
    /// Macros, each as a name (with parameters, if any) and a body.
    pub defines: Vec<(String, String)>,
    /// Refuse everything that plain Pancake lacks. Implies [`Self::for_cake`].
    pub strict: bool,
    /// Also warn where `cake`'s C interface would change what the program does.
    pub for_cake: bool,
    /// Texts that stand in for files, which need not exist.
    pub overlay: BTreeMap<PathBuf, String>,
}

/// A program, or the reasons why there is none.
#[derive(Clone, Debug)]
pub struct Loaded {
    /// What every span points into.
    pub sources: SourceMap,
    /// Errors and warnings.
    pub diagnostics: Vec<Diagnostic>,
    /// The program, unless there is an error.
    pub program: Option<Program>,
    /// The files that were read from disk.
    pub files_read: Vec<PathBuf>,
    /// Paths that were tried and not found. Creating one would change the result.
    pub files_missing: Vec<PathBuf>,
    /// Every `#define` and `#include`, for editors.
    pub directives: preprocess::Directives,
    syntax: Vec<syntax::Item>,
}

impl Loaded {
    /// Every diagnostic with its snippet, each followed by an empty line.
    pub fn render(&self, colour: bool) -> String {
        let rendered = |diagnostic: &Diagnostic| diagnostic.render(&self.sources, colour) + "\n\n";
        self.diagnostics.iter().map(rendered).collect()
    }

    /// The program as plain Pancake, unless there is an error.
    pub fn expand(&self) -> Option<Expanded> {
        let program = self.program.as_ref()?;
        Some(with_large_stack(|| expand(&self.syntax, program)))
    }
}

/// Reads files as one program, in order.
pub fn load(files: &[PathBuf], options: &Options) -> Loaded {
    with_large_stack(|| {
        let mut report = Report::new(options.strict);
        let mut preprocessed = preprocess::run(files, options, &mut report);
        let syntax = parse_output(&mut preprocessed, &mut report);
        let mut program = match report.has_errors() {
            true => None,
            false => check::check(&syntax, &preprocessed.sources, &mut report),
        };
        if let Some(program) = &mut program {
            program.constants = preprocessed.constants;
            lint(program, options, &mut report);
        }
        Loaded {
            sources: preprocessed.sources,
            diagnostics: report.finish(),
            program,
            files_read: preprocessed.files_read,
            files_missing: preprocessed.files_missing,
            directives: preprocessed.directives,
            syntax,
        }
    })
}

/// Reads a text as if it were the file `name`.
pub fn load_text(name: impl AsRef<Path>, text: &str, options: &Options) -> Loaded {
    let name = name.as_ref().to_owned();
    let mut options = options.clone();
    options.overlay.insert(name.clone(), text.to_owned());
    load(&[name], &options)
}

fn parse_output(preprocessed: &mut Preprocessed, report: &mut Report) -> Vec<syntax::Item> {
    let output = std::mem::take(&mut preprocessed.output);
    if !preprocessed.complete {
        return Vec::new();
    }
    if output.text.is_empty() {
        let warning = Diagnostic::warning("empty", "the program is empty");
        report.add(warning.at(Span::new(FileId(0), 0, 0)));
    }
    let tokens = lex::lex(&output, report);
    parse::parse(&output, &tokens, report)
}
