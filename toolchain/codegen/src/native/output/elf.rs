//! The object as an ELF file.

use super::{Binding, Contents, RelocationKind, SectionKind, TEXT, Target};
use object::write::{Object, Relocation, SectionId, Symbol, SymbolSection};
use object::{
    Architecture, BinaryFormat, Endianness, RelocationFlags, SymbolFlags, SymbolKind, SymbolScope,
    elf,
};
use rustc_hash::FxHashMap;

fn undefined(name: &str) -> Symbol {
    Symbol {
        name: name.into(),
        value: 0,
        size: 0,
        kind: SymbolKind::Unknown,
        scope: SymbolScope::Dynamic,
        weak: false,
        section: SymbolSection::Undefined,
        flags: SymbolFlags::None,
    }
}

pub fn write(contents: &Contents) -> object::write::Result<Vec<u8>> {
    let mut file = Object::new(BinaryFormat::Elf, Architecture::Aarch64, Endianness::Little);
    let mut sections: FxHashMap<&str, SectionId> = FxHashMap::default();
    for section in &contents.sections {
        let kind = match section.kind {
            SectionKind::Code => object::SectionKind::Text,
            SectionKind::Zeroed(_) => object::SectionKind::UninitializedData,
            SectionKind::Unloaded => object::SectionKind::Other,
        };
        let id = file.add_section(Vec::new(), section.name.into(), kind);
        match section.kind {
            SectionKind::Zeroed(size) => file.append_section_bss(id, size, section.alignment()),
            _ => file.append_section_data(id, &section.bytes, section.alignment()),
        };
        sections.insert(section.name, id);
    }
    // The ABI's mark for the start of code, which disassemblers and linkers look for.
    let section = SymbolSection::Section(sections[TEXT]);
    file.add_symbol(Symbol {
        kind: SymbolKind::Label,
        scope: SymbolScope::Compilation,
        section,
        ..undefined("$x")
    });
    for symbol in &contents.symbols {
        file.add_symbol(Symbol {
            value: symbol.offset,
            size: symbol.size,
            kind: if symbol.section == TEXT {
                SymbolKind::Text
            } else {
                SymbolKind::Data
            },
            scope: if symbol.binding == Binding::Local {
                SymbolScope::Compilation
            } else {
                SymbolScope::Dynamic
            },
            weak: symbol.binding == Binding::Weak,
            section: SymbolSection::Section(sections[symbol.section]),
            ..undefined(&symbol.name)
        });
    }
    for section in &contents.sections {
        for relocation in &section.relocations {
            let (symbol, addend) = match &relocation.target {
                Target::Section(name, offset) => {
                    (file.section_symbol(sections[name]), *offset as i64)
                }
                Target::Symbol(name) => (
                    file.symbol_id(name.as_bytes()).unwrap_or_else(|| {
                        file.add_symbol(Symbol {
                            kind: SymbolKind::Text,
                            ..undefined(name)
                        })
                    }),
                    0,
                ),
            };
            let r_type = match relocation.kind {
                RelocationKind::Call => elf::R_AARCH64_CALL26,
                RelocationKind::Page => elf::R_AARCH64_ADR_PREL_PG_HI21,
                RelocationKind::PageOffset => elf::R_AARCH64_ADD_ABS_LO12_NC,
                RelocationKind::Absolute32 => elf::R_AARCH64_ABS32,
                RelocationKind::Absolute64 => elf::R_AARCH64_ABS64,
            };
            let flags = RelocationFlags::Elf { r_type };
            file.add_relocation(
                sections[section.name],
                Relocation {
                    offset: relocation.offset,
                    symbol,
                    addend,
                    flags,
                },
            )?;
        }
    }
    file.write()
}
