//! What to pack.

use std::ops::Range;

/// Everything in an image.
#[derive(Clone, Debug)]
pub struct System {
    /// The board.
    pub machine: Machine,
    /// Memory that domains map.
    pub regions: Vec<Region>,
    /// The protection domains.
    pub domains: Vec<Domain>,
    /// The channels between them.
    pub channels: Vec<Channel>,
}

/// What the executive needs of a board.
#[derive(Clone, Debug)]
pub struct Machine {
    /// Where the image runs. Loaded elsewhere, it moves itself; the two must not overlap.
    pub load_address: u64,
    /// Physical memory.
    pub ram: Range<u64>,
    /// The interrupt controller.
    pub gic: Gic,
    /// Where reports and debug output go.
    pub console: Console,
}

/// An interrupt controller's physical addresses.
#[derive(Clone, Copy, Debug)]
pub enum Gic {
    /// A GICv2.
    V2 {
        /// `GICD`.
        distributor: u64,
        /// `GICC`.
        cpu_interface: u64,
    },
    /// A GICv3.
    V3 {
        /// `GICD`.
        distributor: u64,
        /// The first core's `GICR`.
        redistributor: u64,
    },
}

/// A UART and its physical address.
#[derive(Clone, Copy, Debug)]
pub enum Console {
    /// NXP's i.MX UART.
    Imx(u64),
    /// Arm's PL011.
    Pl011(u64),
}

/// Memory or registers. Memory starts zeroed.
#[derive(Clone, Debug)]
pub struct Region {
    /// For messages.
    pub name: String,
    /// In bytes: whole pages.
    pub size: u64,
    /// Where it must lie, if that matters.
    pub phys_addr: Option<u64>,
}

/// A protection domain.
#[derive(Clone, Debug)]
pub struct Domain {
    /// Up to 63 bytes.
    pub name: String,
    /// The highest that is ready runs. Equals take turns only when they wait.
    pub priority: u8,
    /// In bytes: whole pages.
    pub stack_size: u64,
    /// Its program, linked and configured.
    pub elf: Vec<u8>,
    /// The regions that it sees.
    pub maps: Vec<Map>,
    /// The interrupts that it handles.
    pub irqs: Vec<Irq>,
    /// Symbols of eight bytes to set before it starts: Microkit's `setvar`.
    pub variables: Vec<(String, u64)>,
}

/// A region in a domain's address space. It is always readable.
#[derive(Clone, Copy, Debug)]
pub struct Map {
    /// An index into [`System::regions`].
    pub region: usize,
    /// Where it appears.
    pub vaddr: u64,
    /// Whether it is writable.
    pub write: bool,
    /// Whether it is executable.
    pub execute: bool,
    /// Normal memory, or else Device-nGnRnE.
    pub cached: bool,
}

/// An interrupt that a domain handles.
#[derive(Clone, Copy, Debug)]
pub struct Irq {
    /// The GIC's number for it.
    pub number: u32,
    /// The channel that delivers it.
    pub channel: u8,
    /// Edge-triggered, or else level-triggered.
    pub edge: bool,
}

/// A channel between two domains.
#[derive(Clone, Copy, Debug)]
pub struct Channel {
    /// Its ends.
    pub ends: [End; 2],
}

/// One end of a channel.
#[derive(Clone, Copy, Debug)]
pub struct End {
    /// An index into [`System::domains`].
    pub domain: usize,
    /// That domain's number for the channel.
    pub id: u8,
    /// Whether it may notify the other.
    pub notify: bool,
    /// Whether it may call the other, which must have a higher priority.
    pub call: bool,
}
