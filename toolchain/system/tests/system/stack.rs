//! Frames read from instructions, against the sizes that compilers report.

use pancake_support::tools;
use pancake_system::elf::Elf;
use pancake_system::stack::{Depth, deepest};
use std::process::Command;

/// The depth that is found, and the frame size that the compiler gives for each function.
fn measure(compiler: &[&str], source: &str) -> (Depth, Vec<(String, u64)>) {
    let folder = tempfile::tempdir().unwrap();
    let run =
        |command: &mut Command| assert!(command.current_dir(&folder).status().unwrap().success());
    std::fs::write(folder.path().join("a.c"), source).unwrap();
    let flags = [
        "-O2",
        "-w",
        "-ffreestanding",
        "-fno-inline",
        "-fno-pic",
        "-fstack-usage",
        "-c",
        "a.c",
    ];
    run(Command::new(compiler[0]).args(&compiler[1..]).args(flags));
    run(Command::new(tools::lld().unwrap()).args(["a.o", "--entry=init", "-o", "a.elf"]));
    let elf = Elf::parse(std::fs::read(folder.path().join("a.elf")).unwrap()).unwrap();
    let usage = std::fs::read_to_string(folder.path().join("a.su")).unwrap();
    let frames = usage.lines().map(|line| {
        let fields: Vec<&str> = line.split('\t').collect();
        (
            fields[0].rsplit(':').next().unwrap().to_owned(),
            fields[1].parse().unwrap(),
        )
    });
    (deepest(&elf, &[]), frames.collect())
}

fn each_compiler(test: impl Fn(&[&str])) {
    let (gcc, clang) = (tools::cross_cc().unwrap(), tools::clang().unwrap());
    let (gcc, clang) = (gcc.to_str().unwrap(), clang.to_str().unwrap());
    test(&[gcc]);
    // LLVM probes large frames a page at a time here, as it does for Rust.
    test(&[
        clang,
        "--target=aarch64-linux-gnu",
        "-fstack-clash-protection",
    ]);
}

#[test]
fn frames_match_the_compilers_figures() {
    each_compiler(|compiler| {
        for bytes in [8, 400, 4000, 5000, 20_000, 70_000, 300_000] {
            let source = format!(
                "volatile int at; volatile double real;
                void leaf(void) {{ volatile char a[24]; a[at] = 0; }}
                void shallow(void) {{ at = 1; }}
                void middle(void) {{ volatile char a[{bytes}]; double kept = real; a[at] = 0; leaf(); real = kept; }}
                void tail(void) {{ shallow(); middle(); }}
                void init(void) {{ shallow(); tail(); at = 0; }}"
            );
            let (depth, reported) = measure(compiler, &source);
            let frame = |name: &str| {
                (
                    name.to_owned(),
                    reported.iter().find(|(other, _)| other == name).unwrap().1,
                )
            };
            let found = Vec::from_iter(
                depth
                    .chain
                    .iter()
                    .map(|frame| (frame.function.clone(), frame.bytes)),
            );
            assert_eq!(
                found,
                [
                    frame("init"),
                    ("tail".into(), 0),
                    frame("middle"),
                    frame("leaf")
                ],
                "{compiler:?}"
            );
            assert!(!depth.open_ended);
        }
    });
}

#[test]
fn what_cannot_be_bounded_is_marked() {
    each_compiler(|compiler| {
        for source in [
            "void (*volatile hook)(void); void init(void) { hook(); }",
            "volatile int n; void init(void) { if (n) init(); n = 0; }",
            "volatile int n; void init(void) { volatile char a[n]; a[0] = 0; }",
        ] {
            assert!(
                measure(compiler, source).0.open_ended,
                "{compiler:?}: {source}"
            );
        }
    });
}

#[test]
fn a_static_function_does_not_hide_the_entry_point_of_its_name() {
    let folder = tempfile::tempdir().unwrap();
    let run =
        |command: &mut Command| assert!(command.current_dir(&folder).status().unwrap().success());
    for (file, linkage, bytes) in [("a.s", "", 16), ("b.s", ".globl init", 4000)] {
        let text = format!(
            "{linkage}\n.type init, %function\ninit: sub sp, sp, {bytes}; add sp, sp, {bytes}; ret\n.size init, 12\n"
        );
        std::fs::write(folder.path().join(file), text).unwrap();
    }
    run(Command::new(tools::cross_cc().unwrap()).args(["-c", "a.s", "b.s"]));
    run(Command::new(tools::lld().unwrap()).args(["a.o", "b.o", "--entry=init", "-o", "a.elf"]));
    let elf = Elf::parse(std::fs::read(folder.path().join("a.elf")).unwrap()).unwrap();
    let frames = Vec::from_iter(deepest(&elf, &[]).chain.iter().map(|frame| frame.bytes));
    assert_eq!(frames, [4000]);
}
