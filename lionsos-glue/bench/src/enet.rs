//! Enough of an i.MX ENET to run a driver, and to notice when it loses a frame.

use crate::{Result, ensure};
use lionsos_glue::config::DeviceRegion;
use lionsos_glue::net::Buffer;
use std::collections::BTreeMap;

const EIR: u64 = 0x004;
const EIMR: u64 = 0x008;
const RDAR: u64 = 0x010;
const TDAR: u64 = 0x014;
const ECR: u64 = 0x024;
const MMFR: u64 = 0x040;
const MIBC: u64 = 0x064;
const RCR: u64 = 0x084;
const RDSR: u64 = 0x180;
const TDSR: u64 = 0x184;

const EVENT_TX: u32 = 1 << 27;
const EVENT_RX: u32 = 1 << 25;
const EVENT_MDIO: u32 = 1 << 23;
const RING_ACTIVE: u32 = 1 << 24;
const RESET: u32 = 1;
const ENABLE: u32 = 1 << 1;
const MIB_IDLE: u32 = 1 << 30;
const STRIP_FCS: u32 = 1 << 14;

const DEVICE_OWNS: u16 = 1 << 15;
const WRAP: u16 = 1 << 13;
const LAST: u16 = 1 << 11;
const APPEND_FCS: u16 = 1 << 10;

pub const FCS_BYTES: u16 = 4;

#[derive(Clone, Copy)]
#[repr(C)]
struct Descriptor {
    len: u16,
    status: u16,
    address: u32,
}

struct Ring {
    /// Its `vaddr` is the host's.
    memory: DeviceRegion,
    start_register: u64,
    doorbell: u64,
    position: u64,
}

pub struct Enet {
    registers: BTreeMap<u64, u32>,
    rings: [Ring; 2],
}

const RX: usize = 0;
const TX: usize = 1;

impl Enet {
    /// The rings are regions from `lionsos_glue::host`.
    pub fn new(rx_ring: DeviceRegion, tx_ring: DeviceRegion) -> Self {
        let ring = |memory, start_register, doorbell| Ring {
            memory,
            start_register,
            doorbell,
            position: 0,
        };
        Self {
            registers: BTreeMap::from([(MIBC, MIB_IDLE)]),
            rings: [ring(rx_ring, RDSR, RDAR), ring(tx_ring, TDSR, TDAR)],
        }
    }

    pub fn read(&self, offset: u64) -> u32 {
        self.registers.get(&offset).copied().unwrap_or(0)
    }

    pub fn write(&mut self, offset: u64, value: u32) {
        let value = match offset {
            EIR => self.read(EIR) & !value,
            RDAR | TDAR if self.read(ECR) & ENABLE != 0 => RING_ACTIVE,
            RDAR | TDAR => 0,
            ECR if value & RESET != 0 => 0,
            MIBC => value | MIB_IDLE,
            _ => value,
        };
        self.registers.insert(offset, value);
        if offset == MMFR {
            self.raise(EVENT_MDIO);
        }
    }

    fn raise(&mut self, event: u32) {
        *self.registers.entry(EIR).or_default() |= event;
    }

    pub fn is_interrupting(&self) -> bool {
        self.read(EIR) & self.read(EIMR) != 0
    }

    /// The ring's next descriptor, if the device is at work and owns it. If not, it goes idle.
    fn fetch(&mut self, ring: usize) -> Result<Option<*mut Descriptor>> {
        let Ring {
            memory,
            start_register,
            doorbell,
            position,
        } = self.rings[ring];
        if self.read(doorbell) == 0 {
            return Ok(None);
        }
        let address = u64::from(self.read(start_register)) + 8 * position;
        let offset = address.wrapping_sub(memory.io_addr);
        ensure!(
            offset < memory.region.size && offset.is_multiple_of(8),
            "the device was sent outside its ring, to {address:#x}"
        );
        let descriptor = memory
            .region
            .as_ptr()
            .wrapping_add(offset as usize)
            .cast::<Descriptor>();
        // SAFETY: it is aligned and inside the region, which is never freed.
        let is_owned = unsafe { (*descriptor).status } & DEVICE_OWNS != 0;
        if !is_owned {
            self.registers.insert(doorbell, 0);
        }
        Ok(is_owned.then_some(descriptor))
    }

    /// Hands the next descriptor back after `update`, and returns it as it was.
    fn complete(
        &mut self,
        ring: usize,
        event: u32,
        update: impl FnOnce(&mut Descriptor),
    ) -> Result<Option<Descriptor>> {
        let Some(descriptor) = self.fetch(ring)? else {
            return Ok(None);
        };
        // SAFETY: `fetch` checked it, and the core is not running.
        let descriptor = unsafe { &mut *descriptor };
        let posted = *descriptor;
        descriptor.status &= !DEVICE_OWNS;
        update(descriptor);
        let position = &mut self.rings[ring].position;
        *position = if posted.status & WRAP == 0 {
            *position + 1
        } else {
            0
        };
        self.raise(event);
        // The device looks ahead.
        self.fetch(ring)?;
        Ok(Some(posted))
    }

    /// Takes a frame from the wire, and returns the address that it went to.
    pub fn receive(&mut self, len: u16) -> Result<u64> {
        let fcs = if self.read(RCR) & STRIP_FCS == 0 {
            FCS_BYTES
        } else {
            0
        };
        let posted = self.complete(RX, EVENT_RX, |descriptor| {
            descriptor.len = len + fcs;
            descriptor.status = descriptor.status & WRAP | LAST;
        })?;
        Ok(posted
            .ok_or("the device had no buffer for a frame")?
            .address
            .into())
    }

    /// Sends the next frame, if there is one.
    pub fn transmit(&mut self) -> Result<Option<Buffer>> {
        let Some(posted) = self.complete(TX, EVENT_TX, |_| {})? else {
            return Ok(None);
        };
        ensure!(
            !posted.status & (LAST | APPEND_FCS) == 0,
            "a frame was sent incomplete, with status {:#x}",
            posted.status
        );
        Ok(Some(Buffer::new(posted.address.into(), posted.len)))
    }
}
