//! A fault in a specification, which stops its translation.

use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::source::Span;

pub type Result<T> = std::result::Result<T, Box<Diagnostic>>;

pub fn fail<T>(code: &'static str, span: Span, message: impl Into<String>) -> Result<T> {
    Err(Diagnostic::error(code, message).at(span).into())
}

pub fn fail_with_help<T>(
    code: &'static str,
    span: Span,
    message: impl Into<String>,
    help: impl Into<String>,
) -> Result<T> {
    Err(Diagnostic::error(code, message).at(span).help(help).into())
}
