//! Pancake's statements.

use super::Encoder;
use super::code::Frame;
use super::scope::Binding;
use super::state::Exit;
use crate::error::Result;
use crate::logic::{Term, WORD_LIMIT};
use crate::spec::{Ty, walk_code};
use crate::syntax::ast::Clause;
use pancake_lang::program::{Block, Expr, Stmt, StmtKind, Target, Var};
use pancake_lang::source::Span;

impl Encoder<'_, '_> {
    pub(super) fn block(&mut self, block: &Block, frame: &Frame) -> Result<()> {
        let (mut frame, slots) = (frame.clone(), self.values.len());
        for stmt in block {
            if self.is_dead() {
                break;
            }
            self.spend(stmt.span)?;
            self.seen.clear();
            self.statement(stmt, &mut frame)?;
        }
        self.values.truncate(slots);
        Ok(())
    }

    /// Brings a new local into the scope of annotations.
    pub(super) fn declare(&self, target: Target, frame: &mut Frame) {
        if let Target::Declare(id) = target {
            let local = &self.program[frame.function][id];
            let (slot, ty) = (frame.slots[id.0 as usize], Ty::of_shape(&local.shape));
            frame.scope.bind(
                local.name.as_str().into(),
                Binding::Local {
                    slot,
                    ty,
                    is_ghost: false,
                    entry: None,
                },
            );
        }
    }

    fn statement(&mut self, stmt: &Stmt, frame: &mut Frame) -> Result<()> {
        let (span, annotations) = (stmt.span, self.spec.body(frame.function));
        match &stmt.kind {
            StmtKind::Skip => {}
            StmtKind::Assign { target, value } => {
                let words = self.words(value, frame);
                self.write_variable(target.var(), &words, frame, span);
                self.declare(*target, frame);
            }
            StmtKind::Store {
                width,
                address,
                value,
            } => {
                let (address, values) = (
                    self.word(address, frame),
                    self.truncated(value, *width, frame),
                );
                self.store(address, *width, &values, span);
            }
            StmtKind::SharedLoad {
                width,
                target,
                address,
            } => {
                let address = self.word(address, frame);
                let value = self.shared_access(
                    address,
                    *width,
                    None,
                    annotations.uses.get(&stmt.id),
                    span,
                )?;
                self.write_variable(*target, &[value], frame, span);
            }
            StmtKind::SharedStore {
                width,
                address,
                value,
            } => {
                let (address, value) = (
                    self.word(address, frame),
                    self.truncated(value, *width, frame)[0],
                );
                self.shared_access(
                    address,
                    *width,
                    Some(value),
                    annotations.uses.get(&stmt.id),
                    span,
                )?;
            }
            StmtKind::Call {
                target,
                call,
                handler,
            } => {
                self.call_statement(call, *target, handler.as_ref(), frame, span)?;
                target
                    .iter()
                    .for_each(|&target| self.declare(target, frame));
            }
            StmtKind::TailCall(call) => {
                let result = self.call(call, frame)?;
                self.leave(result, frame, span)?;
            }
            StmtKind::AddWithCarry { target, operands } => {
                let result = self.add_with_carry(operands, frame);
                self.write_variable(target.var(), &result, frame, span);
                self.declare(*target, frame);
            }
            StmtKind::Foreign {
                function,
                arguments,
            } => {
                let arguments = arguments
                    .each_ref()
                    .map(|argument| self.word(argument, frame));
                self.foreign_call(&self.program[*function], arguments, span)?;
            }
            StmtKind::If {
                condition,
                then,
                otherwise,
            } => {
                let holds = self.condition(condition, frame);
                self.branch(holds, span, |encoder, holds| {
                    encoder.block(if holds { then } else { otherwise }, frame)
                })?;
            }
            StmtKind::While { condition, body } => {
                let assigned = self.assigned_locals(body, frame);
                self.run_loop(
                    annotations.loops.get(&stmt.id),
                    &frame.scope,
                    span,
                    &assigned,
                    &mut |encoder| {
                        encoder.seen.clear();
                        let holds = encoder.condition(condition, frame);
                        encoder.loop_round(holds, span, |encoder| encoder.block(body, frame))
                    },
                )?;
            }
            StmtKind::Block(body) => self.block(body, frame)?,
            StmtKind::Break => self.escape(Exit::Break, Vec::new(), span),
            StmtKind::Continue => self.escape(Exit::Continue, Vec::new(), span),
            StmtKind::Return(value) => {
                let result = self.words(value, frame);
                self.leave(result, frame, span)?;
            }
            StmtKind::Throw { exception, value } => {
                let payload = self.words(value, frame);
                self.escape(Exit::Throw(*exception), payload, span);
            }
            StmtKind::Annotation(_) => {
                for clause in annotations.actions.get(&stmt.id).into_iter().flatten() {
                    match clause {
                        Clause::Ghost(statements) => {
                            self.ghost_statements(statements, &mut frame.scope)?
                        }
                        _ => frame.wraps = true,
                    }
                }
            }
        }
        Ok(())
    }

    fn assigned_locals(&self, block: &Block, frame: &Frame) -> Vec<usize> {
        let mut slots = Vec::new();
        walk_code(block, &mut |stmt| {
            if let StmtKind::Assign {
                target: Target::Assign(Var::Local(id)),
                value,
            } = &stmt.kind
            {
                let first = frame.slots[id.0 as usize];
                slots.extend(first..first + value.shape.words());
            }
        });
        slots
    }

    fn leave(&mut self, result: Vec<Term>, frame: &Frame, span: Span) -> Result<()> {
        if self.calls.is_empty() && !self.is_dead() {
            self.prove_postcondition(frame.function, frame.entry, &result, span)?;
        }
        self.escape(Exit::Return, result, span);
        Ok(())
    }

    fn add_with_carry(&mut self, operands: &[Expr; 3], frame: &Frame) -> [Term; 2] {
        let [a, b, carry] = operands.each_ref().map(|operand| self.word(operand, frame));
        let logic = &mut self.logic;
        let (carries, limit) = (logic.is_nonzero(carry), logic.int(WORD_LIMIT));
        let (sum, carry) = (logic.add(a, b), logic.indicator(carries));
        let sum = logic.add(sum, carry);
        let overflows = logic.less_equal(limit, sum);
        [logic.wrap(sum), logic.indicator(overflows)]
    }
}
