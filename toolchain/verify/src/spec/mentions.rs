//! What specifications refer to, and what follows for how each is encoded.

use super::{FunctionSpec, Spec, VariableKind};
use crate::error::{Result, fail};
use crate::syntax::ast::{Binder, Contract, Expr, ExprKind, Member, Name, Stmt, StmtKind, Verb};
use pancake_lang::program::Program;
use std::collections::{BTreeSet, HashMap};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mention {
    /// The value of a variable, by its index.
    Reads(usize),
    Assigns(usize),
    /// Permission to a global, by its index.
    Owns(usize),
    Calls(Name),
    /// A name that the specification does not declare, such as a parameter's.
    Other(Name),
    Memory,
    /// Cells of an `IArray`, any of which might be local memory under another name.
    Cells,
    /// Permission to what is probably local memory.
    OwnsMemory,
    Permission,
    Folds(Name),
}

pub type Mentions = BTreeSet<Mention>;

/// Collects the mentions of one piece of text.
struct Collector<'a> {
    spec: &'a Spec,
    bound: Vec<Name>,
    found: Mentions,
}

impl Collector<'_> {
    fn variable(&self, expr: &Expr) -> Option<usize> {
        match &expr.bare().kind {
            ExprKind::Name(name) if !self.bound.contains(name) => {
                self.spec.variable_named.get(name).copied()
            }
            ExprKind::Field(of, name) => self.spec.global_behind(of, name),
            _ => None,
        }
    }

    fn fold(&mut self, predicate: &Expr) {
        let instance = predicate
            .call_of("acc")
            .and_then(<[Expr]>::first)
            .unwrap_or(predicate);
        if let ExprKind::Call(name, _) = &instance.bare().kind {
            self.found.insert(Mention::Folds(name.clone()));
        }
    }

    fn expr(&mut self, expr: &Expr) {
        if let Some(variable) = self.variable(expr) {
            self.found.insert(Mention::Reads(variable));
            return;
        }
        let outer = self.bound.len();
        match &expr.kind {
            ExprKind::Name(name)
                if !self.bound.contains(name) && self.spec.functions.contains_key(name) =>
            {
                self.found.insert(Mention::Calls(name.clone()));
            }
            ExprKind::Field(_, field) if &**field == "local_mem" => {
                _ = self.found.insert(Mention::Cells)
            }
            ExprKind::Name(name) if !self.bound.contains(name) => {
                if self.found.insert(Mention::Other(name.clone()))
                    && let Some(value) = self.spec.defines.get(name)
                {
                    let hidden = std::mem::take(&mut self.bound);
                    self.expr(value);
                    self.bound = hidden;
                }
            }
            ExprKind::Call(name, arguments) if &**name == "acc" && !arguments.is_empty() => {
                let location = arguments[0].bare();
                match &location.kind {
                    ExprKind::Call(..) => {}
                    ExprKind::Index(of, _) | ExprKind::Slice(of, ..) => {
                        self.found.extend([Mention::Permission, Mention::Cells]);
                        self.found.extend(of.name().map(|_| Mention::OwnsMemory));
                    }
                    _ => _ = self.found.insert(Mention::Permission),
                }
                if let Some(global) = self.variable(location) {
                    self.found.insert(Mention::Owns(global));
                    return arguments[1..].iter().for_each(|amount| self.expr(amount));
                }
            }
            // Whatever a parameter is called, it may be local memory.
            ExprKind::Call(name, arguments)
                if &**name == "slot" && arguments.first().and_then(Expr::name).is_some() =>
            {
                self.found.extend([Mention::Memory, Mention::OwnsMemory]);
            }
            ExprKind::Call(name, _) => _ = self.found.insert(Mention::Calls(name.clone())),
            ExprKind::Index(of, _) if of.is_named("heap") => {
                self.found.insert(Mention::Memory);
            }
            ExprKind::Load(..) => _ = self.found.insert(Mention::Memory),
            ExprKind::Unfolding(predicate, _) => self.fold(predicate),
            ExprKind::Quantifier(quantifier) => {
                self.bound.extend(
                    quantifier
                        .binders
                        .iter()
                        .map(|binder| binder.name.name.clone()),
                );
            }
            ExprKind::Let(variable, value, body) => {
                self.expr(value);
                self.bound.push(variable.name.clone());
                self.expr(body);
                return self.bound.truncate(outer);
            }
            _ => {}
        }
        expr.children()
            .into_iter()
            .for_each(|child| self.expr(child));
        self.bound.truncate(outer);
    }

    #[allow(clippy::ptr_arg)]
    fn block(&mut self, block: &Vec<Stmt>) {
        let outer = self.bound.len();
        for stmt in block {
            match &stmt.kind {
                StmtKind::Declare(binder) => self.bound.push(binder.name.name.clone()),
                StmtKind::Logical(Verb::Fold | Verb::Unfold, predicate) => self.fold(predicate),
                StmtKind::Assign(targets, _) | StmtKind::Havoc(targets) => {
                    for target in targets {
                        let whole = match &target.bare().kind {
                            ExprKind::Index(array, _) => array,
                            _ => target,
                        };
                        self.found
                            .extend(self.variable(whole).map(Mention::Assigns));
                    }
                }
                _ => {}
            }
            let (exprs, blocks) = stmt.parts();
            exprs.into_iter().for_each(|expr| self.expr(expr));
            blocks.into_iter().for_each(|block| self.block(block));
        }
        self.bound.truncate(outer);
    }
}

