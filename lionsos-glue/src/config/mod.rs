//! sDDF 0.7's config sections: ELF sections that the system builder fills in after linking.

mod layout;

pub use layout::*;

use core::cell::UnsafeCell;
use core::mem::MaybeUninit;

/// Why a domain cannot start with what it was given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ConfigError(pub &'static str);

impl core::fmt::Display for ConfigError {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str(self.0)
    }
}

impl core::error::Error for ConfigError {}

/// `Ok` if `condition` holds, and otherwise a [`ConfigError`] with the reason.
#[inline]
pub fn require(condition: bool, otherwise: &'static str) -> Result<(), ConfigError> {
    condition.then_some(()).ok_or(ConfigError(otherwise))
}

/// The contents of a config section.
///
/// # Safety
/// Any bytes are a valid value, and the type starts with five bytes of magic.
pub unsafe trait Config: 'static {
    /// The byte after `sDDF` in the magic.
    const CLASS: u8;
    /// What to say if the magic is wrong.
    const MISSING: ConfigError;
}

/// The storage of a config section. [`config!`](crate::config!) declares one.
#[repr(transparent)]
pub struct Section<T>(UnsafeCell<MaybeUninit<T>>);

// SAFETY: the contents change only before the program is loaded.
unsafe impl<T: Sync> Sync for Section<T> {}

impl<T: Config> Section<T> {
    /// A section as the compiler leaves it.
    pub const fn zeroed() -> Self {
        Self(UnsafeCell::new(MaybeUninit::zeroed()))
    }

    /// The contents, if the system builder wrote them.
    #[inline]
    pub fn get(&'static self) -> Result<&'static T, ConfigError> {
        let contents = hide_origin(self.0.get().cast::<T>());
        // SAFETY: `Config` promises the magic and that any bytes are valid; nothing writes them.
        let (magic, contents) = unsafe { (&*contents.cast::<[u8; 5]>(), &*contents) };
        (*magic == [b's', b'D', b'D', b'F', T::CLASS])
            .then_some(contents)
            .ok_or(T::MISSING)
    }
}

/// Keeps the optimiser from concluding that a section still holds its zeros.
#[inline]
fn hide_origin<T>(pointer: *mut T) -> *mut T {
    #[cfg(target_os = "none")]
    {
        let mut pointer = pointer;
        // SAFETY: there is no instruction.
        unsafe { core::arch::asm!("/* {} */", inout(reg) pointer, options(nostack)) };
        pointer
    }
    #[cfg(not(target_os = "none"))]
    core::hint::black_box(pointer)
}

/// Declares a config section and reads it: a `Result<&'static T, ConfigError>`.
///
/// The names are `device_resources`, `net_driver`, `net_virt_rx`, `net_virt_tx`, `net_copy`,
/// `net_client`, `serial_driver`, `serial_virt_rx`, `serial_virt_tx`, `serial_client` and
/// `timer_client`. Use each at most once in a domain: a second use does not link.
#[macro_export]
macro_rules! config {
    (device_resources) => {
        $crate::config!(DeviceResources, ".device_resources")
    };
    (net_driver) => {
        $crate::config!(NetDriver, ".net_driver_config")
    };
    (net_virt_rx) => {
        $crate::config!(NetVirtRx, ".net_virt_rx_config")
    };
    (net_virt_tx) => {
        $crate::config!(NetVirtTx, ".net_virt_tx_config")
    };
    (net_copy) => {
        $crate::config!(NetCopy, ".net_copy_config")
    };
    (net_client) => {
        $crate::config!(NetClient, ".net_client_config")
    };
    (serial_driver) => {
        $crate::config!(SerialDriver, ".serial_driver_config")
    };
    (serial_virt_rx) => {
        $crate::config!(SerialVirtRx, ".serial_virt_rx_config")
    };
    (serial_virt_tx) => {
        $crate::config!(SerialVirtTx, ".serial_virt_tx_config")
    };
    (serial_client) => {
        $crate::config!(SerialClient, ".serial_client_config")
    };
    (timer_client) => {
        $crate::config!(TimerClient, ".timer_client_config")
    };
    ($layout:ident, $section:literal) => {{
        #[used]
        #[cfg_attr(target_os = "none", unsafe(link_section = $section))]
        #[cfg_attr(target_os = "none", unsafe(export_name = concat!("lionsos", $section)))]
        static SECTION: $crate::config::Section<$crate::config::$layout> =
            $crate::config::Section::zeroed();
        SECTION.get()
    }};
}

/// Declares a setting and reads it: a `u64` that the system manifest or the board may replace.
///
/// `default` is what a system built by other tools gets. Use each name at most once in a domain.
///
/// ```
/// assert_eq!(lionsos_glue::setting!(retries = 3), 3);
/// ```
#[macro_export]
macro_rules! setting {
    ($name:ident = $default:expr) => {{
        #[used]
        #[cfg_attr(target_os = "none", unsafe(link_section = ".pancake_settings"))]
        #[cfg_attr(
                                target_os = "none",
                                unsafe(export_name = concat!("pancake_setting_", stringify!($name)))
                            )]
        static mut SETTING: u64 = $default;
        // SAFETY: it changes only before the program is loaded.
        unsafe { (&raw const SETTING).read_volatile() }
    }};
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::boxed::Box;

    fn timer_section(bytes: &[u8; 6]) -> Result<u8, ConfigError> {
        let section = Box::leak(Box::new(Section::<TimerClient>::zeroed()));
        // SAFETY: the section is six bytes long, and not yet shared.
        unsafe { section.0.get().cast::<[u8; 6]>().write(*bytes) };
        section.get().map(|config| config.driver_id)
    }

    #[test]
    fn a_section_is_read_only_under_its_own_magic() {
        let missing = ConfigError("section .timer_client_config was not filled in");
        assert_eq!(timer_section(b"sDDF\x06\x09"), Ok(9));
        assert_eq!(timer_section(b"sDDF\x05\x09"), Err(missing));
        assert_eq!(config!(timer_client).err(), Some(missing));
    }
}
