//! The deepest call chain of a linked domain.
//!
//! Pancake modules bring bounds that the validator proved. The frames of Rust and C functions are
//! read from their instructions, and only direct calls between them are followed.

use crate::elf::{Elf, Symbol};
use crate::log::{Log, Result};
use crate::model::{Domain, PAGE};
use pancake_lang::diagnostic::Diagnostic;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Where the runtime starts, and what it may reach through a pointer.
const ROOTS: [&str; 5] = ["main", "init", "notified", "protected", "fault"];
const FRAME_POINTER: usize = 29;
const SP: usize = 31;

/// One function on a call chain.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Frame {
    /// Its name.
    pub function: String,
    /// Its share of the stack.
    pub bytes: u64,
}

/// The proved stack use of one Pancake entry point.
#[derive(Clone, Debug)]
pub struct Bound {
    /// Its symbol.
    pub symbol: String,
    /// The deepest chain within the module.
    pub chain: Vec<Frame>,
    /// The most that is in use when it calls out.
    pub at_foreign_call: Option<u64>,
    /// What the module may call.
    pub foreign_symbols: Vec<String>,
}

/// The deepest chain that was found.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Depth {
    /// The sum of its frames.
    pub bytes: u64,
    /// Whether an indirect branch, recursion or a frame of varying size may go deeper.
    pub open_ended: bool,
    /// Outermost first.
    pub chain: Vec<Frame>,
}

impl Depth {
    fn under(mut self, function: &str, bytes: u64) -> Self {
        self.bytes += bytes;
        self.chain.insert(
            0,
            Frame {
                function: format!("{:#}", rustc_demangle::demangle(function)),
                bytes,
            },
        );
        self
    }

    fn max(self, other: Self) -> Self {
        let open_ended = self.open_ended || other.open_ended;
        let other_wins = other.bytes > self.bytes || self.chain.is_empty();
        Self {
            open_ended,
            ..if other_wins { other } else { self }
        }
    }

    fn unknown() -> Self {
        Self {
            open_ended: true,
            ..Self::default()
        }
    }
}

/// Measures a domain, and refuses it if its stack cannot hold the deepest chain.
pub fn check(domain: &Domain, elf: &Elf, bounds: &[Bound], log: &mut Log) -> Result<Depth> {
    let depth = deepest(elf, bounds);
    if depth.bytes <= domain.stack_size.value {
        return Ok(depth);
    }
    let name = &domain.name.value;
    let message = format!(
        "`{name}` needs {} bytes of stack, and has {}",
        depth.bytes, domain.stack_size.value
    );
    let frames = depth
        .chain
        .iter()
        .map(|frame| format!("\n{:>8}  {}", frame.bytes, frame.function));
    let error = Diagnostic::error("stack-too-small", message)
        .at(domain.stack_size.span)
        .note(format!(
            "the deepest call chain, in bytes:{}",
            frames.collect::<String>()
        ))
        .help(format!(
            "set `stack_size = {:#x}` or more in `[domain.{name}]`",
            depth.bytes.next_multiple_of(PAGE)
        ));
    Err(log.reject(error))
}

/// The deepest chain from the program's entry points.
pub fn deepest(elf: &Elf, bounds: &[Bound]) -> Depth {
    let functions = elf
        .symbols
        .iter()
        .filter(|symbol| symbol.function && symbol.size > 0);
    let functions = functions.map(|symbol| (symbol.address, symbol)).collect();
    let bounded = bounds
        .iter()
        .filter_map(|bound| Some((elf.symbol(&bound.symbol)?.address, bound)));
    let mut walk = Walk {
        elf,
        functions,
        bounds: bounded.collect(),
        depths: BTreeMap::new(),
    };
    let mut roots: Vec<u64> =
        Vec::from_iter(walk.functions.contains_key(&elf.entry).then_some(elf.entry));
    roots.extend(
        ROOTS
            .iter()
            .filter_map(|name| Some(elf.symbol(name)?.address)),
    );
    // An entry point that is only called through a pointer still needs its own bound.
    roots.extend(walk.bounds.keys());
    roots
        .into_iter()
        .map(|root| walk.depth(root))
        .reduce(Depth::max)
        .unwrap_or_else(Depth::unknown)
}

struct Walk<'a> {
    elf: &'a Elf,
    functions: BTreeMap<u64, &'a Symbol>,
    bounds: BTreeMap<u64, &'a Bound>,
    depths: BTreeMap<u64, Depth>,
}

