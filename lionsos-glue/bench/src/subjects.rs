//! What to measure: the echo server as this checkout builds it, and files that the user names.

use crate::{Result, ensure};
use pancake_support::tools;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

/// A file to measure, and its row's name.
pub type Subject = (String, PathBuf);

/// The root of the checkout.
pub fn checkout() -> &'static Path {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    package.ancestors().nth(2).unwrap_or(package)
}

/// The subjects in a variable of the form `NAME=FILE:NAME=FILE`. Paths are from the checkout's root.
pub fn named_in(variable: &str) -> Result<Vec<Subject>> {
    let list = std::env::var(variable).unwrap_or_default();
    let subject = |item: &str| {
        let (name, path) = item
            .split_once('=')
            .ok_or(format!("{variable}: `{item}` is not NAME=FILE"))?;
        let path = checkout().join(path);
        ensure!(
            path.is_file(),
            "{variable}: {} is not a file",
            path.display()
        );
        Ok((name.to_owned(), path))
    };
    list.split(':')
        .filter(|item| !item.is_empty())
        .map(subject)
        .collect()
}

/// Builds the echo server for the MaaXBoard in release, and returns the folder of its files.
pub fn build_echo_server() -> Result<PathBuf> {
    build("examples", "echo_server", "native", &[])
}

fn build(
    parent: &str,
    system: &str,
    variant: &str,
    environment: &[(&str, OsString)],
) -> Result<PathBuf> {
    let folder = checkout().join("build/bench").join(variant);
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.args("run --quiet --package cargo-pancake -- image".split(' '));
    cargo.arg(format!("{parent}/{system}/system.toml"));
    cargo
        .args(["--board", "maaxboard", "--config", "release", "--out-dir"])
        .arg(&folder);
    cargo
        .current_dir(checkout())
        .envs(environment.iter().cloned());
    ensure!(cargo.status()?.success(), "{parent}/{system} did not build");
    Ok(folder.join(system).join("maaxboard/release"))
}

/// Our driver's ELF from `native`, then from `portable` under Clang and under GCC.
pub fn each_back_end() -> Result<Vec<Subject>> {
    if tools::microkit_sdk().is_err() {
        println!("Without a Microkit SDK, our driver runs under the bare runtime's event loop.");
    }
    let portable = |cc: PathBuf| {
        vec![
            ("PANCAKE_BACKEND", "portable".into()),
            ("CC_aarch64_unknown_none", cc.into()),
            (
                "CFLAGS_aarch64_unknown_none",
                "-mcpu=cortex-a53 -mstrict-align".into(),
            ),
        ]
    };
    let variants = [
        ("native", vec![("PANCAKE_BACKEND", "native".into())]),
        ("portable-clang", portable(tools::clang()?)),
        ("portable-gcc", portable(tools::cross_cc()?)),
    ];
    let driver = |(name, environment): (&str, Vec<_>)| {
        Ok((
            name.into(),
            build("lionsos-glue/bench", "nic", name, &environment)?.join("eth_driver.elf"),
        ))
    };
    variants.into_iter().map(driver).collect()
}
