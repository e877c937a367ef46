//! Proves annotated Pancake programs with Viper.

mod options;
mod report;

pub use options::{Options, Progress, ProgressCallback};
pub use report::*;

use pancake_lang::abi::Module;
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::program::Program;
use pancake_lang::source::SourceMap;

/// A JVM that starts on first use and stays warm. Clones share it and take turns.
#[derive(Clone, Default)]
pub struct Session {}

fn unavailable() -> Diagnostic {
    Diagnostic::error("prover-failed", "the verifier is not implemented")
}

/// Proves a program against its annotations and models.
pub fn verify(_: &Program, _: &mut SourceMap, _: &Module, _: &Options) -> Report {
    Report::failed(Verdict::Undetermined, vec![unavailable()])
}

/// A model with a method for each region and foreign function that has none in `options.models`.
pub fn model_skeleton(
    _: &Program,
    _: &mut SourceMap,
    _: &Options,
) -> Result<String, Vec<Diagnostic>> {
    Err(vec![unavailable()])
}

/// Proves a trivial program, and leaves a class archive in the tools' folder that speeds up later starts.
pub fn prepare_tools() -> Result<(), String> {
    Err(unavailable().message)
}
