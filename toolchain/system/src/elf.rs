//! The parts of a linked domain that the build inspects or patches.

use goblin::elf::{self, header, program_header, section_header, sym};
use std::ops::Range;

/// A linked AArch64 program.
#[derive(Clone, Debug)]
pub struct Elf {
    /// The file.
    pub bytes: Vec<u8>,
    /// Where it starts.
    pub entry: u64,
    /// Its defined symbols, the local ones last.
    pub symbols: Vec<Symbol>,
    sections: Vec<(String, Range<u64>)>,
    segments: Vec<Segment>,
}

/// A defined symbol.
#[derive(Clone, Debug)]
pub struct Symbol {
    /// Its name.
    pub name: String,
    /// Its address.
    pub address: u64,
    /// Its size.
    pub size: u64,
    /// Whether it is a function.
    pub function: bool,
    /// Whether it is a default that nothing replaced.
    pub weak: bool,
}

#[derive(Clone, Debug)]
struct Segment {
    memory: Range<u64>,
    file: Range<usize>,
}

impl Elf {
    /// Parses a file. The error completes "the program ...".
    pub fn parse(bytes: Vec<u8>) -> Result<Self, String> {
        let file =
            elf::Elf::parse(&bytes).map_err(|error| format!("is not a valid ELF file: {error}"))?;
        if file.header.e_machine != header::EM_AARCH64 || !file.is_64 || !file.little_endian {
            let machine = header::machine_to_str(file.header.e_machine);
            return Err(format!("is for {machine}, not little-endian AArch64"));
        }
        if file.header.e_type != header::ET_EXEC {
            return Err("is not a linked, fixed-address executable".into());
        }
        let loaded = file
            .program_headers
            .iter()
            .filter(|segment| segment.p_type == program_header::PT_LOAD);
        let segments = loaded.map(|segment| {
            let file_end = segment.p_offset.checked_add(segment.p_filesz)?;
            let memory = segment.p_vaddr..segment.p_vaddr.checked_add(segment.p_memsz)?;
            let whole = file_end <= bytes.len() as u64 && segment.p_filesz <= segment.p_memsz;
            whole.then_some(Segment {
                memory,
                file: segment.p_offset as usize..file_end as usize,
            })
        });
        let segments: Option<Vec<Segment>> = segments.collect();
        let segments = segments.ok_or("is cut short or has a damaged segment")?;
        let allocated = file
            .section_headers
            .iter()
            .filter(|section| section.is_alloc());
        let sections = allocated.filter_map(|section| {
            let name = file.shdr_strtab.get_at(section.sh_name)?;
            Some((
                name.to_owned(),
                section.sh_addr..section.sh_addr.checked_add(section.sh_size)?,
            ))
        });
        let mut defined = file.syms.to_vec();
        defined.retain(|symbol| symbol.st_shndx != section_header::SHN_UNDEF as usize);
        defined.sort_by_key(|symbol| symbol.st_bind() == sym::STB_LOCAL);
        let symbols = defined
            .into_iter()
            .filter(|symbol| symbol.st_type() != sym::STT_FILE)
            .filter_map(|symbol| {
                Some(Symbol {
                    name: file.strtab.get_at(symbol.st_name)?.to_owned(),
                    address: symbol.st_value,
                    size: symbol.st_size,
                    function: symbol.is_function(),
                    weak: symbol.st_bind() == sym::STB_WEAK,
                })
            });
        let (entry, sections, symbols) = (file.entry, sections.collect(), symbols.collect());
        Ok(Self {
            bytes,
            entry,
            symbols,
            sections,
            segments,
        })
    }

    /// The symbol with this name. Some file's `static` counts only if there is no other.
    pub fn symbol(&self, name: &str) -> Option<&Symbol> {
        self.symbols.iter().find(|symbol| symbol.name == name)
    }

    /// The addresses of a loaded section.
    pub fn section(&self, name: &str) -> Option<Range<u64>> {
        let found = self.sections.iter().find(|(section, _)| section == name);
        found.map(|(_, range)| range.clone())
    }

    /// The addresses that the program occupies.
    pub fn memory(&self) -> impl Iterator<Item = Range<u64>> {
        self.segments.iter().map(|segment| segment.memory.clone())
    }

    /// What is loaded at an address, if the file holds all of it.
    pub fn contents(&self, address: u64, size: u64) -> Option<&[u8]> {
        self.bytes.get(self.file_range(address, size)?)
    }

    /// Changes what is loaded at an address. Fails where the file holds no contents, as in `.bss`.
    pub fn patch(&mut self, address: u64, contents: &[u8]) -> Option<()> {
        let range = self.file_range(address, contents.len() as u64)?;
        self.bytes.get_mut(range)?.copy_from_slice(contents);
        Some(())
    }

    fn file_range(&self, address: u64, size: u64) -> Option<Range<usize>> {
        let segment = self
            .segments
            .iter()
            .find(|segment| segment.memory.contains(&address))?;
        let start = segment
            .file
            .start
            .checked_add(usize::try_from(address - segment.memory.start).ok()?)?;
        let end = start.checked_add(usize::try_from(size).ok()?)?;
        (end <= segment.file.end).then_some(start..end)
    }
}
