//! Mistakes that show only in the whole system.

use crate::board::{Board, Gic};
use crate::log::Log;
use crate::model::{ADDRESS_LIMIT, Domain, Map, PAGE, Region, System, overlap};
use crate::reader::Spanned;
use pancake_lang::diagnostic::Diagnostic;
use std::ops::Range;

/// The IPC buffer and a guard page lie above the stack.
const STACK_TOP: u64 = ADDRESS_LIMIT - 2 * PAGE;

pub(crate) fn check(system: &System, board: &Board, log: &mut Log) {
    check_regions(system, board, log);
    for (index, domain) in system.domains.iter().enumerate() {
        check_schedule(domain, log);
        check_maps(system, domain, board, log);
        for (first, second) in duplicates(&system.channel_ids(index)) {
            let message = format!(
                "`{}` uses channel ID {} twice",
                domain.name.value, second.value
            );
            let error = Diagnostic::error("duplicate-channel-id", message).at(second.span);
            log.push(error.label(first.span, "first used here"));
        }
    }
    check_channels(system, log);
    check_claims(system, log);
}

/// Each repeated value, after its first occurrence.
pub(crate) fn duplicates<T: PartialEq>(values: &[Spanned<T>]) -> Vec<(&Spanned<T>, &Spanned<T>)> {
    let repeats = values.iter().enumerate().filter_map(|(index, second)| {
        let first = values[..index]
            .iter()
            .find(|first| first.value == second.value)?;
        Some((first, second))
    });
    repeats.collect()
}

fn hex(range: &Range<u64>) -> String {
    format!("{:#x}..{:#x}", range.start, range.end)
}

fn check_regions(system: &System, board: &Board, log: &mut Log) {
    let maps: Vec<&Map> = system
        .domains
        .iter()
        .flat_map(|domain| &domain.maps)
        .collect();
    let (Gic::V2 {
        distributor,
        cpu_interface: per_core,
    }
    | Gic::V3 {
        distributor,
        redistributor: per_core,
    }) = board.gic;
    let reserved = [
        ("the interrupt controller", distributor..distributor + PAGE),
        ("the interrupt controller", per_core..per_core + PAGE),
        (
            "the image's load address",
            board.load_address..board.load_address + PAGE,
        ),
    ];
    for (index, region) in system.regions.iter().enumerate() {
        let Region { name, span, .. } = region;
        let mut views = maps.iter().filter(|map| map.region == index);
        match views.next() {
            None => {
                let error =
                    Diagnostic::error("unmapped-region", format!("no domain maps region `{name}`"));
                log.push(
                    error
                        .at(*span)
                        .help("add it to a domain's `maps`, or remove it"),
                );
            }
            Some(first) => {
                if let Some(other) = views.find(|map| map.cached != first.cached) {
                    let message = format!("region `{name}` is mapped both cached and uncached");
                    let warning = Diagnostic::warning("mixed-caching", message).at(other.span);
                    log.push(
                        warning
                            .label(first.span, "")
                            .note("the two views are not coherent"),
                    );
                }
            }
        }
        let Some(range) = region.physical() else {
            if region.size > board.ram.end - board.ram.start {
                let message = format!(
                    "region `{name}` is larger than the RAM of board `{}`",
                    board.name
                );
                log.push(Diagnostic::error("outside-ram", message).at(*span));
            }
            continue;
        };
        let in_ram = board.ram.start <= range.start && range.end <= board.ram.end;
        if (overlap(&range, &board.ram) && !in_ram) || range.end > ADDRESS_LIMIT {
            let message = format!("region `{name}` is neither wholly RAM nor wholly device memory");
            let error = Diagnostic::error("outside-ram", message).label(*span, hex(&range));
            log.push(error.note(format!("RAM is {}", hex(&board.ram))));
        }
        if let Some((what, _)) = reserved.iter().find(|(_, taken)| overlap(taken, &range)) {
            let message = format!("region `{name}` overlaps {what}");
            log.push(Diagnostic::error("overlapping-regions", message).label(*span, hex(&range)));
        }
        for other in &system.regions[index + 1..] {
            if let Some(taken) = other.physical().filter(|taken| overlap(taken, &range)) {
                let message = format!("regions `{name}` and `{}` overlap", other.name);
                let error =
                    Diagnostic::error("overlapping-regions", message).label(*span, hex(&range));
                log.push(error.label(other.span, hex(&taken)));
            }
        }
    }
    let names: Vec<Spanned<&str>> = system
        .regions
        .iter()
        .map(|region| Spanned::new(region.name.as_str(), region.span))
        .collect();
    for (first, second) in duplicates(&names) {
        let message = format!("two regions are called `{}`", second.value);
        log.push(
            Diagnostic::error("duplicate-region", message)
                .at(second.span)
                .label(first.span, ""),
        );
    }
}

