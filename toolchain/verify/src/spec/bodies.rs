//! The annotations inside one function, sorted into its contract, its loops and its statements.

use super::Role;
use super::macros::Expander;
use crate::error::{Result, fail};
use crate::syntax::ast::{self, Clause, Contract, Expr, Name};
use crate::syntax::{Dialect, Parser, lex_annotation};
use pancake_lang::program::{
    Block, ExceptionId, Function, FunctionId, LocalId, Stmt, StmtId, StmtKind, Target,
};
use pancake_lang::source::Span;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
pub struct FunctionSpec {
    pub contract: Contract,
    /// An export's preconditions about globals, which the module invariant must imply.
    pub private_requires: Vec<Expr>,
    pub loops: BTreeMap<StmtId, Contract>,
    /// Clauses that act where they stand.
    pub actions: BTreeMap<StmtId, Vec<Clause>>,
    /// The region that `use` names, by shared access.
    pub uses: BTreeMap<StmtId, Name>,
    pub(super) used_regions: Vec<(Name, Span)>,
    pub is_annotated: bool,

    pub role: Role,
    pub callees: BTreeSet<FunctionId>,
    /// The functions that call each other with it, itself included if it is recursive.
    pub cycle: BTreeSet<FunctionId>,
    pub is_called: bool,
    pub may_throw: BTreeSet<ExceptionId>,
}

/// Visits each statement, before those inside it.
pub fn walk_code<'a>(block: &'a Block, visit: &mut impl FnMut(&'a Stmt)) {
    for stmt in block {
        visit(stmt);
        for inner in inner_blocks(stmt) {
            walk_code(inner, visit);
        }
    }
}

fn inner_blocks(stmt: &Stmt) -> Vec<&Block> {
    match &stmt.kind {
        StmtKind::If {
            then, otherwise, ..
        } => vec![then, otherwise],
        StmtKind::While { body, .. } | StmtKind::Block(body) => vec![body],
        StmtKind::Call {
            handler: Some(handler),
            ..
        } => vec![&handler.body],
        _ => Vec::new(),
    }
}

fn declared_local(stmt: &Stmt) -> Option<LocalId> {
    match stmt.kind {
        StmtKind::Assign {
            target: Target::Declare(id),
            ..
        }
        | StmtKind::AddWithCarry {
            target: Target::Declare(id),
            ..
        }
        | StmtKind::Call {
            target: Some(Target::Declare(id)),
            ..
        } => Some(id),
        _ => None,
    }
}

fn declared_ghosts(clause: &Clause) -> impl Iterator<Item = Name> {
    let statements = match clause {
        Clause::Ghost(statements) => &statements[..],
        _ => &[],
    };
    statements.iter().filter_map(|stmt| match &stmt.kind {
        ast::StmtKind::Declare(binder) => Some(binder.name.name.clone()),
        _ => None,
    })
}

/// The variables in scope at some point of a function, parameters first.
struct Visible<'a> {
    function: &'a Function,
    names: Vec<Name>,
}

