//! The serial subsystem: a driver, a virtualiser for each direction, and clients.

use super::builder::Builder;
use super::device;
use super::domains::{Binding, SERIAL_DRIVER, SERIAL_VIRT_RX, SERIAL_VIRT_TX};
use crate::log::Result;
use crate::manifest::Manifest;
use crate::model::PAGE;
use crate::sections::{self, Section, SerialConnection};
use pancake_lang::source::Span;

const DEFAULT_BUFFER: u64 = 0x10000;
const DEFAULT_BAUD: u64 = 115_200;
const DEFAULT_BANNER: &str = "Begin input\r\n";
/// Ctrl-\, a client's number and Return send the input to that client.
const SWITCH_KEYS: [u8; 2] = [28, b'\r'];

pub(super) fn connect(
    builder: &mut Builder<'_>,
    manifest: &Manifest,
    bindings: &[Binding],
) -> Result<()> {
    let mut clients: Vec<(usize, Span, Section)> = Vec::new();
    for entry in &manifest.domains {
        let domain = builder.domain(&entry.name.value);
        clients.extend(
            entry
                .serial
                .map(|span| (domain, span, Section::new(&sections::SERIAL_CLIENT))),
        );
    }
    let Some(&(_, span, _)) = clients.first() else {
        return Ok(());
    };
    let options = &manifest.serial;
    let bytes = options.buffer_bytes.unwrap_or(DEFAULT_BUFFER);
    let colour = options.colour.unwrap_or(true);
    let driver = device::connect_named(builder, SERIAL_DRIVER, bindings)?.domain;
    let mut driver_config = Section::new(&sections::SERIAL_DRIVER);
    driver_config
        .put(88, options.baud.unwrap_or(DEFAULT_BAUD))
        .put(96, u8::from(options.input));

    if options.input {
        let virt_rx = builder.domain(SERIAL_VIRT_RX);
        let mut config = Section::new(&sections::SERIAL_VIRT_RX);
        let [theirs, ours] = connection(builder, [driver, virt_rx], bytes, span)?;
        driver_config.put(8, theirs);
        config
            .put(8, ours)
            .put(2608, clients.len() as u8)
            .put(2609, SWITCH_KEYS.as_slice());
        for (index, (client, span, client_config)) in clients.iter_mut().enumerate() {
            let [ours, theirs] = connection(builder, [virt_rx, *client], bytes, *span)?;
            config.put(48 + 40 * index, ours);
            client_config.put(8, theirs);
        }
        builder.configure(virt_rx, config, span);
    }

    let virt_tx = builder.domain(SERIAL_VIRT_TX);
    let mut config = Section::new(&sections::SERIAL_VIRT_TX);
    // A client's whole buffer must fit, together with the colour codes around it.
    let driver_bytes = if colour { 2 * bytes } else { bytes };
    let [theirs, ours] = connection(builder, [driver, virt_tx], driver_bytes, span)?;
    driver_config.put(48, theirs);
    config.put(8, ours).put(6704, clients.len() as u8);
    config.put(
        6705,
        options
            .banner
            .as_deref()
            .unwrap_or(DEFAULT_BANNER)
            .as_bytes(),
    );
    config
        .put(6833, u8::from(colour))
        .put(6834, u8::from(options.input));
    for (index, (client, span, mut client_config)) in clients.into_iter().enumerate() {
        let [ours, theirs] = connection(builder, [virt_tx, client], bytes, span)?;
        let at = 48 + 104 * index;
        config
            .put(at, ours)
            .put(at + 40, builder.name(client).as_bytes());
        client_config.put(48, theirs);
        builder.configure(client, client_config, span);
    }
    builder.configure(virt_tx, config, span);
    builder.configure(driver, driver_config, span);
    Ok(())
}

fn connection(
    builder: &mut Builder<'_>,
    domains: [usize; 2],
    bytes: u64,
    span: Span,
) -> Result<[SerialConnection; 2]> {
    let prefix = format!(
        "serial/{}/{}",
        builder.name(domains[0]),
        builder.name(domains[1])
    );
    let queue = builder.share(format!("{prefix}/queue"), PAGE, domains, span);
    let data = builder.share(format!("{prefix}/data"), bytes, domains, span);
    let ends = builder.channel(domains, span)?;
    Ok([0, 1].map(|side| SerialConnection {
        queue: queue[side],
        data: data[side],
        channel: ends[side].id.value,
    }))
}
