//! Queues against sDDF's byte layout, deferred signals, and the timer protocol.

use lionsos_glue::config::Region;
use lionsos_glue::host::{self, Signal::*};
use lionsos_glue::microkit::{message_register, set_message_register};
use lionsos_glue::net::{Buffer, Full, Receiver, Sender};
use lionsos_glue::timer::{Clock, Service, Timer};
use lionsos_glue::{Channel, ConfigError, Domain, MessageInfo, config, serial};
use std::cell::Cell;
use std::fmt::Write;
use std::rc::Rc;
use std::sync::mpsc;
use std::time::Duration;

fn poke(region: Region, offset: usize, bytes: &[u8]) {
    assert!(offset + bytes.len() <= region.size as usize);
    // SAFETY: it is inside a region from `host`.
    unsafe {
        region
            .as_ptr()
            .add(offset)
            .copy_from(bytes.as_ptr(), bytes.len())
    }
}

fn peek(region: Region) -> Vec<u8> {
    // SAFETY: it is a region from `host`.
    unsafe { std::slice::from_raw_parts(region.as_ptr(), region.size as usize) }.to_vec()
}

fn net(capacity: u16) -> (Sender, Receiver, Region) {
    let connection = host::net_connection(capacity, 3);
    // SAFETY: its regions are from `host`.
    unsafe {
        (
            Sender::new(&connection).unwrap(),
            Receiver::new(&connection).unwrap(),
            connection.active_queue,
        )
    }
}

fn serial(
    capacity: usize,
    index: u32,
) -> (serial::Producer, serial::Consumer, config::SerialConnection) {
    let connection = host::serial_connection(capacity, 3);
    poke(connection.queue, 0, &[index.to_le_bytes(); 2].concat());
    // SAFETY: its regions are from `host`.
    unsafe {
        (
            serial::Producer::new(&connection).unwrap(),
            serial::Consumer::new(&connection).unwrap(),
            connection,
        )
    }
}

#[test]
fn a_second_deferral_sends_the_first() {
    Channel::new(1).deferred_notify();
    Channel::new(1).deferred_notify();
    Channel::new(2).notify();
    Channel::new(1).deferred_irq_ack();
    Channel::new(3).notify();
    assert_eq!(
        host::take_signals(),
        [Notify(2), Notify(1), Notify(3), IrqAck(1)]
    );
    assert_eq!(host::take_signals(), []);
}

#[test]
fn a_net_queue_has_sddfs_bytes() {
    let (mut sender, mut receiver, queue) = net(2);
    let buffer = Buffer {
        address: 0x0807_0605_0403_0201,
        len: 0x0a09,
        region: 11,
    };
    sender.active.push(buffer).unwrap();
    assert!(sender.active.take_signal_request());
    assert_eq!(
        peek(queue)[..19],
        [1, 0, 0, 0, 1, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]
    );
    poke(queue, 18, &[0xc0 | 11, 0xff, 0xff, 0xff, 0xff, 0xff]);
    assert_eq!(receiver.active.pop(), Some(buffer), "padding is ignored");
    assert_eq!(peek(queue)[2], 1);
}

#[test]
fn a_net_queue_is_full_at_its_capacity_across_the_wrap() {
    for start in 65_526..=65_535u16 {
        let (mut sender, mut receiver, queue) = net(8);
        poke(queue, 0, &[start.to_le_bytes(); 2].concat());
        assert_eq!(sender.active.fill(0, 8), Ok(()));
        assert_eq!(
            sender.active.push(Buffer::default()),
            Err(Full),
            "from {start}"
        );
        let numbers = std::iter::from_fn(|| receiver.active.pop()?.index(8));
        assert!(numbers.eq(0..8) && receiver.active.is_empty());
    }
}

