//! Writes a program as plain Pancake, which `cake` reads without a preprocessor.

use crate::program::{self, Annotation, Program, Width};
use crate::source::Span;
use crate::syntax::{
    Binding, Call, Expr, ExprKind, Function, Item, ItemKind, Shape, ShapeKind, Stmt, StmtKind,
    Value,
};
use std::fmt::{self, Display, Formatter, Write};

/// Plain Pancake: no macros, no sugar, no comments, and every struct's shape declared.
#[derive(Clone, Debug, Default)]
pub struct Expanded {
    /// The program, one statement to a line.
    pub text: String,
    /// For each line of `text`, from the first, the source that it came from.
    pub line_spans: Vec<Option<Span>>,
}

/// Deeper blocks are not indented further, so that the text grows linearly.
const DEEPEST_INDENT: usize = 16;

struct Writer<'p> {
    expanded: Expanded,
    depth: usize,
    /// The locals that the function has yet to declare.
    locals: std::slice::Iter<'p, program::Local>,
}

pub(crate) fn expand(items: &[Item], program: &Program) -> Expanded {
    let mut writer = Writer {
        expanded: Expanded::default(),
        depth: 0,
        locals: [].iter(),
    };
    let (mut functions, mut globals) = (program.functions.iter(), program.globals.iter());
    let mut after_function = false;
    for (index, item) in items.iter().enumerate() {
        let is_function = matches!(item.kind, ItemKind::Function(_));
        if index > 0 && (is_function || after_function) {
            writer.expanded.text.push('\n');
            writer.expanded.line_spans.push(None);
        }
        after_function = is_function;
        let span = item.span;
        match &item.kind {
            ItemKind::Function(function) => {
                if let Some(checked) = functions.next() {
                    writer.function(function, checked);
                }
            }
            ItemKind::Global(binding, value) => {
                let binding = Declared(binding, globals.next().map(|global| &global.shape));
                writer.line(span, format_args!("var {binding} = {value};"));
            }
            ItemKind::Exception(name, shape) => {
                writer.line(span, format_args!("exception {} : {shape};", name.text));
            }
            ItemKind::Struct(name, fields) => {
                writer.line(
                    span,
                    format_args!("struct {} {{ {} }}", name.text, List(fields)),
                );
            }
            ItemKind::Annotation(annotation) => writer.annotation(annotation),
        }
    }
    writer.expanded
}

impl<'p> Writer<'p> {
    fn line(&mut self, span: Span, text: impl Display) {
        let indent = 4 * self.depth.min(DEEPEST_INDENT);
        // Writing to a `String` cannot fail.
        let _ = writeln!(self.expanded.text, "{:indent$}{text}", "");
        self.expanded.line_spans.push(Some(span));
    }

    fn annotation(&mut self, annotation: &Annotation) {
        // Neither a directive nor a line continuation may come of it. Offsets stay as they were.
        let text = annotation.text.replace("\n#", " #").replace("\\\n", "\\ ");
        let mut start = 0;
        for line in text.split('\n') {
            let end = start + line.len();
            let open = if start == 0 { "/@ " } else { "   " };
            let close = if end == text.len() { " @/" } else { "" };
            self.line(
                annotation.span_of(start..end),
                format_args!("{open}{line}{close}"),
            );
            start = end + 1;
        }
    }

    fn function(&mut self, function: &Function, checked: &'p program::Function) {
        self.locals = checked.locals[checked.parameter_count..].iter();
        let inline = if function.inline { "inline " } else { "" };
        let export = if function.export { "export " } else { "" };
        let head = Declared(&function.head, Some(&checked.result));
        let parameters = List(&function.parameters);
        self.line(
            checked.span,
            format_args!("{inline}{export}fun {head}({parameters}) {{"),
        );
        self.block(&function.body, function.close, "}");
    }

    fn block(&mut self, block: &[Stmt], span: Span, close: &str) {
        self.depth += 1;
        block.iter().for_each(|stmt| self.stmt(stmt));
        self.depth -= 1;
        self.line(span, close);
    }

