//! Asks Z3 whether some booleans can hold together.

use crate::term::{Cell, Node, ShiftKind, Term, Terms};
use pancake_support::{process, tools};
use rustc_hash::FxHashMap;
use std::process::Command;
use std::time::Duration;

/// What one question may cost in Z3's own measure of work, which does not depend on the host, and
/// how many in one attempt at a routine may reach that before Z3 is asked no more.
const FOR_OBLIGATIONS: (u64, u64) = (3_000_000, 4);
/// Most guesses are wrong, and Z3 is slow to show that. The right ones are mostly easy.
const FOR_GUESSES: (u64, u64) = (500_000, 24);
/// What one question counts as in the proof's own work.
const STEPS_PER_QUERY: usize = 10_000;
/// Only a Z3 that ignores the resource limit gets this far.
const DEADLINE: Duration = Duration::from_secs(600);

#[derive(Debug, Default)]
pub(crate) struct Solver {
    pub queries: u64,
    /// The obligations that ran into the resource limit. A guess that does is only a failed guess.
    pub unknowns: u64,
    /// Why Z3 gave no answer at all.
    pub failure: Option<String>,
    /// Whether the proof could do without what is being asked.
    pub is_guessing: bool,
    /// The unknowns of the current attempt: obligations, whole guesses, and guesses with opaque parts.
    recent_unknowns: [u64; 3],
    /// Whether each script was refuted. A loop is run several times, and asks the same again.
    answers: FxHashMap<String, bool>,
}

impl Solver {
    pub fn renew_patience(&mut self) {
        self.recent_unknowns = [0; 3];
        self.answers.clear();
    }

    /// Whether Z3 proved that the claims cannot all hold. Of the sorted `opaque` terms it is
    /// told only the known bits.
    pub fn refutes(&mut self, terms: &mut Terms, claims: &[Term], opaque: &[Term]) -> bool {
        // The last kind is small, and must not go unasked because large ones were too hard.
        let (kind, (limit, patience)) = match (self.is_guessing, opaque) {
            (false, _) => (0, FOR_OBLIGATIONS),
            (true, []) => (1, FOR_GUESSES),
            (true, _) => (2, FOR_GUESSES),
        };
        if self.failure.is_some() || self.recent_unknowns[kind] == patience {
            return false;
        }
        let script = script(terms, claims, opaque, limit);
        if let Some(&is_refuted) = self.answers.get(&script) {
            return is_refuted;
        }
        self.queries += 1;
        terms.spend(STEPS_PER_QUERY);
        let answer = run(&script);
        match answer.as_deref() {
            Ok("unsat" | "sat") => {}
            Ok("unknown") => {
                self.unknowns += u64::from(!self.is_guessing);
                self.recent_unknowns[kind] += 1;
            }
            Ok(other) => self.failure = Some(format!("Z3 answered {other:.200?}")),
            Err(error) => self.failure = Some(error.clone()),
        }
        let is_refuted = answer.as_deref() == Ok("unsat");
        self.answers.insert(script, is_refuted);
        is_refuted
    }
}

