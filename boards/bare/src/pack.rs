//! Lays a system out in memory: the image, then pages that the executive zeroes at boot.

use crate::memory::Image;
use crate::memory::attribute::{CACHED, DOMAIN, NO_EXECUTE, NOT_GLOBAL, READ_ONLY};
use crate::tables::{self, Boot, IPC_BUFFER_ADDRESS, MAX_DOMAINS, PAGE_BYTES, Tables};
use crate::{Console, Domain, Gic, System};
use goblin::elf::{Elf, header::EM_AARCH64, program_header::PT_LOAD};
use std::collections::BTreeSet;
use std::ops::Range;

/// QEMU loads an image 15.5 MiB below the nearest load address of a board, and the two must not overlap.
const MAX_IMAGE_BYTES: u64 = 15 << 20;
const BOOT_OFFSET: usize = 8;
const PHYSICAL_LIMIT: u64 = 1 << 40;

type Result<T> = std::result::Result<T, String>;

macro_rules! require {
    ($condition:expr, $($otherwise:tt)*) => {
        if !$condition {
            return Err(format!($($otherwise)*));
        }
    };
}

struct Packer<'a> {
    system: &'a System,
    image: Image,
    /// The pages handed out above the image.
    zeroed: Range<u64>,
    executive_table: u64,
    next_executive_address: u64,
    region_addresses: Vec<u64>,
}

pub fn pack(executive: &[u8], system: &System) -> Result<Vec<u8>> {
    let load_address = system.machine.load_address;
    let count = system.domains.len();
    require!(
        count <= MAX_DOMAINS,
        "there are {count} domains; the limit is {MAX_DOMAINS}"
    );
    require!(
        system.machine.ram.contains(&load_address)
            && is_pages(load_address, MAX_IMAGE_BYTES, PHYSICAL_LIMIT),
        "the load address {load_address:#x} is not a page of RAM"
    );
    let mut image = Image::new(load_address);
    image.append(executive);
    let executive_bytes = image.bytes.len() as u64;
    let tables_address = image.append(&[0; size_of::<Tables>()]);
    let tables_bytes = image.end() - tables_address;
    let mut packer = Packer {
        system,
        executive_table: image.new_table(),
        image,
        zeroed: load_address + MAX_IMAGE_BYTES..load_address + MAX_IMAGE_BYTES,
        next_executive_address: tables::EXECUTIVE_ADDRESS,
        region_addresses: Vec::new(),
    };
    packer.map_for_executive(load_address, executive_bytes, CACHED)?;
    packer.next_executive_address = tables::TABLES_ADDRESS;
    packer.map_for_executive(
        tables_address,
        tables_bytes,
        CACHED | READ_ONLY | NO_EXECUTE,
    )?;

    // SAFETY: the tables are made of integers.
    let mut tables: Box<Tables> = Box::new(unsafe { std::mem::zeroed() });
    packer.place_regions()?;
    packer.describe_machine(&mut tables)?;
    connect(system, &mut tables)?;
    tables.domain_count = count as u64;
    for (index, (domain, table)) in system.domains.iter().zip(&mut tables.domains).enumerate() {
        packer
            .load(domain, index as u64 + 1, table)
            .map_err(|cause| format!("domain `{}`: {cause}", domain.name))?;
    }
    packer.image.write(tables_address, bytes_of(&*tables));
    packer.finish()
}

fn bytes_of<T>(table: &T) -> &[u8] {
    // SAFETY: it is used on the structures of `tables`, which have no padding.
    unsafe { std::slice::from_raw_parts(std::ptr::from_ref(table).cast(), size_of::<T>()) }
}

/// Whether a range is one or more whole pages that end by `limit`.
fn is_pages(start: u64, size: u64, limit: u64) -> bool {
    (start | size).is_multiple_of(PAGE_BYTES)
        && size != 0
        && start.checked_add(size).is_some_and(|end| end <= limit)
}

