//! Boards, system manifests and Microkit images.
