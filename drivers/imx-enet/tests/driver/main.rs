//! The driver under simulation, and its proof under mutation.

mod domain;
mod proof;
mod simulation;
mod source;

/// The size of a seeded run: the variable's value, or `usual`.
fn size_from(variable: &str, usual: u64) -> u64 {
    std::env::var(variable).map_or(usual, |text| {
        text.parse()
            .unwrap_or_else(|_| panic!("{variable} must be a number"))
    })
}
