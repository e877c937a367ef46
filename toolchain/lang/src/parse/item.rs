//! Top-level items, shapes and bindings.

use super::{Parsed, Parser};
use crate::diagnostic::Diagnostic;
use crate::lex::Kind;
use crate::limits;
use crate::source::Span;
use crate::syntax::{Binding, Function, Item, ItemKind, Shape, ShapeKind};

impl Parser<'_, '_> {
    pub(super) fn items(&mut self) -> Vec<Item> {
        let mut items = Vec::new();
        while !self.at_end() {
            let (first, start) = (self.at, self.peek().span);
            match self.item() {
                Ok(kind) => items.push(Item {
                    kind,
                    span: self.since(start),
                }),
                Err(_) => self.skip_item(first),
            }
        }
        items
    }

    /// Whether the next token can only start a top-level item.
    pub(super) fn at_item(&self) -> bool {
        let after = self.ahead(1);
        match self.peek().text {
            "inline" | "export" => matches!(after.text, "fun" | "export" | "inline"),
            "fun" | "struct" | "exception" => {
                matches!(after.kind, Kind::Name | Kind::Number(_)) || after.text == "{"
            }
            _ => false,
        }
    }

    fn skip_item(&mut self, first: usize) {
        if self.at == first {
            self.advance();
        }
        let mut depth = 0usize;
        while !(self.at_end() || self.at_item() || (depth == 0 && self.at("var"))) {
            match self.advance().text {
                "{" => depth += 1,
                "}" => depth = depth.saturating_sub(1),
                _ => {}
            }
        }
    }

    fn item(&mut self) -> Parsed<ItemKind> {
        if self.peek().kind == Kind::Annotation {
            return Ok(ItemKind::Annotation(self.annotation()));
        }
        if self.eat("var") {
            let binding = self.binding("the variable's name")?;
            self.initialiser_sign()?;
            if self.at_call() {
                let message = "a global's initialiser cannot call a function";
                let error = Diagnostic::error("call-position", message).at(self.peek().span);
                return Err(self.fail(error.help("start it at 0, and assign it in `main`")));
            }
            let value = self.expr()?;
            self.semicolon(false)?;
            return Ok(ItemKind::Global(binding, value));
        }
        if self.eat("exception") {
            let name = self.name("the exception's name")?;
            self.expect(":")?;
            let shape = self.shape(0)?;
            self.semicolon(false)?;
            return Ok(ItemKind::Exception(name, shape));
        }
        if self.eat("struct") {
            let name = self.name("the struct's name")?;
            self.expect("{")?;
            let fields = self.list("}", |parser| parser.binding("a field's name"))?;
            self.refuse_semicolon("struct");
            return Ok(ItemKind::Struct(name, fields));
        }
        self.function().map(ItemKind::Function)
    }

    fn function(&mut self) -> Parsed<Function> {
        let inline = self.eat("inline");
        let export = self.eat("export");
        if export && self.at("inline") {
            let error = Diagnostic::error("syntax", "`inline` comes before `export`");
            let error = error.at(self.advance().span);
            self.fail(error.help("write `inline export fun`"));
        }
        if !self.eat("fun") {
            return Err(match inline || export {
                true => self.unexpected("`fun`"),
                false => self.expected_item(),
            });
        }
        let head = self.binding("the function's name")?;
        let parameters = self.bracketed_list(|parser| parser.binding("a parameter's name"))?;
        let body = self.block()?;
        let close = self.previous().span;
        self.refuse_semicolon("fun");
        Ok(Function {
            inline,
            export,
            head,
            parameters,
            body,
            close,
        })
    }

    pub(super) fn refuse_semicolon(&mut self, keyword: &str) {
        if self.at(";") {
            let message = format!("no `;` may follow the `}}` of `{keyword}`");
            self.fail(Diagnostic::error("syntax", message).label(self.peek().span, "remove this"));
            self.advance();
        }
    }

    /// The `=` of a `var`.
    pub(super) fn initialiser_sign(&mut self) -> Parsed<()> {
        if !self.at(";") {
            return self.expect("=");
        }
        let error = Diagnostic::error("syntax", "a variable needs a first value");
        Err(self.fail(error.label(self.previous().span.end(), "add `= 0` here")))
    }

    pub(super) fn binding(&mut self, what: &str) -> Parsed<Binding> {
        let shaped = match self.peek().kind {
            Kind::Name => self.ahead(1).kind == Kind::Name,
            Kind::Number(_) => true,
            _ => self.at("{") || self.at_negative_number(),
        };
        Ok(Binding {
            shape: shaped.then(|| self.shape(0)).transpose()?,
            name: self.name(what)?,
        })
    }

    pub(super) fn shape(&mut self, depth: usize) -> Parsed<Shape> {
        let start = self.peek().span;
        let negative = self.at_negative_number();
        self.at += usize::from(negative);
        let kind = match self.peek().kind {
            Kind::Number(words) => {
                let span = start.to(self.advance().span);
                if negative || words == 0 {
                    let error = Diagnostic::error("syntax", "a shape has at least one word");
                    self.report.add(error.at(span));
                }
                ShapeKind::Words(usize::try_from(words).unwrap_or(usize::MAX))
            }
            Kind::Name => ShapeKind::Named(self.name("a shape")?),
            _ if depth == limits::SHAPE_DEPTH => return Err(self.too_deep(shape_too_deep(start))),
            _ if self.eat("{") => {
                ShapeKind::Tuple(self.list("}", |parser| parser.shape(depth + 1))?)
            }
            _ => return Err(self.unexpected("a shape")),
        };
        Ok(Shape {
            kind,
            span: self.since(start),
        })
    }
}

pub(crate) fn shape_too_deep(span: Span) -> Diagnostic {
    let message = format!("structs nest more than {} deep", limits::SHAPE_DEPTH);
    Diagnostic::error("limit", message).at(span)
}
