//! Addresses that are aligned and in range whatever the data.

use super::Generator;
use super::scope::{POINTER_ROOM, Region};
use crate::DEVICE;

impl Generator<'_> {
    /// An operand that addresses `bytes` bytes, aligned to `bytes` or to 8 if that is less.
    pub(super) fn address(&mut self, region: Region, bytes: u64, depth: usize) -> String {
        if region == Region::Local && self.random.chance(30) {
            let earlier = self.scopes.iter().flat_map(|scope| &scope.addresses);
            let fitting: Vec<_> = earlier.filter(|(_, size)| *size >= bytes).collect();
            if let Some((address, _)) = self.random.try_pick(&fitting) {
                return address.clone();
            }
        }
        let address = self.new_address(region, bytes, depth);
        if region == Region::Local && address.len() < 60 {
            self.innermost().addresses.push((address.clone(), bytes));
        }
        address
    }

    /// The value of a pointer variable that has `extra` more room than any pointer must.
    pub(super) fn pointer(&mut self, region: Region, extra: u64) -> String {
        self.new_address(region, POINTER_ROOM + extra, 1)
    }

    fn new_address(&mut self, region: Region, bytes: u64, depth: usize) -> String {
        let alignment = bytes.min(8);
        let size = match region {
            Region::Local => self.config.heap_bytes,
            Region::Device => DEVICE.end - DEVICE.start,
        };
        if region == Region::Local && self.random.chance(12) {
            let below = bytes + self.offset(size - bytes, alignment);
            return format!("(@top - {below})");
        }
        let use_pointer = bytes <= POINTER_ROOM && self.random.chance(55);
        let (start, mut room) = match (self.pick_pointer(region), region) {
            (Some(pointer), _) if use_pointer => (pointer, POINTER_ROOM - bytes),
            (_, Region::Local) => ("@base".into(), size - bytes),
            (_, Region::Device) => (self.number(DEVICE.start), size - bytes),
        };
        let mut terms = vec![start];
        if self.random.chance(45)
            && let Some((index, largest)) = self.index(room, alignment, depth)
        {
            terms.insert(usize::from(self.random.chance(85)), index);
            room -= largest;
        }
        let offset = self.offset(room, alignment);
        if offset != 0 && self.random.chance(8) {
            let back = alignment * self.random.between(1, 40);
            terms.push(format!("{} - {back}", offset + back));
        } else if offset != 0 {
            terms.push(offset.to_string());
        }
        match terms.len() {
            1 => terms.remove(0),
            _ => format!("({})", terms.join(" + ")),
        }
    }

    /// Mostly small, so that accesses overlap.
    fn offset(&mut self, room: u64, alignment: u64) -> u64 {
        let limit = self.random.pick(&[0, 16, 16, 48, room]).min(room);
        self.random.between(0, limit / alignment) * alignment
    }

    /// A varying multiple of `alignment` and its largest value, which is at most `room`.
    fn index(&mut self, room: u64, alignment: u64, depth: usize) -> Option<(String, u64)> {
        let scale = alignment * self.random.pick(&[1, 1, 1, 2, 3]);
        let (count, largest) = match self.pick_bounded(room / scale) {
            Some(bounded) if self.random.chance(75) => bounded,
            _ if depth == 0 || room < scale => return None,
            _ => {
                let bits = self.random.between(1, (room / scale + 1).ilog2().into());
                let (value, mask) = (self.word(depth - 1), (1 << bits.min(6)) - 1);
                if scale == alignment && self.random.chance(40) {
                    return Some((format!("({value} & {})", mask * scale), mask * scale));
                }
                (format!("({value} & {mask})"), mask)
            }
        };
        let scaled = match scale {
            1 => count,
            8 if self.random.chance(30) => format!("{count} * @biw"),
            _ if scale.is_power_of_two() && self.random.chance(50) => {
                format!("({count} << {})", scale.ilog2())
            }
            _ => format!("{count} * {scale}"),
        };
        Some((scaled, largest * scale))
    }
}
