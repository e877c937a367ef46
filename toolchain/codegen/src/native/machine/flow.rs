//! The control flow that every stage of the back end shares.

use super::inst::Inst;
use crate::native::ir::Graph;
use crate::native::ir::cfg::Cfg;

/// Blocks are numbered by their place in [`Cfg::order`].
pub struct Flow<'a> {
    pub graph: &'a Graph,
    pub cfg: Cfg,
    pub frequency_by_id: Vec<f64>,
    /// By block number.
    pub frequency: Vec<f64>,
    pub successors: Vec<Vec<usize>>,
}

impl<'a> Flow<'a> {
    /// Blocks that run less often than this only throw or fault.
    pub const COLD: f64 = 1e-3;

    pub fn is_rare(&self, block: usize) -> bool {
        self.cfg
            .is_rare(&self.frequency_by_id, self.cfg.order[block])
    }

    /// The instructions that one call is guessed to run.
    pub fn cost(&self, blocks: &[Vec<Inst>]) -> f64 {
        blocks
            .iter()
            .zip(&self.frequency)
            .map(|(insts, frequency)| insts.len() as f64 * frequency)
            .sum()
    }

    pub fn new(graph: &'a Graph) -> Self {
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
