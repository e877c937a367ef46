//! Remembers proofs: one small file for each, named by a hash of all that it depends on.

use crate::report::Tool;
use pancake_support::files::{sha256, write_atomically};
use std::path::PathBuf;

const FORMAT: &str = "pancake proof 1";

pub struct Cache {
    folder: Option<PathBuf>,
    /// The tools and their settings.
    setting: String,
}

impl Cache {
    pub fn new(folder: Option<PathBuf>, tools: &[Tool], resource_limit: u64) -> Self {
        let tools: Vec<&str> = tools.iter().map(|tool| &*tool.sha256).collect();
        let version = env!("CARGO_PKG_VERSION");
        Self {
            folder,
            setting: format!(
                "{FORMAT} {version} {tools:?} {:?} {resource_limit}\n",
                crate::silicon::SETTINGS
            ),
        }
    }

    /// `program` is a whole Viper program, with no mention of where its source lies.
    pub fn key(&self, program: &str) -> String {
        sha256(self.setting.clone() + program)
    }

    fn entry(&self, key: &str) -> Option<(PathBuf, String)> {
        Some((
            self.folder.as_ref()?.join(format!("{key}.proof")),
            format!("{FORMAT}\n{key}\n"),
        ))
    }

    /// Anything but the exact entry is a miss.
    pub fn has(&self, key: &str) -> bool {
        self.entry(key).is_some_and(|(path, contents)| {
            path.is_file() && std::fs::read(path).is_ok_and(|found| found == contents.as_bytes())
        })
    }

    pub fn add(&self, key: &str) -> std::io::Result<()> {
        self.entry(key)
            .map_or(Ok(()), |(path, contents)| write_atomically(&path, contents))
    }
}
