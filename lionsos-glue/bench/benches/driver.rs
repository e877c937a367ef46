//! The ENET driver's cost per echoed packet, from each back end and beside any other driver.
//!
//! `DRIVERS=NAME=FILE:...` adds rows; `ONLY_NAMED=1` leaves ours out. The plot and each row's
//! profile are written to `build/bench`.

use lionsos_bench::driver::{Counts, PACKETS, measure};
use lionsos_bench::{Result, plot, subjects};
use pancake_support::files::write_atomically;

const BATCHES: [u64; 8] = [1, 2, 4, 8, 16, 32, 64, 128];
const TABULATED: [u64; 4] = [1, 8, 32, 128];

fn main() -> std::process::ExitCode {
    lionsos_bench::report(run)
}

fn per_packet(count: u64) -> f64 {
    count as f64 / PACKETS as f64
}

/// Each instruction's address, and how often it runs per packet at each batch size.
fn profile(runs: &[Counts]) -> String {
    let addresses: std::collections::BTreeSet<_> =
        runs.iter().flat_map(|run| run.executions.keys()).collect();
    let row = |address: &u64| {
        let counts = runs
            .iter()
            .map(|run| run.executions.get(address).copied().unwrap_or(0));
        let cells: String = counts
            .map(|count| format!("\t{:.3}", per_packet(count)))
            .collect();
        format!("{address:x}{cells}\n")
    };
    let header: String = BATCHES.iter().map(|batch| format!("\t{batch}")).collect();
    format!(
        "address{header}\n{}",
        addresses.into_iter().map(row).collect::<String>()
    )
}

fn run() -> Result<()> {
    let named = subjects::named_in("DRIVERS")?;
    let ours = if std::env::var_os("ONLY_NAMED").is_none() {
        subjects::each_back_end()?
    } else {
        Vec::new()
    };
    let folder = subjects::checkout().join("build/bench");
    let mut series = Vec::new();
    println!("\nPer echoed packet, in the driver's protection domain\n");
    println!(
        "| Driver | Batch | Instructions | MMIO | Descriptor accesses | Barriers | System calls |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|");
    for (name, path) in ours.into_iter().chain(named) {
        let measure_all = || -> Result<Vec<Counts>> {
            let elf = std::fs::read(&path)?;
            BATCHES.iter().map(|&batch| measure(&elf, batch)).collect()
        };
        let runs = measure_all().map_err(|error| format!("{}: {error}", path.display()))?;
        for (batch, run) in BATCHES
            .iter()
            .zip(&runs)
            .filter(|(batch, _)| TABULATED.contains(batch))
        {
            let others = [
                run.mmio,
                run.descriptor_accesses,
                run.barriers,
                run.system_calls,
            ];
            let others = others
                .map(|count| format!("{:.2}", per_packet(count)))
                .join(" | ");
            println!(
                "| {name} | {batch} | {:.1} | {others} |",
                per_packet(run.instructions)
            );
        }
        let file_name = name.replace(|c: char| !c.is_alphanumeric(), "-") + ".tsv";
        write_atomically(&folder.join(file_name), profile(&runs))?;
        series.push((
            name,
            runs.iter()
                .map(|run| per_packet(run.instructions))
                .collect(),
        ));
    }
    write_atomically(
        &folder.join("driver-cost.svg"),
        plot::svg(&BATCHES, &series),
    )?;
    println!("\nThe plot and the profiles are in {}", folder.display());
    Ok(())
}