fn check_schedule(
    Domain {
        name,
        budget,
        period,
        ..
    }: &Domain,
    log: &mut Log,
) {
    if budget.value > period.value {
        let message = format!(
            "`{}` has a budget of {} µs in a period of {} µs",
            name.value, budget.value, period.value
        );
        log.push(
            Diagnostic::error("budget-over-period", message)
                .at(budget.span)
                .label(period.span, "the period"),
        );
    }
}

fn check_maps(system: &System, domain: &Domain, board: &Board, log: &mut Log) {
    // Microkit leaves a guard page below the stack too.
    let stack_floor = STACK_TOP - domain.stack_size.value - PAGE;
    for (index, map) in domain.maps.iter().enumerate() {
        let (region, range) = (&system.regions[map.region], system.virtual_range(map));
        let name = &region.name;
        let is_device = region
            .physical()
            .is_some_and(|range| !overlap(&range, &board.ram));
        if is_device && map.cached {
            let message = format!("region `{name}` is device memory, and must not be cached");
            let error = Diagnostic::error("cached-device", message).at(map.span);
            log.push(
                error
                    .label(region.span, "outside RAM")
                    .help("remove `cached = true`"),
            );
        }
        if range.end > stack_floor {
            let message = format!("`{name}` reaches into the stack of `{}`", domain.name.value);
            let error = Diagnostic::error("overlapping-maps", message).label(map.span, hex(&range));
            log.push(error.help(format!("mappings must end by {stack_floor:#x}")));
        }
        for other in &domain.maps[..index] {
            let taken = system.virtual_range(other);
            if overlap(&taken, &range) {
                let other_name = &system.regions[other.region].name;
                let message = format!("`{}` maps `{name}` over `{other_name}`", domain.name.value);
                let error =
                    Diagnostic::error("overlapping-maps", message).label(map.span, hex(&range));
                log.push(error.label(other.span, hex(&taken)));
            }
        }
    }
    let variables: Vec<Spanned<String>> = system
        .variables(domain)
        .into_iter()
        .map(|(name, _)| name.clone())
        .collect();
    for (first, second) in duplicates(&variables) {
        let error = Diagnostic::error(
            "duplicate-variable",
            format!("`{}` is set twice", second.value),
        );
        log.push(error.at(second.span).label(first.span, "first set here"));
    }
}

fn check_channels(system: &System, log: &mut Log) {
    for channel in &system.channels {
        let [a, b] = channel.ends;
        if a.domain == b.domain {
            let message = format!(
                "both ends of this channel are in `{}`",
                system.domains[a.domain].name.value
            );
            log.push(Diagnostic::error("channel-to-self", message).at(channel.span));
            continue;
        }
        if channel.ends.iter().all(|end| !end.notify && !end.call) {
            let message = "neither end of this channel may notify or call";
            log.push(Diagnostic::error("silent-channel", message).at(channel.span));
        }
        for (from, to) in [(a, b), (b, a)] {
            let (caller, callee) = (&system.domains[from.domain], &system.domains[to.domain]);
            if from.call && callee.priority.value <= caller.priority.value {
                let message = format!(
                    "`{}` calls `{}`, which must have a higher priority",
                    caller.name.value, callee.name.value
                );
                let mut error = Diagnostic::error("priority-inversion", message).at(channel.span);
                for Domain { name, priority, .. } in [caller, callee] {
                    error = error.label(
                        priority.span,
                        format!("`{}` has priority {}", name.value, priority.value),
                    );
                }
                log.push(error);
            }
        }
    }
}

/// What only one domain can have.
fn check_claims(system: &System, log: &mut Log) {
    let irqs: Vec<Spanned<u32>> = system
        .domains
        .iter()
        .flat_map(|domain| &domain.irqs)
        .map(|irq| irq.number)
        .collect();
    for (first, second) in duplicates(&irqs) {
        let message = format!("interrupt {} is claimed twice", second.value);
        let error = Diagnostic::error("duplicate-irq", message).at(second.span);
        log.push(error.label(first.span, "also claimed here"));
    }
    let drivers = system
        .domains
        .iter()
        .filter_map(|domain| Some(Spanned::new(domain.device.as_ref()?, domain.name.span)));
    for (first, second) in duplicates(&drivers.collect::<Vec<_>>()) {
        let message = format!("device `{}` has two drivers", second.value);
        let error = Diagnostic::error("two-drivers", message).at(second.span);
        log.push(error.label(first.span, "the other"));
    }
    // Each domain becomes a file, and some file systems ignore case.
    let files = system
        .domains
        .iter()
        .map(|domain| Spanned::new(domain.name.value.to_lowercase(), domain.name.span));
    for (first, second) in duplicates(&files.collect::<Vec<_>>()) {
        let error = Diagnostic::error("bad-name", "two domains' names differ only in case");
        log.push(error.at(second.span).label(first.span, ""));
    }
}
