//! Places in a text that keeps changing.

use super::protocol::{Position, Range};
use pancake_lang::source::SourceFile;

pub fn position(file: &SourceFile, offset: usize) -> Position {
    let offset = file.text.floor_char_boundary(offset);
    let line = file.line(offset as u32);
    let before = &file.text[file.line_range(line).start..offset];
    Position {
        line: line - 1,
        character: before.encode_utf16().count() as u32,
    }
}

pub fn range(file: &SourceFile, bytes: std::ops::Range<usize>) -> Range {
    Range {
        start: position(file, bytes.start),
        end: position(file, bytes.end),
    }
}

/// A position past the end of its line means that end.
pub fn offset(file: &SourceFile, position: Position) -> usize {
    let line = file.line_range(position.line.saturating_add(1));
    let mut units = 0;
    let reached = file.text[line.clone()]
        .char_indices()
        .find(|(_, character)| {
            units += character.len_utf16();
            units > position.character as usize
        });
    reached.map_or(line.end, |(at, _)| line.start + at)
}

/// The one stretch in which two versions of a text differ.
#[derive(Clone, Copy)]
pub struct Edit {
    start: usize,
    old_end: usize,
    new_end: usize,
}

impl Edit {
    pub fn between(old: &str, new: &str) -> Self {
        let same = |(a, b): &(u8, u8)| a == b;
        let start = old.bytes().zip(new.bytes()).take_while(same).count();
        let tails = old
            .bytes()
            .skip(start)
            .rev()
            .zip(new.bytes().skip(start).rev());
        let tail = tails.take_while(same).count();
        Self {
            start,
            old_end: old.len() - tail,
            new_end: new.len() - tail,
        }
    }

    /// Where old bytes are now, unless the edit touched them.
    pub fn follow(self, old: std::ops::Range<usize>) -> Option<std::ops::Range<usize>> {
        let moved = |offset: usize| offset - self.old_end + self.new_end;
        if old.end <= self.start {
            Some(old)
        } else {
            (old.start >= self.old_end).then(|| moved(old.start)..moved(old.end))
        }
    }

    /// Where a new offset was, or the start of the edit if it lies within.
    pub fn undo(self, new: usize) -> usize {
        match new >= self.new_end {
            true => new - self.new_end + self.old_end,
            false => new.min(self.start),
        }
    }
}

pub fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// The name that touches `offset`.
pub fn name_at(text: &str, offset: usize) -> Option<std::ops::Range<usize>> {
    let (before, after) = text.split_at_checked(offset)?;
    let start = before.trim_end_matches(is_name_character).len();
    let end = text.len() - after.trim_start_matches(is_name_character).len();
    (start < end).then_some(start..end)
}
