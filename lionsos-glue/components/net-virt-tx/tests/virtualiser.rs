//! The TX virtualiser between two clients and a driver that the tests play.

use lionsos_glue::config::NetVirtTx;
use lionsos_glue::host::{self, Signal, Signal::Notify};
use lionsos_glue::net::{Buffer, Consumer, Receiver, Sender};
use lionsos_glue::{Channel, Domain};
use lionsos_net_virt_tx::Virtualiser;

/// Each client has two regions of two buffers, and queues of four.
fn io(client: u64, region: u64, offset: u64) -> u64 {
    0x7000_0000 + client * 0x2000 + region * 0x1000 + offset
}

struct Rig {
    virtualiser: Virtualiser,
    driver: Receiver,
    clients: [Sender; 2],
}

impl Rig {
    fn new(driver_capacity: u16) -> Self {
        let config = host::config::<NetVirtTx>();
        config.driver = host::net_connection(driver_capacity, 0);
        config.num_clients = 2;
        for (number, client) in (0..2).zip(&mut config.clients) {
            client.conn = host::net_connection(4, number as u8 + 1);
            client.num_regions = 2;
            // The third is described, but not counted.
            for (index, region) in (0..3).zip(&mut client.regions) {
                (region.data, region.num_buffers) =
                    (host::device_region(4096, io(number, index, 0)), 2);
            }
        }
        // SAFETY: the regions are from `host`.
        unsafe {
            Self {
                driver: Receiver::new(&config.driver).unwrap(),
                clients: [0, 1].map(|i| Sender::new(&config.clients[i].conn).unwrap()),
                virtualiser: Virtualiser::new(config).unwrap(),
            }
        }
    }

    fn wake(&mut self) -> Vec<Signal> {
        self.virtualiser.notified(Channel::new(0));
        host::take_signals()
    }

    fn send(&mut self, client: usize, frame: Buffer) -> Vec<Signal> {
        self.clients[client].active.push(frame).unwrap();
        self.wake()
    }
}

fn drain(queue: &mut Consumer) -> Vec<Buffer> {
    std::iter::from_fn(|| queue.pop_or_request_signal()).collect()
}

#[test]
fn a_frame_goes_out_by_device_address_and_its_buffer_returns_to_its_owner() {
    let mut rig = Rig::new(8);
    let frame = Buffer {
        address: 2048,
        len: 2048,
        region: 1,
    };
    assert_eq!(rig.send(1, frame), [Notify(0)]);
    assert_eq!(
        drain(&mut rig.driver.active),
        [Buffer::new(io(1, 1, 2048), 2048)]
    );
    for address in [0, io(0, 0, 1), io(1, 1, 2048)] {
        rig.driver.free.push(Buffer::new(address, 0)).unwrap();
    }
    assert_eq!(rig.wake(), [Notify(2)]);
    assert_eq!(
        drain(&mut rig.clients[1].free),
        [Buffer { len: 0, ..frame }]
    );
    assert_eq!(drain(&mut rig.clients[0].free), []);
}

#[test]
fn a_frame_outside_its_senders_buffers_comes_straight_back() {
    let mut rig = Rig::new(8);
    for (address, len, region) in [
        (0, 0, 0),
        (0, 2049, 0),
        (64, 60, 0),
        (4096, 60, 1),
        (0, 60, 2),
        (!2047, 60, 0),
    ] {
        let frame = Buffer {
            address,
            len,
            region,
        };
        assert_eq!(rig.send(0, frame), [Notify(1)], "{frame:?}");
        assert_eq!(drain(&mut rig.clients[0].free), [frame]);
    }
    assert_eq!(drain(&mut rig.driver.active), []);
}

#[test]
fn a_client_that_repeats_a_buffer_cannot_crowd_out_another() {
    let mut rig = Rig::new(8);
    for _ in 0..8 {
        rig.send(0, Buffer::new(0, 60));
    }
    rig.send(1, Buffer::new(0, 61));
    let lengths: Vec<_> = drain(&mut rig.driver.active)
        .iter()
        .map(|frame| frame.len)
        .collect();
    assert_eq!(lengths, [60, 60, 60, 60, 61]);
}

#[test]
fn frames_wait_for_room_at_the_driver() {
    let mut rig = Rig::new(1);
    rig.send(0, Buffer::new(0, 60));
    assert_eq!(rig.send(0, Buffer::new(2048, 61)), []);
    let [first] = drain(&mut rig.driver.active)[..] else {
        panic!("not one frame")
    };
    rig.driver.free.push(first).unwrap();
    assert!(rig.driver.free.take_signal_request());
    assert_eq!(rig.wake(), [Notify(1), Notify(0)]);
    assert_eq!(
        drain(&mut rig.driver.active),
        [Buffer::new(io(0, 0, 2048), 61)]
    );
}
