//! Shell commands that install Debian and Ubuntu packages.

use pancake_support::tools::on_path;
use std::process::Command;

fn printed(program: &str, arguments: &[&str]) -> String {
    let output = Command::new(program).args(arguments).output();
    output.map_or(String::new(), |output| {
        String::from_utf8_lossy(&output.stdout).trim().into()
    })
}

/// The prefix that runs a command as root.
fn as_root() -> &'static str {
    if printed("id", &["-u"]) == "0" {
        ""
    } else {
        "sudo "
    }
}

/// Installs packages, and refuses to remove any. `None` where there is no `apt-get`.
pub fn install_script(arguments: &[&str]) -> Option<String> {
    on_path("apt-get")?;
    let root = as_root();
    Some(format!(
        "{root}apt-get update -qq\n\
         {root}env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends --no-remove {}",
        arguments.join(" ")
    ))
}

/// Installs QEMU. Debian 12 has version 10 only among its backports, on the same mirror.
pub fn qemu_script(package: &str) -> Option<String> {
    let release = std::fs::read_to_string("/etc/os-release").unwrap_or_default();
    if !release
        .lines()
        .any(|line| line == "VERSION_CODENAME=bookworm")
    {
        return install_script(&[package]);
    }
    let root = as_root();
    let mirror_of = |release: &str| {
        format!("apt-get indextargets --format '$(REPO_URI)' 'Codename: {release}' | head -n 1")
    };
    Some(format!(
        "{root}apt-get update -qq\n\
         [ -n \"$({})\" ] ||\n  \
         echo \"deb $({}) bookworm-backports main\" | {root}tee /etc/apt/sources.list.d/bookworm-backports.list\n{}",
        mirror_of("bookworm-backports"),
        mirror_of("bookworm"),
        install_script(&["-t", "bookworm-backports", package])?
    ))
}
