//! Verifies, compiles and links Pancake drivers from build.rs.

pub mod assurance;
