//! The expression of an `#if`, which is C's, not Pancake's.

use super::define::closing_bracket;
use super::token::{Kind, Token};
use super::{Fatal, Preprocessor};
use crate::limits;
use crate::report::excerpt;
use crate::source::Span;

#[derive(Clone, Copy)]
struct Value {
    bits: u64,
    unsigned: bool,
}

impl From<bool> for Value {
    fn from(truth: bool) -> Self {
        Self {
            bits: u64::from(truth),
            unsigned: false,
        }
    }
}

/// Loosest first.
const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", "<=", ">", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

struct Evaluator<'e, 'p> {
    preprocessor: &'e mut Preprocessor<'p>,
    rest: &'e [Token],
    directive: Span,
    depth: usize,
}

impl Preprocessor<'_> {
    pub(super) fn condition(&mut self, operand: &[Token], directive: Span) -> Result<bool, Fatal> {
        self.expander.in_condition = true;
        let tokens = self.expand_alone(operand.to_vec())?;
        self.expander.in_condition = false;
        let mut evaluator = Evaluator {
            preprocessor: self,
            rest: &tokens,
            directive,
            depth: 0,
        };
        let value = evaluator.choice(true)?;
        match evaluator.rest {
            [] => Ok(value.bits != 0),
            _ => Err(evaluator.expected("an operator")),
        }
    }
}

/// `live` is false in an operand that C does not evaluate, where dividing by zero is no error.
impl Evaluator<'_, '_> {
    fn peek(&self) -> &str {
        let next = self.rest.first();
        next.map_or("", |token| self.preprocessor.text(token))
    }

    fn eat(&mut self, spelling: &str) -> bool {
        let found = self.peek() == spelling;
        self.rest = &self.rest[usize::from(found)..];
        found
    }

    fn expect(&mut self, spelling: &str) -> Result<(), Fatal> {
        match self.eat(spelling) {
            true => Ok(()),
            false => Err(self.expected(&format!("`{spelling}`"))),
        }
    }

    fn expected(&mut self, wanted: &str) -> Fatal {
        let (found, span) = match self.rest.first() {
            Some(token) => (format!("`{}`", excerpt(self.peek())), token.span),
            None => ("the end of the line".to_owned(), self.directive),
        };
        let message = format!("expected {wanted} in this condition, found {found}");
        self.preprocessor.bad_directive(message, span)
    }

    fn nested(
        &mut self,
        parse: impl FnOnce(&mut Self) -> Result<Value, Fatal>,
    ) -> Result<Value, Fatal> {
        if self.depth == limits::MACRO_DEPTH {
            let message = format!("this condition nests more than {} deep", self.depth);
            let error = crate::diagnostic::Diagnostic::error("limit", message);
            return Err(self.preprocessor.fatal(error.at(self.directive)));
        }
        self.depth += 1;
        let value = parse(self);
        self.depth -= 1;
        value
    }

    fn choice(&mut self, live: bool) -> Result<Value, Fatal> {
        let test = self.binary(0, live)?;
        if !self.eat("?") {
            return Ok(test);
        }
        let holds = test.bits != 0;
        let then = self.nested(|this| this.choice(live && holds))?;
        self.expect(":")?;
        let otherwise = self.nested(|this| this.choice(live && !holds))?;
        Ok(Value {
            bits: if holds { then.bits } else { otherwise.bits },
            unsigned: then.unsigned || otherwise.unsigned,
        })
    }

    fn binary(&mut self, level: usize, live: bool) -> Result<Value, Fatal> {
        let Some(operators) = LEVELS.get(level) else {
            return self.unary(live);
        };
        let mut left = self.binary(level + 1, live)?;
        while let Some(&operator) = operators.iter().find(|operator| self.eat(operator)) {
            let decided = matches!((operator, left.bits), ("&&", 0) | ("||", 1..));
            let right = self.binary(level + 1, live && !decided)?;
            left = match apply(operator, left, right) {
                Some(value) => value,
                None if !live => left,
                None => {
                    let message = "this condition divides by zero";
                    return Err(self.preprocessor.bad_directive(message, self.directive));
                }
            };
        }
        Ok(left)
    }

