//! The static checker: resolves names, checks shapes, and builds the [`Program`].

mod call;
mod doc;
mod expr;
mod names;
mod shape;
mod stmt;

use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::program::{
    Exception, ExceptionId, Expr, ExprKind, ForeignId, Function, FunctionId, Global, GlobalId,
    NamedStruct, Program, Shape, Stmt, StmtId, StmtKind, Var,
};
use crate::report::Report;
use crate::source::{FileId, SourceMap, Span};
use crate::syntax::{self, Binding, Item, ItemKind, Name};
use names::{Table, Variables, duplicate};
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

/// What callers need to know of a function. A shape is `None` if it has an error.
struct Signature<'s> {
    syntax: &'s syntax::Function,
    extent: Span,
    parameters: Vec<Option<Shape>>,
    result: Option<Shape>,
}

/// What bodies return where no result shape is written, which Pancake allowed until August 2025.
#[derive(Default)]
struct UndeclaredResults {
    shapes: HashMap<FunctionId, Shape>,
    /// For each function, those that end by calling it.
    tail_callers: HashMap<FunctionId, Vec<FunctionId>>,
}

impl UndeclaredResults {
    fn through_tail_calls(mut self) -> HashMap<FunctionId, Shape> {
        let mut waiting: Vec<FunctionId> = self.shapes.keys().copied().collect();
        waiting.sort();
        while let Some(callee) = waiting.pop() {
            for caller in self.tail_callers.remove(&callee).unwrap_or_default() {
                if !self.shapes.contains_key(&caller) {
                    self.shapes.insert(caller, self.shapes[&callee].clone());
                    waiting.push(caller);
                }
            }
        }
        self.shapes
    }
}

struct Checker<'s> {
    sources: &'s SourceMap,
    report: Report,
    program: Program,
    structs: Table<'s, Option<Arc<NamedStruct>>>,
    exceptions: Table<'s, Option<(ExceptionId, Shape)>>,
    functions: Table<'s, FunctionId>,
    foreign: HashMap<&'s str, ForeignId>,
    variables: Variables<'s>,
    /// With those declared later, to explain why they are unknown.
    all_structs: HashMap<&'s str, Span>,
    all_globals: HashMap<&'s str, Span>,
    signatures: Vec<Rc<Signature<'s>>>,
    inferred_results: &'s HashMap<FunctionId, Shape>,
    undeclared: UndeclaredResults,
    body: stmt::Body<'s>,
}

/// The program, unless an error was reported.
pub(crate) fn check(items: &[Item], sources: &SourceMap, report: &mut Report) -> Option<Program> {
    let (none, inferred);
    none = HashMap::new();
    let mut checker = Checker::new(sources, report.clone(), &none);
    checker.items(items);
    if !checker.undeclared.shapes.is_empty() {
        inferred = std::mem::take(&mut checker.undeclared).through_tail_calls();
        checker = Checker::new(sources, report.clone(), &inferred);
        checker.items(items);
    }
    *report = checker.report;
    (!report.has_errors()).then_some(checker.program)
}

impl<'s> Checker<'s> {
    fn new(
        sources: &'s SourceMap,
        report: Report,
        inferred_results: &'s HashMap<FunctionId, Shape>,
    ) -> Self {
        Self {
            sources,
            report,
            program: Program {
                structs: Vec::new(),
                exceptions: Vec::new(),
                globals: Vec::new(),
                functions: Vec::new(),
                foreign: Vec::new(),
                annotations: Vec::new(),
                main: FunctionId(0),
                constants: Vec::new(),
            },
            structs: Table::new(),
            exceptions: Table::new(),
            functions: Table::new(),
            foreign: HashMap::new(),
            variables: Variables::default(),
            all_structs: HashMap::new(),
            all_globals: HashMap::new(),
            signatures: Vec::new(),
            inferred_results,
            undeclared: UndeclaredResults::default(),
            body: stmt::Body::default(),
        }
    }

    fn error<T>(&mut self, error: Diagnostic) -> Option<T> {
        self.report.add(error);
        None
    }

    fn items(&mut self, items: &'s [Item]) {
        for item in items.iter().rev() {
            match &item.kind {
                ItemKind::Struct(name, _) => self.all_structs.insert(&name.text, name.span),
                ItemKind::Global(Binding { name, .. }, _) => {
                    self.all_globals.insert(&name.text, name.span)
                }
                _ => None,
            };
        }
        for item in items {
            if let ItemKind::Struct(name, fields) = &item.kind {
                self.declare_struct(name, fields);
            }
        }
        for item in items {
            match &item.kind {
                ItemKind::Function(function) => self.declare_function(function, item.span),
                ItemKind::Global(binding, value) => self.declare_global(binding, value, item.span),
                ItemKind::Exception(name, shape) => self.declare_exception(name, shape),
                ItemKind::Annotation(annotation) => {
                    self.program.annotations.push(annotation.clone());
                }
                ItemKind::Struct(..) => {}
            }
        }
        for index in 0..self.signatures.len() {
            let function = self.function(FunctionId(index as u32));
            self.program.functions.extend(function);
        }
        self.program.main = match self.functions.get("main") {
            Some(&(main, _)) => main,
            None => {
                self.program.functions.push(supplied_main());
                FunctionId(self.program.functions.len() as u32 - 1)
            }
        };
    }

