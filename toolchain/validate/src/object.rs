//! Reads a relocatable ELF file, refusing whatever could make a linker add behaviour.

use crate::hints;
use crate::machine::decode;
use crate::machine::instruction::*;
use crate::outcome::{Cause, Rejection};
use elf::abi;
use elf::endian::LittleEndian;
use elf::section::SectionHeader;
use std::collections::{BTreeMap, BTreeSet};

pub(crate) type Elf<'a> = elf::ElfBytes<'a, LittleEndian>;

pub(crate) struct Object<'a> {
    pub words: Vec<u32>,
    /// The same, decoded, with the relocations applied to their operands.
    pub code: Vec<Instruction>,
    pub sections: Vec<DataSection<'a>>,
    pub symbols: Vec<Symbol<'a>>,
    pub hints: &'a [u8],
}

pub(crate) struct DataSection<'a> {
    pub name: &'a str,
    pub size: u64,
    pub alignment: u64,
    /// What it holds at load; empty if it is all zeros.
    pub bytes: &'a [u8],
}

pub(crate) struct Symbol<'a> {
    pub name: &'a str,
    pub binding: u8,
    pub size: u64,
    pub location: Location,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Location {
    Undefined,
    Code(u64),
    Data(DataAddress),
    Unloaded,
}

fn refuse<T>(message: impl Into<String>) -> Result<T, Rejection> {
    Err(Rejection::new(Cause::Object, message))
}

impl From<elf::ParseError> for Rejection {
    fn from(error: elf::ParseError) -> Self {
        Rejection::new(Cause::Object, format!("the ELF file is malformed: {error}"))
    }
}

/// Parses a little-endian ELF file for AArch64.
pub(crate) fn open(bytes: &[u8]) -> Result<Elf<'_>, Rejection> {
    let file = Elf::minimal_parse(bytes)?;
    if file.ehdr.class != elf::file::Class::ELF64 || file.ehdr.e_machine != abi::EM_AARCH64 {
        return refuse("the ELF file is not for AArch64");
    }
    Ok(file)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Code,
    Data(usize),
    Relocations,
    Unloaded,
}

/// Linkers go by a section's name as much as by its type and flags, so all three must agree.
fn role(name: &str, header: &SectionHeader, data_sections: usize) -> Option<Role> {
    const CODE: u32 = abi::SHF_ALLOC | abi::SHF_EXECINSTR;
    const DATA: u32 = abi::SHF_ALLOC | abi::SHF_WRITE;
    const SHF_EXCLUDE: u32 = 1 << 31;
    const UNLOADED: u32 = abi::SHF_MERGE | abi::SHF_STRINGS | abi::SHF_INFO_LINK | SHF_EXCLUDE;
    let family = |stem: &str| {
        let rest = name.strip_prefix(stem);
        rest.is_some_and(|rest| {
            rest.is_empty() || rest.starts_with('.') && !rest.starts_with(".rel.")
        })
    };
    let remark = [hints::SECTION, ".note.GNU-stack", ".comment"].contains(&name);
    let remark = remark || name.starts_with(".debug_");
    let table = ["", ".symtab", ".strtab", ".shstrtab"].contains(&name);
    Some(
        match (header.sh_type, u32::try_from(header.sh_flags).ok()?) {
            (abi::SHT_PROGBITS, CODE) if family(".text") && header.sh_addralign >= 4 => Role::Code,
            (abi::SHT_PROGBITS, DATA) if family(".data") => Role::Data(data_sections),
            (abi::SHT_NOBITS, DATA) if family(".bss") => Role::Data(data_sections),
            (_, flags) if flags & !UNLOADED != 0 => return None,
            (abi::SHT_RELA, flags) if flags & SHF_EXCLUDE == 0 && name.starts_with(".rela.") => {
                Role::Relocations
            }
            (abi::SHT_PROGBITS, _) if remark => Role::Unloaded,
            (abi::SHT_NULL | abi::SHT_SYMTAB | abi::SHT_STRTAB, _) if table => Role::Unloaded,
            _ => return None,
        },
    )
    .filter(|_| header.sh_addralign == 0 || header.sh_addralign.is_power_of_two())
}

impl<'a> Object<'a> {
    pub fn read(bytes: &'a [u8]) -> Result<Self, Rejection> {
        let file = open(bytes)?;
        let (Some(headers), Some(names)) = file.section_headers_with_strtab()? else {
            return refuse("the object has no sections");
        };
        let symbol_tables = headers
            .iter()
            .filter(|h| h.sh_type == abi::SHT_SYMTAB)
            .count();
        if file.ehdr.e_type != abi::ET_REL || symbol_tables != 1 {
            return refuse("the file is not a relocatable object with one symbol table");
        }
        let mut object = Object {
            words: Vec::new(),
            code: Vec::new(),
            sections: Vec::new(),
            symbols: Vec::new(),
            hints: &[],
        };
        let (mut roles, mut seen) = (Vec::new(), BTreeSet::new());
        for header in headers.iter() {
            let name = names.get(header.sh_name as usize)?;
            let role = role(name, &header, object.sections.len()).filter(|_| seen.insert(name));
            let Some(role) = role else {
                return refuse(format!(
                    "the object has a section {name:?} that no module has"
                ));
            };
            let bytes = file.section_data(&header)?.0;
            match role {
                Role::Code if bytes.is_empty() => {
                    roles.push(Role::Unloaded);
                    continue;
                }
                Role::Code if object.words.is_empty() && bytes.len() % 4 == 0 => {
                    let words = bytes.as_chunks().0.iter();
                    object.words = words.map(|&word| u32::from_le_bytes(word)).collect();
                }
                Role::Code => return refuse("the code is not one section of whole instructions"),
                Role::Data(_) => object.sections.push(DataSection {
                    name,
                    size: header.sh_size,
                    alignment: header.sh_addralign.max(1),
                    bytes,
                }),
                _ if name == hints::SECTION => object.hints = bytes,
                _ => {}
            }
            roles.push(role);
        }
        object.read_symbols(&file, &roles)?;
        object.decode()?;
        let mut relocations = BTreeMap::new();
        for (header, _) in headers
            .iter()
            .zip(&roles)
            .filter(|(_, role)| **role == Role::Relocations)
        {
            let symbols = headers.get(header.sh_link as usize)?.sh_type == abi::SHT_SYMTAB;
            match roles.get(header.sh_info as usize) {
                Some(Role::Unloaded) => {}
                Some(Role::Code)
                    if symbols && header.sh_entsize == 24 && header.sh_size % 24 == 0 =>
                {
                    for relocation in file.section_data_as_relas(&header)? {
                        if relocations
                            .insert(relocation.r_offset, relocation)
                            .is_some()
                        {
                            return refuse("an instruction has two relocations");
                        }
                    }
                }
                _ => return refuse("only code may have relocations"),
            }
        }
        for (offset, relocation) in relocations {
            if object.relocate(&relocation).is_none() {
                let message = format!("a relocation of type {} does not fit", relocation.r_type);
                return Err(Rejection::new(Cause::Object, message).at(offset));
            }
        }
        Ok(object)
    }

