//! Memory barriers. Each is also exported as the `ffi<name>` that code from `cake` calls.

macro_rules! barriers {
    ($($(#[$doc:meta])* $name:ident, $export:ident, $instruction:literal;)*) => {$(
        $(#[$doc])*
        #[inline]
        pub fn $name() {
            #[cfg(target_os = "none")]
            // SAFETY: a barrier changes no state.
            unsafe { core::arch::asm!($instruction, options(nostack, preserves_flags)) };
            #[cfg(not(target_os = "none"))]
            core::sync::atomic::fence(core::sync::atomic::Ordering::SeqCst);
        }

        #[unsafe(no_mangle)]
        extern "C" fn $export(_: *mut u8, _: i64, _: *mut u8, _: i64) {
            $name();
        }
    )*};
}

barriers! {
    /// Orders all accesses, as devices see them.
    full, ffibarrier_full, "dmb sy";
    /// Orders stores before stores, as devices see them.
    store, ffibarrier_store, "dmb st";
    /// Orders loads before all accesses, as devices see them.
    load, ffibarrier_load, "dmb ld";
    /// Orders loads before all accesses, between cores.
    acquire, ffibarrier_acquire, "dmb ishld";
    /// Orders all accesses before stores, between cores.
    release, ffibarrier_release, "dmb ish";
    /// Orders all accesses, between cores.
    shared, ffibarrier_shared, "dmb ish";
    /// Waits for earlier accesses and cache operations.
    complete, ffibarrier_complete, "dsb sy";
}
