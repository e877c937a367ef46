//! Files, hashes, child processes and tool locations for the Pancake toolchain.

pub mod env;
pub mod files;
pub mod process;
pub mod target_rust;
pub mod tools;
