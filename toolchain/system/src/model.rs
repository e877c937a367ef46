//! A planned system: every region, mapping, channel and config section, with its cause.

use crate::component::Role;
use crate::manifest::{Guarantee, Port, Program};
use crate::reader::Spanned;
use crate::sections::Section;
use pancake_lang::source::Span;
use std::net::Ipv4Addr;
use std::ops::Range;

/// The size of a page.
pub const PAGE: u64 = 0x1000;
/// seL4 at EL2 on a Cortex-A53 has 40-bit addresses, both physical and virtual.
pub const ADDRESS_LIMIT: u64 = 1 << 40;
/// Microkit's largest stack.
pub const MAX_STACK: u64 = 16 << 20;
/// Microkit's highest channel ID.
pub const MAX_CHANNEL: u8 = 61;

/// A whole system.
#[derive(Clone, Debug, Default)]
pub struct System {
    /// Its memory regions.
    pub regions: Vec<Region>,
    /// Its protection domains.
    pub domains: Vec<Domain>,
    /// Its channels.
    pub channels: Vec<Channel>,
    /// Its network, if it has one.
    pub network: Option<Network>,
}

/// Memory that domains can map.
#[derive(Clone, Debug)]
pub struct Region {
    /// Unique in the system.
    pub name: String,
    /// In bytes.
    pub size: u64,
    /// Its physical address, unless the kernel may choose.
    pub phys_addr: Option<u64>,
    /// What called for it.
    pub span: Span,
}

impl Region {
    /// Its physical addresses, if they are fixed.
    pub fn physical(&self) -> Option<Range<u64>> {
        self.phys_addr.map(|start| start..start + self.size)
    }
}

/// One protection domain.
#[derive(Clone, Debug)]
pub struct Domain {
    /// Its name, at its table or at the line that called for it.
    pub name: Spanned<String>,
    /// Its part in a subsystem.
    pub role: Option<Role>,
    /// The board's device that it drives.
    pub device: Option<String>,
    /// Its code.
    pub program: Spanned<Program>,
    /// From 0 to 254; the highest runs.
    pub priority: Spanned<u8>,
    /// Microseconds that it may run in each period.
    pub budget: Spanned<u64>,
    /// In microseconds.
    pub period: Spanned<u64>,
    /// Whether it runs on its callers' time.
    pub passive: bool,
    /// In bytes.
    pub stack_size: Spanned<u64>,
    /// What the build must establish of it.
    pub require: Vec<Spanned<Guarantee>>,
    /// Its view of regions.
    pub maps: Vec<Map>,
    /// Its interrupts.
    pub irqs: Vec<Irq>,
    /// The config sections to fill.
    pub sections: Vec<Spanned<Section>>,
    /// The settings to fill.
    pub settings: Vec<Setting>,
    /// Set where the device could insert checksums and the manifest does not say whether it does.
    pub unstated_checksums: Option<Span>,
}

impl Domain {
    /// The name of its configured ELF.
    pub fn elf_name(&self) -> String {
        format!("{}.elf", self.name.value)
    }
}

/// What a mapping allows besides reading.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    /// Stores.
    pub write: bool,
    /// Instruction fetch.
    pub execute: bool,
}

impl Access {
    /// Loads only.
    pub const READ: Self = Self {
        write: false,
        execute: false,
    };
    /// Loads and stores.
    pub const READ_WRITE: Self = Self {
        write: true,
        execute: false,
    };

    /// As Microkit spells it.
    pub fn letters(self) -> &'static str {
        match (self.write, self.execute) {
            (false, false) => "r",
            (true, false) => "rw",
            (false, true) => "rx",
            (true, true) => "rwx",
        }
    }
}

/// A region in a domain's address space.
#[derive(Clone, Debug)]
pub struct Map {
    /// Index into [`System::regions`].
    pub region: usize,
    /// Where it appears.
    pub vaddr: u64,
    /// What the domain may do.
    pub access: Access,
    /// Normal memory, or else device memory.
    pub cached: bool,
    /// The variables that describe it to the program.
    pub variables: Variables,
    /// What called for it.
    pub span: Span,
}

/// Symbols of 8 bytes that the loader fills.
#[derive(Clone, Debug, Default)]
pub struct Variables {
    /// Receives the virtual address.
    pub vaddr: Option<Spanned<String>>,
    /// Receives the size.
    pub size: Option<Spanned<String>>,
    /// Receives the physical address.
    pub paddr: Option<Spanned<String>>,
}

/// An interrupt that a domain receives.
#[derive(Clone, Copy, Debug)]
pub struct Irq {
    /// The GIC's ID.
    pub number: Spanned<u32>,
    /// The channel that it arrives on.
    pub id: Spanned<u8>,
    /// Whether it is edge-triggered.
    pub edge: bool,
}

/// A channel between two domains.
#[derive(Clone, Debug)]
pub struct Channel {
    /// Both ends.
    pub ends: [End; 2],
    /// What called for it.
    pub span: Span,
}

/// One end of a channel.
#[derive(Clone, Copy, Debug)]
pub struct End {
    /// Index into [`System::domains`].
    pub domain: usize,
    /// What that domain calls the channel.
    pub id: Spanned<u8>,
    /// Whether it may notify the other end.
    pub notify: bool,
    /// Whether it may call the other end.
    pub call: bool,
}

/// A number for the symbol `pancake_setting_<name>`.
#[derive(Clone, Debug)]
pub struct Setting {
    /// Without the prefix.
    pub name: String,
    /// The number.
    pub value: u64,
    /// Whether a program that lacks the symbol is refused.
    pub required: bool,
    /// What called for it.
    pub span: Span,
}

/// What an emulator must know of the network.
#[derive(Clone, Debug)]
pub struct Network {
    /// Set where the device must insert checksums.
    pub checksum_offload: Option<Span>,
    /// The clients, in order.
    pub hosts: Vec<Host>,
}

/// One network client.
#[derive(Clone, Debug)]
pub struct Host {
    /// Its domain's name.
    pub domain: String,
    /// Its address and prefix length, unless it uses DHCP.
    pub address: Option<(Ipv4Addr, u8)>,
    /// The ports that it serves.
    pub ports: Vec<Port>,
}

impl System {
    /// Each variable of a domain, with its value.
    pub fn variables<'a>(&self, domain: &'a Domain) -> Vec<(&'a Spanned<String>, u64)> {
        let of_map = |map: &'a Map| {
            let (region, names) = (&self.regions[map.region], &map.variables);
            [
                names.vaddr.as_ref().zip(Some(map.vaddr)),
                names.size.as_ref().zip(Some(region.size)),
                names.paddr.as_ref().zip(region.phys_addr),
            ]
        };
        domain.maps.iter().flat_map(of_map).flatten().collect()
    }

    /// Every channel ID that a domain uses, for interrupts too.
    pub fn channel_ids(&self, domain: usize) -> Vec<Spanned<u8>> {
        let ends = self.channels.iter().flat_map(|channel| &channel.ends);
        let ends = ends.filter(|end| end.domain == domain).map(|end| end.id);
        self.domains[domain]
            .irqs
            .iter()
            .map(|irq| irq.id)
            .chain(ends)
            .collect()
    }

    /// The addresses that a mapping covers.
    pub fn virtual_range(&self, map: &Map) -> Range<u64> {
        map.vaddr..map.vaddr + self.regions[map.region].size
    }
}

pub(crate) fn overlap(a: &Range<u64>, b: &Range<u64>) -> bool {
    a.start < b.end && b.start < a.end
}
