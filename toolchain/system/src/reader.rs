//! Typed reading of TOML that keeps positions and reports every mistake, unknown keys included.

use crate::log::{Log, Result};
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::source::{FileId, SourceFile, Span};
use std::cell::RefCell;
use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};
use toml_edit::{Item, TableLike};

/// The version of boards, manifests and component declarations that this release reads.
const FORMAT_VERSION: u64 = 1;
/// Microkit's tool and the config sections hold a name and its terminator in 64 bytes.
pub(crate) const MAX_NAME: usize = 63;

/// A value and the place that gave it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spanned<T> {
    /// The value.
    pub value: T,
    /// The place.
    pub span: Span,
}

impl<T> Spanned<T> {
    /// Pairs a value with its place.
    pub fn new(value: T, span: Span) -> Self {
        Self { value, span }
    }
}

/// What the values of one file share.
struct Context {
    file: FileId,
    folder: PathBuf,
    errors: RefCell<Vec<Diagnostic>>,
}

impl Context {
    fn span(&self, range: Option<Range<usize>>) -> Option<Span> {
        range.map(|range| Span::new(self.file, range.start as u32, range.end as u32))
    }
}

/// Decodes a file into the sources of the log.
pub(crate) fn open(path: &Path, log: &mut Log) -> Result<FileId> {
    match pancake_lang::text::read(path) {
        Ok(text) => Ok(log.sources.add(path, text)),
        Err(error) => Err(log.reject(Diagnostic::error("unreadable-file", error.to_string()))),
    }
}

