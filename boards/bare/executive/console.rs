//! Polled output on the board's UART, as the boot loader left it.

use crate::tables;
use core::fmt;

pub struct Console;

pub fn put(byte: u8) {
    if byte == b'\n' {
        put(b'\r');
    }
    let tables = tables();
    let status = tables.console_status as *const u32;
    // SAFETY: the packer maps the UART's registers at these addresses.
    unsafe {
        // A UART that a driver has turned off must not hang the system.
        (0..1_000_000).any(|_| u64::from(status.read_volatile()) & tables.console_full == 0);
        (tables.console_transmit as *mut u32).write_volatile(byte.into());
    }
}

impl fmt::Write for Console {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.bytes().for_each(put);
        Ok(())
    }
}

macro_rules! println {
    ($($argument:tt)*) => {{
        use core::fmt::Write;
        let _ = writeln!($crate::console::Console, $($argument)*);
    }};
}
pub(crate) use println;
