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
mod select;

use super::ir::cfg::Cfg;
use super::ir::{Callee, Context, Graph, Point, Site, SiteId};
use super::plan::{Plan, Routine};
use inst::{CALLER_SAVED, Inst, Opcode, Registers};
use pancake_lang::program::FunctionId;
use regalloc2::{Operand, RegAllocError, RegClass, VReg};
use rustc_hash::FxHashMap;

/// An instruction on virtual registers.
#[derive(Clone, Debug)]
struct VirtualInst {
    opcode: Opcode,
    operands: Vec<Operand>,
    site: SiteId,
}

#[derive(Debug, Default)]
struct VirtualBlock {
    parameters: Vec<VReg>,
    insts: Vec<VirtualInst>,
    /// What its jump passes.
    arguments: Vec<VReg>,
}

#[derive(Debug, Default)]
struct VirtualCode {
    blocks: Vec<VirtualBlock>,
    /// For each register, how to make it if it stands for a constant that has no place yet.
    constants: Vec<Option<Opcode>>,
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
    /// By block number.
    frequency: Vec<f64>,
    successors: Vec<Vec<usize>>,
}

impl<'a> Flow<'a> {
    /// Blocks that run less often than this only throw or fault.
    const COLD: f64 = 1e-3;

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
    let (mut blocks, spill_slots) = allocate::allocate(&flow, &code, clobbers)?;
    frame::add_frame(&flow, &mut blocks, spill_slots);
    blocks.iter_mut().for_each(combine::combine_accesses);
    let (insts, cuts) = layout::lay_out(&flow, blocks);
    Ok(Code {
        routine,
        insts,
        cuts,
        sites: graph.sites,
        contexts: graph.contexts,
    })
}
