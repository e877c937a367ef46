//! Macro expansion. A macro is off while its own expansion is being read, as in C.

use super::define::{Builtin, Macro, Meaning, Part, PartKind};
use super::token::{Gap, Kind, Symbol, Token, first_token};
use super::{Fatal, Preprocessor};
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::report::{count, excerpt};
use crate::source::{Expansion, Span};

/// Tokens to be read before the rest of the files.
struct Pending {
    tokens: Vec<Token>,
    next: usize,
    /// The macro that produced them. Without one, reading stops at their end.
    producer: Option<Symbol>,
    trailing: Gap,
}

/// Tokens, and the gap that was before an empty argument or macro at their end.
#[derive(Clone, Default)]
struct Run {
    tokens: Vec<Token>,
    trailing: Gap,
}

#[derive(Default)]
pub(super) struct Expander {
    pending: Vec<Pending>,
    /// The gap that the next token inherits from a macro's name or from its end.
    carried: Option<Gap>,
    /// How many calls are having their arguments read or expanded.
    depth: usize,
    /// Inside `#if`, where the operand of `defined` is not expanded.
    pub in_condition: bool,
    tokens_in_use: usize,
    pub tokens_in_all: usize,
    counter: u64,
}

/// One use of a macro.
struct Use<'m> {
    called: &'m Macro,
    /// Given to the tokens of the body.
    span: Span,
    arguments: Vec<Vec<Token>>,
    expanded: Vec<Option<Run>>,
}

