//! Hides the symbols in the compiler's output, which are the same for every program.

use super::{internal_symbol, wrapper_name};
use pancake_lang::abi::Module;
use pancake_lang::program::Program;
use std::collections::{HashMap, HashSet};

/// What the shim uses of the output, beside the exports.
const DEFINED: [&str; 4] = ["cml_main", "cml_heap", "cml_stack", "cml_stackend"];
/// What the output may call, beside foreign functions.
const CALLED: [&str; 3] = ["cml_exit", "cml_err", "cml_clear"];

/// Preprocessed assembly with no global symbol, and with the names that the shim and the module
/// ABI use. The error is a symbol that it lacks.
pub(super) fn localise(
    assembly: &str,
    program: &Program,
    module: &Module,
) -> Result<String, String> {
    let exports = program.functions.iter().filter(|function| function.export);
    let wrappers = exports.map(|function| wrapper_name(module, &function.name));
    let globals: HashSet<&str> = assembly.lines().filter_map(global_symbol).collect();
    let mut needed = DEFINED.into_iter().map(String::from).chain(wrappers);
    if let Some(missing) = needed.find(|symbol| !globals.contains(symbol.as_str())) {
        return Err(missing);
    }

    let fixed = DEFINED.into_iter().chain(CALLED);
    let mut renamed: HashMap<String, String> = fixed
        .map(|symbol| (symbol.into(), internal_symbol(module, symbol)))
        .collect();
    for foreign in &program.foreign {
        renamed.insert(
            format!("ffi{}", foreign.name),
            module.foreign_symbol(foreign),
        );
    }
    let mut result = String::with_capacity(assembly.len());
    let lines = assembly
        .split_inclusive('\n')
        .filter(|line| global_symbol(line).is_none());
    for piece in lines.flat_map(|line| line.split_inclusive(|c| !in_symbol(c))) {
        let word = piece.trim_end_matches(|c| !in_symbol(c));
        result += renamed.get(word).map_or(word, String::as_str);
        result += &piece[word.len()..];
    }
    Ok(result)
}

fn in_symbol(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '_' | '$' | '.')
}

/// The `x` of `.globl x`.
fn global_symbol(line: &str) -> Option<&str> {
    let mut words = line.split_whitespace();
    words
        .next()
        .filter(|word| matches!(*word, ".globl" | ".global"))?;
    Some(words.next()?.trim_matches('"'))
}
