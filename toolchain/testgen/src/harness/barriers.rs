//! Makes the barriers in an AArch64 object visible, by replacing each with a trap.

use elf::ElfBytes;
use elf::abi::SHF_EXECINSTR;
use elf::endian::LittleEndian;
use pancake_lang::abi::Intrinsic;
use std::io;

/// `udf`, whose operand takes an index of [`Intrinsic::ALL`] in bits 5 to 8 and a register below.
pub(super) const TRAP: u32 = 0xb000;

/// The intrinsic by which an instruction is reported. Two of them are both `dmb ish`.
pub(super) fn as_observed(intrinsic: Intrinsic) -> Intrinsic {
    match intrinsic {
        Intrinsic::BarrierRelease => Intrinsic::BarrierShared,
        other => other,
    }
}

fn decode(instruction: u32) -> Option<Intrinsic> {
    Some(match instruction {
        0xd503_3fbf => Intrinsic::BarrierFull,
        0xd503_3ebf => Intrinsic::BarrierStore,
        0xd503_3dbf => Intrinsic::BarrierLoad,
        0xd503_39bf => Intrinsic::BarrierAcquire,
        0xd503_3bbf => Intrinsic::BarrierShared,
        0xd503_3f9f => Intrinsic::BarrierComplete,
        0xd50b_7a20..=0xd50b_7a3f => Intrinsic::CacheCleanLine,
        0xd50b_7e20..=0xd50b_7e3f => Intrinsic::CacheFlushLine,
        _ => return None,
    })
}

pub(super) fn replace_with_traps(object: &[u8]) -> io::Result<Vec<u8>> {
    let file = ElfBytes::<LittleEndian>::minimal_parse(object).map_err(io::Error::other)?;
    let mut patched = object.to_vec();
    let sections = file.section_headers().into_iter().flatten();
    for section in sections.filter(|section| section.sh_flags & u64::from(SHF_EXECINSTR) != 0) {
        let range = section.sh_offset as usize..(section.sh_offset + section.sh_size) as usize;
        let code = patched
            .get_mut(range)
            .ok_or_else(|| io::Error::other("a section lies outside the object"))?;
        for bytes in code.as_chunks_mut().0 {
            let instruction = u32::from_le_bytes(*bytes);
            let found = decode(instruction);
            if let Some(kind) = Intrinsic::ALL
                .iter()
                .position(|&(known, _)| Some(known) == found)
            {
                *bytes = (TRAP | (kind as u32) << 5 | instruction & 31).to_le_bytes();
            }
        }
    }
    Ok(patched)
}
