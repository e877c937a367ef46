//! Memories, as chains of stores. Cells at a constant distance are told apart.

use super::{Node, ONE, Term, Terms, ZERO, low_bits};

/// Some bytes at `base + offset`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Cell {
    pub base: Term,
    pub offset: u64,
    pub bytes: u8,
}

/// Local memory at `base + offset`, which is a multiple of 8.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Heap {
    pub base: Term,
    pub offset: u64,
    pub bytes: u64,
}

impl Cell {
    /// The largest value that the cell holds.
    pub fn mask(self) -> u64 {
        low_bits(8 * u32::from(self.bytes))
    }

    fn inside(self, outer: Cell) -> bool {
        let room = outer.bytes.checked_sub(self.bytes);
        self.base == outer.base
            && room.is_some_and(|room| self.offset.wrapping_sub(outer.offset) <= room.into())
    }

    fn apart_from(self, other: Cell) -> bool {
        self.base == other.base
            && self.offset.wrapping_sub(other.offset) >= u64::from(other.bytes)
            && other.offset.wrapping_sub(self.offset) >= u64::from(self.bytes)
    }
}

impl Terms {
    /// `term` as another term plus a constant.
    pub fn split(&mut self, term: Term) -> (Term, u64) {
        match self.node(term).clone() {
            Node::Const(value) => (ZERO, value),
            Node::Sum(constant, parts) if constant != 0 => match parts[..] {
                [(only, 1)] => (only, constant),
                _ => (self.intern(Node::Sum(0, parts)), constant),
            },
            _ => (term, 0),
        }
    }

    pub fn cell(&mut self, address: Term, bytes: u8) -> Cell {
        let (base, offset) = self.split(address);
        Cell {
            base,
            offset,
            bytes,
        }
    }

    pub fn address(&mut self, cell: Cell) -> Term {
        self.offset(cell.base, cell.offset)
    }

    pub(super) fn rebase(&mut self, cell: Cell, base: Term) -> Cell {
        let address = self.offset(base, cell.offset);
        self.cell(address, cell.bytes)
    }

    pub fn load(&mut self, mut memory: Term, cell: Cell) -> Term {
        let (mut found, mut missing) = (ZERO, cell.mask());
        while let Node::Store(earlier, stored, value) = *self.node(memory)
            && stored.base == cell.base
        {
            self.spend(1);
            memory = earlier;
            if stored.apart_from(cell) {
                continue;
            }
            let shift = 8 * stored.offset.wrapping_sub(cell.offset) as i64;
            let covered = if shift < 0 {
                stored.mask() >> -shift
            } else {
                stored.mask() << shift
            };
            let bytes = self.slice(value, shift as u32 % 64, covered & missing);
            (found, missing) = (self.xor(found, bytes), missing & !covered);
            if missing == 0 {
                return found;
            }
        }
        let older = self.intern(Node::Load(memory, cell));
        let older = self.mask(older, missing);
        self.xor(found, older)
    }

    /// Stores apart from one another are kept by rising offset, without those overwritten.
    pub fn store(&mut self, mut memory: Term, cell: Cell, value: Term) -> Term {
        let mut chain = Vec::new();
        while let Node::Store(earlier, stored, old) = *self.node(memory) {
            let above = (stored.offset.wrapping_sub(cell.offset) as i64) > 0;
            if stored.apart_from(cell) && above {
                chain.push((stored, old));
            } else if !stored.inside(cell) {
                break;
            }
            memory = earlier;
        }
        chain.push((cell, self.mask(value, cell.mask())));
        chain.iter().rev().fold(memory, |memory, &(cell, value)| {
            self.intern(Node::Store(memory, cell, value))
        })
    }

    /// Whether the source may load or store the cell.
    pub fn accessible(&mut self, cell: Cell) -> Term {
        if let Some(heap) = self.heap {
            let parts = vec![(cell.base, 1), (heap.base, u64::MAX)];
            let distance = self.sum(cell.offset.wrapping_sub(heap.offset), parts);
            let (known, bytes) = (self.known(distance), u64::from(cell.bytes));
            let aligned = !known.zeros & (bytes - 1) == 0;
            if aligned && known.max.saturating_add(bytes) <= heap.bytes {
                return ONE;
            }
            if known.min == known.max {
                return ZERO;
            }
        }
        self.intern(Node::Accessible(cell))
    }
}
