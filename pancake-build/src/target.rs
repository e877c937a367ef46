//! The machine that a module is compiled for.

use std::ffi::OsString;

/// The machine that runs the build.
pub(crate) const HOST: &str = env!("PANCAKE_BUILD_HOST");

/// A compilation target.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target {
    /// Its name, which for a custom target need not parse.
    pub triple: String,
    /// As `target_arch` spells it.
    pub arch: String,
    /// Whether its objects are 64-bit, little-endian ELF.
    pub elf64_little_endian: bool,
}

impl Target {
    /// Judges a target by its name. Build scripts ask Cargo instead.
    pub fn from_triple(triple: &str) -> Self {
        let arch = match triple.split('-').next().unwrap_or(triple) {
            "arm64" => "aarch64",
            riscv if riscv.starts_with("riscv64") => "riscv64",
            other => other,
        };
        let other_format = ["apple", "windows", "uefi", "ilp32", "x32"];
        Self {
            triple: triple.into(),
            arch: arch.into(),
            elf64_little_endian: ["aarch64", "riscv64", "x86_64"].contains(&arch)
                && !other_format.iter().any(|part| triple.contains(part)),
        }
    }

    /// A setting from the environment, looked up as `cc` does: `NAME_<triple>`, the same with
    /// underscores, `TARGET_NAME` or `HOST_NAME`, then `NAME`.
    pub(crate) fn variable(&self, name: &str) -> Option<OsString> {
        let side = if self.triple == HOST {
            "HOST"
        } else {
            "TARGET"
        };
        let spellings = [
            format!("{name}_{}", self.triple),
            format!("{name}_{}", self.triple.replace(['-', '.'], "_")),
            format!("{side}_{name}"),
            name.into(),
        ];
        spellings
            .iter()
            .find_map(|spelling| pancake_support::env::var(spelling))
    }

    /// Whether the `native` back end can serve it.
    pub fn is_native(&self) -> bool {
        self.arch == "aarch64" && self.elf64_little_endian
    }
}

impl Default for Target {
    fn default() -> Self {
        Self::from_triple(pancake_support::target_rust::TARGET)
    }
}
