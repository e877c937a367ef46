//! The echo server's client: ARP, ping, UDP echo on port 1235 and TCP echo on port 1236.
//!
//! The settings `ipv4_address`, `ipv4_prefix` and `ipv4_gateway` give it an address. Without them
//! it uses DHCP. It prints its address on the serial console, or else on the debug console.

#![no_std]

pub mod nic;
pub mod server;

use core::fmt::Write;
use core::sync::atomic::{AtomicBool, Ordering};
use lionsos_glue::config::require;
use lionsos_glue::timer::Timer;
use lionsos_glue::{Channel, ConfigError, Domain, config, debug, serial, setting};
use nic::Nic;
use server::{Address, Buffers, Server, TCP_PORT, Tables, UDP_PORT};
use smoltcp::time::Instant;
use smoltcp::wire::{EthernetAddress, Ipv4Address, Ipv4Cidr};

/// The stack's clock moves only this often, which spares each frame a call to the timer driver.
const TICK_NANOS: u64 = 100_000_000;

struct Echo {
    nic: Nic,
    server: Server<'static>,
    timer: Timer,
    now: Instant,
    console: Option<serial::Producer>,
    announced: Option<Address>,
}

fn static_address() -> Result<Option<Address>, ConfigError> {
    let ipv4 =
        |setting: u64| Some(Ipv4Address::from(setting as u32)).filter(|ip| !ip.is_unspecified());
    let (prefix, gateway) = (setting!(ipv4_prefix = 24), ipv4(setting!(ipv4_gateway = 0)));
    let Some(address) = ipv4(setting!(ipv4_address = 0)) else {
        return Ok(None);
    };
    require(prefix <= 32, "ipv4_prefix is above 32")?;
    require(
        !address.is_multicast() && !address.is_broadcast(),
        "ipv4_address is not a unicast address",
    )?;
    Ok(Some(Address {
        cidr: Ipv4Cidr::new(address, prefix as u8),
        gateway,
    }))
}

fn socket_memory() -> Result<(&'static mut Buffers, &'static mut Tables<'static>), ConfigError> {
    static IS_TAKEN: AtomicBool = AtomicBool::new(false);
    static mut BUFFERS: Buffers = Buffers::zeroed();
    static mut TABLES: Tables<'static> = Tables::empty();
    require(
        !IS_TAKEN.swap(true, Ordering::Relaxed),
        "it was started twice",
    )?;
    let (buffers, tables) = (&raw mut BUFFERS, &raw mut TABLES);
    // SAFETY: the flag lets only one caller come here.
    Ok(unsafe { (&mut *buffers, &mut *tables) })
}

fn tick(timer: Timer) -> Instant {
    timer.set_timeout(TICK_NANOS);
    Instant::from_micros((timer.now() / 1000) as i64)
}

impl Echo {
    fn poll(&mut self) {
        self.server.poll(&mut self.nic, self.now);
        if self.server.address() != self.announced {
            self.announced = self.server.address();
            self.announce();
        }
        self.nic.flush();
    }

    #[cold]
    fn announce(&mut self) {
        let console: &mut dyn Write = match &mut self.console {
            Some(console) => console,
            None => &mut debug::Console,
        };
        // A full console must not stop the server.
        let _ = match self.announced {
            Some(Address { cidr, .. }) => writeln!(
                console,
                "echo: address {cidr}, UDP port {UDP_PORT}, TCP port {TCP_PORT}"
            ),
            None => writeln!(console, "echo: no address"),
        };
    }
}

impl Domain for Echo {
    fn init() -> Result<Self, ConfigError> {
        let (net, timer) = (config!(net_client)?, Timer::new(config!(timer_client)?)?);
        let mac = EthernetAddress(net.mac_addr);
        require(mac.is_unicast(), "its MAC address is not a unicast address")?;
        // SAFETY: the system builder maps what the sections describe.
        let (mut nic, console) = unsafe {
            let console = config!(serial_client)
                .ok()
                .map(|serial| serial::Producer::new(&serial.tx));
            (
                Nic::new(net, setting!(checksum_offload = 0) != 0)?,
                console.transpose()?,
            )
        };
        let (now, (buffers, tables)) = (tick(timer), socket_memory()?);
        let server = Server::new(&mut nic, mac, static_address()?, now, buffers, tables);
        let mut echo = Self {
            nic,
            server,
            timer,
            now,
            console,
            announced: None,
        };
        echo.poll();
        Ok(echo)
    }

    fn notified(&mut self, channel: Channel) {
        if channel == self.timer.channel() {
            self.now = tick(self.timer);
        }
        self.poll();
    }
}

lionsos_glue::protection_domain!(Echo, notifications_only);
lionsos_glue::vector_memcpy!();