/// Parses a file and reads the table under `keys`, which must state its version.
pub(crate) fn read<T>(
    file: FileId,
    keys: &[&str],
    log: &mut Log,
    contents: impl FnOnce(&Table<'_>) -> Option<T>,
) -> Result<T> {
    let source = log.sources.file(file);
    let context = Context {
        file,
        folder: source.path.parent().unwrap_or(Path::new("")).to_owned(),
        errors: RefCell::default(),
    };
    let start = Span::new(file, 0, 0);
    let document = toml_edit::Document::parse(source.text.clone()).map_err(|error| {
        let place = context.span(error.span()).unwrap_or(start);
        let error = Diagnostic::error("toml-syntax", error.message().trim()).at(place);
        let note = look_alike(log.sources.file(file), place);
        log.reject(note.into_iter().fold(error, Diagnostic::note))
    })?;
    let mut value = Value {
        context: &context,
        key: "the file".into(),
        key_span: start,
        span: start,
        node: Node::Item(document.as_item()),
    };
    for key in keys {
        let inner = value.entries().into_iter().find(|entry| entry.key == *key);
        value = inner.ok_or_else(|| {
            let message = format!("`[{}]` is missing", keys.join("."));
            log.reject(Diagnostic::error("missing-key", message).at(start))
        })?;
    }
    let result = value.table(|table| {
        let version = table.require("version").and_then(|version| {
            let number = version.number()?;
            if number != FORMAT_VERSION {
                let message = format!(
                    "version {number} is not known: this release reads version {FORMAT_VERSION}"
                );
                return version.fail("unknown-version", message);
            }
            Some(())
        });
        // The keys of another version mean nothing here.
        table.lenient.replace(version.is_none());
        version.and_then(|()| contents(table))
    });
    let mut errors = context.errors.into_inner();
    errors.sort_by_key(Diagnostic::span);
    let clean = errors.is_empty();
    errors.into_iter().for_each(|error| log.push(error));
    result.filter(|_| clean).ok_or(crate::log::Stop::Rejected)
}

/// Names a character that a word processor or web page put in place of a space, quote or dash.
fn look_alike(file: &SourceFile, place: Span) -> Option<String> {
    let line = file
        .text
        .lines()
        .nth(file.position(place.start).line as usize - 1)?;
    let stray = line
        .chars()
        .find(|c| !c.is_ascii() && !c.is_alphanumeric())?;
    Some(format!(
        "the line holds U+{:04X}, which is not ASCII",
        u32::from(stray)
    ))
}

#[derive(Clone, Copy)]
enum Node<'a> {
    Item(&'a Item),
    Value(&'a toml_edit::Value),
    Table(&'a toml_edit::Table),
}

/// One value. Each accessor reports a mismatch and then gives `None`.
#[derive(Clone)]
pub(crate) struct Value<'a> {
    context: &'a Context,
    pub key: String,
    pub key_span: Span,
    pub span: Span,
    node: Node<'a>,
}

impl<'a> Value<'a> {
    fn plain(&self) -> Option<&'a toml_edit::Value> {
        match self.node {
            Node::Item(item) => item.as_value(),
            Node::Value(value) => Some(value),
            Node::Table(_) => None,
        }
    }

    fn table_like(&self) -> Option<&'a dyn TableLike> {
        match self.node {
            Node::Item(item) => item.as_table_like(),
            Node::Value(value) => value.as_inline_table().map(|table| table as _),
            Node::Table(table) => Some(table),
        }
    }

    pub fn fail<T>(&self, code: &'static str, message: impl Into<String>) -> Option<T> {
        self.report(Diagnostic::error(code, message).at(self.span))
    }

    pub fn report<T>(&self, diagnostic: Diagnostic) -> Option<T> {
        self.context.errors.borrow_mut().push(diagnostic);
        None
    }

    pub fn expected<T>(&self, what: &str) -> Option<T> {
        self.fail("wrong-value", format!("`{}` must be {what}", self.key))
    }

    pub fn spanned<T>(&self, read: impl FnOnce(&Self) -> Option<T>) -> Option<Spanned<T>> {
        read(self).map(|value| Spanned::new(value, self.span))
    }

    pub fn is_table(&self) -> bool {
        self.table_like().is_some()
    }

    pub fn boolean(&self) -> Option<bool> {
        let found = self.plain().and_then(toml_edit::Value::as_bool);
        found.or_else(|| self.expected("`true` or `false`"))
    }

    pub fn number(&self) -> Option<u64> {
        let found = self.plain().and_then(toml_edit::Value::as_integer);
        let found = found.and_then(|number| u64::try_from(number).ok());
        found.or_else(|| self.expected("a whole number that is not negative, without quotes"))
    }

    pub fn within<T: TryFrom<u64>>(&self, range: RangeInclusive<u64>) -> Option<T> {
        let found = Some(self.number()?).filter(|number| range.contains(number));
        let (low, high) = range.into_inner();
        found
            .and_then(|number| T::try_from(number).ok())
            .or_else(|| {
                self.expected(&match high {
                    ..=0xffff => format!("from {low} to {high}"),
                    _ => format!("from {low:#x} to {high:#x}"),
                })
            })
    }

    /// An address or size. The bound keeps every sum of them far from overflow.
    pub fn address(&self) -> Option<u64> {
        self.within(0..=crate::model::ADDRESS_LIMIT)
    }

    pub fn page_aligned(&self) -> Option<u64> {
        let found = Some(self.address()?).filter(|at| at.is_multiple_of(crate::model::PAGE));
        found.or_else(|| self.expected("a multiple of the page size, 0x1000"))
    }

    pub fn pages(&self) -> Option<u64> {
        let found = Some(self.page_aligned()?).filter(|&size| size > 0);
        found.or_else(|| self.expected("at least one page, 0x1000"))
    }

    pub fn power_of_two(&self, range: RangeInclusive<u64>) -> Option<u64> {
        let found: u64 = self.within(range)?;
        let found = Some(found).filter(|number| number.is_power_of_two());
        found.or_else(|| self.expected("a power of two"))
    }

    pub fn string(&self) -> Option<String> {
        let found = self.plain().and_then(toml_edit::Value::as_str);
        found
            .map(str::to_owned)
            .or_else(|| self.expected("a string"))
    }

    /// The key, which names something that becomes a file or an XML attribute.
    pub fn key_as_name(&self) -> Option<Spanned<String>> {
        let allowed = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '-';
        let key = &self.key;
        if (1..=MAX_NAME).contains(&key.len()) && key.chars().all(allowed) && !key.starts_with('-')
        {
            return Some(Spanned::new(key.clone(), self.key_span));
        }
        let message = format!("{key:?} is not a valid name");
        let help = format!("use 1 to {MAX_NAME} ASCII letters, digits, `_` and inner `-`");
        self.report(
            Diagnostic::error("bad-name", message)
                .at(self.key_span)
                .help(help),
        )
    }

    pub fn symbol(&self) -> Option<String> {
        let allowed = |c: char| c.is_ascii_alphanumeric() || c == '_';
        let found =
            Some(self.string()?).filter(|name| !name.is_empty() && name.chars().all(allowed));
        found.or_else(|| self.expected("a C identifier"))
    }

    /// A path from the file's own folder, with `${VARIABLE}` replaced.
    pub fn path(&self) -> Option<PathBuf> {
        let text = self.string()?;
        let (mut path, mut rest) = (std::ffi::OsString::new(), text.as_str());
        while let Some((before, after)) = rest.split_once("${") {
            let Some((name, after)) = after.split_once('}') else {
                return self.fail("wrong-value", "`${` is never closed");
            };
            let Some(value) = pancake_support::env::var(name) else {
                let message = format!("the environment variable `{name}` is not set");
                return self.fail("unset-variable", message);
            };
            path.extend([before.into(), value]);
            rest = after;
        }
        path.push(rest);
        let path = self.context.folder.join(path);
        if !path.exists() {
            return self.fail("missing-file", format!("{} does not exist", path.display()));
        }
        Some(path)
    }

    pub fn file(&self) -> Option<PathBuf> {
        let found = Some(self.path()?).filter(|path| path.is_file());
        found.or_else(|| self.expected("a file, not a folder or a device"))
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Option<T> {
        let text = self.string()?;
        let found = choices.iter().find(|(name, _)| *name == text);
        found.map(|(_, choice)| *choice).or_else(|| {
            let names: Vec<String> = choices
                .iter()
                .map(|(name, _)| format!("{name:?}"))
                .collect();
            self.expected(&format!("one of {}", names.join(", ")))
        })
    }

    pub fn list<T>(&self, element: impl Fn(&Self) -> Option<T>) -> Option<Vec<T>> {
        let nodes: Vec<(Node<'a>, Option<Range<usize>>)> = match (self.node, self.plain()) {
            (Node::Item(Item::ArrayOfTables(tables)), _) => tables
                .iter()
                .map(|table| (Node::Table(table), table.span()))
                .collect(),
            (_, Some(toml_edit::Value::Array(values))) => values
                .iter()
                .map(|value| (Node::Value(value), value.span()))
                .collect(),
            _ => return self.expected("a list"),
        };
        all(nodes.into_iter().map(|(node, range)| {
            let span = self.context.span(range).unwrap_or(self.span);
            element(&Self {
                key_span: span,
                span,
                node,
                ..self.clone()
            })
        }))
    }

    fn entries(&self) -> Vec<Self> {
        let Some(table) = self.table_like() else {
            return Vec::new();
        };
        let entry = |(key, item): (&str, &'a Item)| {
            let key_span = self.context.span(table.key(key).and_then(|key| key.span()));
            let key_span = key_span.unwrap_or(self.span);
            let value_span = item
                .as_value()
                .and_then(|value| self.context.span(value.span()));
            Self {
                context: self.context,
                key: key.to_owned(),
                key_span,
                span: value_span.unwrap_or(key_span),
                node: Node::Item(item),
            }
        };
        table.iter().map(entry).collect()
    }

    /// A table whose keys the user chooses.
    pub fn map<T>(&self, entry: impl Fn(&Self) -> Option<T>) -> Option<Vec<T>> {
        if !self.is_table() {
            return self.expected("a table");
        }
        all(self.entries().iter().map(entry))
    }

    /// A table with fixed keys: those that `contents` asks for.
    pub fn table<T>(&self, contents: impl FnOnce(&Table<'a>) -> Option<T>) -> Option<T> {
        if !self.is_table() {
            return self.expected("a table");
        }
        let table = Table {
            value: self.clone(),
            entries: self.entries(),
            known: RefCell::default(),
            lenient: false.into(),
        };
        let result = contents(&table);
        if !table.lenient.get() {
            table.report_unknown_keys();
        }
        result
    }
}

/// Unlike `collect`, goes on past a failure, so that each one is reported.
fn all<T>(results: impl Iterator<Item = Option<T>>) -> Option<Vec<T>> {
    results.collect::<Vec<Option<T>>>().into_iter().collect()
}

/// A table with fixed keys. Ask for every key before giving up on any, or the rest count as unknown.
pub(crate) struct Table<'a> {
    pub value: Value<'a>,
    entries: Vec<Value<'a>>,
    known: RefCell<Vec<&'static str>>,
    lenient: std::cell::Cell<bool>,
}

impl<'a> Table<'a> {
    pub fn get(&self, key: &'static str) -> Option<&Value<'a>> {
        self.known.borrow_mut().push(key);
        self.entries.iter().find(|entry| entry.key == key)
    }

    pub fn require(&self, key: &'static str) -> Option<&Value<'a>> {
        self.get(key).or_else(|| {
            let error = Diagnostic::error("missing-key", format!("`{key}` is missing"));
            let error = error.at(self.value.key_span);
            self.value.report(match key {
                "version" => error.help(format!("begin with `version = {FORMAT_VERSION}`")),
                _ => error,
            })
        })
    }

    pub fn optional<T>(
        &self,
        key: &'static str,
        read: impl FnOnce(&Value<'a>) -> Option<T>,
    ) -> Option<T> {
        self.get(key).and_then(read)
    }

    pub fn required<T>(
        &self,
        key: &'static str,
        read: impl FnOnce(&Value<'a>) -> Option<T>,
    ) -> Option<T> {
        self.require(key).and_then(read)
    }

    pub fn spanned<T>(
        &self,
        key: &'static str,
        read: impl FnOnce(&Value<'a>) -> Option<T>,
    ) -> Option<Spanned<T>> {
        self.get(key)?.spanned(read)
    }

    pub fn list<T>(&self, key: &'static str, element: impl Fn(&Value<'a>) -> Option<T>) -> Vec<T> {
        self.optional(key, |value| value.list(element))
            .unwrap_or_default()
    }

    pub fn map<T>(&self, key: &'static str, entry: impl Fn(&Value<'a>) -> Option<T>) -> Vec<T> {
        self.optional(key, |value| value.map(entry))
            .unwrap_or_default()
    }

    fn report_unknown_keys(&self) {
        let mut known = self.known.borrow().clone();
        known.sort_unstable();
        known.dedup();
        for entry in &self.entries {
            if !known.contains(&entry.key.as_str()) {
                let error =
                    Diagnostic::error("unknown-key", format!("unknown key `{}`", entry.key));
                let error = error.at(entry.key_span).help(suggest(&entry.key, &known));
                entry.report::<()>(error);
            }
        }
    }
}

/// Help for a name that is not among `known`.
pub(crate) fn suggest(name: &str, known: &[impl AsRef<str>]) -> String {
    let known: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
    let distance = |candidate: &str| strsim::damerau_levenshtein(&name.to_lowercase(), candidate);
    match known.iter().min_by_key(|candidate| distance(candidate)) {
        Some(nearest) if distance(nearest) <= name.len().div_ceil(4) => {
            format!("did you mean `{nearest}`?")
        }
        Some(_) => format!("the choices are `{}`", known.join("`, `")),
        None => "there are none".into(),
    }
}
