//! The cost to an ENET driver of echoing packets in batches.
//!
//! In a round, the device receives a batch and interrupts. The neighbour takes the frames, returns
//! their buffers, queues as many to send, and notifies wherever the driver asked. The device sends
//! them and interrupts again. Every address, length, signal and acknowledgement is checked.

use crate::domain::Domain;
use crate::enet::FCS_BYTES;
use crate::{Result, ensure};
use lionsos_glue::net::{BUFFER_BYTES, Buffer, Consumer, Receiver, Sender};
use std::collections::{BTreeSet, VecDeque};

pub use crate::domain::Counts;

/// How many packets are counted: whole laps of the rings and queues at every batch size.
pub const PACKETS: u64 = 1024;

const RX_DATA: u64 = 0x6000_0000;
const TX_DATA: u64 = 0x6800_0000;

struct Bench {
    driver: Domain,
    rx: Receiver,
    tx: Sender,
    /// The RX buffers that the driver or the device has.
    rx_lent: BTreeSet<u64>,
    tx_spare: VecDeque<u64>,
    packets: u64,
}

/// Counts a driver's work on [`PACKETS`] packets, after as many to warm up. `batch` must divide that.
pub fn measure(elf: &[u8], batch: u64) -> Result<Counts> {
    ensure!(
        PACKETS.is_multiple_of(batch),
        "a batch of {batch} does not divide {PACKETS}"
    );
    let mut bench = Bench::start(elf)?;
    for _warm_up_then_count in 0..2 {
        bench.driver.board().counts = Counts::default();
        for _ in 0..PACKETS / batch {
            let first = bench.packets;
            bench
                .round(batch)
                .map_err(|error| format!("in the round from packet {first}: {error}"))?;
        }
    }
    Ok(std::mem::take(&mut bench.driver.board().counts))
}

fn drain(queue: &mut Consumer) -> Vec<Buffer> {
    std::iter::from_fn(|| queue.pop_or_request_signal()).collect()
}

impl Bench {
    fn start(elf: &[u8]) -> Result<Self> {
        let driver = Domain::load(elf)?;
        let buffers = |first: u64, count: u16| (first..).step_by(BUFFER_BYTES).take(count.into());
        let mut bench = Self {
            // SAFETY: the queues are in host memory that is never freed.
            rx: unsafe { Receiver::new(&driver.rx) }?,
            // SAFETY: likewise.
            tx: unsafe { Sender::new(&driver.tx) }?,
            rx_lent: BTreeSet::new(),
            tx_spare: buffers(TX_DATA, driver.tx.num_buffers).collect(),
            packets: 0,
            driver,
        };
        bench.driver.wake(0)?;
        bench.supply(buffers(RX_DATA, bench.driver.rx.num_buffers), &[])?;
        Ok(bench)
    }

    /// Queues empty RX buffers and frames to send, and wakes the driver if it asked.
    fn supply(&mut self, empty: impl Iterator<Item = u64>, frames: &[Buffer]) -> Result<()> {
        for address in empty {
            self.rx_lent.insert(address);
            ensure!(
                self.rx.free.push(Buffer::new(address, 0)).is_ok(),
                "the RX free queue is full"
            );
        }
        for &frame in frames {
            ensure!(
                self.tx.active.push(frame).is_ok(),
                "the TX active queue is full"
            );
        }
        let wants_rx = self.rx.free.take_signal_request();
        let wants_tx = !frames.is_empty() && self.tx.active.take_signal_request();
        match u64::from(wants_rx) << self.driver.rx.id | u64::from(wants_tx) << self.driver.tx.id {
            0 => Ok(()),
            badge => self.driver.wake(badge),
        }
    }

    /// Delivers the interrupt, after which the neighbour on `channel` must have been notified.
    fn interrupt(&mut self, channel: u8) -> Result<()> {
        let driver = &mut self.driver;
        let irq = 1 << driver.irq;
        ensure!(
            driver.board().device.is_interrupting(),
            "the device's event is masked"
        );
        ensure!(
            driver.acknowledged & irq != 0,
            "the last interrupt was not acknowledged"
        );
        (driver.acknowledged, driver.notified) = (0, 0);
        driver.wake(irq)?;
        ensure!(
            !driver.board().device.is_interrupting(),
            "the device's event was not cleared"
        );
        ensure!(
            driver.notified >> channel & 1 == 1,
            "a waiting neighbour was not notified"
        );
        Ok(())
    }

    fn round(&mut self, batch: u64) -> Result<()> {
        let mut arrived = Vec::new();
        for packet in self.packets..self.packets + batch {
            let len = 60 + (packet * 37 % 1455) as u16;
            let address = self.driver.board().device.receive(len)?;
            ensure!(
                self.rx_lent.remove(&address),
                "the device was given {address:#x}, which is no free buffer"
            );
            arrived.push(Buffer::new(address, len));
        }
        self.packets += batch;
        self.interrupt(self.driver.rx.id)?;
        let delivered = drain(&mut self.rx.active);
        ensure!(
            delivered.len() == arrived.len(),
            "{} of {batch} frames were delivered",
            delivered.len()
        );
        for (&got, &frame) in delivered.iter().zip(&arrived) {
            let with_fcs = Buffer::new(frame.address, frame.len + FCS_BYTES);
            ensure!(
                got == frame || got == with_fcs,
                "{frame:?} was delivered as {got:?}"
            );
        }

        let reply = |frame: &Buffer| Some(Buffer::new(self.tx_spare.pop_front()?, frame.len));
        let replies: Option<Vec<_>> = arrived.iter().map(reply).collect();
        let replies = replies.ok_or("the TX queue is smaller than a batch")?;
        self.supply(arrived.iter().map(|frame| frame.address), &replies)?;
        for expected in replies.iter().copied().map(Some).chain([None]) {
            let sent = self.driver.board().device.transmit()?;
            ensure!(
                sent == expected,
                "the device sent {sent:?} in place of {expected:?}"
            );
        }
        self.interrupt(self.driver.tx.id)?;
        let returned: Vec<u64> = drain(&mut self.tx.free)
            .iter()
            .map(|buffer| buffer.address)
            .collect();
        ensure!(
            returned
                .iter()
                .eq(replies.iter().map(|frame| &frame.address)),
            "the buffers that came back are not those that were sent"
        );
        self.tx_spare.extend(returned);
        Ok(())
    }
}
