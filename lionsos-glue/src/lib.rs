//! Microkit domain runtime, sDDF queues and config sections.
