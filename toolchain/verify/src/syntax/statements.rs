//! The grammar of ghost statements, and of the clauses in a function's body.

use super::ast::{Clause, Contract, Expr, ExprKind, Frame, Ident, Measure, Stmt, StmtKind, Verb};
use super::parser::Parser;
use crate::error::{Result, fail};
use pancake_lang::source::Span;

const CLAUSES: &[&str] = &[
    "requires",
    "ensures",
    "invariant",
    "throws",
    "decreases",
    "modifies",
    "touches",
    "trusted",
    "use",
    "wrapping",
    "ghost",
];

fn verb(spelling: &str) -> Option<Verb> {
    Some(match spelling {
        "assert" => Verb::Assert,
        "refute" => Verb::Refute,
        "assume" | "inhale" => Verb::Assume,
        "exhale" => Verb::Exhale,
        "fold" => Verb::Fold,
        "unfold" => Verb::Unfold,
        _ => return None,
    })
}

impl Parser {
    /// All of an annotation in a function's body.
    pub fn clauses(&mut self) -> Result<Vec<(Clause, Span)>> {
        let mut clauses = Vec::new();
        while !self.at_end() {
            let start = self.span();
            clauses.push((self.clause()?, self.since(start)));
            self.eat(";");
        }
        Ok(clauses)
    }

    fn clause(&mut self) -> Result<Clause> {
        if verb(self.spelling(0)).is_some() || self.eat("ghost") {
            return Ok(Clause::Ghost(self.statement()?));
        }
        Ok(match self.spelling(0).to_owned().as_str() {
            "decreases" => Clause::Decreases(self.measure()?),
            "modifies" | "touches" => Clause::Frame(self.frame()?),
            _ if self.eat("requires") => Clause::Requires(self.expression()?),
            _ if self.eat("ensures") => Clause::Ensures(self.expression()?),
            _ if self.eat("invariant") => Clause::Invariant(self.expression()?),
            _ if self.eat("trusted") => Clause::Trusted,
            _ if self.eat("wrapping") => Clause::Wrapping,
            _ if self.eat("use") => Clause::Use(self.ident()?),
            _ if self.eat("throws") => {
                let exception = self.ident()?;
                let ensures = self.eat("==>").then(|| self.expression()).transpose()?;
                Clause::Throws(exception, ensures.into_iter().collect())
            }
            _ => return self.expected("a clause such as `requires`, `invariant` or `assert`"),
        })
    }

    fn measure(&mut self) -> Result<Measure> {
        let start = self.span();
        self.expect("decreases")?;
        let next = self.spelling(0);
        if matches!(next, "*" | "_") {
            return fail(
                "termination",
                self.span(),
                "termination cannot be assumed: give a measure",
            );
        }
        let is_clause = CLAUSES.contains(&next) || verb(next).is_some();
        let empty =
            self.at_end() || is_clause || matches!(next, "{" | ";") || self.sees_declaration();
        let terms = if empty {
            Vec::new()
        } else {
            self.separated(Self::expression)?
        };
        Ok(Measure {
            terms,
            span: self.since(start),
        })
    }

    fn frame(&mut self) -> Result<Frame> {
        let start = self.span();
        let includes_reads = self.sees("touches");
        self.at += 1;
        let mut names = self.separated(|parser| {
            let Ident { name, span } = parser.ident()?;
            let name = if parser.eat("*") {
                format!("{name}*").into()
            } else {
                name
            };
            Ok(Ident {
                name,
                span: parser.since(span),
            })
        })?;
        names.retain(|name| &*name.name != "nothing");
        Ok(Frame {
            includes_reads,
            names,
            span: self.since(start),
        })
    }

    /// The clauses of a member or a ghost loop, of the kinds in `allowed`.
    pub(super) fn contract(&mut self, allowed: &[&str]) -> Result<Contract> {
        let mut contract = Contract::default();
        while allowed.contains(&self.spelling(0)) {
            let start = self.span();
            match self.clause()? {
                Clause::Requires(assertion) => contract.requires.push(assertion),
                Clause::Ensures(assertion) => contract.ensures.push(assertion),
                Clause::Invariant(assertion) => contract.invariants.push(assertion),
                Clause::Frame(frame) => contract.frames.push(frame),
                Clause::Decreases(measure) if contract.measure.is_none() => {
                    contract.measure = Some(measure);
                }
                _ => return fail("syntax", start, "this clause is given twice"),
            }
            self.eat(";");
        }
        Ok(contract)
    }

    pub(super) fn block(&mut self) -> Result<Vec<Stmt>> {
        self.expect("{")?;
        let mut body = Vec::new();
        while !self.eat("}") {
            body.extend(self.nested(Self::statement)?);
            self.eat(";");
        }
        Ok(body)
    }

    /// A declaration with an initialiser becomes several statements.
    fn statement(&mut self) -> Result<Vec<Stmt>> {
        let start = self.span();
        let kinds = if self.eat("var") {
            self.local()?
        } else {
            vec![self.simple_statement()?]
        };
        let span = self.since(start);
        Ok(kinds.into_iter().map(|kind| Stmt { kind, span }).collect())
    }

    fn local(&mut self) -> Result<Vec<StmtKind>> {
        let binders = self.separated(Self::binder)?;
        let targets = binders.iter().map(|binder| Expr {
            kind: ExprKind::Name(binder.name.name.clone()),
            span: binder.name.span,
        });
        let targets = targets.collect();
        let mut kinds: Vec<_> = binders.into_iter().map(StmtKind::Declare).collect();
        if self.eat(":=") || self.eat("=") {
            kinds.push(StmtKind::Assign(targets, self.expression()?));
        }
        Ok(kinds)
    }

    fn simple_statement(&mut self) -> Result<StmtKind> {
        if let Some(verb) = verb(self.spelling(0)) {
            self.at += 1;
            return Ok(StmtKind::Logical(verb, self.expression()?));
        }
        Ok(match self.spelling(0).to_owned().as_str() {
            "goto" | "label" | "package" | "apply" => return self.unsupported(),
            "{" => StmtKind::Block(self.block()?),
            _ if self.eat("havoc") => StmtKind::Havoc(self.separated(Self::postfixed)?),
            _ if self.eat("if") => self.conditional()?,
            _ if self.eat("while") => {
                let condition = self.expression()?;
                let contract = self.contract(&["invariant", "decreases"])?;
                StmtKind::While(condition, contract, self.block()?)
            }
            _ => {
                let mut targets = self.separated(Self::postfixed)?;
                if self.eat(":=") || self.eat("=") {
                    StmtKind::Assign(targets, self.expression()?)
                } else if let [
                    Expr {
                        kind: ExprKind::Call(..) | ExprKind::Name(_),
                        ..
                    },
                ] = targets[..]
                {
                    StmtKind::Assign(Vec::new(), targets.remove(0))
                } else {
                    return self.expected("`:=`");
                }
            }
        })
    }

    fn conditional(&mut self) -> Result<StmtKind> {
        let (condition, then) = (self.expression()?, self.block()?);
        let start = self.span();
        let has_else = self.eat("else");
        let otherwise = if self.eat(if has_else { "if" } else { "elseif" }) {
            let kind = self.nested(Self::conditional)?;
            vec![Stmt {
                kind,
                span: self.since(start),
            }]
        } else if has_else {
            self.block()?
        } else {
            Vec::new()
        };
        Ok(StmtKind::If(condition, then, otherwise))
    }
}
