//! What binutils, and so a debugger, make of the DWARF.

use crate::support::{binutil, compile, disassemble, subject};

const SOURCE: &str = "\
inline fun ring(doorbell) {
    @barrier_store(0, 0, 0, 0);
    return 0;
}
inline fun send(x) {
    ring(x);
    return 0;
}
fun deep(n) {
    if n == 0 { return 1; }
    var below = deep(n - 1);
    @barrier_full(0, 0, 0, 0);
    return below * n;
}
export fun run(x) {
    while x > 9 {
        if x == 20 { @rare(0, x, 0, 0); }
        x = x - 1;
    }
    send(x);
    return deep(x);
}
";

#[test]
fn addr2line_names_the_line_and_each_inlined_call() {
    let object = compile(&subject("m", SOURCE, &[])).bytes;
    let instructions = disassemble(&object);
    let place = |text: &str| {
        let offset = instructions
            .iter()
            .find(|it| it.text == text)
            .unwrap()
            .offset;
        let lines = binutil(
            "addr2line",
            &["-f", "-i", "-j", ".text", "-e"],
            &object,
            &format!("{offset:x}\n"),
        );
        Vec::from_iter(lines.lines()).join(" ")
    };
    assert_eq!(
        place("dmb st"),
        "ring m.pnk:2 send m.pnk:6 run m.pnk:20 m_run m.pnk:15"
    );
    assert_eq!(place("dmb sy"), "deep m.pnk:12");
}

/// Each row's address, its distance from `sp` to the caller's, and where the return address is.
fn unwind_rows(object: &[u8]) -> Vec<(u64, i64, Option<i64>)> {
    let table = binutil("objdump", &["--dwarf=frames-interp"], object, "");
    let rows = table.lines().filter_map(|line| {
        let cells = Vec::from_iter(line.split_whitespace());
        let depth = cells.get(1)?.strip_prefix("sp+")?.parse().ok()?;
        let link = cells
            .last()?
            .strip_prefix('c')
            .map(|it| it.parse().unwrap());
        Some((u64::from_str_radix(cells[0], 16).ok()?, depth, link))
    });
    rows.collect()
}

#[test]
fn the_unwind_table_finds_the_return_address_at_every_call() {
    let object = compile(&subject("m", SOURCE, &[])).bytes;
    let rows = unwind_rows(&object);
    let row_at = |offset: u64| {
        *rows
            .iter()
            .filter(|row| row.0 <= offset)
            .max_by_key(|row| row.0)
            .unwrap()
    };
    let instructions = disassemble(&object);
    let (mut saves, mut calls) = (0, 0);
    for instruction in &instructions {
        let (text, (_, depth, link)) = (&instruction.text, row_at(instruction.offset));
        if text.starts_with("bl ") {
            assert!(link.is_some_and(|it| (-depth..0).contains(&it)), "{text}");
            calls += 1;
        } else if text == "ret" {
            assert_eq!((depth, link), (0, None));
        } else if text.starts_with("st") && text.contains("x30") {
            let (_, depth, link) = row_at(instruction.offset + 4);
            let offset = text
                .split('#')
                .nth(1)
                .unwrap()
                .strip_suffix(']')
                .map_or(0, |it| it.parse().unwrap());
            assert_eq!(
                link,
                Some(offset + 8 * i64::from(text.starts_with("stp")) - depth),
                "{text}"
            );
            saves += 1;
        }
    }
    assert!(calls >= 6 && saves >= 4, "{calls} calls, {saves} saves");
}
