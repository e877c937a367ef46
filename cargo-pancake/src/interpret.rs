//! `run`: the reference interpreter.

use crate::inputs::{HeapArgs, ProgramArgs, word};
use crate::ui::Ui;
use pancake_build::{Error, ErrorKind, Job};
use pancake_lang::interpret::{
    Config, Event, ForeignCall, Instance, Refusal, SharedMemory, Stop, World,
};
use pancake_lang::program::{Program, Width};
use pancake_lang::source::Span;

#[derive(clap::Args)]
#[command(
    after_help = "Prints each shared access and foreign call, then the result.\n\
    Shared memory is plain memory, at first zero; foreign functions do nothing."
)]
pub struct Args {
    #[command(flatten)]
    program: ProgramArgs,
    /// Call this function after `main`
    #[arg(long, value_name = "F")]
    entry: Option<String>,
    #[command(flatten)]
    heap: HeapArgs,
    /// Put a 64-bit word in shared memory first
    #[arg(long, value_name = "ADDRESS=WORD", value_parser = assignment)]
    shared: Vec<(u64, u64)>,
    /// Give up after this many statements
    #[arg(long, value_name = "STEPS", default_value_t = Config::default().fuel)]
    fuel: u64,
    /// The function's arguments
    #[arg(last = true, value_name = "WORD", value_parser = word)]
    arguments: Vec<u64>,
}

fn assignment(text: &str) -> Result<(u64, u64), String> {
    let (address, value) = text.split_once('=').ok_or("expected ADDRESS=WORD")?;
    Ok((word(address)?, word(value)?))
}

/// Plain shared memory that prints each event as it happens.
struct Printing<'a> {
    memory: SharedMemory,
    program: &'a Program,
    ui: &'a Ui,
}

impl World for Printing<'_> {
    fn load(&mut self, width: Width, address: u64) -> Result<u64, Refusal> {
        self.memory.load(width, address)
    }

    fn store(&mut self, width: Width, address: u64, value: u64) -> Result<(), Refusal> {
        self.memory.store(width, address, value)
    }

    fn foreign(&mut self, call: ForeignCall<'_>) -> Result<(), Refusal> {
        self.memory.foreign(call)
    }

    fn observe(&mut self, event: &Event, _: Span) {
        let line = match *event {
            Event::Load {
                width,
                address,
                value,
            } => format!("load{} {address:#x} -> {value:#x}\n", 8 * width.bytes()),
            Event::Store {
                width,
                address,
                value,
            } => format!("store{} {address:#x} <- {value:#x}\n", 8 * width.bytes()),
            Event::Foreign {
                function,
                arguments: [c, clen, a, alen],
                ..
            } => {
                format!(
                    "@{}({c:#x}, {clen}, {a:#x}, {alen})\n",
                    self.program[function].name
                )
            }
        };
        // If stdout fails, so will printing the result.
        let _ = self.ui.output(line);
    }
}

pub fn run(args: Args, ui: &Ui) -> Result<(), Error> {
    let mut job = Job::new("module", args.program.into_inputs()?);
    job.module.heap_bytes = args.heap.heap_bytes;
    let checked = job.check()?;
    let program = &checked.program;
    let entry = match args.entry.as_deref() {
        None | Some("main") if args.arguments.is_empty() => None,
        None | Some("main") => {
            return Err(Error::usage(
                "`main` takes no arguments: name a function with --entry",
            ));
        }
        Some(name) => Some(
            program
                .function_named(name)
                .ok_or_else(|| Error::usage(format!("there is no function `{name}`")))?,
        ),
    };
    ui.diagnostics(&checked.loaded.diagnostics, &checked.loaded.sources);
    let stopped = |stop: Stop| {
        let kind = match stop {
            Stop::Usage(_) => ErrorKind::Usage,
            Stop::OutOfFuel { .. } => ErrorKind::Undetermined,
            _ => ErrorKind::Rejected,
        };
        Error::new(
            kind,
            vec![stop.diagnostic()],
            checked.loaded.sources.clone(),
        )
    };
    let mut world = Printing {
        memory: SharedMemory::default(),
        program,
        ui,
    };
    for (address, value) in args.shared {
        let addresses = (0..8).map(|offset| address.wrapping_add(offset));
        world
            .memory
            .bytes
            .extend(addresses.zip(value.to_le_bytes()));
    }
    let config = Config {
        heap_bytes: args.heap.heap_bytes,
        fuel: args.fuel,
        ..Config::default()
    };
    let mut instance = Instance::new(program, &config);
    let mut result = vec![instance.main(&mut world).map_err(stopped)?];
    if let Some(entry) = entry {
        result = instance
            .call(entry, &args.arguments, &mut world)
            .map_err(stopped)?;
    }
    let words: Vec<_> = result.iter().map(u64::to_string).collect();
    ui.output(words.join(" ") + "\n")
}
