//! The back ends against the reference interpreter.

mod backends;
mod generated;
mod harness;
mod portable;
mod written;
