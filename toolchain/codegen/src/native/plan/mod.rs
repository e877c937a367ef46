//! The decisions that span the module: effects, inlining, conventions and the data block.

mod components;
pub mod data;
pub mod effects;
mod inline;
pub mod syntax;

use data::Data;
use effects::CallGraph;
use inline::Inlining;
use pancake_lang::abi::{Abi, Module};
use pancake_lang::program::{FunctionId, Program};

/// How many words of the arguments, a result or a payload travel in registers, from `x0` up.
pub const REGISTER_WORDS: usize = 14;
/// Holds 0 when a tagged function returns, and the exception's number plus 1 when it throws.
pub const TAG_REGISTER: u8 = 15;

/// A piece of machine code with one way in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Routine {
    /// What the host calls to reach `main` or an export.
    Entry(FunctionId),
    Function(FunctionId),
}

impl Routine {
    pub fn function(self) -> FunctionId {
        let (Self::Entry(function) | Self::Function(function)) = self;
        function
    }
}

#[derive(Debug)]
pub struct Plan<'a> {
    pub program: &'a Program,
    pub module: &'a Module,
    /// `main`, then the exports.
    pub entries: Vec<FunctionId>,
    pub calls: CallGraph,
    pub inlining: Inlining,
    pub data: Data,
}

impl<'a> Plan<'a> {
    pub fn new(program: &'a Program, module: &'a Module) -> Self {
        let has_exports = module.abi != Abi::Cake { main_return: false };
        let functions = (0..program.functions.len() as u32).map(FunctionId);
        let exports = functions.filter(|&it| has_exports && program[it].export);
        let entries: Vec<FunctionId> = std::iter::once(program.main).chain(exports).collect();
        let calls = CallGraph::new(program);
        Self {
            inlining: Inlining::new(program, &calls, &entries),
            data: Data::new(program, module),
            program,
            module,
            entries,
            calls,
        }
    }

    pub fn argument_words(&self, function: FunctionId) -> usize {
        let parameters = self.program[function].parameters().iter();
        parameters.map(|parameter| parameter.shape.words()).sum()
    }

    /// The size of the largest payload that may leave `function`.
    pub fn payload_words(&self, function: FunctionId) -> usize {
        let exceptions = self.calls.effects(function).throws.iter();
        exceptions
            .map(|&it| self.program[it].shape.words())
            .max()
            .unwrap_or(0)
    }

    pub fn symbol(&self, routine: Routine) -> String {
        let function = &self.program[routine.function()];
        match routine {
            Routine::Entry(id) if id == self.program.main => self.module.main_symbol(),
            Routine::Entry(_) => self.module.export_symbol(function),
            // No C name has a dot, so this cannot clash.
            Routine::Function(_) => format!("{}.{}", self.module.name, function.name),
        }
    }
}
