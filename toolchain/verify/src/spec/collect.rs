//! Builds a [`Spec`] from declarations, refusing names that are declared twice or not at all.

use super::clashes::{callables, values};
use super::load::Loader;
use super::macros::{Expander, Usage};
use super::{FunctionSpec, Spec, Ty, Variable, VariableKind};
use crate::Options;
use crate::error::{Result, fail};
use crate::logic::Sort;
use crate::syntax::ast::{Declaration, Ident, Name};
use crate::syntax::{Dialect, Parser, lex_annotation};
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::program::{GlobalId, Program, Shape};
use pancake_lang::source::{SourceMap, Span};
use std::collections::{HashMap, HashSet};

/// Names that always mean the same, so that a declaration of one would be ignored.
const RESERVED_VALUES: &[&str] = &[
    "heap", "gv", "retval", "result", "null", "write", "none", "wildcard",
];
const RESERVED_CALLS: &[&str] = &["old", "acc", "perm", "alen", "slot"];

/// Where each name of one kind is declared.
#[derive(Default)]
struct Namespace(HashMap<Name, Span>);

impl Namespace {
    fn declare(&mut self, Ident { name, span }: &Ident, reserved: &[&str]) -> Result<()> {
        if reserved.contains(&&**name) {
            return fail("duplicate", *span, format!("`{name}` is a reserved name"));
        }
        match self.0.insert(name.clone(), *span) {
            None => Ok(()),
            Some(first) => {
                let error = Diagnostic::error("duplicate", format!("`{name}` is declared twice"));
                Err(error.at(*span).label(first, "first here").into())
            }
        }
    }
}

#[derive(Default)]
struct Names {
    values: Namespace,
    calls: Namespace,
    fields: Namespace,
    types: Namespace,
    externs: Vec<Ident>,
}

fn member_name(declaration: &mut Declaration) -> Option<(&mut Name, bool)> {
    match declaration {
        Declaration::Predicate(member) | Declaration::Function(member) => {
            Some((&mut member.name.name, member.in_model))
        }
        _ => None,
    }
}

/// Models know an annotation's predicate or function `P` as `f_P`, and may have a `P` of their own.
fn alias_members(declarations: &mut [Declaration]) -> [HashMap<Name, Name>; 2] {
    let declared = declarations.iter().flat_map(callables);
    let declared: HashSet<Name> = declared.map(|own| own.name.clone()).collect();
    let members = declarations.iter_mut().filter_map(member_name);
    let (of_models, of_program): (Vec<_>, Vec<_>) = members.partition(|&(_, in_model)| in_model);
    let taken: HashSet<Name> = of_models.iter().map(|(name, _)| (*name).clone()).collect();
    let [mut in_program, mut in_models] = [HashMap::new(), HashMap::new()];
    for (name, _) in of_program {
        let prefixed: Name = format!("f_{name}").into();
        if taken.contains(name) {
            in_program.insert(std::mem::replace(name, prefixed.clone()), prefixed);
        } else {
            in_models.insert(prefixed, name.clone());
        }
    }
    for declaration in declarations {
        if let Declaration::Method(method) = declaration
            && !method.in_model
        {
            in_models.insert(
                format!("f_{}", method.name.name).into(),
                method.name.name.clone(),
            );
        }
    }
    in_models.retain(|prefixed, _| !declared.contains(prefixed));
    [in_program, in_models]
}

impl Spec {
    pub fn new(
        program: &Program,
        sources: &mut SourceMap,
        options: &Options,
    ) -> std::result::Result<Self, Vec<Diagnostic>> {
        let Loader {
            mut declarations,
            model_files,
            mut errors,
            clashes,
            ..
        } = Loader::load(program, sources, options);
        let mut expander = Expander::new(&model_files);
        expander.aliases = alias_members(&mut declarations);
        let state = declarations
            .iter()
            .flat_map(values)
            .map(|own| own.name.clone());
        let globals = program.globals.iter().map(|own| own.name.as_str().into());
        expander.top_level = state.chain(globals).collect();
        let mut spec = Spec {
            model_files: model_files.clone(),
            ..Spec::default()
        };
        let mut names = Names::default();
        spec.add_program(program, &mut names);
        let mut keep = |result: Result<()>| errors.extend(result.err().map(|error| *error));
        for declaration in &declarations {
            keep(names.declare(declaration));
            if let Declaration::Macro(definition) = declaration {
                expander
                    .macros
                    .insert(definition.name.name.clone(), definition.clone());
            }
        }
        for declaration in &mut declarations {
            keep(expander.declaration(declaration));
        }
        for function in &program.functions {
            keep(FunctionSpec::parse(function, &mut expander).map(|body| spec.bodies.push(body)));
        }
        // Types may name any domain.
        declarations.sort_by_key(|declaration| !matches!(declaration, Declaration::Domain(_)));
        for declaration in declarations {
            keep(spec.add(declaration));
        }
        let clashes = clashes.into_iter();
        let real = clashes.filter(|(usage, _)| expander.used_by_models.contains_key(usage));
        errors.extend(real.map(|(_, error)| error));
        for (usage, &span) in &expander.used_by_models {
            if let Usage::Alone(name) = usage
                && spec.defines.contains_key(name)
                && !expander.top_level.contains(name)
                && !names.values.0.contains_key(name)
            {
                let name = name.clone();
                spec.defines_in_models.push(Ident { name, span });
            }
        }
        let heap = Ident {
            name: "heap".into(),
            span: program[program.main].span,
        };
        spec.add_variable(heap, VariableKind::Heap, Ty::Scalar(Sort::Array));
        if errors.is_empty() {
            errors.extend(names.undefined_externs());
            errors.extend(
                spec.analyse(program)
                    .and_then(|()| spec.plan(program))
                    .err()
                    .map(|error| *error),
            );
        }
        if errors.is_empty() {
            Ok(spec)
        } else {
            Err(errors)
        }
    }

