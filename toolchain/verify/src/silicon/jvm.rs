//! A Java process that is read line by line, and ends with its owner.

use pancake_support::process::KillOnDrop;
use std::io::{self, BufRead, BufReader, Write};
use std::ops::ControlFlow;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

/// Kills its process group when its input closes, which happens however this process ends.
///
/// A signal on the parent's death would reach the JVM, but not a solver that is busy.
struct Watchdog(Child);

impl Watchdog {
    fn start() -> io::Result<Self> {
        let mut command = Command::new("/bin/sh");
        command
            .args(["-c", "read line; kill -s KILL 0"])
            .process_group(0);
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        command.spawn().map(Self)
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        // Waiting closes its input.
        let _ = self.0.wait();
    }
}

pub struct Jvm {
    _watchdog: Watchdog,
    process: KillOnDrop,
    lines: Receiver<String>,
}

impl Jvm {
    pub fn start(command: Command) -> Result<Self, String> {
        let java = command.get_program().to_string_lossy().into_owned();
        Self::spawn(command).map_err(|error| format!("cannot run {java}: {error}"))
    }

    fn spawn(mut command: Command) -> io::Result<Self> {
        let (watchdog, (output, writer)) = (Watchdog::start()?, io::pipe()?);
        command
            .stdin(Stdio::piped())
            .stderr(writer.try_clone()?)
            .stdout(writer);
        let process = KillOnDrop(command.process_group(watchdog.0.id() as i32).spawn()?);
        let (sender, lines) = mpsc::channel();
        std::thread::Builder::new().spawn(move || {
            let mut lines = BufReader::new(output).split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| {
                sender.send(String::from_utf8_lossy(&line).trim_end().to_owned())
            })
        })?;
        Ok(Self {
            _watchdog: watchdog,
            process,
            lines,
        })
    }

    pub fn send(&mut self, line: &str) -> bool {
        let input = self.process.0.stdin.as_mut();
        input.is_some_and(|input| writeln!(input, "{line}").is_ok())
    }

    /// Reads up to the line `last`, or to the end if there is none.
    pub fn read_until(
        &mut self,
        last: Option<&str>,
        timeout: Duration,
        read: &mut dyn FnMut(&str) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>, String> {
        loop {
            match self.lines.recv_timeout(timeout) {
                Ok(line) if Some(&*line) == last => return Ok(ControlFlow::Continue(())),
                Ok(line) if read(&line).is_break() => return Ok(ControlFlow::Break(())),
                Ok(_) => {}
                Err(RecvTimeoutError::Timeout) => {
                    return Err(format!(
                        "Silicon gave no answer for {} s, and was stopped",
                        timeout.as_secs_f32()
                    ));
                }
                Err(RecvTimeoutError::Disconnected) if last.is_none() => {
                    return Ok(ControlFlow::Continue(()));
                }
                Err(RecvTimeoutError::Disconnected) => {
                    return Err("the JVM ended before Silicon had finished".into());
                }
            }
        }
    }
}
