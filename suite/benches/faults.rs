//! How soon a default `vkimage run` reports each planted fault. See docs/performance.md.
//!
//!     cargo bench --bench faults [-- FAULT...]
//!
//! `SEEDS` is the runs for each fault, and `VKIMAGE` another build of the program to measure.

#[path = "../tests/common/mod.rs"]
mod common;

use std::env;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use faulty_driver::FAULTS;

fn main() -> Result<()> {
    let wanted: Vec<_> = env::args().skip(1).filter(|it| !it.starts_with('-')).collect();
    let seeds = env::var("SEEDS").map_or(Ok(10), |it| it.parse())?;
    let (mut medians, mut misses) = (Vec::new(), 0);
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

/// Sorts the values.
fn median(values: &mut [f64]) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// From the program's start until the shrunk finding is on disk. Infinite if the run ends first.
fn seconds_to_find(fault: &str, promise: &str, seed: u32) -> Result<f64> {
    let out = tempfile::tempdir()?;
    let is_it = |it: &serde_json::Value| it["promise"] == promise;
    let is_reported = || {
        out.path().join("report.json").exists() && {
            let report = common::read_report(out.path());
            report["findings"].as_array().into_iter().flatten().any(is_it)
        }
    };
    let mut command = env::var_os("VKIMAGE").map_or_else(common::vkimage, Command::new);
    common::on_faulty(&mut command, fault).args(["run", "--seed", &seed.to_string(), "--out"]);
    let (started, mut run) =
        (Instant::now(), command.arg(out.path()).stdout(Stdio::null()).spawn()?);
    let seconds = loop {
        let has_ended = run.try_wait()?.is_some();
        if is_reported() {
            break started.elapsed().as_secs_f64();
        } else if has_ended {
            break f64::INFINITY;
        }
        std::thread::sleep(Duration::from_millis(5));
    };
    run.kill()?;
    run.wait()?;
    Ok(seconds)
}
