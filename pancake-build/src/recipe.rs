//! Which files make up each module, for editors: a build's `inputs.json`, or a `pancake.json`.

use crate::{Inputs, Job};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// The version that this release writes. It reads every version up to it.
pub const FORMAT_VERSION: u32 = 1;

/// What a build writes beside each module's object, even if the build then fails.
pub const BUILD_FILE: &str = "inputs.json";

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format_version: u32,
    modules: Vec<Recipe>,
}

/// What it takes to check and verify one module as its build does.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Recipe {
    /// Pancake files, in order.
    pub files: Vec<PathBuf>,
    /// Viper models, by path or by name on the include path.
    pub models: Vec<PathBuf>,
    /// The include path.
    pub include_dirs: Vec<PathBuf>,
    /// Macros and their bodies.
    pub defines: BTreeMap<String, String>,
    /// Whether sugar is refused.
    pub strict: bool,
    /// Whether the module is built without proof.
    pub skip_verification: bool,
    /// The size of local memory, if it is not the default.
    pub heap_bytes: Option<u64>,
    /// The solver's budget, if it is not the default.
    pub resource_limit: Option<u64>,
    /// Where the build remembers proofs.
    pub cache_dir: Option<PathBuf>,
}

impl Recipe {
    /// The recipe of a job whose relative paths start at `folder`.
    pub fn of(job: &Job, folder: &Path) -> Self {
        let options = &job.inputs.options;
        let recipe = Self {
            files: job.inputs.files.clone(),
            models: job.inputs.models.clone(),
            include_dirs: options.include_dirs.clone(),
            defines: options.defines.iter().cloned().collect(),
            strict: options.strict,
            skip_verification: job.skip_verification,
            heap_bytes: Some(job.module.heap_bytes),
            resource_limit: Some(job.prover.resource_limit),
            cache_dir: job.prover.cache_dir.clone(),
        };
        recipe.anchored_at(folder)
    }

    fn anchored_at(mut self, folder: &Path) -> Self {
        let plain = self.files.iter_mut().chain(&mut self.include_dirs);
        for path in plain.chain(&mut self.cache_dir) {
            *path = folder.join(&path);
        }
        for model in &mut self.models {
            let on_include_path = self.include_dirs.iter().map(PathBuf::as_path);
            let folders = std::iter::once(folder).chain(on_include_path);
            let found = folders
                .map(|folder| folder.join(&model))
                .find(|path| path.exists());
            *model = found.unwrap_or_else(|| folder.join(&model));
        }
        self
    }

    /// A job that checks and verifies the module.
    pub fn job(&self) -> Job {
        let mut inputs = Inputs {
            files: self.files.clone(),
            models: self.models.clone(),
            ..Inputs::default()
        };
        inputs.options.include_dirs = self.include_dirs.clone();
        inputs.options.defines = self.defines.clone().into_iter().collect();
        inputs.options.strict = self.strict;
        let mut job = Job::new("module", inputs);
        job.skip_verification = self.skip_verification;
        job.module.heap_bytes = self.heap_bytes.unwrap_or(job.module.heap_bytes);
        job.prover.resource_limit = self.resource_limit.unwrap_or(job.prover.resource_limit);
        job.prover.cache_dir = self.cache_dir.clone();
        job
    }

    /// A file with just this recipe, unless a path is not Unicode.
    pub fn to_json(&self) -> Option<String> {
        let file = File {
            format_version: FORMAT_VERSION,
            modules: vec![self.clone()],
        };
        Some(serde_json::to_string_pretty(&file).ok()? + "\n")
    }

    /// The recipes of a file, whose relative paths start at its folder. Errors name the file.
    pub fn read_all(path: &Path) -> Result<Vec<Self>, String> {
        #[derive(Deserialize)]
        struct Versioned {
            format_version: u32,
        }
        let text = pancake_lang::text::read(path).map_err(|error| error.to_string())?;
        let malformed = |error: serde_json::Error| format!("{}: {error}", path.display());
        let Versioned { format_version } = serde_json::from_str(&text).map_err(malformed)?;
        if !(1..=FORMAT_VERSION).contains(&format_version) {
            return Err(format!(
                "{}: format version {format_version} is not known: this release reads up to {FORMAT_VERSION}",
                path.display()
            ));
        }
        let File { modules, .. } = serde_json::from_str(&text).map_err(malformed)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        Ok(modules
            .into_iter()
            .map(|recipe| recipe.anchored_at(folder))
            .collect())
    }
}
