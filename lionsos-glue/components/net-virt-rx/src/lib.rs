//! The network RX virtualiser: lends each received frame to the clients that it is addressed to.

#![no_std]

use heapless::Vec;
use lionsos_glue::config::{Mac, NetVirtRx, TABLE_LEN, counted, require};
use lionsos_glue::net::{BUFFER_BYTES, Buffer, Receiver, Sender};
use lionsos_glue::{Channel, ConfigError, Domain, cache, config};

const ETHERNET_HEADER_BYTES: usize = 14;
const BROADCAST: Mac = [0xff; 6];

/// A buffer's loan is one byte: none, this bit with its one borrower, or a broadcast's count of them.
const SOLE_BORROWER: u8 = 0x80;
const NOT_LENT: u8 = 0;

/// The component.
#[derive(Debug)]
pub struct Virtualiser {
    config: &'static NetVirtRx,
    driver: Receiver,
    clients: Vec<Sender, TABLE_LEN>,
    loans: &'static mut [u8],
    lent: usize,
    driver_has_news: bool,
}

impl Virtualiser {
    /// Gives the driver every buffer.
    ///
    /// # Safety
    /// The config's regions are mapped for good, and its metadata region is this component's own.
    #[inline]
    pub unsafe fn new(config: &'static NetVirtRx) -> Result<Self, ConfigError> {
        let count = usize::from(config.driver.num_buffers);
        require(
            config.data.region.holds(count * BUFFER_BYTES) && config.buffer_metadata.holds(count),
            "its regions are too small for the driver's buffers",
        )?;
        let mut virtualiser = Self {
            config,
            // SAFETY: the caller promises the regions.
            driver: unsafe { Receiver::new(&config.driver) }?,
            clients: Vec::new(),
            // SAFETY: the caller promises the region, and its size is checked.
            loans: unsafe {
                core::slice::from_raw_parts_mut(config.buffer_metadata.as_ptr(), count)
            },
            lent: 0,
            driver_has_news: false,
        };
        for client in counted(&config.clients, config.num_clients)? {
            counted(&client.mac_addrs, client.num_macs)?;
            require(
                client.conn.num_buffers >= config.driver.num_buffers,
                "a client's queues are too small for the driver's buffers",
            )?;
            // SAFETY: the caller promises the regions.
            let sender = unsafe { Sender::new(&client.conn) }?;
            require(
                virtualiser.clients.push(sender).is_ok(),
                "it has too many clients",
            )?;
        }
        virtualiser.loans.fill(NOT_LENT);
        let filled = virtualiser.driver.free.fill(config.data.io_addr, count);
        require(
            filled.is_ok(),
            "the driver's free queue did not start empty",
        )?;
        virtualiser.driver.wake_sender();
        Ok(virtualiser)
    }

    /// Returns a bit for each client that was given a frame.
    fn deliver(&mut self) -> u64 {
        let mut served = 0;
        while let Some(received) = self.driver.active.pop_or_request_signal() {
            let frame = Buffer::new(
                received.address.wrapping_sub(self.config.data.io_addr),
                received.len,
            );
            let Some(index) = frame
                .index(self.loans.len())
                .filter(|&i| self.loans[i] == NOT_LENT)
            else {
                continue;
            };
            let mut loan = NOT_LENT;
            if let Some(destination) = self.destination(frame) {
                for (number, (client, config)) in self
                    .clients
                    .iter_mut()
                    .zip(&self.config.clients)
                    .enumerate()
                {
                    let is_own = config
                        .mac_addrs
                        .iter()
                        .take(config.num_macs.into())
                        .any(|mac| *mac == destination);
                    if (is_own || destination == BROADCAST) && client.active.push(frame).is_ok() {
                        served |= 1 << number;
                        loan += 1;
                        if destination != BROADCAST {
                            loan = SOLE_BORROWER | number as u8;
                            break;
                        }
                    }
                }
            }
            self.loans[index] = loan;
            match loan {
                NOT_LENT => self.recycle(frame),
                _ => self.lent += 1,
            }
        }
        served
    }

    /// Makes a frame visible through the cache, and reads its destination if its length is sane.
    fn destination(&self, frame: Buffer) -> Option<Mac> {
        let start = self
            .config
            .data
            .region
            .as_ptr()
            .wrapping_add(frame.address as usize);
        (ETHERNET_HEADER_BYTES..=BUFFER_BYTES)
            .contains(&frame.len.into())
            .then(|| {
                cache::flush(start.addr(), frame.len.into());
                // SAFETY: `deliver` checked that this is the start of a buffer, which is aligned.
                let [destination @ .., _, _] =
                    unsafe { start.cast::<u64>().read_volatile() }.to_le_bytes();
                destination
            })
    }

    fn reclaim(&mut self) {
        // While the driver has plenty, returned buffers wait for the next frame to wake us.
        let is_urgent = self.lent >= self.loans.len() / 4;
        for number in 0..self.clients.len() {
            while let Some(buffer) = match is_urgent {
                true => self.clients[number].free.pop_or_request_signal(),
                false => self.clients[number].free.pop(),
            } {
                let Some(index) = buffer.index(self.loans.len()) else {
                    continue;
                };
                self.loans[index] = match self.loans[index] {
                    borrowers @ 1..SOLE_BORROWER => borrowers - 1,
                    loan if loan == SOLE_BORROWER | number as u8 => NOT_LENT,
                    _ => continue,
                };
                if self.loans[index] == NOT_LENT {
                    self.lent -= 1;
                    self.recycle(buffer);
                }
            }
        }
    }

    /// No cache line of the buffer is dirty, since no domain writes to the region.
    fn recycle(&mut self, buffer: Buffer) {
        let address = buffer.address.wrapping_add(self.config.data.io_addr);
        // The queue has room for every buffer, unless the driver breaks it.
        self.driver_has_news |= self.driver.free.push(Buffer::new(address, 0)).is_ok();
    }
}

impl Domain for Virtualiser {
    fn init() -> Result<Self, ConfigError> {
        // SAFETY: the system builder maps what the section describes.
        unsafe { Self::new(config!(net_virt_rx)?) }
    }

    fn notified(&mut self, _: Channel) {
        let served = self.deliver();
        self.reclaim();
        if core::mem::take(&mut self.driver_has_news) {
            self.driver.wake_sender();
        }
        for (number, client) in self.clients.iter_mut().enumerate() {
            if served >> number & 1 == 1 {
                client.wake_receiver();
            }
        }
    }
}

lionsos_glue::protection_domain!(Virtualiser, notifications_only);
