//! What runs the domains: seL4 from a Microkit SDK, or the bare runtime.

use crate::board::{Board, Gic};
use crate::elf::Elf;
use crate::log::{Log, Result};
use crate::model::System;
use pancake_bare as bare;
use pancake_lang::diagnostic::Diagnostic;
use pancake_support::files;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The release that sDDF 0.7 pins, and whose libmicrokit `lionsos-glue` follows.
const OLDEST_SDK: (u32, u32) = (2, 3);

/// A kernel that is ready to link against.
#[derive(Debug)]
pub enum Kernel {
    /// The product.
    Sel4(Sdk),
    /// For QEMU only.
    Bare(bare::Runtime),
}

/// One board and configuration of a Microkit SDK.
#[derive(Debug)]
pub struct Sdk {
    root: PathBuf,
    config: String,
    board_dir: PathBuf,
    pub(crate) irq_ack_label: u64,
    /// The SDK's release.
    pub version: String,
}

impl Kernel {
    /// Opens the SDK in `root`, and checks that it suits the board.
    pub fn sel4(root: &Path, board: &Board, config: &str, log: &mut Log) -> Result<Self> {
        let sdk = format!("the Microkit SDK in {}", root.display());
        let version = String::from_utf8_lossy(&log.read(&root.join("VERSION"))?)
            .trim()
            .to_owned();
        let mut numbers = version.split('.').map(|number| number.parse::<u32>().ok());
        if numbers.next().flatten().zip(numbers.next().flatten()) < Some(OLDEST_SDK) {
            let (major, minor) = OLDEST_SDK;
            return Err(log.undetermined(format!(
                "{sdk} is release {version}; {major}.{minor} or later is needed"
            )));
        }
        let mut board_dir = root.join("board");
        for (kind, name) in [
            ("board", board.microkit_board.as_str()),
            ("configuration", config),
        ] {
            if !board_dir.join(name).is_dir() {
                let entries = std::fs::read_dir(&board_dir)
                    .into_iter()
                    .flatten()
                    .flatten();
                let mut known: Vec<String> = entries
                    .map(|entry| entry.file_name().display().to_string())
                    .collect();
                known.sort();
                return Err(log.undetermined(format!(
                    "{sdk} has no {kind} `{name}`; it has {}",
                    known.join(", ")
                )));
            }
            board_dir.push(name);
        }
        let labels = log.read(&board_dir.join("invocations_all.json"))?;
        let labels: serde_json::Value = serde_json::from_slice(&labels).unwrap_or_default();
        let irq_ack_label = labels["IRQAckIRQ"].as_u64().ok_or_else(|| {
            log.undetermined(format!("{sdk} gives no label for seL4's IRQAckIRQ"))
        })?;
        Ok(Self::Sel4(Sdk {
            root: root.to_owned(),
            config: config.to_owned(),
            board_dir,
            irq_ack_label,
            version,
        }))
    }

    /// Builds the bare runtime, keeping it in `cache`.
    pub fn bare(cache: &Path, log: &mut Log) -> Result<Self> {
        log.need(bare::Runtime::build(cache)).map(Self::Bare)
    }

