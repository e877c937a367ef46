//! Runs compiled modules, many to a process, and compares them with the interpreter.
//!
//! Compared are, in order: shared accesses, barriers, foreign calls with their buffers, and after
//! each entry its result or fault and the words of local memory that it changed. Loads of
//! [`crate::DEVICE`] give pseudo-random values, and foreign calls overwrite their second buffer.

mod barriers;
mod oracle;
mod record;
mod runner;
mod table;

pub use record::{Observation, Record};
pub use runner::{Runner, compile, run_tool};

use crate::Case;
use pancake_lang::abi::Module;
use pancake_lang::interpret::{Config, Stop};
use pancake_lang::program::Program;
use pancake_lang::source::SourceMap;
use pancake_lang::{Options, load_text};

/// Where modules run, which decides how their events are seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Machine {
    /// This one. Modules come from the portable back end, with its hooks turned on.
    Host,
    /// QEMU's user mode. Modules are ordinary objects: accesses to the device trap, and barriers
    /// are replaced by traps. A shared access to local memory is seen only by its effect.
    Aarch64,
}

/// A case that passed the static checks.
#[derive(Clone, Debug)]
pub struct Subject {
    /// The source and the calls.
    pub case: Case,
    /// The checked program.
    pub program: Program,
    /// Its source.
    pub sources: SourceMap,
    /// What to compile it as.
    pub module: Module,
    /// How many steps the interpreter gives each call.
    pub fuel: u64,
}

impl Subject {
    /// Checks a case as the module `name`, in the file `<name>.pnk`. The error is for printing.
    pub fn load(name: &str, case: Case) -> Result<Self, String> {
        let loaded = load_text(format!("{name}.pnk"), &case.source, &Options::default());
        match loaded.program {
            None => Err(loaded.render(false)),
            Some(program) => Ok(Self {
                module: case.module(name),
                case,
                program,
                sources: loaded.sources,
                fuel: Config::default().fuel,
            }),
        }
    }

    /// The program of a seed under [`crate::Config::varied`], as the module `seed<number>`.
    ///
    /// # Panics
    /// If the generator wrote a program that fails the static checks.
    pub fn varied(seed: u64) -> Self {
        let case = crate::generate(seed, &crate::Config::varied(seed));
        Self::load(&format!("seed{seed}"), case).unwrap_or_else(|errors| panic!("{errors}"))
    }

    /// What a machine must be seen to do with local memory at `base`.
    pub fn expected(&self, machine: Machine, base: u64) -> Result<Vec<Record>, Stop> {
        oracle::interpret(self, machine, base)
    }

    /// Whether every call ends, in a result or a fault.
    pub fn is_error_free(&self) -> bool {
        self.expected(Machine::Host, Config::default().base).is_ok()
    }

    /// The first way in which a run differs from the interpreter's.
    pub fn difference(&self, machine: Machine, seen: &Observation) -> Option<String> {
        let expected = match self.expected(machine, seen.base) {
            Ok(expected) if expected == seen.records => return None,
            Ok(expected) => expected,
            Err(stop) => return Some(format!("the interpreter stopped: {stop:?}")),
        };
        let agreed = expected
            .iter()
            .zip(&seen.records)
            .take_while(|(a, b)| a == b)
            .count();
        let show = |records: &[Record]| match records.get(agreed) {
            Some(record) => format!("{record:x?}"),
            None => "nothing".into(),
        };
        Some(format!(
            "after {agreed} records, with @base at {:x} (all in hex):\n  expected {}\n  but saw  {}",
            seen.base,
            show(&expected),
            show(&seen.records)
        ))
    }
}
