//! Plans manifests as the command line does, without compiling anything.

mod boards;
mod refusals;
mod stack;
mod wiring;

use pancake_system::board::Board;
use pancake_system::component::Component;
use pancake_system::log::Log;
use pancake_system::manifest::Manifest;
use pancake_system::model::{Domain, System};

const COMPONENTS: [(&str, &str); 13] = [
    (
        "enet",
        r#"role = "net-driver"
        compatible = ["fsl,imx8mq-fec"]
        registers = 0x10000
        dma = [{ name = "rx_ring", size = 0x8000 }, { name = "tx_ring", size = 0x8000 }]
        dma_bits = 32"#,
    ),
    (
        "virtio",
        r#"role = "net-driver"
        compatible = ["virtio,mmio"]
        registers = 0x1000
        dma = [{ name = "rings", size = 0x10000, cached = true }]"#,
    ),
    (
        "uart",
        "role = 'serial-driver'\ncompatible = ['fsl,imx6q-uart']\nregisters = 0x1000",
    ),
    (
        "pl011",
        "role = 'serial-driver'\ncompatible = ['arm,pl011']\nregisters = 0x1000",
    ),
    (
        "gpt",
        "role = 'timer-driver'\ncompatible = ['fsl,imx8mq-gpt']\nregisters = 0x10000",
    ),
    (
        "arm-timer",
        "role = 'timer-driver'\ncompatible = ['arm,armv8-timer']",
    ),
    ("rx", "role = 'net-virt-rx'"),
    ("tx", "role = 'net-virt-tx'"),
    ("copy", "role = 'net-copier'"),
    ("serial-rx", "role = 'serial-virt-rx'"),
    ("serial-tx", "role = 'serial-virt-tx'"),
    ("app", ""),
    ("big-app", "stack_size = 0x10000"),
];

/// Plans the bytes of a manifest. `board` is a name, or the text of a board.
fn try_plan(manifest: impl AsRef<[u8]>, board: &str, log: &mut Log) -> Option<System> {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, contents: &[u8]| {
        let path = folder.path().join(name);
        std::fs::write(&path, contents).unwrap();
        path
    };
    let components = COMPONENTS.map(|(name, keys)| {
        let path = write(name, format!("[component]\nversion = 1\n{keys}").as_bytes());
        Component::load(name, &path, &["component"], log).unwrap()
    });
    write("prebuilt.elf", b"");
    let manifest = Manifest::load(&write("system.toml", manifest.as_ref()), log).ok()?;
    let name = if board.contains('\n') {
        write("custom.toml", board.as_bytes());
        "custom"
    } else {
        board
    };
    let board = Board::load(name, &[folder.path().to_owned()], log).ok()?;
    pancake_system::plan::plan(&manifest, &board, &components, log).ok()
}

fn rendered(log: &Log) -> String {
    let diagnostics = log.diagnostics.iter();
    diagnostics
        .map(|diagnostic| diagnostic.render(&log.sources, false) + "\n")
        .collect()
}

fn plan(manifest: impl AsRef<[u8]>, board: &str) -> System {
    let mut log = Log::default();
    let system = try_plan(manifest, board, &mut log);
    assert!(log.diagnostics.is_empty(), "{}", rendered(&log));
    system.unwrap()
}

fn domain<'a>(system: &'a System, name: &str) -> &'a Domain {
    system
        .domains
        .iter()
        .find(|domain| domain.name.value == name)
        .unwrap()
}

fn built_in(board: &str) -> &'static str {
    let boards = pancake_system::board::BUILT_IN;
    boards.iter().find(|(name, _)| *name == board).unwrap().1
}

/// Planning must give exactly one error: of this code, and on the line marked `# here`.
#[track_caller]
fn assert_refused(manifest: &str, board: &str, code: &str) -> String {
    let mut log = Log::default();
    let system = try_plan(manifest, board, &mut log);
    let shown = rendered(&log);
    assert!(system.is_none(), "accepted:\n{manifest}");
    let [error] = &log.diagnostics[..] else {
        panic!("expected one error:\n{shown}");
    };
    assert_eq!(error.code, code, "{shown}");
    let span = error.span().unwrap();
    let line = log.sources.position(span).line as usize;
    let line = log
        .sources
        .file(span.file)
        .text
        .lines()
        .nth(line - 1)
        .unwrap();
    assert!(line.ends_with("# here"), "{shown}");
    shown
}
