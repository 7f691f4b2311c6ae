//! The findings of a run, accepted beforehand or found, and the triggers that it has for them.
//!
//! Findings and triggers are only ever added, so their indices stay valid. Each change that workers
//! need to know of is published as a new [`Knowledge`].

use std::rc::Rc;

use super::Scope;
use super::accounts::Accounts;
use super::backlog::identity;
use super::resets::kind_to_avoid;
use crate::case::Case;
use crate::finding::{Accepted, Condition, Featureless, Signature};
use crate::knowledge::{Knowledge, KnownFinding, Observation, Owner, Policy, Trigger};
use crate::promises::{Failure, PromiseId};
use crate::registry::Command;
use crate::worker::{Survey, Work};

/// By the deaths that a trigger has had, how many new traits the next case has to have. A second bug
/// needs some trait, so the first restarts go to cases that have many. After these, one is enough.
const NEW_TRAITS: [usize; 8] = [1, 5, 4, 4, 3, 3, 2, 2];

/// One finding of the run.
pub struct Record {
    pub signature: Signature,
    /// The reason for which it was accepted, or `None` if it is new.
    pub reason: Option<String>,
    /// This is `None` for an accepted finding that has not been met.
    pub example: Option<Failure>,
    /// The failures that workers reported. They count the others themselves.
    pub sightings: u64,
    pub history: Option<History>,
    /// False if the budget or the time ran out before its signature was learned.
    pub is_finished: bool,
    /// Whether its example is still as the search met it, and shrinking has not been tried.
    pub(super) wants_shrinking: bool,
    /// The triggers that it was accepted with.
    pub(super) stored_triggers: Vec<Signature>,
    /// Why the scope of the run may keep it from showing, if it was accepted.
    pub(super) why_missed: Option<&'static str>,
    /// How many steps of looking for it are left, once that has begun.
    pub(super) steps_to_look: Option<u64>,
    /// Whether there are conditions to draw its cases from.
    pub(super) can_be_drawn: bool,
    /// Whether other crashes kept some of those cases from being checked.
    pub(super) is_blocked: bool,
}

/// What the process had done before a flaky failure.
#[derive(Clone, Debug, Default)]
pub struct History {
    pub work: Vec<Work>,
    /// The last cases of that work.
    pub cases: Vec<Case>,
}

pub struct TriggerRecord {
    pub finding: usize,
    pub signature: Signature,
    /// Its calls write out of bounds, which may go unnoticed. So the search never makes one.
    pub is_overrun: bool,
    /// Its calls reset the GPU. So the search makes none, unless it is asked to look for a finding.
    loses_device: bool,
    /// Whether it comes from the file of accepted findings.
    is_stored: bool,
    /// Whether a call that meets it has been seen to return.
    has_passed: bool,
    /// The traits of the cases that it let through, and that died.
    fatal_traits: Vec<Condition>,
    deaths: usize,
    policy: Policy,
}

pub struct Ledger {
    pub records: Vec<Record>,
    pub triggers: Vec<TriggerRecord>,
    /// Whether the driver dies on every case, in a call without which nothing can be checked.
    pub(super) driver_dies: bool,
    /// Whether a finding has been met or has changed, since this was last cleared.
    pub(super) has_news: bool,
    allows_resets: bool,
    /// Each change replaces it, so its address tells whether a worker's copy is current.
    knowledge: Rc<Knowledge>,
}

impl Record {
    fn new(signature: Signature) -> Self {
        Self {
            signature,
            reason: None,
            example: None,
            sightings: 0,
            history: None,
            is_finished: true,
            wants_shrinking: false,
            stored_triggers: Vec::new(),
            why_missed: None,
            steps_to_look: None,
            can_be_drawn: false,
            is_blocked: false,
        }
    }

    pub fn is_accepted(&self) -> bool {
        self.reason.is_some()
    }
}

impl Ledger {
    pub(super) fn new(accepted: &Accepted, scope: &Scope, allows_resets: bool) -> Self {
        let knowledge =
            Rc::new(Knowledge { aim: Rc::new(scope.aim.clone()), ..Knowledge::default() });
        let mut ledger = Self {
            records: Vec::new(),
            triggers: Vec::new(),
            driver_dies: false,
            has_news: false,
            allows_resets,
            knowledge,
        };
        for entry in accepted.entries() {
            ledger.push(Record {
                reason: Some(entry.reason.clone()),
                stored_triggers: entry.triggers(),
                why_missed: scope.why_missed(&entry.signature),
                ..Record::new(entry.signature.clone())
            });
        }
        ledger.publish();
        ledger
    }

    pub fn knowledge(&self) -> &Rc<Knowledge> {
        &self.knowledge
    }

    pub(super) fn owner(&self, failure: &Observation) -> Option<Owner> {
        self.knowledge.owner(failure)
    }

