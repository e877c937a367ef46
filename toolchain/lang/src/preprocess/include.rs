//! Finds, reads and opens files.

use super::directive::Conditional;
use super::token::{Kind, Token};
use super::{Fatal, Preprocessor, scan};
use crate::diagnostic::Diagnostic;
use crate::source::{FileId, Span};
use crate::{Options, limits, text};
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

/// What is known of the file system.
#[derive(Default)]
pub(super) struct Files {
    pub read: Vec<PathBuf>,
    pub missing: Vec<PathBuf>,
    /// Files that said `#pragma once`.
    pub once: HashSet<FileId>,
    /// Keys of the overlay, by the file that they stand in for.
    overlaid: HashMap<PathBuf, PathBuf>,
    by_spelling: HashMap<PathBuf, Option<FileId>>,
    by_identity: HashMap<PathBuf, FileId>,
    tokens: HashMap<FileId, Rc<Vec<Token>>>,
    includes: usize,
    bytes_opened: usize,
}

impl Files {
    pub fn new(options: &Options) -> Self {
        let overlaid = options.overlay.keys();
        Self {
            overlaid: overlaid.map(|key| (identity(key), key.clone())).collect(),
            ..Self::default()
        }
    }
}

/// The same for all paths to one file, whether or not it exists.
fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let in_real_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
        in_real_folder().unwrap_or(path)
    })
}

pub(super) struct OpenFile {
    pub id: FileId,
    pub tokens: Rc<Vec<Token>>,
    pub next: usize,
    pub conditionals: Vec<Conditional>,
    /// What `#line` adds to `__LINE__`.
    pub line_shift: i64,
    /// The string that `#line` gave for `__FILE__`.
    pub claimed_name: Option<Token>,
}

/// The operand of an `#include`.
pub(super) struct Header {
    name: String,
    quoted: bool,
    span: Span,
}

