//! What a run must do, from the reference interpreter in the same world as `host.c`.

use super::{Machine, Record, Subject, barriers};
use crate::REENTER;
use crate::random::mix;
use pancake_lang::abi::Intrinsic;
use pancake_lang::interpret::{Config, Event, ForeignCall, Instance, Refusal, Stop, World};
use pancake_lang::program::{Program, Width};
use pancake_lang::source::Span;
use std::ops::Range;

pub(super) fn interpret(
    subject: &Subject,
    machine: Machine,
    base: u64,
) -> Result<Vec<Record>, Stop> {
    let heap_bytes = subject.module.heap_bytes;
    let config = Config {
        base,
        heap_bytes,
        fuel: subject.fuel,
        ..Config::default()
    };
    let mut instance = Instance::new(&subject.program, &config);
    let mut world = Oracle {
        program: &subject.program,
        machine,
        local: base..base + heap_bytes,
        device_loads: 0,
        foreign_calls: 0,
        records: Vec::new(),
    };
    let mut before = vec![[0; 8]; heap_bytes as usize / 8];
    for call in &subject.case.calls {
        let outcome = match call.function.as_str() {
            "main" => instance.main(&mut world),
            name => instance.export(name, &call.arguments, &mut world),
        };
        world.records.push(match outcome {
            Ok(result) => Record::Returned(result),
            Err(Stop::Fault { fault, .. }) => Record::Faulted(fault as u64),
            Err(stop) => return Err(stop),
        });
        let after = instance.memory().bytes();
        for (index, (old, new)) in before.iter_mut().zip(after.as_chunks().0).enumerate() {
            if std::mem::replace(old, *new) != *new {
                let (offset, value) = (8 * index as u64, u64::from_le_bytes(*new));
                world.records.push(Record::Changed { offset, value });
            }
        }
    }
    Ok(world.records)
}

struct Oracle<'a> {
    program: &'a Program,
    machine: Machine,
    local: Range<u64>,
    device_loads: u64,
    foreign_calls: u64,
    records: Vec<Record>,
}

impl Oracle<'_> {
    fn check_device(address: u64, width: Width) -> Result<(), Refusal> {
        match crate::DEVICE.contains(&address) && address.is_multiple_of(width.bytes()) {
            true => Ok(()),
            false => Err(Refusal::Undefined("the device has no such register".into())),
        }
    }
}

impl World for Oracle<'_> {
    fn load(&mut self, width: Width, address: u64) -> Result<u64, Refusal> {
        Self::check_device(address, width)?;
        self.device_loads += 1;
        let value = mix(address + (self.device_loads << 32));
        Ok(if value.is_multiple_of(5) {
            value >> 61
        } else {
            value
        })
    }

    fn store(&mut self, width: Width, address: u64, _value: u64) -> Result<(), Refusal> {
        Self::check_device(address, width)
    }

    fn foreign(&mut self, call: ForeignCall<'_>) -> Result<(), Refusal> {
        if call.function.name == REENTER {
            return Err(Refusal::Reenter);
        }
        let earlier = self
            .program
            .foreign
            .iter()
            .take_while(|other| other.name != call.function.name);
        self.foreign_calls += 1;
        let start = mix(self.foreign_calls + ((earlier.count() as u64) << 32));
        let (c, a) = (call.c.unwrap_or_default(), call.a.unwrap_or_default());
        let absorb = |digest: u64, &byte: &u8| mix(digest.wrapping_add(byte.into()));
        let digest = c.iter().chain(a.iter()).fold(start, absorb);
        for (byte, index) in a.iter_mut().zip(0..) {
            *byte = mix(digest.wrapping_add(index)) as u8;
        }
        self.records.push(Record::Foreign {
            arguments: call.arguments,
            digest,
        });
        Ok(())
    }

    fn observe(&mut self, event: &Event, _span: Span) {
        let trapped = self.machine == Machine::Aarch64;
        self.records.push(match *event {
            Event::Load { address, .. } | Event::Store { address, .. }
                if trapped && self.local.contains(&address) =>
            {
                return;
            }
            Event::Load {
                width,
                address,
                value,
            } => Record::Load {
                address,
                bytes: width.bytes(),
                value,
            },
            Event::Store {
                width,
                address,
                value,
            } => Record::Store {
                address,
                bytes: width.bytes(),
                value,
            },
            Event::Foreign {
                function,
                arguments,
                ..
            } => match self.program[function].intrinsic {
                None => return,
                Some(kind @ (Intrinsic::CacheCleanLine | Intrinsic::CacheFlushLine)) => {
                    Record::Barrier {
                        kind,
                        address: arguments[0],
                    }
                }
                Some(kind) if trapped => Record::Barrier {
                    kind: barriers::as_observed(kind),
                    address: 0,
                },
                Some(kind) => Record::Barrier { kind, address: 0 },
            },
        });
    }
}
