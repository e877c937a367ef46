//! What the program does to its models other than through events, which only a reader can judge.

use super::{FunctionSpec, Mention, Method, Spec};
use crate::syntax::ast::{ExprKind, Ident, Stmt, StmtKind, Verb};
use pancake_lang::source::Span;

impl Spec {
    /// It changes state, or assumes something of its arguments or of the moment of its call.
    fn has_effects(&self, method: &Method) -> bool {
        let name = &method.name.name;
        let callees = self.reach_of(name).filter_map(|mention| match mention {
            Mention::Calls(callee) => self.methods.get(callee),
            _ => None,
        });
        let mut assumes = false;
        for stmt in callees.chain([method]).flat_map(|own| &own.body).flatten() {
            stmt.walk(&mut |stmt| {
                assumes |= matches!(stmt.kind, StmtKind::Logical(Verb::Assume, _));
            });
        }
        let assigns = |mention: &Mention| matches!(mention, Mention::Assigns(_));
        assumes || self.involves_permissions(name) || self.reach_of(name).any(assigns)
    }

    fn called_model_method(&self, stmt: &Stmt) -> Option<&Method> {
        let StmtKind::Assign(_, value) = &stmt.kind else {
            return None;
        };
        let ExprKind::Call(name, _) = &value.bare().kind else {
            return None;
        };
        self.methods.get(name).filter(|method| method.in_model)
    }

    pub(super) fn interference(&self) -> Vec<(Span, String)> {
        let own_methods = self.methods.values().filter(|method| !method.in_model);
        let in_code = self.bodies.iter().flat_map(FunctionSpec::ghost_blocks);
        let mut list = Vec::new();
        for outer in own_methods
            .flat_map(|own| &own.body)
            .chain(in_code)
            .flatten()
        {
            outer.walk(&mut |stmt| {
                if let Some(method) = self.called_model_method(stmt)
                    && self.has_effects(method)
                {
                    let text = format!(
                        "what `{}` describes really happens where this ghost code calls it",
                        method.name.name
                    );
                    // A macro's statements stand in the model.
                    let place = if self.is_in_model(stmt.span) {
                        outer
                    } else {
                        stmt
                    };
                    list.push((place.span, text));
                }
            });
        }
        for Ident { name, span } in &self.defines_in_models {
            let value = &self.defines[name];
            let text = format!("the program's `#define {name} {value}` is right for the models");
            list.push((*span, text));
        }
        // Where the models say what lies where, one more range can lead an access round their rules.
        let (of_models, own): (Vec<_>, Vec<_>) = self
            .regions
            .iter()
            .partition(|region| self.is_in_model(region.name.span));
        for region in own.iter().filter(|_| !of_models.is_empty()) {
            let end = region.high.iter().map(|high| format!(" up to `{high}`"));
            let text = format!(
                "`{}` lies at `{}`{}, and no model's other regions have rules for it",
                region.name.name,
                region.low,
                String::from_iter(end)
            );
            list.push((region.name.span, text));
        }
        list
    }
}
