//! The executive: one core, each domain in its own address space at EL0, interrupts masked at EL1.

#![no_std]

mod console;
mod gic;
mod kernel;
#[allow(dead_code, reason = "some items are for the packer alone")]
mod tables;

use console::println;
use core::arch::{asm, global_asm};
use kernel::{Context, Kernel};
use tables::Tables;

global_asm!(
    include_str!("entry.s"),
    version = const tables::VERSION,
    vectors_offset = const core::mem::offset_of!(Context, vectors),
    start = sym start,
    exception = sym exception,
    interrupt = sym interrupt,
    unexpected = sym unexpected,
);

macro_rules! read_register {
    ($name:literal) => {{
        let value: u64;
        // SAFETY: reading a status register changes nothing.
        unsafe { asm!(concat!("mrs {}, ", $name), out(reg) value, options(nomem, nostack)) };
        value
    }};
}

fn tables() -> &'static Tables {
    // SAFETY: the packer maps them there, read-only.
    unsafe { &*(tables::TABLES_ADDRESS as *const Tables) }
}

/// Handles one entry to the executive, then chooses what to run.
fn enter(handler: impl FnOnce(&mut Kernel)) -> *mut Context {
    static mut KERNEL: Kernel = Kernel::new();
    let kernel = &raw mut KERNEL;
    // SAFETY: there is one core, and the executive is never interrupted.
    let kernel = unsafe { &mut *kernel };
    handler(kernel);
    while !kernel.schedule() {
        // SAFETY: it only waits. A pending interrupt ends it, though masked.
        unsafe { asm!("wfi", options(nomem, nostack)) };
        take_interrupts(kernel);
    }
    kernel.context()
}

fn take_interrupts(kernel: &mut Kernel) {
    while let Some(irq) = gic::take_and_mask() {
        kernel.deliver(irq);
    }
}

extern "C" fn start() -> *mut Context {
    println!(
        "bare: starting {} domains; this is not seL4",
        tables().domain_count
    );
    gic::start();
    enter(Kernel::start)
}

extern "C" fn interrupt() -> *mut Context {
    enter(take_interrupts)
}

extern "C" fn exception() -> *mut Context {
    let (syndrome, address) = (read_register!("esr_el1"), read_register!("far_el1"));
    enter(|kernel| kernel.exception(syndrome, address))
}

extern "C" fn unexpected() -> ! {
    let (syndrome, pc) = (read_register!("esr_el1"), read_register!("elr_el1"));
    panic!("exception with syndrome {syndrome:#x} at pc {pc:#x}")
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    println!("bare: the executive faulted: {info}");
    loop {
        // SAFETY: it only waits.
        unsafe { asm!("wfi", options(nomem, nostack)) };
    }
}