#[test]
fn a_producer_follows_a_consumer_that_filled_its_own_queue() {
    let connection = host::net_connection(4, 0);
    // SAFETY: its regions are from `host`.
    let [mut early, mut filler] = [(); 2].map(|()| unsafe { Receiver::new(&connection) }.unwrap());
    // SAFETY: likewise.
    let mut client = unsafe { Sender::new(&connection) }.unwrap();
    filler.free.fill(0, 4).unwrap();
    let first = client.free.pop().unwrap();
    assert_eq!(early.free.push(first), Ok(()));
    assert!(std::iter::from_fn(|| client.free.pop()?.index(4)).eq([1, 2, 3, 0]));
}

#[test]
fn only_a_waiting_consumer_is_signalled_and_only_once() {
    let (mut sender, mut receiver, _) = net(4);
    let mut send = || {
        sender.active.push(Buffer::default()).unwrap();
        sender.wake_receiver();
        host::take_signals()
    };
    assert_eq!([send(), send()], [vec![Notify(3)], vec![]]);
    while receiver.active.pop().is_some() {}
    assert_eq!(send(), []);
    while receiver.active.pop_or_request_signal().is_some() {}
    assert_eq!(send(), [Notify(3)]);
}

#[test]
fn racing_threads_lose_no_buffer_and_no_wake_up() {
    let (mut sender, mut receiver, _) = net(64);
    let ((wake_receiver, receiver_woken), (wake_sender, sender_woken)) =
        (mpsc::channel(), mpsc::channel());
    let patience = Duration::from_secs(60);
    receiver.free.fill(0, 2).unwrap();
    std::thread::spawn(move || {
        for sequence in 0..70_000 {
            while sender.free.pop_or_request_signal().is_none() {
                sender_woken.recv_timeout(patience).unwrap();
            }
            sender.active.push(Buffer::new(sequence, 0)).unwrap();
            if sender.active.take_signal_request() {
                let _ = wake_receiver.send(());
            }
        }
    });
    for sequence in 0..70_000 {
        while !receiver.active.poll() {
            receiver_woken.recv_timeout(patience).unwrap();
        }
        assert_eq!(receiver.active.pop(), Some(Buffer::new(sequence, 0)));
        receiver.free.push(Buffer::default()).unwrap();
        if receiver.free.take_signal_request() {
            let _ = wake_sender.send(());
        }
    }
}

#[test]
fn only_the_start_of_a_buffer_in_range_has_an_index() {
    let index = |address| Buffer::new(address, 0).index(4);
    assert_eq!([0, 6144].map(index), [Some(0), Some(3)]);
    assert_eq!([1, 2049, 8192, 1 << 63, u64::MAX].map(index), [None; 5]);
}

#[test]
fn malformed_connections_are_refused() {
    let refusal = |change: fn(&mut config::NetConnection)| {
        let mut connection = host::net_connection(8, 0);
        change(&mut connection);
        // SAFETY: its regions are from `host`, or null.
        unsafe { Sender::new(&connection) }.unwrap_err().0
    };
    assert!(refusal(|c| c.num_buffers = 6).contains("power of two"));
    assert!(refusal(|c| c.num_buffers = 0).contains("power of two"));
    assert!(refusal(|c| c.free_queue.size -= 1).contains("too small"));
    assert!(refusal(|c| c.active_queue.vaddr = 0).contains("too small"));
    assert!(refusal(|c| c.id = 62).contains("may not notify"));
    // SAFETY: its regions are from `host`.
    let odd = unsafe { serial::Consumer::new(&host::serial_connection(24, 0)) };
    assert!(odd.unwrap_err().0.contains("power of two"));
}

#[test]
fn a_serial_queue_wraps_its_data_and_its_indices() {
    let (mut producer, mut consumer, connection) = serial(4, u32::MAX - 1);
    assert_eq!(producer.write(b"abcdef"), 4);
    assert_eq!(peek(connection.data), b"cdab");
    assert_eq!(
        peek(connection.queue)[..8],
        [2, 0, 0, 0, 0xfe, 0xff, 0xff, 0xff]
    );
    assert_eq!(consumer.read(&mut [0; 3]), b"abc");
    assert_eq!(producer.write(b"ef"), 2);
    assert_eq!(consumer.read(&mut [0; 9]), b"def");
}

