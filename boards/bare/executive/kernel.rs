//! Scheduling, and those of seL4's system calls that a Microkit domain makes.

use crate::console::{self, println};
use crate::tables::{Channel, Domain, MAX_CHANNELS, MAX_DOMAINS, PAGE_BYTES};
use crate::{gic, tables};
use core::cmp::Reverse;
use core::fmt::Arguments;

const SYS_CALL: i64 = -1;
const SYS_REPLY_RECV: i64 = -2;
const SYS_NB_SEND_RECV: i64 = -3;
const SYS_SEND: i64 = -5;
const SYS_NB_SEND: i64 = -6;
const SYS_RECV: i64 = -7;
const SYS_YIELD: i64 = -11;
const SYS_DEBUG_PUT_CHAR: i64 = -12;

const NOTIFICATION_CAPS: u64 = 10;
const ENDPOINT_CAPS: u64 = 74;
const IRQ_CAPS: u64 = 138;
const IRQ_ACK_LABEL: u64 = 27;
const BADGE_IS_CALL: u64 = 1 << 63;
const WORDS_IN_REGISTERS: usize = 4;
const MAX_MESSAGE_WORDS: usize = 120;

/// A domain's registers, in the order that `entry.s` keeps them.
#[repr(C, align(16))]
pub struct Context {
    x: [u64; 31],
    sp: u64,
    pc: u64,
    pstate: u64,
    fpsr: u64,
    fpcr: u64,
    tls: u64,
    address_space: u64,
    pub vectors: [u128; 32],
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// Awaits a reply, or has faulted.
    Blocked,
    Ready,
    Receiving,
}

struct Thread {
    context: Context,
    state: State,
    /// Among equal priorities, the lowest runs.
    ticket: u64,
    /// A bit for each channel notified since the last wake-up.
    pending: u64,
    caller: Option<usize>,
}

pub struct Kernel {
    threads: [Thread; MAX_DOMAINS],
    current: usize,
    tickets: u64,
}

fn domains() -> &'static [Domain] {
    &tables().domains[..tables().domain_count as usize]
}

impl Kernel {
    pub const fn new() -> Self {
        let threads = [const {
            Thread {
                // SAFETY: it is made of integers.
                context: unsafe { core::mem::zeroed() },
                state: State::Blocked,
                ticket: 0,
                pending: 0,
                caller: None,
            }
        }; MAX_DOMAINS];
        Self {
            threads,
            current: 0,
            tickets: 0,
        }
    }

    pub fn start(&mut self) {
        for (index, domain) in domains().iter().enumerate() {
            let context = &mut self.threads[index].context;
            context.pc = domain.entry;
            context.sp = domain.stack_top;
            context.address_space = domain.address_space;
            self.make_ready(index);
            for channel in domain
                .channels
                .iter()
                .filter(|c| c.flags & tables::IS_IRQ != 0)
            {
                gic::configure(channel.irq, channel.flags & tables::IS_EDGE != 0);
            }
        }
    }

    /// Makes the most urgent ready domain current, if there is one.
    pub fn schedule(&mut self) -> bool {
        let ready = (0..domains().len()).filter(|&i| self.threads[i].state == State::Ready);
        let best = ready.max_by_key(|&i| (domains()[i].priority, Reverse(self.threads[i].ticket)));
        self.current = best.unwrap_or(self.current);
        best.is_some()
    }

    pub fn context(&mut self) -> &mut Context {
        &mut self.threads[self.current].context
    }

    pub fn deliver(&mut self, irq: u32) {
        for (index, domain) in domains().iter().enumerate() {
            let is_it = |c: &Channel| c.flags & tables::IS_IRQ != 0 && c.irq == irq;
            if let Some(channel) = domain.channels.iter().position(is_it) {
                return self.signal(index, channel);
            }
        }
    }

    pub fn exception(&mut self, syndrome: u64, address: u64) {
        let bottom = domains()[self.current].stack_bottom;
        let access = if syndrome & 1 << 6 != 0 {
            "write to"
        } else {
            "read of"
        };
        match syndrome >> 26 & 0x3f {
            0x15 => self.system_call(),
            0x00 => self.fault(format_args!("undefined instruction")),
            0x3c => self.fault(format_args!("breakpoint {:#x}", syndrome & 0xffff)),
            0x20 => self.fault(format_args!("jump to {address:#x}")),
            0x24 if (bottom - PAGE_BYTES..bottom).contains(&address) => {
                self.fault(format_args!("stack overflow"));
            }
            0x24 if syndrome & 0x3f == 0x21 => {
                self.fault(format_args!("unaligned {access} {address:#x}"));
            }
            0x24 => self.fault(format_args!("{access} {address:#x}")),
            _ => self.fault(format_args!("exception with syndrome {syndrome:#x}")),
        }
    }

