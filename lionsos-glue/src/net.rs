//! sDDF's network queues.
//!
//! A [`Sender`] and a [`Receiver`] share two queues: frames go one way on the active queue, and
//! their buffers come back on the free queue. Neither trusts the other: whatever it writes,
//! accesses stay inside the queue. Neither keeps a private copy of an index, since in sDDF it is
//! sometimes the consumer that first fills a free queue.
//!
//! Indices and flags are sequentially consistent, since a wake-up is lost if a store to one is
//! overtaken by the load of the other. On AArch64 that is `stlr` and `ldar`, and no barrier.

use crate::config::{DeviceResources, NetConnection, NetDriver, Region, counted, require};
use crate::{Channel, ConfigError};
use core::sync::atomic::{
    AtomicU16, AtomicU32,
    Ordering::{Relaxed, SeqCst},
};

/// The size of every buffer.
pub const BUFFER_BYTES: usize = 2048;

const WAKE_ME: u32 = 0;
const AWAKE: u32 = 1;
const REGION_MASK: u8 = 0x3f;

/// A queue entry. It is the neighbour's word: check it before use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Buffer {
    /// An address for the device next to a driver, and elsewhere an offset in a region.
    pub address: u64,
    /// The frame's length.
    pub len: u16,
    /// Which region the offset is in: sDDF's `oid`, below 64.
    pub region: u8,
}

impl Buffer {
    /// A buffer in the first region.
    #[inline]
    pub const fn new(address: u64, len: u16) -> Self {
        Self {
            address,
            len,
            region: 0,
        }
    }

    /// Its number, if its address is the offset of one of `count` buffers.
    #[inline]
    pub fn index(&self, count: usize) -> Option<usize> {
        // Rotating moves the bits of a misaligned offset to the top.
        let index = self.address.rotate_right(BUFFER_BYTES.ilog2());
        (index < count as u64).then_some(index as usize)
    }
}

#[repr(C)]
struct Header {
    tail: AtomicU16,
    head: AtomicU16,
    consumer_signalled: AtomicU32,
}

type Entry = [u64; 2];

#[derive(Debug)]
struct End {
    header: *mut Header,
    mask: u16,
}

impl End {
    /// # Safety
    /// As for [`Sender::new`].
    unsafe fn new(queue: &Region, capacity: u16) -> Result<Self, ConfigError> {
        let bytes = size_of::<Header>() + size_of::<Entry>() * usize::from(capacity);
        require(
            capacity.is_power_of_two(),
            "a network queue's capacity is not a power of two",
        )?;
        require(
            queue.holds(bytes),
            "a network queue's region is too small for its capacity",
        )?;
        Ok(Self {
            header: queue.as_ptr().cast(),
            mask: capacity - 1,
        })
    }

    #[inline]
    fn header(&self) -> &Header {
        // SAFETY: `new` was promised a mapped region, and checked its size and alignment.
        unsafe { &*self.header }
    }

    #[inline]
    fn slot(&self, index: u16) -> *mut u64 {
        let entries = self.header.wrapping_add(1).cast::<Entry>();
        entries.wrapping_add((index & self.mask).into()).cast()
    }
}

// SAFETY: the queue is shared memory, and no thread's own.
unsafe impl Send for End {}

/// The queue has no room.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Full;

/// The end of a queue that adds buffers.
#[derive(Debug)]
pub struct Producer(End);

impl Producer {
    /// How many buffers the queue can hold.
    #[inline]
    pub fn capacity(&self) -> usize {
        usize::from(self.0.mask) + 1
    }

    /// Whether [`push`](Self::push) would fail.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.vacant_index().is_none()
    }

    #[inline]
    fn vacant_index(&self) -> Option<u16> {
        let Header { tail, head, .. } = self.0.header();
        let tail = tail.load(Relaxed);
        (tail.wrapping_sub(head.load(SeqCst)) <= self.0.mask).then_some(tail)
    }

    /// Adds a buffer.
    #[inline]
    pub fn push(&mut self, buffer: Buffer) -> Result<(), Full> {
        let tail = self.vacant_index().ok_or(Full)?;
        let slot = self.0.slot(tail);
        let tag = u64::from(buffer.len) | u64::from(buffer.region & REGION_MASK) << 16;
        // SAFETY: the index is masked, so the slot is in the region.
        unsafe {
            slot.write_volatile(buffer.address);
            slot.add(1).write_volatile(tag);
        }
        self.0.header().tail.store(tail.wrapping_add(1), SeqCst);
        Ok(())
    }

    /// Adds `count` empty buffers that follow one another from `first_address`.
    pub fn fill(&mut self, first_address: u64, count: usize) -> Result<(), Full> {
        (0..count).try_for_each(|index| {
            let offset = (index * BUFFER_BYTES) as u64;
            self.push(Buffer::new(first_address.wrapping_add(offset), 0))
        })
    }

    /// Takes the consumer's request for a signal. Ask after pushing, and notify if it made one.
    #[inline]
    #[must_use = "the consumer sleeps until it is notified"]
    pub fn take_signal_request(&mut self) -> bool {
        let flag = &self.0.header().consumer_signalled;
        let requested = flag.load(SeqCst) == WAKE_ME;
        if requested {
            flag.store(AWAKE, SeqCst);
        }
        requested
    }
}

