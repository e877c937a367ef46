//! What QEMU's device never does. This one is written apart from the model, and finds the rings
//! through the addresses that the driver gave it.

use pancake_lang::interpret::{Config, ForeignCall, Instance, Refusal, SharedMemory, World};
use pancake_lang::program::Width;
use std::collections::BTreeMap;

const RESOURCES: u64 = 0x7000_0000;
const NET_CONFIG: u64 = 0x7000_1000;
const REGISTERS: u64 = 0x7100_0000;
const RINGS: u64 = 0x7200_0000;
const RINGS_ON_BUS: u64 = 0x12_3456_0000;
/// RX free and active, then TX free and active.
const QUEUES: [u64; 4] = [0x7300_0000, 0x7301_0000, 0x7302_0000, 0x7303_0000];
const RX: u64 = 0;
const TX: u64 = 1;
const INTERRUPT: u64 = 0;

struct Machine {
    memory: SharedMemory,
    /// By selected queue, for the registers that have one, and offset.
    registers: BTreeMap<(u64, u64), u64>,
    selected: u64,
    read_only: BTreeMap<u64, u64>,
}

impl World for Machine {
    fn load(&mut self, width: Width, address: u64) -> Result<u64, Refusal> {
        match address
            .checked_sub(REGISTERS)
            .filter(|&offset| offset < 0x200)
        {
            Some(offset) => Ok(self
                .read_only
                .get(&offset)
                .copied()
                .unwrap_or(self.register(self.selected, offset))),
            None => self.memory.load(width, address),
        }
    }

    fn store(&mut self, width: Width, address: u64, value: u64) -> Result<(), Refusal> {
        match address
            .checked_sub(REGISTERS)
            .filter(|&offset| offset < 0x200)
        {
            Some(0x30) => self.selected = value,
            Some(offset) => _ = self.registers.insert((self.selected, offset), value),
            None => self.memory.store(width, address, value)?,
        }
        Ok(())
    }

    fn foreign(&mut self, call: ForeignCall<'_>) -> Result<(), Refusal> {
        if call.function.name == "boot_arguments" {
            call.a
                .unwrap()
                .copy_from_slice([RESOURCES, NET_CONFIG].map(u64::to_le_bytes).as_flattened());
        }
        Ok(())
    }
}

impl Machine {
    fn new() -> Self {
        let read_only = [
            (0, 0x7472_6976),
            (4, 2),
            (8, 1),
            (0x10, 0xffff_ffff),
            (0x34, 256),
        ];
        let mut machine = Self {
            memory: SharedMemory::default(),
            registers: BTreeMap::new(),
            selected: 0,
            read_only: read_only.into(),
        };
        machine.put_words(
            RESOURCES + 8,
            &[REGISTERS, 0x1000, 0, RINGS, 0x10000, RINGS_ON_BUS],
        );
        for (queue, pair) in [RX, TX].into_iter().zip(QUEUES.chunks(2)) {
            let capacity_and_channel = 256 | (1 + queue) << 16;
            machine.put_words(
                NET_CONFIG + 8 + 40 * queue,
                &[pair[0], 0x2000, pair[1], 0x2000, capacity_and_channel],
            );
        }
        machine
    }

    fn get(&mut self, width: Width, address: u64) -> u64 {
        self.memory.load(width, address).unwrap()
    }

    fn put(&mut self, width: Width, address: u64, value: u64) {
        self.memory.store(width, address, value).unwrap();
    }

    fn put_words(&mut self, address: u64, words: &[u64]) {
        for (address, &word) in (address..).step_by(8).zip(words) {
            self.put(Width::U64, address, word);
        }
    }

    fn register(&self, queue: u64, offset: u64) -> u64 {
        self.registers.get(&(queue, offset)).copied().unwrap_or(0)
    }

    /// Where the driver sees the ring that a pair of registers names.
    fn ring(&self, queue: u64, offset: u64) -> u64 {
        (self.register(queue, offset) | self.register(queue, offset + 4) << 32) - RINGS_ON_BUS
            + RINGS
    }

    fn offer(&mut self, queue: u64, buffers: &[[u64; 2]]) {
        let tail = self.get(Width::U16, queue);
        self.put_words(queue + 8 + 16 * tail, buffers.as_flattened());
        self.put(Width::U16, queue, tail + buffers.len() as u64);
    }

    fn returned(&mut self, queue: u64) -> Vec<[u64; 2]> {
        let entries = (0..self.get(Width::U16, queue)).map(|index| queue + 8 + 16 * index);
        entries
            .map(|entry| [entry, entry + 8].map(|word| self.get(Width::U64, word)))
            .collect()
    }

