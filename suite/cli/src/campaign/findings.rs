//! The findings of a run, accepted beforehand or found, and the calls that it avoids for them.

use std::collections::BTreeSet;

use super::Work;
use crate::case::Case;
use crate::finding::{Accepted, Condition, Featureless, Precision, Signature};
use crate::harness::{Knowledge, KnownFinding, Trigger};
use crate::promises::{Failure, PromiseId};
use crate::registry::Command;

pub struct Record {
    pub signature: Signature,
    /// Present if it was accepted.
    pub reason: Option<String>,
    /// Absent for an accepted signature that has not occurred.
    pub found: Option<Found>,
    /// The triggers that it was accepted with. Each comes into force when a call that meets it
    /// dies, and so never bars what a later build has fixed.
    pub(super) stored: Vec<Signature>,
    /// Those that no trigger foresaw.
    pub(super) deaths: Deaths,
}

/// The steps of the run at which calls died.
#[derive(Default)]
pub(super) struct Deaths(Vec<u64>);

impl Deaths {
    /// Returns whether the latest three came with fewer steps between them, and then starts anew.
    pub(super) fn are_frequent(&mut self, step: u64, steps_between: u64) -> bool {
        self.0.push(step);
        let span = self.0.last_chunk().map(|[first, _, last]| last.saturating_sub(*first));
        span.is_some_and(|it| it < 2 * steps_between).then(|| self.0.clear()).is_some()
    }
}

pub struct Found {
    pub failure: Failure,
    /// How often the parent had to deal with it. Workers count the other times.
    pub seen: u64,
    pub history: Option<History>,
}

/// What the process had done before a flaky failure.
#[derive(Clone, Debug, Default)]
pub struct History {
    pub work: Vec<Work>,
    /// The last cases of it.
    pub cases: Vec<Case>,
}

/// A trigger, with the index of the record that it belongs to.
pub struct ActiveTrigger {
    pub record: usize,
    pub trigger: Trigger,
    /// A crash that meets it.
    pub(super) example: Failure,
    /// Cases that met an earlier form of it, and passed.
    pub(super) passing: Vec<Case>,
    /// What the cases of its audits so far had.
    pub(super) audited: BTreeSet<String>,
    pub(super) audits: u32,
    /// Those of the calls that were made all the same.
    deaths: Deaths,
}

impl ActiveTrigger {
    pub(super) fn new(record: usize, signature: Signature, example: Failure) -> Self {
        let made_one_in = signature.is_sporadic().then_some(1);
        let trigger = Trigger { signature, made_one_in, is_lifted: false };
        let (passing, audited, deaths) = Default::default();
        Self { record, trigger, example, passing, audited, audits: 0, deaths }
    }

    pub(super) fn bars(&self, fatal: &Failure, featureless: &Featureless) -> bool {
        let Trigger { signature, is_lifted, .. } = &self.trigger;
        !is_lifted
            && fatal.fatal_call().is_some_and(|traced| {
                signature.call() == Some(traced.call.command())
                    && signature.has_variant_of(traced.call)
                    && signature.is_met(&traced.case, featureless)
            })
    }

    /// Makes fewer of its calls if they die so often that the run would do little else. Where nearly all
    /// of them pass, they are worth more deaths. Returns whether that changed anything.
    pub(super) fn note_death(&mut self, step: u64) -> bool {
        let signature = &self.trigger.signature;
        let is_cheap = signature.share().is_some() && signature.promise != PromiseId::NO_HANG;
        let is_often = self.deaths.are_frequent(step, if is_cheap { 3000 } else { 100_000 });
        if is_often {
            self.trigger.made_one_in =
                self.trigger.made_one_in.map(|it| it.saturating_mul(if is_cheap { 2 } else { 8 }));
        }
        is_often
    }
}

#[derive(Default)]
pub struct Findings {
    pub records: Vec<Record>,
    pub triggers: Vec<ActiveTrigger>,
    /// Goes up whenever workers have to be told something new.
    pub(super) version: usize,
    pub(super) featureless: Option<Featureless>,
}

impl Findings {
    pub(super) fn accept(&mut self, accepted: &Accepted) {
        self.records.extend(accepted.entries().map(|entry| Record {
            signature: entry.signature.clone(),
            reason: Some(entry.reason.clone()),
            found: None,
            stored: entry.triggers(),
            deaths: Deaths::default(),
        }));
    }

    pub(super) fn knowledge(&self) -> Knowledge {
        let known = |it: &Record| KnownFinding {
            signature: it.signature.clone(),
            has_example: it.found.is_some(),
        };
        Knowledge {
            findings: self.records.iter().map(known).collect(),
            triggers: self.triggers.iter().map(|it| it.trigger.clone()).collect(),
            slow: None,
        }
    }

