//! Reads text as editors save it: with a byte-order mark, in UTF-16 or Latin-1, with any line ends.

use crate::limits;
use std::fmt;
use std::io::{self, Read};
use std::path::Path;

/// Why bytes are not text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecodeError {
    /// There are more than [`limits::FILE_BYTES`].
    TooLarge,
    /// A line, counted from 1, holds a NUL.
    Binary(usize),
    /// UTF-16 or UTF-32 breaks off, or has a unit that is no character, on this line.
    Malformed(usize),
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooLarge => write!(
                f,
                "it is over the limit of {} MiB",
                limits::FILE_BYTES >> 20
            ),
            Self::Binary(line) => write!(f, "it is not text: line {line} holds a NUL byte"),
            Self::Malformed(line) => write!(f, "its UTF-16 or UTF-32 is broken at line {line}"),
        }
    }
}

impl std::error::Error for DecodeError {}

/// Reads and decodes a file. Errors name the path.
pub fn read(path: impl AsRef<Path>) -> io::Result<String> {
    let path = path.as_ref();
    std::fs::File::open(path)
        .and_then(read_from)
        .map_err(|error| {
            let cause = error.to_string();
            let cause = cause.split(" (os error").next().unwrap_or_default();
            let message = format!("cannot read {}: {cause}", path.display());
            io::Error::new(error.kind(), message)
        })
}

/// Reads and decodes a stream, such as standard input. An endless one is refused.
pub fn read_from(source: impl Read) -> io::Result<String> {
    let mut bytes = Vec::new();
    source
        .take(limits::FILE_BYTES as u64 + 1)
        .read_to_end(&mut bytes)?;
    decode(&bytes).map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))
}

/// Gives UTF-8 with `\n` line ends and no byte-order mark.
///
/// A byte that is not UTF-8 is taken as Latin-1. The guess is harmless, as only comments may
/// hold anything but ASCII.
pub fn decode(bytes: &[u8]) -> Result<String, DecodeError> {
    if bytes.len() > limits::FILE_BYTES {
        return Err(DecodeError::TooLarge);
    }
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(bytes, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, ..] => utf32(bytes, u32::from_be_bytes)?,
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => utf8_or_latin1(bytes),
    };
    let text = normalise(&text);
    match text.find('\0') {
        Some(at) => Err(DecodeError::Binary(last_line(&text[..at]))),
        None => Ok(text),
    }
}

/// Drops byte-order marks at the start and DOS's end-of-file mark, and makes each line end `\n`.
pub fn normalise(text: &str) -> String {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    if !text.contains('\r') {
        return text.to_owned();
    }
    // Converting to CRLF twice leaves `\r\r\n`, which is still one line end.
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n");
    text.replace('\r', "\n")
}

fn last_line(text: &str) -> usize {
    text.matches('\n').count() + 1
}

fn utf8_or_latin1(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| char::from(byte)));
    }
    text
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, DecodeError> {
    let (units, rest) = bytes.as_chunks();
    let characters = char::decode_utf16(units.iter().copied().map(unit));
    collect(characters.map(Result::ok), rest)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, DecodeError> {
    let (units, rest) = bytes.as_chunks();
    collect(units.iter().copied().map(unit).map(char::from_u32), rest)
}

fn collect(
    characters: impl Iterator<Item = Option<char>>,
    left_over: &[u8],
) -> Result<String, DecodeError> {
    let mut text = String::new();
    for character in characters {
        text.push(character.ok_or_else(|| DecodeError::Malformed(last_line(&text)))?);
    }
    match left_over {
        [] => Ok(text),
        _ => Err(DecodeError::Malformed(last_line(&text))),
    }
}
