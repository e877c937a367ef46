//! C identifiers. A local's name ends in `_<number>` or `_<number>w<word>` and no other name does,
//! so nothing that the user writes can hide anything else.

use super::Context;
use pancake_lang::program::{ForeignId, FunctionId, GlobalId, Shape, Width};

/// One word of a variable.
pub(super) fn variable(name: &str, number: usize, shape: &Shape, word: usize) -> String {
    match shape {
        Shape::Word => format!("{name}_{number}"),
        _ => format!("{name}_{number}w{word}"),
    }
}

/// How the prelude's macros spell a width.
pub(super) fn width(width: Width) -> &'static str {
    match width {
        Width::U8 => "u8",
        Width::U16 => "u16",
        Width::U32 => "u32",
        Width::U64 => "u64",
    }
}

impl Context<'_> {
    /// What the module's own identifiers start with.
    pub(super) fn prefix(&self) -> String {
        format!("pancake_{}", self.module.name)
    }

    /// A fixed part of the module, such as its state.
    pub(super) fn own(&self, part: &str) -> String {
        format!("pancake_{}_{part}", self.module.name)
    }

    /// Something that stands for a function in the given role.
    pub(super) fn function_name(&self, id: FunctionId, role: &str) -> String {
        self.own(&format!("{}_{role}", self.program[id].name))
    }

    pub(super) fn foreign_name(&self, id: ForeignId) -> String {
        self.own(&format!("{}_foreign", self.program[id].name))
    }

    pub(super) fn global_name(&self, id: GlobalId, word: usize) -> String {
        let global = &self.program[id];
        let name = variable(&global.name, id.0 as usize, &global.shape, word);
        self.own(&format!("{name}_global"))
    }

    /// One word of the exception in flight.
    pub(super) fn payload_name(&self, word: usize) -> String {
        self.own(&format!("payload{word}"))
    }
}
