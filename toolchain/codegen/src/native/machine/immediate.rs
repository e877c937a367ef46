//! Which numbers fit in an instruction, and how to build the others.

use super::inst::{Arith, Inst, Logic, Opcode, Size, Wide, ZR};
use crate::native::ir::SiteId;

/// The instruction that adds `value`, if there is one. `flags` asks for `adds` or `subs`.
pub fn add(value: i64, flags: bool, size: Size) -> Option<Opcode> {
    let op = match (value < 0, flags) {
        (false, false) => Arith::Add,
        (false, true) => Arith::Adds,
        (true, false) => Arith::Sub,
        (true, true) => Arith::Subs,
    };
    let amount = value.unsigned_abs();
    let fits = amount & !0xfff == 0 || amount & !0xff_f000 == 0;
    fits.then_some(Opcode::ArithImmediate(op, amount as u32, size))
}

/// `cmp` or `cmn` with `value`.
pub fn compare(value: u64) -> Option<Opcode> {
    match value {
        // Adding 0 would clear the carry that subtracting it sets.
        0 => Some(Opcode::ArithImmediate(Arith::Subs, 0, Size::X)),
        _ => add(value.wrapping_neg() as i64, true, Size::X),
    }
}

/// The `N:immr:imms` field for a rotated run of ones, repeated.
pub fn logical(value: u64, size: Size) -> Option<u32> {
    let value = match size {
        Size::W => (value & 0xffff_ffff) * 0x1_0000_0001,
        Size::X => value,
    };
    if value == 0 || value == u64::MAX {
        return None;
    }
    let period = [2, 4, 8, 16, 32]
        .into_iter()
        .find(|&it| value.rotate_right(it) == value)
        .unwrap_or(64);
    // Turn the word until a run of ones starts at bit 0.
    let start = (value & !value.rotate_left(1)).trailing_zeros();
    let ones = value.rotate_right(start).trailing_ones();
    if value.count_ones() != ones * (64 / period) {
        return None;
    }
    let (immr, imms) = (
        (period - start) % period,
        (!(2 * period - 1) & 0x3f) | (ones - 1),
    );
    Some(u32::from(period == 64) << 12 | immr << 6 | imms)
}

/// The shortest way found to put `value` in a register.
pub fn build(value: u64) -> Vec<Opcode> {
    let narrow = value >> 32 == 0;
    let mut best = from_halfwords(value, Wide::Zero, Size::X);
    let sizes = [Size::X, Size::W]
        .into_iter()
        .filter(|&size| size == Size::X || narrow);
    for size in sizes {
        let pattern =
            logical(value, size).map(|bits| vec![Opcode::LogicImmediate(Logic::Or, bits, size)]);
        for other in [Some(from_halfwords(value, Wide::Not, size)), pattern]
            .into_iter()
            .flatten()
        {
            if other.len() < best.len() {
                best = other;
            }
        }
    }
    best
}

/// `movz` or `movn`, then `movk` for each halfword that is still wrong.
fn from_halfwords(value: u64, first: Wide, size: Size) -> Vec<Opcode> {
    let background = if first == Wide::Not { u16::MAX } else { 0 };
    let shifts: &[u8] = if size == Size::X {
        &[0, 16, 32, 48]
    } else {
        &[0, 16]
    };
    let parts = shifts.iter().map(|&shift| ((value >> shift) as u16, shift));
    let mut parts = parts.filter(|&(bits, _)| bits != background);
    let (bits, shift) = parts.next().unwrap_or((background, 0));
    let rest = parts.map(|(bits, shift)| Opcode::MoveWide {
        kind: Wide::Keep,
        bits,
        shift,
        size,
    });
    std::iter::once(Opcode::MoveWide {
        kind: first,
        bits: bits ^ background,
        shift,
        size,
    })
    .chain(rest)
    .collect()
}

pub fn load_constant(register: u8, value: u64, site: SiteId) -> impl Iterator<Item = Inst> {
    build(value)
        .into_iter()
        .map(move |opcode| Inst::new(opcode, &[register], &[ZR], site))
}

/// `amount` as parts that each fit in an `add`, largest first.
pub fn split(mut amount: u32) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || {
        let part = if amount > 0xfff {
            (amount & !0xfff).min(0xff_f000)
        } else {
            amount
        };
        amount -= part;
        (part > 0).then_some(part)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_logical_immediate_has_its_encoding() {
        let mut seen = std::collections::BTreeSet::new();
        for (period, prefix) in [
            (2, 0x3c),
            (4, 0x38),
            (8, 0x30),
            (16, 0x20),
            (32, 0),
            (64, 0x1000),
        ] {
            for ones in 1..period {
                let element = u64::MAX >> (64 - ones);
                let word = (0..64 / period).fold(0, |word, copy| word | element << (copy * period));
                for rotation in 0..period {
                    let value = word.rotate_right(rotation);
                    assert_eq!(
                        logical(value, Size::X),
                        Some(prefix | rotation << 6 | (ones - 1))
                    );
                    seen.insert(value);
                }
            }
        }
        assert_eq!(seen.len(), 5334);
        for value in seen
            .iter()
            .flat_map(|&it| [it ^ 1, it ^ 1 << 40, it.wrapping_add(5)])
        {
            assert_eq!(
                logical(value, Size::X).is_some(),
                seen.contains(&value),
                "{value:#x}"
            );
        }
    }

    #[test]
    fn constants_take_few_instructions() {
        let cases = [
            (0, 1),
            (u64::MAX, 1),
            (0xffff_1234, 1),
            (0xff00_ff00, 1),
            (0x1234_5678, 2),
        ];
        for (value, length) in cases
            .into_iter()
            .chain([(0x1234_5678_9abc_def0, 4), (!0x1234_5678, 2)])
        {
            assert_eq!(build(value).len(), length, "{value:#x}");
        }
    }

    #[test]
    fn large_amounts_split_into_encodable_parts() {
        assert_eq!(
            split(0x100_1010).collect::<Vec<_>>(),
            [0xff_f000, 0x2000, 0x10]
        );
    }
}
