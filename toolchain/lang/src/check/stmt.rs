//! Function bodies.

use super::names::{Table, Variable};
use super::{Checker, doc};
use crate::diagnostic::Diagnostic;
use crate::program::{
    Block, Function, FunctionId, Local, LocalId, Shape, Stmt, StmtId, StmtKind, Target, Var, Width,
};
use crate::source::Span;
use crate::syntax::{self, Name, StmtKind as Written, Value};

/// The function that is being checked.
#[derive(Default)]
pub(super) struct Body<'s> {
    function: u32,
    locals: Vec<Local>,
    statements: u32,
    loops: usize,
    /// Every local so far, to explain one that is out of scope.
    pub ended: Table<'s, ()>,
}

impl Body<'_> {
    pub fn next_local(&self) -> LocalId {
        LocalId(self.locals.len() as u32)
    }
}

impl<'s> Checker<'s> {
    pub(super) fn function(&mut self, id: FunctionId) -> Option<Function> {
        let signature = self.signatures[id.0 as usize].clone();
        let function = signature.syntax;
        self.body = Body {
            function: id.0,
            ..Body::default()
        };
        let mark = self.variables.mark();
        for (parameter, shape) in function.parameters.iter().zip(&signature.parameters) {
            let variable = Variable {
                var: Var::Local(self.add_local(&parameter.name, shape)),
                shape: shape.clone(),
                span: parameter.name.span,
            };
            self.variables.declare(&parameter.name.text, variable);
        }
        let body = self.block(&function.body);
        self.variables.leave(mark);
        if !always_leaves(&function.body) {
            self.report.add(missing_return(function));
        }
        Some(Function {
            name: function.head.name.text.clone(),
            export: function.export,
            inline: function.inline,
            parameter_count: function.parameters.len(),
            locals: std::mem::take(&mut self.body.locals),
            result: signature.result.clone()?,
            body,
            span: function.head.name.span,
            extent: signature.extent,
            doc: doc::comment_above(self.sources, signature.extent),
        })
    }

    fn add_local(&mut self, name: &'s Name, shape: &Option<Shape>) -> LocalId {
        let id = self.body.next_local();
        self.body.ended.insert(&name.text, ((), name.span));
        self.body.locals.push(Local {
            name: name.text.clone(),
            shape: shape.clone().unwrap_or(Shape::Word),
            span: name.span,
        });
        id
    }

    pub(super) fn declare_local(&mut self, name: &'s Name, shape: Option<Shape>) -> LocalId {
        let id = self.add_local(name, &shape);
        self.declare_variable(name, Var::Local(id), shape);
        id
    }

    /// Statements with errors are left out.
    pub(super) fn block(&mut self, block: &'s [syntax::Stmt]) -> Block {
        let mark = self.variables.mark();
        let mut checked = Vec::with_capacity(block.len());
        for stmt in block {
            let (id, span) = (StmtId(self.body.statements), stmt.span);
            self.body.statements += 1;
            checked.extend(self.stmt(stmt).map(|kind| Stmt { id, kind, span }));
        }
        self.variables.leave(mark);
        checked
    }

    fn stmt(&mut self, stmt: &'s syntax::Stmt) -> Option<StmtKind> {
        Some(match &stmt.kind {
            Written::Skip | Written::Tick => StmtKind::Skip,
            Written::Declare(binding, Value::Expr(value)) => {
                let (shape, value) = self.initialiser(binding, value);
                StmtKind::Assign {
                    target: Target::Declare(self.declare_local(&binding.name, shape)),
                    value: value?,
                }
            }
            Written::Declare(binding, Value::Call(call)) => {
                self.declare_from_call(binding, call)?
            }
            Written::Assign(name, Value::Expr(value)) => self.assign(name, value)?,
            Written::Assign(name, Value::Call(call)) => self.assign_from_call(name, call)?,
            Written::Call(call) => self.plain_call(call)?,
            Written::Foreign(call) => self.foreign_call(call)?,
            Written::Try(guarded) => self.guarded_call(guarded)?,
            Written::Store(width, address, value) => {
                let address = self.word("an address", address);
                let value = match width {
                    Width::U64 => self.expr(value),
                    _ => self.word("the value of a narrow store", value),
                };
                StmtKind::Store {
                    width: *width,
                    address: address?,
                    value: value?,
                }
            }
            Written::SharedStore(width, address, value) => {
                let address = self.word("an address", address);
                StmtKind::SharedStore {
                    width: *width,
                    value: self.word("the value of a shared store", value)?,
                    address: address?,
                }
            }
            Written::SharedLoad(width, name, address) => {
                let target = self.variable(&name.text, name.span);
                let (address, target) = (self.word("an address", address), target?);
                self.must_be_word("the target of a shared load", &target.shape?, name.span)?;
                StmtKind::SharedLoad {
                    width: *width,
                    target: target.var,
                    address: address?,
                }
            }
            Written::If(condition, then, otherwise) => {
                let condition = self.word("a condition", condition);
                StmtKind::If {
                    then: self.block(then),
                    otherwise: self.block(otherwise.as_deref().unwrap_or_default()),
                    condition: condition?,
                }
            }
            Written::While(condition, body) => {
                let condition = self.word("a condition", condition);
                self.body.loops += 1;
                let body = self.block(body);
                self.body.loops -= 1;
                StmtKind::While {
                    condition: condition?,
                    body,
                }
            }
            Written::Block(block) => StmtKind::Block(self.block(block)),
            Written::Break => self.in_loop("break", stmt.span, StmtKind::Break)?,
            Written::Continue => self.in_loop("continue", stmt.span, StmtKind::Continue)?,
            Written::Return(value) => self.return_stmt(value)?,
            Written::Throw(name, value) => {
                let Some((exception, shape, reason)) = self.exception_named(name) else {
                    return self.expr(value).and(None);
                };
                let what = format_args!("the payload of `{}`", name.text);
                let value = self.shaped(what, value, (Some(&shape), reason))?;
                StmtKind::Throw { exception, value }
            }
            Written::Annotation(annotation) => StmtKind::Annotation(annotation.clone()),
        })
    }

