//! How long the Ethernet driver takes to prove, how much memory that needs, and how it scales.

use pancake_lang::abi::Module;
use pancake_support::process;
use pancake_verify::{Options, Statistics, ToolPaths, Verdict, verify};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

const CORES: usize = 2;

struct Measurement {
    seconds: f64,
    peak_megabytes: u64,
    statistics: Statistics,
}

/// The resident memory of a process and its descendants. Linux only.
fn resident_kilobytes(process: &str) -> u64 {
    let read = |path: PathBuf| std::fs::read_to_string(path).unwrap_or_default();
    let folder = Path::new("/proc").join(process);
    let status = read(folder.join("status"));
    let own = status.lines().find_map(|line| {
        line.strip_prefix("VmRSS:")?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    });
    let tasks = std::fs::read_dir(folder.join("task"))
        .into_iter()
        .flatten()
        .flatten();
    let children: String = tasks
        .map(|task| read(task.path().join("children")))
        .collect();
    own.unwrap_or(0)
        + children
            .split_whitespace()
            .map(resident_kilobytes)
            .sum::<u64>()
}

fn measure(work: impl FnOnce() -> Statistics) -> Measurement {
    let finished = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let sampler = scope.spawn(|| {
            let mut peak = resident_kilobytes("self");
            while !finished.load(Ordering::Relaxed) {
                std::thread::sleep(Duration::from_millis(100));
                peak = peak.max(resident_kilobytes("self"));
            }
            peak
        });
        let start = Instant::now();
        let statistics = work();
        let seconds = start.elapsed().as_secs_f64();
        finished.store(true, Ordering::Relaxed);
        Measurement {
            seconds,
            peak_megabytes: sampler.join().unwrap_or(0) / 1024,
            statistics,
        }
    })
}

/// Silicon as its own command line runs it.
fn silicon_on_an_empty_file(folder: &Path) -> Statistics {
    let (tools, file) = (
        ToolPaths::find().expect("the provers are installed"),
        folder.join("empty.vpr"),
    );
    std::fs::write(&file, "").expect("the folder is writable");
    let mut command = Command::new(tools.java);
    command.args(["-Xss128m", "-cp"]).arg(tools.jar).args([
        "viper.silicon.SiliconRunner",
        "--logLevel=OFF",
        "--z3Exe",
    ]);
    command.arg(tools.z3).arg(file).current_dir(folder);
    let output = process::run(&mut command, b"", Duration::from_secs(600)).expect("Java runs");
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stdout)
    );
    Statistics::default()
}

/// Measures from the text on disk to the verdict. The caller checks the verdict, off the clock.
fn prove(file: &Path, loading: &pancake_lang::Options, options: &Options) -> Measurement {
    let mut outcome = None;
    let measurement = measure(|| {
        let mut loaded = pancake_lang::load(&[file.into()], loading);
        let Some(program) = &loaded.program else {
            return Statistics::default();
        };
        let report = verify(program, &mut loaded.sources, &Module::new("bench"), options);
        outcome.insert((report, loaded.sources)).0.statistics
    });
    let (report, sources) = outcome.expect("the program loads");
    let errors: Vec<String> = report
        .diagnostics
        .iter()
        .map(|error| error.one_line(&sources))
        .collect();
    assert_eq!(report.verdict, Verdict::Proved, "{errors:#?}");
    measurement
}

/// Independent functions that each drain a ring of their own.
fn many_functions(count: usize) -> String {
    let function = |n: usize| {
        format!(
            "var head{n} = 0; var tail{n} = 0;
            /@ shared w u32 port{n}[{port}] @/
            fun drain{n}(budget) {{
                /@ requires head{n} < 65536 && tail{n} < 65536 && budget < {limit} @/
                /@ ensures retval <= budget && head{n} == (old(head{n}) + retval) % 65536 @/
                var sent = 0;
                while head{n} != tail{n} && sent <+ budget {{
                    /@ invariant sent <= budget && head{n} == (old(head{n}) + sent) % 65536 @/
                    /@ decreases budget - sent @/
                    !st32 {port}, lds 1 @base + 8 * (head{n} & 255);
                    head{n} = (head{n} + 1) & 65535;
                    sent = sent + 1;
                }}
                return sent;
            }}\n",
            port = 4 * n,
            limit = 100 + n
        )
    };
    (0..count).map(function).collect()
}

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let scratch = tempfile::tempdir().expect("a temporary folder");
    let empty = measure(|| silicon_on_an_empty_file(scratch.path()));
    println!(
        "{:<34}{:>9}{:>10}{:>9}{:>8}",
        "verification", "seconds", "x empty", "peak MB", "proofs"
    );
    let show = |name: &str,
                Measurement {
                    seconds,
                    peak_megabytes,
                    statistics,
                }: &Measurement| {
        println!(
            "{name:<34}{seconds:>9.2}{:>10.2}{peak_megabytes:>9}{:>8}",
            seconds / empty.seconds,
            statistics.attempted
        );
    };
    show("Silicon on an empty file", &empty);

    let (source, include_dirs) = (
        root.join("drivers/imx-enet/src"),
        vec![root.join("lionsos-glue/pancake")],
    );
    let mut loading = pancake_lang::Options {
        include_dirs: include_dirs.clone(),
        ..Default::default()
    };
    let (models, cache_dir) = (
        vec![source.join("device.vpr")],
        Some(scratch.path().join("cache")),
    );
    let options = Options {
        models,
        include_dirs,
        cache_dir,
        jobs: CORES,
        ..Options::default()
    };
    let driver = source.join("driver.pnk");
    show("Ethernet driver, cold", &prove(&driver, &loading, &options));
    let unchanged = prove(&driver, &loading, &options);
    assert_eq!(unchanged.statistics.silicon_runs, 0);
    show("Ethernet driver, nothing changed", &unchanged);
    let text = std::fs::read_to_string(&driver).expect("the driver is readable");
    let entry = "export fun notified(channel) {";
    loading.overlay.insert(
        driver.clone(),
        text.replace(
            entry,
            &format!("{entry} /@ assert channel % 4 >= channel % 2 @/"),
        ),
    );
    let edited = prove(&driver, &loading, &options);
    assert_eq!(edited.statistics.attempted, 1);
    show("Ethernet driver, `notified` edited", &edited);

    let [few, many] = [30, 300].map(|count| {
        let file = scratch.path().join("many.pnk");
        std::fs::write(&file, many_functions(count)).expect("the folder is writable");
        let measurement = prove(
            &file,
            &Default::default(),
            &Options {
                jobs: CORES,
                ..Options::default()
            },
        );
        show(&format!("{count} functions"), &measurement);
        measurement.seconds
    });
    println!(
        "ten times the functions take {:.1} times as long",
        many / few
    );
}
