//! Trials that may cost their process, for shrinking a crash or a hang.

use std::time::Duration;

use anyhow::Result;

use super::Crew;
use super::protocol::{Answer, Job};
use super::worker::{Fate, Loss, Worker};
use crate::case::Case;
use crate::driver::Call;
use crate::finding::{Lab, Signature, Trial};
use crate::promises::{Breach, Evidence, Failure, PromiseId, Scope, Severity};

/// Gives jobs to one worker at a time, and replaces it when it is lost.
pub struct Relay<'a> {
    crew: &'a Crew,
    known: &'a [Option<Signature>],
    worker: Option<Worker>,
    pub patience: Duration,
}

impl<'a> Relay<'a> {
    pub fn new(crew: &'a Crew, known: &'a [Option<Signature>], patience: Duration) -> Self {
        Self { crew, known, worker: None, patience }
    }

    /// `None` on Ctrl-C.
    pub fn call(&mut self, job: Job) -> Result<Option<Fate>> {
        if self.crew.is_interrupted() {
            return Ok(None);
        }
        let mut worker = self.worker.take().map_or_else(|| Worker::spawn(self.crew, None), Ok)?;
        let fate = worker.call(self.crew, job, self.known, self.patience)?;
        self.worker = matches!(fate, Some(Ok(_))).then_some(worker);
        Ok(fate)
    }

    /// Makes the next job the first of its process.
    pub fn renew(&mut self) {
        self.worker = None;
    }
}

impl Loss {
    pub fn failure(&self) -> Failure {
        let ask = self.ask.clone();
        Failure {
            promise: if self.hung { PromiseId::NO_HANG } else { PromiseId::NO_CRASH },
            kind: ask.call.name().to_owned(),
            severity: Severity::Violation,
            scope: match ask.call {
                Call::Open => Scope::Device,
                Call::Format(_) => Scope::Format,
                call if call.needs_image() => Scope::Image,
                _ => Scope::Query,
            },
            case: ask.case.clone(),
            breach: Breach {
                expected: "the call returns".to_owned(),
                evidence: vec![Evidence { name: "call".to_owned(), ask, reply: self.end.clone() }],
                holds: "1".to_owned(),
            },
        }
    }
}

pub struct RemoteLab<'a> {
    pub relay: Relay<'a>,
    call: Call,
    hung: bool,
    scope: Scope,
    /// The first job that could not be done. After it every trial is void.
    pub error: Option<anyhow::Error>,
}

impl<'a> RemoteLab<'a> {
    pub fn new(relay: Relay<'a>, loss: &Loss) -> Self {
        Self {
            relay,
            call: loss.ask.call,
            hung: loss.hung,
            scope: loss.failure().scope,
            error: None,
        }
    }

    fn call(&mut self, job: Job) -> Option<Fate> {
        if self.error.is_some() {
            return None;
        }
        self.relay.call(job).map_err(|error| self.error = Some(error)).ok().flatten()
    }
}

impl Lab for RemoteLab<'_> {
    fn fit(&mut self, case: Case) -> Option<Case> {
        match self.call(Job::Fit(self.scope, case))? {
            Ok(Answer::Fitted(case)) => case,
            _ => None,
        }
    }

    fn test(&mut self, case: &Case) -> Trial {
        match self.call(Job::Repeat(self.call, case.clone())) {
            Some(Ok(Answer::Repeated(true))) => Trial::Held,
            Some(Err(loss)) if (loss.ask.call, loss.hung) == (self.call, self.hung) => {
                Trial::Broken(Box::new(Failure { case: case.clone(), ..loss.failure() }))
            }
            _ => Trial::NotApplicable,
        }
    }

    fn patience(&self) -> u32 {
        64
    }
}
