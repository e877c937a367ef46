//! Echoes the console's input, with a line feed after each carriage return.

#![no_std]

use core::fmt::Write;
use lionsos_glue::config::{SerialClient, require};
use lionsos_glue::serial::{Consumer, Producer};
use lionsos_glue::{Channel, ConfigError, Domain, config};

/// The component.
#[derive(Debug)]
pub struct Echo {
    input: Consumer,
    output: Producer,
}

impl Echo {
    /// Attaches to the console, and says so.
    ///
    /// # Safety
    /// The config's regions are mapped for good.
    pub unsafe fn new(config: &SerialClient) -> Result<Self, ConfigError> {
        // SAFETY: the caller promises the regions.
        let (input, mut output) =
            unsafe { (Consumer::new(&config.rx)?, Producer::new(&config.tx)?) };
        let greeted = output.write_str("serial_echo: ready\n");
        require(greeted.is_ok(), "its output queue is too small")?;
        Ok(Self { input, output })
    }
}

impl Domain for Echo {
    fn init() -> Result<Self, ConfigError> {
        // SAFETY: the system builder maps what the section describes.
        unsafe { Self::new(config!(serial_client)?) }
    }

    fn notified(&mut self, _: Channel) {
        while !self.input.is_empty() && self.output.poll_room(2) {
            match self.input.read(&mut [0]) {
                b"\r" => self.output.write(b"\r\n"),
                key => self.output.write(key),
            };
            self.input.wake_producer();
            self.output.channel().deferred_notify();
        }
    }
}

lionsos_glue::protection_domain!(Echo);
