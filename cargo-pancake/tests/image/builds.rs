//! Systems in C and Pancake, and what a build leaves behind.

use crate::machine::{Machine, PATIENCE};
use crate::microkit_sdk;
use crate::project::{Project, contents};
use pancake_support::process::KillOnDrop;
use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

fn doorbell(board: &str, kernel: &str, dma_top: u64) {
    let project = Project::new();
    let mut machine = Machine::boot(project.image(kernel).args(["--board", board]));
    machine.wait_for(&format!(
        "channel 9, product 42, size 4096, page number {}.",
        (dma_top >> 12) - 1
    ));
}

#[test]
fn c_and_pancake_run_on_every_board() {
    doorbell("maaxboard", "bare", 0x7000_0000);
    doorbell("imx8mm_evk", "bare", 0x7000_0000);
    doorbell("imx8mq_evk", "bare", 0x7000_0000);
    doorbell("qemu_virt_aarch64", "bare", 0x6000_0000);
}

#[test]
fn c_and_pancake_run_on_sel4() {
    if microkit_sdk().is_some() {
        doorbell("maaxboard", "sel4", 0x7000_0000);
        doorbell("qemu_virt_aarch64", "sel4", 0x6000_0000);
    }
}

#[test]
fn a_prebuilt_program_is_configured_anew() {
    let project = Project::new();
    fs::write(
        project.folder.join("old.elf"),
        &project.build("bare")["server.elf"],
    )
    .unwrap();
    project.edit(
        "system.toml",
        "sources = [\"server.c\"]",
        "elf = \"old.elf\"",
    );
    project.edit("system.toml", "pancake.scale.files = [\"scale.pnk\"]\n", "");
    project.assert_refused(&["nothing is known of a prebuilt program"]);
    project
        .edit("system.toml", "require = [\"validated\"]", "")
        .edit("system.toml", "factor = 7", "factor = 11");
    Machine::boot(&mut project.image("bare")).wait_for("product 66,");
}

#[test]
fn an_unconfigured_program_keeps_its_own_settings() {
    let project = Project::new();
    let status = project
        .image("bare")
        .args(["--quiet", "--unconfigured", "plain"])
        .status();
    assert!(status.unwrap().success());
    let factor = |folder: &std::path::Path| {
        let elf =
            pancake_system::elf::Elf::parse(fs::read(folder.join("server.elf")).unwrap()).unwrap();
        elf.contents(elf.symbol("pancake_setting_factor").unwrap().address, 1)
            .unwrap()[0]
    };
    assert_eq!(
        (
            factor(&project.folder.join("plain")),
            factor(&project.output())
        ),
        (1, 7)
    );
}

fn assert_reproducible(kernel: &str) {
    let (first, second) = (Project::new(), Project::new());
    let expected = first.build(kernel);
    // From another folder, so that every path is absolute.
    let mut command = second.image(kernel);
    command
        .current_dir("/")
        .arg(&second.folder)
        .arg("--out-dir")
        .arg(second.folder.join("build"));
    assert!(command.output().unwrap().status.success());
    for (name, bytes) in contents(&second.output()) {
        assert!(bytes == expected[&name], "{name} differs");
    }
}

#[test]
fn builds_in_two_folders_are_identical() {
    assert_reproducible("bare");
}

#[test]
fn builds_for_sel4_in_two_folders_are_identical() {
    if microkit_sdk().is_some() {
        assert_reproducible("sel4");
    }
}

#[test]
fn any_failure_removes_the_previous_image() {
    for (file, old, new, place) in [
        ("system.toml", "version = 1", "version = ", "system.toml:2"),
        (
            "scale.pnk",
            "value * factor",
            "value * facter",
            "scale.pnk:6",
        ),
        (
            "caller.c",
            "print(\"channel \", channel);",
            "print(;",
            "caller.c:22",
        ),
    ] {
        let project = Project::new();
        assert_eq!(
            Vec::from_iter(project.build("bare").into_keys()),
            [
                "assurance.json",
                "bare.img",
                "caller.elf",
                "doorbell.system",
                "server.elf"
            ]
        );
        project.edit(file, old, new).assert_refused(&[place]);
    }
}

#[test]
fn a_second_build_waits_and_an_interrupted_one_leaves_no_image() {
    let project = Project::new();
    let expected = project.build("bare");
    let linker = project.folder.join("slow-linker");
    fs::write(&linker, "#!/bin/sh\ntouch linking\nexec sleep 600\n").unwrap();
    fs::set_permissions(&linker, fs::Permissions::from_mode(0o755)).unwrap();
    let first = KillOnDrop(
        project
            .image("bare")
            .arg("--quiet")
            .env("PANCAKE_LLD", linker)
            .spawn()
            .unwrap(),
    );
    let deadline = Instant::now() + PATIENCE;
    while !project.folder.join("linking").exists() {
        assert!(Instant::now() < deadline);
        std::thread::sleep(Duration::from_millis(20));
    }

    let mut second = KillOnDrop(
        project
            .image("bare")
            .stderr(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    let mut lines = BufReader::new(second.0.stderr.take().unwrap())
        .lines()
        .map(Result::unwrap);
    assert!(lines.next().unwrap().contains("waiting for another build"));
    assert!(!project.output().exists());
    drop(first);
    assert!(lines.last().unwrap().contains("Finished"));
    assert!(contents(&project.output()) == expected);
    assert_eq!(
        fs::read_dir(project.output().parent().unwrap())
            .unwrap()
            .count(),
        1
    );
}

#[test]
fn the_bare_runtime_stands_in_only_when_no_sdk_is_wanted() {
    let project = Project::new();
    let without_sdk = |arguments: &[&str]| {
        let mut command = crate::cli(&project.folder);
        command.args(["image", "--config", "debug"]).args(arguments);
        command
            .env_remove("MICROKIT_SDK")
            .env("PANCAKE_HOME", project.folder.join("no tools"));
        command
    };
    let output = without_sdk(&[]).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("not seL4"));
    assert!(project.output().join("bare.img").is_file());
    project.assert_fails(
        &mut without_sdk(&["--kernel", "sel4"]),
        3,
        &["Microkit SDK was not found"],
    );
    project.assert_fails(
        without_sdk(&[]).env("MICROKIT_SDK", "wrong"),
        3,
        &["which MICROKIT_SDK names"],
    );
}

#[test]
fn an_unsuitable_sdk_is_named() {
    let project = Project::new();
    let sdk = project.folder.join("sdk");
    for (file, contents, complaint) in [
        ("bin/microkit", "", "VERSION"),
        ("VERSION", "2.1.0\n", "is release 2.1.0; 2.3 or later"),
        ("VERSION", "2.3.0\n", "has no board `maaxboard`"),
        (
            "board/maaxboard/release/empty",
            "",
            "has no configuration `debug`; it has release",
        ),
        (
            "board/maaxboard/debug/invocations_all.json",
            "{}",
            "gives no label",
        ),
    ] {
        pancake_support::files::write_atomically(&sdk.join(file), contents).unwrap();
        project.assert_fails(
            project.image("sel4").env("MICROKIT_SDK", &sdk),
            3,
            &[complaint],
        );
    }
}
