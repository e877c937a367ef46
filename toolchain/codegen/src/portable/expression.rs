//! Expressions. They have no effects, so parts may be computed early, or not at all if unused.

use super::function::Body;
use super::names;
use pancake_lang::abi::Abi;
use pancake_lang::program::{BinaryOp, Expr, ExprKind};
use std::ops::Range;

/// Deeper operands go into temporaries: Clang refuses more than 256 open parentheses.
const MAX_INLINE_DEPTH: usize = 24;

impl Body<'_, '_> {
    /// A C expression of type `word` that can be an operand without further parentheses.
    pub fn word(&mut self, expr: &Expr) -> String {
        self.operand(expr, 0)
    }

    /// One such expression for each word of a value.
    pub fn words(&mut self, expr: &Expr) -> Vec<String> {
        let mut words = Vec::new();
        self.push_words(expr, 0..expr.shape.words(), 0, &mut words);
        words
    }

    /// A C expression that is true when `expr` is not 0.
    pub fn condition(&mut self, expr: &Expr) -> String {
        self.truth(expr, 0)
    }

    /// Computes a word now, so that later assignments cannot change it.
    pub fn temporary(&mut self, value: &str) -> String {
        let name = format!("t{}", self.fresh_number());
        self.out.line(format_args!("word {name} = {value};"));
        name
    }

    fn operand(&mut self, expr: &Expr, depth: usize) -> String {
        let mut words = Vec::with_capacity(1);
        if depth < MAX_INLINE_DEPTH {
            self.push_words(expr, 0..1, depth + 1, &mut words);
            words.swap_remove(0)
        } else {
            self.push_words(expr, 0..1, 0, &mut words);
            self.temporary(&words[0])
        }
    }

    fn push_words(
        &mut self,
        expr: &Expr,
        wanted: Range<usize>,
        depth: usize,
        to: &mut Vec<String>,
    ) {
        let context = self.context;
        match &expr.kind {
            ExprKind::Const(value @ 0..10) => to.push(format!("{value}ull")),
            ExprKind::Const(value) => to.push(format!("{value:#x}ull")),
            ExprKind::Var(var) => to.extend(wanted.map(|word| self.variable(*var, word))),
            ExprKind::Base => to.push(match context.module.abi {
                Abi::Module => format!("ADDRESS({})", context.own("memory")),
                Abi::Cake { .. } => context.own("base"),
            }),
            ExprKind::Top => to.push(match context.module.abi {
                Abi::Module => {
                    let (memory, bytes) = (context.own("memory"), context.module.heap_bytes);
                    format!("(ADDRESS({memory}) + {bytes}ull)")
                }
                Abi::Cake { .. } => context.own("top"),
            }),
            ExprKind::Struct(fields) => {
                let mut start = 0;
                for field in fields {
                    let end = start + field.shape.words();
                    let overlap = wanted.start.max(start)..wanted.end.min(end);
                    if !overlap.is_empty() {
                        self.push_words(
                            field,
                            overlap.start - start..overlap.end - start,
                            depth,
                            to,
                        );
                    }
                    start = end;
                }
            }
            ExprKind::Field { of, index } => {
                let start = of.shape.field_words(*index).start;
                self.push_words(of, start + wanted.start..start + wanted.end, depth, to);
            }
            ExprKind::Load { width, address } => {
                let mut address = self.operand(address, depth);
                if wanted.len() > 1 {
                    address = self.temporary(&address);
                }
                let load = |word| format!("(word){}", local(names::width(*width), &address, word));
                to.extend(wanted.map(load));
            }
            ExprKind::Not(_) => to.push(format!("(word)({})", self.truth(expr, depth))),
            ExprKind::Binary { op, left, right } => to.push(match operator(*op) {
                Operator::Arithmetic(symbol) => {
                    let (left, right) = (self.operand(left, depth), self.operand(right, depth));
                    format!("({left} {symbol} {right})")
                }
                Operator::Shift => self.shift(*op, left, right, depth),
                _ => format!("(word)({})", self.truth(expr, depth)),
            }),
        }
    }

    /// The mask costs nothing where the instruction applies it anyway.
    fn shift(&mut self, op: BinaryOp, value: &Expr, amount: &Expr, depth: usize) -> String {
        let value = self.operand(value, depth);
        let amount = match amount.kind {
            ExprKind::Const(amount) => (amount % 64).to_string(),
            _ => format!("({} & 63)", self.operand(amount, depth)),
        };
        match op {
            BinaryOp::ShiftLeft => format!("({value} << {amount})"),
            BinaryOp::ShiftRightLogical => format!("({value} >> {amount})"),
            BinaryOp::ShiftRightArithmetic => format!("(word)((signed_word){value} >> {amount})"),
            _ => format!("rotate_right({value}, {amount})"),
        }
    }

    fn truth(&mut self, expr: &Expr, depth: usize) -> String {
        match &expr.kind {
            ExprKind::Not(operand) => return format!("{} == 0", self.operand(operand, depth)),
            ExprKind::Binary { op, left, right } => match operator(*op) {
                Operator::Comparison { symbol, cast } => {
                    let (left, right) = (self.operand(left, depth), self.operand(right, depth));
                    return format!("{cast}{left} {symbol} {cast}{right}");
                }
                Operator::Logical(symbol) => {
                    let (left, right) = (self.operand(left, depth), self.operand(right, depth));
                    return format!("{left} != 0 {symbol} {right} != 0");
                }
                Operator::Arithmetic(_) | Operator::Shift => {}
            },
            _ => {}
        }
        format!("{} != 0", self.operand(expr, depth))
    }
}

/// The C lvalue `word` words past an address in local memory.
pub(super) fn local(width: &str, address: &str, word: usize) -> String {
    match word {
        0 => format!("LOCAL({width}, {address})"),
        _ => format!("LOCAL({width}, {address} + {})", 8 * word),
    }
}

enum Operator {
    Arithmetic(&'static str),
    Shift,
    Comparison {
        symbol: &'static str,
        cast: &'static str,
    },
    Logical(&'static str),
}

fn operator(op: BinaryOp) -> Operator {
    let unsigned = |symbol| Operator::Comparison { symbol, cast: "" };
    let signed = |symbol| Operator::Comparison {
        symbol,
        cast: "(signed_word)",
    };
    match op {
        BinaryOp::Add => Operator::Arithmetic("+"),
        BinaryOp::Sub => Operator::Arithmetic("-"),
        BinaryOp::Mul => Operator::Arithmetic("*"),
        BinaryOp::And => Operator::Arithmetic("&"),
        BinaryOp::Or => Operator::Arithmetic("|"),
        BinaryOp::Xor => Operator::Arithmetic("^"),
        BinaryOp::ShiftLeft
        | BinaryOp::ShiftRightLogical
        | BinaryOp::ShiftRightArithmetic
        | BinaryOp::RotateRight => Operator::Shift,
        BinaryOp::Equal => unsigned("=="),
        BinaryOp::NotEqual => unsigned("!="),
        BinaryOp::SignedLess => signed("<"),
        BinaryOp::SignedLessEqual => signed("<="),
        BinaryOp::SignedGreater => signed(">"),
        BinaryOp::SignedGreaterEqual => signed(">="),
        BinaryOp::UnsignedLess => unsigned("<"),
        BinaryOp::UnsignedLessEqual => unsigned("<="),
        BinaryOp::UnsignedGreater => unsigned(">"),
        BinaryOp::UnsignedGreaterEqual => unsigned(">="),
        BinaryOp::LogicalAnd => Operator::Logical("&&"),
        BinaryOp::LogicalOr => Operator::Logical("||"),
    }
}
