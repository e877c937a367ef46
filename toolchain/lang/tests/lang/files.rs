//! Files as people save them, and how they are found.

use crate::{TOUR, accepted, result};
use pancake_lang::{Loaded, Options, load};
use std::path::{Path, PathBuf};
use tempfile::tempdir;

fn write(folder: &Path, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.join(name);
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(&path, contents).unwrap();
    path
}

fn load_bytes(bytes: &[u8]) -> Loaded {
    let folder = tempdir().unwrap();
    load(
        &[write(folder.path(), "tour.🥞", bytes)],
        &Options::default(),
    )
}

#[test]
fn every_encoding_gives_the_same_program_at_the_same_lines() {
    let text = format!("// café\n#define SPLIT 1 + \\\n 2\n{TOUR}");
    let marked = format!("\u{feff}{text}");
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let variants: [Vec<u8>; 12] = [
        marked.clone().into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', " \t\n").into(),
        text.replace("    ", "\t").into(),
        text.trim_end().into(),
        format!("{text}\x1a").into(),
        text.chars().map(|character| character as u8).collect(),
        utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        marked
            .chars()
            .flat_map(|character| u32::from(character).to_le_bytes())
            .collect(),
    ];
    let summary = |loaded: Loaded| {
        let expanded = loaded
            .expand()
            .unwrap_or_else(|| panic!("{}", loaded.render(false)));
        let spans = expanded.line_spans.iter().flatten();
        let lines: Vec<u32> = spans
            .map(|&span| loaded.sources.position(span).line)
            .collect();
        (expanded.text, lines)
    };
    let reference = summary(load_bytes(text.as_bytes()));
    for (index, bytes) in variants.iter().enumerate() {
        assert_eq!(summary(load_bytes(bytes)), reference, "variant {index}");
    }
}

#[test]
fn files_join_cleanly_whatever_they_end_in() {
    let folder = tempdir().unwrap();
    let files = [
        write(folder.path(), "a.pnk", "#define A 1"),
        write(folder.path(), "b.pnk", "\u{feff}#define B 20 \\"),
        write(folder.path(), "c.pnk", "var c = 300; // no line end"),
        write(folder.path(), "empty.pnk", ""),
        write(folder.path(), "d.pnk", "fun main() { return A + B + c; }"),
    ];
    assert_eq!(result(&accepted(load(&files, &Options::default()))), 321);
    let catenated = "#define A 1\n\u{feff}#define B 2\nfun main() { return A + B; }";
    assert_eq!(result(&accepted(load_bytes(catenated.as_bytes()))), 3);
}

#[test]
fn what_is_not_text_is_refused_with_its_cause() {
    let folder = tempdir().unwrap();
    let files = [
        write(folder.path(), "object.pnk", b"fun\n\x7fELF\x02\x00"),
        write(folder.path(), "cut.pnk", b"\xff\xfea\x00\n\x00b"),
        write(folder.path(), "huge.pnk", vec![b' '; (16 << 20) + 1]),
        folder.path().join("absent.pnk"),
        folder.path().to_owned(),
    ];
    let loaded = load(&files, &Options::default());
    let messages: Vec<String> = (loaded.diagnostics.iter())
        .map(|error| error.message.replace(folder.path().to_str().unwrap(), "."))
        .collect();
    let expected = [
        "cannot read ./object.pnk: it is not text: line 2 holds a NUL byte",
        "cannot read ./cut.pnk: its UTF-16 or UTF-32 is broken at line 2",
        "cannot read ./huge.pnk: it is over the limit of 16 MiB",
        "cannot read ./absent.pnk: No such file or directory",
        "cannot read .: Is a directory",
    ];
    assert_eq!(messages, expected);
    assert_eq!(loaded.files_missing, [files[3].clone()]);
    assert!(loaded.program.is_none());
    assert_eq!(
        load(&[], &Options::default()).diagnostics[0].message,
        "no source file was given"
    );
}

#[test]
fn text_copied_from_a_terminal_is_refused_with_its_cause() {
    let first = &load_bytes(b"\x1b[32mvar\x1b[0m x = 1;").diagnostics[0];
    assert_eq!(first.message, "unexpected character U+001B");
    assert_eq!(
        first.help.as_deref(),
        Some("remove the terminal's colour codes")
    );
}

#[test]
fn includes_are_searched_in_order_and_all_tries_are_reported() {
    let folder = tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    let source = "#include \"near.pnk\"\n#define FAR <far.pnk>\n#include FAR\n\
                  #include \"../second/far.pnk\"\nfun main() { return near + far + LEVEL(3); }";
    let main = write(folder.path(), "src/main.pnk", source);
    write(folder.path(), "src/near.pnk", "var near = 1;");
    write(
        folder.path(),
        "src/far.pnk",
        "#error <...> does not look beside the file",
    );
    write(
        folder.path(),
        "first/near.pnk",
        "#error \"...\" looks beside the file first",
    );
    write(
        folder.path(),
        "second/far.pnk",
        "#pragma once\nvar far = 20;",
    );
    let options = Options {
        include_dirs: vec![at("first"), at("second")],
        defines: vec![("LEVEL(n)".into(), "n * 100".into())],
        ..Options::default()
    };
    let loaded = load(std::slice::from_ref(&main), &options);
    assert_eq!(
        loaded.files_read,
        [main, at("src/near.pnk"), at("second/far.pnk")]
    );
    assert_eq!(loaded.files_missing, [at("first/far.pnk")]);
    assert_eq!(loaded.diagnostics, []);
    assert_eq!(result(&accepted(loaded)), 321);
}

#[test]
fn the_overlay_hides_files_and_adds_new_ones_under_any_spelling() {
    let folder = tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    let source = "#include \"../saved.pnk\"\n#include <made.pnk>\nfun main() { return A + B; }";
    let main = write(folder.path(), "src/main.pnk", source);
    write(folder.path(), "saved.pnk", "#define A 1");
    let options = Options {
        include_dirs: vec![at("nowhere")],
        overlay: [
            (at("saved.pnk"), "#define A 5\r\n".into()),
            (at("nowhere/made.pnk"), "#define B 10".into()),
        ]
        .into(),
        ..Options::default()
    };
    let loaded = load(std::slice::from_ref(&main), &options);
    assert_eq!(loaded.files_read, [main]);
    assert_eq!(result(&accepted(loaded)), 15);
}

#[test]
fn a_pragma_silences_one_warning_in_one_file() {
    let folder = tempdir().unwrap();
    let files = [
        write(
            folder.path(),
            "a.pnk",
            "#pragma pancake allow cake-differs\nvar a = @top + 010;",
        ),
        write(folder.path(), "b.pnk", "var b = @top;"),
    ];
    let loaded = load(&files, &Options::default());
    let warnings: Vec<_> = (loaded.diagnostics.iter())
        .map(|warning| (warning.code, warning.span().unwrap().file.0))
        .collect();
    assert_eq!(warnings, [("leading-zero", 0), ("cake-differs", 1)]);
}
