//! `check` and `expand`: the front end alone.

use crate::inputs::ProgramArgs;
use crate::ui::Ui;
use pancake_build::{Checked, Error};

/// Checks a program and prints its warnings.
pub fn checked(args: ProgramArgs, ui: &Ui) -> Result<Checked, Error> {
    let checked = args.into_inputs()?.check()?;
    ui.diagnostics(&checked.loaded.diagnostics, &checked.loaded.sources);
    Ok(checked)
}

pub fn check(args: ProgramArgs, ui: &Ui) -> Result<(), Error> {
    checked(args, ui).map(drop)
}

pub fn expand(args: ProgramArgs, ui: &Ui) -> Result<(), Error> {
    ui.output(checked(args, ui)?.expand().text)
}
