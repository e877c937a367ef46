//! The sDDF network driver for the i.MX ENET, as a protection domain.
//!
//! The driver is `driver.pnk`. This crate connects it to Microkit.

#![no_std]

use core::ptr;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use lionsos_glue::config::{DeviceResources, NetDriver, require};
use lionsos_glue::{Channel, ConfigError, Domain, config, setting};

pancake_sys::module!(enet);

/// What `main` asks for: the addresses of the two configs, and the checksum setting.
static BOOT_ARGUMENTS: [AtomicU64; 3] = [const { AtomicU64::new(0) }; 3];

/// The started driver. There is one in a program, since its state is the module's.
pub struct Enet(());

impl Enet {
    /// Brings the device up.
    ///
    /// # Safety
    /// The configs describe disjoint regions that are mapped for good, the first being an ENET's
    /// registers. Nothing else drives that device, and this is the first call.
    pub unsafe fn start(
        resources: &DeviceResources,
        net: &NetDriver,
        checksum_offload: bool,
    ) -> Result<Self, ConfigError> {
        require(
            resources.num_regions >= 3,
            "it needs registers and two rings",
        )?;
        lionsos_glue::net::check_driver_channels(resources, net)?;

        BOOT_ARGUMENTS[0].store(ptr::from_ref(resources).expose_provenance() as u64, Relaxed);
        BOOT_ARGUMENTS[1].store(ptr::from_ref(net).expose_provenance() as u64, Relaxed);
        BOOT_ARGUMENTS[2].store(checksum_offload.into(), Relaxed);
        // SAFETY: as the caller promises.
        match unsafe { enet::main() } {
            0 => Ok(Self(())),
            1 => Err(ConfigError("its register region is too small")),
            2 => Err(ConfigError(
                "a ring is too small, misaligned or above 4 GiB",
            )),
            _ => Err(ConfigError(
                "each connection needs its own channel, and queues that hold its capacity, a power of two",
            )),
        }
    }
}

impl Domain for Enet {
    fn init() -> Result<Self, ConfigError> {
        let resources = config!(device_resources)?;
        let net = config!(net_driver)?;
        // On unless the system says otherwise, because sDDF's lwIP clients rely on it.
        let checksum_offload = setting!(checksum_offload = 1) != 0;
        // SAFETY: the system builder wrote both sections, and Microkit runs `init` once.
        unsafe { Self::start(resources, net, checksum_offload) }
    }

    #[inline]
    fn notified(&mut self, channel: Channel) {
        // SAFETY: an `Enet` exists only once `start` has succeeded.
        unsafe { enet::notified(channel.id()) };
    }
}

impl enet::Foreign for enet::Host {
    fn boot_arguments(_: u64, _: u64, buffer: u64, _: u64) {
        let words = BOOT_ARGUMENTS.each_ref().map(|word| word.load(Relaxed));
        // SAFETY: the driver is proved to pass the first three words of its local memory.
        unsafe { ptr::with_exposed_provenance_mut::<[u64; 3]>(buffer as usize).write(words) };
    }

    fn rx_notify(_: u64, channel: u64, _: u64, _: u64) {
        Channel::new(channel).notify();
    }

    fn tx_notify(_: u64, channel: u64, _: u64, _: u64) {
        Channel::new(channel).notify();
    }

    fn irq_ack(_: u64, channel: u64, _: u64, _: u64) {
        Channel::new(channel).deferred_irq_ack();
    }
}

lionsos_glue::protection_domain!(Enet, notifications_only);
