//! The network stack and the echo services, on any smoltcp device.

use smoltcp::iface::{
    Config, Interface, PollIngressSingleResult, PollResult, SocketHandle, SocketSet, SocketStorage,
};
use smoltcp::phy::Device;
use smoltcp::socket::{dhcpv4, tcp, udp};
use smoltcp::time::{Duration, Instant};
use smoltcp::wire::{EthernetAddress, Ipv4Address, Ipv4Cidr};

/// The port of UDP echo.
pub const UDP_PORT: u16 = 1235;
/// The port of TCP echo.
pub const TCP_PORT: u16 = 1236;
/// How many TCP connections may be open at once.
pub const CONNECTIONS: usize = 4;

const BUFFER_BYTES: usize = 32 << 10;
const LARGEST_PAYLOAD: usize = lionsos_glue::net::BUFFER_BYTES;
const WAITING_DATAGRAMS: usize = 64;
/// A silent peer is probed this often, and loses its connection after three times as long.
const KEEP_ALIVE: Duration = Duration::from_secs(20);

/// How long replies may wait for a host to answer ARP.
const UDP_PATIENCE: Duration = Duration::from_secs(3);

/// An address of ours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    /// The address and its network.
    pub cidr: Ipv4Cidr,
    /// The way to other networks.
    pub gateway: Option<Ipv4Address>,
}

/// The payloads that sockets hold.
pub struct Buffers([[[u8; BUFFER_BYTES]; 2]; 1 + CONNECTIONS]);

impl Buffers {
    /// All zeros, so that it takes no room in the image.
    pub const fn zeroed() -> Self {
        Self([[[0; BUFFER_BYTES]; 2]; 1 + CONNECTIONS])
    }
}

/// The rest of the sockets' memory.
pub struct Tables<'a> {
    datagrams: [[udp::PacketMetadata; WAITING_DATAGRAMS]; 2],
    sockets: [SocketStorage<'a>; 2 + CONNECTIONS],
}

impl Tables<'_> {
    /// With no sockets.
    pub const fn empty() -> Self {
        Self {
            datagrams: [[udp::PacketMetadata::EMPTY; WAITING_DATAGRAMS]; 2],
            sockets: [SocketStorage::EMPTY; 2 + CONNECTIONS],
        }
    }
}

/// Answers ARP, ping, and echo over UDP and TCP.
pub struct Server<'a> {
    interface: Interface,
    sockets: SocketSet<'a>,
    dhcp: Option<SocketHandle>,
    udp: SocketHandle,
    udp_last_drained: Instant,
    tcp: [SocketHandle; CONNECTIONS],
    address: Option<Address>,
    /// A payload on its way from a socket's input to its output.
    scratch: [u8; LARGEST_PAYLOAD],
}

impl<'a> Server<'a> {
    /// Without an `address`, it asks for one by DHCP. `mac` and the address must be unicast.
    pub fn new(
        device: &mut impl Device,
        mac: EthernetAddress,
        address: Option<Address>,
        now: Instant,
        Buffers([[udp_rx, udp_tx], tcp_buffers @ ..]): &'a mut Buffers,
        Tables {
            datagrams: [datagrams_rx, datagrams_tx],
            sockets,
        }: &'a mut Tables<'a>,
    ) -> Self {
        let mut config = Config::new(mac.into());
        config.random_seed = mac.0.iter().fold(now.total_micros() as u64, |seed, &byte| {
            seed.rotate_left(8) ^ u64::from(byte)
        });
        let mut sockets = SocketSet::new(&mut sockets[..]);
        let mut udp = udp::Socket::new(
            udp::PacketBuffer::new(&mut datagrams_rx[..], &mut udp_rx[..]),
            udp::PacketBuffer::new(&mut datagrams_tx[..], &mut udp_tx[..]),
        );
        udp.bind(UDP_PORT).expect("a new socket binds");
        let mut server = Self {
            interface: Interface::new(config, device, now),
            udp: sockets.add(udp),
            udp_last_drained: now,
            tcp: tcp_buffers.each_mut().map(|[rx, tx]| {
                let mut socket = tcp::Socket::new(
                    tcp::SocketBuffer::new(&mut rx[..]),
                    tcp::SocketBuffer::new(&mut tx[..]),
                );
                // The echo carries the acknowledgement, so neither should wait.
                socket.set_nagle_enabled(false);
                socket.set_ack_delay(None);
                socket.set_keep_alive(Some(KEEP_ALIVE));
                socket.set_timeout(Some(KEEP_ALIVE * 3));
                sockets.add(socket)
            }),
            dhcp: address
                .is_none()
                .then(|| sockets.add(dhcpv4::Socket::new())),
            sockets,
            address: None,
            scratch: [0; LARGEST_PAYLOAD],
        };
        server.set_address(address);
        server.serve();
        server
    }

