//! A program as it was written, before names are resolved.

use crate::program::{Annotation, BinaryOp, Width};
use crate::source::Span;

/// The one function that is built in.
pub(crate) const ADD_WITH_CARRY: &str = "__add_with_carry__";

#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Shape {
    pub kind: ShapeKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum ShapeKind {
    Words(usize),
    Tuple(Vec<Shape>),
    Named(Name),
}

/// A name that is being declared.
#[derive(Clone, Debug)]
pub(crate) struct Binding {
    pub shape: Option<Shape>,
    pub name: Name,
}

#[derive(Clone, Debug)]
pub(crate) struct Item {
    pub kind: ItemKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum ItemKind {
    Function(Function),
    Global(Binding, Expr),
    Exception(Name, Shape),
    Struct(Name, Vec<Binding>),
    Annotation(Annotation),
}

#[derive(Clone, Debug)]
pub(crate) struct Function {
    pub inline: bool,
    pub export: bool,
    /// Its name and the shape of its result.
    pub head: Binding,
    pub parameters: Vec<Binding>,
    pub body: Block,
    /// The closing brace.
    pub close: Span,
}

pub(crate) type Block = Vec<Stmt>;

#[derive(Clone, Debug)]
pub(crate) struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub name: Name,
    pub arguments: Vec<Expr>,
    pub span: Span,
}

/// What stands after `=` or `return`.
#[derive(Clone, Debug)]
pub(crate) enum Value {
    Expr(Expr),
    Call(Call),
}

#[derive(Clone, Debug)]
pub(crate) struct Try {
    pub target: Option<Name>,
    pub call: Call,
    pub exception: Name,
    pub payload: Name,
    pub body: Block,
}

#[derive(Clone, Debug)]
pub(crate) enum StmtKind {
    Skip,
    Tick,
    Declare(Binding, Value),
    Assign(Name, Value),
    Call(Call),
    /// The name is without its `@`.
    Foreign(Call),
    Store(Width, Expr, Expr),
    SharedLoad(Width, Name, Expr),
    SharedStore(Width, Expr, Expr),
    Try(Box<Try>),
    If(Expr, Block, Option<Block>),
    While(Expr, Block),
    Block(Block),
    Break,
    Continue,
    Return(Value),
    Throw(Name, Expr),
    Annotation(Annotation),
}

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// The levels of the tree from here down.
    pub height: u16,
    pub bracketed: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum ExprKind {
    Number(u64),
    /// The number as it stands after the `-`.
    Negative(u64),
    Bool(bool),
    Base,
    Top,
    BytesInWord,
    Var(String),
    Tuple(Vec<Expr>),
    Struct(Box<Name>, Vec<(Name, Expr)>),
    Index(Box<Expr>, u64),
    Field(Box<Expr>, Box<Name>),
    /// `lds`
    LoadShape(Box<Shape>, Box<Expr>),
    /// `ld8` and `ld32`
    Load(Width, Box<Expr>),
    Not(Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
}

/// How tightly a form binds, loosest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    LogicalOr,
    LogicalAnd,
    Equality,
    Order,
    LoadShape,
    Load8,
    Load32,
    Or,
    Xor,
    And,
    Shift,
    Sum,
    Product,
    Not,
}

impl Level {
    /// An operator's own level, and the loosest that its right operand may have.
    pub fn of(op: BinaryOp) -> (Level, Level) {
        match op {
            BinaryOp::LogicalOr => (Level::LogicalOr, Level::LogicalAnd),
            BinaryOp::LogicalAnd => (Level::LogicalAnd, Level::Equality),
            BinaryOp::Equal | BinaryOp::NotEqual => (Level::Equality, Level::Order),
            BinaryOp::Or => (Level::Or, Level::Xor),
            BinaryOp::Xor => (Level::Xor, Level::And),
            BinaryOp::And => (Level::And, Level::Shift),
            BinaryOp::Add | BinaryOp::Sub => (Level::Sum, Level::Product),
            BinaryOp::Mul => (Level::Product, Level::Not),
            _ if op.is_shift() => (Level::Shift, Level::Sum),
            _ => (Level::Order, Level::LoadShape),
        }
    }
}
