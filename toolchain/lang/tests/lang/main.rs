//! Tests of the front end and the interpreter.

mod against_cpp;
mod expand;
mod files;
mod fuzz;
mod interpreter;
mod limits;
mod tree;
mod ui;

use pancake_lang::interpret::{Config, Event, Instance, SharedMemory, Stop, Traced};
use pancake_lang::program::Program;
use pancake_lang::{Loaded, Options, load_text};

const TOUR: &str = include_str!("../programs/tour.pnk");

fn load(source: &str) -> Loaded {
    load_text("test.pnk", source, &Options::default())
}

fn strict() -> Options {
    Options {
        strict: true,
        ..Options::default()
    }
}

#[track_caller]
fn accepted(loaded: Loaded) -> Program {
    assert!(loaded.program.is_some(), "{}", loaded.render(false));
    loaded.program.unwrap()
}

#[track_caller]
fn program(source: &str) -> Program {
    accepted(load(source))
}

/// What `main` gives and does, with the span of a stop left out.
fn behaviour(program: &Program, fuel: u64) -> (Result<u64, String>, Vec<Event>) {
    let config = Config {
        fuel,
        ..Config::default()
    };
    let mut world = Traced::new(SharedMemory::default());
    let result = Instance::new(program, &config).main(&mut world);
    (result.map_err(|stop: Stop| stop.to_string()), world.events)
}

#[track_caller]
fn result(program: &Program) -> u64 {
    behaviour(program, 10_000_000).0.unwrap()
}

/// The size of a seeded run: the variable's value, or a quick default.
fn rounds(variable: &str, quick: u64) -> u64 {
    std::env::var(variable).map_or(quick, |text| text.parse().unwrap())
}
