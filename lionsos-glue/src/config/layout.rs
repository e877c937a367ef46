//! The sections, field by field. Flags are bytes, since a section may hold any value.

use super::{Config, ConfigError};
use core::mem::offset_of;

/// The length of every table in a config.
pub const TABLE_LEN: usize = 64;

/// An Ethernet address.
pub type Mac = [u8; 6];

/// Declares C structures, and checks their sizes and offsets against sDDF's.
macro_rules! layouts {
    ($(
        $(#[$doc:meta])*
        $name:ident[$size:literal] $(class $class:literal in $section:literal)? {
            $($(#[$field_doc:meta])* $offset:literal $field:ident: $type:ty,)*
        }
    )*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug)]
        #[repr(C)]
        pub struct $name {
            $(#[doc = concat!("The magic of `", $section, "`.")] pub magic: [u8; 5],)?
            $($(#[$field_doc])* pub $field: $type,)*
        }

        const _: () = {
            assert!(size_of::<$name>() == $size);
            $(assert!(offset_of!($name, $field) == $offset);)*
        };

        $(
            // SAFETY: it starts with the magic, and is made of integers.
            unsafe impl Config for $name {
                const CLASS: u8 = $class;
                const MISSING: ConfigError =
                    ConfigError(concat!("section ", $section, " was not filled in"));
            }
        )?
    )*};
}

layouts! {
    /// Memory that is mapped into the domain.
    Region[16] {
        /// Its address in the domain.
        0 vaddr: u64,
        /// Its size in bytes.
        8 size: u64,
    }

    /// Registers, or memory that a device reaches.
    DeviceRegion[24] {
        /// The mapping.
        0 region: Region,
        /// Its address for the device.
        16 io_addr: u64,
    }

    /// What a driver is given of its device.
    DeviceResources[1608] class 1 in ".device_resources" {
        /// How many regions there are.
        5 num_regions: u8,
        /// How many interrupts there are.
        6 num_irqs: u8,
        /// The regions, in the order that the driver asks for them.
        8 regions: [DeviceRegion; TABLE_LEN],
        /// The interrupts' channels.
        1544 irqs: [u8; TABLE_LEN],
    }

    /// Two network queues and a channel, shared with one neighbour.
    NetConnection[40] {
        /// Buffers that hold nothing.
        0 free_queue: Region,
        /// Buffers that hold frames.
        16 active_queue: Region,
        /// Each queue's capacity.
        32 num_buffers: u16,
        /// The channel.
        34 id: u8,
    }

    /// A network driver's neighbours.
    NetDriver[88] class 5 in ".net_driver_config" {
        /// To the RX virtualiser.
        8 virt_rx: NetConnection,
        /// From the TX virtualiser.
        48 virt_tx: NetConnection,
    }

    /// A client of the RX virtualiser.
    NetVirtRxClient[432] {
        /// To the client or its copier.
        0 conn: NetConnection,
        /// The addresses whose frames it gets.
        40 mac_addrs: [Mac; TABLE_LEN],
        /// How many addresses there are.
        424 num_macs: u8,
    }

    /// The network RX virtualiser's neighbours.
    NetVirtRx[27744] class 5 in ".net_virt_rx_config" {
        /// From the driver.
        8 driver: NetConnection,
        /// The buffers that the device fills.
        48 data: DeviceRegion,
        /// Private memory, of at least a byte for each buffer.
        72 buffer_metadata: Region,
        /// The clients.
        88 clients: [NetVirtRxClient; TABLE_LEN],
        /// How many clients there are.
        27736 num_clients: u8,
    }

    /// Buffers that a client sends from.
    NetVirtTxRegion[32] {
        /// The memory.
        0 data: DeviceRegion,
        /// How many buffers it holds.
        24 num_buffers: u32,
    }

    /// A client of the TX virtualiser.
    NetVirtTxClient[2096] {
        /// From the client.
        0 conn: NetConnection,
        /// Its buffers, by a queue entry's region number.
        40 regions: [NetVirtTxRegion; TABLE_LEN],
        /// How many regions there are.
        2088 num_regions: u8,
    }

    /// The network TX virtualiser's neighbours.
    NetVirtTx[134200] class 5 in ".net_virt_tx_config" {
        /// To the driver.
        8 driver: NetConnection,
        /// The clients.
        48 clients: [NetVirtTxClient; TABLE_LEN],
        /// How many clients there are.
        134192 num_clients: u8,
    }

    /// A copier's neighbours.
    NetCopy[1128] class 5 in ".net_copy_config" {
        /// From the RX virtualiser.
        8 rx: NetConnection,
        /// Where frames come from, by a queue entry's region number.
        48 rx_data: [Region; TABLE_LEN],
        /// To the client.
        1072 client: NetConnection,
        /// The client's buffers.
        1112 client_data: Region,
    }

    /// A network client's neighbours.
    NetClient[128] class 5 in ".net_client_config" {
        /// From its copier.
        8 rx: NetConnection,
        /// Buffers of received frames.
        48 rx_data: Region,
        /// To the TX virtualiser.
        64 tx: NetConnection,
        /// Buffers of frames to send.
        104 tx_data: Region,
        /// Its address.
        120 mac_addr: Mac,
    }

    /// A serial queue and a channel, shared with one neighbour.
    SerialConnection[40] {
        /// The indices and the flag.
        0 queue: Region,
        /// The bytes. Its size is the capacity.
        16 data: Region,
        /// The channel.
        32 id: u8,
    }

    /// A serial driver's neighbours.
    SerialDriver[104] class 3 in ".serial_driver_config" {
        /// To the RX virtualiser, if `rx_enabled`.
        8 rx: SerialConnection,
        /// From the TX virtualiser.
        48 tx: SerialConnection,
        /// Bits per second.
        88 default_baud: u64,
        /// Whether there is an RX virtualiser.
        96 rx_enabled: u8,
    }

    /// The serial RX virtualiser's neighbours.
    SerialVirtRx[2616] class 3 in ".serial_virt_rx_config" {
        /// From the driver.
        8 driver: SerialConnection,
        /// To the clients.
        48 clients: [SerialConnection; TABLE_LEN],
        /// How many clients there are.
        2608 num_clients: u8,
        /// The key before a client's number, to switch input to it.
        2609 switch_char: u8,
        /// The key after that number.
        2610 terminate_num_char: u8,
    }

    /// A client of the serial TX virtualiser.
    SerialVirtTxClient[104] {
        /// From the client.
        0 conn: SerialConnection,
        /// Its name, ended by a zero.
        40 name: [u8; 64],
    }

    /// The serial TX virtualiser's neighbours.
    SerialVirtTx[6840] class 3 in ".serial_virt_tx_config" {
        /// To the driver.
        8 driver: SerialConnection,
        /// The clients.
        48 clients: [SerialVirtTxClient; TABLE_LEN],
        /// How many clients there are.
        6704 num_clients: u8,
        /// What to print first if `enable_rx`, ended by a zero.
        6705 begin_str: [u8; 128],
        /// Whether each client's output has its own colour.
        6833 enable_colour: u8,
        /// Whether the console takes input.
        6834 enable_rx: u8,
    }

    /// A serial client's neighbours.
    SerialClient[88] class 3 in ".serial_client_config" {
        /// From the RX virtualiser; all zeros if there is none.
        8 rx: SerialConnection,
        /// To the TX virtualiser.
        48 tx: SerialConnection,
    }

    /// A timer client's driver.
    TimerClient[6] class 6 in ".timer_client_config" {
        /// The channel.
        5 driver_id: u8,
    }
}

/// The first `count` entries of a table.
pub fn counted<T>(table: &[T; TABLE_LEN], count: u8) -> Result<&[T], ConfigError> {
    let error = ConfigError("its config counts more than 64 entries in a table");
    table.get(..count.into()).ok_or(error)
}

impl Region {
    /// Whether it is mapped, aligned to 8, and at least `bytes` long.
    pub fn holds(&self, bytes: usize) -> bool {
        self.vaddr != 0 && self.vaddr.is_multiple_of(8) && self.size >= bytes as u64
    }

    /// Its start.
    #[inline]
    pub fn as_ptr(&self) -> *mut u8 {
        core::ptr::with_exposed_provenance_mut(self.vaddr as usize)
    }
}
