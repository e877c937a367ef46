//! The command line of the Pancake toolchain.

mod setup;
mod ui;

use clap::{CommandFactory, Parser, Subcommand};
use pancake_build::Error;
use std::process::ExitCode;
use ui::Ui;

/// Verifies, compiles and links Pancake device drivers.
#[derive(Parser)]
#[command(name = "cargo-pancake", bin_name = "cargo pancake", version)]
#[command(after_help = "Exit status: 0 success, 1 rejected, 2 wrong usage, 3 undetermined.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    ui: Ui,
}

#[derive(Subcommand)]
enum Command {
    /// Install the tools that are missing
    Setup(setup::Args),
    /// Say which tools are missing, and how to get them
    Doctor(setup::DoctorArgs),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

fn dispatch(command: Command, ui: &Ui) -> Result<(), Error> {
    match command {
        Command::Setup(args) => setup::run(args, ui),
        Command::Doctor(args) => setup::doctor(args, ui),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "cargo-pancake", &mut script);
            ui.output(script)
        }
    }
}

fn main() -> ExitCode {
    // Cargo passes the subcommand's name first.
    let mut arguments: Vec<_> = std::env::args_os().collect();
    if arguments.get(1).is_some_and(|first| first == "pancake") {
        arguments.remove(1);
    }
    let Cli { command, ui } = Cli::parse_from(arguments);
    match dispatch(command, &ui) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            ui.diagnostics(&error.diagnostics, &error.sources);
            ExitCode::from(error.kind as u8)
        }
    }
}
