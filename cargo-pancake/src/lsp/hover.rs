//! What the editor shows over a name.

use super::module::Analysis;
use super::publish::View;
use super::resolve::Meaning;
use super::text::is_name_character;
use pancake_lang::program::{Function, NamedStruct, Shape, StmtKind};
use pancake_lang::source::SourceMap;
use pancake_verify::Status;

const CONTRACT_WORDS: [&str; 7] = [
    "requires",
    "ensures",
    "throws",
    "decreases",
    "trusted",
    "modifies",
    "touches",
];

pub fn is_contract_clause(text: &str) -> bool {
    let first = text.split(|character| !is_name_character(character)).next();
    first.is_some_and(|word| CONTRACT_WORDS.contains(&word))
}

/// Markdown.
pub fn describe(view: View, analysis: &Analysis, meaning: &Meaning) -> String {
    let sources = &analysis.snapshot.sources;
    let paragraphs = match meaning {
        Meaning::File(file) => vec![code(&sources.file(*file).path.to_string_lossy())],
        Meaning::Macro(definition) => {
            let written = sources.text(definition.extent);
            let mut constants = analysis.loaded.program.iter().flat_map(|p| &p.constants);
            let constant = constants.find(|constant| constant.body.span == definition.extent);
            let expansion = constant.map(|constant| &constant.body.text);
            let expansion = expansion.filter(|expansion| !written.ends_with(*expansion));
            vec![
                code(written),
                expansion.map_or(String::new(), |text| code(&format!("// is {text}"))),
            ]
        }
        Meaning::Local(local) => vec![code(&format!("var {}", binding(&local.shape, &local.name)))],
        Meaning::Global(global) => {
            let (name, value) = (
                binding(&global.shape, &global.name),
                sources.text(global.initial.span),
            );
            vec![code(&format!("var {name} = {value};")), global.doc.clone()]
        }
        Meaning::Function(function) => vec![
            code(&with_contract(function, sources)),
            function.doc.clone(),
            proof_status(view, function).to_owned(),
        ],
        Meaning::Struct(named) => vec![code(&struct_text(named))],
        Meaning::Field(named, index) => {
            let words: usize = named.fields[..*index].iter().map(Shape::words).sum();
            let name = &named.field_names[*index];
            vec![
                code(&struct_text(named)),
                format!("`{name}` is at byte {}.", 8 * words),
            ]
        }
        Meaning::Exception(exception) => {
            vec![code(&format!(
                "exception {} : {};",
                exception.name, exception.shape
            ))]
        }
        Meaning::Foreign(foreign, method) => vec![
            code(&format!("@{}(c, clen, a, alen)", foreign.name)),
            match foreign.intrinsic {
                Some(_) => "A barrier or cache operation, which the compiler supplies.".to_owned(),
                None => "A foreign function, which the host supplies.".to_owned(),
            },
            method
                .as_ref()
                .map_or(String::new(), |method| code(&method.heading)),
        ],
        Meaning::Specification(declaration) => vec![code(&declaration.heading)],
    };
    let paragraphs: Vec<String> = paragraphs
        .into_iter()
        .filter(|text| !text.is_empty())
        .collect();
    paragraphs.join("\n\n")
}

/// The fence is longer than any run of backticks inside, so the text cannot end it.
fn code(text: &str) -> String {
    let longest_run = text.split(|character| character != '`').map(str::len).max();
    let fence = "`".repeat(longest_run.unwrap_or(0).max(2) + 1);
    format!("{fence}pancake\n{text}\n{fence}")
}

fn binding(shape: &Shape, name: &str) -> String {
    match shape {
        Shape::Word => name.to_owned(),
        _ => format!("{shape} {name}"),
    }
}

fn struct_text(named: &NamedStruct) -> String {
    let fields = named.fields.iter().zip(&named.field_names);
    let fields: Vec<String> = fields.map(|(shape, name)| binding(shape, name)).collect();
    format!("struct {} {{ {} }}", named.name, fields.join(", "))
}

fn signature(function: &Function) -> String {
    let parameters = function.parameters().iter();
    let parameters: Vec<String> = parameters
        .map(|local| binding(&local.shape, &local.name))
        .collect();
    format!(
        "{}{}fun {}({})",
        if function.inline { "inline " } else { "" },
        if function.export { "export " } else { "" },
        binding(&function.result, &function.name),
        parameters.join(", ")
    )
}

/// Clauses read as they were written, unless a macro wrote them.
fn with_contract(function: &Function, sources: &SourceMap) -> String {
    let mut text = signature(function);
    for stmt in &function.body {
        if let StmtKind::Annotation(annotation) = &stmt.kind
            && is_contract_clause(&annotation.text)
        {
            let written = sources.text(annotation.span).strip_prefix("/@");
            let clause = written.and_then(|inside| inside.strip_suffix("@/"));
            for line in clause
                .unwrap_or(&annotation.text)
                .trim()
                .lines()
                .map(str::trim)
            {
                let indent = if is_contract_clause(line) { 4 } else { 8 };
                text += &format!("\n{:indent$}{line}", "");
            }
        }
    }
    text
}

fn proof_status(view: View, function: &Function) -> &'static str {
    let Some(proof) = &view.module.proof else {
        return "";
    };
    let report = proof.report.function(&function.name);
    match report
        .filter(|_| view.is_current(&proof.snapshot))
        .map(|found| found.status)
    {
        Some(Status::Proved) => "**Proved.**",
        Some(Status::Trusted) => "**Trusted**: its body is not checked.",
        Some(Status::Unused) => "**Unused**, and so not checked.",
        Some(Status::Rejected) => "**Rejected** by the verifier.",
        Some(Status::Undetermined) => "**Undetermined**: the prover gave no answer.",
        Some(Status::Unverified) | None => "**Not verified** in its present form.",
    }
}
