//! What only the portable back end promises.

use crate::backends::{compile_c, emit, subject};
use elf::ElfBytes;
use elf::endian::LittleEndian;
use pancake_codegen::portable::C_FLAGS;
use pancake_lang::abi::{Abi, Intrinsic};
use pancake_testgen::harness::{Machine, Subject, run_tool};
use std::collections::BTreeSet;
use std::process::Command;

fn clang_for(target: &str) -> Command {
    let mut clang = Machine::Host.clang().unwrap();
    clang.args(target.split(' '));
    clang
}

fn assembly(mut compiler: Command, subject: &Subject) -> String {
    compiler.args(C_FLAGS).args([
        "-O2", "-Wall", "-Wextra", "-Werror", "-S", "-x", "c", "-", "-o", "-",
    ]);
    let text =
        String::from_utf8(run_tool(&mut compiler, emit(subject).as_bytes()).unwrap()).unwrap();
    Vec::from_iter(text.split_whitespace()).join(" ")
}

/// The global symbols that an object defines, and those that it needs.
fn symbols(object: &[u8]) -> (BTreeSet<String>, BTreeSet<String>) {
    let file = ElfBytes::<LittleEndian>::minimal_parse(object).unwrap();
    let (table, names) = file.symbol_table().unwrap().unwrap();
    let named = |undefined: bool| {
        let global = table
            .iter()
            .filter(|symbol| symbol.st_bind() != elf::abi::STB_LOCAL);
        let wanted = global.filter(|symbol| symbol.is_undefined() == undefined);
        wanted
            .map(|symbol| names.get(symbol.st_name as usize).unwrap().to_owned())
            .collect()
    };
    (named(false), named(true))
}

fn set(names: &str) -> BTreeSet<String> {
    names.split_whitespace().map(String::from).collect()
}

#[test]
fn a_module_has_the_symbols_of_its_abi_and_needs_no_library() {
    let source = "
        exception Full : 32;
        var 40 state = lds 40 @base;
        fun 40 copy(40 s) { if s.0 { throw Full lds 32 s.1; } return s; }
        export fun double(n) {
            while n { st8 @base + n, 0; n = n - 1; }
            state = copy(state);
            @send(0, state.39, 0, 0);
            return 0;
        }";
    let mut subject = subject("nic", source, &[]);
    let abis = [
        (
            Abi::Module,
            "nic_main nic_double pancake_nic_heap pancake_nic_fault",
            "nic_ffi_send",
        ),
        (
            Abi::Cake { main_return: true },
            "cml_main cml_heap cml_stack cml_stackend double",
            "ffisend cml_err",
        ),
        (
            Abi::Cake { main_return: false },
            "cml_main cml_heap cml_stack cml_stackend",
            "cml_exit",
        ),
    ];
    for (abi, defined, needed) in abis {
        subject.module.abi = abi;
        for level in ["-O0", "-O2"] {
            for compiler in [Machine::Aarch64.gcc(), Machine::Aarch64.clang()] {
                let object = compile_c(compiler.unwrap(), &[level], &emit(&subject)).unwrap();
                assert_eq!(
                    symbols(&object),
                    (set(defined), set(needed)),
                    "{abi:?} {level}"
                );
            }
        }
    }
}

#[test]
fn under_cakes_abi_the_host_supplies_memory_and_hears_of_faults() {
    let source = "var a = 1; var b = 2; export fun size() { return @top - @base; } \
                  export fun again() { @again(0, 0, 0, 0); return 0; } fun main() { st @base, 9; return 7; }";
    let mut subject = subject("m", source, &[]);
    subject.module.abi = Abi::Cake { main_return: true };
    let host = r#"
        int printf(const char *, ...); void exit(int);
        word size(void), again(void), cml_main(void), block[100];
        void cml_err(int code) { printf("error %d", code); exit(0); }
        void ffiagain(void) { size(); }
        int main(void) {
            cml_heap = block, cml_stack = block + 50, cml_stackend = block + 100;
            word result = cml_main();
            printf("%d %d %d ", (int)result, (int)block[0], (int)size());
            return (int)again();
        }"#;
    let folder = tempfile::tempdir().unwrap();
    let executable = folder.path().join("host");
    let mut gcc = Machine::Host.gcc().unwrap();
    run_tool(
        gcc.args(["-x", "c", "-", "-o"]).arg(&executable),
        (emit(&subject) + host).as_bytes(),
    )
    .unwrap();
    assert_eq!(
        run_tool(&mut Command::new(executable), b"").unwrap(),
        b"7 9 384 error 3"
    );
}

