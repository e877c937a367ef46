//! The parts of the protocol that the server reads, and URIs.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use serde::{Deserialize, Serialize};
use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

/// Both count from 0, and `character` counts UTF-16 units.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    pub line: u32,
    pub character: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Range {
    pub start: Position,
    pub end: Position,
}

/// The parameters of any `textDocument/` message.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DocumentParams {
    pub text_document: DocumentItem,
    #[serde(default)]
    pub content_changes: Vec<Change>,
    pub position: Option<Position>,
}

#[derive(Deserialize)]
pub struct DocumentItem {
    pub uri: String,
    pub version: Option<i64>,
    pub text: Option<String>,
}

/// The whole new text, as the server asks for no other kind of change.
#[derive(Deserialize)]
pub struct Change {
    pub text: String,
}

/// One name for a file, however it is reached. A buffer with no file is named after its URI.
pub fn path_of(uri: &str) -> PathBuf {
    let Some(rest) = uri.strip_prefix("file:") else {
        return Path::new("/").join(uri.replace('/', "%2F"));
    };
    let path = match rest.strip_prefix("//") {
        Some(with_host) => &with_host[with_host.find('/').unwrap_or(0)..],
        None => rest,
    };
    canonical(Path::new(&OsString::from_vec(
        percent_decode_str(path).collect(),
    )))
}

/// Resolves links and `..`, also for a file that is not saved yet.
pub fn canonical(path: &Path) -> PathBuf {
    let in_real_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    let resolved = path.canonicalize().ok().or_else(in_real_folder);
    resolved.unwrap_or_else(|| path.to_owned())
}

pub fn uri_of(path: &Path) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'/')
        .remove(b'.')
        .remove(b'-')
        .remove(b'_')
        .remove(b'~');
    format!(
        "file://{}",
        percent_encode(path.as_os_str().as_bytes(), ESCAPED)
    )
}