impl Preprocessor<'_> {
    pub(super) fn queue_inputs(&mut self, paths: &[PathBuf]) -> Result<(), Fatal> {
        for path in paths {
            match self.read(path) {
                Ok(file) => self.waiting.push_back(file),
                Err(error) => self.report.add(error),
            }
        }
        if paths.is_empty() {
            return Err(self.fatal(Diagnostic::error("read", "no source file was given")));
        }
        match self.waiting.len() == paths.len() {
            true => Ok(()),
            false => Err(Fatal),
        }
    }

    fn read(&mut self, path: &Path) -> Result<FileId, Diagnostic> {
        let identity = identity(path);
        if let Some(&file) = self.files.by_identity.get(&identity) {
            return Ok(file);
        }
        let decoded = match self.files.overlaid.get(&identity) {
            Some(key) => text::decode(self.options.overlay[key].as_bytes())
                .map_err(|error| format!("cannot read {}: {error}", path.display())),
            None => {
                match path.exists() {
                    true => self.files.read.push(path.to_owned()),
                    false => self.files.missing.push(path.to_owned()),
                }
                text::read(path).map_err(|error| error.to_string())
            }
        };
        let text = decoded.map_err(|message| Diagnostic::error("read", message))?;
        let file = self.sources.add(path, text);
        self.files.by_identity.insert(identity, file);
        Ok(file)
    }

    /// Starts on a file. `cause` is its `#include`.
    pub(super) fn open(&mut self, id: FileId, cause: Option<Span>) -> Result<(), Fatal> {
        if self.files.once.contains(&id) {
            return Ok(());
        }
        let text = &self.sources.file(id).text;
        self.files.bytes_opened += text.len();
        if self.files.bytes_opened > limits::PROGRAM_BYTES {
            let mebibytes = limits::PROGRAM_BYTES >> 20;
            let message = format!("the program has more than {mebibytes} MiB of source");
            let span = cause.unwrap_or(Span::new(id, 0, 0));
            return Err(self.fatal(Diagnostic::error("limit", message).at(span)));
        }
        let tokens = match self.files.tokens.get(&id) {
            Some(tokens) => tokens.clone(),
            None => Rc::new(scan::scan(id, text, &mut self.symbols, self.report).ok_or(Fatal)?),
        };
        if cause.is_some() {
            self.files.tokens.insert(id, tokens.clone());
        }
        self.open.push(OpenFile {
            id,
            tokens,
            next: 0,
            conditionals: Vec::new(),
            line_shift: 0,
            claimed_name: None,
        });
        Ok(())
    }

    /// Reads `"name"` or `<name>`.
    pub(super) fn header(&self, tokens: &[Token]) -> Option<Header> {
        let (name, quoted) = match tokens {
            [only] if only.kind == Kind::Quoted => {
                let name = self.text(only).strip_prefix('"')?.strip_suffix('"')?;
                (name.to_owned(), true)
            }
            [open, name @ .., close] if open.is(b'<') && close.is(b'>') => {
                (self.spell(name), false)
            }
            _ => return None,
        };
        let span = tokens.first()?.span.to(tokens.last()?.span);
        (!name.is_empty()).then_some(Header { name, quoted, span })
    }

    fn candidates(&self, header: &Header) -> Vec<PathBuf> {
        let current = self.open.last().filter(|_| header.quoted);
        let beside = current.and_then(|file| self.sources.file(file.id).path.parent());
        let searched = self.options.include_dirs.iter().map(PathBuf::as_path);
        let folders = beside.into_iter().chain(searched);
        let mut paths: Vec<PathBuf> = match Path::new(&header.name).is_absolute() {
            true => vec![header.name.clone().into()],
            false => folders.map(|folder| folder.join(&header.name)).collect(),
        };
        paths.dedup();
        paths
    }

    pub(super) fn find(&mut self, header: &Header) -> Result<Option<FileId>, Fatal> {
        for path in self.candidates(header) {
            let found = match self.files.by_spelling.get(&path) {
                Some(&found) => found,
                // Only a regular file will do: reading a pipe or a terminal might never end.
                None if path.is_file() || self.files.overlaid.contains_key(&identity(&path)) => {
                    let file = self.read(&path);
                    Some(file.map_err(|error| self.fatal(error.at(header.span)))?)
                }
                None => {
                    self.files.missing.push(path.clone());
                    None
                }
            };
            self.files.by_spelling.insert(path, found);
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    pub(super) fn include(&mut self, operand: &[Token], directive: Span) -> Result<(), Fatal> {
        let header = match self.header(operand) {
            Some(header) => Some(header),
            None => {
                let expanded = self.expand_alone(operand.to_vec())?;
                self.header(&expanded)
            }
        };
        let Some(header) = header else {
            return Err(self.bad_directive("`#include` needs \"FILE\" or <FILE>", directive));
        };
        self.check_include_limits(header.span)?;
        let Some(file) = self.find(&header)? else {
            let tried = self.candidates(&header);
            let tried: Vec<String> = tried
                .iter()
                .map(|path| path.display().to_string())
                .collect();
            let note = match tried.is_empty() {
                true => "the include path is empty".to_owned(),
                false => format!("looked for {}", tried.join(", ")),
            };
            let error = Diagnostic::error("include", format!("cannot find `{}`", header.name));
            let help = "add its folder with `-I`, or with `Build::include` in build.rs";
            return Err(self.fatal(error.at(header.span).note(note).help(help)));
        };
        self.directives.includes.push((header.span, file));
        self.open(file, Some(header.span))
    }

    fn check_include_limits(&mut self, span: Span) -> Result<(), Fatal> {
        self.files.includes += 1;
        let message = if self.open.len() >= limits::INCLUDE_DEPTH {
            format!("includes nest more than {} deep", limits::INCLUDE_DEPTH)
        } else if self.files.includes > limits::INCLUDES {
            format!("the program has more than {} includes", limits::INCLUDES)
        } else {
            return Ok(());
        };
        let help = "start files that include each other with `#pragma once`";
        Err(self.fatal(Diagnostic::error("limit", message).at(span).help(help)))
    }
}
