//! `validate`: proving an object against its source.

use crate::check::checked;
use crate::inputs::ProgramArgs;
use crate::ui::Ui;
use pancake_build::{Error, ErrorKind};
use pancake_lang::abi::Abi;
use pancake_validate::Rejection;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    program: ProgramArgs,
    /// An object that the `native` back end wrote
    #[arg(long, value_name = "X.o")]
    object: PathBuf,
    /// Also check that this linked ELF file holds the object unchanged
    #[arg(long, value_name = "ELF")]
    linked: Option<PathBuf>,
}

fn read(path: &Path) -> Result<Vec<u8>, Error> {
    let regular = std::fs::metadata(path).and_then(|metadata| match metadata.is_file() {
        true => std::fs::read(path),
        false => Err(std::io::Error::other("not a regular file")),
    });
    regular.map_err(|error| Error::usage(format!("cannot read {}: {error}", path.display())))
}

pub fn run(args: Args, ui: &Ui) -> Result<(), Error> {
    let object = read(&args.object)?;
    let checked = checked(args.program, ui)?;
    let refused = |path: &Path, rejection: Rejection| {
        let kind = if rejection.is_undetermined() {
            ErrorKind::Undetermined
        } else {
            ErrorKind::Rejected
        };
        let mut diagnostic = rejection.diagnostic();
        diagnostic.message = format!("{}: {}", path.display(), diagnostic.message);
        Error::new(kind, vec![diagnostic], checked.loaded.sources.clone())
    };
    let validated = pancake_validate::validate(&checked.program, &object)
        .map_err(|why| refused(&args.object, why))?;
    if let Some(linked) = &args.linked {
        pancake_validate::check_linked(&object, &read(linked)?)
            .map_err(|why| refused(linked, why))?;
    }
    // The object chose these, and a proof of the source holds only for the size that it was given.
    let module = &validated.module;
    let what = match module.abi {
        Abi::Module => format!(
            "module `{}` with {} bytes of local memory",
            module.name, module.heap_bytes
        ),
        Abi::Cake { main_return: true } => "a module with `cake`'s ABI".into(),
        Abi::Cake { main_return: false } => "a module with `cake`'s ABI and no exports".into(),
    };
    ui.status("Validated", format_args!("{what}"));
    for entry in &validated.entries {
        let enforced = if entry.recursive {
            ", enforced at run time"
        } else {
            ""
        };
        ui.status(
            "Stack",
            format_args!("{}: {} bytes{enforced}", entry.symbol, entry.own.bytes),
        );
    }
    Ok(())
}
