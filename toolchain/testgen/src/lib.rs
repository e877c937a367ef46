//! Seeded random Pancake programs for testing the toolchain.
//!
//! A generated program passes the static checks, terminates and commits no semantic Error, whatever
//! its arguments, its memory, the device and its foreign functions hold or do. What it computes does
//! not depend on where local memory lies.
//!
//! ```
//! let case = pancake_testgen::generate(7, &pancake_testgen::Config::default());
//! assert!(case.source.contains("fun main()"));
//! ```

mod config;
mod generate;
pub mod harness;
mod random;
mod shrink;
pub mod walk;

pub use config::{Config, Features};
pub use generate::{generate, generate_annotated};
pub use random::Random;
pub use shrink::shrink;

use pancake_lang::abi::Module;
use std::fmt;
use std::ops::Range;

/// The addresses of shared accesses, unless they lie in local memory.
pub const DEVICE: Range<u64> = 0x30be_0000..0x30bf_0000;

/// The foreign function that calls `main` while the module is busy.
pub const REENTER: &str = "reenter";

/// A program and a way to run it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Case {
    /// The text, with one statement on each line.
    pub source: String,
    /// The local memory that it needs.
    pub heap_bytes: u64,
    /// The entry points to call, in order.
    pub calls: Vec<EntryCall>,
}

/// One call from the host.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EntryCall {
    /// `main` or an export.
    pub function: String,
    /// One for each parameter.
    pub arguments: Vec<u64>,
}

impl EntryCall {
    /// A call of `function`.
    pub fn new(function: &str, arguments: &[u64]) -> Self {
        Self {
            function: function.into(),
            arguments: arguments.into(),
        }
    }
}

impl Case {
    /// The module to compile it as. No generated program can use up its recursion stack.
    pub fn module(&self, name: &str) -> Module {
        Module {
            heap_bytes: self.heap_bytes,
            recursion_stack_bytes: 256 << 10,
            ..Module::new(name)
        }
    }
}

/// The source, below comments that give the rest.
impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "// local memory: {} bytes", self.heap_bytes)?;
        for call in &self.calls {
            let words: Vec<String> = call.arguments.iter().map(u64::to_string).collect();
            writeln!(f, "// call {}({})", call.function, words.join(", "))?;
        }
        f.write_str(&self.source)
    }
}

/// How many programs a seeded test should try: `PANCAKE_TEST_PROGRAMS`, or `usual`.
///
/// # Panics
/// If the variable is not a number.
pub fn program_count(usual: u64) -> u64 {
    number_from("PANCAKE_TEST_PROGRAMS").unwrap_or(usual)
}

/// The seeds that a test should try: [`program_count`] of them, from `PANCAKE_TEST_SEED` or 0.
///
/// # Panics
/// If either variable is not a number.
pub fn seeds(usual_count: u64) -> Range<u64> {
    let first = number_from("PANCAKE_TEST_SEED").unwrap_or(0);
    first..first + program_count(usual_count)
}

fn number_from(variable: &str) -> Option<u64> {
    let text = pancake_support::env::var(variable)?;
    let number = text.to_str().and_then(|text| text.parse().ok());
    Some(number.unwrap_or_else(|| panic!("{variable} must be a number, but is {text:?}")))
}
