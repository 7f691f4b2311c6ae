//! The triage of a crash or a hang: whose it is, and which calls to avoid for it.
//!
//! Its *signature* says which finding it belongs to, and its *trigger* which calls would die so. A
//! crash that names its place has that place for its signature, and any number of triggers.

use anyhow::Result;

use super::findings::{ActiveTrigger, identify};
use super::in_worker::InWorker;
use super::protocol::{Answer, Job};
use super::triage::{Next, Triage};
use crate::finding::{self, Bounds, Featureless, Learned, Signature};
use crate::promises::{Failure, PromiseId, Stage};
use crate::registry::Command;

/// A hang is confirmed alone, with this many times the timeout that raised the suspicion.
const CONFIRMING: u32 = 3;

impl Triage<'_> {
    /// A worker died in its work. `step` counts the steps of the run so far.
    pub fn death(&mut self, fatal: Failure, step: u64, was_careful: bool) -> Result<Next> {
        let (findings, featureless) = (&*self.findings, self.featureless());
        let is_sampled = |active: &ActiveTrigger| {
            active.trigger.made_one_in.is_some()
                && active.bars(&fatal, &featureless)
                && (active.example.is_hang(), &active.example.place)
                    == (fatal.is_hang(), &fatal.place)
        };
        let Some(at) = findings.triggers.iter().position(is_sampled).filter(|_| !was_careful)
        else {
            return if self.is_rare(&fatal, step) { Ok(Next::Skip) } else { self.failure(fatal) };
        };
        let active = &mut self.findings.triggers[at];
        self.findings.version += usize::from(active.note_death(step));
        self.findings.records[active.record].found.iter_mut().for_each(|it| it.seen += 1);
        Ok(Next::Carefully)
    }

    /// Counts a death at a known place, unless such deaths are frequent enough to be worth a trigger.
    /// Learning one costs dozens of them.
    fn is_rare(&mut self, fatal: &Failure, step: u64) -> bool {
        let owner = self.findings.owner(fatal).filter(|_| self.leads.is_some());
        let featureless = self.featureless();
        let Some(record) = owner.map(|at| &mut self.findings.records[at]) else { return false };
        let is_rare = record.signature.place.is_some()
            && record.found.is_some()
            && !record.stored.iter().any(|it| it.describes(fatal, &featureless))
            && !record.deaths.are_frequent(step, 5000);
        record.found.iter_mut().for_each(|it| it.seen += u64::from(is_rare));
        is_rare
    }

    pub(super) fn featureless(&self) -> Featureless {
        self.findings.featureless.clone().unwrap_or_default()
    }

    /// Gets what a search needs from the driver. A crash on the way is dealt with first.
    pub(super) fn prepare(&mut self, fatal: &Failure) -> Result<()> {
        if fatal.stage < Stage::Query {
            return Ok(());
        }
        while self.findings.featureless.is_none() {
            let result = self.worker().call(Job::Featureless)?;
            match result {
                Some(Ok(Answer::Featureless(it))) => self.findings.featureless = Some(it),
                Some(Err(death))
                    if self.failure(death.failure())? == Next::Again
                        && !self.findings.driver_dies() => {}
                _ => break,
            }
        }
        if self.draws.is_empty() {
            let result = self.worker().call(Job::SampleKinds)?;
            let Some(Ok(Answer::Cases(kinds))) = result else { return Ok(()) };
            *self.draws = kinds;
        }
        Ok(())
    }

    pub(super) fn examine_fatal(&mut self, fatal: &Failure) -> Result<Option<Next>> {
        self.prepare(fatal)?;
        let Some(first) = InWorker::new(self, fatal).confirm(&fatal.case)? else {
            let (owner, trigger) = (self.findings.owner(fatal), Signature::describing(fatal));
            return Ok(self
                .config
                .is_interrupted()
                .then(|| self.install(owner, trigger, fatal.clone())));
        };
        let (owner, featureless) = (self.findings.owner(&first), self.featureless());
        if let Some(at) = self
            .findings
            .spoiling(&first.case)
            .filter(|_| owner.is_none() && first.is_of_sparse_use())
        {
            return Ok(Some(self.count_under(at, first)));
        }
        let is_barred = |active: &ActiveTrigger| {
            Some(active.record) == owner && active.bars(&first, &featureless)
        };
        if self.findings.triggers.iter().any(is_barred) {
            return Ok(Some(Next::Skip));
        }

        // A stored trigger without conditions would turn a call off, so it has to be shown anew.
        let stored = owner.and_then(|at| {
            let stored = &mut self.findings.records[at].stored;
            let fits =
                |it: &Signature| it.describes(&first, &featureless) && !it.conditions.is_empty();
            Some(stored.remove(stored.iter().position(fits)?))
        });
        let has_example = owner.is_some_and(|at| self.findings.records[at].found.is_some());
        if let Some(stored) = stored.clone().filter(|_| has_example) {
            return Ok(Some(self.install(owner, stored, first)));
        }
        let precision = self.findings.precision(&first);
        let bounds = Bounds { within: stored, precision, passing: Vec::new(), featureless };
        let learned = self.search(&first, owner, &bounds)?;
        Ok(learned.map(|it| self.install(owner, it.signature, it.failure)))
    }

    /// Shrinks a crash that has been confirmed, and learns its trigger.
    pub(super) fn search(
        &mut self,
        first: &Failure,
        owner: Option<usize>,
        bounds: &Bounds,
    ) -> Result<Option<Learned>> {
        let mut executor = InWorker::new(self, first);
        executor.owner = owner;
        let mut learned = finding::triage(&mut executor, bounds, first.clone());
        let mut leads = std::mem::take(&mut executor.others);
        // A hang is confirmed at length only once, and best on the small case.
        executor.worker.timeout = *self.timeout * CONFIRMING;
        match executor.confirm(&learned.failure.case)? {
            Some(again) => learned.failure = again,
            None if self.config.is_interrupted() || executor.confirm(&first.case)?.is_some() => {
                let own = || Signature::unsearched(first);
                (learned.signature, learned.failure) =
                    (bounds.within.clone().unwrap_or_else(own), first.clone());
            }
            None => return Ok(None),
        }
        drop(executor);
        // What is avoided for an accepted signature stays inside it.
        let accepted = owner.map(|at| &self.findings.records[at]).filter(|it| it.reason.is_some());
        for condition in accepted.iter().flat_map(|it| &it.signature.conditions) {
            if !learned.signature.conditions.iter().any(|own| own.implies(condition)) {
                learned.signature.conditions.push(condition.clone());
            }
        }
        leads.append(&mut learned.leads);
        self.leads.iter_mut().for_each(|it| it.extend(leads.clone()));
        Ok(Some(learned))
    }

    fn install(
        &mut self,
        owner: Option<usize>,
        mut trigger: Signature,
        mut example: Failure,
    ) -> Next {
        let known = owner.map(|at| self.findings.records[at].signature.clone());
        trigger.promise = known.as_ref().map_or_else(|| promise_of(&example), |it| it.promise);
        example.promise = trigger.promise;
        let signature = known.unwrap_or_else(|| identify(&trigger, &example));
        let (record, _) = self.record(signature, example.clone());
        let is_there = |active: &ActiveTrigger| {
            active.trigger.signature == trigger && !active.trigger.is_lifted
        };
        if self.findings.triggers.iter().any(|active| is_there(active) && active.record == record) {
            return Next::Skip;
        }
        let is_opening = trigger.call() == Some(Command::vkCreateDevice);
        self.findings.triggers.push(ActiveTrigger::new(record, trigger, example));
        self.findings.version += 1;
        if is_opening { Next::Skip } else { Next::Again }
    }
}

/// A crash breaks the first promise that claims its case, if any does.
fn promise_of(fatal: &Failure) -> PromiseId {
    let claims = |id: &PromiseId| id.get().crashes.is_some_and(|claims| claims(&fatal.case));
    let claimed = PromiseId::all().find(claims).filter(|_| fatal.promise == PromiseId::NO_CRASH);
    claimed.unwrap_or(fatal.promise)
}
