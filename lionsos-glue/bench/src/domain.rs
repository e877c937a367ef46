//! A configured driver ELF running from `_start`, with this module in the kernel's place.

use crate::enet::Enet;
use crate::unicorn::{Bus, Core, Register};
use crate::{Result, ensure};
use goblin::elf::{Elf, header::EM_AARCH64, program_header::PT_LOAD};
use lionsos_glue::config::{
    Config, DeviceRegion, DeviceResources, NetConnection, NetDriver, Region,
};
use lionsos_glue::host;
use std::collections::BTreeMap;

const PAGE_BYTES: u64 = 0x1000;
const STACK_BYTES: u64 = 0x1_0000;
const LARGEST_REGION: u64 = 1 << 28;
/// A driver that runs this long without waiting is stuck.
const PATIENCE: u64 = 5_000_000;

const SVC: u32 = 0xd400_0001;
const SYS_CALL: i64 = -1;
const SYS_NB_SEND_RECV: i64 = -3;
const SYS_SEND: i64 = -5;
const SYS_RECV: i64 = -7;
const SYS_DEBUG_PUT_CHAR: i64 = -12;
const NOTIFICATION_CAPS: u64 = 10;
const IRQ_CAPS: u64 = 138;

/// What a domain has done.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Instructions at EL0, `svc` included.
    pub instructions: u64,
    /// Reads and writes of device registers.
    pub mmio: u64,
    /// Reads and writes of the uncached rings.
    pub descriptor_accesses: u64,
    /// `dmb` and `dsb`.
    pub barriers: u64,
    /// `svc`.
    pub system_calls: u64,
    /// Instructions, by address.
    pub executions: BTreeMap<u64, u64>,
}

pub struct Board {
    pub device: Enet,
    pub counts: Counts,
    code: BTreeMap<u64, u32>,
    fuel: u64,
}

impl Bus for Board {
    fn instruction(&mut self, pc: u64) -> bool {
        let word = self.code.get(&pc).copied().unwrap_or(0);
        self.counts.instructions += 1;
        *self.counts.executions.entry(pc).or_default() += 1;
        self.counts.barriers += u64::from(word & 0xffff_f0df == 0xd503_309f);
        self.counts.system_calls += u64::from(word == SVC);
        self.fuel = self.fuel.saturating_sub(1);
        word != SVC && self.fuel != 0
    }

    fn watched_access(&mut self) {
        self.counts.descriptor_accesses += 1;
    }

    fn read_register(&mut self, offset: u64) -> u32 {
        self.counts.mmio += 1;
        self.device.read(offset)
    }

    fn write_register(&mut self, offset: u64, value: u32) {
        self.counts.mmio += 1;
        self.device.write(offset, value);
    }
}

pub struct Domain {
    core: Core<Board>,
    /// The driver's connections, at the host's addresses.
    pub rx: NetConnection,
    pub tx: NetConnection,
    pub irq: u8,
    /// Bits by channel. Their reader clears them.
    pub notified: u64,
    pub acknowledged: u64,
    resume_at: u64,
    console: String,
}

fn section<T: Config + Copy>(elf: &Elf<'_>, file: &[u8], name: &str) -> Result<T> {
    let header = elf
        .section_headers
        .iter()
        .find(|s| elf.shdr_strtab.get_at(s.sh_name) == Some(name));
    let bytes = header.and_then(|header| file.get(header.file_range()?));
    let bytes = bytes.ok_or(format!("it has no section {name}"))?;
    ensure!(
        bytes.len() == size_of::<T>(),
        "its section {name} is not of sDDF 0.7's size"
    );
    ensure!(
        bytes.starts_with(&[b's', b'D', b'D', b'F', T::CLASS]),
        "{}",
        T::MISSING
    );
    // SAFETY: the size is checked, and `Config` promises that any bytes are valid.
    Ok(unsafe { bytes.as_ptr().cast::<T>().read_unaligned() })
}

fn host_memory(size: u64) -> Result<Region> {
    ensure!(
        (1..=LARGEST_REGION).contains(&size),
        "it asks for a region of {size:#x} bytes"
    );
    Ok(host::region(size.next_multiple_of(PAGE_BYTES) as usize))
}

fn map(core: &mut Core<Board>, vaddr: u64, memory: Region) -> Result<Region> {
    // SAFETY: regions from `host_memory` are plain memory that is never freed.
    unsafe { core.map(vaddr, memory.size, memory.as_ptr()) }
        .map_err(|error| format!("cannot map {vaddr:#x}: {error}"))?;
    Ok(memory)
}

