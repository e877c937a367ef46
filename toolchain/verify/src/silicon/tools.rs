//! The programs that a proof runs, and what identifies them.

use crate::report::Tool;
use pancake_support::files::{sha256, write_atomically};
use pancake_support::{process, tools};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(600);

/// Hashes by [`stamp`], since reading the jar takes longer than a cached run.
static HASHES: Mutex<BTreeMap<String, String>> = Mutex::new(BTreeMap::new());

/// The programs that a proof runs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ToolPaths {
    /// The `java` executable.
    pub java: PathBuf,
    /// ViperServer's jar, which contains Silicon.
    pub jar: PathBuf,
    /// The `z3` executable.
    pub z3: PathBuf,
}

/// Changes whenever the file does.
fn stamp(path: &Path) -> std::io::Result<String> {
    let metadata = std::fs::metadata(path)?;
    #[cfg(unix)]
    let changed = std::os::unix::fs::MetadataExt::ctime_nsec(&metadata);
    #[cfg(not(unix))]
    let changed = 0;
    Ok(sha256(format!(
        "{path:?} {} {:?} {changed}",
        metadata.len(),
        metadata.modified()?
    )))
}

fn is_hash(text: &str) -> bool {
    text.len() == 64 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn hash_file(path: &Path) -> std::io::Result<String> {
    // A build script is not optimised, and would take many seconds over this.
    let output = process::run(Command::new("sha256sum").arg(path), b"", PATIENCE)
        .ok()
        .filter(|output| output.status.success());
    let printed =
        output.and_then(|output| String::from_utf8(output.stdout.get(..64)?.to_vec()).ok());
    printed
        .filter(|hash| is_hash(hash))
        .map_or_else(|| Ok(sha256(std::fs::read(path)?)), Ok)
}

fn remembered_hash(path: &Path, cache_dir: Option<&Path>) -> std::io::Result<String> {
    let stamp = stamp(path)?;
    let memo = cache_dir.map(|folder| folder.join(format!("{stamp}.tool")));
    let entry = |hash: &str| {
        format!(
            "pancake tool hash 1\n{hash}\n{}\n",
            sha256(format!("{stamp}{hash}"))
        )
    };
    let text = memo
        .as_ref()
        .and_then(|memo| std::fs::read_to_string(memo).ok())
        .unwrap_or_default();
    if let Some(hash) = text.lines().nth(1).filter(|hash| entry(hash) == text) {
        return Ok(hash.into());
    }
    let mut hashes = HASHES.lock().unwrap_or_else(PoisonError::into_inner);
    let hash = hashes
        .get(&stamp)
        .cloned()
        .map_or_else(|| hash_file(path), Ok)?;
    if let Some(memo) = memo {
        // Losing the memo only costs time.
        let _ = write_atomically(&memo, entry(&hash));
    }
    hashes.insert(stamp, hash.clone());
    Ok(hash)
}

impl ToolPaths {
    /// Those that the environment names, or that `cargo pancake setup` installed.
    pub fn find() -> Result<Self, tools::MissingTool> {
        Ok(Self {
            java: tools::java()?,
            jar: tools::viper_jar()?,
            z3: tools::z3()?,
        })
    }

    pub(crate) fn identify(&self, cache_dir: Option<&Path>) -> Result<Vec<Tool>, String> {
        if !self.java.is_file() {
            return Err(format!("Java is not at {}", self.java.display()));
        }
        let identify = |(name, path): (&str, &PathBuf)| match remembered_hash(path, cache_dir) {
            Ok(sha256) => Ok(Tool {
                name: name.into(),
                sha256,
            }),
            Err(error) => Err(format!("cannot read {}: {error}", path.display())),
        };
        [("viper", &self.jar), ("z3", &self.z3)]
            .into_iter()
            .map(identify)
            .collect()
    }

    /// Where the classes of this jar are archived for this Java.
    fn archive(&self) -> Option<PathBuf> {
        let java = stamp(&self.java.canonicalize().ok()?).ok()?;
        let name = sha256(java + &stamp(&self.jar).ok()?);
        Some(
            tools::home()
                .join("classes")
                .join(format!("{}.jsa", &name[..16])),
        )
    }

    fn plain_command(&self) -> Command {
        let mut command = Command::new(&self.java);
        command.args([
            "-Xss256m",
            "-XX:TieredStopAtLevel=1",
            "-XX:+UseSerialGC",
            "-Xms400m",
            "-Xmn300m",
            "-XX:-UsePerfData",
        ]);
        command
            .args([
                "-Xlog:disable",
                "-Duser.language=en",
                "-Dfile.encoding=UTF-8",
                "-cp",
            ])
            .arg(&self.jar);
        command
    }

    pub(super) fn java_command(&self) -> Command {
        let mut command = self.plain_command();
        if let Some(archive) = self.archive().filter(|archive| archive.is_file()) {
            command.arg(with_path("-XX:SharedArchiveFile=", &archive));
        }
        command
    }
}

fn with_path(option: &str, path: &Path) -> std::ffi::OsString {
    let mut option = std::ffi::OsString::from(option);
    option.push(path);
    option
}

/// Uses what most proofs use, so that its classes are archived.
const WARM_UP: &str = r#"domain D { function get(d: D, i: Int): Int  function both(a: Bool, b: Bool): Bool interpretation "and"
  axiom { forall d: D, i: Int :: {get(d, i)} get(d, i) >= 0 } }
function f(n: Int): Int requires n >= 0 { n == 0 ? 0 : f(n - 1) }
method m(d: D, s: Set[Int]) {
  var x: Int := get(d, 1) \ 2 % 3 * 4
  inhale forall i: Int :: {get(d, i)} get(d, i) < 9
  assert both(x >= 0, f(0) == 0) && 1 in (s union Set(1))
  refute x == 0
}
"#;

/// Proves a small program, and leaves a class archive in the tools' folder that speeds up later starts.
pub fn prepare_tools() -> Result<(), String> {
    let tools = ToolPaths::find().map_err(|missing| missing.to_string())?;
    let archive = tools
        .archive()
        .ok_or("Java or the Viper jar cannot be read")?;
    let folder = archive.parent().unwrap_or(Path::new("."));
    let unwritable = |error| format!("cannot write in {}: {error}", folder.display());
    std::fs::create_dir_all(folder).map_err(unwritable)?;
    let scratch = tempfile::tempdir_in(folder).map_err(unwritable)?;
    let (program, classes) = (
        scratch.path().join("warm-up.vpr"),
        scratch.path().join("classes.jsa"),
    );
    std::fs::write(&program, WARM_UP).map_err(unwritable)?;
    let job = super::Job {
        program: WARM_UP,
        solvers: 2,
        resource_limit: 10_000_000,
        expects_failures: false,
        counterexamples: false,
        timeout: PATIENCE,
    };
    let mut command = tools.java_command();
    if !archive.is_file() {
        command.args([
            "-XX:+IgnoreUnrecognizedVMOptions".into(),
            with_path("-XX:ArchiveClassesAtExit=", &classes),
        ]);
    }
    command
        .arg("viper.silicon.SiliconRunner")
        .args(job.arguments(&tools, program.into()))
        .current_dir(scratch.path());
    let output = process::run(&mut command, b"", PATIENCE).map_err(|error| error.to_string())?;
    let printed = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    if !printed.contains(super::output::SUCCESS) {
        return Err(format!(
            "Silicon could not prove a small program:\n{}",
            printed.trim()
        ));
    }
    if classes.is_file() {
        std::fs::rename(&classes, &archive).map_err(unwritable)?;
    }
    Ok(())
}
