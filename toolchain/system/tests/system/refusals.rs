//! Each mistake in a manifest is refused, at its line.

use crate::{assert_refused, plan, rendered, try_plan};
use pancake_system::log::Log;

/// Leaves the table of domain `a` open.
const START: &str = "version = 1\n[domain.b]\ncrate = 'app'\n[domain.a]\ncrate = 'app'\n";

#[track_caller]
fn refused(code: &str, rest: &str) -> String {
    assert_refused(&format!("{START}{rest}"), "maaxboard", code)
}

#[test]
fn syntax_and_versions() {
    plan(START, "maaxboard");
    refused("toml-syntax", "priority = = 3 # here");
    refused("toml-syntax", "crate = 'app' # here");
    assert!(refused("toml-syntax", "priority =\u{a0}3 # here").contains("U+00A0"));
    assert_refused(
        "[domain.a] # here\ncrate = 'app'",
        "maaxboard",
        "missing-key",
    );
    assert_refused(
        "version = 2 # here\nnew_key = 1",
        "maaxboard",
        "unknown-version",
    );
    assert_refused("version = 1 # here", "maaxboard", "missing-key");
}

#[test]
fn unknown_keys_at_every_depth() {
    assert!(refused("unknown-key", "priorty = 3 # here").contains("did you mean `priority`?"));
    refused("unknown-key", "[regions.r] # here\nsize = 0x1000");
    refused("unknown-key", "net.adress = '10.0.0.1/8' # here");
    refused("unknown-key", "net = true\n[net]\nbuffers = 4 # here");
    refused(
        "unknown-key",
        "irqs = [{ irq = 40, id = 0, edge = true }] # here",
    );
    refused(
        "unknown-key",
        "[[domain.a.irqs]]\nirq = 40\nid = 0\nedge = true # here",
    );
}

#[test]
fn values_out_of_range() {
    for line in [
        "priority = 255",
        "priority = -1",
        "priority = '3'",
        "priority = 3.0",
        "budget = 0",
        "stack_size = 0x1800",
        "stack_size = 0x2000000",
        "timer = 'yes'",
        "require = ['proved']",
        "require = 'verified'",
        "cflags = ['-O1']",
        "irqs = [{ irq = 3, id = 0 }]",
        "irqs = [{ irq = 40, id = 62 }]",
        "net.mac = '02:00:00:00:00'",
        "net.mac = '02:00:00:00:00:+1'",
        "net.mac = '01:00:00:00:00:01'",
        "net.address = '10.0.2.15'",
        "net.address = '10.0.2.15/33'",
        "net.gateway = '10.0.2.2'",
        "net.ports = ['1235']",
        "net.ports = ['udp/65536']",
        "net.tx_buffers = 500",
        "net.tx_buffers = 65536",
        "net = { copier = false, rx_buffers = 64 }",
        "maps = [{ region = 'r', vaddr = 0x123 }]",
        "maps = [{ region = 'r', vaddr = 0x7fff_ffff_ffff_f000 }]",
        "maps = [{ region = 'r', vaddr = 0x1000, perms = 'w' }]",
        "maps = [{ region = 'r', setvar_vaddr = 'a\"/><b' }]",
    ] {
        refused("wrong-value", &format!("{line} # here"));
    }
    refused(
        "wrong-value",
        &format!(
            "serial = true\n[serial]\nbanner = '{}' # here",
            "x".repeat(128)
        ),
    );
}

#[test]
fn several_mistakes_are_reported_together() {
    let mut log = Log::default();
    try_plan(
        format!("{START}priority = 300\ncolour = 1\n[region.r]\nsize = 1"),
        "maaxboard",
        &mut log,
    );
    let codes: Vec<_> = log.diagnostics.iter().map(|error| error.code).collect();
    assert_eq!(codes, ["wrong-value", "unknown-key", "wrong-value"]);
}

#[test]
fn names() {
    refused("bad-name", "[domain.'../up'] # here\ncrate = 'app'");
    refused("bad-name", "[domain.'<b>'] # here\ncrate = 'app'");
    refused("bad-name", "[domain.A] # here\ncrate = 'app'");
    refused(
        "bad-name",
        &format!("[domain.{}] # here\ncrate = 'app'", "n".repeat(64)),
    );
    refused(
        "bad-name",
        &format!(
            "[domain.{}] # here\ncrate = 'app'\nnet = true",
            "n".repeat(60)
        ),
    );
}