    /// The shapes of parameters or fields, whose names must differ.
    fn members(&mut self, kind: &str, members: &[Binding]) -> Vec<Option<Shape>> {
        let mut seen: HashMap<&str, Span> = HashMap::new();
        for Binding { name, .. } in members {
            if let Some(first) = seen.insert(&name.text, name.span) {
                self.report.add(duplicate(kind, name, first));
            }
        }
        members
            .iter()
            .map(|member| self.declared_shape(member))
            .collect()
    }

    fn declare_struct(&mut self, name: &'s Name, members: &[Binding]) {
        if let Some(&(_, first)) = self.structs.get(name.text.as_str()) {
            return self.report.add(duplicate("struct", name, first));
        }
        let fields: Option<Vec<Shape>> = self.members("field", members).into_iter().collect();
        let fields = fields.filter(|fields| self.within_limits(fields, name.span).is_some());
        let named = fields.map(|fields| {
            Arc::new(NamedStruct {
                name: name.text.clone(),
                field_names: members
                    .iter()
                    .map(|field| field.name.text.clone())
                    .collect(),
                fields,
                span: name.span,
            })
        });
        self.program.structs.extend(named.clone());
        self.structs.insert(&name.text, (named, name.span));
    }

    fn declare_exception(&mut self, name: &'s Name, payload: &syntax::Shape) {
        if let Some(&(_, first)) = self.exceptions.get(name.text.as_str()) {
            return self.report.add(duplicate("exception", name, first));
        }
        let declared = self.shape(payload).map(|shape| {
            if shape.words() > limits::PAYLOAD_WORDS {
                let message = format!("a payload has at most {} words", limits::PAYLOAD_WORDS);
                let label = format!("this has {}", shape.words());
                let error = Diagnostic::error("payload-size", message);
                self.report.add(error.label(payload.span, label));
            }
            self.program.exceptions.push(Exception {
                name: name.text.clone(),
                shape: shape.clone(),
                span: name.span,
            });
            (ExceptionId(self.program.exceptions.len() as u32 - 1), shape)
        });
        self.exceptions.insert(&name.text, (declared, name.span));
    }

    fn declare_global(&mut self, binding: &'s Binding, value: &syntax::Expr, extent: Span) {
        let (shape, initial) = self.initialiser(binding, value);
        let id = GlobalId(self.program.globals.len() as u32);
        self.declare_variable(&binding.name, Var::Global(id), shape);
        self.program.globals.extend(initial.map(|initial| Global {
            name: binding.name.text.clone(),
            shape: initial.shape.clone(),
            initial,
            span: binding.name.span,
            doc: doc::comment_above(self.sources, extent),
        }));
    }

    fn declare_function(&mut self, function: &'s syntax::Function, extent: Span) {
        let name = &function.head.name;
        let id = FunctionId(self.signatures.len() as u32);
        match self.functions.get(name.text.as_str()) {
            Some(&(_, first)) => self.report.add(duplicate("function", name, first)),
            None => drop(self.functions.insert(&name.text, (id, name.span))),
        }
        if name.text == syntax::ADD_WITH_CARRY {
            let message = format!("`{}` is built in, so no call reaches this", name.text);
            self.report
                .add(Diagnostic::warning("unreachable", message).at(name.span));
        }
        let result = match self.inferred_results.get(&id) {
            Some(shape) => {
                self.note_inferred("fun", name, shape);
                Some(shape.clone())
            }
            None => self.declared_shape(&function.head),
        };
        let signature = Signature {
            syntax: function,
            extent,
            parameters: self.members("parameter", &function.parameters),
            result,
        };
        if signature.is_entry_point() {
            self.entry_point(&signature);
        }
        self.signatures.push(Rc::new(signature));
    }

    fn entry_point(&mut self, signature: &Signature) {
        let syntax::Function {
            head, parameters, ..
        } = signature.syntax;
        let refusal =
            |message: &str, span: Span| Diagnostic::error("entry-point", message).at(span);
        if head.name.text == "main" {
            if signature.syntax.export {
                let error = refusal("`main` cannot be exported", head.name.span);
                self.report
                    .add(error.help("it is an entry point already: remove `export`"));
            }
            if let Some(first) = parameters.first() {
                let error = refusal("`main` takes no parameters", first.name.span);
                self.report
                    .add(error.help("pass values to an exported function"));
            }
        } else if let Some(extra) = parameters.get(limits::EXPORT_PARAMETERS) {
            let limit = limits::EXPORT_PARAMETERS;
            let message = format!("an exported function takes at most {limit} parameters");
            self.report.add(refusal(&message, extra.name.span));
        }
        for (parameter, shape) in parameters.iter().zip(&signature.parameters) {
            if let Some(shape) = shape {
                self.must_be_word("an entry point's parameter", shape, parameter.name.span);
            }
        }
        if let (Some(written), Some(shape)) = (&head.shape, &signature.result) {
            self.must_be_word("an entry point's result", shape, written.span);
        }
    }
}

impl Signature<'_> {
    fn is_entry_point(&self) -> bool {
        self.syntax.export || self.syntax.head.name.text == "main"
    }
}

fn supplied_main() -> Function {
    let span = Span::new(FileId(0), 0, 0);
    let zero = Expr {
        kind: ExprKind::Const(0),
        shape: Shape::Word,
        span,
    };
    Function {
        name: "main".to_owned(),
        export: false,
        inline: false,
        parameter_count: 0,
        locals: Vec::new(),
        result: Shape::Word,
        body: vec![Stmt {
            id: StmtId(0),
            kind: StmtKind::Return(zero),
            span,
        }],
        span,
        extent: span,
        doc: String::new(),
    }
}
