//! Macro definitions.

use super::token::{Gap, Kind, Symbol, Symbols, Token};
use super::{Definition, Fatal, Preprocessor};
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::source::Span;
use std::collections::HashMap;
use std::rc::Rc;

pub(super) struct Macro {
    pub name: Token,
    pub definition: Span,
    /// `None` for a macro that takes no brackets.
    pub parameters: Option<usize>,
    /// The last parameter takes all remaining arguments.
    pub variadic: bool,
    pub body: Vec<Part>,
    /// Parameters and body, to tell a repeated definition from a different one.
    spelling: String,
}

pub(super) struct Part {
    pub kind: PartKind,
    /// Where the part starts in the definition.
    pub token: Token,
    /// `##` joins it to the part before.
    pub pasted: bool,
}

pub(super) enum PartKind {
    Token,
    Parameter(usize),
    /// `#parameter`
    Quoted(usize),
    /// `__VA_OPT__(...)`
    Optional(Vec<Part>),
}

#[derive(Clone, Copy)]
pub(super) enum Builtin {
    Line,
    File,
    Counter,
}

#[derive(Clone, Default)]
pub(super) enum Meaning {
    #[default]
    None,
    Builtin(Builtin),
    Macro(Rc<Macro>),
}

#[derive(Clone, Default)]
struct Entry {
    meaning: Meaning,
    /// Its expansion is being read.
    active: bool,
}

/// What each name means, indexed by its symbol.
pub(super) struct Macros(Vec<Entry>);

impl Macros {
    pub fn new(symbols: &mut Symbols) -> Self {
        let mut macros = Self(Vec::new());
        for (name, builtin) in [
            ("__LINE__", Builtin::Line),
            ("__FILE__", Builtin::File),
            ("__COUNTER__", Builtin::Counter),
        ] {
            macros.entry(symbols.intern(name)).meaning = Meaning::Builtin(builtin);
        }
        macros
    }

    fn entry(&mut self, name: Symbol) -> &mut Entry {
        if self.0.len() <= name.index() {
            self.0.resize(name.index() + 1, Entry::default());
        }
        &mut self.0[name.index()]
    }

    pub fn meaning(&self, name: Symbol) -> Meaning {
        match self.0.get(name.index()) {
            Some(entry) => entry.meaning.clone(),
            None => Meaning::None,
        }
    }

    pub fn meanings(&self) -> Vec<Meaning> {
        self.0.iter().map(|entry| entry.meaning.clone()).collect()
    }

    pub fn remove(&mut self, name: Symbol) {
        self.entry(name).meaning = Meaning::None;
    }

    pub fn is_active(&self, name: Symbol) -> bool {
        self.0.get(name.index()).is_some_and(|entry| entry.active)
    }

    pub fn set_active(&mut self, name: Symbol, active: bool) {
        self.entry(name).active = active;
    }
}

#[derive(Default)]
struct Parameters {
    indices: HashMap<Symbol, usize>,
    variadic: bool,
}

