//! The network copier: copies one client's frames out of the shared DMA region, so that the client
//! neither sees the frames of others nor holds the device's buffers.

#![no_std]

use lionsos_glue::config::{NetCopy, require};
use lionsos_glue::net::{BUFFER_BYTES, Buffer, Receiver, Sender};
use lionsos_glue::{Channel, ConfigError, Domain, config};

/// The component.
#[derive(Debug)]
pub struct Copier {
    config: &'static NetCopy,
    virtualiser: Receiver,
    client: Sender,
}

impl Copier {
    /// Fills the client's free queue.
    ///
    /// # Safety
    /// The config's regions are mapped for good, and do not overlap.
    pub unsafe fn new(config: &'static NetCopy) -> Result<Self, ConfigError> {
        let count = usize::from(config.client.num_buffers);
        require(
            config.client_data.holds(count * BUFFER_BYTES),
            "the client's region is too small for its buffers",
        )?;
        // SAFETY: the caller promises the regions.
        let (virtualiser, client, mut in_clients_place) = unsafe {
            (
                Receiver::new(&config.rx)?,
                Sender::new(&config.client)?,
                Receiver::new(&config.client)?,
            )
        };
        require(
            in_clients_place.free.fill(0, count).is_ok(),
            "the client's free queue did not start empty",
        )?;
        Ok(Self {
            config,
            virtualiser,
            client,
        })
    }

    /// Gives nothing if the frame is dropped: it is malformed, or the client is behind.
    fn copy(&mut self, frame: Buffer) -> Option<()> {
        let source = self.config.rx_data.get(usize::from(frame.region))?;
        frame.index(source.size as usize / BUFFER_BYTES)?;
        if usize::from(frame.len) > BUFFER_BYTES || self.client.active.is_full() {
            return None;
        }
        let count = self.client.active.capacity();
        let offered = core::iter::from_fn(|| self.client.free.pop());
        let target = offered
            .take(count)
            .find(|buffer| buffer.index(count).is_some())?;
        // SAFETY: each offset is that of a whole buffer in its region, and the frame fits in one.
        unsafe {
            let from = source.as_ptr().add(frame.address as usize);
            let to = self
                .config
                .client_data
                .as_ptr()
                .add(target.address as usize);
            from.copy_to_nonoverlapping(to, frame.len.into());
        }
        self.client
            .active
            .push(Buffer::new(target.address, frame.len))
            .ok()
    }
}

impl Domain for Copier {
    fn init() -> Result<Self, ConfigError> {
        // SAFETY: the system builder maps what the section describes.
        unsafe { Self::new(config!(net_copy)?) }
    }

    fn notified(&mut self, _: Channel) {
        let (mut copied, mut returned) = (false, false);
        while let Some(frame) = self.virtualiser.active.pop_or_request_signal() {
            copied |= self.copy(frame).is_some();
            returned |= self.virtualiser.free.push(frame).is_ok();
        }
        if returned {
            self.virtualiser.wake_sender();
        }
        if copied {
            self.client.wake_receiver();
        }
    }
}

lionsos_glue::protection_domain!(Copier, notifications_only);
lionsos_glue::vector_memcpy!();