/// Whether a name of a `modifies` or `touches` clause covers `name`.
pub fn covers(pattern: &str, name: &str) -> bool {
    pattern
        .strip_suffix('*')
        .map_or(pattern == name, |prefix| name.starts_with(prefix))
}

impl Spec {
    /// The global that `of.field` stands for.
    pub fn global_behind(&self, of: &Expr, field: &str) -> Option<usize> {
        let index = *self.variable_named.get(field)?;
        let is_global = matches!(self.variables[index].kind, VariableKind::Global { .. });
        (is_global && of.is_named("gv")).then_some(index)
    }

    fn collect(&self, bound: Vec<Name>, visit: impl FnOnce(&mut Collector)) -> Mentions {
        let mut collector = Collector {
            spec: self,
            bound,
            found: Mentions::new(),
        };
        visit(&mut collector);
        collector.found
    }

    fn direct<Body>(
        &self,
        member: &Member<Body>,
        body: impl Fn(&mut Collector, &Body),
    ) -> (Name, Mentions) {
        let names = |binders: &[Binder]| -> Vec<Name> {
            binders.iter().map(|own| own.name.name.clone()).collect()
        };
        let mut found = self.collect(names(&member.parameters), |collector| {
            let Contract {
                requires,
                ensures,
                measure,
                ..
            } = &member.contract;
            let measure = measure.iter().flat_map(|measure| &measure.terms);
            requires
                .iter()
                .chain(measure)
                .for_each(|expr| collector.expr(expr));
            collector.bound.extend(names(&member.results));
            ensures.iter().for_each(|expr| collector.expr(expr));
            // A function's body cannot see its result, so there the name may be a global's.
            if !self.methods.contains_key(&member.name.name) {
                collector.bound.truncate(member.parameters.len());
            }
            member.body.iter().for_each(|own| body(collector, own));
        });
        found.retain(|mention| !matches!(mention, Mention::Other(_)));
        if member.body.is_none() {
            let patterns = member.contract.frames.iter().flat_map(|frame| &frame.names);
            for pattern in patterns {
                let covered = self
                    .variable_named
                    .iter()
                    .filter(|(name, _)| covers(&pattern.name, name));
                found.extend(covered.map(|(_, &index)| Mention::Assigns(index)));
            }
        }
        (member.name.name.clone(), found)
    }

    fn closure(mut found: Mentions, table: &HashMap<Name, Mentions>) -> Mentions {
        let mut pending: Vec<Mention> = found.iter().cloned().collect();
        while let Some(mention) = pending.pop() {
            if let Mention::Calls(callee) = mention {
                let inner = table.get(&callee).into_iter().flatten();
                pending.extend(
                    inner
                        .filter(|&mention| found.insert(mention.clone()))
                        .cloned(),
                );
            }
        }
        found
    }

    /// All that an expression refers to, where `locals` hide the specification's names.
    pub fn mentions(&self, expr: &Expr, locals: Vec<Name>) -> Mentions {
        Self::closure(
            self.collect(locals, |collector| collector.expr(expr)),
            &self.reach,
        )
    }

    pub fn reach_of(&self, member: &str) -> impl Iterator<Item = &Mention> {
        self.reach.get(member).into_iter().flatten()
    }

    pub fn reaches(&self, member: &str, mention: &Mention) -> bool {
        self.reach
            .get(member)
            .is_some_and(|reach| reach.contains(mention))
    }

