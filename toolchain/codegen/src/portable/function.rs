//! Functions: signatures, how results travel, and cycles of tail calls merged into one body.

use super::calls::Group;
use super::writer::Writer;
use super::{Context, names};
use pancake_lang::program::{FunctionId, LocalId, Var};
use std::collections::BTreeMap;

/// How a function hands back its result. A *tag* is 0, or one more than the exception thrown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Convention {
    /// One word.
    Word,
    /// Two words in a `word_pair`.
    Pair,
    /// A word and a tag in a `word_pair`.
    WordAndTag,
    /// Words through the pointer `result`.
    Memory,
    /// Words through the pointer `result`, and a returned tag.
    MemoryAndTag,
}

impl Convention {
    pub fn of(context: &Context, function: FunctionId) -> Self {
        let throws = !context.calls.throws(function).is_empty();
        match (context.program[function].result.words(), throws) {
            (1, false) => Self::Word,
            (2, false) => Self::Pair,
            (1, true) => Self::WordAndTag,
            (_, false) => Self::Memory,
            (_, true) => Self::MemoryAndTag,
        }
    }

    fn c_type(self) -> &'static str {
        match self {
            Self::Word | Self::MemoryAndTag => "word",
            Self::Pair | Self::WordAndTag => "word_pair",
            Self::Memory => "void",
        }
    }

    fn uses_memory(self) -> bool {
        matches!(self, Self::Memory | Self::MemoryAndTag)
    }

    /// A statement that returns whatever a callee with the same convention does.
    pub fn forward(self, callee: &str, mut arguments: Vec<String>) -> String {
        if self.uses_memory() {
            arguments.insert(0, "result".into());
        }
        match self {
            Self::Memory => format!("{callee}({}); return;", arguments.join(", ")),
            _ => format!("return {callee}({});", arguments.join(", ")),
        }
    }
}

/// The state of translating one C function.
pub(super) struct Body<'a, 'b> {
    pub context: &'a Context<'a>,
    pub out: &'a mut Writer<'b>,
    /// The Pancake function whose statements these are.
    pub function: FunctionId,
    /// For each enclosing loop, the number of its labels if it is made of `goto`s.
    pub loops: Vec<Option<usize>>,
    /// For each member of the group, the number of its first local.
    first_local: BTreeMap<FunctionId, usize>,
    numbers_used: usize,
}

impl<'a, 'b> Body<'a, 'b> {
    /// `members` share the C function, and the first is translated first.
    pub fn new(context: &'a Context<'a>, members: &[FunctionId], out: &'a mut Writer<'b>) -> Self {
        let mut locals = 0;
        let mut first_local = BTreeMap::new();
        for &member in members {
            first_local.insert(member, locals);
            locals += context.program[member].locals.len();
        }
        Self {
            context,
            out,
            function: members[0],
            loops: Vec::new(),
            first_local,
            numbers_used: 0,
        }
    }

    /// A number for a temporary or a label.
    pub fn fresh_number(&mut self) -> usize {
        self.numbers_used += 1;
        self.numbers_used
    }

    /// One word of a variable.
    pub fn variable(&self, var: Var, word: usize) -> String {
        match var {
            Var::Local(local) => self.local(self.function, local, word),
            Var::Global(global) => self.context.global_name(global, word),
        }
    }

    /// The words of a member's parameters.
    pub fn parameters(&self, member: FunctionId) -> Vec<String> {
        self.locals(member, 0..self.context.program[member].parameter_count)
    }

    fn local(&self, member: FunctionId, id: LocalId, word: usize) -> String {
        let local = &self.context.program[member][id];
        let number = self.first_local[&member] + id.0 as usize;
        names::variable(&local.name, number, &local.shape, word)
    }

    fn locals(&self, member: FunctionId, ids: std::ops::Range<usize>) -> Vec<String> {
        let function = &self.context.program[member];
        let words = |id: LocalId| {
            (0..function[id].shape.words()).map(move |word| self.local(member, id, word))
        };
        ids.flat_map(|id| words(LocalId(id as u32))).collect()
    }

