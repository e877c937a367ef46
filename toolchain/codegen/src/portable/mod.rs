//! The portable back end: freestanding GNU C with the ABI of `docs/abi.md`.
//!
//! A program that commits no semantic Error becomes C without undefined behaviour. Every word is
//! its own C variable, so the C needs no library, not even `memcpy`.

mod calls;
mod entries;
mod expression;
mod function;
mod names;
mod statement;
mod writer;

use calls::CallGraph;
use pancake_lang::abi::Module;
use pancake_lang::program::Program;
use pancake_lang::source::SourceMap;
use writer::Writer;

/// Options to give GCC or Clang with the C. A device may sit at address 0.
pub const C_FLAGS: &[&str] = &[
    "-std=gnu11",
    "-ffreestanding",
    "-fno-stack-protector",
    "-fno-delete-null-pointer-checks",
];

/// With this C macro defined, a module makes no shared access and no barrier itself. It calls
/// these functions of the host, which may trace them or simulate a device:
///
/// ```c
/// uint64_t pancake_NAME_shared_load(uint64_t address, uint64_t bytes);
/// void pancake_NAME_shared_store(uint64_t address, uint64_t bytes, uint64_t value);
/// void pancake_NAME_shared_barrier(uint64_t kind, uint64_t address);
/// ```
///
/// `kind` indexes [`pancake_lang::abi::Intrinsic::ALL`]. Only cache operations have an address.
pub const HOOKS_MACRO: &str = "PANCAKE_HOOKS";

/// What every part of the translation needs to know.
struct Context<'a> {
    program: &'a Program,
    module: &'a Module,
    calls: CallGraph,
}

/// Translates a program. The texts of differently named modules may be joined into one file.
pub fn emit(program: &Program, sources: &SourceMap, module: &Module) -> String {
    pancake_lang::with_large_stack(|| translate(program, sources, module))
}

fn translate(program: &Program, sources: &SourceMap, module: &Module) -> String {
    let context = Context {
        program,
        module,
        calls: CallGraph::new(program, &entries::entry_functions(program, module)),
    };
    let mut out = Writer::new(sources);
    out.line(format_args!(
        "/* The Pancake module `{}`. Generated: do not edit. */",
        module.name
    ));
    out.line(include_str!("prelude.h"));
    entries::declare_interface(&context, &mut out);
    for group in context.calls.groups() {
        function::declare(&context, group, &mut out);
    }
    for group in context.calls.groups() {
        function::define(&context, group, &mut out);
    }
    entries::define_entry_points(&context, &mut out);
    out.finish()
}
