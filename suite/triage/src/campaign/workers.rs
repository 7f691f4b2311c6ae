//! What a campaign needs of its worker processes. The program starts real ones, and the tests
//! simulate them.

use std::rc::Rc;
use std::time::Duration;

use anyhow::Result;

use crate::call::TracedCall;
use crate::knowledge::Knowledge;
use crate::learn::Trial;
use crate::promises::Failure;
use crate::worker::{Answer, Job};

/// Each *slot* has one job at a time. Slots are numbered from 0.
pub trait Workers {
    fn start(&mut self, slot: usize, request: Request) -> Result<()>;

    /// The jobs that have ended. Waits a short time if there are none.
    fn wait(&mut self) -> Result<Vec<(usize, Ended)>>;

    /// Asks the slot's worker to answer as soon as it can.
    fn stop(&mut self, slot: usize);

    /// Ends the slot's job at once. Nothing more is heard of it.
    fn cancel(&mut self, slot: usize);

    /// Ends every job and every process, since a reset may have lost all their devices. Returns the
    /// calls that were waiting for a queue, by slot, as if each had found the device lost.
    fn end_all(&mut self) -> Vec<(usize, Failure)>;

    /// The time since the run began.
    fn now(&self) -> Duration;

    /// Whether the user wants the run to end.
    fn is_interrupted(&self) -> bool;
}

#[derive(Clone)]
pub struct Request {
    pub job: Job,
    pub knowledge: Rc<Knowledge>,
    /// The calls that earlier processes died of in the same task.
    pub skipped: Vec<TracedCall>,
    /// One call that takes longer is a hang.
    pub timeout: Duration,
    /// The job needs a new process, which does nothing else. Any other job goes to the process that
    /// the slot keeps.
    pub is_isolated: bool,
}

pub enum Ended {
    Answered(Answer),
    Died(Box<Death>),
    /// Something outside the run ended the process, which says nothing about the driver.
    Killed,
    /// The device could not be opened, for this reason.
    Refused(String),
}

/// A worker that crashed or hung in the driver.
pub struct Death {
    pub failure: Failure,
    /// The step of the search that it was in.
    pub step: u64,
    /// The trials that it had finished, by the hash of their case.
    pub trials: Vec<(u64, Trial)>,
    /// The trial that it was in.
    pub unfinished_trial: Option<u64>,
}
