//! Proves AArch64 objects against their Pancake source. `docs/validation.md` has the claim.

mod outcome;

pub use outcome::{Cause, EntryStack, Frame, Rejection, StackUse, Validated};

use pancake_lang::program::Program;

/// Proves that a relocatable ELF object behaves as `program` does, and bounds its stack.
pub fn validate(_program: &Program, _object: &[u8]) -> Result<Validated, Rejection> {
    Err(Rejection::new(Cause::Object, "no object is accepted yet"))
}

/// Checks that a linked ELF file holds a validated object's code and data, correctly relocated.
pub fn check_linked(_object: &[u8], _linked: &[u8]) -> Result<(), Rejection> {
    Err(Rejection::new(Cause::Link, "no file is accepted yet"))
}
