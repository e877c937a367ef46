//! Viper programs: the steps of a proof, and their text.

mod library;
mod method;
pub mod names;
mod prelude;
mod steps;
mod terms;

pub use library::{Definition, Library};
pub use method::{Focus, MethodText, Tag, print_method};
pub use prelude::prelude;
pub use steps::{Action, CallSite, Origin, Step, Subject, Unit};
pub use terms::{Constants, TermPrinter};
