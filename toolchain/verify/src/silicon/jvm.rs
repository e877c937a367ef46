//! A Java process that is read line by line, and ends with its owner.

use pancake_support::process::{KillOnDrop, die_with_parent};
use std::io::{BufRead, BufReader, Write};
use std::ops::ControlFlow;
use std::process::{ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::Duration;

pub struct Jvm {
    input: Option<ChildStdin>,
    lines: Receiver<String>,
    /// Dropping this ends the thread that owns the process.
    keep_alive: Option<Sender<()>>,
    owner: Option<JoinHandle<()>>,
}

impl Jvm {
    pub fn start(mut command: Command) -> Result<Self, String> {
        let java = command.get_program().to_string_lossy().into_owned();
        let failed = |error: std::io::Error| format!("cannot run {java}: {error}");
        let (output, writer) = std::io::pipe().map_err(failed)?;
        command
            .stdin(Stdio::piped())
            .stderr(writer.try_clone().map_err(failed)?)
            .stdout(writer);
        let ((keep_alive, alive), (started, start)) = (mpsc::channel(), mpsc::channel());
        // The kernel kills the child when the thread that spawned it ends, so it has its own.
        let owner = std::thread::Builder::new().spawn(move || {
            let mut child = die_with_parent(&mut command).spawn().map(KillOnDrop);
            drop(command);
            let input = child.as_mut().map(|child| child.0.stdin.take());
            let _ = started
                .send(input.map_err(|error| std::io::Error::new(error.kind(), error.to_string())));
            let _ = alive.recv();
        });
        let owner = Some(owner.map_err(failed)?);
        let input = start
            .recv()
            .map_err(|_| format!("cannot run {java}"))?
            .map_err(failed)?;
        let (sender, lines) = mpsc::channel();
        let forward = move || {
            let mut lines = BufReader::new(output).split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| {
                sender.send(String::from_utf8_lossy(&line).trim_end().to_owned())
            })
        };
        std::thread::Builder::new().spawn(forward).map_err(failed)?;
        Ok(Self {
            input,
            lines,
            keep_alive: Some(keep_alive),
            owner,
        })
    }

    pub fn send(&mut self, line: &str) -> bool {
        self.input.as_mut().is_some_and(|input| {
            writeln!(input, "{line}")
                .and_then(|()| input.flush())
                .is_ok()
        })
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

impl Drop for Jvm {
    fn drop(&mut self) {
        self.keep_alive = None;
        if let Some(owner) = self.owner.take() {
            let _ = owner.join();
        }
    }
}
