//! Finds short counted loops that are worth writing out.
//!
//! Each copy keeps its test and the loop itself follows them, so a wrong count is harmless:
//! constant propagation removes the tests and the loop where the count was right.

use super::Lowering;
use super::expression::fold;

use crate::native::plan::{Routine, syntax};
use pancake_lang::program::{BinaryOp, Expr, ExprKind, Stmt, StmtKind, Var};

const MOST_COPIES: usize = 32;
/// In estimated instructions, for all copies together.
const LARGEST: usize = 320;
/// The same for a loop that runs once at start-up, or that is inlined in several places.
const LARGEST_IF_SPARING: usize = 48;
/// How far before a loop to look for its counter's first value.
const LOOK_BACK: usize = 12;

impl Lowering<'_> {
    pub(super) fn copies_to_unroll(
        &self,
        condition: &Expr,
        body: &[Stmt],
        earlier: &[Stmt],
    ) -> usize {
        let plan = self.plan;
        let starts_up = self.routine == Routine::Entry(plan.program.main) && self.loop_depth == 0;
        let copied = self.scope.context != 0 && !plan.inlining.is_called_once(self.scope.function);
        let largest = if starts_up || copied {
            LARGEST_IF_SPARING
        } else {
            LARGEST
        };
        let trips = self.trips(condition, body, earlier);
        trips
            .filter(|trips| {
                self.plain_size(body)
                    .is_some_and(|it| it * trips <= largest)
            })
            .unwrap_or(0)
    }

    fn trips(&self, condition: &Expr, body: &[Stmt], earlier: &[Stmt]) -> Option<usize> {
        let (counter, test, bound) = match condition.kind {
            ExprKind::Var(counter) => (counter, BinaryOp::NotEqual, 0),
            _ => self.variable_and_constant(condition)?,
        };
        let mut recent = earlier.iter().rev().take(LOOK_BACK);
        let first = recent.find(|it| syntax::assigned(it) == Some(counter))?;
        let mut value = self.plan.data.constant_value(assigned_value(first)?)?;
        let update = body
            .iter()
            .find(|it| syntax::assigned(it) == Some(counter))?;
        let (source, step_op, step) = self.variable_and_constant(assigned_value(update)?)?;
        if source != counter {
            return None;
        }
        (0..=MOST_COPIES).find(|_| {
            let done = fold(test, value, bound) == 0;
            value = fold(step_op, value, step);
            done
        })
    }

    fn variable_and_constant(&self, expression: &Expr) -> Option<(Var, BinaryOp, u64)> {
        let ExprKind::Binary { op, left, right } = &expression.kind else {
            return None;
        };
        match left.kind {
            ExprKind::Var(var @ Var::Local(_)) => {
                Some((var, *op, self.plan.data.constant_value(right)?))
            }
            _ => None,
        }
    }

    /// The size of a body that has no loop and no way out but its end.
    fn plain_size(&self, body: &[Stmt]) -> Option<usize> {
        let (mut size, mut plain) = (1, true);
        syntax::each_statement(body, &mut |statement, _| {
            size += syntax::size(statement);
            match &statement.kind {
                StmtKind::Call {
                    call,
                    handler: None,
                    ..
                } => {
                    plain &= self
                        .plan
                        .inlining
                        .inlines((self.scope.function, statement.id));
                    size += self.plan.inlining.size(call.function);
                }
                StmtKind::Call { .. }
                | StmtKind::While { .. }
                | StmtKind::Break
                | StmtKind::Continue
                | StmtKind::Return(_)
                | StmtKind::TailCall(_)
                | StmtKind::Throw { .. } => plain = false,
                _ => {}
            }
        });
        plain.then_some(size)
    }
}

fn assigned_value(statement: &Stmt) -> Option<&Expr> {
    match &statement.kind {
        StmtKind::Assign { value, .. } => Some(value),
        _ => None,
    }
}
