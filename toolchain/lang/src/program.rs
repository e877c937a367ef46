//! A program that passed the static checks: names resolved, shapes known, sugar lowered.
//!
//! The interpreter, the verifier, the back ends and the validator all start from this tree.
//! A value is its words laid out flat, depth first, in declared order.

use crate::abi::Intrinsic;
use crate::source::Span;
use std::ops::{Index, Range};
use std::sync::Arc;

macro_rules! index_type {
    ($(#[$doc:meta])* $id:ident, $owner:ident . $field:ident : $item:ty) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $id(pub u32);

        impl Index<$id> for $owner {
            type Output = $item;
            fn index(&self, id: $id) -> &$item {
                &self.$field[id.0 as usize]
            }
        }
    };
}

index_type!(/** Indexes [`Program::functions`]. */ FunctionId, Program.functions: Function);
index_type!(/** Indexes [`Program::globals`]. */ GlobalId, Program.globals: Global);
index_type!(/** Indexes [`Program::exceptions`]. */ ExceptionId, Program.exceptions: Exception);
index_type!(/** Indexes [`Program::foreign`]. */ ForeignId, Program.foreign: Foreign);
index_type!(/** Indexes [`Function::locals`]. */ LocalId, Function.locals: Local);

/// A whole module.
#[derive(Clone, Debug)]
pub struct Program {
    /// Named structs, in source order.
    pub structs: Vec<Arc<NamedStruct>>,
    /// Declared exceptions.
    pub exceptions: Vec<Exception>,
    /// Globals, in the order in which their initialisers run.
    pub globals: Vec<Global>,
    /// Functions, in source order.
    pub functions: Vec<Function>,
    /// Foreign functions, in order of first use.
    pub foreign: Vec<Foreign>,
    /// Annotations outside any function, in source order.
    pub annotations: Vec<Annotation>,
    /// The user's `main`, or a supplied one that returns 0.
    pub main: FunctionId,
    /// The macros without parameters that are defined at the end of the text.
    pub constants: Vec<Constant>,
}

impl Program {
    /// The function of this name.
    pub fn function_named(&self, name: &str) -> Option<FunctionId> {
        let index = self
            .functions
            .iter()
            .position(|function| function.name == name)?;
        Some(FunctionId(index as u32))
    }
}

/// A macro without parameters.
#[derive(Clone, Debug)]
pub struct Constant {
    /// Its name.
    pub name: String,
    /// What it expands to, which is never empty. The span is its `#define`.
    pub body: Annotation,
}

/// The shape of a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Shape {
    /// One 64-bit word.
    Word,
    /// An unnamed struct with at least one field.
    Tuple(Arc<[Shape]>),
    /// A named struct.
    Named(Arc<NamedStruct>),
}

/// A `struct` declaration.
#[derive(Debug, PartialEq, Eq)]
pub struct NamedStruct {
    /// Its name.
    pub name: String,
    /// The fields' names, in declared order.
    pub field_names: Vec<String>,
    /// The fields' shapes, in the same order.
    pub fields: Vec<Shape>,
    /// Its name in the source.
    pub span: Span,
}

impl Shape {
    /// The fields. A word has none.
    pub fn fields(&self) -> &[Shape] {
        match self {
            Shape::Word => &[],
            Shape::Tuple(fields) => fields,
            Shape::Named(named) => &named.fields,
        }
    }

    /// How many words a value of this shape has.
    pub fn words(&self) -> usize {
        match self {
            Shape::Word => 1,
            _ => self.fields().iter().map(Shape::words).sum(),
        }
    }

    /// The words that field `index` occupies.
    pub fn field_words(&self, index: usize) -> Range<usize> {
        let start = self.fields()[..index].iter().map(Shape::words).sum();
        start..start + self.fields()[index].words()
    }
}

/// An `exception` declaration.
#[derive(Clone, Debug)]
pub struct Exception {
    /// Its name.
    pub name: String,
    /// The payload's shape.
    pub shape: Shape,
    /// Its name in the source.
    pub span: Span,
}

