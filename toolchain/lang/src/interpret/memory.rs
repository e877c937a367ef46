//! Local memory.

use super::SemanticError;
use crate::program::Width;
use std::collections::BTreeMap;
use std::ops::Range;

const PAGE_BYTES: usize = 512;

/// The bytes from `@base` to `@top`, little-endian. Only pages that were written take up room.
#[derive(Clone, Debug)]
pub struct Memory {
    range: Range<u64>,
    pages: BTreeMap<u64, Box<[u8; PAGE_BYTES]>>,
}

impl Memory {
    pub(super) fn new(base: u64, bytes: u64) -> Self {
        let base = base & !7;
        Self {
            range: base..base.saturating_add(bytes) & !7,
            pages: BTreeMap::new(),
        }
    }

    /// From `@base` to `@top`.
    pub fn range(&self) -> Range<u64> {
        self.range.clone()
    }

    /// Whether `length` bytes at `address` lie wholly in local memory.
    pub fn contains(&self, address: u64, length: u64) -> bool {
        let end = address.checked_add(length);
        address >= self.range.start && end.is_some_and(|end| end <= self.range.end)
    }

    /// Some bytes, if they lie wholly in local memory.
    pub fn read(&self, address: u64, length: u64) -> Option<Vec<u8>> {
        let addresses = self
            .contains(address, length)
            .then(|| address..address + length)?;
        Some(addresses.map(|at| self.get(at, Width::U8) as u8).collect())
    }

    /// Every byte.
    pub fn bytes(&self) -> Vec<u8> {
        self.range()
            .map(|at| self.get(at, Width::U8) as u8)
            .collect()
    }

    /// Writes bytes, unless they do not lie wholly in local memory.
    #[must_use]
    pub fn write(&mut self, address: u64, bytes: &[u8]) -> bool {
        let fits = self.contains(address, bytes.len() as u64);
        if fits {
            for (offset, &byte) in bytes.iter().enumerate() {
                self.set(address + offset as u64, Width::U8, byte.into());
            }
        }
        fits
    }

    /// What `lds 1`, `ld32` or `ld8` gives.
    pub fn load(&self, width: Width, address: u64) -> Result<u64, SemanticError> {
        self.check(width, address)?;
        Ok(self.get(address, width))
    }

    /// What `st`, `st32` or `st8` does with one word.
    pub fn store(&mut self, width: Width, address: u64, value: u64) -> Result<(), SemanticError> {
        self.check(width, address)?;
        self.set(address, width, value);
        Ok(())
    }

    fn check(&self, width: Width, address: u64) -> Result<(), SemanticError> {
        if !self.contains(address, width.bytes()) {
            let memory = self.range();
            Err(SemanticError::OutOfRange { address, memory })
        } else if !address.is_multiple_of(width.bytes()) {
            Err(SemanticError::Misaligned { width, address })
        } else {
            Ok(())
        }
    }

    /// An aligned access lies within one page.
    fn place(address: u64, width: Width) -> (u64, Range<usize>) {
        let offset = (address % PAGE_BYTES as u64) as usize;
        (address / PAGE_BYTES as u64, offset..offset + width as usize)
    }

    fn get(&self, address: u64, width: Width) -> u64 {
        let (page, bytes) = Self::place(address, width);
        let mut word = [0; 8];
        if let Some(page) = self.pages.get(&page) {
            word[..bytes.len()].copy_from_slice(&page[bytes]);
        }
        u64::from_le_bytes(word)
    }

    fn set(&mut self, address: u64, width: Width, value: u64) {
        let (page, bytes) = Self::place(address, width);
        let page = self
            .pages
            .entry(page)
            .or_insert_with(|| Box::new([0; PAGE_BYTES]));
        page[bytes].copy_from_slice(&value.to_le_bytes()[..width as usize]);
    }
}
