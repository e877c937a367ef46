//! Warnings about a program that has passed the checks.

mod address;
mod cake;
mod reach;
mod recursion;
mod traps;

use crate::Options;
use crate::program::{Expr, Program};
use crate::report::Report;
use crate::walk::statements;

pub(crate) fn lint(program: &Program, options: &Options, report: &mut Report) {
    let expression = |expr: &Expr, report: &mut Report| {
        traps::lint(expr, report);
        cake::expression(expr, report);
    };
    for global in &program.globals {
        expression(&global.initial, report);
        address::initialiser(&global.initial, report);
    }
    for function in &program.functions {
        cake::result_size(function, report);
        reach::lint(&function.body, report);
        address::function(function, report);
        for stmt in statements(&function.body) {
            cake::statement(stmt, report);
            for operand in stmt.operands() {
                expression(operand, report);
            }
        }
    }
    let for_cake = options.for_cake || options.strict;
    recursion::lint(program, for_cake, report);
    if for_cake {
        cake::main_result(program, report);
    }
}