    fn stmt(&mut self, stmt: &Stmt) {
        let span = stmt.span;
        let text = match &stmt.kind {
            StmtKind::Skip => "skip".to_owned(),
            StmtKind::Tick => "tick".to_owned(),
            StmtKind::Break => "break".to_owned(),
            StmtKind::Continue => "continue".to_owned(),
            StmtKind::Declare(binding, value) => {
                let binding = Declared(binding, self.locals.next().map(|local| &local.shape));
                format!("var {binding} = {value}")
            }
            StmtKind::Assign(name, value) => format!("{} = {value}", name.text),
            StmtKind::Call(call) => call.to_string(),
            StmtKind::Foreign(call) => format!("@{call}"),
            StmtKind::Store(Width::U64, address, value) => format!("st {address}, {value}"),
            StmtKind::Store(width, address, value) => {
                format!("st{} {address}, {value}", suffix(*width))
            }
            StmtKind::SharedStore(width, address, value) => {
                format!("!st{} {address}, {value}", suffix(*width))
            }
            StmtKind::SharedLoad(width, name, address) => {
                format!("!ld{} {}, {address}", suffix(*width), name.text)
            }
            StmtKind::Return(value) => format!("return {value}"),
            StmtKind::Throw(name, value) => format!("throw {} {value}", name.text),
            StmtKind::Annotation(annotation) => return self.annotation(annotation),
            StmtKind::Block(block) => {
                self.line(span, "{");
                return self.block(block, span, "};");
            }
            StmtKind::While(condition, body) => {
                self.line(span, format_args!("while {condition} {{"));
                return self.block(body, span, "}");
            }
            StmtKind::If(condition, then, otherwise) => {
                self.line(span, format_args!("if {condition} {{"));
                if otherwise.is_some() {
                    self.block(then, span, "} else {");
                }
                return self.block(otherwise.as_ref().unwrap_or(then), span, "}");
            }
            StmtKind::Try(guarded) => {
                let target = guarded
                    .target
                    .as_ref()
                    .map(|name| format!("{} = ", name.text));
                let (target, call) = (target.unwrap_or_default(), &guarded.call);
                let (exception, payload) = (&guarded.exception.text, &guarded.payload.text);
                self.line(
                    span,
                    format_args!("try {target}{call} catch {exception} => {payload} {{"),
                );
                return self.block(&guarded.body, span, "}");
            }
        };
        self.line(span, text + ";");
    }
}

fn suffix(width: Width) -> &'static str {
    match width {
        Width::U8 => "8",
        Width::U16 => "16",
        Width::U32 => "32",
        Width::U64 => "w",
    }
}

struct List<'a, T>(&'a [T]);

impl<T: Display> Display for List<'_, T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (index, element) in self.0.iter().enumerate() {
            write!(f, "{}{element}", if index == 0 { "" } else { ", " })?;
        }
        Ok(())
    }
}

/// A binding, with the shape that the checker gave it.
struct Declared<'a>(&'a Binding, Option<&'a program::Shape>);

impl Display for Declared<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match (&self.0.shape, self.1) {
            (None, Some(inferred)) if !inferred.is_word() => write!(f, "{inferred} {}", self.0),
            _ => self.0.fmt(f),
        }
    }
}

impl Display for Binding {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match &self.shape {
            Some(shape) => write!(f, "{shape} {}", self.name.text),
            None => f.write_str(&self.name.text),
        }
    }
}

impl Display for Shape {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match &self.kind {
            ShapeKind::Words(words) => write!(f, "{words}"),
            ShapeKind::Tuple(fields) => write!(f, "{{{}}}", List(fields)),
            ShapeKind::Named(name) => f.write_str(&name.text),
        }
    }
}

impl Display for Call {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}({})", self.name.text, List(&self.arguments))
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Value::Expr(expr) => expr.fmt(f),
            Value::Call(call) => call.fmt(f),
        }
    }
}

/// The brackets of the source are kept, and no others are needed: the tree was parsed from them.
impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.bracketed {
            true => write!(f, "({})", self.kind),
            false => self.kind.fmt(f),
        }
    }
}

impl Display for ExprKind {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            ExprKind::Number(value) => write!(f, "{value}"),
            ExprKind::Negative(value) => write!(f, "-{value}"),
            ExprKind::Bool(truth) => write!(f, "{truth}"),
            ExprKind::Base => f.write_str("@base"),
            ExprKind::Top => f.write_str("@top"),
            ExprKind::BytesInWord => f.write_str("@biw"),
            ExprKind::Var(name) => f.write_str(name),
            // The spaces keep the brackets of nested literals from reading as shifts.
            ExprKind::Tuple(fields) => write!(f, "< {} >", List(fields)),
            ExprKind::Struct(name, fields) => {
                write!(f, "{} <", name.text)?;
                for (index, (field, value)) in fields.iter().enumerate() {
                    write!(
                        f,
                        "{} {} = {value}",
                        if index == 0 { "" } else { "," },
                        field.text
                    )?;
                }
                f.write_str(" >")
            }
            ExprKind::Index(of, index) => write!(f, "{of}.{index}"),
            ExprKind::Field(of, name) => write!(f, "{of}.{}", name.text),
            ExprKind::LoadShape(shape, address) => write!(f, "lds {shape} {address}"),
            ExprKind::Load(width, address) => write!(f, "ld{} {address}", suffix(*width)),
            ExprKind::Not(operand) if starts_with_literal(operand) => write!(f, "! {operand}"),
            ExprKind::Not(operand) => write!(f, "!{operand}"),
            ExprKind::Binary(op, left, right) => write!(f, "{left} {} {right}", op.symbol()),
        }
    }
}

/// `!<` would be one token.
fn starts_with_literal(expr: &Expr) -> bool {
    match &expr.kind {
        _ if expr.bracketed => false,
        ExprKind::Index(of, _) | ExprKind::Field(of, _) => starts_with_literal(of),
        kind => matches!(kind, ExprKind::Tuple(_)),
    }
}
