//! The command line of the Pancake toolchain.

fn main() {}
