//! The loops that the benchmark times inside one process. All run over the same drawn cases.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::driver::{Adapter, Device};
use crate::generate::{Generator, Recipe};
use crate::harness::Standalone;
use crate::oracle::{self, Platform, Valid};
use crate::worker::DriverUnderTest;

const CASES: u64 = 5000;

fn prepare() -> Result<(Device, Vec<Valid>)> {
    let device = Adapter::select(None)?.open(None)?;
    let generator = Generator::new(&device);
    let cases =
        (0..CASES).filter_map(|index| generator.draw(&Recipe::seeded(0, index), &device)).collect();
    Ok((device, cases))
}

fn per_second(time: Duration, round: &dyn Fn() -> usize) -> f64 {
    let (started, mut count) = (Instant::now(), 0);
    while started.elapsed() < time {
        count += round();
    }
    count as f64 / started.elapsed().as_secs_f64()
}

/// Images a second for create, memory requirements and destroy, under whichever layers are on.
pub fn bare_loop(time: Duration) -> Result<f64> {
    let (device, cases) = prepare()?;
    Ok(device.with_bare_loop(&cases, |round| per_second(time, round)))
}

/// Verdicts a second, the oracle's own queries to the driver included.
pub fn oracle(time: Duration) -> Result<f64> {
    let (device, cases) = prepare()?;
    Ok(per_second(time, &|| {
        cases
            .iter()
            .for_each(|case| _ = black_box(oracle::outcome(case, &device, Platform::UNKNOWN)));
        cases.len()
    }))
}

/// Images a second through the use stage, drawn and checked as in a run. The first pass over the
/// draws, in which a driver may compile its routines, is not timed.
pub fn use_loop(time: Duration) -> Result<f64> {
    let standalone = Standalone::open(None)?;
    let (harness, device) = (&standalone.harness, &standalone.harness.device);
    let recipes = (0..).map(|index| Recipe::seeded(0, index));
    let recipes: Vec<_> = recipes.take(CASES as usize / 2).collect();
    let round = || {
        for recipe in &recipes {
            let kind = harness.generator().kind(recipe, device);
            if let Some(valid) = kind.and_then(|kind| kind.draw_usable(recipe, device)) {
                // What the driver gets wrong is no matter here.
                let _ = standalone.check_use(&valid, recipe);
            }
        }
        harness.take_tally().used as usize
    };
    round();
    Ok(per_second(time, &round))
}

/// Opens the device, and nothing more, for as long as `hold` runs.
pub fn with_idle_device(hold: impl FnOnce()) -> Result<()> {
    let _device = Adapter::select(None)?.open(None)?;
    hold();
    Ok(())
}