/// Fills in each domain's channels and interrupts.
fn connect(system: &System, tables: &mut Tables) -> Result<()> {
    let mut used = BTreeSet::new();
    let mut claim = |domain: usize, id: u8, channel: tables::Channel| {
        let name = &system.domains[domain].name;
        let slot = tables.domains[domain].channels.get_mut(usize::from(id));
        *slot.ok_or(format!("domain `{name}`: channel {id} is above 61"))? = channel;
        require!(
            used.insert((domain, id)),
            "domain `{name}`: channel {id} is used twice"
        );
        Ok(())
    };
    let flag = |wanted: bool, flag: u8| if wanted { flag } else { 0 };
    let unconnected = tables::Channel {
        flags: 0,
        peer: 0,
        peer_channel: 0,
        unused: 0,
        irq: 0,
    };
    for [first, second] in system.channels.iter().map(|channel| channel.ends) {
        for (end, peer) in [(first, second), (second, first)] {
            let (Some(from), Some(to)) = (
                system.domains.get(end.domain),
                system.domains.get(peer.domain),
            ) else {
                return Err("a channel names a domain that does not exist".into());
            };
            require!(
                !end.call || from.priority < to.priority,
                "domain `{}` calls `{}`, whose priority is not higher",
                from.name,
                to.name
            );
            let channel = tables::Channel {
                flags: flag(end.notify, tables::MAY_NOTIFY) | flag(end.call, tables::MAY_CALL),
                peer: peer.domain as u8,
                peer_channel: peer.id,
                ..unconnected
            };
            claim(end.domain, end.id, channel)?;
        }
    }
    let mut handled = BTreeSet::new();
    for (index, domain) in system.domains.iter().enumerate() {
        for irq in &domain.irqs {
            let (name, number) = (&domain.name, irq.number);
            require!(
                (16..1020).contains(&number),
                "domain `{name}`: {number} is no device's interrupt"
            );
            require!(
                handled.insert(number),
                "domain `{name}`: interrupt {number} already has a handler"
            );
            let flags = tables::IS_IRQ | flag(irq.edge, tables::IS_EDGE);
            claim(
                index,
                irq.channel,
                tables::Channel {
                    flags,
                    irq: number,
                    ..unconnected
                },
            )?;
        }
    }
    Ok(())
}