fn run(script: &str) -> Result<String, String> {
    let mut command = Command::new(tools::z3().map_err(|missing| missing.to_string())?);
    let output = process::run(command.args(["-in", "-smt2"]), script.as_bytes(), DEADLINE);
    let output = output.map_err(|error| error.to_string())?;
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

fn script(terms: &mut Terms, claims: &[Term], opaque: &[Term], limit: u64) -> String {
    let mut script = format!(
        "(set-option :rlimit {limit})\n\
         (define-sort W () (_ BitVec 64))\n\
         (define-sort M () (Array W (_ BitVec 8)))\n\
         (declare-fun accessible (W W) Bool)\n"
    );
    for term in terms.cone(claims) {
        let (name, sort) = (name(term), if terms.is_memory(term) { "M" } else { "W" });
        let (known, is_opaque) = (terms.known(term), opaque.binary_search(&term).is_ok());
        script += &match definition(terms, term).filter(|_| !is_opaque || known.unknown() == 0) {
            Some(body) => format!("(define-fun {name} () {sort} {body})\n"),
            None if known.unknown() == u64::MAX => format!("(declare-const {name} {sort})\n"),
            None => format!(
                "(declare-const {name} W)\n(assert (= (bvand {name} {}) {}))\n",
                word(!known.unknown()),
                word(known.ones)
            ),
        };
    }
    for &claim in claims {
        script += &format!("(assert {})\n", holds(claim));
    }
    script + "(check-sat)\n"
}

fn name(term: Term) -> String {
    format!("t{}", term.0)
}

fn word(value: u64) -> String {
    format!("#x{value:016x}")
}

fn holds(boolean: Term) -> String {
    format!("(distinct {} {})", name(boolean), word(0))
}

fn byte_address(cell: Cell, byte: u8) -> String {
    format!(
        "(bvadd {} {})",
        name(cell.base),
        word(cell.offset.wrapping_add(byte.into()))
    )
}

/// A run of ones in the factor becomes a difference of two shifts, as it does in compiled code.
/// Z3 would spend an adder on each bit.
fn multiple(&(term, factor): &(Term, u64)) -> String {
    let (low, term) = (factor & factor.wrapping_neg(), name(term));
    let times = |factor: u64| format!("(bvmul {} {term})", word(factor));
    let shifted = |power: u64| format!("(bvshl {term} {})", word(power.trailing_zeros().into()));
    match factor.wrapping_add(low) {
        high if high.is_power_of_two() && factor != low => {
            format!("(bvsub {} {})", shifted(high), shifted(low))
        }
        _ => times(factor),
    }
}

fn definition(terms: &Terms, term: Term) -> Option<String> {
    let boolean = |formula: String| format!("(ite {formula} {} {})", word(1), word(0));
    let binary = |op: &str, a: Term, b: Term| format!("({op} {} {})", name(a), name(b));
    let all = |op: &str, first: u64, rest: Vec<String>| {
        format!("({op} {} {})", word(first), rest.join(" "))
    };
    Some(match *terms.node(term) {
        Node::Symbol(_) | Node::Memory(_) => return None,
        Node::Const(value) => word(value),
        Node::Sum(constant, ref parts) => {
            all("bvadd", constant, parts.iter().map(multiple).collect())
        }
        Node::Product(ref parts) => all("bvmul", 1, parts.iter().copied().map(name).collect()),
        Node::And(ref parts) => all("bvand", u64::MAX, parts.iter().copied().map(name).collect()),
        Node::Xor(constant, ref fields) => {
            let fields = fields.iter().map(|field| {
                let (term, mask) = (name(field.term), word(field.mask));
                match terms.is_boolean(field.term) {
                    true => format!("(ite {} {mask} {})", holds(field.term), word(0)),
                    false => format!("(bvand ((_ rotate_left {}) {term}) {mask})", field.rotation),
                }
            });
            all("bvxor", constant, fields.collect())
        }
        Node::Shift(ShiftKind::Left, value, amount) => binary("bvshl", value, amount),
        Node::Shift(ShiftKind::Right, value, amount) => binary("bvlshr", value, amount),
        Node::Shift(ShiftKind::Arithmetic, value, amount) => binary("bvashr", value, amount),
        Node::Shift(ShiftKind::Rotate, value, amount) => {
            let rest = format!(
                "(bvshl {} (bvsub {} {}))",
                name(value),
                word(64),
                name(amount)
            );
            format!("(bvor {} {rest})", binary("bvlshr", value, amount))
        }
        Node::IsZero(value) => boolean(format!("(not {})", holds(value))),
        Node::Below(a, b) => boolean(binary("bvult", a, b)),
        Node::Less(a, b) => boolean(binary("bvslt", a, b)),
        Node::Decision(condition, yes, no) | Node::Select(condition, yes, no) => {
            format!("(ite {} {} {})", holds(condition), name(yes), name(no))
        }
        Node::Load(memory, cell) => {
            let byte = |index| format!("(select {} {})", name(memory), byte_address(cell, index));
            let bytes = (1..cell.bytes).fold(byte(0), |low, index| {
                format!("(concat {} {low})", byte(index))
            });
            format!("((_ zero_extend {}) {bytes})", 64 - 8 * cell.bytes)
        }
        Node::Store(memory, cell, value) => (0..cell.bytes).fold(name(memory), |memory, index| {
            let byte = format!(
                "((_ extract {} {}) {})",
                8 * index + 7,
                8 * index,
                name(value)
            );
            format!("(store {memory} {} {byte})", byte_address(cell, index))
        }),
        Node::Accessible(cell) => boolean(format!(
            "(accessible {} {})",
            byte_address(cell, 0),
            word(cell.bytes.into())
        )),
    })
}
