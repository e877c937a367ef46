//! The driver benchmark counts exactly, and gives no figure for a driver that mishandles a packet.

use lionsos_bench::driver::{PACKETS, measure};
use pancake_bare::Runtime;
use pancake_support::tools;
use std::path::Path;
use std::process::Command;

fn toy_driver(fault: u32, extra_per_interrupt: &str) -> Vec<u8> {
    let runtime =
        Runtime::build(&Path::new(env!("CARGO_TARGET_TMPDIR")).join("bare runtime")).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let (object, elf) = (folder.path().join("o"), folder.path().join("elf"));
    let mut cc = Command::new(tools::cross_cc().unwrap());
    cc.args([
        "-O1",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-ffreestanding",
        "-c",
        concat!(env!("CARGO_MANIFEST_DIR"), "/tests/toy_driver.c"),
    ]);
    cc.args([
        format!("-DFAULT={fault}"),
        format!("-DEXTRA={extra_per_interrupt:?}"),
    ]);
    cc.arg("-I")
        .arg(&runtime.include_dir)
        .arg("-o")
        .arg(&object);
    assert!(cc.status().unwrap().success());
    let mut linker = Command::new(tools::lld().unwrap());
    linker
        .arg("-T")
        .args([&runtime.linker_script, &object, &runtime.libmicrokit]);
    assert!(linker.arg("-o").arg(&elf).status().unwrap().success());
    std::fs::read(elf).unwrap()
}

#[test]
fn the_counts_are_those_that_the_source_shows() {
    let plain = measure(&toy_driver(0, "nop"), 2).unwrap();
    let padded = measure(&toy_driver(0, "nop; nop; dmb sy; dsb ishst; isb"), 2).unwrap();
    let (rounds, interrupts) = (PACKETS / 2, PACKETS);
    assert_eq!(padded.instructions - plain.instructions, 4 * interrupts);
    assert_eq!((plain.barriers, padded.barriers), (0, 2 * interrupts));
    assert_eq!(plain.mmio, interrupts + 2 * rounds);
    assert_eq!(plain.system_calls, 5 * rounds);
    // Each packet is posted and reaped twice; each interrupt also finds the next RX slot unfilled.
    assert_eq!(plain.descriptor_accesses, 4 * PACKETS + interrupts);
    assert_eq!(plain.executions.values().sum::<u64>(), plain.instructions);
}

#[test]
fn each_planted_fault_is_reported() {
    let causes = [
        "from packet 1500: Buffer",
        "was delivered as",
        "was not notified",
        "outside its ring",
        "stuck near",
        "event was not cleared",
        "not acknowledged",
        "faulted near",
        "sent incomplete",
        "sent None in place of",
    ];
    for (fault, cause) in (1..).zip(causes) {
        let error = measure(&toy_driver(fault, ""), 1).unwrap_err().to_string();
        assert!(error.contains(cause), "fault {fault}: {error}");
    }
}

#[test]
fn a_file_that_is_no_configured_driver_is_refused() {
    let refusal = |file: &[u8]| measure(file, 1).unwrap_err().to_string();
    assert!(refusal(b"#!/bin/sh").contains("not an ELF file"));
    let mut elf = toy_driver(0, "");
    let magic = elf
        .windows(5)
        .position(|bytes| bytes == b"sDDF\x05")
        .unwrap();
    elf[magic] = 0;
    assert_eq!(
        refusal(&elf),
        "section .net_driver_config was not filled in"
    );
}