impl Packer<'_> {
    fn allocate(&mut self, size: u64) -> Result<u64> {
        let address = self.zeroed.end;
        let limit = self.system.machine.ram.end.min(PHYSICAL_LIMIT);
        require!(
            is_pages(address, size, limit),
            "{size:#x} bytes are not whole pages that fit in RAM"
        );
        self.zeroed.end += size;
        Ok(address)
    }

    fn map(&mut self, root: u64, vaddr: u64, paddr: u64, size: u64, attributes: u64) -> Result<()> {
        // 512 pages take one of page tables.
        let room = MAX_IMAGE_BYTES.saturating_sub(self.image.bytes.len() as u64);
        require!(size / 512 < room, "the image would be larger than 15 MiB");
        let mapped = self.image.map(root, vaddr, paddr, size, attributes);
        mapped.map_err(|vaddr| format!("address {vaddr:#x} is mapped twice"))
    }

    fn map_for_executive(&mut self, paddr: u64, size: u64, attributes: u64) -> Result<u64> {
        require!(
            is_pages(paddr, size, PHYSICAL_LIMIT),
            "{paddr:#x} is not the address of a page"
        );
        let vaddr = self.next_executive_address;
        self.next_executive_address += size;
        self.map(self.executive_table, vaddr, paddr, size, attributes)?;
        Ok(vaddr)
    }

    fn place_regions(&mut self) -> Result<()> {
        for region in &self.system.regions {
            let address = match region.phys_addr {
                Some(address) if is_pages(address, region.size, PHYSICAL_LIMIT) => Ok(address),
                Some(_) => Err("it is not whole pages of physical memory".into()),
                None => self.allocate(region.size),
            };
            let address = address.map_err(|cause| format!("region `{}`: {cause}", region.name))?;
            self.region_addresses.push(address);
        }
        Ok(())
    }

    fn describe_machine(&mut self, tables: &mut Tables) -> Result<()> {
        let (version, distributor, per_core, per_core_bytes) = match self.system.machine.gic {
            Gic::V2 {
                distributor,
                cpu_interface,
            } => (2, distributor, cpu_interface, PAGE_BYTES),
            Gic::V3 {
                distributor,
                redistributor,
            } => (3, distributor, redistributor, 0x2_0000),
        };
        tables.gic_version = version;
        tables.gic_distributor = self.map_for_executive(distributor, PAGE_BYTES, NO_EXECUTE)?;
        tables.gic_per_core = self.map_for_executive(per_core, per_core_bytes, NO_EXECUTE)?;
        let (uart, transmit, status, full_bit) = match self.system.machine.console {
            Console::Imx(address) => (address, 0x40, 0xb4, 4),
            Console::Pl011(address) => (address, 0x00, 0x18, 5),
        };
        let uart = self.map_for_executive(uart, PAGE_BYTES, NO_EXECUTE)?;
        tables.console_transmit = uart + transmit;
        tables.console_status = uart + status;
        tables.console_full = 1 << full_bit;
        Ok(())
    }

    fn load(&mut self, domain: &Domain, asid: u64, table: &mut tables::Domain) -> Result<()> {
        let name = domain.name.as_bytes();
        require!(
            name.len() < table.name.len(),
            "its name is longer than 63 bytes"
        );
        table.name[..name.len()].copy_from_slice(name);
        table.priority = domain.priority.into();
        let root = self.image.new_table();
        table.address_space = asid << 48 | root;

        let data = DOMAIN | CACHED | NO_EXECUTE;
        let (ipc_buffer, stack) = (
            self.allocate(PAGE_BYTES)?,
            self.allocate(domain.stack_size)?,
        );
        table.ipc_buffer = self.map_for_executive(ipc_buffer, PAGE_BYTES, CACHED | NO_EXECUTE)?;
        table.stack_top = IPC_BUFFER_ADDRESS - PAGE_BYTES;
        table.stack_bottom = table.stack_top - domain.stack_size;
        self.map(root, IPC_BUFFER_ADDRESS, ipc_buffer, PAGE_BYTES, data)?;
        self.map(root, table.stack_bottom, stack, domain.stack_size, data)?;
        let guard_page = table.stack_bottom - PAGE_BYTES;

        self.load_program(domain, root, guard_page, table)?;
        for map in &domain.maps {
            let region = self
                .system
                .regions
                .get(map.region)
                .ok_or("it maps a region that does not exist")?;
            require!(
                is_pages(map.vaddr, region.size, guard_page),
                "region `{}` cannot be mapped at {:#x}",
                region.name,
                map.vaddr
            );
            let attributes = domain_attributes(map.write, map.execute, map.cached);
            self.map(
                root,
                map.vaddr,
                self.region_addresses[map.region],
                region.size,
                attributes,
            )?;
        }
        Ok(())
    }

    fn load_program(
        &mut self,
        domain: &Domain,
        root: u64,
        limit: u64,
        table: &mut tables::Domain,
    ) -> Result<()> {
        let file = &domain.elf;
        let elf =
            Elf::parse(file).map_err(|error| format!("its program is not an ELF file: {error}"))?;
        require!(
            elf.header.e_machine == EM_AARCH64,
            "its program is not for AArch64"
        );
        table.entry = elf.entry;
        let mask = |flag: u8| {
            let channels = table.channels.iter().rev();
            channels
                .fold(0u64, |mask, c| mask << 1 | u64::from(c.flags & flag != 0))
                .to_le_bytes()
        };
        let microkit = [
            ("microkit_name", table.name.to_vec()),
            ("microkit_irqs", mask(tables::IS_IRQ).to_vec()),
            ("microkit_notifications", mask(tables::MAY_NOTIFY).to_vec()),
            ("microkit_pps", mask(tables::MAY_CALL).to_vec()),
        ];
        let variables = domain.variables.iter();
        let variables =
            variables.map(|(name, value)| (name.as_str(), value.to_le_bytes().to_vec()));
        let mut patches = Vec::new();
        for (name, value) in microkit.into_iter().chain(variables) {
            let symbol = elf
                .syms
                .iter()
                .find(|s| elf.strtab.get_at(s.st_name) == Some(name));
            let symbol = symbol.ok_or(format!("its program has no symbol `{name}`"))?;
            let bytes = value.len() as u64;
            require!(
                symbol.st_size == bytes,
                "its symbol `{name}` is not {bytes} bytes long"
            );
            patches.push((symbol.st_value, value));
        }

        for segment in elf
            .program_headers
            .iter()
            .filter(|s| s.p_type == PT_LOAD && s.p_memsz != 0)
        {
            let start = segment.p_vaddr & !(PAGE_BYTES - 1);
            let end = segment
                .p_vaddr
                .checked_add(segment.p_memsz)
                .filter(|&end| end <= limit);
            let contents = file
                .get(segment.file_range())
                .filter(|_| segment.p_filesz <= segment.p_memsz);
            let (Some(end), Some(contents)) = (end, contents) else {
                return Err(format!(
                    "its segment at {:#x} is out of bounds",
                    segment.p_vaddr
                ));
            };
            let mut bytes = [&vec![0; (segment.p_vaddr - start) as usize], contents].concat();
            for (address, value) in &patches {
                if (start..end).contains(address) {
                    require!(
                        address - start < MAX_IMAGE_BYTES,
                        "the image would be larger than 15 MiB"
                    );
                    let offset = (address - start) as usize;
                    bytes.resize(bytes.len().max(offset + value.len()), 0);
                    bytes[offset..][..value.len()].copy_from_slice(value);
                }
            }
            let attributes = domain_attributes(segment.is_write(), segment.is_executable(), true);
            let paddr = self.image.append(&bytes);
            let filled = self.image.end() - paddr;
            self.map(root, start, paddr, filled, attributes)?;
            let rest = end
                .next_multiple_of(PAGE_BYTES)
                .saturating_sub(start + filled);
            if rest != 0 {
                let paddr = self.allocate(rest)?;
                self.map(root, start + filled, paddr, rest, attributes)?;
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<u8>> {
        let machine = &self.system.machine;
        let load_address = machine.load_address;
        let mut ranges = vec![self.zeroed.clone()];
        for region in &self.system.regions {
            let Some(start) = region.phys_addr else {
                continue;
            };
            let end = start + region.size;
            require!(
                end <= load_address || self.zeroed.end <= start,
                "region `{}` overlaps the image, which takes {load_address:#x} to {:#x}",
                region.name,
                self.zeroed.end
            );
            ranges.push(start.max(machine.ram.start)..end.min(machine.ram.end));
        }
        let ranges = ranges
            .into_iter()
            .filter(|range| !range.is_empty())
            .chain(Some(0..0));
        let ranges: Vec<u8> = ranges
            .flat_map(|range| [range.start, range.end])
            .flat_map(u64::to_le_bytes)
            .collect();

        let ranges_to_zero = self.image.append(&ranges);
        let identity_table = self.image.new_table();
        // Not global, or its TLB entry would show through every domain's address space.
        self.map(
            identity_table,
            load_address,
            load_address,
            PAGE_BYTES,
            CACHED | NOT_GLOBAL,
        )?;
        let boot = Boot {
            version: tables::VERSION,
            load_address,
            image_bytes: self.image.bytes.len() as u64,
            ranges_to_zero,
            identity_table,
            executive_table: self.executive_table,
        };
        require!(
            boot.image_bytes <= MAX_IMAGE_BYTES,
            "the image would be larger than 15 MiB"
        );
        require!(
            self.image.bytes[BOOT_OFFSET..].starts_with(&boot.version.to_le_bytes()),
            "the executive is damaged, or of another version"
        );
        self.image
            .write(load_address + BOOT_OFFSET as u64, bytes_of(&boot));
        Ok(self.image.bytes)
    }
}

fn domain_attributes(write: bool, execute: bool, cached: bool) -> u64 {
    let unless = |allowed: bool, attribute: u64| if allowed { 0 } else { attribute };
    DOMAIN | unless(write, READ_ONLY) | unless(execute, NO_EXECUTE) | unless(!cached, CACHED)
}
