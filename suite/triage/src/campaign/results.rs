//! Takes the results of tasks: counts what has a finding, queues what has none, and enters what
//! triage has concluded.

use std::rc::Rc;
use std::time::Duration;

use anyhow::Result;

use super::accounts::{Activity, NOMINAL_HANG, NOMINAL_RESTART};
use super::backlog::Waiting;
use super::blocks::Block;
use super::inquiry::{Conclusion, Inquiry, forget_place_of_overrun};
use super::tasks::{Purpose, SearchResult, State, Task};
use super::{Campaign, Death, Ended, History};
use crate::finding::{Condition, Signature, is_place_of_signal};
use crate::knowledge::{Observation, Owner};
use crate::promises::{Broken, Failure, Stage};
use crate::registry::Flags;
use crate::worker::{
    Answer, Consequence, Lesson, Searched, Sighting, Source, Work, signature_of_unexamined,
};

/// A call that was only slow makes the timeout this many times longer.
const TIMEOUT_GROWTH: u32 = 4;

/// Shrinking a crash and confirming it twice takes about this many restarts.
const RESTARTS_FOR_SHRINKING: u32 = 5;

impl Campaign<'_> {
    pub(super) fn take_results(&mut self) -> Result<()> {
        let has_result =
            |task: &Task| matches!(task.state, State::Searched(_) | State::Concluded(_));
        while let Some(index) = self.tasks.iter().position(has_result) {
            if index > 0 && self.is_ordered() {
                break;
            }
            let Some(Task { purpose, state }) = self.tasks.remove(index) else { break };
            match (purpose, state) {
                (Purpose::Search(block), State::Searched(result)) => {
                    self.take_block(block, *result)?
                }
                (Purpose::Triage(inquiry), State::Concluded(conclusion)) => {
                    self.conclude(*inquiry, conclusion)
                }
                _ => {}
            }
            self.ledger.choose_policies(&self.accounts);
            if self.is_ordered() {
                self.plan_ordered_triage();
            }
        }
        Ok(())
    }

    fn take_block(&mut self, mut block: Block, result: SearchResult) -> Result<()> {
        // When results are taken in order, a block that ran with older knowledge is done again.
        let is_stale = self.is_ordered() && !Rc::ptr_eq(&result.knowledge, self.ledger.knowledge());
        if is_stale && !self.is_search_over() {
            self.put_back(block);
            return Ok(());
        }
        match result.ended {
            Ended::Answered(Answer::Searched(searched)) => {
                let next = searched.next;
                self.take_searched(&block.work, *searched, &result.past)?;
                let has_survived_first_step = next > block.work.steps.start;
                if has_survived_first_step && let Some(failure) = block.death_in_batch.take() {
                    self.count_or_queue(Waiting::new(Sighting::of(*failure), Some(result.past)));
                }
                if let Some(rest) = block.rest_from(next) {
                    self.put_back(rest);
                }
            }
            Ended::Died(death) => self.take_death(block, *death, result.took, result.past),
            Ended::Answered(_) | Ended::Killed | Ended::Refused(_) => self.put_back(block),
        }
        Ok(())
    }

    fn take_searched(&mut self, work: &Work, searched: Searched, past: &Rc<[Work]>) -> Result<()> {
        let Searched { next, mut tally, sightings, survey, busy, .. } = searched;
        let steps = next - work.steps.start;
        self.count_steps(&work.source, steps);
        let nominal = Activity::of(&work.source).nominal_time(steps, tally.used);
        self.accounts.charge_search(if self.is_ordered() { nominal } else { busy });
        if let Some(survey) = survey {
            self.ledger.take_survey(&survey);
            self.survey = Some(survey);
        }
        self.ledger.note_survivals(&tally.survived);
        let replayed = std::mem::take(&mut tally.replayed);
        if matches!(work.source, Source::Accepted { .. }) {
            // The cases were chosen to meet signatures, so they would distort how often each occurs.
            tally = crate::worker::Tally { evaluated: tally.evaluated, ..Default::default() };
        }
        self.tally.add(tally);
        for sighting in sightings {
            self.count_or_queue(Waiting::new(sighting, Some(past.clone())));
        }
        for stored_case in replayed {
            self.observer.replayed(stored_case)?;
        }
        Ok(())
    }

    fn take_death(&mut self, block: Block, death: Death, took: Duration, past: Rc<[Work]>) {
        let mut failure = death.failure;
        forget_place_of_overrun(&mut failure);
        let Some(traced) = failure.fatal_call().cloned() else { return };
        let cost = if !self.is_ordered() {
            took + self.accounts.start_up
        } else if failure.is_hang() {
            NOMINAL_HANG
        } else {
            NOMINAL_RESTART
        };
        if traced.call.is_of_batch() && !block.skipped.contains(&traced) {
            self.accounts.charge_restarts(&[], cost);
            for block in block.after_death_in_batch(death.step, traced, failure).into_iter().rev() {
                self.put_back(block);
            }
            return;
        }
        let is_queued = self.count_or_queue(Waiting::new(Sighting::of(failure), Some(past)));

        // The call may meet a trigger of another crash too, whose turn it has then taken.
        let triggers: Vec<_> =
            self.ledger.knowledge().triggers_of(traced.call, &traced.case).collect();
        self.ledger.note_death(&triggers, &traced.case);
        self.accounts.charge_restarts(&triggers, cost);

        let source = block.work.source.clone();
        let remains = block.after_death(death.step, traced, is_queued && self.is_ordered());
        if remains.has_given_up {
            self.count_steps(&source, 1);
            if let Source::Accepted { finding, .. } = source {
                self.ledger.records[finding].is_blocked = true;
            }
        }
        for block in remains.blocks.into_iter().rev() {
            self.put_back(block);
        }
    }

    fn count_steps(&mut self, source: &Source, steps: u64) {
        self.streams.count(source, steps);
        if let Source::Accepted { finding, .. } = source
            && let Some(left) = &mut self.ledger.records[*finding].steps_to_look
        {
            *left -= steps;
        }
    }

    /// Makes a block the next of its kind to be done.
    fn put_back(&mut self, block: Block) {
        let is_blocked = match block.work.source {
            Source::Accepted { finding, .. } => self.ledger.records[finding].is_blocked,
            _ => false,
        };
        if self.is_too_late_for(&block.work.source) || is_blocked {
            return;
        }
        if self.is_ordered() {
            self.tasks.push_front(Task::search(block));
        } else if let Some(block) = self.streams.put_back(block) {
            self.given.push_front(block);
        }
    }

    /// Counts a failure under its finding, or queues it for triage. A crash that no trigger of its
    /// finding foresees gets both. Returns whether it is queued.
    fn count_or_queue(&mut self, mut waiting: Waiting) -> bool {
        let failure = &waiting.sighting.failure;
        let mut owner = self.ledger.owner(&waiting.sighting.observation());
        let has_spent_budget = self.backlog.has_spent_budget(failure);
        if owner.is_none() && has_spent_budget {
            owner = self.ledger.widen_nearest(failure, false).map(Owner::Finding);
        }
        let Some(owner) = owner else {
            self.backlog.push(waiting);
            return true;
        };
        self.count(&waiting, owner);

        let (Owner::Finding(finding) | Owner::Cause(finding)) = owner;
        let record = &self.ledger.records[finding];
        let lacks_trigger = failure.fatal_call().is_some()
            && record.signature.is_fatal()
            && !record.signature.is_flaky()
            && !record.signature.is_of_sparse_use()
            && self.ledger.triggers_foreseeing(failure, finding).is_empty();
        if !lacks_trigger {
            return false;
        }
        waiting.finding = Some(finding);
        waiting.is_accepted = record.is_accepted();
        if self.ledger.copy_trigger_for(&waiting.sighting.failure, finding) {
            return false;
        }
        if has_spent_budget {
            self.ledger.widen_nearest(&waiting.sighting.failure, false);
            return false;
        }
        self.backlog.push(waiting);
        true
    }

    fn count(&mut self, waiting: &Waiting, owner: Owner) {
        let Sighting { failure, effect, .. } = &waiting.sighting;
        let (Owner::Finding(finding) | Owner::Cause(finding)) = owner;
        if let Owner::Finding(_) = owner {
            self.ledger.meet(finding, failure);
        }
        // A crash that waits for a trigger has been counted, and a lead is no case of the search.
        if waiting.finding.is_some() || waiting.past.is_none() {
            return;
        }
        match (effect, owner) {
            (Some(effect), _) => Consequence { cause: finding, ..effect.clone() }
                .add_to(&mut self.tally.consequences),
            (None, Owner::Cause(_)) => {
                Consequence::new(finding, failure.into()).add_to(&mut self.tally.consequences)
            }
            (None, Owner::Finding(_)) => self.ledger.records[finding].sightings += 1,
        }
    }

    pub(super) fn charge_for_shrinking(&mut self) {
        let restart = if self.is_ordered() { NOMINAL_RESTART } else { self.accounts.start_up };
        self.accounts.charge_restarts(&[], restart * RESTARTS_FOR_SHRINKING);
    }

    /// Enters the conclusion of an inquiry. What it has learned may explain other failures, so the
    /// whole backlog is then looked through again, with the inquiry's leads.
    fn conclude(&mut self, inquiry: Inquiry, conclusion: Conclusion) {
        let Inquiry { mut waiting, group_key, only_shrinks, leads, .. } = inquiry;
        if only_shrinks {
            if let (Conclusion::Learned(lesson), Some(finding)) = (conclusion, waiting.finding) {
                self.ledger.records[finding].example = Some(lesson.example);
                self.ledger.has_news = true;
            }
            return;
        }
        let has_learned = matches!(conclusion, Conclusion::Learned(_) | Conclusion::Unexamined);
        self.backlog.release(&group_key, has_learned);
        // Another failure's triage may have explained this one meanwhile.
        let owner = self.ledger.owner(&waiting.sighting.observation());
        let is_explained = waiting.finding.is_none()
            && waiting.sighting.failure.place.is_none()
            && owner.is_some();
        match conclusion {
            _ if is_explained => {
                self.count_or_queue(waiting);
            }
            Conclusion::Known => {
                if let Some(owner) = owner {
                    self.count(&waiting, owner);
                }
            }
            Conclusion::Learned(lesson) => {
                self.enter_lesson(*lesson);
                self.count_or_queue(waiting);
            }
            Conclusion::FollowsFrom(cause) => {
                let effect = waiting.sighting.effect.take();
                let effect = effect.unwrap_or_else(|| {
                    Consequence::new(
                        Consequence::UNKNOWN_CAUSE,
                        Broken::from(&waiting.sighting.failure),
                    )
                });
                self.count_or_queue(Waiting {
                    sighting: Sighting { effect: Some(effect), ..*cause },
                    ..waiting
                });
            }
            Conclusion::Flaky(history) => self.enter_flaky(waiting, history),
            Conclusion::Unexamined => self.enter_unexamined(waiting),
            Conclusion::Unconfirmed => self.enter_unconfirmed(waiting),
        }

        for waiting in self.backlog.drain() {
            self.count_or_queue(waiting);
        }
        if self.options.follows_leads {
            for lead in leads {
                self.count_or_queue(Waiting::new(lead, None));
            }
        }
    }

    /// Adds the finding or the trigger that was learned, and returns the index of the finding.
    pub(super) fn enter_lesson(
        &mut self,
        Lesson { signature, example, is_finished, .. }: Lesson,
    ) -> usize {
        if example.fatal_call().is_none() {
            return self.ledger.add_finding(signature, example, is_finished);
        }
        let first_new = self.ledger.triggers.len();
        let case = example.case.clone();
        let finding = self.ledger.add_crash(signature, example, is_finished);
        let new: Vec<_> = (first_new..self.ledger.triggers.len()).collect();
        self.ledger.note_death(&new, &case);
        finding
    }

    /// Enters a failure that did not recur in a process of its own.
    fn enter_flaky(&mut self, mut waiting: Waiting, history: History) {
        let failure = &mut waiting.sighting.failure;
        // Only a call that has outlasted the full timeout is a flaky hang. Any other was only slow.
        if failure.is_hang() && failure.waited < self.options.timeout {
            let longer = failure.waited.saturating_mul(TIMEOUT_GROWTH).min(self.options.timeout);
            self.timeout = self.timeout.max(longer);
            return;
        }
        // A crash that has a finding has been counted, and no trigger can foresee this one. Memory
        // that is short at one time and not at another is the machine's affair.
        if waiting.finding.is_some() || failure.is_shortage {
            return;
        }
        // Damage from an earlier call may bring down any function.
        if failure.place.as_deref().is_some_and(is_place_of_signal) {
            failure.place = None;
        }
        let owner =
            self.ledger.owner(&Observation { is_flaky: true, ..waiting.sighting.observation() });
        if let Some(owner) = owner {
            self.count(&waiting, owner);
            return;
        }
        let failure = waiting.sighting.failure.clone();
        let finding = self.ledger.add_finding(self.signature_of_flaky(&failure), failure, true);
        self.ledger.records[finding].history.get_or_insert(history);
        self.count(&waiting, Owner::Finding(finding));
    }

    fn signature_of_flaky(&self, failure: &Failure) -> Signature {
        // The damage may show only as the image is destroyed, or as its twin is created.
        let may_be_used = self.options.scope.uses_images()
            && failure.case.texel_bytes() <= vkimage_spec::texels::MAX_BYTES;
        let is_beside_sparse_use = may_be_used
            && failure.fatal_call().is_some()
            && failure.stage == Stage::Image
            && failure.case.flags().any(Flags::SPARSE);
        let mut signature = if failure.place.is_some() {
            Signature::at(failure.promise, failure.place.clone())
        } else if failure.is_of_sparse_use() || is_beside_sparse_use {
            Signature::of_sparse_use(failure, false)
        } else {
            Signature::new(failure, Vec::new())
        };
        signature.conditions.push(Condition::Flaky);
        signature
    }

    /// Enters a failure that is real, but that there is no budget or no way to examine.
    fn enter_unexamined(&mut self, waiting: Waiting) {
        let failure = &waiting.sighting.failure;
        let finding = match self.ledger.widen_nearest(failure, true) {
            Some(finding) => finding,
            None => {
                let featureless = &self.ledger.knowledge().featureless;
                let signature = signature_of_unexamined(failure, featureless);
                self.enter_lesson(Lesson {
                    signature,
                    example: failure.clone(),
                    is_finished: false,
                    leads: Vec::new(),
                })
            }
        };
        self.count(&waiting, Owner::Finding(finding));
    }

    /// Enters a failure that there was no time to try again.
    fn enter_unconfirmed(&mut self, waiting: Waiting) {
        let as_flaky = Observation { is_flaky: true, ..waiting.sighting.observation() };
        match self.ledger.owner(&as_flaky) {
            Some(owner) => self.count(&waiting, owner),
            // On a busy machine, any call may be slow once.
            None if waiting.sighting.failure.is_hang() => self.unconfirmed_hangs += 1,
            None if waiting.sighting.failure.is_shortage => {}
            None => self.enter_unexamined(waiting),
        }
    }

    /// Makes findings of the failures that triage has had no time for.
    pub(super) fn close_backlog(&mut self) {
        let mut left = self.backlog.drain();
        left.extend(self.paused.drain(..).map(|inquiry| inquiry.waiting));
        for task in std::mem::take(&mut self.tasks) {
            if let Purpose::Triage(inquiry) = task.purpose {
                left.push(inquiry.waiting);
            }
        }
        // The crash that ends a run makes the others on its way meaningless.
        if self.ledger.driver_dies {
            left.retain(|waiting| waiting.sighting.failure.fatal_call().is_none());
        }
        for waiting in left {
            self.enter_unconfirmed(waiting);
        }
    }
}
