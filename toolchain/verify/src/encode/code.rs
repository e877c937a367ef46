//! Pancake's expressions and variables. Every word is an integer from 0 to 2^64 - 1.

use super::Encoder;
use super::footprint::Item;
use super::scope::{Scope, Value};
use crate::logic::{Range, Term, WORD_LIMIT};
use pancake_lang::program::{BinaryOp, Expr, ExprKind, FunctionId, Var, Width};
use pancake_lang::source::Span;

/// A literal this close to 2^64 was written as a negative number.
const LARGEST_NEGATIVE: u64 = 1 << 31;

/// A function being run.
#[derive(Clone)]
pub struct Frame<'s> {
    pub function: FunctionId,
    /// The first slot of each local.
    pub slots: &'s [usize],
    /// What its annotations see.
    pub scope: Scope,
    /// Its parameters as they were on entry.
    pub entry: &'s Scope,
    pub wraps: bool,
}

/// An unbounded result, and the steps of it that must fit a word unless wrapping is intended.
struct Exact {
    value: Term,
    steps: Vec<(Term, BinaryOp, Span)>,
}

fn is_decrement(expr: &Expr) -> bool {
    matches!(&expr.kind, ExprKind::Binary { op: BinaryOp::Sub, right, .. } if matches!(right.kind, ExprKind::Const(1)))
}

impl Encoder<'_, '_> {
    fn read_variable(&mut self, var: Var, frame: &Frame, span: Span) -> Vec<Term> {
        let (name, shape, first) = match var {
            Var::Local(id) => {
                let local = &self.program[frame.function][id];
                (&local.name, &local.shape, frame.slots[id.0 as usize])
            }
            Var::Global(id) => {
                self.record(Item::Variable(id.0 as usize), None, span);
                (
                    &self.program[id].name,
                    &self.program[id].shape,
                    self.spec.variables[id.0 as usize].slot,
                )
            }
        };
        let mut words = self.values[first..first + shape.words()].to_vec();
        if let Some(fields) = self.fields_of(var) {
            for (word, field) in words.iter_mut().zip(fields) {
                *word = self.pin_word(field, span, || {
                    format!("reading `{name}` needs `acc(gv.{name})`")
                });
            }
        }
        words
            .iter()
            .for_each(|&word| self.logic.learn_range(word, Range::WORD));
        self.see(&name.as_str().into(), &Value::of_shape(shape, &words));
        words
    }

    /// Where a variable lives in Viper's heap, if it does.
    fn fields_of(&mut self, var: Var) -> Option<Vec<Term>> {
        let Var::Global(id) = var else { return None };
        let global = &self.spec.variables[id.0 as usize];
        (global.has_permission() && !self.initialising).then(|| self.global_fields(global))
    }

    pub(super) fn write_variable(&mut self, var: Var, words: &[Term], frame: &Frame, span: Span) {
        let first = match var {
            Var::Local(id) => frame.slots[id.0 as usize],
            Var::Global(id) => {
                self.record(Item::Variable(id.0 as usize), Some(Range::ALL), span);
                self.refuse_local_base(id.0 as usize, words, span);
                self.spec.variables[id.0 as usize].slot
            }
        };
        if let (Var::Global(id), Some(fields)) = (var, self.fields_of(var)) {
            let name = &self.program[id].name;
            for (field, &word) in fields.into_iter().zip(words) {
                self.write_field(
                    field,
                    word,
                    span,
                    format!("writing `{name}` needs all of `acc(gv.{name})`"),
                );
            }
            return;
        }
        words
            .iter()
            .for_each(|&word| self.logic.learn_range(word, Range::WORD));
        self.values[first..first + words.len()].copy_from_slice(words);
        if let Var::Global(id) = var {
            self.believe_moved_clear(id.0 as usize, words, span);
        }
    }

    pub(super) fn words(&mut self, expr: &Expr, frame: &Frame) -> Vec<Term> {
        let word = match &expr.kind {
            ExprKind::Var(var) => return self.read_variable(*var, frame, expr.span),
            ExprKind::Struct(fields) => {
                return fields
                    .iter()
                    .flat_map(|field| self.words(field, frame))
                    .collect();
            }
            ExprKind::Field { of, index } => {
                return self.words(of, frame)[of.shape.field_words(*index)].to_vec();
            }
            ExprKind::Load { width, address } => {
                let address = self.word(address, frame);
                return self.load(address, *width, expr.shape.words(), expr.span);
            }
            ExprKind::Const(value) => self.logic.int((*value).into()),
            ExprKind::Base => self.base(),
            ExprKind::Top => self.top(),
            ExprKind::Not(operand) => {
                let holds = self.condition(operand, frame);
                let fails = self.logic.not(holds);
                self.logic.indicator(fails)
            }
            ExprKind::Binary {
                op: BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul,
                ..
            } => {
                let exact = self.exact(expr, frame);
                self.settle(exact, frame)
            }
            ExprKind::Binary {
                op: BinaryOp::And,
                left,
                right,
            } => self.conjunction(left, right, frame),
            ExprKind::Binary { op, left, right } => {
                let (a, b) = (self.word(left, frame), self.word(right, frame));
                self.operate(*op, a, b, right.span)
            }
        };
        self.logic.learn_range(word, Range::WORD);
        vec![word]
    }

    pub(super) fn word(&mut self, expr: &Expr, frame: &Frame) -> Term {
        self.words(expr, frame)[0]
    }

    pub(super) fn condition(&mut self, expr: &Expr, frame: &Frame) -> Term {
        let word = self.word(expr, frame);
        self.logic.is_nonzero(word)
    }

