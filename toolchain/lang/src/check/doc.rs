//! The comment that documents an item.

use crate::source::{SourceMap, Span};

/// The comment that ends on the line above `item`, without its comment marks.
pub(crate) fn comment_above(sources: &SourceMap, item: Span) -> String {
    let text = &sources.file(item.file).text[..item.start as usize];
    let above = text.trim_end_matches([' ', '\t']).strip_suffix('\n');
    let Some(above) = above.filter(|_| item.expansion.is_none()) else {
        return String::new();
    };
    let lines = block_comment(above).unwrap_or_else(|| line_comments(above));
    lines.join("\n").trim().to_owned()
}

fn line_comments(above: &str) -> Vec<&str> {
    let comments = above
        .rsplit('\n')
        .map_while(|line| line.trim().strip_prefix("//"));
    let mut lines: Vec<&str> = comments
        .map(|line| without_margin(line.trim_start_matches('/')))
        .collect();
    lines.reverse();
    lines
}

fn block_comment(above: &str) -> Option<Vec<&str>> {
    let (before, inside) = above
        .trim_end_matches([' ', '\t'])
        .strip_suffix("*/")?
        .rsplit_once("/*")?;
    let before = before.trim_end_matches([' ', '\t']);
    // A comment after code belongs to that code.
    (before.is_empty() || before.ends_with('\n')).then(|| {
        let lines = inside.trim_end_matches('*').lines();
        let unstarred = lines.map(|line| without_margin(line.trim().trim_start_matches('*')));
        unstarred.collect()
    })
}

fn without_margin(line: &str) -> &str {
    line.strip_prefix(' ').unwrap_or(line)
}