#[test]
fn programs() {
    refused("two-programs", "elf = 'prebuilt.elf' # here");
    refused("missing-file", "[domain.c]\nelf = 'absent.elf' # here");
    refused(
        "unset-variable",
        "[domain.c]\nelf = '${NO_SUCH_VARIABLE}/x.elf' # here",
    );
    refused("wrong-value", "[domain.c]\nelf = '/dev/zero' # here");
    refused("unknown-crate", "[domain.c]\ncrate = 'ap' # here");
    refused(
        "wrong-role",
        "net = true\n[domain.net_virt_rx]\ncrate = 'tx' # here",
    );
    let shown = refused(
        "no-program",
        "net = true\n[domain.eth_drivr] # here\npriority = 3",
    );
    assert!(shown.contains("did you mean `eth_driver`?"), "{shown}");
    refused("no-clients", "[net] # here\nrx_buffers = 64");
    refused(
        "own-client",
        "timer = true\n[domain.timer_driver]\ntimer = true # here",
    );
}

#[test]
fn regions_and_mappings() {
    let maps = "maps = [{ region = 'r', vaddr = 0x400000 }]\n";
    plan(
        format!("{START}{maps}[region.r]\nsize = 0x2000\nphys_addr = 0x60000000"),
        "maaxboard",
    );
    refused("unmapped-region", "[region.r] # here\nsize = 0x1000");
    refused(
        "unknown-region",
        "maps = [{ region = 'r', vaddr = 0x400000 }] # here",
    );
    refused("missing-key", "maps = [{ region = 'r' }] # here");
    refused(
        "outside-ram",
        &format!("{maps}[region.r] # here\nsize = 0x2000\nphys_addr = 0xbffff000"),
    );
    refused(
        "outside-ram",
        &format!("{maps}[region.r] # here\nsize = 0x1_0000_0000"),
    );
    refused(
        "out-of-dma-memory",
        &format!("{maps}[region.r] # here\nsize = 0x4000_0000\ndma = true"),
    );
    for taken in ["0x38800000", "0x50000000", "0x302d1000"] {
        let region = format!("[region.r] # here\nsize = 0x1000\nphys_addr = {taken}");
        refused(
            "overlapping-regions",
            &format!("timer = true\n{maps}{region}"),
        );
    }
    refused(
        "overlapping-regions",
        "maps = [{ region = 'r', vaddr = 0x400000 }, { region = 's', vaddr = 0x500000 }]
        [region]
        r = { size = 0x2000, phys_addr = 0x60000000 } # here
        s = { size = 0x1000, phys_addr = 0x60001000 }",
    );
    let region = "\n[region.r]\nsize = 0x2000";
    let twice =
        "maps = [{ region = 'r', vaddr = 0x400000 },\n{ region = 'r', vaddr = 0x401000 }] # here";
    refused("overlapping-maps", &format!("{twice}{region}"));
    refused(
        "overlapping-maps",
        &format!("maps = [{{ region = 'r', vaddr = 0xff_ffff_a000 }}] # here{region}"),
    );
    let paddr = "maps = [{ region = 'r', vaddr = 0x400000, setvar_paddr = 'p' }] # here";
    refused("no-physical-address", &format!("{paddr}{region}"));
    let same = "maps = [{ region = 'r', setvar_vaddr = 'v', setvar_size = 'v' }] # here";
    refused("duplicate-variable", &format!("{same}{region}"));
}

#[test]
fn device_memory_is_never_cached() {
    let region = "\n[region.r]\nsize = 0x1000\nphys_addr = 0x30200000";
    refused(
        "cached-device",
        &format!("maps = [{{ region = 'r', vaddr = 0x400000, cached = true }}] # here{region}"),
    );
    let system = plan(
        format!("{START}maps = [{{ region = 'r', vaddr = 0x400000 }}]{region}"),
        "maaxboard",
    );
    assert!(!crate::domain(&system, "a").maps[0].cached);
}

#[test]
fn mixed_caching_is_a_warning() {
    let maps = "maps = [{ region = 'r', vaddr = 0x400000 }, { region = 'r', vaddr = 0x500000, cached = false }]";
    let mut log = Log::default();
    assert!(
        try_plan(
            format!("{START}{maps}\n[region.r]\nsize = 0x1000"),
            "maaxboard",
            &mut log
        )
        .is_some()
    );
    assert!(rendered(&log).starts_with("warning[mixed-caching]"));
}

