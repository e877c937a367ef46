//! The C that gives the compiler's output the module ABI.

use super::{internal_symbol, wrapper_name};
use pancake_lang::abi::{Fault, Module};
use pancake_lang::program::{Function, Program};

/// With less than 255 words of either, `cake` moves the border between heap and stack, and its
/// theorem assumes 1024 in all.
const LEAST_WORDS: u64 = 512;
/// `cake` keeps its own state at the bottom of the stack, and checks for overflow with a margin.
const RESERVED_STACK_WORDS: u64 = 512;
/// An allowance for a frame's temporaries, return address and handler.
const FRAME_WORDS: u64 = 40;

pub(super) fn generate(
    program: &Program,
    module: &Module,
    scratch_globals: usize,
    assembly: &str,
) -> String {
    let globals: usize = program
        .globals
        .iter()
        .map(|global| global.shape.words())
        .sum();
    let heap_words = module.heap_bytes / 8 + (globals + scratch_globals) as u64;
    let own = internal_symbol(module, "");
    let definitions = [
        ("MAIN", module.main_symbol()),
        ("HEAP", module.heap_symbol()),
        ("FAULT", module.fault_symbol()),
        ("OWN(name)", format!("{own}##name")),
        ("FOREIGN(name)", format!("ffi{own}##name")),
        (
            "HEAP_WORDS",
            heap_words.max(LEAST_WORDS).next_multiple_of(2).to_string(),
        ),
        ("STACK_WORDS", stack_words(program, module).to_string()),
        ("STACK_OVERFLOW", (Fault::StackOverflow as u32).to_string()),
        (
            "NOT_INITIALISED",
            (Fault::NotInitialised as u32).to_string(),
        ),
        ("REENTERED", (Fault::Reentered as u32).to_string()),
        (
            "UNCAUGHT_EXCEPTION",
            (Fault::UncaughtException as u32).to_string(),
        ),
    ];
    let mut text = format!(
        "/* The Pancake module `{}`. Generated: do not edit. */\n",
        module.name
    );
    for (name, value) in definitions {
        text += &format!("#define {name} {value}\n");
    }
    text += include_str!("shim.h");
    for function in program.functions.iter().filter(|function| function.export) {
        text += &export(function, module);
    }
    // The C compiler believes that the section stays as it left it.
    text += "\n__asm__(\".pushsection .text\\n\"\n";
    for line in assembly.lines() {
        let escaped = line.replace('\\', "\\\\").replace('"', "\\\"");
        text += &format!("\"{escaped}\\n\"\n");
    }
    text + "\".popsection\");\n"
}

/// `cake` does not print its stack bound, so this allows one frame for every function at once.
fn stack_words(program: &Program, module: &Module) -> u64 {
    let frame = |function: &Function| {
        let locals: usize = function
            .locals
            .iter()
            .map(|local| local.shape.words())
            .sum();
        locals as u64 + FRAME_WORDS
    };
    let frames: u64 = program.functions.iter().map(frame).sum();
    let wrappers = program.exceptions.len() as u64 * 2 * FRAME_WORDS;
    (RESERVED_STACK_WORDS + frames + wrappers + module.recursion_stack_bytes / 8)
        .next_multiple_of(2)
}

fn export(function: &Function, module: &Module) -> String {
    let names: Vec<String> = (0..function.parameter_count)
        .map(|index| format!("a{index}"))
        .collect();
    let parameters = match names.is_empty() {
        true => "void".into(),
        false => format!("word {}", names.join(", word ")),
    };
    let (symbol, wrapper) = (
        module.export_symbol(function),
        wrapper_name(module, &function.name),
    );
    let arguments = names.join(", ");
    format!(
        "\nIN_ASSEMBLY word {wrapper}({parameters});\n\
         word {symbol}({parameters})\n\
         {{\n    enter(1);\n    {wrapper}({arguments});\n    return leave();\n}}\n"
    )
}
