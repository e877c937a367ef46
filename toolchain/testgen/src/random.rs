//! A small random number generator, so that a seed means the same whatever crates are locked.

/// SplitMix64.
#[derive(Clone, Debug)]
pub struct Random(u64);

/// Spreads every bit of a word over all of them.
pub(crate) fn mix(word: u64) -> u64 {
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

impl Random {
    /// The sequence that belongs to a seed.
    pub fn new(seed: u64) -> Self {
        Self(mix(seed))
    }

    /// Any word.
    pub fn word(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        mix(self.0)
    }

    /// A number from `low` to `high`, both included.
    pub fn between(&mut self, low: u64, high: u64) -> u64 {
        low + self.word() % (high - low + 1)
    }

    /// An index into something of this length, which must not be 0.
    pub fn index(&mut self, length: usize) -> usize {
        (self.word() % length as u64) as usize
    }

    /// True this many times in a hundred.
    pub fn chance(&mut self, percent: u64) -> bool {
        self.word() % 100 < percent
    }

    /// One of the items, of which there must be some.
    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.index(items.len())].clone()
    }

    /// One of the items, or nothing if there are none.
    pub fn try_pick<T: Clone>(&mut self, items: &[T]) -> Option<T> {
        (!items.is_empty()).then(|| self.pick(items))
    }

    /// An index, each as likely as its weight. Some weight must not be 0.
    pub fn weighted(&mut self, weights: &[u64]) -> usize {
        let mut left = self.word() % weights.iter().sum::<u64>();
        let reached = |&weight: &u64| {
            let found = left < weight;
            left = left.wrapping_sub(weight);
            found
        };
        weights.iter().position(reached).unwrap_or(0)
    }

    /// A word, most often one at which an instruction's encoding or an operator's meaning changes.
    pub fn awkward_word(&mut self) -> u64 {
        let run_of_ones = u64::MAX >> self.between(0, 63);
        match self.weighted(&[30, 8, 6, 12, 10, 8, 4, 6, 4, 12]) {
            0 => self.between(0, 8),
            1 => self.between(0, 300),
            2 => self.between(1, 4100).wrapping_neg(),
            3 => {
                let bit = self.pick(&[7, 8, 12, 15, 16, 24, 31, 32, 48, 63]);
                let near = (1u64 << bit).wrapping_add(self.between(0, 2)) - 1;
                self.pick(&[near, near, near.wrapping_neg()])
            }
            4 => self.pick(&[u64::MAX, 0xff, 0xffff, 0xffff_ffff, 1 << 63, u64::MAX >> 1]),
            5 => run_of_ones.rotate_left(self.between(0, 63) as u32),
            6 => (run_of_ones & 0xff) * self.pick(&[u64::MAX / 0xff, u64::MAX / 0xffff]),
            7 => {
                let shifted = self.between(0, 0xffff) << self.pick(&[4, 12, 16, 32, 48]);
                self.pick(&[shifted, !shifted])
            }
            8 => 1 << self.between(0, 63),
            _ => self.word() >> self.pick(&[0, 0, 32]),
        }
    }
}
