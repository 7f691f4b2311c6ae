//! The jobs that a campaign gives to a worker, and the worker's answers.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Consequence, Pace, Tally, Verified, Verify, Work};
use crate::case::Case;
use crate::driver::DeviceSetup;
use crate::finding::{Featureless, Signature};
use crate::generate::Recipe;
use crate::knowledge::Observation;
use crate::learn::{Rate, Trial};
use crate::promises::Failure;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Job {
    Search(Search),
    /// Makes the call of a crash or a hang again. The worker answers only if it survives.
    Confirm(Box<Failure>),
    Examine(Box<Examine>),
    /// Tries a failure again, in a new process whose device is opened with only this setup.
    Recheck(Box<Failure>, DeviceSetup),
    Verify(Box<Verify>),
    /// Lists the last cases of this work, for the history of a flaky failure.
    List(Vec<Work>),
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Answer {
    Searched(Box<Searched>),
    /// The failure of a `Confirm` or a `Recheck` did not recur.
    Survived,
    /// The wrong answer of a `Recheck` has recurred, as this failure.
    Recurred(Box<Failure>),
    Examined(Examined),
    Verified(Verified),
    Cases(Vec<Case>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Search {
    pub work: Work,
    /// Present if the clock may decide what is checked. The worker then also answers after a short
    /// time, whether or not the work is done.
    pub pace: Option<Pace>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Searched {
    /// The first step that was not taken.
    pub next: u64,
    pub tally: Tally,
    pub sightings: Vec<Sighting>,
    pub survey: Option<Survey>,
    pub pace: Option<Pace>,
    /// The time that the steps took. The rest of the job's time went to starting the process.
    pub busy: Duration,
    /// The process is no longer fit for more work.
    #[serde(rename = "is_spent")]
    pub needs_new_process: bool,
}

/// What every run needs to know of its device.
#[derive(Debug, Serialize, Deserialize)]
pub struct Survey {
    pub featureless: Featureless,
    /// See [`Aim::starts`](crate::aim::Aim::starts).
    pub starts: Vec<Recipe>,
    pub sweep_size: u64,
    pub use_sweep_size: u64,
}

/// A failure that is new, or that is the first example of an accepted finding.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sighting {
    pub failure: Failure,
    /// The failure that the search met, if this one is its cause.
    pub effect: Option<Consequence>,
    /// See [`Observation::share_of_sizes`].
    pub share_of_sizes: Option<Rate>,
}

impl Sighting {
    pub fn of(failure: Failure) -> Self {
        Self { failure, effect: None, share_of_sizes: None }
    }

    pub fn observation(&self) -> Observation<'_> {
        Observation { share_of_sizes: self.share_of_sizes, ..Observation::from(&self.failure) }
    }
}

/// Shrinks a failure, and learns its conditions.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Examine {
    /// If this is a crash or a hang, it has already been confirmed.
    pub failure: Failure,
    /// The finding that it belongs to, if it has one.
    pub finding: Option<usize>,
    /// Whether the finding only needs a smaller example, and no conditions are to be learned.
    pub only_shrinks: bool,
    /// The trials of the processes that have died in this task.
    pub earlier_trials: Vec<(u64, Trial)>,
    /// How many of those processes died of other bugs.
    pub other_deaths: u64,
    /// The job [pauses](Examined::Paused) once its trials have taken this long.
    pub time_slice: Option<Duration>,
}

impl Examine {
    /// The first job for a failure that has no finding.
    pub fn new(failure: Failure) -> Self {
        Self {
            failure,
            finding: None,
            only_shrinks: false,
            earlier_trials: Vec::new(),
            other_deaths: 0,
            time_slice: None,
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Examined {
    Learned(Box<Lesson>),
    /// The time slice is over. A later job goes on from these further trials.
    Paused(Vec<(u64, Trial)>),
    /// It follows from this failure, which is new or has no example yet.
    FollowsFrom(Box<Sighting>),
    /// It belongs to a finding after all.
    Known,
    /// It does not recur.
    Flaky,
    /// It cannot be tried again, since a call that it needs dies of another bug.
    Blocked,
}

/// What the learner has found out about one failure.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Lesson {
    /// For a crash or a hang, this is a trigger.
    pub signature: Signature,
    /// The failure with its case shrunk. For a crash or a hang only the case has changed, since
    /// only the parent knows how the shrunk case died.
    pub example: Failure,
    pub is_finished: bool,
    /// Failures that the trials came upon, and that the signature does not cover.
    pub leads: Vec<Sighting>,
}

/// What became of a stored case.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Replayed {
    pub number: u64,
    pub case: Case,
    /// The values that were chosen for what a text did not give.
    pub chosen: Vec<String>,
    /// Whether the case breaks a rule. If not, it may still be undecided, or name an object that
    /// only its application has.
    pub invalid: bool,
    /// Each call with its reply, or else the verdict that kept it from vkCreateImage.
    pub outcome: Result<Vec<String>, String>,
    /// Whether any promise applied to it.
    pub is_checked: bool,
    /// Whether it went through the use stage.
    pub is_used: bool,
}
