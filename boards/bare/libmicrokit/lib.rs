//! The symbols of `libmicrokit.a`, for the bare runtime.
//!
//! Nothing here may refer to `core`'s code, since a domain need not link it.

#![no_std]

use core::arch::{asm, global_asm};
use core::ffi::c_char;

const SYS_REPLY_RECV: i64 = -2;
const SYS_NB_SEND_RECV: i64 = -3;
const SYS_SEND: i64 = -5;
const SYS_RECV: i64 = -7;
const SYS_DEBUG_PUT_CHAR: i64 = -12;
const IRQ_CAPS: u64 = 138;
const IRQ_ACK: u64 = 27 << 12;

// The packer patches the first four, so they need file contents.
global_asm!(
    ".macro variable, name, bytes, value",
    ".global \\name",
    ".type \\name, %object",
    ".size \\name, \\bytes",
    ".balign 8",
    "\\name: .quad \\value",
    ".endm",
    ".section .data.microkit, \"aw\"",
    "variable microkit_irqs, 8, 0",
    "variable microkit_notifications, 8, 0",
    "variable microkit_pps, 8, 0",
    "variable microkit_name, 64, 0",
    ".zero 56",
    "variable microkit_passive, 1, 0",
    "variable microkit_ioports, 8, 0",
    "variable microkit_have_signal, 1, 0",
    "variable microkit_signal_cap, 8, 0",
    "variable microkit_signal_msg, 8, 0",
    "variable __sel4_ipc_buffer, 8, 0xfffffff000",
    ".section .text.protected, \"ax\"",
    ".weak protected",
    "protected: udf #0",
);

unsafe extern "C" {
    safe static microkit_irqs: u64;
    safe static __sel4_ipc_buffer: usize;
    static mut microkit_have_signal: u8;
    static mut microkit_signal_cap: u64;
    static mut microkit_signal_msg: u64;
    static __init_array_start: unsafe extern "C" fn();
    static __init_array_end: unsafe extern "C" fn();
    fn init();
    fn notified(channel: u32);
    fn protected(channel: u32, message: u64) -> u64;
}

/// Returns the badge and the message's info. The first four words travel in registers.
#[inline(always)]
fn system_call(number: i64, mut cap: u64, mut info: u64, send_cap: u64) -> (u64, u64) {
    let words = (__sel4_ipc_buffer + 8) as *mut [u64; 4];
    // SAFETY: the IPC buffer is always mapped, and is all the memory that the executive changes.
    unsafe {
        let [mut first, mut second, mut third, mut fourth] = *words;
        asm!(
            "svc #0",
            inout("x0") cap, inout("x1") info,
            inout("x2") first, inout("x3") second, inout("x4") third, inout("x5") fourth,
            in("x7") number, in("x8") send_cap,
        );
        *words = [first, second, third, fourth];
    }
    (cap, info)
}

fn for_each_bit(mut bits: u64, mut action: impl FnMut(u32)) {
    while bits != 0 {
        action(bits.trailing_zeros());
        bits &= bits - 1;
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn _start() -> ! {
    const INPUT_CAP: u64 = 1;
    // SAFETY: this is the domain's one thread, and it calls the entry points as Microkit does.
    unsafe {
        let mut constructor = &raw const __init_array_start;
        while constructor < &raw const __init_array_end {
            (constructor.read_volatile())();
            constructor = constructor.wrapping_add(1);
        }
        init();
        for_each_bit(microkit_irqs, |channel| {
            system_call(SYS_SEND, IRQ_CAPS + u64::from(channel), IRQ_ACK, 0);
        });
        let mut reply = None;
        loop {
            let deferred = microkit_have_signal != 0;
            microkit_have_signal = 0;
            let (badge, message) = if let Some(reply) = reply.take() {
                if deferred {
                    system_call(SYS_SEND, microkit_signal_cap, microkit_signal_msg, 0);
                }
                system_call(SYS_REPLY_RECV, INPUT_CAP, reply, 0)
            } else if deferred {
                system_call(
                    SYS_NB_SEND_RECV,
                    INPUT_CAP,
                    microkit_signal_msg,
                    microkit_signal_cap,
                )
            } else {
                system_call(SYS_RECV, INPUT_CAP, 0, 0)
            };
            if badge >> 63 == 1 {
                reply = Some(protected(badge as u32, message));
            } else {
                for_each_bit(badge, |channel| notified(channel));
            }
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn microkit_dbg_putc(byte: i32) {
    system_call(SYS_DEBUG_PUT_CHAR, byte as u64, 0, 0);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn microkit_dbg_puts(mut text: *const c_char) {
    // SAFETY: the caller passes a C string.
    unsafe {
        while *text != 0 {
            microkit_dbg_putc((*text).into());
            text = text.add(1);
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn microkit_dbg_put32(number: u32) {
    if number >= 10 {
        microkit_dbg_put32(number / 10);
    }
    microkit_dbg_putc(i32::from(b'0') + (number % 10) as i32);
}

#[unsafe(no_mangle)]
extern "C" fn microkit_dbg_put8(number: u8) {
    microkit_dbg_put32(number.into());
}