    fn add_program(&mut self, program: &Program, names: &mut Names) {
        for named in &program.structs {
            self.structs
                .insert(named.name.as_str().into(), Shape::Named(named.clone()));
        }
        for (index, global) in program.globals.iter().enumerate() {
            let name = Ident {
                name: global.name.as_str().into(),
                span: global.span,
            };
            names.values.0.insert(name.name.clone(), name.span);
            let kind = VariableKind::Global {
                id: GlobalId(index as u32),
                has_permission: false,
            };
            self.add_variable(name, kind, Ty::of_shape(&global.shape));
        }
        for constant in &program.constants {
            let Ok(tokens) = lex_annotation(&constant.body) else {
                continue;
            };
            if !Parser::new(tokens.clone(), Dialect::Model).is_one_operand() {
                self.open_defines.insert(constant.name.as_str().into());
            }
            let mut parser = Parser::new(tokens, Dialect::Model);
            if let Ok(value) = parser.expression()
                && parser.at_end()
            {
                self.defines.insert(constant.name.as_str().into(), value);
            }
        }
    }

    fn add_variable(&mut self, name: Ident, kind: VariableKind, ty: Ty) {
        if !matches!(kind, VariableKind::Heap) {
            self.variable_named
                .insert(name.name.clone(), self.variables.len());
        }
        self.variables.push(Variable {
            name,
            kind,
            ty,
            slot: self.slot_count(),
        });
    }

    fn add(&mut self, declaration: Declaration) -> Result<()> {
        match declaration {
            Declaration::Predicate(member) => {
                self.predicates.insert(member.name.name.clone(), member);
            }
            Declaration::Function(member) => {
                self.functions.insert(member.name.name.clone(), member);
            }
            Declaration::Method(member) => {
                self.methods.insert(member.name.name.clone(), member);
            }
            Declaration::Domain(domain) => self.domains.push(domain),
            Declaration::Field(field) => {
                let sort = self.resolve(&field.ty)?.packed();
                self.fields.insert(field.name.name, (sort, field.name.span));
            }
            Declaration::GhostVariable(variable, initial) => {
                let ty = self.resolve(&variable.ty)?;
                self.add_variable(variable.name, VariableKind::Ghost { initial }, ty);
            }
            Declaration::Table(name, low, high) => {
                self.add_variable(
                    name,
                    VariableKind::Table(low, high),
                    Ty::Scalar(Sort::Array),
                );
            }
            Declaration::GhostConstant(constant) => {
                self.ghost_constants
                    .insert(constant.name.name.clone(), constant);
            }
            Declaration::Invariant(assertion) => self.invariants.push(assertion),
            Declaration::Initially(assertion) => self.initially.push(assertion),
            Declaration::Axiom(assertion) => self.axioms.push(assertion),
            Declaration::ModelField(name) => self.model_fields.push(name),
            Declaration::ModelPredicate(assertion) => self.model_predicates.push(assertion),
            Declaration::Ffi(name) => _ = self.unprefixed_foreign.insert(name.name),
            Declaration::Wrapping => self.wraps = true,
            Declaration::Region(region) => self.regions.push(region),
            Declaration::Macro(_) | Declaration::Extern(_) | Declaration::Import(_) => {}
        }
        Ok(())
    }
}

impl Names {
    fn declare(&mut self, declaration: &Declaration) -> Result<()> {
        match declaration {
            Declaration::Predicate(member) | Declaration::Function(member) => {
                self.calls.declare(&member.name, RESERVED_CALLS)
            }
            Declaration::Method(method) => self.calls.declare(&method.name, RESERVED_CALLS),
            Declaration::Domain(domain) => {
                self.types
                    .declare(&domain.name, &["Int", "Bool", "Ref", "Perm", "IArray"])?;
                let mut functions = domain.functions.iter();
                functions.try_for_each(|function| {
                    self.calls.declare(&function.signature.name, RESERVED_CALLS)
                })
            }
            Declaration::Field(field) => self
                .fields
                .declare(&field.name, &["local_mem", "shared_mem"]),
            Declaration::Macro(definition) => {
                self.calls.declare(&definition.name, RESERVED_CALLS)?;
                self.values.declare(&definition.name, RESERVED_VALUES)
            }
            Declaration::GhostVariable(binder, _) | Declaration::GhostConstant(binder) => {
                self.values.declare(&binder.name, RESERVED_VALUES)
            }
            Declaration::ModelField(name) | Declaration::Table(name, ..) => {
                self.values.declare(name, RESERVED_VALUES)
            }
            Declaration::Extern(name) | Declaration::Ffi(name) => {
                self.externs.push(name.clone());
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn undefined_externs(&self) -> impl Iterator<Item = Diagnostic> {
        let spaces = [&self.values, &self.calls, &self.fields];
        let is_undefined =
            move |name: &&Ident| !spaces.iter().any(|space| space.0.contains_key(&name.name));
        self.externs
            .iter()
            .filter(is_undefined)
            .map(|Ident { name, span }| {
                Diagnostic::error("unknown-name", format!("no model defines `{name}`")).at(*span)
            })
    }
}
