//! The machine that a module is compiled for.

use std::ffi::OsString;

/// The machine that runs the build.
pub(crate) const HOST: &str = env!("PANCAKE_BUILD_HOST");

const ELF_MACHINES: [(&str, u16); 3] = [("aarch64", 183), ("riscv64", 243), ("x86_64", 62)];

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
            elf64_little_endian: ELF_MACHINES.iter().any(|(known, _)| *known == arch)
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

    /// The `e_machine` of its objects, where that is known.
    pub(crate) fn elf_machine(&self) -> Option<u16> {
        let machine = ELF_MACHINES.iter().find(|(arch, _)| *arch == self.arch)?.1;
        self.elf64_little_endian.then_some(machine)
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
