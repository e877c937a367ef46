//! Records the host's triple, which `cc` needs when Cargo is not there to give it.

fn main() {
    let host = std::env::var("TARGET").expect("Cargo sets TARGET");
    println!("cargo::rustc-env=PANCAKE_BUILD_HOST={host}");
    println!("cargo::rerun-if-changed=build.rs");
}
