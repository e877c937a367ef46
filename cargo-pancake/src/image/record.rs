//! A system's `assurance.json`: its structure, and the record of every module in it.

use super::evidence::Evidence;
use pancake_build::assurance::Assurance;
use pancake_support::files::sha256;
use pancake_system::elf::Elf;
use pancake_system::kernel::{Contents, Kernel};
use pancake_system::manifest::{Guarantee, Program};
use pancake_system::model::{Domain, System};
use pancake_system::stack::Depth;
use serde::{Deserialize, Serialize};

pub const FILE_NAME: &str = "assurance.json";
pub const FORMAT_VERSION: u32 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub struct SystemRecord {
    pub format_version: u32,
    pub system: String,
    pub board: String,
    pub board_description: String,
    pub kernel: KernelRecord,
    pub domains: Vec<DomainRecord>,
    pub channels: Vec<[EndRecord; 2]>,
    pub regions: Vec<RegionRecord>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct KernelRecord {
    /// `sel4` or `bare`.
    pub name: String,
    pub microkit_version: Option<String>,
    pub config: String,
    pub image: String,
    pub image_sha256: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct DomainRecord {
    pub name: String,
    pub role: Option<String>,
    pub device: Option<String>,
    pub program: ProgramRecord,
    pub elf_sha256: String,
    pub priority: u8,
    pub budget_us: u64,
    pub period_us: u64,
    pub passive: bool,
    pub require: Vec<String>,
    pub irqs: Vec<u32>,
    pub maps: Vec<MapRecord>,
    pub stack_size: u64,
    pub stack: Depth,
    pub modules: Vec<ModuleRecord>,
}

/// Files appear without their folders, which differ between machines.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ProgramRecord {
    Crate(String),
    Sources(Vec<String>),
    Elf(String),
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ModuleRecord {
    /// Whether the validated code was found unchanged in the configured ELF.
    pub intact_after_linking: bool,
    #[serde(flatten)]
    pub assurance: Assurance,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct MapRecord {
    pub region: String,
    pub vaddr: u64,
    pub perms: String,
    pub cached: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct EndRecord {
    pub domain: String,
    pub id: u8,
    pub notify: bool,
    pub call: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct RegionRecord {
    pub name: String,
    pub size: u64,
    pub phys_addr: Option<u64>,
}

pub fn guarantee_name(guarantee: Guarantee) -> &'static str {
    match guarantee {
        Guarantee::Verified => "verified",
        Guarantee::Validated => "validated",
    }
}

impl SystemRecord {
    pub fn new(contents: &Contents<'_>, kernel: KernelRecord, domains: Vec<DomainRecord>) -> Self {
        let Contents {
            name,
            system,
            board,
            ..
        } = contents;
        let channels = system.channels.iter().map(|channel| {
            channel.ends.map(|end| EndRecord {
                domain: system.domains[end.domain].name.value.clone(),
                id: end.id.value,
                notify: end.notify,
                call: end.call,
            })
        });
        let regions = system.regions.iter().map(|region| RegionRecord {
            name: region.name.clone(),
            size: region.size,
            phys_addr: region.phys_addr,
        });
        Self {
            format_version: FORMAT_VERSION,
            system: (*name).to_owned(),
            board: board.name.clone(),
            board_description: board.description.clone(),
            kernel,
            domains,
            channels: channels.collect(),
            regions: regions.collect(),
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("every map key is a string") + "\n"
    }
}

impl KernelRecord {
    pub fn new(kernel: &Kernel, config: &str, image: &[u8]) -> Self {
        let (name, microkit_version) = match kernel {
            Kernel::Sel4(sdk) => ("sel4", Some(sdk.version.clone())),
            Kernel::Bare(_) => ("bare", None),
        };
        Self {
            name: name.into(),
            microkit_version,
            config: config.into(),
            image: kernel.image_name().into(),
            image_sha256: sha256(image),
        }
    }
}

impl DomainRecord {
    pub fn new(system: &System, domain: &Domain, elf: &Elf, evidence: Evidence) -> Self {
        let file_name =
            |path: &std::path::PathBuf| path.file_name().unwrap_or_default().display().to_string();
        let maps = domain.maps.iter().map(|map| MapRecord {
            region: system.regions[map.region].name.clone(),
            vaddr: map.vaddr,
            perms: map.access.letters().into(),
            cached: map.cached,
        });
        Self {
            name: domain.name.value.clone(),
            role: domain.role.map(|role| role.to_string()),
            device: domain.device.clone(),
            program: match &domain.program.value {
                Program::Crate(name) => ProgramRecord::Crate(name.clone()),
                Program::Sources(sources) => {
                    ProgramRecord::Sources(sources.files.iter().map(file_name).collect())
                }
                Program::Elf(path) => ProgramRecord::Elf(file_name(path)),
            },
            elf_sha256: sha256(&elf.bytes),
            priority: domain.priority.value,
            budget_us: domain.budget.value,
            period_us: domain.period.value,
            passive: domain.passive,
            require: domain
                .require
                .iter()
                .map(|wanted| guarantee_name(wanted.value).into())
                .collect(),
            irqs: domain.irqs.iter().map(|irq| irq.number.value).collect(),
            maps: maps.collect(),
            stack_size: domain.stack_size.value,
            stack: evidence.stack,
            modules: evidence.modules,
        }
    }
}
