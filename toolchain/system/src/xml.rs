//! The `.system` file that Microkit's tool reads.

use crate::model::{Domain, System};
use std::fmt::Display;

/// Text that stays text, in XML and in HTML.
pub fn escape(text: impl Display) -> String {
    let mut escaped = String::new();
    for c in text.to_string().chars() {
        match c {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            '\'' => escaped += "&#39;",
            c if c.is_control() && !matches!(c, '\n' | '\t') => escaped.push('\u{fffd}'),
            c => escaped.push(c),
        }
    }
    escaped
}

/// The whole file.
pub fn render(system: &System) -> String {
    let mut lines: Vec<String> = Vec::new();
    for region in &system.regions {
        let phys_addr = attribute(
            "phys_addr",
            region.phys_addr.map(|address| format!("{address:#x}")),
        );
        let (name, size) = (escape(&region.name), region.size);
        lines.push(format!(
            r#"<memory_region name="{name}" size="{size:#x}"{phys_addr} />"#
        ));
    }
    for domain in &system.domains {
        render_domain(system, domain, &mut lines);
    }
    for channel in &system.channels {
        lines.push("<channel>".into());
        for end in channel.ends {
            let (name, id) = (escape(&system.domains[end.domain].name.value), end.id.value);
            let call = attribute("pp", end.call.then_some(true));
            let notify = attribute("notify", (!end.notify).then_some(false));
            lines.push(format!(
                r#"    <end pd="{name}" id="{id}"{call}{notify} />"#
            ));
        }
        lines.push("</channel>".into());
    }
    let body = lines.join("\n    ");
    format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<system>\n    {body}\n</system>\n")
}

fn attribute(name: &str, value: Option<impl Display>) -> String {
    value.map_or(String::new(), |value| {
        format!(r#" {name}="{}""#, escape(value))
    })
}

fn render_domain(system: &System, domain: &Domain, lines: &mut Vec<String>) {
    lines.push(format!(
        r#"<protection_domain name="{}" priority="{}" budget="{}" period="{}" stack_size="{:#x}"{}>"#,
        escape(&domain.name.value),
        domain.priority.value,
        domain.budget.value,
        domain.period.value,
        domain.stack_size.value,
        attribute("passive", domain.passive.then_some(true)),
    ));
    lines.push(format!(
        r#"    <program_image path="{}" />"#,
        escape(domain.elf_name())
    ));
    for map in &domain.maps {
        let (region, variables) = (escape(&system.regions[map.region].name), &map.variables);
        lines.push(format!(
            r#"    <map mr="{region}" vaddr="{:#x}" perms="{}" cached="{}"{}{} />"#,
            map.vaddr,
            map.access.letters(),
            map.cached,
            attribute(
                "setvar_vaddr",
                variables.vaddr.as_ref().map(|symbol| &symbol.value)
            ),
            attribute(
                "setvar_size",
                variables.size.as_ref().map(|symbol| &symbol.value)
            ),
        ));
        if let Some(symbol) = &variables.paddr {
            let symbol = escape(&symbol.value);
            lines.push(format!(
                r#"    <setvar symbol="{symbol}" region_paddr="{region}" />"#
            ));
        }
    }
    for irq in &domain.irqs {
        let (number, id) = (irq.number.value, irq.id.value);
        let trigger = if irq.edge { "edge" } else { "level" };
        lines.push(format!(
            r#"    <irq irq="{number}" id="{id}" trigger="{trigger}" />"#
        ));
    }
    lines.push("</protection_domain>".into());
}
