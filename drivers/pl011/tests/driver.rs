//! The driver on the host, and bugs that its proof must reject.

#[path = "../../imx-uart/tests/mutation/mod.rs"]
mod mutation;
#[path = "../../imx-uart/tests/on_host/mod.rs"]
mod on_host;

use mutation::{Bug, DRIVER, assert_rejected};
use pl011::Uart;

const TX_DATA: usize = 0;
const RX_DATA: usize = 0;
const STATUS: usize = 0x18;
const TX_FULL: u32 = 0x20;
const RX_EMPTY: u32 = 0x10;
const MASK: usize = 0x38;
const TX_INTERRUPT: u32 = 0x20;
const RX_INTERRUPT: u32 = 0x50;

fn check_baud_rate(get: impl Fn(usize) -> u32) {
    assert_eq!(
        [0x24, 0x28].map(get),
        [13, 1],
        "24 MHz / 16 / 115200 is 13 + 1.3 / 64"
    );
}

#[test]
fn bugs_towards_the_device_are_rejected() {
    assert_rejected(&[
        Bug {
            name: "the wrong status bit",
            file: DRIVER,
            from: "FR_TX_FULL (1 << 5)",
            to: "FR_TX_FULL (1 << 7)",
            function: "tx_drain",
            rule: "tx_has_room",
        },
        Bug {
            name: "no RX time-out",
            file: DRIVER,
            from: "(IMSC_RX_LEVEL | IMSC_RX_TIMEOUT)",
            to: "IMSC_RX_LEVEL",
            function: "notified",
            rule: "== 0x50",
        },
        Bug {
            name: "settings change while it runs",
            file: DRIVER,
            from: "!st32 registers + CR, 0;",
            to: "",
            function: "main",
            rule: "disabled",
        },
    ]);
}

#[test]
fn bugs_in_the_shared_library_are_rejected() {
    const QUEUE: &str = "../../lionsos-glue/pancake/sddf/serial_queue.pnk";
    const UART: &str = "../../lionsos-glue/pancake/sddf/uart.pnk";
    assert_rejected(&[
        Bug {
            name: "no second look after asking for room",
            file: QUEUE,
            from: "brings no signal.\n            room = rx_room();",
            to: "brings no signal.",
            function: "rx_fill",
            rule: "rx_attended()",
        },
        Bug {
            name: "the data region does not wrap",
            file: QUEUE,
            from: "tx_data + (tx_head & tx_mask)",
            to: "tx_data + tx_head",
            function: "tx_drain",
            rule: "tx_data + tx_head",
        },
        Bug {
            name: "a length is wrong once only the tail has wrapped",
            file: QUEUE,
            from: "SERIAL_INDEX(rx_tail - head)",
            to: "rx_tail - head",
            function: "rx_fill",
            rule: "used = rx_tail - head",
        },
        Bug {
            name: "the RX queue is touched without input",
            file: QUEUE,
            from: "    if rx_enabled == 0 {\n        return 0;\n    }\n",
            to: "",
            function: "rx_fill",
            rule: "!ld32 head, rx_queue",
        },
        Bug {
            name: "a waiting producer is not notified",
            file: QUEUE,
            from: "@tx_notify(0, tx_channel, 0, 0);",
            to: "",
            function: "tx_drain",
            rule: "tx_owes == OWES_NOTHING",
        },
        Bug {
            name: "a wild tail is believed",
            file: QUEUE,
            from: "waiting == 0 || waiting >+ tx_mask + 1",
            to: "waiting == 0",
            function: "tx_drain",
            rule: "waiting == tx_readable",
        },
        Bug {
            name: "a full queue is overwritten",
            file: QUEUE,
            from: "return rx_mask + 1 - used;",
            to: "return rx_mask + 2 - used;",
            function: "rx_fill",
            rule: "rx_writable",
        },
        Bug {
            name: "bytes are read before the tail is",
            file: QUEUE,
            from: "    @barrier_acquire(0, 0, 0, 0);\n    while waiting",
            to: "    while waiting",
            function: "tx_drain",
            rule: "!fence_tail_load",
        },
        Bug {
            name: "output stalls behind a full FIFO",
            file: UART,
            from: "set_interrupts(held_up, ran_dry)",
            to: "set_interrupts(0, ran_dry)",
            function: "notified",
            rule: "tx_interrupt || tx_attended()",
        },
        Bug {
            name: "the TX interrupt storms",
            file: UART,
            from: "set_interrupts(held_up, ran_dry)",
            to: "set_interrupts(1, ran_dry)",
            function: "notified",
            rule: "tx_held_up()",
        },
        Bug {
            name: "the interrupt is not acknowledged",
            file: UART,
            from: "@irq_ack(0, channel, 0, 0);",
            to: "",
            function: "notified",
            rule: "unacknowledged == -1",
        },
    ]);
}
