//! Diagnostics and locations as the editor sees them: in the text that it now holds.

use super::module::{Module, Snapshot};
use super::protocol::{Range, uri_of};
use super::text::{self, Edit};
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::source::{SourceFile, Span};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// A file that is open in the editor.
pub struct Document {
    /// As the editor spells it.
    pub uri: String,
    pub version: Option<i64>,
    pub file: SourceFile,
}

pub type Documents = BTreeMap<PathBuf, Document>;

/// The present text of a module's files.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub documents: &'a Documents,
    pub module: &'a Module,
}

pub fn uri(documents: &Documents, path: &Path) -> String {
    documents
        .get(path)
        .map_or_else(|| uri_of(path), |open| open.uri.clone())
}

impl<'a> View<'a> {
    fn present(self, path: &Path) -> Option<&'a SourceFile> {
        let snapshot = &self.module.latest.snapshot;
        let open = self.documents.get(path).map(|open| &open.file);
        open.or_else(|| Some(snapshot.sources.file(snapshot.id(path)?)))
    }

    /// Whether no file has changed since the snapshot.
    pub fn is_current(self, snapshot: &Snapshot) -> bool {
        let mut files = snapshot.files().filter(|(path, _)| path.is_absolute());
        files.all(|(path, old)| self.present(path).is_some_and(|new| new.text == old.text))
    }

    /// Where a span is now. There is no such place if its text has been edited.
    pub fn locate(self, snapshot: &Snapshot, span: Span) -> Option<(&Path, Range)> {
        let (path, old) = (snapshot.path(span.file)?, snapshot.sources.file(span.file));
        let new = self.present(path).unwrap_or(old);
        let mut bytes = span.start as usize..span.end as usize;
        if old.text != new.text {
            bytes = Edit::between(&old.text, &new.text).follow(bytes)?;
        }
        Some((path, text::range(new, bytes)))
    }

    pub fn location(self, snapshot: &Snapshot, span: Span) -> Option<Value> {
        let (path, range) = self.locate(snapshot, span)?;
        Some(json!({ "uri": uri(self.documents, path), "range": range }))
    }

    /// Adds the module's diagnostics by file. Those with no place go to the start of `home`.
    pub fn diagnostics(self, home: &Path, by_file: &mut BTreeMap<PathBuf, Vec<Value>>) {
        let latest = &self.module.latest;
        let checked = (&latest.snapshot, &latest.loaded.diagnostics);
        let proof = self.module.proof.iter();
        let proved = proof.map(|proof| (&proof.snapshot, &proof.report.diagnostics));
        for (snapshot, diagnostics) in std::iter::once(checked).chain(proved) {
            for diagnostic in diagnostics {
                let span = diagnostic
                    .span()
                    .filter(|span| snapshot.path(span.file).is_some());
                let place = match span {
                    Some(span) => self.locate(snapshot, span),
                    None => Some((home, Range::default())),
                };
                let Some((path, range)) = place else {
                    continue;
                };
                let converted = self.convert(snapshot, diagnostic, range);
                let listed = by_file.entry(path.to_owned()).or_default();
                // Modules share libraries, and a proof repeats the warnings of the check.
                if !listed.contains(&converted) {
                    listed.push(converted);
                }
            }
        }
    }

    fn convert(self, snapshot: &Snapshot, diagnostic: &Diagnostic, range: Range) -> Value {
        let labels = diagnostic.labels_with_macros(&snapshot.sources);
        let remark = labels.first().map(|label| label.message.clone());
        let notes = diagnostic.notes.iter().map(|note| format!("note: {note}"));
        let help = diagnostic.help.iter().map(|help| format!("help: {help}"));
        let lines = [diagnostic.message.clone()]
            .into_iter()
            .chain(remark)
            .chain(notes)
            .chain(help);
        let related = labels.iter().skip(1).filter_map(|label| {
            let message = if label.message.is_empty() {
                &diagnostic.message
            } else {
                &label.message
            };
            Some(json!({ "location": self.location(snapshot, label.span)?, "message": message }))
        });
        json!({
            "range": range,
            "severity": if diagnostic.is_error() { 1 } else { 2 },
            "code": diagnostic.code,
            "source": "pancake",
            "message": lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join("\n"),
            "relatedInformation": related.collect::<Vec<_>>(),
        })
    }
}
