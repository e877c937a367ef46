//! The serial RX virtualiser: gives the console's input to one client at a time, at first client 0.
//!
//! The switch key, a client's number and the terminator choose another. The switch key twice
//! stands for itself. Input that the chosen client has no room for is dropped, so that a stuck
//! client cannot keep the console.

#![no_std]

use heapless::Vec;
use lionsos_glue::config::{SerialVirtRx, TABLE_LEN, counted, require};
use lionsos_glue::serial::{Consumer, Producer};
use lionsos_glue::{Channel, ConfigError, Domain, config};

#[derive(Clone, Copy, Debug)]
enum Mode {
    Typing,
    AfterSwitchKey,
    InNumber(usize),
}

/// The component.
#[derive(Debug)]
pub struct Virtualiser {
    driver: Consumer,
    clients: Vec<Producer, TABLE_LEN>,
    switch_key: u8,
    terminator: u8,
    chosen: usize,
    mode: Mode,
}

impl Virtualiser {
    /// Attaches to the driver and the clients.
    ///
    /// # Safety
    /// The config's regions are mapped for good.
    #[inline]
    pub unsafe fn new(config: &SerialVirtRx) -> Result<Self, ConfigError> {
        let mut virtualiser = Self {
            // SAFETY: the caller promises the regions.
            driver: unsafe { Consumer::new(&config.driver) }?,
            clients: Vec::new(),
            switch_key: config.switch_char,
            terminator: config.terminate_num_char,
            chosen: 0,
            mode: Mode::Typing,
        };
        for client in counted(&config.clients, config.num_clients)? {
            // SAFETY: the caller promises the regions.
            let client = unsafe { Producer::new(client) }?;
            require(
                virtualiser.clients.push(client).is_ok(),
                "it has too many clients",
            )?;
        }
        Ok(virtualiser)
    }

    fn accept(&mut self, key: u8) {
        let digit = key.is_ascii_digit().then(|| usize::from(key - b'0'));
        self.mode = match (self.mode, key == self.switch_key, digit) {
            (Mode::Typing, true, _) => Mode::AfterSwitchKey,
            (Mode::Typing, false, _) | (Mode::AfterSwitchKey, true, _) => {
                if let Some(client) = self.clients.get_mut(self.chosen) {
                    client.write(&[key]);
                    client.channel().deferred_notify();
                }
                Mode::Typing
            }
            (Mode::AfterSwitchKey, _, Some(digit)) => Mode::InNumber(digit),
            (Mode::InNumber(number), _, Some(digit)) => {
                Mode::InNumber((number * 10 + digit).min(TABLE_LEN))
            }
            (Mode::InNumber(number), ..)
                if key == self.terminator && number < self.clients.len() =>
            {
                self.chosen = number;
                Mode::Typing
            }
            _ => Mode::Typing,
        };
    }
}

impl Domain for Virtualiser {
    fn init() -> Result<Self, ConfigError> {
        // SAFETY: the system builder maps what the section describes.
        unsafe { Self::new(config!(serial_virt_rx)?) }
    }

    fn notified(&mut self, _: Channel) {
        let mut keys = [0; 64];
        while !self.driver.is_empty() {
            for &key in self.driver.read(&mut keys) {
                self.accept(key);
            }
            self.driver.wake_producer();
        }
    }
}

lionsos_glue::protection_domain!(Virtualiser);
