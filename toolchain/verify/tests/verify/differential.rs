//! The verifier against the interpreter, on generated programs.
//!
//! Inputs reach a program through a model, which fixes each in a way that only the solver can see,
//! so that the simplifier works on unknowns and cannot just compute the answer. Where that is too
//! much for the solver, a true claim must be proved with the inputs as constants.

use crate::harness::{Outcome, options, run_with};
use pancake_lang::interpret::{self, ForeignCall, Instance, Refusal, Stop, World};
use pancake_lang::program::Width;
use pancake_testgen::{Case, Config, DEVICE, Features, Random};
use pancake_verify::{Options, Verdict};
use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::Duration;

/// Where the program reads its arguments.
const INPUTS: u64 = 0x1000;
const ROUNDS: u64 = 2;
/// Generated code is like a hash function, on which more effort seldom helps.
const RESOURCE_LIMIT: u64 = 100_000;
/// Z3 does not count all its work on huge numbers. Running out of this is like reaching the limit.
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    /// No loops: the true result is proved, and its negation cannot be.
    Straight,
    /// A loop round it, whose invariant lists the states that the interpreter saw.
    Looped,
    /// A statement is added that is a semantic Error if it runs.
    Faulty,
    /// Anything at all, with a false claim.
    Lying,
}

/// A device whose every register of one width reads the same.
struct Device {
    inputs: Vec<u64>,
    noise: u64,
}

impl World for Device {
    fn load(&mut self, width: Width, address: u64) -> Result<u64, Refusal> {
        let input =
            (!DEVICE.contains(&address)).then(|| self.inputs[(address - INPUTS) as usize / 8]);
        Ok(input.unwrap_or(self.noise & width.mask()))
    }

    fn store(&mut self, _: Width, _: u64, _: u64) -> Result<(), Refusal> {
        Ok(())
    }

    fn foreign(&mut self, call: ForeignCall<'_>) -> Result<(), Refusal> {
        call.a
            .into_iter()
            .for_each(|buffer| buffer.fill(self.noise as u8));
        Ok(())
    }
}

struct Subject {
    case: Case,
    device: Device,
    /// The statements of `main` that call the generated functions and fold their results into `r`.
    calls: String,
    inputs: Inputs,
}

/// What the simplifier is told of each input.
#[derive(Clone, Copy)]
enum Inputs {
    Hidden,
    Bounded,
    Plain,
}

fn config(kind: Kind, random: &mut Random) -> Config {
    let all = Config::varied(random.between(0, u32::MAX.into())).features;
    let mut features = Features {
        exports: true,
        faults: false,
        shared_in_local: false,
        ..all
    };
    features.nonlinear = random.chance(10);
    if kind != Kind::Lying {
        features = Features {
            loops: false,
            recursion: false,
            foreign_calls: false,

            ..features
        };
    }
    if kind == Kind::Looped {
        features = Features {
            globals: false,
            local_memory: false,
            ..features
        };
    }
    Config {
        functions: 1,
        statements: 3,
        block_depth: 2,
        expression_depth: 2,
        features,
        ..Config::default()
    }
}

impl Subject {
    fn new(seed: u64, kind: Kind) -> Self {
        let random = &mut Random::new(seed);
        let mut case = pancake_testgen::generate(seed, &config(kind, random));
        // With no `export` they have no contract, and run in place.
        case.source = case
            .source
            .replace("export ", "")
            .replace("fun main(", "fun start(")
            .replace("fun 1 main(", "fun start(");
        case.source = format!("\n{}", case.source).replace("\nfun ", "\ninline fun ");
        let mut device = Device {
            inputs: Vec::new(),
            noise: random.between(0, u64::MAX - 1) >> random.between(0, 63),
        };
        let mut calls = String::from("t = start(); r = r + t;\n");
        if let Some(call) = case.calls.iter().rfind(|call| call.function != "main") {
            let mut arguments = Vec::new();
            for &value in &call.arguments {
                let index = device.inputs.len();
                write!(
                    calls,
                    "var a{index} = 0; !ldw a{index}, {}; ",
                    INPUTS + 8 * index as u64
                )
                .unwrap();
                arguments.push(format!("a{index}"));
                device.inputs.push(value);
            }
            let function = &call.function;
            writeln!(
                calls,
                "t = {function}({}); r = r + r + t;",
                arguments.join(", ")
            )
            .unwrap();
        }
        if kind == Kind::Faulty {
            add_fault(&mut case, &mut device, random);
        }
        Self {
            case,
            device,
            calls,
            inputs: random.pick(&[Inputs::Hidden, Inputs::Bounded]),
        }
    }

