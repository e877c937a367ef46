//! Puts the routines together as sections, symbols and relocations.

pub mod assembly;
mod dwarf;
pub mod elf;
mod hints;

use super::internal_error;
use super::ir::{Callee, Handler};
use super::machine::encode::{TRAP, encode, reaches};
use super::machine::inst::Opcode;
use super::machine::{Clobbers, Code};
use super::plan::data::LocalMemory;
use super::plan::{Plan, Routine};
use pancake_lang::abi::{Abi, Module};
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::source::{SourceMap, Span};
use rustc_hash::FxHashMap;

const TEXT: &str = ".text";
const DATA: &str = ".bss";

/// An object before it is given a file format.
#[derive(Clone, Debug, Default)]
pub struct Contents {
    sections: Vec<Section>,
    symbols: Vec<Symbol>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum SectionKind {
    Code,
    /// Of this many bytes.
    Zeroed(u64),
    Unloaded,
}

#[derive(Clone, Debug)]
struct Section {
    name: &'static str,
    kind: SectionKind,
    bytes: Vec<u8>,
    /// By rising offset.
    relocations: Vec<Relocation>,
}

impl Section {
    fn new(name: &'static str, kind: SectionKind, bytes: Vec<u8>) -> Self {
        Self {
            name,
            kind,
            bytes,
            relocations: Vec::new(),
        }
    }

    fn alignment(&self) -> u64 {
        match self.kind {
            SectionKind::Code => 4,
            SectionKind::Zeroed(_) => Module::HEAP_ALIGNMENT,
            SectionKind::Unloaded => 1,
        }
    }
}

#[derive(Clone, Debug)]
struct Relocation {
    offset: u64,
    kind: RelocationKind,
    target: Target,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum RelocationKind {
    Call,
    Page,
    PageOffset,
    Absolute32,
    Absolute64,
}

#[derive(Clone, Debug)]
enum Target {
    Symbol(String),
    /// An offset in one of the object's sections.
    Section(&'static str, u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Binding {
    Local,
    Global,
    Weak,
}

/// A symbol that the object defines.
#[derive(Clone, Debug)]
struct Symbol {
    name: String,
    binding: Binding,
    section: &'static str,
    offset: u64,
    size: u64,
}

/// A routine with the offset of its first byte.
struct Placed {
    offset: u64,
    code: Code,
}

impl Placed {
    fn offset_of(&self, index: usize) -> u64 {
        self.offset + 4 * index as u64
    }

