//! Finds what annotations and models declare, by the word before the name.

use super::discover::is_model;
use super::module::Analysis;
use super::text::is_name_character;
use pancake_lang::program::Program;
use pancake_lang::source::{FileId, Span};
use std::ops::Range;

const INTRODUCERS: [&str; 14] = [
    "predicate",
    "function",
    "method",
    "var",
    "const",
    "define",
    "table",
    "template",
    "field",
    "domain",
    "u8",
    "u16",
    "u32",
    "u64",
];

/// A declaration in a specification.
pub struct Declaration {
    pub span: Span,
    /// Its text, up to its body.
    pub heading: String,
}

pub fn find(analysis: &Analysis, program: &Program, name: &str) -> Option<Declaration> {
    let in_annotations = program.annotations.iter().find_map(|annotation| {
        let (range, heading) = declared_in(&annotation.text, name)?;
        let span = annotation.span_of(range);
        Some(Declaration { span, heading })
    });
    let files = analysis.snapshot.sources.files().iter().enumerate();
    let mut in_models =
        files
            .filter(|(_, file)| is_model(&file.path))
            .filter_map(|(index, file)| {
                let (range, heading) = declared_in(&file.text, name)?;
                let span = Span::new(FileId(index as u32), range.start as u32, range.end as u32);
                Some(Declaration { span, heading })
            });
    in_annotations.or_else(|| in_models.next())
}

fn declared_in(text: &str, name: &str) -> Option<(Range<usize>, String)> {
    text.match_indices(name).find_map(|(start, _)| {
        let end = start + name.len();
        let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
        let lead = text[line_start..start].strip_suffix([' ', '\t'])?;
        let mut words = lead.split_whitespace();
        let (first, last) = (words.clone().next()?, words.next_back()?);
        // A plain `var` is a local of some method, and `extern` only repeats a declaration.
        let declares = INTRODUCERS.contains(&last) && !matches!(first, "var" | "extern");
        let is_code = !lead.contains("//") && !first.starts_with(['*', '/']);
        (declares && is_code && !text[end..].starts_with(is_name_character))
            .then(|| (start..end, heading(&text[line_start..])))
    })
}

/// The first line, and the contract under it.
fn heading(text: &str) -> String {
    let mut lines = text.lines().map(str::trim);
    let first = lines.next();
    let contract = lines.take_while(|line| super::hover::is_contract_clause(line));
    let lines: Vec<&str> = first.into_iter().chain(contract).collect();
    lines.join("\n    ").trim_end_matches([' ', '{']).to_owned()
}
