//! The findings that are known so far, and the one function that says which of them owns a failure.
//!
//! [`Knowledge::owner`] makes no call to the driver. Whatever takes a call to find out is measured
//! first, and passed in as part of the [`Observation`].

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use crate::aim::{Aim, Steering};
use crate::call::{Call, Variant};
use crate::case::Case;
use crate::finding::{Condition, Featureless, Signature, is_place_of_signal, signal_in};
use crate::generate::Generator;
use crate::learn::Rate;
use crate::oracle::Facts;
use crate::promises::{Broken, Failure, PromiseId, Stage};
use crate::registry::Flags;

/// What every process of a run is told. Both lists only grow, so an index stays valid.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Knowledge {
    pub findings: Vec<KnownFinding>,
    pub triggers: Vec<Trigger>,
    pub featureless: Featureless,
    pub aim: Rc<Aim>,
    /// The device has been lost too often, so no more images are bound.
    pub is_use_stopped: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KnownFinding {
    pub signature: Signature,
    pub is_accepted: bool,
    /// Whether the run has an example of it.
    pub is_met: bool,
}

/// Calls that ruin the process: they crash, hang or write out of bounds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trigger {
    pub finding: usize,
    /// It names a call.
    pub signature: Signature,
    pub policy: Policy,
}

/// Which of the calls that meet a trigger are made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Policy {
    SkipAll,
    /// Only those whose case has at least so many [traits](Condition::traits) besides these.
    MakeIfUnlike(Vec<Condition>, usize),
    MakeAll,
}

/// The facts about one failure that decide which finding owns it.
#[derive(Clone, Copy)]
pub struct Observation<'a> {
    pub broken: Broken<'a>,
    /// The call that crashed or hung.
    pub fatal_call: Option<Call>,
    pub place: Option<&'a str>,
    /// Whether a MEMCPY copy is among the calls that show it.
    pub has_memcpy: bool,
    /// Whether it was tried in a process of its own, and did not recur.
    pub is_flaky: bool,
    pub is_device_lost: bool,
    /// At how many other sizes its kind of image fails. Until that is measured, it meets any `share<=`.
    pub share_of_sizes: Option<Rate>,
}

/// A finding, by its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    /// The failure is one of the finding's own.
    Finding(usize),
    /// The failure follows from the finding's bug, but does not show that the bug is there.
    Cause(usize),
}

impl<'a> From<Broken<'a>> for Observation<'a> {
    fn from(broken: Broken<'a>) -> Self {
        Self {
            broken,
            fatal_call: None,
            place: None,
            has_memcpy: false,
            is_flaky: false,
            is_device_lost: false,
            share_of_sizes: None,
        }
    }
}

impl<'a> From<&'a Failure> for Observation<'a> {
    fn from(failure: &'a Failure) -> Self {
        Self {
            fatal_call: failure.fatal_call().map(|traced| traced.call),
            place: failure.place.as_deref(),
            has_memcpy: failure.needs(Variant::Memcpy),
            is_device_lost: failure.is_device_lost,
            ..Broken::from(failure).into()
        }
    }
}

impl Knowledge {
    /// The finding that a failure belongs to, or `None` if the failure is new.
    pub fn owner(&self, failure: &Observation) -> Option<Owner> {
        let findings = || self.findings.iter().enumerate();
        // Where several fit, one that has not been met comes first, or it would seem to be absent.
        let preference = |(_, finding): &(usize, &KnownFinding)| {
            (!finding.is_accepted, finding.is_met, finding.signature.place.is_none())
        };
        let described = findings().filter(|(_, finding)| self.describes(finding, failure));
        if let Some((index, _)) = described.min_by_key(preference) {
            return Some(Owner::Finding(index));
        }
        if let Some(index) = self.same_signal_in_trigger(failure) {
            return Some(Owner::Finding(index));
        }
        for (index, KnownFinding { signature, .. }) in findings() {
            if self.is_overrun_of(signature, failure) {
                return Some(Owner::Finding(index));
            }
            if self.follows_from(signature, failure) {
                return Some(Owner::Cause(index));
            }
        }
        None
    }

    /// Whether the failure has the finding's own symptom, and meets its conditions.
    fn describes(&self, finding: &KnownFinding, failure: &Observation) -> bool {
        let signature = &finding.signature;
        let broken = failure.broken;
        let has_symptom = match failure.fatal_call {
            Some(call) => dies_as_described(finding, call, failure),
            None => {
                // A finding of a promise's main symptom takes in its doubtful forms.
                let is_doubtful = broken.severity != broken.promise.get().severity();
                let is_same_symptom = signature.symptom.eq_ignore_ascii_case(broken.symptom)
                    || (is_doubtful && signature.symptom.is_empty());
                signature.promise == broken.promise && !signature.is_fatal() && is_same_symptom
            }
        };
        if !has_symptom || !signature.is_met(broken.case, &self.featureless) {
            return false;
        }
        match (signature.share(), failure.share_of_sizes) {
            (Some(quarters), Some(share)) => !share.exceeds(quarters),
            _ => true,
        }
    }

