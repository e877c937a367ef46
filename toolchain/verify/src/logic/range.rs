//! Intervals of integers.

/// 2^64.
pub const WORD_LIMIT: i128 = 1 << 64;

/// Inclusive bounds. `i128::MIN` and `i128::MAX` stand for no bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Range {
    pub low: i128,
    pub high: i128,
}

impl Range {
    pub const ALL: Range = Range::new(i128::MIN, i128::MAX);
    pub const WORD: Range = Range::below(WORD_LIMIT);

    pub const fn new(low: i128, high: i128) -> Self {
        Self { low, high }
    }

    pub const fn below(limit: i128) -> Self {
        Self::new(0, limit - 1)
    }

    pub fn exactly(value: i128) -> Self {
        Self::new(value, value)
    }

    pub fn lower(self) -> Option<i128> {
        (self.low != i128::MIN).then_some(self.low)
    }

    pub fn upper(self) -> Option<i128> {
        (self.high != i128::MAX).then_some(self.high)
    }

    fn from_bounds(low: Option<i128>, high: Option<i128>) -> Self {
        Self::new(low.unwrap_or(i128::MIN), high.unwrap_or(i128::MAX))
    }

    pub fn single(self) -> Option<i128> {
        self.lower().filter(|&low| Some(low) == self.upper())
    }

    pub fn within(self, outer: Range) -> bool {
        outer.low <= self.low && self.high <= outer.high
    }

    pub fn meet(self, other: Range) -> Option<Range> {
        let both = Self::new(self.low.max(other.low), self.high.min(other.high));
        (both.low <= both.high).then_some(both)
    }

    pub fn hull(self, other: Range) -> Range {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    pub fn plus(self, other: Range) -> Range {
        let add = |a: Option<i128>, b: Option<i128>| a?.checked_add(b?);
        Self::from_bounds(
            add(self.lower(), other.lower()),
            add(self.upper(), other.upper()),
        )
    }

    pub fn scaled(self, factor: i128) -> Range {
        let scale = |bound: Option<i128>| bound?.checked_mul(factor);
        let (low, high) = (scale(self.lower()), scale(self.upper()));
        if factor < 0 {
            Self::from_bounds(high, low)
        } else {
            Self::from_bounds(low, high)
        }
    }

    pub fn times(self, other: Range) -> Range {
        if self.low < 0 || other.low < 0 {
            return Self::ALL;
        }
        let high = self
            .upper()
            .zip(other.upper())
            .and_then(|(a, b)| a.checked_mul(b));
        Self::from_bounds(self.low.checked_mul(other.low).or(Some(0)), high)
    }

    /// Rounded down, for a positive divisor.
    pub fn divided(self, divisor: i128) -> Range {
        let divide = |bound: Option<i128>| Some(bound?.div_euclid(divisor));
        Self::from_bounds(divide(self.lower()), divide(self.upper()))
    }
}
