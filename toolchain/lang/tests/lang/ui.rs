//! Each case of `tests/ui/*.txt` is a program and the diagnostics that it must get.
//!
//! A case is `=== TITLE`, the program, `--- expected` and the text. A title may end in `--strict`.
//! `PANCAKE_BLESS=1` rewrites the expected texts.

use pancake_lang::{Options, load_text};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

const SEPARATOR: &str = "--- expected\n";

pub struct Case {
    title: String,
    pub source: String,
    expected: String,
}

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in folder.read_dir().unwrap() {
        match entry.unwrap().path() {
            path if path.is_dir() => files.extend(files_under(&path)),
            path => files.push(path),
        }
    }
    files.sort();
    files
}

fn in_crate(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn cases_in(file: &Path) -> Vec<Case> {
    let text = std::fs::read_to_string(file).unwrap();
    let case = |text: &str| {
        let (title, rest) = text.split_once('\n').unwrap();
        let (source, expected) = rest.split_once(SEPARATOR).unwrap_or((rest, ""));
        Case {
            title: title.to_owned(),
            source: source.to_owned(),
            expected: expected.to_owned(),
        }
    };
    text.split("=== ").skip(1).map(case).collect()
}

pub fn cases() -> Vec<Case> {
    let files = files_under(&in_crate("tests/ui"));
    files.iter().flat_map(|file| cases_in(file)).collect()
}

fn diagnostics(case: &Case) -> String {
    let options = Options {
        strict: case.title.ends_with("--strict"),
        ..Options::default()
    };
    let loaded = load_text("test.pnk", &case.source, &options);
    let has_error = loaded.diagnostics.iter().any(|found| found.is_error());
    assert_eq!(loaded.program.is_none(), has_error, "{}", case.title);
    let mut text = loaded.render(false);
    if let Some(program) = loaded.program.filter(|_| case.title.starts_with("running")) {
        use pancake_lang::interpret::{Config, Instance, SharedMemory};
        let config = Config {
            fuel: 1000,
            max_call_depth: 100,
            ..Config::default()
        };
        let stop = Instance::new(&program, &config).main(&mut SharedMemory::default());
        text += &stop
            .unwrap_err()
            .diagnostic()
            .render(&loaded.sources, false);
        text += "\n\n";
    }
    text
}

#[test]
fn diagnostics_read_as_expected() {
    for file in files_under(&in_crate("tests/ui")) {
        let mut blessed = String::new();
        for case in cases_in(&file) {
            let found = diagnostics(&case);
            if std::env::var_os("PANCAKE_BLESS").is_none() {
                let place = format!("`{}` in {}", case.title, file.display());
                assert!(found == case.expected, "{place} now gives:\n{found}");
            }
            blessed += &format!("=== {}\n{}{SEPARATOR}{found}", case.title, case.source);
        }
        if std::env::var_os("PANCAKE_BLESS").is_some() {
            std::fs::write(file, blessed).unwrap();
        }
    }
}

#[test]
fn every_code_has_a_case_and_a_place_in_the_manual() {
    let mut codes = BTreeSet::new();
    for file in files_under(&in_crate("src")) {
        let text: String = std::fs::read_to_string(file)
            .unwrap()
            .split_whitespace()
            .collect();
        for maker in [
            "Diagnostic::error(\"",
            "Diagnostic::warning(\"",
            "=unknown(\"",
        ] {
            let uses = text.split(maker).skip(1);
            codes.extend(uses.map(|rest| rest.split('"').next().unwrap().to_owned()));
        }
    }
    assert!(codes.len() > 30);
    let expected: String = cases().into_iter().map(|case| case.expected).collect();
    let manual = std::fs::read_to_string(in_crate("../../docs/language.md")).unwrap();
    for code in codes {
        // `files.rs` tests this one, as it needs files that cannot be read.
        assert!(
            code == "read" || expected.contains(&format!("[{code}]")),
            "{code} has no case"
        );
        assert!(
            manual.contains(&format!("`{code}`")),
            "{code} is not in the manual"
        );
    }
}

#[test]
fn json_holds_every_part_of_a_diagnostic() {
    let source = "#define NEXT cuont + 1\nfun main() { var count = 0;\n/* é \" */ return NEXT; }";
    let loaded = load_text("a \"b\"\t.pnk", source, &Options::default());
    let text = loaded.diagnostics[0].to_json(&loaded.sources);
    assert!(!text.contains('\n'));
    let expected = serde_json::json!({
        "version": 1, "severity": "error", "code": "unknown-variable",
        "message": "unknown variable `cuont`",
        "labels": [
            {"file": "a \"b\"\t.pnk", "line": 3, "column": 18, "end_line": 3, "end_column": 22,
             "message": ""},
            {"file": "a \"b\"\t.pnk", "line": 1, "column": 1, "end_line": 1, "end_column": 23,
             "message": "in the expansion of `NEXT`"},
        ],
        "notes": [], "help": "did you mean `count`?",
        "rendered": loaded.diagnostics[0].render(&loaded.sources, false),
    });
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&text).unwrap(),
        expected
    );
}
