//! Pancake back ends: optimised AArch64 objects and portable C.

pub mod native;
pub mod portable;
