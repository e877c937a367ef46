//! The sDDF serial driver for the i.MX UART, as a protection domain. The driver is `driver.pnk`.

#![no_std]

pancake_sys::module!(imx_uart);
lionsos_glue::uart_driver!(imx_uart, clock_hz = 24_000_000);