/// The end of a queue that removes buffers.
#[derive(Debug)]
pub struct Consumer(End);

impl Consumer {
    /// Whether [`pop`](Self::pop) would find nothing.
    #[inline]
    pub fn is_empty(&self) -> bool {
        let Header { tail, head, .. } = self.0.header();
        tail.load(SeqCst) == head.load(Relaxed)
    }

    /// Removes the oldest buffer.
    #[inline]
    pub fn pop(&mut self) -> Option<Buffer> {
        (!self.is_empty()).then(|| self.take())
    }

    /// Removes the oldest buffer. If there is none, the producer will signal when it adds one.
    #[inline]
    pub fn pop_or_request_signal(&mut self) -> Option<Buffer> {
        self.poll().then(|| self.take())
    }

    /// Whether there is a buffer. If there is none, the producer will signal when it adds one.
    #[inline]
    pub fn poll(&mut self) -> bool {
        if self.is_empty() {
            self.0.header().consumer_signalled.store(WAKE_ME, SeqCst);
            // A buffer that came before the request brings no signal.
            if self.is_empty() {
                return false;
            }
            self.cancel_signal();
        }
        true
    }

    /// Tells the producer not to signal.
    #[inline]
    pub fn cancel_signal(&mut self) {
        self.0.header().consumer_signalled.store(AWAKE, SeqCst);
    }

    #[inline]
    fn take(&mut self) -> Buffer {
        let head = self.0.header().head.load(Relaxed);
        let slot = self.0.slot(head);
        // SAFETY: the index is masked, so the slot is in the region.
        let (address, tag) = unsafe { (slot.read_volatile(), slot.add(1).read_volatile()) };
        self.0.header().head.store(head.wrapping_add(1), SeqCst);
        Buffer {
            address,
            len: tag as u16,
            region: (tag >> 16) as u8 & REGION_MASK,
        }
    }
}

/// The side of a connection that frames come from.
#[derive(Debug)]
pub struct Sender {
    /// Frames for the receiver.
    pub active: Producer,
    /// Buffers that it has finished with.
    pub free: Consumer,
    /// The receiver.
    pub channel: Channel,
}

impl Sender {
    /// Attaches to a connection.
    ///
    /// # Safety
    /// Its regions stay mapped and writable, and hold no Rust object. That is so for a connection
    /// from a config section.
    pub unsafe fn new(connection: &NetConnection) -> Result<Self, ConfigError> {
        let capacity = connection.num_buffers;
        // SAFETY: as the caller promises.
        unsafe {
            Ok(Self {
                active: Producer(End::new(&connection.active_queue, capacity)?),
                free: Consumer(End::new(&connection.free_queue, capacity)?),
                channel: Channel::notifier(connection.id)?,
            })
        }
    }

    /// After pushing frames: notifies the receiver, deferred, if it asked.
    #[inline]
    pub fn wake_receiver(&mut self) {
        if self.active.take_signal_request() {
            self.channel.deferred_notify();
        }
    }
}

/// The side of a connection that frames go to.
#[derive(Debug)]
pub struct Receiver {
    /// Frames from the sender.
    pub active: Consumer,
    /// Buffers to give back.
    pub free: Producer,
    /// The sender.
    pub channel: Channel,
}

impl Receiver {
    /// Attaches to a connection.
    ///
    /// # Safety
    /// As for [`Sender::new`].
    pub unsafe fn new(connection: &NetConnection) -> Result<Self, ConfigError> {
        let capacity = connection.num_buffers;
        // SAFETY: as the caller promises.
        unsafe {
            Ok(Self {
                active: Consumer(End::new(&connection.active_queue, capacity)?),
                free: Producer(End::new(&connection.free_queue, capacity)?),
                channel: Channel::notifier(connection.id)?,
            })
        }
    }

    /// After giving buffers back: notifies the sender, deferred, if it asked.
    #[inline]
    pub fn wake_sender(&mut self) {
        if self.free.take_signal_request() {
            self.channel.deferred_notify();
        }
    }
}

/// Checks that a driver has an interrupt, and may use each channel that its configs name.
pub fn check_driver_channels(
    resources: &DeviceResources,
    net: &NetDriver,
) -> Result<(), ConfigError> {
    require(resources.num_irqs >= 1, "it needs an interrupt")?;
    for &irq in counted(&resources.irqs, resources.num_irqs)? {
        Channel::irq(irq)?;
    }
    Channel::notifier(net.virt_rx.id)?;
    Channel::notifier(net.virt_tx.id).map(drop)
}
