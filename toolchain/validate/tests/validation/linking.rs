//! The check of linked files, with both linkers.

use crate::compiled::compile;
use crate::elf_edit::{parse, set_word, word};
use crate::fixture::Fixture;
use pancake_lang::abi::{Abi, Module};
use pancake_support::tools;
use pancake_testgen::harness::{Machine, run_tool};
use pancake_validate::{Cause, check_linked};

const NOP: u32 = 0xd503_201f;
const LLD: &str = "-fuse-ld=lld";
const HOST: &str = "
    .globl _start, m_ffi_g, ffig, cml_err, cml_exit, decoy
    _start: ret
    m_ffi_g: ffig: cml_err: cml_exit: ret
    decoy: ret
    .bss
    .globl neighbour
    .size neighbour, 64
    neighbour: .zero 64
";

/// Links with GNU ld, or with LLD if that is the first flag.
fn link(object: &[u8], host: &str, flags: &[&str]) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let (input, output) = (folder.path().join("m.o"), folder.path().join("linked"));
    std::fs::write(&input, object).unwrap();
    let mut driver = if flags.first() == Some(&LLD) {
        // Clang would not find the LLD that comes with Rust.
        let (mut clang, lld) = (Machine::Aarch64.clang().unwrap(), tools::lld().unwrap());
        clang.arg(format!("--ld-path={}", lld.display()));
        clang
    } else {
        Machine::Aarch64.gcc().unwrap()
    };
    driver
        .args(flags)
        .args(["-static", "-nostdlib", "-o"])
        .args([&output, &input])
        .args(["-x", "assembler", "-"]);
    run_tool(&mut driver, host.as_bytes()).unwrap();
    std::fs::read(output).unwrap()
}

/// Where the bytes at a symbol are in a linked file.
fn position(linked: &[u8], name: &str) -> usize {
    let elf = parse(linked);
    let (symbols, names) = elf.symbol_table().unwrap().unwrap();
    let symbol = symbols
        .iter()
        .find(|it| names.get(it.st_name as usize).unwrap() == name)
        .unwrap();
    let section = elf
        .section_headers()
        .unwrap()
        .get(symbol.st_shndx.into())
        .unwrap();
    (symbol.st_value - section.sh_addr + section.sh_offset) as usize
}

#[track_caller]
fn assert_refused(object: &[u8], linked: &[u8], reason: &str) {
    let rejection = check_linked(object, linked).unwrap_err();
    assert!(
        rejection.cause == Cause::Link && rejection.message.contains(reason),
        "{rejection}"
    );
}

#[test]
fn every_bit_of_the_linked_code_counts() {
    let source = "var n = 0; export fun f(a) { n = n + a; @g(@base, n, 0, 0); return n; }";
    let mut any_relaxed = false;
    for abi in [Abi::Module, Abi::Cake { main_return: true }] {
        let module = Module {
            abi,
            ..Module::new("m")
        };
        let (_, object) = compile(source, &module);
        let length = crate::elf_edit::section(&object, ".text").len();
        for flags in [&[][..], &[LLD], &[LLD, "-Wl,--no-relax"]] {
            let mut linked = link(&object, HOST, flags);
            assert_eq!(check_linked(&object, &linked), Ok(()), "{abi:?} {flags:?}");
            let start = position(&linked, &module.main_symbol());
            let relaxed = (0..length / 4).any(|index| word(&linked, start + 4 * index) == NOP);
            any_relaxed |= relaxed;
            for bit in 0..8 * length {
                linked[start + bit / 8] ^= 1 << (bit % 8);
                assert_refused(&object, &linked, "not the validated instruction");
                linked[start + bit / 8] ^= 1 << (bit % 8);
            }
        }
    }
    assert!(any_relaxed, "LLD shortened no address");
}

