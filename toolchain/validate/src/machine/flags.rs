//! The condition flags, kept as what set them so that conditions come out as comparisons.

use super::instruction::Condition;
use crate::term::{ONE, Term, Terms, ZERO, low_bits};
use std::rc::Rc;

#[derive(Debug)]
pub(crate) enum Flags {
    /// Those of `left - right`, on so many bits.
    Compare { bits: u32, left: Term, right: Term },
    /// N, Z, C and V as booleans.
    Each([Term; 4]),
    /// The first if the boolean holds, else the second.
    Either(Term, Rc<Flags>, Rc<Flags>),
}

impl Flags {
    /// N, Z, C and V from the bits of a number, N highest.
    pub fn fixed(nzcv: u8) -> Self {
        Self::Each([3, 2, 1, 0].map(|bit| Term((nzcv >> bit & 1).into())))
    }

    /// Those of a logical operation.
    pub fn of_result(terms: &mut Terms, bits: u32, result: Term) -> Self {
        let result = terms.mask(result, low_bits(bits));
        Self::Each([
            terms.bit(result, bits - 1),
            terms.is_zero(result),
            ZERO,
            ZERO,
        ])
    }

    /// Those of `left + right + carry`.
    pub fn of_sum(terms: &mut Terms, bits: u32, left: Term, right: Term, carry: Term) -> Self {
        let [left, right] = [left, right].map(|term| terms.mask(term, low_bits(bits)));
        // Adding a constant is subtracting its negative, unless it is its own negative.
        if let Some(value) = terms.value(right)
            && carry == ZERO
            && value & low_bits(bits - 1) != 0
        {
            let right = terms.constant(value.wrapping_neg());
            return Self::Compare { bits, left, right };
        }
        let sum = terms.sum(0, vec![(left, 1), (right, 1), (carry, 1)]);
        let carry = match bits {
            64 => terms.carry(left, right, carry),
            _ => terms.bit(sum, bits),
        };
        let sum = terms.mask(sum, low_bits(bits));
        let [left, right, negative] = [left, right, sum].map(|term| terms.bit(term, bits - 1));
        let (both, either) = (
            terms.select(left, right, ZERO),
            terms.select(left, ONE, right),
        );
        let neither = terms.negate(either);
        let overflow = terms.select(negative, neither, both);
        Self::Each([negative, terms.is_zero(sum), carry, overflow])
    }

    /// Whether a condition holds, as a boolean.
    pub fn test(&self, terms: &mut Terms, condition: Condition) -> Term {
        let holds = terms.nested(|terms| self.test_pair(terms, condition >> 1));
        if condition & 1 == 1 {
            terms.negate(holds)
        } else {
            holds
        }
    }

    /// In order: `eq`, `cs`, `mi`, `vs`, `hi`, `ge`, `gt`.
    fn test_pair(&self, terms: &mut Terms, pair: u8) -> Term {
        match *self {
            Self::Either(first, ref yes, ref no) => {
                let (yes, no) = (yes.test(terms, pair << 1), no.test(terms, pair << 1));
                terms.select(first, yes, no)
            }
            Self::Each([n, z, c, v]) => match pair {
                0..4 => [z, c, n, v][usize::from(pair)],
                4 => terms.select(z, ZERO, c),
                _ => {
                    let not_v = terms.negate(v);
                    let at_least = terms.select(n, v, not_v);
                    terms.select(if pair == 5 { ZERO } else { z }, ZERO, at_least)
                }
            },
            Self::Compare { bits, left, right } => {
                let [a, b] = [left, right].map(|term| match pair {
                    3 | 5 | 6 => terms.sign_extend(term, bits),
                    _ => terms.mask(term, low_bits(bits)),
                });
                match pair {
                    0 => terms.equal(a, b),
                    1 => {
                        let below = terms.below(a, b);
                        terms.negate(below)
                    }
                    2 | 3 => {
                        let difference = terms.subtract(a, b);
                        let negative = terms.bit(difference, bits - 1);
                        let less = if pair == 3 { terms.less(a, b) } else { ZERO };
                        let positive = terms.negate(negative);
                        terms.select(less, positive, negative)
                    }
                    4 => terms.below(b, a),
                    5 => {
                        let less = terms.less(a, b);
                        terms.negate(less)
                    }
                    _ => terms.less(b, a),
                }
            }
        }
    }
}
