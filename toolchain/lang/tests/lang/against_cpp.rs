//! The preprocessor against `cpp -P`.

use crate::{TOUR, behaviour, program, rounds};
use fastrand::Rng;
use pancake_lang::{Options, preprocess::preprocess};
use pancake_support::{process, tools};
use std::process::Command;
use std::time::Duration;

fn cpp(flags: &[&str], source: &str) -> Option<String> {
    let mut command = Command::new(tools::on_path("cpp").expect("this test needs `cpp`"));
    command.args(flags).arg("-w");
    let output = process::run(&mut command, source.as_bytes(), Duration::from_secs(120)).unwrap();
    output
        .status
        .success()
        .then(|| String::from_utf8(output.stdout).unwrap())
}

fn ours(source: &str) -> Option<String> {
    let options = Options {
        overlay: [("<stdin>".into(), source.to_owned())].into(),
        ..Options::default()
    };
    let (preprocessed, _) = preprocess(&["<stdin>".into()], &options);
    preprocessed.complete.then_some(preprocessed.output.text)
}

/// Keeps only the spaces that change how Pancake's lexer cuts the text.
fn significant(text: &str) -> String {
    let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let mut kept = String::new();
    for piece in text.split_whitespace() {
        let (left, right) = (
            kept.chars().last().unwrap_or(';'),
            piece.chars().next().unwrap(),
        );
        let run = kept.trim_end_matches('+');
        if ((is_word(left) || left == '@') && is_word(right))
            || (run.ends_with(['#', '=', '>', '<', '!', '&', '|']) && "=<>|&+".contains(right))
            || (left == '-' && right.is_ascii_digit())
        {
            kept.push(' ');
        }
        kept += piece;
    }
    kept
}

/// Gives whether `cpp` accepts the text.
#[track_caller]
fn compare(source: &str) -> bool {
    let theirs = cpp(&["-P"], source).map(|text| significant(&text));
    assert_eq!(
        ours(source).map(|text| significant(&text)),
        theirs,
        "for:\n{source}"
    );
    theirs.is_some()
}

#[test]
fn corners_of_the_standard_agree() {
    for source in [
        &TOUR.replace("0..MASK", "0 .. MASK"),
        "#define a a + b\n#define b a\na b",
        "#define f(x) x f\nf(1)(2)(3) f f (4)",
        "#define f(x) x * g\n#define g(x) f(x)\nf(2)(9)",
        "#define id(x) x\n#define open id(\nopen 1) id(id)(2) id(id(id(3)))",
        "#define none\n#define call(f) f none (1)\n#define inc(x) x + 1\ncall(inc)",
        "#define j(a, b) a ## b\n#define ab 1\nj(a, b) j(, b) j(a, ) j(,) j(1, 2) j(<, <) j(x y, z w)",
        "#define j3(a, b, c) [a ## b ## c]\nj3(1,,3) j3(,,) j3(,2,) j3(,,3)",
        "#define s(x) #x\n#define t(x) s(x)\n#define N 4\ns(N) t(N) s( a  +\n b ) s(\"q\\n\") s()",
        "#define v(a, ...) a(__VA_ARGS__)\nv(f) v(f, 1) v(f, 1, (2, 3), 4)",
        "#define v(a, rest...) a(0, ## rest)\nv(f) v(f, 1, 2)",
        "#define v(a, ...) a __VA_OPT__(, more(__VA_ARGS__)) end\n#define E\nv(1) v(1, E) v(1, 2)",
        "#define L __LINE__\n__LINE__\n\nL /* a\nb */ L\n#line 70 \"x.pnk\"\nL __FILE__\nL",
        "__COUNTER__ __COUNTER__ __FILE__",
        "#def\\\nine LONG 1 + \\  \n 2 // note \\\n still a note\nLO\\\nNG",
        "#define f(a, b) a - b\nf(1,\n#ifdef f\n2\n#else\n3\n#endif\n)",
        "#define N 1\n#define LT <\n#define P +\nx -N x-N a LT+ b a LT= b a <P b P+ N-N @N",
        "#define N 4\n/@ assert a[0 .. N] ==> b <==> |c| :: 1/2 0x1_0 := d @/",
        " # /* c */ define X /* d\n */ 1\n#\nX\n#undef X\nX",
        "#if 0\n#garbage '\n#if 1/0\n#else\n#endif\n#elif 1\nyes\n#elif 1/0\n#else\nno\n#endif",
        "#define D defined(D) && !defined E\n#if D\nyes\n#endif",
        "#if -1 < 0u || 010 != 8 || 'a' != 97 || (2 || 1/0) != 1 || -7 / 2 != -3\nno\n#endif\nend",
        "#if __has_include(\"no such file\") || unknown\nno\n#else\nyes\n#endif",
        "#define g(y) = y\n#define E\n#define id(x) x\ng()< id(< E)< <id(E <) <id( <)",
        "#define f() 1\n#define g(x) [x]\nf() f( ) g() g(()) f",
    ] {
        assert!(compare(source), "cpp refuses:\n{source}");
    }
}

