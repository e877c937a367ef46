//! Protection domains for Microkit and LionsOS, in stable Rust.
//!
//! A component implements [`Domain`] and names the type in [`protection_domain!`]:
//!
//! ```
//! use lionsos_glue::{Channel, ConfigError, Domain, config, timer::Timer};
//!
//! struct Ticker(Timer);
//!
//! impl Domain for Ticker {
//!     fn init() -> Result<Self, ConfigError> {
//!         let timer = Timer::new(config!(timer_client)?)?;
//!         timer.set_timeout(1_000_000_000);
//!         Ok(Self(timer))
//!     }
//!
//!     fn notified(&mut self, _: Channel) {
//!         lionsos_glue::debug_println!("{} ns", self.0.now());
//!         self.0.set_timeout(1_000_000_000);
//!     }
//! }
//!
//! lionsos_glue::protection_domain!(Ticker);
//! ```
//!
//! Queues and config sections have the layout of sDDF 0.7. On a target with an operating system,
//! the `host` module stands in for the kernel, so that a component's logic runs under `cargo test`.

#![no_std]

#[cfg(not(target_os = "none"))]
extern crate std;

pub mod barrier;
pub mod cache;
pub mod config;
pub mod debug;
pub mod domain;
#[cfg(not(target_os = "none"))]
pub mod host;
mod memcpy;
pub mod microkit;
pub mod net;
pub mod serial;
pub mod timer;
pub mod uart;

pub use config::ConfigError;
pub use domain::Domain;
pub use microkit::{Channel, MessageInfo};
