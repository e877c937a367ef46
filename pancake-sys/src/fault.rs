//! What happens when a module cannot go on.

use core::fmt;
use core::sync::atomic::{AtomicPtr, Ordering};

/// Why a module stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// Recursion used up its stack.
    StackOverflow,
    /// An export was called before `main`.
    NotInitialised,
    /// An entry point was called while another was running.
    Reentered,
    /// An exception left an entry point.
    UncaughtException,
    /// A code that this version does not know.
    Other(u64),
}

impl From<u64> for Fault {
    fn from(code: u64) -> Self {
        match code {
            2 => Self::StackOverflow,
            3 => Self::NotInitialised,
            4 => Self::Reentered,
            5 => Self::UncaughtException,
            other => Self::Other(other),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::StackOverflow => f.write_str("recursion used up its stack"),
            Self::NotInitialised => f.write_str("an export was called before `main`"),
            Self::Reentered => f.write_str("an entry point was called while another was running"),
            Self::UncaughtException => f.write_str("an exception left an entry point"),
            Self::Other(code) => write!(f, "fault {code}"),
        }
    }
}

/// Receives the module's name and the fault.
pub type FaultHandler = fn(module: &'static str, fault: Fault) -> !;

static HANDLER: AtomicPtr<()> = AtomicPtr::new(core::ptr::null_mut());

/// Replaces the handler of every module. The default panics, which cannot unwind through the
/// module and so aborts.
pub fn set_fault_handler(handler: FaultHandler) {
    HANDLER.store(handler as *mut (), Ordering::Release);
}

/// Passes a fault to the handler. Generated bindings call this.
#[cold]
pub fn report_fault(module: &'static str, code: u64) -> ! {
    let fault = Fault::from(code);
    let handler = HANDLER.load(Ordering::Acquire);
    if handler.is_null() {
        panic!("Pancake module `{module}` stopped: {fault}");
    }
    // SAFETY: only `set_fault_handler` stores a pointer, and it stores a `FaultHandler`.
    let handler = unsafe { core::mem::transmute::<*mut (), FaultHandler>(handler) };
    handler(module, fault)
}
