//! The object file and its assembly form.

use crate::support::{assert_validates, binutil, compile, file, subject};
use elf::ElfBytes;
use elf::endian::LittleEndian;
use pancake_codegen::native;
use pancake_lang::abi::{Abi, Module};
use pancake_testgen::harness::{self, Machine, Subject, run_tool};

/// Its names mean something to the preprocessor or the assembler.
const AWKWARD: &str = "
    var total = @base;
    fun unix(n) { if n { unix(n - 1); } @x0(0, n, 0, 0); return n; }
    export fun linux(n) { total = unix(n); return total; }
    export fun x1() { st @top - 8, total; return total * (lds 1 @base) + 3; }";

const ABIS: [Abi; 3] = [
    Abi::Module,
    Abi::Cake { main_return: true },
    Abi::Cake { main_return: false },
];

fn section(object: &[u8], name: &str) -> Vec<u8> {
    let elf = ElfBytes::<LittleEndian>::minimal_parse(object).unwrap();
    let header = elf.section_header_by_name(name).unwrap().expect(name);
    elf.section_data(&header).unwrap().0.to_vec()
}

/// Sorted, because assemblers differ in the order of sections and symbols.
fn sorted_lines(tool: &str, flags: &[&str], object: &[u8]) -> Vec<String> {
    let text = binutil(tool, flags, object, "");
    let mut lines = Vec::from_iter(
        text.lines()
            .filter(|it| !it.contains("file format"))
            .map(String::from),
    );
    lines.sort();
    lines
}

#[test]
fn both_assemblers_make_the_validated_object_from_the_assembly() {
    let subjects = [
        subject("m", AWKWARD, &[]),
        Subject::varied(1),
        Subject::varied(2),
    ];
    for (mut subject, abi) in subjects
        .iter()
        .flat_map(|it| ABIS.map(|abi| (it.clone(), abi)))
    {
        subject.module.abi = abi;
        let object = compile(&subject);
        for mut assembler in [
            Machine::Aarch64.gcc().unwrap(),
            Machine::Aarch64.clang().unwrap(),
        ] {
            assembler.args(["-Wall", "-Werror"]);
            let assembled =
                harness::compile(&mut assembler, "assembler-with-cpp", &object.assembly()).unwrap();
            for name in [
                ".text",
                ".pancake.hints",
                ".debug_line",
                ".debug_info",
                ".debug_frame",
            ] {
                assert_eq!(
                    section(&assembled, name),
                    section(&object.bytes, name),
                    "{name}"
                );
            }
            for (tool, flag) in [("objdump", "-r"), ("nm", "-S")] {
                assert_eq!(
                    sorted_lines(tool, &[flag], &assembled),
                    sorted_lines(tool, &[flag], &object.bytes)
                );
            }
            assert_validates(&subject, &assembled);
        }
    }
}

#[test]
fn linking_with_the_errata_fixes_leaves_the_code_alone() {
    let source = include_str!("cases/erratum.pnk");
    let (object, linked) = (compile(&subject("m", source, &[])).bytes, file(b""));
    let mut link = Machine::Aarch64.gcc().unwrap();
    link.args([
        "-static-pie",
        "-nostdlib",
        "-e",
        "m_main",
        "-Wl,--fix-cortex-a53-835769,--fix-cortex-a53-843419,--fatal-warnings",
        "-o",
    ]);
    run_tool(link.arg(linked.path()).arg(file(&object).path()), b"").unwrap();
    pancake_validate::check_linked(&object, &std::fs::read(linked).unwrap()).unwrap();
}

#[test]
fn objects_are_reproducible_and_name_no_folder() {
    let object = compile(&Subject::varied(3)).bytes;
    assert_eq!(object, compile(&Subject::varied(3)).bytes);
    let folder = std::env::current_dir().unwrap();
    assert!(!String::from_utf8_lossy(&object).contains(folder.to_str().unwrap()));
}

fn refusal(source: &str, module: Module) -> String {
    let Subject {
        program, sources, ..
    } = subject("m", source, &[]);
    native::compile(&program, &sources, &module)
        .unwrap_err()
        .one_line(&sources)
}

#[test]
fn a_symbol_with_two_meanings_is_refused() {
    assert_eq!(
        refusal(
            "export fun ffi_send() { @send(0, 0, 0, 0); return 0; }",
            Module::new("m")
        ),
        "m.pnk:1:12: `ffi_send` would be exported as `m_ffi_send`, which already has a meaning"
    );
    assert_eq!(
        refusal(
            "export fun cml_heap() { return 0; }",
            Module {
                abi: ABIS[1],
                ..Module::new("m")
            }
        ),
        "m.pnk:1:12: `cml_heap` would be exported as `cml_heap`, which already has a meaning"
    );
}

#[test]
fn an_impossible_module_is_refused() {
    let with_heap = |heap_bytes| Module {
        heap_bytes,
        ..Module::new("m")
    };
    for (module, message) in [
        (
            Module::new("my-driver"),
            "the module's name `my-driver` is not a C identifier",
        ),
        (
            Module::new(""),
            "the module's name `` is not a C identifier",
        ),
        (
            with_heap(12),
            "local memory of 12 bytes is not a whole number of words",
        ),
        (
            with_heap(1 << 40),
            "local memory and the recursion stack are each limited to 2 GiB",
        ),
    ] {
        assert_eq!(refusal("fun main() { return 0; }", module), message);
    }
}

#[test]
fn explain_shows_each_stage() {
    let subject = subject(
        "m",
        "export fun run(x) { var y = x * 4; return y * 2; }",
        &[],
    );
    let text = native::explain(&subject.program, &subject.module);
    let (before, after) = text
        .split_once("# m_run")
        .unwrap()
        .1
        .split_once("## after simplify")
        .unwrap();
    assert!(
        before.contains("## after lower") && before.contains("= mul "),
        "{before}"
    );
    assert!(
        after.contains("= shl v0, 3") && !after.contains("= mul "),
        "{after}"
    );
}