    fn program(&self, main: &str) -> String {
        let (start, end) = (DEVICE.start, DEVICE.end);
        let mut text = format!(
            "{}\nfun main() {{ var r = 0; var t = 0;\n{main} return r; }}\n/@ wrapping\n",
            self.case.source
        );
        text += "initially forall i: Int :: {heap[i]} heap[i] == 0\n";
        let fix = |value: u64| {
            let (low, high) = (
                value.saturating_sub(value % 5),
                value.saturating_add(value % 300),
            );
            let bounds = match self.inputs {
                Inputs::Hidden => String::new(),
                Inputs::Bounded => format!("assume {low} <= value <= {high}"),
                Inputs::Plain => return format!("{{ value := {value} }}"),
            };
            format!(
                "{{ var zero: Int; assume value + zero == {value} && value - zero == {value}; {bounds} }}"
            )
        };
        for width in [Width::U8, Width::U16, Width::U32, Width::U64] {
            let (bits, body) = (8 * width.bytes(), fix(self.device.noise & width.mask()));
            writeln!(text, "shared rw u{bits} device{bits}[{start}..{end}]").unwrap();
            writeln!(
                text,
                "method load_device{bits}(addr: Int) returns (value: Int) {body}"
            )
            .unwrap();
        }
        for (index, &value) in self.device.inputs.iter().enumerate() {
            writeln!(
                text,
                "shared r u64 input{index}[{}]",
                INPUTS + 8 * index as u64
            )
            .unwrap();
            writeln!(
                text,
                "method load_input{index}(addr: Int) returns (value: Int) {}",
                fix(value)
            )
            .unwrap();
        }
        text + "@/\n"
    }

    fn interpret(&mut self, main: &str) -> Result<u64, Stop> {
        let loaded = pancake_lang::load_text("test.pnk", &self.program(main), &Default::default());
        let Some(program) = &loaded.program else {
            panic!("{}", loaded.render(false))
        };
        let config = interpret::Config {
            heap_bytes: self.case.heap_bytes,
            ..Default::default()
        };
        Instance::new(program, &config).main(&mut self.device)
    }

    fn verify(&self, main: &str) -> (String, Outcome) {
        let (mut main, mut options) = (
            main.to_owned(),
            Options {
                emit_viper: true,
                ..options()
            },
        );
        if let Inputs::Plain = self.inputs {
            let words = self.case.heap_bytes as usize / 8;
            main = format!("st @base, <{}>; {main}", vec!["0"; words].join(", "));
        } else {
            (options.resource_limit, options.timeout) = (RESOURCE_LIMIT, PATIENCE);
        }
        let text = self.program(&main);
        let outcome = run_with(&text, &self.case.module("test"), options);
        (text, outcome)
    }

    fn looped(&self, rounds: u64, invariant: &str) -> String {
        format!(
            "var round = 0; while round <+ {rounds} {{ {invariant}\n{} round = round + 1; }}",
            self.calls
        )
    }
}

fn add_fault(case: &mut Case, device: &mut Device, random: &mut Random) {
    let (statement, value) = random.pick(&[
        ("st @base + bad, 0;", 4),
        ("st32 @base + bad, 0;", 6),
        ("st8 @base + bad, 0;", case.heap_bytes),
        ("bad = ld8 @base + bad;", u64::MAX),
        ("bad = lds 1 bad;", 8),
        ("st @top - bad, <1, 2>;", 8),
        ("bad = 1 << bad;", 64),
        ("bad = bad #>> bad;", 1 << 40),
    ]);
    let fault = format!(
        "{{ var bad = 0; !ldw bad, {}; {statement} }};",
        INPUTS + 8 * device.inputs.len() as u64
    );
    device.inputs.push(value);
    let mut lines: Vec<&str> = case.source.lines().collect();
    let inside: Vec<usize> = (0..lines.len())
        .filter(|&at| lines[at].starts_with(' ') && lines[at].ends_with(';'))
        .collect();
    lines.insert(random.pick(&inside), &fault);
    case.source = lines.join("\n");
}