    fn assign(&mut self, name: &Name, value: &syntax::Expr) -> Option<StmtKind> {
        let Some(variable) = self.variable(&name.text, name.span) else {
            return self.expr(value).and(None);
        };
        let what = format_args!("the new value of `{}`", name.text);
        Some(StmtKind::Assign {
            target: Target::Assign(variable.var),
            value: self.shaped(what, value, (variable.shape.as_ref(), variable.span))?,
        })
    }

    fn in_loop(&mut self, keyword: &str, span: Span, kind: StmtKind) -> Option<StmtKind> {
        if self.body.loops > 0 {
            return Some(kind);
        }
        let message = format!("`{keyword}` is outside any loop");
        self.error(Diagnostic::error("outside-loop", message).at(span))
    }

    fn return_stmt(&mut self, value: &Value) -> Option<StmtKind> {
        let id = FunctionId(self.body.function);
        let signature = self.signatures[id.0 as usize].clone();
        let head = &signature.syntax.head;
        let may_infer = head.shape.is_none() && !signature.is_entry_point();
        let (shape, span, kind) = match value {
            Value::Expr(value) => {
                let value = self.expr(value)?;
                if may_infer && !value.shape.is_word() {
                    let shapes = &mut self.undeclared.shapes;
                    shapes.entry(id).or_insert_with(|| value.shape.clone());
                }
                (value.shape.clone(), value.span, StmtKind::Return(value))
            }
            Value::Call(written) => {
                let (call, shape) = self.call(written)?;
                if may_infer {
                    let callers = self.undeclared.tail_callers.entry(call.function);
                    callers.or_default().push(id);
                }
                (shape, written.span, StmtKind::TailCall(call))
            }
        };
        let what = format_args!("the result of `{}`", head.name.text);
        self.same_shape(
            what,
            (&shape, span),
            (signature.result.as_ref()?, head.name.span),
        )?;
        Some(kind)
    }
}

/// As in `cake`, a loop or a `try` never counts.
fn always_leaves(block: &[syntax::Stmt]) -> bool {
    block.iter().any(|stmt| match &stmt.kind {
        Written::Return(_) | Written::Throw(..) => true,
        Written::If(_, then, Some(otherwise)) => always_leaves(then) && always_leaves(otherwise),
        Written::Block(inner) => always_leaves(inner),
        _ => false,
    })
}

fn missing_return(function: &syntax::Function) -> Diagnostic {
    let name = &function.head.name;
    let message = format!("`{}` can end without `return`", name.text);
    let error = Diagnostic::error("missing-return", message)
        .label(function.close, "a path reaches this")
        .at(name.span);
    let mut code = function.body.iter().map(|stmt| &stmt.kind);
    match code.rfind(|kind| !matches!(kind, Written::Annotation(_))) {
        Some(Written::While(..)) => error
            .note("a loop never counts as leaving, not even `while true`")
            .help("add `return 0;` after it"),
        Some(Written::Call(call)) => error.help(format!(
            "add `return 0;`, or make the last call a tail call: `return {}(...);`",
            call.name.text
        )),
        _ => error.help("add `return 0;`"),
    }
}
