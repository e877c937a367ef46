//! The interrupt controller, version 2 or 3. An interrupt is masked from delivery until its ack.

use crate::tables;
use core::arch::asm;

const CONTROL: u64 = 0;
const GROUP: u64 = 0x80;
const SET_ENABLE: u64 = 0x100;
const CLEAR_ENABLE: u64 = 0x180;
const PRIORITY: u64 = 0x400;
const TARGET: u64 = 0x800;
const TRIGGER: u64 = 0xc00;

const V2_PRIORITY_MASK: u64 = 0x4;
const V2_ACKNOWLEDGE: u64 = 0xc;
const V2_END: u64 = 0x10;
const V3_WAKER: u64 = 0x14;
const V3_PRIVATE_FRAME: u64 = 0x1_0000;

const FIRST_SHARED: u32 = 32;
const FIRST_SPURIOUS: u32 = 1020;

fn is_v3() -> bool {
    tables().gic_version == 3
}

fn read(address: u64) -> u32 {
    // SAFETY: every caller names a register in a frame that the packer maps.
    unsafe { (address as *const u32).read_volatile() }
}

fn write(address: u64, value: u32) {
    // SAFETY: every caller names a register in a frame that the packer maps.
    unsafe { (address as *mut u32).write_volatile(value) }
}

/// The register and shift of an interrupt's `bits`-wide field in the array at `offset`.
fn field(irq: u32, offset: u64, bits: u32) -> (u64, u32) {
    let frame = if is_v3() && irq < FIRST_SHARED {
        tables().gic_per_core + V3_PRIVATE_FRAME
    } else {
        tables().gic_distributor
    };
    (
        frame + offset + u64::from(irq * bits / 32 * 4),
        irq * bits % 32,
    )
}

fn set_field(irq: u32, offset: u64, bits: u32, value: u32) {
    let (register, shift) = field(irq, offset, bits);
    write(
        register,
        read(register) & !(((1 << bits) - 1) << shift) | value << shift,
    );
}

pub fn start() {
    let (distributor, per_core) = (tables().gic_distributor, tables().gic_per_core);
    if is_v3() {
        // Affinity routing, and group 1.
        write(distributor + CONTROL, 0x12);
        write(per_core + V3_WAKER, 0);
        // SAFETY: interrupts stay masked at EL1.
        unsafe {
            asm!(
                "msr icc_sre_el1, {one}",
                "isb",
                "msr icc_pmr_el1, {lowest}",
                "msr icc_igrpen1_el1, {one}",
                one = in(reg) 1u64,
                lowest = in(reg) 0xffu64,
            );
        }
    } else {
        write(distributor + CONTROL, 1);
        write(per_core + V2_PRIORITY_MASK, 0xff);
        write(per_core + CONTROL, 1);
    }
}

/// Routes an interrupt to this core, still masked.
pub fn configure(irq: u32, edge: bool) {
    if is_v3() {
        set_field(irq, GROUP, 1, 1);
    } else {
        set_field(irq, TARGET, 8, 1);
    }
    set_field(irq, PRIORITY, 8, 0xa0);
    set_field(irq, TRIGGER, 2, u32::from(edge) << 1);
}

pub fn unmask(irq: u32) {
    let (register, shift) = field(irq, SET_ENABLE, 1);
    write(register, 1 << shift);
}

pub fn take_and_mask() -> Option<u32> {
    let irq = if is_v3() {
        let irq: u64;
        // SAFETY: it makes an interrupt active, and that is ended below.
        unsafe { asm!("mrs {}, icc_iar1_el1", out(reg) irq) };
        irq as u32
    } else {
        read(tables().gic_per_core + V2_ACKNOWLEDGE) & 0x3ff
    };
    if irq >= FIRST_SPURIOUS {
        return None;
    }
    let (register, shift) = field(irq, CLEAR_ENABLE, 1);
    write(register, 1 << shift);
    if is_v3() {
        // SAFETY: it ends the interrupt taken above.
        unsafe { asm!("dsb sy", "msr icc_eoir1_el1, {}", "isb", in(reg) u64::from(irq)) };
    } else {
        write(tables().gic_per_core + V2_END, irq);
    }
    Some(irq)
}
