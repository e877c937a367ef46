//! Data cache maintenance around DMA, from EL0. An address that is not mapped faults.

use crate::barrier;

/// The line size of the Cortex-A53. Cores with longer lines only see a line twice.
pub const LINE_BYTES: usize = 64;

/// Writes `len` bytes back to memory, before a device reads them.
#[inline]
pub fn clean(address: usize, len: usize) {
    for_each_line(address, len, clean_line);
    barrier::complete();
}

/// Writes back and discards `len` bytes, after a device wrote them. EL0 cannot just discard.
#[inline]
pub fn flush(address: usize, len: usize) {
    for_each_line(address, len, flush_line);
    barrier::complete();
}

#[inline]
fn for_each_line(address: usize, len: usize, mut operation: impl FnMut(usize)) {
    let end = address.saturating_add(len);
    let mut line = address & !(LINE_BYTES - 1);
    while len != 0 && line < end {
        operation(line);
        line = line.wrapping_add(LINE_BYTES);
    }
}

macro_rules! line_operation {
    ($name:ident, $export:ident, $instruction:literal) => {
        #[inline]
        fn $name(address: usize) {
            #[cfg(target_os = "none")]
            // SAFETY: writing a line back loses no data.
            unsafe {
                core::arch::asm!($instruction, in(reg) address, options(nostack, preserves_flags))
            };
            #[cfg(not(target_os = "none"))]
            let _ = address;
        }

        #[unsafe(no_mangle)]
        extern "C" fn $export(line: *mut u8, _: i64, _: *mut u8, _: i64) {
            $name(line.addr());
        }
    };
}

line_operation!(clean_line, fficache_clean_line, "dc cvac, {}");
line_operation!(flush_line, fficache_flush_line, "dc civac, {}");

#[cfg(test)]
mod tests {
    use super::for_each_line;
    use std::vec::Vec;

    fn lines(address: usize, len: usize) -> Vec<usize> {
        let mut lines = Vec::new();
        for_each_line(address, len, |line| lines.push(line));
        lines
    }

    #[test]
    fn exactly_the_lines_that_hold_the_range_are_visited() {
        assert_eq!(lines(128, 64), [128]);
        assert_eq!(lines(128, 65), [128, 192]);
        assert_eq!(lines(191, 2), [128, 192]);
        assert_eq!(lines(130, 0), []);
    }
}
