//! An sDDF virtualiser, in steps so small that the driver can run between any two accesses.

use super::ledger::{Buffer, Ledger};
use super::memory::Memory;
use pancake_testgen::Random;

const TAIL: u64 = 0;
const HEAD: u64 = 2;
const SIGNALLED: u64 = 4;
const DATA: u64 = 0x5000_0000;

#[derive(Clone, Copy, PartialEq)]
enum Producer {
    Idle,
    Look,
    Clear,
    Notify,
}

#[derive(Clone, Copy, PartialEq)]
enum Consumer {
    Asleep,
    Draining,
    Ask,
    Recheck,
}

pub struct Neighbour {
    transmits: bool,
    capacity: u64,
    buffers: u64,
    /// The driver's input and output.
    pub queues: [u64; 2],
    pub channel: u64,
    /// How many more buffers it will offer for now.
    pub allowance: u64,
    /// A signal to the driver is pending.
    pub signal: bool,
    pub offered: u64,
    pub wild_indices: u64,
    tail: u16,
    head: u16,
    /// An index in shared memory is not the true one.
    lying: bool,
    home: Vec<u64>,
    producer: Producer,
    consumer: Consumer,
    woken: bool,
    unanswered_requests: u64,
}

impl Neighbour {
    pub fn new(memory: &mut Memory, transmits: bool, capacity: u64, buffers: u64) -> Self {
        Self {
            transmits,
            capacity,
            buffers,
            queues: [(); 2].map(|()| memory.map(8 + 16 * capacity)),
            channel: 2 + u64::from(transmits),
            allowance: 0,
            signal: false,
            offered: 0,
            wild_indices: 0,
            tail: 0,
            head: 0,
            lying: false,
            home: (0..buffers).map(|index| DATA + 2048 * index).collect(),
            producer: Producer::Idle,
            consumer: Consumer::Asleep,
            woken: false,
            unanswered_requests: 1,
        }
    }

    /// Its 40 bytes of `.net_driver_config`.
    pub fn connection(&self) -> [u64; 5] {
        let [free, active] = [0, 1].map(|index| self.queues[index ^ usize::from(self.transmits)]);
        let bytes = 8 + 16 * self.capacity;
        [
            free,
            bytes,
            active,
            bytes,
            self.capacity | self.channel << 16,
        ]
    }

    fn entry(&self, queue: usize, index: u16) -> u64 {
        self.queues[queue] + 8 + 16 * (u64::from(index) % self.capacity)
    }

    pub fn queued(&self, memory: &mut Memory) -> u64 {
        let head = memory.read(self.queues[0] + HEAD, 2) as u16;
        self.tail.wrapping_sub(head).into()
    }

    pub fn notified(&mut self) {
        assert!(
            self.unanswered_requests > 0,
            "a signal that nobody asked for"
        );
        self.unanswered_requests -= 1;
        self.woken = true;
    }

    /// Returns whether it had anything to do, as do the other steps.
    pub fn produce(
        &mut self,
        memory: &mut Memory,
        ledger: &mut Ledger,
        random: &mut Random,
        faulty: bool,
    ) -> bool {
        let flag = self.queues[0] + SIGNALLED;
        let can_offer = self.allowance > 0 && !self.home.is_empty() && !self.lying;
        let full = can_offer && self.queued(memory) == self.capacity;
        assert!(
            !full || self.buffers > self.capacity,
            "a returned buffer still fills its entry"
        );
        self.producer = match self.producer {
            Producer::Clear => {
                memory.write(flag, 4, 1);
                Producer::Notify
            }
            Producer::Notify => {
                self.signal = true;
                Producer::Idle
            }
            Producer::Look if !can_offer || full || random.chance(10) => match memory.read(flag, 4)
            {
                0 => Producer::Clear,
                _ => Producer::Idle,
            },
            _ if can_offer && !full => {
                self.offer(memory, ledger, random, faulty);
                Producer::Look
            }
            _ => return false,
        };
        true
    }

    fn offer(
        &mut self,
        memory: &mut Memory,
        ledger: &mut Ledger,
        random: &mut Random,
        faulty: bool,
    ) {
        let mut address = self.home.swap_remove(random.index(self.home.len()));
        let mut length = random.between(1, 2048);
        let fault = if faulty {
            random.index(3 + 2 * usize::from(self.transmits))
        } else {
            0
        };
        match fault {
            1 => address |= 1 << random.between(32, 63),
            2 => address |= 1 << random.between(0, 10),
            3 => length = 0,
            4 => length = random.pick(&[2049, 4096, 0xffff]),
            _ => {}
        }
        let entry = self.entry(0, self.tail);
        memory.write(entry, 8, address);
        memory.write(entry + 8, 8, length | random.word() << 16);
        self.tail = self.tail.wrapping_add(1);
        memory.write(self.queues[0] + TAIL, 2, self.tail.into());
        let length = if self.transmits { length } else { 0 };
        ledger.offer(Buffer { address, length }, fault == 0);
        self.allowance -= 1;
        self.offered += 1;
    }

