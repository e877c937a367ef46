//! Tools that are missing, die, hang or run out. None of it may pass for a proof.

use crate::harness::{Outcome, options, run_with};
use pancake_lang::abi::Module;
use pancake_verify::{Options, Status, ToolPaths, Verdict};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::{Duration, Instant};

const TEXT: &str = "fun main() { return 0; }";
/// In a proof that holds, only the probe for vacuity fails.
const PROVED: &str = r#"for file; do :; done; line=$(grep -n 'assert false' "$file" | cut -d: -f1)
    echo 'entity_failure_message(verifier=silicon, concerning=method function_main() { }, time=1, result=Verification failed with 1 errors:'
    echo "  [assert.failed:assertion.false] Assert might fail. (module.vpr@$line.1), cached=false)""#;
const FINISHED: &str =
    r#"echo 'Silicon found 1 error in 1s:'; echo "  [0] Assert might fail. (module.vpr@$line.1)""#;

fn script(folder: &Path, name: &str, body: &str) -> std::path::PathBuf {
    // Written by another process, so that no child of this one holds the file open as it runs.
    let path = folder.join(name);
    let mut write = std::process::Command::new("sh");
    write
        .args(["-c", "printf '#!/bin/sh\\n%s\\n' \"$1\" > \"$0\""])
        .arg(&path)
        .arg(body);
    assert!(write.status().unwrap().success());
    std::fs::set_permissions(&path, std::fs::Permissions::from_mode(0o755)).unwrap();
    path
}

fn with_java(text: &str, body: &str, options: Options) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let tools = ToolPaths {
        java: script(folder.path(), "java", body),
        ..ToolPaths::find().unwrap()
    };
    run_with(
        text,
        &Module::new("test"),
        Options {
            tools: Some(tools),
            session: None,
            ..options
        },
    )
}

#[test]
fn a_missing_java_fails_even_with_a_full_cache() {
    let folder = tempfile::tempdir().unwrap();
    let cached = Options {
        cache_dir: Some(folder.path().into()),
        ..options()
    };
    run_with(TEXT, &Module::new("test"), cached.clone()).assert_proved();
    let tools = ToolPaths {
        java: folder.path().join("no-java"),
        ..ToolPaths::find().unwrap()
    };
    let outcome = run_with(
        TEXT,
        &Module::new("test"),
        Options {
            tools: Some(tools),
            ..cached
        },
    );
    outcome.assert_fails(Verdict::Undetermined, "missing-tool", "no-java");
}

#[test]
fn only_a_report_on_the_function_counts_as_its_proof() {
    with_java(TEXT, &format!("{PROVED}; {FINISHED}"), options()).assert_proved();
    for (body, reason) in [
        ("exit 0".into(), "without a result"),
        (
            "echo 'Error: out of memory' >&2; exit 1".into(),
            "out of memory",
        ),
        ("kill -9 $$".into(), "without a result"),
        (format!("{PROVED}; kill -9 $$"), "without a result"),
        (
            "echo 'Silicon finished verification successfully in 1s.'".into(),
            "did not report",
        ),
        (
            format!("{}; {FINISHED}", PROVED.replace("main", "other")),
            "failed on `main`",
        ),
        (
            format!("{PROVED}; echo 'Silicon found 1 error in 1s:'"),
            "without a result",
        ),
        (
            format!("{PROVED}; echo 'Silicon found 1 error in 1s:'; echo '  [0] Timed out'"),
            "Timed out",
        ),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let outcome = with_java(
            TEXT,
            &body,
            Options {
                cache_dir: Some(folder.path().into()),
                ..options()
            },
        );
        outcome.assert_fails(Verdict::Undetermined, "prover-failed", reason);
        assert_eq!(
            outcome.report.functions[0].status,
            Status::Undetermined,
            "{body}"
        );
        let entries = std::fs::read_dir(folder.path())
            .unwrap()
            .map(|entry| entry.unwrap().path());
        assert!(
            !entries
                .into_iter()
                .any(|path| path.extension().unwrap() == "proof"),
            "{body}"
        );
    }
}

