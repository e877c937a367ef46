//! The Rust side of a driver that is built on `sddf/uart.pnk`.

use crate::config::{DeviceResources, SerialDriver, counted, require};
use crate::{Channel, ConfigError};

/// Checks the channels, and returns what the driver's `main` asks for: the configs' addresses,
/// and the length of a bit in quarters of the clock's period.
pub fn boot_arguments(
    resources: &DeviceResources,
    serial: &SerialDriver,
    clock_hz: u64,
) -> Result<[u64; 3], ConfigError> {
    require(
        resources.num_regions >= 1 && resources.num_irqs >= 1,
        "it needs the UART's registers and interrupt",
    )?;
    for &irq in counted(&resources.irqs, resources.num_irqs)? {
        Channel::irq(irq)?;
    }
    Channel::notifier(serial.tx.id)?;
    if serial.rx_enabled != 0 {
        Channel::notifier(serial.rx.id)?;
    }
    let eighths = clock_hz.saturating_mul(8).checked_div(serial.default_baud);
    Ok([
        core::ptr::from_ref(resources).expose_provenance() as u64,
        core::ptr::from_ref(serial).expose_provenance() as u64,
        eighths.unwrap_or(0).div_ceil(2),
    ])
}

/// What the result of the driver's `main` means.
pub fn outcome(code: u64) -> Result<(), ConfigError> {
    Err(ConfigError(match code {
        0 => return Ok(()),
        1 => "its register region is too small",
        2 => "a serial queue is too small, or its capacity is not a power of two",
        _ => "the baud rate cannot be made from clock_hz",
    }))
}

/// Makes a protection domain, `Uart`, of a Pancake module that includes `sddf/uart.pnk`.
///
/// The number is the default of the setting `clock_hz`, the UART's reference clock.
#[macro_export]
macro_rules! uart_driver {
    ($module:ident, clock_hz = $clock_hz:expr) => {
        /// The started driver. There is one in a program, since its state is the module's.
        #[derive(Debug)]
        pub struct Uart(());

        const _: () = {
            use ::core::sync::atomic::{AtomicU64, Ordering::Relaxed};
            use $crate::config::{DeviceResources, SerialDriver};
            use $crate::{Channel, ConfigError};

            static BOOT_ARGUMENTS: [AtomicU64; 3] = [const { AtomicU64::new(0) }; 3];

            impl Uart {
                /// Brings the device up.
                ///
                /// # Safety
                /// The configs describe disjoint regions that are mapped for good, the first being
                /// the UART's registers. No earlier call has succeeded.
                pub unsafe fn start(
                    resources: &DeviceResources,
                    serial: &SerialDriver,
                ) -> Result<Self, ConfigError> {
                    let clock_hz = $crate::setting!(clock_hz = $clock_hz);
                    let arguments = $crate::uart::boot_arguments(resources, serial, clock_hz)?;
                    for (word, argument) in BOOT_ARGUMENTS.iter().zip(arguments) {
                        word.store(argument, Relaxed);
                    }
                    // SAFETY: as the caller promises.
                    $crate::uart::outcome(unsafe { $module::main() }).map(Self)
                }
            }

            impl $crate::Domain for Uart {
                fn init() -> Result<Self, ConfigError> {
                    // SAFETY: the system builder wrote both sections, and Microkit runs `init` once.
                    unsafe {
                        Self::start(
                            $crate::config!(device_resources)?,
                            $crate::config!(serial_driver)?,
                        )
                    }
                }

                fn notified(&mut self, channel: Channel) {
                    // SAFETY: a `Uart` exists only once `start` has succeeded.
                    unsafe { $module::notified(channel.id()) };
                }
            }

            impl $module::Foreign for $module::Host {
                fn boot_arguments(_: u64, _: u64, buffer: u64, _: u64) {
                    let words = BOOT_ARGUMENTS.each_ref().map(|word| word.load(Relaxed));
                    let buffer =
                        ::core::ptr::with_exposed_provenance_mut::<[u64; 3]>(buffer as usize);
                    // SAFETY: the driver is proved to pass the first three words of its local memory.
                    unsafe { buffer.write(words) };
                }

                fn rx_notify(_: u64, channel: u64, _: u64, _: u64) {
                    Channel::new(channel).deferred_notify();
                }

                fn tx_notify(_: u64, channel: u64, _: u64, _: u64) {
                    Channel::new(channel).deferred_notify();
                }

                fn irq_ack(_: u64, channel: u64, _: u64, _: u64) {
                    Channel::new(channel).deferred_irq_ack();
                }
            }
        };

        $crate::protection_domain!(Uart, notifications_only);
    };
}
