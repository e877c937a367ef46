use crate::support::{CLI, Project, Ran, run};
use pancake_support::tools;
use std::io::{Read, Write};
use std::net::TcpListener;

fn with_empty_home(project: &Project, arguments: &str) -> std::process::Command {
    let mut command = project.command(CLI, arguments);
    command.env("PANCAKE_HOME", project.path("tools"));
    for variable in ["PANCAKE_VIPER_JAR", "PANCAKE_Z3", "MICROKIT_SDK"] {
        command.env_remove(variable);
    }
    command
}

/// Has everything but the SDK, which it must ask `server` for.
fn setup_with_sdk_from(project: &Project, server: &TcpListener) -> Ran {
    let mut command = with_empty_home(project, "setup image");
    command
        .env("PANCAKE_VIPER_JAR", tools::viper_jar().unwrap())
        .env("PANCAKE_Z3", tools::z3().unwrap());
    let url = format!("http://{}/sdk.tar.gz", server.local_addr().unwrap());
    run(
        command
            .env("PANCAKE_MICROKIT_URL", url)
            .env("no_proxy", "127.0.0.1"),
        "",
    )
}

fn installed(project: &Project) -> Vec<String> {
    let entries = std::fs::read_dir(project.path("tools"))
        .into_iter()
        .flatten();
    let names = entries.map(|entry| entry.unwrap().file_name().to_string_lossy().into_owned());
    names
        .filter(|name| name.contains("microkit") || name.starts_with(".partial"))
        .collect()
}

#[test]
fn no_install_prints_a_script_and_changes_nothing() {
    let project = Project::new(&[]);
    let ran = run(
        with_empty_home(&project, "setup verify").env("NO_INSTALL", "1"),
        "",
    )
    .exits(3, "Viper");
    assert!(ran.stdout.contains("z3-solver==4.16.0") && ran.stdout.contains("sha256sum --check"));
    assert!(!project.path("tools").exists());
    project.write("script", ran.stdout);
    project.run("sh", "-n script").succeeds();
}

#[test]
fn doctor_says_what_is_missing_and_how_to_get_it() {
    let project = Project::new(&[]);
    let ran = run(&mut with_empty_home(&project, "doctor verify"), "").exits(3, "Z3 was not found");
    assert!(
        ran.stdout.contains("ok  Java")
            && ran.stdout.contains("missing  Z3")
            && ran.stdout.contains("pip download")
    );
    project.pancake("doctor verify").succeeds();
}

#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn an_sdk_with_the_wrong_hash_is_not_installed() {
    let (project, server) = (Project::new(&[]), TcpListener::bind("127.0.0.1:0").unwrap());
    let listener = server.try_clone().unwrap();
    std::thread::spawn(move || {
        let (mut client, _) = listener.accept().unwrap();
        assert!(client.read(&mut [0; 4096]).unwrap() > 0);
        client
            .write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nfake")
            .unwrap();
    });
    let ran = setup_with_sdk_from(&project, &server).exits(0, "download: FAILED");
    assert!(ran.stderr.contains("without the Microkit SDK") && installed(&project).is_empty());
}

#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn a_download_that_stalls_is_given_up() {
    let (project, silent) = (Project::new(&[]), TcpListener::bind("127.0.0.1:0").unwrap());
    let ran = setup_with_sdk_from(&project, &silent).exits(0, "curl: (28)");
    assert!(ran.stderr.contains("without the Microkit SDK") && installed(&project).is_empty());
}
