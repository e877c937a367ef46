//! Diagnostics as rustc prints them.

use crate::diagnostic::{Diagnostic, Label};
use crate::source::{FileId, Position, SourceFile, SourceMap, Span};
use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use std::ops::Range;

/// Of a longer chain of macros, the innermost and the outermost are shown.
const MACROS_SHOWN: usize = 4;

impl Diagnostic {
    /// The labels, then the definitions of the macros that produced the first one's text.
    pub fn labels_with_macros(&self, sources: &SourceMap) -> Vec<Label> {
        let innermost = self.span().and_then(|span| span.expansion);
        let chain = std::iter::successors(innermost, |&id| sources.expansion(id).parent);
        let mut chain: Vec<_> = chain.map(|id| sources.expansion(id)).collect();
        if chain.len() > MACROS_SHOWN {
            chain.drain(MACROS_SHOWN - 1..chain.len() - 1);
        }
        let mut labels = self.labels.clone();
        for expansion in chain {
            if labels
                .iter()
                .all(|label| label.span != expansion.definition)
            {
                labels.push(Label {
                    span: expansion.definition,
                    message: format!("in the expansion of `{}`", expansion.name),
                });
            }
        }
        labels
    }

    /// The diagnostic with source snippets, as rustc prints them.
    pub fn render(&self, sources: &SourceMap, colour: bool) -> String {
        let level = if self.is_error() {
            Level::ERROR
        } else {
            Level::WARNING
        };
        let mut group = Group::with_title(level.primary_title(&self.message).id(self.code));
        let labels = self.labels_with_macros(sources);
        let mut shown: Vec<FileId> = Vec::new();
        for label in &labels {
            let (id, file) = (label.span.file, sources.file(label.span.file));
            if !is_quotable(file, label.span) {
                let Position { line, column } = sources.position(label.span);
                let origin = Origin::path(file.path.to_string_lossy()).line(line as usize);
                group = group.element(origin.char_column(column as usize));
            } else if !shown.contains(&id) {
                shown.push(id);
                group = group.element(snippet(file, id, &labels));
            }
        }
        // Notes may quote the program, so they go through the same escaping as a title.
        let notes = self
            .notes
            .iter()
            .map(|note| Level::NOTE.message(printable(note)));
        let help = self
            .help
            .iter()
            .map(|help| Level::HELP.message(printable(help)));
        let renderer = if colour {
            Renderer::styled()
        } else {
            Renderer::plain()
        };
        renderer.render(&[group.elements(notes.chain(help))])
    }
}

/// The renderer takes long over a generated line of megabytes, which nobody would read.
fn is_quotable(file: &SourceFile, span: Span) -> bool {
    const LONGEST_LINE: usize = 10_000;
    file.line_range(file.line(span.start)).len() <= LONGEST_LINE
}

fn printable(text: &str) -> String {
    text.replace(
        |c: char| c.is_control() && c != '\n' && c != '\t',
        "\u{fffd}",
    )
}

/// The labels of one file. The renderer is given only the lines between them, as it reads all.
fn snippet<'a>(
    file: &'a SourceFile,
    id: FileId,
    labels: &'a [Label],
) -> Snippet<'a, Annotation<'a>> {
    let here = labels
        .iter()
        .enumerate()
        .filter(|(_, label)| label.span.file == id && is_quotable(file, label.span));
    let here: Vec<_> = here
        .map(|(index, label)| (index, label, bytes(file, label.span)))
        .collect();
    let line_of = |offset: usize| file.line(offset as u32);
    let first = here
        .iter()
        .map(|(.., bytes)| line_of(bytes.start))
        .min()
        .unwrap_or(1);
    let last = here
        .iter()
        .map(|(.., bytes)| line_of(bytes.end))
        .max()
        .unwrap_or(1);
    let (start, end) = (file.line_range(first).start, file.line_range(last).end);
    let annotations = here.into_iter().map(|(index, label, bytes)| {
        let kind = if index == 0 {
            AnnotationKind::Primary
        } else {
            AnnotationKind::Context
        };
        let remark = Some(label.message.as_str()).filter(|remark| !remark.is_empty());
        kind.span(bytes.start - start..bytes.end - start)
            .label(remark)
    });
    Snippet::source(&file.text[start..end])
        .line_start(first as usize)
        .path(file.path.to_string_lossy())
        .annotations(annotations)
}

/// A span's bytes, moved onto whole characters of the file, as other stages make spans too.
fn bytes(file: &SourceFile, span: Span) -> Range<usize> {
    let start = file.text.floor_char_boundary(span.start as usize);
    start..file.text.ceil_char_boundary(span.end as usize).max(start)
}
