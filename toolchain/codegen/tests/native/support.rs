use pancake_codegen::native::{self, Object};
use pancake_testgen::harness::{Machine, Runner, Subject, run_tool};
use pancake_testgen::{Case, EntryCall};
use std::process::Command;
use std::sync::LazyLock;
use tempfile::NamedTempFile;

/// A program whose `main` is called, and then its export `run` with each list of arguments.
pub fn subject(name: &str, source: &str, runs: &[Vec<u64>]) -> Subject {
    let runs = runs
        .iter()
        .map(|arguments| EntryCall::new("run", arguments));
    let calls = [EntryCall::new("main", &[])]
        .into_iter()
        .chain(runs)
        .collect();
    let case = Case {
        source: source.into(),
        heap_bytes: 8192,
        calls,
    };
    Subject::load(name, case).unwrap_or_else(|errors| panic!("{errors}"))
}

pub fn compile(subject: &Subject) -> Object {
    let object = native::compile(&subject.program, &subject.sources, &subject.module).unwrap();
    assert_validates(subject, &object.bytes);
    object
}

pub fn assert_validates(subject: &Subject, object: &[u8]) {
    match pancake_validate::validate(&subject.program, object) {
        Ok(validated) => assert_eq!(validated.module, subject.module),
        Err(rejection) => panic!("{}", rejection.diagnostic().render(&subject.sources, false)),
    }
}

/// Runs the objects under QEMU, and compares them with the interpreter.
pub fn assert_behave(subjects: &[&Subject], objects: &[Vec<u8>]) {
    static RUNNER: LazyLock<Runner> = LazyLock::new(|| Runner::new(Machine::Aarch64).unwrap());
    for (subject, difference) in subjects
        .iter()
        .zip(RUNNER.differences(subjects, objects).unwrap())
    {
        assert_eq!(difference, None, "{}", subject.module.name);
    }
}

pub fn file(bytes: &[u8]) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    file
}

/// What one of the cross compiler's binutils says of an object.
pub fn binutil(tool: &str, flags: &[&str], object: &[u8], input: &str) -> String {
    let gcc = pancake_support::tools::cross_cc().unwrap();
    let name = gcc.file_name().unwrap().to_str().unwrap();
    let mut command =
        Command::new(gcc.with_file_name(format!("{}{tool}", &name[..name.rfind("gcc").unwrap()])));
    let output = run_tool(
        command.args(flags).arg(file(object).path()),
        input.as_bytes(),
    );
    String::from_utf8(output.unwrap()).unwrap()
}

pub struct Instruction {
    pub symbol: String,
    pub offset: u64,
    /// With single spaces, and no comment.
    pub text: String,
}

pub fn disassemble(object: &[u8]) -> Vec<Instruction> {
    let (mut symbol, mut instructions) = ("", Vec::new());
    let listing = binutil("objdump", &["-d", "--no-show-raw-insn"], object, "");
    for line in listing.lines() {
        if let Some(label) = line.strip_suffix(">:") {
            symbol = label.split_once('<').unwrap().1;
        } else if let Some((offset, text)) = line.split_once(":\t") {
            instructions.push(Instruction {
                symbol: symbol.into(),
                offset: u64::from_str_radix(offset.trim(), 16).unwrap(),
                text: Vec::from_iter(text.split("//").next().unwrap().split_whitespace()).join(" "),
            });
        }
    }
    instructions
}