    /// The value of a store, of which a narrow one keeps the low bits.
    pub(super) fn truncated(&mut self, expr: &Expr, width: Width, frame: &Frame) -> Vec<Term> {
        if width == Width::U64 {
            return self.words(expr, frame);
        }
        let exact = self.exact(expr, frame).value;
        vec![self.logic.mask(exact, width.mask())]
    }

    fn exact(&mut self, expr: &Expr, frame: &Frame) -> Exact {
        let ExprKind::Binary {
            op: op @ (BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul),
            left,
            right,
        } = &expr.kind
        else {
            return Exact {
                value: self.word(expr, frame),
                steps: Vec::new(),
            };
        };
        let (
            Exact {
                value: a,
                mut steps,
            },
            b,
        ) = (self.exact(left, frame), self.exact(right, frame));
        steps.extend(b.steps);
        let constants = self.logic.constant(a).zip(self.logic.constant(b.value));
        let folded = constants.map(|(a, b)| match op {
            BinaryOp::Add => a.overflowing_add(b),
            BinaryOp::Sub => a.overflowing_sub(b),
            _ => a.overflowing_mul(b),
        });
        // A constant too large for the simplifier is no word, and only its low bits can matter.
        if let Some((low_bits, true)) = folded {
            steps.push((self.logic.int(WORD_LIMIT), *op, expr.span));
            let value = self.logic.int(low_bits.rem_euclid(WORD_LIMIT));
            return Exact { value, steps };
        }
        let mut value = match op {
            BinaryOp::Add => self.logic.add(a, b.value),
            BinaryOp::Sub => self.logic.subtract(a, b.value),
            _ => self.logic.multiply(a, b.value),
        };
        let is_negative = |expr: &Expr| matches!(expr.kind, ExprKind::Const(value) if value > u64::MAX - LARGEST_NEGATIVE);
        if *op == BinaryOp::Add
            && (is_negative(left) || is_negative(right))
            && !self.logic.range(value).within(Range::WORD)
        {
            value = self.logic.offset(value, -WORD_LIMIT);
        }
        steps.push((value, *op, expr.span));
        Exact { value, steps }
    }

    fn settle(&mut self, exact: Exact, frame: &Frame) -> Term {
        if frame.wraps || self.spec.wraps || self.trusting {
            return self.logic.wrap(exact.value);
        }
        for (value, op, span) in exact.steps {
            let fits = self.logic.below(value, WORD_LIMIT);
            self.check(fits, "overflow", span, || match op {
                BinaryOp::Add => "this addition might overflow".into(),
                BinaryOp::Sub => "this subtraction might go below 0".into(),
                _ => "this multiplication might overflow".into(),
            });
            // A false obligation teaches nothing, and what follows still needs a word.
            if fits == Term::FALSE {
                return self.unknown_word("overflowed");
            }
        }
        exact.value
    }

    /// `&`, under which arithmetic may wrap if the other operand is a mask.
    fn conjunction(&mut self, left: &Expr, right: &Expr, frame: &Frame) -> Term {
        let (a, b) = (self.exact(left, frame), self.exact(right, frame));
        let is_constant = |exact: &Exact| self.logic.constant(exact.value).is_some();
        let (value, mask) = if is_constant(&b) || !is_constant(&a) && is_decrement(right) {
            (a, b)
        } else if is_constant(&a) || is_decrement(left) {
            (b, a)
        } else {
            let (a, b) = (self.settle(a, frame), self.settle(b, frame));
            return self.logic.bit_and(a, b);
        };
        // With a word on one side the result is a word, even for the mask `0 - 1`.
        let is_harmless = value.steps.is_empty()
            && mask.steps.len() == 1
            && (is_decrement(left) || is_decrement(right));
        let mask = if is_harmless {
            mask.value
        } else {
            self.settle(mask, frame)
        };
        self.logic.bit_and(value.value, mask)
    }

    fn operate(&mut self, op: BinaryOp, a: Term, b: Term, amount: Span) -> Term {
        use BinaryOp::*;
        if matches!(
            op,
            ShiftLeft | ShiftRightLogical | ShiftRightArithmetic | RotateRight
        ) {
            let is_small = self.logic.below(b, 64);
            self.check(is_small, "shift", amount, || {
                "this shift amount might be 64 or more".into()
            });
        }
        let logic = &mut self.logic;
        let is_signed = matches!(
            op,
            SignedLess | SignedLessEqual | SignedGreater | SignedGreaterEqual
        );
        let (a, b) = if is_signed {
            (logic.signed(a), logic.signed(b))
        } else {
            (a, b)
        };
        let holds = match op {
            Add | Sub | Mul | And => unreachable!("`words` handles {op:?}"),
            Or => return logic.bit_or(a, b),
            Xor => return logic.bit_xor(a, b),
            ShiftLeft => return logic.shift_left(a, b),
            ShiftRightLogical => return logic.shift_down(a, b),
            ShiftRightArithmetic => return logic.shift_right_arithmetic(a, b),
            RotateRight => return logic.rotate_right(a, b),
            Equal => logic.equal(a, b),
            NotEqual => {
                let equal = logic.equal(a, b);
                logic.not(equal)
            }
            SignedLess | UnsignedLess => logic.less(a, b),
            SignedLessEqual | UnsignedLessEqual => logic.less_equal(a, b),
            SignedGreater | UnsignedGreater => logic.less(b, a),
            SignedGreaterEqual | UnsignedGreaterEqual => logic.less_equal(b, a),
            LogicalAnd | LogicalOr => {
                let (a, b) = (logic.is_nonzero(a), logic.is_nonzero(b));
                if op == LogicalAnd {
                    logic.and(a, b)
                } else {
                    logic.or(a, b)
                }
            }
        };
        logic.indicator(holds)
    }
}
