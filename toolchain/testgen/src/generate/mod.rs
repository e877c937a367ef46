//! Whole programs: declarations, then functions that call only earlier ones or their own cycle.

mod address;
mod annotations;
mod calls;
mod expression;
mod loops;
mod scope;
mod statement;

use crate::{Case, Config, EntryCall, Features, Random};
use expression::bare;
use scope::{Kind, Region, Scope, Shape};
use std::collections::BTreeSet;

/// A recursive function is first called with at most this much fuel, and passes on one less.
const FUEL: u64 = 3;
/// Each activation makes at most one call and one tail call within its cycle.
const MOST_ACTIVATIONS: u64 = (2 << FUEL) - 1;

/// The program that a seed and a configuration stand for.
///
/// # Panics
/// If [`Config::heap_bytes`] is not a multiple of 8, or is under 512.
pub fn generate(seed: u64, config: &Config) -> Case {
    build(seed, config, false)
}

/// The same program, with the loop invariants and contracts that keep its addresses in range.
///
/// # Panics
/// As [`generate`] does.
pub fn generate_annotated(seed: u64, config: &Config) -> Case {
    build(seed, config, true)
}

fn build(seed: u64, config: &Config, annotated: bool) -> Case {
    let heap_bytes = config.heap_bytes;
    assert!(
        heap_bytes >= 512 && heap_bytes.is_multiple_of(8),
        "heap_bytes must be a multiple of 8 and at least 512"
    );
    let mut generator = Generator {
        config,
        features: config.features,
        annotated,
        random: Random::new(seed),
        text: String::new(),
        names_used: 0,
        shapes: Vec::new(),
        exceptions: Vec::new(),
        scopes: vec![Scope::default()],
        functions: Vec::new(),
        finished: 0,
        body: Body::new(Shape::Word, 0),
    };
    generator.declarations();
    let mut source = std::mem::take(&mut generator.text);
    let mut definitions = generator.definitions();
    // A function may be used before its definition.
    while !definitions.is_empty() {
        source += "\n";
        source += &definitions.remove(generator.random.index(definitions.len()));
    }
    Case {
        source,
        heap_bytes,
        calls: generator.entry_calls(),
    }
}

struct Generator<'a> {
    config: &'a Config,
    features: Features,
    annotated: bool,
    random: Random,
    text: String,
    names_used: u32,
    /// The struct shapes in use: few, so that values of one meet.
    shapes: Vec<Shape>,
    exceptions: Vec<Shape>,
    /// The globals, then the open blocks.
    scopes: Vec<Scope>,
    functions: Vec<Signature>,
    /// How many of the functions are written. The rest are being written, and may be a cycle.
    finished: usize,
    body: Body,
}

#[derive(Clone)]
struct Signature {
    name: String,
    entry: bool,
    parameters: Vec<Kind>,
    result: Shape,
    /// An upper bound on the statements that a call executes.
    cost: u64,
    throws: BTreeSet<usize>,
    called: bool,
}

/// The function being written.
struct Body {
    result: Shape,
    entry: bool,
    statements_left: usize,
    budget: u64,
    cost: u64,
    /// How often the current statement may run.
    repetitions: u64,
    /// For each open loop, the lines that must come before a `continue`.
    loop_steps: Vec<Vec<String>>,
    throws: BTreeSet<usize>,
    /// The parameter that bounds recursion, once it is known not to be 0.
    fuel: Option<String>,
    /// It has more variables than there are registers.
    crowded: bool,
}

impl Body {
    fn new(result: Shape, budget: u64) -> Self {
        Self {
            result,
            entry: false,
            statements_left: 0,
            budget,
            cost: 0,
            repetitions: 1,
            loop_steps: Vec::new(),
            throws: BTreeSet::new(),
            fuel: None,
            crowded: false,
        }
    }
}