impl Visible<'_> {
    /// `outer` counts those that were declared before the clause's block began.
    fn to(&self, clause: &Clause, place: Place, outer: usize) -> &[Name] {
        match (clause, place) {
            (Clause::Ghost(_), _) => &self.names,
            (_, Place::Loop(_)) => &self.names[..outer],
            _ => &self.names[..self.function.parameters().len()],
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Function,
    Loop(StmtId),
    Branch,
}

impl FunctionSpec {
    pub(super) fn parse(function: &Function, expander: &mut Expander) -> Result<Self> {
        let mut spec = Self::default();
        let locals = function
            .locals
            .iter()
            .map(|local| local.name.as_str().into());
        let names = locals.clone().take(function.parameters().len()).collect();
        let mut visible = Visible { function, names };
        expander.hiding(locals, |expander| {
            spec.block(&function.body, Place::Function, &mut visible, expander)
        })?;
        Ok(spec)
    }

    pub fn ghost_blocks(&self) -> impl Iterator<Item = &Vec<ast::Stmt>> {
        self.actions
            .values()
            .flatten()
            .filter_map(|clause| match clause {
                Clause::Ghost(block) => Some(block),
                _ => None,
            })
    }

    /// It is proved by itself, and its callers see only its clauses.
    pub fn has_contract(&self) -> bool {
        let Contract {
            requires,
            ensures,
            throws,
            measure,
            trusted,
            ..
        } = &self.contract;
        !(requires.is_empty() && ensures.is_empty() && throws.is_empty())
            || measure.is_some()
            || trusted.is_some()
    }

    fn block(
        &mut self,
        block: &Block,
        place: Place,
        visible: &mut Visible,
        expander: &mut Expander,
    ) -> Result<()> {
        let outer = visible.names.len();
        let mut pending_use: Option<(Name, Span)> = None;
        let dangling = |span| {
            fail(
                "misplaced",
                span,
                "no shared access of this block follows this `use`",
            )
        };
        for stmt in block {
            match &stmt.kind {
                StmtKind::Annotation(annotation) => {
                    self.is_annotated = true;
                    let mut parser = Parser::new(lex_annotation(annotation)?, Dialect::Annotation);
                    for (mut clause, span) in parser.clauses()? {
                        let names = visible.to(&clause, place, outer);
                        expander.clause(&mut clause, names)?;
                        visible.names.extend(declared_ghosts(&clause));
                        match clause {
                            Clause::Use(region) => {
                                if let Some((_, earlier)) = pending_use.replace((region.name, span))
                                {
                                    return dangling(earlier);
                                }
                            }
                            Clause::Wrapping | Clause::Ghost(_) => {
                                self.actions.entry(stmt.id).or_default().push(clause);
                            }
                            _ => self.add_clause(clause, span, place)?,
                        }
                    }
                }
                StmtKind::SharedLoad { .. } | StmtKind::SharedStore { .. } => {
                    if let Some((region, span)) = pending_use.take() {
                        self.uses.insert(stmt.id, region.clone());
                        self.used_regions.push((region, span));
                    }
                }
                _ => {
                    let inner = match stmt.kind {
                        StmtKind::While { .. } => Place::Loop(stmt.id),
                        StmtKind::Block(_) if place == Place::Function => place,
                        _ => Place::Branch,
                    };
                    for block in inner_blocks(stmt) {
                        self.block(block, inner, visible, expander)?;
                    }
                }
            }
            if let Some(id) = declared_local(stmt) {
                visible
                    .names
                    .push(visible.function[id].name.as_str().into());
            }
        }
        visible.names.truncate(outer);
        pending_use.map_or(Ok(()), |(_, span)| dangling(span))
    }

    fn add_clause(&mut self, clause: Clause, span: Span, place: Place) -> Result<()> {
        let contract = match (&clause, place) {
            (Clause::Invariant(_) | Clause::Decreases(_), Place::Loop(id)) => {
                self.loops.entry(id).or_default()
            }
            (Clause::Invariant(_), _) => {
                return fail(
                    "misplaced",
                    span,
                    "an `invariant` must stand directly inside a `while`",
                );
            }
            (_, Place::Function) => &mut self.contract,
            _ => {
                return fail(
                    "misplaced",
                    span,
                    "this clause must stand outside `if`, `while` and `catch`",
                );
            }
        };
        match clause {
            Clause::Requires(assertion) => contract.requires.push(assertion),
            Clause::Ensures(assertion) => contract.ensures.push(assertion),
            Clause::Invariant(assertion) => contract.invariants.push(assertion),
            Clause::Throws(exception, ensures) => contract.throws.push((exception, ensures)),
            Clause::Frame(frame) => contract.frames.push(frame),
            Clause::Trusted => contract.trusted = Some(span),
            Clause::Decreases(measure) if contract.measure.is_none() => {
                contract.measure = Some(measure)
            }
            _ => return fail("misplaced", span, "this clause is given twice"),
        }
        Ok(())
    }
}
