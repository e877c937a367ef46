//! The generator keeps its promises, and the shrinker shrinks.

use pancake_lang::abi::{Fault, Intrinsic};
use pancake_lang::program::{BinaryOp, ExprKind, Program, Shape, StmtKind, Target, Var};
use pancake_lang::{Options, load_text};
use pancake_testgen::harness::{Machine, Record, Subject};
use pancake_testgen::{Case, Config, Features, generate, generate_annotated, seeds, shrink, walk};
use std::collections::BTreeSet;

const BASE: u64 = 0x7000_0000_0000;

fn subject(seed: u64, config: &Config) -> Subject {
    Subject::load("m", generate(seed, config)).unwrap_or_else(|errors| panic!("{seed}: {errors}"))
}

fn place(var: Var) -> &'static str {
    match var {
        Var::Local(_) => "local",
        Var::Global(_) => "global",
    }
}

fn target(target: Option<Target>) -> &'static str {
    match target {
        None => "nothing",
        Some(Target::Declare(_)) => "new",
        Some(Target::Assign(var)) => place(var),
    }
}

fn shape(shape: &Shape) -> &'static str {
    match shape {
        Shape::Word => "word",
        Shape::Tuple(_) => "tuple",
        Shape::Named(_) => "named",
    }
}

/// The matches have no catch-all arm, so a new construct cannot go unlisted.
fn constructs(program: &Program) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    walk::statements(program, &mut |statement| {
        found.insert(match &statement.kind {
            StmtKind::Skip => "skip".into(),
            StmtKind::Assign { target: to, value } => {
                format!("assign {} {}", target(Some(*to)), shape(&value.shape))
            }
            StmtKind::Store { width, value, .. } => {
                format!("store {width:?} {}", shape(&value.shape))
            }
            StmtKind::SharedLoad { width, target, .. } => {
                format!("shared load {width:?} {}", place(*target))
            }
            StmtKind::SharedStore { width, .. } => format!("shared store {width:?}"),
            StmtKind::Call {
                target: to,
                handler: None,
                ..
            } => format!("call {}", target(*to)),
            StmtKind::Call { target: to, .. } => format!("try {}", target(*to)),
            StmtKind::TailCall(_) => "tail call".into(),
            StmtKind::AddWithCarry { target: to, .. } => format!("carry {}", target(Some(*to))),
            StmtKind::Foreign { function, .. } => {
                format!("foreign {:?}", program[*function].intrinsic)
            }
            StmtKind::If { otherwise, .. } if otherwise.is_empty() => "if".into(),
            StmtKind::If { .. } => "if else".into(),
            StmtKind::While { .. } => "while".into(),
            StmtKind::Block(_) => "block".into(),
            StmtKind::Break => "break".into(),
            StmtKind::Continue => "continue".into(),
            StmtKind::Return(value) => format!("return {}", shape(&value.shape)),
            StmtKind::Throw { value, .. } => format!("throw {}", shape(&value.shape)),
            StmtKind::Annotation(_) => "annotation".into(),
        });
    });
    walk::expressions(program, &mut |expr| {
        found.insert(match &expr.kind {
            ExprKind::Const(_) => "constant".into(),
            ExprKind::Var(var) => format!("read {}", place(*var)),
            ExprKind::Base => "@base".into(),
            ExprKind::Top => "@top".into(),
            ExprKind::Struct(_) => format!("literal {}", shape(&expr.shape)),
            ExprKind::Field { of, .. } => format!("field {}", shape(&of.shape)),
            ExprKind::Load { width, .. } => format!("load {width:?} {}", shape(&expr.shape)),
            ExprKind::Not(_) => "not".into(),
            ExprKind::Binary { op, right, .. }
                if op.is_shift() && !matches!(right.kind, ExprKind::Const(_)) =>
            {
                format!("variable {op:?}")
            }
            ExprKind::Binary { op, .. } => format!("{op:?}"),
        });
    });
    for function in &program.functions {
        found.extend(function.inline.then(|| "inline".into()));
        found.extend(
            function
                .export
                .then(|| format!("export {}", function.parameter_count)),
        );
        found.extend((function.parameter_count > 8).then(|| "many parameters".into()));
        found.extend((function.result.words() > 8).then(|| "large result".into()));
    }
    found
}

fn every_construct() -> BTreeSet<String> {
    let plain = "skip,tail call,if,if else,while,block,break,continue,annotation,constant,@base,@top,not,\
                 inline,many parameters,large result,carry new,carry local,foreign None,call new,\
                 store U8 word,store U32 word,load U8 word,load U32 word";
    let mut all: BTreeSet<String> = plain.split(',').map(String::from).collect();
    let mut product = |heads: &[&str], tails: &[&str]| {
        for head in heads {
            all.extend(tails.iter().map(|tail| format!("{head} {tail}")));
        }
    };
    let widths = ["U8", "U16", "U32", "U64"];
    let with_shape = [
        "assign new",
        "assign local",
        "assign global",
        "store U64",
        "load U64",
        "return",
        "throw",
    ];
    product(&with_shape, &["word", "tuple", "named"]);
    product(&["literal", "field"], &["tuple", "named"]);
    product(&["call", "try"], &["nothing", "local", "global"]);
    product(&["read"], &["local", "global"]);
    product(&["shared store"], &widths);
    product(&["export"], &["0", "1", "2", "3", "4"]);
    for width in widths {
        product(&[&format!("shared load {width}")], &["local", "global"]);
    }
    all.extend(Intrinsic::ALL.map(|(intrinsic, _)| format!("foreign Some({intrinsic:?})")));
    all.extend(BinaryOp::ALL.map(|op| format!("{op:?}")));
    all.extend(
        BinaryOp::ALL
            .iter()
            .filter(|op| op.is_shift())
            .map(|op| format!("variable {op:?}")),
    );
    all
}