impl Generator<'_> {
    fn declarations(&mut self) {
        if self.features.structs {
            for _ in 0..self.random.between(1, 3) {
                self.struct_shape();
            }
        }
        if self.features.exceptions {
            for index in 0..self.random.between(1, 3) {
                let shape = self.any_shape(35);
                self.line(format!("exception E{index} : {};", shape.text()));
                self.exceptions.push(shape);
            }
        }
        if self.features.globals {
            for _ in 0..self.random.between(1, 4) {
                self.declaration();
            }
            if self.features.shadowing
                && self.random.chance(10)
                && let Some(name) = self.assignable(&Shape::Word, true)
            {
                let value = self.any_word();
                self.line(format!("var {name} = {name} + {value};"));
            }
        }
    }

    fn struct_shape(&mut self) {
        let count = self.random.pick(&[1, 2, 2, 2, 3, 3, 4]);
        let fields: Vec<Shape> = (0..count).map(|_| self.any_shape(25)).collect();
        let too_large = fields.iter().map(Shape::words).sum::<u64>() > 32;
        let shape = if too_large || self.random.chance(6) {
            Shape::flat(self.random.pick(&[7, 8, 9, 12, 17, 32]))
        } else if self.random.chance(45) {
            let name = self.fresh_name("S");
            let field = |(index, shape): (usize, &Shape)| format!("{} m{index}", shape.text());
            let texts: Vec<String> = fields.iter().enumerate().map(field).collect();
            self.line(format!("struct {name} {{ {} }}", texts.join(", ")));
            Shape::Named(name.into(), fields.into())
        } else {
            Shape::Tuple(fields.into())
        };
        self.shapes.push(shape);
    }

    fn definitions(&mut self) -> Vec<String> {
        let mut definitions = Vec::new();
        let most = self.config.functions as u64;
        let helpers = self.random.between(most.div_ceil(2), most) as usize;
        while self.functions.len() < helpers {
            let recursive = self.features.recursion && self.random.chance(25);
            let members = if recursive {
                self.random.pick(&[1, 1, 2, 3])
            } else {
                1
            };
            let result = self.any_shape(35);
            for _ in 0..members.min(helpers - self.functions.len()) {
                let count = self.random.pick(&[0, 1, 1, 2, 2, 2, 3, 3, 4, 11]);
                let mut parameters = Vec::from_iter(recursive.then_some(Kind::Bounded(FUEL)));
                parameters.extend((0..count).map(|_| self.any_kind()));
                let name = self.fresh_name("f");
                self.plan(name, false, parameters, result.clone());
            }
            definitions.extend(self.define_planned(recursive));
        }
        let exports = if self.features.exports {
            self.random.pick(&[1, 1, 2])
        } else {
            0
        };
        for _ in 0..exports {
            let (name, count) = (self.fresh_name("e"), self.random.between(0, 4) as usize);
            self.plan(
                name,
                true,
                vec![Kind::Data(Shape::Word); count],
                Shape::Word,
            );
            definitions.extend(self.define_planned(false));
        }
        self.plan("main".into(), true, Vec::new(), Shape::Word);
        definitions.extend(self.define_planned(false));
        definitions
    }

    fn plan(&mut self, name: String, entry: bool, parameters: Vec<Kind>, result: Shape) {
        self.functions.push(Signature {
            name,
            entry,
            parameters,
            result,
            cost: 0,
            throws: BTreeSet::new(),
            called: entry,
        });
    }

    fn define_planned(&mut self, recursive: bool) -> Vec<String> {
        let activations = if recursive { MOST_ACTIVATIONS } else { 1 };
        let (mut cost, mut throws, mut texts) = (0, BTreeSet::new(), Vec::new());
        for id in self.finished..self.functions.len() {
            let signature = self.functions[id].clone();
            let share = if signature.entry { 1 } else { 4 };
            self.body = Body::new(
                signature.result.clone(),
                self.config.steps / share / activations,
            );
            self.body.entry = signature.entry;
            self.define(&signature, recursive);
            cost = cost.max(self.body.cost * activations);
            throws.append(&mut self.body.throws);
            texts.push(std::mem::take(&mut self.text));
        }
        for signature in &mut self.functions[self.finished..] {
            (signature.cost, signature.throws) = (cost, throws.clone());
        }
        if recursive {
            texts
                .iter_mut()
                .for_each(|text| self.add_postconditions(text, &throws));
        }
        self.finished = self.functions.len();
        texts
    }

    fn define(&mut self, signature: &Signature, recursive: bool) {
        self.scoped(|this| {
            let mut names = Vec::new();
            let mut parameters = Vec::new();
            for kind in &signature.parameters {
                let name = this.name_for(kind);
                parameters.push(this.typed(kind, &name));
                this.declare(&name, kind.clone());
                names.push(name);
            }
            let is_main = signature.name == "main";
            let inline = if !is_main && this.random.chance(20) {
                "inline "
            } else {
                ""
            };
            let export = if signature.entry && !is_main {
                "export "
            } else {
                ""
            };
            let name = this.typed(&Kind::Data(signature.result.clone()), &signature.name);
            this.text += &format!("{inline}{export}fun {name}({}) {{\n", parameters.join(", "));
            if recursive {
                this.precondition();
                this.line(format!("if {} == 0 {{", names[0]));
                this.scoped(|this| this.finish(4));
                this.line("}");
                this.body.fuel = Some(names.swap_remove(0));
            }
            this.function_body(signature, recursive);
        });
        self.text += "}\n";
    }

    fn function_body(&mut self, signature: &Signature, recursive: bool) {
        let usual = self.config.statements as u64;
        let count = self.random.between(usual / 3, usual + usual / 2) as usize;
        self.body.statements_left = if recursive { count / 2 } else { count };
        if signature.name == "main" && self.features.local_memory && self.features.loops {
            self.fill_memory();
        }
        if signature.parameters.is_empty() {
            self.unknown_word();
        }
        if !signature.entry && self.features.exceptions && self.random.chance(30) {
            let condition = self.condition();
            self.line(format!("if {} {{", bare(&condition)));
            self.scoped(|this| this.throw().unwrap_or_default());
            self.line("}");
        }
        let recursion_point = self.random.index(self.body.statements_left + 1);
        while self.body.statements_left > recursion_point {
            self.statement();
        }
        if recursive && (!self.features.tail_calls || self.random.chance(55)) {
            self.recursive_call();
        }
        while self.body.statements_left > 0 {
            self.statement();
        }
        if signature.entry {
            self.call_unused();
        }
        let words = if self.body.crowded { 40 } else { 10 };
        if self.may_nest() && self.random.chance(15) {
            let condition = self.condition();
            self.line(format!("if {} {{", bare(&condition)));
            self.scoped(|this| this.finish(words));
            self.line("} else {");
            self.scoped(|this| this.finish(4));
            self.line("}");
        } else {
            self.finish(words);
        }
    }

    /// Zeros would hide a load of the wrong place or width.
    fn fill_memory(&mut self) {
        let (index, factor) = (self.fresh_name("i"), self.random.word());
        self.line(format!("var {index} = 8;"));
        self.line(format!("while {index} <= 256 {{"));
        self.scoped(|this| this.invariant(&format!("{index} <= 264 && {index} % 8 == 0")));
        self.line(format!("    st @base + {index} - 8, {index} * {factor};"));
        self.line(format!("    st @top - {index}, {index} * {};", factor / 3));
        self.line(format!("    {index} = {index} + 8;"));
        self.line("}");
    }

    /// Declares a word that constant propagation cannot know, if the features allow.
    fn unknown_word(&mut self) {
        let name = self.declaration_of(Kind::Data(Shape::Word));
        if self.features.shared_memory {
            self.line(format!("!ldw {name}, {};", crate::DEVICE.start));
        } else if self.features.local_memory {
            let address = self.address(Region::Local, 8, 0);
            self.line(format!("{name} = lds 1 {address};"));
        }
    }

    fn entry_calls(&mut self) -> Vec<EntryCall> {
        let main = EntryCall::new("main", &[]);
        let mut calls = vec![main.clone()];
        let exports = self
            .functions
            .iter()
            .filter(|f| f.entry && f.name != "main");
        let exports: Vec<&Signature> = exports.collect();
        for round in 0..3 {
            for export in &exports {
                let words = export.parameters.iter().map(|_| self.random.awkward_word());
                calls.push(EntryCall::new(&export.name, &words.collect::<Vec<u64>>()));
            }
            if round == 1 && (exports.is_empty() || self.random.chance(30)) {
                calls.push(main.clone());
            }
        }
        if self.features.faults && self.random.chance(50) {
            calls.swap(0, 1);
        }
        calls
    }
}
