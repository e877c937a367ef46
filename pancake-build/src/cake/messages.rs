//! The compiler's messages as diagnostics at our lines.

use super::source::Listing;
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::source::Span;
use std::path::Path;
use std::process::ExitStatus;

/// How many lines of an unrecognised failure are shown.
const SHOWN_LINES: usize = 10;

/// One diagnostic for each `### ERROR` and `# WARNING`.
pub(super) fn translate(stderr: &str, listing: &Listing) -> Vec<Diagnostic> {
    let mut diagnostics = Vec::new();
    let mut lines = stderr.lines().peekable();
    while let Some(heading) = lines.next() {
        let kind = heading.strip_prefix("### ERROR:").map(str::trim);
        if kind.is_none() && !heading.starts_with("# WARNING") {
            continue;
        }
        let is_body = |line: &&str| !line.starts_with('#') && !line.starts_with("Program exited");
        let (text, span) = locate(lines.next_if(is_body).unwrap_or(""), listing);
        let diagnostic = match kind {
            None => Diagnostic::warning("cake", format!("`cake` warns: {text}")),
            Some(kind) if text.is_empty() => {
                Diagnostic::error("cake", format!("`cake` reports: {kind}"))
            }
            Some(kind) => Diagnostic::error("cake", format!("`cake` reports: {kind}: {text}")),
        };
        let diagnostic = span.into_iter().fold(diagnostic, Diagnostic::at);
        diagnostics.push(match kind {
            Some("parse error") => diagnostic
                .note("the program is valid in the newest dialect, so this `cake` may be too old for it")
                .help("use CakeML v3479 or later"),
            _ => diagnostic,
        });
    }
    diagnostics
}

/// A message without its position in the listing, and the place in our source.
fn locate<'a>(message: &'a str, listing: &Listing) -> (&'a str, Option<Span>) {
    let line = |digits: &str| listing.origin(digits.trim().parse().ok()?);
    let function = || listing.function(message.rsplit_once("function ")?.1.split(' ').next()?);
    if let Some((position, text)) = message
        .strip_prefix("AT (")
        .and_then(|rest| rest.split_once("): "))
    {
        (
            text,
            position.split(':').next().and_then(line).or_else(function),
        )
    } else if let Some((text, number)) = message.rsplit_once(" at line ") {
        (text, line(number))
    } else {
        (message, function())
    }
}

/// A failure that came with no `### ERROR`.
pub(super) fn crash(executable: &Path, status: ExitStatus, stderr: &str) -> Diagnostic {
    let name = executable.display();
    let mut error = Diagnostic::error("cake-failed", format!("`{name}` failed ({status})"));
    let lines: Vec<&str> = stderr.trim().lines().collect();
    if !lines.is_empty() {
        let last = &lines[lines.len().saturating_sub(SHOWN_LINES)..];
        error = error.note(format!("it printed: {}", last.join("\n")));
    }
    match status.code() {
        Some(1 | 2) => {
            error.help("if it ran out of memory, raise CML_HEAP_SIZE or CML_STACK_SIZE (in MiB)")
        }
        _ => error,
    }
}
