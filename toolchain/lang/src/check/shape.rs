//! Shapes: from syntax, within limits, and as text.

use super::Checker;
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::parse::shape_too_deep;
use crate::program::Shape;
use crate::source::Span;
use crate::syntax::{self, ShapeKind};
use std::fmt;

/// As a program would write it.
impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Shape::Word => f.write_str("1"),
            Shape::Named(named) => f.write_str(&named.name),
            Shape::Tuple(fields) if fields.len() > 1 && fields.iter().all(Shape::is_word) => {
                write!(f, "{}", fields.len())
            }
            Shape::Tuple(fields) => {
                let fields: Vec<String> = fields.iter().map(Shape::to_string).collect();
                write!(f, "{{{}}}", fields.join(", "))
            }
        }
    }
}

impl Shape {
    /// Whether this is one word and no struct.
    pub fn is_word(&self) -> bool {
        matches!(self, Shape::Word)
    }
}

fn depth(shape: &Shape) -> usize {
    let deepest = shape.fields().iter().map(depth).max();
    deepest.map_or(0, |below| below + 1)
}

impl Checker<'_> {
    /// `None` here and throughout the checker means that an error has been reported.
    pub(super) fn shape(&mut self, shape: &syntax::Shape) -> Option<Shape> {
        match &shape.kind {
            ShapeKind::Words(1) => Some(Shape::Word),
            ShapeKind::Words(words) if *words > limits::SHAPE_WORDS => self.too_large(shape.span),
            ShapeKind::Words(words) => Some(Shape::Tuple(vec![Shape::Word; *words].into())),
            ShapeKind::Named(name) => self.named_struct(name).map(Shape::Named),
            ShapeKind::Tuple(fields) => {
                let mut words = 0;
                let mut shapes = Vec::new();
                for field in fields {
                    let field = self.shape(field)?;
                    words += field.words();
                    if words > limits::SHAPE_WORDS {
                        return self.too_large(shape.span);
                    }
                    shapes.push(field);
                }
                self.within_limits(&shapes, shape.span)?;
                Some(Shape::Tuple(shapes.into()))
            }
        }
    }

    /// The shape that a binding declares. Without one it is a word.
    pub(super) fn declared_shape(&mut self, binding: &syntax::Binding) -> Option<Shape> {
        match &binding.shape {
            Some(shape) => self.shape(shape),
            None => Some(Shape::Word),
        }
    }

    /// Whether a struct may have these fields.
    pub(super) fn within_limits(&mut self, fields: &[Shape], span: Span) -> Option<()> {
        let mut words = 0;
        for field in fields {
            words += field.words();
            if words > limits::SHAPE_WORDS {
                return self.too_large(span);
            }
            if depth(field) >= limits::SHAPE_DEPTH {
                return self.error(shape_too_deep(span));
            }
        }
        Some(())
    }

    fn too_large<T>(&mut self, span: Span) -> Option<T> {
        let message = format!("this shape has more than {} words", limits::SHAPE_WORDS);
        let help = "keep large data in local memory, from `@base`";
        self.error(Diagnostic::error("limit", message).at(span).help(help))
    }

    /// Checks that `what`, which stands at `span`, has the shape that `reason` asks for.
    pub(super) fn same_shape(
        &mut self,
        what: impl fmt::Display,
        (found, span): (&Shape, Span),
        (wanted, reason): (&Shape, Span),
    ) -> Option<()> {
        if found == wanted {
            return Some(());
        }
        let message = format!("{what} has shape `{found}`, but needs shape `{wanted}`");
        let mut error = Diagnostic::error("shape-mismatch", message)
            .label(span, format!("this has shape `{found}`"))
            .label(reason, format!("declared with shape `{wanted}`"));
        let is_named = |shape: &Shape| matches!(shape, Shape::Named(_));
        if found.words() == wanted.words() && (is_named(found) || is_named(wanted)) {
            error = error.note("a named struct matches only its own name");
        } else if found.words() == 1 && wanted.words() == 1 {
            error = error.note("`{1}` is a struct with one field, and `1` is a word");
        } else if wanted.is_word() {
            error = error.note("without a shape before its name, a declaration has shape `1`");
        }
        self.error(error)
    }

    pub(super) fn must_be_word(
        &mut self,
        what: impl fmt::Display,
        shape: &Shape,
        span: Span,
    ) -> Option<()> {
        if shape.is_word() {
            return Some(());
        }
        let error = Diagnostic::error("not-a-word", format!("{what} must be one word"));
        self.error(error.label(span, format!("this has shape `{shape}`")))
    }

    /// Accepts a struct where no shape was written, as Pancake did until August 2025.
    pub(super) fn note_inferred(&mut self, keyword: &str, name: &syntax::Name, shape: &Shape) {
        let message = format!("`{}` has shape `{shape}`, which is not declared", name.text);
        let diagnostic = match self.report.is_strict() {
            true => Diagnostic::error("undeclared-shape", message),
            false => Diagnostic::warning("undeclared-shape", message),
        };
        self.report.add(
            diagnostic
                .at(name.span)
                .note("since August 2025 `cake` takes a missing shape for `1`, and refuses this")
                .help(format!("write `{keyword} {shape} {}`", name.text)),
        );
    }
}
