//! Everything that the command line prints.

use clap::{ColorChoice, ValueEnum};
use indicatif::{ProgressBar, ProgressStyle};
use pancake_build::Error;
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::source::SourceMap;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::time::Duration;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
enum MessageFormat {
    /// With source snippets, on stderr
    #[default]
    Human,
    /// One object for each diagnostic, on stdout
    Json,
}

/// The options that every subcommand shares.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Output")]
pub struct Ui {
    /// How to print diagnostics
    #[arg(long, global = true, value_name = "FORMAT", default_value = "human")]
    message_format: MessageFormat,
    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    color: ColorChoice,
    /// Print no progress
    #[arg(long, short, global = true)]
    quiet: bool,
}

impl Ui {
    /// Whether stderr gets colour.
    pub fn colour(&self) -> bool {
        match self.color {
            ColorChoice::Auto => {
                io::stderr().is_terminal() && pancake_support::env::var("NO_COLOR").is_none()
            }
            choice => choice == ColorChoice::Always,
        }
    }

    /// Whether progress is hidden.
    pub fn is_quiet(&self) -> bool {
        self.quiet
    }

    /// A line in Cargo's manner, on stderr.
    pub fn status(&self, verb: &str, text: impl Display) {
        if !self.quiet {
            let (bold_green, plain) = if self.colour() {
                ("\x1b[1;32m", "\x1b[0m")
            } else {
                ("", "")
            };
            to_stderr(format_args!("{bold_green}{verb:>12}{plain} {text}"));
        }
    }

    /// A spinner that shows only on a terminal, and vanishes when dropped.
    pub fn progress(&self, text: impl Into<String>) -> ProgressBar {
        if self.quiet || !io::stderr().is_terminal() {
            return ProgressBar::hidden();
        }
        let style = ProgressStyle::with_template("{spinner:>12} {wide_msg} {elapsed}");
        let bar = ProgressBar::new_spinner().with_message(text.into());
        bar.set_style(style.expect("the template is well formed"));
        bar.enable_steady_tick(Duration::from_millis(120));
        bar
    }

    /// A command's result, on stdout. A reader that has left is no error.
    pub fn output(&self, bytes: impl AsRef<[u8]>) -> Result<(), Error> {
        let mut stdout = io::stdout().lock();
        match stdout
            .write_all(bytes.as_ref())
            .and_then(|()| stdout.flush())
        {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(()),
        }
    }

    /// Errors and warnings, in the chosen format.
    pub fn diagnostics(&self, diagnostics: &[Diagnostic], sources: &SourceMap) {
        for diagnostic in diagnostics {
            let in_json = self.message_format == MessageFormat::Json
                && self
                    .output(format!("{}\n", diagnostic.to_json(sources)))
                    .is_ok();
            if !in_json {
                to_stderr(format_args!(
                    "{}\n",
                    diagnostic.render(sources, self.colour())
                ));
            }
        }
    }
}

pub fn to_stderr(line: impl Display) {
    // With stderr closed there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{line}");
}