#[test]
fn calls_go_to_the_named_function() {
    let (_, object) = compile(
        "export fun f(a) { @g(a, a, a, a); return 0; }",
        &Module::new("m"),
    );
    let with_handler = format!("{HOST}\n.text\n.globl pancake_m_fault\npancake_m_fault: b .\n");
    assert_eq!(
        check_linked(&object, &link(&object, &with_handler, &[])),
        Ok(())
    );
    let wrapped = link(
        &object,
        HOST,
        &["-Wl,--wrap=m_ffi_g,--defsym=__wrap_m_ffi_g=decoy"],
    );
    assert_refused(&object, &wrapped, "not the validated instruction");
    assert_refused(&object, &link(&object, HOST, &["-s"]), "no symbol table");
    assert_refused(&object, b"\x7fELF", "malformed");
    let (_, other) = compile("export fun f(a) { return 0; }", &Module::new("other"));
    assert_refused(
        &other,
        &link(&object, HOST, &[]),
        "none of the object's entry points",
    );
}

#[test]
fn data_is_loaded_as_validated_and_shared_with_nothing() {
    let fixture = Fixture::new("export fun f(a) { return a; }", "leave");
    let object = fixture
        .with("state .bss", "state .data")
        .with(".bss;", ".data;")
        .object();
    let mut linked = link(&object, HOST, &[]);
    assert_eq!(check_linked(&object, &linked), Ok(()));
    let last = position(&linked, "pancake_m_heap") + 255;
    linked[last] = 1;
    assert_refused(&object, &linked, "validated data");

    let folder = tempfile::tempdir().unwrap();
    let script = folder.path().join("overlap.ld");
    let layout = "PHDRS { code PT_LOAD FLAGS(5); data PT_LOAD FLAGS(6); }
        SECTIONS {
            . = 0x400000; .text : { *(.text) } :code
            . = 0x500000; .data : { *(.data) } :data
            . = 0x500100; .bss (NOLOAD) : { *(.bss) }
        }";
    std::fs::write(&script, layout).unwrap();
    let flags = [
        LLD,
        "-Wl,--no-check-sections,--build-id=none",
        "-T",
        script.to_str().unwrap(),
    ];
    assert_refused(&object, &link(&object, HOST, &flags), "overlaps neighbour");
}

#[test]
fn code_in_a_writable_segment_is_refused() {
    let (_, object) = compile("export fun f(a) { return a; }", &Module::new("m"));
    for linker in [LLD, "-fuse-ld=bfd"] {
        let protected = link(&object, HOST, &[linker]);
        assert_eq!(check_linked(&object, &protected), Ok(()), "{linker}");
        let writable = link(&object, HOST, &[linker, "-Wl,--omagic"]);
        assert_refused(&object, &writable, "executable and read-only");
    }
}

#[test]
fn fixes_for_erratum_843419_are_followed() {
    // The erratum needs `adrp` at the end of a page, an access, then an access through its result.
    let fixture = Fixture::new(
        "export fun f(a) { st @base, a; g0 = a; return a; }",
        &format!(
            "{} erratum:; adrp x1, state + 16; str x0, [x9]; str x0, [x1, :lo12:state + 16]; leave",
            "nop;".repeat(999)
        ),
    );
    let object = fixture.object();
    for linker in [LLD, "-fuse-ld=bfd"] {
        let flags = [
            linker,
            "-Wl,--fix-cortex-a53-843419,-Ttext=0x400000,--build-id=none",
        ];
        let mut linked = link(&object, HOST, &flags);
        let at = position(&linked, "erratum");
        let (page, access) = (word(&linked, at), word(&linked, at + 8));
        assert!(
            page >> 31 == 0 || access >> 26 == 5,
            "{linker} applied no fix"
        );
        assert_eq!(check_linked(&object, &linked), Ok(()), "{linker}");
        if access >> 26 == 5 {
            let back = at + 8 + 4 * (access as usize & 0x3ff_ffff) + 4;
            let further = word(&linked, back) + 1;
            set_word(&mut linked, back, further);
            assert_refused(&object, &linked, "not the validated instruction");
        }
    }
}
