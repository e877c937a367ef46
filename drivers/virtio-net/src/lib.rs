//! The sDDF network driver for virtio over MMIO, as a protection domain.
//!
//! The driver is `driver.pnk`. This crate connects it to Microkit.

#![no_std]

use core::ptr;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use lionsos_glue::config::{DeviceResources, NetDriver, require};
use lionsos_glue::{Channel, ConfigError, Domain, config};

pancake_sys::module!(virtio_net);

/// What `main` asks for: the addresses of the two configs.
static BOOT_ARGUMENTS: [AtomicU64; 2] = [const { AtomicU64::new(0) }; 2];

/// The started driver. There is one in a program, since its state is the module's.
pub struct VirtioNet(());

impl VirtioNet {
    /// Brings the device up.
    ///
    /// # Safety
    /// The configs describe disjoint regions that are mapped for good, the first being a virtio
    /// slot's registers. Nothing else drives that device, and this is the first call.
    pub unsafe fn start(resources: &DeviceResources, net: &NetDriver) -> Result<Self, ConfigError> {
        require(
            resources.num_regions >= 2,
            "it needs registers and a DMA region",
        )?;
        lionsos_glue::net::check_driver_channels(resources, net)?;

        BOOT_ARGUMENTS[0].store(ptr::from_ref(resources).expose_provenance() as u64, Relaxed);
        BOOT_ARGUMENTS[1].store(ptr::from_ref(net).expose_provenance() as u64, Relaxed);
        // SAFETY: as the caller promises.
        match unsafe { virtio_net::main() } {
            0 => Ok(Self(())),
            1 => Err(ConfigError("a region is too small or misaligned")),
            2 => Err(ConfigError(
                "each connection needs its own channel, and queues that hold its capacity, a power of two",
            )),
            3 => Err(ConfigError(
                "its device is no virtio network device of MMIO version 2",
            )),
            4 => Err(ConfigError("the device refused the reset or VERSION_1")),
            _ => Err(ConfigError(
                "the device lacks two idle queues of 256 descriptors",
            )),
        }
    }
}

impl Domain for VirtioNet {
    fn init() -> Result<Self, ConfigError> {
        let resources = config!(device_resources)?;
        let net = config!(net_driver)?;
        // SAFETY: the system builder wrote both sections, and Microkit runs `init` once.
        unsafe { Self::start(resources, net) }
    }

    #[inline]
    fn notified(&mut self, channel: Channel) {
        // SAFETY: a `VirtioNet` exists only once `start` has succeeded.
        unsafe { virtio_net::notified(channel.id()) };
    }
}

impl virtio_net::Foreign for virtio_net::Host {
    fn boot_arguments(_: u64, _: u64, buffer: u64, _: u64) {
        let words = BOOT_ARGUMENTS.each_ref().map(|word| word.load(Relaxed));
        // SAFETY: the driver is proved to pass the first two words of its local memory.
        unsafe { ptr::with_exposed_provenance_mut::<[u64; 2]>(buffer as usize).write(words) };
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

lionsos_glue::protection_domain!(VirtioNet, notifications_only);
