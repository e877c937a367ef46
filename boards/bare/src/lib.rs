//! The bare runtime: runs Microkit protection domains under QEMU where there is no Microkit SDK.
//!
//! It is not seL4. [`Runtime::build`] compiles the executive and a stand-in for `libmicrokit.a`
//! from sources embedded here. [`Runtime::pack`] lays out memory and builds every page table,
//! so the executive only schedules.

mod memory;
mod pack;
mod runtime;
mod system;
#[path = "../executive/tables.rs"]
mod tables;

// Never compiled here; named so that `cargo fmt` finds them.
#[cfg(any())]
#[path = "../executive/lib.rs"]
mod executive;
#[cfg(any())]
#[path = "../libmicrokit/lib.rs"]
mod libmicrokit;

pub use runtime::Runtime;
pub use system::*;

/// Why the runtime or an image could not be made.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// A tool is not installed.
    MissingTool(pancake_support::tools::MissingTool),
    /// Building the runtime failed.
    Build(String),
    /// The system cannot run as described.
    System(String),
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::MissingTool(tool) => tool.fmt(f),
            Self::Build(cause) => write!(f, "cannot build the bare runtime: {cause}"),
            Self::System(cause) => f.write_str(cause),
        }
    }
}

impl std::error::Error for Error {}