    pub fn calls(&self, caller: &str, callee: &Name) -> bool {
        self.reaches(caller, &Mention::Calls(callee.clone()))
    }

    /// It holds permissions or, for a function, needs them.
    pub fn involves_permissions(&self, member: &Name) -> bool {
        let is_token = |name: &Name| {
            self.predicates
                .get(name)
                .is_some_and(|predicate| predicate.body.is_none() || self.calls(name, name))
        };
        is_token(member)
            || self.reach_of(member).any(|mention| match mention {
                Mention::Calls(callee) => is_token(callee),
                other => *other == Mention::Permission,
            })
    }

    /// Every assertion, body and measure.
    fn expressions<'a>(&'a self) -> Vec<&'a Expr> {
        let members = self.predicates.values().chain(self.functions.values());
        let mut all: Vec<&Expr> = members
            .flat_map(|member| member.contract.expressions().chain(&member.body))
            .collect();
        all.extend(
            self.methods
                .values()
                .flat_map(|method| method.contract.expressions()),
        );
        all.extend(self.domains.iter().flat_map(|domain| &domain.axioms));
        all.extend(
            [
                &self.model_predicates,
                &self.invariants,
                &self.initially,
                &self.axioms,
            ]
            .into_iter()
            .flatten(),
        );
        for body in &self.bodies {
            all.extend(
                body.loops
                    .values()
                    .chain([&body.contract])
                    .flat_map(|contract| contract.expressions()),
            );
        }
        for stmt in self.ghost_blocks().flatten() {
            stmt.walk(&mut |stmt: &'a Stmt| all.extend(stmt.parts().0));
        }
        all
    }

    pub(super) fn ghost_blocks(&self) -> impl Iterator<Item = &Vec<Stmt>> {
        let in_code = self.bodies.iter().flat_map(FunctionSpec::ghost_blocks);
        self.methods
            .values()
            .flat_map(|method| &method.body)
            .chain(in_code)
    }

    pub(super) fn analyse(&mut self, program: &Program) -> Result<()> {
        let members = self.predicates.values().chain(self.functions.values());
        let mut direct: HashMap<Name, Mentions> = members
            .map(|member| self.direct(member, |collector, body| collector.expr(body)))
            .collect();
        direct.extend(
            self.methods
                .values()
                .map(|method| self.direct(method, |collector, body| collector.block(body))),
        );
        self.reach = direct
            .iter()
            .map(|(name, own)| (name.clone(), Self::closure(own.clone(), &direct)))
            .collect();

        let expressions = self.expressions();
        let everything = self.collect(Vec::new(), |collector| {
            expressions.iter().for_each(|expr| collector.expr(expr));
            self.ghost_blocks().for_each(|block| collector.block(block));
        });
        let mut quantified = Mentions::new();
        for expr in expressions {
            expr.walk(&mut |inner| {
                if matches!(inner.kind, ExprKind::Quantifier(_)) {
                    quantified.extend(self.mentions(inner, Vec::new()));
                }
            });
        }
        let folded = self.predicates.iter().filter(|&(name, predicate)| {
            let by_hand = everything.contains(&Mention::Folds(name.clone()))
                && self.involves_permissions(name);
            predicate.body.is_none() || self.calls(name, name) || by_hand
        });
        self.opaque = folded.map(|(name, _)| name.clone()).collect();
        self.uses_permissions =
            !self.opaque.is_empty() || everything.contains(&Mention::Permission);
        self.memory_has_permissions = everything.contains(&Mention::Cells);
        self.uses_permissions |= self.memory_has_permissions;
        for (name, function) in &self.functions {
            // Under a quantifier it may be the trigger, which must keep its name.
            let is_plain = function.contract.expressions().next().is_none()
                && !quantified.contains(&Mention::Calls(name.clone()));
            if function.body.is_none() || self.calls(name, name) || !is_plain {
                self.opaque.insert(name.clone());
            }
        }
        for (index, variable) in self.variables.iter_mut().enumerate() {
            match &mut variable.kind {
                VariableKind::Global { has_permission, .. } => {
                    *has_permission = everything.contains(&Mention::Owns(index));
                }
                VariableKind::Table(..) if self.memory_has_permissions => {
                    return fail(
                        "unsupported",
                        variable.name.span,
                        "a table cannot be used with `acc(heap[..])`",
                    );
                }
                _ => {}
            }
        }
        self.placing = self.placing_variables();
        self.check_perm_is_local()?;
        self.check_frames(program)
    }
}
