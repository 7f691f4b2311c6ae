//! What the parent and a worker say to each other: one JSON line each way for each job.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Work;
use crate::call::{Call, TracedCall};
use crate::case::Case;
use crate::crosscheck;
use crate::driver::Identity;
use crate::finding::{Bounds, Featureless};
use crate::harness::{Knowledge, Outcome, Tally};
use crate::promises::{Failure, PromiseId, Stage};
use crate::registry::{Format, Status};
use crate::snapshot::{FatalQuery, Reach};

/// Begins a worker's answer. Drivers and layers print to standard output too.
pub const MARK: &str = "\u{1e}vkimage ";

#[derive(Debug, Serialize, Deserialize)]
pub struct Request {
    /// What to count or avoid from now on, if that has changed.
    pub learn: Option<Knowledge>,
    /// The one promise to check, if not all.
    pub only: Option<PromiseId>,
    pub job: Job,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Job {
    /// The only job that does not open the device.
    Identify,
    /// In the step with this number, no call that meets a trigger is made.
    Work(Work, Option<u64>),
    /// The cases of some work.
    List(Work),
    Triage(Box<Failure>, Bounds),
    Featureless,
    SampleKinds,
    Fit(Stage, Case),
    Repeat(Call, Case),
    /// The part about a format, or else about the device.
    SnapshotPart(Reach, Option<Format>, Vec<FatalQuery>),
    /// A case that breaks the rule with this index, from a seed and the number of a draw.
    Violate(usize, u64, u64),
    /// vkCreateImage for an invalid case.
    CreateAnyway(Case),
    /// These draws of a seed, under the validation layer.
    Crosscheck(u64, Range<u64>),
    /// What it means that this draw of a crosscheck ended a worker in this way.
    ExplainDeath(u64, u64, String),
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Answer {
    /// Not the answer yet: a lone call's job is about to make, change or destroy an object so.
    Ahead(TracedCall),
    Identity(Identity),
    Worked(Box<Worked>),
    Cases(Vec<Case>),
    Triaged(Outcome),
    Featureless(Featureless),
    Fitted(Option<Case>),
    /// Whether the call could be made.
    Repeated(bool),
    SnapshotPart(String),
    /// The case, and the other rules that it breaks.
    Violation(Option<(Case, Vec<String>)>),
    Created(Status),
    Compared(Box<crosscheck::Tally>),
    /// The job cannot be done, through no fault of the driver's.
    Error(String),
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Worked {
    pub tally: Tally,
    pub sweep_size: u64,
    pub replayed: Vec<Replayed>,
    /// The new failure that ended the work, and the number of its step.
    pub failure: Option<(u64, Failure)>,
    /// The process is no longer fit for more work.
    pub is_spent: bool,
}

/// What became of a stored case.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Replayed {
    pub number: u64,
    pub case: Case,
    /// The values that were chosen for what a text did not give.
    pub chosen: Vec<String>,
    /// One that is not may still be undecided, or name an object that only its application has.
    pub invalid: bool,
    /// Each call with its reply, or else the verdict that kept it from vkCreateImage.
    pub outcome: Result<Vec<String>, String>,
}
