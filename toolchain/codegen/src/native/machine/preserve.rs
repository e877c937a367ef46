//! Calls that keep every register, by pushing the live ones.
//!
//! A rare call then costs the code round it nothing: no callee-saved register, spill or frame.

use super::inst::{Inst, LINK, Opcode, Registers};
use super::{Clobbers, Flow};

/// Which calls keep every register.
#[derive(Clone, Copy, Debug)]
pub(super) enum Preserving {
    Never,
    /// Those that most trips of their loop, or most runs of the function, pass by.
    RareCalls,
    Always,
}

impl Preserving {
    /// Whether it applies to the calls of a block.
    pub fn covers(self, flow: &Flow, block: usize) -> bool {
        match self {
            Self::Never => false,
            Self::RareCalls => flow.is_rare(block),
            Self::Always => true,
        }
    }
}

pub(super) fn push_live_registers(
    flow: &Flow,
    blocks: &mut [Vec<Inst>],
    preserving: Preserving,
    clobbers: &Clobbers,
) {
    let mut live_in: Vec<Registers> = vec![0; blocks.len()];
    let mut changed = !matches!(preserving, Preserving::Never);
    while std::mem::take(&mut changed) {
        for (index, insts) in blocks.iter_mut().enumerate().rev() {
            let mut live = flow.successors[index]
                .iter()
                .fold(0, |live, &next| live | live_in[next]);
            for inst in insts.iter_mut().rev() {
                live &= !inst.writes;
                if let Opcode::Call(callee) = inst.opcode
                    && preserving.covers(flow, index)
                {
                    inst.pushes = live & clobbers.of(callee) | 1 << LINK;
                }
                live |= inst.reads;
            }
            changed |= std::mem::replace(&mut live_in[index], live) != live;
        }
    }
}
