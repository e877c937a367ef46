//! The comparison itself: a module that does anything else is caught, for the right reason.

use crate::backends::{Backend, runner, subject};
use pancake_testgen::harness::{self, Machine, Record, Subject};

const ORIGINAL: &str = "
    exception Full : 1;
    fun main() {
        var x = 0;
        !ld32 x, 0x30be0000;
        !st16 0x30be0010, x;
        @barrier_store(0, 0, 0, 0);
        !st8 0x30be0020, 7;
        @cache_clean_line(0x30be0040, 0, 0, 0);
        st @base, 5;
        @send(@base, 8, 0, 0);
        st @base + 64, 9;
        return 3;
    }";

/// A change to the program, and the record at which it must show.
const CHANGES: [(&str, &str, &str); 13] = [
    ("!ld32", "!ldw", "Load { address: 30be0000, bytes: 8"),
    ("!ld32 x, 0x30be0000;", "", "Store { address: 30be0010"),
    ("0x30be0010", "0x30be0012", "Store { address: 30be0012"),
    ("!st16", "!st32", "Store { address: 30be0010, bytes: 4"),
    (
        "20, 7",
        "20, 8",
        "Store { address: 30be0020, bytes: 1, value: 8",
    ),
    (
        "barrier_store",
        "barrier_load",
        "Barrier { kind: BarrierLoad",
    ),
    (
        "@barrier_store(0, 0, 0, 0);",
        "",
        "Store { address: 30be0020",
    ),
    (
        "0x30be0040",
        "0x30be0080",
        "Barrier { kind: CacheCleanLine, address: 30be0080",
    ),
    ("st @base, 5", "st @base, 6", "Foreign"),
    ("@base + 64", "@base + 72", "Changed { offset: 48"),
    ("return 3", "return 4", "Returned(4)"),
    ("return 3", "throw Full 3", "Faulted(5)"),
    (
        "return 3",
        "return lds 1 8",
        "Crashed { signal: b, address: 8",
    ),
];

#[test]
fn each_kind_of_wrong_behaviour_is_reported() {
    let load = |index: usize, source: &str| subject(&format!("m{index}"), source, &[("main", &[])]);
    let mut changed = Vec::new();
    for (index, (from, to, _)) in CHANGES.iter().enumerate() {
        changed.push(load(index, &ORIGINAL.replace(from, to)));
    }
    let original = load(CHANGES.len(), ORIGINAL);
    let all = Vec::from_iter(changed.iter().chain([&original]));
    for machine in [Machine::Host, Machine::Aarch64] {
        let seen = Backend::Gcc(machine, "-O1").run(&all).unwrap();
        for ((_, to, record), seen) in CHANGES.iter().zip(&seen) {
            let difference = original.difference(machine, seen).unwrap_or_default();
            assert!(
                difference.contains(&format!("but saw  {record}")),
                "{machine:?}, `{to}`: {difference}"
            );
        }
        assert_eq!(original.difference(machine, &seen[CHANGES.len()]), None);
    }
}

/// Runs AArch64 instructions as the body of `main`.
fn records_of(instructions: &str) -> Vec<Record> {
    let subject: Subject = subject("m", "fun main() { return 0; }", &[("main", &[])]);
    let text = format!(
        ".globl m_main, pancake_m_heap\nm_main: mov x1, 0x30be0000; {instructions}; ret\n\
         .bss\n.balign 16\npancake_m_heap: .zero 8192\n"
    );
    let object =
        harness::compile(&mut Machine::Aarch64.gcc().unwrap(), "assembler", &text).unwrap();
    runner(Machine::Aarch64)
        .run(&[&subject], &[object])
        .unwrap()
        .remove(0)
        .records
}

#[test]
fn a_register_that_is_not_preserved_is_reported() {
    assert_eq!(
        records_of("mov x23, 0; mov x0, 1"),
        [Record::Clobbered(23), Record::Returned(1)]
    );
}

#[test]
fn a_paired_access_of_the_device_is_refused() {
    assert_eq!(
        records_of("stp x0, x0, [x1]"),
        [Record::Crashed {
            signal: 11,
            address: 0x30be_0000
        }]
    );
}

#[test]
fn an_access_of_the_device_may_update_its_base_register() {
    let store = |address| Record::Store {
        address,
        bytes: 4,
        value: 0,
    };
    assert_eq!(
        records_of("str wzr, [x1], 16; str wzr, [x1, -4]!; mov x0, x1"),
        [
            store(0x30be_0000),
            store(0x30be_000c),
            Record::Returned(0x30be_000c)
        ]
    );
}
