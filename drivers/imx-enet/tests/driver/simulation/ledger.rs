//! Where each buffer of one direction is, and where it must go next.

use std::collections::VecDeque;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Buffer {
    pub address: u64,
    pub length: u64,
}

#[derive(Default)]
pub struct Ledger {
    /// Off while the neighbour writes nonsense, when only safety can be asked.
    pub suspended: bool,
    /// Offered, and due to reach the device in this order.
    to_device: VecDeque<Buffer>,
    /// Offered although unusable, and due back empty in this order.
    to_refuse: VecDeque<u64>,
    /// Finished by the device, and due to reach the neighbour in this order.
    to_neighbour: VecDeque<Buffer>,
    /// Finished with nothing to deliver, and due back to the device in this order.
    to_recycle: VecDeque<u64>,
    pub delivered: u64,
    pub refused: u64,
    pub failed: u64,
}

impl Ledger {
    pub fn offer(&mut self, buffer: Buffer, usable: bool) {
        match usable {
            true => self.to_device.push_back(buffer),
            false => self.to_refuse.push_back(buffer.address),
        }
    }

    pub fn posted(&mut self, buffer: Buffer) {
        if self.to_recycle.front() == Some(&buffer.address) {
            self.to_recycle.pop_front();
        } else if !self.suspended {
            assert_eq!(
                Some(buffer),
                self.to_device.pop_front(),
                "the device got the wrong buffer"
            );
        }
    }

    pub fn finished(&mut self, buffer: Buffer) {
        self.to_neighbour.push_back(buffer);
    }

    pub fn spoilt(&mut self, address: u64) {
        self.to_recycle.push_back(address);
    }

    pub fn returned(&mut self, buffer: Buffer) {
        if self.to_refuse.front() == Some(&buffer.address) && buffer.length == 0 {
            self.to_refuse.pop_front();
            self.refused += 1;
        } else {
            let due = self.to_neighbour.pop_front();
            assert_eq!(Some(buffer), due, "the neighbour got the wrong buffer");
            self.delivered += 1;
        }
    }

    /// Checks that the driver is sitting on nothing, given what is still in the input queue.
    pub fn check_at_rest(&self, queued: u64) {
        assert_eq!(
            self.to_neighbour.front(),
            None,
            "a finished buffer is stranded"
        );
        assert_eq!(self.to_recycle.front(), None, "a spoilt buffer is stranded");
        let untaken = self.to_device.len() + self.to_refuse.len();
        assert_eq!(
            untaken as u64, queued,
            "a buffer that was taken is lost or stranded"
        );
    }
}