    /// Every chain made available so far: its head, and its second descriptor's address and length.
    fn available(&mut self, queue: u64) -> Vec<[u64; 3]> {
        let (descriptors, ring) = (self.ring(queue, 0x80), self.ring(queue, 0x90));
        let count = self.get(Width::U16, ring + 2);
        let chain = |index| {
            let head = self.get(Width::U16, ring + 4 + 2 * index);
            let second = descriptors + 16 * self.get(Width::U16, descriptors + 16 * head + 14);
            [
                head,
                self.get(Width::U64, second),
                self.get(Width::U32, second + 8),
            ]
        };
        (0..count).map(chain).collect()
    }

    fn report(&mut self, queue: u64, entries: &[[u64; 2]]) {
        let ring = self.ring(queue, 0xa0);
        let first = self.get(Width::U16, ring + 2);
        for (index, [head, length]) in (first..).zip(entries) {
            self.put(Width::U64, ring + 4 + 8 * index, head | length << 32);
        }
        self.put(Width::U16, ring + 2, first + entries.len() as u64);
    }
}

fn started(test: impl FnOnce(&mut Machine, &mut dyn FnMut(&mut Machine, &str, u64) -> u64)) {
    let loaded = crate::load(None);
    let mut driver = Instance::new(loaded.program.as_ref().unwrap(), &Config::default());
    let mut machine = Machine::new();
    assert_eq!(driver.main(&mut machine).unwrap(), 0);
    test(&mut machine, &mut |machine, export, argument| {
        driver.export(export, &[argument], machine).unwrap()
    });
}

#[test]
fn buffers_come_back_once_each_whatever_the_device_reports() {
    started(|machine, call| {
        let buffers = Vec::from_iter((1..=130).map(|index| [index * 2048, 0]));
        machine.offer(QUEUES[0], &buffers);
        call(machine, "notified", 1 + RX);
        let chains = machine.available(RX);
        assert_eq!(
            (chains.len(), &chains[127][1..]),
            (128, &[128 * 2048, 2048][..])
        );

        let head = |index: usize| chains[index][0];
        let out_of_order = [[head(5), 12 + 60], [head(2), 12 + 2048]];
        let impossible = [
            [head(5), 72],
            [head(3) + 1, 72],
            [256, 72],
            [head(7), 12 + 2049],
            [head(8), 3],
        ];
        machine.report(RX, &[&out_of_order[..], &impossible].concat());
        call(machine, "notified", INTERRUPT);
        assert_eq!(
            machine.returned(QUEUES[1]),
            [
                [6 * 2048, 60],
                [3 * 2048, 2048],
                [8 * 2048, 0],
                [9 * 2048, 0]
            ]
        );
        assert_eq!(call(machine, "counter", 1), 5);
        // The two that waited take slots that have come free.
        assert_eq!(
            machine.available(RX)[128..],
            [[head(8), 129 * 2048, 2048], [head(7), 130 * 2048, 2048]]
        );

        machine.report(RX, &[[head(0), 72]; 127]);
        call(machine, "notified", INTERRUPT);
        assert_eq!(
            (
                machine.returned(QUEUES[1]).len(),
                call(machine, "counter", 1)
            ),
            (4, 6)
        );
    });
}

#[test]
fn frames_that_would_stop_the_queue_never_reach_it() {
    started(|machine, call| {
        machine.offer(
            QUEUES[3],
            &[[0x800, 0], [0x1000, 42], [0x1800, 2049], [0x2001, 42]],
        );
        call(machine, "notified", 1 + TX);
        assert_eq!(machine.available(TX), [[0, 0x1000, 42]]);
        machine.report(TX, &[[0, 0]]);
        call(machine, "notified", INTERRUPT);
        assert_eq!(
            machine.returned(QUEUES[2]),
            [[0x800, 0], [0x1800, 0], [0x2001, 0], [0x1000, 0]]
        );
        assert_eq!(call(machine, "counter", 3), 3);
    });
}

#[test]
fn an_unsuitable_device_is_refused() {
    let loaded = crate::load(None);
    // A register and its value, then the result and the last status written.
    for (offset, value, result, status) in [
        (4, 1, 3, 0),
        (8, 2, 3, 0),
        (0x10, 0xfffe, 4, 131),
        (0x70, 0, 4, 139),
        (0x34, 128, 5, 139),
    ] {
        let mut machine = Machine::new();
        machine.read_only.insert(offset, value);
        let mut driver = Instance::new(loaded.program.as_ref().unwrap(), &Config::default());
        assert_eq!(
            (
                driver.main(&mut machine).unwrap(),
                machine.register(0, 0x70)
            ),
            (result, status)
        );
    }
}
