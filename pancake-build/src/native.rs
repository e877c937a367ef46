//! Our own back end, whose every object is validated before anyone sees it.

use crate::job::Object;
use crate::{Checked, Error, ErrorKind, Job};
use pancake_codegen::native;
use pancake_lang::diagnostic::Diagnostic;
use pancake_support::files::{sha256, write_atomically};
use std::io;
use std::path::PathBuf;

pub(crate) fn compile(job: &Job, checked: &Checked) -> Result<Object, Error> {
    accept(job, checked, generate(job, checked)?.bytes)
}

pub(crate) fn assembly(job: &Job, checked: &Checked) -> Result<String, Error> {
    let object = generate(job, checked)?;
    let text = object.assembly();
    accept(job, checked, object.bytes).map(|_| text)
}

fn generate(job: &Job, checked: &Checked) -> Result<native::Object, Error> {
    let sources = job.inputs.with_stable_names(&checked.loaded.sources);
    let compiled = native::compile(&checked.program, &sources, &job.module);
    compiled.map_err(|error| checked.error(ErrorKind::Rejected, vec![error]))
}

/// Validates what the code generator made of `checked`.
fn accept(job: &Job, checked: &Checked, bytes: Vec<u8>) -> Result<Object, Error> {
    let (kind, reason) = match pancake_validate::validate(&checked.program, &bytes) {
        Ok(validated) if validated.module == job.module => {
            return Ok(Object {
                bytes,
                validated: Some(validated),
                tools: Vec::new(),
            });
        }
        Ok(validated) => {
            let message = format!(
                "the object implements another module: {:?}",
                validated.module
            );
            (
                ErrorKind::Rejected,
                Diagnostic::error("not-validated", message),
            )
        }
        Err(rejection) if rejection.is_undetermined() => {
            (ErrorKind::Undetermined, rejection.diagnostic())
        }
        Err(rejection) => (ErrorKind::Rejected, rejection.diagnostic()),
    };
    let message = format!(
        "compiler fault: the object could not be validated: {}",
        reason.message
    );
    let reproducer = match leave_reproducer(job, checked, &bytes, &message) {
        Ok(folder) => format!("please report it, with the files in {}", folder.display()),
        Err(error) => format!("no reproducer could be left: {error}"),
    };
    let error = Diagnostic { message, ..reason }
        .note("this is a fault in the Pancake compiler or its validator, not in your program")
        .note(reproducer);
    Err(checked.error(kind, vec![error]))
}

fn leave_reproducer(
    job: &Job,
    checked: &Checked,
    object: &[u8],
    message: &str,
) -> io::Result<PathBuf> {
    let folder = job
        .reproducer_dir
        .join(format!("pancake-reproducer-{}", &sha256(object)[..12]));
    write_atomically(&folder.join("module.o"), object)?;
    write_atomically(&folder.join("module.pnk"), checked.expand().text)?;
    let version = env!("CARGO_PKG_VERSION");
    let readme = format!(
        "pancake-build {version}\n{message}\n{:?}\n\ncargo pancake validate module.pnk --object module.o\n",
        job.module
    );
    write_atomically(&folder.join("README"), readme)?;
    Ok(folder)
}
