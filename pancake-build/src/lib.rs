//! Verifies, compiles and links Pancake drivers from build.rs.
