//! Control flow. Calls and blocks live on stacks of their own, never on the host's.

use super::eval::Task;
use super::{Instance, Stop, World};
use crate::abi::Fault;
use crate::program::{
    Call, ExceptionId, Expr, FunctionId, GlobalId, Handler, LocalId, Stmt, StmtKind, Target, Var,
};
use crate::source::Span;
use crate::word;
use std::ops::Range;

/// Words of locals, and open blocks, past which deep recursion is a stack overflow.
const STACK_LIMIT: usize = 1 << 24;

/// A call that has not returned.
#[derive(Clone, Copy)]
struct Frame<'p> {
    function: FunctionId,
    /// Where its locals start in [`Machine::stack`].
    locals: usize,
    /// Where its blocks start in [`Machine::blocks`].
    blocks: usize,
    /// What the caller does with its result, and with an exception.
    target: Option<Target>,
    handler: Option<&'p Handler>,
}

struct OpenBlock<'p> {
    rest: &'p [Stmt],
    /// The `while` whose body this is.
    looping: Option<&'p Stmt>,
}

/// One entry into a module.
pub(super) struct Machine<'m, 'p> {
    pub instance: &'m mut Instance<'p>,
    pub world: &'m mut dyn World,
    /// The locals of every frame, then the values being computed.
    pub stack: Vec<u64>,
    pub tasks: Vec<Task<'p>>,
    frame: Frame<'p>,
    callers: Vec<Frame<'p>>,
    blocks: Vec<OpenBlock<'p>>,
}

impl<'m, 'p> Machine<'m, 'p> {
    pub fn new(instance: &'m mut Instance<'p>, world: &'m mut dyn World) -> Self {
        Self {
            frame: Frame {
                function: instance.program.main,
                locals: 0,
                blocks: 0,
                target: None,
                handler: None,
            },
            instance,
            world,
            stack: Vec::new(),
            tasks: Vec::new(),
            callers: Vec::new(),
            blocks: Vec::new(),
        }
    }

    pub fn initialise_globals(&mut self) -> Result<(), Stop> {
        let program = self.instance.program;
        for (index, global) in program.globals.iter().enumerate() {
            self.push(&global.initial)?;
            self.pop_into(Var::Global(GlobalId(index as u32)));
        }
        Ok(())
    }

    pub fn run(mut self, function: FunctionId, arguments: &[u64]) -> Result<Vec<u64>, Stop> {
        self.stack.extend(arguments);
        self.start(function);
        let mut fuel = self.instance.config.fuel;
        while let Some(stmt) = self.next() {
            fuel = fuel
                .checked_sub(1)
                .ok_or(Stop::OutOfFuel { span: stmt.span })?;
            self.instance.steps += 1;
            self.step(stmt)?;
        }
        Ok(self.stack)
    }

    pub fn words_of_local(&self, local: LocalId) -> Range<usize> {
        let layout = &self.instance.frame_layouts[self.frame.function.0 as usize];
        let words = layout.words_of(local.0);
        self.frame.locals + words.start..self.frame.locals + words.end
    }

    /// Runs `function` in the current frame, whose arguments are in place.
    fn start(&mut self, function: FunctionId) {
        self.frame.function = function;
        let words = self.instance.frame_layouts[function.0 as usize].words();
        self.stack.resize(self.frame.locals + words, 0);
        let program = self.instance.program;
        self.open(&program[function].body, None);
    }

    fn open(&mut self, rest: &'p [Stmt], looping: Option<&'p Stmt>) {
        self.blocks.push(OpenBlock { rest, looping });
    }