    pub(super) fn take_survey(&mut self, survey: &Survey) {
        let knowledge = Rc::make_mut(&mut self.knowledge);
        knowledge.featureless = survey.featureless.clone();
        Rc::make_mut(&mut knowledge.aim).starts = survey.starts.clone();
        self.publish();
    }

    pub(super) fn stop_use(&mut self) {
        Rc::make_mut(&mut self.knowledge).is_use_stopped = true;
        self.publish();
    }

    /// Gives an accepted finding its first example.
    pub(super) fn meet(&mut self, finding: usize, failure: &Failure) {
        let record = &mut self.records[finding];
        if record.example.is_some() {
            return;
        }
        record.example = Some(failure.clone());
        // An overrun's crash is luck, and would not shrink. Shrinking a lost device takes resets.
        let is_crash_of_overrun = record.signature.is_fatal() != failure.fatal_call().is_some();
        record.wants_shrinking = !is_crash_of_overrun && !failure.is_device_lost;
        self.has_news = true;
        self.publish();
    }

    /// Returns the index of the finding with this signature, which is added if there is none.
    pub(super) fn add_finding(
        &mut self,
        signature: Signature,
        example: Failure,
        is_finished: bool,
    ) -> usize {
        let existing = self.records.iter().position(|record| record.signature == signature);
        if let Some(finding) = existing {
            self.meet(finding, &example);
            return finding;
        }
        self.push(Record { example: Some(example), is_finished, ..Record::new(signature) });
        self.has_news = true;
        self.publish();
        self.records.len() - 1
    }

    /// Adds what has been learned about a crash or a hang: its trigger, and its finding unless it
    /// has one. A crash that names its place has that for its signature, and any number of triggers.
    pub(super) fn add_crash(
        &mut self,
        mut trigger: Signature,
        mut example: Failure,
        is_finished: bool,
    ) -> usize {
        let finding = match self.owner(&Observation::from(&example)) {
            Some(Owner::Finding(finding)) => {
                self.meet(finding, &example);
                finding
            }
            _ => {
                example.promise = promise_of_crash(&example);
                trigger.promise = example.promise;
                self.add_finding(signature_of_crash(&trigger, &example), example, is_finished)
            }
        };
        let signature = &self.records[finding].signature;
        if signature.is_fatal() {
            trigger.promise = signature.promise;
            self.driver_dies |= is_vital(&trigger);
            self.push_trigger(finding, trigger, Origin::Learned);
            self.has_news = true;
            self.publish();
        }
        finding
    }

    /// Enters a lost device that is not to be shrunk. Its call identifies it, and from now on no image
    /// that is like its own is used. Returns its finding.
    pub(super) fn add_loss(&mut self, failure: &Failure) -> usize {
        let finding = match self.owner(&Observation::from(failure)) {
            Some(Owner::Finding(finding) | Owner::Cause(finding)) => finding,
            None => self.add_finding(Signature::new(failure, Vec::new()), failure.clone(), false),
        };
        self.meet(finding, failure);
        let foreseeing = self.triggers_foreseeing(failure, finding);
        for trigger in &foreseeing {
            self.triggers[*trigger].loses_device = true;
        }
        if foreseeing.is_empty() {
            let record = &self.records[finding];
            let earlier = record.example.as_ref().map(|example| &example.case);
            let conditions = kind_to_avoid(failure, earlier, &self.knowledge.featureless);
            let trigger = Signature {
                promise: record.signature.promise,
                ..Signature::new(failure, conditions)
            };
            self.push_trigger(finding, trigger, Origin::Learned);
        }
        self.has_news = true;
        self.publish();
        finding
    }

    /// Makes the nearest finding or trigger with this failure's symptom take the failure in, by
    /// giving up the conditions that it does not meet. Accepted ones never change. Returns the
    /// finding, if there is one to widen. With `only_unfinished`, a finding whose signature has been
    /// fully learned stays as it is too.
    pub(super) fn widen_nearest(
        &mut self,
        failure: &Failure,
        only_unfinished: bool,
    ) -> Option<usize> {
        let finding = if failure.fatal_call().is_some() {
            self.widen_nearest_trigger(failure, only_unfinished)?
        } else {
            self.widen_nearest_signature(failure, only_unfinished)?
        };
        self.has_news = true;
        self.publish();
        Some(finding)
    }

