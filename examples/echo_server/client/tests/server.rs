//! The server on its real queues, wired to a second smoltcp stack.

use echo_client::nic::Nic;
use echo_client::server::{Address, Buffers, CONNECTIONS, Server, TCP_PORT, Tables, UDP_PORT};
use lionsos_glue::config::{NetClient, Region};
use lionsos_glue::host;
use lionsos_glue::net::{Buffer, Receiver, Sender};
use smoltcp::iface::{Config, Interface, SocketHandle, SocketSet, SocketStorage};
use smoltcp::socket::{tcp, udp};
use smoltcp::time::{Duration, Instant};
use smoltcp::wire::{EthernetAddress, Ipv4Address, Ipv4Cidr};

const SERVER: Ipv4Address = Ipv4Address::new(192, 0, 2, 1);
const PEER: Ipv4Address = Ipv4Address::new(192, 0, 2, 2);
const SERVER_MAC: [u8; 6] = [2, 0, 0, 0, 0, 1];
const PEER_MAC: [u8; 6] = [2, 0, 0, 0, 0, 2];

/// The copier and the TX virtualiser of one client, with four buffers each way.
struct Port {
    rx: Sender,
    tx: Receiver,
    rx_data: Region,
    tx_data: Region,
}

impl Port {
    fn new(checksum_offload: bool) -> (Self, Nic) {
        let config = host::config::<NetClient>();
        (config.rx, config.tx) = (host::net_connection(4, 0), host::net_connection(4, 1));
        let (rx_data, tx_data) = (host::region(8192), host::region(8192));
        (config.rx_data, config.tx_data) = (rx_data, tx_data);
        // SAFETY: the regions are from `host`.
        unsafe {
            Receiver::new(&config.rx).unwrap().free.fill(0, 4).unwrap();
            let (rx, tx) = (
                Sender::new(&config.rx).unwrap(),
                Receiver::new(&config.tx).unwrap(),
            );
            (
                Self {
                    rx,
                    tx,
                    rx_data,
                    tx_data,
                },
                Nic::new(config, checksum_offload).unwrap(),
            )
        }
    }

    /// Adds an FCS, as the ENET does.
    fn deliver(&mut self, frame: &[u8]) {
        let (frame, buffer) = ([frame, b"FCS!"].concat(), self.rx.free.pop().unwrap());
        // SAFETY: it is one of the region's buffers.
        unsafe {
            self.rx_data
                .as_ptr()
                .add(buffer.address as usize)
                .copy_from(frame.as_ptr(), frame.len())
        };
        self.rx
            .active
            .push(Buffer::new(buffer.address, frame.len() as u16))
            .unwrap();
    }

    fn take(&mut self) -> Option<Vec<u8>> {
        let frame = self.tx.active.pop()?;
        self.tx.free.push(frame).unwrap();
        let start = self.tx_data.as_ptr().wrapping_add(frame.address as usize);
        // SAFETY: it is within one of the region's buffers.
        Some(unsafe { std::slice::from_raw_parts(start, frame.len.into()) }.to_vec())
    }

    fn forward_to(&mut self, other: &mut Self) {
        while !other.rx.free.is_empty()
            && let Some(frame) = self.take()
        {
            other.deliver(&frame);
        }
    }
}

struct Wire {
    server: Server<'static>,
    server_end: (Port, Nic),
    peer: Interface,
    peer_end: (Port, Nic),
    sockets: SocketSet<'static>,
    now: Instant,
}

impl Wire {
    fn new(checksum_offload: bool) -> Self {
        let (mut server_end, mut peer_end, now) =
            (Port::new(checksum_offload), Port::new(false), Instant::ZERO);
        let address = Address {
            cidr: Ipv4Cidr::new(SERVER, 24),
            gateway: None,
        };
        let (buffers, tables) = (
            Box::leak(Box::new(Buffers::zeroed())),
            Box::leak(Box::new(Tables::empty())),
        );
        let server = Server::new(
            &mut server_end.1,
            EthernetAddress(SERVER_MAC),
            Some(address),
            now,
            buffers,
            tables,
        );
        let mut peer = Interface::new(
            Config::new(EthernetAddress(PEER_MAC).into()),
            &mut peer_end.1,
            now,
        );
        peer.update_ip_addrs(|addresses| addresses.push(Ipv4Cidr::new(PEER, 24).into()).unwrap());
        let sockets = SocketSet::new(&mut Box::leak(Box::new([SocketStorage::EMPTY; 16]))[..]);
        Self {
            server,
            server_end,
            peer,
            peer_end,
            sockets,
            now,
        }
    }

    fn run(&mut self, millis: u64) {
        for _ in 0..millis {
            self.now += Duration::from_millis(1);
            self.peer
                .poll(self.now, &mut self.peer_end.1, &mut self.sockets);
            self.peer_end.0.forward_to(&mut self.server_end.0);
            self.server.poll(&mut self.server_end.1, self.now);
            self.server_end.0.forward_to(&mut self.peer_end.0);
        }
    }

