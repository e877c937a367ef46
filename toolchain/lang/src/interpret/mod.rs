//! The reference interpreter: Pancake's formal semantics, inside the ABI of `docs/abi.md`.
//!
//! ```
//! use pancake_lang::interpret::{Config, Event, Instance, SharedMemory, Traced};
//! use pancake_lang::{Options, load_text, program::Width};
//!
//! let source = "fun main() { !st32 0x9000, 7; return 1; }";
//! let program = load_text("poke.pnk", source, &Options::default()).program.unwrap();
//! let mut world = Traced::new(SharedMemory::default());
//! assert_eq!(Instance::new(&program, &Config::default()).main(&mut world), Ok(1));
//! assert_eq!(world.events, [Event::Store { width: Width::U32, address: 0x9000, value: 7 }]);
//! ```

mod effects;
mod eval;
mod machine;
mod memory;
mod stop;
mod world;

pub use memory::Memory;
pub use stop::{SemanticError, Stop};
pub use world::{Event, ForeignCall, Refusal, SharedMemory, Traced, World};

use crate::abi::{Fault, Module};
use crate::program::{FunctionId, GlobalId, Program, Shape};
use machine::Machine;
use std::ops::Range;

/// The choices that a program's text leaves open.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Config {
    /// `@base`, rounded down to a multiple of 8.
    pub base: u64,
    /// `@top - @base`, rounded down to a multiple of 8.
    pub heap_bytes: u64,
    /// The statements and loop tests that each entry may run.
    pub fuel: u64,
    /// The calls that may be unfinished at once, before [`Fault::StackOverflow`].
    pub max_call_depth: usize,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            base: 0x7000_0000_0000,
            heap_bytes: Module::DEFAULT_HEAP_BYTES,
            fuel: 100_000_000,
            max_call_depth: 100_000,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Fresh,
    Ready,
    Busy,
}

/// Where each of some variables lies among their words.
#[derive(Clone, Debug)]
struct Layout(Vec<usize>);

impl Layout {
    fn of<'a>(shapes: impl Iterator<Item = &'a Shape>) -> Self {
        let mut ends = vec![0];
        for shape in shapes {
            ends.push(ends[ends.len() - 1] + shape.words());
        }
        Self(ends)
    }

    fn words_of(&self, index: u32) -> Range<usize> {
        self.0[index as usize]..self.0[index as usize + 1]
    }

    /// The words of the first `count` variables.
    fn words_before(&self, count: usize) -> usize {
        self.0[count]
    }

    fn words(&self) -> usize {
        self.0[self.0.len() - 1]
    }
}

/// A loaded module, which keeps its globals and local memory from one entry to the next.
///
/// After any [`Stop`] but [`Fault::NotInitialised`] and [`Stop::Usage`] it stays busy for good.
#[derive(Clone, Debug)]
pub struct Instance<'p> {
    program: &'p Program,
    config: Config,
    state: State,
    memory: Memory,
    globals: Vec<u64>,
    global_layout: Layout,
    frame_layouts: Vec<Layout>,
    steps: u64,
}

impl<'p> Instance<'p> {
    /// A fresh module with zeroed local memory.
    pub fn new(program: &'p Program, config: &Config) -> Self {
        let global_layout = Layout::of(program.globals.iter().map(|global| &global.shape));
        let frames = program.functions.iter();
        Self {
            program,
            config: config.clone(),
            state: State::Fresh,
            memory: Memory::new(config.base, config.heap_bytes),
            globals: vec![0; global_layout.words()],
            global_layout,
            frame_layouts: frames
                .map(|function| Layout::of(function.locals.iter().map(|local| &local.shape)))
                .collect(),
            steps: 0,
        }
    }

    /// Runs the globals' initialisers, then `main`.
    pub fn main(&mut self, world: &mut dyn World) -> Result<u64, Stop> {
        if self.state == State::Busy {
            return Err(Stop::fault(Fault::Reentered, None));
        }
        self.state = State::Busy;
        let main = self.program.main;
        let mut machine = Machine::new(self, world);
        machine.initialise_globals()?;
        let result = machine.run(main, &[])?;
        self.state = State::Ready;
        Ok(result[0])
    }

    /// Calls `export fun name`.
    pub fn export(
        &mut self,
        name: &str,
        arguments: &[u64],
        world: &mut dyn World,
    ) -> Result<u64, Stop> {
        match self.program.function_named(name) {
            Some(id) if self.program[id].export => Ok(self.call(id, arguments, world)?[0]),
            _ => Err(Stop::Usage(format!("no function `{name}` is exported"))),
        }
    }

    /// Calls any function as if it were exported. Arguments and result are laid out flat.
    pub fn call(
        &mut self,
        function: FunctionId,
        arguments: &[u64],
        world: &mut dyn World,
    ) -> Result<Vec<u64>, Stop> {
        let called = &self.program[function];
        let wanted = self.frame_layouts[function.0 as usize].words_before(called.parameter_count);
        if arguments.len() != wanted {
            let (name, wanted) = (&called.name, crate::report::count(wanted, "word"));
            let message = format!("`{name}` takes {wanted}, but is given {}", arguments.len());
            return Err(Stop::Usage(message));
        }
        match self.state {
            State::Fresh => return Err(Stop::fault(Fault::NotInitialised, None)),
            State::Busy => return Err(Stop::fault(Fault::Reentered, None)),
            State::Ready => self.state = State::Busy,
        }
        let result = Machine::new(self, world).run(function, arguments)?;
        self.state = State::Ready;
        Ok(result)
    }

    /// Local memory.
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// Local memory, which the host may change between entries.
    pub fn memory_mut(&mut self) -> &mut Memory {
        &mut self.memory
    }

    /// A global's words.
    pub fn global(&self, id: GlobalId) -> &[u64] {
        &self.globals[self.global_layout.words_of(id.0)]
    }

    /// The fuel that all entries so far have used.
    pub fn steps(&self) -> u64 {
        self.steps
    }
}
