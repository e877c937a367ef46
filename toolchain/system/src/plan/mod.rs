//! Expands a manifest for a board into a checked [`System`].
//!
//! Addresses and channel IDs are handed out in sdfgen's order (the manifest's own items, then
//! serial, net and timer), so that the config sections equal the ones that it writes.

mod builder;
mod device;
mod domains;
mod free_form;
mod net;
mod serial;
mod timer;

use crate::board::Board;
use crate::component::Component;
use crate::log::{Log, Result};
use crate::manifest::Manifest;
use crate::model::System;
use builder::Builder;
pub(crate) use net::CHECKSUM_OFFLOAD;

/// Plans and checks a system. `components` are the programs that the manifest can name.
pub fn plan(
    manifest: &Manifest,
    board: &Board,
    components: &[Component],
    log: &mut Log,
) -> Result<System> {
    let cast = domains::cast(manifest, board, components, log)?;
    let mut builder = Builder::new(board, cast.domains, log);
    free_form::connect(&mut builder, manifest)?;
    for binding in &cast.bindings {
        if builder.system.domains[binding.domain].role.is_none() {
            device::connect(&mut builder, binding)?;
        }
    }
    serial::connect(&mut builder, manifest, &cast.bindings)?;
    net::connect(&mut builder, manifest, &cast.bindings)?;
    timer::connect(&mut builder, manifest, &cast.bindings)?;
    net::connect_lwip(&mut builder, manifest);
    let mut system = builder.system;
    free_form::apply_settings(&mut system, manifest, log);
    crate::checks::check(&system, board, log);
    log.checkpoint()?;
    Ok(system)
}