impl Preprocessor<'_> {
    pub(super) fn is_defined(&self, name: &Token) -> bool {
        !matches!(self.macros.meaning(name.symbol), Meaning::None)
            || self.text(name) == "__has_include"
    }

    pub(super) fn define_from_options(&mut self) -> Result<(), Fatal> {
        let options = self.options;
        for (name, body) in &options.defines {
            let text = format!("#define {name} {body}").replace(['\n', '\r'], " ");
            let whole = text.len() as u32;
            let file = self.sources.add("<command line>", text);
            let text = &self.sources.file(file).text;
            let tokens = super::scan::scan(file, text, &mut self.symbols, self.report);
            let whole = Span::new(file, 0, whole);
            self.report.sugar("macros", whole);
            self.define(tokens.ok_or(Fatal)?.get(2..).unwrap_or_default(), whole)?;
        }
        Ok(())
    }

    pub(super) fn define(&mut self, operand: &[Token], whole: Span) -> Result<(), Fatal> {
        let name = self.macro_name("define", operand, whole)?;
        let (parameters, body) = match &operand[1..] {
            [open, rest @ ..] if open.is(b'(') && open.gap == Gap::None => {
                let Some(close) = rest.iter().position(|token| token.is(b')')) else {
                    return Err(self.bad_directive("this parameter list has no `)`", open.span));
                };
                (
                    Some(self.parameters(&rest[..close], open)?),
                    &rest[close + 1..],
                )
            }
            body => (None, body),
        };
        let head = self.spell(&operand[..operand.len() - body.len()]);
        let new = Macro {
            name,
            definition: whole,
            parameters: parameters.as_ref().map(|list| list.indices.len()),
            variadic: parameters.as_ref().is_some_and(|list| list.variadic),
            body: self.parts(body, parameters.as_ref(), 0)?,
            spelling: format!("{} {}", head.replace(' ', ""), self.spell(body)),
        };
        if let Meaning::Macro(old) = self.macros.meaning(name.symbol)
            && old.spelling != new.spelling
        {
            let message = format!("macro `{}` is redefined", self.text(&name));
            self.report.add(
                Diagnostic::warning("redefined-macro", message)
                    .at(name.span)
                    .label(old.name.span, "it had another body here")
                    .help("if this is meant, `#undef` it first"),
            );
        }
        self.directives.definitions.push(Definition {
            name: self.text(&name).to_owned(),
            span: name.span,
            extent: whole,
        });
        self.macros.entry(name.symbol).meaning = Meaning::Macro(Rc::new(new));
        Ok(())
    }

    fn parameters(&mut self, list: &[Token], open: &Token) -> Result<Parameters, Fatal> {
        let mut parameters = Parameters::default();
        if list.is_empty() {
            return Ok(parameters);
        }
        for parameter in list.split(|token| token.is(b',')) {
            let span = parameter.first().unwrap_or(open).span;
            if parameters.variadic {
                return Err(self.bad_directive("no parameter may follow `...`", span));
            }
            parameters.variadic = parameter
                .last()
                .is_some_and(|last| self.text(last) == "...");
            let name = match &parameter[..parameter.len() - usize::from(parameters.variadic)] {
                [name] if name.kind == Kind::Name => name.symbol,
                [] if parameters.variadic => self.symbols.intern("__VA_ARGS__"),
                _ => return Err(self.bad_directive("a macro's parameter must be one name", span)),
            };
            let index = parameters.indices.len();
            if parameters.indices.insert(name, index).is_some() {
                return Err(self.bad_directive("this macro parameter is repeated", span));
            }
        }
        Ok(parameters)
    }

    fn parts(
        &mut self,
        mut body: &[Token],
        parameters: Option<&Parameters>,
        depth: usize,
    ) -> Result<Vec<Part>, Fatal> {
        let index = |token: &Token| parameters?.indices.get(&token.symbol).copied();
        let variadic = parameters.is_some_and(|list| list.variadic);
        let mut parts = Vec::new();
        let mut pasted = false;
        while let [token, rest @ ..] = body {
            body = rest;
            let kind = if self.text(token) == "##" {
                if parts.is_empty() || rest.is_empty() {
                    return Err(self.bad_directive("`##` needs a token on each side", token.span));
                }
                pasted = true;
                continue;
            } else if token.is(b'#') && parameters.is_some() {
                let Some(parameter) = rest.first().and_then(index) else {
                    let message = "`#` must be followed by a parameter of the macro";
                    return Err(self.bad_directive(message, token.span));
                };
                body = &rest[1..];
                PartKind::Quoted(parameter)
            } else if variadic && self.text(token) == "__VA_OPT__" {
                let Some(close) = closing_bracket(rest).filter(|_| depth < limits::MACRO_DEPTH)
                else {
                    return Err(self.bad_directive("`__VA_OPT__` needs `(...)`", token.span));
                };
                body = &rest[close + 1..];
                PartKind::Optional(self.parts(&rest[1..close], parameters, depth + 1)?)
            } else {
                index(token).map_or(PartKind::Token, PartKind::Parameter)
            };
            parts.push(Part {
                kind,
                token: *token,
                pasted: std::mem::take(&mut pasted),
            });
        }
        Ok(parts)
    }
}

/// The index of the `)` that matches the `(` which `tokens` must start with.
pub(super) fn closing_bracket(tokens: &[Token]) -> Option<usize> {
    tokens.first().filter(|open| open.is(b'('))?;
    let mut depth = 0;
    tokens.iter().position(|token| {
        depth += i64::from(token.is(b'(')) - i64::from(token.is(b')'));
        depth == 0
    })
}