#[test]
fn wild_serial_indices_give_at_most_a_queue_of_bytes_and_no_room() {
    let (producer, consumer, connection) = serial(4, 0);
    poke(connection.queue, 0, &[99, 0, 0, 0, 50, 0, 0, 0]);
    assert_eq!((consumer.len(), producer.room()), (4, 0));
}

#[test]
fn only_a_serial_producer_short_of_room_is_signalled() {
    let (mut producer, mut consumer, _) = serial(4, 0);
    assert!(producer.write_str("a\nbc").is_err());
    assert_eq!(
        host::take_signals(),
        [Notify(3)],
        "the consumer hears of what fitted"
    );
    for (wanted, signals) in [(1, vec![]), (4, vec![Notify(3)])] {
        consumer.read(&mut [0]);
        assert_eq!(producer.poll_room(wanted), wanted == 1);
        consumer.wake_producer();
        consumer.wake_producer();
        assert_eq!(host::take_signals(), signals);
    }
}

/// At 32,768 Hz. Setting the alarm takes `delay` ticks.
#[derive(Clone, Default)]
struct FakeClock {
    now: Rc<Cell<u64>>,
    alarm: Rc<Cell<u64>>,
    delay: u64,
}

impl Clock for FakeClock {
    fn start() -> Result<(Self, Channel), ConfigError> {
        Ok((Self::default(), Channel::new(0)))
    }

    fn frequency(&self) -> u32 {
        32_768
    }

    fn ticks(&mut self) -> u64 {
        self.now.get()
    }

    fn set_alarm(&mut self, deadline: u64) {
        self.alarm.set(deadline);
        self.now.update(|now| now + self.delay);
    }
}

fn set_timeout(service: &mut Service<FakeClock>, client: u64, nanos: u64) {
    set_message_register(0, nanos);
    service.protected(Channel::new(client), MessageInfo::new(1, 1));
}

#[test]
fn time_outs_come_in_order_never_early_and_replace_their_clients_last() {
    let clock = FakeClock::default();
    let mut service = Service::new(clock.clone(), Channel::new(0));
    for (client, nanos) in [
        (61, 1),
        (61, 2_000_000_000),
        (1, 1_000_000_000),
        (2, u64::MAX),
    ] {
        set_timeout(&mut service, client, nanos);
    }
    for (client, ticks) in [(1, 32_768), (61, 65_536)] {
        assert!((ticks + 1..=ticks + 2).contains(&clock.alarm.get()));
        for (now, signals) in [
            (ticks, vec![IrqAck(0)]),
            (ticks + 2, vec![Notify(client), IrqAck(0)]),
        ] {
            clock.now.set(now);
            service.notified(Channel::new(0));
            assert_eq!(host::take_signals(), signals);
        }
    }
    assert!(clock.alarm.get() > 1 << 48);
}

#[test]
fn a_deadline_that_passes_while_the_alarm_is_set_is_met() {
    let mut service = Service::new(
        FakeClock {
            delay: 9,
            ..FakeClock::default()
        },
        Channel::new(0),
    );
    set_timeout(&mut service, 4, 0);
    assert_eq!(host::take_signals(), [Notify(4)]);
}

#[test]
fn a_client_reads_the_time_after_a_century() {
    let clock = FakeClock::default();
    let seconds = 100 * 365 * 86_400;
    clock.now.set(seconds * 32_768 + 16_384);
    let mut service = Service::new(clock, Channel::new(0));
    host::serve_calls(move |channel, message| service.protected(channel, message));
    let timer = Timer::new(host::config()).unwrap();
    assert_eq!(timer.now(), seconds * 1_000_000_000 + 500_000_000);
    host::serve_calls(|_, message| {
        assert_eq!(
            (message.label(), message.words(), message_register(0)),
            (1, 1, 77)
        );
        message
    });
    timer.set_timeout(77);
}
