//! The AArch64 back end: from an optimised graph to a list of instructions.
//!
//! Blocks are numbered by their place in [`Cfg::order`], and each ends in the instruction that
//! leaves it.

mod allocate;
mod combine;
mod constants;
pub mod encode;
mod flags;
mod frame;
mod immediate;
pub mod inst;
mod layout;
mod partition;
mod preserve;
mod select;

use super::ir::cfg::Cfg;
use super::ir::{Callee, Context, Graph, Point, Site, SiteId};
use super::plan::{Plan, Routine};
use inst::{CALLER_SAVED, Inst, Opcode, Registers};
use pancake_lang::program::FunctionId;
use preserve::Preserving;
use regalloc2::{Operand, OperandKind, RegAllocError, RegClass, VReg};
use rustc_hash::FxHashMap;

/// Past this many instructions, the time that allocation takes matters more than its quality.
const LARGE: usize = 4000;

/// An instruction on virtual registers.
#[derive(Clone, Debug)]
struct VirtualInst {
    opcode: Opcode,
    operands: Vec<Operand>,
    site: SiteId,
}

impl VirtualInst {
    fn registers(&self, kind: OperandKind) -> impl Iterator<Item = VReg> {
        let operands = self
            .operands
            .iter()
            .filter(move |it| it.kind() == kind && it.as_fixed_nonallocatable().is_none());
        operands.map(|operand| operand.vreg())
    }

    fn map_uses(&mut self, mut map: impl FnMut(Operand) -> VReg) {
        for operand in &mut self.operands {
            if operand.kind() == OperandKind::Use && operand.as_fixed_nonallocatable().is_none() {
                *operand = Operand::new(
                    map(*operand),
                    operand.constraint(),
                    operand.kind(),
                    operand.pos(),
                );
            }
        }
    }
}

#[derive(Debug, Default)]
struct VirtualBlock {
    parameters: Vec<VReg>,
    insts: Vec<VirtualInst>,
    /// What its jump passes.
    arguments: Vec<VReg>,
}

impl VirtualBlock {
    fn uses(&self) -> impl Iterator<Item = VReg> {
        let operands = self
            .insts
            .iter()
            .flat_map(|inst| inst.registers(OperandKind::Use));
        operands.chain(self.arguments.iter().copied())
    }
}

#[derive(Debug, Default)]
struct VirtualCode {
    blocks: Vec<VirtualBlock>,
    /// For each register, how to make it if it stands for a constant that has no place yet.
    constants: Vec<Option<Opcode>>,
    /// The stack slots that are taken before the allocator adds its own.
    slots: u32,
}

impl VirtualCode {
    fn new_register(&mut self) -> VReg {
        self.constants.push(None);
        VReg::new(self.constants.len() - 1, RegClass::Int)
    }
}

/// The control flow that every stage shares.
struct Flow<'a> {
    graph: &'a Graph,
    cfg: Cfg,
    frequency_by_id: Vec<f64>,
    /// By block number.
    frequency: Vec<f64>,
    successors: Vec<Vec<usize>>,
}

impl<'a> Flow<'a> {
    /// Blocks that run less often than this only throw or fault.
    const COLD: f64 = 1e-3;

    fn is_rare(&self, block: usize) -> bool {
        self.cfg
            .is_rare(&self.frequency_by_id, self.cfg.order[block])
    }

    /// The instructions that one call is guessed to run.
    fn cost(&self, blocks: &[Vec<Inst>]) -> f64 {
        blocks
            .iter()
            .zip(&self.frequency)
            .map(|(insts, frequency)| insts.len() as f64 * frequency)
            .sum()
    }

    fn new(graph: &'a Graph) -> Self {
        let cfg = Cfg::new(graph);
        let by_id = cfg.frequencies(graph);
        let successors = cfg.order.iter().map(|&block| {
            graph[block]
                .exit
                .successors()
                .iter()
                .map(|&it| cfg.position(it))
                .collect()
        });
        Self {
            frequency: cfg.order.iter().map(|block| by_id[block.index()]).collect(),
            successors: successors.collect(),
            frequency_by_id: by_id,
            graph,
            cfg,
        }
    }
}

/// The caller-saved registers that each function compiled so far may change.
#[derive(Debug, Default)]
pub struct Clobbers(FxHashMap<FunctionId, Registers>);

impl Clobbers {
    pub fn of(&self, callee: Callee) -> Registers {
        match callee {
            Callee::Function(function) => *self.0.get(&function).unwrap_or(&CALLER_SAVED),
            Callee::Foreign(_) => CALLER_SAVED,
        }
    }

    pub fn record(&mut self, function: FunctionId, insts: &[Inst]) {
        let written = insts.iter().map(|inst| match inst.opcode {
            Opcode::Call(callee) => self.of(callee),
            Opcode::TailCall(callee) => self.of(Callee::Function(callee)),
            _ => inst.writes,
        });
        let all = written.fold(0, |all, some| all | some);
        self.0.insert(function, all & CALLER_SAVED);
    }
}

/// A finished routine. Only the distances of its calls are missing.
#[derive(Debug)]
pub struct Code {
    pub routine: Routine,
    pub insts: Vec<Inst>,
    /// Where the source is at each join, by instruction number.
    pub cuts: Vec<(usize, Point)>,
    pub sites: Vec<Site>,
    pub contexts: Vec<Context>,
}

pub fn generate(
    plan: &Plan,
    routine: Routine,
    graph: Graph,
    clobbers: &Clobbers,
) -> Result<Code, RegAllocError> {
    let flow = Flow::new(&graph);
    let mut code = select::select(plan, &flow);
    flags::reuse_flags(&flow, &mut code);
    constants::place_constants(&flow, &mut code);
    let large = code
        .blocks
        .iter()
        .map(|block| block.insts.len())
        .sum::<usize>()
        > LARGE;
    if large {
        partition::partition(&flow, &mut code);
    }
    let finish = |preserving: Preserving| {
        let (mut blocks, spill_slots) = allocate::allocate(&flow, &code, clobbers, preserving)?;
        preserve::push_live_registers(&flow, &mut blocks);
        frame::add_frame(&flow, &mut blocks, spill_slots);
        blocks.iter_mut().for_each(combine::combine_accesses);
        Ok::<_, RegAllocError>(blocks)
    };
    let mut blocks = finish(Preserving::Never)?;
    for preserving in alternatives(&flow, &code).into_iter().filter(|_| !large) {
        let other = finish(preserving)?;
        if flow.cost(&other) < flow.cost(&blocks) {
            blocks = other;
        }
    }
    let (insts, cuts) = layout::lay_out(&flow, blocks);
    Ok(Code {
        routine,
        insts,
        cuts,
        sites: graph.sites,
        contexts: graph.contexts,
    })
}

/// The other ways to treat calls that are worth a trial allocation.
fn alternatives(flow: &Flow, code: &VirtualCode) -> Vec<Preserving> {
    let calls = |block: &usize| {
        code.blocks[*block]
            .insts
            .iter()
            .any(|it| matches!(it.opcode, Opcode::Call(_)))
    };
    let (rare, usual): (Vec<usize>, Vec<usize>) = (0..code.blocks.len())
        .filter(calls)
        .partition(|&it| flow.is_rare(it));
    let in_loop = |&block: &usize| flow.cfg.loop_of(flow.cfg.order[block]).is_some();
    let always = !usual.is_empty() && !usual.iter().any(in_loop);
    [
        (!rare.is_empty()).then_some(Preserving::RareCalls),
        always.then_some(Preserving::Always),
    ]
    .into_iter()
    .flatten()
    .collect()
}
