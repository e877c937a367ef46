//! What a program declares about itself: its role in a subsystem, and what it needs of a device.

use crate::log::{Log, Result};
use crate::reader::{self, Spanned, Table, Value};
use pancake_lang::source::Span;
use std::fmt;
use std::path::Path;

/// A part of an sDDF subsystem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Drives the Ethernet device.
    NetDriver,
    /// Routes received frames to clients.
    NetVirtRx,
    /// Merges the clients' frames.
    NetVirtTx,
    /// Copies one client's frames out of the shared DMA region.
    NetCopier,
    /// Drives the UART.
    SerialDriver,
    /// Routes input to a client.
    SerialVirtRx,
    /// Merges the clients' output.
    SerialVirtTx,
    /// Gives the time and time-outs.
    TimerDriver,
}

const ROLES: [(&str, Role); 8] = [
    ("net-driver", Role::NetDriver),
    ("net-virt-rx", Role::NetVirtRx),
    ("net-virt-tx", Role::NetVirtTx),
    ("net-copier", Role::NetCopier),
    ("serial-driver", Role::SerialDriver),
    ("serial-virt-rx", Role::SerialVirtRx),
    ("serial-virt-tx", Role::SerialVirtTx),
    ("timer-driver", Role::TimerDriver),
];

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = ROLES.iter().find(|(_, role)| role == self);
        f.write_str(named.map_or("", |(name, _)| name))
    }
}

/// A program that a manifest can name, or that can fill a role.
#[derive(Clone, Debug)]
pub struct Component {
    /// What `crate = "..."` calls it.
    pub name: String,
    /// Its part in a subsystem.
    pub role: Option<Role>,
    /// The stack that it asks for.
    pub stack_size: Option<Spanned<u64>>,
    /// What it needs, if it drives a device.
    pub driver: Option<Needs>,
}

/// What a driver needs of its device. The regions reach it in this order.
#[derive(Clone, Debug)]
pub struct Needs {
    /// The devices that it drives. Empty means any.
    pub compatible: Vec<String>,
    /// The bytes of registers to map.
    pub registers: Option<Spanned<u64>>,
    /// Memory that it shares with the device.
    pub dma: Vec<Dma>,
    /// The width of the addresses that the device can use.
    pub dma_bits: Spanned<u32>,
    /// The fewest interrupts that it can work with.
    pub irqs: Spanned<usize>,
    /// Where this is declared.
    pub span: Span,
}

/// One region that a driver shares with its device.
#[derive(Clone, Debug)]
pub struct Dma {
    /// Its name within the driver.
    pub name: String,
    /// Its size.
    pub size: Spanned<u64>,
    /// Whether the driver maps it cached.
    pub cached: bool,
}

impl Component {
    /// A program that declares nothing.
    pub fn plain(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            role: None,
            stack_size: None,
            driver: None,
        }
    }

    /// Reads the declaration in the table under `keys` of a TOML file.
    pub fn load(name: &str, path: &Path, keys: &[&str], log: &mut Log) -> Result<Self> {
        let file = reader::open(path, log)?;
        reader::read(file, keys, log, |table| {
            let role = table.optional("role", |role| role.choice(&ROLES));
            let needs = read_needs(table);
            let drives = matches!(
                role,
                Some(Role::NetDriver | Role::SerialDriver | Role::TimerDriver)
            ) || needs.registers.is_some()
                || !needs.dma.is_empty();
            if drives
                && table
                    .require("compatible")
                    .is_some_and(|_| needs.compatible.is_empty())
            {
                return table
                    .get("compatible")?
                    .expected("a list of at least one device");
            }
            Some(Self {
                name: name.to_owned(),
                role,
                stack_size: table.spanned("stack_size", read_stack_size),
                driver: Some(needs).filter(|needs| !needs.compatible.is_empty()),
            })
        })
    }
}

pub(crate) fn read_needs(table: &Table<'_>) -> Needs {
    let span = table
        .get("compatible")
        .map_or(table.value.key_span, |value| value.span);
    let dma_bits = table.spanned("dma_bits", |bits| bits.within(16..=64));
    let irqs = table.spanned("irqs", |count| count.within(0..=62));
    Needs {
        compatible: table.list("compatible", Value::string),
        registers: table.spanned("registers", Value::pages),
        dma: table.list("dma", |dma| dma.table(read_dma)),
        dma_bits: dma_bits.unwrap_or(Spanned::new(64, span)),
        irqs: irqs.unwrap_or(Spanned::new(1, span)),
        span,
    }
}

fn read_dma(table: &Table<'_>) -> Option<Dma> {
    let name = table.required("name", Value::symbol);
    let size = table.required("size", |size| size.spanned(Value::pages));
    let cached = table.optional("cached", Value::boolean).unwrap_or(false);
    Some(Dma {
        name: name?,
        size: size?,
        cached,
    })
}

pub(crate) fn read_stack_size(value: &Value<'_>) -> Option<u64> {
    value.pages()?;
    value.within(crate::model::PAGE..=crate::model::MAX_STACK)
}
