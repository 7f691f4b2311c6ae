//! What the parent and a worker say to each other: one JSON line each way for each job.

use std::ops::Range;
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::measuring::MeasureJob;
use super::packed::Packed;
use crate::call::TracedCall;
use crate::case::Case;
use crate::driver::Identity;
use crate::knowledge::Knowledge;
use crate::registry::{Format, Status};
use crate::snapshot::{FatalQuery, Reach};
use crate::{crosscheck, worker};

/// Begins a worker's answer. Drivers and layers print to standard output too.
pub const MARK: &str = "\u{1e}vkimage ";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Job {
    /// The only job that does not open the device.
    Identify,
    /// `knowledge` is absent if the worker already has it.
    Campaign {
        job: worker::Job,
        knowledge: Option<Rc<Knowledge>>,
        skipped: Vec<TracedCall>,
    },
    /// The part about a format, or else about the device.
    SnapshotPart(Reach, Option<Format>, Vec<FatalQuery>),
    Measure(MeasureJob),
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
    Identity(Identity),
    Campaign(worker::Answer),
    SnapshotPart(String),
    Measured(Packed),
    /// The case, and the other rules that it breaks.
    Violation(Option<(Case, Vec<String>)>),
    Created(Status),
    Compared(Box<crosscheck::Tally>),
    /// The device does not open, for this reason. It may while fewer others have it open.
    Refused(String),
    /// The job cannot be done, through no fault of the driver's.
    Error(String),
}
