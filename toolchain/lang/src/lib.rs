//! The Pancake front end: preprocessor, parser, static checker and reference interpreter.

pub mod abi;
pub mod diagnostic;
pub mod program;
pub mod source;
