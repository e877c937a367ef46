//! The serial TX virtualiser between two clients and a driver with room for 16 bytes.

use lionsos_glue::config::SerialVirtTx;
use lionsos_glue::host::{self, Signal::Notify};
use lionsos_glue::serial::{Consumer, Producer};
use lionsos_glue::{Channel, Domain};
use lionsos_serial_virt_tx::Virtualiser;

fn rig(colour: bool, input: bool) -> (Virtualiser, Consumer, [Producer; 2]) {
    let config = host::config::<SerialVirtTx>();
    config.driver = host::serial_connection(16, 0);
    config.clients[0].conn = host::serial_connection(256, 1);
    config.clients[1].conn = host::serial_connection(256, 2);
    config.begin_str[..3].copy_from_slice(b"go!");
    (config.num_clients, config.enable_colour, config.enable_rx) = (2, colour.into(), input.into());
    // SAFETY: the regions are from `host`.
    unsafe {
        let clients = [0, 1].map(|i| Producer::new(&config.clients[i].conn).unwrap());
        (
            Virtualiser::new(config).unwrap(),
            Consumer::new(&config.driver).unwrap(),
            clients,
        )
    }
}

/// Plays the driver, and wakes the virtualiser again only when it asked for that.
fn batches(virtualiser: &mut Virtualiser, driver: &mut Consumer) -> Vec<String> {
    let mut batches = Vec::new();
    loop {
        virtualiser.notified(Channel::new(0));
        assert!(host::take_signals().contains(&Notify(0)));
        batches.push(String::from_utf8_lossy(driver.read(&mut [0; 16])).into_owned());
        driver.wake_producer();
        if host::take_signals().is_empty() {
            return batches;
        }
    }
}

#[test]
fn clients_take_turns_and_what_can_fit_is_not_split() {
    let (mut virtualiser, mut driver, [mut first, mut second]) = rig(false, true);
    first.write(b"aaaaaaaaaaaaaaaaaaaa");
    second.write(b"bbbbbbbbbbbbb");
    assert_eq!(
        batches(&mut virtualiser, &mut driver),
        ["go!", "aaaaaaaaaaaaaaaa", "bbbbbbbbbbbbb", "aaaa"]
    );
}

#[test]
fn each_piece_carries_its_clients_colour() {
    let (mut virtualiser, mut driver, [_, mut second]) = rig(true, false);
    second.write(b"123456789");
    assert_eq!(
        batches(&mut virtualiser, &mut driver),
        ["\x1b[32m1234567\x1b[0m", "\x1b[32m89\x1b[0m"]
    );
}

#[test]
fn a_client_short_of_room_hears_when_there_is_some() {
    let (mut virtualiser, _, [mut first, _]) = rig(false, false);
    first.write(&[b'a'; 256]);
    assert!(!first.poll_room(1));
    virtualiser.notified(Channel::new(1));
    assert_eq!(host::take_signals(), [Notify(1), Notify(0)]);
    assert_eq!(first.room(), 16);
}
