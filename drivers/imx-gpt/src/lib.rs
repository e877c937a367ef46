//! The i.MX general purpose timer as an sDDF timer driver.
//!
//! The settings `clock_source` and `clock_hz` choose its clock. The default, the 32 kHz reference,
//! is the one that runs at the same rate on silicon and in QEMU.

#![no_std]

use lionsos_glue::config::require;
use lionsos_glue::timer::{Clock, Service};
use lionsos_glue::{Channel, ConfigError, config, setting};

const CONTROL: usize = 0;
const PRESCALER: usize = 1;
const STATUS: usize = 2;
const INTERRUPTS: usize = 3;
const COMPARE: usize = 4;
const COUNT: usize = 9;

const ENABLE: u32 = 1;
const RESTART_WHEN_ENABLED: u32 = 1 << 1;
const RUN_WHILE_CORE_WAITS: u32 = 1 << 3;
const FREE_RUN: u32 = 1 << 9;
const ENABLE_CRYSTAL: u32 = 1 << 10;
const CRYSTAL_SOURCE: u32 = 5;
const ALL_EVENTS: u32 = 0x3f;
const COMPARE_EVENT: u32 = 1;

/// Waking this often, the driver never misses a lap of the 32-bit counter.
const LONGEST_ALARM: u64 = 1 << 30;
/// A write to the compare register takes some of the timer's own clock cycles to arrive.
const COMPARE_LATENCY: u64 = 3;

/// The timer's registers, by word.
pub trait Registers {
    /// Reads one.
    fn read(&mut self, index: usize) -> u32;
    /// Writes one.
    fn write(&mut self, index: usize, value: u32);
}

/// The real registers.
#[derive(Debug)]
pub struct Mapped(*mut u32);

impl Registers for Mapped {
    fn read(&mut self, index: usize) -> u32 {
        // SAFETY: `start` checked that the registers up to `COUNT` are mapped.
        unsafe { self.0.add(index.min(COUNT)).read_volatile() }
    }

    fn write(&mut self, index: usize, value: u32) {
        // SAFETY: as for `read`.
        unsafe { self.0.add(index.min(COUNT)).write_volatile(value) }
    }
}

/// The timer, with its count widened to 64 bits.
#[derive(Debug)]
pub struct Gpt<R> {
    registers: R,
    frequency: u32,
    ticks: u64,
}

impl<R: Registers> Gpt<R> {
    fn new(mut registers: R, source: u32, frequency: u32) -> Self {
        let crystal = if source == CRYSTAL_SOURCE {
            ENABLE_CRYSTAL
        } else {
            0
        };
        let control =
            RESTART_WHEN_ENABLED | RUN_WHILE_CORE_WAITS | FREE_RUN | crystal | source << 6;
        // The source may change only while the timer is off.
        registers.write(CONTROL, 0);
        registers.write(INTERRUPTS, 0);
        registers.write(CONTROL, control);
        registers.write(PRESCALER, 0);
        registers.write(CONTROL, control | ENABLE);
        let mut timer = Self {
            registers,
            frequency,
            ticks: 0,
        };
        timer.arm(u64::MAX);
        timer.registers.write(INTERRUPTS, COMPARE_EVENT);
        timer
    }

    fn count(&mut self) -> u64 {
        self.ticks += u64::from(self.registers.read(COUNT).wrapping_sub(self.ticks as u32));
        self.ticks
    }

    /// The comparison is for equality, so a value written too late would fire a whole lap later.
    fn arm(&mut self, deadline: u64) {
        self.registers.write(STATUS, ALL_EVENTS);
        let mut lead = COMPARE_LATENCY + 1;
        loop {
            let now = self.count();
            let target = deadline.max(now + lead).min(now + LONGEST_ALARM);
            self.registers.write(COMPARE, target as u32);
            if self.count() + COMPARE_LATENCY <= target {
                return;
            }
            lead = LONGEST_ALARM.min(2 * lead);
        }
    }
}

impl Clock for Gpt<Mapped> {
    fn start() -> Result<(Self, Channel), ConfigError> {
        let device = config!(device_resources)?;
        let registers = device.regions[0].region;
        require(
            device.num_regions >= 1 && device.num_irqs >= 1 && registers.holds(4 * (COUNT + 1)),
            "it needs the timer's registers and interrupt",
        )?;
        let source = setting!(clock_source = 4);
        let frequency = u32::try_from(setting!(clock_hz = 32_768)).unwrap_or(0);
        require((1..=5).contains(&source), "clock_source is not from 1 to 5")?;
        require(frequency != 0, "clock_hz is not from 1 to 2^32 - 1")?;
        let timer = Self::new(Mapped(registers.as_ptr().cast()), source as u32, frequency);
        Ok((timer, Channel::irq(device.irqs[0])?))
    }

    fn frequency(&self) -> u32 {
        self.frequency
    }

    fn ticks(&mut self) -> u64 {
        self.count()
    }

    fn set_alarm(&mut self, deadline: u64) {
        self.arm(deadline);
    }
}

lionsos_glue::protection_domain!(Service<Gpt<Mapped>>);

#[cfg(test)]
mod tests {
    use super::*;

    /// Each access takes `step` ticks.
    #[derive(Default)]
    struct Model {
        now: u64,
        step: u64,
        /// When the compare register will next match.
        fires_at: u64,
    }

    impl Registers for Model {
        fn read(&mut self, index: usize) -> u32 {
            assert_eq!(index, COUNT);
            self.now += self.step;
            self.now as u32
        }

        fn write(&mut self, index: usize, value: u32) {
            self.now += self.step;
            if index == COMPARE {
                let arrival = self.now + COMPARE_LATENCY;
                self.fires_at = arrival + u64::from(value.wrapping_sub(arrival as u32));
            }
        }
    }

    #[test]
    fn an_idle_timer_counts_past_32_bits() {
        let mut timer = Gpt::new(Model::default(), 4, 32_768);
        while timer.registers.now < 3 << 32 {
            timer.registers.now = timer.registers.fires_at;
            timer.arm(u64::MAX);
            assert_eq!(timer.count(), timer.registers.now);
        }
    }

    #[test]
    fn a_close_deadline_fires_promptly_however_slow_the_bus() {
        for step in [0, 1, 7, 1000] {
            for distance in 0..20 {
                let mut timer = Gpt::new(
                    Model {
                        step,
                        ..Model::default()
                    },
                    4,
                    32_768,
                );
                timer.registers.now = u64::from(u32::MAX) - 9000;
                timer.count();
                timer.registers.now += 8990;
                let deadline = timer.count() + distance;
                timer.arm(deadline);
                let late = timer.registers.fires_at - deadline;
                assert!(
                    late <= 4 + 50 * step,
                    "{late} late at step {step}, distance {distance}"
                );
            }
        }
    }
}
