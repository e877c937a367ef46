//! What `pancake-build` costs a crate that adds nothing else: a cold build, and one with no change.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

fn cargo(folder: &Path, arguments: &[&str]) -> (f64, String) {
    let mut command = Command::new(env!("CARGO"));
    command.args(arguments).current_dir(folder);
    for inherited in [
        "CARGO_TARGET_DIR",
        "CARGO_BUILD_JOBS",
        "CARGO_MAKEFLAGS",
        "MAKEFLAGS",
    ] {
        command.env_remove(inherited);
    }
    let start = Instant::now();
    let output = command.output().expect("Cargo runs");
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    (
        start.elapsed().as_secs_f64(),
        String::from_utf8_lossy(&output.stdout).into(),
    )
}

/// A crate with the kit's lock file, and its dependencies downloaded.
fn project(name: &str, dependencies: &str, script: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    let lock =
        std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("Cargo.lock"));
    let manifest = format!(
        "[package]\nname = \"{name}\"\nedition = \"2024\"\n[build-dependencies]\n{dependencies}"
    );
    for (file, text) in [
        ("Cargo.toml", manifest.as_str()),
        ("Cargo.lock", &lock.expect("this is a checkout")),
        ("build.rs", &format!("fn main() {{ {script} }}")),
        ("src/lib.rs", ""),
        ("src/m.pnk", "export fun twice(x) { return x + x; }"),
    ] {
        pancake_support::files::write_atomically(&folder.path().join(file), text)
            .expect("it is writable");
    }
    cargo(folder.path(), &["fetch"]);
    folder
}

fn main() {
    let kit = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("pancake-build");
    let ours = project(
        "ours",
        &format!("pancake-build = {{ path = {kit:?} }}"),
        r#"pancake_build::Build::new().file("src/m.pnk").compile("m");"#,
    );
    let reference = project("reference", "cc = \"1\"", "cc::Build::new();");
    let tree = cargo(
        ours.path(),
        &["tree", "--prefix", "none", "--format", "{p}"],
    )
    .1;
    let crates = std::collections::BTreeSet::from_iter(
        tree.lines()
            .skip(1)
            .map(|line| line.trim_end_matches(" (*)")),
    );
    println!(
        "| A crate that adds only `pancake-build` ({} crates) | Seconds | Against adding only `cc` |\n|---|--:|--:|",
        crates.len()
    );
    for case in ["cold build", "nothing changed"] {
        let [ours, reference] =
            [&ours, &reference].map(|folder| cargo(folder.path(), &["build"]).0);
        println!("| {case} | {ours:.2} | {:.1} |", ours / reference);
    }
}