impl Domain {
    /// Loads a driver as Microkit would. It starts at the first [`wake`](Self::wake).
    pub fn load(file: &[u8]) -> Result<Self> {
        let elf = Elf::parse(file).map_err(|error| format!("it is not an ELF file: {error}"))?;
        ensure!(elf.header.e_machine == EM_AARCH64, "it is not for AArch64");
        let resources: DeviceResources = section(&elf, file, ".device_resources")?;
        let net: NetDriver = section(&elf, file, ".net_driver_config")?;
        let irqs = lionsos_glue::config::counted(&resources.irqs, resources.num_irqs)?;
        ensure!(
            resources.num_regions == 3 && !irqs.is_empty(),
            "its device is not an ENET"
        );

        let [registers, rx_ring, tx_ring, ..] = resources.regions;
        let on_host = |ring: DeviceRegion| {
            host_memory(ring.region.size).map(|region| DeviceRegion { region, ..ring })
        };
        let rings = [on_host(rx_ring)?, on_host(tx_ring)?];
        let mut core = Core::new(Board {
            device: Enet::new(rings[0], rings[1]),
            counts: Counts::default(),
            code: BTreeMap::new(),
            fuel: 0,
        })?;
        core.map_registers(registers.region.vaddr, registers.region.size)?;
        for (ring, memory) in [rx_ring, tx_ring].into_iter().zip(rings) {
            map(&mut core, ring.region.vaddr, memory.region)?;
            core.watch(ring.region.vaddr, ring.region.size)?;
        }
        let [mut rx, mut tx] = [net.virt_rx, net.virt_tx];
        for queue in [
            &mut rx.free_queue,
            &mut rx.active_queue,
            &mut tx.free_queue,
            &mut tx.active_queue,
        ] {
            *queue = map(&mut core, queue.vaddr, host_memory(queue.size)?)?;
        }

        load_segments(&mut core, &elf, file)?;
        let symbol = |name: &str| {
            let symbol = elf
                .syms
                .iter()
                .find(|s| elf.strtab.get_at(s.st_name) == Some(name));
            symbol
                .map(|symbol| symbol.st_value)
                .ok_or(format!("it has no symbol `{name}`"))
        };
        for (name, channels) in [
            ("microkit_irqs", irqs),
            ("microkit_notifications", &[rx.id, tx.id]),
        ] {
            ensure!(
                channels.iter().all(|&id| id < 62),
                "it has a channel above 61"
            );
            let mask = channels.iter().fold(0u64, |mask, id| mask | 1 << id);
            core.write(symbol(name)?, &mask.to_le_bytes())?;
        }
        let mut ipc_buffer = [0; 8];
        core.read(symbol("__sel4_ipc_buffer")?, &mut ipc_buffer)?;
        let ipc_buffer = u64::from_le_bytes(ipc_buffer);
        let stack_top = ipc_buffer.wrapping_sub(PAGE_BYTES);
        map(&mut core, ipc_buffer, host_memory(PAGE_BYTES)?)?;
        map(
            &mut core,
            stack_top.wrapping_sub(STACK_BYTES),
            host_memory(STACK_BYTES)?,
        )?;
        core.set(Register::SP, stack_top)?;
        Ok(Self {
            core,
            rx,
            tx,
            irq: irqs[0],
            notified: 0,
            acknowledged: 0,
            resume_at: elf.entry,
            console: String::new(),
        })
    }

    pub fn board(&mut self) -> &mut Board {
        self.core.bus()
    }

    /// Ends the domain's wait with a badge, and runs it until it waits again.
    pub fn wake(&mut self, badge: u64) -> Result<()> {
        self.core.set(Register::x(0), badge)?;
        self.board().fuel = PATIENCE;
        loop {
            self.core.set(Register::x(1), 0)?;
            let ran = self.core.run(self.resume_at);
            let pc = self.core.get(Register::PC)?;
            ran.map_err(|error| format!("it faulted near pc {pc:#x}: {error} {}", self.console))?;
            ensure!(self.board().fuel != 0, "it is stuck near pc {pc:#x}");
            self.resume_at = pc + 4;
            let [cap, info, number, send_cap] = [0, 1, 7, 8].map(|x| self.core.get(Register::x(x)));
            match number? as i64 {
                SYS_SEND | SYS_CALL => self.send(cap?, info?)?,
                SYS_NB_SEND_RECV => return self.send(send_cap?, info?),
                SYS_RECV => return Ok(()),
                SYS_DEBUG_PUT_CHAR => self.console.push(char::from(cap? as u8)),
                number => return Err(format!("it made system call {number}").into()),
            }
        }
    }

    fn send(&mut self, cap: u64, info: u64) -> Result<()> {
        match (
            cap.wrapping_sub(NOTIFICATION_CAPS),
            cap.wrapping_sub(IRQ_CAPS),
        ) {
            (channel @ 0..62, _) => self.notified |= 1 << channel,
            (_, channel @ 0..62) if info >> 12 != 0 => self.acknowledged |= 1 << channel,
            _ => return Err(format!("it invoked capability {cap} with {info:#x}").into()),
        }
        Ok(())
    }
}

fn load_segments(core: &mut Core<Board>, elf: &Elf<'_>, file: &[u8]) -> Result<()> {
    for segment in elf
        .program_headers
        .iter()
        .filter(|s| s.p_type == PT_LOAD && s.p_memsz != 0)
    {
        let slack = segment.p_vaddr % PAGE_BYTES;
        map(
            core,
            segment.p_vaddr - slack,
            host_memory(segment.p_memsz.saturating_add(slack))?,
        )?;
        let contents = file.get(segment.file_range()).ok_or("it is cut short")?;
        core.write(segment.p_vaddr, contents)?;
        if segment.is_executable() {
            let words = contents
                .as_chunks()
                .0
                .iter()
                .map(|word| u32::from_le_bytes(*word));
            core.bus()
                .code
                .extend((segment.p_vaddr..).step_by(4).zip(words));
        }
    }
    Ok(())
}
