//! Where a new project finds the kit's crates: in the same place as this program came from.

use pancake_build::Error;
use std::path::{Path, PathBuf};
use toml_edit::{DocumentMut, InlineTable, Value};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The crates that a component uses, directly or not, and their folders in a checkout.
pub const CRATES: [(&str, &str); 8] = [
    ("lionsos-glue", "lionsos-glue"),
    ("pancake-build", "pancake-build"),
    ("pancake-codegen", "toolchain/codegen"),
    ("pancake-lang", "toolchain/lang"),
    ("pancake-support", "toolchain/support"),
    ("pancake-sys", "pancake-sys"),
    ("pancake-validate", "toolchain/validate"),
    ("pancake-verify", "toolchain/verify"),
];

#[derive(Debug, PartialEq, Eq)]
pub enum Kit {
    Git {
        url: String,
        revision: Option<String>,
    },
    Checkout(PathBuf),
    /// A folder in which the output of `cargo package` is unpacked.
    Packages(PathBuf),
    Registry,
}

impl Kit {
    pub fn named(place: &str) -> Result<Self, Error> {
        if place.contains("://") {
            return Ok(Self::Git {
                url: place.into(),
                revision: None,
            });
        }
        let found = Path::new(place)
            .canonicalize()
            .ok()
            .and_then(|folder| Self::in_folder(&folder));
        found.ok_or_else(|| {
            Error::usage(format!(
                "`{place}` is neither a URL nor a folder that holds the kit's crates"
            ))
        })
    }

    pub fn of_this_program() -> Self {
        // `cargo install` keeps a record beside the folder of programs.
        let record = std::env::current_exe().ok().and_then(|program| {
            std::fs::read_to_string(program.parent()?.with_file_name(".crates.toml")).ok()
        });
        let built_beside = || Self::in_folder(Path::new(env!("CARGO_MANIFEST_DIR")).parent()?);
        record
            .and_then(|record| Self::installed(&record))
            .or_else(built_beside)
            .unwrap_or(Self::Registry)
    }

    /// `None` for an installation from a path, whose surroundings say more than the record.
    fn installed(record: &str) -> Option<Self> {
        let record: DocumentMut = record.parse().ok()?;
        let prefix = format!("{} {VERSION} (", env!("CARGO_PKG_NAME"));
        let mut packages = record.get("v1")?.as_table()?.iter();
        let source =
            packages.find_map(|(package, _)| package.strip_prefix(&prefix)?.strip_suffix(')'))?;
        match source.split_once('+')? {
            ("git", location) => {
                let (url, revision) = location.rsplit_once('#')?;
                let url = url.split_once('?').map_or(url, |(url, _branch)| url);
                Some(Self::Git {
                    url: url.into(),
                    revision: Some(revision.into()),
                })
            }
            ("path", _) => None,
            _ => Some(Self::Registry),
        }
    }

    fn in_folder(folder: &Path) -> Option<Self> {
        let complete = |kit: &Self| {
            CRATES.iter().all(|&known| {
                kit.folder_of(known)
                    .is_some_and(|at| at.join("Cargo.toml").is_file())
            })
        };
        [Self::Checkout(folder.into()), Self::Packages(folder.into())]
            .into_iter()
            .find(complete)
    }

    fn folder_of(&self, (name, in_checkout): (&str, &str)) -> Option<PathBuf> {
        match self {
            Self::Checkout(root) => Some(root.join(in_checkout)),
            Self::Packages(root) => Some(root.join(format!("{name}-{VERSION}"))),
            Self::Git { .. } | Self::Registry => None,
        }
    }

    fn source_of(&self, known: (&str, &str)) -> Value {
        let mut source = InlineTable::new();
        if let Self::Git { url, revision } = self {
            source.insert("git", url.into());
            source.extend(revision.iter().map(|revision| ("rev", revision)));
        }
        source.extend(
            self.folder_of(known)
                .map(|folder| ("path", folder.to_string_lossy().into_owned())),
        );
        if source.is_empty() {
            VERSION.into()
        } else {
            source.into()
        }
    }

    /// Replaces each `{crate}` in a manifest with its source.
    pub fn fill_manifest(&self, mut manifest: String) -> String {
        for known in CRATES {
            manifest = manifest.replace(
                &format!("{{{}}}", known.0),
                &self.source_of(known).to_string(),
            );
        }
        if let Self::Packages(_) = self {
            // Packaged crates name one another by version alone.
            manifest += "\n[patch.crates-io]\n";
            for known in CRATES {
                manifest += &format!("{} = {}\n", known.0, self.source_of(known));
            }
        }
        manifest
    }
}

#[cfg(test)]
mod tests {
    use super::{Kit, VERSION};

    fn installed_from(source: &str) -> Option<Kit> {
        Kit::installed(&format!(
            "[v1]\n\"cargo-pancake {VERSION} ({source})\" = [\"cargo-pancake\"]\n"
        ))
    }

    #[test]
    fn the_install_record_gives_the_source() {
        let kit = installed_from("git+file:///kit?branch=main#1a2b").unwrap();
        let filled = kit.fill_manifest("pancake-sys = {pancake-sys}".into());
        assert_eq!(
            filled,
            r#"pancake-sys = { git = "file:///kit", rev = "1a2b" }"#
        );
        assert_eq!(
            installed_from("registry+file:///index"),
            Some(Kit::Registry)
        );
        assert_eq!(installed_from("path+file:///kit/cargo-pancake"), None);
    }
}
