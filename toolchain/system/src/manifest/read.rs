//! Reads a manifest, and checks what each value shows on its own.

use super::*;
use crate::board::{read_irq_number, read_setting, read_trigger};
use crate::component::{read_needs, read_stack_size};
use crate::model::{MAX_CHANNEL, PAGE};
use crate::reader::{Table, Value};
use crate::sections::{BANNER_BYTES, MAX_QUEUE};

pub(super) fn manifest(table: &Table<'_>) -> Option<Manifest> {
    let domains = table.required("domain", |all| all.map(|one| one.table(domain)));
    let regions = table.map("region", |one| one.table(region));
    let channels = table.list("channel", |one| one.table(channel));
    let net = table.optional("net", |net| net.table(net_options));
    let serial = table.optional("serial", |serial| serial.table(serial_options));
    let timer_device = table.optional("timer", |timer| timer.table(device));
    let present = ["net", "serial", "timer"]
        .into_iter()
        .filter_map(|key| table.get(key));
    let subsystems = present.filter_map(Value::key_as_name).collect();
    if domains.as_ref().is_some_and(Vec::is_empty) {
        return table
            .get("domain")?
            .expected("a table of at least one domain");
    }
    Some(Manifest {
        domains: domains?,
        regions,
        channels,
        net: net.unwrap_or_default(),
        serial: serial.unwrap_or_default(),
        timer_device,
        subsystems,
    })
}

fn device(table: &Table<'_>) -> Option<Spanned<String>> {
    table.spanned("device", Value::string)
}

fn flag(table: &Table<'_>, key: &'static str) -> bool {
    table.optional(key, Value::boolean).unwrap_or(false)
}

fn domain(table: &Table<'_>) -> Option<DomainEntry> {
    let guarantees = [
        ("verified", Guarantee::Verified),
        ("validated", Guarantee::Validated),
    ];
    let microseconds = |value: &Value<'_>| value.within(1..=u64::from(u32::MAX));
    let wanted = |key| table.get(key).filter(|value| value.boolean() == Some(true));
    let name = table.value.key_as_name();
    let placeholder = Spanned::new(String::new(), table.value.key_span);
    Some(DomainEntry {
        name: name.unwrap_or(placeholder),
        program: program(table),
        priority: table.spanned("priority", |value| value.within(0..=254)),
        budget: table.spanned("budget", microseconds),
        period: table.spanned("period", microseconds),
        passive: table.optional("passive", Value::boolean),
        stack_size: table.spanned("stack_size", read_stack_size),
        require: table.list("require", |one| one.spanned(|one| one.choice(&guarantees))),
        device: device(table),
        driver: table.optional("driver", |driver| driver.table(|t| Some(read_needs(t)))),
        net: table.optional("net", |value| {
            let client = if value.is_table() {
                value.table(net_client)
            } else {
                value.boolean()?.then(NetClient::default)
            };
            client.map(|client| Spanned::new(client, value.key_span))
        }),
        serial: wanted("serial").map(|value| value.key_span),
        timer: wanted("timer").map(|value| value.key_span),
        maps: table.list("maps", |one| one.table(map)),
        irqs: table.list("irqs", |one| one.table(irq)),
        settings: table.map("settings", |one| read_setting(one, true)),
    })
}

fn program(table: &Table<'_>) -> Option<Spanned<Program>> {
    let given: Vec<&Value<'_>> = ["crate", "elf", "sources"]
        .into_iter()
        .filter_map(|key| table.get(key))
        .collect();
    let source_options = ["include", "cflags", "pancake"].map(|key| table.get(key));
    if given.iter().all(|value| value.key != "sources") {
        for option in source_options.into_iter().flatten() {
            option.expected::<()>("used with `sources`");
        }
    }
    if let [first, second, ..] = given[..] {
        let message = format!(
            "a domain has one program, but `{}` is also given",
            first.key
        );
        return second.fail("two-programs", message);
    }
    given.first()?.spanned(|value| match value.key.as_str() {
        "crate" => value.string().map(Program::Crate),
        "elf" => value.file().map(Program::Elf),
        _ => Some(Program::Sources(Sources {
            include: table.list("include", Value::path),
            cflags: table.list("cflags", Value::string),
            modules: table.map("pancake", |one| one.table(module)),
            files: value.list(source_file)?,
        })),
    })
}

