//! Statements.

use super::expression::local;
use super::function::{Body, Convention};
use super::names;
use pancake_lang::abi::{Fault, Intrinsic};
use pancake_lang::program::{
    Block, Call, ExceptionId, Expr, ForeignId, FunctionId, Handler, Stmt, StmtKind, Target, Var,
    Width,
};

/// Deeper blocks are made of `goto`s: Clang refuses more than 256 open braces, and a long
/// `else if` chain nests once for each arm.
const MAX_BRACE_DEPTH: usize = 48;

/// What a call left behind.
pub(super) struct Returned {
    pub words: Vec<String>,
    /// Absent if the callee never throws.
    pub tag: Option<String>,
}

fn tag_of(exception: ExceptionId) -> u32 {
    exception.0 + 1
}

impl Body<'_, '_> {
    pub fn block(&mut self, block: &Block) {
        for statement in block {
            self.out.at(statement.span);
            self.statement(statement);
        }
    }

    fn statement(&mut self, statement: &Stmt) {
        match &statement.kind {
            StmtKind::Skip | StmtKind::Annotation(_) => {}
            StmtKind::Assign { target, value } => self.assign(target.var(), value),
            StmtKind::Store {
                width,
                address,
                value,
            } => self.store(*width, address, value),
            StmtKind::SharedLoad {
                width,
                target,
                address,
            } => {
                let (module, width) = (self.context.prefix(), names::width(*width));
                let load = format!("SHARED_LOAD({module}, {width}, {})", self.word(address));
                self.set(*target, &[load]);
            }
            StmtKind::SharedStore {
                width,
                address,
                value,
            } => {
                let (module, width) = (self.context.prefix(), names::width(*width));
                let (address, value) = (self.word(address), self.word(value));
                self.out.line(format_args!(
                    "SHARED_STORE({module}, {width}, {address}, {value});"
                ));
            }
            StmtKind::Call {
                target,
                call,
                handler,
            } => self.call(*target, call, handler.as_ref()),
            StmtKind::TailCall(call) => self.tail_call(call),
            StmtKind::AddWithCarry { target, operands } => self.add_with_carry(*target, operands),
            StmtKind::Foreign {
                function,
                arguments,
            } => self.foreign(*function, arguments),
            StmtKind::If {
                condition,
                then,
                otherwise,
            } => {
                let condition = self.condition(condition);
                let has_else = !otherwise.is_empty();
                let otherwise = has_else.then_some(|body: &mut Self| body.block(otherwise));
                self.branch(&condition, |body| body.block(then), otherwise);
            }
            StmtKind::While { condition, body } => self.repeat(condition, body),
            StmtKind::Block(block) => self.block(block),
            StmtKind::Break => self.leave_iteration("break"),
            StmtKind::Continue => self.leave_iteration("continue"),
            StmtKind::Return(value) => {
                let words = self.words(value);
                self.return_words(&words);
            }
            StmtKind::Throw { exception, value } => {
                for (index, word) in self.words(value).iter().enumerate() {
                    let payload = self.context.payload_name(index);
                    self.out.line(format_args!("{payload} = {word};"));
                }
                let leave = self.return_tag(&tag_of(*exception).to_string());
                self.out.line(leave);
            }
        }
    }

    pub fn assign(&mut self, var: Var, value: &Expr) {
        let words = self.words(value);
        let words = self.settled(words);
        self.set(var, &words);
    }

    /// Copies several words, so that writing one cannot change the next.
    fn settled(&mut self, words: Vec<String>) -> Vec<String> {
        match words.len() {
            0 | 1 => words,
            _ => words.iter().map(|word| self.temporary(word)).collect(),
        }
    }

    fn set(&mut self, var: Var, words: &[String]) {
        for (index, word) in words.iter().enumerate() {
            let variable = self.variable(var, index);
            self.out.line(format_args!("{variable} = {word};"));
        }
    }

    fn store(&mut self, width: Width, address: &Expr, value: &Expr) {
        let (mut address, words) = (self.word(address), self.words(value));
        if words.len() > 1 {
            address = self.temporary(&address);
        }
        let width = names::width(width);
        for (index, word) in self.settled(words).iter().enumerate() {
            let place = local(width, &address, index);
            self.out
                .line(format_args!("{place} = (local_{width}){word};"));
        }
    }