    pub fn consume(&mut self, memory: &mut Memory, ledger: &mut Ledger) -> bool {
        if self.lying {
            return false;
        }
        let queue = self.queues[1];
        let length = (memory.read(queue + TAIL, 2) as u16).wrapping_sub(self.head);
        assert!(
            u64::from(length) <= self.capacity,
            "the output queue is overfull"
        );
        self.consumer = match self.consumer {
            Consumer::Asleep if std::mem::take(&mut self.woken) => Consumer::Draining,
            Consumer::Asleep => return false,
            Consumer::Draining if length == 0 => Consumer::Ask,
            Consumer::Draining => {
                let entry = self.entry(1, self.head);
                let [address, length] = [0, 8].map(|field| memory.read(entry + field, 8));
                ledger.returned(Buffer { address, length });
                self.home.push(address & 0xffff_f800);
                self.head = self.head.wrapping_add(1);
                memory.write(queue + HEAD, 2, self.head.into());
                // sDDF has no signal for room, so one with too many buffers must make its own.
                self.signal |= self.buffers > self.capacity;
                Consumer::Draining
            }
            Consumer::Ask => {
                memory.write(queue + SIGNALLED, 4, 0);
                self.unanswered_requests += 1;
                Consumer::Recheck
            }
            Consumer::Recheck if length == 0 => Consumer::Asleep,
            Consumer::Recheck => {
                memory.write(queue + SIGNALLED, 4, 1);
                Consumer::Draining
            }
        };
        true
    }

    /// Stores indices that stay impossible however far the driver gets.
    pub fn lie(&mut self, memory: &mut Memory, random: &mut Random) {
        let distance = random.between(self.capacity + 1, 0xffff - self.capacity) as u16;
        match random.chance(50) {
            true => memory.write(
                self.queues[0] + TAIL,
                2,
                self.tail.wrapping_add(distance).into(),
            ),
            false => memory.write(
                self.queues[1] + HEAD,
                2,
                self.head.wrapping_sub(distance).into(),
            ),
        }
        self.lying = true;
        self.signal = true;
    }

    /// Whether the driver is about to read one of those.
    pub fn is_lie(&self, address: u64, value: u64) -> bool {
        address == self.queues[0] + TAIL && value != u64::from(self.tail)
            || address == self.queues[1] + HEAD && value != u64::from(self.head)
    }

    pub fn recant(&mut self, memory: &mut Memory) -> bool {
        if self.lying {
            memory.write(self.queues[0] + TAIL, 2, self.tail.into());
            memory.write(self.queues[1] + HEAD, 2, self.head.into());
            self.signal = true;
        }
        std::mem::take(&mut self.lying)
    }

    /// Writes nonsense wherever the driver reads, often nonsense that looks plausible.
    pub fn scribble(&mut self, memory: &mut Memory, random: &mut Random) {
        let [input, output] = self.queues;
        let jitter = random.between(0, self.capacity + 2);
        let entry = self.entry(0, random.word() as u16);
        let (address, bytes, value) = match random.index(6) {
            0 => (input + TAIL, 2, memory.read(input + HEAD, 2) + jitter),
            1 => (
                output + HEAD,
                2,
                memory.read(output + TAIL, 2).wrapping_sub(jitter / 2),
            ),
            2 => (entry, 8, DATA + 2048 * jitter),
            3 => (entry + 8, 8, random.between(0, 2100)),
            4 => (entry + 8 * random.between(0, 1), 8, random.awkward_word()),
            _ => (
                random.pick(&[input + TAIL, output + HEAD, output + SIGNALLED]),
                2,
                random.awkward_word(),
            ),
        };
        memory.write(address, bytes, value);
        self.unanswered_requests = u64::MAX;
        self.signal = true;
    }

    pub fn check_at_rest(
        &self,
        memory: &mut Memory,
        ledger: &Ledger,
        in_ring: u64,
        ring_slots: u64,
    ) {
        let queued = self.queued(memory);
        ledger.check_at_rest(queued);
        assert!(
            queued == 0 || in_ring == ring_slots.min(self.capacity),
            "offered buffers are stranded"
        );
        let accounted = self.home.len() as u64 + queued + in_ring;
        assert_eq!(accounted, self.buffers, "buffers were lost or copied");
    }
}
