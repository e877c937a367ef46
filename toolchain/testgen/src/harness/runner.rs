//! Links compiled modules with `host.c` and runs them.

use super::record::{self, Observation};
use super::{Machine, Subject, barriers, table};
use crate::DEVICE;
use pancake_support::{process, tools};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use tempfile::TempDir;

/// Far above what any step needs, even on a busy machine.
const TIME_LIMIT: Duration = Duration::from_secs(1800);

/// Runs a tool to completion and returns its stdout. A failure carries its stderr.
pub fn run_tool(command: &mut Command, input: &[u8]) -> io::Result<Vec<u8>> {
    let output = process::run(command, input, TIME_LIMIT)?;
    if !output.status.success() {
        let (program, stderr) = (
            command.get_program().display(),
            String::from_utf8_lossy(&output.stderr),
        );
        let shown: String = stderr.chars().take(4000).collect();
        return Err(io::Error::other(format!(
            "`{program}` failed ({}):\n{shown}",
            output.status
        )));
    }
    Ok(output.stdout)
}

/// Compiles text to an object with a GCC-like compiler. `language` is an argument of `-x`.
pub fn compile(compiler: &mut Command, language: &str, text: &str) -> io::Result<Vec<u8>> {
    let folder = TempDir::new()?;
    let object = folder.path().join("out.o");
    run_tool(
        compiler
            .args(["-c", "-x", language, "-", "-o"])
            .arg(&object),
        text.as_bytes(),
    )?;
    std::fs::read(object)
}

impl Machine {
    /// GCC for this machine.
    pub fn gcc(self) -> io::Result<Command> {
        let found = match self {
            Machine::Host => tools::locate("GCC", "PANCAKE_HOST_CC", || tools::on_path("gcc")),
            Machine::Aarch64 => tools::cross_cc(),
        };
        Ok(Command::new(found.map_err(io::Error::other)?))
    }

    /// Clang for this machine.
    pub fn clang(self) -> io::Result<Command> {
        let mut command = Command::new(tools::clang().map_err(io::Error::other)?);
        if self == Machine::Aarch64 {
            command.arg("--target=aarch64-linux-gnu");
        }
        Ok(command)
    }

    /// A command that runs a static executable for this machine.
    pub fn launcher(self, executable: &Path) -> io::Result<Command> {
        if self == Machine::Host {
            return Ok(Command::new(executable));
        }
        let mut command = Command::new(tools::qemu_user().map_err(io::Error::other)?);
        command.args(["-cpu", "cortex-a53"]).arg(executable);
        Ok(command)
    }
}

/// Runs batches of modules on one machine. Each batch costs one link and one process.
pub struct Runner {
    machine: Machine,
    host_object: Vec<u8>,
}

impl Runner {
    /// Compiles the host's side, once.
    pub fn new(machine: Machine) -> io::Result<Self> {
        let mut gcc = machine.gcc()?;
        gcc.args(["-O1", "-Wall", "-Wextra", "-Werror"]).args([
            format!("-DDEVICE_START={:#x}ul", DEVICE.start),
            format!("-DDEVICE_BYTES={:#x}ul", DEVICE.end - DEVICE.start),
            format!("-DBARRIER_TRAP={:#x}u", barriers::TRAP),
        ]);
        let source = include_str!("host.c").replace("#include \"host.h\"", include_str!("host.h"));
        let host_object = compile(&mut gcc, "c", &source)?;
        Ok(Self {
            machine,
            host_object,
        })
    }

    /// Runs the subjects' calls. `objects` together must define their modules, whose names differ.
    pub fn run(&self, subjects: &[&Subject], objects: &[Vec<u8>]) -> io::Result<Vec<Observation>> {
        let folder = TempDir::new()?;
        let write = |name: &str, bytes: &[u8]| -> io::Result<PathBuf> {
            let path = folder.path().join(name);
            std::fs::write(&path, bytes).map(|()| path)
        };
        let executable = folder.path().join("batch");
        let mut link = self.machine.gcc()?;
        link.args(["-static", "-o"]).arg(&executable);
        link.arg(write("host.o", &self.host_object)?);
        link.arg(write("table.c", table::generate(subjects).as_bytes())?);
        for (index, object) in objects.iter().enumerate() {
            link.arg(match self.machine {
                Machine::Host => write(&format!("{index}.o"), object)?,
                Machine::Aarch64 => write(
                    &format!("{index}.o"),
                    &barriers::replace_with_traps(object)?,
                )?,
            });
        }
        run_tool(&mut link, b"")?;
        let output = run_tool(&mut self.machine.launcher(&executable)?, b"")?;
        let observations = record::parse(&output).filter(|found| found.len() == subjects.len());
        observations.ok_or_else(|| io::Error::other("the batch's records are damaged"))
    }

    /// For each subject, how its run differs from the interpreter's, if it does.
    pub fn differences(
        &self,
        subjects: &[&Subject],
        objects: &[Vec<u8>],
    ) -> io::Result<Vec<Option<String>>> {
        let runs = subjects.iter().zip(self.run(subjects, objects)?);
        Ok(runs
            .map(|(subject, seen)| subject.difference(self.machine, &seen))
            .collect())
    }
}
