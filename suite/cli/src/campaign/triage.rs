//! Makes a finding of a failure: confirms it in a fresh process, and has it shrunk.

use std::collections::VecDeque;
use std::time::Duration;

use anyhow::Result;

use super::findings::{ActiveTrigger, Findings};
use super::protocol::{Answer, Job};
use super::restarting::RestartingWorker;
use super::worker::{JobResult, WorkerDeath};
use super::{History, Work, WorkerConfig};
use crate::case::Case;
use crate::finding::{Bounds, Condition, Learned, Precision, Signature};
use crate::harness::{Outcome, Trigger};
use crate::promises::{Failure, Stage};
use crate::registry::Flags;
use crate::texels;

/// A call that was only slow raises the timeout up to this. One that outlasts it is a flaky hang.
const MOST_TIMEOUT: Duration = Duration::from_secs(16);

/// How many of the cases before a flaky failure are kept.
const HISTORY: u64 = 2000;

/// What the step that failed is worth now.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Next {
    /// Workers can get past what caused it.
    Again,
    /// They can if they make no call that meets a trigger.
    Carefully,
    Skip,
}

pub struct Triage<'a> {
    pub config: &'a WorkerConfig,
    pub findings: &'a mut Findings,
    /// Kinds of image for a search to draw on, once a worker has given them.
    pub draws: &'a mut Vec<Case>,
    /// How long one call may take before it is suspected of hanging.
    pub timeout: &'a mut Duration,
    /// What the process that failed had been given, up to that step.
    pub past: Vec<Work>,
    /// Failures that a search came upon. `None` where only the cases in hand are of interest.
    pub leads: Option<VecDeque<Failure>>,
    /// The records that have occurred for the first time.
    pub news: Vec<usize>,
}

