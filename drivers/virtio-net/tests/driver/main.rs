//! The driver's proof under mutation, and its source against a faulty device.

mod bugs;
mod faulty_device;

use pancake_lang::{Loaded, Options};
use std::path::{Path, PathBuf};

fn library() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../lionsos-glue/pancake")
}

fn source(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(file)
}

/// The driver, after replacing the one occurrence of a text in a file.
fn load(edit: Option<[&str; 3]>) -> Loaded {
    let mut options = Options {
        include_dirs: vec![library()],
        ..Options::default()
    };
    if let Some([file, from, to]) = edit {
        let text = std::fs::read_to_string(source(file)).unwrap();
        assert_eq!(text.matches(from).count(), 1, "{from:?} in {file}");
        options.overlay.insert(source(file), text.replace(from, to));
    }
    let loaded = pancake_lang::load(&[source("driver.pnk")], &options);
    assert!(loaded.program.is_some(), "{}", loaded.render(false));
    loaded
}
