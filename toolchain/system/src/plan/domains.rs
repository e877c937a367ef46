//! Decides which domains exist, which program each runs, and which device each drives.

use crate::board::{Board, Device};
use crate::component::{Component, Needs, Role};
use crate::log::{Log, Result, Stop};
use crate::manifest::{DomainEntry, Manifest, Program};
use crate::model::Domain;
use crate::reader::{MAX_NAME, Spanned, suggest};
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::source::Span;

pub(super) const NET_DRIVER: &str = "eth_driver";
pub(super) const NET_VIRT_RX: &str = "net_virt_rx";
pub(super) const NET_VIRT_TX: &str = "net_virt_tx";
pub(super) const SERIAL_DRIVER: &str = "serial_driver";
pub(super) const SERIAL_VIRT_RX: &str = "serial_virt_rx";
pub(super) const SERIAL_VIRT_TX: &str = "serial_virt_tx";
pub(super) const TIMER_DRIVER: &str = "timer_driver";

const MAX_DOMAINS: usize = 63;
const DEFAULT_STACK: u64 = 0x2000;

pub(super) fn copier_name(client: &str) -> String {
    format!("{client}_copier")
}

/// A driver and its device.
pub(super) struct Binding {
    pub domain: usize,
    pub device: Device,
    pub needs: Needs,
}

#[derive(Default)]
pub(super) struct Cast {
    pub domains: Vec<Domain>,
    pub bindings: Vec<Binding>,
}

/// A domain to create.
struct Part {
    name: Spanned<String>,
    role: Option<Role>,
    device: Option<Spanned<String>>,
}

pub(super) fn cast(
    manifest: &Manifest,
    board: &Board,
    components: &[Component],
    log: &mut Log,
) -> Result<Cast> {
    let mut parts = subsystem_parts(manifest, log);
    let provided: Vec<String> = parts.iter().map(|part| part.name.value.clone()).collect();
    for entry in &manifest.domains {
        if provided.contains(&entry.name.value) {
            check_override(entry, log);
        } else if entry.program.is_some() {
            parts.push(Part {
                name: entry.name.clone(),
                role: None,
                device: entry.device.clone(),
            });
        } else {
            let message = format!("domain `{}` has no program", entry.name.value);
            let mut error = Diagnostic::error("no-program", message).at(entry.name.span);
            if !provided.is_empty() {
                let suggestion = suggest(&entry.name.value, &provided);
                error = error.note(format!("to adjust a subsystem's own domain, {suggestion}"));
            }
            log.push(error.help("give it `crate`, `sources` or `elf`"));
        }
    }
    if let Some(part) = parts.get(MAX_DOMAINS) {
        let message = format!(
            "the system has {} domains, and Microkit allows {MAX_DOMAINS}",
            parts.len()
        );
        return Err(log.reject(Diagnostic::error("too-many-domains", message).at(part.name.span)));
    }
    let mut cast = Cast::default();
    for part in parts {
        let entry = manifest
            .domains
            .iter()
            .find(|entry| entry.name.value == part.name.value);
        // The log has the cause, and the other parts may have faults of their own.
        let _ = cast.add(part, entry, board, components, log);
    }
    log.checkpoint()?;
    Ok(cast)
}

fn subsystem_parts(manifest: &Manifest, log: &mut Log) -> Vec<Part> {
    let domains = || manifest.domains.iter();
    let mut parts: Vec<Part> = Vec::new();
    let mut add = |name: &str, role: Role, span: Span, device: Option<Spanned<String>>| {
        parts.push(Part {
            name: Spanned::new(name.to_owned(), span),
            role: Some(role),
            device,
        });
    };
    let device = |chosen: &Option<Spanned<String>>, usual: &str, span: Span| {
        chosen
            .clone()
            .or(Some(Spanned::new(usual.to_owned(), span)))
    };
    let net = domains()
        .find_map(|entry| entry.net.as_ref())
        .map(|client| client.span);
    let serial = domains().find_map(|entry| entry.serial);
    let timer = domains().find_map(|entry| entry.timer);
    if let Some(span) = net {
        add(
            NET_DRIVER,
            Role::NetDriver,
            span,
            device(&manifest.net.device, "net", span),
        );
        add(NET_VIRT_RX, Role::NetVirtRx, span, None);
        add(NET_VIRT_TX, Role::NetVirtTx, span, None);
    }
    for entry in domains() {
        let Some(client) = entry
            .net
            .as_ref()
            .filter(|client| client.value.copier != Some(false))
        else {
            continue;
        };
        let name = copier_name(&entry.name.value);
        if name.len() > MAX_NAME {
            let message =
                format!("`{name}`, the name of this client's copier, is over {MAX_NAME} bytes");
            log.push(Diagnostic::error("bad-name", message).at(entry.name.span));
        }
        add(&name, Role::NetCopier, client.span, None);
    }
    if let Some(span) = serial {
        add(
            SERIAL_DRIVER,
            Role::SerialDriver,
            span,
            device(&manifest.serial.device, "serial", span),
        );
        if manifest.serial.input {
            add(SERIAL_VIRT_RX, Role::SerialVirtRx, span, None);
        }
        add(SERIAL_VIRT_TX, Role::SerialVirtTx, span, None);
    }
    if let Some(span) = timer {
        add(
            TIMER_DRIVER,
            Role::TimerDriver,
            span,
            device(&manifest.timer_device, "timer", span),
        );
    }
    for (name, first_client) in [("net", net), ("serial", serial), ("timer", timer)] {
        let table = manifest.subsystems.iter().find(|table| table.value == name);
        if let (Some(table), None) = (table, first_client) {
            let error = Diagnostic::error("no-clients", format!("`[{name}]` has no client"));
            log.push(
                error
                    .at(table.span)
                    .help(format!("add `{name} = true` to a domain")),
            );
        }
    }
    parts
}