    /// One bad pointer faults in whichever function uses it, such as the copy routine for each texel
    /// size. So a finding also has the crashes that its triggers foresee, if the signal is the same.
    fn same_signal_in_trigger(&self, failure: &Observation) -> Option<usize> {
        let signal = signal_in(failure.place?)?;
        for trigger in self.triggers_of(failure.fatal_call?, failure.broken.case) {
            let finding = self.triggers[trigger].finding;
            let place = self.findings[finding].signature.place.as_deref();
            if place.and_then(signal_in) == Some(signal) {
                return Some(finding);
            }
        }
        None
    }

    /// Whether the failure is in a call that the finding says to write out of bounds.
    fn is_overrun_of(&self, signature: &Signature, failure: &Observation) -> bool {
        let Broken { promise, stage, case, .. } = failure.broken;
        // The damage may show only as the image is destroyed, or as its twin is created.
        let is_sparse_use =
            case.flags().any(Flags::SPARSE) && (stage == Stage::Bound || failure.is_flaky);
        // An assertion or a hang is no effect of a wild write, but a bug of its own.
        let is_own_bug = promise == PromiseId::NO_HANG
            || failure.place.is_some_and(|place| !is_place_of_signal(place));
        let is_memcpy = failure.has_memcpy && !is_own_bug && promise != signature.promise;
        let overruns = (is_sparse_use && signature.is_of_sparse_use())
            || (is_memcpy && signature.promise.get().overruns == Some(Variant::Memcpy));
        overruns && signature.is_met(case, &self.featureless)
    }

    /// Whether the finding's bug explains the failure on every case that meets its conditions.
    fn follows_from(&self, signature: &Signature, failure: &Observation) -> bool {
        let Broken { promise, symptom, case, .. } = failure.broken;
        let is_later_symptom = signature.promise == promise
            && promise.get().leading_symptom == Some(&signature.symptom)
            && symptom != signature.symptom
            && signature.share().is_none();
        failure.fatal_call.is_none()
            && (is_later_symptom || signature.overflows_into(promise))
            && signature.is_met(case, &self.featureless)
    }

    /// The triggers that a call meets, whether or not they skip it.
    pub fn triggers_of(&self, call: Call, case: &Case) -> impl Iterator<Item = usize> {
        (0..self.triggers.len()).filter(move |index| {
            let signature = &self.triggers[*index].signature;
            let names_call =
                signature.symptom == call.command().name() && signature.has_variant_of(call);
            let is_barred_bind = matches!(call, Call::Bind { .. }) && signature.bars_use();
            (names_call || is_barred_bind) && signature.is_met(case, &self.featureless)
        })
    }

    pub fn steering<'a>(&'a self, generator: &'a Generator, facts: &'a dyn Facts) -> Steering<'a> {
        Steering { aim: &self.aim, featureless: &self.featureless, generator, facts }
    }

    /// A copy whose triggers skip every call that is known to crash on this build.
    pub fn skipping_all(&self) -> Self {
        let mut strict = self.clone();
        for trigger in &mut strict.triggers {
            if self.findings[trigger.finding].is_met {
                trigger.policy = Policy::SkipAll;
            }
        }
        strict
    }
}

/// Whether a crash or a hang has the symptom of the finding. Which promise a crash breaks is known
/// only once it has been shrunk, so the promises are not compared.
fn dies_as_described(finding: &KnownFinding, call: Call, failure: &Observation) -> bool {
    let signature = &finding.signature;
    let is_identified = match &signature.place {
        // One faulty line is one finding, whether or not it needs a history this time.
        Some(place) => failure.place == Some(place),
        None if signature.is_flaky() && !failure.is_flaky => false,
        // An accepted finding may come from a build that names no place.
        None => finding.is_accepted || failure.place.is_none(),
    };
    let expects_hang = signature.promise == PromiseId::NO_HANG;
    let is_hang = failure.broken.promise == PromiseId::NO_HANG;
    // Whether a GPU's hang ends in a lost device depends only on how soon the kernel resets it.
    let ends_alike =
        failure.is_device_lost || (!signature.is_device_lost() && expects_hang == is_hang);
    signature.is_fatal()
        && is_identified
        && ends_alike
        && signature.call().is_none_or(|command| command == call.command())
        && signature.has_variant_of(call)
}

#[cfg(test)]
mod tests;
