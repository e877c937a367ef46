//! A stand-in for the kernel and the system builder, for testing components on the host.
//!
//! Each thread is one domain with every right on every channel. Signals are recorded.

use crate::config::{DeviceRegion, NetConnection, Region, SerialConnection};
use crate::microkit::{self, MAX_MESSAGE_WORDS};
use crate::{Channel, MessageInfo};
use std::boxed::Box;
use std::cell::{Cell, RefCell};
use std::vec::Vec;

/// What a domain asked of the kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// A notification on this channel.
    Notify(u64),
    /// An acknowledgement of this channel's interrupt.
    IrqAck(u64),
}

type Server = Box<dyn FnMut(Channel, MessageInfo) -> MessageInfo>;

std::thread_local! {
    static SIGNALS: RefCell<Vec<Signal>> = const { RefCell::new(Vec::new()) };
    static DEFERRED: Cell<Option<(u64, MessageInfo)>> = const { Cell::new(None) };
    static REGISTERS: Cell<[u64; MAX_MESSAGE_WORDS]> = const { Cell::new([0; MAX_MESSAGE_WORDS]) };
    static SERVER: RefCell<Option<Server>> = const { RefCell::new(None) };
}

/// Ends a wake-up as the event loop does, and returns the signals since the last one, in order.
pub fn take_signals() -> Vec<Signal> {
    microkit::flush_deferred();
    SIGNALS.take()
}

/// Has `server` answer this thread's protected calls. Without one, a reply is empty.
pub fn serve_calls(server: impl FnMut(Channel, MessageInfo) -> MessageInfo + 'static) {
    SERVER.set(Some(Box::new(server)));
}

/// Zeroed memory that is never freed.
pub fn region(size: usize) -> Region {
    let words = std::vec![0u128; size.div_ceil(16)].leak();
    Region {
        vaddr: words.as_mut_ptr().expose_provenance() as u64,
        size: size as u64,
    }
}

/// A [`region`] that a device sees at `io_addr`.
pub fn device_region(size: usize, io_addr: u64) -> DeviceRegion {
    DeviceRegion {
        region: region(size),
        io_addr,
    }
}

/// Two empty network queues.
pub fn net_connection(num_buffers: u16, id: u8) -> NetConnection {
    let size = 8 + 16 * usize::from(num_buffers);
    NetConnection {
        free_queue: region(size),
        active_queue: region(size),
        num_buffers,
        id,
    }
}

/// An empty serial queue.
pub fn serial_connection(capacity: usize, id: u8) -> SerialConnection {
    SerialConnection {
        queue: region(12),
        data: region(capacity),
        id,
    }
}

/// A zeroed config that is never freed, to be filled in.
pub fn config<T: crate::config::Config>() -> &'static mut T {
    // SAFETY: `Config` promises that any bytes are a valid `T`.
    Box::leak(Box::new(unsafe { core::mem::zeroed() }))
}

pub(crate) mod kernel {
    use super::*;
    use crate::microkit::{ENDPOINT_CAPS, IRQ_CAPS, NOTIFICATION_CAPS};

    pub fn name() -> &'static [u8] {
        b"host"
    }

    pub fn is_passive() -> bool {
        false
    }

    pub fn irq_mask() -> u64 {
        u64::MAX
    }

    pub fn notification_mask() -> u64 {
        u64::MAX
    }

    pub fn call_mask() -> u64 {
        u64::MAX
    }

    pub fn debug_write(bytes: &[u8]) {
        std::eprint!("{}", std::string::String::from_utf8_lossy(bytes));
    }

    pub fn crash() -> ! {
        panic!("the domain crashed")
    }

    pub fn message_registers() -> *mut u64 {
        REGISTERS.with(|registers| registers.as_ptr().cast())
    }

    pub fn deferred() -> Option<(u64, MessageInfo)> {
        DEFERRED.get()
    }

    pub fn set_deferred(signal: Option<(u64, MessageInfo)>) {
        DEFERRED.set(signal);
    }

    pub fn send(cap: u64, message: MessageInfo) {
        let signal = match message.label() {
            0 => Signal::Notify(cap.wrapping_sub(NOTIFICATION_CAPS)),
            _ => Signal::IrqAck(cap.wrapping_sub(IRQ_CAPS)),
        };
        SIGNALS.with_borrow_mut(|signals| signals.push(signal));
    }

    pub fn call(cap: u64, message: MessageInfo) -> MessageInfo {
        let channel = Channel::new(cap.wrapping_sub(ENDPOINT_CAPS));
        SERVER.with_borrow_mut(|server| match server {
            Some(server) => server(channel, message),
            None => MessageInfo::default(),
        })
    }
}
