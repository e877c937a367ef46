//! Builds each domain's program from a crate, from C and Pancake, or from a prebuilt file.

use super::workspace::{Archive, Workspace};
use crate::ui::Ui;
use pancake_build::{ErrorKind, Inputs, Job};
use pancake_lang::diagnostic::Diagnostic;
use pancake_support::env;
use pancake_support::files::write_atomically;
use pancake_system::kernel::Kernel;
use pancake_system::link;
use pancake_system::log::{Log, Result, Stop};
use pancake_system::manifest::{Module, Program, Sources};
use pancake_system::model::Domain;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// A linked program that is not yet configured.
pub struct Linked {
    pub elf: Vec<u8>,
    /// The folder of each Pancake module that it may hold.
    pub modules: Vec<PathBuf>,
}

pub struct Programs<'a> {
    workspace: Option<&'a Workspace>,
    kernel: &'a Kernel,
    scratch: PathBuf,
    cache: &'a Path,
    ui: &'a Ui,
    archives: BTreeMap<String, Archive>,
}

impl<'a> Programs<'a> {
    pub fn new(
        workspace: Option<&'a Workspace>,
        kernel: &'a Kernel,
        scratch: PathBuf,
        cache: &'a Path,
        ui: &'a Ui,
    ) -> Self {
        Self {
            workspace,
            kernel,
            scratch,
            cache,
            ui,
            archives: BTreeMap::new(),
        }
    }

    pub fn build(&mut self, domain: &Domain, log: &mut Log) -> Result<Linked> {
        let name = &domain.name.value;
        let (inputs, modules) = match &domain.program.value {
            Program::Elf(path) => {
                self.ui
                    .status("Using", format_args!("{name} from {}", path.display()));
                return Ok(Linked {
                    elf: log.read(path)?,
                    modules: Vec::new(),
                });
            }
            Program::Crate(package) => {
                self.ui
                    .status("Building", format_args!("{name} from {package}"));
                let archive = self.archive(package, domain, log)?;
                (vec![archive.path], module_folders(&archive.out_dirs))
            }
            Program::Sources(sources) => {
                self.ui
                    .status("Building", format_args!("{name} from its sources"));
                self.compile(domain, sources, log)?
            }
        };
        Ok(Linked {
            elf: link::link(domain, &inputs, self.kernel, &self.scratch, log)?,
            modules,
        })
    }

    fn archive(&mut self, package: &str, domain: &Domain, log: &mut Log) -> Result<Archive> {
        if let Some(archive) = self.archives.get(package) {
            return Ok(archive.clone());
        }
        let workspace = self
            .workspace
            .expect("planning found the crate in a workspace");
        let archive = workspace.build(package, domain, self.ui, log)?;
        self.archives.insert(package.to_owned(), archive.clone());
        Ok(archive)
    }

    /// Returns what to link, and the folders of the modules.
    fn compile(
        &self,
        domain: &Domain,
        sources: &Sources,
        log: &mut Log,
    ) -> Result<(Vec<PathBuf>, Vec<PathBuf>)> {
        let (mut objects, mut folders) = (Vec::new(), Vec::new());
        for module in &sources.modules {
            let folder = self
                .scratch
                .join(&domain.name.value)
                .join(&module.name.value);
            self.compile_module(module, sources, &folder, log)?;
            objects.push(folder.join(format!("{}.o", module.name.value)));
            folders.push(folder);
        }
        objects.extend(link::compile(
            domain,
            sources,
            &folders,
            self.kernel,
            &self.scratch,
            log,
        )?);
        Ok((objects, folders))
    }

    fn compile_module(
        &self,
        module: &Module,
        sources: &Sources,
        folder: &Path,
        log: &mut Log,
    ) -> Result<()> {
        let name = &module.name.value;
        let mut inputs = Inputs {
            files: module.files.clone(),
            models: module.models.clone(),
            ..Inputs::default()
        };
        inputs.options.include_dirs = sources.include.clone();
        inputs.options.defines = module.defines.clone();
        // Outputs name files from the manifest's folder, wherever the build was started.
        let manifest = &log.sources.file(module.name.span.file).path;
        inputs
            .stable_names
            .push((manifest.with_file_name(""), PathBuf::new()));
        let mut job = Job::new(name, inputs);
        job.module.heap_bytes = module.heap_bytes.unwrap_or(job.module.heap_bytes);
        job.skip_verification = module.skip_verification;
        job.prover.cache_dir = Some(
            env::var("PANCAKE_CACHE_DIR").map_or_else(|| self.cache.join("proofs"), PathBuf::from),
        );
        let progress = self.ui.progress(format!("proving and compiling {name}"));
        let built = job.run();
        drop(progress);
        let built = built.map_err(|error| {
            self.ui.diagnostics(&error.diagnostics, &error.sources);
            log.push(
                Diagnostic::error("module", format!("cannot build module `{name}`"))
                    .at(module.name.span),
            );
            match error.kind {
                ErrorKind::Undetermined => Stop::Undetermined,
                ErrorKind::Rejected | ErrorKind::Usage => Stop::Rejected,
            }
        })?;
        self.ui.diagnostics(
            &built.checked.loaded.diagnostics,
            &built.checked.loaded.sources,
        );
        log.need(write_atomically(
            &folder.join(format!("{name}.o")),
            built.object,
        ))?;
        log.need(write_atomically(
            &folder.join(format!("{name}.h")),
            built.header,
        ))?;
        log.need(write_atomically(
            &folder.join("assurance.json"),
            built.assurance.to_json(),
        ))
    }
}

/// `pancake-build` gives each module a folder under `$OUT_DIR/pancake`.
fn module_folders(out_dirs: &[PathBuf]) -> Vec<PathBuf> {
    let entries = out_dirs
        .iter()
        .flat_map(|out_dir| std::fs::read_dir(out_dir.join("pancake")));
    let folders = entries.flatten().flatten().map(|entry| entry.path());
    let mut folders: Vec<PathBuf> = folders
        .filter(|folder| folder.join("assurance.json").is_file())
        .collect();
    folders.sort_by(|a, b| a.file_name().cmp(&b.file_name()));
    folders
}