    fn add_with_carry(&mut self, target: Target, [a, b, carry_in]: &[Expr; 3]) {
        let (a, b, carry_in) = (self.word(a), self.word(b), self.condition(carry_in));
        let (partial, sum) = (self.temporary("0"), self.temporary("0"));
        let first = self.temporary(&format!("__builtin_add_overflow({a}, {b}, &{partial})"));
        let second = self.temporary(&format!(
            "__builtin_add_overflow({partial}, (word)({carry_in}), &{sum})"
        ));
        self.set(target.var(), &[sum, format!("{first} + {second}")]);
    }

    fn foreign(&mut self, id: ForeignId, arguments: &[Expr; 4]) {
        let (foreign, module) = (&self.context.program[id], self.context.prefix());
        let known = |&(intrinsic, _): &(Intrinsic, &str)| Some(intrinsic) == foreign.intrinsic;
        let name = &foreign.name;
        let line = match (Intrinsic::ALL.iter().position(known), foreign.intrinsic) {
            (Some(kind), Some(Intrinsic::CacheCleanLine | Intrinsic::CacheFlushLine)) => {
                let address = self.word(&arguments[0]);
                format!("CACHE_LINE({module}, {kind}, {name}, {address});")
            }
            (Some(kind), _) => format!("BARRIER({module}, {kind}, {name});"),
            (None, _) => {
                let words = arguments.each_ref().map(|argument| self.word(argument));
                let function = self.context.foreign_name(id);
                format!("FOREIGN({function}, {});", words.join(", "))
            }
        };
        self.out.line(line);
    }

    fn branch(
        &mut self,
        condition: &str,
        then: impl FnOnce(&mut Self),
        otherwise: Option<impl FnOnce(&mut Self)>,
    ) {
        if self.out.depth() < MAX_BRACE_DEPTH {
            self.out.open(format_args!("if ({condition})"));
            then(self);
            if let Some(otherwise) = otherwise {
                self.out.open_else();
                otherwise(self);
            }
            return self.out.close();
        }
        let label = self.fresh_number();
        self.out
            .line(format_args!("if (!({condition})) {{ goto else{label}; }}"));
        then(self);
        self.out
            .line(format_args!("goto end{label}; else{label}:;"));
        if let Some(otherwise) = otherwise {
            otherwise(self);
        }
        self.out.line(format_args!("end{label}:;"));
    }

    /// C may assume that `while (condition)` ends, but not that `for (;;)` or a `goto` loop does.
    fn repeat(&mut self, condition: &Expr, body: &Block) {
        let label = (self.out.depth() >= MAX_BRACE_DEPTH).then(|| self.fresh_number());
        match label {
            None => self.out.open("for (;;)"),
            Some(label) => self.out.line(format_args!("continue{label}:;")),
        }
        self.loops.push(label);
        let (test, leave) = (self.condition(condition), self.jump("break"));
        self.out.line(format_args!("if (!({test})) {{ {leave} }}"));
        self.block(body);
        self.loops.pop();
        self.out.at(condition.span);
        match label {
            None => self.out.close(),
            Some(label) => self
                .out
                .line(format_args!("goto continue{label}; break{label}:;")),
        }
    }

    fn jump(&self, keyword: &str) -> String {
        match self.loops.last() {
            Some(Some(label)) => format!("goto {keyword}{label};"),
            _ => format!("{keyword};"),
        }
    }

    fn leave_iteration(&mut self, keyword: &str) {
        let jump = self.jump(keyword);
        self.out.line(jump);
    }

    fn arguments(&mut self, call: &Call) -> Vec<String> {
        let each = call.arguments.iter();
        each.flat_map(|argument| self.words(argument)).collect()
    }

    /// Calls a function and keeps its result in a temporary.
    fn invoke(&mut self, call: &Call) -> Returned {
        let arguments = self.arguments(call);
        self.invoke_with(call.function, arguments)
    }

