//! The serial TX virtualiser: merges the clients' output, keeping what each has written together.

#![no_std]

use heapless::Vec;
use lionsos_glue::config::{SerialVirtTx, TABLE_LEN, counted, require};
use lionsos_glue::serial::{Consumer, Producer};
use lionsos_glue::{Channel, ConfigError, Domain, config};

const COLOURS: [&[u8]; 6] = [
    b"\x1b[31m",
    b"\x1b[32m",
    b"\x1b[33m",
    b"\x1b[34m",
    b"\x1b[35m",
    b"\x1b[36m",
];
const NO_COLOUR: &[u8] = b"\x1b[0m";

/// The component.
#[derive(Debug)]
pub struct Virtualiser {
    driver: Producer,
    clients: Vec<Consumer, TABLE_LEN>,
    is_coloured: bool,
    /// Whose turn it is. A client that waits for room keeps its turn.
    next: usize,
}

impl Virtualiser {
    /// Attaches to the driver and the clients, and prints the banner if the console takes input.
    ///
    /// # Safety
    /// The config's regions are mapped for good.
    #[inline]
    pub unsafe fn new(config: &SerialVirtTx) -> Result<Self, ConfigError> {
        let mut virtualiser = Self {
            // SAFETY: the caller promises the regions.
            driver: unsafe { Producer::new(&config.driver) }?,
            clients: Vec::new(),
            is_coloured: config.enable_colour != 0,
            next: 0,
        };
        let driver = &mut virtualiser.driver;
        require(
            driver.capacity() >= 16,
            "the driver's queue holds fewer than 16 bytes",
        )?;
        for client in counted(&config.clients, config.num_clients)? {
            // SAFETY: the caller promises the regions.
            let client = unsafe { Consumer::new(&client.conn) }?;
            require(
                virtualiser.clients.push(client).is_ok(),
                "it has too many clients",
            )?;
        }
        if config.enable_rx != 0 {
            driver.write(
                config
                    .begin_str
                    .split(|&byte| byte == 0)
                    .next()
                    .unwrap_or_default(),
            );
            driver.channel().deferred_notify();
        }
        Ok(virtualiser)
    }

    /// Moves the next client's output. Gives how many bytes, or nothing if the driver lacks room.
    fn take_turn(&mut self) -> Option<usize> {
        let client = self.clients.get_mut(self.next)?;
        let (before, after): (&[u8], &[u8]) = match self.is_coloured {
            true => (COLOURS[self.next % COLOURS.len()], NO_COLOUR),
            false => (b"", b""),
        };
        let overhead = before.len() + after.len();
        let count = client.len().min(self.driver.capacity() - overhead);
        if count != 0 {
            self.driver.poll_room(count + overhead).then_some(())?;
            self.driver.write(before);
            let mut chunk = [0; 64];
            for done in (0..count).step_by(chunk.len()) {
                let len = chunk.len().min(count - done);
                self.driver.write(client.read(&mut chunk[..len]));
            }
            self.driver.write(after);
            client.wake_producer();
        }
        self.next = (self.next + 1) % self.clients.len();
        Some(count)
    }
}

impl Domain for Virtualiser {
    fn init() -> Result<Self, ConfigError> {
        // SAFETY: the system builder maps what the section describes.
        unsafe { Self::new(config!(serial_virt_tx)?) }
    }

    fn notified(&mut self, _: Channel) {
        let mut idle_turns = 0;
        while idle_turns < self.clients.len()
            && let Some(count) = self.take_turn()
        {
            idle_turns += 1;
            if count != 0 {
                idle_turns = 0;
                self.driver.channel().deferred_notify();
            }
        }
    }
}

lionsos_glue::protection_domain!(Virtualiser);
