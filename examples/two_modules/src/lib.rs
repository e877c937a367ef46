//! Two verified Pancake modules in one crate. `cargo test` runs them on the host.

#![no_std]

use core::sync::atomic::{AtomicU64, Ordering};

pancake_sys::module!(pub stack);
pancake_sys::module!(pub meter);

/// How far past the quota the meter last went.
pub static EXCESS: AtomicU64 = AtomicU64::new(0);

impl meter::Foreign for meter::Host {
    fn quota_reached(_: u64, excess: u64, _: u64, _: u64) {
        EXCESS.store(excess, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stack_holds_sixteen_words() {
        stack::main();
        assert_eq!((1..=20).map(stack::push).sum::<u64>(), 16);
        assert!((1..=16).rev().all(|word| stack::pop(0) == word));
        assert_eq!(stack::pop(99), 99);
    }

    #[test]
    fn the_meter_calls_its_host() {
        meter::main();
        // SAFETY: each frame is at most 1,518 bytes.
        let left = [1500; 3].map(|bytes| unsafe { meter::count(bytes) });
        assert_eq!(left, [2596, 1096, 3692]);
        assert_eq!(EXCESS.load(Ordering::Relaxed), 404);
    }
}
