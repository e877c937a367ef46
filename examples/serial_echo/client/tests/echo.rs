//! The client between virtualisers that the test plays.

use lionsos_glue::config::SerialClient;
use lionsos_glue::serial::{Consumer, Producer};
use lionsos_glue::{Channel, Domain, host};
use serial_echo_client::Echo;

#[test]
fn input_longer_than_the_output_queue_is_echoed_whole() {
    let config = host::config::<SerialClient>();
    (config.rx, config.tx) = (
        host::serial_connection(128, 0),
        host::serial_connection(32, 1),
    );
    // SAFETY: the regions are from `host`.
    let (mut echo, mut keyboard, mut screen) = unsafe {
        (
            Echo::new(config).unwrap(),
            Producer::new(&config.rx).unwrap(),
            Consumer::new(&config.tx).unwrap(),
        )
    };
    keyboard.write("line\r".repeat(20).as_bytes());
    let mut shown = Vec::new();
    loop {
        echo.notified(Channel::new(0));
        assert_eq!(host::take_signals(), [host::Signal::Notify(1)]);
        shown.extend_from_slice(screen.read(&mut [0; 32]));
        screen.wake_producer();
        if host::take_signals().is_empty() {
            break;
        }
    }
    assert_eq!(
        String::from_utf8_lossy(&shown),
        "serial_echo: ready\r\n".to_owned() + &"line\r\n".repeat(20)
    );
}
