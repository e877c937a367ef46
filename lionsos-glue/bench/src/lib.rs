//! Counts instructions: a driver's under Unicorn, and a whole system's under QEMU.

mod domain;
pub mod driver;
mod enet;
pub mod function;
pub mod plot;
pub mod subjects;
pub mod system;
mod unicorn;

/// Every failure is a message for the person who runs the benchmark.
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

macro_rules! ensure {
    ($condition:expr, $($otherwise:tt)*) => {
        if !$condition {
            return Err(format!($($otherwise)*).into());
        }
    };
}
pub(crate) use ensure;

/// Runs a benchmark's body, and prints its error plainly.
pub fn report(body: impl FnOnce() -> Result<()>) -> std::process::ExitCode {
    match body() {
        Ok(()) => std::process::ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            std::process::ExitCode::FAILURE
        }
    }
}
