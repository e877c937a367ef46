//! `assurance.json`: what a build proved of one module, and what it took on trust.

use serde::{Deserialize, Serialize};

/// The version that this release writes. It reads every version up to it.
pub const FORMAT_VERSION: u32 = 1;

/// The record of one module.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Assurance {
    /// [`FORMAT_VERSION`] of the release that wrote it.
    pub format_version: u32,
    /// The name passed to `compile`.
    pub module: String,
    /// The target triple.
    pub target: String,
    /// `native`, `portable` or `cake`.
    pub backend: String,
    /// Whether the source was proved against its contracts.
    pub verification: Verification,
    /// Whether the object was proved against the source.
    pub validated: bool,
    /// The size of local memory.
    pub heap_bytes: u64,
    /// Every function, in source order.
    pub functions: Vec<Function>,
    /// `main`, then the exports.
    pub entry_points: Vec<EntryPoint>,
    /// The symbols that the host must define.
    pub foreign_symbols: Vec<String>,
    /// What the proof takes on trust.
    pub assumptions: Vec<Assumption>,
    /// The macros defined from outside, as `NAME=VALUE`.
    pub defines: Vec<String>,
    /// Every Pancake file that was read.
    pub sources: Vec<HashedFile>,
    /// Every model that was read.
    pub models: Vec<HashedFile>,
    /// The tools that took part.
    pub tools: Vec<Tool>,
    /// The SHA-256 of the object.
    pub object_sha256: String,
}

/// Whether the verifier ran. A failed proof leaves no record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verification {
    /// Every function is proved or marked `trusted`.
    Proved,
    /// The user opted out.
    Skipped,
    /// The module has no annotation and no model.
    #[default]
    NothingSpecified,
}

/// What is known of a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    /// Against its contract, or at each of its call sites.
    Proved,
    /// Its contract is assumed.
    Trusted,
    /// Nothing is known.
    Unverified,
    /// It has no contract, and nothing calls it.
    Unused,
}

/// One function.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Function {
    /// Its name.
    pub name: String,
    /// `file:line:column`.
    pub location: String,
    /// What is known of it.
    pub status: Status,
}

/// One way into the module.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct EntryPoint {
    /// The Pancake function.
    pub function: String,
    /// The C symbol.
    pub symbol: String,
    /// What the caller must guarantee.
    pub requires: Vec<String>,
    /// What the caller may then rely on.
    pub ensures: Vec<String>,
    /// Its stack, if the object was validated.
    pub stack: Option<Stack>,
}

/// The stack that an entry point needs, below its caller's.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stack {
    /// The most that the module's own code uses.
    pub bytes: u64,
    /// Whether a run-time check on recursion enforces `bytes`. Otherwise the figure is exact.
    pub recursive: bool,
    /// The most that is in use when a foreign function starts, whose own frames come on top.
    pub at_foreign_call: Option<u64>,
    /// The calls that need `bytes`, outermost first.
    pub deepest_chain: Vec<Frame>,
}

/// One function on a call chain.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Frame {
    /// Its name.
    pub function: String,
    /// Its share of the stack.
    pub bytes: u64,
}

/// One thing that the proof takes on trust.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Assumption {
    /// What sort of thing it is.
    pub kind: String,
    /// What is assumed.
    pub text: String,
    /// `file:line:column`, if it stands in a file.
    pub location: Option<String>,
}

/// An input.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HashedFile {
    /// As the build spelt it. A dependency's file starts with the dependency's `links` name.
    pub path: String,
    /// The SHA-256 of its text as UTF-8 with `\n` line ends and no byte-order mark.
    pub sha256: String,
}

/// A tool.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tool {
    /// Its name.
    pub name: String,
    /// Its version, if known.
    pub version: Option<String>,
    /// The SHA-256 of its file, if it is one.
    pub sha256: Option<String>,
}

impl Assurance {
    /// Reads a record of this or an earlier release.
    pub fn from_json(text: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Versioned {
            format_version: u32,
        }
        let Versioned { format_version } = serde_json::from_str(text).map_err(|e| e.to_string())?;
        if !(1..=FORMAT_VERSION).contains(&format_version) {
            return Err(format!(
                "format version {format_version} is not known: this release reads up to {FORMAT_VERSION}"
            ));
        }
        serde_json::from_str(text).map_err(|error| error.to_string())
    }

    /// The record as it is stored.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("every map key is a string") + "\n"
    }

    /// How far the source is proved, in words.
    pub fn source_status(&self) -> &'static str {
        match self.verification {
            Verification::Proved if self.fully_proved() => "verified",
            Verification::Proved => "verified but for its `trusted` and `assume` annotations",
            Verification::Skipped | Verification::NothingSpecified => "not verified",
        }
    }

    /// Whether the verifier ran, and the program has no `trusted`, `assume` or `inhale`.
    pub fn fully_proved(&self) -> bool {
        self.verification == Verification::Proved && self.gap().is_none()
    }

    /// The first function that is not proved, or else the first `assume`, as "the module ..." goes on.
    pub fn gap(&self) -> Option<String> {
        let is_gap =
            |function: &&Function| !matches!(function.status, Status::Proved | Status::Unused);
        if let Some(Function { name, location, .. }) = self.functions.iter().find(is_gap) {
            return Some(format!("does not prove `{name}` ({location})"));
        }
        let assumed = self
            .assumptions
            .iter()
            .find(|assumed| assumed.kind == "assume")?;
        Some(format!(
            "has an `assume` ({})",
            assumed.location.as_deref().unwrap_or("somewhere")
        ))
    }
}
