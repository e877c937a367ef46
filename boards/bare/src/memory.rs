//! The image's physical memory, and page tables in it.

use crate::tables::PAGE_BYTES;

const TABLE_OR_PAGE: u64 = 0b11;
const ADDRESS_BITS: u64 = 0xffff_ffff_f000;

/// Attributes of a page, to be combined with `|`. With none, it is registers that EL1 may write.
pub mod attribute {
    pub const CACHED: u64 = 1 << 2 | 3 << 8;
    pub const NOT_GLOBAL: u64 = 1 << 11;
    pub const DOMAIN: u64 = 1 << 6 | NOT_GLOBAL | 1 << 53;
    pub const READ_ONLY: u64 = 1 << 7;
    pub const NO_EXECUTE: u64 = 3 << 53;
    pub(super) const ACCESSED: u64 = 1 << 10;
}

/// Pages with contents, from the load address up.
pub struct Image {
    base: u64,
    pub bytes: Vec<u8>,
}

impl Image {
    pub fn new(base: u64) -> Self {
        Self {
            base,
            bytes: Vec::new(),
        }
    }

    pub fn end(&self) -> u64 {
        self.base + self.bytes.len() as u64
    }

    /// Appends `contents` in whole pages, and returns their address.
    pub fn append(&mut self, contents: &[u8]) -> u64 {
        let address = self.end();
        self.bytes.extend_from_slice(contents);
        self.bytes
            .resize(self.bytes.len().next_multiple_of(PAGE_BYTES as usize), 0);
        address
    }

    pub fn write(&mut self, address: u64, contents: &[u8]) {
        self.bytes[(address - self.base) as usize..][..contents.len()].copy_from_slice(contents);
    }

    fn word(&self, address: u64) -> u64 {
        let bytes = &self.bytes[(address - self.base) as usize..];
        bytes
            .first_chunk()
            .map_or(0, |word| u64::from_le_bytes(*word))
    }

    pub fn new_table(&mut self) -> u64 {
        self.append(&[0])
    }

    /// Maps whole pages under the table `root`. Fails with the first address that is already mapped.
    pub fn map(
        &mut self,
        root: u64,
        vaddr: u64,
        paddr: u64,
        size: u64,
        attributes: u64,
    ) -> Result<(), u64> {
        for offset in (0..size).step_by(PAGE_BYTES as usize) {
            let slot_in = |table: u64, shift: u32| table + ((vaddr + offset) >> shift & 0x1ff) * 8;
            let mut table = root;
            for shift in [39, 30, 21] {
                let slot = slot_in(table, shift);
                if self.word(slot) == 0 {
                    let entry = self.new_table() | TABLE_OR_PAGE;
                    self.write(slot, &entry.to_le_bytes());
                }
                table = self.word(slot) & ADDRESS_BITS;
            }
            let slot = slot_in(table, 12);
            if self.word(slot) != 0 {
                return Err(vaddr + offset);
            }
            let entry = (paddr + offset) | attributes | attribute::ACCESSED | TABLE_OR_PAGE;
            self.write(slot, &entry.to_le_bytes());
        }
        Ok(())
    }
}