    fn unary(&mut self, live: bool) -> Result<Value, Fatal> {
        if let Some(operator) = ["!", "-", "+", "~"].into_iter().find(|sign| self.eat(sign)) {
            let operand = self.nested(|this| this.unary(live))?;
            let bits = match operator {
                "!" => return Ok((operand.bits == 0).into()),
                "-" => operand.bits.wrapping_neg(),
                "~" => !operand.bits,
                _ => operand.bits,
            };
            return Ok(Value { bits, ..operand });
        }
        if self.eat("(") {
            let value = self.nested(|this| this.choice(live))?;
            return self.expect(")").map(|()| value);
        }
        if self.eat("defined") {
            return self.defined();
        }
        if self.eat("__has_include") {
            return self.has_include();
        }
        let value = match self.rest.first().map(|token| token.kind) {
            Some(Kind::Name) => Some(false.into()),
            Some(Kind::Number | Kind::Quoted) => literal(self.peek()),
            _ => None,
        };
        let value = value.ok_or_else(|| self.expected("a 64-bit number"))?;
        self.rest = &self.rest[1..];
        Ok(value)
    }

    fn defined(&mut self) -> Result<Value, Fatal> {
        let bracketed = self.eat("(");
        let Some(name) = self.rest.first().filter(|name| name.kind == Kind::Name) else {
            return Err(self.expected("a macro's name"));
        };
        self.rest = &self.rest[1..];
        if bracketed {
            self.expect(")")?;
        }
        Ok(self.preprocessor.is_defined(name).into())
    }

    fn has_include(&mut self) -> Result<Value, Fatal> {
        let operand = closing_bracket(self.rest)
            .and_then(|close| Some((self.preprocessor.header(&self.rest[1..close])?, close)));
        let (header, close) = operand.ok_or_else(|| self.expected("(\"FILE\") or (<FILE>)"))?;
        self.rest = &self.rest[close + 1..];
        Ok(self.preprocessor.find(&header)?.is_some().into())
    }
}

fn literal(spelling: &str) -> Option<Value> {
    if let [b'\'', character, b'\''] = spelling.as_bytes() {
        return Some(Value {
            bits: u64::from(*character),
            unsigned: false,
        });
    }
    let lower = spelling.to_ascii_lowercase().replace('_', "");
    let number = lower.trim_end_matches(['u', 'l']);
    let (radix, digits) = match number.as_bytes() {
        [b'0', b'x', ..] => (16, &number[2..]),
        [b'0', b'b', ..] => (2, &number[2..]),
        [b'0', ..] => (8, number),
        _ => (10, number),
    };
    let bits = u64::from_str_radix(digits, radix).ok()?;
    let unsigned = lower.contains('u') || bits > i64::MAX as u64;
    Some(Value { bits, unsigned })
}

/// `None` for a division by zero.
fn apply(operator: &str, left: Value, right: Value) -> Option<Value> {
    let is_shift = matches!(operator, "<<" | ">>");
    let unsigned = left.unsigned || (right.unsigned && !is_shift);
    let widen = |bits: u64, unsigned: bool| match unsigned {
        true => i128::from(bits),
        false => i128::from(bits as i64),
    };
    let a = widen(left.bits, unsigned);
    let b = widen(right.bits, if is_shift { right.unsigned } else { unsigned });
    let result = match operator {
        "||" => return Some((a != 0 || b != 0).into()),
        "&&" => return Some((a != 0 && b != 0).into()),
        "==" => return Some((a == b).into()),
        "!=" => return Some((a != b).into()),
        "<" => return Some((a < b).into()),
        "<=" => return Some((a <= b).into()),
        ">" => return Some((a > b).into()),
        ">=" => return Some((a >= b).into()),
        "|" => a | b,
        "^" => a ^ b,
        "&" => a & b,
        "+" => a + b,
        "-" => a - b,
        "*" => a.wrapping_mul(b),
        "/" => a.checked_div(b)?,
        "%" => a.checked_rem(b)?,
        // A negative amount shifts the other way.
        _ if (operator == "<<") == (b >= 0) => a << b.abs().min(64),
        _ => a >> b.abs().min(64),
    };
    Some(Value {
        bits: result as u64,
        unsigned,
    })
}
