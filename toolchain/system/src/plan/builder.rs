//! Hands out physical addresses, virtual addresses and channel IDs.

use crate::board::Board;
use crate::log::{Log, Result};
use crate::model::{
    Access, Channel, Domain, End, MAX_CHANNEL, Map, PAGE, Region, System, Variables, overlap,
};
use crate::reader::Spanned;
use crate::sections::{Section, View};
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::source::Span;

const FIRST_VADDR: u64 = 0x2000_0000;
const LARGE_PAGE: u64 = 0x20_0000;

pub(super) struct Builder<'a> {
    pub board: &'a Board,
    pub system: System,
    pub log: &'a mut Log,
    dma_floor: u64,
}

impl<'a> Builder<'a> {
    pub fn new(board: &'a Board, domains: Vec<Domain>, log: &'a mut Log) -> Self {
        let system = System {
            domains,
            ..System::default()
        };
        Self {
            board,
            system,
            log,
            dma_floor: board.dma_top.value,
        }
    }

    pub fn name(&self, domain: usize) -> &str {
        &self.system.domains[domain].name.value
    }

    /// A domain that casting has created.
    pub fn domain(&self, name: &str) -> usize {
        let found = self
            .system
            .domains
            .iter()
            .position(|domain| domain.name.value == name);
        found.expect("casting creates every domain that a subsystem needs")
    }

    pub fn region(
        &mut self,
        name: String,
        bytes: u64,
        phys_addr: Option<u64>,
        span: Span,
    ) -> usize {
        let size = bytes.next_multiple_of(PAGE);
        self.system.regions.push(Region {
            name,
            size,
            phys_addr,
            span,
        });
        self.system.regions.len() - 1
    }

    /// A region at the highest free address below the board's `dma_top`.
    pub fn dma_region(&mut self, name: String, bytes: u64, span: Span) -> Result<usize> {
        let size = bytes.next_multiple_of(PAGE);
        loop {
            let start = self
                .dma_floor
                .checked_sub(size)
                .filter(|&start| start >= self.board.ram.start);
            let Some(start) = start else {
                let message =
                    format!("no RAM is left for the {size:#x} bytes of DMA region `{name}`");
                let error = Diagnostic::error("out-of-dma-memory", message)
                    .at(span)
                    .label(
                        self.board.dma_top.span,
                        "DMA regions are placed downward from here",
                    );
                return Err(self.log.reject(error));
            };
            let wanted = start..self.dma_floor;
            let mut fixed = self.system.regions.iter().filter_map(Region::physical);
            if let Some(taken) = fixed.find(|taken| overlap(taken, &wanted)) {
                self.dma_floor = taken.start;
                continue;
            }
            self.dma_floor = start;
            return Ok(self.region(name, size, Some(start), span));
        }
    }

    /// Above everything that the domain maps so far.
    pub fn next_vaddr(&self, domain: usize, region: usize) -> u64 {
        let large = self.system.regions[region].size.is_multiple_of(LARGE_PAGE);
        let maps = self.system.domains[domain].maps.iter();
        let ends = maps.map(|map| self.system.virtual_range(map).end);
        ends.fold(FIRST_VADDR, u64::max)
            .next_multiple_of(if large { LARGE_PAGE } else { PAGE })
    }

    pub fn map_as(&mut self, domain: usize, region: usize, access: Access, cached: bool) -> View {
        let vaddr = self.next_vaddr(domain, region);
        let Region { size, span, .. } = self.system.regions[region];
        let variables = Variables::default();
        self.system.domains[domain].maps.push(Map {
            region,
            vaddr,
            access,
            cached,
            variables,
            span,
        });
        View { vaddr, size }
    }

    pub fn map(&mut self, domain: usize, region: usize, access: Access) -> View {
        self.map_as(domain, region, access, true)
    }

    /// A new region that two domains both read and write.
    pub fn share(
        &mut self,
        name: String,
        bytes: u64,
        domains: [usize; 2],
        span: Span,
    ) -> [View; 2] {
        let region = self.region(name, bytes, None, span);
        domains.map(|domain| self.map(domain, region, Access::READ_WRITE))
    }

    /// The lowest channel ID that a domain does not use.
    pub fn free_id(&mut self, domain: usize, span: Span) -> Result<Spanned<u8>> {
        let used = self.system.channel_ids(domain);
        let free = (0..=MAX_CHANNEL).find(|&id| used.iter().all(|used| used.value != id));
        free.map(|id| Spanned::new(id, span)).ok_or_else(|| {
            let message = format!(
                "`{}` needs more than Microkit's {} channels and interrupts",
                self.name(domain),
                MAX_CHANNEL + 1
            );
            self.log
                .reject(Diagnostic::error("too-many-channels", message).at(span))
        })
    }

    /// A new channel on which both ends notify. Returns it, for the caller to read or adjust.
    pub fn channel(&mut self, domains: [usize; 2], span: Span) -> Result<&mut [End; 2]> {
        let mut end = |domain: usize| {
            let id = self.free_id(domain, span)?;
            Ok(End {
                domain,
                id,
                notify: true,
                call: false,
            })
        };
        let ends = [end(domains[0])?, end(domains[1])?];
        let index = self.system.channels.len();
        self.system.channels.push(Channel { ends, span });
        Ok(&mut self.system.channels[index].ends)
    }

    pub fn configure(&mut self, domain: usize, section: Section, span: Span) {
        self.system.domains[domain]
            .sections
            .push(Spanned::new(section, span));
    }
}
