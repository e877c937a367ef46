//! The config sections of sDDF 0.7: their names, sizes and shared parts.

/// The release whose layouts these are.
pub const SDDF_VERSION: &str = "0.7";
/// The largest power of two that a net queue's 16-bit capacity can hold.
pub(crate) const MAX_QUEUE: u64 = 1 << 15;
/// The room for the serial banner and its terminator.
pub(crate) const BANNER_BYTES: usize = 128;
/// The length of every array of clients, regions or interrupts.
pub(crate) const ARRAY_LENGTH: usize = 64;

/// One kind of section.
#[derive(Debug, PartialEq, Eq)]
pub struct Layout {
    /// The ELF section.
    pub name: &'static str,
    class: u8,
    /// Its size in sDDF 0.7. Releases share their magic, so only this tells them apart.
    pub size: usize,
    /// Its size in other releases.
    pub other_sizes: &'static [(usize, &'static str)],
}

const fn layout(name: &'static str, class: u8, size: usize) -> Layout {
    Layout {
        name,
        class,
        size,
        other_sizes: &[],
    }
}

const SDDF_0_6: &str = "sDDF 0.6 (LionsOS 0.3)";

pub(crate) const DEVICE: Layout = layout(".device_resources", 1, 1608);
pub(crate) const NET_DRIVER: Layout = layout(".net_driver_config", 5, 88);
pub(crate) const NET_VIRT_RX: Layout = Layout {
    other_sizes: &[(3168, SDDF_0_6)],
    ..layout(".net_virt_rx_config", 5, 27744)
};
pub(crate) const NET_VIRT_TX: Layout = Layout {
    other_sizes: &[(4152, SDDF_0_6)],
    ..layout(".net_virt_tx_config", 5, 134200)
};
pub(crate) const NET_COPY: Layout = Layout {
    other_sizes: &[(120, SDDF_0_6)],
    ..layout(".net_copy_config", 5, 1128)
};
pub(crate) const NET_CLIENT: Layout = layout(".net_client_config", 5, 128);
pub(crate) const LWIP: Layout = layout(".lib_sddf_lwip_config", 8, 32);
pub(crate) const SERIAL_DRIVER: Layout = layout(".serial_driver_config", 3, 104);
pub(crate) const SERIAL_VIRT_RX: Layout = layout(".serial_virt_rx_config", 3, 2616);
pub(crate) const SERIAL_VIRT_TX: Layout = layout(".serial_virt_tx_config", 3, 6840);
pub(crate) const SERIAL_CLIENT: Layout = layout(".serial_client_config", 3, 88);
pub(crate) const TIMER_CLIENT: Layout = layout(".timer_client_config", 6, 6);

/// The contents of one section.
#[derive(Clone, Debug)]
pub struct Section {
    /// Its kind.
    pub layout: &'static Layout,
    /// Exactly [`Layout::size`] bytes.
    pub bytes: Vec<u8>,
}

impl Section {
    pub(crate) fn new(layout: &'static Layout) -> Self {
        let mut section = Self {
            layout,
            bytes: vec![0; layout.size],
        };
        section.put(0, b"sDDF".as_slice()).put(4, layout.class);
        section
    }

    pub(crate) fn put(&mut self, offset: usize, field: impl Field) -> &mut Self {
        field.write(self, offset);
        self
    }
}

/// Something with a little-endian C layout.
pub(crate) trait Field {
    fn write(self, section: &mut Section, at: usize);
}

impl Field for &[u8] {
    fn write(self, section: &mut Section, at: usize) {
        section.bytes[at..at + self.len()].copy_from_slice(self);
    }
}

macro_rules! integer_fields {
    ($($integer:ty),*) => {$(
        impl Field for $integer {
            fn write(self, section: &mut Section, at: usize) {
                section.put(at, self.to_le_bytes().as_slice());
            }
        }
    )*};
}
integer_fields!(u8, u16, u32, u64);

/// A region as one domain sees it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct View {
    pub vaddr: u64,
    pub size: u64,
}

impl Field for View {
    fn write(self, section: &mut Section, at: usize) {
        section.put(at, self.vaddr).put(at + 8, self.size);
    }
}

/// A view with the address that a device uses.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DeviceView {
    pub view: View,
    pub io_addr: u64,
}

impl Field for DeviceView {
    fn write(self, section: &mut Section, at: usize) {
        section.put(at, self.view).put(at + 16, self.io_addr);
    }
}

/// One side of a pair of net queues.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NetConnection {
    pub free: View,
    pub active: View,
    pub capacity: u16,
    pub channel: u8,
}

impl Field for NetConnection {
    fn write(self, section: &mut Section, at: usize) {
        section.put(at, self.free).put(at + 16, self.active);
        section
            .put(at + 32, self.capacity)
            .put(at + 34, self.channel);
    }
}

/// One side of a serial queue.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SerialConnection {
    pub queue: View,
    pub data: View,
    pub channel: u8,
}

impl Field for SerialConnection {
    fn write(self, section: &mut Section, at: usize) {
        section
            .put(at, self.queue)
            .put(at + 16, self.data)
            .put(at + 32, self.channel);
    }
}
