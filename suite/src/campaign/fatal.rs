//! The triage of a crash or a hang: whose it is, and which calls to avoid for it.
//!
//! Its *signature* says which finding it belongs to, and its *trigger* which calls would die so. A
//! crash that names its place has that place for its signature, and any number of triggers.

use std::time::Duration;

use anyhow::Result;

use super::findings::{Bar, identify};
use super::protocol::{Answer, Job};
use super::relay::Relay;
use super::remote_lab::RemoteLab;
use super::triage::{Next, Triage};
use crate::case::Case;
use crate::finding::{self, Bounds, Condition, Featureless, Learned, Signature};
use crate::promises::{Failure, PromiseId, Scope};
use crate::registry::{Command, Format};

/// Calls take microseconds, and the result of shrinking is confirmed with full patience.
pub const SHRINKING_PATIENCE: Duration = Duration::from_millis(100);

/// A hang is confirmed alone, with this many times the patience that raised the suspicion.
const CONFIRMING: u32 = 3;

impl Triage<'_> {
    /// A worker died in its work. `step` counts the steps of the run so far.
    pub fn loss(&mut self, fatal: Failure, step: u64, was_careful: bool) -> Result<Next> {
        let (findings, featureless) = (&*self.findings, self.featureless());
        let is_dared = |bar: &Bar| {
            bar.trigger.dares.is_some()
                && bar.bars(&fatal, &featureless)
                && (bar.example.promise == PromiseId::NO_HANG, &bar.example.place)
                    == (fatal.promise == PromiseId::NO_HANG, &fatal.place)
        };
        let Some(at) = findings.bars.iter().position(is_dared).filter(|_| !was_careful) else {
            return if self.is_rare(&fatal, step) { Ok(Next::Skip) } else { self.failure(fatal) };
        };
        let bar = &mut self.findings.bars[at];
        self.findings.version += usize::from(bar.note_death(step));
        self.findings.records[bar.record].found.iter_mut().for_each(|it| it.seen += 1);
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
        if !matches!(fatal.scope, Scope::Query | Scope::Image) {
            return Ok(());
        }
        while self.findings.featureless.is_none() {
            let fate = self.relay().call(Job::Featureless)?;
            match fate {
                Some(Ok(Answer::Featureless(it))) => self.findings.featureless = Some(it),
                Some(Err(loss))
                    if self.failure(loss.failure())? == Next::Again
                        && !self.findings.driver_dies() => {}
                _ => break,
            }
        }
        if self.draws.is_empty() {
            let fate = self.relay().call(Job::SampleKinds)?;
            if let Some(Ok(Answer::Cases(kinds))) = fate {
                *self.draws = kinds;
            }
        }
        Ok(())
    }

    /// A lab in which nothing bars this call.
    pub(super) fn lab(&self, fatal: &Failure) -> RemoteLab<'_> {
        let featureless = self.featureless();
        let knowledge = self.findings.knowledge_without(|bar| bar.bars(fatal, &featureless));
        let patience =
            if fatal.promise == PromiseId::NO_HANG { SHRINKING_PATIENCE } else { *self.patience };
        // The generator asks the driver too, and may be what dies.
        let plain = || Format::all().map(|format| Case { format, ..Case::default() }).collect();
        let draws = if self.draws.is_empty() { plain() } else { self.draws.clone() };
        RemoteLab::new(
            Relay::knowing(self.crew, knowledge, patience),
            self.findings,
            fatal.clone(),
            draws,
        )
    }

    pub(super) fn examine_fatal(&mut self, fatal: &Failure) -> Result<Option<Next>> {
        self.prepare(fatal)?;
        let mut lab = self.lab(fatal);
        let Some(first) = lab.confirm(&fatal.case)? else {
            drop(lab);
            return Ok(self.crew.is_interrupted().then(|| {
                let trigger = Signature::new(fatal, Condition::describing(&fatal.case));
                self.install(self.findings.owner(fatal), trigger, fatal.clone())
            }));
        };
        drop(lab);
        let (owner, featureless) = (self.findings.owner(&first), self.featureless());
        let is_barred = |bar: &Bar| Some(bar.record) == owner && bar.bars(&first, &featureless);
        if self.findings.bars.iter().any(is_barred) {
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
        Ok(self
            .search(&first, owner, &bounds)?
            .map(|it| self.install(owner, it.signature, it.failure)))
    }

    /// Shrinks a crash that has been confirmed, and learns its trigger.
    pub(super) fn search(
        &mut self,
        first: &Failure,
        owner: Option<usize>,
        bounds: &Bounds,
    ) -> Result<Option<Learned>> {
        let mut lab = self.lab(first);
        lab.owner = owner;
        let mut learned = finding::triage(&mut lab, bounds, first.clone());
        let mut leads = std::mem::take(&mut lab.others);
        // A hang is confirmed at length only once, and best on the small case.
        lab.relay.patience = *self.patience * CONFIRMING;
        match lab.confirm(&learned.failure.case)? {
            Some(again) => learned.failure = again,
            None if self.crew.is_interrupted() || lab.confirm(&first.case)?.is_some() => {
                let own = || Signature::new(first, Condition::describing(&first.case));
                (learned.signature, learned.failure) =
                    (bounds.within.clone().unwrap_or_else(own), first.clone());
            }
            None => return Ok(None),
        }
        drop(lab);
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
        let is_there = |bar: &Bar| bar.trigger.signature == trigger && !bar.trigger.is_lifted;
        if self.findings.bars.iter().any(|bar| is_there(bar) && bar.record == record) {
            return Next::Skip;
        }
        let is_opening = trigger.call() == Some(Command::vkCreateDevice);
        self.findings.bars.push(Bar::new(record, trigger, example));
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
