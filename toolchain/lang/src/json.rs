//! Diagnostics as JSON, for `--message-format json`.

use crate::diagnostic::Diagnostic;
use crate::source::{SourceMap, Span};
use std::fmt::Write;

const VERSION: u32 = 1;

impl Diagnostic {
    /// One line of JSON, as `docs/language.md` describes it.
    pub fn to_json(&self, sources: &SourceMap) -> String {
        let labels = self.labels_with_macros(sources);
        let labels = labels.iter().map(|label| {
            let (place, message) = (place(sources, label.span), string(&label.message));
            format!(r#"{{{place},"message":{message}}}"#)
        });
        format!(
            concat!(
                r#"{{"version":{},"severity":"{}","code":{},"message":{},"#,
                r#""labels":{},"notes":{},"help":{},"rendered":{}}}"#
            ),
            VERSION,
            if self.is_error() { "error" } else { "warning" },
            string(self.code),
            string(&self.message),
            array(labels),
            array(self.notes.iter().map(|note| string(note))),
            self.help.as_deref().map_or("null".to_owned(), string),
            string(&self.render(sources, false)),
        )
    }
}

fn place(sources: &SourceMap, span: Span) -> String {
    let file = sources.file(span.file);
    let (start, end) = (file.position(span.start), file.position(span.end));
    format!(
        r#""file":{},"line":{},"column":{},"end_line":{},"end_column":{}"#,
        string(&file.path.to_string_lossy()),
        start.line,
        start.column,
        end.line,
        end.column
    )
}

fn array(elements: impl Iterator<Item = String>) -> String {
    format!("[{}]", elements.collect::<Vec<_>>().join(","))
}

fn string(text: &str) -> String {
    let mut quoted = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => quoted.extend(['\\', character]),
            '\n' => quoted.push_str("\\n"),
            // Writing to a `String` cannot fail.
            ..' ' => drop(write!(quoted, "\\u{:04x}", u32::from(character))),
            _ => quoted.push(character),
        }
    }
    quoted + "\""
}