    /// The next statement, which at the end of a loop's body is the loop again.
    fn next(&mut self) -> Option<&'p Stmt> {
        loop {
            let block = self.blocks.last_mut()?;
            if let [stmt, rest @ ..] = block.rest {
                block.rest = rest;
                return Some(stmt);
            }
            if let Some(looping) = self.blocks.pop()?.looping {
                return Some(looping);
            }
        }
    }

    fn step(&mut self, stmt: &'p Stmt) -> Result<(), Stop> {
        let span = stmt.span;
        match &stmt.kind {
            StmtKind::Skip | StmtKind::Annotation(_) => {}
            StmtKind::Assign { target, value } => {
                self.push(value)?;
                self.pop_into(target.var());
            }
            StmtKind::Store {
                width,
                address,
                value,
            } => self.store(*width, (address, value), span)?,
            StmtKind::SharedStore {
                width,
                address,
                value,
            } => {
                self.shared_store(*width, (address, value), span)?;
            }
            StmtKind::SharedLoad {
                width,
                target,
                address,
            } => {
                let value = self.shared_load(*width, address, span)?;
                self.stack.push(value);
                self.pop_into(*target);
            }
            StmtKind::Foreign {
                function,
                arguments,
            } => {
                self.foreign_call(*function, arguments, span)?;
            }
            StmtKind::AddWithCarry { target, operands } => {
                let [left, right, carry] = self.words(operands)?;
                self.stack.extend(word::add_with_carry(left, right, carry));
                self.pop_into(target.var());
            }
            StmtKind::Call {
                target,
                call,
                handler,
            } => self.call(call, *target, handler.as_ref())?,
            StmtKind::TailCall(call) => {
                self.replace_frame_by(&call.arguments)?;
                self.start(call.function);
            }
            StmtKind::If {
                condition,
                then,
                otherwise,
            } => {
                let holds = self.word(condition)? != 0;
                self.open(if holds { then } else { otherwise }, None);
            }
            StmtKind::While { condition, body } => {
                if self.word(condition)? != 0 {
                    self.open(body, Some(stmt));
                }
            }
            StmtKind::Block(block) => self.open(block, None),
            StmtKind::Break => drop(self.leave_loop()),
            StmtKind::Continue => {
                let looping = self.leave_loop();
                self.open(&[], looping);
            }
            StmtKind::Return(value) => self.return_from(value)?,
            StmtKind::Throw { exception, value } => self.throw(*exception, value, span)?,
        }
        Ok(())
    }

    fn leave_loop(&mut self) -> Option<&'p Stmt> {
        loop {
            if let Some(looping) = self.blocks.pop()?.looping {
                return Some(looping);
            }
        }
    }

    fn call(
        &mut self,
        call: &'p Call,
        target: Option<Target>,
        handler: Option<&'p Handler>,
    ) -> Result<(), Stop> {
        let locals = self.stack.len();
        call.arguments
            .iter()
            .try_for_each(|argument| self.push(argument))?;
        if self.callers.len() >= self.instance.config.max_call_depth
            || self.stack.len() + self.blocks.len() > STACK_LIMIT
        {
            return Err(Stop::fault(Fault::StackOverflow, Some(call.span)));
        }
        self.callers.push(self.frame);
        self.frame = Frame {
            function: call.function,
            locals,
            blocks: self.blocks.len(),
            target,
            handler,
        };
        self.start(call.function);
        Ok(())
    }

    /// Ends the running function, leaving `values` where its locals were.
    fn replace_frame_by(&mut self, values: &'p [Expr]) -> Result<(), Stop> {
        let start = self.stack.len();
        values.iter().try_for_each(|value| self.push(value))?;
        self.stack.drain(self.frame.locals..start);
        self.blocks.truncate(self.frame.blocks);
        Ok(())
    }

    fn return_from(&mut self, value: &'p Expr) -> Result<(), Stop> {
        self.replace_frame_by(std::slice::from_ref(value))?;
        if let Some(caller) = self.callers.pop() {
            let callee = std::mem::replace(&mut self.frame, caller);
            match callee.target {
                Some(target) => self.pop_into(target.var()),
                None => self.stack.truncate(callee.locals),
            }
        }
        Ok(())
    }

    fn throw(&mut self, exception: ExceptionId, value: &'p Expr, span: Span) -> Result<(), Stop> {
        let start = self.stack.len();
        self.push(value)?;
        while let Some(caller) = self.callers.pop() {
            let callee = std::mem::replace(&mut self.frame, caller);
            if let Some(handler) = callee
                .handler
                .filter(|handler| handler.exception == exception)
            {
                self.stack.drain(callee.locals..start);
                self.blocks.truncate(callee.blocks);
                self.pop_into(Var::Local(handler.payload));
                self.open(&handler.body, None);
                return Ok(());
            }
        }
        Err(Stop::fault(Fault::UncaughtException, Some(span)))
    }
}
