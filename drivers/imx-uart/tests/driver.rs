//! The driver on the host, and bugs that its proof must reject.

mod mutation;

use imx_uart::Uart;
use lionsos_glue::config::{DeviceResources, SerialDriver};
use lionsos_glue::host::{self, Signal};
use lionsos_glue::serial::Producer;
use lionsos_glue::{Channel, Domain};
use mutation::{Bug, DRIVER, assert_rejected};

#[test]
fn it_starts_on_a_sound_config_and_sends_what_is_queued() {
    let (resources, serial) = (
        host::config::<DeviceResources>(),
        host::config::<SerialDriver>(),
    );
    (resources.num_regions, resources.num_irqs) = (1, 1);
    resources.regions[0] = host::device_region(0x1000, 0);
    serial.tx = host::serial_connection(4, 1);
    let register = |offset: usize| {
        // SAFETY: plain memory stands in for the registers.
        unsafe {
            resources.regions[0]
                .region
                .as_ptr()
                .add(offset)
                .cast::<u32>()
                .read()
        }
    };
    // SAFETY: the regions are from `host`, and only the last call succeeds.
    let start = |serial: &SerialDriver| unsafe { Uart::start(resources, serial) };
    for baud in [0, 1, 2_000_000] {
        serial.default_baud = baud;
        assert!(start(serial).unwrap_err().0.contains("baud rate"), "{baud}");
    }
    serial.default_baud = 115_200;
    let mut uart = start(serial).unwrap();
    assert_eq!(register(0xa8) + 1, 208, "24 MHz / 115200 is 208.3");

    // SAFETY: the regions are from `host`.
    let mut queue = unsafe { Producer::new(&serial.tx) }.unwrap();
    queue.write(b"abcd");
    assert!(!queue.poll_room(1));
    uart.notified(Channel::new(0));
    assert_eq!((register(0x40), queue.room()), (b'd'.into(), 4));
    assert_eq!(host::take_signals(), [Signal::Notify(1), Signal::IrqAck(0)]);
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
