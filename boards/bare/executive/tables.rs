//! What the packer tells the executive. Both compile this file. No structure has padding.

/// The version of these layouts.
pub const VERSION: u64 = 1;
/// Where the executive is linked. Must agree with `executive.ld`.
pub const EXECUTIVE_ADDRESS: u64 = 0xffff_0000_0000_0000;
/// Where the executive finds its [`Tables`].
pub const TABLES_ADDRESS: u64 = EXECUTIVE_ADDRESS + 0x10_0000;
/// The top page of each domain. Must agree with libmicrokit.
pub const IPC_BUFFER_ADDRESS: u64 = 0xff_ffff_f000;
pub const PAGE_BYTES: u64 = 0x1000;
pub const MAX_DOMAINS: usize = 63;
pub const MAX_CHANNELS: usize = 62;

/// Follows the first eight bytes of the image. Addresses are physical.
#[repr(C)]
pub struct Boot {
    pub version: u64,
    pub load_address: u64,
    pub image_bytes: u64,
    /// Pairs of start and end, up to a pair of zeros.
    pub ranges_to_zero: u64,
    /// Maps the image's first page to itself, for turning the MMU on.
    pub identity_table: u64,
    pub executive_table: u64,
}

/// The whole system. Addresses are the executive's.
#[repr(C)]
pub struct Tables {
    pub gic_version: u64,
    pub gic_distributor: u64,
    /// The CPU interface of a GICv2, or the redistributor of a GICv3.
    pub gic_per_core: u64,
    pub console_transmit: u64,
    pub console_status: u64,
    /// The bit of the status register that says the FIFO is full.
    pub console_full: u64,
    pub domain_count: u64,
    pub domains: [Domain; MAX_DOMAINS],
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Domain {
    pub name: [u8; 64],
    pub priority: u64,
    pub entry: u64,
    pub stack_top: u64,
    pub stack_bottom: u64,
    /// The value for `TTBR0_EL1`, ASID included.
    pub address_space: u64,
    pub ipc_buffer: u64,
    pub channels: [Channel; MAX_CHANNELS],
}

pub const MAY_NOTIFY: u8 = 1;
pub const MAY_CALL: u8 = 2;
pub const IS_IRQ: u8 = 4;
pub const IS_EDGE: u8 = 8;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Channel {
    pub flags: u8,
    pub peer: u8,
    pub peer_channel: u8,
    pub unused: u8,
    pub irq: u32,
}