    fn widen_nearest_trigger(&mut self, fatal: &Failure, only_unfinished: bool) -> Option<usize> {
        let featureless = &self.knowledge.featureless;
        let alike = self.triggers.iter_mut().filter(|trigger| {
            let record = &self.records[trigger.finding];
            let is_same_call = trigger.signature.symptom == fatal.symptom
                && trigger.signature.variant == fatal.variant();
            let is_same_hang = (record.signature.promise == PromiseId::NO_HANG) == fatal.is_hang();
            let is_same_place = identity(&record.signature.place) == identity(&fatal.place);
            let is_learned = !trigger.is_stored && !trigger.is_overrun;
            let may_change = !only_unfinished || !record.is_finished;
            is_same_call && is_same_hang && is_same_place && is_learned && may_change
        });
        let trigger =
            alike.min_by_key(|trigger| unmet_conditions(&trigger.signature, fatal, featureless))?;
        trigger.signature = widened(&trigger.signature, fatal, featureless);
        trigger.signature.conditions.push(Condition::Sporadic);
        // A crash without a place has the conditions of its trigger for its signature.
        let record = &mut self.records[trigger.finding];
        if !record.is_accepted() && fatal.place.is_none() {
            record.signature = signature_of_crash(&trigger.signature, fatal);
            record.is_finished = false;
        }
        Some(trigger.finding)
    }

    fn widen_nearest_signature(
        &mut self,
        failure: &Failure,
        only_unfinished: bool,
    ) -> Option<usize> {
        let featureless = &self.knowledge.featureless;
        let alike = self.records.iter_mut().enumerate().filter(|(_, record)| {
            let signature = &record.signature;
            let is_same_symptom =
                signature.promise == failure.promise && signature.symptom == failure.symptom;
            let may_change = !only_unfinished || !record.is_finished;
            is_same_symptom && !record.is_accepted() && !signature.is_of_sparse_use() && may_change
        });
        let (finding, record) = alike
            .min_by_key(|(_, record)| unmet_conditions(&record.signature, failure, featureless))?;
        record.signature = widened(&record.signature, failure, featureless);
        record.is_finished = false;
        Some(finding)
    }

    /// The triggers of a crash's own finding that its call meets.
    pub(super) fn triggers_foreseeing(&self, fatal: &Failure, finding: usize) -> Vec<usize> {
        let Some(traced) = fatal.fatal_call() else { return Vec::new() };
        let met = self.knowledge.triggers_of(traced.call, &traced.case);
        met.filter(|trigger| self.triggers[*trigger].finding == finding).collect()
    }

    /// Several commands often lead to the same code, such as the two forms of a query. If the crash's
    /// case meets a trigger that its finding has for another command, the crash's own command gets a
    /// copy of that trigger. Returns whether there was one to copy.
    pub(super) fn copy_trigger_for(&mut self, fatal: &Failure, finding: usize) -> bool {
        let fits = |trigger: &&TriggerRecord| {
            let signature = &trigger.signature;
            trigger.finding == finding
                && signature.variant.is_none()
                && signature.stage() == fatal.stage
                && !signature.is_sporadic()
                && !signature.conditions.is_empty()
                && signature.is_met(&fatal.case, &self.knowledge.featureless)
        };
        let Some(original) = self.triggers.iter().find(fits) else { return false };
        let copy = Signature { symptom: fatal.symptom.clone(), ..original.signature.clone() };
        self.push_trigger(finding, copy, Origin::Learned);
        self.has_news = true;
        self.publish();
        true
    }

    /// Notes that a call which meets these triggers was made all the same, and died.
    pub(super) fn note_death(&mut self, triggers: &[usize], case: &Case) {
        for trigger in triggers {
            self.triggers[*trigger].deaths += 1;
            let known = &mut self.triggers[*trigger].fatal_traits;
            let mut traits = Condition::traits(case);
            traits.retain(|it| !known.contains(it));
            known.extend(traits);
        }
    }

    /// Notes how many calls of each trigger were made all the same, and returned.
    pub(super) fn note_survivals(&mut self, survived: &[u64]) {
        for (trigger, count) in self.triggers.iter_mut().zip(survived) {
            if *count > 0 {
                trigger.has_passed = true;
            }
        }
    }

    /// Decides which triggers skip their calls. A skipped call could hide another bug: an earlier
    /// assertion, or a wrong answer on a case that would not have crashed. So a trigger lets its
    /// calls through whenever restarts have not had their share of the time. If all of its calls
    /// seem to crash, it lets through only those that are unlike the earlier ones.
    pub(super) fn choose_policies(&mut self, accounts: &Accounts) {
        let is_met = |trigger: &TriggerRecord| self.records[trigger.finding].example.is_some();
        let is_barred = |trigger: &TriggerRecord| {
            trigger.is_overrun || (trigger.loses_device && (is_met(trigger) || !self.allows_resets))
        };
        let among =
            self.triggers.iter().filter(|trigger| !is_barred(trigger) && is_met(trigger)).count();
        let mut has_changed = false;
        for (index, trigger) in self.triggers.iter_mut().enumerate() {
            let policy = if is_barred(trigger) {
                Policy::SkipAll
            } else if !is_met(trigger) {
                // This build may have fixed it.
                Policy::MakeAll
            } else if !accounts.has_time_for_trigger(index, among) {
                Policy::SkipAll
            } else if trigger.has_passed || trigger.signature.is_sporadic() {
                Policy::MakeAll
            } else {
                let least = NEW_TRAITS.get(trigger.deaths).copied().unwrap_or(1);
                Policy::MakeIfUnlike(trigger.fatal_traits.clone(), least)
            };
            has_changed |= policy != trigger.policy;
            trigger.policy = policy;
        }
        if has_changed {
            self.publish();
        }
    }

