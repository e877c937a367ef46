//! The C that connects a batch of modules to `host.c`.

use super::Subject;
use crate::REENTER;

/// Every symbol that a module needs is an alias of one of a few functions, which compiles quickly.
pub(super) fn generate(subjects: &[&Subject]) -> String {
    let mut text = String::from(include_str!("host.h"));
    text += "static void reenter(void) { host_reenter(); }\n\
             static void fault(word code) { host_fault(code); }\n\
             static word load(word address, word bytes) { return host_load(address, bytes); }\n\
             static void store(word address, word bytes, word value) { host_store(address, bytes, value); }\n\
             static void barrier(word kind, word address) { host_barrier(kind, address); }\n";
    let foreign_counts = subjects.iter().map(|subject| subject.program.foreign.len());
    for index in 0..foreign_counts.max().unwrap_or(0) {
        text += &format!(
            "static void foreign{index}(word a, word b, word c, word d) {{ host_foreign(a, b, c, d, {index}); }}\n"
        );
    }
    let rows: Vec<String> = subjects
        .iter()
        .map(|subject| declare(subject, &mut text))
        .collect();
    text += &format!(
        "const struct subject subjects[] = {{\n{}}};\n",
        rows.concat()
    );
    text + &format!("const word subject_count = {};\n", rows.len())
}

/// Appends a module's declarations, and returns its row.
fn declare(subject: &Subject, text: &mut String) -> String {
    let Subject {
        case,
        program,
        module,
        ..
    } = subject;
    let name = &module.name;
    let mut alias = |symbol: &str, target: &str| {
        *text += &format!(
            "extern __typeof__({target}) {symbol} __attribute__((alias(\"{target}\")));\n"
        );
    };
    alias(&module.fault_symbol(), "fault");
    for hook in ["load", "store", "barrier"] {
        alias(&format!("pancake_{name}_shared_{hook}"), hook);
    }
    for (index, foreign) in program.foreign.iter().enumerate() {
        match foreign.name.as_str() {
            REENTER => alias(&module.foreign_symbol(foreign), "reenter"),
            _ if foreign.intrinsic.is_some() => {}
            _ => alias(&module.foreign_symbol(foreign), &format!("foreign{index}")),
        }
    }

    let (heap, main) = (module.heap_symbol(), module.main_symbol());
    *text += &format!("extern word {heap}[];\nword {main}(word, word, word, word);\n");
    let mut calls = String::new();
    for call in &case.calls {
        let entry = format!("{name}_{}", call.function);
        *text += &format!("word {entry}(word, word, word, word);\n");
        // Registers without an argument hold junk.
        let words = call
            .arguments
            .iter()
            .copied()
            .chain([0xdead_0000_beef; 4])
            .take(4);
        let words: Vec<String> = words.map(|word| format!("{word:#x}")).collect();
        calls += &format!("{{ {entry}, {{ {} }} }}, ", words.join(", "));
    }
    let (bytes, count) = (module.heap_bytes, case.calls.len());
    format!("{{ {heap}, {bytes}, {main}, (const struct call[]){{ {calls}{{ 0 }} }}, {count} }},\n")
}
