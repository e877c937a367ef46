//! Proves AArch64 objects against their Pancake source.
