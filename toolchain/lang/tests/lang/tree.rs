//! What later stages find in a `Program`.

use crate::{TOUR, load, program};
use pancake_lang::abi::Intrinsic;
use pancake_lang::walk::statements;

#[test]
fn statements_are_numbered_each_before_those_in_it() {
    for function in program(TOUR).functions {
        let ids: Vec<u32> = statements(&function.body).map(|stmt| stmt.id.0).collect();
        assert_eq!(ids, (0..ids.len() as u32).collect::<Vec<_>>());
    }
}

#[test]
fn foreign_functions_are_listed_once_in_order_of_use() {
    let program = program(TOUR);
    let foreign: Vec<_> = program
        .foreign
        .iter()
        .map(|f| (f.name.as_str(), f.intrinsic))
        .collect();
    assert_eq!(
        foreign,
        [
            ("barrier_full", Some(Intrinsic::BarrierFull)),
            ("report", None)
        ]
    );
}

#[test]
fn an_annotation_keeps_its_own_tokens() {
    let text =
        "f(0..4, 1..=2) ==> a <==> b :: c := 1/2 { |s| } ## 0x1_0 x' $y a[i].0 >>> -1 >=+ @biw";
    assert_eq!(program(&format!("/@ {text} @/")).annotations[0].text, text);
}

#[test]
fn an_annotation_has_its_macros_expanded_and_leads_back_to_them() {
    let loaded = load("#define N 256\n#define IN(x) 0 <= x\n/@ heap[0..N] /* c */ && IN(index) @/");
    let annotation = &loaded.program.as_ref().unwrap().annotations[0];
    assert_eq!(annotation.text, "heap[0.. 256] && 0 <= index");
    let source_of = |part: &str| {
        let start = annotation.text.find(part).unwrap();
        loaded
            .sources
            .text(annotation.span_of(start..start + part.len()))
    };
    assert_eq!(source_of("256"), "N");
    assert_eq!(source_of("<="), "IN(index)");
    assert_eq!(source_of("index"), "index");
    assert_eq!(source_of("heap[0.. 256]"), "heap[0..N]");
}

#[test]
fn constants_are_the_plain_macros_left_at_the_end() {
    let program = program(
        "#define A (B + 1)\n#define B 2\n#define GONE 3\n#undef GONE\n#define F(x) x\n\
         #define EMPTY\n#define BROKEN F(\n#define C F(B)",
    );
    let constants = program.constants.iter();
    let constants: Vec<_> = constants
        .map(|c| (c.name.as_str(), c.body.text.as_str()))
        .collect();
    assert_eq!(constants, [("A", "(2 + 1)"), ("B", "2"), ("C", "2")]);
}

#[test]
fn the_comment_just_above_an_item_documents_it() {
    let program = program(
        "// Far away.\n\n/// One.\n///   Two.\nexport fun a() { return 0; } /* After code. */\n\
         fun b() { return 0; }\n/*\n * Three.\n * Four.\n */\nfun c() { return 0; }\n// Five.\nvar g = 0;",
    );
    let docs: Vec<&str> = program
        .functions
        .iter()
        .map(|function| function.doc.as_str())
        .collect();
    assert_eq!(docs, ["One.\n  Two.", "", "Three.\nFour.", ""]);
    assert_eq!(program.globals[0].doc, "Five.");
}
