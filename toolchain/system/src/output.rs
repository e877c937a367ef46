//! The folder that receives a build: complete, or absent.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

/// A build in progress. Dropping it discards what was written.
#[derive(Debug)]
pub struct Output {
    destination: PathBuf,
    staging: PathBuf,
    _lock: File,
}

fn context<T>(result: io::Result<T>, action: &str, path: &Path) -> io::Result<T> {
    result.map_err(|error| {
        io::Error::new(
            error.kind(),
            format!("cannot {action} {}: {error}", path.display()),
        )
    })
}

fn remove_folder(path: &Path) -> io::Result<()> {
    match fs::remove_dir_all(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        result => context(result, "remove", path),
    }
}

impl Output {
    /// Claims `parent/name` and removes what an earlier build left there. If another build has
    /// claimed it, calls `waiting` and blocks.
    pub fn begin(parent: &Path, name: &str, waiting: impl FnOnce()) -> io::Result<Self> {
        context(fs::create_dir_all(parent), "create", parent)?;
        // The kernel releases this lock however the process ends.
        let lock = context(File::open(parent), "open", parent)?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                waiting();
                context(lock.lock(), "lock", parent)?;
            }
            Err(TryLockError::Error(error)) => return context(Err(error), "lock", parent),
        }
        let (destination, staging) = (parent.join(name), parent.join(format!(".{name}.partial")));
        remove_folder(&staging)?;
        // One rename retires the old build whole, where removing it could be interrupted.
        if destination.exists() {
            context(fs::rename(&destination, &staging), "retire", &destination)?;
            remove_folder(&staging)?;
        }
        let output = Self {
            destination,
            staging,
            _lock: lock,
        };
        for folder in [output.files(), output.scratch()] {
            context(fs::create_dir_all(&folder), "create", &folder)?;
        }
        Ok(output)
    }

    /// Where to write the results.
    pub fn files(&self) -> PathBuf {
        self.staging.join("files")
    }

    /// Where to write everything else.
    pub fn scratch(&self) -> PathBuf {
        self.staging.join("scratch")
    }

    /// Publishes the results in one step, and returns their folder.
    pub fn commit(self) -> io::Result<PathBuf> {
        context(
            fs::rename(self.files(), &self.destination),
            "create",
            &self.destination,
        )?;
        Ok(self.destination.clone())
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        // The next build tries again.
        let _ = remove_folder(&self.staging);
    }
}
