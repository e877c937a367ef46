//! The ways in which a run ends without a result.

use crate::abi::Fault;
use crate::diagnostic::Diagnostic;
use crate::program::Width;
use crate::source::Span;
use std::fmt;
use std::ops::Range;

/// A step that the semantics does not define. Compiled code does not check for these.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum SemanticError {
    /// A local access, or a shared access to a whole word, is not aligned to its width.
    Misaligned { width: Width, address: u64 },
    /// An access is not wholly in local memory, though it has to be.
    OutOfRange { address: u64, memory: Range<u64> },
    /// A shift or rotation by 64 or more.
    ShiftTooFar { amount: u64 },
    /// The [`World`](super::World) has no such shared address or foreign function.
    Refused(String),
}

impl fmt::Display for SemanticError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Misaligned { width, address } => {
                let bytes = width.bytes();
                write!(f, "address {address:#x} is not aligned to {bytes} bytes")
            }
            Self::OutOfRange { address, memory } => {
                let Range { start, end } = memory;
                write!(
                    f,
                    "the access at {address:#x} is outside local memory ({start:#x}..{end:#x})"
                )
            }
            Self::ShiftTooFar { amount } => write!(f, "a shift by {amount}, which is 64 or more"),
            Self::Refused(reason) => f.write_str(reason),
        }
    }
}

/// Why an entry gave no result.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Stop {
    /// The program's behaviour is undefined from here.
    Error { error: SemanticError, span: Span },
    /// Compiled code calls the fault handler with this code.
    Fault { fault: Fault, span: Option<Span> },
    /// The fuel ran out before this statement.
    OutOfFuel { span: Span },
    /// The function asked for is not exported, or takes other arguments. Nothing ran.
    Usage(String),
}

impl Stop {
    pub(super) fn fault(fault: Fault, span: Option<Span>) -> Self {
        Self::Fault { fault, span }
    }

    pub(super) fn at(span: Span) -> impl FnOnce(SemanticError) -> Self {
        move |error| Self::Error { error, span }
    }

    /// Where the run was.
    pub fn span(&self) -> Option<Span> {
        match *self {
            Self::Error { span, .. } | Self::OutOfFuel { span } => Some(span),
            Self::Fault { span, .. } => span,
            Self::Usage(_) => None,
        }
    }

    /// The same, to show to a user.
    pub fn diagnostic(&self) -> Diagnostic {
        let code = match self {
            Self::Error { .. } => "semantic-error",
            Self::Fault { .. } => "fault",
            Self::OutOfFuel { .. } => "out-of-fuel",
            Self::Usage(_) => "usage",
        };
        let mut error = Diagnostic::error(code, self.to_string());
        if let Self::Error { .. } = self {
            error = error.note("compiled code does not check for this: it may do anything");
        }
        self.span().into_iter().fold(error, Diagnostic::at)
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Error { error, .. } => error.fmt(f),
            Self::Fault { fault, .. } => {
                let cause = match fault {
                    Fault::StackOverflow => "recursion used up the stack",
                    Fault::NotInitialised => "an export was called before `main`",
                    Fault::Reentered => "an entry point was called while the module was busy",
                    Fault::UncaughtException => "this exception was never caught",
                };
                write!(f, "{cause} (fault {})", *fault as u8)
            }
            Self::OutOfFuel { .. } => f.write_str("the program ran out of fuel here"),
            Self::Usage(message) => f.write_str(message),
        }
    }
}

impl std::error::Error for Stop {}
