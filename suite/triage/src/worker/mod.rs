//! What a worker process does with its jobs: searching, and trials for triage.
//!
//! A worker never stops its search to examine a failure. It counts those that belong to a finding,
//! and reports the others to the [campaign](crate::campaign), which decides when they are examined.

mod area;
mod causes;
mod examine;
mod judge;
mod pace;
mod protocol;
mod search;
mod skips;
mod tally;
mod verify;
mod work;

use std::rc::Rc;
use std::time::Duration;

pub use area::Areas;
pub use examine::{hash_of, signature_of_unexamined};
pub use judge::Judge;
pub use pace::{Pace, TIME_PER_USED_IMAGE};
pub use protocol::{
    Answer, Examine, Examined, Job, Lesson, Replayed, Search, Searched, Sighting, Survey,
};
pub use search::ATTEMPTS_PER_STEP;
pub use skips::{Guard, Skips};
pub use tally::{Consequence, Tally, add_at, count_at};
pub use verify::{Sought, Verified, Verify};
pub use work::{Source, Work};

use crate::call::{Call, TracedCall};
use crate::case::Case;
use crate::generate::Generator;
use crate::knowledge::Knowledge;
use crate::learn::Trial;
use crate::oracle::Facts;
use crate::promises::{Checked, Known, PromiseId, Stage};

/// A driver in this process: a real one behind the [harness](crate::harness), or a simulated one.
/// It makes each of its calls through its [`Skips`].
pub trait DriverUnderTest {
    fn facts(&self) -> &dyn Facts;

    fn generator(&self) -> &Generator;

    fn skips(&self) -> &Skips;

    /// The knowledge holds until the next job. `skipped` are the calls that earlier processes died of
    /// in the same task.
    fn begin_job(&self, knowledge: Rc<Knowledge>, skipped: Vec<TracedCall>) {
        self.skips().begin_job(knowledge, skipped);
    }

    /// The numbers of entries in the sweep, and in the use stage's sweep.
    fn sweep_sizes(&self) -> [u64; 2];

    /// Checks one step of some work. The error is the failure at which `known` made it stop.
    fn step(
        &self,
        source: &Source,
        number: u64,
        known: &dyn Known,
        pace: Option<&mut Pace>,
    ) -> Checked<()>;

    /// The case that a step creates, without creating it.
    fn case_of(&self, source: &Source, number: u64) -> Option<Case>;

    /// Checks one promise on a case that has been fitted, and returns whether it applied.
    fn check(
        &self,
        stage: Stage,
        promise: PromiseId,
        case: &Case,
        known: &dyn Known,
    ) -> Checked<bool>;

    /// Makes a call about this case in every way that the suite does, or only as the check of one
    /// promise does. Returns whether the call was made.
    fn repeat(&self, call: Call, case: &Case, during: Option<PromiseId>) -> bool;

    /// The counts of the steps since this was last called.
    fn take_tally(&self) -> Tally;

    /// Whether the process has grown or has run out of memory, so that it has to be replaced. It is
    /// asked after each step.
    fn is_exhausted(&self) -> bool;
}

/// A worker's notes for its parent, which outlast the worker if it dies.
pub trait Progress {
    fn begin_step(&self, _number: u64) {}

    /// A trial is known by the [hash](hash_of) of its case.
    fn begin_trial(&self, _hash: u64) {}

    fn end_trial(&self, _result: Trial) {}

    /// Whether the parent wants the job to end now.
    fn is_stopped(&self) -> bool {
        false
    }

    /// The time since any fixed moment.
    fn now(&self) -> Duration {
        Duration::ZERO
    }
}

/// For a process that has no parent.
impl Progress for () {}

/// Does one job. See [`DriverUnderTest::begin_job`].
pub fn answer(
    driver: &dyn DriverUnderTest,
    knowledge: &Rc<Knowledge>,
    job: Job,
    skipped: Vec<TracedCall>,
    progress: &dyn Progress,
) -> Answer {
    driver.begin_job(knowledge.clone(), skipped);
    match job {
        Job::Search(job) => {
            Answer::Searched(Box::new(search::run(driver, knowledge, job, progress)))
        }
        Job::Confirm(failure) => {
            // `confirm` returns only if the process survives the call.
            examine::confirm(driver, knowledge, &failure);
            Answer::Survived
        }
        Job::Recheck(failure, _) if failure.fatal_call().is_some() => {
            examine::confirm(driver, knowledge, &failure);
            Answer::Survived
        }
        Job::Recheck(failure, _) => match examine::recur(driver, &failure) {
            Some(again) => Answer::Recurred(again),
            None => Answer::Survived,
        },
        Job::Examine(job) => Answer::Examined(examine::run(driver, knowledge, *job, progress)),
        Job::Verify(job) => Answer::Verified(verify::run(driver, knowledge, &job, progress)),
        Job::List(past) => Answer::Cases(search::last_cases(driver, &past)),
    }
}
