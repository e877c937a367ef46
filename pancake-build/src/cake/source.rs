//! The checked program as plain Pancake, written so that `cake` gives it our meaning.
//!
//! - `cake` throws `main`'s result away, returns 2 on overflow and has no outermost handler. So
//!   each entry point is wrapped, and reports its result or exception by a foreign call.
//! - Some releases read `@top` as `@base`, so it is spelt out.
//! - `cake` looks for the names under `ld32` and `st32` among globals, so locals go through one.

use super::{internal_symbol, wrapper_name};
use pancake_lang::abi::Module;
use pancake_lang::program::{
    Block, Call, Expr, ExprKind, Function, FunctionId, Program, Shape, StmtKind, Target, Var, Width,
};
use pancake_lang::source::Span;

/// Source text, and where each of its lines came from.
pub(super) struct Listing {
    /// Double-spaced, because some releases report a parse error one line late.
    pub text: String,
    /// How many words of globals were added to the program's own.
    pub scratch_globals: usize,
    origins: Vec<Span>,
    functions: Vec<(String, Span)>,
}

impl Listing {
    /// The origin of a line of the text, counted from 1.
    pub fn origin(&self, line: usize) -> Option<Span> {
        self.origins.get(line.checked_sub(1)? / 2).copied()
    }

    /// The origin of the function with this name in the text.
    pub fn function(&self, name: &str) -> Option<Span> {
        let found = self.functions.iter().find(|(known, _)| known == name);
        found.map(|&(_, span)| span)
    }
}

pub(super) fn print(program: &Program, module: &Module) -> Listing {
    let mut printer = Printer {
        program,
        module,
        function: &program[program.main],
        origin: program[program.main].span,
        lines: Vec::new(),
        functions: Vec::new(),
        scratch_in_use: 0,
        scratch_globals: 0,
    };
    printer.declarations();
    for id in (0..program.functions.len() as u32).map(FunctionId) {
        printer.function(id);
        if id == program.main || program[id].export {
            printer.entry_point(id);
        }
    }
    for index in 0..printer.scratch_globals {
        printer.line(format!("var 1 {} = 0;", printer.scratch_name(index)));
    }
    let (lines, origins): (Vec<String>, Vec<Span>) = printer.lines.into_iter().unzip();
    Listing {
        text: lines.join("\n\n") + "\n",
        scratch_globals: printer.scratch_globals,
        origins,
        functions: printer.functions,
    }
}

struct Printer<'a> {
    program: &'a Program,
    module: &'a Module,
    function: &'a Function,
    origin: Span,
    lines: Vec<(String, Span)>,
    functions: Vec<(String, Span)>,
    /// How many scratch globals the current statement has filled.
    scratch_in_use: usize,
    scratch_globals: usize,
}

impl<'a> Printer<'a> {
    fn line(&mut self, text: impl Into<String>) {
        self.lines.push((text.into(), self.origin));
    }

    fn open_function(&mut self, modifier: &str, result: &Shape, name: &str, parameters: &str) {
        self.functions.push((name.into(), self.origin));
        self.line(format!("{modifier}fun {} {name}({parameters}) {{", result));
    }

    fn declarations(&mut self) {
        for named in &self.program.structs {
            let field = |(name, of): (&String, &Shape)| format!("{} {name}", of);
            let fields = list(named.field_names.iter().zip(&named.fields).map(field));
            self.origin = named.span;
            self.line(format!("struct {} {{ {fields} }}", named.name));
        }
        for exception in &self.program.exceptions {
            self.origin = exception.span;
            self.line(format!(
                "exception {} : {};",
                exception.name, exception.shape
            ));
        }
        for global in &self.program.globals {
            self.origin = global.span;
            let value = self.expression(&global.initial);
            self.line(format!("var {} {} = {value};", global.shape, global.name));
        }
    }

    fn function_name(&self, id: FunctionId) -> String {
        match id == self.program.main {
            true => internal_symbol(self.module, "main"),
            false => self.program[id].name.clone(),
        }
    }

    fn function(&mut self, id: FunctionId) {
        let function: &'a Function = &self.program[id];
        (self.function, self.origin) = (function, function.span);
        let parameters = function.parameters().iter();
        let parameters = list(parameters.map(|local| format!("{} {}", local.shape, local.name)));
        let modifier = if function.inline { "inline " } else { "" };
        self.open_function(
            modifier,
            &function.result,
            &self.function_name(id),
            &parameters,
        );
        self.block(&function.body);
        self.line("}");
    }

