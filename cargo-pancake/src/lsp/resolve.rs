//! What the name under the cursor stands for.
//!
//! It goes by spelling and scope, so it also serves annotations, macro bodies and unfinished code.

use super::declarations::{self, Declaration};
use super::module::Analysis;
use pancake_lang::preprocess::Definition;
use pancake_lang::program::{
    Exception, Expr, ExprKind, Foreign, Function, Global, Local, LocalId, NamedStruct, Program,
    Shape, Stmt, StmtKind, Target, Var,
};
use pancake_lang::source::{FileId, Span};
use pancake_lang::walk::statements;

pub enum Meaning<'a> {
    File(FileId),
    Macro(&'a Definition),
    Local(&'a Local),
    Global(&'a Global),
    Function(&'a Function),
    Struct(&'a NamedStruct),
    Field(&'a NamedStruct, usize),
    Exception(&'a Exception),
    /// With the method that models it.
    Foreign(&'a Foreign, Option<Declaration>),
    Specification(Declaration),
}

impl Meaning<'_> {
    pub fn definition(&self) -> Option<Span> {
        Some(match self {
            Meaning::File(file) => Span::new(*file, 0, 0),
            Meaning::Macro(definition) => definition.span,
            Meaning::Local(local) => local.span,
            Meaning::Global(global) => global.span,
            Meaning::Function(function) => function.span,
            Meaning::Struct(named) | Meaning::Field(named, _) => named.span,
            Meaning::Exception(exception) => exception.span,
            Meaning::Foreign(_, method) => method.as_ref()?.span,
            Meaning::Specification(declaration) => declaration.span,
        })
    }
}

/// A name with the text around it, and its place in the analysed text.
pub struct Cursor<'t> {
    pub before: &'t str,
    pub name: &'t str,
    pub after: &'t str,
    pub file: FileId,
    pub offset: u32,
}

impl Cursor<'_> {
    fn is_in(&self, span: Span) -> bool {
        span.file == self.file && (span.start..span.end).contains(&self.offset)
    }

    fn follows(&self, word: &str) -> bool {
        let lead = self.before.trim_end().strip_suffix(word);
        lead.is_some_and(|lead| !lead.ends_with(super::text::is_name_character))
    }
}

pub fn resolve<'a>(analysis: &'a Analysis, cursor: &Cursor) -> Option<Meaning<'a>> {
    let directives = &analysis.loaded.directives;
    if let Some(&(_, file)) = directives
        .includes
        .iter()
        .find(|(span, _)| cursor.is_in(*span))
    {
        return Some(Meaning::File(file));
    }
    let definitions = directives.definitions.iter();
    let mut macros = definitions.filter(|definition| definition.name == cursor.name);
    let is_not_later = |definition: &&Definition| {
        definition.span.file != cursor.file || definition.span.start <= cursor.offset
    };
    let program = analysis.loaded.program.as_ref();
    let in_force = macros.clone().rfind(is_not_later).map(Meaning::Macro);
    in_force
        .or_else(|| in_program(analysis, program?, cursor))
        .or_else(|| macros.next().map(Meaning::Macro))
}

fn in_program<'a>(
    analysis: &'a Analysis,
    program: &'a Program,
    cursor: &Cursor,
) -> Option<Meaning<'a>> {
    let name = cursor.name;
    if cursor.before.ends_with('@') {
        let foreign = program
            .foreign
            .iter()
            .find(|foreign| foreign.name == name)?;
        let method = |name: &str| declarations::find(analysis, program, name);
        return Some(Meaning::Foreign(
            foreign,
            method(&format!("ffi{name}")).or_else(|| method(name)),
        ));
    }
    let enclosing = program
        .functions
        .iter()
        .find(|function| cursor.is_in(function.extent));
    let local = || local(enclosing?, cursor).map(Meaning::Local);
    let global = || {
        program
            .globals
            .iter()
            .rfind(|global| global.name == name)
            .map(Meaning::Global)
    };
    let function = || Some(Meaning::Function(&program[program.function_named(name)?]));
    let named = || {
        Some(Meaning::Struct(
            program.structs.iter().find(|named| named.name == name)?,
        ))
    };
    let exception = || {
        Some(Meaning::Exception(
            program.exceptions.iter().find(|e| e.name == name)?,
        ))
    };
    let field = || field(program, enclosing, cursor);
    let specified = || declarations::find(analysis, program, name).map(Meaning::Specification);
    let after = cursor.after.trim_start();
    let by_context = if after.starts_with('(') {
        function().or_else(specified)
    } else if cursor.before.ends_with('.') && !cursor.before.ends_with("..") {
        field().or_else(global).or_else(specified)
    } else if ["throw", "throws", "catch", "exception"]
        .iter()
        .any(|word| cursor.follows(word))
    {
        exception()
    } else if cursor.follows("lds") || cursor.follows("struct") {
        named()
    } else if cursor.before.trim_end().ends_with(['<', ',']) && after.starts_with("= ") {
        field()
    } else {
        None
    };
    let variable = by_context.or_else(local).or_else(global);
    variable
        .or_else(named)
        .or_else(specified)
        .or_else(function)
        .or_else(field)
        .or_else(|| pasted(program, enclosing?, cursor))
}

