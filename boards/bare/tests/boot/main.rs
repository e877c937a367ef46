//! Boots small systems of C domains under QEMU, and compares their consoles.

use pancake_bare::*;
use pancake_support::process::{KillOnDrop, die_with_parent};
use pancake_support::tools;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::{LazyLock, mpsc};
use std::time::Duration;

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    let scratch = Path::new(env!("CARGO_TARGET_TMPDIR")).join("bare runtime");
    Runtime::build(&scratch).unwrap_or_else(|error| panic!("{error}"))
});

#[derive(Clone, Copy, Debug)]
enum Board {
    ImxAtEl2,
    VirtAtEl2,
    VirtAtEl1,
}

fn system(board: Board, domains: Vec<Domain>) -> System {
    let (gic, console) = match board {
        Board::ImxAtEl2 => (
            Gic::V3 {
                distributor: 0x3880_0000,
                redistributor: 0x3888_0000,
            },
            Console::Imx(0x3086_0000),
        ),
        _ => (
            Gic::V2 {
                distributor: 0x800_0000,
                cpu_interface: 0x801_0000,
            },
            Console::Pl011(0x900_0000),
        ),
    };
    let machine = Machine {
        load_address: 0x5000_0000,
        ram: 0x4000_0000..0x8000_0000,
        gic,
        console,
    };
    System {
        machine,
        regions: vec![],
        domains,
        channels: vec![],
    }
}

fn program(source: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let (object, elf) = (folder.path().join("o"), folder.path().join("elf"));
    let mut cc = Command::new(tools::cross_cc().unwrap());
    cc.args([
        "-O2",
        "-ffreestanding",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-c",
        "-I",
    ])
    .arg(&RUNTIME.include_dir);
    cc.arg(format!(
        "{}/tests/boot/domains/{source}.c",
        env!("CARGO_MANIFEST_DIR")
    ));
    assert!(cc.arg("-o").arg(&object).status().unwrap().success());
    let mut linker = Command::new(tools::lld().unwrap());
    linker.args(["--gc-sections", "-T"]).args([
        &RUNTIME.linker_script,
        &object,
        &RUNTIME.libmicrokit,
    ]);
    assert!(linker.arg("-o").arg(&elf).status().unwrap().success());
    std::fs::read(elf).unwrap()
}

fn domain(name: &str, priority: u8, elf: &[u8]) -> Domain {
    Domain {
        name: name.into(),
        priority,
        stack_size: 0x2000,
        elf: elf.to_vec(),
        maps: vec![],
        irqs: vec![],
        variables: vec![],
    }
}

fn channel(from: (usize, u8), to: (usize, u8), call: bool) -> Channel {
    let end = |(domain, id), notify, call| End {
        domain,
        id,
        notify,
        call,
    };
    Channel {
        ends: [end(from, true, call), end(to, false, false)],
    }
}

fn region(name: &str, phys_addr: Option<u64>) -> Region {
    Region {
        name: name.into(),
        size: 0x1000,
        phys_addr,
    }
}

fn map(region: usize, vaddr: u64, write: bool) -> Map {
    Map {
        region,
        vaddr,
        write,
        execute: false,
        cached: true,
    }
}

/// The console must start with the banner and then these lines, fault reports without their registers.
fn assert_console(board: Board, system: &System, expected: &[&str]) {
    let image = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&image, RUNTIME.pack(system).unwrap()).unwrap();
    let mut qemu = Command::new(tools::qemu_system().unwrap());
    qemu.args(match board {
        Board::ImxAtEl2 => [
            "-M",
            "imx8mp-evk",
            "-global",
            "arm-gicv3.has-security-extensions=on",
        ],
        Board::VirtAtEl2 => ["-M", "virt,virtualization=on", "-cpu", "cortex-a53"],
        Board::VirtAtEl1 => ["-M", "virt", "-cpu", "cortex-a53"],
    });
    qemu.args(
        "-m 1G -display none -icount shift=0 -monitor none -nic none -serial stdio -kernel"
            .split(' '),
    );
    qemu.arg(image.path())
        .stdin(Stdio::null())
        .stdout(Stdio::piped());
    let mut qemu = KillOnDrop(die_with_parent(&mut qemu).spawn().unwrap());
    let console = BufReader::new(qemu.0.stdout.take().unwrap());
    let (sender, lines) = mpsc::channel();
    std::thread::spawn(move || {
        console
            .lines()
            .map_while(Result::ok)
            .try_for_each(|line| sender.send(line))
    });
    let seen: Vec<String> = std::iter::from_fn(|| lines.recv_timeout(Duration::from_secs(90)).ok())
        .take(1 + expected.len())
        .inspect(|line| assert!(!line.contains("executive faulted"), "{line}"))
        .map(|line| line.split(" (pc 0x").next().unwrap().to_owned())
        .collect();
    let banner = format!(
        "bare: starting {} domains; this is not seL4",
        system.domains.len()
    );
    assert_eq!(seen, [&[banner.as_str()], expected].concat(), "{board:?}");
}

