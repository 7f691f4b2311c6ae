//! Trials that may cost their process, for shrinking a crash or a hang.

use anyhow::Result;

use super::findings::Findings;
use super::protocol::{Answer, Job};
use super::restarting::RestartingWorker;
use super::worker::WorkerDeath;
use crate::call::{Call, Serial, TracedCall};
use crate::case::Case;
use crate::finding::{Executor, Trial};
use crate::promises::{Evidence, Failure, Mismatch, PromiseId, Severity, Stage};

impl WorkerDeath {
    pub fn failure(&self) -> Failure {
        let mut failure =
            fatal_failure(self.traced.clone(), self.hung, self.end.clone(), self.place.clone());
        failure.mismatch.past = (0..).map(Serial).zip(self.past.clone()).collect();
        failure
    }
}

/// `end` is how the process ended.
pub fn fatal_failure(
    traced: TracedCall,
    hung: bool,
    end: String,
    place: Option<String>,
) -> Failure {
    Failure {
        promise: if hung { PromiseId::NO_HANG } else { PromiseId::NO_CRASH },
        kind: traced.call.command().name().to_owned(),
        severity: Severity::Violation,
        stage: Stage::of(traced.call.command()),
        case: traced.case.clone(),
        place,
        mismatch: Mismatch {
            expected: "the call returns".to_owned(),
            evidence: vec![Evidence {
                name: "call".to_owned(),
                serial: Serial(u64::MAX),
                traced,
                reply: end,
            }],
            past: Vec::new(),
            holds: "1".to_owned(),
        },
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
    let variant = fatal.fatal_call().map(|traced| traced.call.variants().next());
    (&fatal.kind, variant, &fatal.place, fatal.promise == PromiseId::NO_HANG)
}

impl<'a> InWorker<'a> {
    pub fn new(
        worker: RestartingWorker<'a>,
        findings: &'a Findings,
        model: Failure,
        draws: Vec<Case>,
    ) -> Self {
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
        let is_hang = |it: &Failure| it.promise == PromiseId::NO_HANG;
        Ok(match self.attempt(case)? {
            Tried::Died(it)
                if it.kind == self.model.kind && is_hang(&it) == is_hang(&self.model) =>
            {
                Some(*it)
            }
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
        self.draws.clone()
    }
}