#[test]
fn a_hung_jvm_is_stopped() {
    let folder = tempfile::tempdir().unwrap();
    let note = folder.path().join("pid");
    let body = format!("echo $$ > '{}'; exec sleep 600", note.display());
    let outcome = with_java(
        TEXT,
        &body,
        Options {
            timeout: Duration::from_secs(5),
            ..options()
        },
    );
    outcome.assert_fails(Verdict::Undetermined, "prover-failed", "no answer for 5 s");
    assert!(
        !Path::new("/proc")
            .join(std::fs::read_to_string(note).unwrap().trim())
            .exists()
    );
}

#[test]
fn a_real_jvm_that_is_killed_fails_its_run_and_the_session_recovers() {
    let folder = tempfile::tempdir().unwrap();
    let (real, armed) = (ToolPaths::find().unwrap(), folder.path().join("armed"));
    let body = format!(
        "if [ -e '{0}' ]; then rm '{0}'; kill -9 $PPID; exit; fi; exec '{1}' \"$@\"",
        armed.display(),
        real.z3.display()
    );
    let tools = ToolPaths {
        z3: script(folder.path(), "z3", &body),
        ..real
    };
    let options = Options {
        tools: Some(tools),
        session: Some(Default::default()),
        ..options()
    };
    std::fs::write(&armed, "").unwrap();
    run_with(TEXT, &Module::new("test"), options.clone()).assert_fails(
        Verdict::Undetermined,
        "prover-failed",
        "JVM ended",
    );
    run_with(TEXT, &Module::new("test"), options).assert_proved();
}

#[test]
fn a_broken_solver_proves_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let tools = ToolPaths {
        z3: script(folder.path(), "z3", "exit 1"),
        ..ToolPaths::find().unwrap()
    };
    let outcome = run_with(
        TEXT,
        &Module::new("test"),
        Options {
            tools: Some(tools),
            session: None,
            ..options()
        },
    );
    outcome.assert_fails(Verdict::Undetermined, "prover-failed", "");
}

#[test]
fn the_solvers_limit_is_undetermined_and_repeats() {
    // Seven different numbers below 7 add up to 21, which takes a search.
    let names = ["a", "b", "c", "d", "e", "f", "g"];
    let pairs = names.iter().flat_map(|a| {
        names
            .iter()
            .filter(move |b| a < *b)
            .map(move |b| format!("{a} != {b} && {a} < 7 && {b} < 7"))
    });
    let (requires, sum) = (pairs.collect::<Vec<_>>().join(" && "), names.join(" + "));
    let text = format!(
        "fun add({}) {{ /@ requires {requires} ensures {sum} == 21 @/ return 0; }}",
        names.join(", ")
    );
    let limited = |resource_limit| {
        run_with(
            &text,
            &Module::new("test"),
            Options {
                resource_limit,
                ..options()
            },
        )
    };
    for _ in 0..2 {
        limited(10_000).assert_fails(Verdict::Undetermined, "solver-limit", "== 21");
    }
    limited(200_000_000).assert_proved();
}

