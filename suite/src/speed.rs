//! The loops that the benchmark times inside one process. All run over the same drawn cases.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::driver::{Adapter, Device};
use crate::generate::{Generator, Recipe};
use crate::oracle::{self, Platform, Valid};
use crate::promises::{Checker, Selection};

const CASES: u64 = 5000;
/// The pipelines of so many all stay in existence.
const USED_CASES: u64 = 300;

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

/// Which checks of the use stage are timed.
#[derive(Clone, Copy, PartialEq)]
pub enum UseChecks {
    Copying,
    /// The same checks, with one command in each submission.
    CopyingWithoutBatches,
    /// Those that render or make views.
    Rendering,
}

pub struct UseRate {
    pub images_per_second: f64,
    pub submissions_per_image: f64,
}

/// Only an image to which one of the checks applies counts. The first pass over the draws, in which
/// the pipelines are compiled, is not timed.
pub fn use_loop(time: Duration, checks: UseChecks) -> Result<UseRate> {
    let device = Adapter::select(None)?.open(None)?;
    let generator = Generator::new(&device);
    let mut cases = Vec::new();
    for index in 0..USED_CASES {
        let recipe = Recipe::seeded(0, index);
        if let Some(kind) = generator.kind(&recipe, &device) {
            cases.extend(kind.draw_usable(&recipe, &device));
        }
    }
    let checker = Checker::default();
    checker.use_batches(checks != UseChecks::CopyingWithoutBatches);
    let selection = Selection::Paced(checks == UseChecks::Rendering);
    // What the driver gets wrong is no matter here.
    let is_used = |valid: &&Valid| checker.bound(&device, &(), valid, selection).unwrap_or(false);
    let round = || cases.iter().filter(is_used).count();
    let images = round();
    let submissions_per_image = device.take_submissions() as f64 / images as f64;
    Ok(UseRate { images_per_second: per_second(time, &round), submissions_per_image })
}

/// Opens the device, and nothing more, for as long as `hold` runs.
pub fn with_idle_device(hold: impl FnOnce()) -> Result<()> {
    let _device = Adapter::select(None)?.open(None)?;
    hold();
    Ok(())
}
