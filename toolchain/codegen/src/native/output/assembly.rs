//! The object as a `.S` file. Only instructions with a relocation are spelt out, so that no
//! assembler can choose other bytes than the validated ones.

use super::{Binding, Contents, Relocation, RelocationKind, Section, SectionKind, Symbol, Target};
use std::fmt::{self, Display, Formatter};

pub struct Assembly<'a>(pub &'a Contents);

impl Display for Assembly<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "/* Compiled from Pancake. Do not edit. */")?;
        for section in &self.0.sections {
            let flags = match section.kind {
                SectionKind::Code => "\"ax\",%progbits",
                SectionKind::Zeroed(_) => "\"aw\",%nobits",
                SectionKind::Unloaded => "\"\",%progbits",
            };
            let name = section.name;
            writeln!(
                f,
                "\n\t.section {name},{flags}\n\t.balign {}\n{}:",
                section.alignment(),
                start_label(name)
            )?;
            let mut symbols: Vec<&Symbol> = self
                .0
                .symbols
                .iter()
                .filter(|it| it.section == name)
                .collect();
            symbols.sort_by_key(|symbol| symbol.offset);
            let mut done = 0;
            for symbol in symbols {
                contents(f, section, done, symbol.offset)?;
                definition(f, section, symbol)?;
                done = symbol.offset;
            }
            let size = if let SectionKind::Zeroed(size) = section.kind {
                size
            } else {
                section.bytes.len() as u64
            };
            contents(f, section, done, size)?;
        }
        Ok(())
    }
}

fn start_label(section: &str) -> String {
    format!(".Lstart{}", section.replace(['.', '-'], "_"))
}

/// Names are quoted, because the preprocessor would replace one such as `linux`.
fn definition(
    f: &mut Formatter<'_>,
    section: &Section,
    Symbol {
        name,
        binding,
        size,
        ..
    }: &Symbol,
) -> fmt::Result {
    match binding {
        Binding::Local => {}
        Binding::Global => writeln!(f, "\t.globl \"{name}\"")?,
        Binding::Weak => writeln!(f, "\t.weak \"{name}\"")?,
    }
    let kind = if section.kind == SectionKind::Code {
        "function"
    } else {
        "object"
    };
    writeln!(
        f,
        "\t.type \"{name}\", %{kind}\n\t.size \"{name}\", {size}\n\"{name}\":"
    )
}

/// The bytes from `start` to `end`.
fn contents(f: &mut Formatter<'_>, section: &Section, mut start: u64, end: u64) -> fmt::Result {
    let first = section.relocations.partition_point(|it| it.offset < start);
    for relocation in section.relocations[first..]
        .iter()
        .take_while(|it| it.offset < end)
    {
        plain(f, section, start, relocation.offset)?;
        relocated(f, section, relocation)?;
        start = relocation.offset
            + if relocation.kind == RelocationKind::Absolute64 {
                8
            } else {
                4
            };
    }
    plain(f, section, start, end)
}

fn plain(f: &mut Formatter<'_>, section: &Section, start: u64, end: u64) -> fmt::Result {
    match section.kind {
        _ if start == end => Ok(()),
        SectionKind::Zeroed(_) => writeln!(f, "\t.zero {}", end - start),
        SectionKind::Code => (start..end)
            .step_by(4)
            .try_for_each(|at| writeln!(f, "\t.inst {:#010x}", word(section, at))),
        SectionKind::Unloaded => section.bytes[start as usize..end as usize]
            .chunks(24)
            .try_for_each(|line| {
                let numbers: Vec<String> = line.iter().map(u8::to_string).collect();
                writeln!(f, "\t.byte {}", numbers.join(","))
            }),
    }
}

fn word(section: &Section, offset: u64) -> u32 {
    u32::from_le_bytes(std::array::from_fn(|byte| {
        section.bytes[offset as usize + byte]
    }))
}

fn relocated(f: &mut Formatter<'_>, section: &Section, relocation: &Relocation) -> fmt::Result {
    let target = match &relocation.target {
        Target::Symbol(name) => format!("\"{name}\""),
        Target::Section(name, offset) => format!("{}+{offset}", start_label(name)),
    };
    let register = |shift: u32| word(section, relocation.offset) >> shift & 31;
    match relocation.kind {
        RelocationKind::Call => writeln!(f, "\tbl {target}"),
        RelocationKind::Page => writeln!(f, "\tadrp x{}, {target}", register(0)),
        RelocationKind::PageOffset => writeln!(
            f,
            "\tadd x{}, x{}, :lo12:{target}",
            register(0),
            register(5)
        ),
        RelocationKind::Absolute32 => writeln!(f, "\t.4byte {target}"),
        RelocationKind::Absolute64 => writeln!(f, "\t.8byte {target}"),
    }
}