    /// The name of the bootable file.
    pub fn image_name(&self) -> &'static str {
        match self {
            Self::Sel4(_) => "loader.img",
            Self::Bare(_) => "bare.img",
        }
    }

    /// The folder of `microkit.h`.
    pub fn include_dir(&self) -> PathBuf {
        match self {
            Self::Sel4(sdk) => sdk.board_dir.join("include"),
            Self::Bare(runtime) => runtime.include_dir.clone(),
        }
    }

    /// The archive and the script that every domain links with.
    pub fn runtime(&self) -> (PathBuf, PathBuf) {
        match self {
            Self::Sel4(sdk) => (
                sdk.board_dir.join("lib/libmicrokit.a"),
                sdk.board_dir.join("lib/microkit.ld"),
            ),
            Self::Bare(runtime) => (runtime.libmicrokit.clone(), runtime.linker_script.clone()),
        }
    }

    /// Writes the configured programs, the system description and the image into `output`.
    pub fn write_image(
        &self,
        contents: &Contents<'_>,
        output: &crate::output::Output,
        log: &mut Log,
    ) -> Result<()> {
        let Contents {
            name,
            system,
            board,
            programs,
        } = contents;
        let (folder, description) = (output.files(), format!("{name}.system"));
        for (domain, program) in system.domains.iter().zip(*programs) {
            log.need(files::write_atomically(
                &folder.join(domain.elf_name()),
                &program.bytes,
            ))?;
        }
        log.need(files::write_atomically(
            &folder.join(&description),
            crate::xml::render(system),
        ))?;
        match self {
            Self::Sel4(sdk) => {
                // Relative names keep the build's folder out of the image.
                let mut tool = Command::new(sdk.root.join("bin/microkit"));
                tool.current_dir(&folder).env("MICROKIT_SDK", &sdk.root);
                tool.arg(Path::new(".").join(description))
                    .args(["--search-path", "."]);
                tool.args(["--board", &board.microkit_board, "--config", &sdk.config]);
                tool.args(["-o", self.image_name(), "-r"]);
                tool.arg(log.need(std::path::absolute(output.scratch().join("report.txt")))?);
                let failure = Diagnostic::error("microkit", "Microkit's tool refused the system");
                log.run(&mut tool, failure).map(drop)
            }
            Self::Bare(runtime) => {
                let image = runtime.pack(&for_bare(contents, log)?).map_err(|error| {
                    log.reject(Diagnostic::error("bare-runtime", error.to_string()))
                })?;
                log.need(files::write_atomically(
                    &folder.join(self.image_name()),
                    image,
                ))
            }
        }
    }
}

/// What goes into an image.
#[derive(Debug)]
pub struct Contents<'a> {
    /// The system's name.
    pub name: &'a str,
    /// The plan.
    pub system: &'a System,
    /// The board that it was planned for.
    pub board: &'a Board,
    /// The configured program of each domain.
    pub programs: &'a [Elf],
}

fn for_bare(
    Contents {
        system,
        board,
        programs,
        ..
    }: &Contents<'_>,
    log: &mut Log,
) -> Result<bare::System> {
    let console = board.devices.iter().find_map(|device| {
        let address = device.registers.as_ref()?.start;
        device
            .compatible
            .value
            .iter()
            .find_map(|name| match name.as_str() {
                "fsl,imx6q-uart" => Some(bare::Console::Imx(address)),
                "arm,pl011" => Some(bare::Console::Pl011(address)),
                _ => None,
            })
    });
    let console = console.ok_or_else(|| {
        let message = format!(
            "board `{}` has no console that the bare runtime can use",
            board.name
        );
        let help = "it needs a device compatible with \"arm,pl011\" or \"fsl,imx6q-uart\"";
        log.reject(Diagnostic::error("bare-runtime", message).help(help))
    })?;
    let gic = match board.gic {
        Gic::V2 {
            distributor,
            cpu_interface,
        } => bare::Gic::V2 {
            distributor,
            cpu_interface,
        },
        Gic::V3 {
            distributor,
            redistributor,
        } => bare::Gic::V3 {
            distributor,
            redistributor,
        },
    };
    let regions = system.regions.iter().map(|region| bare::Region {
        name: region.name.clone(),
        size: region.size,
        phys_addr: region.phys_addr,
    });
    let domains = system
        .domains
        .iter()
        .zip(*programs)
        .map(|(domain, program)| {
            let maps = domain.maps.iter().map(|map| bare::Map {
                region: map.region,
                vaddr: map.vaddr,
                write: map.access.write,
                execute: map.access.execute,
                cached: map.cached,
            });
            let irqs = domain.irqs.iter().map(|irq| bare::Irq {
                number: irq.number.value,
                channel: irq.id.value,
                edge: irq.edge,
            });
            let variables = system.variables(domain).into_iter();
            bare::Domain {
                name: domain.name.value.clone(),
                priority: domain.priority.value,
                stack_size: domain.stack_size.value,
                elf: program.bytes.clone(),
                maps: maps.collect(),
                irqs: irqs.collect(),
                variables: variables
                    .map(|(name, value)| (name.value.clone(), value))
                    .collect(),
            }
        });
    let channels = system.channels.iter().map(|channel| bare::Channel {
        ends: channel.ends.map(|end| bare::End {
            domain: end.domain,
            id: end.id.value,
            notify: end.notify,
            call: end.call,
        }),
    });
    Ok(bare::System {
        machine: bare::Machine {
            load_address: board.load_address,
            ram: board.ram.clone(),
            gic,
            console,
        },
        regions: regions.collect(),
        domains: domains.collect(),
        channels: channels.collect(),
    })
}
