//! The fields, domains, functions and predicates that Viper sees.

use super::evaluate::MAX_LENGTH;
use super::members::bind_all;
use super::scope::{Binding, Scope, Value};
use super::{Context, Descent, Encoder};
use crate::error::{Result, fail, fail_with_help};
use crate::logic::{Range, Sort, Term, Traits};
use crate::spec::{Mention, Ty, VariableKind};
use crate::syntax::ast::{Domain, Expr, ExprKind, Ident, Member};
use crate::viper::{Definition, TermPrinter, names};
use pancake_lang::source::Span;

fn declaration(name: String, text: String, source: &Ident) -> Definition {
    Definition {
        provides: vec![name],
        text,
        source: Some(source.clone()),
        ..Definition::default()
    }
}

/// A parameter that each recursive call lowers by a constant, or divides.
fn evident_measure(function: &Member<Expr>) -> Option<usize> {
    let mut calls = Vec::new();
    function
        .body
        .as_ref()?
        .walk(&mut |expr| calls.extend(expr.call_of(&function.name.name)));
    (0..function.parameters.len()).find(|&index| {
        let shrinks = |argument: &Expr| {
            matches!(&argument.bare().kind, ExprKind::Binary("-" | "/" | ">>>", whole, _) if whole.is_named(&function.parameters[index].name.name))
        };
        !calls.is_empty() && calls.iter().all(|arguments| arguments.get(index).is_some_and(shrinks))
    })
}

pub(super) fn definitions(context: Context) -> Vec<Result<Definition>> {
    let (spec, mut all) = (context.spec, Vec::new());
    for (name, (sort, span)) in &spec.fields {
        let (field, source) = (
            names::field(name),
            Ident {
                name: name.clone(),
                span: *span,
            },
        );
        all.push(Ok(declaration(
            field.clone(),
            format!("field {field}: {}\n", names::sort(sort)),
            &source,
        )));
    }
    for global in spec
        .variables
        .iter()
        .filter(|variable| variable.has_permission())
    {
        for field in (0..global.ty.words()).map(|word| names::global_field(&global.name.name, word))
        {
            all.push(Ok(declaration(
                field.clone(),
                format!("field {field}: Int\n"),
                &global.name,
            )));
        }
    }
    let references = spec.model_fields.iter().map(|field| (field, Ok(Sort::Ref)));
    let constants = spec
        .ghost_constants
        .values()
        .map(|own| (&own.name, spec.resolve(&own.ty).map(|ty| ty.packed())));
    for (source, sort) in references.chain(constants) {
        let name = names::constant(&source.name);
        let text = |sort| {
            format!(
                "domain Of_{name} {{ function {name}(): {} }}\n",
                names::sort(&sort)
            )
        };
        all.push(
            sort.map(text)
                .map(|text| declaration(name.clone(), text, source)),
        );
    }
    let fresh = || Encoder::new(context, &[]);
    all.extend(spec.domains.iter().map(|domain| fresh()?.domain(domain)));
    all.extend(spec.axioms.iter().enumerate().map(|(index, axiom)| {
        let text = format!(
            "domain Axiom{index} {{\n{}}}\n",
            fresh()?.axiom(axiom, &[])?
        );
        let source = Some(Ident {
            name: "axiom".into(),
            span: axiom.span,
        });
        Ok(Definition {
            text,
            source,
            is_always_needed: true,
            ..Definition::default()
        })
    }));
    for member in spec.predicates.values().chain(spec.functions.values()) {
        // Even what is opened in place is translated once, for the errors of one that is unused.
        let translated = fresh().and_then(|mut encoder| encoder.member(member));
        all.extend(
            Some(translated).filter(|translated| {
                translated.is_err() || spec.opaque.contains(&member.name.name)
            }),
        );
    }
    all
}

