//! The items of a file, for an editor's outline.

use super::module::Analysis;
use super::publish::View;
use pancake_lang::source::FileId;
use serde_json::{Value, json};

// The protocol's `SymbolKind`s.
const FUNCTION: u8 = 12;
const VARIABLE: u8 = 13;
const CONSTANT: u8 = 14;
const STRUCT: u8 = 23;
const EVENT: u8 = 24;

pub fn symbols(view: View, analysis: &Analysis, file: FileId) -> Option<Value> {
    let program = analysis.loaded.program.as_ref()?;
    let macros = analysis.loaded.directives.definitions.iter();
    let mut items: Vec<_> = macros
        .map(|item| (item.extent, &item.name, CONSTANT))
        .collect();
    items.extend(
        program
            .functions
            .iter()
            .map(|item| (item.extent, &item.name, FUNCTION)),
    );
    items.extend(
        program
            .globals
            .iter()
            .map(|item| (item.span, &item.name, VARIABLE)),
    );
    items.extend(
        program
            .structs
            .iter()
            .map(|item| (item.span, &item.name, STRUCT)),
    );
    items.extend(
        program
            .exceptions
            .iter()
            .map(|item| (item.span, &item.name, EVENT)),
    );
    // A supplied `main` has no text.
    items.retain(|(span, ..)| span.file == file && span.start < span.end);
    items.sort();
    items.dedup();
    let symbols = items.into_iter().filter_map(|(span, name, kind)| {
        let location = view.location(&analysis.snapshot, span)?;
        Some(json!({ "name": name, "kind": kind, "location": location }))
    });
    Some(symbols.collect())
}
