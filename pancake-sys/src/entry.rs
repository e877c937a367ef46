//! Makes threads take turns in a module.

/// Held while one of a module's entry points runs.
///
/// Where there is no operating system this costs nothing and excludes nobody: a protection domain
/// has one thread. Other bare-metal hosts must keep their cores out of each other's way.
#[derive(Debug, Default)]
pub struct EntryLock {
    #[cfg(not(target_os = "none"))]
    turn: std::sync::Mutex<()>,
    #[cfg(not(target_os = "none"))]
    holder: core::sync::atomic::AtomicUsize,
}

#[cfg(target_os = "none")]
impl EntryLock {
    /// A lock that nobody holds.
    pub const fn new() -> Self {
        Self {}
    }

    /// Runs `entry`.
    #[inline(always)]
    pub fn run<T>(&self, entry: impl FnOnce() -> T) -> T {
        entry()
    }
}

#[cfg(not(target_os = "none"))]
impl EntryLock {
    /// A lock that nobody holds.
    pub const fn new() -> Self {
        Self {
            turn: std::sync::Mutex::new(()),
            holder: core::sync::atomic::AtomicUsize::new(0),
        }
    }

    /// Runs `entry` once no other thread is in the module. The thread that is already in it passes
    /// straight through, so that re-entry is the module's fault to report and not a deadlock.
    pub fn run<T>(&self, entry: impl FnOnce() -> T) -> T {
        use core::sync::atomic::Ordering::Relaxed;
        std::thread_local!(static THREAD: u8 = const { 0 });
        let this_thread = THREAD.with(|marker| core::ptr::from_ref(marker).addr());
        if self.holder.load(Relaxed) == this_thread {
            return entry();
        }
        let _turn = self
            .turn
            .lock()
            .unwrap_or_else(std::sync::PoisonError::into_inner);
        self.holder.store(this_thread, Relaxed);
        // Entry points are `extern "C"`, so nothing unwinds past the next store.
        let result = entry();
        self.holder.store(0, Relaxed);
        result
    }
}

#[cfg(test)]
mod tests {
    use super::EntryLock;
    use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

    #[test]
    fn threads_take_turns() {
        let (lock, count) = (EntryLock::new(), AtomicU32::new(0));
        let racy_increment = || {
            let seen = count.load(Relaxed);
            std::thread::yield_now();
            count.store(seen + 1, Relaxed);
        };
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| (0..100).for_each(|_| lock.run(racy_increment)));
            }
        });
        assert_eq!(count.into_inner(), 400);
    }

    #[test]
    fn reentry_reaches_the_module() {
        let lock = EntryLock::new();
        assert_eq!(lock.run(|| lock.run(|| 7)), 7);
    }
}
