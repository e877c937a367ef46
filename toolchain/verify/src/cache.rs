//! Remembers proofs: one small file for each, named by a hash of all that it depends on.

use crate::report::Tool;
use pancake_support::files::{sha256, write_atomically};
use std::collections::BTreeSet;
use std::path::PathBuf;

const FORMAT: &str = "pancake proof 2";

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

    fn path(&self, key: &str) -> Option<PathBuf> {
        Some(self.folder.as_ref()?.join(format!("{key}.proof")))
    }

    /// The doubts that a proof was stored with. Anything but an exact entry is a miss.
    pub fn get(&self, key: &str) -> Option<BTreeSet<usize>> {
        let found = std::fs::read_to_string(self.path(key).filter(|path| path.is_file())?).ok()?;
        let numbers = found.lines().nth(1)?.split_whitespace();
        let doubts = numbers
            .map(|number| number.parse().ok())
            .collect::<Option<_>>()?;
        (found == entry(key, &doubts)).then_some(doubts)
    }

    /// `doubts` numbers the checks for vacuity that the solver did not finish.
    pub fn add(&self, key: &str, doubts: &BTreeSet<usize>) -> std::io::Result<()> {
        self.path(key)
            .map_or(Ok(()), |path| write_atomically(&path, entry(key, doubts)))
    }
}

fn entry(key: &str, doubts: &BTreeSet<usize>) -> String {
    let doubts: String = doubts.iter().map(|number| format!("{number} ")).collect();
    format!(
        "{FORMAT}\n{doubts}\n{}\n",
        sha256(format!("{key} {doubts}"))
    )
}
