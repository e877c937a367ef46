//! One model of a module's interface, from which the C header and the Rust bindings are written.

mod c;
mod reach;
mod rust;

use crate::assurance::{Assurance, EntryPoint, Status};
use pancake_lang::abi::Module;
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::program::{Function, FunctionId, Program};
use reach::{Footing, Reach};

pub(crate) struct Interface<'a> {
    module: &'a Module,
    assurance: &'a Assurance,
    entries: Vec<Entry<'a>>,
    foreign_in_rust: bool,
    foreign: Vec<ForeignFunction<'a>>,
}

struct Entry<'a> {
    function: &'a Function,
    record: &'a EntryPoint,
    /// What a caller must see to. With nothing here, calling it is safe.
    duties: Vec<String>,
}

struct ForeignFunction<'a> {
    name: &'a str,
    symbol: String,
}

/// `main`, then the exports in source order, each with its symbol.
pub(crate) fn entry_points(program: &Program, module: &Module) -> Vec<(FunctionId, String)> {
    let exports = (0..)
        .map(FunctionId)
        .zip(&program.functions)
        .filter(|(_, f)| f.export);
    let exports = exports.map(|(id, function)| (id, module.export_symbol(function)));
    std::iter::once((program.main, module.main_symbol()))
        .chain(exports)
        .collect()
}

/// Refuses an export whose symbol is also that of a foreign function or of the module's own.
pub(crate) fn check_symbols(program: &Program, module: &Module) -> Vec<Diagnostic> {
    let mut taken: std::collections::HashSet<String> = program
        .foreign
        .iter()
        .map(|foreign| module.foreign_symbol(foreign))
        .collect();
    taken.extend([
        module.main_symbol(),
        module.heap_symbol(),
        module.fault_symbol(),
    ]);
    if module.abi != pancake_lang::abi::Abi::Module {
        taken.extend(
            [
                "cml_heap",
                "cml_stack",
                "cml_stackend",
                "cml_exit",
                "cml_err",
            ]
            .map(String::from),
        );
    }
    let exports = program.functions.iter().filter(|function| function.export);
    let clash = |function: &Function| {
        let symbol = module.export_symbol(function);
        let message = format!("the symbol of this export, `{symbol}`, already has another meaning");
        let error = Diagnostic::error("symbol-clash", message).at(function.span);
        taken
            .contains(&symbol)
            .then(|| error.help("rename the function"))
    };
    exports.filter_map(clash).collect()
}

impl<'a> Interface<'a> {
    pub(crate) fn new(
        program: &'a Program,
        module: &'a Module,
        assurance: &'a Assurance,
        foreign_in_rust: bool,
    ) -> Self {
        let unproved = |id: FunctionId| assurance.functions[id.0 as usize].status != Status::Proved;
        let reach = Reach::of(program, unproved);
        // Where memory lies is the linker's doing, and changing it behind the module's back is unsafe.
        let has_assumptions = assurance
            .assumptions
            .iter()
            .any(|assumed| assumed.kind != "memory");
        let footing = Footing {
            has_assumptions,
            foreign_in_c: !foreign_in_rust,
        };
        let entries = entry_points(program, module)
            .into_iter()
            .zip(&assurance.entry_points);
        let entries = entries.map(|((id, _), record)| {
            let mut duties: Vec<_> = record
                .requires
                .iter()
                .map(|clause| format!("requires {clause}"))
                .collect();
            duties.extend(reach[id.0 as usize].duties(footing).map(String::from));
            Entry {
                function: &program[id],
                record,
                duties,
            }
        });
        let foreign = program
            .foreign
            .iter()
            .filter(|foreign| foreign.intrinsic.is_none());
        let foreign = foreign.map(|f| ForeignFunction {
            name: &f.name,
            symbol: module.foreign_symbol(f),
        });
        Self {
            module,
            assurance,
            entries: entries.collect(),
            foreign_in_rust,
            foreign: foreign.collect(),
        }
    }

    /// One sentence on what was proved.
    fn summary(&self) -> String {
        let source = self.assurance.source_status();
        let object = if self.assurance.validated {
            "validated"
        } else {
            "not validated"
        };
        format!(
            "Its source is {source}, and its {} object is {object}.",
            self.assurance.backend
        )
    }
}

impl Entry<'_> {
    fn description(&self) -> String {
        match (self.function.doc.trim(), self.function.export) {
            ("", true) => format!("The export `{}`.", self.function.name),
            ("", false) => "Initialises the module. Call it before any export.".into(),
            (doc, _) => doc.into(),
        }
    }

    fn promises(&self) -> Vec<String> {
        self.record
            .ensures
            .iter()
            .map(|clause| format!("ensures {clause}"))
            .collect()
    }

    /// Parameter names that are free in the host's language, and distinct.
    fn parameter_names(&self, reserved: impl Fn(&str) -> bool) -> Vec<String> {
        let mut names: Vec<String> = Vec::new();
        for parameter in self.function.parameters() {
            // Upper case may be a macro or a constant of the host; a leading `_` is reserved in C.
            let mut name = parameter.name.trim_start_matches('_').to_ascii_lowercase();
            if !name.starts_with(|first: char| first.is_ascii_alphabetic()) {
                name.insert_str(0, "argument");
            }
            while reserved(&name) || names.contains(&name) {
                name.push('_');
            }
            names.push(name);
        }
        names
    }
}

/// Whether a character changes the direction of text, which compilers refuse in comments.
fn is_bidi(character: char) -> bool {
    matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
