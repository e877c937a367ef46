//! The regions, mappings, channels and settings that a manifest spells out.

use super::builder::Builder;
use crate::log::{Log, Result};
use crate::manifest::{EndEntry, Manifest, MapEntry};
use crate::model::{Channel, End, Map, System};
use crate::reader::{Spanned, suggest};
use pancake_lang::diagnostic::Diagnostic;

pub(super) fn connect(builder: &mut Builder<'_>, manifest: &Manifest) -> Result<()> {
    // Whatever has a fixed place goes first, so that the rest is placed around it.
    let mut regions: Vec<_> = manifest.regions.iter().collect();
    regions.sort_by_key(|region| region.phys_addr.is_none());
    for region in regions {
        let (name, span) = (region.name.value.clone(), region.name.span);
        match region.phys_addr {
            None if region.dma => builder.dma_region(name, region.size, span)?,
            phys_addr => builder.region(name, region.size, phys_addr, span),
        };
    }
    for entry in &manifest.domains {
        let domain = builder.domain(&entry.name.value);
        let mut maps: Vec<&MapEntry> = entry.maps.iter().collect();
        maps.sort_by_key(|map| map.vaddr.is_none());
        maps.into_iter()
            .for_each(|map| add_map(builder, domain, map));
    }
    for channel in &manifest.channels {
        if let [Some(a), Some(b)] = channel
            .value
            .each_ref()
            .map(|end| resolve_end(builder, end))
        {
            builder.system.channels.push(Channel {
                ends: [a, b],
                span: channel.span,
            });
        }
    }
    builder.log.checkpoint()
}

fn lookup(
    kind: &str,
    code: &'static str,
    name: &Spanned<String>,
    known: &[&str],
    log: &mut Log,
) -> Option<usize> {
    let found = known.iter().position(|known| *known == name.value);
    if found.is_none() {
        let error = Diagnostic::error(code, format!("there is no {kind} `{}`", name.value));
        log.push(error.at(name.span).help(suggest(&name.value, known)));
    }
    found
}

pub(super) fn find_region(builder: &mut Builder<'_>, name: &Spanned<String>) -> Option<usize> {
    let known: Vec<&str> = builder
        .system
        .regions
        .iter()
        .map(|region| region.name.as_str())
        // The manifest's own regions come first, and only the others have a slash.
        .take_while(|name| !name.contains('/'))
        .collect();
    lookup("region", "unknown-region", name, &known, builder.log)
}

fn add_map(builder: &mut Builder<'_>, domain: usize, entry: &MapEntry) {
    let Some(region) = find_region(builder, &entry.region) else {
        return;
    };
    let phys_addr = builder.system.regions[region].phys_addr;
    if let (Some(variable), None) = (&entry.variables.paddr, phys_addr) {
        let message = format!(
            "region `{}` has no fixed physical address",
            entry.region.value
        );
        let error = Diagnostic::error("no-physical-address", message).at(variable.span);
        builder
            .log
            .push(error.help("give it `dma = true` or `phys_addr`"));
    }
    let is_ram = phys_addr.is_none_or(|address| builder.board.ram.contains(&address));
    let map = Map {
        region,
        vaddr: entry
            .vaddr
            .unwrap_or_else(|| builder.next_vaddr(domain, region)),
        access: entry.access,
        cached: entry.cached.unwrap_or(is_ram),
        variables: entry.variables.clone(),
        span: entry.span,
    };
    builder.system.domains[domain].maps.push(map);
}

fn resolve_end(builder: &mut Builder<'_>, end: &EndEntry) -> Option<End> {
    let known: Vec<&str> = builder
        .system
        .domains
        .iter()
        .map(|domain| domain.name.value.as_str())
        .collect();
    let domain = lookup("domain", "unknown-domain", &end.domain, &known, builder.log)?;
    Some(End {
        domain,
        id: end.id,
        notify: end.notify,
        call: end.call,
    })
}

/// A domain's own settings replace the board's, but never one that a subsystem keeps consistent.
pub(super) fn apply_settings(system: &mut System, manifest: &Manifest, log: &mut Log) {
    for domain in &mut system.domains {
        let entry = manifest
            .domains
            .iter()
            .find(|entry| entry.name.value == domain.name.value);
        for setting in entry.iter().flat_map(|entry| &entry.settings) {
            let mut existing = domain
                .settings
                .iter()
                .filter(|other| other.name == setting.name);
            let shared = setting.name == super::net::CHECKSUM_OFFLOAD;
            if let Some(other) = existing.find(|other| shared || other.required) {
                let message = format!("`{}` is set by the net subsystem", setting.name);
                let error = Diagnostic::error("reserved-setting", message).at(setting.span);
                log.push(
                    error
                        .label(other.span, "set from here")
                        .help("use the `net` key of that name instead"),
                );
            }
            domain.settings.retain(|other| other.name != setting.name);
            domain.settings.push(setting.clone());
        }
    }
}