#[test]
fn channels_and_priorities() {
    let channel = |a: &str, b: &str| format!("[[channel]]\nends = [{{ {a} }}, {{ {b} }}] # here\n");
    let (a, b) = ("domain = 'a', id = 0", "domain = 'b', id = 0");
    let call = channel(&format!("{a}, call = true"), b);
    plan(format!("{START}priority = 96\n{call}"), "maaxboard");
    refused("priority-inversion", &call);
    refused("priority-inversion", "priority = 102\ntimer = true # here");
    refused("unknown-domain", &channel(a, "domain = 'c', id = 0"));
    refused("channel-to-self", &channel(a, "domain = 'a', id = 1"));
    refused(
        "silent-channel",
        &channel(
            &format!("{a}, notify = false"),
            &format!("{b}, notify = false"),
        ),
    );
    refused(
        "duplicate-channel-id",
        &format!("irqs = [{{ irq = 40, id = 0 }}]\n{}", channel(a, b)),
    );
    refused(
        "wrong-value",
        "[[channel]]\nends = [{ domain = 'a', id = 0 }] # here",
    );
    refused(
        "duplicate-irq",
        "timer = true\nirqs = [{ irq = 87, id = 5 }] # here",
    );
    refused("budget-over-period", "budget = 200 # here\nperiod = 100");
}

#[test]
fn limits_of_microkit() {
    let domains = |count: usize, extra: &str| -> String {
        (0..count)
            .map(|n| format!("[domain.d{n}] # here\ncrate = 'app'\n{extra}"))
            .collect()
    };
    plan(format!("{START}{}", domains(61, "")), "maaxboard");
    refused("too-many-domains", &domains(62, ""));
    let irqs: String = (0..62)
        .map(|id| format!("{{ irq = {}, id = {id} }},", 200 + id))
        .collect();
    refused(
        "too-many-channels",
        &format!("irqs = [{irqs}]\ntimer = true # here"),
    );
}

#[test]
fn queues_and_buffers() {
    plan(
        format!("{START}net = true\n[net]\ntx_queue = 512"),
        "maaxboard",
    );
    refused(
        "queue-too-small",
        "net = true\n[net]\ntx_queue = 256 # here",
    );
    refused(
        "queue-too-small",
        "net.tx_buffers = 32768 # here\n[domain.c]\ncrate = 'app'\nnet = true",
    );
    let own = "net = true\n[net]\nrx_region = 'r' # here\n[region.r]\n";
    plan(
        format!("{START}{own}size = 0x100000\ndma = true"),
        "maaxboard",
    );
    refused(
        "region-too-small",
        &format!("{own}size = 0xff000\ndma = true"),
    );
    refused("no-physical-address", &format!("{own}size = 0x100000"));
}

#[test]
fn addresses_and_settings() {
    for key in ["mac = '02:00:00:00:00:01'", "address = '10.0.0.1/8'"] {
        refused(
            "duplicate-address",
            &format!("net.{key}\n[domain.c]\ncrate = 'app'\nnet.{key} # here"),
        );
    }
    refused(
        "reserved-setting",
        "net = true\nsettings.checksum_offload = 1 # here",
    );
}

#[test]
fn drivers_whose_needs_the_board_does_not_meet() {
    let driver = |keys: &str| {
        format!(
            "net = true\n[domain.eth_driver]\nelf = 'prebuilt.elf' # here\ndriver = {{ {keys} }}"
        )
    };
    plan(
        format!("{START}{}", driver("registers = 0x10000, irqs = 2")),
        "maaxboard",
    );
    refused("unmet-needs", &driver("registers = 0x20000"));
    refused("unmet-needs", &driver("irqs = 3"));
    refused(
        "unmet-needs",
        "net = true\n[domain.eth_driver]\ncrate = 'virtio' # here",
    );
    refused(
        "unknown-device",
        "net = true\n[net]\ndevice = 'wifi' # here",
    );
    refused("no-device", "[domain.c] # here\ncrate = 'gpt'");
    refused(
        "no-driver-needs",
        "[domain.c]\ncrate = 'app' # here\ndevice = 'timer'",
    );
    let offload = format!("{START}net = true\n[net]\nchecksum_offload = true # here");
    assert_refused(&offload, "qemu_virt_aarch64", "unmet-needs");
}
