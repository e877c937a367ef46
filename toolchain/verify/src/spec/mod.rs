//! A program's specification: its annotations and models, parsed and indexed by name.

mod assumptions;
mod bodies;
mod clashes;
mod collect;
mod interference;
mod load;
mod macros;
mod mentions;
mod placement;
mod plan;
mod types;
mod validate;

pub use bodies::{FunctionSpec, walk_code};
pub use mentions::{Mention, Mentions, covers};
pub use plan::Role;
pub use types::Ty;

use crate::logic::Sort;
use crate::syntax::ast::{Binder, Domain, Expr, Ident, Member, Name, Region, Stmt};
use pancake_lang::program::{FunctionId, GlobalId, Program};
use pancake_lang::source::{FileId, Span};
use std::collections::{BTreeMap, BTreeSet, HashMap};

pub type Method = Member<Vec<Stmt>>;

#[derive(Debug)]
pub enum VariableKind {
    /// With `has_permission` it lives in Viper's heap.
    Global {
        id: GlobalId,
        has_permission: bool,
    },
    Ghost {
        initial: Option<Expr>,
    },
    /// The bounds of its words in local memory.
    Table(Expr, Expr),
    /// Local memory outside every table.
    Heap,
}

/// A piece of the module's state.
#[derive(Debug)]
pub struct Variable {
    pub name: Ident,
    pub kind: VariableKind,
    pub ty: Ty,
    /// Where its words start in a symbolic state.
    pub slot: usize,
}

impl Variable {
    pub fn slots(&self) -> std::ops::Range<usize> {
        self.slot..self.slot + self.ty.words()
    }

    pub fn is_memory(&self) -> bool {
        matches!(self.kind, VariableKind::Table(..) | VariableKind::Heap)
    }

    pub fn has_permission(&self) -> bool {
        matches!(
            self.kind,
            VariableKind::Global {
                has_permission: true,
                ..
            }
        )
    }
}

#[derive(Default)]
pub struct Spec {
    /// The globals, by their number; then ghost variables, tables, and the heap last.
    pub variables: Vec<Variable>,
    pub variable_named: HashMap<Name, usize>,
    pub ghost_constants: BTreeMap<Name, Binder>,
    /// The program's `#define`s that are expressions.
    pub defines: HashMap<Name, Expr>,
    /// Those whose outermost operator is in no parentheses, and so may bind to what is around it.
    pub open_defines: BTreeSet<Name>,
    /// Those that a model names, each where it first does.
    pub defines_in_models: Vec<Ident>,
    pub predicates: BTreeMap<Name, Member<Expr>>,
    pub functions: BTreeMap<Name, Member<Expr>>,
    pub methods: BTreeMap<Name, Method>,
    pub domains: Vec<Domain>,
    pub fields: BTreeMap<Name, (Sort, Span)>,
    pub model_fields: Vec<Ident>,
    pub model_predicates: Vec<Expr>,
    pub invariants: Vec<Expr>,
    pub initially: Vec<Expr>,
    pub axioms: Vec<Expr>,
    pub regions: Vec<Region>,
    /// The variables that say where shared regions lie.
    pub placing: BTreeSet<usize>,
    /// Foreign functions whose method has no `ffi` prefix.
    pub unprefixed_foreign: BTreeSet<Name>,
    /// All arithmetic in code is modular.
    pub wraps: bool,
    pub model_files: BTreeSet<FileId>,
    /// By function.
    pub bodies: Vec<FunctionSpec>,
    pub(crate) structs: HashMap<Name, pancake_lang::program::Shape>,

    /// What each predicate, function and method mentions, through all that it calls.
    pub(crate) reach: HashMap<Name, Mentions>,
    /// Predicates and functions that Viper sees by name. The rest are opened where they are used.
    pub opaque: BTreeSet<Name>,
    pub memory_has_permissions: bool,
    /// Anything at all lives in Viper's heap.
    pub uses_permissions: bool,
}

impl Spec {
    pub fn body(&self, function: FunctionId) -> &FunctionSpec {
        &self.bodies[function.0 as usize]
    }

    pub fn variable(&self, name: &str) -> Option<&Variable> {
        self.variable_named
            .get(name)
            .map(|&index| &self.variables[index])
    }

    pub fn slot_count(&self) -> usize {
        self.variables.last().map_or(0, |heap| heap.slots().end)
    }

    pub fn is_in_model(&self, span: Span) -> bool {
        self.model_files.contains(&span.file)
    }

    /// The name of the method that stands for `@name`.
    pub fn foreign_method_name(&self, name: &str) -> String {
        if self.unprefixed_foreign.contains(name) {
            name.into()
        } else {
            format!("ffi{name}")
        }
    }

    /// The method stands for a shared access or a foreign call.
    pub fn is_event(&self, method: &str, program: &Program) -> bool {
        let region = method
            .strip_prefix("load_")
            .or(method.strip_prefix("store_"));
        self.regions
            .iter()
            .any(|declared| Some(&*declared.name.name) == region)
            || program
                .foreign
                .iter()
                .any(|foreign| self.foreign_method_name(&foreign.name) == method)
    }

    /// It stands for an event, or would if the program had the call or the region that it lacks.
    pub fn may_be_event(&self, name: &str, program: &Program) -> bool {
        let is_integer = |own: &&Binder| {
            self.resolve(&own.ty)
                .is_ok_and(|ty| ty == Ty::Scalar(Sort::Int))
        };
        let has_the_form =
            |method: &Method| match method.parameters.iter().filter(is_integer).count() {
                0 | 4 => name.starts_with("ffi") || self.unprefixed_foreign.contains(name),
                1 => name.starts_with("load_") && !method.results.is_empty(),
                2 => name.starts_with("store_"),
                _ => false,
            };
        let has_effects = |method: &Method| {
            method.body.is_none()
                || self.involves_permissions(&method.name.name)
                || self
                    .reach_of(name)
                    .any(|mention| matches!(mention, Mention::Assigns(_)))
        };
        self.is_event(name, program)
            || self
                .methods
                .get(name)
                .is_some_and(|own| own.in_model && has_the_form(own) && has_effects(own))
    }

    /// Its body is proved once, and its callers see only its contract.
    pub fn is_lemma(&self, method: &Method) -> bool {
        method.body.is_some() && !self.runs_in_place(method)
    }

    /// Its body runs in its callers.
    pub fn runs_in_place(&self, method: &Method) -> bool {
        let takes_context = method.parameters.first().is_some_and(|first| {
            matches!(
                self.resolve(&first.ty),
                Ok(Ty::Scalar(Sort::Cells | Sort::Ref))
            )
        });
        method.body.is_some()
            && method.contract.ensures.is_empty()
            && !takes_context
            && !self.calls(&method.name.name, &method.name.name)
    }
}