    /// A `try` catches one exception, so there is one layer for each.
    fn entry_point(&mut self, id: FunctionId) {
        let (program, module) = (self.program, self.module);
        let function = &program[id];
        self.origin = function.span;
        let own = |name: &str| internal_symbol(module, name);
        let names = || (0..function.parameter_count).map(|index| own(&format!("a{index}")));
        let (parameters, arguments) =
            (list(names().map(|name| format!("1 {name}"))), list(names()));
        let (result, payload) = (own("result"), own("payload"));

        let mut inner = self.function_name(id);
        for (index, exception) in program.exceptions.iter().enumerate() {
            let layer = own(&format!("catch{index}_{}", function.name));
            self.open_function("", &Shape::Word, &layer, &parameters);
            self.line(format!("var 1 {result} = 0;"));
            self.line(format!(
                "var {} {payload} = {};",
                exception.shape,
                zero(&exception.shape)
            ));
            self.line(format!(
                "try {result} = {inner}({arguments}) catch {} => {payload} {{",
                exception.name
            ));
            self.line(format!("@{}(0, 0, 0, 0);", own("escaped")));
            self.line("}");
            self.line(format!("return {result};"));
            self.line("}");
            inner = layer;
        }
        match id == program.main {
            true => self.open_function("", &Shape::Word, "main", ""),
            false => {
                let name = wrapper_name(module, &function.name);
                self.open_function("export ", &Shape::Word, &name, &parameters);
            }
        }
        self.line(format!("var 1 {result} = {inner}({arguments});"));
        // With a length of 0, any pointer is allowed.
        self.line(format!("@{}({result}, 0, 0, 0);", own("returned")));
        self.line("return 0;");
        self.line("}");
    }

    fn block(&mut self, block: &Block) {
        let outer = self.origin;
        for statement in block {
            (self.origin, self.scratch_in_use) = (statement.span, 0);
            if let Some(last_line) = self.statement(&statement.kind) {
                self.line(last_line);
            }
        }
        self.origin = outer;
    }

    /// Prints all but the statement's last line.
    fn statement(&mut self, statement: &StmtKind) -> Option<String> {
        Some(match statement {
            StmtKind::Annotation(_) => return None,
            StmtKind::Skip => "skip;".into(),
            StmtKind::Break => "break;".into(),
            StmtKind::Continue => "continue;".into(),
            StmtKind::Assign { target, value } => {
                format!("{}{};", self.target(Some(*target)), self.expression(value))
            }
            StmtKind::Store {
                width: Width::U32,
                address,
                value,
            } => {
                format!(
                    "st32 {}, {};",
                    self.without_locals(address),
                    self.without_locals(value)
                )
            }
            StmtKind::Store {
                width,
                address,
                value,
            } => {
                let (address, value) = (self.expression(address), self.expression(value));
                format!("st{} {address}, {value};", suffix(*width, ""))
            }
            StmtKind::SharedLoad {
                width,
                target,
                address,
            } => {
                let address = self.expression(address);
                format!(
                    "!ld{} {}, {address};",
                    suffix(*width, "w"),
                    self.variable(*target)
                )
            }
            StmtKind::SharedStore {
                width,
                address,
                value,
            } => {
                let (address, value) = (self.expression(address), self.expression(value));
                format!("!st{} {address}, {value};", suffix(*width, "w"))
            }
            StmtKind::Call {
                target,
                call,
                handler: None,
            } => {
                format!("{}{};", self.target(*target), self.call(call))
            }
            StmtKind::Call {
                target,
                call,
                handler: Some(handler),
            } => {
                let guarded = self.target(*target) + &self.call(call);
                let exception = &self.program[handler.exception].name;
                let payload = &self.function[handler.payload].name;
                self.line(format!("try {guarded} catch {exception} => {payload} {{"));
                self.block(&handler.body);
                "}".into()
            }
            StmtKind::TailCall(call) => format!("return {};", self.call(call)),
            StmtKind::AddWithCarry { target, operands } => {
                let operands = self.expressions(operands.as_slice());
                format!(
                    "{}__add_with_carry__({operands});",
                    self.target(Some(*target))
                )
            }
            StmtKind::Foreign {
                function,
                arguments,
            } => {
                let arguments = self.expressions(arguments.as_slice());
                format!("@{}({arguments});", self.program[*function].name)
            }
            StmtKind::If {
                condition,
                then,
                otherwise,
            } => {
                let condition = self.expression(condition);
                self.line(format!("if {condition} {{"));
                self.block(then);
                if !otherwise.is_empty() {
                    self.line("} else {");
                    self.block(otherwise);
                }
                "}".into()
            }
            StmtKind::While { condition, body } => {
                self.loop_head(condition);
                self.block(body);
                "}".into()
            }
            StmtKind::Block(block) => {
                self.line("{");
                self.block(block);
                "};".into()
            }
            StmtKind::Return(value) => format!("return {};", self.expression(value)),
            StmtKind::Throw { exception, value } => {
                let value = self.expression(value);
                format!("throw {} {value};", self.program[*exception].name)
            }
        })
    }

