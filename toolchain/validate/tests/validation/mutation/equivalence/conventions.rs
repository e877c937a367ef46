//! What the original's hints say of its state and of how its functions are called.

use crate::elf_edit::hints;
use pancake_lang::program::{Program, StmtKind, Target, Var};
use pancake_testgen::walk;
use std::collections::{BTreeMap, BTreeSet};

/// Where a word is passed.
#[derive(Clone, Copy)]
pub enum Slot {
    Register(u32),
    Stack(u64),
    State(u64),
    Nowhere,
}

pub struct Routine {
    pub is_entry: bool,
    pub arguments: Vec<Slot>,
    pub results: Vec<Slot>,
    pub tag: Slot,
    /// Each tag that it may throw, with the number of words in the payload.
    pub throws: Vec<(u64, usize)>,
    pub payload: Vec<Slot>,
    /// The bytes of its caller's stack that it may overwrite.
    pub area: u64,
    pub preserves: Vec<u32>,
    /// The offsets of the globals' words that it may load, and of those that it may store.
    pub reads: Vec<u64>,
    pub writes: Vec<u64>,
    pub writes_heap: bool,
}

/// A number, or an address in the object's data.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fixed {
    Number(u64),
    Address(u64),
}

#[derive(Default)]
pub struct Conventions {
    pub flag: u64,
    /// Fresh, ready and busy.
    pub flag_values: [u64; 3],
    pub limit: Option<u64>,
    /// The offsets of each global's words.
    pub globals: BTreeMap<u64, Vec<u64>>,
    pub scratch: BTreeSet<u64>,
    /// The words of globals that hold one value once `main` has started.
    pub fixed: BTreeMap<u64, Fixed>,
    pub main: usize,
    /// By the index of their first instruction.
    pub routines: BTreeMap<usize, Routine>,
}

fn slot(text: &str) -> Slot {
    match (&text[..1], text[1..].parse::<u64>()) {
        ("x", Ok(number)) => Slot::Register(number as u32),
        ("s", Ok(offset)) => Slot::Stack(offset),
        ("m", Ok(offset)) => Slot::State(offset),
        _ => Slot::Nowhere,
    }
}

impl Conventions {
    pub fn read(program: &Program, object: &[u8]) -> Self {
        let (mut all, mut current) = (Self::default(), 0);
        for line in hints(object).lines() {
            let words: Vec<&str> = line.split(' ').collect();
            let numbers: Vec<u64> = words.iter().filter_map(|it| it.parse().ok()).collect();
            let slots: Vec<Slot> = words[1..].iter().map(|it| slot(it)).collect();
            let listed = numbers.iter().filter_map(|id| all.globals.get(id));
            let globals: Vec<u64> = listed.flatten().copied().collect();
            match (words[0], all.routines.get_mut(&current)) {
                ("module", _) => assert_eq!(words[2], "module"),
                ("flag", _) => {
                    assert_eq!(numbers[1], 8, "the flag is taken to fill its word");
                    (all.flag, all.flag_values) =
                        (numbers[0], [numbers[2], numbers[3], numbers[4]]);
                }
                ("limit", _) => all.limit = Some(numbers[0]),
                ("global", _) => {
                    let count = program.globals[numbers[0] as usize].shape.words();
                    let offsets = (numbers[1]..).step_by(8).take(count);
                    all.globals.insert(numbers[0], offsets.collect());
                }
                (keyword @ ("entry" | "function"), _) => {
                    current = numbers[0] as usize / 4;
                    let routine = Routine::new(keyword == "entry", all.global_words());
                    if routine.is_entry && numbers[1] == u64::from(program.main.0) {
                        all.main = current;
                    }
                    all.routines.insert(current, routine);
                }
                ("arguments", Some(routine)) => routine.arguments = slots,
                ("results", Some(routine)) => routine.results = slots,
                ("payload", Some(routine)) => routine.payload = slots,
                ("throws", Some(routine)) => {
                    let size = |id: u64| program.exceptions[id as usize].shape.words();
                    routine.tag = slots[0];
                    routine.throws = numbers.iter().map(|&id| (id + 1, size(id))).collect();
                }
                ("area", Some(routine)) => routine.area = numbers[0],
                ("preserves", Some(routine)) => {
                    routine.preserves = words[1..]
                        .iter()
                        .map(|it| it[1..].parse().unwrap())
                        .collect();
                }
                ("reads", Some(routine)) => routine.reads = globals,
                ("writes", Some(routine)) => {
                    (routine.writes, routine.writes_heap) = (globals, words.contains(&"heap"));
                }
                _ => {}
            }
        }
        for routine in all.routines.values_mut() {
            let lists = [
                &routine.arguments[..],
                &routine.results,
                &routine.payload,
                &[routine.tag],
            ];
            for slot in lists.concat() {
                match slot {
                    Slot::Stack(offset) => routine.area = routine.area.max(offset + 8),
                    Slot::State(offset) => drop(all.scratch.insert(offset)),
                    _ => {}
                }
            }
        }
        all
    }

    /// The words of the globals that the source never assigns.
    pub fn unassigned_words(&self, program: &Program) -> Vec<u64> {
        let mut globals = self.globals.clone();
        walk::statements(program, &mut |statement| {
            if let StmtKind::Assign {
                target: Target::Assign(variable),
                ..
            }
            | StmtKind::AddWithCarry {
                target: Target::Assign(variable),
                ..
            }
            | StmtKind::Call {
                target: Some(Target::Assign(variable)),
                ..
            }
            | StmtKind::SharedLoad {
                target: variable, ..
            } = statement.kind
                && let Var::Global(id) = variable
            {
                globals.remove(&id.0.into());
            }
        });
        globals.into_values().flatten().collect()
    }

    pub fn global_words(&self) -> Vec<u64> {
        self.globals.values().flatten().copied().collect()
    }
}

impl Routine {
    fn new(is_entry: bool, globals: Vec<u64>) -> Self {
        Self {
            is_entry,
            arguments: Vec::new(),
            results: vec![Slot::Register(0); usize::from(is_entry)],
            tag: Slot::Nowhere,
            throws: Vec::new(),
            payload: Vec::new(),
            area: 0,
            preserves: (19..=29).collect(),
            reads: globals.clone(),
            writes: globals,
            writes_heap: true,
        }
    }
}
