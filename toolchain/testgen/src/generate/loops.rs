//! Loops that end whatever their bodies do.

use super::Generator;
use super::expression::bare;
use super::scope::{Kind, Region};

/// A loop, before its body.
struct Plan {
    test: String,
    step: String,
    rounds: u64,
    /// What holds of the counter at the start of each round.
    invariant: String,
}

impl Generator<'_> {
    pub(super) fn repetition(&mut self) -> Option<()> {
        let spare = self.body.budget.saturating_sub(self.body.cost);
        let most = (spare / (8 * self.body.repetitions)).min(15);
        if most < 3 {
            return None;
        }
        let cursors = if self.features.local_memory { 20 } else { 0 };
        let Plan {
            test,
            step,
            rounds,
            invariant,
        } = match self.random.weighted(&[55, 20, 5, cursors]) {
            0 => self.count_up(most),
            1 => self.count_down(most),
            2 => self.shift_out(),
            _ => self.walk(most),
        };
        let form = self.random.weighted(&[70, 10, 10, 10]);
        let head = match form {
            0 => test.clone(),
            1 => format!("({test}) && {}", self.condition()),
            _ => self.random.pick(&["1", "true"]).into(),
        };
        self.line(format!("while {head} {{"));
        self.body.repetitions *= rounds;
        self.scoped(|this| {
            this.invariant(&invariant);
            let guard = [format!("if !({test}) {{"), "    break;".into(), "}".into()];
            // Whatever must come before the next round, in the order in which it stands.
            let mut closing = vec![step];
            match form {
                2 => guard.iter().for_each(|line| this.line(line)),
                3 => closing.splice(0..0, guard).for_each(drop),
                _ => {}
            }
            if form != 3 && this.random.chance(30) {
                this.line(closing.remove(0));
            }
            this.body.loop_steps.push(closing.clone());
            this.some_statements();
            this.body.loop_steps.pop();
            closing.iter().for_each(|line| this.line(line));
        });
        self.body.repetitions /= rounds;
        self.line("}");
        Some(())
    }

    /// A bound for a counter, often known only at run time, and its largest value.
    fn limit(&mut self, most: u64) -> (String, u64) {
        match self.pick_bounded(most) {
            Some(bounded) if self.random.chance(30) => bounded,
            _ if self.random.chance(35) => {
                let bound = if most >= 7 { 7 } else { 3 };
                (self.declaration_of(Kind::Bounded(bound)), bound)
            }
            _ => {
                let bound = self.random.between(1, most);
                (bound.to_string(), bound)
            }
        }
    }

    fn counter(&mut self, start: &str, bound: u64) -> String {
        let name = self.fresh_name("i");
        self.line(format!("var {name} = {};", bare(start)));
        self.declare(&name, Kind::Bounded(bound));
        name
    }

    fn count_up(&mut self, most: u64) -> Plan {
        let (limit, bound) = self.limit(most);
        let (start, stride) = self
            .random
            .pick(&[(0, 1), (0, 1), (0, 1), (1, 1), (0, 2), (2, 3)]);
        let counter = self.counter(&start.to_string(), bound + stride);
        let test = match self.random.between(0, 5) {
            0 if start == 0 && stride == 1 => format!("{counter} != {limit}"),
            1 => format!("{limit} {} {counter}", self.random.pick(&[">", ">+"])),
            2 => format!("{counter} {} {limit}", self.random.pick(&["<=", "<=+"])),
            _ => format!("{counter} {} {limit}", self.random.pick(&["<", "<+"])),
        };
        let largest = match test.contains("!=") {
            true => limit,
            false => (bound + stride).to_string(),
        };
        Plan {
            test,
            invariant: format!("{counter} <= {largest}"),
            step: format!("{counter} = {counter} + {stride};"),
            rounds: bound + 1,
        }
    }

    fn count_down(&mut self, most: u64) -> Plan {
        let (limit, bound) = self.limit(most);
        let counter = self.counter(&limit, bound);
        let test = self.random.pick(&["", " != 0", " > 0", " >=+ 1"]);
        Plan {
            test: format!("{counter}{test}"),
            invariant: format!("{counter} <= {bound}"),
            step: format!(
                "{counter} = {counter} {};",
                self.random.pick(&["- 1", "+ -1"])
            ),
            rounds: bound + 1,
        }
    }

    fn shift_out(&mut self) -> Plan {
        let start = format!("{} & 65535", self.any_word());
        let bits = self.counter(&start, 65535);
        Plan {
            test: bits.clone(),
            invariant: format!("{bits} <= 65535"),
            step: format!("{bits} = {bits} >>> 6;"),
            rounds: 4,
        }
    }

    fn walk(&mut self, most: u64) -> Plan {
        let (rounds, stride) = (
            self.random.between(1, most.min(8)),
            self.random.pick(&[8, 8, 16]),
        );
        let start = self.pointer(Region::Local, rounds * stride);
        let (cursor, end) = (self.fresh_name("p"), self.fresh_name("p"));
        self.line(format!("var {cursor} = {};", bare(&start)));
        self.line(format!("var {end} = {cursor} + {};", rounds * stride));
        self.declare(&end, Kind::Cursor(Region::Local));
        self.declare(&cursor, Kind::Cursor(Region::Local));
        Plan {
            test: format!("{cursor} {} {end}", self.random.pick(&["<+", "!="])),
            step: format!("{cursor} = {cursor} + {stride};"),
            invariant: format!(
                "0 <= {end} - {cursor} <= {} && ({end} - {cursor}) % {stride} == 0",
                rounds * stride
            ),
            rounds: rounds + 1,
        }
    }
}
