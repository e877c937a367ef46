//! What lies outside a module: shared memory and foreign functions.

use crate::program::{Foreign, ForeignId, Width};
use crate::source::Span;
use std::collections::BTreeMap;

/// Something that the outside can see.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Event {
    /// A shared load, with the value that it gave.
    Load {
        width: Width,
        address: u64,
        value: u64,
    },
    /// A shared store, with its value cut to its width.
    Store {
        width: Width,
        address: u64,
        value: u64,
    },
    /// A foreign call, barriers included, with its buffers as the callee found them.
    Foreign {
        function: ForeignId,
        arguments: [u64; 4],
        c: Option<Vec<u8>>,
        a: Option<Vec<u8>>,
    },
}

/// A call of a foreign function.
#[derive(Debug)]
pub struct ForeignCall<'a> {
    /// The callee.
    pub function: &'a Foreign,
    /// `c`, `clen`, `a` and `alen`, unchanged.
    pub arguments: [u64; 4],
    /// The first buffer, if the first pair lies wholly in local memory.
    pub c: Option<&'a [u8]>,
    /// The second buffer likewise. What is written here goes back to local memory.
    pub a: Option<&'a mut [u8]>,
}

/// Why a [`World`] does not come back from a request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// It has no such address or function. This is a semantic Error.
    Undefined(String),
    /// It calls an entry point of the module, which is busy and so faults.
    Reenter,
}

/// The devices and the host.
///
/// A shared access to local memory and a barrier or cache operation are only observed.
pub trait World {
    /// Answers a shared load. Bits beyond the width are dropped.
    fn load(&mut self, width: Width, address: u64) -> Result<u64, Refusal>;

    /// Takes a shared store, already cut to its width.
    fn store(&mut self, width: Width, address: u64, value: u64) -> Result<(), Refusal>;

    /// Runs a foreign function.
    fn foreign(&mut self, call: ForeignCall<'_>) -> Result<(), Refusal>;

    /// Sees each event in order: a load once it is answered, the others before they are made.
    fn observe(&mut self, _event: &Event, _span: Span) {}
}

/// A world in which every address is plain memory, at first zero, and foreign calls do nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SharedMemory {
    /// The bytes that have been written.
    pub bytes: BTreeMap<u64, u8>,
}

impl World for SharedMemory {
    fn load(&mut self, width: Width, address: u64) -> Result<u64, Refusal> {
        let byte = |offset: u64| self.bytes.get(&address.wrapping_add(offset)).copied();
        let shifted = |offset: u64| u64::from(byte(offset).unwrap_or(0)) << (8 * offset);
        Ok((0..width.bytes()).map(shifted).sum())
    }

    fn store(&mut self, width: Width, address: u64, value: u64) -> Result<(), Refusal> {
        let addresses = (0..width.bytes()).map(|offset| address.wrapping_add(offset));
        self.bytes.extend(addresses.zip(value.to_le_bytes()));
        Ok(())
    }

    fn foreign(&mut self, _call: ForeignCall<'_>) -> Result<(), Refusal> {
        Ok(())
    }
}

/// A world that also keeps the trace.
#[derive(Clone, Debug, Default)]
pub struct Traced<W> {
    /// What answers.
    pub world: W,
    /// Every event so far.
    pub events: Vec<Event>,
}

impl<W> Traced<W> {
    /// Starts with an empty trace.
    pub fn new(world: W) -> Self {
        let events = Vec::new();
        Self { world, events }
    }
}

impl<W: World> World for Traced<W> {
    fn load(&mut self, width: Width, address: u64) -> Result<u64, Refusal> {
        self.world.load(width, address)
    }

    fn store(&mut self, width: Width, address: u64, value: u64) -> Result<(), Refusal> {
        self.world.store(width, address, value)
    }

    fn foreign(&mut self, call: ForeignCall<'_>) -> Result<(), Refusal> {
        self.world.foreign(call)
    }

    fn observe(&mut self, event: &Event, span: Span) {
        self.events.push(event.clone());
        self.world.observe(event, span);
    }
}