    fn read_symbols(&mut self, file: &Elf<'a>, roles: &[Role]) -> Result<(), Rejection> {
        let Some((symbols, names)) = file.symbol_table()? else {
            return refuse("the object has no symbols");
        };
        for symbol in symbols.iter() {
            let name = names.get(symbol.st_name as usize)?;
            let offset = symbol.st_value;
            let location = match (symbol.st_shndx, roles.get(usize::from(symbol.st_shndx))) {
                (abi::SHN_UNDEF, _) => Location::Undefined,
                (abi::SHN_LORESERVE.., _) => Location::Unloaded,
                (_, Some(Role::Code)) => Location::Code(offset),
                (_, Some(&Role::Data(section))) => Location::Data(DataAddress { section, offset }),
                _ => Location::Unloaded,
            };
            if symbol.st_symtype() > abi::STT_FILE {
                return refuse(format!(
                    "symbol {name:?} is neither plain code nor plain data"
                ));
            }
            self.symbols.push(Symbol {
                name,
                binding: symbol.st_bind(),
                size: symbol.st_size,
                location,
            });
        }
        Ok(())
    }

    fn decode(&mut self) -> Result<(), Rejection> {
        for (offset, &word) in (0..).step_by(4).zip(&self.words) {
            let Some(instruction) = decode(word) else {
                let message = format!("{word:#010x} is not an accepted instruction");
                return Err(Rejection::new(Cause::Instruction, message).at(offset));
            };
            self.code.push(instruction);
        }
        Ok(())
    }

    /// Puts a relocation's meaning into its instruction, whose own field must be zero.
    fn relocate(&mut self, relocation: &elf::relocation::Rela) -> Option<()> {
        let index = self.index_of(relocation.r_offset)?;
        let symbol = self.symbols.get(relocation.r_sym as usize)?;
        let (word, instruction) = (self.words[index], &mut self.code[index]);
        if relocation.r_type == abi::R_AARCH64_CALL26 {
            let plain = *instruction == Instruction::Call(Destination::Relative(0));
            *instruction = Instruction::Call(Destination::Symbol(relocation.r_sym as usize));
            let external = symbol.binding != abi::STB_LOCAL;
            return (plain && external && relocation.r_addend == 0).then_some(());
        }
        let Location::Data(mut place) = symbol.location else {
            return None;
        };
        place.offset = place.offset.wrapping_add(relocation.r_addend as u64);
        // Further away, the address might be out of the instructions' reach.
        let section = &self.sections[place.section];
        if place.offset > section.size {
            return None;
        }
        let scale = match relocation.r_type {
            abi::R_AARCH64_LDST8_ABS_LO12_NC => 1,
            abi::R_AARCH64_LDST16_ABS_LO12_NC => 2,
            abi::R_AARCH64_LDST32_ABS_LO12_NC => 4,
            abi::R_AARCH64_LDST64_ABS_LO12_NC => 8,
            _ => 0,
        };
        match (relocation.r_type, instruction) {
            (
                abi::R_AARCH64_ADR_PREL_PG_HI21,
                Instruction::Compute {
                    operation: Operation::Page(page),
                    ..
                },
            ) => {
                *page = Some(place);
            }
            (
                abi::R_AARCH64_ADD_ABS_LO12_NC,
                Instruction::Compute {
                    operation: Operation::Add { right, .. },
                    ..
                },
            ) if word & 0xffff_fc00 == 0x9100_0000 => {
                *right = Operand::Low12(place);
            }
            (_, Instruction::Access(access))
                if word & 0x3f3f_fc00 == 0x3900_0000
                    && u64::from(access.bytes) == scale
                    && (place.offset | section.alignment).is_multiple_of(scale) =>
            {
                access.offset = Operand::Low12(place);
            }
            _ => return None,
        }
        Some(())
    }

    /// The index of the instruction at a code offset.
    pub fn index_of(&self, offset: u64) -> Option<usize> {
        let index = usize::try_from(offset / 4).ok()?;
        (offset.is_multiple_of(4) && index < self.code.len()).then_some(index)
    }

    pub fn instruction(&self, offset: u64) -> Option<Instruction> {
        self.index_of(offset).map(|index| self.code[index])
    }
}
