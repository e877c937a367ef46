//! What a Rust crate needs to host a Pancake module.
