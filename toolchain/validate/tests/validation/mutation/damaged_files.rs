//! No damage to an object's headers, tables or hints makes the validator panic or hang.

use super::mutant::subject;
use crate::elf_edit::{section, with_mutated_hints};
use pancake_testgen::{Random, program_count};
use pancake_validate::validate;

#[test]
fn damaged_files_and_hints_get_an_answer() {
    let mut random = Random::new(7);
    let mut rejected = 0;
    let count = program_count(150);
    for first in (0..count).step_by(30) {
        let (subject, object) = subject(first, &mut random);
        let honest = validate(&subject.program, &object).unwrap();
        for round in 0..30 {
            let mut damaged = object.clone();
            if round % 3 == 0 {
                damaged = with_mutated_hints(&object, &mut random);
            } else if round == 1 {
                damaged.truncate(random.index(object.len()));
            } else {
                // The headers and tables are at the two ends of the file.
                let symbols = section(&object, ".symtab").start;
                let at = if random.chance(10) {
                    random.index(64)
                } else {
                    symbols + random.index(object.len() - symbols)
                };
                let bytes = random.awkward_word().to_le_bytes();
                damaged[at..]
                    .iter_mut()
                    .zip(bytes)
                    .take(random.pick(&[1, 2, 8]))
                    .for_each(|(old, new)| *old = new);
            }
            match validate(&subject.program, &damaged) {
                Ok(validated)
                    if round % 3 == 0 && !honest.entries.iter().any(|it| it.recursive) =>
                {
                    let bounds = |it: &pancake_validate::Validated| {
                        it.entries.iter().map(|it| it.own.bytes).collect::<Vec<_>>()
                    };
                    assert_eq!(bounds(&validated), bounds(&honest));
                }
                Ok(_) => {}
                Err(_) => rejected += 1,
            }
            assert!(pancake_validate::check_linked(&damaged, &damaged).is_err());
        }
    }
    assert!(rejected > count / 10, "only {rejected} were rejected");
}