/// A global. A name declared twice gives two globals.
#[derive(Clone, Debug)]
pub struct Global {
    /// Its name.
    pub name: String,
    /// Its shape.
    pub shape: Shape,
    /// Its initialiser, which names only earlier globals.
    pub initial: Expr,
    /// Its name in the source.
    pub span: Span,
    /// The comment just above it, without comment marks.
    pub doc: String,
}

/// A function that the host supplies.
#[derive(Clone, Debug)]
pub struct Foreign {
    /// Its name, without the `@`.
    pub name: String,
    /// The barrier or cache operation that it stands for.
    pub intrinsic: Option<Intrinsic>,
    /// Its first use.
    pub span: Span,
}

/// A function. Every path through its body ends in a return, a tail call or a throw.
#[derive(Clone, Debug)]
pub struct Function {
    /// Its name.
    pub name: String,
    /// Declared `export`.
    pub export: bool,
    /// Declared `inline`.
    pub inline: bool,
    /// How many of [`Self::locals`], from the first, are parameters.
    pub parameter_count: usize,
    /// Parameters, then one local for each `var`, so that shadowing is already resolved.
    pub locals: Vec<Local>,
    /// The result's shape.
    pub result: Shape,
    /// The statements.
    pub body: Block,
    /// Its name in the source.
    pub span: Span,
    /// The whole definition.
    pub extent: Span,
    /// The comment just above it, without comment marks.
    pub doc: String,
}

impl Function {
    /// The parameters, in order.
    pub fn parameters(&self) -> &[Local] {
        &self.locals[..self.parameter_count]
    }
}

/// A parameter or local variable.
#[derive(Clone, Debug)]
pub struct Local {
    /// Its name.
    pub name: String,
    /// Its shape.
    pub shape: Shape,
    /// Its name in the source.
    pub span: Span,
}

/// A variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Var {
    /// Of the enclosing function.
    Local(LocalId),
    /// Of the module.
    Global(GlobalId),
}

/// Statements that form a scope.
pub type Block = Vec<Stmt>;

/// Numbers a function's statements from 0, each before those nested in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct StmtId(pub u32);

/// A statement.
#[derive(Clone, Debug)]
pub struct Stmt {
    /// Its number. Annotations count too.
    pub id: StmtId,
    /// What it does.
    pub kind: StmtKind,
    /// Its text; for `if`, `while` and `try`, the part before the block.
    pub span: Span,
}

/// Where a statement puts a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// `var x = ...`: in scope from after the statement to the end of the block.
    Declare(LocalId),
    /// `x = ...`
    Assign(Var),
}

impl Target {
    /// The variable that is written.
    pub fn var(self) -> Var {
        match self {
            Target::Declare(local) => Var::Local(local),
            Target::Assign(var) => var,
        }
    }
}

/// The size of a memory access.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[allow(missing_docs)]
pub enum Width {
    U8 = 1,
    U16 = 2,
    U32 = 4,
    U64 = 8,
}

impl Width {
    /// The size in bytes.
    pub fn bytes(self) -> u64 {
        self as u64
    }

    /// The largest value that fits.
    pub fn mask(self) -> u64 {
        u64::MAX >> (64 - 8 * self.bytes())
    }
}

/// A call of a Pancake function.
#[derive(Clone, Debug)]
pub struct Call {
    /// The callee.
    pub function: FunctionId,
    /// One for each parameter.
    pub arguments: Vec<Expr>,
    /// The callee's name at the call.
    pub span: Span,
}

/// The `catch` of a `try`.
#[derive(Clone, Debug)]
pub struct Handler {
    /// The exception that it catches. Others propagate.
    pub exception: ExceptionId,
    /// The existing local that receives the payload.
    pub payload: LocalId,
    /// What runs then.
    pub body: Block,
}

