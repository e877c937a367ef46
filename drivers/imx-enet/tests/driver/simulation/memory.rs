//! Mapped regions, and a buffer in which the driver's stores linger until a barrier.

use pancake_testgen::Random;

/// Region `n` starts at `n` times this.
const SPACING: u64 = 1 << 24;

#[derive(Clone, Copy)]
struct Store {
    address: u64,
    bytes: u64,
    value: u64,
}

impl Store {
    fn overlaps(&self, address: u64, bytes: u64) -> bool {
        self.address < address + bytes && address < self.address + self.bytes
    }
}

#[derive(Default)]
pub struct Memory {
    regions: Vec<Vec<u8>>,
    pending: Vec<Store>,
}

impl Memory {
    pub fn map(&mut self, bytes: u64) -> u64 {
        self.regions.push(vec![0; bytes as usize]);
        self.regions.len() as u64 * SPACING
    }

    pub fn same_region(a: u64, b: u64) -> bool {
        a / SPACING == b / SPACING
    }

    fn place(&mut self, address: u64, bytes: u64) -> &mut [u8] {
        assert!(
            address.is_multiple_of(bytes),
            "misaligned access at {address:#x}"
        );
        let offset = (address % SPACING) as usize;
        let region = self
            .regions
            .get_mut((address / SPACING).wrapping_sub(1) as usize);
        region
            .and_then(|region| region.get_mut(offset..offset + bytes as usize))
            .unwrap_or_else(|| panic!("access outside every region, at {address:#x}"))
    }

    pub fn read(&mut self, address: u64, bytes: u64) -> u64 {
        let mut word = [0; 8];
        word[..bytes as usize].copy_from_slice(self.place(address, bytes));
        u64::from_le_bytes(word)
    }

    pub fn write(&mut self, address: u64, bytes: u64, value: u64) {
        self.place(address, bytes)
            .copy_from_slice(&value.to_le_bytes()[..bytes as usize]);
    }

    /// The driver sees its own stores.
    pub fn driver_load(&mut self, address: u64, bytes: u64) -> u64 {
        while let Some(index) = self
            .pending
            .iter()
            .position(|store| store.overlaps(address, bytes))
        {
            self.commit(index);
        }
        self.read(address, bytes)
    }

    pub fn driver_store(&mut self, address: u64, bytes: u64, value: u64) {
        const CAPACITY: usize = 8;
        self.driver_load(address, bytes);
        if self.pending.len() == CAPACITY {
            self.commit(0);
        }
        self.pending.push(Store {
            address,
            bytes,
            value,
        });
    }

    /// Makes one store visible, whatever its age.
    pub fn leak(&mut self, random: &mut Random) {
        if !self.pending.is_empty() {
            self.commit(random.index(self.pending.len()));
        }
    }

    pub fn drain(&mut self) {
        while !self.pending.is_empty() {
            self.commit(0);
        }
    }

    fn commit(&mut self, index: usize) {
        let store = self.pending.remove(index);
        self.write(store.address, store.bytes, store.value);
    }
}