#[test]
fn barriers_are_inline_on_risc_v_and_x86_64_and_calls_elsewhere() {
    let calls = Intrinsic::ALL
        .map(|(_, name)| format!("@{name}(@base, 0, 0, 0);"))
        .concat();
    let subject = subject("m", &format!("fun main() {{ {calls} return 0; }}"), &[]);
    let fences = "fence #;fence ow, ow;fence ir, iorw;fence r, rw;fence rw, w;fence rw, rw;fence #";
    let targets = [
        (
            "--target=riscv64-none-elf -march=rv64imac_zicbom",
            format!("{fences};cbo.clean;cbo.flush"),
        ),
        (
            "--target=riscv64-none-elf",
            format!("{fences};call fficache_clean_line;call fficache_flush_line"),
        ),
        (
            "--target=x86_64-none-elf",
            "mfence;sfence;lfence;mfence;mfence".into(),
        ),
        (
            "--target=armv7a-none-eabi",
            Intrinsic::ALL
                .map(|(_, name)| format!("bl ffi{name}"))
                .join(";"),
        ),
    ];
    for (target, wanted) in targets {
        let text = assembly(clang_for(target), &subject);
        let mut rest = text.as_str();
        for instruction in wanted.split(';') {
            let found = rest.split_once(instruction);
            rest = found
                .unwrap_or_else(|| panic!("{target}: no `{instruction}` in {text}"))
                .1;
        }
    }
}

#[test]
fn a_shared_access_is_one_instruction_under_strict_alignment() {
    let source = "export fun swap(p, v) { var x = 0; !ld32 x, p; !stw p + 8, v; return x; }";
    for compiler in [Machine::Aarch64.gcc(), Machine::Aarch64.clang()] {
        let mut compiler = compiler.unwrap();
        compiler.arg("-mstrict-align");
        let text = assembly(compiler, &subject("m", source, &[]));
        assert!(
            text.contains("ldr w") && text.contains("str x1, [x"),
            "{text}"
        );
    }
}

#[test]
fn debug_lines_are_those_of_the_pancake() {
    let source =
        "fun main() {\n\n  var {1,1} s = <1, 2>;\n\n\n  !st32 4096,\n s.1;\n  return 0;\n}\n";
    let mut clang = clang_for("--target=aarch64-none-elf -g");
    clang.arg("-fno-verbose-asm");
    let text = assembly(clang, &subject("lines", source, &[]));
    let file = text
        .split_once(" \"lines.pnk\"")
        .expect("the file is named")
        .0;
    let number = file
        .rsplit_once(".file ")
        .unwrap()
        .1
        .split(' ')
        .next()
        .unwrap();
    let before_store = text.split_once(" str w").expect("there is a store").0;
    let location = before_store.rsplit_once(".loc ").unwrap().1;
    assert!(location.starts_with(&format!("{number} 6 ")), "{text}");
}

#[test]
fn any_file_name_can_stand_in_a_line_directive() {
    let loaded = pancake_lang::load_text(
        "a \"b\"\\??/\n🥞.pnk",
        "fun main() { return 0; }",
        &Default::default(),
    );
    let module = pancake_lang::abi::Module::new("m");
    let text = pancake_codegen::portable::emit(&loaded.program.unwrap(), &loaded.sources, &module);
    let mut gcc = Machine::Host.gcc().unwrap();
    let with_error = text + "#error here\n";
    let message = run_tool(
        gcc.args(["-fsyntax-only", "-x", "c", "-"]),
        with_error.as_bytes(),
    )
    .unwrap_err();
    assert!(
        message.to_string().contains(".pnk:2:2: error: #error here"),
        "{message}"
    );
}
