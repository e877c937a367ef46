//! Seeded random Pancake programs for testing the toolchain.
