//! Writes a domain's config sections and settings into its program, and checks that the two agree.

use crate::elf::Elf;
use crate::log::{Log, Result};
use crate::manifest::Program;
use crate::model::{Domain, PAGE, Setting, System, overlap};
use crate::plan::CHECKSUM_OFFLOAD;
use crate::reader::{Spanned, suggest};
use crate::sections::{LWIP, NET_CLIENT, SDDF_VERSION, Section, TIMER_CLIENT};
use pancake_lang::diagnostic::Diagnostic;

const SETTING_PREFIX: &str = "pancake_setting_";
/// Microkit's tool panics on a program that lacks one of these.
const RUNTIME_SYMBOLS: [&str; 5] = [
    "microkit_name",
    "microkit_passive",
    "microkit_irqs",
    "microkit_notifications",
    "microkit_pps",
];

/// Configures the linked program of `system.domains[index]`.
pub fn configure(system: &System, index: usize, program: Vec<u8>, log: &mut Log) -> Result<Elf> {
    let domain = &system.domains[index];
    let mut elf = Elf::parse(program)
        .map_err(|problem| log.reject(bad_program(domain, "bad-program", &problem)))?;
    if let Some(symbol) = RUNTIME_SYMBOLS
        .iter()
        .find(|symbol| elf.symbol(symbol).is_none())
    {
        let error = bad_program(domain, "bad-program", &format!("has no symbol `{symbol}`"));
        return Err(log.reject(error.help("link it against libmicrokit 2.3, and do not strip it")));
    }
    let mut errors: Vec<Diagnostic> = Vec::new();
    errors.extend(
        domain
            .sections
            .iter()
            .filter_map(|section| write_section(&mut elf, domain, section).err()),
    );
    errors.extend(
        domain
            .settings
            .iter()
            .filter_map(|setting| write_setting(&mut elf, domain, setting).err()),
    );
    errors.extend(check_checksums(&elf, domain));
    errors.extend(check_memory(&elf, system, domain));
    errors.extend(check_callee(&elf, system, index));
    warn_of_unused_sections(&elf, domain, log);
    let mut result = Ok(elf);
    for error in errors {
        result = Err(log.reject(error));
    }
    result
}

fn bad_program(domain: &Domain, code: &'static str, problem: &str) -> Diagnostic {
    let message = format!("the program of `{}` {problem}", domain.name.value);
    Diagnostic::error(code, message).at(domain.program.span)
}

fn write_section(
    elf: &mut Elf,
    domain: &Domain,
    section: &Spanned<Section>,
) -> std::result::Result<(), Diagnostic> {
    let Section { layout, bytes } = &section.value;
    let name = layout.name;
    let Some(range) = elf.section(name) else {
        let error = bad_program(
            domain,
            "missing-section",
            &format!("has no section `{name}`"),
        );
        let error = error.note("the linker drops a section that the program never reads");
        return Err(match section.span == domain.program.span {
            true => error,
            false => error.label(section.span, "needed because of this"),
        });
    };
    let size = range.end - range.start;
    if size != layout.size as u64 {
        let release = layout
            .other_sizes
            .iter()
            .find(|(other, _)| *other as u64 == size);
        let release = release.map_or("no known release of sDDF", |(_, release)| release);
        let problem = format!("has a `{name}` of {size} bytes, which fits {release}");
        let help = format!(
            "build it against sDDF {SDDF_VERSION}, where the section has {} bytes",
            layout.size
        );
        return Err(bad_program(domain, "wrong-section-size", &problem).help(help));
    }
    elf.patch(range.start, bytes).ok_or_else(|| {
        bad_program(
            domain,
            "bad-program",
            &format!("has a `{name}` with no contents in the file"),
        )
    })
}

