//! A UART driver on the host. The crate that includes this names the driver and its registers.

use crate::{
    MASK, RX_DATA, RX_EMPTY, RX_INTERRUPT, STATUS, TX_DATA, TX_FULL, TX_INTERRUPT, Uart,
    check_baud_rate,
};
use lionsos_glue::config::{DeviceResources, SerialDriver};
use lionsos_glue::host::{self, Signal::*};
use lionsos_glue::serial::{Consumer, Producer};
use lionsos_glue::{Channel, Domain};
use std::cell::Cell;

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
    check_baud_rate(get);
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
