//! sDDF's serial queue: a ring of bytes.
//!
//! The producer notifies whenever it adds bytes. The consumer notifies only a producer that ran
//! out of room and asked. Trust and ordering are as for the [network queues](crate::net).

use crate::config::{SerialConnection, require};
use crate::{Channel, ConfigError};
use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

const WAKE_ME: u32 = 0;
const AWAKE: u32 = 1;

#[repr(C)]
struct Header {
    tail: AtomicU32,
    head: AtomicU32,
    producer_signalled: AtomicU32,
}

#[derive(Debug)]
struct End {
    header: *const Header,
    data: *mut u8,
    capacity: u32,
    /// The tail for a producer, the head for a consumer.
    index: u32,
    channel: Channel,
}

// SAFETY: the queue is shared memory, and no thread's own.
unsafe impl Send for End {}

impl End {
    /// # Safety
    /// As for [`Producer::new`].
    unsafe fn new(
        connection: &SerialConnection,
        own_index: fn(&Header) -> &AtomicU32,
    ) -> Result<Self, ConfigError> {
        let SerialConnection { queue, data, id } = connection;
        require(
            queue.holds(size_of::<Header>()) && data.holds(1),
            "a serial queue's region is missing",
        )?;
        let capacity = u32::try_from(data.size).unwrap_or(0);
        require(
            capacity.is_power_of_two(),
            "a serial queue's capacity is not a power of two below 4 GiB",
        )?;
        let mut end = Self {
            header: queue.as_ptr().cast(),
            data: data.as_ptr(),
            capacity,
            index: 0,
            channel: Channel::notifier(*id)?,
        };
        end.index = own_index(end.header()).load(SeqCst);
        Ok(end)
    }

    fn header(&self) -> &Header {
        // SAFETY: `new` was promised a mapped region, and checked its size and alignment.
        unsafe { &*self.header }
    }

    fn advance(&mut self) -> *mut u8 {
        let offset = self.index & (self.capacity - 1);
        self.index = self.index.wrapping_add(1);
        self.data.wrapping_add(offset as usize)
    }
}

/// The end of a queue that adds bytes.
#[derive(Debug)]
pub struct Producer(End);

impl Producer {
    /// Attaches to a connection.
    ///
    /// # Safety
    /// Its regions stay mapped and writable, and hold no Rust object. That is so for a connection
    /// from a config section.
    pub unsafe fn new(connection: &SerialConnection) -> Result<Self, ConfigError> {
        // SAFETY: as the caller promises.
        let end = unsafe { End::new(connection, |header| &header.tail) }?;
        end.header().producer_signalled.store(AWAKE, SeqCst);
        Ok(Self(end))
    }

    /// The consumer.
    pub fn channel(&self) -> Channel {
        self.0.channel
    }

    /// How many bytes the queue can hold.
    pub fn capacity(&self) -> usize {
        self.0.capacity as usize
    }

    /// How many more bytes fit.
    pub fn room(&self) -> usize {
        let used = self.0.index.wrapping_sub(self.0.header().head.load(SeqCst));
        self.0.capacity.saturating_sub(used) as usize
    }

    /// Whether `bytes` more fit. If not, the consumer will signal when it removes some.
    pub fn poll_room(&mut self, bytes: usize) -> bool {
        if self.room() >= bytes {
            return true;
        }
        self.0.header().producer_signalled.store(WAKE_ME, SeqCst);
        // Room that was made before the request brings no signal.
        self.room() >= bytes
    }

    /// Adds as many of `bytes` as fit, and returns how many. Notify the consumer afterwards.
    pub fn write(&mut self, bytes: &[u8]) -> usize {
        let count = bytes.len().min(self.room());
        for &byte in &bytes[..count] {
            // SAFETY: the offset is masked, so the byte is in the region.
            unsafe { self.0.advance().write_volatile(byte) };
        }
        self.0.header().tail.store(self.0.index, SeqCst);
        count
    }
}

/// Text for a terminal: `\n` becomes `\r\n`, the consumer is notified, and lack of room is an error.
impl core::fmt::Write for Producer {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        let fitted = text.bytes().all(|byte| match byte {
            b'\n' => self.write(b"\r\n") == 2,
            _ => self.write(&[byte]) == 1,
        });
        self.channel().deferred_notify();
        fitted.then_some(()).ok_or(core::fmt::Error)
    }
}

/// The end of a queue that removes bytes.
#[derive(Debug)]
pub struct Consumer(End);

impl Consumer {
    /// Attaches to a connection.
    ///
    /// # Safety
    /// As for [`Producer::new`].
    pub unsafe fn new(connection: &SerialConnection) -> Result<Self, ConfigError> {
        // SAFETY: as the caller promises.
        unsafe { End::new(connection, |header| &header.head) }.map(Self)
    }

    /// How many bytes wait: at most the capacity, whatever the producer claims.
    pub fn len(&self) -> usize {
        let tail = self.0.header().tail.load(SeqCst);
        tail.wrapping_sub(self.0.index).min(self.0.capacity) as usize
    }

    /// Whether no byte waits.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Fills `into` as far as bytes wait, and returns that part. Then [`wake_producer`](Self::wake_producer).
    pub fn read<'a>(&mut self, into: &'a mut [u8]) -> &'a [u8] {
        let count = into.len().min(self.len());
        for byte in &mut into[..count] {
            // SAFETY: the offset is masked, so the byte is in the region.
            *byte = unsafe { self.0.advance().read_volatile() };
        }
        self.0.header().head.store(self.0.index, SeqCst);
        &into[..count]
    }

    /// After reading: notifies the producer, deferred, if it asked for room.
    pub fn wake_producer(&mut self) {
        let flag = &self.0.header().producer_signalled;
        if flag.load(SeqCst) == WAKE_ME {
            flag.store(AWAKE, SeqCst);
            self.0.channel.deferred_notify();
        }
    }
}
