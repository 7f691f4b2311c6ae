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
use crate::snapshot::{FatalQuery, QueryScope};
use crate::{crosscheck, worker};

/// A worker's answer begins with this marker, since drivers and layers print to standard output too.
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
    /// Takes the part of a snapshot that is about a format, or about the device if there is no format.
    SnapshotPart(QueryScope, Option<Format>, Vec<FatalQuery>),
    Measure(MeasureJob),
    /// Draws a case that breaks the rule with this index, from a seed and the number of a draw.
    Violate(usize, u64, u64),
    /// Calls vkCreateImage with an invalid case.
    CreateAnyway(Case),
    /// Checks these draws of a seed against the validation layer.
    Crosscheck(u64, Range<u64>),
    /// Judges a crosscheck's draw that killed a worker. It has the seed, the draw, and how the worker ended.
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
    /// The device did not open, for this reason. It may open when fewer other processes use it.
    Refused(String),
    /// The job cannot be done, through no fault of the driver's.
    Error(String),
}