/// Returns what was shown, or the program and what went wrong.
fn trial(seed: u64) -> Result<&'static str, String> {
    let kind = [
        Kind::Straight,
        Kind::Faulty,
        Kind::Straight,
        Kind::Lying,
        Kind::Looped,
    ][seed as usize % 5];
    let mut subject = Subject::new(seed, kind);
    let mut main = subject.calls.clone();
    if kind == Kind::Looped {
        let mut state = |rounds| {
            format!(
                "round == {rounds} && r == {}",
                subject.interpret(&subject.looped(rounds, "")).unwrap()
            )
        };
        let states: Vec<String> = (0..=ROUNDS).map(&mut state).collect();
        main = subject.looped(ROUNDS, &format!("/@ invariant {} @/", states.join(" || ")));
    }
    let (claim, expected, shown) = match subject.interpret(&main) {
        Err(Stop::Error { .. }) => (String::new(), Verdict::Rejected, "semantic Error rejected"),
        Err(other) => panic!("seed {seed}: {other}"),
        Ok(result) if kind == Kind::Lying => (
            format!("/@ ensures retval != {result} @/"),
            Verdict::Rejected,
            "false claim rejected",
        ),
        Ok(result) => {
            let claim = format!("/@ ensures retval == {result} @/ /@ refute r != {result} @/");
            (
                claim,
                Verdict::Proved,
                "true claim proved, and its negation not",
            )
        }
    };
    let main = format!("{main} {claim}");
    let (mut text, mut outcome) = subject.verify(&main);
    let mut shown = shown;
    if expected == Verdict::Proved && is_beyond_the_solver(&outcome) {
        subject.inputs = Inputs::Plain;
        (text, outcome) = subject.verify(&main);
        shown = "true claim proved only with its inputs in plain sight";
    }
    let is_a_failed_proof = |code| {
        !matches!(
            code,
            "syntax" | "type" | "unknown-name" | "vacuous" | "prover-failed" | "unsupported"
        )
    };
    let is_well_formed = outcome.report.diagnostics.iter().all(|diagnostic| {
        is_a_failed_proof(diagnostic.code) || diagnostic.message.contains("gave no answer")
    });
    match outcome.report.verdict {
        verdict if verdict == expected && is_well_formed => Ok(shown),
        Verdict::Undetermined if expected == Verdict::Rejected && is_well_formed => {
            Ok("wrong program not proved: solver limit")
        }
        verdict => Err(format!(
            "seed {seed}: {verdict:?}, not {expected:?}\n{}\n{text}",
            outcome.rendered()
        )),
    }
}

/// The failure is the solver's, or comes from a bit operation on two unknowns.
fn is_beyond_the_solver(outcome: &Outcome) -> bool {
    let is_inexact = outcome
        .report
        .viper
        .as_ref()
        .is_some_and(|viper| viper.contains("bit_and("));
    let verdict = outcome.report.verdict;
    verdict == Verdict::Undetermined
        || verdict == Verdict::Rejected
            && (is_inexact || outcome.rendered().contains("could not decide"))
}

#[test]
fn verdicts_agree_with_the_interpreter() {
    let (mut tally, mut failures) = (BTreeMap::new(), Vec::new());
    let seeds = pancake_testgen::seeds(25);
    for seed in seeds.clone() {
        let shown = trial(seed).unwrap_or_else(|failure| {
            println!("{failure}");
            failures.push(seed);
            "wrong"
        });
        *tally.entry(shown).or_insert(0) += 1;
        if seed % 50 == 49 || seed + 1 == seeds.end {
            println!("to seed {seed}: {tally:?}");
        }
    }
    assert!(failures.is_empty(), "seeds {failures:?}");
    let hidden = tally
        .get("true claim proved, and its negation not")
        .unwrap_or(&0);
    assert!(hidden * 5 >= seeds.count(), "{tally:?}");
}
