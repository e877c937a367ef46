//! What is known of one module: its latest check, its latest sound program, and its latest proof.

use super::protocol::canonical;
use pancake_build::Job;
use pancake_build::recipe::Recipe;
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::program::{Program, StmtKind};
use pancake_lang::source::{FileId, SourceFile, SourceMap};
use pancake_lang::{Loaded, walk};
use pancake_verify::Report;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

/// Source files, with the name by which the server knows each.
pub struct Snapshot {
    pub sources: SourceMap,
    paths: Vec<PathBuf>,
}

impl Snapshot {
    pub fn new(sources: SourceMap) -> Self {
        let paths = sources
            .files()
            .iter()
            .map(|file| canonical(&file.path))
            .collect();
        Self { sources, paths }
    }

    /// `None` for text that no file holds, such as a macro from the build script.
    pub fn path(&self, file: FileId) -> Option<&Path> {
        Some(self.paths[file.0 as usize].as_path()).filter(|path| path.is_absolute())
    }

    pub fn id(&self, path: &Path) -> Option<FileId> {
        let index = self.paths.iter().position(|known| known == path)?;
        Some(FileId(index as u32))
    }

    pub fn files(&self) -> impl Iterator<Item = (&Path, &SourceFile)> {
        self.paths
            .iter()
            .map(PathBuf::as_path)
            .zip(self.sources.files())
    }
}

/// One pass of the front end and of the checks on annotations and models.
pub struct Analysis {
    /// Its source map has moved to `snapshot`.
    pub loaded: Loaded,
    pub snapshot: Snapshot,
}

/// One run of the verifier.
pub struct Proof {
    pub report: Report,
    pub snapshot: Snapshot,
}

pub struct Module {
    pub latest: Rc<Analysis>,
    /// Navigation goes by this while the text has errors.
    pub last_sound: Option<Rc<Analysis>>,
    pub proof: Option<Proof>,
}

impl Module {
    pub fn new(recipe: &Recipe, overlay: &BTreeMap<PathBuf, String>) -> Self {
        let latest = Rc::new(analyse(recipe, overlay));
        Self {
            last_sound: latest.loaded.program.is_some().then(|| latest.clone()),
            latest,
            proof: None,
        }
    }

    pub fn refresh(&mut self, recipe: &Recipe, overlay: &BTreeMap<PathBuf, String>) {
        let fresh = Self::new(recipe, overlay);
        self.latest = fresh.latest;
        self.last_sound = fresh.last_sound.or(self.last_sound.take());
    }

    /// Whether a change to the file could change the module.
    pub fn depends_on(&self, path: &Path) -> bool {
        let mut missing = self.latest.loaded.files_missing.iter();
        let mut analyses = std::iter::once(&self.latest).chain(&self.last_sound);
        analyses.any(|analysis| analysis.snapshot.id(path).is_some())
            || missing.any(|missing| canonical(missing) == path)
    }

    pub fn has_errors(&self) -> bool {
        self.latest
            .loaded
            .diagnostics
            .iter()
            .any(Diagnostic::is_error)
    }
}

/// Whether the build would verify the module.
pub fn is_verified(job: &Job, loaded: &Loaded) -> bool {
    let is_annotated = |program: &Program| {
        let bodies = program.functions.iter().map(|function| &function.body);
        let mut statements = bodies.flat_map(|body| walk::statements(body));
        !program.annotations.is_empty()
            || statements.any(|stmt| matches!(stmt.kind, StmtKind::Annotation(_)))
    };
    let is_specified = |program| !job.inputs.models.is_empty() || is_annotated(program);
    !job.skip_verification && loaded.program.as_ref().is_some_and(is_specified)
}

/// Loads the module and checks all that needs no prover.
pub fn analyse(recipe: &Recipe, overlay: &BTreeMap<PathBuf, String>) -> Analysis {
    let mut job = recipe.job();
    job.inputs.options.overlay = overlay.clone();
    let mut loaded = pancake_lang::load(&job.inputs.files, &job.inputs.options);
    let mut sources = std::mem::take(&mut loaded.sources);
    if let Some(program) = loaded
        .program
        .as_ref()
        .filter(|_| is_verified(&job, &loaded))
    {
        let options = job.inputs.prover_options(&job.prover);
        let found = pancake_verify::check(program, &mut sources, &job.module, &options);
        loaded.diagnostics.extend(found);
    }
    let snapshot = Snapshot::new(sources);
    Analysis { loaded, snapshot }
}
