//! The network TX virtualiser: checks clients' frames, and hands them to the driver by device address.

#![no_std]

use heapless::Vec;
use lionsos_glue::config::{NetVirtTx, NetVirtTxClient, TABLE_LEN, counted, require};
use lionsos_glue::net::{BUFFER_BYTES, Buffer, Receiver, Sender};
use lionsos_glue::{Channel, ConfigError, Domain, cache, config};

#[derive(Debug)]
struct Client {
    queues: Receiver,
    /// How many more buffers it may have at the driver, so that it cannot crowd others out.
    allowance: u16,
    has_news: bool,
}

impl Client {
    fn give_back(&mut self, buffer: Buffer) {
        // Only a client that sends a buffer twice can fill its own queue.
        self.has_news |= self.queues.free.push(buffer).is_ok();
    }
}

/// The component.
#[derive(Debug)]
pub struct Virtualiser {
    config: &'static NetVirtTx,
    driver: Sender,
    clients: Vec<Client, TABLE_LEN>,
}

impl Virtualiser {
    /// Attaches to the driver and the clients.
    ///
    /// # Safety
    /// The config's regions are mapped for good.
    #[inline]
    pub unsafe fn new(config: &'static NetVirtTx) -> Result<Self, ConfigError> {
        let mut virtualiser = Self {
            config,
            // SAFETY: the caller promises the regions.
            driver: unsafe { Sender::new(&config.driver) }?,
            clients: Vec::new(),
        };
        for client in counted(&config.clients, config.num_clients)? {
            for region in counted(&client.regions, client.num_regions)? {
                require(
                    region
                        .data
                        .region
                        .holds(region.num_buffers as usize * BUFFER_BYTES),
                    "a client's region is too small for its buffers",
                )?;
            }
            let client = Client {
                // SAFETY: the caller promises the regions.
                queues: unsafe { Receiver::new(&client.conn) }?,
                allowance: client.conn.num_buffers,
                has_news: false,
            };
            require(
                virtualiser.clients.push(client).is_ok(),
                "it has too many clients",
            )?;
        }
        Ok(virtualiser)
    }

    fn return_sent(&mut self) {
        while let Some(sent) = self.driver.free.pop_or_request_signal() {
            let mut clients = self.clients.iter_mut().zip(&self.config.clients);
            let owner =
                clients.find_map(|(client, config)| Some((client, from_device(config, sent)?)));
            if let Some((client, buffer)) = owner {
                client.allowance = client.allowance.saturating_add(1);
                client.give_back(buffer);
            }
        }
    }

    /// Returns whether the driver was given a frame. A frame that must wait goes when one returns.
    fn send_waiting(&mut self) -> bool {
        let mut sent = false;
        for (client, config) in self.clients.iter_mut().zip(&self.config.clients) {
            while client.allowance != 0
                && !self.driver.active.is_full()
                && let Some(frame) = client.queues.active.pop_or_request_signal()
            {
                if to_device(config, frame)
                    .is_some_and(|frame| self.driver.active.push(frame).is_ok())
                {
                    client.allowance -= 1;
                    sent = true;
                } else {
                    client.give_back(frame);
                }
            }
        }
        sent
    }
}

/// If a frame lies in one of the client's buffers, writes it back to memory and translates it.
fn to_device(client: &NetVirtTxClient, frame: Buffer) -> Option<Buffer> {
    let region = client
        .regions
        .get(usize::from(frame.region))
        .filter(|_| frame.region < client.num_regions)?;
    frame.index(region.num_buffers as usize)?;
    (1..=BUFFER_BYTES).contains(&frame.len.into()).then(|| {
        cache::clean(
            (region.data.region.vaddr + frame.address) as usize,
            frame.len.into(),
        );
        Buffer::new(region.data.io_addr.wrapping_add(frame.address), frame.len)
    })
}

/// The client's name for a buffer from the driver, if it is the client's.
fn from_device(client: &NetVirtTxClient, sent: Buffer) -> Option<Buffer> {
    (0..client.num_regions)
        .zip(&client.regions)
        .find_map(|(number, region)| {
            let buffer = Buffer {
                address: sent.address.wrapping_sub(region.data.io_addr),
                len: 0,
                region: number,
            };
            buffer.index(region.num_buffers as usize).map(|_| buffer)
        })
}

impl Domain for Virtualiser {
    fn init() -> Result<Self, ConfigError> {
        // SAFETY: the system builder maps what the section describes.
        unsafe { Self::new(config!(net_virt_tx)?) }
    }

    fn notified(&mut self, _: Channel) {
        self.return_sent();
        let sent = self.send_waiting();
        for client in &mut self.clients {
            if core::mem::take(&mut client.has_news) {
                client.queues.wake_sender();
            }
        }
        if sent {
            self.driver.wake_receiver();
        }
    }
}

lionsos_glue::protection_domain!(Virtualiser, notifications_only);
