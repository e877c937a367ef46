//! Checks that a linked file holds an object's code and data as the validator understood them.

use crate::machine::instruction::*;
use crate::object::{Elf, Location, Object, open};
use crate::outcome::{Cause, Rejection};
use elf::abi;
use elf::segment::ProgramHeader;
use std::collections::{BTreeMap, BTreeSet};

const NOP: u32 = 0xd503_201f;
const JUMP: u32 = 0x1400_0000;
const ADR: u32 = 0x1000_0000;
const PAGE: u64 = 0xfff;

fn refuse<T>(message: impl Into<String>) -> Result<T, Rejection> {
    Err(Rejection::new(Cause::Link, message))
}

/// Checks that a linked ELF file holds a validated object's code and data, correctly relocated.
///
/// The file needs its symbol table. Two changes by the linker are understood: `adr` in place of
/// `adrp`, and an access that was moved to a veneer against Cortex-A53 erratum 843419.
pub fn check_linked(object: &[u8], linked: &[u8]) -> Result<(), Rejection> {
    let object = Object::read(object)?;
    let image = Image::read(linked).map_err(|rejection| Rejection {
        cause: Cause::Link,
        ..rejection
    })?;
    let mut link = Link {
        code: 0,
        sections: vec![None; object.sections.len()],
        object: &object,
        image: &image,
    };
    link.locate_by_symbols()?;
    let words = link.code_words()?;
    link.locate_by_code(&words);
    link.check_code(&words)?;
    link.check_data()
}

struct Image<'a> {
    bytes: &'a [u8],
    segments: Vec<ProgramHeader>,
    /// Name, address, size and whether it is local, of each symbol that is defined.
    symbols: Vec<(&'a str, u64, u64, bool)>,
}

impl<'a> Image<'a> {
    fn read(bytes: &'a [u8]) -> Result<Self, Rejection> {
        let file: Elf = open(bytes)?;
        let (Some(segments), Some((table, names))) = (file.segments(), file.symbol_table()?) else {
            return refuse("the linked file has no segments or no symbol table");
        };
        let mut symbols = Vec::new();
        for it in table
            .iter()
            .filter(|it| !it.is_undefined() && it.st_symtype() <= abi::STT_FUNC)
        {
            let is_local = it.st_bind() == abi::STB_LOCAL;
            symbols.push((
                names.get(it.st_name as usize)?,
                it.st_value,
                it.st_size,
                is_local,
            ));
        }
        let segments = segments
            .iter()
            .filter(|it| it.p_type == abi::PT_LOAD)
            .collect();
        Ok(Self {
            bytes,
            segments,
            symbols,
        })
    }

    /// A linker makes a hidden symbol local, so a local one counts if it is the only one.
    fn address_of(&self, name: &str) -> Result<u64, Rejection> {
        let named: Vec<_> = self.symbols.iter().filter(|it| it.0 == name).collect();
        match (named.iter().find(|it| !it.3), &named[..]) {
            (Some(symbol), _) | (None, [symbol]) => Ok(symbol.1),
            _ => refuse(format!("the linked file does not define `{name}`")),
        }
    }

    /// What is loaded at some addresses of one segment with the flag, up to where zeros follow.
    /// Code does not count in a segment that is writable too.
    fn loaded(&self, start: u64, size: u64, flag: u32) -> Option<&'a [u8]> {
        let end = start.checked_add(size)?;
        let overlaps =
            |it: &&ProgramHeader| it.p_vaddr < end && start < it.p_vaddr.saturating_add(it.p_memsz);
        let [segment] = self.segments.iter().filter(overlaps).collect::<Vec<_>>()[..] else {
            return None;
        };
        let (from, to) = (start.checked_sub(segment.p_vaddr)?, end - segment.p_vaddr);
        let in_file = |offset: u64| {
            usize::try_from(segment.p_offset.checked_add(offset.min(segment.p_filesz))?).ok()
        };
        let usable = to <= segment.p_memsz && segment.p_flags & (flag | abi::PF_W) == flag;
        self.bytes
            .get(in_file(from)?..in_file(to)?)
            .filter(|_| usable)
    }

    fn instruction(&self, address: u64) -> Option<u32> {
        Some(u32::from_le_bytes(
            self.loaded(address, 4, abi::PF_X)?.try_into().ok()?,
        ))
    }
}

/// The distance in a `b` or `bl`.
fn branch_distance(word: u32) -> u64 {
    (i64::from((word << 6) as i32) >> 4) as u64
}

