//! Calls of every kind, and what receives their results.

use super::Checker;
use super::expr::all;
use crate::diagnostic::Diagnostic;
use crate::program::{Call, Expr, Handler, Shape, StmtKind, Target};
use crate::report::count;
use crate::source::Span;
use crate::syntax::{self, ADD_WITH_CARRY, Binding, Name, Try};

/// Where a result goes: the variable, and its shape with the place that declares it.
type Destination = (Target, Shape, Span);

fn argument_count(name: &str, wanted: usize, call: &syntax::Call) -> Diagnostic {
    let (wanted, given) = (count(wanted, "argument"), call.arguments.len());
    let message = format!("`{name}` takes {wanted}, but is given {given}");
    Diagnostic::error("argument-count", message).at(call.span)
}

impl<'s> Checker<'s> {
    /// The call and the shape of its result.
    pub(super) fn call(&mut self, call: &syntax::Call) -> Option<(Call, Shape)> {
        if call.name.text == ADD_WITH_CARRY {
            let message = format!("the result of `{ADD_WITH_CARRY}` must go straight to a local");
            let help = format!("write `var 2 sum = {ADD_WITH_CARRY}(a, b, carry);`");
            return self.error(
                Diagnostic::error("call-position", message)
                    .at(call.span)
                    .help(help),
            );
        }
        let Some(function) = self.function_named(&call.name) else {
            all(call.arguments.iter().map(|argument| self.expr(argument)));
            return None;
        };
        let signature = self.signatures[function.0 as usize].clone();
        let parameters = &signature.syntax.parameters;
        if call.arguments.len() != parameters.len() {
            let error = argument_count(&call.name.text, parameters.len(), call);
            return self.error(error.label(signature.syntax.head.name.span, "declared here"));
        }
        let arguments = all(call.arguments.iter().enumerate().map(|(index, argument)| {
            let name = &parameters[index].name;
            let what = format_args!("the argument for `{}`", name.text);
            self.shaped(
                what,
                argument,
                (signature.parameters[index].as_ref(), name.span),
            )
        }))?;
        let call = Call {
            function,
            arguments,
            span: call.name.span,
        };
        Some((call, signature.result.clone()?))
    }

    fn word_arguments<const N: usize>(
        &mut self,
        name: &str,
        call: &syntax::Call,
    ) -> Option<Box<[Expr; N]>> {
        let what = format!("an argument of `{name}`");
        let arguments = all(call
            .arguments
            .iter()
            .map(|argument| self.word(&what, argument)))?;
        arguments.into_boxed_slice().try_into().ok().or_else(|| {
            let error = argument_count(name, N, call);
            self.error(match name.starts_with('@') {
                true => error.help("pass two buffers, each as address and length; 0 fills a gap"),
                false => error,
            })
        })
    }

    pub(super) fn foreign_call(&mut self, call: &'s syntax::Call) -> Option<StmtKind> {
        Some(StmtKind::Foreign {
            function: self.foreign_named(&call.name),
            arguments: self.word_arguments(&format!("@{}", call.name.text), call)?,
        })
    }

    /// A call whose result is kept. The destination is `None` if it has an error.
    fn call_into(&mut self, to: Option<Destination>, call: &syntax::Call) -> Option<StmtKind> {
        let what = format_args!("the result of `{}`", call.name.text);
        if call.name.text == ADD_WITH_CARRY {
            let operands = self.word_arguments(ADD_WITH_CARRY, call)?;
            let (target, wanted, reason) = to?;
            let pair = Shape::Tuple([Shape::Word, Shape::Word].into());
            self.same_shape(what, (&pair, call.span), (&wanted, reason))?;
            return Some(StmtKind::AddWithCarry { target, operands });
        }
        let span = call.span;
        let (call, result) = self.call(call)?;
        let (target, wanted, reason) = to?;
        self.same_shape(what, (&result, span), (&wanted, reason))?;
        Some(StmtKind::Call {
            target: Some(target),
            call,
            handler: None,
        })
    }

    pub(super) fn declare_from_call(
        &mut self,
        binding: &'s Binding,
        call: &syntax::Call,
    ) -> Option<StmtKind> {
        let shape = self.declared_shape(binding);
        let target = Target::Declare(self.body.next_local());
        let to = shape
            .clone()
            .map(|shape| (target, shape, binding.name.span));
        let kind = self.call_into(to, call);
        // After a mismatch an unwritten shape is probably the wrong one.
        let trusted = kind.is_some() || binding.shape.is_some();
        self.declare_local(&binding.name, shape.filter(|_| trusted));
        kind
    }

    pub(super) fn assign_from_call(
        &mut self,
        name: &Name,
        call: &syntax::Call,
    ) -> Option<StmtKind> {
        let variable = match call.name.text == ADD_WITH_CARRY {
            true => {
                let what = format!("the target of `{ADD_WITH_CARRY}`");
                self.local(name, &what).map(|(_, variable)| variable)
            }
            false => self.variable(&name.text, name.span),
        };
        let to = variable.and_then(|to| Some((Target::Assign(to.var), to.shape?, to.span)));
        self.call_into(to, call)
    }

    pub(super) fn plain_call(&mut self, call: &syntax::Call) -> Option<StmtKind> {
        Some(StmtKind::Call {
            target: None,
            call: self.call(call)?.0,
            handler: None,
        })
    }

    pub(super) fn guarded_call(&mut self, guarded: &'s Try) -> Option<StmtKind> {
        let kind = match &guarded.target {
            Some(name) if guarded.call.name.text != ADD_WITH_CARRY => {
                self.assign_from_call(name, &guarded.call)
            }
            _ => self.plain_call(&guarded.call),
        };
        let exception = self.exception_named(&guarded.exception);
        let payload = self.local(&guarded.payload, "the receiver of a payload");
        let caught = exception.zip(payload).and_then(|(exception, payload)| {
            let ((exception, wanted, reason), (payload, variable)) = (exception, payload);
            let what = format_args!("`{}`, which receives the payload,", guarded.payload.text);
            let found = (&variable.shape?, guarded.payload.span);
            self.same_shape(what, found, (&wanted, reason))?;
            Some((exception, payload))
        });
        let body = self.block(&guarded.body);
        let (mut kind, (exception, payload)) = (kind?, caught?);
        if let StmtKind::Call { handler, .. } = &mut kind {
            *handler = Some(Handler {
                exception,
                payload,
                body,
            });
        }
        Some(kind)
    }
}
