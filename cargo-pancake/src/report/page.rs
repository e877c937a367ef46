//! The report's HTML. Text becomes markup only through [`Html::text`], which escapes it.

use super::{Standing, diagram};
use crate::image::record::{DomainRecord, ModuleRecord, ProgramRecord, SystemRecord};
use pancake_build::assurance::{Assumption, Assurance, EntryPoint, Status, Verification};
use pancake_system::xml::escape;
use std::collections::BTreeMap;
use std::fmt::{self, Display};

const STYLE: &str = include_str!("style.css");

/// Markup that is safe to insert.
#[derive(Clone, Default)]
struct Html(String);

impl Display for Html {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl FromIterator<Html> for Html {
    fn from_iter<T: IntoIterator<Item = Html>>(parts: T) -> Self {
        Self(parts.into_iter().map(|part| part.0).collect())
    }
}

impl Html {
    fn text(text: impl Display) -> Self {
        Self(escape(text))
    }

    fn inside(self, element: &'static str) -> Self {
        let name = element.split(' ').next().unwrap_or(element);
        Self(format!("<{element}>{self}</{name}>"))
    }

    fn then(self, more: Self) -> Self {
        Self(self.0 + &more.0)
    }
}

fn code(text: impl Display) -> Html {
    Html::text(text).inside("code")
}

fn paragraph(text: impl Display) -> Html {
    Html::text(text).inside("p").then(Html("\n".into()))
}

fn tag(class: &'static str, text: &'static str) -> Html {
    Html(format!(r#" <span class="tag {class}">{text}</span>"#))
}

fn list(items: impl IntoIterator<Item = Html>) -> Html {
    items
        .into_iter()
        .map(|item| item.inside("li"))
        .collect::<Html>()
        .inside("ul")
}

fn table<const N: usize>(
    headings: [&'static str; N],
    rows: impl IntoIterator<Item = [Html; N]>,
) -> Html {
    let row = |cells: [Html; N], cell: &'static str| {
        let cells: Html = cells
            .into_iter()
            .map(|content| content.inside(cell))
            .collect();
        cells.inside("tr").then(Html("\n".into()))
    };
    let body: Html = rows.into_iter().map(|cells| row(cells, "td")).collect();
    if body.0.is_empty() {
        return Html::text("None.").inside(r#"p class="faint""#);
    }
    row(headings.map(Html::text), "th")
        .then(body)
        .inside("table")
        .inside(r#"div class="scroll""#)
}

fn folded(summary: impl Display, content: Html) -> Html {
    Html::text(summary)
        .inside("summary")
        .then(content)
        .inside("details")
}

fn document(title: &str, body: Html) -> String {
    let title = Html::text(title);
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}: assurance report</title>
<style>
{STYLE}</style>
</head>
<body>
<h1>{title}</h1>
{body}
</body>
</html>
"#
    )
}

pub fn module_page(module: &Assurance) -> String {
    document(&module.module, module_section(module, None))
}

pub fn system_page(system: &SystemRecord) -> String {
    let kernel = &system.kernel;
    let runs_on = match &kernel.microkit_version {
        Some(version) => format!("seL4 with Microkit {version}"),
        None => "the bare runtime".into(),
    };
    let mut parts: Vec<Html> = vec![
        paragraph(format_args!(
            "{}, on {runs_on}, {} configuration.",
            system.board_description, kernel.config
        )),
        code(format_args!(
            "{}  SHA-256 {}",
            kernel.image, kernel.image_sha256
        ))
        .inside(r#"p class="faint scroll""#),
    ];
    if kernel.name != "sel4" {
        let warning = "The bare runtime is not seL4. It is unverified, and meant for QEMU only.";
        parts.push(Html::text(warning).inside(r#"p class="warning""#));
    }
    parts.extend([
        Html(diagram::render(system)).inside(r#"div class="scroll""#),
        Html::text("Solid lines are notification channels; dashed lines also carry protected calls.")
            .inside(r#"p class="faint""#),
        overview(system),
        paragraph(
            "Proved means that a Pancake function meets its contract, given the assumptions listed with its \
             module. Validated means that the machine code was proved against that source. The Rust and C \
             around a module are neither. A stack figure with a + may be exceeded through an indirect call \
             or recursion in that code.",
        ),
    ]);
    let mut domains: Vec<(usize, &DomainRecord)> = system.domains.iter().enumerate().collect();
    domains.sort_by_key(|(_, domain)| domain.modules.is_empty());
    parts.extend(
        domains
            .into_iter()
            .map(|(index, domain)| domain_section(system, index, domain)),
    );
    document(&system.system, parts.into_iter().collect())
}

fn standing(domain: &DomainRecord) -> Html {
    let standing = Standing::of(&domain.modules);
    tag(standing.class(), standing.label())
}

fn program(program: &ProgramRecord) -> Html {
    match program {
        ProgramRecord::Crate(name) => Html::text("crate ").then(code(name)),
        ProgramRecord::Sources(files) => code(files.join(", ")),
        ProgramRecord::Elf(file) => Html::text("prebuilt ").then(code(file)),
    }
}

fn stack_use(domain: &DomainRecord) -> String {
    let more = if domain.stack.open_ended { "+" } else { "" };
    format!(
        "{}{more} of {} bytes",
        domain.stack.bytes, domain.stack_size
    )
}

fn overview(system: &SystemRecord) -> Html {
    let rows = system.domains.iter().enumerate().map(|(index, domain)| {
        let functions = || {
            domain
                .modules
                .iter()
                .flat_map(|module| &module.assurance.functions)
                .filter(|function| function.status != Status::Unused)
        };
        let proved = functions()
            .filter(|function| function.status == Status::Proved)
            .count();
        let assumptions: usize = domain
            .modules
            .iter()
            .map(|module| module.assurance.assumptions.len())
            .sum();
        let if_pancake = |text: String| {
            Html::text(if domain.modules.is_empty() {
                "–"
            } else {
                &text
            })
        };
        let meter = format!(
            r#"<meter max="{}" value="{}"></meter>"#,
            domain.stack_size, domain.stack.bytes
        );
        [
            Html(format!(
                r##"<a href="#domain-{index}">{}</a>"##,
                code(&domain.name)
            )),
            program(&domain.program),
            standing(domain),
            if_pancake(format!("{proved} of {}", functions().count())),
            if_pancake(assumptions.to_string()),
            Html(meter).then(Html::text(stack_use(domain))),
        ]
    });
    table(
        [
            "Domain",
            "Program",
            "Standing",
            "Functions proved",
            "Assumptions",
            "Stack",
        ],
        rows,
    )
}

fn domain_section(system: &SystemRecord, index: usize, domain: &DomainRecord) -> Html {
    let heading = Html(format!(
        r#"<h2 id="domain-{index}">{}{}</h2>"#,
        Html::text(&domain.name),
        standing(domain)
    ));
    let time = match domain.passive {
        true => "runs on its callers' time".to_owned(),
        false => format!("{} µs in every {} µs", domain.budget_us, domain.period_us),
    };
    let mut facts = format!(". Priority {}, {time}.", domain.priority);
    if !domain.require.is_empty() {
        facts += &format!(
            " The manifest requires it to be {}.",
            domain.require.join(" and ")
        );
    }
    let frames = domain
        .stack
        .chain
        .iter()
        .map(|frame| [code(&frame.function), Html::text(frame.bytes)]);
    let maps = domain.maps.iter().map(|map| {
        let region = system
            .regions
            .iter()
            .find(|region| region.name == map.region);
        let others = system.domains.iter().filter(|other| {
            other.name != domain.name && other.maps.iter().any(|theirs| theirs.region == map.region)
        });
        let others: Vec<&str> = others.map(|other| other.name.as_str()).collect();
        let hex = |number: Option<u64>| {
            code(number.map_or(String::new(), |number| format!("{number:#x}")))
        };
        [
            code(&map.region),
            hex(Some(map.vaddr)),
            hex(region.map(|region| region.size)),
            hex(region.and_then(|region| region.phys_addr)),
            Html::text(format_args!(
                "{}{}",
                map.perms,
                if map.cached { "" } else { ", uncached" }
            )),
            code(others.join(", ")),
        ]
    });
    let maps = table(
        [
            "Region",
            "Address",
            "Size",
            "Physical",
            "Access",
            "Shared with",
        ],
        maps,
    );
    let modules = domain.modules.iter().map(
        |ModuleRecord {
             assurance,
             intact_after_linking,
         }| {
            let heading = Html::text("Module ")
                .then(code(&assurance.module))
                .inside("h3");
            heading.then(module_section(assurance, Some(*intact_after_linking)))
        },
    );
    let parts = [
        heading,
        Html::text("Runs ")
            .then(program(&domain.program))
            .then(Html::text(facts))
            .inside("p"),
        folded(
            format_args!("Deepest call chain: {}", stack_use(domain)),
            table(["Function", "Bytes"], frames),
        ),
        folded(format_args!("Memory ({})", domain.maps.len()), maps),
    ];
    parts.into_iter().chain(modules).collect()
}

fn module_section(module: &Assurance, intact_after_linking: Option<bool>) -> Html {
    let verification = match module.verification {
        Verification::Proved if module.fully_proved() => tag("good", "proved"),
        Verification::Proved => tag("partial", "partly proved"),
        Verification::Skipped => tag("partial", "verification skipped"),
        Verification::NothingSpecified => tag("partial", "nothing specified"),
    };
    let validation = match (module.validated, intact_after_linking) {
        (true, Some(true)) => tag("good", "validated, and intact after linking"),
        (true, _) => tag("good", "object validated"),
        (false, _) => tag("partial", "not validated"),
    };
    let built = format!(
        " Back end {} for {}, with {} bytes of local memory.",
        module.backend, module.target, module.heap_bytes
    );
    let functions = module.functions.iter().map(|function| {
        let status = match function.status {
            Status::Proved => tag("good", "proved"),
            Status::Trusted => tag("partial", "trusted"),
            Status::Unverified => tag("plain", "unverified"),
            Status::Unused => tag("plain", "unused"),
        };
        [code(&function.name), status, code(&function.location)]
    });
    let files = module
        .sources
        .iter()
        .chain(&module.models)
        .map(|file| [code(&file.path), code(&file.sha256)]);
    let tools = module.tools.iter().map(|tool| {
        let version = tool.version.as_deref().unwrap_or_default();
        [
            Html::text(format_args!("{} {version}", tool.name)),
            code(tool.sha256.as_deref().unwrap_or_default()),
        ]
    });
    let defines = module
        .defines
        .iter()
        .map(|define| [code(format_args!("-D{define}")), Html::default()]);
    let object = [[Html::text("object"), code(&module.object_sha256)]];
    let heading = |text: &'static str| Html::text(text).inside("h4");
    let parts = [
        verification
            .then(validation)
            .then(Html::text(built))
            .inside("p"),
        heading("Entry points"),
        table(
            ["Symbol", "Stack", "Contract"],
            module.entry_points.iter().map(entry_point),
        ),
        heading("Assumptions"),
        assumptions(&module.assumptions),
        heading("Functions"),
        table(["Function", "Status", "Source"], functions),
        folded(
            "Inputs and tools",
            table(
                ["What", "SHA-256"],
                files.chain(defines).chain(tools).chain(object),
            ),
        ),
    ];
    parts.into_iter().collect()
}

/// Folded by kind, since a device's model makes over a hundred.
fn assumptions(all: &[Assumption]) -> Html {
    let mut kinds: BTreeMap<&str, Vec<[Html; 2]>> = BTreeMap::new();
    for Assumption {
        kind,
        text,
        location,
    } in all
    {
        let pieces = text.split('`').enumerate();
        let text = pieces.map(|(index, piece)| {
            if index % 2 == 1 {
                code(piece)
            } else {
                Html::text(piece)
            }
        });
        let location = code(location.as_deref().unwrap_or_default());
        kinds
            .entry(kind)
            .or_default()
            .push([text.collect(), location]);
    }
    if kinds.is_empty() {
        return paragraph("None.");
    }
    let fold = |(kind, rows): (&str, Vec<[Html; 2]>)| {
        folded(
            format!("{kind} ({})", rows.len()),
            table(["What is assumed", "Source"], rows),
        )
    };
    kinds.into_iter().map(fold).collect()
}

fn entry_point(entry: &EntryPoint) -> [Html; 3] {
    let stack = entry
        .stack
        .as_ref()
        .map_or(Html::text("not bounded"), |stack| {
            let chain: Vec<&str> = stack
                .deepest_chain
                .iter()
                .map(|frame| frame.function.as_str())
                .collect();
            let how = if stack.recursive {
                ", checked at run time"
            } else {
                ""
            };
            let chain = Html::text(chain.join(" → ")).inside(r#"div class="faint""#);
            Html::text(format_args!("{} bytes{how}", stack.bytes)).then(chain)
        });
    let requires = entry
        .requires
        .iter()
        .map(|clause| Html::text("requires ").then(code(clause)));
    let ensures = entry
        .ensures
        .iter()
        .map(|clause| Html::text("ensures ").then(code(clause)));
    [code(&entry.symbol), stack, list(requires.chain(ensures))]
}
