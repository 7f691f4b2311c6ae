//! How soon a default `vkimage run` reports each planted fault. See docs/performance.md.
//!
//!     cargo bench --bench faults [-- FAULT...]
//!
//! `SEEDS` sets the number of runs for each fault. `VKIMAGE` names another build of the program to
//! measure.

#[path = "../tests/common/mod.rs"]
mod common;

use std::env;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use faulty_driver::FAULTS;

const DEFAULT_SEEDS: u32 = 10;

/// How often the report is read, which limits the precision of each time.
const POLL_INTERVAL: Duration = Duration::from_millis(5);

fn main() -> Result<()> {
    let wanted: Vec<_> = env::args().skip(1).filter(|it| !it.starts_with('-')).collect();
    let seeds = match env::var("SEEDS") {
        Ok(text) => text.parse()?,
        Err(_) => DEFAULT_SEEDS,
    };
    let mut medians = Vec::new();
    let mut misses = 0;
    println!("{:<44}{:>8}{:>8}", "seconds to find", "median", "worst");
    for fault in FAULTS.iter().filter(|it| wanted.is_empty() || wanted.contains(&it.name.into())) {
        let Some(promise) = fault.promise else { continue };
        let times = (1..=seeds).map(|seed| seconds_to_find(fault.name, promise, seed));
        let mut times = times.collect::<Result<Vec<_>>>()?;
        misses += times.iter().filter(|it| it.is_infinite()).count();
        let middle = median(&mut times);
        println!("{:<44}{middle:>8.2}{:>8.2}", fault.name, times[times.len() - 1]);
        medians.push(middle);
    }
    ensure!(!medians.is_empty(), "no fault has such a name");
    println!("\nthe median over {} faults: {:.2} s", medians.len(), median(&mut medians));
    ensure!(misses == 0, "{misses} runs missed their fault");
    Ok(())
}

/// Returns the median, and leaves the values sorted.
fn median(values: &mut [f64]) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The time from the program's start until the shrunk finding is on disk. It is infinite if the
/// run ends without that finding.
fn seconds_to_find(fault: &str, promise: &str, seed: u32) -> Result<f64> {
    let out = tempfile::tempdir()?;
    let is_reported = || {
        if !out.path().join("report.json").exists() {
            return false;
        }
        let report = common::read_report(out.path());
        let mut findings = report["findings"].as_array().into_iter().flatten();
        findings.any(|finding| finding["promise"] == promise)
    };
    let mut command = env::var_os("VKIMAGE").map_or_else(common::vkimage, Command::new);
    common::on_faulty(&mut command, fault).args(["run", "--seed", &seed.to_string(), "--out"]);
    let started = Instant::now();
    let mut run = command.arg(out.path()).stdout(Stdio::null()).spawn()?;
    let seconds = loop {
        let has_ended = run.try_wait()?.is_some();
        if is_reported() {
            break started.elapsed().as_secs_f64();
        } else if has_ended {
            break f64::INFINITY;
        }
        std::thread::sleep(POLL_INTERVAL);
    };
    run.kill()?;
    run.wait()?;
    Ok(seconds)
}