#[test]
fn notifications_and_calls_follow_priorities() {
    let server = program("server");
    let domains = vec![
        domain("low", 1, &server),
        domain("client", 2, &program("client")),
        domain("high", 3, &server),
    ];
    let mut system = system(Board::ImxAtEl2, domains);
    system.domains[1].variables.push(("label".into(), 40));
    system.channels = vec![
        channel((1, 0), (2, 7), true),
        channel((1, 1), (0, 4), false),
        channel((1, 61), (0, 61), false),
    ];
    let expected = [
        "high starts with mask 0",
        "high notified on 7",
        "client kept 77",
        "high called on 7",
        "client got label 41",
        "client got sum 110",
        "client deferred 0",
        "high notified on 7",
        "low starts with mask 0",
        "low notified on 4",
        "low notified on 61",
    ];
    assert_console(Board::ImxAtEl2, &system, &expected);
}

#[test]
fn an_interrupt_stays_masked_until_its_ack() {
    let mut ticker = domain("ticker", 2, &program("ticker"));
    ticker.irqs.push(Irq {
        number: 30,
        channel: 3,
        edge: false,
    });
    let domains = vec![ticker, domain("low", 1, &program("server"))];
    for board in [Board::ImxAtEl2, Board::VirtAtEl2, Board::VirtAtEl1] {
        let mut system = system(board, domains.clone());
        system.channels.push(channel((0, 0), (1, 9), false));
        // `low` runs last only if the third interrupt, which has no ack, is not followed by a fourth.
        let expected = [
            "low starts with mask 0",
            "ticker tick 1",
            "ticker tick 2",
            "ticker tick 3",
            "low notified on 9",
        ];
        assert_console(board, &system, &expected);
    }
}

#[test]
fn a_fault_names_its_domain_and_stops_no_other() {
    let elf = program("misbehave");
    let names = [
        "owner",
        "writer",
        "peeker",
        "eavesdropper",
        "jumper",
        "notifier",
        "trapper",
        "sinker",
        "reader",
    ];
    let mut system = system(
        Board::ImxAtEl2,
        names.map(|name| domain(name, 1, &elf)).into(),
    );
    system.regions = vec![region("shared", Some(0x6000_0000))];
    for domain in &mut system.domains {
        domain.maps.push(map(0, 0x2000_0000, false));
    }
    system.domains[0].maps.push(map(0, 0x2000_1000, true));
    let expected = [
        "owner read 9",
        "bare: domain writer faulted: write to 0x20000000",
        "bare: domain peeker faulted: read of 0x20001000",
        "bare: domain eavesdropper faulted: read of 0xffff000000000000",
        "bare: domain jumper faulted: jump to 0x20000000",
        "bare: domain notifier faulted: use of capability 15, which it does not hold",
        "bare: domain trapper faulted: breakpoint 0x3e8",
        "bare: domain sinker faulted: stack overflow",
        "reader read 9",
    ];
    assert_console(Board::ImxAtEl2, &system, &expected);
}

#[test]
fn systems_that_cannot_run_are_refused() {
    let elf = program("server");
    let mut good = system(
        Board::VirtAtEl2,
        vec![domain("a", 1, &elf), domain("b", 2, &elf)],
    );
    good.regions.push(region("r", None));
    good.domains[0].irqs.push(Irq {
        number: 40,
        channel: 0,
        edge: true,
    });
    assert_eq!(RUNTIME.pack(&good).unwrap(), RUNTIME.pack(&good).unwrap());
    let refusal = |change: fn(&mut System)| {
        let mut system = good.clone();
        change(&mut system);
        RUNTIME.pack(&system).map(|_| ()).unwrap_err().to_string()
    };
    type Change = fn(&mut System);
    let cases: [(Change, &str); 13] = [
        (
            |s| s.domains[0].variables.push(("absent".into(), 1)),
            "`a`: its program has no symbol `absent`",
        ),
        (
            |s| s.channels.push(channel((1, 0), (0, 1), true)),
            "`b` calls `a`, whose priority",
        ),
        (
            |s| s.channels.push(channel((1, 0), (0, 0), false)),
            "`a`: channel 0 is used twice",
        ),
        (
            |s| s.channels.push(channel((1, 62), (0, 1), false)),
            "`b`: channel 62 is above 61",
        ),
        (
            |s| s.channels.push(channel((1, 0), (2, 1), false)),
            "does not exist",
        ),
        (
            |s| s.domains[1].irqs = s.domains[0].irqs.clone(),
            "`b`: interrupt 40 already has",
        ),
        (
            |s| s.domains[0].maps.push(map(0, 0x20_0000, true)),
            "`a`: address 0x200000 is mapped twice",
        ),
        (
            |s| s.domains[0].maps.push(map(0, !0xfff, true)),
            "`r` cannot be mapped",
        ),
        (
            |s| s.domains[1].elf.truncate(40),
            "`b`: its program is not an ELF file",
        ),
        (
            |s| s.domains[1].stack_size = u64::MAX,
            "not whole pages that fit",
        ),
        (
            |s| s.regions[0].size = 1 << 32,
            "region `r`: 0x100000000 bytes",
        ),
        (
            |s| s.regions[0].phys_addr = Some(0x5000_1000),
            "`r` overlaps the image",
        ),
        (|s| s.machine.load_address = 0x1000, "not a page of RAM"),
    ];
    for (change, cause) in cases {
        assert!(refusal(change).contains(cause), "{}", refusal(change));
    }
}
