//! Carries what was proved of each module over to the configured program.

use super::record::ModuleRecord;
use pancake_build::assurance::{Assurance, Verification};
use pancake_lang::abi::Module;
use pancake_lang::diagnostic::Diagnostic;
use pancake_support::files;
use pancake_system::elf::Elf;
use pancake_system::log::{Log, Result, Stop};
use pancake_system::manifest::{Guarantee, Program};
use pancake_system::model::Domain;
use pancake_system::stack::{self, Bound, Depth, Frame};
use std::path::{Path, PathBuf};

/// What is known of one domain.
pub struct Evidence {
    pub modules: Vec<ModuleRecord>,
    pub stack: Depth,
}

/// Checks the program against its modules, its stack and the manifest's `require`.
pub fn gather(domain: &Domain, elf: &Elf, folders: &[PathBuf], log: &mut Log) -> Result<Evidence> {
    let mut modules: Vec<ModuleRecord> = Vec::new();
    for folder in folders {
        let path = folder.join("assurance.json");
        let assurance = Assurance::from_json(&String::from_utf8_lossy(&log.read(&path)?));
        let assurance =
            assurance.map_err(|cause| log.undetermined(format!("{}: {cause}", path.display())))?;
        // The linker drops a module that nothing calls.
        if assurance
            .entry_points
            .iter()
            .all(|entry| elf.symbol(&entry.symbol).is_none())
        {
            continue;
        }
        if assurance.validated {
            check_linked(domain, elf, &assurance, folder, log)?;
        }
        modules.push(ModuleRecord {
            intact_after_linking: assurance.validated,
            assurance,
        });
    }
    for guarantee in &domain.require {
        if let Some(shortfall) = shortfall(domain, guarantee.value, &modules) {
            let wanted = super::record::guarantee_name(guarantee.value);
            let message = format!("`{}` must be {wanted}, but {shortfall}", domain.name.value);
            log.push(Diagnostic::error("unmet-requirement", message).at(guarantee.span));
        }
    }
    let bounds: Vec<Bound> = modules
        .iter()
        .flat_map(|module| bounds(&module.assurance))
        .collect();
    let stack = stack::check(domain, elf, &bounds, log)?;
    log.checkpoint()?;
    Ok(Evidence { modules, stack })
}

fn check_linked(
    domain: &Domain,
    elf: &Elf,
    assurance: &Assurance,
    folder: &Path,
    log: &mut Log,
) -> Result<()> {
    let object = log.read(&folder.join(format!("{}.o", assurance.module)))?;
    let (cause, stop) = if files::sha256(&object) != assurance.object_sha256 {
        (
            "its object has changed since it was validated".to_owned(),
            Stop::Rejected,
        )
    } else {
        match pancake_validate::check_linked(&object, &elf.bytes) {
            Ok(()) => return Ok(()),
            Err(rejection) if rejection.is_undetermined() => {
                (rejection.to_string(), Stop::Undetermined)
            }
            Err(rejection) => (rejection.to_string(), Stop::Rejected),
        }
    };
    let message = format!(
        "`{}` does not hold the validated code of module `{}`",
        domain.name.value, assurance.module
    );
    log.push(
        Diagnostic::error("changed-by-linking", message)
            .at(domain.program.span)
            .note(cause),
    );
    Err(stop)
}

fn shortfall(domain: &Domain, guarantee: Guarantee, modules: &[ModuleRecord]) -> Option<String> {
    if modules.is_empty() {
        return Some(match domain.program.value {
            Program::Elf(_) => "nothing is known of a prebuilt program".into(),
            _ => "it holds no Pancake module".into(),
        });
    }
    modules.iter().find_map(
        |ModuleRecord {
             assurance,
             intact_after_linking,
         }| {
            let problem = match (guarantee, assurance.verification) {
                (Guarantee::Validated, _) if *intact_after_linking => return None,
                (Guarantee::Validated, _) => {
                    format!("was not validated (back end `{}`)", assurance.backend)
                }
                (Guarantee::Verified, Verification::Skipped) => "skips verification".into(),
                (Guarantee::Verified, Verification::NothingSpecified) => {
                    "has no contract and no model".into()
                }
                (Guarantee::Verified, Verification::Proved) => assurance.gap()?,
            };
            Some(format!("module `{}` {problem}", assurance.module))
        },
    )
}

fn bounds(assurance: &Assurance) -> impl Iterator<Item = Bound> {
    // The fault handler runs on top of the module's frames, as foreign functions do.
    let mut callees = assurance.foreign_symbols.clone();
    callees.push(Module::new(&assurance.module).fault_symbol());
    assurance.entry_points.iter().filter_map(move |entry| {
        let stack = entry.stack.as_ref()?;
        let frames = stack.deepest_chain.iter();
        Some(Bound {
            symbol: entry.symbol.clone(),
            chain: frames
                .map(|frame| Frame {
                    function: frame.function.clone(),
                    bytes: frame.bytes,
                })
                .collect(),
            at_foreign_call: stack.at_foreign_call,
            foreign_symbols: callees.clone(),
        })
    })
}