    /// The record that a crash or a hang belongs to. A signature without a place takes in a crash
    /// that names one only if it was accepted so.
    pub(super) fn owner(&self, fatal: &Failure) -> Option<usize> {
        let featureless = self.featureless.clone().unwrap_or_default();
        let fits = |it: &Record| {
            it.signature.describes(fatal, &featureless)
                && (it.reason.is_some() || it.signature.place == fatal.place)
        };
        let fitting = self.records.iter().enumerate().filter(|(_, it)| fits(it));
        let best =
            fitting.min_by_key(|(_, it)| (it.reason.is_none(), it.signature.place.is_none()));
        best.map(|it| it.0)
    }

    /// The first record with this signature's promise and kind, and with conditions that the case meets.
    pub(super) fn fitting(&self, own: &Signature, case: &Case) -> Option<usize> {
        let featureless = self.featureless.clone().unwrap_or_default();
        self.records.iter().map(|it| &it.signature).position(|it| {
            (it.promise, &it.kind) == (own.promise, &own.kind) && it.is_met(case, &featureless)
        })
    }

    /// The record of the overrun that this failure comes of. What one does depends on what lies
    /// beyond, so such a failure can be neither shrunk nor foreseen.
    pub(super) fn overrunning(&self, failure: &Failure) -> Option<usize> {
        (failure.place.is_none() && !failure.is_hang()).then_some(())?;
        let featureless = self.featureless.clone().unwrap_or_default();
        self.records.iter().map(|it| &it.signature).position(|it| {
            it.promise != failure.promise
                && it.promise.get().overruns.is_some_and(|variant| failure.needs(variant))
                && it.is_met(&failure.case, &featureless)
        })
    }

    /// The record that takes in whatever goes wrong in using this case.
    pub(super) fn spoiling(&self, case: &Case) -> Option<usize> {
        self.records.iter().position(|it| it.signature.spoils_use_of(case))
    }

    /// By how many searches this failure's bug may already have had. A crash that names its place is
    /// one finding whatever its triggers are, so it gets few of the costly ones.
    pub(super) fn precision(&self, failure: &Failure) -> Precision {
        Precision::after(self.searches(failure), if failure.place.is_some() { 3 } else { 6 })
    }

    fn searches(&self, failure: &Failure) -> usize {
        if failure.fatal_call().is_some() {
            let is_alike = |it: &&ActiveTrigger| {
                (&it.example.kind, &it.example.place) == (&failure.kind, &failure.place)
            };
            let stored = self.owner(failure).map_or(0, |at| self.records[at].stored.len());
            return self.triggers.iter().filter(is_alike).count() + stored;
        }
        let is_alike = |it: &&Record| {
            it.reason.is_none()
                && (it.signature.promise, &it.signature.kind) == (failure.promise, &failure.kind)
        };
        self.records.iter().filter(is_alike).count()
    }

    /// Returns its index, and whether it has occurred for the first time.
    pub(super) fn record(&mut self, signature: Signature, failure: Failure) -> (usize, bool) {
        let at =
            self.records.iter().position(|it| it.signature == signature).unwrap_or_else(|| {
                let (reason, found, stored, deaths) = Default::default();
                self.records.push(Record { signature, reason, found, stored, deaths });
                self.records.len() - 1
            });
        let is_first = self.records[at].found.is_none();
        self.records[at].found.get_or_insert(Found { failure, seen: 0, history: None }).seen += 1;
        self.version += usize::from(is_first);
        (at, is_first)
    }

    /// Whether some call that nothing can do without dies on every case.
    pub(super) fn driver_dies(&self) -> bool {
        use Command::*;
        let formats = vkGetPhysicalDeviceFormatProperties.forms();
        let others = [
            vkCreateDevice,
            vkGetPhysicalDeviceImageFormatProperties2,
            vkCreateImage,
            vkDestroyImage,
        ];
        let in_force = self.triggers.iter().filter(|it| !it.trigger.is_lifted);
        in_force.map(|it| &it.trigger.signature).any(|it| {
            let is_vital =
                it.call().is_some_and(|it| formats.contains(&it) || others.contains(&it));
            is_vital && it.conditions.is_empty() && it.variant.is_none()
        })
    }
}

/// The signature of a crash with this trigger.
pub(super) fn identify(trigger: &Signature, fatal: &Failure) -> Signature {
    if fatal.place.is_some() {
        return Signature::at(trigger.promise, fatal.place.clone());
    }
    let mut signature = trigger.clone();
    signature.conditions.retain(|it| !matches!(it, Condition::Sporadic | Condition::Share(_)));
    signature
}