/// What a macro makes of the name, as in `QUEUE(push)(x)` where `QUEUE` pastes a prefix on.
fn pasted<'a>(
    program: &'a Program,
    enclosing: &'a Function,
    cursor: &Cursor,
) -> Option<Meaning<'a>> {
    let is_made_here = |span: Span, name: &str| {
        span.expansion.is_some() && cursor.is_in(span) && name.contains(cursor.name)
    };
    let here = || statements(&enclosing.body).filter(|stmt| cursor.is_in(stmt.span));
    let callees = here()
        .filter_map(Stmt::call)
        .map(|call| (call.span, &program[call.function]));
    let mut functions = callees.chain([(enclosing.span, enclosing)]);
    let function = functions.find(|(span, function)| is_made_here(*span, &function.name));
    let mut parts = here().flat_map(Stmt::operands).flat_map(Expr::parts);
    function
        .map(|(_, function)| Meaning::Function(function))
        .or_else(|| {
            parts.find_map(|expr| match expr.kind {
                ExprKind::Var(Var::Global(id)) if is_made_here(expr.span, &program[id].name) => {
                    Some(Meaning::Global(&program[id]))
                }
                _ => None,
            })
        })
}

fn local<'a>(function: &'a Function, cursor: &Cursor) -> Option<&'a Local> {
    let mut namesakes = function
        .locals
        .iter()
        .filter(|local| local.name == cursor.name);
    if let Some(declared_here) = namesakes.clone().find(|local| cursor.is_in(local.span)) {
        return Some(declared_here);
    }
    let mut scope: Vec<LocalId> = (0..function.parameter_count as u32).map(LocalId).collect();
    if !scope_at(&function.body, cursor, &mut scope) {
        // The cursor is in text that was typed since the last sound program.
        return namesakes.rfind(|local| local.span.start <= cursor.offset);
    }
    scope
        .iter()
        .map(|&id| &function[id])
        .rfind(|local| local.name == cursor.name)
}

/// Adds the locals that the statement under the cursor sees. Gives whether there is one.
fn scope_at(block: &[Stmt], cursor: &Cursor, scope: &mut Vec<LocalId>) -> bool {
    let outer = scope.len();
    for stmt in block {
        if cursor.is_in(stmt.span)
            || stmt
                .blocks()
                .iter()
                .any(|inner| scope_at(inner, cursor, scope))
        {
            return true;
        }
        if let StmtKind::Assign { target, .. }
        | StmtKind::AddWithCarry { target, .. }
        | StmtKind::Call {
            target: Some(target),
            ..
        } = stmt.kind
            && let Target::Declare(local) = target
        {
            scope.push(local);
        }
    }
    scope.truncate(outer);
    false
}

/// The field of the innermost struct around the cursor that has one of this name, or else of any.
fn field<'a>(
    program: &'a Program,
    enclosing: Option<&'a Function>,
    cursor: &Cursor,
) -> Option<Meaning<'a>> {
    let body = enclosing
        .into_iter()
        .flat_map(|function| statements(&function.body));
    let operands = body
        .filter(|stmt| cursor.is_in(stmt.span))
        .flat_map(Stmt::operands);
    let around = operands
        .flat_map(Expr::parts)
        .filter(|expr| cursor.is_in(expr.span));
    let shapes = around.filter_map(|expr| match &expr.kind {
        ExprKind::Field { of, .. } => Some(&of.shape),
        ExprKind::Struct(_) => Some(&expr.shape),
        _ => None,
    });
    let field_of = |named: &'a NamedStruct| {
        let index = named
            .field_names
            .iter()
            .position(|field| field == cursor.name)?;
        Some(Meaning::Field(named, index))
    };
    let exact = shapes.filter_map(|shape| match shape {
        Shape::Named(named) => field_of(named),
        _ => None,
    });
    exact
        .last()
        .or_else(|| program.structs.iter().find_map(|named| field_of(named)))
}
