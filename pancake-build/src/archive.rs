//! A static archive of one object, so that linking needs no `ar` for the target.
//!
//! The symbols are known from the interface, so the object, whose format varies, is never parsed.

const MAGIC: &str = "!<arch>\n";
const HEADER_BYTES: usize = 60;

/// The System V layout, with an index in which every one of `symbols` points at the object.
pub(crate) fn of_object(object: &[u8], symbols: &[String]) -> Vec<u8> {
    let mut names: Vec<u8> = symbols
        .iter()
        .flat_map(|name| name.bytes().chain([0]))
        .collect();
    let table_bytes = 4 * (1 + symbols.len());
    // Some linkers want the object itself aligned to 8.
    let before_names = MAGIC.len() + 2 * HEADER_BYTES + table_bytes;
    names.resize(
        (before_names + names.len()).next_multiple_of(8) - before_names,
        0,
    );
    let object_at = MAGIC.len() + HEADER_BYTES + table_bytes + names.len();
    let table = std::iter::once(symbols.len()).chain(symbols.iter().map(|_| object_at));
    let index: Vec<u8> = table
        .flat_map(|word| (word as u32).to_be_bytes())
        .chain(names)
        .collect();
    let mut archive = Vec::from(MAGIC);
    for (name, contents) in [("/", index.as_slice()), ("module.o/", object)] {
        let header = format!(
            "{name:<16}{0:<12}{0:<6}{0:<6}{1:<8}{2:<10}`\n",
            0,
            644,
            contents.len()
        );
        archive.extend(header.bytes().chain(contents.iter().copied()));
        archive.resize(archive.len().next_multiple_of(2), b'\n');
    }
    archive
}
