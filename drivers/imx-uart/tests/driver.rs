//! The driver on the host, and bugs that its proof must reject.

mod mutation;
mod on_host;

use imx_uart::Uart;
use mutation::{Bug, DRIVER, assert_rejected};

const TX_DATA: usize = 0x40;
const RX_DATA: usize = 0;
const STATUS: usize = 0xb4;
const TX_FULL: u32 = 0x10;
const RX_EMPTY: u32 = 0x20;
const MASK: usize = 0x80;
const TX_INTERRUPT: u32 = 0x2000;
const RX_INTERRUPT: u32 = 0x200;

fn check_baud_rate(get: impl Fn(usize) -> u32) {
    assert_eq!(get(0xa8) + 1, 208, "24 MHz / 115200 is 208.3");
}

#[test]
fn bugs_towards_the_device_are_rejected() {
    assert_rejected(&[
        Bug {
            name: "the wrong status bit",
            file: DRIVER,
            from: "UTS_TX_FULL (1 << 4)",
            to: "UTS_TX_FULL (1 << 3)",
            function: "tx_drain",
            rule: "tx_has_room",
        },
        Bug {
            name: "framing errors are passed on",
            file: DRIVER,
            from: "URXD_DAMAGED (7 << 10)",
            to: "URXD_DAMAGED (3 << 10)",
            function: "rx_fill",
            rule: "value == rx_hand",
        },
        Bug {
            name: "the divider is off by one",
            file: DRIVER,
            from: "((bit_time + 2) >>> 2) - 1",
            to: "(bit_time + 2) >>> 2",
            function: "main",
            rule: "legal_setting",
        },
        Bug {
            name: "a read of an empty FIFO",
            file: DRIVER,
            from: "status & UTS_RX_EMPTY == 0",
            to: "1",
            function: "rx_fill",
            rule: "rx_has_byte",
        },
    ]);
}
