//! Decides where each constant and address is put in a register.
//!
//! The allocator cannot remake a value, and would spill one that costs a single `mov`. So numbers
//! are made near their uses, and before a loop only while it has registers to spare.

use super::inst::Opcode;
use super::{Flow, VirtualCode, VirtualInst, immediate};
use crate::native::ir::{BlockId, SiteId};
use crate::native::optimise::spare_registers;
use regalloc2::{Operand, OperandConstraint, VReg};
use rustc_hash::FxHashMap;

/// How many instructions a number waits in a register for its next use.
const PATIENCE: usize = 48;

#[derive(Clone, Copy)]
struct Made {
    register: VReg,
    block: BlockId,
    /// The clock at its last use.
    used: usize,
    /// The loop for which it holds a register.
    reserved: Option<usize>,
}

struct Placement<'a> {
    flow: &'a Flow<'a>,
    code: &'a mut VirtualCode,
    made: FxHashMap<Opcode, Made>,
    /// For each address, a block outside all loops that dominates its uses.
    homes: FxHashMap<Opcode, BlockId>,
    spare: Vec<usize>,
    /// Counts instructions. A call makes every wait too long.
    clock: usize,
    block: BlockId,
}

pub(super) fn place_constants(flow: &Flow, code: &mut VirtualCode) {
    let spare = (0..flow.cfg.loops.len())
        .map(|it| spare_registers(flow.graph, &flow.cfg, &flow.frequency_by_id, it))
        .collect();
    let (homes, made) = (address_homes(flow, code), FxHashMap::default());
    let mut placement = Placement {
        flow,
        code,
        made,
        homes,
        spare,
        clock: 0,
        block: BlockId::ENTRY,
    };
    for (index, &block) in flow.cfg.order.iter().enumerate() {
        placement.block = block;
        for mut inst in std::mem::take(&mut placement.code.blocks[index].insts) {
            if inst.opcode == Opcode::Jump {
                let arguments = std::mem::take(&mut placement.code.blocks[index].arguments);
                let placed = arguments
                    .into_iter()
                    .map(|it| placement.place(it, true, inst.site));
                placement.code.blocks[index].arguments = placed.collect();
            }
            let site = inst.site;
            inst.map_uses(|operand| {
                let copied = matches!(operand.constraint(), OperandConstraint::FixedReg(_));
                placement.place(operand.vreg(), copied, site)
            });
            placement.clock += if matches!(inst.opcode, Opcode::Call(_)) {
                PATIENCE
            } else {
                1
            };
            placement.code.blocks[index].insts.push(inst);
        }
    }
}

fn address_homes(flow: &Flow, code: &VirtualCode) -> FxHashMap<Opcode, BlockId> {
    let cfg = &flow.cfg;
    let mut homes: FxHashMap<Opcode, BlockId> = FxHashMap::default();
    for (block, &id) in code.blocks.iter().zip(&cfg.order) {
        for register in block.uses() {
            if let Some(address @ Opcode::Address(_)) = code.constants[register.vreg()] {
                let home = homes.entry(address).or_insert(id);
                *home = cfg.common_dominator(*home, id).unwrap_or(BlockId::ENTRY);
            }
        }
    }
    for home in homes.values_mut() {
        while let Some(outermost) = cfg.enclosing_loops(*home).last() {
            *home = cfg.preheader(outermost);
        }
    }
    homes
}

impl Placement<'_> {
    /// The register to use for `register`. `copied` says that the use would need a move anyway.
    fn place(&mut self, register: VReg, copied: bool, site: SiteId) -> VReg {
        let Some(constant) = self.code.constants[register.vreg()] else {
            return register;
        };
        if copied
            && matches!(constant, Opcode::Constant(value) if immediate::build(value).len() == 1)
        {
            return self.make(constant, self.block, site);
        }
        let home = self.homes.get(&constant).copied();
        let mut made = match self
            .made
            .get(&constant)
            .copied()
            .filter(|&it| home.is_some() || self.is_at_hand(it))
        {
            Some(made) => made,
            None => {
                let reserved = if home.is_none() { self.reserve() } else { None };
                let block = home
                    .or(reserved.map(|it| self.flow.cfg.preheader(it)))
                    .unwrap_or(self.block);
                Made {
                    register: self.make(constant, block, site),
                    block,
                    used: 0,
                    reserved,
                }
            }
        };
        made.used = self.clock;
        self.made.insert(constant, made);
        made.register
    }

    fn is_at_hand(&self, made: Made) -> bool {
        let cfg = &self.flow.cfg;
        let reserved = made
            .reserved
            .is_some_and(|index| cfg.in_loop(index, self.block));
        let recent =
            self.clock - made.used < PATIENCE && cfg.loop_of(made.block) == cfg.loop_of(self.block);
        cfg.dominates(made.block, self.block) && (reserved || recent)
    }

    /// The outermost loop round this block that it pays to give up a register.
    fn reserve(&mut self) -> Option<usize> {
        let Flow { cfg, frequency, .. } = self.flow;
        let (mut chosen, mut cost) = (None, frequency[cfg.position(self.block)]);
        for index in cfg.enclosing_loops(self.block) {
            let before = frequency[cfg.position(cfg.preheader(index))];
            if self.spare[index] == 0 || cost < 1.5 * before {
                break;
            }
            self.spare[index] -= 1;
            (chosen, cost) = (Some(index), before);
        }
        chosen
    }

    /// Makes the constant here, or at the end of an earlier block.
    fn make(&mut self, opcode: Opcode, block: BlockId, site: SiteId) -> VReg {
        let register = self.code.new_register();
        let insts = &mut self.code.blocks[self.flow.cfg.position(block)].insts;
        let at = insts.len() - usize::from(block != self.block);
        let site = insts.get(at).map_or(site, |exit| exit.site);
        insts.insert(
            at,
            VirtualInst {
                opcode,
                operands: vec![Operand::reg_def(register)],
                site,
            },
        );
        register
    }
}
