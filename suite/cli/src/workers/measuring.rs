//! A worker's part in `record` and `compare`: it draws images, and asks the driver all about them.

use std::ops::Range;
use std::rc::Rc;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::packed::{BorrowedCase, Packed};
use crate::call::TracedCall;
use crate::case::Case;
use crate::driver::Measurement;
use crate::generate::{self, Recipe};
use crate::harness::Harness;
use crate::knowledge::Knowledge;
use crate::oracle::Valid;
use crate::worker::{DriverUnderTest, Progress};

/// This many draws in a row share a kind of image, since drawing a kind takes longer than measuring an image.
pub const SIZES_PER_KIND: u64 = 4;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MeasureJob {
    pub knowledge: Rc<Knowledge>,
    /// The format queries that earlier workers died of.
    pub skipped: Vec<TracedCall>,
    pub task: Task,
}

/// Each task returns a list with one element for each of its steps, which are counted from 0.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Task {
    /// Draws these kinds from a seed. Each element holds the cases of one kind.
    Draw(u64, Range<u64>),
    /// Each element holds the nearest valid case to the given one, or is empty.
    Fit(Packed),
    /// The element for each case is a [`Response`].
    Measure(Packed),
}

/// What became of one image on one driver.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Response {
    Measured(Measurement),
    /// The case is not valid on this device.
    Unsupported,
    /// A call about it was not made.
    Skipped,
    /// The driver crashes or hangs in a call about it.
    Dies,
    /// The driver's answer varies between processes.
    Varies,
}

pub fn answer(harness: &Harness, job: MeasureJob, progress: &dyn Progress) -> Result<Packed> {
    let MeasureJob { knowledge, skipped, task } = job;
    progress.begin_step(0);
    harness.begin_job(knowledge.clone(), skipped);
    let device = &harness.device;
    match task {
        Task::Draw(seed, kinds) => {
            let steering = knowledge.steering(harness.generator(), device);
            let mut drawn = Vec::new();
            for (step, number) in kinds.enumerate() {
                progress.begin_step(step as u64);
                let recipe = |size| Recipe::seeded(seed, number * SIZES_PER_KIND + size);
                let mut cases = Vec::new();
                if let Some(kind) = steering.kind(recipe(0)) {
                    for size in 0..SIZES_PER_KIND {
                        let image =
                            steering.sized(&recipe(size), |recipe| kind.draw(recipe, device));
                        cases.extend(image.map(Valid::into_case));
                    }
                }
                drawn.push(cases);
            }
            pack_lists(&drawn)
        }
        Task::Fit(cases) => {
            let mut fitted = Vec::new();
            for (step, case) in cases.unpack_cases()?.into_iter().enumerate() {
                progress.begin_step(step as u64);
                fitted.push(Vec::from_iter(generate::fit(case, device).map(Valid::into_case)));
            }
            pack_lists(&fitted)
        }
        Task::Measure(cases) => {
            let mut responses = Vec::new();
            for (step, case) in cases.unpack_cases()?.into_iter().enumerate() {
                progress.begin_step(step as u64);
                responses.push(measure(harness, case));
            }
            Packed::new(&responses)
        }
    }
}

fn pack_lists(lists: &[Vec<Case>]) -> Result<Packed> {
    let borrowed: Vec<Vec<_>> =
        lists.iter().map(|cases| cases.iter().map(BorrowedCase).collect()).collect();
    Packed::new(&borrowed)
}

fn measure(harness: &Harness, case: Case) -> Response {
    let skipped_before = harness.skips().count();
    let measured = Valid::new(case, &harness.device).map(|valid| harness.device.measure(&valid));
    if harness.skips().count() > skipped_before {
        return Response::Skipped;
    }
    match measured {
        Some(Ok(measurement)) => Response::Measured(measurement),
        Some(Err(_)) => Response::Skipped,
        None => Response::Unsupported,
    }
}