    /// Our address, if we have one.
    pub fn address(&self) -> Option<Address> {
        self.address
    }

    /// Answers every frame that the device has, and sends whatever is due.
    pub fn poll(&mut self, device: &mut impl Device, now: Instant) {
        loop {
            let ingress = self
                .interface
                .poll_ingress_single(now, device, &mut self.sockets);
            self.serve();
            let egress = self.interface.poll_egress(now, device, &mut self.sockets);
            if ingress == PollIngressSingleResult::None && egress == PollResult::None {
                return self.drop_stuck_datagrams(now);
            }
        }
    }

    /// A reply to a host that never answers ARP would hold up all those behind it for ever.
    fn drop_stuck_datagrams(&mut self, now: Instant) {
        let socket: &mut udp::Socket<'_> = self.sockets.get_mut(self.udp);
        if socket.send_queue() != 0 {
            if now < self.udp_last_drained + UDP_PATIENCE {
                return;
            }
            socket.close();
            socket.bind(UDP_PORT).expect("a closed socket binds");
        }
        self.udp_last_drained = now;
    }

    fn serve(&mut self) {
        echo_datagrams(self.sockets.get_mut(self.udp), &mut self.scratch);
        for handle in self.tcp {
            echo_stream(self.sockets.get_mut(handle), &mut self.scratch);
        }
        let dhcp = self
            .dhcp
            .map(|handle| self.sockets.get_mut::<dhcpv4::Socket>(handle));
        let address = match dhcp.and_then(dhcpv4::Socket::poll) {
            Some(dhcpv4::Event::Configured(lease)) => Some(Address {
                cidr: lease.address,
                gateway: lease.router,
            }),
            Some(dhcpv4::Event::Deconfigured) => None,
            None => return,
        };
        self.set_address(address);
    }

    fn set_address(&mut self, address: Option<Address>) {
        self.address = address;
        self.interface.update_ip_addrs(|addresses| {
            addresses.clear();
            addresses.extend(address.map(|address| address.cidr.into()));
        });
        let routes = self.interface.routes_mut();
        routes.remove_default_ipv4_route();
        if let Some(gateway) = address.and_then(|address| address.gateway) {
            routes
                .add_default_ipv4_route(gateway)
                .expect("the table is empty");
        }
    }
}

fn echo_datagrams(socket: &mut udp::Socket<'_>, payload: &mut [u8]) {
    while socket.can_recv() {
        if let Ok((len, sender)) = socket.recv_slice(payload) {
            // As anywhere in UDP, what does not fit is lost.
            let _ = socket.send_slice(&payload[..len], sender.endpoint);
        }
    }
}

fn echo_stream(socket: &mut tcp::Socket<'_>, chunk: &mut [u8]) {
    while socket.can_recv() && socket.can_send() {
        let room = chunk
            .len()
            .min(socket.send_capacity() - socket.send_queue());
        let echoed = socket
            .recv_slice(&mut chunk[..room])
            .map(|len| socket.send_slice(&chunk[..len]));
        if !matches!(echoed, Ok(Ok(_))) {
            socket.abort();
            return;
        }
    }
    match socket.state() {
        tcp::State::CloseWait if !socket.can_recv() => socket.close(),
        tcp::State::Closed | tcp::State::TimeWait => {
            socket.listen(TCP_PORT).expect("a closed socket listens");
        }
        _ => {}
    }
}
