//! libmicrokit's variables and seL4's AArch64 MCS system calls.

use super::MessageInfo;
use core::arch::asm;

const SYS_CALL: i64 = -1;
const SYS_NB_SEND_RECV: i64 = -3;
const SYS_SEND: i64 = -5;
const SYS_RECV: i64 = -7;
const INPUT_CAP: u64 = 1;
const REPLY_CAP: u64 = 4;

unsafe extern "C" {
    safe static microkit_name: [u8; 64];
    safe static microkit_passive: u8;
    safe static microkit_irqs: u64;
    safe static microkit_notifications: u64;
    safe static microkit_pps: u64;
    safe static __sel4_ipc_buffer: usize;
    static mut microkit_have_signal: u8;
    static mut microkit_signal_cap: u64;
    static mut microkit_signal_msg: u64;
    safe fn microkit_dbg_putc(byte: i32);
}

pub fn name() -> &'static [u8] {
    let mut parts = microkit_name.split(|&byte| byte == 0);
    parts.next().unwrap_or_default()
}

pub fn is_passive() -> bool {
    microkit_passive != 0
}

pub fn irq_mask() -> u64 {
    microkit_irqs
}

pub fn notification_mask() -> u64 {
    microkit_notifications
}

pub fn call_mask() -> u64 {
    microkit_pps
}

pub fn debug_write(bytes: &[u8]) {
    for &byte in bytes {
        microkit_dbg_putc(byte.into());
    }
}

/// Raises an exception, which the monitor reports with the domain's name and registers.
pub fn crash() -> ! {
    // SAFETY: the instruction is permanently undefined, and nothing resumes the thread.
    unsafe { asm!("udf #0", options(noreturn, nostack)) }
}

/// They follow the tag word of the IPC buffer.
#[inline]
pub fn message_registers() -> *mut u64 {
    (__sel4_ipc_buffer + 8) as *mut u64
}

#[inline]
pub fn deferred() -> Option<(u64, MessageInfo)> {
    // SAFETY: a domain has one thread.
    unsafe {
        (microkit_have_signal != 0)
            .then_some((microkit_signal_cap, MessageInfo(microkit_signal_msg)))
    }
}

#[inline]
pub fn set_deferred(signal: Option<(u64, MessageInfo)>) {
    // SAFETY: a domain has one thread.
    unsafe {
        microkit_have_signal = signal.is_some().into();
        if let Some((cap, message)) = signal {
            microkit_signal_cap = cap;
            microkit_signal_msg = message.0;
        }
    }
}

/// `seL4_Send` of a message without words.
#[inline]
pub fn send(cap: u64, message: MessageInfo) {
    // SAFETY: the kernel changes none of our memory, and only the registers named.
    unsafe {
        asm!(
            "svc #0",
            inout("x0") cap => _,
            inout("x1") message.0 => _,
            in("x7") SYS_SEND,
            options(nostack),
        );
    }
}

/// `seL4_Call`. The first four words travel in registers.
#[inline]
pub fn call(cap: u64, message: MessageInfo) -> MessageInfo {
    let words = message_registers().cast::<[u64; 4]>();
    let reply;
    // SAFETY: the IPC buffer is always mapped, and is all the memory that the kernel changes.
    unsafe {
        let [mut first, mut second, mut third, mut fourth] = words.read();
        asm!(
            "svc #0",
            inout("x0") cap => _,
            inout("x1") message.0 => reply,
            inout("x2") first,
            inout("x3") second,
            inout("x4") third,
            inout("x5") fourth,
            in("x7") SYS_CALL,
            options(nostack),
        );
        words.write([first, second, third, fourth]);
    }
    MessageInfo(reply)
}

/// Sends the deferred signal and waits, in one system call. Returns the badge.
#[inline]
pub fn wait() -> u64 {
    let badge;
    macro_rules! receive {
        ($($operands:tt)*) => {
            // SAFETY: the kernel changes only the IPC buffer, and the registers named.
            unsafe {
                asm!(
                    "svc #0",
                    $($operands)*,
                    inout("x0") INPUT_CAP => badge,
                    out("x2") _, out("x3") _, out("x4") _, out("x5") _,
                    in("x6") REPLY_CAP,
                    options(nostack),
                )
            }
        };
    }
    match deferred() {
        Some((cap, message)) => {
            set_deferred(None);
            receive!(in("x7") SYS_NB_SEND_RECV, in("x8") cap, inout("x1") message.0 => _);
        }
        None => receive!(in("x7") SYS_RECV, out("x1") _),
    }
    badge
}
