//! The net subsystem: a driver, two virtualisers, and clients, each behind a copier.

use super::builder::Builder;
use super::domains::{Binding, NET_DRIVER, NET_VIRT_RX, NET_VIRT_TX, copier_name};
use super::{device, free_form};
use crate::log::{Result, Stop};
use crate::manifest::{Manifest, NetClient, NetOptions};
use crate::model::{Access, Host, Network, Setting};
use crate::reader::Spanned;
use crate::sections::{self, DeviceView, MAX_QUEUE, NetConnection, Section};
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::source::Span;
use std::net::Ipv4Addr;

pub(crate) const CHECKSUM_OFFLOAD: &str = "checksum_offload";

const BUFFER_BYTES: u64 = 2048;
const DEFAULT_BUFFERS: u64 = 512;
const LWIP_PBUF_BYTES: u64 = 56;

struct Client<'a> {
    domain: usize,
    options: &'a NetClient,
    span: Span,
}

fn count(buffers: Option<Spanned<u64>>) -> u64 {
    buffers.map_or(DEFAULT_BUFFERS, |buffers| buffers.value)
}

fn clients<'a>(builder: &Builder<'_>, manifest: &'a Manifest) -> Vec<Client<'a>> {
    let entries = manifest.domains.iter();
    let clients = entries.filter_map(|entry| Some((&entry.name.value, entry.net.as_ref()?)));
    clients
        .map(|(name, net)| Client {
            domain: builder.domain(name),
            options: &net.value,
            span: net.span,
        })
        .collect()
}

pub(super) fn connect(
    builder: &mut Builder<'_>,
    manifest: &Manifest,
    bindings: &[Binding],
) -> Result<()> {
    let clients = clients(builder, manifest);
    let Some(&Client { span, .. }) = clients.first() else {
        return Ok(());
    };
    let options = &manifest.net;
    let binding = device::connect_named(builder, NET_DRIVER, bindings)?;
    let (virt_rx, virt_tx) = (builder.domain(NET_VIRT_RX), builder.domain(NET_VIRT_TX));
    let mut driver_config = Section::new(&sections::NET_DRIVER);
    let mut rx_config = Section::new(&sections::NET_VIRT_RX);
    let mut tx_config = Section::new(&sections::NET_VIRT_TX);

    let rx_buffers = count(options.rx_buffers);
    let [theirs, ours] = connection(builder, [binding.domain, virt_rx], rx_buffers, span)?;
    let (rx_data, io_addr) = rx_region(builder, binding, options, span)?;
    let view = builder.map(virt_rx, rx_data, Access::READ);
    let counts = builder.region("net/rx_counts".into(), rx_buffers, None, span);
    driver_config.put(8, theirs);
    rx_config
        .put(8, ours)
        .put(48, DeviceView { view, io_addr })
        .put(27736, clients.len() as u8);
    rx_config.put(72, builder.map(virt_rx, counts, Access::READ_WRITE));

    let capacity = tx_capacity(builder, options, &clients)?;
    let [theirs, ours] = connection(builder, [binding.domain, virt_tx], capacity, span)?;
    driver_config.put(48, theirs);
    tx_config.put(8, ours).put(134192, clients.len() as u8);

    let macs = mac_addresses(builder, &clients);
    for (index, (client, mac)) in clients.iter().zip(macs).enumerate() {
        let mut config = Section::new(&sections::NET_CLIENT);
        config.put(120, mac.as_slice());
        let ours = connect_rx(builder, client, rx_data, rx_buffers, &mut config)?;
        let at = 88 + 432 * index;
        rx_config
            .put(at, ours)
            .put(at + 40, mac.as_slice())
            .put(at + 424, 1u8);

        let buffers = count(client.options.tx_buffers);
        let [ours, theirs] = connection(builder, [virt_tx, client.domain], buffers, client.span)?;
        let name = format!("net/{}/tx_data", builder.name(client.domain));
        let data = builder.dma_region(name, buffers * BUFFER_BYTES, client.span)?;
        let io_addr = device::device_address(builder, binding, data, builder.board.dma_top.span);
        let view = builder.map(virt_tx, data, Access::READ);
        let at = 48 + 2096 * index;
        tx_config
            .put(at, ours)
            .put(at + 40, DeviceView { view, io_addr });
        tx_config.put(at + 64, buffers as u32).put(at + 2088, 1u8);
        config
            .put(64, theirs)
            .put(104, builder.map(client.domain, data, Access::READ_WRITE));
        builder.configure(client.domain, config, client.span);
    }
    builder.configure(binding.domain, driver_config, span);
    builder.configure(virt_rx, rx_config, span);
    builder.configure(virt_tx, tx_config, span);

    let checksum_offload = agree_on_checksums(builder, binding, options, &clients, span);
    let hosts = address_hosts(builder, &clients);
    builder.system.network = Some(Network {
        checksum_offload,
        hosts,
    });
    Ok(())
}

