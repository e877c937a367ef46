//! Reads open files, carrying out their directives.

use super::token::{Gap, Kind, Token};
use super::{Fatal, Preprocessor};
use crate::diagnostic::Diagnostic;
use crate::report::{WARNINGS, closest, excerpt};
use crate::source::Span;

/// An `#if` whose `#endif` is still to come.
pub(super) struct Conditional {
    start: Span,
    /// The text here is wanted.
    live: bool,
    /// No later branch is wanted.
    settled: bool,
    after_else: bool,
}

const DIRECTIVES: [&str; 13] = [
    "define", "undef", "include", "if", "ifdef", "ifndef", "elif", "else", "endif", "error",
    "warning", "pragma", "line",
];

impl Preprocessor<'_> {
    /// The next token of the program's files that no directive hides.
    pub(super) fn next_from_files(&mut self) -> Result<Option<Token>, Fatal> {
        loop {
            let Some(file) = self.open.last_mut() else {
                match self.waiting.pop_front() {
                    Some(file) => self.open(file, None)?,
                    None => return Ok(None),
                }
                continue;
            };
            let Some(&token) = file.tokens.get(file.next) else {
                if let Some(start) = file.conditionals.last().map(|open| open.start) {
                    let error = Diagnostic::error("unterminated", "this `#if` has no `#endif`");
                    return Err(self.fatal(error.at(start)));
                }
                self.open.pop();
                continue;
            };
            file.next += 1;
            if token.gap == Gap::Line && token.is(b'#') {
                let tokens = file.tokens.clone();
                let rest = &tokens[file.next..];
                let length = rest.iter().take_while(|next| next.gap != Gap::Line).count();
                file.next += length;
                self.directive(token, &rest[..length])?;
            } else if file.conditionals.last().is_none_or(|open| open.live) {
                return Ok(Some(token));
            }
        }
    }

    /// The token that comes next in the current file, be it the start of a directive.
    pub(super) fn peek_in_file(&self) -> Option<&Token> {
        let file = self.open.last()?;
        file.tokens.get(file.next)
    }

    fn innermost(&mut self) -> Option<&mut Conditional> {
        self.open.last_mut()?.conditionals.last_mut()
    }

    fn directive(&mut self, hash: Token, line: &[Token]) -> Result<(), Fatal> {
        let head = line
            .first()
            .map_or(hash.span, |name| hash.span.to(name.span));
        self.report.sugar("preprocessor directives", head);
        let Some((name, operand)) = line.split_first() else {
            return Ok(());
        };
        let whole = head.to(operand.last().unwrap_or(name).span);
        let live = self.innermost().is_none_or(|open| open.live);
        match self.text(name).to_owned().as_str() {
            test @ ("if" | "ifdef" | "ifndef") => {
                let holds = live && self.test(test, operand, whole)?;
                if let Some(file) = self.open.last_mut() {
                    file.conditionals.push(Conditional {
                        start: whole,
                        live: holds,
                        settled: holds || !live,
                        after_else: false,
                    });
                }
            }
            branch @ ("elif" | "elifdef" | "elifndef" | "else") => {
                self.next_branch(branch, operand, whole)?;
            }
            "endif" => {
                let closed = self
                    .open
                    .last_mut()
                    .and_then(|file| file.conditionals.pop());
                if closed.is_none() {
                    return Err(self.bad_directive("`#endif` has no `#if`", head));
                }
            }
            _ if !live => {}
            "define" => self.define(operand, whole)?,
            "undef" => {
                let name = self.macro_name("undef", operand, whole)?;
                self.macros.remove(name.symbol);
            }
            "include" => self.include(operand, whole)?,
            "error" => {
                let message = format!("#error {}", self.spell(operand));
                let error = Diagnostic::error("user", message.trim_end());
                return Err(self.fatal(error.at(whole)));
            }
            "warning" => {
                let message = format!("#warning {}", self.spell(operand));
                let warning = Diagnostic::warning("user", message.trim_end());
                self.report.add(warning.at(whole));
            }
            "pragma" if self.spell(operand) == "once" => {
                self.files.once.insert(hash.span.file);
            }
            "pragma"
                if operand
                    .first()
                    .is_some_and(|first| self.text(first) == "pancake") =>
            {
                self.allow(&operand[1..], whole)?;
            }
            "pragma" | "ident" => {}
            "line" => {
                let operand = self.expand_alone(operand.to_vec())?;
                self.renumber(&operand, whole)?;
            }
            _ if name.kind == Kind::Number => self.renumber(line, whole)?,
            unknown => return Err(self.fatal(unknown_directive(unknown, operand, head))),
        }
        Ok(())
    }

    fn test(&mut self, directive: &str, operand: &[Token], whole: Span) -> Result<bool, Fatal> {
        if !directive.ends_with("def") {
            return self.condition(operand, whole);
        }
        let name = self.macro_name(directive, operand, whole)?;
        Ok(self.is_defined(&name) != directive.ends_with("ndef"))
    }

    fn next_branch(&mut self, branch: &str, operand: &[Token], whole: Span) -> Result<(), Fatal> {
        let settled = match self.innermost() {
            Some(open) if !open.after_else => open.settled,
            Some(_) => {
                return Err(self.bad_directive(format!("`#{branch}` follows `#else`"), whole));
            }
            None => return Err(self.bad_directive(format!("`#{branch}` has no `#if`"), whole)),
        };
        let is_else = branch == "else";
        let live = !settled && (is_else || self.test(branch, operand, whole)?);
        if let Some(open) = self.innermost() {
            (open.live, open.settled, open.after_else) = (live, settled || live, is_else);
        }
        Ok(())
    }

    pub(super) fn macro_name(
        &mut self,
        directive: &str,
        operand: &[Token],
        whole: Span,
    ) -> Result<Token, Fatal> {
        match operand.first() {
            Some(name) if name.kind == Kind::Name && self.text(name) != "defined" => Ok(*name),
            other => {
                let span = other.map_or(whole, |token| token.span);
                Err(self.bad_directive(format!("`#{directive}` needs a macro's name"), span))
            }
        }
    }

    /// `#pragma pancake allow CODE...`
    fn allow(&mut self, operand: &[Token], whole: Span) -> Result<(), Fatal> {
        let spelling = self.spell(operand);
        let Some(codes) = spelling.strip_prefix("allow ") else {
            return Err(self.bad_directive("expected `#pragma pancake allow CODE`", whole));
        };
        for code in codes.split([' ', ',']).filter(|code| !code.is_empty()) {
            let Some(known) = WARNINGS.into_iter().find(|known| *known == code) else {
                let message = format!("no warning has the code `{}`", excerpt(code));
                let note = format!("the codes are {}", WARNINGS.join(", "));
                return Err(
                    self.fatal(Diagnostic::error("directive", message).at(whole).note(note))
                );
            };
            self.report.allow(whole.file, known);
        }
        Ok(())
    }

    /// `#line 7 "name"`, and the markers that `cpp` writes without `-P`.
    fn renumber(&mut self, operand: &[Token], whole: Span) -> Result<(), Fatal> {
        let number = operand
            .first()
            .and_then(|token| self.text(token).parse::<u32>().ok());
        let Some(number) = number else {
            return Err(self.bad_directive("`#line` needs a line number", whole));
        };
        let here = self.sources.file(whole.file).line(whole.end);
        if let Some(file) = self.open.last_mut() {
            file.line_shift = i64::from(number) - i64::from(here) - 1;
            let name = operand.get(1).filter(|name| name.kind == Kind::Quoted);
            file.claimed_name = name.copied().or(file.claimed_name);
        }
        Ok(())
    }
}

fn unknown_directive(name: &str, operand: &[Token], span: Span) -> Diagnostic {
    let quoted = excerpt(name);
    if operand.first().is_some_and(|token| token.is(b'(')) {
        return Diagnostic::error("old-syntax", "foreign calls no longer start with `#`")
            .at(span)
            .help(format!("write `@{quoted}(...)`"));
    }
    let error = Diagnostic::error("directive", format!("unknown directive `#{quoted}`")).at(span);
    match closest(name, DIRECTIVES) {
        Some(known) => error.help(format!("did you mean `#{known}`?")),
        None => error.help("a comment starts with `//`"),
    }
}
