//! Builds the executive and libmicrokit's stand-in.

use crate::{Error, System, pack};
use pancake_support::files::{sha256, write_atomically};
use pancake_support::target_rust::{TARGET, target_rust};
use pancake_support::{process, tools};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

const WORKSPACE: &str = "[workspace]\nresolver = '3'\nmembers = ['executive', 'libmicrokit']\n";
const EXECUTIVE: &str = "[package]\nname = 'executive'\nedition = '2024'\n\
                         [lib]\npath = 'lib.rs'\ncrate-type = ['staticlib']\n";
const LIBMICROKIT: &str =
    "[package]\nname = 'microkit'\nedition = '2024'\n[lib]\npath = 'lib.rs'\n";

/// Given on the command line, to override the user's own: the stand-in must be machine code that
/// never calls into `core`.
const PROFILE: [&str; 6] = [
    "opt-level=2",
    "lto=false",
    "codegen-units=1",
    "debug=false",
    "debug-assertions=false",
    "overflow-checks=false",
];

macro_rules! embedded {
    ($path:literal) => {
        ($path, include_str!(concat!("../", $path)))
    };
}

const SOURCES: [(&str, &str); 13] = [
    ("Cargo.toml", WORKSPACE),
    ("executive/Cargo.toml", EXECUTIVE),
    ("libmicrokit/Cargo.toml", LIBMICROKIT),
    embedded!("executive/console.rs"),
    embedded!("executive/entry.s"),
    embedded!("executive/executive.ld"),
    embedded!("executive/gic.rs"),
    embedded!("executive/kernel.rs"),
    embedded!("executive/lib.rs"),
    embedded!("executive/tables.rs"),
    embedded!("libmicrokit/lib.rs"),
    embedded!("libmicrokit/microkit.h"),
    embedded!("libmicrokit/microkit.ld"),
];

/// The built runtime.
#[derive(Clone, Debug)]
pub struct Runtime {
    /// The archive to link each domain against.
    pub libmicrokit: PathBuf,
    /// The script to link each domain with.
    pub linker_script: PathBuf,
    /// The folder of `microkit.h`, for components in C.
    pub include_dir: PathBuf,
    executive: Vec<u8>,
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Build(error.to_string())
    }
}

impl Runtime {
    /// Builds it in a subfolder of `scratch`, unless that was done before.
    pub fn build(scratch: &Path) -> Result<Self, Error> {
        let version = sha256(format!("{SOURCES:?}{PROFILE:?}"));
        let folder = std::path::absolute(scratch)?.join(&version[..16]);
        let lock_path = folder.join("lock");
        write_atomically(&lock_path, "")?;
        let lock = File::open(lock_path)?;
        lock.lock()?;
        // It is written last, so it marks a finished build.
        let executive = folder.join("executive.bin");
        if !executive.is_file() {
            compile(&folder, &executive)?;
        }
        Ok(Self {
            libmicrokit: folder.join("libmicrokit.a"),
            linker_script: folder.join("libmicrokit/microkit.ld"),
            include_dir: folder.join("libmicrokit"),
            executive: fs::read(executive)?,
        })
    }

    /// Makes an image for QEMU's `-kernel`, to be entered at EL2 or EL1.
    pub fn pack(&self, system: &System) -> Result<Vec<u8>, Error> {
        pack::pack(&self.executive, system).map_err(Error::System)
    }
}

fn compile(folder: &Path, executive: &Path) -> Result<(), Error> {
    let mut cargo = target_rust().map_err(Error::MissingTool)?.cargo("build");
    let mut linker = Command::new(tools::lld().map_err(Error::MissingTool)?);
    for (path, text) in SOURCES {
        write_atomically(&folder.join(path), text)?;
    }
    cargo
        .args(["--release", "--manifest-path"])
        .arg(folder.join("Cargo.toml"));
    cargo.arg("--target-dir").arg(folder.join("target"));
    for setting in PROFILE {
        cargo.args(["--config", &format!("profile.release.{setting}")]);
    }
    run(cargo.env("CARGO_ENCODED_RUSTFLAGS", ""))?;

    let built = folder.join("target").join(TARGET).join("release");
    let flat = built.join("executive.bin");
    linker.args(["--gc-sections", "--oformat=binary", "-T"]);
    linker.arg(folder.join("executive/executive.ld"));
    run(linker
        .arg(built.join("libexecutive.a"))
        .arg("-o")
        .arg(&flat))?;
    // An rlib is an archive of objects.
    write_atomically(
        &folder.join("libmicrokit.a"),
        fs::read(built.join("libmicrokit.rlib"))?,
    )?;
    Ok(write_atomically(executive, fs::read(flat)?)?)
}

fn run(command: &mut Command) -> Result<(), Error> {
    let output = process::run(command, b"", Duration::from_secs(1800))?;
    if output.status.success() {
        return Ok(());
    }
    Err(Error::Build(
        String::from_utf8_lossy(&output.stderr).into_owned(),
    ))
}
