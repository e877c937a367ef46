//! Changes an ELF file's bytes.

use elf::ElfBytes;
use elf::endian::LittleEndian;
use pancake_testgen::Random;
use std::ops::Range;

const HINTS: &str = ".pancake.hints";

pub fn parse(file: &[u8]) -> ElfBytes<'_, LittleEndian> {
    ElfBytes::minimal_parse(file).unwrap()
}

/// Where a section's contents are in the file.
pub fn section(file: &[u8], name: &str) -> Range<usize> {
    let header = parse(file).section_header_by_name(name).unwrap().unwrap();
    header.sh_offset as usize..(header.sh_offset + header.sh_size) as usize
}

pub fn word(file: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(file[at..at + 4].try_into().unwrap())
}

pub fn set_word(file: &mut [u8], at: usize, word: u32) {
    file[at..at + 4].copy_from_slice(&word.to_le_bytes());
}

pub fn hints(file: &[u8]) -> String {
    String::from_utf8(file[section(file, HINTS)].to_vec()).unwrap()
}

pub fn with_hints(file: &[u8], text: &str) -> Vec<u8> {
    let (elf, old) = (parse(file), section(file, HINTS));
    let is_hints = |it: elf::section::SectionHeader| {
        (it.sh_offset, it.sh_size) == (old.start as u64, old.len() as u64)
    };
    let index = elf
        .section_headers()
        .unwrap()
        .iter()
        .position(is_hints)
        .unwrap();
    let (header, mut changed) = (elf.ehdr.e_shoff as usize + 64 * index, file.to_vec());
    set_word(&mut changed, header + 24, file.len() as u32);
    set_word(&mut changed, header + 32, text.len() as u32);
    changed.extend(text.bytes());
    changed
}

/// Drops, repeats or moves a record, or changes one of its words.
pub fn with_mutated_hints(file: &[u8], random: &mut Random) -> Vec<u8> {
    let text = hints(file);
    let mut lines: Vec<String> = text.lines().map(String::from).collect();
    let (index, other) = (
        1 + random.index(lines.len() - 1),
        1 + random.index(lines.len() - 1),
    );
    match random.index(8) {
        0 => drop(lines.remove(index)),
        1 => lines.insert(other, lines[index].clone()),
        2 => lines.swap(index, other),
        _ => {
            let mut words: Vec<String> = lines[index].split(' ').map(String::from).collect();
            let at = random.index(words.len()).max(1).min(words.len() - 1);
            let (letters, digits) =
                words[at].split_at(words[at].find(|it: char| it.is_ascii_digit()).unwrap_or(0));
            words[at] = match digits.parse::<u64>() {
                Ok(_) if random.chance(15) => format!("{letters}{}", random.awkward_word()),
                Ok(number) if random.chance(85) => {
                    format!(
                        "{letters}{}",
                        number.wrapping_add_signed(random.pick(&[-8, -4, -1, 1, 4, 8]))
                    )
                }
                _ => random
                    .pick(&[
                        "-", "=0", "s0", "x0", "heap", "before", "after", "test", "body", "else",
                        "",
                    ])
                    .into(),
            };
            lines[index] = words.join(" ");
        }
    }
    with_hints(file, &(lines.join("\n") + "\n"))
}
