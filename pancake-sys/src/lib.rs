//! What a Rust crate needs to host a Pancake module that `pancake-build` compiled.
//!
//! `pancake_sys::module!(enet);` declares `mod enet` with one function for each entry point, and a
//! trait `Foreign` for the functions that the module calls.

#![no_std]

#[cfg(not(target_os = "none"))]
extern crate std;

mod entry;
mod fault;
mod memory;

pub use entry::EntryLock;
pub use fault::{Fault, FaultHandler, report_fault, set_fault_handler};
pub use memory::LocalMemory;

/// Declares the bindings of the module that `build.rs` compiled under this name.
#[macro_export]
macro_rules! module {
    ($(#[$attribute:meta])* $visibility:vis $name:ident) => {
        $(#[$attribute])*
        #[doc = concat!("The Pancake module `", stringify!($name), "`.")]
        #[allow(dead_code, non_snake_case, clippy::all, clippy::pedantic, rustdoc::all)]
        $visibility mod $name {
            include!(concat!(
                env!("OUT_DIR"), "/pancake/", stringify!($name), "/", stringify!($name), ".rs"
            ));
        }
    };
}
