//! Each file in `cases` is compiled, validated, run, and searched for instructions.
//!
//! `// run: 1 2` calls the export `run`. `// 2: ldr*], #8` asks for exactly two instructions that
//! start that way, where `*` is any text. `// in loops 1: str` counts only in backward branches'
//! ranges. `main` is not searched.

use crate::support::{Instruction, assert_behave, compile, disassemble, subject};
use std::path::Path;

fn matches(pattern: &str, text: &str) -> bool {
    let mut parts = pattern.split('*');
    let rest = text.strip_prefix(parts.next().unwrap());
    rest.and_then(|rest| parts.try_fold(rest, |rest, part| Some(rest.split_once(part)?.1)))
        .is_some()
}

fn is_in_loop(instruction: &Instruction, all: &[Instruction]) -> bool {
    all.iter().any(|branch| {
        let conditional = ["b.", "cb", "tb"]
            .iter()
            .any(|it| branch.text.starts_with(it));
        let target = branch
            .text
            .split(" <")
            .next()
            .unwrap()
            .rsplit(' ')
            .next()
            .unwrap();
        conditional
            && (u64::from_str_radix(target, 16).unwrap()..=branch.offset)
                .contains(&instruction.offset)
    })
}

fn wrong_counts(source: &str, instructions: &[Instruction]) -> Vec<String> {
    let directives = source
        .lines()
        .filter_map(|line| line.strip_prefix("// ")?.split_once(": "));
    let counts = Vec::from_iter(directives.filter_map(|(head, pattern)| {
        let count: usize = head.trim_start_matches("in loops ").parse().ok()?;
        Some((head, count, pattern))
    }));
    assert!(!counts.is_empty(), "a case must count something:\n{source}");
    let wrong = counts.into_iter().filter_map(|(head, count, pattern)| {
        let searched = instructions
            .iter()
            .filter(|it| !head.starts_with("in") || is_in_loop(it, instructions));
        let found = searched.filter(|it| matches(pattern, &it.text)).count();
        (found != count).then(|| format!("`{head}: {pattern}` found {found}"))
    });
    wrong.collect()
}

#[test]
fn cases_behave_and_use_the_expected_instructions() {
    let (mut subjects, mut objects, mut failures) = (Vec::new(), Vec::new(), String::new());
    for entry in Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/native/cases")
        .read_dir()
        .unwrap()
    {
        let path = entry.unwrap().path();
        let (name, source) = (
            path.file_stem().unwrap().to_str().unwrap(),
            std::fs::read_to_string(&path).unwrap(),
        );
        let runs = source
            .lines()
            .filter_map(|line| line.strip_prefix("// run:"));
        let words = |line: &str| {
            line.split_whitespace()
                .map(|it| it.parse::<i64>().unwrap() as u64)
                .collect()
        };
        let subject = subject(name, &source, &Vec::from_iter(runs.map(words)));
        let object = compile(&subject).bytes;
        let mut instructions = disassemble(&object);
        instructions.retain(|it| {
            ![subject.module.main_symbol(), subject.module.fault_symbol()].contains(&it.symbol)
        });
        let wrong = wrong_counts(&source, &instructions);
        if !wrong.is_empty() {
            failures += &format!("\n{name}: {}\n", wrong.join(", "));
            failures.extend(
                instructions
                    .iter()
                    .map(|it| format!("{:4x} {}\n", it.offset, it.text)),
            );
        }
        subjects.push(subject);
        objects.push(object);
    }
    assert!(failures.is_empty(), "{failures}");
    assert_behave(&Vec::from_iter(&subjects), &objects);
}