impl Preprocessor<'_> {
    /// Forgets the expansion that an error cut short, and the tokens spent so far.
    pub(super) fn reset_expander(&mut self) {
        let pending = std::mem::take(&mut self.expander).pending;
        for producer in pending.iter().filter_map(|pending| pending.producer) {
            self.macros.set_active(producer, false);
        }
    }

    fn drop_finished(&mut self) {
        while let Some(top) = self.expander.pending.last()
            && let Some(producer) = top.producer
            && top.next == top.tokens.len()
        {
            self.carry(top.trailing.max(Gap::Seam));
            self.macros.set_active(producer, false);
            self.expander.pending.pop();
        }
    }

    fn carry(&mut self, gap: Gap) {
        self.expander.carried = self.expander.carried.max(Some(gap));
    }

    fn next_raw(&mut self) -> Result<Option<Token>, Fatal> {
        self.drop_finished();
        let token = match self.expander.pending.last_mut() {
            Some(top) => {
                let token = top.tokens.get(top.next).copied();
                top.next += usize::from(token.is_some());
                token
            }
            None => {
                self.expander.tokens_in_use = 0;
                self.next_from_files()?
            }
        };
        let Some(mut token) = token else {
            return Ok(None);
        };
        if let Some(carried) = self.expander.carried.take() {
            token.gap = token.gap.max(carried);
        }
        token.spent |= self.macros.is_active(token.symbol);
        Ok(Some(token))
    }

    fn bracket_follows(&mut self) -> bool {
        self.drop_finished();
        let next = match self.expander.pending.last() {
            Some(top) => top.tokens.get(top.next),
            None => self.peek_in_file(),
        };
        next.is_some_and(|token| token.is(b'('))
    }

    /// The next token that is not the use of a macro.
    pub(super) fn next_expanded(&mut self) -> Result<Option<Token>, Fatal> {
        while let Some(token) = self.next_raw()? {
            if token.kind != Kind::Name || token.spent {
                return Ok(Some(token));
            }
            match self.macros.meaning(token.symbol) {
                Meaning::Macro(called) if called.parameters.is_none() || self.bracket_follows() => {
                    self.enter(&called, token)?;
                }
                Meaning::Builtin(builtin) => return Ok(Some(self.builtin(builtin, token))),
                _ => return Ok(Some(token)),
            }
        }
        Ok(None)
    }

    /// Expands tokens as if nothing followed them.
    pub(super) fn expand_alone(&mut self, tokens: Vec<Token>) -> Result<Vec<Token>, Fatal> {
        Ok(self.expand_run(tokens)?.tokens)
    }

    fn expand_run(&mut self, tokens: Vec<Token>) -> Result<Run, Fatal> {
        let carried = self.expander.carried.take();
        let mut expanded = Vec::with_capacity(tokens.len());
        self.expander.pending.push(Pending {
            tokens,
            next: 0,
            producer: None,
            trailing: Gap::None,
        });
        while let Some(token) = self.next_expanded()? {
            expanded.push(token);
            if self.expander.in_condition && self.text(&token) == "defined" {
                for _ in 0..1 + usize::from(self.bracket_follows()) {
                    expanded.extend(self.next_raw()?);
                }
            }
        }
        self.expander.pending.pop();
        let trailing = std::mem::replace(&mut self.expander.carried, carried);
        Ok(Run {
            tokens: expanded,
            trailing: trailing.unwrap_or_default(),
        })
    }

    fn builtin(&mut self, builtin: Builtin, name: Token) -> Token {
        self.report.sugar("macros", name.span);
        let file = self.open.last().filter(|file| file.id == name.span.file);
        let source = self.sources.file(name.span.file);
        let (kind, spelling) = match builtin {
            Builtin::Line => {
                let shift = file.map_or(0, |file| file.line_shift);
                let line = i64::from(source.line(name.span.start)) + shift;
                (Kind::Number, line.max(0).to_string())
            }
            Builtin::File => match file.and_then(|file| file.claimed_name) {
                Some(claimed) => (Kind::Quoted, self.text(&claimed).to_owned()),
                None => (Kind::Quoted, quote(&source.path.to_string_lossy())),
            },
            Builtin::Counter => {
                self.expander.counter += 1;
                (Kind::Number, (self.expander.counter - 1).to_string())
            }
        };
        self.carry(Gap::Seam);
        Token {
            kind,
            symbol: self.symbols.intern(&spelling),
            gap: name.gap.max(Gap::Seam),
            ..name
        }
    }

    fn enter(&mut self, called: &Macro, name: Token) -> Result<(), Fatal> {
        self.expander.depth += 1;
        if self.expander.depth > limits::MACRO_DEPTH {
            let message = format!("macro calls nest more than {} deep", limits::MACRO_DEPTH);
            return Err(self.fatal(Diagnostic::error("limit", message).at(name.span)));
        }
        let (arguments, span) = match called.parameters {
            Some(wanted) => self.arguments(called, name, wanted)?,
            None => (Vec::new(), name.span),
        };
        self.spend(1, span)?;
        let expansion = self.sources.add_expansion(Expansion {
            name: excerpt(self.symbols.text(&name)),
            definition: called.definition,
            parent: name.span.expansion,
        });
        let mut usage = Use {
            called,
            span: Span {
                expansion: Some(expansion),
                ..span
            },
            expanded: vec![None; arguments.len()],
            arguments,
        };
        let Run { tokens, trailing } = self.substitute(&called.body, &mut usage)?;
        self.expander.depth -= 1;
        self.carry(name.gap.max(Gap::Seam));
        self.macros.set_active(name.symbol, true);
        self.expander.pending.push(Pending {
            tokens,
            next: 0,
            producer: Some(name.symbol),
            trailing,
        });
        Ok(())
    }

    /// Reads from `(` to `)`. Also gives the span of the whole call.
    fn arguments(
        &mut self,
        called: &Macro,
        name: Token,
        wanted: usize,
    ) -> Result<(Vec<Vec<Token>>, Span), Fatal> {
        self.next_raw()?;
        let mut arguments: Vec<Vec<Token>> = Vec::new();
        let mut current = Vec::new();
        let mut depth = 0usize;
        let span = loop {
            let Some(token) = self.next_raw()? else {
                let message = format!("this call of macro `{}` has no `)`", self.text(&name));
                return Err(self.fatal(Diagnostic::error("unterminated", message).at(name.span)));
            };
            self.spend(1, name.span)?;
            let takes_the_rest = called.variadic && arguments.len() + 1 == wanted;
            if depth == 0 && token.is(b')') {
                break name.span.to(token.span);
            } else if depth == 0 && token.is(b',') && !takes_the_rest {
                arguments.push(std::mem::take(&mut current));
                continue;
            }
            depth = depth + usize::from(token.is(b'(')) - usize::from(token.is(b')'));
            let gap = if current.is_empty() {
                Gap::None
            } else {
                token.gap
            };
            current.push(Token { gap, ..token });
        };
        if wanted > 0 || !arguments.is_empty() || !current.is_empty() {
            arguments.push(current);
        }
        if called.variadic && arguments.len() + 1 == wanted {
            arguments.push(Vec::new());
        }
        if arguments.len() == wanted {
            return Ok((arguments, span));
        }
        let message = format!(
            "macro `{}` takes {}{}, but is given {}",
            self.text(&name),
            if called.variadic { "at least " } else { "" },
            count(wanted - usize::from(called.variadic), "argument"),
            arguments.len()
        );
        let mut error = Diagnostic::error("macro-arguments", message)
            .at(span)
            .label(called.definition, "defined here");
        if arguments.len() > wanted && arguments.iter().flatten().any(|token| token.is(b'<')) {
            error = error.help("put a struct literal in brackets: its commas separate arguments");
        }
        Err(self.fatal(error))
    }

    fn substitute(&mut self, parts: &[Part], usage: &mut Use) -> Result<Run, Fatal> {
        let mut result: Vec<Token> = Vec::new();
        // Whether the left side of a `##` has produced anything.
        let mut has_left = false;
        let mut owed = Gap::None;
        for (index, part) in parts.iter().enumerate() {
            let beside_paste = part.pasted || parts.get(index + 1).is_some_and(|next| next.pasted);
            let Run {
                tokens: mut piece,
                trailing,
            } = self.piece(part, beside_paste, usage)?;
            let weight = |token: &Token| 1 + self.text(token).len() / 16;
            self.spend(piece.iter().map(weight).sum::<usize>().max(1), usage.span)?;
            let seam = match part.kind {
                PartKind::Token => Gap::None,
                _ => Gap::Seam,
            };
            if !part.pasted {
                has_left = false;
                let own = if index == 0 {
                    Gap::None
                } else {
                    part.token.gap
                };
                owed = owed.max(own).max(seam);
            }
            let is_rest = matches!(part.kind, PartKind::Parameter(index)
                if usage.called.variadic && index + 1 == usage.arguments.len());
            // GNU's `, ## __VA_ARGS__` drops the comma if no arguments follow it.
            if has_left && is_rest && result.last().is_some_and(|left| left.is(b',')) {
                result.truncate(result.len() - usize::from(piece.is_empty()));
            } else if let Some(first) = piece.first_mut() {
                first.gap = first.gap.max(owed);
                if let Some(left) = result.pop_if(|_| has_left) {
                    *first = self.paste(left, *first, usage.span)?;
                }
                (has_left, owed) = (true, seam);
            }
            owed = owed.max(trailing);
            result.append(&mut piece);
        }
        Ok(Run {
            tokens: result,
            trailing: owed,
        })
    }

    fn piece(&mut self, part: &Part, raw: bool, usage: &mut Use) -> Result<Run, Fatal> {
        let token = Token {
            span: usage.span,
            gap: Gap::None,
            ..part.token
        };
        let tokens = match &part.kind {
            PartKind::Token => vec![token],
            PartKind::Parameter(index) if raw => usage.arguments[*index].clone(),
            PartKind::Parameter(index) => return self.expanded_argument(*index, usage).cloned(),
            PartKind::Quoted(index) => {
                let spelling = quote(&self.spell(&usage.arguments[*index]));
                vec![Token {
                    kind: Kind::Quoted,
                    symbol: self.symbols.intern(&spelling),
                    ..token
                }]
            }
            PartKind::Optional(parts) => {
                let rest = self.expanded_argument(usage.arguments.len() - 1, usage)?;
                match rest.tokens.is_empty() {
                    true => Vec::new(),
                    false => return self.substitute(parts, usage),
                }
            }
        };
        Ok(Run {
            tokens,
            trailing: Gap::None,
        })
    }

    fn expanded_argument<'u>(
        &mut self,
        index: usize,
        usage: &'u mut Use,
    ) -> Result<&'u Run, Fatal> {
        let expanded = match usage.expanded[index].take() {
            Some(expanded) => expanded,
            None => self.expand_run(usage.arguments[index].clone())?,
        };
        Ok(usage.expanded[index].insert(expanded))
    }

    fn paste(&mut self, left: Token, right: Token, span: Span) -> Result<Token, Fatal> {
        let joined = format!("{}{}", self.text(&left), self.text(&right));
        self.spend(joined.len() / 16, span)?;
        let (kind, length) = first_token(&joined);
        if length != joined.len() {
            let message = format!("`##` gives `{}`, which is not one token", excerpt(&joined));
            return Err(self.fatal(Diagnostic::error("macro-paste", message).at(span)));
        }
        Ok(Token {
            kind,
            symbol: self.symbols.intern(&joined),
            span,
            gap: left.gap,
            spent: false,
        })
    }

    fn spend(&mut self, tokens: usize, span: Span) -> Result<(), Fatal> {
        self.expander.tokens_in_use += tokens;
        self.expander.tokens_in_all += tokens;
        let message = if self.expander.tokens_in_use > limits::MACRO_USE_TOKENS {
            format!(
                "this macro expands to more than {} tokens",
                limits::MACRO_USE_TOKENS
            )
        } else if self.expander.tokens_in_all > limits::MACRO_TOKENS {
            format!(
                "the program's macros expand to more than {} tokens",
                limits::MACRO_TOKENS
            )
        } else {
            return Ok(());
        };
        let span = Span::new(span.file, span.start, span.end);
        Err(self.fatal(Diagnostic::error("limit", message).at(span)))
    }
}

fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}
