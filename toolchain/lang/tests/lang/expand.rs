//! `expand` gives plain Pancake that means the same.

use crate::{TOUR, accepted, behaviour, load, strict};
use pancake_lang::program::{Program, StmtKind};
use pancake_lang::walk::statements;
use pancake_lang::{Loaded, load_text};

fn annotations(program: &Program) -> Vec<String> {
    let bodies = program
        .functions
        .iter()
        .flat_map(|function| statements(&function.body));
    let inner = bodies.filter_map(|stmt| match &stmt.kind {
        StmtKind::Annotation(annotation) => Some(annotation),
        _ => None,
    });
    let all = program.annotations.iter().chain(inner);
    all.map(|annotation| annotation.text.split_whitespace().collect())
        .collect()
}

#[track_caller]
pub fn assert_expands_faithfully(loaded: &Loaded) {
    let (program, expanded) = (loaded.program.as_ref().unwrap(), loaded.expand().unwrap());
    assert_eq!(expanded.text.lines().count(), expanded.line_spans.len());
    let again = load_text("plain.pnk", &expanded.text, &strict());
    let second_text = again.expand().map(|second| second.text);
    let plain = accepted(again);
    assert_eq!(second_text.unwrap(), expanded.text);
    assert_eq!(behaviour(&plain, 2000), behaviour(program, 2000));
    assert_eq!(annotations(&plain), annotations(program));
}

#[test]
fn the_tour_survives() {
    assert_expands_faithfully(&load(TOUR));
    assert!(load_text("tour.pnk", TOUR, &strict()).program.is_none());
}

#[test]
fn awkward_neighbours_stay_apart() {
    for value in [
        "! <1, 2>.0",
        "1 - -1 -1",
        "< <1, 2>, <3, <4> > >.1.1.0",
        "<1, 2 > 1>.1",
        "<1, 3 > <1, 2>.1 >.1",
        "lds 1 ld8 ld32 @base",
        "1 < lds 1 @base",
        "-0x8000000000000000",
        "(1 < 2) < 3 == (1 == 1)",
    ] {
        assert_expands_faithfully(&load(&format!("fun main() {{ return {value}; }}")));
    }
}

#[test]
fn annotations_never_turn_into_directives() {
    assert_expands_faithfully(&load("#define HASH #\n/@ a \\ // b\nc\nHASH d n/@biw /@/"));
    assert_eq!(load("/@ a /@@/").diagnostics[0].code, "unterminated");
}

#[test]
fn the_papers_dialect_gains_its_shapes() {
    let loaded = load(
        "fun outer() { return pair(); }
         fun pair() { var inner = <3, <4> >; return inner; }
         fun main() { var {1, {1}} got = outer(); return got.1.0; }",
    );
    let text = loaded.expand().unwrap().text;
    for declaration in [
        "fun {1, {1}} outer()",
        "fun {1, {1}} pair()",
        "var {1, {1}} inner",
    ] {
        assert!(text.contains(declaration), "{text}");
    }
    assert_eq!(crate::result(loaded.program.as_ref().unwrap()), 4);
    assert_expands_faithfully(&loaded);
}

#[test]
fn each_line_leads_back_to_its_source() {
    let loaded = load(
        "#define TWICE(s) s s\n\nfun main() {\n  /@ assert 1\n  && 2 @/\n  TWICE(skip;) return\n0x10;\n}",
    );
    let expanded = loaded.expand().unwrap();
    let source_lines = expanded
        .line_spans
        .iter()
        .map(|span| loaded.sources.position(span.unwrap()).line);
    let pairs: Vec<_> = expanded
        .text
        .lines()
        .map(str::trim)
        .zip(source_lines)
        .collect();
    let expected = [
        ("fun main() {", 3),
        ("/@ assert 1", 4),
        ("&& 2 @/", 5),
        ("skip;", 6),
        ("skip;", 6),
        ("return 16;", 6),
        ("}", 8),
    ];
    assert_eq!(pairs, expected);
}
