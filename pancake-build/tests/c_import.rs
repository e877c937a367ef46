//! Imported values against those of GCC for AArch64.

use pancake_build::c_import::import;
use pancake_build::{Error, ErrorKind};
use pancake_lang::program::ExprKind;
use pancake_lang::{Options, load_text};
use pancake_support::{process, tools};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

const BITS: &str = "#include <stdint.h>\n#include <stdbool.h>\n#define BIT(n) (1ul << (n))\n";

const RING: &str = r#"
#include <util/bits.h>
#define CAPACITY (1 << ORDER)
#define READY BIT(40)
#define NOT_LOW (~1u)
#define NEGATIVE (-3)
#define NARROWED ((uint8_t)0x1ff)
#define ALL 0xffffffffffffffffULL
#define HALF (ALL / 2)
#define CHANGED 1
#undef CHANGED
#define CHANGED 2
#define GONE 1
#undef GONE
#define NAME "ring"
#define RATIO 1.5
enum state { IDLE, BUSY = 7, FAILED = -1 };
enum { UNNAMED = CAPACITY + 1 };
typedef struct buffer { uint64_t address; uint16_t type; } buffer_t;
typedef struct {
    char sign;
    long double wide;
    unsigned flags : 3;
    union { int a; long b; };
    struct inner { bool self; void *next; } first;
    buffer_t buffers[];
} ring_t;
typedef ring_t queue_t;
struct __attribute__((packed)) header { uint8_t kind; uint32_t length; };
union word { uint32_t low; uint64_t whole; };
struct opaque;
typedef struct opaque opaque_t;
#define RING_BYTES (sizeof(ring_t) + CAPACITY * sizeof(buffer_t))
"#;

fn options_for(folder: &Path, ring: &str) -> Options {
    std::fs::create_dir(folder.join("util")).unwrap();
    std::fs::write(folder.join("util/bits.h"), BITS).unwrap();
    std::fs::write(folder.join("ring.h"), ring).unwrap();
    Options {
        include_dirs: vec![folder.to_owned()],
        defines: vec![("ORDER".into(), "9".into())],
        ..Options::default()
    }
}

fn value_of(macros: &str, expression: &str) -> Option<u64> {
    let source = format!("{macros}var value = {expression};");
    let loaded = load_text("test.pnk", &source, &Options::default());
    match loaded.program?.globals[0].initial.kind {
        ExprKind::Const(value) => Some(value),
        _ => None,
    }
}

#[test]
fn values_are_those_of_the_target_compiler() {
    let folder = tempfile::Builder::new()
        .prefix("with space")
        .tempdir()
        .unwrap();
    let imported = import(&["ring.h".into()], &options_for(folder.path(), RING)).unwrap();
    let constants = "CAPACITY READY NOT_LOW NEGATIVE NARROWED ALL HALF CHANGED IDLE BUSY FAILED \
                     UNNAMED RING_BYTES UINT16_MAX";
    let layouts = [
        ("SIZEOF(buffer)", "sizeof(struct buffer)"),
        ("SIZEOF(buffer_t)", "sizeof(buffer_t)"),
        ("SIZEOF(queue_t)", "sizeof(queue_t)"),
        ("SIZEOF(header)", "sizeof(struct header)"),
        ("SIZEOF(word)", "sizeof(union word)"),
        ("OFFSETOF(buffer_t, type)", "offsetof(buffer_t, type)"),
        ("OFFSETOF(ring_t, wide)", "offsetof(ring_t, wide)"),
        ("OFFSETOF(ring_t, first)", "offsetof(ring_t, first)"),
        ("OFFSETOF(queue_t, buffers)", "offsetof(queue_t, buffers)"),
        ("OFFSETOF(inner, self)", "offsetof(struct inner, self)"),
        ("OFFSETOF(inner, next)", "offsetof(struct inner, next)"),
        (
            "OFFSETOF(header, length)",
            "offsetof(struct header, length)",
        ),
    ];
    let mut assertions = "#include <stddef.h>\n#include \"ring.h\"\n".to_owned();
    for (ours, theirs) in constants
        .split_whitespace()
        .map(|name| (name, name))
        .chain(layouts)
    {
        let value = value_of(&imported.macros, ours);
        let value = value.unwrap_or_else(|| panic!("no {ours} in:\n{}", imported.macros));
        assertions += &format!("_Static_assert((uint64_t)({theirs}) == {value}ull, \"{ours}\");\n");
    }
    let mut gcc = Command::new(tools::cross_cc().unwrap());
    gcc.args([
        "-fsyntax-only",
        "-ffreestanding",
        "-DORDER=9",
        "-xc",
        "-",
        "-I",
    ])
    .arg(folder.path());
    let output = process::run(&mut gcc, assertions.as_bytes(), Duration::from_secs(300)).unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );

    for absent in [
        "GONE",
        "NAME",
        "RATIO",
        "OFFSETOF(ring_t, flags)",
        "SIZEOF(opaque_t)",
    ] {
        assert_eq!(value_of(&imported.macros, absent), None, "{absent}");
    }
    for header in ["ring.h", "util/bits.h"] {
        assert!(
            imported.headers_read.contains(&folder.path().join(header)),
            "{header}"
        );
    }
}

