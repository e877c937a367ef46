//! Prints the program that the seeded tests use for a seed: `cargo run --example generate SEED`.

use pancake_testgen::{Config, generate};
use std::process::ExitCode;

fn main() -> ExitCode {
    let Some(Ok(seed)) = std::env::args().nth(1).map(|text| text.parse::<u64>()) else {
        eprintln!("usage: generate SEED");
        return ExitCode::from(2);
    };
    print!("{}", generate(seed, &Config::varied(seed)));
    ExitCode::SUCCESS
}