    fn udp(&mut self) -> SocketHandle {
        let buffer = || {
            udp::PacketBuffer::new(
                vec![udp::PacketMetadata::EMPTY; 64].leak(),
                vec![0; 1 << 16].leak(),
            )
        };
        let mut socket = udp::Socket::new(buffer(), buffer());
        socket.bind(5000).unwrap();
        self.sockets.add(socket)
    }

    fn echo(&mut self, handle: SocketHandle, datagrams: &[Vec<u8>]) -> Vec<Vec<u8>> {
        for datagram in datagrams {
            self.sockets
                .get_mut::<udp::Socket>(handle)
                .send_slice(datagram, (SERVER, UDP_PORT))
                .unwrap();
        }
        self.run(50);
        let socket = self.sockets.get_mut::<udp::Socket>(handle);
        std::iter::from_fn(|| Some(socket.recv().ok()?.0.to_vec())).collect()
    }

    /// Gives the server an IPv4 packet from 192.0.2.`host`, and returns its answer.
    fn inject(&mut self, host: u8, protocol: u8, payload: &[u8]) -> Option<Vec<u8>> {
        let len = 20 + payload.len() as u8;
        let mut header = [
            0x45, 0, 0, len, 0, 0, 0, 0, 64, protocol, 0, 0, 192, 0, 2, host, 192, 0, 2, 1,
        ];
        smoltcp::wire::Ipv4Packet::new_unchecked(&mut header).fill_checksum();
        self.server_end
            .0
            .deliver(&[&SERVER_MAC[..], &PEER_MAC, &[8, 0], &header, payload].concat());
        self.server.poll(&mut self.server_end.1, self.now);
        self.server_end.0.take()
    }
}

#[test]
fn a_burst_of_more_datagrams_than_buffers_comes_back_in_order() {
    let mut wire = Wire::new(false);
    let socket = wire.udp();
    let datagrams: Vec<_> = (0..=32).map(|n| vec![n as u8; n * 46]).collect();
    assert_eq!(wire.echo(socket, &datagrams), datagrams);
}

#[test]
fn ping_is_answered_with_zeros_for_checksums_only_under_offload() {
    for offload in [false, true] {
        let mut wire = Wire::new(offload);
        let socket = wire.udp();
        // The server learns the peer's MAC from its ARP request.
        wire.echo(socket, &[vec![1]]);
        let reply = wire.inject(2, 1, &[8, 0, 0xf7, 0xfc, 0, 1, 0, 2]).unwrap();
        let checksum = if offload { [0, 0] } else { [0xff, 0xfc] };
        assert_eq!(reply[34..], [0, 0, checksum[0], checksum[1], 0, 1, 0, 2]);
        assert_eq!(reply[24..26] == [0, 0], offload);
    }
}

#[test]
fn a_sender_that_never_answers_arp_does_not_silence_the_server() {
    let mut wire = Wire::new(false);
    let socket = wire.udp();
    let request = wire
        .inject(99, 17, &[0, 7, 0x04, 0xd3, 0, 9, 0, 0, b'x'])
        .unwrap();
    assert_eq!((&request[12..14], request[41]), (&[8, 6][..], 99));
    wire.run(5000);
    assert_eq!(wire.echo(socket, &[vec![1]]), [[1]]);
}

#[test]
fn streams_come_back_whole_after_a_half_close_and_sockets_are_reused() {
    let mut wire = Wire::new(false);
    let stream: Vec<u8> = (0..100_000u32).map(|n| (n % 251) as u8).collect();
    for port in (6000..).take(CONNECTIONS + 2) {
        let buffer = |bytes| tcp::SocketBuffer::new(vec![0; bytes].leak());
        let mut socket = tcp::Socket::new(buffer(4096), buffer(stream.len()));
        socket
            .connect(wire.peer.context(), (SERVER, TCP_PORT), port)
            .unwrap();
        let handle = wire.sockets.add(socket);
        wire.run(20);
        let socket = wire.sockets.get_mut::<tcp::Socket>(handle);
        assert_eq!(socket.send_slice(&stream), Ok(stream.len()));
        socket.close();
        let (mut echoed, mut chunk, deadline) =
            (Vec::new(), [0; 4096], wire.now + Duration::from_secs(60));
        while let Ok(len) = wire
            .sockets
            .get_mut::<tcp::Socket>(handle)
            .recv_slice(&mut chunk)
        {
            echoed.extend_from_slice(&chunk[..len]);
            wire.run(1);
            assert!(wire.now < deadline, "stalled after {} bytes", echoed.len());
        }
        assert!(echoed == stream, "port {port} got {} bytes", echoed.len());
    }
}
