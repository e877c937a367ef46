//! Reads the top-level declarations of the models and of the program.

use crate::Options;
use crate::error::Result;
use crate::syntax::ast::{Declaration, Ident};
use crate::syntax::{Dialect, Parser, Templates, lex_annotation, lex_model};
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::program::{Annotation, Program};
use pancake_lang::source::{FileId, SourceMap, Span};
use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

const BUILTINS: [([&str; 2], &str); 2] = [
    (
        ["bv64_", "BitVectorDomain64"],
        include_str!("bit_vectors.vpr"),
    ),
    (
        ["shared_load", "shared_store"],
        include_str!("shared_access.vpr"),
    ),
];

fn name_of(declaration: &Declaration) -> Option<&str> {
    match declaration {
        Declaration::Domain(domain) => Some(&domain.name.name),
        Declaration::Method(method) => Some(&method.name.name),
        _ => None,
    }
}

pub struct Loader<'a> {
    sources: &'a mut SourceMap,
    include_dirs: &'a [PathBuf],
    templates: Templates,
    seen: HashSet<PathBuf>,
    pub declarations: Vec<Declaration>,
    pub model_files: BTreeSet<FileId>,
    pub errors: Vec<Diagnostic>,
}

impl<'a> Loader<'a> {
    pub fn load(program: &Program, sources: &'a mut SourceMap, options: &'a Options) -> Self {
        let mut loader = Self {
            sources,
            include_dirs: &options.include_dirs,
            templates: Templates::default(),
            seen: HashSet::new(),
            declarations: Vec::new(),
            model_files: BTreeSet::new(),
            errors: Vec::new(),
        };
        for path in &options.models {
            let result = loader.model(path, None);
            loader.errors.extend(result.err().map(|error| *error));
        }
        for annotation in &program.annotations {
            let result = lex_annotation(annotation)
                .and_then(|tokens| loader.parse(Parser::new(tokens, Dialect::Annotation)));
            loader.errors.extend(result.err().map(|error| *error));
        }
        loader.builtins(program);
        loader
    }

    /// Adds those of `pancake2viper`'s declarations that the models use without declaring.
    fn builtins(&mut self, program: &Program) {
        for (cues, text) in BUILTINS {
            let mut models = self
                .model_files
                .iter()
                .map(|&file| &self.sources.file(file).text);
            if !models.any(|model| cues.iter().any(|cue| model.contains(cue))) {
                continue;
            }
            let nowhere = Annotation {
                text: text.into(),
                origins: Vec::new(),
                span: program[program.main].span,
            };
            let declared = std::mem::take(&mut self.declarations);
            let result = lex_annotation(&nowhere)
                .and_then(|tokens| self.parse(Parser::new(tokens, Dialect::Model)));
            self.errors.extend(result.err().map(|error| *error));
            let mut builtins = std::mem::replace(&mut self.declarations, declared);
            builtins.retain(|builtin| {
                !self
                    .declarations
                    .iter()
                    .any(|own| name_of(own) == name_of(builtin))
            });
            self.declarations.extend(builtins);
        }
    }

    fn model(&mut self, path: &Path, import: Option<Span>) -> Result<()> {
        if !self
            .seen
            .insert(path.canonicalize().unwrap_or_else(|_| path.into()))
        {
            return Ok(());
        }
        let text = pancake_lang::text::read(path).map_err(|error| {
            let message = format!("cannot read the model {}: {error}", path.display());
            import.into_iter().fold(
                Diagnostic::error("unreadable-model", message),
                Diagnostic::at,
            )
        })?;
        let file = self.sources.add(path, text);
        self.model_files.insert(file);
        let tokens = lex_model(file, &self.sources.file(file).text)?;
        self.parse(Parser::new(tokens, Dialect::Model))
    }

    /// An import is read where it stands, so that what follows may use its templates.
    fn parse(&mut self, mut parser: Parser) -> Result<()> {
        while !parser.at_end() {
            for declaration in parser.next_declarations(&mut self.templates)? {
                match declaration {
                    Declaration::Import(name) => self.import(&name)?,
                    other => self.declarations.push(other),
                }
            }
        }
        Ok(())
    }

    fn import(&mut self, Ident { name, span }: &Ident) -> Result<()> {
        let beside = self
            .sources
            .file(span.file)
            .path
            .with_file_name("")
            .join(&**name);
        let elsewhere = self.include_dirs.iter().map(|folder| folder.join(&**name));
        let found = std::iter::once(beside.clone())
            .chain(elsewhere)
            .find(|path| path.exists());
        self.model(&found.unwrap_or(beside), Some(*span))
    }
}
