//! Arm's generic timer as an sDDF timer driver, for boards whose kernel lets EL0 use it.

#![no_std]
#![cfg(target_os = "none")]

use core::arch::asm;
use lionsos_glue::config::require;
use lionsos_glue::timer::{Clock, Service};
use lionsos_glue::{Channel, ConfigError, config};

/// The EL1 physical timer.
#[derive(Debug)]
pub struct GenericTimer {
    frequency: u32,
    started_at: u64,
}

fn counter() -> u64 {
    let ticks;
    // SAFETY: it changes nothing. The barrier keeps the read from happening early.
    unsafe { asm!("isb", "mrs {}, cntpct_el0", out(reg) ticks, options(nostack)) };
    ticks
}

impl Clock for GenericTimer {
    fn start() -> Result<(Self, Channel), ConfigError> {
        let device = config!(device_resources)?;
        require(device.num_irqs >= 1, "it needs the timer's interrupt")?;
        let frequency: u32;
        // SAFETY: it changes nothing.
        unsafe { asm!("mrs {:x}, cntfrq_el0", out(reg) frequency, options(nostack)) };
        require(
            frequency != 0,
            "the boot loader did not set the counter's frequency",
        )?;
        let mut timer = Self {
            frequency,
            started_at: counter(),
        };
        timer.set_alarm(u64::MAX);
        // SAFETY: the timer is this domain's.
        unsafe { asm!("msr cntp_ctl_el0, {}", in(reg) 1u64, options(nostack)) };
        Ok((timer, Channel::irq(device.irqs[0])?))
    }

    fn frequency(&self) -> u32 {
        self.frequency
    }

    fn ticks(&mut self) -> u64 {
        counter() - self.started_at
    }

    fn set_alarm(&mut self, deadline: u64) {
        let compare = deadline.saturating_add(self.started_at);
        // SAFETY: the timer is this domain's.
        unsafe { asm!("msr cntp_cval_el0, {}", "isb", in(reg) compare, options(nostack)) };
    }
}

lionsos_glue::protection_domain!(Service<GenericTimer>);
