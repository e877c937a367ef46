//! What every value of a term has in common: some bits, and an unsigned range.

use super::{Node, ShiftKind, Term, Terms, low_bits};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Known {
    pub zeros: u64,
    pub ones: u64,
    pub min: u64,
    pub max: u64,
}

impl Known {
    pub const NOTHING: Known = Known::bits(0, 0);

    pub const fn bits(zeros: u64, ones: u64) -> Self {
        Self {
            zeros,
            ones,
            min: ones,
            max: !zeros,
        }
    }

    pub const fn exactly(value: u64) -> Self {
        Self::bits(!value, value)
    }

    pub fn unknown(self) -> u64 {
        !(self.zeros | self.ones)
    }

    /// The least and greatest value, read as signed.
    pub fn signed_range(self) -> (i64, i64) {
        const SIGN: u64 = 1 << 63;
        match self.unknown() & SIGN {
            0 => (self.min as i64, self.max as i64),
            _ => ((self.ones | SIGN) as i64, (!self.zeros & !SIGN) as i64),
        }
    }

    /// Adds the knowledge that the value lies in a range.
    fn within(self, min: u64, max: u64) -> Self {
        let (min, max) = (min.max(self.min), max.min(self.max));
        let prefix = !low_bits(64 - (min ^ max).leading_zeros());
        Self {
            zeros: self.zeros | (!min & prefix),
            ones: self.ones | (min & prefix),
            min,
            max,
        }
    }

    fn either(self, other: Self) -> Self {
        Self::bits(self.zeros & other.zeros, self.ones & other.ones)
            .within(self.min.min(other.min), self.max.max(other.max))
    }

    /// A bit of a sum is known where both operands and the carry into it are.
    fn add(self, other: Self) -> Self {
        let most = (!self.zeros).wrapping_add(!other.zeros);
        let least = self.ones.wrapping_add(other.ones);
        let carry_unknown = (most ^ self.zeros ^ other.zeros) & !(least ^ self.ones ^ other.ones);
        let known = !(self.unknown() | other.unknown() | carry_unknown);
        Self::bits(!least & known, least & known)
    }

    fn multiply(self, other: Self) -> Self {
        let exact = |a: Self, b: Self| a.unknown().trailing_zeros() + b.zeros.trailing_ones();
        let known = low_bits(exact(self, other).min(exact(other, self)).min(64));
        let product = self.ones.wrapping_mul(other.ones);
        let low = Self::bits(!product & known, product & known);
        match self.max.checked_mul(other.max) {
            Some(max) => low.within(self.min * other.min, max),
            None => low,
        }
    }

    fn scale(self, factor: u64) -> Self {
        let shift = factor.trailing_zeros();
        match factor.is_power_of_two() {
            true => Self::bits(!(!self.zeros << shift), self.ones << shift),
            false => self.multiply(Self::exactly(factor)),
        }
    }
}

impl Terms {
    pub(super) fn analyse(&self, node: &Node) -> Known {
        match *node {
            Node::Const(value) => Known::exactly(value),
            Node::Symbol(_) | Node::Memory(_) | Node::Store(..) => Known::NOTHING,
            Node::Sum(constant, ref parts) => self.analyse_sum(constant, parts),
            Node::Product(ref parts) => parts
                .iter()
                .fold(Known::exactly(1), |all, &p| all.multiply(self.known(p))),
            Node::Xor(constant, ref fields) => {
                let varying = fields.iter().fold(0, |all, field| all | field.mask);
                Known::bits(!constant & !varying, constant & !varying)
            }
            Node::And(ref parts) => parts.iter().fold(Known::exactly(u64::MAX), |all, &part| {
                let part = self.known(part);
                Known::bits(all.zeros | part.zeros, all.ones & part.ones)
            }),
            Node::Shift(kind, value, amount) => {
                let (value, amount) = (self.known(value), self.known(amount));
                let (least, most) = (amount.min.min(63) as u32, amount.max.min(63) as u32);
                match kind {
                    ShiftKind::Left => {
                        let low = low_bits((value.zeros.trailing_ones() + least).min(64));
                        let fits = value.max.leading_zeros() >= most;
                        let max = if fits { value.max << most } else { u64::MAX };
                        Known::bits(low, 0).within(0, max)
                    }
                    ShiftKind::Right => Known::NOTHING.within(0, value.max >> least),
                    ShiftKind::Arithmetic | ShiftKind::Rotate => Known::NOTHING,
                }
            }
            Node::IsZero(_)
            | Node::Below(..)
            | Node::Less(..)
            | Node::Decision(..)
            | Node::Accessible(_) => Known::bits(!1, 0),
            Node::Select(_, a, b) => self.known(a).either(self.known(b)),
            Node::Load(_, cell) => Known::bits(!cell.mask(), 0),
        }
    }

    fn analyse_sum(&self, constant: u64, parts: &[(Term, u64)]) -> Known {
        let mut bits = Known::exactly(constant);
        let mut range = Some((i128::from(constant), i128::from(constant)));
        for &(part, factor) in parts {
            let part = self.known(part);
            bits = match part.max {
                1 => bits.either(bits.add(Known::exactly(factor))),
                _ => bits.add(part.scale(factor)),
            };
            let factor = i128::from(factor as i64);
            let (a, b) = (factor * i128::from(part.min), factor * i128::from(part.max));
            range = range.and_then(|(low, high)| {
                Some((low.checked_add(a.min(b))?, high.checked_add(a.max(b))?))
            });
        }
        match range {
            Some((low, high)) if low >> 64 == high >> 64 => bits.within(low as u64, high as u64),
            _ => bits,
        }
    }
}
