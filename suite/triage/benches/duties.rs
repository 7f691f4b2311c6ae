//! Scores triage on simulated bugs. See docs/performance.md.
//!
//!     cargo bench --bench duties [-- SHAPE...]
//!
//! `BUGS` is the number of bugs of each shape, and `FIRST` the number of the first one. With
//! `LAPSES=1`, each duty that was not kept is printed.

#[path = "../tests/simulator/mod.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod simulator;

use std::env;

use anyhow::{Result, ensure};
use simulator::duties::{HEADINGS, Score};
use simulator::shapes::SHAPES;

fn main() -> Result<()> {
    let wanted: Vec<_> =
        env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let count: u64 = env::var("BUGS").map_or(Ok(100), |text| text.parse())?;
    let first: u64 = env::var("FIRST").map_or(Ok(0), |text| text.parse())?;
    let mut all = Score::default();
    println!("{:<24}{HEADINGS}", "");
    for shape in &SHAPES {
        if !wanted.is_empty() && !wanted.iter().any(|name| name == shape.name) {
            continue;
        }
        let mut score = Score::default();
        for number in first..first + count {
            score.add_bug(shape, number);
        }
        println!("{:<24}{score}", shape.name);
        all.add(&score);
    }
    ensure!(all.bugs > 0, "no shape has such a name");
    println!("{:<24}{all}", "all");
    if env::var_os("LAPSES").is_some() {
        println!("\n{}", all.lapses.join("\n"));
    }
    Ok(())
}
