//! Expressions and variables. Values pass through the top of the machine's stack.

use super::machine::Machine;
use super::{SemanticError, Stop};
use crate::program::{Expr, ExprKind, Var};
use crate::word;

/// What is left to do for an expression.
pub(super) enum Task<'p> {
    Start(&'p Expr),
    /// Its operands are on the stack.
    Finish(&'p Expr),
}

impl<'p> Machine<'_, 'p> {
    /// Pushes an expression's words.
    pub(super) fn push(&mut self, expr: &'p Expr) -> Result<(), Stop> {
        self.begin(expr);
        while let Some(task) = self.tasks.pop() {
            match task {
                Task::Start(expr) => self.begin(expr),
                Task::Finish(expr) => self.finish(expr).map_err(Stop::at(expr.span))?,
            }
        }
        Ok(())
    }

    fn begin(&mut self, expr: &'p Expr) {
        match &expr.kind {
            ExprKind::Const(value) => self.stack.push(*value),
            ExprKind::Base => self.stack.push(self.instance.memory.range().start),
            ExprKind::Top => self.stack.push(self.instance.memory.range().end),
            ExprKind::Var(Var::Local(local)) => {
                self.stack.extend_from_within(self.words_of_local(*local));
            }
            ExprKind::Var(Var::Global(global)) => {
                self.stack.extend_from_slice(self.instance.global(*global));
            }
            ExprKind::Struct(fields) => self.tasks.extend(fields.iter().rev().map(Task::Start)),
            ExprKind::Field { of: only, .. }
            | ExprKind::Load { address: only, .. }
            | ExprKind::Not(only) => {
                self.tasks.push(Task::Finish(expr));
                self.tasks.push(Task::Start(only));
            }
            ExprKind::Binary { left, right, .. } => {
                self.tasks.push(Task::Finish(expr));
                self.tasks.push(Task::Start(right));
                self.tasks.push(Task::Start(left));
            }
        }
    }

    fn finish(&mut self, expr: &Expr) -> Result<(), SemanticError> {
        match &expr.kind {
            ExprKind::Field { of, index } => {
                let start = self.stack.len() - of.shape.words();
                let words = of.shape.field_words(*index);
                self.stack.truncate(start + words.end);
                self.stack.drain(start..start + words.start);
            }
            ExprKind::Load { width, .. } => {
                let mut address = self.pop();
                for _ in 0..expr.shape.words() {
                    self.stack.push(self.instance.memory.load(*width, address)?);
                    address = address.wrapping_add(8);
                }
            }
            ExprKind::Not(_) => {
                let operand = self.pop();
                self.stack.push(word::not(operand));
            }
            ExprKind::Binary { op, .. } => {
                let (right, left) = (self.pop(), self.pop());
                let error = SemanticError::ShiftTooFar { amount: right };
                self.stack.push(op.apply(left, right).ok_or(error)?);
            }
            _ => {}
        }
        Ok(())
    }

    fn pop(&mut self) -> u64 {
        self.stack.pop().unwrap_or_default()
    }

    pub(super) fn word(&mut self, expr: &'p Expr) -> Result<u64, Stop> {
        self.push(expr)?;
        Ok(self.pop())
    }

    pub(super) fn words<const N: usize>(&mut self, exprs: &'p [Expr; N]) -> Result<[u64; N], Stop> {
        let mut words = [0; N];
        for (word, expr) in words.iter_mut().zip(exprs) {
            *word = self.word(expr)?;
        }
        Ok(words)
    }

    /// Moves the value on top of the stack into a variable.
    pub(super) fn pop_into(&mut self, var: Var) {
        let top = self.stack.len();
        match var {
            Var::Local(local) => {
                let words = self.words_of_local(local);
                self.stack.copy_within(top - words.len().., words.start);
                self.stack.truncate(top - words.len());
            }
            Var::Global(global) => {
                let words = self.instance.global_layout.words_of(global.0);
                let start = top - words.len();
                self.instance.globals[words].copy_from_slice(&self.stack[start..]);
                self.stack.truncate(start);
            }
        }
    }
}
