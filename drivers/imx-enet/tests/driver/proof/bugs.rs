//! One-edit bugs, from `bugs.txt`, each of which must be rejected for its own reason.

use super::prove;
use crate::source::Source;
use pancake_verify::Verdict;
use std::collections::BTreeMap;
use std::sync::Mutex;

/// Each paragraph is a bug, with a `key: value` on each line.
fn bugs() -> Vec<BTreeMap<&'static str, &'static str>> {
    let field = |line: &'static str| line.split_once(':').map(|(key, value)| (key, value.trim()));
    let fields = |text: &'static str| {
        text.lines()
            .filter(|line| !line.starts_with('#'))
            .filter_map(field)
    };
    let paragraphs = include_str!("bugs.txt").split("\n\n");
    paragraphs
        .map(|text| fields(text).collect::<BTreeMap<_, _>>())
        .filter(|bug| !bug.is_empty())
        .collect()
}

#[test]
fn each_bug_is_rejected_where_it_does_its_harm() {
    let wanted = std::env::var("PANCAKE_TEST_BUG").unwrap_or_default();
    let mut bugs = bugs();
    bugs.retain(|bug| bug["bug"].contains(&wanted));
    assert!(!bugs.is_empty(), "no bug's name contains `{wanted}`");
    let waiting = Mutex::new(bugs);
    let missed: String = std::thread::scope(|scope| {
        let workers = [(); 2].map(|()| scope.spawn(|| missed_among(&waiting)));
        workers.map(|worker| worker.join().unwrap()).concat()
    });
    assert!(missed.is_empty(), "{missed}");
}

fn missed_among(waiting: &Mutex<Vec<BTreeMap<&str, &str>>>) -> String {
    let mut missed = String::new();
    for bug in std::iter::from_fn(|| waiting.lock().unwrap().pop()) {
        let mut source = Source::original().edit(bug["file"], bug["from"], bug["to"]);
        if let Some(name) = bug.get("define") {
            source = source.define(name, "1");
        }
        let outcome = prove(&source, &[bug["proof"]]);
        let sources = &outcome.loaded.sources;
        let line_of = |label: &pancake_lang::diagnostic::Label| {
            let file = sources.file(label.span.file);
            file.text[file.line_range(file.line(label.span.start))].trim()
        };
        let lines: Vec<_> = outcome
            .errors()
            .flat_map(|error| &error.labels)
            .map(line_of)
            .collect();
        println!("{}: {lines:?}", bug["bug"]);
        let points_at = |key: &str| lines.iter().any(|line| line.contains(bug[key]));
        if outcome.report.verdict != Verdict::Rejected || !points_at("at") || !points_at("rule") {
            missed += &format!(
                "{}: {:?}\n{}",
                bug["bug"],
                outcome.report.verdict,
                outcome.rendered()
            );
        }
    }
    missed
}
