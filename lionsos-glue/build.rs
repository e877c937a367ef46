//! Offers the Pancake libraries to dependent crates.

use std::env;

fn main() {
    let var = |name: &str| env::var(name).unwrap_or_default();
    println!("cargo::rerun-if-changed=build.rs");
    println!(
        "cargo::metadata=pancake_include={}/pancake",
        var("CARGO_MANIFEST_DIR")
    );
    if var("CARGO_CFG_TARGET_OS") == "none" && var("CARGO_CFG_TARGET_ARCH") != "aarch64" {
        println!("cargo::error=lionsos-glue makes system calls on AArch64 only");
    }
}