/// A subsystem's domain may be a client of another, but not of its own.
fn check_override(entry: &DomainEntry, log: &mut Log) {
    let name = entry.name.value.as_str();
    if let Some(device) = &entry.device {
        let message = format!("`{name}` belongs to a subsystem, which chooses its device");
        let help = "set `device` in `[net]`, `[serial]` or `[timer]`";
        log.push(
            Diagnostic::error("wrong-value", message)
                .at(device.span)
                .help(help),
        );
    }
    let serial_part = [SERIAL_DRIVER, SERIAL_VIRT_RX, SERIAL_VIRT_TX].contains(&name);
    let refused = [
        entry.net.as_ref().map(|client| client.span),
        entry.serial.filter(|_| serial_part),
        entry.timer.filter(|_| name == TIMER_DRIVER),
    ];
    for span in refused.into_iter().flatten() {
        let message = format!("`{name}` is a subsystem's own domain, and cannot be a client here");
        log.push(Diagnostic::error("own-client", message).at(span));
    }
}

/// The priority, budget and period of sDDF's echo server.
fn usual_schedule(role: Option<Role>) -> (u8, u64, Option<u64>) {
    match role {
        Some(Role::TimerDriver) => (102, 1000, None),
        Some(Role::NetDriver) => (101, 100, Some(400)),
        Some(Role::SerialDriver) => (100, 1000, None),
        Some(Role::NetVirtTx) => (100, 20_000, None),
        Some(Role::NetVirtRx | Role::SerialVirtRx | Role::SerialVirtTx) => (99, 1000, None),
        Some(Role::NetCopier) => (98, 20_000, None),
        None => (97, 20_000, None),
    }
}

impl Cast {
    fn add(
        &mut self,
        part: Part,
        entry: Option<&DomainEntry>,
        board: &Board,
        components: &[Component],
        log: &mut Log,
    ) -> Result<()> {
        let name = entry.map_or(&part.name, |entry| &entry.name).clone();
        let device = part
            .device
            .as_ref()
            .map(|name| find_device(name, board, log))
            .transpose()?;
        let program = match entry.and_then(|entry| entry.program.clone()) {
            Some(program) => program,
            None => choose_program(&part, device, components, log)?,
        };
        let component = match &program.value {
            Program::Crate(package) => Some(find_component(
                package,
                program.span,
                &part,
                components,
                log,
            )?),
            _ => None,
        };
        let stated_needs = entry.and_then(|entry| entry.driver.as_ref());
        if let Some(device) = device {
            // A foreign driver takes the place of ours, so by default it gets the same resources.
            let declarer =
                component.or_else(|| candidates(&part, Some(device), components).first().copied());
            let needs = stated_needs.or(declarer.and_then(|component| component.driver.as_ref()));
            let needs = needs.cloned().ok_or_else(|| {
                let message = format!("nothing says what `{}` needs of its device", name.value);
                let help = "add `driver = { registers = 0x1000, dma = [...] }` to the domain";
                log.reject(
                    Diagnostic::error("no-driver-needs", message)
                        .at(program.span)
                        .help(help),
                )
            })?;
            self.bindings.push(Binding {
                domain: self.domains.len(),
                device: device.clone(),
                needs,
            });
        } else if let Some(needs) =
            stated_needs.or(component.and_then(|found| found.driver.as_ref()))
        {
            let message = format!("`{}` is a driver, but has no device", name.value);
            let error = Diagnostic::error("no-device", message)
                .at(name.span)
                .label(needs.span, "declared here");
            return Err(log.reject(error.help("name one of the board's with `device = \"...\"`")));
        }
        let (priority, budget, period) = usual_schedule(part.role);
        let stated_budget = entry.and_then(|entry| entry.budget);
        let usual = |value: u64| Spanned::new(value, name.span);
        let stated_period = entry.and_then(|entry| entry.period);
        let budget = stated_budget.unwrap_or(usual(
            budget.min(stated_period.map_or(budget, |period| period.value)),
        ));
        let stack_size = entry
            .and_then(|entry| entry.stack_size)
            .or(component.and_then(|found| found.stack_size));
        self.domains.push(Domain {
            role: part.role,
            device: device.map(|device| device.name.value.clone()),
            program,
            priority: entry
                .and_then(|entry| entry.priority)
                .unwrap_or(Spanned::new(priority, name.span)),
            budget,
            period: stated_period
                .or(period.filter(|_| stated_budget.is_none()).map(usual))
                .unwrap_or(budget),
            passive: entry
                .and_then(|entry| entry.passive)
                .unwrap_or(part.role == Some(Role::TimerDriver)),
            stack_size: stack_size.unwrap_or(usual(DEFAULT_STACK)),
            require: entry.map(|entry| entry.require.clone()).unwrap_or_default(),
            maps: Vec::new(),
            irqs: entry.map(|entry| entry.irqs.clone()).unwrap_or_default(),
            sections: Vec::new(),
            settings: Vec::new(),
            unstated_checksums: None,
            name,
        });
        Ok(())
    }
}

