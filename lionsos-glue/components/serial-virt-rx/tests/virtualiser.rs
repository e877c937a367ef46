//! The serial RX virtualiser, with `~` to switch and `.` to end a number.

use lionsos_glue::config::SerialVirtRx;
use lionsos_glue::host::{self, Signal::Notify};
use lionsos_glue::serial::{Consumer, Producer};
use lionsos_glue::{Channel, Domain};
use lionsos_serial_virt_rx::Virtualiser;

/// What each of two clients, with room for 8 bytes, gets of some keys.
fn typed(keys: &str) -> [String; 2] {
    let config = host::config::<SerialVirtRx>();
    config.driver = host::serial_connection(128, 0);
    config.clients[..2].copy_from_slice(&[1, 2].map(|id| host::serial_connection(8, id)));
    (
        config.num_clients,
        config.switch_char,
        config.terminate_num_char,
    ) = (2, b'~', b'.');
    // SAFETY: the regions are from `host`.
    let (mut virtualiser, mut driver) = unsafe {
        (
            Virtualiser::new(config).unwrap(),
            Producer::new(&config.driver).unwrap(),
        )
    };
    driver.write(keys.as_bytes());
    assert!(!driver.poll_room(128));
    virtualiser.notified(Channel::new(0));
    let signals = host::take_signals();
    assert!(signals.contains(&Notify(0)) && driver.room() == 128);
    [0, 1].map(|index| {
        // SAFETY: the regions are from `host`.
        let mut client = unsafe { Consumer::new(&config.clients[index]) }.unwrap();
        assert_eq!(
            signals.contains(&Notify(index as u64 + 1)),
            !client.is_empty()
        );
        String::from_utf8_lossy(client.read(&mut [0; 8])).into_owned()
    })
}

#[test]
fn input_follows_the_switches() {
    assert_eq!(typed("a~1.b~~~00.c"), ["ac", "b~"]);
}

#[test]
fn a_bad_switch_changes_nothing() {
    assert_eq!(
        typed("~2.a~xb~1xc~.d~18446744073709551617.e"),
        ["abcde", ""]
    );
}

#[test]
fn a_full_client_does_not_keep_the_console() {
    assert_eq!(typed(&("a".repeat(100) + "~1.b")), ["aaaaaaaa", "b"]);
}
