//! The RX virtualiser between a driver and two clients that the tests play.

use lionsos_glue::config::{Mac, NetVirtRx};
use lionsos_glue::host::{self, Signal, Signal::Notify};
use lionsos_glue::net::{Buffer, Receiver, Sender};
use lionsos_glue::{Channel, Domain};
use lionsos_net_virt_rx::Virtualiser;

const IO: u64 = 0x7000_0000;
const COUNT: u16 = 16;
const MACS: [Mac; 2] = [[2, 0, 0, 0, 0, 1], [2, 0, 0, 0, 0, 2]];

fn config() -> &'static mut NetVirtRx {
    let config = host::config::<NetVirtRx>();
    config.driver = host::net_connection(COUNT, 0);
    config.data = host::device_region(usize::from(COUNT) * 2048, IO);
    config.buffer_metadata = host::region(COUNT.into());
    config.num_clients = 2;
    for (id, (client, mac)) in (1..).zip(config.clients.iter_mut().zip(MACS)) {
        client.conn = host::net_connection(COUNT, id);
        (client.mac_addrs[1], client.num_macs) = (mac, 2);
    }
    config
}

struct Rig {
    config: &'static NetVirtRx,
    virtualiser: Virtualiser,
    driver: Sender,
    clients: [Receiver; 2],
}

impl Rig {
    /// The driver has taken every buffer, and waits for more.
    fn new() -> Self {
        let config: &NetVirtRx = config();
        // SAFETY: the regions are from `host`.
        let mut rig = unsafe {
            Self {
                config,
                virtualiser: Virtualiser::new(config).unwrap(),
                driver: Sender::new(&config.driver).unwrap(),
                clients: [0, 1].map(|i| Receiver::new(&config.clients[i].conn).unwrap()),
            }
        };
        assert_eq!(host::take_signals(), [Notify(0)]);
        assert_eq!(rig.recycled(), Vec::from_iter(0..COUNT.into()));
        rig
    }

    fn wake(&mut self) -> Vec<Signal> {
        self.virtualiser.notified(Channel::new(0));
        host::take_signals()
    }

    fn receive(&mut self, number: u64, to: Mac, len: u16) -> Vec<Signal> {
        let start = self
            .config
            .data
            .region
            .as_ptr()
            .wrapping_add(number as usize * 2048);
        // SAFETY: tests name only buffers of the region.
        unsafe { start.cast::<Mac>().write(to) };
        self.driver
            .active
            .push(Buffer::new(IO + number * 2048, len))
            .unwrap();
        self.wake()
    }

    fn delivered(&mut self) -> [Vec<Buffer>; 2] {
        self.clients
            .each_mut()
            .map(|client| std::iter::from_fn(|| client.active.pop_or_request_signal()).collect())
    }

    fn give_back(&mut self, client: usize, offset: u64) -> Vec<u64> {
        self.clients[client]
            .free
            .push(Buffer::new(offset, 0))
            .unwrap();
        self.wake();
        self.recycled()
    }

    fn recycled(&mut self) -> Vec<u64> {
        std::iter::from_fn(|| self.driver.free.pop_or_request_signal())
            .map(|b| (b.address - IO) / 2048)
            .collect()
    }
}

#[test]
fn a_frame_is_lent_to_its_addressee_who_alone_can_return_it_once() {
    let mut rig = Rig::new();
    assert_eq!(rig.receive(3, MACS[1], 64), [Notify(2)]);
    assert_eq!(rig.delivered(), [vec![], vec![Buffer::new(3 * 2048, 64)]]);
    assert_eq!(rig.give_back(0, 3 * 2048), []);
    for wrong in [3 * 2048 + 1, 4 * 2048, 16 * 2048, u64::MAX] {
        assert_eq!(rig.give_back(1, wrong), []);
    }
    assert_eq!(rig.give_back(1, 3 * 2048), [3]);
    assert_eq!(rig.give_back(1, 3 * 2048), []);
}

#[test]
fn a_broadcast_is_recycled_when_everyone_has_returned_it() {
    let mut rig = Rig::new();
    assert_eq!(rig.receive(1, [0xff; 6], 60), [Notify(1), Notify(2)]);
    assert_eq!(rig.delivered(), [[Buffer::new(2048, 60)]; 2]);
    assert_eq!(rig.give_back(1, 2048), []);
    assert_eq!(rig.give_back(0, 2048), [1]);
}

#[test]
fn frames_for_nobody_and_of_wrong_lengths_go_straight_back() {
    let mut rig = Rig::new();
    for (to, len) in [([2; 6], 64), (MACS[0], 0), (MACS[0], 13), (MACS[0], 2049)] {
        assert_eq!(rig.receive(5, to, len), [Notify(0)]);
        assert_eq!(rig.recycled(), [5]);
    }
    assert_eq!(rig.delivered(), [[], []]);
}

#[test]
fn addresses_that_the_driver_cannot_have_are_ignored() {
    let mut rig = Rig::new();
    rig.receive(0, MACS[0], 64);
    rig.delivered();
    for address in [IO, IO - 2048, IO + 2049, IO + 16 * 2048] {
        rig.driver.active.push(Buffer::new(address, 64)).unwrap();
    }
    assert_eq!(rig.wake(), []);
    assert_eq!(
        (rig.delivered(), rig.recycled()),
        ([vec![], vec![]], vec![])
    );
}

#[test]
fn clients_are_asked_to_signal_returns_once_a_quarter_is_lent() {
    let mut rig = Rig::new();
    assert!(
        rig.clients[0].free.take_signal_request(),
        "zeroed memory asks"
    );
    for number in 0..8 {
        rig.receive(number, MACS[0], 64);
        assert_eq!(
            rig.clients[0].free.take_signal_request(),
            number >= 3,
            "{number}"
        );
    }
}

#[test]
fn malformed_configs_are_refused() {
    let refusal = |change: fn(&mut NetVirtRx)| {
        let config = config();
        change(config);
        // SAFETY: the regions are from `host`.
        unsafe { Virtualiser::new(config) }.unwrap_err().0
    };
    assert!(refusal(|c| c.data.region.size -= 1).contains("regions are too small"));
    assert!(refusal(|c| c.buffer_metadata.size -= 1).contains("regions are too small"));
    assert!(refusal(|c| c.clients[1].conn.num_buffers = 8).contains("queues are too small"));
    assert!(refusal(|c| c.num_clients = 65).contains("more than 64"));
}