    /// Scratch globals must be filled before every test, so then the test moves into the loop.
    fn loop_head(&mut self, condition: &Expr) {
        let head = self.lines.len();
        self.line("while 1 {");
        let condition = self.expression(condition);
        match self.scratch_in_use {
            0 => self.lines[head].0 = format!("while {condition} {{"),
            _ => self.line(format!("if {condition} == 0 {{ break; }}")),
        }
    }

    fn variable(&self, var: Var) -> &'a str {
        match var {
            Var::Local(local) => &self.function[local].name,
            Var::Global(global) => &self.program[global].name,
        }
    }

    fn target(&self, target: Option<Target>) -> String {
        match target {
            None => String::new(),
            Some(Target::Assign(var)) => format!("{} = ", self.variable(var)),
            Some(Target::Declare(local)) => {
                let local = &self.function[local];
                format!("var {} {} = ", local.shape, local.name)
            }
        }
    }

    fn call(&mut self, call: &Call) -> String {
        format!(
            "{}({})",
            self.function_name(call.function),
            self.expressions(&call.arguments)
        )
    }

    fn expressions(&mut self, expressions: &[Expr]) -> String {
        list(expressions.iter().map(|expr| self.expression(expr)))
    }

    fn scratch_name(&self, index: usize) -> String {
        internal_symbol(self.module, &format!("scratch{index}"))
    }

    fn without_locals(&mut self, expr: &Expr) -> String {
        let text = self.expression(expr);
        if !names_a_local(expr) {
            return text;
        }
        let scratch = self.scratch_name(self.scratch_in_use);
        self.scratch_in_use += 1;
        self.scratch_globals = self.scratch_globals.max(self.scratch_in_use);
        self.line(format!("{scratch} = {text};"));
        scratch
    }

    /// Text that can be an operand as it stands.
    fn expression(&mut self, expr: &Expr) -> String {
        match &expr.kind {
            ExprKind::Const(value) => value.to_string(),
            ExprKind::Var(var) => self.variable(*var).into(),
            ExprKind::Base => "@base".into(),
            ExprKind::Top => format!("(@base + {})", self.module.heap_bytes),
            ExprKind::Struct(fields) => {
                let values = fields.iter().map(|field| self.expression(field));
                literal(&expr.shape, values)
            }
            ExprKind::Field { of, index } => match &of.shape {
                Shape::Named(named) => {
                    format!("{}.{}", self.expression(of), named.field_names[*index])
                }
                _ => format!("{}.{index}", self.expression(of)),
            },
            ExprKind::Load { width, address } => match width {
                Width::U64 => format!("(lds {} {})", expr.shape, self.expression(address)),
                Width::U32 => format!("(ld32 {})", self.without_locals(address)),
                _ => format!("(ld8 {})", self.expression(address)),
            },
            ExprKind::Not(operand) => format!("(!{})", self.expression(operand)),
            ExprKind::Binary { op, left, right } => {
                let (left, right) = (self.expression(left), self.expression(right));
                format!("({left} {} {right})", op.symbol())
            }
        }
    }
}

fn names_a_local(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Var(var) => matches!(var, Var::Local(_)),
        ExprKind::Const(_) | ExprKind::Base | ExprKind::Top => false,
        ExprKind::Struct(fields) => fields.iter().any(names_a_local),
        ExprKind::Field { of: inner, .. }
        | ExprKind::Load { address: inner, .. }
        | ExprKind::Not(inner) => names_a_local(inner),
        ExprKind::Binary { left, right, .. } => names_a_local(left) || names_a_local(right),
    }
}

fn list(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<String>>().join(", ")
}

fn literal(of: &Shape, values: impl Iterator<Item = String>) -> String {
    let Shape::Named(named) = of else {
        return format!("(< {} >)", list(values));
    };
    let fields = named.field_names.iter().zip(values);
    let fields = list(fields.map(|(name, value)| format!("{name} = {value}")));
    format!("({} < {fields} >)", named.name)
}

fn zero(of: &Shape) -> String {
    match of {
        Shape::Word => "0".into(),
        _ => literal(of, of.fields().iter().map(zero)),
    }
}

fn suffix(width: Width, for_words: &'static str) -> &'static str {
    match width {
        Width::U8 => "8",
        Width::U16 => "16",
        Width::U32 => "32",
        Width::U64 => for_words,
    }
}