#[test]
fn a_check_for_vacuity_that_reaches_the_limit_is_reported_even_from_the_cache() {
    // Seven different numbers cannot all be below 6, which takes a search.
    let names = ["a", "b", "c", "d", "e", "f", "g"];
    let pairs = names.iter().flat_map(|a| {
        let later = names.iter().filter(move |b| a < *b);
        later.map(move |b| format!("{a} != {b} && {a} < LIMIT && {b} < LIMIT"))
    });
    let requires = pairs.collect::<Vec<_>>().join(" && ");
    let folder = tempfile::tempdir().unwrap();
    let limited = |limit: u64, resource_limit| {
        let text = format!(
            "#define LIMIT {limit}\nfun crowd({}) {{ /@ requires {requires} @/ return 0; }}",
            names.join(", ")
        );
        let options = Options {
            resource_limit,
            cache_dir: Some(folder.path().into()),
            ..options()
        };
        run_with(&text, &Module::new("test"), options)
    };
    let doubts = |outcome: &Outcome| {
        outcome.assert_proved();
        let (warnings, listed) = (&outcome.report.diagnostics, &outcome.report.assumptions);
        (
            warnings
                .iter()
                .filter(|own| own.code == "vacuity-limit")
                .count(),
            listed
                .iter()
                .filter(|own| own.text.contains("`crowd` is not vacuous"))
                .count(),
        )
    };
    let (fresh, cached) = (limited(6, 10_000), limited(6, 10_000));
    assert_eq!(cached.report.statistics.silicon_runs, 0);
    assert_eq!([doubts(&fresh), doubts(&cached)], [(1, 1); 2]);
    limited(6, 200_000_000).assert_rejected("vacuous", "contradicts");
    assert_eq!(doubts(&limited(7, 200_000_000)), (0, 0));
}

#[test]
fn solvers_beyond_the_first_need_a_token() {
    let text = "fun a() { return 0; } fun b() { return 0; } fun c() { return 0; }";
    let echo = "for word; do case $word in --numberOf*) echo $word;; esac; done";
    for (tokens, solvers) in [(0, 1), (1, 2), (9, 3)] {
        let client = jobserver::Client::new(tokens).unwrap();
        let outcome = with_java(
            text,
            echo,
            Options {
                jobs: 3,
                jobserver: Some(client.clone()),
                ..options()
            },
        );
        outcome.assert_fails(
            Verdict::Undetermined,
            "prover-failed",
            &format!("Verifiers={solvers}"),
        );
        assert_eq!(client.available().unwrap(), tokens);
    }
}

#[test]
fn a_cold_run_can_stop_at_its_first_failure() {
    let text = "fun bad(n) { /@ assert n % 2 == 0 @/ /@ assert n != 1 @/ return n + 1; } fun good() { return 0; }";
    let outcome = run_with(
        text,
        &Module::new("test"),
        Options {
            fail_fast: true,
            session: None,
            ..options()
        },
    );
    outcome.assert_rejected("assertion", "n % 2 == 0");
    assert_eq!(
        outcome.report.function("good").unwrap().status,
        Status::Unverified
    );
}

/// Runs in a process of its own, which the test below kills.
#[test]
fn build_to_be_killed() {
    let Some(note) = std::env::var_os("PANCAKE_TEST_PID_FILE") else {
        return with_java(TEXT, "exit 1", options()).assert_fails(
            Verdict::Undetermined,
            "prover-failed",
            "",
        );
    };
    with_java(
        TEXT,
        &format!("sleep 600 & echo $! > '{}'; wait", note.display()),
        options(),
    );
}

#[test]
fn what_the_jvm_started_dies_with_the_build() {
    let folder = tempfile::tempdir().unwrap();
    let note = folder.path().join("pid");
    let mut command = std::process::Command::new(std::env::current_exe().unwrap());
    command
        .args(["--exact", "failures::build_to_be_killed"])
        .env("PANCAKE_TEST_PID_FILE", &note)
        .env("TMPDIR", folder.path());
    let build = pancake_support::process::KillOnDrop(
        command.stdout(std::process::Stdio::null()).spawn().unwrap(),
    );
    let deadline = Instant::now() + Duration::from_secs(300);
    let wait_for = |happened: &dyn Fn() -> bool| {
        while !happened() {
            assert!(Instant::now() < deadline);
            std::thread::sleep(Duration::from_millis(20));
        }
    };
    let pid = || std::fs::read_to_string(&note).unwrap_or_default();
    wait_for(&|| pid().ends_with('\n'));
    drop(build);
    wait_for(&|| {
        std::fs::read_to_string(format!("/proc/{}/stat", pid().trim()))
            .map_or(true, |stat| stat.contains(") Z "))
    });
}