#[test]
fn macros_expand_after_a_number_where_cpp_would_miss_them() {
    let source = "#define N 4\n0..N 0xFE+N";
    assert_eq!(significant(&cpp(&["-P"], source).unwrap()), "0..N 0xFE+N");
    assert_eq!(significant(&ours(source).unwrap()), "0..4 0xFE+4");
}

#[test]
fn what_cpp_refuses_is_refused() {
    for source in [
        "#define f(a) a\nf(1, 2)",
        "#define f(a) a\nf(1",
        "#define f(a, a) a",
        "#define f(a) #b",
        "#define f(a) ## a",
        "#define j(a, b) a ## b\nj(+, x)",
        "#if 1\n",
        "#if\n#endif",
        "#if 1 +\n#endif",
        "#else",
        "#if 1\n#else\n#else\n#endif",
        "#error stop",
        "#include \"no such file\"",
        "/* open",
    ] {
        assert!(!compare(source), "cpp accepts:\n{source}");
    }
}

#[test]
fn output_of_cpp_means_the_same_with_and_without_line_markers() {
    let source = format!("#pragma other_tool on\n{TOUR}");
    for flags in [&["-P"][..], &[], &["-C"]] {
        let output = cpp(flags, &source).unwrap();
        assert_eq!(
            behaviour(&program(&output), 9999),
            behaviour(&program(TOUR), 9999)
        );
    }
}

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

fn random_text(rng: &mut Rng, depth: u32, in_body: bool) -> String {
    let mut text = String::new();
    for _ in 0..rng.usize(..5) {
        text += &match rng.u8(..10) {
            0 | 1 if depth > 0 => {
                format!(
                    " {}({})",
                    pick(rng, &["F", "G", "A"]),
                    random_text(rng, depth - 1, in_body)
                )
            }
            2 if depth > 0 => {
                let [a, b] = [(); 2].map(|()| random_text(rng, depth - 1, in_body));
                format!(" {}({a},{b})", pick(rng, &["H", "V"]))
            }
            3 if in_body => pick(rng, &[" x ## y ", " z ## x ", " x##1 "]).to_owned(),
            3..6 => format!(" {}", pick(rng, &["x", "y", "A", "B", "F", "G", "7"])),
            6 => pick(rng, &["-A ", "-x ", " x+", " B<", "=y ", "@x "]).to_owned(),
            _ => pick(rng, &["<", "+", "-", "=", ">", "&", " ", ";"]).to_owned(),
        };
    }
    text
}

#[test]
fn random_macros_agree() {
    let rounds = rounds("PANCAKE_TEST_MACROS", 100);
    let accepted = (0..rounds).filter(|&seed| {
        let rng = &mut Rng::with_seed(seed);
        let mut source = String::new();
        for head in ["A", "B", "F(x)", "G(y)", "H(x, y)", "V(x, y...)"] {
            source += &format!("#define {head} {}\n", random_text(rng, 1, true));
        }
        for _ in 0..3 {
            source += &format!("{} ;\n", random_text(rng, 2, false));
        }
        compare(&source)
    });
    assert!(accepted.count() as u64 > rounds / 2);
}

fn random_condition(rng: &mut Rng, depth: u32) -> String {
    const NUMBERS: [&str; 9] = [
        "0",
        "1",
        "2",
        "7u",
        "63",
        "0x80",
        "017",
        "0xffffffffffffffff",
        "Z",
    ];
    const BINARY: &str = "|| && | ^ & == != < <= > >= + - *";
    if depth == 0 {
        return pick(rng, &NUMBERS).to_owned();
    }
    let [a, b, c] = [(); 3].map(|()| random_condition(rng, depth - 1));
    match rng.u8(..8) {
        0 => format!("{} {a}", pick(rng, &["-", "~", "!"])),
        1 => format!("({a} ? {b} : {c})"),
        2 => format!("({a}) {} (({b}) | 1)", pick(rng, &["/", "%"])),
        3 => format!("(({a}) {} (({b}) & 63))", pick(rng, &["<<", ">>"])),
        _ => format!(
            "{a} {} {b}",
            pick(rng, &BINARY.split(' ').collect::<Vec<_>>())
        ),
    }
}

#[test]
fn random_conditions_agree() {
    let rng = &mut Rng::with_seed(1);
    let mut source = String::new();
    for index in 0..5 * rounds("PANCAKE_TEST_MACROS", 100) {
        let (value, bit) = (random_condition(rng, 3), rng.u8(..3) * 31);
        source += &format!("#if ({value}) >> {bit} & 1\nset{index}\n#elif ({value}) < 0\n");
        source += &format!("negative{index}\n#endif\n");
    }
    assert!(compare(&source));
}
