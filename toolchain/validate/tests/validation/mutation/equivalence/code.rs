//! An object's instructions and relocations, and its flow of control.

use crate::elf_edit::{hints, parse, section, word};
use elf::abi::*;
use pancake_lang::abi::Module;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Relocation {
    Foreign(String),
    Fault,
    /// The page of this offset in the data.
    Page(u64),
    /// Its lowest 12 bits, for an `add`.
    Low(u64),
    /// The same for an access of so many bytes.
    LowOfAccess(u64, u32),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Instruction {
    pub word: u32,
    pub relocation: Option<Relocation>,
    pub is_shared: bool,
}

/// What the world outside a routine sees.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Shared,
    Barrier(u32),
    /// The instruction without its register.
    CacheLine(u32),
    Foreign(String),
    Fault,
    Call(usize),
    TailCall(usize),
    Return,
    Trap,
}

/// Instructions are named by their index.
pub struct Code {
    pub instructions: Vec<Instruction>,
    /// Where local memory lies in the data.
    pub heap: Range<u64>,
    pub default_handler: usize,
    functions: BTreeSet<usize>,
}

/// Where a `b`, `bl` or conditional branch leads.
pub fn target(word: u32, at: usize) -> Option<usize> {
    let (low, count) = match word {
        _ if word & 0x7c00_0000 == 0x1400_0000 => (0, 26),
        _ if word & 0xff00_0010 == 0x5400_0000 || word & 0x7e00_0000 == 0x3400_0000 => (5, 19),
        _ if word & 0x7e00_0000 == 0x3600_0000 => (5, 14),
        _ => return None,
    };
    let distance = (word << (32 - low - count)) as i32 >> (32 - count);
    Some(at.wrapping_add_signed(distance as isize))
}

impl Code {
    /// Nothing if a relocation is of no known form. `functions` are where the compiled functions start.
    pub fn read(object: &[u8], module: &Module, functions: BTreeSet<usize>) -> Option<Self> {
        let (elf, hints) = (parse(object), hints(object));
        let (symbols, names) = elf.symbol_table().ok()??;
        let name = |symbol: &elf::symbol::Symbol| names.get(symbol.st_name as usize).unwrap();
        let named = |wanted: String| symbols.iter().find(|it| name(it) == wanted);
        let (heap, handler) = (named(module.heap_symbol())?, named(module.fault_symbol())?);
        // Any list is sound: what it leaves out must be shown to lie in the module's own memory.
        let shared = hints.lines().filter_map(|it| it.strip_prefix("shared "));
        let shared: BTreeSet<usize> = shared
            .flat_map(|it| it.split(' ').flat_map(str::parse))
            .collect();
        let text = section(object, ".text");
        let offsets = (0..text.len()).step_by(4);
        let instructions = offsets.map(|offset| {
            let word = word(object, text.start + offset);
            Instruction {
                word,
                relocation: None,
                is_shared: shared.contains(&offset) && word & 0x3e00_0000 == 0x3800_0000,
            }
        });
        let mut instructions: Vec<Instruction> = instructions.collect();
        let table = elf.section_header_by_name(".rela.text").ok()??;
        for entry in elf.section_data_as_relas(&table).ok()? {
            let symbol = symbols.get(entry.r_sym as usize).ok()?;
            let offset = symbol.st_value.wrapping_add_signed(entry.r_addend);
            let data = (symbol.st_shndx == heap.st_shndx).then_some(offset);
            let is_call = entry.r_type == R_AARCH64_CALL26 && entry.r_addend == 0;
            let relocation = match entry.r_type {
                _ if is_call && symbol == handler => Relocation::Fault,
                _ if is_call && symbol.is_undefined() && symbol.st_bind() == STB_GLOBAL => {
                    Relocation::Foreign(name(&symbol).into())
                }
                R_AARCH64_ADR_PREL_PG_HI21 => Relocation::Page(data?),
                R_AARCH64_ADD_ABS_LO12_NC => Relocation::Low(data?),
                R_AARCH64_LDST8_ABS_LO12_NC => Relocation::LowOfAccess(data?, 1),
                R_AARCH64_LDST16_ABS_LO12_NC => Relocation::LowOfAccess(data?, 2),
                R_AARCH64_LDST32_ABS_LO12_NC => Relocation::LowOfAccess(data?, 4),
                R_AARCH64_LDST64_ABS_LO12_NC => Relocation::LowOfAccess(data?, 8),
                _ => return None,
            };
            let instruction = instructions.get_mut(entry.r_offset as usize / 4)?;
            if entry.r_offset % 4 != 0 || instruction.relocation.replace(relocation).is_some() {
                return None;
            }
        }
        Some(Self {
            instructions,
            heap: heap.st_value..heap.st_value + heap.st_size,
            default_handler: handler.st_value as usize / 4,
            functions,
        })
    }