    fn size(&self) -> u64 {
        4 * self.code.insts.len() as u64
    }
}

pub fn assemble(
    plan: &Plan,
    sources: &SourceMap,
    routines: Vec<Code>,
    clobbers: &Clobbers,
) -> Result<Contents, Diagnostic> {
    let mut end = 0;
    let place = |code: Code| {
        let placed = Placed { offset: end, code };
        end += placed.size();
        placed
    };
    let routines: Vec<Placed> = routines.into_iter().map(place).collect();
    if !reaches(Opcode::Jump, end as i64 / 4) {
        let message =
            format!("the module's code would take {end} bytes, and a branch reaches only 128 MiB");
        return Err(
            Diagnostic::error("module-too-large", message).help("split it into several modules")
        );
    }
    let mut text = code_section(plan, &routines)?;
    let mut symbols = data_symbols(plan);
    symbols.extend(routines.iter().map(|placed| Symbol {
        name: plan.symbol(placed.code.routine),
        binding: if matches!(placed.code.routine, Routine::Entry(_)) {
            Binding::Global
        } else {
            Binding::Local
        },
        section: TEXT,
        offset: placed.offset,
        size: placed.size(),
    }));
    if plan.module.abi == Abi::Module {
        symbols.push(Symbol {
            name: plan.module.fault_symbol(),
            binding: Binding::Weak,
            section: TEXT,
            offset: end,
            size: 4,
        });
        text.bytes.extend(TRAP.to_le_bytes());
    }
    let mut sections = vec![
        text,
        Section::new(DATA, SectionKind::Zeroed(plan.data.size), Vec::new()),
        Section::new(
            ".pancake.hints",
            SectionKind::Unloaded,
            hints::write(plan, &routines, clobbers).into_bytes(),
        ),
        // Says that the stack need not be executable.
        Section::new(".note.GNU-stack", SectionKind::Unloaded, Vec::new()),
    ];
    sections.extend(dwarf::sections(plan, sources, &routines).map_err(internal_error)?);
    Ok(Contents { sections, symbols })
}

fn handler_symbol(module: &Module, handler: Handler) -> String {
    match (handler, module.abi) {
        (Handler::Exit, _) => "cml_exit".into(),
        (Handler::Fault, Abi::Cake { .. }) => "cml_err".into(),
        (Handler::Fault, Abi::Module) => module.fault_symbol(),
    }
}

fn code_section(plan: &Plan, routines: &[Placed]) -> Result<Section, Diagnostic> {
    let starts: FxHashMap<Routine, u64> = routines
        .iter()
        .map(|it| (it.code.routine, it.offset))
        .collect();
    let mut text = Section::new(TEXT, SectionKind::Code, Vec::new());
    for mut inst in routines
        .iter()
        .flat_map(|placed| placed.code.insts.iter().copied())
    {
        let offset = text.bytes.len() as u64;
        let mut relocate = |kind: RelocationKind, target: Target| {
            text.relocations.push(Relocation {
                offset,
                kind,
                target,
            })
        };
        match inst.opcode {
            Opcode::Call(Callee::Function(callee)) | Opcode::TailCall(callee) => {
                inst.distance =
                    ((starts[&Routine::Function(callee)] as i64 - offset as i64) / 4) as i32;
            }
            Opcode::Call(Callee::Foreign(callee)) => {
                relocate(
                    RelocationKind::Call,
                    Target::Symbol(plan.module.foreign_symbol(&plan.program[callee])),
                );
            }
            Opcode::Stop(handler) => relocate(
                RelocationKind::Call,
                Target::Symbol(handler_symbol(plan.module, handler)),
            ),
            Opcode::Page(at) => relocate(RelocationKind::Page, Target::Section(DATA, at)),
            Opcode::PageOffset(at) => {
                relocate(RelocationKind::PageOffset, Target::Section(DATA, at))
            }
            _ => {}
        }
        let word = encode(&inst)
            .ok_or_else(|| internal_error(format!("cannot encode {:?}", inst.opcode)))?;
        text.bytes.extend(word.to_le_bytes());
    }
    Ok(text)
}

fn data_symbols(plan: &Plan) -> Vec<Symbol> {
    let symbol = |name: String, offset: u64, size: u64| Symbol {
        name,
        binding: Binding::Global,
        section: DATA,
        offset,
        size,
    };
    match plan.data.local_memory {
        LocalMemory::Own { start } => vec![symbol(
            plan.module.heap_symbol(),
            start,
            plan.module.heap_bytes,
        )],
        LocalMemory::Host { pointers, .. } => {
            let names = ["cml_heap", "cml_stack", "cml_stackend"]
                .into_iter()
                .zip(0..);
            names
                .map(|(name, index)| symbol(name.into(), pointers + 8 * index, 8))
                .collect()
        }
    }
}

/// Refuses an export whose symbol the module needs for something else.
pub fn check_symbols(plan: &Plan) -> Result<(), Diagnostic> {
    let handlers = [Handler::Fault, Handler::Exit].map(|it| handler_symbol(plan.module, it));
    let own = data_symbols(plan)
        .into_iter()
        .map(|it| it.name)
        .chain(handlers)
        .chain([plan.module.main_symbol()]);
    let mut taken: FxHashMap<String, Option<Span>> = own.map(|name| (name, None)).collect();
    let foreign = plan
        .program
        .foreign
        .iter()
        .filter(|it| it.intrinsic.is_none());
    taken.extend(foreign.map(|it| (plan.module.foreign_symbol(it), Some(it.span))));
    for &export in &plan.entries[1..] {
        let (symbol, function) = (plan.symbol(Routine::Entry(export)), &plan.program[export]);
        if let Some(other) = taken.get(&symbol) {
            let message = format!(
                "`{}` would be exported as `{symbol}`, which already has a meaning",
                function.name
            );
            let error = Diagnostic::error("symbol-clash", message)
                .at(function.span)
                .help("rename the function");
            return Err(other.iter().fold(error, |error, &span| {
                error.label(span, "this calls the same symbol")
            }));
        }
    }
    Ok(())
}
