//! A module's local memory, seen from its host.

use core::ptr::NonNull;

/// The words from `@base` to `@top`.
///
/// The module's proof assumes that the host changes them only before `main`, or through the second
/// buffer of a foreign call. So this hands out raw pointers.
#[derive(Clone, Copy, Debug)]
pub struct LocalMemory {
    base: *mut u8,
    bytes: usize,
}

impl LocalMemory {
    /// Describes `bytes` bytes at `base`.
    pub const fn new(base: *mut u8, bytes: usize) -> Self {
        Self { base, bytes }
    }

    /// `@base`.
    pub fn base(self) -> u64 {
        self.base.expose_provenance() as u64
    }

    /// `@top`.
    pub fn top(self) -> u64 {
        self.base() + self.bytes as u64
    }

    /// All of it.
    pub fn words(self) -> *mut [u64] {
        core::ptr::slice_from_raw_parts_mut(self.base.cast(), self.bytes / 8)
    }

    /// The buffer that two arguments of a foreign call describe, or `None` if they are plain numbers.
    pub fn buffer(self, address: u64, length: u64) -> Option<NonNull<[u8]>> {
        let inside = address >= self.base() && address.checked_add(length)? <= self.top();
        let offset = inside.then(|| (address - self.base()) as usize)?;
        let start = NonNull::new(self.base.wrapping_add(offset))?;
        Some(NonNull::slice_from_raw_parts(start, length as usize))
    }
}

#[cfg(test)]
mod tests {
    use super::LocalMemory;

    #[test]
    fn a_buffer_lies_wholly_inside() {
        let mut words = [0u64; 4];
        let memory = LocalMemory::new(words.as_mut_ptr().cast(), 32);
        let length = |address, length| memory.buffer(address, length).map(|buffer| buffer.len());
        assert_eq!(length(memory.base() + 8, 24), Some(24));
        assert_eq!(length(memory.base() + 8, 25), None);
        assert_eq!(length(memory.base() - 1, 2), None);
        assert_eq!(length(memory.base() + 8, u64::MAX), None);
        assert_eq!(length(0, 3), None);
    }
}
