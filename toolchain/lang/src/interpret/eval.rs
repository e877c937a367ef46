//! Expressions and variables. Values pass through the top of the machine's stack.

use super::machine::Machine;
use super::{SemanticError, Stop};
use crate::program::{Expr, ExprKind, Var};
use crate::word;

impl Machine<'_, '_> {
    /// Pushes an expression's words.
    pub(super) fn push(&mut self, expr: &Expr) -> Result<(), Stop> {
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
            ExprKind::Struct(fields) => fields.iter().try_for_each(|field| self.push(field))?,
            ExprKind::Field { of, index } => {
                let (start, words) = (self.stack.len(), of.shape.field_words(*index));
                self.push(of)?;
                self.stack.truncate(start + words.end);
                self.stack.drain(start..start + words.start);
            }
            ExprKind::Load { width, address } => {
                let address = self.word(address)?;
                for index in 0..expr.shape.words() as u64 {
                    let value = self
                        .instance
                        .memory
                        .load(*width, address.wrapping_add(8 * index));
                    self.stack.push(value.map_err(Stop::at(expr.span))?);
                }
            }
            ExprKind::Not(operand) => {
                let operand = self.word(operand)?;
                self.stack.push(word::not(operand));
            }
            ExprKind::Binary { op, left, right } => {
                let (left, right) = (self.word(left)?, self.word(right)?);
                match op.apply(left, right) {
                    Some(value) => self.stack.push(value),
                    None => {
                        let error = SemanticError::ShiftTooFar { amount: right };
                        return Err(Stop::at(expr.span)(error));
                    }
                }
            }
        }
        Ok(())
    }

    pub(super) fn word(&mut self, expr: &Expr) -> Result<u64, Stop> {
        self.push(expr)?;
        Ok(self.stack.pop().unwrap_or_default())
    }

    pub(super) fn words<const N: usize>(&mut self, exprs: &[Expr; N]) -> Result<[u64; N], Stop> {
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