#[test]
fn the_first_three_hundred_seeds_cover_every_construct_and_fault() {
    let (mut found, mut faults, mut text) = (BTreeSet::new(), BTreeSet::new(), String::new());
    for subject in (0..300).map(Subject::varied) {
        found.extend(constructs(&subject.program));
        for record in subject.expected(Machine::Host, BASE).unwrap() {
            if let Record::Faulted(code) = record {
                faults.insert(code);
            }
        }
        text += &subject.case.source;
    }
    assert_eq!(
        found
            .symmetric_difference(&every_construct())
            .collect::<Vec<_>>(),
        [""; 0]
    );
    let wanted = [
        Fault::NotInitialised,
        Fault::Reentered,
        Fault::UncaughtException,
    ];
    assert_eq!(faults, wanted.map(|fault| fault as u64).into());
    for spelling in [
        "tick;", "else if", "0x", "0b", "true", "false", "@biw", "@reenter",
    ] {
        assert!(text.contains(spelling), "no `{spelling}`");
    }
}

#[test]
fn programs_end_without_an_error_and_ignore_where_memory_lies() {
    for seed in seeds(300) {
        let subject = Subject::varied(seed);
        let outcome = |base| {
            let mut records = subject
                .expected(Machine::Aarch64, base)
                .unwrap_or_else(|stop| {
                    panic!("seed {seed}: {stop:?}\n{}", subject.case);
                });
            records.retain(|record| {
                !matches!(record, Record::Foreign { .. } | Record::Barrier { .. })
            });
            records
        };
        assert_eq!(outcome(BASE), outcome(0x1234_5678_9a10), "seed {seed}");
    }
}

#[test]
fn a_seed_always_gives_the_same_program() {
    let config = Config::default();
    assert_eq!(generate(5, &config), generate(5, &config));
    assert_ne!(generate(5, &config), generate(6, &config));
}

#[test]
fn features_that_are_off_do_not_appear() {
    let config = Config {
        features: Features::NONE,
        ..Config::default()
    };
    let banned = [
        "while",
        "try",
        "throw",
        "tail",
        "shared",
        "foreign",
        "store",
        "load",
        "global",
        "tuple",
        "named",
        "export",
        "variable",
        "carry",
        "annotation",
    ];
    for seed in 0..60 {
        let subject = subject(seed, &config);
        for construct in constructs(&subject.program) {
            assert!(
                !banned.iter().any(|word| construct.contains(word)),
                "{seed}: {construct}"
            );
        }
        let strict = Options {
            strict: true,
            ..Options::default()
        };
        assert!(
            load_text("m.pnk", &subject.case.source, &strict)
                .program
                .is_some(),
            "{seed}"
        );
    }
}

#[test]
fn without_the_faults_feature_every_call_returns() {
    for seed in 0..100 {
        let records = subject(seed, &Config::default())
            .expected(Machine::Host, BASE)
            .unwrap();
        assert!(
            !records
                .iter()
                .any(|record| matches!(record, Record::Faulted(_))),
            "{seed}"
        );
    }
}

#[test]
fn the_size_knobs_work() {
    let lines = |functions, statements| -> usize {
        let config = Config {
            functions,
            statements,
            ..Config::default()
        };
        (0..10)
            .map(|seed| subject(seed, &config).case.source.lines().count())
            .sum()
    };
    assert!(lines(20, 4) > 3 * lines(2, 4));
    assert!(lines(2, 60) > 3 * lines(2, 4));
}

#[test]
fn shrinking_keeps_the_failure_and_little_else() {
    let stores_a_halfword = |subject: &Subject| {
        let records = subject.expected(Machine::Aarch64, BASE).unwrap();
        records
            .iter()
            .any(|record| matches!(record, Record::Store { bytes: 2, .. }))
    };
    let subjects = (0..).map(|seed| subject(seed, &Config::default()));
    for subject in subjects.filter(stores_a_halfword).take(2) {
        let small = shrink(&subject.case, stores_a_halfword);
        assert!(
            small.source.len() < subject.case.source.len() / 8,
            "{small}"
        );
        assert!(stores_a_halfword(&Subject::load("m", small).unwrap()));
    }
}

#[test]
fn annotations_leave_the_program_as_it_is() {
    let code = |case: Case| {
        let lines = case.source.lines().filter(|line| !line.contains("/@"));
        (lines.collect::<Vec<_>>().join("\n"), case.calls)
    };
    let mut with_invariants = 0;
    for seed in seeds(50) {
        let config = Config::varied(seed);
        let annotated = generate_annotated(seed, &config);
        with_invariants += u64::from(annotated.source.contains("/@ invariant"));
        assert_eq!(code(annotated), code(generate(seed, &config)), "{seed}");
    }
    assert!(with_invariants > 0);
}