/// The kinds of statement. Every operand is evaluated before anything is written.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum StmtKind {
    /// `skip` and `tick`.
    Skip,
    /// `var x = e` and `x = e`.
    Assign { target: Target, value: Expr },
    /// `st` (`U64`, a value of any shape), `st32` and `st8`.
    Store {
        width: Width,
        address: Expr,
        value: Expr,
    },
    /// `!ld8` to `!ldw`: an observable event. The value is zero-extended.
    SharedLoad {
        width: Width,
        target: Var,
        address: Expr,
    },
    /// `!st8` to `!stw`: an observable event. The value is truncated.
    SharedStore {
        width: Width,
        address: Expr,
        value: Expr,
    },
    /// A call that comes back here. `target` is not written if the callee throws.
    Call {
        target: Option<Target>,
        call: Call,
        handler: Option<Handler>,
    },
    /// `return f(...)`, which needs no stack.
    TailCall(Call),
    /// `__add_with_carry__(a, b, c)`: `<sum, carry>`, where any non-zero `c` counts as 1.
    AddWithCarry {
        target: Target,
        operands: Box<[Expr; 3]>,
    },
    /// `@f(c, clen, a, alen)`: an observable event.
    Foreign {
        function: ForeignId,
        arguments: Box<[Expr; 4]>,
    },
    /// `if`, with an empty `otherwise` where there is no `else`.
    If {
        condition: Expr,
        then: Block,
        otherwise: Block,
    },
    /// `while`.
    While { condition: Expr, body: Block },
    /// A bare block.
    Block(Block),
    /// `break`.
    Break,
    /// `continue`.
    Continue,
    /// `return e`.
    Return(Expr),
    /// `throw E e`.
    Throw { exception: ExceptionId, value: Expr },
    /// `/@ ... @/`, which does nothing at run time.
    Annotation(Annotation),
}

/// An expression. It has no effect, but may be a semantic Error, and every part is evaluated.
#[derive(Clone, Debug)]
pub struct Expr {
    /// What it computes.
    pub kind: ExprKind,
    /// The value's shape.
    pub shape: Shape,
    /// Its text.
    pub span: Span,
}

/// The kinds of expression.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum ExprKind {
    /// A number, `true`, `false` or `@biw`.
    Const(u64),
    /// A variable.
    Var(Var),
    /// `@base`: the address of local memory.
    Base,
    /// `@top`: the address past local memory.
    Top,
    /// A struct literal, with its fields in declared order.
    Struct(Vec<Expr>),
    /// `e.0` and `e.name`.
    Field { of: Box<Expr>, index: usize },
    /// `lds` (`U64`, as many words as the expression's shape has), `ld32` and `ld8`.
    Load { width: Width, address: Box<Expr> },
    /// `!e`: 1 if `e` is 0, else 0.
    Not(Box<Expr>),
    /// An operator on two words. Comparing structs is refused.
    Binary {
        op: BinaryOp,
        left: Box<Expr>,
        right: Box<Expr>,
    },
}

/// Operators on words. Comparisons and logical operators give 0 or 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    And,
    Or,
    Xor,
    /// `<<`. For all four shifts an amount of 64 or more is a semantic Error.
    ShiftLeft,
    /// `>>>`
    ShiftRightLogical,
    /// `>>`
    ShiftRightArithmetic,
    /// `#>>`
    RotateRight,
    Equal,
    NotEqual,
    SignedLess,
    SignedLessEqual,
    SignedGreater,
    SignedGreaterEqual,
    UnsignedLess,
    UnsignedLessEqual,
    UnsignedGreater,
    UnsignedGreaterEqual,
    /// `&&`, which evaluates both sides.
    LogicalAnd,
    /// `||`, which evaluates both sides.
    LogicalOr,
}

/// The inside of `/@ ... @/`, with macros expanded.
#[derive(Clone, Debug)]
pub struct Annotation {
    /// The text.
    pub text: String,
    /// For each token, its offset in `text` and its place in the source, by rising offset.
    pub origins: Vec<(u32, Span)>,
    /// The whole annotation.
    pub span: Span,
}

impl Annotation {
    /// The source of a range of [`Self::text`].
    pub fn span_of(&self, range: Range<usize>) -> Span {
        let token_at = |offset: usize| {
            let after = self
                .origins
                .partition_point(|&(at, _)| at as usize <= offset);
            self.origins
                .get(after.saturating_sub(1))
                .map_or(self.span, |&(_, span)| span)
        };
        token_at(range.start).to(token_at(range.end.saturating_sub(1).max(range.start)))
    }
}
