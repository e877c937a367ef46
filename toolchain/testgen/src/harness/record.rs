//! What a run is seen to do.

use pancake_lang::abi::Intrinsic;

/// One thing that happened, in the interpreter or on a machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Record {
    /// A shared load.
    Load {
        address: u64,
        bytes: u64,
        value: u64,
    },
    /// A shared store.
    Store {
        address: u64,
        bytes: u64,
        value: u64,
    },
    /// A barrier, with address 0, or a cache operation.
    Barrier { kind: Intrinsic, address: u64 },
    /// A foreign call. The digest covers which function it was and what its buffers held.
    Foreign { arguments: [u64; 4], digest: u64 },
    /// An entry point returned.
    Returned(u64),
    /// The fault handler was called.
    Faulted(u64),
    /// The last entry point changed this word of local memory.
    Changed { offset: u64, value: u64 },
    /// A signal ended the run. `SIGVTALRM` means that it would not stop.
    Crashed { signal: u64, address: u64 },
    /// An entry point did not preserve this register.
    Clobbered(u64),
}

/// One module's run on a machine.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Observation {
    /// Where its local memory lay.
    pub base: u64,
    /// What it did.
    pub records: Vec<Record>,
}

/// Reads the output of `host.c`.
pub(super) fn parse(output: &[u8]) -> Option<Vec<Observation>> {
    let words: Vec<u64> = output
        .as_chunks()
        .0
        .iter()
        .copied()
        .map(u64::from_le_bytes)
        .collect();
    let mut observations: Vec<Observation> = Vec::new();
    for &[kind, a, b, c, d, e] in words.as_chunks().0 {
        let record = match kind {
            0 => {
                observations.push(Observation {
                    base: a,
                    records: Vec::new(),
                });
                continue;
            }
            1 => Record::Load {
                address: a,
                bytes: b,
                value: c,
            },
            2 => Record::Store {
                address: a,
                bytes: b,
                value: c,
            },
            3 => Record::Barrier {
                kind: Intrinsic::ALL.get(a as usize)?.0,
                address: b,
            },
            4 => Record::Foreign {
                arguments: [a, b, c, d],
                digest: e,
            },
            5 => Record::Returned(a),
            6 => Record::Faulted(a),
            7 => Record::Changed {
                offset: a,
                value: b,
            },
            8 => Record::Crashed {
                signal: a,
                address: b,
            },
            9 => Record::Clobbered(a),
            _ => return None,
        };
        observations.last_mut()?.records.push(record);
    }
    Some(observations)
}