fn source_file(value: &Value<'_>) -> Option<PathBuf> {
    let known = |path: &PathBuf| {
        path.extension()
            .is_some_and(|end| ["c", "S", "s", "o", "a"].iter().any(|known| end == *known))
    };
    Some(value.file()?).filter(known).or_else(|| {
        value.expected(
            "`.c`, `.S`, `.s`, `.o` and `.a` files; Pancake goes in `pancake.<module>.files`",
        )
    })
}

fn module(table: &Table<'_>) -> Option<Module> {
    let name = table.value.key_as_name();
    let files = table.required("files", |files| files.list(Value::file));
    let models = table.list("models", Value::file);
    let defines = table.map("defines", |one| Some((one.key.clone(), one.string()?)));
    let heap_bytes = table.optional("heap_bytes", Value::address);
    let skip_verification = flag(table, "skip_verification");
    Some(Module {
        name: name?,
        files: files?,
        models,
        defines,
        heap_bytes,
        skip_verification,
    })
}

fn buffers(value: &Value<'_>) -> Option<u64> {
    value.power_of_two(1..=MAX_QUEUE)
}

fn net_options(table: &Table<'_>) -> Option<NetOptions> {
    Some(NetOptions {
        device: device(table),
        rx_buffers: table.spanned("rx_buffers", buffers),
        rx_region: table.spanned("rx_region", Value::string),
        tx_queue: table.spanned("tx_queue", buffers),
        checksum_offload: table.spanned("checksum_offload", Value::boolean),
    })
}

fn net_client(table: &Table<'_>) -> Option<NetClient> {
    let client = NetClient {
        mac: table.spanned("mac", mac),
        address: table.spanned("address", host_address),
        gateway: table.spanned("gateway", |value| {
            let address = value.string()?.parse().ok();
            address.or_else(|| value.expected("an IPv4 address, such as \"10.0.2.2\""))
        }),
        ports: table.list("ports", port),
        rx_buffers: table.spanned("rx_buffers", buffers),
        tx_buffers: table.spanned("tx_buffers", buffers),
        copier: table.optional("copier", Value::boolean),
        lwip: flag(table, "lwip"),
    };
    if let (Some(gateway), None) = (table.get("gateway"), table.get("address")) {
        return gateway.expected("used with `address`: DHCP supplies its own");
    }
    if let (Some(count), Some(false)) = (table.get("rx_buffers"), client.copier) {
        return count.expected("left out: without a copier the client uses the device's buffers");
    }
    Some(client)
}

fn mac(value: &Value<'_>) -> Option<[u8; 6]> {
    let byte = |digits: &str| {
        let hex = digits.len() == 2 && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        u8::from_str_radix(digits, 16).ok().filter(|_| hex)
    };
    let bytes: Option<Vec<u8>> = value.string()?.split([':', '-']).map(byte).collect();
    match bytes.and_then(|bytes| <[u8; 6]>::try_from(bytes).ok()) {
        None => value.expected("six hex bytes, such as \"02:00:00:00:00:01\""),
        Some(mac) if mac[0] & 1 == 1 || mac == [0; 6] => {
            value.expected("a unicast address: not zero, and with an even first byte")
        }
        mac => mac,
    }
}

fn host_address(value: &Value<'_>) -> Option<(Ipv4Addr, u8)> {
    let text = value.string()?;
    let parse = || {
        let (address, prefix) = text.split_once('/')?;
        let (address, prefix): (Ipv4Addr, u8) = (address.parse().ok()?, prefix.parse().ok()?);
        let unicast =
            !(address.is_unspecified() || address.is_multicast() || address.is_broadcast());
        (unicast && (1..=32).contains(&prefix)).then_some((address, prefix))
    };
    parse().or_else(|| value.expected("a host's IPv4 address and prefix, such as \"10.0.2.15/24\""))
}