    fn push(&mut self, record: Record) {
        for trigger in record.signature.overrun_triggers() {
            self.push_trigger(self.records.len(), trigger, Origin::Overrun);
        }
        for trigger in &record.stored_triggers {
            // A trigger that would skip every call of its command is not taken on trust. This run
            // has to meet the crash again.
            if !trigger.conditions.is_empty() || trigger.variant.is_some() {
                self.push_trigger(self.records.len(), trigger.clone(), Origin::Stored);
            }
        }
        self.records.push(record);
    }

    fn push_trigger(&mut self, finding: usize, signature: Signature, origin: Origin) {
        let is_same =
            |known: &TriggerRecord| known.finding == finding && known.signature == signature;
        if self.triggers.iter().any(is_same) {
            return;
        }
        let loses_device = signature.is_device_lost();
        let may_be_fixed = origin == Origin::Stored && (!loses_device || self.allows_resets);
        self.triggers.push(TriggerRecord {
            finding,
            loses_device,
            signature,
            is_overrun: origin == Origin::Overrun,
            is_stored: origin == Origin::Stored,
            has_passed: false,
            fatal_traits: Vec::new(),
            deaths: 0,
            policy: if may_be_fixed { Policy::MakeAll } else { Policy::SkipAll },
        });
    }

    /// Replaces the knowledge that workers are given by one that has the ledger's present state.
    fn publish(&mut self) {
        let finding = |record: &Record| KnownFinding {
            signature: record.signature.clone(),
            is_accepted: record.is_accepted(),
            is_met: record.example.is_some(),
        };
        let trigger = |record: &TriggerRecord| Trigger {
            finding: record.finding,
            signature: record.signature.clone(),
            policy: record.policy.clone(),
        };
        self.knowledge = Rc::new(Knowledge {
            findings: self.records.iter().map(finding).collect(),
            triggers: self.triggers.iter().map(trigger).collect(),
            featureless: self.knowledge.featureless.clone(),
            aim: self.knowledge.aim.clone(),
            is_use_stopped: self.knowledge.is_use_stopped,
        });
    }
}

/// Where a trigger comes from.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Stored,
    Learned,
    Overrun,
}

/// How many of the signature's conditions the failure's case does not meet.
fn unmet_conditions(signature: &Signature, failure: &Failure, featureless: &Featureless) -> usize {
    signature
        .conditions
        .iter()
        .filter(|condition| !condition.is_met(&failure.case, featureless))
        .count()
}

/// The signature with each condition widened until the failure's case meets it, or else dropped.
fn widened(signature: &Signature, failure: &Failure, featureless: &Featureless) -> Signature {
    let on_case = signature.conditions.iter().filter(|condition| condition.is_on_case());
    let conditions =
        on_case.filter_map(|condition| condition.widened_to(&failure.case, featureless));
    Signature { promise: signature.promise, ..Signature::new(failure, conditions.collect()) }
}

/// A crash breaks the first promise that claims its case, if any does.
fn promise_of_crash(fatal: &Failure) -> PromiseId {
    if fatal.is_hang() {
        return fatal.promise;
    }
    let claims_case = |id: &PromiseId| id.get().crashes.is_some_and(|claims| claims(&fatal.case));
    PromiseId::all().find(claims_case).unwrap_or(PromiseId::NO_CRASH)
}

fn signature_of_crash(trigger: &Signature, fatal: &Failure) -> Signature {
    if fatal.place.is_some() {
        return Signature::at(trigger.promise, fatal.place.clone());
    }
    let mut signature = trigger.clone();
    signature.conditions.retain(|condition| *condition != Condition::Sporadic);
    signature
}

/// Whether the trigger skips every call of a command without which nothing can be checked.
fn is_vital(trigger: &Signature) -> bool {
    let formats = Command::vkGetPhysicalDeviceFormatProperties.forms();
    let others = [
        Command::vkCreateDevice,
        Command::vkGetPhysicalDeviceImageFormatProperties2,
        Command::vkCreateImage,
        Command::vkDestroyImage,
    ];
    let is_vital_command = trigger
        .call()
        .is_some_and(|command| formats.contains(&command) || others.contains(&command));
    is_vital_command && trigger.conditions.is_empty() && trigger.variant.is_none()
}
