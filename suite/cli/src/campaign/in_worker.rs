//! Trials that may cost their process, for shrinking a crash or a hang.

use std::time::Duration;

use anyhow::Result;

use super::findings::Findings;
use super::protocol::{Answer, Job};
use super::restarting::RestartingWorker;
use super::triage::Triage;
use super::worker::WorkerDeath;
use crate::call::{Call, Serial};
use crate::case::Case;
use crate::finding::{Executor, Trial};
use crate::promises::{Failure, Stage};
use crate::registry::Format;

/// Calls take microseconds, and the result of shrinking is confirmed with the full timeout.
const SHRINKING_TIMEOUT: Duration = Duration::from_millis(100);

impl WorkerDeath {
    pub fn failure(&self) -> Failure {
        let mut failure =
            Failure::fatal(self.traced.clone(), self.hung, self.end.clone(), self.place.clone());
        failure.mismatch.past = (0..).map(Serial).zip(self.past.clone()).collect();
        failure
    }
}

pub enum Tried {
    NotMade,
    Passed,
    /// In this call, or in one that has to come before it.
    Died(Box<Failure>),
}

pub struct InWorker<'a> {
    pub worker: RestartingWorker<'a>,
    findings: &'a Findings,
    model: Failure,
    /// The record that the model belongs to. A death that belongs to another does not count.
    pub owner: Option<usize>,
    draws: Vec<Case>,
    /// One death for each other place or call that the trials ran into.
    pub others: Vec<Failure>,
    /// The first job that could not be done. After it every trial is void.
    error: Option<anyhow::Error>,
}

/// What tells two deaths apart, besides their cases.
fn manner(fatal: &Failure) -> impl PartialEq + '_ {
    (&fatal.kind, fatal.variant(), &fatal.place, fatal.is_hang())
}

impl<'a> InWorker<'a> {
    /// In which nothing bars the model's call.
    pub fn new(triage: &'a Triage, model: &Failure) -> Self {
        let (findings, featureless) = (&*triage.findings, triage.featureless());
        let mut worker = triage.worker_without(|it| it.bars(model, &featureless));
        if model.is_hang() {
            // A driver may compile a shader for a command or a view.
            worker.timeout = SHRINKING_TIMEOUT * if model.stage == Stage::Bound { 4 } else { 1 };
        }
        let (model, draws) = (model.clone(), triage.draws.clone());
        Self { worker, findings, model, owner: None, draws, others: Vec::new(), error: None }
    }

    /// Makes the model's call about this case, in every way that the suite does.
    pub fn attempt(&mut self, case: &Case) -> Result<Tried> {
        self.error.take().map_or(Ok(()), Err)?;
        let call = self.model.fatal_call().map_or(Call::Open, |it| it.call);
        Ok(match self.worker.call(Job::Repeat(call, case.clone()))? {
            Some(Ok(Answer::Repeated(true))) => Tried::Passed,
            Some(Err(death)) if death.traced.call.command() == call.command() => {
                Tried::Died(Box::new(Failure { case: case.clone(), ..death.failure() }))
            }
            Some(Err(death)) => Tried::Died(Box::new(death.failure())),
            _ => Tried::NotMade,
        })
    }

    /// How the model's call dies on this case, as the first thing that a process does.
    pub fn confirm(&mut self, case: &Case) -> Result<Option<Failure>> {
        self.worker.renew();
        let (kind, hangs) = (self.model.kind.clone(), self.model.is_hang());
        Ok(match self.attempt(case)? {
            Tried::Died(it) if it.kind == kind && it.is_hang() == hangs => Some(*it),
            _ => None,
        })
    }
}

impl Executor for InWorker<'_> {
    fn fit(&mut self, case: Case) -> Option<Case> {
        self.error.is_none().then_some(())?;
        let result = self.worker.call(Job::Fit(self.model.stage, case));
        match result.map_err(|error| self.error = Some(error)).ok()?? {
            Ok(Answer::Fitted(case)) => case,
            _ => None,
        }
    }

    fn test(&mut self, case: &Case) -> Trial {
        match self.attempt(case).map_err(|error| self.error = Some(error)) {
            Ok(Tried::Passed) => Trial::Held,
            Ok(Tried::Died(fatal)) => {
                let owner = self.findings.owner(&fatal);
                let is_accepted =
                    self.owner.is_some_and(|at| self.findings.records[at].reason.is_some());
                if manner(&fatal) != manner(&self.model) {
                    let is_new = self.others.iter().all(|it| manner(it) != manner(&fatal));
                    self.others.extend(is_new.then_some(*fatal));
                } else if owner == self.owner || owner.is_none() && !is_accepted {
                    return Trial::Broken(fatal);
                }
                Trial::NotApplicable
            }
            Ok(Tried::NotMade) | Err(()) => Trial::NotApplicable,
        }
    }

    fn draws(&mut self) -> Vec<Case> {
        // The generator asks the driver too, and may be what dies.
        let plain = || Format::all().map(|format| Case { format, ..Case::default() }).collect();
        if self.draws.is_empty() { plain() } else { self.draws.clone() }
    }
}