/// Fills the client's side of the receive path, and returns the virtualiser's.
fn connect_rx(
    builder: &mut Builder<'_>,
    client: &Client<'_>,
    rx_data: usize,
    rx_buffers: u64,
    config: &mut Section,
) -> Result<NetConnection> {
    let &Client {
        domain,
        options,
        span,
    } = client;
    let virt_rx = builder.domain(NET_VIRT_RX);
    if options.copier == Some(false) {
        let [ours, theirs] = connection(builder, [virt_rx, domain], rx_buffers, span)?;
        config
            .put(8, theirs)
            .put(48, builder.map(domain, rx_data, Access::READ_WRITE));
        return Ok(ours);
    }
    let copier = builder.domain(&copier_name(builder.name(domain)));
    let mut copy_config = Section::new(&sections::NET_COPY);
    let buffers = count(options.rx_buffers);
    let [ours, upstream] = connection(builder, [virt_rx, copier], rx_buffers, span)?;
    let [downstream, theirs] = connection(builder, [copier, domain], buffers, span)?;
    // Read-only, since a dirty cache line could be written back over a later frame.
    copy_config
        .put(8, upstream)
        .put(48, builder.map(copier, rx_data, Access::READ));
    // sdfgen sizes this by the device's count alone, which is too little for a client with more.
    let bytes = buffers.max(rx_buffers) * BUFFER_BYTES;
    let name = format!("net/{}/rx_data", builder.name(domain));
    let [client_view, copier_view] = builder.share(name, bytes, [domain, copier], span);
    config.put(8, theirs).put(48, client_view);
    copy_config.put(1072, downstream).put(1112, copier_view);
    builder.configure(copier, copy_config, span);
    Ok(ours)
}

fn connection(
    builder: &mut Builder<'_>,
    domains: [usize; 2],
    capacity: u64,
    span: Span,
) -> Result<[NetConnection; 2]> {
    let prefix = format!(
        "net/{}/{}",
        builder.name(domains[0]),
        builder.name(domains[1])
    );
    let bytes = 8 + 16 * capacity;
    let free = builder.share(format!("{prefix}/free"), bytes, domains, span);
    let active = builder.share(format!("{prefix}/active"), bytes, domains, span);
    let ends = builder.channel(domains, span)?;
    Ok([0, 1].map(|side| NetConnection {
        free: free[side],
        active: active[side],
        capacity: capacity as u16,
        channel: ends[side].id.value,
    }))
}

/// The region that the device receives into, and its address.
fn rx_region(
    builder: &mut Builder<'_>,
    binding: &Binding,
    options: &NetOptions,
    span: Span,
) -> Result<(usize, u64)> {
    let buffers = count(options.rx_buffers);
    let bytes = buffers * BUFFER_BYTES;
    let Some(name) = &options.rx_region else {
        let span = options.rx_buffers.map_or(span, |buffers| buffers.span);
        let region = builder.dma_region("net/rx_data".into(), bytes, span)?;
        return Ok((
            region,
            device::device_address(builder, binding, region, builder.board.dma_top.span),
        ));
    };
    let index = free_form::find_region(builder, name).ok_or(Stop::Rejected)?;
    let region = &builder.system.regions[index];
    let error = if !region
        .phys_addr
        .is_some_and(|address| builder.board.ram.contains(&address))
    {
        let message = format!(
            "the device needs region `{}` at a fixed address in RAM",
            region.name
        );
        Diagnostic::error("no-physical-address", message)
            .help("give it `dma = true` or `phys_addr`")
    } else if region.size < bytes {
        let message = format!(
            "region `{}` is too small: {buffers} buffers need {bytes:#x} bytes",
            region.name
        );
        Diagnostic::error("region-too-small", message)
    } else {
        let placed = region.span;
        return Ok((
            index,
            device::device_address(builder, binding, index, placed),
        ));
    };
    let error = error.at(name.span).label(region.span, "the region");
    Err(builder.log.reject(error))
}

