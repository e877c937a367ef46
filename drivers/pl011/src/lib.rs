//! The sDDF serial driver for Arm's PL011, as a protection domain. The driver is `driver.pnk`.

#![no_std]

pancake_sys::module!(pl011);
lionsos_glue::uart_driver!(pl011, clock_hz = 24_000_000);
