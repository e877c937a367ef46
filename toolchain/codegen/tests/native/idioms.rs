//! Random programs made of little but the patterns that the optimiser and the selector look for.
//! `PANCAKE_TEST_PROGRAMS` and `PANCAKE_TEST_SEED` choose which.

use crate::support::{assert_behave, subject};
use pancake_codegen::native;
use pancake_testgen::Random;

const NUMBERS: [u64; 24] = [
    0,
    1,
    2,
    3,
    5,
    8,
    15,
    24,
    31,
    32,
    0xff,
    0xf00,
    0x1000,
    0x1001,
    0xffff,
    0x7fff_ffff,
    0x8000_0000,
    0xffff_ffff,
    0xff00_ff00,
    1 << 32,
    1 << 63,
    u64::MAX >> 1,
    !0xff,
    u64::MAX,
];
const COMPARISONS: [&str; 10] = ["==", "!=", "<", "<=", ">", ">=", "<+", "<=+", ">+", ">=+"];

struct Writer(Random);

impl Writer {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        self.0.pick(choices)
    }

    fn number(&mut self) -> u64 {
        let number = self.pick(&NUMBERS);
        self.pick(&[number, number, number, !number, number.wrapping_neg()])
    }

    fn value(&mut self, depth: u32) -> String {
        if depth == 0 {
            return self.pick(&["a", "b", "c", "byte", "half"]).into();
        }
        let lower = self.0.index(depth as usize) as u32;
        let (x, y, number) = (self.value(depth - 1), self.value(lower), self.number());
        let (by, op) = (
            self.pick(&[1, 2, 3, 4, 8, 16, 24, 31, 32, 48, 63]),
            self.pick(&["+", "-", "*", "&", "|", "^"]),
        );
        let (mask, shift) = (
            self.pick(&[1, 15, 0xff, 0xffff, 0xffff_ffff_u64]),
            self.pick(&["<<", ">>", ">>>", "#>>"]),
        );
        match self.0.index(14) {
            0..=2 => format!("({x} {op} {y})"),
            3..=5 => format!("({x} {op} {number})"),
            6..=8 => format!("({x} {shift} {by})"),
            9 | 10 => format!("({x} & {mask})"),
            11 => format!("(({x} & {}) | (({y} & {mask}) << {by}))", !(mask << by)),
            12 => format!("({number} {op} ({x} {shift} ({y} & 63)))"),
            _ => self.condition(depth - 1),
        }
    }

    fn condition(&mut self, depth: u32) -> String {
        let (x, test) = (self.value(depth), self.pick(&COMPARISONS));
        match self.0.index(if depth == 0 { 4 } else { 7 }) {
            0 => format!("({x} {test} {})", self.value(0)),
            1 => format!("({x} {test} {})", self.number()),
            2 => format!("({x} {test} 0)"),
            3 => format!("({x} & {})", 1_u64 << self.0.index(64)),
            4 => format!("(!{})", self.condition(depth - 1)),
            _ => format!(
                "({} {} {})",
                self.condition(depth - 1),
                self.pick(&["&&", "||"]),
                self.condition(depth - 1)
            ),
        }
    }

    /// A loop over local memory whose counter stays between 0 and 15.
    fn counted_loop(&mut self) -> String {
        let (first, test, step) = self.pick(&[
            ("0", "i < n", 1),
            ("0", "i <+ n", 1),
            ("0", "n > i", 1),
            ("0", "i != n", 1),
            ("(b & 3)", "i < n", 1),
            ("0", "i + 1 < n", 2),
            ("1", "i <= n", 3),
            ("n", "i > 0", -1),
            ("n", "i >+ 0", -1),
            ("n", "i", -1),
            ("n", "i > (c & 3)", -1),
            ("0", "i < 5", 1),
        ]);
        let mut body = String::new();
        for _ in 0..=self.0.index(3) {
            let (scale, offset) = (self.pick(&[8, 16, 24, 200]), self.pick(&[0, 8, 16, 512]));
            let address = format!(
                "{} + {} * {scale} + {offset}",
                self.pick(&["@base", "p"]),
                self.pick(&["i", "i", "(i + 1)", "(20 - i)"])
            );
            let access = match self.0.index(5) {
                0 => format!("st {address}, <a, {}>;", self.value(1)),
                1 => format!("st8 p + i + {offset}, b;"),
                2 => format!("b = b + (ld32 {address});"),
                3 => format!(
                    "{{ var 2 pair = lds 2 {address}; a = pair.0 ^ a; total = total + pair.1; }};"
                ),
                _ => format!("c = c ^ (ld8 p + i + {offset}) & -4;"),
            };
            body += &match self.0.index(8) {
                0 => format!("if {} {{ {access} }} ", self.condition(0)),
                1 => format!("if {} {{ break; }} {access} ", self.condition(0)),
                2 => format!(
                    "if {} {{ @rare(b, 0, a, 0); }} {access} ",
                    self.condition(0)
                ),
                _ => access + " ",
            };
        }
        let after = self.pick(&["", "", "a = a + i;"]);
        format!("{{ var i = {first}; while {test} {{ {body} i = i + {step}; }} {after} }};")
    }

    fn statement(&mut self, slot: u64) -> String {
        let result = format!("@base + {}", 7000 + 8 * slot);
        match self.0.index(8) {
            0..=2 => format!(
                "{} {result}, {};",
                self.pick(&["st", "st", "st32", "st8"]),
                self.value(3)
            ),
            3 => format!("if {} {{ st {result}, a; }}", self.condition(2)),
            4 => {
                let arms = [(); 2].map(|()| match self.0.index(5) {
                    0 | 1 => self.number().to_string(),
                    2 => self.pick(&["a + 1", "0 - b", "c ^ -1"]).into(),
                    _ => self.value(0),
                });
                let (condition, last) = (
                    self.condition(1),
                    self.pick(&["r", "r + 9", "(r | a) | 64", "r == 1"]),
                );
                format!(
                    "{{ var r = {}; if {condition} {{ r = {}; }} st {result}, {last}; }};",
                    arms[0], arms[1]
                )
            }
            _ => self.counted_loop(),
        }
    }

    fn program(&mut self) -> String {
        let body = Vec::from_iter((0..8).map(|slot| self.statement(slot))).join("\n");
        format!(
            "var total = 0;\nexport fun run(a, b, c, n) {{\nst @base + 8000, <a * 77, b>;\n\
             var byte = ld8 @base + 8001; var half = ld32 @base + 8012; var p = @base + (c & 24);\n{body}\n\
             @look(@base + 7000, 64, 0, 0);\nreturn a + b + c + total;\n}}\n"
        )
    }
}

#[test]
fn idioms_behave_and_validate() {
    let mut rejections = Vec::new();
    for seeds in Vec::from_iter(pancake_testgen::seeds(100)).chunks(100) {
        let (mut subjects, mut objects) = (Vec::new(), Vec::new());
        for &seed in seeds {
            let mut writer = Writer(Random::new(seed));
            let runs = [0, 1, 2, 7, 12]
                .map(|n| vec![writer.number(), writer.number(), writer.number(), n]);
            let subject = subject(&format!("seed{seed}"), &writer.program(), &runs);
            let object = native::compile(&subject.program, &subject.sources, &subject.module)
                .unwrap()
                .bytes;
            if let Err(rejection) = pancake_validate::validate(&subject.program, &object) {
                rejections.push(rejection.diagnostic().render(&subject.sources, false));
            }
            subjects.push(subject);
            objects.push(object);
        }
        assert_behave(&Vec::from_iter(&subjects), &objects);
    }
    assert!(rejections.is_empty(), "{}", rejections.join("\n"));
}