    fn fault(&mut self, cause: Arguments<'_>) {
        let name = &domains()[self.current].name;
        let name = str::from_utf8(name).unwrap_or("?").trim_end_matches('\0');
        let Context {
            pc, x: [.., lr], ..
        } = *self.context();
        println!("bare: domain {name} faulted: {cause} (pc {pc:#x}, lr {lr:#x})");
        self.threads[self.current].state = State::Blocked;
    }

    fn system_call(&mut self) {
        let [cap, info, _, _, _, _, _, number, send_cap, ..] = self.context().x;
        let outcome = match number as i64 {
            SYS_SEND | SYS_NB_SEND => self.send(cap, info),
            SYS_NB_SEND_RECV => self.send(send_cap, info).map(|()| self.receive()),
            SYS_CALL => self.call(cap, info),
            SYS_RECV => return self.receive(),
            SYS_REPLY_RECV => {
                if let Some(caller) = self.threads[self.current].caller {
                    self.transfer(caller, 0);
                }
                return self.receive();
            }
            SYS_YIELD => return self.make_ready(self.current),
            SYS_DEBUG_PUT_CHAR => return console::put(cap as u8),
            number => return self.fault(format_args!("unknown system call {number}")),
        };
        if let Err(cap) = outcome {
            self.fault(format_args!(
                "use of capability {cap}, which it does not hold"
            ));
        }
    }

    /// The channel that a capability names, if the current domain has that right on it.
    fn channel(&self, cap: u64, first_cap: u64, right: u8) -> Option<Channel> {
        let id = cap
            .checked_sub(first_cap)
            .filter(|&id| id < MAX_CHANNELS as u64)?;
        let channel = domains()[self.current].channels[id as usize];
        (channel.flags & right != 0).then_some(channel)
    }

    fn send(&mut self, cap: u64, info: u64) -> Result<(), u64> {
        if let Some(channel) = self.channel(cap, NOTIFICATION_CAPS, tables::MAY_NOTIFY) {
            self.signal(channel.peer.into(), channel.peer_channel.into());
            return Ok(());
        }
        let irq = self.channel(cap, IRQ_CAPS, tables::IS_IRQ);
        gic::unmask(irq.filter(|_| info >> 12 == IRQ_ACK_LABEL).ok_or(cap)?.irq);
        Ok(())
    }

    fn call(&mut self, cap: u64, info: u64) -> Result<(), u64> {
        let Some(channel) = self.channel(cap, ENDPOINT_CAPS, tables::MAY_CALL) else {
            self.context().x[1] = 0;
            return self.send(cap, info);
        };
        let callee = usize::from(channel.peer);
        self.threads[self.current].state = State::Blocked;
        // A callee outranks its caller, so one that is not receiving now never will be.
        if self.threads[callee].state == State::Receiving {
            self.threads[callee].caller = Some(self.current);
            self.transfer(callee, BADGE_IS_CALL | u64::from(channel.peer_channel));
        }
        Ok(())
    }

    /// Gives the current domain's message to another, and wakes that.
    fn transfer(&mut self, to: usize, badge: u64) {
        let [_, info, first, second, third, fourth, ..] = self.context().x;
        let words = (info as usize & 0x7f).min(MAX_MESSAGE_WORDS);
        let registers = &mut self.threads[to].context.x;
        registers[..2].copy_from_slice(&[badge, info & !0xfff | words as u64]);
        let in_registers = words.min(WORDS_IN_REGISTERS);
        registers[2..][..in_registers]
            .copy_from_slice(&[first, second, third, fourth][..in_registers]);
        let word = |domain: usize, index: usize| {
            (domains()[domain].ipc_buffer as *mut u64).wrapping_add(1 + index)
        };
        for index in WORDS_IN_REGISTERS..words {
            // SAFETY: the packer maps each IPC buffer's page, which holds more than this many words.
            unsafe { word(to, index).write_volatile(word(self.current, index).read_volatile()) };
        }
        self.make_ready(to);
    }

    fn receive(&mut self) {
        let thread = &mut self.threads[self.current];
        thread.caller = None;
        thread.state = State::Receiving;
        self.wake_if_pending(self.current);
    }

    fn signal(&mut self, domain: usize, channel: usize) {
        self.threads[domain].pending |= 1 << channel;
        self.wake_if_pending(domain);
    }

    fn wake_if_pending(&mut self, domain: usize) {
        let thread = &mut self.threads[domain];
        if thread.state == State::Receiving && thread.pending != 0 {
            thread.context.x[0] = core::mem::take(&mut thread.pending);
            self.make_ready(domain);
        }
    }

    fn make_ready(&mut self, domain: usize) {
        self.tickets += 1;
        self.threads[domain].state = State::Ready;
        self.threads[domain].ticket = self.tickets;
    }
}
