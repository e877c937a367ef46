//! Lists what a specification believes without proof.

use super::{Spec, VariableKind};
use crate::report::{Assumption, AssumptionKind as Kind};
use crate::syntax::ast::{Expr, StmtKind, Verb};
use pancake_lang::abi::{Abi, Module};
use pancake_lang::program::Program;
use pancake_lang::source::{SourceMap, Span};
use std::collections::BTreeSet;

fn joined(clauses: &[Expr]) -> String {
    let clauses: Vec<String> = clauses.iter().map(|clause| format!("`{clause}`")).collect();
    clauses.join(" and ")
}

impl Spec {
    /// `at_start` holds the clauses of `main`'s precondition that are assumed.
    pub fn assumptions(
        &self,
        program: &Program,
        sources: &SourceMap,
        module: &Module,
        at_start: &[&Expr],
    ) -> Vec<Assumption> {
        let mut list = Vec::new();
        let mut add = |kind: Kind, span: Option<Span>, text: String| list.push((kind, span, text));
        for (function, body) in program.functions.iter().zip(&self.bodies) {
            if let Some(span) = body.contract.trusted {
                add(
                    Kind::Trusted,
                    Some(span),
                    format!(
                        "`{}` is free of errors and meets its contract",
                        function.name
                    ),
                );
            }
        }
        for stmt in self.ghost_blocks().flatten() {
            stmt.walk(&mut |stmt| {
                if let StmtKind::Logical(Verb::Assume, fact) = &stmt.kind {
                    let kind = if self.is_in_model(stmt.span) {
                        Kind::Model
                    } else {
                        Kind::Assume
                    };
                    add(kind, Some(stmt.span), format!("`{fact}`"));
                }
            });
        }
        for (name, method) in &self.methods {
            let ensures = &method.contract.ensures;
            let mut text = match method.body {
                None if !ensures.is_empty() => format!("`{name}` ensures {}", joined(ensures)),
                None => format!("`{name}` changes only what its contract allows"),
                Some(_) if self.is_event(name, program) => format!("`{name}` describes its event"),
                Some(_) => continue,
            };
            if name.starts_with("load_") && self.is_event(name, program) {
                text += ", and a result that it leaves open fits the access";
            }
            add(Kind::Model, Some(method.name.span), text);
        }
        for (span, text) in self.interference() {
            add(Kind::Model, Some(span), text);
        }
        for foreign in program
            .foreign
            .iter()
            .filter(|foreign| foreign.intrinsic.is_none())
        {
            let text = format!(
                "`@{}` returns, and writes nothing of the module's but the local memory under a second buffer that starts there",
                foreign.name
            );
            add(Kind::Memory, Some(foreign.span), text);
        }
        for axiom in self
            .domains
            .iter()
            .flat_map(|domain| &domain.axioms)
            .chain(&self.axioms)
        {
            add(Kind::Axiom, Some(axiom.span), format!("`{axiom}`"));
        }
        for domain in &self.domains {
            if let Some(sort) = &domain.interpretation {
                let text = format!("`{}` is the solver's `{sort}`", domain.name.name);
                add(Kind::Axiom, Some(domain.name.span), text);
            }
        }
        for function in self.domains.iter().flat_map(|domain| &domain.functions) {
            let name = &function.signature.name;
            if let Some(meaning) = &function.interpretation {
                add(
                    Kind::Axiom,
                    Some(name.span),
                    format!("`{}` is the solver's `{meaning}`", name.name),
                );
            }
            if function.unique {
                add(
                    Kind::Axiom,
                    Some(name.span),
                    format!("`{}` differs from every other `unique` constant", name.name),
                );
            }
        }
        for (name, function) in &self.functions {
            if function.body.is_none() && !function.contract.ensures.is_empty() {
                add(
                    Kind::Axiom,
                    Some(function.name.span),
                    format!("`{name}` ensures {}", joined(&function.contract.ensures)),
                );
            }
        }
        for variable in &self.variables {
            if let VariableKind::Ghost {
                initial: Some(value),
            } = &variable.kind
                && self.is_in_model(variable.name.span)
            {
                let text = format!(
                    "`{}` is `{value}` whenever `main` starts",
                    variable.name.name
                );
                add(Kind::InitialState, Some(variable.name.span), text);
            }
        }
        for fact in self.initially.iter().chain(at_start.iter().copied()) {
            add(
                Kind::InitialState,
                Some(fact.span),
                format!("`{fact}` whenever `main` starts"),
            );
        }
        let regions: BTreeSet<String> = self
            .regions
            .iter()
            .map(|region| format!("`{}`", region.name.name))
            .collect();
        if !regions.is_empty() {
            let regions = Vec::from_iter(regions).join(", ");
            let text = format!(
                "the shared regions {regions} are mapped, and those on different bases overlap neither each other nor the module's own memory"
            );
            add(Kind::Memory, None, text);
        }
        for (span, text) in self.placement_assumptions(program) {
            add(Kind::Memory, Some(span), text);
        }
        let size = if module.abi == Abi::Module {
            "has"
        } else {
            "has at least"
        };
        let text = format!(
            "local memory {size} {} bytes, lies between addresses 4096 and 2^63, and is not written between calls",
            module.heap_bytes
        );
        add(Kind::Memory, None, text);
        list.sort();
        list.dedup();
        let located = |(kind, span, text): (Kind, Option<Span>, String)| Assumption {
            kind,
            location: span.map(|span| sources.location(span)),
            text,
        };
        list.into_iter().map(located).collect()
    }
}
