//! Decides whether conditions can hold together, by samples and by Z3.

use super::formula::{FALSE, Formulas, Node, Op, SAMPLES, TRUE, Word};
use pancake_support::process::{KillOnDrop, die_with_parent};
use pancake_support::tools;
use std::collections::{BTreeMap, VecDeque};
use std::io::{BufRead, BufReader, Write};
use std::process::{ChildStdout, Command, Stdio};

/// What lies deeper in a formula is first left out, which can only make it easier to satisfy.
const DEPTHS: [u32; 3] = [8, 20, u32::MAX];

const MOST_QUESTIONS: u32 = 1500;

/// Each proof starts its own Z3, so that no answer depends on the mutants before.
#[derive(Default)]
pub struct Solver {
    z3: Option<Z3>,
    questions: u32,
}

struct Z3 {
    process: KillOnDrop,
    answers: BufReader<ChildStdout>,
}

pub fn holds_in_a_sample(formulas: &Formulas, conditions: &[Word]) -> bool {
    (0..SAMPLES).any(|i| conditions.iter().all(|&it| formulas.samples(it)[i] == 1))
}

impl Solver {
    pub fn is_exhausted(&self) -> bool {
        self.questions >= MOST_QUESTIONS
    }

    /// Whether it is proved, within so much of Z3's work, that the conditions never all hold.
    pub fn refutes(&mut self, formulas: &Formulas, conditions: &[Word], work: u64) -> bool {
        if conditions.contains(&FALSE) {
            return true;
        } else if holds_in_a_sample(formulas, conditions) {
            return false;
        }
        // The last condition is the denial of a claim, which often holds whatever the path.
        if let [_, .., last] = *conditions
            && last != TRUE
            && self.refutes(formulas, &[last], work / 10)
        {
            return true;
        }
        for depth in DEPTHS {
            let (script, is_whole) = script(formulas, conditions, depth);
            self.questions += 1;
            if self
                .z3
                .get_or_insert_with(Z3::start)
                .is_unsatisfiable(&script, work)
            {
                return true;
            } else if is_whole {
                break;
            }
        }
        false
    }
}

impl Z3 {
    /// `PANCAKE_TEST_Z3` names a Z3 for this alone, so that the validator can be denied its own.
    fn start() -> Self {
        let path = tools::locate("Z3", "PANCAKE_TEST_Z3", || tools::z3().ok());
        let mut command = Command::new(path.unwrap_or_else(|missing| panic!("{missing}")));
        command
            .args(["-in", "-smt2"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut process = KillOnDrop(die_with_parent(&mut command).spawn().unwrap());
        let answers = BufReader::new(process.0.stdout.take().unwrap());
        Self { process, answers }
    }

    fn is_unsatisfiable(&mut self, script: &str, work: u64) -> bool {
        let question = format!(
            "(push)\n(declare-fun contents ((_ BitVec 64) (_ BitVec 64)) (_ BitVec 64))\n{script}\
             (set-option :rlimit {work})\n(check-sat-using qfufbv)\n(set-option :rlimit 0)\n(pop)\n"
        );
        let input = self.process.0.stdin.as_mut().unwrap();
        input.write_all(question.as_bytes()).unwrap();
        let mut answer = String::new();
        self.answers.read_line(&mut answer).unwrap();
        match answer.trim() {
            "unsat" => true,
            "sat" | "unknown" => false,
            // Some tactics report the limit as an error, and more output may follow it.
            error if error.contains("resource limit exceeded") || error.contains("canceled") => {
                *self = Self::start();
                false
            }
            other => panic!("Z3 answered {other:?}"),
        }
    }
}

fn literal(value: u64) -> String {
    format!("#x{value:016x}")
}

/// The script, and whether nothing was left out of it.
fn script(formulas: &Formulas, conditions: &[Word], limit: u32) -> (String, bool) {
    let mut depths = BTreeMap::new();
    let mut waiting: VecDeque<(Word, u32)> = conditions.iter().map(|&it| (it, 0)).collect();
    while let Some((word, depth)) = waiting.pop_front() {
        if depths.contains_key(&word) {
            continue;
        }
        depths.insert(word, depth);
        match formulas.node(word) {
            _ if depth == limit => {}
            Node::Binary(_, a, b) => waiting.extend([a, b].map(|it| (it, depth + 1))),
            Node::Choice(a, b, c) => waiting.extend([a, b, c].map(|it| (it, depth + 1))),
            _ => {}
        }
    }
    let (mut script, mut is_whole) = (String::new(), true);
    for (word, depth) in depths {
        let (node, known, n) = (formulas.node(word), formulas.known(word), word.0);
        let body = match node {
            Node::Constant(value) => literal(value),
            Node::Binary(op, a, b) if depth < limit => operation(op, a, b),
            Node::Choice(condition, yes, no) if depth < limit => {
                format!("(ite {} w{} w{})", holds(condition), yes.0, no.0)
            }
            _ => {
                is_whole &= matches!(node, Node::Unknown(_));
                script += &format!("(declare-const u{n} (_ BitVec 64))\n");
                let (possible, ones) = (literal(!known.zeros), literal(known.ones));
                format!("(bvor (bvand u{n} {possible}) {ones})")
            }
        };
        script += &format!("(let ((w{n} {body}))\n");
    }
    let (declarations, bindings): (Vec<&str>, Vec<&str>) =
        script.lines().partition(|it| it.starts_with("(declare"));
    let claims: Vec<String> = conditions.iter().copied().map(holds).collect();
    let script = format!(
        "{}\n(assert {}\n(and true {}){})\n",
        declarations.join("\n"),
        bindings.join("\n"),
        claims.join(" "),
        ")".repeat(bindings.len())
    );
    (script, is_whole)
}

fn holds(condition: Word) -> String {
    format!("(= ((_ extract 0 0) w{}) #b1)", condition.0)
}

fn operation(op: Op, a: Word, b: Word) -> String {
    let name = match op {
        Op::Add => "bvadd",
        Op::Subtract => "bvsub",
        Op::Multiply => "bvmul",
        Op::And => "bvand",
        Op::Or => "bvor",
        Op::Xor => "bvxor",
        Op::ShiftLeft => "bvshl",
        Op::ShiftRight => "bvlshr",
        Op::ShiftSigned => "bvashr",
        Op::Equal => "=",
        Op::Below => "bvult",
        Op::Contents => "contents",
    };
    let applied = format!("({name} w{} w{})", a.0, b.0);
    match op {
        Op::Equal | Op::Below => format!("((_ zero_extend 63) (ite {applied} #b1 #b0))"),
        _ => applied,
    }
}