/// The address that an `adr` or `adrp` at `address` gives to `register`.
fn formed_address(word: u32, address: u64, register: Register) -> Option<u64> {
    let number = i64::from((word << 8) as i32 >> 13 << 2 | (word >> 29 & 3) as i32);
    (word & 0x1f00_001f == ADR | u32::from(register & 31) && register != ZR).then(|| {
        match word >> 31 {
            0 => address.wrapping_add_signed(number),
            _ => (address & !PAGE).wrapping_add_signed(number << 12),
        }
    })
}

/// The place whose low bits an instruction takes, and the size of their unit.
fn low12(instruction: Instruction) -> Option<(DataAddress, u64)> {
    match instruction {
        Instruction::Compute {
            operation:
                Operation::Add {
                    right: Operand::Low12(place),
                    ..
                },
            ..
        } => Some((place, 1)),
        Instruction::Access(Access {
            offset: Operand::Low12(place),
            bytes,
            ..
        }) => Some((place, bytes.into())),
        _ => None,
    }
}

struct Link<'a> {
    object: &'a Object<'a>,
    image: &'a Image<'a>,
    /// The addresses of the code and of the data sections.
    code: u64,
    sections: Vec<Option<u64>>,
}

impl Link<'_> {
    fn locate_by_symbols(&mut self) -> Result<(), Rejection> {
        let mut code = None;
        for symbol in self
            .object
            .symbols
            .iter()
            .filter(|it| it.binding == abi::STB_GLOBAL)
        {
            let (base, offset) = match symbol.location {
                Location::Code(offset) => (&mut code, offset),
                Location::Data(place) => (&mut self.sections[place.section], place.offset),
                _ => continue,
            };
            // A linker may drop the name of something that nothing uses.
            if let Ok(address) = self.image.address_of(symbol.name) {
                let start = address.wrapping_sub(offset);
                if *base.get_or_insert(start) != start {
                    return refuse(format!("`{}` is not where the object puts it", symbol.name));
                }
            }
        }
        match code.filter(|address| address % 4 == 0) {
            Some(address) => self.code = address,
            None => return refuse("the linked file has none of the object's entry points"),
        }
        Ok(())
    }

    fn address(&self, index: usize) -> u64 {
        self.code.wrapping_add(4 * index as u64)
    }

    /// The linked instructions, with those from veneers put back.
    fn code_words(&self) -> Result<Vec<u32>, Rejection> {
        let word = |index: usize| {
            let here = self.address(index);
            let word = self.image.instruction(here)?;
            if word & 0xfc00_0000 != JUMP
                || !matches!(self.object.code[index], Instruction::Access(_))
            {
                return Some(word);
            }
            let veneer = here.wrapping_add(branch_distance(word));
            let back = self.image.instruction(veneer.wrapping_add(4))?;
            let returns =
                back & 0xfc00_0000 == JUMP && veneer.wrapping_add(branch_distance(back)) == here;
            if returns {
                self.image.instruction(veneer)
            } else {
                Some(word)
            }
        };
        match (0..self.object.words.len()).map(word).collect() {
            Some(words) => Ok(words),
            None => refuse("the object's code is not loaded as executable and read-only"),
        }
    }

    /// Finds a section without a global symbol from its first `adrp` and the low bits that follow.
    fn locate_by_code(&mut self, words: &[u32]) {
        let mut pages = BTreeMap::new();
        for (index, &instruction) in self.object.code.iter().enumerate() {
            if let Instruction::Compute {
                to,
                operation: Operation::Page(Some(place)),
                ..
            } = instruction
            {
                let page = formed_address(words[index], self.address(index), to);
                pages.insert((place.section, place.offset), page.unwrap_or(0));
            } else if let Some((place, unit)) = low12(instruction)
                && let Some(page) = pages.get(&(place.section, place.offset))
            {
                let address =
                    formed_address(words[index], self.address(index), (words[index] & 31) as u8);
                let address = address
                    .unwrap_or(page.wrapping_add(u64::from(words[index] >> 10 & 0xfff) * unit));
                self.sections[place.section].get_or_insert(address.wrapping_sub(place.offset));
            }
        }
    }

    fn resolve(&self, place: DataAddress) -> Option<u64> {
        Some(self.sections[place.section]?.wrapping_add(place.offset))
    }

    fn check_code(&self, words: &[u32]) -> Result<(), Rejection> {
        let (mut index, targets) = (0, self.branch_targets());
        while index < words.len() {
            if self.is_shortened_pair(words, index) && !targets.contains(&(4 * index as u64 + 4)) {
                index += 1;
            } else if self.is_faithful(words[index], index)? != Some(true) {
                let message = format!(
                    "the linked code has {:#010x}, which is not the validated instruction",
                    words[index]
                );
                return Err(Rejection::new(Cause::Link, message).at(4 * index as u64));
            }
            index += 1;
        }
        Ok(())
    }

    /// Every offset that control can reach other than from the instruction before.
    fn branch_targets(&self) -> BTreeSet<u64> {
        let branches = (0u64..)
            .step_by(4)
            .zip(&self.object.code)
            .filter_map(|(offset, it)| match *it {
                Instruction::Branch(_, by)
                | Instruction::Jump(Destination::Relative(by))
                | Instruction::Call(Destination::Relative(by)) => {
                    Some(offset.wrapping_add_signed(by))
                }
                _ => None,
            });
        let symbols = self
            .object
            .symbols
            .iter()
            .filter_map(|it| match it.location {
                Location::Code(offset) if it.binding != abi::STB_LOCAL => Some(offset),
                _ => None,
            });
        branches.chain(symbols).collect()
    }

    /// Whether `adrp` and `add` on one register have become `nop` and `adr`.
    fn is_shortened_pair(&self, words: &[u32], index: usize) -> bool {
        match self.object.code[index..] {
            [
                Instruction::Compute {
                    to,
                    operation: Operation::Page(Some(page)),
                    ..
                },
                Instruction::Compute {
                    to: second,
                    operation:
                        Operation::Add {
                            left,
                            right: Operand::Low12(low),
                            ..
                        },
                    ..
                },
                ..,
            ] => {
                let formed = formed_address(words[index + 1], self.address(index + 1), to);
                (words[index], second, left, low) == (NOP, to, to, page)
                    && formed.is_some()
                    && formed == self.resolve(page)
            }
            _ => false,
        }
    }

    fn is_faithful(&self, word: u32, index: usize) -> Result<Option<bool>, Rejection> {
        let (original, here) = (self.object.words[index], self.address(index));
        Ok(match self.object.code[index] {
            Instruction::Call(Destination::Symbol(symbol)) => {
                let target = self.image.address_of(self.object.symbols[symbol].name)?;
                Some(
                    word & 0xfc00_0000 == original
                        && here.wrapping_add(branch_distance(word)) == target,
                )
            }
            Instruction::Compute {
                to,
                operation: Operation::Page(Some(place)),
                ..
            } => self
                .resolve(place)
                .map(|address| formed_address(word, here, to) == Some(address & !PAGE)),
            other => match low12(other) {
                Some((place, unit)) => self
                    .resolve(place)
                    .map(|it| word == original | (((it & PAGE) / unit) as u32) << 10),
                None => Some(word == original),
            },
        })
    }

    fn check_data(&self) -> Result<(), Rejection> {
        let mut taken = vec![(self.code, 4 * self.object.words.len() as u64)];
        for (section, start) in self.object.sections.iter().zip(&self.sections) {
            let Some(start) = start.filter(|_| section.size > 0) else {
                continue;
            };
            let overlaps = |from: u64, size: u64| {
                size > 0
                    && (from.wrapping_sub(start) < section.size || start.wrapping_sub(from) < size)
            };
            let name = section.name;
            let loaded = self.image.loaded(start, section.size, abi::PF_W);
            let Some(loaded) = loaded.filter(|_| start.is_multiple_of(section.alignment)) else {
                return refuse(format!("`{name}` is not loaded as aligned, writable data"));
            };
            let byte = |bytes: &[u8], index: usize| bytes.get(index).copied().unwrap_or(0);
            if (0..loaded.len().max(section.bytes.len()))
                .any(|i| byte(loaded, i) != byte(section.bytes, i))
            {
                return refuse(format!("`{name}` does not start with the validated data"));
            }
            let own: BTreeSet<&str> = self.object.symbols.iter().map(|it| it.name).collect();
            let intruder = self
                .image
                .symbols
                .iter()
                .find(|it| overlaps(it.1, it.2) && !own.contains(it.0));
            if intruder.is_some() || taken.iter().any(|it| overlaps(it.0, it.1)) {
                let other = intruder.map_or("another part of the object", |it| it.0);
                return refuse(format!("`{name}` overlaps {other}"));
            }
            taken.push((start, section.size));
        }
        Ok(())
    }
}
