//! Follows `docs/tutorial.md`: writes its files, applies its edits, and checks each verdict.

use crate::harness::{options, run_with};
use pancake_lang::abi::Module;
use std::collections::BTreeMap;

fn side(diff: &str, sign: char) -> String {
    let kept = diff
        .lines()
        .filter_map(|line| line.strip_prefix([' ', sign]));
    kept.flat_map(|line| [line, "\n"]).collect()
}

#[test]
fn each_step_has_the_verdict_that_it_shows() {
    let page = std::fs::read_to_string(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../../docs/tutorial.md"
    ))
    .unwrap();
    let mut files: BTreeMap<&str, String> = BTreeMap::new();
    let mut verdicts = 0;
    for block in page.split("```").skip(1).step_by(2) {
        let (header, body) = block.split_once('\n').unwrap();
        match header.split_once(' ') {
            Some(("diff", file)) => {
                let (text, before) = (files.get_mut(file).unwrap(), side(body, '-'));
                assert_eq!(text.matches(&before).count(), 1, "{body}");
                *text = text.replace(&before, &side(body, '+'));
            }
            Some(("text", verdict)) => {
                let model = files
                    .get("file=uart.vpr")
                    .map_or(String::new(), |model| format!("--- model\n{model}"));
                let outcome = run_with(
                    &(files["file=uart.pnk"].clone() + &model),
                    &Module::new("uart"),
                    options(),
                );
                let errors = outcome.report.diagnostics.iter().map(|error| {
                    error
                        .one_line(&outcome.sources)
                        .replace("test.pnk", "uart.pnk")
                });
                let errors: Vec<String> = errors.collect();
                assert!(
                    body.lines()
                        .all(|shown| errors.iter().any(|error| error.starts_with(shown))),
                    "{body}\n{errors:#?}"
                );
                assert_eq!(
                    format!("{:?}", outcome.report.verdict).to_lowercase(),
                    verdict,
                    "{}",
                    outcome.rendered()
                );
                verdicts += 1;
            }
            Some((_, file)) => _ = files.insert(file, body.into()),
            None => {}
        }
    }
    assert_eq!(verdicts, 8);
}