    pub fn is_trap(&self, at: usize) -> bool {
        self.instructions.get(at).is_some_and(|it| {
            it.relocation.is_none() && (it.word >> 16 == 0 || it.word & 0xffe0_001f == 0xd420_0000)
        })
    }

    /// The event at an instruction, in the run of the routine that begins at `start`.
    pub fn event(&self, start: usize, at: usize) -> Option<Event> {
        let instruction = self.instructions.get(at)?;
        let (word, is_call) = (instruction.word, instruction.word >> 26 == 0x25);
        Some(match &instruction.relocation {
            _ if at != start && self.functions.contains(&at) => Event::TailCall(at),
            _ if self.is_trap(at) => Event::Trap,
            _ if instruction.is_shared => Event::Shared,
            Some(Relocation::Foreign(name)) if is_call => Event::Foreign(name.clone()),
            Some(Relocation::Fault) if is_call && self.is_trap(at + 1) => Event::Fault,
            Some(_) => return None,
            None if is_call => {
                Event::Call(target(word, at).filter(|it| self.functions.contains(it))?)
            }
            None if word == 0xd65f_03c0 => Event::Return,
            None if word & 0xffff_f0df == 0xd503_309f => Event::Barrier(word),
            None if word & 0xffff_fbe0 == 0xd50b_7a20 => Event::CacheLine(word & !31),
            None => return None,
        })
    }

    pub fn successors(&self, start: usize, at: usize) -> Vec<usize> {
        match (self.event(start, at), self.instructions.get(at)) {
            (Some(Event::Fault | Event::TailCall(_) | Event::Return | Event::Trap), _)
            | (_, None) => Vec::new(),
            (Some(_), _) => vec![at + 1],
            (None, Some(it)) => {
                let next = Some(at + 1).filter(|_| it.word >> 26 != 0x05);
                target(it.word, at).into_iter().chain(next).collect()
            }
        }
    }

    /// How many steps it takes from an instruction to each that may follow it, without going on
    /// past a conditional branch that repeats one of the loops in `order`.
    pub fn distances(&self, start: usize, from: usize, order: &Order) -> BTreeMap<usize, usize> {
        let (mut found, mut waiting) = (BTreeMap::from([(from, 0)]), VecDeque::from([(from, 0)]));
        while let Some((at, distance)) = waiting.pop_front() {
            let successors = self.successors(start, at);
            for &next in &successors {
                let repeats = order.loop_heads.contains(&next)
                    && order.ranks.get(&next) >= order.ranks.get(&at);
                found.entry(next).or_insert_with(|| {
                    if !repeats || successors.len() == 1 {
                        waiting.push_back((next, distance + 1));
                    }
                    distance + 1
                });
            }
        }
        found
    }

    pub fn reachable(&self, start: usize, from: usize) -> BTreeSet<usize> {
        self.distances(start, from, &Order::default())
            .into_keys()
            .collect()
    }

    /// Each instruction of a routine, and its event.
    pub fn body(&self, start: usize) -> impl Iterator<Item = (usize, Option<Event>)> {
        self.reachable(start, start)
            .into_iter()
            .map(move |at| (at, self.event(start, at)))
    }

    /// Whether a function or one that it calls can fault. Only a check of the stack does so.
    pub fn checks_stack(&self, function: usize) -> bool {
        let (mut seen, mut waiting) = (BTreeSet::from([function]), vec![function]);
        while let Some(start) = waiting.pop() {
            for (_, event) in self.body(start) {
                match event {
                    Some(Event::Fault) => return true,
                    Some(Event::Call(it) | Event::TailCall(it)) if seen.insert(it) => {
                        waiting.push(it)
                    }
                    _ => {}
                }
            }
        }
        false
    }
}

/// A routine's instructions in an order that only the branches to `loop_heads` go against.
#[derive(Default)]
pub struct Order {
    /// Greater for earlier instructions.
    pub ranks: BTreeMap<usize, usize>,
    pub loop_heads: BTreeSet<usize>,
    seen: BTreeSet<usize>,
}

impl Order {
    pub fn of(code: &Code, start: usize) -> Self {
        let mut order = Self::default();
        order.visit(code, start, start);
        order
    }

    fn visit(&mut self, code: &Code, start: usize, at: usize) {
        if self.seen.insert(at) {
            for next in code.successors(start, at) {
                self.visit(code, start, next);
            }
            self.ranks.insert(at, self.ranks.len());
        } else if !self.ranks.contains_key(&at) {
            self.loop_heads.insert(at);
        }
    }
}