fn find_device<'a>(name: &Spanned<String>, board: &'a Board, log: &mut Log) -> Result<&'a Device> {
    board.device(&name.value).ok_or_else(|| {
        let known: Vec<&str> = board
            .devices
            .iter()
            .map(|device| device.name.value.as_str())
            .collect();
        let message = format!("board `{}` has no device `{}`", board.name, name.value);
        log.reject(
            Diagnostic::error("unknown-device", message)
                .at(name.span)
                .help(suggest(&name.value, &known)),
        )
    })
}

fn find_component<'a>(
    name: &str,
    span: Span,
    part: &Part,
    components: &'a [Component],
    log: &mut Log,
) -> Result<&'a Component> {
    let named: Vec<&Component> = components
        .iter()
        .filter(|component| component.name == name)
        .collect();
    let error = match named[..] {
        [] => {
            let known: Vec<&str> = components
                .iter()
                .map(|component| component.name.as_str())
                .collect();
            Diagnostic::error("unknown-crate", format!("there is no crate `{name}`"))
                .at(span)
                .note("a domain's crate is a library in the workspace, or one that a member depends on")
                .help(suggest(name, &known))
        }
        [component] => match component
            .role
            .zip(part.role)
            .filter(|(has, wanted)| has != wanted)
        {
            None => return Ok(component),
            Some((has, wanted)) => {
                let message = format!(
                    "`{name}` is a {has}, but `{}` must be a {wanted}",
                    part.name.value
                );
                Diagnostic::error("wrong-role", message).at(span)
            }
        },
        _ => Diagnostic::error(
            "ambiguous-crate",
            format!("several crates are called `{name}`"),
        )
        .at(span),
    };
    Err(log.reject(error))
}

/// The components that can fill a role. Of drivers, those for the most specific `compatible`.
fn candidates<'a>(
    part: &Part,
    device: Option<&Device>,
    components: &'a [Component],
) -> Vec<&'a Component> {
    let fitting = || {
        components
            .iter()
            .filter(|found| found.role.is_some() && found.role == part.role)
    };
    let Some(device) = device else {
        return fitting().collect();
    };
    let drivers = |compatible: &String| -> Vec<&Component> {
        let drives = |needs: &Needs| needs.compatible.contains(compatible);
        fitting()
            .filter(|found| found.driver.as_ref().is_some_and(drives))
            .collect()
    };
    device
        .compatible
        .value
        .iter()
        .map(drivers)
        .find(|found| !found.is_empty())
        .unwrap_or_default()
}

fn choose_program(
    part: &Part,
    device: Option<&Device>,
    components: &[Component],
    log: &mut Log,
) -> Result<Spanned<Program>> {
    let (name, role) = (&part.name, part.role.ok_or(Stop::Rejected)?);
    let found = candidates(part, device, components);
    let error = match found[..] {
        [only] => return Ok(Spanned::new(Program::Crate(only.name.clone()), name.span)),
        [] => Diagnostic::error("no-component", format!("no crate can be this system's {role}")).help(format!(
            "depend on a crate whose role is {role}, or give `[domain.{}]` a `crate`, `sources` or `elf`",
            name.value
        )),
        _ => {
            let names: Vec<&str> = found.iter().map(|component| component.name.as_str()).collect();
            let message = format!("`{}` can each be the {role}", names.join("` and `"));
            Diagnostic::error("ambiguous-component", message)
                .help(format!("choose one with `crate` in `[domain.{}]`", name.value))
        }
    };
    let error = error.label(name.span, "needed because of this");
    Err(log.reject(match device {
        Some(device) => error.label(device.compatible.span, "the device to drive"),
        None => error,
    }))
}
