//! The instructions that a whole MaaXBoard image executes to echo one datagram, kernel included.
//!
//! QEMU counts them under `-icount`. Datagrams go one at a time, and the count is read whenever
//! the machine has gone idle. Some samples include a timer tick; the median includes none.

use crate::{Result, ensure};
use pancake_support::process::{KillOnDrop, die_with_parent};
use pancake_support::tools;
use std::io::{BufRead, BufReader, Write};
use std::net::UdpSocket;
use std::path::Path;
use std::process::{ChildStdout, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

const SAMPLES: usize = 201;
const PATIENCE: Duration = Duration::from_secs(120);

/// An image in QEMU that answers on UDP port 1235 at the first address that DHCP gives.
pub struct Machine {
    qemu: KillOnDrop,
    monitor: BufReader<ChildStdout>,
    socket: UdpSocket,
    sent: u64,
}

impl Machine {
    /// Boots an image, and waits for its first echo.
    pub fn boot(image: &Path) -> Result<Self> {
        let port = UdpSocket::bind("127.0.0.1:0")?.local_addr()?.port();
        let mut qemu = Command::new(tools::qemu_system()?);
        qemu.args("-M imx8mp-evk -m 2G -global arm-gicv3.has-security-extensions=on".split(' '));
        qemu.args("-icount shift=0 -display none -serial null -qmp stdio -nic".split(' '));
        qemu.arg(format!(
            "user,model=imx.enet,ipv6=off,hostfwd=udp:127.0.0.1:{port}-10.0.2.15:1235"
        ));
        qemu.arg("-kernel")
            .arg(image)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut qemu = KillOnDrop(die_with_parent(&mut qemu).spawn()?);
        let monitor = BufReader::new(qemu.0.stdout.take().ok_or("QEMU has no output")?);
        let socket = UdpSocket::bind("127.0.0.1:0")?;
        socket.connect(("127.0.0.1", port))?;
        let mut machine = Self {
            qemu,
            monitor,
            socket,
            sent: 0,
        };
        machine.ask("qmp_capabilities")?;
        let started = Instant::now();
        while machine.echo(8, Duration::from_secs(1)).is_err() {
            ensure!(
                started.elapsed() < PATIENCE,
                "it echoed nothing in {PATIENCE:?}"
            );
            sleep(Duration::from_millis(100));
        }
        Ok(machine)
    }

    fn ask(&mut self, command: &str) -> Result<serde_json::Value> {
        let input = self.qemu.0.stdin.as_mut().ok_or("QEMU has no input")?;
        writeln!(input, r#"{{"execute": "{command}"}}"#)?;
        for line in (&mut self.monitor).lines() {
            let mut reply: serde_json::Value = serde_json::from_str(&line?)?;
            ensure!(reply["error"].is_null(), "QEMU refused {command}: {reply}");
            if let Some(answer) = reply.get_mut("return") {
                return Ok(answer.take());
            }
        }
        Err("QEMU ended".into())
    }

    /// Sends a datagram of its own pattern, and waits for that one to come back.
    fn echo(&mut self, bytes: usize, limit: Duration) -> Result<()> {
        self.sent += 1;
        let pattern = self.sent.wrapping_mul(0x9e37_79b9_7f4a_7c15).to_le_bytes();
        let datagram: Vec<u8> = pattern.into_iter().cycle().take(bytes).collect();
        self.socket.set_read_timeout(Some(limit))?;
        self.socket.send(&datagram)?;
        let mut reply = [0; 2048];
        // Those sent while it booted may come back first.
        for _ in 0..self.sent {
            let len = self
                .socket
                .recv(&mut reply)
                .map_err(|error| format!("no echo: {error}"))?;
            if reply[..len] == datagram {
                return Ok(());
            }
        }
        Err("a datagram came back changed".into())
    }

    fn count_when_idle(&mut self) -> Result<u64> {
        let (started, mut last, mut unchanged) = (Instant::now(), 0, 0);
        while unchanged < 3 {
            ensure!(started.elapsed() < PATIENCE, "it never goes idle");
            sleep(Duration::from_millis(1));
            let count = self.ask("query-replay")?["icount"]
                .as_u64()
                .ok_or("QEMU gave no count")?;
            unchanged = if count == last { unchanged + 1 } else { 0 };
            last = count;
        }
        Ok(last)
    }

    /// The instructions for each of many datagrams with `bytes` of payload, in ascending order.
    pub fn samples(&mut self, bytes: usize) -> Result<Vec<u64>> {
        let mut before = self.count_when_idle()?;
        let mut samples = Vec::new();
        for _ in 0..SAMPLES {
            self.echo(bytes, PATIENCE)?;
            let after = self.count_when_idle()?;
            samples.push(after - std::mem::replace(&mut before, after));
        }
        samples.sort_unstable();
        Ok(samples)
    }
}