    pub fn invoke_with(&mut self, callee: FunctionId, mut arguments: Vec<String>) -> Returned {
        let context = self.context;
        let (name, convention) = (
            context.function_name(callee, "fun"),
            Convention::of(context, callee),
        );
        let result = format!("t{}", self.fresh_number());
        let (first, second) = (format!("{result}.first"), format!("{result}.second"));
        let (words, tag) = match convention {
            Convention::Word => (vec![result.clone()], None),
            Convention::Pair => (vec![first, second], None),
            Convention::WordAndTag => (vec![first], Some(second)),
            Convention::Memory | Convention::MemoryAndTag => {
                let count = context.program[callee].result.words();
                self.out.line(format_args!("word {result}[{count}];"));
                arguments.insert(0, result.clone());
                let words = (0..count).map(|index| format!("{result}[{index}]"));
                let throws = convention == Convention::MemoryAndTag;
                (words.collect(), throws.then(|| format!("{result}tag")))
            }
        };
        let receiver = match convention {
            Convention::Word => format!("word {result} = "),
            Convention::Pair | Convention::WordAndTag => format!("word_pair {result} = "),
            Convention::Memory => String::new(),
            Convention::MemoryAndTag => format!("word {result}tag = "),
        };
        self.out
            .line(format_args!("{receiver}{name}({});", arguments.join(", ")));
        Returned { words, tag }
    }

    fn call(&mut self, target: Option<Target>, call: &Call, handler: Option<&Handler>) {
        let context = self.context;
        let recursive = context
            .calls
            .is_recursive_call(self.function, call.function);
        if recursive {
            let overflow = format!("STACK_POSITION < {}", context.own("stack_limit"));
            self.out
                .line(context.fault_if(&overflow, Fault::StackOverflow));
        }
        let Returned { words, tag } = self.invoke(call);
        if recursive {
            self.out.line("KEEP_FRAME;");
        }
        let thrown = context.calls.throws(call.function);
        let handler = handler.filter(|handler| thrown.contains(&handler.exception));
        let propagates = thrown.len() > usize::from(handler.is_some());
        let not_caught = |body: &mut Self| {
            if let Some(tag) = tag.as_ref().filter(|_| propagates) {
                let leave = body.return_tag(tag);
                body.out
                    .line(format_args!("if (UNLIKELY({tag} != 0)) {{ {leave} }}"));
            }
            if let Some(target) = target {
                body.set(target.var(), &words);
            }
        };
        let (Some(handler), Some(tag)) = (handler, &tag) else {
            return not_caught(self);
        };
        let caught = |body: &mut Self| {
            let count = context.program[handler.exception].shape.words();
            let payload: Vec<String> = (0..count).map(|word| context.payload_name(word)).collect();
            body.set(Var::Local(handler.payload), &payload);
            body.block(&handler.body);
        };
        let differs = format!("{tag} != {}", tag_of(handler.exception));
        self.branch(&differs, not_caught, Some(caught));
    }

    /// Outside a cycle of tail calls, a plain call costs only a bounded amount of stack.
    fn tail_call(&mut self, call: &Call) {
        let (context, callee) = (self.context, call.function);
        let convention = Convention::of(context, callee);
        if context.calls.same_group(self.function, callee) {
            let arguments = self.arguments(call);
            let arguments = self.settled(arguments);
            for (parameter, argument) in self.parameters(callee).iter().zip(arguments) {
                self.out.line(format_args!("{parameter} = {argument};"));
            }
            let name = &context.program[callee].name;
            self.out.line(format_args!("goto {name}_start;"));
        } else if convention == Convention::of(context, self.function) {
            let (name, arguments) = (context.function_name(callee, "fun"), self.arguments(call));
            self.out.line(convention.forward(&name, arguments));
        } else {
            // The conventions differ only where the caller throws and the callee does not.
            let words = self.invoke(call).words;
            self.return_words(&words);
        }
    }

    fn return_words(&mut self, words: &[String]) {
        let convention = Convention::of(self.context, self.function);
        let line = match convention {
            Convention::Word => format!("return {};", words[0]),
            Convention::Pair => format!("return (word_pair){{ {}, {} }};", words[0], words[1]),
            Convention::WordAndTag => format!("return (word_pair){{ {}, 0 }};", words[0]),
            Convention::Memory | Convention::MemoryAndTag => {
                for (index, word) in words.iter().enumerate() {
                    self.out.line(format_args!("result[{index}] = {word};"));
                }
                match convention {
                    Convention::Memory => "return;".into(),
                    _ => self.return_tag("0"),
                }
            }
        };
        self.out.line(line);
    }

    fn return_tag(&self, tag: &str) -> String {
        match Convention::of(self.context, self.function) {
            Convention::WordAndTag => format!("return (word_pair){{ 0, {tag} }};"),
            _ => format!("return {tag};"),
        }
    }
}
