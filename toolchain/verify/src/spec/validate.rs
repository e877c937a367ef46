//! Refuses specifications that would say less than they appear to.

use super::{Mention, Spec, VariableKind, covers};
use crate::error::{Result, fail, fail_with_help};
use crate::syntax::ast::{Expr, StmtKind};
use pancake_lang::program::Program;

impl Spec {
    /// `perm` counts what is held where it stands, which differs between proof and use.
    pub(super) fn check_perm_is_local(&self) -> Result<()> {
        let lemmas = self.methods.values().filter(|method| self.is_lemma(method));
        let of_code = self
            .bodies
            .iter()
            .flat_map(|body| body.loops.values().chain([&body.contract]));
        let mut contracts: Vec<_> = lemmas.map(|lemma| &lemma.contract).chain(of_code).collect();
        for stmt in self.ghost_blocks().flatten() {
            stmt.walk(&mut |stmt| {
                if let StmtKind::While(_, contract, _) = &stmt.kind {
                    contracts.push(contract);
                }
            });
        }
        let counts = |clause: &&Expr| {
            self.mentions(clause, Vec::new())
                .contains(&Mention::Calls("perm".into()))
        };
        let clauses = contracts.into_iter().flat_map(|own| own.expressions());
        match clauses
            .chain(&self.invariants)
            .chain(&self.model_predicates)
            .find(counts)
        {
            Some(clause) => fail_with_help(
                "type",
                clause.span,
                "`perm` cannot stand in a contract or an invariant",
                "it would count other permissions where this is used than where it is proved: write `acc`",
            ),
            None => Ok(()),
        }
    }

    /// A misspelt name in `modifies`, `touches` or `use` must not pass for a constraint.
    pub(super) fn check_frames(&self, program: &Program) -> Result<()> {
        let regions = || self.regions.iter().map(|region| &region.name.name);
        for pattern in self
            .bodies
            .iter()
            .flat_map(|body| &body.contract.frames)
            .flat_map(|frame| &frame.names)
        {
            let mut names = self
                .variables
                .iter()
                .map(|variable| &variable.name.name)
                .chain(regions());
            if !names.any(|name| covers(&pattern.name, name)) {
                return fail(
                    "unknown-name",
                    pattern.span,
                    format!("`{}` names no state or region", pattern.name),
                );
            }
        }
        for (name, span) in self.bodies.iter().flat_map(|body| &body.used_regions) {
            if !regions().any(|region| region == name) {
                return fail(
                    "unknown-name",
                    *span,
                    format!("no shared region `{name}` is declared"),
                );
            }
        }
        for (name, method) in &self.methods {
            for frame in &method.contract.frames {
                let assigned = self.reach_of(name).filter_map(|mention| match mention {
                    Mention::Assigns(index) => Some(&self.variables[*index]),
                    _ => None,
                });
                for variable in assigned {
                    let own = &variable.name.name;
                    if !frame.names.iter().any(|pattern| covers(&pattern.name, own))
                        && method.body.is_some()
                    {
                        return fail(
                            "frame",
                            frame.span,
                            format!("`{name}` also modifies `{own}`"),
                        );
                    }
                    if !matches!(variable.kind, VariableKind::Ghost { .. }) {
                        return fail(
                            "frame",
                            frame.span,
                            format!("a method cannot modify `{own}`, which is not ghost"),
                        );
                    }
                }
                let is_unknown =
                    |pattern: &str| !self.variable_named.keys().any(|name| covers(pattern, name));
                if let Some(pattern) = frame.names.iter().find(|pattern| is_unknown(&pattern.name))
                {
                    return fail(
                        "unknown-name",
                        pattern.span,
                        format!("`{}` names no ghost variable", pattern.name),
                    );
                }
            }
        }
        for (exception, _) in self.bodies.iter().flat_map(|body| &body.contract.throws) {
            if !program
                .exceptions
                .iter()
                .any(|declared| declared.name == *exception.name)
            {
                return fail(
                    "unknown-name",
                    exception.span,
                    format!("there is no exception `{}`", exception.name),
                );
            }
        }
        Ok(())
    }
}
