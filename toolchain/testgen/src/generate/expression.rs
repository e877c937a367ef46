//! Expressions. Each comes back in a form that can be an operand as it stands.

use super::Generator;
use super::scope::{Kind, Region, Shape};

const COMPARISONS: [&str; 12] = [
    "==", "==", "!=", "!=", "<", "<=", ">", ">=", "<+", "<=+", ">+", ">=+",
];
const SHIFTS: [&str; 4] = ["<<", ">>>", ">>", "#>>"];

/// Drops the parentheses round a whole operand.
pub(super) fn bare(operand: &str) -> &str {
    let Some(inner) = operand
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'))
    else {
        return operand;
    };
    let mut open = 0;
    let balanced = inner.bytes().all(|byte| {
        open += i32::from(byte == b'(') - i32::from(byte == b')');
        open >= 0
    });
    if balanced { inner } else { operand }
}

impl Generator<'_> {
    pub(super) fn number(&mut self, value: u64) -> String {
        match value as i64 {
            negative @ -5000..0 if self.random.chance(85) => negative.to_string(),
            256.. | ..0 if self.features.sugar => format!("{value:#x}"),
            2..256 if self.features.sugar && self.random.chance(3) => format!("{value:#b}"),
            _ => value.to_string(),
        }
    }

    fn constant(&mut self) -> String {
        if self.random.chance(4) {
            return self.random.pick(&["true", "false", "@biw"]).into();
        }
        let value = self.random.awkward_word();
        self.number(value)
    }

    /// A word expression of the configured depth or less.
    pub(super) fn any_word(&mut self) -> String {
        let depth = self.random.between(0, self.config.expression_depth as u64);
        self.word((depth as usize).max(1))
    }

    pub(super) fn word(&mut self, depth: usize) -> String {
        if depth == 0 || self.random.chance(10) {
            return self.leaf();
        }
        if self.random.chance(12) {
            let earlier: Vec<_> = self.scopes.iter().flat_map(|s| &s.expressions).collect();
            if let Some(expression) = self.random.try_pick(&earlier) {
                return expression.clone();
            }
        }
        let expression = self.compound(depth - 1);
        if expression.len() < 60 {
            self.innermost().expressions.push(expression.clone());
        }
        expression
    }

    fn leaf(&mut self) -> String {
        let is_data = |kind: &Kind| matches!(kind, Kind::Data(_) | Kind::Bounded(_));
        match self.pick_variable(|variable| is_data(&variable.kind)) {
            Some(variable) if self.random.chance(88) => {
                let mut words = Vec::new();
                let shape = variable.kind.shape();
                shape.parts(&variable.name, &Shape::Word, &mut words);
                self.random.pick(&words)
            }
            _ => self.constant(),
        }
    }

    fn word_or_constant(&mut self, depth: usize, constant_percent: u64) -> String {
        match self.random.chance(constant_percent) {
            true => self.constant(),
            false => self.word(depth),
        }
    }

    fn compound(&mut self, depth: usize) -> String {
        let memory = u64::from(self.features.local_memory);
        let structs = u64::from(!self.shapes.is_empty());
        let weights = [40, 6, 12, 8, 8, 14 * memory, 2 * memory, 3 * structs];
        match self.random.weighted(&weights) {
            0 => {
                let operator = self
                    .random
                    .pick(&["+", "+", "+", "-", "-", "^", "^", "&", "|"]);
                let left = self.word_or_constant(depth, 6);
                format!("({left} {operator} {})", self.word_or_constant(depth, 35))
            }
            1 => {
                let constant_percent = if self.features.nonlinear { 50 } else { 100 };
                let left = self.word(depth);
                format!(
                    "({left} * {})",
                    self.word_or_constant(depth, constant_percent)
                )
            }
            2 => {
                let (value, operator) = (self.word(depth), self.random.pick(&SHIFTS));
                format!("({value} {operator} {})", self.shift_amount(depth))
            }
            3 => self.comparison(depth),
            4 => self.bit_idiom(depth),
            5 => {
                let (load, bytes) =
                    self.random
                        .pick(&[("lds 1", 8), ("lds 1", 8), ("ld32", 4), ("ld8", 1)]);
                format!("({load} {})", self.address(Region::Local, bytes, depth))
            }
            6 => self.address_arithmetic(),
            _ => {
                let shape = self.any_shape(100);
                let (value, mut words) = (self.value(&shape, depth), Vec::new());
                shape.parts(&format!("({})", bare(&value)), &Shape::Word, &mut words);
                self.random.pick(&words)
            }
        }
    }

    fn shift_amount(&mut self, depth: usize) -> String {
        if !self.features.nonlinear || self.random.chance(70) {
            let any = self.random.between(0, 63);
            return self
                .random
                .pick(&[any, any, any, 0, 1, 2, 3, 8, 32, 63])
                .to_string();
        }
        match self.pick_bounded(63) {
            Some((counter, _)) if self.random.chance(40) => counter,
            _ if self.random.chance(20) => format!("({} >>> 58)", self.word(depth)),
            _ => format!(
                "({} & {})",
                self.word(depth),
                self.random.pick(&[63, 63, 31, 7])
            ),
        }
    }

    /// The forms that have instructions of their own.
    fn bit_idiom(&mut self, depth: usize) -> String {
        let (value, other) = (self.word(depth), self.leaf());
        let (shift, second) = (self.random.between(1, 63), self.random.between(0, 63));
        let ones = u64::MAX >> self.random.between(1, 63);
        let mask = self.number(ones);
        let right = self.random.pick(&[">>>", ">>"]);
        let operator = self.random.pick(&["+", "-", "&", "|", "^"]);
        match self.random.between(0, 9) {
            0 => format!("(({value} {right} {shift}) & {mask})"),
            1 => format!("(({value} & {mask}) << {shift})"),
            2 => format!("(({value} << {shift}) {right} {second})"),
            3 => {
                let shift = self.random.pick(&[32, 48, 56]);
                format!("(({value} << {shift}) >> {shift})")
            }
            4 => {
                let hole = self.number(!(ones << shift));
                format!("(({other} & {hole}) | (({value} & {mask}) << {shift}))")
            }
            5 => format!("(({value} << {shift}) | ({other} >>> {}))", 64 - shift),
            6 => format!("({other} {operator} ({value} ^ -1))"),
            7 => format!("({other} {operator} (0 - {value}))"),
            8 => {
                let mask = self.random.pick(&[255u32, 65535, u32::MAX]);
                format!(
                    "({other} {operator} (({value} & {mask}) << {}))",
                    second % 5
                )
            }
            _ => {
                let kind = self.random.pick(&SHIFTS);
                format!("({other} {operator} ({value} {kind} {shift}))")
            }
        }
    }

    /// Uses of addresses whose value is the same wherever local memory lies.
    fn address_arithmetic(&mut self) -> String {
        let (a, b) = (
            self.address(Region::Local, 1, 0),
            self.address(Region::Local, 8, 0),
        );
        match self.random.between(0, 3) {
            0 => format!("({a} - {b})"),
            1 => format!("(@top - {a})"),
            2 => format!("({a} & 7)"),
            _ => format!("({a} {} {b})", self.random.pick(&["==", "!=", "<+", ">=+"])),
        }
    }

    /// A test that goes both ways, which equality of random words would not.
    pub(super) fn comparison(&mut self, depth: usize) -> String {
        let operator = self.random.pick(&COMPARISONS);
        let logical = if depth == 0 { 0 } else { 20 };
        match self.random.weighted(&[30, 15, 15, 8, 8, logical]) {
            0 => {
                let left = self.word_or_constant(depth, 8);
                format!("({left} {operator} {})", self.word_or_constant(depth, 40))
            }
            1 => {
                let (value, mask) = (self.word(depth), self.random.pick(&[1, 3, 7, 255]));
                format!(
                    "(({value} & {mask}) {operator} {})",
                    self.random.between(0, mask + 1)
                )
            }
            2 => {
                let bit = 1 << self.random.pick(&[0, 0, 1, 2, 7, 15, 31, 32, 63]);
                let (value, bit) = (self.word(depth), self.number(bit));
                let (operator, against) = (
                    self.random.pick(&["==", "!="]),
                    self.random.pick(&["0", &bit]),
                );
                format!("(({value} & {bit}) {operator} {against})")
            }
            3 => format!("(!{})", self.word(depth)),
            4 => match self.pick_bounded(u64::MAX) {
                Some((counter, bound)) => {
                    format!(
                        "({counter} {operator} {})",
                        self.random.between(0, bound + 1)
                    )
                }
                None => format!("({} {operator} 0)", self.word(depth)),
            },
            _ => {
                let (left, operator) = (self.test(depth - 1), self.random.pick(&["&&", "||"]));
                format!("({left} {operator} {})", self.test(depth - 1))
            }
        }
    }

    fn test(&mut self, depth: usize) -> String {
        match self.random.weighted(&[80, 10, 10]) {
            0 => self.comparison(depth),
            1 => self.word(depth),
            _ => format!("({} & {})", self.word(depth), self.constant()),
        }
    }

    pub(super) fn condition(&mut self) -> String {
        let depth = self.random.index(self.config.expression_depth.max(1));
        self.test(depth)
    }

    pub(super) fn value(&mut self, shape: &Shape, depth: usize) -> String {
        if *shape == Shape::Word {
            return self.word(depth);
        }
        if self.random.chance(45) {
            let mut parts = Vec::new();
            for variable in self.visible(|_| true) {
                variable
                    .kind
                    .shape()
                    .parts(&variable.name, shape, &mut parts);
            }
            if let Some(part) = self.random.try_pick(&parts) {
                return part;
            }
        }
        if self.features.local_memory && self.random.chance(15 + 3 * shape.words()) {
            let address = self.address(Region::Local, 8 * shape.words(), depth.min(1));
            return format!("(lds {} {address})", shape.text());
        }
        let depth = if shape.words() > 4 {
            0
        } else {
            depth.saturating_sub(1)
        };
        let fields = shape.fields().iter().map(|field| self.value(field, depth));
        shape.literal(fields.collect())
    }

    /// A value for a variable or a parameter.
    pub(super) fn value_of_kind(&mut self, kind: &Kind) -> String {
        match kind {
            Kind::Data(Shape::Word) if self.random.chance(12) => self.constant(),
            Kind::Data(Shape::Word) => self.any_word(),
            Kind::Data(shape) => self.value(shape, 2),
            Kind::Bounded(bound) if (bound + 1).is_power_of_two() && self.random.chance(60) => {
                format!("({} & {bound})", self.word(1))
            }
            Kind::Bounded(bound) => self.random.between(bound / 2, *bound).to_string(),
            Kind::Pointer(region) | Kind::Cursor(region) => self.pointer(*region, 0),
        }
    }

    /// A word that depends on up to `limit` words of the data in scope, so that they stay live.
    pub(super) fn digest(&mut self, limit: usize) -> String {
        let mut words = Vec::new();
        for variable in self.visible(|variable| matches!(variable.kind, Kind::Data(_))) {
            let shape = variable.kind.shape();
            shape.parts(&variable.name, &Shape::Word, &mut words);
        }
        while words.len() > limit {
            words.remove(self.random.index(words.len()));
        }
        let mut digest = words.pop().unwrap_or_else(|| "1".into());
        for word in words {
            digest = match self.random.between(0, 3) {
                0 => format!("(({digest} #>> 7) + {word})"),
                1 => format!("({digest} ^ {word})"),
                2 => format!("({digest} - {word})"),
                _ => format!("({digest} + {word})"),
            };
        }
        digest
    }
}