impl<'a> Encoder<'a, '_> {
    /// A definition cannot name its parts, so its text repeats them.
    fn check_length(&self, term: Term, span: Span) -> Result<()> {
        if self.logic.length(term).in_full > MAX_LENGTH {
            let help = "move parts of it into functions that have a `requires` or an `ensures`";
            return fail_with_help("limit", span, "this definition grows too large", help);
        }
        Ok(())
    }

    fn axiom(&mut self, axiom: &'a Expr, type_parameters: &[Ident]) -> Result<String> {
        let scope = Scope {
            type_parameters: type_parameters.into(),
            ..Scope::stateless("an axiom")
        };
        let fact = self.boolean(axiom, &scope)?;
        self.check_length(fact, axiom.span)?;
        Ok(format!(
            "  axiom {{ {} }}\n",
            TermPrinter::inline(&self.logic).print(fact)
        ))
    }

    fn domain(&mut self, domain: &'a Domain) -> Result<Definition> {
        let parameters: Vec<Sort> = domain
            .type_parameters
            .iter()
            .map(|own| Sort::Parameter(own.name.clone()))
            .collect();
        let mut text = format!(
            "domain {}",
            names::sort(&Sort::Domain(domain.name.name.clone(), parameters.into()))
        );
        text.extend(
            domain
                .interpretation
                .iter()
                .map(|sort| format!(" interpretation (SMTLIB: \"{sort}\")")),
        );
        text += " {\n";
        let mut provides = vec![names::prefixed("Domain", &domain.name.name)];
        for function in &domain.functions {
            let signature = &function.signature;
            let mut sorts = Vec::new();
            for binder in signature.parameters.iter().chain(&signature.results) {
                sorts.push(names::sort(
                    &self
                        .spec
                        .resolve_in(&binder.ty, &domain.type_parameters)?
                        .packed(),
                ));
            }
            let (result, name) = (
                sorts.pop().unwrap_or_default(),
                names::member(&signature.name.name),
            );
            let parameters: Vec<String> = sorts
                .iter()
                .enumerate()
                .map(|(index, sort)| format!("p{index}: {sort}"))
                .collect();
            let unique = if function.unique { "unique " } else { "" };
            text += &format!(
                "  {unique}function {name}({}): {result}",
                parameters.join(", ")
            );
            text.extend(
                function
                    .interpretation
                    .iter()
                    .map(|meaning| format!(" interpretation \"{meaning}\"")),
            );
            text += "\n";
            provides.push(name);
        }
        for axiom in &domain.axioms {
            text += &self.axiom(axiom, &domain.type_parameters)?;
        }
        let (source, is_always_needed) = (Some(domain.name.clone()), !domain.axioms.is_empty());
        Ok(Definition {
            provides,
            text: text + "}\n",
            source,
            is_always_needed,
            is_checked: false,
        })
    }

    fn function_measure(&mut self, function: &'a Member<Expr>, scope: &Scope) -> Result<Vec<Term>> {
        if let Some(measure) = &function.contract.measure {
            let itself = Mention::Calls(function.name.name.clone());
            if measure
                .terms
                .iter()
                .any(|term| self.spec.mentions(term, Vec::new()).contains(&itself))
            {
                return fail(
                    "termination",
                    measure.span,
                    "a measure cannot depend on the function that it measures",
                );
            }
            return measure
                .terms
                .iter()
                .map(|term| self.integer(term, scope))
                .collect();
        }
        let parameter = evident_measure(function)
            .and_then(|index| scope.lookup(&function.parameters[index].name.name));
        match parameter {
            Some(&Binding::Value(Value::Scalar(term))) if *self.logic.sort(term) == Sort::Int => {
                Ok(vec![term])
            }
            _ => {
                let message = format!(
                    "`{}` is recursive, and might not terminate",
                    function.name.name
                );
                fail_with_help(
                    "termination",
                    function.name.span,
                    message,
                    "give it a measure with `decreases`",
                )
            }
        }
    }

    /// If this call is recursive, the condition that it lowers the measure.
    pub(super) fn recursion_descends(
        &mut self,
        callee: &'a Member<Expr>,
        parameters: &Scope,
    ) -> Result<Option<Term>> {
        let Some(descent) = self.descent.take() else {
            return Ok(None);
        };
        let mut lower = None;
        if descent
            .member
            .as_ref()
            .is_some_and(|caller| self.spec.calls(&callee.name.name, caller))
        {
            let after = self.function_measure(callee, parameters)?;
            lower = Some(self.descends(&after, &descent.measure));
        }
        self.descent = Some(descent);
        Ok(lower)
    }

    fn member(&mut self, member: &'a Member<Expr>) -> Result<Definition> {
        let (name, is_opaque) = (
            &member.name.name,
            self.spec.opaque.contains(&member.name.name),
        );
        let arguments = self.unknown_arguments(&member.parameters)?;
        let mut parameters: Vec<Term> = arguments.iter().flat_map(Value::words).copied().collect();
        for variable in self.state_read_by(name) {
            for slot in variable.slots() {
                // A Viper function is defined for all arguments, not only for words.
                let is_ghost = matches!(variable.kind, VariableKind::Ghost { .. });
                if !is_ghost {
                    self.values[slot] = self.logic.unknown(
                        &variable.name.name,
                        variable.ty.word_sort(),
                        Range::ALL,
                    );
                }
                parameters.push(self.values[slot]);
            }
        }
        let mut scope = bind_all(&member.parameters, &arguments, Scope::default());
        if !is_opaque {
            scope.old = Some(self.snapshot(member.name.span));
        }
        let result = member
            .results
            .first()
            .map(|result| self.spec.resolve(&result.ty))
            .transpose()?;
        let parts = match &result {
            Some(result) => self.function_parts(member, result, &scope)?,
            None => member
                .body
                .iter()
                .map(|body| Ok(("{", self.assertion(body, &scope)?)))
                .collect::<Result<_>>()?,
        };
        if !is_opaque {
            return Ok(Definition::default());
        }
        let mut printer = TermPrinter::inline(&self.logic);
        let declare = |&term: &Term| printer.declare(term);
        let parameters = parameters
            .iter()
            .map(declare)
            .collect::<Vec<_>>()
            .join(", ");
        let viper_name = names::member(name);
        let mut text = match &result {
            Some(result) => format!(
                "function {viper_name}({parameters}): {}\n",
                names::sort(&result.packed())
            ),
            None => format!("predicate {viper_name}({parameters})\n"),
        };
        for (keyword, term) in parts {
            self.check_length(term, member.name.span)?;
            text += &format!(
                "  {keyword} {}{}\n",
                printer.print(term),
                if keyword == "{" { " }" } else { "" }
            );
        }
        // State that is no parameter would be one constant for all proofs, and never change.
        if !printer.unknowns.is_empty() {
            let message = format!("it is not clear which state `{name}` reads");
            return fail("unsupported", member.name.span, message);
        }
        Ok(Definition {
            is_checked: true,
            ..declaration(viper_name, text, &member.name)
        })
    }

    fn function_parts(
        &mut self,
        function: &'a Member<Expr>,
        result: &Ty,
        scope: &Scope,
    ) -> Result<Vec<(&'static str, Term)>> {
        let name = &function.name.name;
        if self.spec.calls(name, name) {
            self.descent = Some(Descent {
                member: Some(name.clone()),
                measure: self.function_measure(function, scope)?,
            });
        }
        let mut parts = Vec::new();
        for requires in &function.contract.requires {
            parts.push(("requires", self.assertion(requires, scope)?));
        }
        let packed = self
            .logic
            .viper("result", &[], result.packed(), Traits::NONE);
        if let Ty::Struct(shape) = result {
            parts.push((
                "ensures",
                self.logic.viper(
                    &format!("|#| == {}", shape.words()),
                    &[packed],
                    Sort::Bool,
                    Traits::NONE,
                ),
            ));
        }
        let with_result = scope.with("result".into(), self.unpack(packed, result));
        for ensures in &function.contract.ensures {
            parts.push(("ensures", self.boolean(ensures, &with_result)?));
        }
        if let Some(body) = &function.body {
            let value = self.typed(body, result, scope)?;
            parts.push((
                "{",
                self.convert(value, &Ty::Scalar(result.packed()), body.span)?
                    .words()[0],
            ));
        }
        Ok(parts)
    }
}
