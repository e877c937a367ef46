//! The timer subsystem: clients call the driver, and it notifies them.

use super::builder::Builder;
use super::device;
use super::domains::{Binding, TIMER_DRIVER};
use crate::log::Result;
use crate::manifest::Manifest;
use crate::sections::{self, Section};

pub(super) fn connect(
    builder: &mut Builder<'_>,
    manifest: &Manifest,
    bindings: &[Binding],
) -> Result<()> {
    if manifest.domains.iter().all(|entry| entry.timer.is_none()) {
        return Ok(());
    }
    let driver = device::connect_named(builder, TIMER_DRIVER, bindings)?.domain;
    for entry in &manifest.domains {
        let Some(span) = entry.timer else { continue };
        let client = builder.domain(&entry.name.value);
        let [_, end] = builder.channel([driver, client], span)?;
        (end.call, end.notify) = (true, false);
        let mut section = Section::new(&sections::TIMER_CLIENT);
        section.put(5, end.id.value);
        builder.configure(client, section, span);
    }
    Ok(())
}
