//! sDDF's network queues as a smoltcp device.

use lionsos_glue::ConfigError;
use lionsos_glue::config::{NetClient, require};
use lionsos_glue::net::{BUFFER_BYTES, Buffer, Receiver, Sender};
use smoltcp::phy::{self, Checksum, Device, DeviceCapabilities, Medium};
use smoltcp::time::Instant;

const MAX_FRAME_BYTES: usize = 1514;

/// One direction's queues and buffers.
#[derive(Debug)]
pub struct Path<Queues> {
    queues: Queues,
    data: *mut u8,
    count: usize,
    has_news: bool,
}

impl<Queues> Path<Queues> {
    /// Where a buffer starts. Neighbours are trusted with frames, but not with our other memory.
    fn start(&self, buffer: Buffer) -> *mut u8 {
        let index = (buffer.address as usize / BUFFER_BYTES) & (self.count - 1);
        self.data.wrapping_add(index * BUFFER_BYTES)
    }
}

/// A client's connections to its copier and to the TX virtualiser.
#[derive(Debug)]
pub struct Nic {
    rx: Path<Receiver>,
    tx: Path<Sender>,
    checksum_offload: bool,
}

impl Nic {
    /// Fills its own TX free queue. With `checksum_offload`, checksums are sent as zeros.
    ///
    /// # Safety
    /// The config's regions are mapped for good, and neighbours leave a buffer alone while it is ours.
    pub unsafe fn new(config: &NetClient, checksum_offload: bool) -> Result<Self, ConfigError> {
        let (rx_count, tx_count) = (config.rx.num_buffers.into(), config.tx.num_buffers.into());
        require(
            config.rx_data.holds(rx_count * BUFFER_BYTES)
                && config.tx_data.holds(tx_count * BUFFER_BYTES),
            "its regions are too small for its buffers",
        )?;
        // SAFETY: the caller promises the regions.
        let (rx, tx, mut in_virtualisers_place) = unsafe {
            (
                Receiver::new(&config.rx)?,
                Sender::new(&config.tx)?,
                Receiver::new(&config.tx)?,
            )
        };
        require(
            in_virtualisers_place.free.fill(0, tx_count).is_ok(),
            "its free queue did not start empty",
        )?;
        Ok(Self {
            rx: Path {
                queues: rx,
                data: config.rx_data.as_ptr(),
                count: rx_count,
                has_news: false,
            },
            tx: Path {
                queues: tx,
                data: config.tx_data.as_ptr(),
                count: tx_count,
                has_news: false,
            },
            checksum_offload,
        })
    }

    /// Notifies the neighbours that wait for what was queued since the last call.
    pub fn flush(&mut self) {
        if core::mem::take(&mut self.rx.has_news) {
            self.rx.queues.wake_sender();
        }
        if core::mem::take(&mut self.tx.has_news) {
            self.tx.queues.wake_receiver();
        }
    }
}

impl Device for Nic {
    type RxToken<'a> = &'a mut Path<Receiver>;
    type TxToken<'a> = &'a mut Path<Sender>;

    fn receive(&mut self, _: Instant) -> Option<(Self::RxToken<'_>, Self::TxToken<'_>)> {
        (self.rx.queues.active.poll() && self.tx.queues.free.poll())
            .then_some((&mut self.rx, &mut self.tx))
    }

    fn transmit(&mut self, _: Instant) -> Option<Self::TxToken<'_>> {
        self.tx.queues.free.poll().then_some(&mut self.tx)
    }

    fn capabilities(&self) -> DeviceCapabilities {
        let mut capabilities = DeviceCapabilities::default();
        capabilities.medium = Medium::Ethernet;
        capabilities.max_transmission_unit = MAX_FRAME_BYTES;
        if self.checksum_offload {
            let checksum = &mut capabilities.checksum;
            (checksum.ipv4, checksum.icmpv4) = (Checksum::Rx, Checksum::Rx);
            (checksum.udp, checksum.tcp) = (Checksum::Rx, Checksum::Rx);
        }
        capabilities
    }
}

impl phy::RxToken for &mut Path<Receiver> {
    fn consume<R, F: FnOnce(&[u8]) -> R>(self, read: F) -> R {
        let Some(frame) = self.queues.active.pop() else {
            return read(&[]);
        };
        let len = BUFFER_BYTES.min(frame.len.into());
        // SAFETY: it is within one buffer of the region, which is ours until it is given back.
        let result = read(unsafe { core::slice::from_raw_parts(self.start(frame), len) });
        self.has_news |= self.queues.free.push(frame).is_ok();
        result
    }
}

impl phy::TxToken for &mut Path<Sender> {
    fn consume<R, F: FnOnce(&mut [u8]) -> R>(self, len: usize, write: F) -> R {
        let buffer = self
            .queues
            .free
            .pop()
            .expect("a token stands for a free buffer");
        // SAFETY: it is one buffer of the region, which is ours until it is sent.
        let bytes = unsafe { core::slice::from_raw_parts_mut(self.start(buffer), BUFFER_BYTES) };
        let result = write(&mut bytes[..len]);
        self.has_news |= self
            .queues
            .active
            .push(Buffer::new(buffer.address, len as u16))
            .is_ok();
        result
    }
}
