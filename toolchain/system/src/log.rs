//! The diagnostics of one build, and why it stopped.

use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::source::SourceMap;
use pancake_support::process;
use std::fmt::Display;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

const TOOL_TIME_LIMIT: Duration = Duration::from_secs(600);

/// Why a step gave no result. The [`Log`] holds the details.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The system is wrong.
    Rejected,
    /// A tool is missing, or a file could not be read or written.
    Undetermined,
}

/// The result of a step.
pub type Result<T> = std::result::Result<T, Stop>;

/// Diagnostics, with the files that they point into.
#[derive(Debug, Default)]
pub struct Log {
    /// Every manifest and board that was read.
    pub sources: SourceMap,
    /// In the order found.
    pub diagnostics: Vec<Diagnostic>,
}

impl Log {
    /// Records a diagnostic. The step goes on, so that one run reports several.
    pub fn push(&mut self, diagnostic: Diagnostic) {
        if !self.diagnostics.contains(&diagnostic) {
            self.diagnostics.push(diagnostic);
        }
    }

    /// Records an error that ends the step.
    pub fn reject(&mut self, diagnostic: Diagnostic) -> Stop {
        self.push(diagnostic);
        Stop::Rejected
    }

    /// Records a fault of the machine rather than of the system.
    pub fn undetermined(&mut self, cause: impl Display) -> Stop {
        self.push(Diagnostic::error("environment", cause.to_string()));
        Stop::Undetermined
    }

    /// Stops if any error has been recorded.
    pub fn checkpoint(&self) -> Result<()> {
        if self.diagnostics.iter().any(Diagnostic::is_error) {
            return Err(Stop::Rejected);
        }
        Ok(())
    }

    /// Passes on a value that the machine should have been able to give.
    pub fn need<T>(&mut self, result: std::result::Result<T, impl Display>) -> Result<T> {
        result.map_err(|cause| self.undetermined(cause))
    }

    /// Reads a file that an earlier step wrote.
    pub fn read(&mut self, path: &Path) -> Result<Vec<u8>> {
        std::fs::read(path)
            .map_err(|error| self.undetermined(format!("cannot read {}: {error}", path.display())))
    }

    /// Runs a tool and returns what it printed. If it fails, that becomes a note on `failure`.
    pub fn run(&mut self, command: &mut Command, failure: Diagnostic) -> Result<String> {
        let output = self.need(process::run(command, b"", TOOL_TIME_LIMIT))?;
        let printed = [output.stderr, output.stdout].concat();
        let printed = String::from_utf8_lossy(&printed).trim().to_owned();
        match output.status.code() {
            Some(0) => Ok(printed),
            Some(_) => Err(self.reject(failure.note(printed))),
            None => {
                let tool = command.get_program().display();
                Err(self.undetermined(format!("`{tool}` ended with {}", output.status)))
            }
        }
    }
}
