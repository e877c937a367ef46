//! Writes the start of a model.

use crate::spec::Spec;
use pancake_lang::program::Program;
use std::collections::BTreeSet;
use std::fmt::Write;

const HEADER: &str =
    "// An `assert` is a rule for the driver. An `assume` is what is believed of its surroundings.
// Keep their state in ghost variables, such as `ghost var enabled: Bool := false`.
";

pub fn skeleton(program: &Program, spec: &Spec) -> String {
    let mut text = String::from(HEADER);
    let mut written = BTreeSet::new();
    let mut method = |name: String, signature: &str, comment: &str| {
        if !spec.methods.contains_key(&*name) && written.insert(name.clone()) {
            let _ = write!(text, "\nmethod {name}{signature} {{\n  // {comment}\n}}\n");
        }
    };
    for region in &spec.regions {
        let (name, bits) = (&region.name.name, 8 * region.width.bytes());
        if region.readable {
            method(
                format!("load_{name}"),
                "(addr: Int) returns (value: Int)",
                &format!("`value` may be any {bits}-bit number."),
            );
        }
        if region.writable {
            method(
                format!("store_{name}"),
                "(addr: Int, value: Int)",
                &format!("Any {bits}-bit `value` is allowed."),
            );
        }
    }
    for foreign in &program.foreign {
        let signature = if foreign.intrinsic.is_some() {
            "()"
        } else {
            "(c: Int, clen: Int, a: Int, alen: Int)"
        };
        method(
            spec.foreign_method_name(&foreign.name),
            signature,
            "It may be called at any time.",
        );
    }
    text
}