/// Serial is left out, since a console is commonly optional.
fn warn_of_unused_sections(elf: &Elf, domain: &Domain, log: &mut Log) {
    for (layout, key) in [
        (&NET_CLIENT, "net"),
        (&LWIP, "net.lwip"),
        (&TIMER_CLIENT, "timer"),
    ] {
        let filled = domain
            .sections
            .iter()
            .any(|section| section.value.layout == layout);
        if !filled && elf.section(layout.name).is_some() {
            let message = format!(
                "`{}` has a `{}` that stays empty",
                domain.name.value, layout.name
            );
            let warning = Diagnostic::warning("unused-section", message).at(domain.name.span);
            log.push(warning.help(format!("add `{key} = true` to the domain")));
        }
    }
}

fn write_setting(
    elf: &mut Elf,
    domain: &Domain,
    setting: &Setting,
) -> std::result::Result<(), Diagnostic> {
    let (name, owner) = (&setting.name, &domain.name.value);
    let Some(symbol) = elf.symbol(&format!("{SETTING_PREFIX}{name}")).cloned() else {
        if !setting.required {
            return Ok(());
        }
        let known: Vec<&str> = elf
            .symbols
            .iter()
            .filter_map(|symbol| symbol.name.strip_prefix(SETTING_PREFIX))
            .collect();
        let error = Diagnostic::error(
            "unknown-setting",
            format!("`{owner}` reads no setting `{name}`"),
        );
        return Err(error.at(setting.span).help(suggest(name, &known)));
    };
    let written =
        (symbol.size == 8).then(|| elf.patch(symbol.address, &setting.value.to_le_bytes()));
    written.flatten().ok_or_else(|| {
        let message = format!(
            "`{}` in `{owner}` must be 8 bytes with contents in the file",
            symbol.name
        );
        let help = "make it a volatile 64-bit variable in the section `.pancake_settings`";
        Diagnostic::error("bad-setting", message)
            .at(setting.span)
            .help(help)
    })
}

/// sDDF's C components fix their checksum handling when they are compiled, and a mismatch
/// shows only as packets that peers drop.
fn check_checksums(elf: &Elf, domain: &Domain) -> Option<Diagnostic> {
    let span = domain.unstated_checksums?;
    let told = elf
        .symbol(&format!("{SETTING_PREFIX}{CHECKSUM_OFFLOAD}"))
        .is_some();
    if told || matches!(domain.program.value, Program::Crate(_)) {
        return None;
    }
    let error = bad_program(domain, "unstated-checksums", "cannot be told who computes checksums")
        .label(span, "on a device that can insert them")
        .note("sDDF's i.MX driver turns insertion on, and its lwIP client for the MaaXBoard relies on that");
    Some(error.help("set `checksum_offload` in `[net]` to what the program was built for"))
}

fn check_memory(elf: &Elf, system: &System, domain: &Domain) -> Vec<Diagnostic> {
    let mut errors: Vec<Diagnostic> = Vec::new();
    let owner = &domain.name.value;
    for map in &domain.maps {
        let mut pages = elf
            .memory()
            .map(|range| range.start - range.start % PAGE..range.end);
        if let Some(taken) = pages.find(|pages| overlap(pages, &system.virtual_range(map))) {
            let message = format!(
                "`{}` is mapped over the program of `{owner}`, which occupies {:#x}..{:#x}",
                system.regions[map.region].name, taken.start, taken.end
            );
            errors.push(Diagnostic::error("overlapping-maps", message).at(map.span));
        }
    }
    for (variable, _) in system.variables(domain) {
        if elf
            .symbol(&variable.value)
            .is_none_or(|symbol| symbol.size != 8)
        {
            let message = format!("`{owner}` has no 8-byte variable `{}`", variable.value);
            let error = Diagnostic::error("unknown-variable", message).at(variable.span);
            errors.push(error.note("the linker drops a variable that the program never reads"));
        }
    }
    errors
}

fn check_callee(elf: &Elf, system: &System, index: usize) -> Option<Diagnostic> {
    let call = system.channels.iter().find(|channel| {
        let [a, b] = channel.ends;
        (a.call && b.domain == index) || (b.call && a.domain == index)
    })?;
    let missing = elf.symbol("protected").is_none_or(|symbol| symbol.weak);
    let error = bad_program(
        &system.domains[index],
        "no-protected",
        "has no `protected` entry point",
    );
    missing.then(|| error.label(call.span, "called through this channel"))
}