fn port(value: &Value<'_>) -> Option<Port> {
    let text = value.string()?;
    let parse = || {
        let (protocol, number) = match text.split_once('/')? {
            ("udp", number) => (Protocol::Udp, number),
            ("tcp", number) => (Protocol::Tcp, number),
            _ => return None,
        };
        let number = number.parse().ok().filter(|&number| number > 0)?;
        Some(Port { protocol, number })
    };
    parse().or_else(|| value.expected("protocols and numbers, such as \"udp/1235\" or \"tcp/80\""))
}

fn serial_options(table: &Table<'_>) -> Option<SerialOptions> {
    Some(SerialOptions {
        device: device(table),
        input: flag(table, "input"),
        baud: table.optional("baud", |value| value.within(1..=u64::from(u32::MAX))),
        colour: table.optional("colour", Value::boolean),
        banner: table.optional("banner", |value| {
            let fits = |text: &String| text.len() < BANNER_BYTES && !text.contains('\0');
            let banner = Some(value.string()?).filter(fits);
            banner.or_else(|| value.expected(&format!("under {BANNER_BYTES} bytes, with no NUL")))
        }),
        buffer_bytes: table.optional("buffer_bytes", |value| value.power_of_two(PAGE..=1 << 24)),
    })
}

fn region(table: &Table<'_>) -> Option<RegionEntry> {
    let name = table.value.key_as_name();
    let size = table.required("size", Value::pages);
    let phys_addr = table.optional("phys_addr", Value::page_aligned);
    let dma = flag(table, "dma");
    Some(RegionEntry {
        name: name?,
        size: size?,
        phys_addr,
        dma,
    })
}

fn map(table: &Table<'_>) -> Option<MapEntry> {
    let accesses = [(false, false), (true, false), (false, true), (true, true)]
        .map(|(write, execute)| Access { write, execute })
        .map(|access| (access.letters(), access));
    let region = table.required("region", |value| value.spanned(Value::string));
    let vaddr = table.optional("vaddr", Value::page_aligned);
    let access = table.optional("perms", |value| value.choice(&accesses));
    let cached = table.optional("cached", Value::boolean);
    let variables = Variables {
        vaddr: table.spanned("setvar_vaddr", Value::symbol),
        size: table.spanned("setvar_size", Value::symbol),
        paddr: table.spanned("setvar_paddr", Value::symbol),
    };
    if table.get("vaddr").or(table.get("setvar_vaddr")).is_none() {
        let message = "the program cannot find this mapping: give `vaddr` or `setvar_vaddr`";
        return table.value.fail("missing-key", message);
    }
    Some(MapEntry {
        region: region?,
        vaddr,
        access: access.unwrap_or(Access::READ_WRITE),
        cached,
        variables,
        span: table.value.span,
    })
}

fn channel_id(table: &Table<'_>) -> Option<Spanned<u8>> {
    table.required("id", |id| {
        id.spanned(|id| id.within(0..=MAX_CHANNEL.into()))
    })
}

fn irq(table: &Table<'_>) -> Option<Irq> {
    let number = table.required("irq", |value| value.spanned(read_irq_number));
    let id = channel_id(table);
    let edge = table.optional("trigger", read_trigger).unwrap_or(false);
    Some(Irq {
        number: number?,
        id: id?,
        edge,
    })
}

fn channel(table: &Table<'_>) -> Option<Spanned<[EndEntry; 2]>> {
    let value = table.require("ends")?;
    let ends = value.list(|one| one.table(end))?.try_into().ok();
    let ends = ends.or_else(|| value.expected("a list of exactly two ends"))?;
    Some(Spanned::new(ends, value.key_span))
}

fn end(table: &Table<'_>) -> Option<EndEntry> {
    let domain = table.required("domain", |value| value.spanned(Value::string));
    let id = channel_id(table);
    let notify = table.optional("notify", Value::boolean).unwrap_or(true);
    let call = flag(table, "call");
    Some(EndEntry {
        domain: domain?,
        id: id?,
        notify,
        call,
    })
}