impl Walk<'_> {
    fn depth(&mut self, address: u64) -> Depth {
        if let Some(depth) = self.depths.get(&address) {
            return depth.clone();
        }
        // Recursion finds this.
        self.depths.insert(address, Depth::unknown());
        let depth = match (self.bounds.get(&address), self.functions.get(&address)) {
            (Some(bound), _) => self.module_depth(bound),
            (None, Some(function)) => self.function_depth(function),
            (None, None) => Depth::unknown(),
        };
        self.depths.insert(address, depth.clone());
        depth
    }

    fn module_depth(&mut self, bound: &Bound) -> Depth {
        let bytes = bound.chain.iter().map(|frame| frame.bytes).sum();
        let mut deepest = Depth {
            bytes,
            open_ended: false,
            chain: bound.chain.clone(),
        };
        let Some(in_use) = bound.at_foreign_call else {
            return deepest;
        };
        for callee in bound
            .foreign_symbols
            .iter()
            .filter_map(|name| self.elf.symbol(name))
        {
            deepest = deepest.max(self.depth(callee.address).under(&bound.symbol, in_use));
        }
        deepest
    }

    fn function_depth(&mut self, function: &Symbol) -> Depth {
        let Some(code) = self.elf.contents(function.address, function.size) else {
            return Depth::unknown();
        };
        let words: Vec<u32> = code
            .as_chunks()
            .0
            .iter()
            .map(|word| u32::from_le_bytes(*word))
            .collect();
        let body = Body::read(function.address, &words);
        let start = Depth {
            open_ended: body.open_ended,
            ..Depth::default()
        };
        let below = body
            .calls
            .iter()
            .fold(start, |deepest, &callee| deepest.max(self.depth(callee)));
        let own = below.under(&function.name, body.frame);
        let tail_calls = body.tail_calls.iter();
        tail_calls.fold(own, |deepest, &callee| {
            deepest.max(self.depth(callee).under(&function.name, 0))
        })
    }
}

/// What one function's instructions do to the stack.
#[derive(Default)]
struct Body {
    frame: u64,
    calls: Vec<u64>,
    tail_calls: Vec<u64>,
    open_ended: bool,
}

fn bits(word: u32, low: u32, width: u32) -> u32 {
    (word >> low) & ((1 << width) - 1)
}

fn signed_bits(word: u32, low: u32, width: u32) -> i64 {
    i64::from(((word << (32 - low - width)) as i32) >> (32 - width))
}

/// How far a store with write-back, `stp ..., [sp, #-n]!` or `str ..., [sp, #-n]!`, lowers `sp`.
fn push(word: u32) -> Option<u64> {
    let offset = match (word & 0xffc0_03e0, word & 0x3b60_0fe0) {
        (0xa980_03e0 | 0x6d80_03e0, _) => signed_bits(word, 15, 7) * 8,
        (0xad80_03e0, _) => signed_bits(word, 15, 7) * 16,
        (_, 0x3800_0fe0) => signed_bits(word, 12, 9),
        _ => return None,
    };
    u64::try_from(-offset).ok()
}

impl Body {
    fn read(address: u64, words: &[u32]) -> Self {
        let mut body = Self::default();
        let own = address..address + 4 * words.len() as u64;
        // A large frame is made through a register, which holds either its size or its end.
        let mut constants: [Option<u64>; 32] = [None; 32];
        let mut below_sp: [Option<u64>; 32] = [None; 32];
        for (index, &word) in words.iter().enumerate() {
            let [rd, rn, rm] = [0, 5, 16].map(|low| bits(word, low, 5) as usize);
            if let Some(amount) = push(word) {
                body.frame += amount;
            } else if word & 0xff80_0000 == 0xd100_0000 {
                // sub rd, rn, #amount
                let amount = u64::from(bits(word, 10, 12)) << (12 * bits(word, 22, 1));
                match (rd, rn) {
                    (SP, SP) => body.frame += amount,
                    (_, SP) => below_sp[rd] = Some(amount),
                    _ => below_sp[rd] = below_sp[rn].map(|so_far| so_far + amount),
                }
            } else if word & 0x7fe0_0000 == 0x5280_0000 {
                // mov rd, #constant
                constants[rd] = Some(bits(word, 5, 16).into());
            } else if word & 0xffe0_ffff == 0xcb20_63ff {
                // sub sp, sp, rm
                body.grow(constants[rm].take());
            } else if word & 0xffe0_ffff == 0xeb20_63ff {
                // cmp sp, rm: ends a loop that probes each page, whose one `sub` is counted already
                body.grow(below_sp[rm].map(|end| end.saturating_sub(PAGE)));
            } else if word & 0xff80_001f == 0x9200_001f {
                // and sp, rn, #alignment
                body.grow(below_sp[rn].take());
            } else if word & 0xffff_fc1f == 0x9100_001f && rn != FRAME_POINTER {
                // mov sp, rn
                body.open_ended |= below_sp[rn].is_none();
            } else if word & 0xffdf_fc1f == 0xd61f_0000 {
                // br or blr
                body.open_ended = true;
            } else if word & 0x7c00_0000 == 0x1400_0000 {
                // b or bl
                let offset = 4 * (index as i64 + signed_bits(word, 0, 26));
                let target = address.wrapping_add_signed(offset);
                match bits(word, 31, 1) {
                    1 => body.calls.push(target),
                    _ if !own.contains(&target) => body.tail_calls.push(target),
                    _ => {}
                }
            }
        }
        body
    }

    fn grow(&mut self, bytes: Option<u64>) {
        self.frame += bytes.unwrap_or(0);
        self.open_ended |= bytes.is_none();
    }
}