    fn declare_locals(&mut self, member: FunctionId, first: usize) {
        let words = self.locals(member, first..self.context.program[member].locals.len());
        if !words.is_empty() {
            self.out.line(format_args!("word {};", words.join(", ")));
        }
    }

    fn member_statements(&mut self, member: FunctionId, labelled: bool) {
        let function = &self.context.program[member];
        self.function = member;
        self.out.at(function.span);
        if labelled {
            self.out.line(format_args!("{}_start:;", function.name));
        }
        self.block(&function.body);
    }
}

fn signature(context: &Context, id: FunctionId, role: &str, words: &[String]) -> String {
    let convention = Convention::of(context, id);
    let result = convention.uses_memory().then(|| "*restrict result".into());
    let parameters: Vec<String> = result.into_iter().chain(words.iter().cloned()).collect();
    format!(
        "static {}{} {}({})",
        if context.program[id].inline {
            "inline "
        } else {
            ""
        },
        convention.c_type(),
        context.function_name(id, role),
        parameter_list(&parameters)
    )
}

/// The text between the parentheses of a function that takes these words.
pub(super) fn parameter_list(words: &[String]) -> String {
    match words {
        [] => "void".into(),
        _ => format!("word {}", words.join(", word ")),
    }
}

/// Names for `count` parameters that belong to no Pancake function.
pub(super) fn plain_parameters(count: usize) -> Vec<String> {
    (0..count).map(|index| format!("a{index}")).collect()
}

fn parameter_words(context: &Context, id: FunctionId) -> usize {
    let parameters = context.program[id].parameters();
    parameters.iter().map(|local| local.shape.words()).sum()
}

pub(super) fn declare(context: &Context, group: &Group, out: &mut Writer) {
    for &member in &group.members {
        let words = plain_parameters(parameter_words(context, member));
        let signature = signature(context, member, "fun", &words);
        out.line(format_args!("{signature};"));
    }
}

pub(super) fn define(context: &Context, group: &Group, out: &mut Writer) {
    let first = group.members[0];
    out.at(context.program[first].span);
    if group.members.len() > 1 {
        return define_merged(context, &group.members, out);
    }
    let mut body = Body::new(context, &group.members, out);
    let signature = signature(context, first, "fun", &body.parameters(first));
    body.out.open(signature);
    body.declare_locals(first, context.program[first].parameter_count);
    body.member_statements(first, group.loops);
    body.out.close();
}

/// One C function holds every member, so that their tail calls are jumps under any compiler.
fn define_merged(context: &Context, members: &[FunctionId], out: &mut Writer) {
    let first = members[0];
    let counts = members.iter().map(|&id| parameter_words(context, id));
    let arguments = plain_parameters(counts.max().unwrap_or(0));
    let parameters = [arguments.as_slice(), &["member".into()]].concat();

    let mut body = Body::new(context, members, out);
    body.out
        .open(signature(context, first, "cycle", &parameters));
    for &member in members {
        body.declare_locals(member, 0);
    }
    body.out.open("switch (member)");
    for (index, &member) in members.iter().enumerate() {
        match index {
            0 => body.out.line("default:"),
            _ => body.out.line(format_args!("case {index}:")),
        }
        for (parameter, argument) in body.parameters(member).iter().zip(&arguments) {
            body.out.line(format_args!("{parameter} = {argument};"));
        }
        let name = &context.program[member].name;
        body.out.line(format_args!("goto {name}_start;"));
    }
    body.out.close();
    for &member in members {
        body.member_statements(member, true);
    }
    body.out.close();

    for (index, &member) in members.iter().enumerate() {
        let mut words = plain_parameters(parameter_words(context, member));
        out.at(context.program[member].span);
        out.open(signature(context, member, "fun", &words));
        words.resize(arguments.len(), "0".into());
        words.push(index.to_string());
        let cycle = context.function_name(first, "cycle");
        out.line(Convention::of(context, member).forward(&cycle, words));
        out.close();
    }
}