impl Triage<'_> {
    pub(super) fn worker(&self) -> RestartingWorker<'_> {
        self.worker_without(|_| false)
    }

    /// One that is to die only of what it is given: it makes no barred call, but for those of the
    /// triggers that it `lifts`.
    pub(super) fn worker_without(
        &self,
        lifts: impl Fn(&ActiveTrigger) -> bool,
    ) -> RestartingWorker<'_> {
        let mut worker = RestartingWorker::new(self.config, *self.timeout);
        worker.knowledge = self.findings.knowledge();
        for (own, active) in worker.knowledge.triggers.iter_mut().zip(&self.findings.triggers) {
            (own.made_one_in, own.is_lifted) = (None, own.is_lifted || lifts(active));
        }
        worker
    }

    pub fn failure(&mut self, failure: Failure) -> Result<Next> {
        Ok(self.examine(&failure)?.unwrap_or_else(|| self.flaky(failure)))
    }

    /// Makes findings of the leads too, so that every seed arrives at those of the same bug.
    pub fn follow_leads(&mut self) -> Result<()> {
        while let Some(lead) = self.leads.as_mut().and_then(VecDeque::pop_front) {
            if !self.config.is_interrupted() && !self.findings.driver_dies() {
                self.examine(&lead)?;
            }
        }
        Ok(())
    }

    /// `None` if it does not recur.
    pub(super) fn examine(&mut self, failure: &Failure) -> Result<Option<Next>> {
        if let Some(at) = self.findings.overrunning(failure) {
            self.findings.records[at].found.iter_mut().for_each(|it| it.seen += 1);
            return Ok(Some(Next::Skip));
        } else if failure.fatal_call().is_some() {
            return self.examine_fatal(failure);
        }
        let bounds = Bounds { precision: self.findings.precision(failure), ..Bounds::default() };
        let mut result = self.learn(failure, bounds.clone())?;
        // The search ran into a crash or a hang, which has to be dealt with first.
        if let Some(Err(death)) = result.as_ref().filter(|_| !failure.is_of_sparse_use()) {
            match self.failure(death.failure())? {
                Next::Again => return self.examine(failure),
                next if self.findings.driver_dies() => return Ok(Some(next)),
                // It has no trigger, as when a wild read dies in only some processes.
                _ => result = search_past_deaths(self.worker(), failure, bounds)?,
            }
        }
        let (signature, failure) = match result {
            Some(Ok(Answer::Triaged(Outcome::Learned(learned)))) => {
                self.leads.iter_mut().for_each(|it| it.extend(learned.leads.clone()));
                (learned.signature, learned.failure)
            }
            Some(Ok(Answer::Triaged(Outcome::Known))) => return Ok(Some(Next::Skip)),
            Some(Ok(_)) => return Ok(None),
            // Its own trials have written over the process, or the run is being stopped.
            Some(Err(_)) | None => (self.unsearched(failure), failure.clone()),
        };
        Ok(Some(if self.record(signature, failure).1 { Next::Again } else { Next::Skip }))
    }

    /// Has a worker search. The case may meet a trigger and yet have been made. Many of its
    /// neighbours then die, so it is only shrunk, around each of those.
    fn learn(&self, failure: &Failure, mut bounds: Bounds) -> Result<Option<JobResult>> {
        let featureless = self.featureless();
        let is_around = |active: &ActiveTrigger| {
            let signature = &active.trigger.signature;
            signature.variant.is_none_or(|it| failure.needs(it))
                && signature.is_met(&failure.case, &featureless)
        };
        let result = self.worker().call(Job::Triage(Box::new(failure.clone()), bounds.clone()))?;
        let is_flaky = matches!(result, Some(Ok(Answer::Triaged(Outcome::Flaky))));
        let Some(around) = self.findings.triggers.iter().find(|it| is_flaky && is_around(it))
        else {
            return Ok(result);
        };
        bounds.precision = bounds.precision.max(Precision::Kind);
        let result = search_past_deaths(self.worker_without(is_around), failure, bounds)?;
        // One that cannot be shrunk there is known by the trigger's conditions.
        let unshrunk = |_| {
            let mut conditions = around.trigger.signature.conditions.clone();
            conditions.retain(|it| *it != Condition::Sporadic);
            let (signature, failure) = (Signature::new(failure, conditions), failure.clone());
            let learned = Learned { signature, failure, leads: Vec::new() };
            Ok(Answer::Triaged(Outcome::Learned(Box::new(learned))))
        };
        Ok(result.map(|it| it.or_else(unshrunk)))
    }

    /// A run that is being stopped has no time to search. It keeps to an accepted signature that
    /// fits, or else says only what the case is.
    fn unsearched(&self, failure: &Failure) -> Signature {
        let spoiling = self.findings.spoiling(&failure.case).filter(|_| failure.is_of_sparse_use());
        let own = Signature::unsearched(failure);
        let known = spoiling.or_else(|| self.findings.fitting(&own, &failure.case));
        known.map_or(own, |at| self.findings.records[at].signature.clone())
    }

    pub(super) fn count_under(&mut self, record: usize, failure: Failure) -> Next {
        self.record(self.findings.records[record].signature.clone(), failure);
        Next::Skip
    }

    pub(super) fn record(&mut self, signature: Signature, failure: Failure) -> (usize, bool) {
        let (at, is_first) = self.findings.record(signature, failure);
        self.news.extend(is_first.then_some(at));
        (at, is_first)
    }

    fn flaky(&mut self, failure: Failure) -> Next {
        let is_fatal = failure.fatal_call().is_some();
        if failure.is_hang() && *self.timeout < MOST_TIMEOUT {
            *self.timeout *= 4;
            return Next::Again;
        }
        if let Some(at) = self.findings.spoiling(&failure.case) {
            return self.count_under(at, failure);
        }
        // The damage may show only as the image is destroyed, or as its twin is created.
        let may_be_used = self.config.uses && failure.case.texel_bytes() <= texels::MAX_BYTES;
        let is_beside_use = is_fatal
            && may_be_used
            && failure.stage == Stage::Image
            && failure.case.flags().any(Flags::SPARSE);
        let mut signature = match failure.is_of_sparse_use() || is_beside_use {
            true => Signature::of_sparse_use(&failure, false),
            false => Signature::new(&failure, Vec::new()),
        };
        signature.conditions.push(Condition::Flaky);
        if failure.place.is_some() {
            (signature.kind, signature.variant, signature.place) =
                (String::new(), None, failure.place.clone());
        }
        // A place or a broken promise identifies it, whether or not it needs its past this time.
        let owner = match is_fatal {
            true => failure.place.as_ref().and_then(|_| self.findings.owner(&failure)),
            false => self.findings.fitting(&signature, &failure.case),
        };
        let signature = owner.map_or(signature, |at| self.findings.records[at].signature.clone());
        let (at, is_first) = self.record(signature, failure);
        let history = is_first.then(|| self.history());
        if let Some(found) = self.findings.records[at].found.as_mut().filter(|_| is_first) {
            found.history = history;
        }
        if is_first && !is_fatal { Next::Again } else { Next::Skip }
    }

    fn history(&self) -> History {
        let (mut worker, mut cases) = (self.worker(), Vec::new());
        for part in self.past.iter().rev() {
            let (end, wanted) = (part.steps().end, HISTORY.saturating_sub(cases.len() as u64));
            let Some(tail) = part.part(end.saturating_sub(wanted)..end) else { break };
            let Ok(Some(Ok(Answer::Cases(earlier)))) = worker.call(Job::List(tail)) else { break };
            cases.splice(0..0, earlier);
        }
        History { work: self.past.clone(), cases }
    }
}

/// Begins a search again after each crash, with that call barred. It ends in a death if it cannot
/// get past them.
fn search_past_deaths(
    mut worker: RestartingWorker,
    failure: &Failure,
    mut bounds: Bounds,
) -> Result<Option<JobResult>> {
    const MOST_DEATHS: usize = 48;
    /// After so many, the case is only shrunk.
    const MOST_IN_WIDENING: usize = 8;
    let mut last: Option<Box<WorkerDeath>> = None;
    for deaths in 0..MOST_DEATHS {
        if deaths == MOST_IN_WIDENING {
            bounds.precision = bounds.precision.max(Precision::Kind);
        }
        let was_beside = last.as_ref().is_some_and(|it| it.traced.case != failure.case);
        match worker.call(Job::Triage(Box::new(failure.clone()), bounds.clone()))? {
            Some(Err(death)) if !death.hung => {
                let exact = Signature::describing(&death.failure());
                worker.knowledge.triggers.push(Trigger::barring(exact));
                last = Some(death);
            }
            // It did recur, but no condition tells it from the neighbour that is now barred.
            Some(Ok(Answer::Triaged(Outcome::Flaky))) if was_beside => break,
            result => return Ok(result),
        }
    }
    Ok(last.map(Err))
}
