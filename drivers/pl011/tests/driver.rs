//! The driver on the host, and bugs that its proof must reject.

#[path = "../../imx-uart/tests/mutation/mod.rs"]
mod mutation;

use lionsos_glue::config::{DeviceResources, SerialDriver};
use lionsos_glue::host::{self, Signal::*};
use lionsos_glue::serial::{Consumer, Producer};
use lionsos_glue::{Channel, Domain};
use mutation::{Bug, DRIVER, assert_rejected};
use pl011::Uart;
use std::cell::Cell;

const TX_DATA: usize = 0;
const RX_DATA: usize = 0;
const STATUS: usize = 0x18;
const TX_FULL: u32 = 0x20;
const RX_EMPTY: u32 = 0x10;
const MASK: usize = 0x38;
const TX_INTERRUPT: u32 = 0x20;
const RX_INTERRUPT: u32 = 0x50;

/// Plain memory stands in for the registers.
#[test]
fn it_waits_for_a_full_fifo_and_for_a_full_queue() {
    let (resources, serial) = (
        host::config::<DeviceResources>(),
        host::config::<SerialDriver>(),
    );
    (resources.num_regions, resources.num_irqs, serial.rx_enabled) = (1, 1, 1);
    resources.regions[0] = host::device_region(0x1000, 0);
    (serial.tx, serial.rx) = (host::serial_connection(4, 1), host::serial_connection(4, 2));
    // SAFETY: the region is that long and aligned, and never freed.
    let registers = unsafe {
        &*resources.regions[0]
            .region
            .as_ptr()
            .cast::<[Cell<u32>; 64]>()
    };
    let (get, set) = (
        |offset: usize| registers[offset / 4].get(),
        |offset: usize, value| registers[offset / 4].set(value),
    );
    let interrupts = || get(MASK) & (TX_INTERRUPT | RX_INTERRUPT);
    set(STATUS, TX_FULL | RX_EMPTY);

    // SAFETY: the regions are from `host`, and only the last call succeeds.
    let start = |serial: &SerialDriver| unsafe { Uart::start(resources, serial) };
    for baud in [0, 1, 2_000_000] {
        serial.default_baud = baud;
        assert!(start(serial).unwrap_err().0.contains("baud rate"), "{baud}");
    }
    serial.default_baud = 115_200;
    let mut uart = start(serial).unwrap();
    assert_eq!(
        [0x24, 0x28].map(get),
        [13, 1],
        "24 MHz / 16 / 115200 is 13 + 1.3 / 64"
    );
    let mut wake = |channel| {
        uart.notified(Channel::new(channel));
        host::take_signals()
    };

    // SAFETY: the regions are from `host`.
    let (mut output, mut input) = unsafe {
        (
            Producer::new(&serial.tx).unwrap(),
            Consumer::new(&serial.rx).unwrap(),
        )
    };
    output.write(b"abcd");
    assert_eq!(wake(1), []);
    assert_eq!(
        (interrupts(), output.poll_room(1)),
        (TX_INTERRUPT | RX_INTERRUPT, false)
    );
    set(STATUS, RX_EMPTY);
    assert_eq!(wake(0), [Notify(1), IrqAck(0)]);
    assert_eq!(
        (interrupts(), output.room(), get(TX_DATA)),
        (RX_INTERRUPT, 4, b'd'.into())
    );

    set(STATUS, 0);
    set(RX_DATA, b'x'.into());
    assert_eq!(wake(0), [Notify(2), IrqAck(0)]);
    assert_eq!((interrupts(), input.read(&mut [0; 9])), (0, &b"xxxx"[..]));
    input.wake_producer();
    assert_eq!(
        host::take_signals(),
        [Notify(2)],
        "the driver asked to hear of room"
    );
    set(STATUS, RX_EMPTY);
    assert_eq!((wake(2), interrupts()), (vec![], RX_INTERRUPT));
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
