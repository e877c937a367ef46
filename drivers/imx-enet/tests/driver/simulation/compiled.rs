//! The driver, compiled for the host so that each of its events reaches the simulation.

use super::world::World;
use crate::source::Source;
use libloading::Library;
use pancake_codegen::portable;
use pancake_lang::abi::{Intrinsic, Module};
use std::cell::Cell;
use std::process::Command;
use tempfile::TempDir;

type Entry = unsafe extern "C-unwind" fn(u64) -> u64;
type Hook = extern "C-unwind" fn(u64, u64, u64, u64) -> u64;

thread_local! {
    static WORLD: Cell<*mut World> = const { Cell::new(std::ptr::null_mut()) };
}

/// The kinds are those of `hooks.c`. A failed check unwinds through the driver.
extern "C-unwind" fn event(kind: u64, first: u64, second: u64, third: u64) -> u64 {
    // SAFETY: the driver runs only inside `call`, which lends it the world.
    let world = unsafe { &mut *WORLD.get() };
    world.interleave();
    match kind {
        0 => return world.load(first, second),
        1 => world.store(first, second, third),
        2 => world.barrier(Intrinsic::ALL[first as usize].0),
        3 => return world.boot_arguments()[first as usize],
        4 => world.notify(first),
        _ => world.acknowledge(first),
    }
    0
}

pub struct Driver {
    library: Library,
    _folder: TempDir,
}

impl Driver {
    pub fn compile(source: &Source) -> Self {
        let loaded = source.load();
        let program = loaded.program.as_ref().unwrap();
        let folder = TempDir::new().unwrap();
        let [c, shared] = ["enet.c", "enet.so"].map(|name| folder.path().join(name));
        let text = portable::emit(program, &loaded.sources, &Module::new("enet"));
        std::fs::write(&c, text).unwrap();
        let status = Command::new("cc")
            .args(portable::C_FLAGS)
            .args([
                "-O2",
                "-shared",
                "-fPIC",
                "-fexceptions",
                "-D",
                portable::HOOKS_MACRO,
            ])
            .arg(concat!(
                env!("CARGO_MANIFEST_DIR"),
                "/tests/driver/simulation/hooks.c"
            ))
            .arg(&c)
            .arg("-o")
            .arg(&shared)
            .status()
            .expect("the simulation needs a C compiler, `cc`");
        assert!(status.success());
        // SAFETY: the library has no initialisers, and `hooks.c` gives the variable this type.
        let library = unsafe {
            let library = Library::new(shared).unwrap();
            **library.get::<*mut Hook>(b"simulation_event").unwrap() = event;
            library
        };
        Self {
            library,
            _folder: folder,
        }
    }

    pub fn call(&self, entry: &str, argument: u64, world: &mut World) -> u64 {
        world.driver_wakes();
        WORLD.set(world);
        // SAFETY: each entry point takes at most one word, and touches only the module's memory.
        let result = unsafe { self.library.get::<Entry>(entry.as_bytes()).unwrap()(argument) };
        world.memory.drain();
        result
    }
}
