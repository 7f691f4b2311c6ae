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

/// Images a second through all the checks of the use stage that render or make views, or through all
/// its others. Only an image to which one of them applies counts. The first pass over the draws, in
/// which the pipelines are compiled, is not timed.
pub fn use_loop(time: Duration, renders: bool) -> Result<f64> {
    let device = Adapter::select(None)?.open(None)?;
    let (generator, checker, mut cases) = (Generator::new(&device), Checker::default(), Vec::new());
    for recipe in (0..USED_CASES).map(|index| Recipe::seeded(0, index)) {
        cases.extend(
            generator.kind(&recipe, &device).and_then(|kind| kind.draw_usable(&recipe, &device)),
        );
    }
    // What the driver gets wrong is no matter here.
    let is_used = |valid: &&Valid| {
        checker.bound(&device, &(), valid, Selection::Paced(renders)).is_ok_and(|is_used| is_used)
    };
    let round = || cases.iter().filter(is_used).count();
    round();
    Ok(per_second(time, &round))
}

/// Opens the device, and nothing more, for as long as `hold` runs.
pub fn with_idle_device(hold: impl FnOnce()) -> Result<()> {
    let _device = Adapter::select(None)?.open(None)?;
    hold();
    Ok(())
}
