//! Verifies, compiles and links Pancake drivers from build.rs.

pub mod assurance;
mod error;

pub use error::{Error, ErrorKind};
