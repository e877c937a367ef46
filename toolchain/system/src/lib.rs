//! Boards, system manifests and Microkit images.
//!
//! A [`Manifest`](manifest::Manifest), a [`Board`](board::Board) and the available
//! [`Component`](component::Component)s are [`plan`](plan::plan)ned into a checked
//! [`System`](model::System). Each domain is then [`link`]ed and [`configure`]d, and a
//! [`Kernel`](kernel::Kernel) packs the image. Compiling the domains is the caller's job.

pub mod board;
mod checks;
pub mod component;
pub mod configure;
pub mod elf;
pub mod kernel;
pub mod link;
pub mod log;
pub mod manifest;
pub mod model;
pub mod output;
pub mod plan;
pub mod qemu;
mod reader;
pub mod sections;
pub mod stack;
pub mod xml;

pub use reader::Spanned;
