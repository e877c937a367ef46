//! Instructions per echoed datagram of the whole echo server on seL4.
//!
//! `IMAGES=NAME=FILE:...` adds rows; `ONLY_NAMED=1` leaves ours out.

use lionsos_bench::system::Machine;
use lionsos_bench::{Result, subjects};
use pancake_support::tools;

fn main() -> std::process::ExitCode {
    lionsos_bench::report(run)
}

fn run() -> Result<()> {
    let mut images = subjects::named_in("IMAGES")?;
    if std::env::var_os("ONLY_NAMED").is_none() {
        match tools::microkit_sdk() {
            Ok(_) => images.insert(
                0,
                (
                    "ours".into(),
                    subjects::build_echo_server()?.join("loader.img"),
                ),
            ),
            Err(missing) if missing.named.is_none() => {
                println!("Skipped our image, which needs seL4: {missing}")
            }
            Err(missing) => return Err(missing.into()),
        }
    }
    println!("\nInstructions per echoed datagram, kernel included: median (quartiles)\n");
    println!("| System | 64 bytes | 1,472 bytes |\n|---|--:|--:|");
    for (name, image) in images {
        let cells = || -> Result<String> {
            let mut machine = Machine::boot(&image)?;
            let cell = |bytes| {
                let samples = machine.samples(bytes)?;
                let [lower, median, upper] =
                    [1, 2, 3].map(|quarter| samples[samples.len() * quarter / 4]);
                Ok(format!(" {median} ({lower} to {upper}) |"))
            };
            [64, 1472].into_iter().map(cell).collect()
        };
        println!(
            "| {name} |{}",
            cells().map_err(|error| format!("{}: {error}", image.display()))?
        );
    }
    Ok(())
}
