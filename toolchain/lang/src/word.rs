//! What each operator on words means.

use crate::program::BinaryOp;

impl BinaryOp {
    /// Every operator.
    pub const ALL: [BinaryOp; 22] = [
        Self::Add,
        Self::Sub,
        Self::Mul,
        Self::And,
        Self::Or,
        Self::Xor,
        Self::ShiftLeft,
        Self::ShiftRightLogical,
        Self::ShiftRightArithmetic,
        Self::RotateRight,
        Self::Equal,
        Self::NotEqual,
        Self::SignedLess,
        Self::SignedLessEqual,
        Self::SignedGreater,
        Self::SignedGreaterEqual,
        Self::UnsignedLess,
        Self::UnsignedLessEqual,
        Self::UnsignedGreater,
        Self::UnsignedGreaterEqual,
        Self::LogicalAnd,
        Self::LogicalOr,
    ];

    /// The result, or `None` for the one semantic Error: a shift by 64 or more.
    pub fn apply(self, left: u64, right: u64) -> Option<u64> {
        if self.is_shift() && right >= 64 {
            return None;
        }
        let (signed_left, signed_right) = (left as i64, right as i64);
        Some(match self {
            Self::Add => left.wrapping_add(right),
            Self::Sub => left.wrapping_sub(right),
            Self::Mul => left.wrapping_mul(right),
            Self::And => left & right,
            Self::Or => left | right,
            Self::Xor => left ^ right,
            Self::ShiftLeft => left << right,
            Self::ShiftRightLogical => left >> right,
            Self::ShiftRightArithmetic => (signed_left >> right) as u64,
            Self::RotateRight => left.rotate_right(right as u32),
            Self::Equal => u64::from(left == right),
            Self::NotEqual => u64::from(left != right),
            Self::SignedLess => u64::from(signed_left < signed_right),
            Self::SignedLessEqual => u64::from(signed_left <= signed_right),
            Self::SignedGreater => u64::from(signed_left > signed_right),
            Self::SignedGreaterEqual => u64::from(signed_left >= signed_right),
            Self::UnsignedLess => u64::from(left < right),
            Self::UnsignedLessEqual => u64::from(left <= right),
            Self::UnsignedGreater => u64::from(left > right),
            Self::UnsignedGreaterEqual => u64::from(left >= right),
            Self::LogicalAnd => u64::from(left != 0 && right != 0),
            Self::LogicalOr => u64::from(left != 0 || right != 0),
        })
    }

    /// Whether this is one of the three shifts or the rotation.
    pub fn is_shift(self) -> bool {
        matches!(
            self,
            Self::ShiftLeft
                | Self::ShiftRightLogical
                | Self::ShiftRightArithmetic
                | Self::RotateRight
        )
    }

    /// Whether this tests equality or order.
    pub fn is_comparison(self) -> bool {
        matches!(
            self,
            Self::Equal
                | Self::NotEqual
                | Self::SignedLess
                | Self::SignedLessEqual
                | Self::SignedGreater
                | Self::SignedGreaterEqual
                | Self::UnsignedLess
                | Self::UnsignedLessEqual
                | Self::UnsignedGreater
                | Self::UnsignedGreaterEqual
        )
    }

    /// How it is written.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Sub => "-",
            Self::Mul => "*",
            Self::And => "&",
            Self::Or => "|",
            Self::Xor => "^",
            Self::ShiftLeft => "<<",
            Self::ShiftRightLogical => ">>>",
            Self::ShiftRightArithmetic => ">>",
            Self::RotateRight => "#>>",
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::SignedLess => "<",
            Self::SignedLessEqual => "<=",
            Self::SignedGreater => ">",
            Self::SignedGreaterEqual => ">=",
            Self::UnsignedLess => "<+",
            Self::UnsignedLessEqual => "<=+",
            Self::UnsignedGreater => ">+",
            Self::UnsignedGreaterEqual => ">=+",
            Self::LogicalAnd => "&&",
            Self::LogicalOr => "||",
        }
    }
}

/// `!word`.
pub fn not(word: u64) -> u64 {
    u64::from(word == 0)
}

/// `__add_with_carry__`: the sum and the carry out. Any non-zero `carry` counts as 1.
pub fn add_with_carry(left: u64, right: u64, carry: u64) -> [u64; 2] {
    let sum = u128::from(left) + u128::from(right) + u128::from(carry != 0);
    [sum as u64, (sum >> 64) as u64]
}
