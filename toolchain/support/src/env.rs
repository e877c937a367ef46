//! The one place that reads environment variables, so that a build script can watch them all.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::sync::{Mutex, PoisonError};

static READ: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

/// Reads a variable and records that it was asked for. An empty one counts as unset.
pub fn var(name: &str) -> Option<OsString> {
    READ.lock()
        .unwrap_or_else(PoisonError::into_inner)
        .insert(name.to_owned());
    std::env::var_os(name).filter(|value| !value.is_empty())
}

/// Every name that [`var`] has been asked for, set or not.
pub fn names_read() -> Vec<String> {
    READ.lock()
        .unwrap_or_else(PoisonError::into_inner)
        .iter()
        .cloned()
        .collect()
}
