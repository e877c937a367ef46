//! The copier between a virtualiser and a client that the tests play.

use lionsos_glue::config::{NetCopy, Region};
use lionsos_glue::host::{self, Signal, Signal::Notify};
use lionsos_glue::net::{Buffer, Receiver, Sender};
use lionsos_glue::{Channel, Domain};
use lionsos_net_copy::Copier;

struct Rig {
    copier: Copier,
    virtualiser: Sender,
    client: Receiver,
    client_data: Region,
}

impl Rig {
    /// Region 1 has a buffer of 0x11 and one of 0x22. The client has two buffers.
    fn new() -> Self {
        let config = host::config::<NetCopy>();
        (config.rx, config.client) = (host::net_connection(4, 0), host::net_connection(2, 1));
        (config.rx_data[1], config.client_data) = (host::region(4096), host::region(4096));
        // SAFETY: the regions are from `host`.
        unsafe {
            config.rx_data[1]
                .as_ptr()
                .cast::<[[u8; 2048]; 2]>()
                .write([[0x11; 2048], [0x22; 2048]]);
            Self {
                virtualiser: Sender::new(&config.rx).unwrap(),
                client: Receiver::new(&config.client).unwrap(),
                client_data: config.client_data,
                copier: Copier::new(config).unwrap(),
            }
        }
    }

    /// Whatever becomes of the frame, the virtualiser gets its buffer back at once.
    fn offer(&mut self, address: u64, len: u16, region: u8) -> Vec<Signal> {
        let frame = Buffer {
            address,
            len,
            region,
        };
        self.virtualiser.active.push(frame).unwrap();
        self.copier.notified(Channel::new(0));
        assert_eq!(self.virtualiser.free.pop(), Some(frame));
        assert!(!self.virtualiser.free.poll());
        host::take_signals()
    }

    fn client_bytes(&self) -> [u8; 4096] {
        // SAFETY: the region is that long.
        unsafe { self.client_data.as_ptr().cast::<[u8; 4096]>().read() }
    }
}

#[test]
fn exactly_the_frame_is_copied_until_the_client_has_no_buffers() {
    let mut rig = Rig::new();
    assert_eq!(rig.offer(2048, 61, 1), [Notify(0), Notify(1)]);
    assert_eq!(rig.offer(0, 2048, 1), [Notify(0)]);
    rig.offer(2048, 100, 1);
    let frames: Vec<_> = std::iter::from_fn(|| rig.client.active.pop()).collect();
    assert_eq!(frames, [Buffer::new(0, 61), Buffer::new(2048, 2048)]);
    assert_eq!(
        rig.client_bytes()[..],
        [&[0x22; 61][..], &[0; 1987], &[0x11; 2048]].concat()
    );
}

#[test]
fn a_frame_outside_the_mapped_buffers_is_dropped() {
    let mut rig = Rig::new();
    for (address, len, region) in [(0, 60, 0), (4096, 60, 1), (4000, 200, 1), (2048, 2049, 1)] {
        assert_eq!(rig.offer(address, len, region), [Notify(0)]);
    }
    assert_eq!(
        (rig.client.active.pop(), rig.client_bytes()),
        (None, [0; 4096])
    );
}

#[test]
fn a_clients_bad_offsets_are_never_written_to() {
    let mut rig = Rig::new();
    for _ in 0..2 {
        rig.offer(0, 0, 1);
        rig.client.active.pop().unwrap();
    }
    for bad in [4096, 1, !2047] {
        rig.client.free.push(Buffer::new(bad, 0)).unwrap();
        rig.client.free.push(Buffer::new(2048, 0)).unwrap();
        rig.offer(0, 9, 1);
        assert_eq!(rig.client.active.pop(), Some(Buffer::new(2048, 9)));
    }
    assert_eq!(rig.client_bytes()[..2048], [0; 2048]);
}
