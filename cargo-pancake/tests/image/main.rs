//! `cargo pancake image` and `report`, from manifests to systems that run in QEMU.

mod builds;
mod crates;
mod echo;
mod machine;
mod project;
mod refusals;
mod report;
mod wire;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

fn cli(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cargo-pancake"));
    command.current_dir(folder).arg("pancake");
    command
}

/// The SDK, or else a notice that the calling test is skipped.
fn microkit_sdk() -> Option<PathBuf> {
    match pancake_support::tools::microkit_sdk() {
        Ok(sdk) => Some(sdk),
        Err(missing) => {
            assert!(missing.named.is_none(), "{missing}");
            let thread = std::thread::current();
            let test = thread.name().unwrap_or("a test");
            // Unlike `eprintln!`, this gets past the harness's capture.
            let notice =
                format!("SKIPPED {test}: it runs real seL4, and MICROKIT_SDK is not set\n");
            std::io::stderr().write_all(notice.as_bytes()).unwrap();
            None
        }
    }
}
