//! The entry points that libmicrokit calls.

use crate::microkit::{self, kernel};
use crate::{Channel, ConfigError, MessageInfo, debug};
use core::cell::UnsafeCell;
use core::mem::MaybeUninit;

/// A protection domain's state and behaviour.
pub trait Domain: Sized {
    /// Runs once, first. An error stops the domain with a message.
    fn init() -> Result<Self, ConfigError>;

    /// Handles a notification or an interrupt.
    fn notified(&mut self, channel: Channel);

    /// Handles a protected call and returns the reply. By default, the domain stops.
    fn protected(&mut self, channel: Channel, message: MessageInfo) -> MessageInfo {
        let _ = (channel, message);
        debug::stop("it takes no protected calls")
    }
}

/// Where [`protection_domain!`](crate::protection_domain) keeps a domain's state.
#[doc(hidden)]
pub struct State<D>(UnsafeCell<MaybeUninit<D>>);

// SAFETY: only the unsafe methods reach the contents, and they demand a single thread.
unsafe impl<D> Sync for State<D> {}

impl<D: Domain> State<D> {
    pub const fn uninit() -> Self {
        Self(UnsafeCell::new(MaybeUninit::uninit()))
    }

    /// # Safety
    /// Nothing else may use the state meanwhile.
    #[inline(never)]
    pub unsafe fn init(&self) {
        match D::init() {
            // SAFETY: the caller promises exclusive use.
            Ok(domain) => unsafe { self.0.get().cast::<D>().write(domain) },
            Err(ConfigError(reason)) => debug::stop(reason),
        }
        // libmicrokit is about to overwrite a passive domain's deferred signal with its own.
        if kernel::is_passive() {
            microkit::flush_deferred();
        }
    }

    /// # Safety
    /// `init` has returned, and nothing else ever uses the state.
    #[inline]
    pub unsafe fn serve_notifications(&self) {
        #[cfg(target_os = "none")]
        // SAFETY: as the caller promises.
        microkit::serve_notifications(|channel| unsafe {
            self.with(|domain| domain.notified(channel))
        })
    }

    /// # Safety
    /// `init` has returned, and nothing else uses the state meanwhile.
    #[inline]
    pub unsafe fn with<R>(&self, handler: impl FnOnce(&mut D) -> R) -> R {
        // SAFETY: as the caller promises.
        handler(unsafe { (*self.0.get()).assume_init_mut() })
    }
}

/// Defines Microkit's entry points for a [`Domain`], and the panic handler.
///
/// `protection_domain!(T, notifications_only)` is for a domain that takes no protected calls. It
/// never returns to libmicrokit's event loop, and runs a shorter one that copies no messages.
///
/// On the host it defines no symbols, so several components can share a test.
#[macro_export]
macro_rules! protection_domain {
    ($domain:ty) => {
        $crate::protection_domain!(@define $domain, false);
    };
    ($domain:ty, notifications_only) => {
        $crate::protection_domain!(@define $domain, true);
    };
    (@define $domain:ty, $notifications_only:literal) => {
        const _: () = {
            static STATE: $crate::domain::State<$domain> = $crate::domain::State::uninit();

            #[cfg_attr(target_os = "none", unsafe(no_mangle))]
            unsafe extern "C" fn init() {
                // SAFETY: libmicrokit calls one entry point at a time.
                unsafe {
                    STATE.init();
                    if $notifications_only {
                        STATE.serve_notifications();
                    }
                }
            }

            #[cfg_attr(target_os = "none", unsafe(no_mangle))]
            unsafe extern "C" fn notified(channel: u32) {
                let channel = $crate::Channel::new(channel.into());
                if !$notifications_only {
                    // SAFETY: libmicrokit calls one entry point at a time, and `init` first.
                    unsafe { STATE.with(|domain| $crate::Domain::notified(domain, channel)) }
                }
            }

            #[cfg_attr(target_os = "none", unsafe(no_mangle))]
            unsafe extern "C" fn protected(
                channel: u32,
                message: $crate::MessageInfo,
            ) -> $crate::MessageInfo {
                let channel = $crate::Channel::new(channel.into());
                // SAFETY: libmicrokit calls one entry point at a time, and `init` first.
                unsafe { STATE.with(|domain| $crate::Domain::protected(domain, channel, message)) }
            }

            #[cfg(target_os = "none")]
            #[panic_handler]
            fn panic(info: &::core::panic::PanicInfo<'_>) -> ! {
                $crate::debug::stop_formatted(format_args!("{info}"))
            }

            // On the host, nothing else uses them.
            let _ = (init, notified, protected);
        };
    };
}