#[test]
fn a_bad_header_is_refused_with_its_line() {
    let folder = tempfile::tempdir().unwrap();
    let options = options_for(folder.path(), "struct ring {\n    size_type head;\n};");
    let message = |error: Error| {
        assert_eq!(error.kind, ErrorKind::Rejected);
        error.diagnostics[0].message.clone()
    };
    let broken = message(import(&["ring.h".into()], &options).unwrap_err());
    assert!(
        broken.contains("ring.h:2:5: error: unknown type name 'size_type'"),
        "{broken}"
    );
    let missing = message(import(&["rign.h".into()], &options).unwrap_err());
    assert_eq!(
        missing,
        "cannot find the C header rign.h, even on the include path"
    );
}

/// The test runs itself again, in the part of a crate's build script.
#[test]
fn a_build_proves_with_imported_values_and_watches_the_headers() {
    if std::env::var_os("PANCAKE_TEST_BUILD_SCRIPT").is_some() {
        let mut build = pancake_build::Build::new();
        build.include(".").define("ORDER", 2).c_header("ring.h");
        assert!(
            build
                .file("slot.pnk")
                .compile("slot")
                .assurance
                .fully_proved()
        );
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    options_for(folder.path(), RING);
    let source = "export fun slot(i) { /@ requires i < CAPACITY @/ /@ ensures retval <= 56 @/
                      return i * SIZEOF(buffer_t) + OFFSETOF(buffer_t, type); }";
    std::fs::write(folder.path().join("slot.pnk"), source).unwrap();
    let build = || {
        let mut script = Command::new(std::env::current_exe().unwrap());
        script
            .args(["a_build_proves", "--nocapture"])
            .current_dir(folder.path());
        script
            .env("CARGO_MANIFEST_DIR", folder.path())
            .env("OUT_DIR", folder.path().join("out"));
        script.env_remove("PANCAKE_BACKEND").envs([
            ("PANCAKE_TEST_BUILD_SCRIPT", "1"),
            ("TARGET", "aarch64-unknown-none"),
            ("CARGO_CFG_TARGET_ARCH", "aarch64"),
            ("CARGO_CFG_TARGET_OS", "none"),
            ("CARGO_CFG_TARGET_ENDIAN", "little"),
            ("CARGO_CFG_TARGET_POINTER_WIDTH", "64"),
        ]);
        let output = process::run(&mut script, b"", Duration::from_secs(3000)).unwrap();
        (
            output.status.success(),
            String::from_utf8(output.stdout).unwrap(),
        )
    };
    let (succeeded, told) = build();
    let is_watched = |line: &str| line.contains("rerun-if-changed=") && line.ends_with("bits.h");
    assert!(succeeded && told.lines().any(is_watched), "{told}");

    let wider = RING.replace("uint16_t type;", "uint64_t spare; uint16_t type;");
    std::fs::write(folder.path().join("ring.h"), wider).unwrap();
    let (succeeded, told) = build();
    assert!(
        !succeeded && told.contains("error=slot.pnk:") && told.contains("postcondition"),
        "{told}"
    );
}
