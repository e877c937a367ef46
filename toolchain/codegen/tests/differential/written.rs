//! Programs that the generator would not write.

use crate::backends::{Backend, subject};
use pancake_lang::abi::Module;
use pancake_testgen::harness::Machine::{Aarch64, Host};
use pancake_testgen::harness::{Record, Subject};

const BACKENDS: [Backend; 5] = [
    Backend::Native,
    Backend::Gcc(Host, "-O0"),
    Backend::Clang(Host, "-O0"),
    Backend::Gcc(Aarch64, "-O2"),
    Backend::Clang(Aarch64, "-O2"),
];

/// For runs too long or too deep for the interpreter to be the judge.
fn assert_records(subject: &mut Subject, expected: &[Record]) {
    subject.module.recursion_stack_bytes = Module::DEFAULT_RECURSION_STACK_BYTES;
    for backend in BACKENDS {
        assert_eq!(
            backend.run(&[subject]).unwrap()[0].records,
            expected,
            "{backend:?}"
        );
    }
}

#[test]
fn tail_calls_need_no_stack() {
    let source = "
        exception Odd : 1;
        fun count(n, sum) { if n == 0 { return sum; } return count(n - 1, sum + 2); }
        fun 3 few(n, 3 s) {
            if n == 0 { return s; }
            if n == -1 { throw Odd s.0; }
            return many(s.2, s.0, s.1 + 1, 0, 0, 0, 0, 0, 0, 0, n - 1);
        }
        fun 3 many(a, b, c, d, e, f, g, h, i, j, n) { return few(n - 1, <b, c + d + e + f + g + h + i + j, a>); }
        export fun direct(n) { return count(n, 0); }
        export fun mutual(n) {
            var 3 s = <7, 0, 9>;
            try s = few(n, s) catch Odd => n { return n; }
            return s.1;
        }";
    let calls: [(&str, &[u64]); 4] = [
        ("main", &[]),
        ("direct", &[3_000_000]),
        ("mutual", &[3_000_000]),
        ("mutual", &[3_000_001]),
    ];
    assert_records(
        &mut subject("m", source, &calls),
        &[0, 6_000_000, 1_500_000, 7].map(Record::Returned),
    );
}

#[test]
fn runaway_recursion_faults_and_leaves_the_module_busy() {
    let recursions = [
        "fun down(n) { if n == 0 { return 0; } var r = down(n - 1); return r + 1; }",
        "fun down(n) { if n == 0 { return 0; } var r = back(n); return r + 1; } fun back(n) { return down(n - 1); }",
    ];
    let calls: [(&str, &[u64]); 4] = [
        ("main", &[]),
        ("depth", &[10]),
        ("depth", &[u64::MAX]),
        ("depth", &[0]),
    ];
    for recursion in recursions {
        let source = format!("{recursion} export fun depth(n) {{ return down(n); }}");
        let expected = [
            Record::Returned(0),
            Record::Returned(10),
            Record::Faulted(2),
            Record::Faulted(4),
        ];
        assert_records(&mut subject("m", &source, &calls), &expected);
    }
}

#[test]
fn a_shared_store_is_not_repeated_after_its_loop() {
    let calls: [(&str, &[u64]); 2] = [("main", &[]), ("run", &[3, 77])];
    let subjects = [("local", "st8 @base, n;"), ("global", "last = n;")].map(|(name, store)| {
        let body = format!("while n {{ {store} !st32 0x30be0000 + n * 4, value; n = n - 1; }}");
        let source = format!(
            "var last = 0; export fun read() {{ return last; }}
             export fun run(n, value) {{ {body} return 0; }}"
        );
        subject(name, &source, &calls)
    });
    for backend in BACKENDS.into_iter().chain([Backend::Gcc(Aarch64, "-O1")]) {
        backend.assert_agrees(&subjects);
    }
}

fn unusual_programs() -> Vec<Subject> {
    let calls: [(&str, &[u64]); 4] = [
        ("main", &[]),
        ("run", &[0]),
        ("run", &[77]),
        ("run", &[299]),
    ];
    let export = |body: String| format!("export fun run(x) {{ var y = 1; {body} return y; }}");
    let arms: String = (0..300)
        .map(|n| format!("if x == {n} {{ y = {n} * 3; }} else "))
        .collect();
    let deep_loop = "var i = 0; while i < 9 { i = i + 1; if i & 1 { continue; } if i > 6 { break; } y = y + i; }";
    let names = "
        exception result : 1;
        var errno = 1;
        fun int(word, result, t1, a0, member, linux) { return word + result * t1 + a0 - member + linux; }
        fun memcpy(x_1, {1,1} x) { throw result x_1 + x.1; }
        export fun run(goto) {
            var NULL = int(goto, 2, 3, 4, 5, errno);
            @exit(0, NULL, 0, 0);
            try memcpy(NULL, <1, 2>) catch result => goto { }
            return goto;
        }";
    let wide = "
        fun 40 shift(40 s) { st @base + 8, s; return lds 40 @base; }
        export fun run(x) { st @base, x; var 40 s = shift(lds 40 @base); s = shift(s); return s.2 + s.39; }";
    let overlap = "st @base, <x, 2, 3>; st @base + 8, lds 3 @base; \
                   var {1,1} s = <x, 5>; s = <s.1, s.0>; y = s.0 * 1000 + s.1;";
    let sources = [
        ("chain", export(format!("{arms} {{ y = 0; }}"))),
        (
            "blocks",
            export(format!(
                "{}{deep_loop}{}",
                "if x != 77 { y = y + x; ".repeat(300),
                "}".repeat(300)
            )),
        ),
        (
            "sum",
            export(format!("y = x{};", " * 3 + x - (x ^ 5)".repeat(200))),
        ),
        (
            "nest",
            export(format!("y = {}x{};", "(x + !".repeat(150), ")".repeat(150))),
        ),
        ("overlap", export(overlap.into())),
        ("names", names.into()),
        ("wide", wide.into()),
    ];
    Vec::from_iter(
        sources
            .iter()
            .map(|(name, source)| subject(name, source, &calls)),
    )
}

#[test]
fn deep_nesting_wide_values_and_awkward_names_work() {
    pancake_lang::with_large_stack(|| {
        let subjects = unusual_programs();
        BACKENDS
            .iter()
            .for_each(|backend| backend.assert_agrees(&subjects));
    });
}
