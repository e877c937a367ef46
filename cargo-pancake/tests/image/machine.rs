//! A system booted by `cargo pancake image --run`.

use pancake_support::process::{KillOnDrop, die_with_parent};
use std::io::{Read, Write};
use std::net::SocketAddr;
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Long enough to build the toolchain and prove the drivers on a busy machine.
const BUILD_LIMIT: Duration = Duration::from_secs(3600);
pub const PATIENCE: Duration = Duration::from_secs(180);

pub struct Machine {
    process: KillOnDrop,
    output: Receiver<Vec<u8>>,
    printed: String,
    _turn: MutexGuard<'static, ()>,
}

impl Machine {
    /// Takes an `image` command, and returns once the build is done and QEMU is starting.
    pub fn boot(command: &mut Command) -> Self {
        static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
        let turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut reader, writer) = std::io::pipe().unwrap();
        command.args(["--run", "--any-ports"]).stdin(Stdio::piped());
        command.stdout(writer.try_clone().unwrap()).stderr(writer);
        let process = KillOnDrop(die_with_parent(command).spawn().unwrap());
        // The command holds the pipe's other end open until it is given new ones.
        command.stdout(Stdio::null()).stderr(Stdio::null());
        let (sender, output) = mpsc::channel();
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = reader.read(&mut buffer) {
                let _ = sender.send(buffer[..count].to_vec());
            }
        });
        let mut machine = Self {
            process,
            output,
            printed: String::new(),
            _turn: turn,
        };
        machine.wait_within("Ctrl-C stops it", BUILD_LIMIT);
        machine
    }

    fn wait_within(&mut self, text: &str, limit: Duration) {
        let deadline = Instant::now() + limit;
        while !self.printed.contains(text) {
            match self
                .output
                .recv_timeout(deadline.saturating_duration_since(Instant::now()))
            {
                Ok(bytes) => self.printed += &String::from_utf8_lossy(&bytes),
                Err(RecvTimeoutError::Timeout) => panic!("{text:?} was not printed in time"),
                Err(RecvTimeoutError::Disconnected) => panic!("it ended without printing {text:?}"),
            }
        }
    }

    pub fn wait_for(&mut self, text: &str) {
        self.wait_within(text, PATIENCE);
    }

    pub fn printed(&mut self) -> &str {
        let bytes: Vec<u8> = self.output.try_iter().flatten().collect();
        self.printed += &String::from_utf8_lossy(&bytes);
        &self.printed
    }

    pub fn type_in(&mut self, text: &str) {
        self.process
            .0
            .stdin
            .as_mut()
            .unwrap()
            .write_all(text.as_bytes())
            .unwrap();
    }

    /// The loopback address that was announced for a guest port, such as `client:1235`.
    pub fn forwarded(&mut self, guest: &str) -> SocketAddr {
        let ending = format!(" -> {guest}\n");
        self.wait_for(&ending);
        let before = self.printed.split(&ending).next().unwrap();
        let address: SocketAddr = before.rsplit(' ').next().unwrap().parse().unwrap();
        assert!(address.ip().is_loopback());
        address
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("The build and the console printed:\n{}", self.printed());
        }
    }
}