/// The virtualiser never checks for room, so the driver's queue must hold every client's buffers.
fn tx_capacity(
    builder: &mut Builder<'_>,
    options: &NetOptions,
    clients: &[Client<'_>],
) -> Result<u64> {
    let total: u64 = clients
        .iter()
        .map(|client| count(client.options.tx_buffers))
        .sum();
    let limit = options.tx_queue.map_or(MAX_QUEUE, |queue| queue.value);
    if total <= limit {
        return Ok(options
            .tx_queue
            .map_or(total.next_power_of_two(), |queue| queue.value));
    }
    let message = format!(
        "the driver's transmit queue holds at most {limit} buffers, and the clients have {total}"
    );
    let mut error = Diagnostic::error("queue-too-small", message);
    if let Some(queue) = options.tx_queue {
        error = error.at(queue.span);
    }
    for Client { options, span, .. } in clients {
        let span = options.tx_buffers.map_or(*span, |buffers| buffers.span);
        error = error.label(span, format!("{} buffers", count(options.tx_buffers)));
    }
    Err(builder.log.reject(error))
}

/// Clients without a MAC get a locally administered one that every build repeats.
fn mac_addresses(builder: &mut Builder<'_>, clients: &[Client<'_>]) -> Vec<[u8; 6]> {
    let stated: Vec<Spanned<[u8; 6]>> = clients
        .iter()
        .filter_map(|client| client.options.mac)
        .collect();
    for (first, second) in crate::checks::duplicates(&stated) {
        let error = Diagnostic::error("duplicate-address", "two clients have the same MAC address");
        builder
            .log
            .push(error.at(second.span).label(first.span, "first used here"));
    }
    let mut spare = (1..=u8::MAX)
        .map(|last| [0x02, b'p', b'n', b'k', 0, last])
        .filter(|mac| stated.iter().all(|stated| stated.value != *mac));
    let choose = |client: &Client<'_>| {
        client
            .options
            .mac
            .map(|mac| mac.value)
            .or_else(|| spare.next())
    };
    clients.iter().filter_map(choose).collect()
}

fn agree_on_checksums(
    builder: &mut Builder<'_>,
    binding: &Binding,
    options: &NetOptions,
    clients: &[Client<'_>],
    span: Span,
) -> Option<Span> {
    let stated = options.checksum_offload;
    let offload = stated
        .filter(|stated| stated.value)
        .map(|stated| stated.span);
    if let (Some(span), false) = (offload, binding.device.checksum_offload) {
        let message = format!(
            "the net device of board `{}` cannot insert checksums",
            builder.board.name
        );
        let error = Diagnostic::error("unmet-needs", message).at(span);
        builder
            .log
            .push(error.label(binding.device.name.span, "the device"));
    }
    let peers = clients.iter().map(|client| (client.domain, client.span));
    for (domain, span) in peers.chain([(binding.domain, span)]) {
        let domain = &mut builder.system.domains[domain];
        domain.unstated_checksums =
            (binding.device.checksum_offload && stated.is_none()).then_some(span);
        domain.settings.push(Setting {
            name: CHECKSUM_OFFLOAD.into(),
            value: offload.is_some().into(),
            required: false,
            span: stated.map_or(span, |stated| stated.span),
        });
    }
    offload
}

fn address_hosts(builder: &mut Builder<'_>, clients: &[Client<'_>]) -> Vec<Host> {
    let mut stated: Vec<Spanned<Ipv4Addr>> = Vec::new();
    let mut hosts: Vec<Host> = Vec::new();
    for &Client {
        domain, options, ..
    } in clients
    {
        let domain = &mut builder.system.domains[domain];
        let mut set = |name: &str, value: u32, span: Span| {
            domain.settings.push(Setting {
                name: name.into(),
                value: value.into(),
                required: true,
                span,
            });
        };
        if let Some(Spanned {
            value: (address, prefix),
            span,
        }) = options.address
        {
            set("ipv4_address", address.into(), span);
            set("ipv4_prefix", prefix.into(), span);
            stated.push(Spanned::new(address, span));
        }
        if let Some(gateway) = options.gateway {
            set("ipv4_gateway", gateway.value.into(), gateway.span);
        }
        hosts.push(Host {
            domain: domain.name.value.clone(),
            address: options.address.map(|address| address.value),
            ports: options.ports.clone(),
        });
    }
    for (first, second) in crate::checks::duplicates(&stated) {
        let error = Diagnostic::error("duplicate-address", "two clients have the same IP address");
        builder
            .log
            .push(error.at(second.span).label(first.span, "first used here"));
    }
    hosts
}

/// The packet descriptors of sDDF's lwIP library: two for each receive buffer.
pub(super) fn connect_lwip(builder: &mut Builder<'_>, manifest: &Manifest) {
    for Client {
        domain,
        options,
        span,
    } in clients(builder, manifest)
    {
        if options.lwip {
            let client_buffers = options.rx_buffers.map_or(0, |buffers| buffers.value);
            let pbufs = 2 * count(manifest.net.rx_buffers).max(client_buffers);
            let name = format!("net/{}/lwip_pool", builder.name(domain));
            let pool = builder.region(name, pbufs * LWIP_PBUF_BYTES, None, span);
            let mut config = Section::new(&sections::LWIP);
            config
                .put(8, builder.map(domain, pool, Access::READ_WRITE))
                .put(24, pbufs);
            builder.configure(domain, config, span);
        }
    }
}
