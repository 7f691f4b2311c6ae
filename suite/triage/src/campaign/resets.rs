//! What a campaign does when the device is lost, or when a GPU does not finish its work.
//!
//! The kernel then resets the GPU. That takes seconds, may take a desktop down with it, and loses the
//! device of every process that had work on it, guilty or not. So nothing else runs meanwhile:
//!
//! 1. All workers are ended. Each call that was waiting for a queue is a *candidate*.
//! 2. The campaign waits until a queue passes its *control* again, which fills a word of a buffer.
//! 3. It makes each candidate's call alone. The first that loses the device again is guilty, and the
//!    others cost no reset.
//! 4. Images like the guilty one are no longer used, and the work that was under way is done again.
//!
//! After [`MOST_RESETS`] no more images are used at all.

use std::rc::Rc;
use std::time::Duration;

use anyhow::{Result, bail};

use super::backlog::Waiting;
use super::inquiry::{Conclusion, Inquiry};
use super::tasks::Purpose;
use super::{Campaign, Ended, History, Request};
use crate::call::{Call, TracedCall};
use crate::case::Case;
use crate::finding::{Class, Condition, Featureless, Signature};
use crate::knowledge::{Observation, Owner};
use crate::learn::first_guess;
use crate::promises::{Failure, PromiseId, Severity};
use crate::worker::{Answer, Job, Sighting, Work};

/// This many resets are enough for two bugs, each met and confirmed.
pub const MOST_RESETS: u64 = 4;
/// The limit with `--allow-resets`. Shrinking one bug and learning its conditions takes about 25.
const MOST_ALLOWED_RESETS: u64 = 100;

/// The pause before each attempt at the control. The first may run into the reset that is still
/// under way. There are few, since on a broken driver each one may hang the GPU anew.
const PAUSES: [Duration; 3] = [Duration::ZERO, Duration::from_millis(500), Duration::from_secs(2)];
/// A device may refuse to open during its reset. It is asked again after this long.
const PAUSE_AFTER_REFUSAL: Duration = Duration::from_millis(250);

/// What became of a candidate that was made alone.
enum LossConfirmation {
    Guilty(Box<Failure>),
    Innocent,
    /// The device was lost before the call was reached, which says nothing about it.
    Void,
}

fn is_of_control(failure: &Failure) -> bool {
    failure.fatal_call().is_some_and(|traced| matches!(traced.call, Call::Control { .. }))
}

impl Campaign<'_> {
    /// `losses` are the calls that have found the device lost, by slot.
    pub(super) fn recover_from(&mut self, mut losses: Vec<(usize, Failure)>) -> Result<()> {
        losses.extend(self.workers.end_all());
        let pasts = self.restart_tasks();
        let started = self.workers.now();
        self.resets += 1;
        let (slot, first) = losses[0].clone();
        let mut candidates: Vec<_> = losses.into_iter().map(|(_, failure)| failure).collect();
        candidates.retain(|failure| !is_of_control(failure));

        let result = if self.wait_for_device(&first)? {
            self.find_guilty_call(candidates, &pasts[slot])
        } else {
            self.give_up_on_queue(candidates.first().unwrap_or(&first))
        };
        if !self.may_reset() {
            self.ledger.stop_use();
        }
        self.ledger.choose_policies(&self.accounts);
        for task in &mut self.tasks {
            if let Purpose::Triage(inquiry) = &mut task.purpose {
                inquiry.knowledge = Rc::new(self.ledger.knowledge().skipping_all());
            }
        }
        self.accounts.time.triage += (self.workers.now() - started).as_secs_f64();
        result
    }

    fn may_reset(&self) -> bool {
        let most = if self.options.allows_resets { MOST_ALLOWED_RESETS } else { MOST_RESETS };
        self.resets < most
    }

    fn find_guilty_call(&mut self, candidates: Vec<Failure>, past: &[Work]) -> Result<()> {
        // One call that is known to lose the device needs no further reset to show it.
        if let [only] = &candidates[..]
            && self.ledger.owner(&only.into()).is_some()
        {
            self.count_loss(only);
            return Ok(());
        }
        for candidate in &candidates {
            loop {
                if !self.may_reset() || self.workers.is_interrupted() {
                    return Ok(());
                }
                match self.confirm_loss(candidate)? {
                    LossConfirmation::Guilty(failure) => return self.enter_guilty_call(*failure),
                    LossConfirmation::Innocent => break,
                    // The same candidate is tried again.
                    LossConfirmation::Void => {}
                }
            }
        }
        match candidates.into_iter().next() {
            Some(failure) => self.enter_unexplained_loss(failure, past),
            None => Ok(()),
        }
    }

    fn confirm_loss(&mut self, candidate: &Failure) -> Result<LossConfirmation> {
        let request = self.request_alone(Job::Confirm(Box::new(candidate.clone())));
        match self.run_alone(request)? {
            Some(Ended::Died(death)) if death.failure.is_device_lost => {
                self.resets += 1;
                if is_of_control(&death.failure) {
                    self.require_device(&death.failure)?;
                    return Ok(LossConfirmation::Void);
                }
                Ok(LossConfirmation::Guilty(Box::new(death.failure)))
            }
            None => Ok(LossConfirmation::Void),
            Some(_) => Ok(LossConfirmation::Innocent),
        }
    }

    fn enter_guilty_call(&mut self, failure: Failure) -> Result<()> {
        let is_new = self.ledger.owner(&Observation::from(&failure)).is_none();
        if is_new && self.options.allows_resets {
            let learned = self.learn_loss(&failure);
            self.count_loss(&failure);
            return learned;
        }
        // The finding gets to the disk first, in case the machine does not outlive the reset.
        self.count_loss(&failure);
        self.require_device(&failure)
    }

    /// Shrinks a loss and learns its conditions, as for a crash.
    fn learn_loss(&mut self, failure: &Failure) -> Result<()> {
        self.require_device(failure)?;
        let sighting = Sighting::of(failure.clone());
        let waiting = Waiting::new(sighting, None);
        let mut inquiry = Inquiry::new(waiting, false, self.ledger.knowledge());
        while self.may_reset() {
            let Some(ended) = self.run_alone(inquiry.next_request(self.limits()))? else { break };
            if let Ended::Died(death) = &ended
                && death.failure.is_device_lost
            {
                self.resets += 1;
                self.require_device(&death.failure)?;
                if is_of_control(&death.failure) {
                    continue;
                }
            }
            if let Some(conclusion) = inquiry.advance(ended) {
                if let Conclusion::Learned(lesson) = conclusion {
                    self.enter_lesson(*lesson);
                }
                break;
            }
        }
        Ok(())
    }

    fn count_loss(&mut self, failure: &Failure) {
        let finding = self.ledger.add_loss(failure);
        self.ledger.records[finding].sightings += 1;
    }

    /// No call loses the device alone. Another program may have hung the GPU, so this is only a
    /// suspect, and all such losses are one finding.
    fn enter_unexplained_loss(&mut self, mut failure: Failure, past: &[Work]) -> Result<()> {
        let as_flaky = Observation { is_flaky: true, ..Observation::from(&failure) };
        if let Some(Owner::Finding(finding)) = self.ledger.owner(&as_flaky)
            && self.ledger.records[finding].signature.is_flaky()
        {
            failure.severity = Severity::Suspect;
            self.ledger.meet(finding, &failure);
            self.ledger.records[finding].sightings += 1;
            return Ok(());
        }
        let cases = match self.run_alone(self.request_alone(Job::List(past.to_vec())))? {
            Some(Ended::Answered(Answer::Cases(cases))) => cases,
            _ => Vec::new(),
        };
        failure.promise = PromiseId::NO_CRASH;
        failure.severity = Severity::Suspect;
        let conditions = vec![Condition::DeviceLost, Condition::Flaky];
        let signature = Signature { conditions, ..Signature::at(PromiseId::NO_CRASH, None) };
        let finding = self.ledger.add_finding(signature, failure, true);
        let record = &mut self.ledger.records[finding];
        record.history.get_or_insert(History { work: past.to_vec(), cases });
        record.sightings += 1;
        Ok(())
    }

    /// The control never passes. If it was also the first to fail, the driver cannot submit at all,
    /// and the run goes on without its queues. Otherwise the GPU has not come back.
    fn give_up_on_queue(&mut self, failure: &Failure) -> Result<()> {
        if self.workers.is_interrupted() {
            return Ok(());
        }
        self.count_loss(failure);
        if is_of_control(failure) { Ok(()) } else { self.give_up_on_device() }
    }

    fn require_device(&mut self, loss: &Failure) -> Result<()> {
        if self.wait_for_device(loss)? || self.workers.is_interrupted() {
            Ok(())
        } else {
            self.give_up_on_device()
        }
    }

    fn give_up_on_device(&mut self) -> Result<()> {
        self.is_device_gone = true;
        bail!("the device was lost, and has not answered since; the report has the findings so far")
    }

    /// Returns whether the queue family of the loss has passed its control again.
    fn wait_for_device(&mut self, loss: &Failure) -> Result<bool> {
        let family = loss.family_and_memory_type().map_or(0, |(family, _)| family);
        let control = TracedCall { call: Call::Control { family }, case: Case::default() };
        let job = Job::Confirm(Box::new(Failure::lost_device(control, "")));
        for pause in PAUSES {
            self.pause(pause)?;
            match self.run_alone(self.request_alone(job.clone()))? {
                Some(Ended::Answered(_)) => return Ok(true),
                Some(Ended::Refused(_)) | None => return Ok(false),
                Some(Ended::Died(_) | Ended::Killed) => {}
            }
        }
        Ok(false)
    }

    /// A request for a new process, with the full timeout, that skips every known crash.
    pub(super) fn request_alone(&self, job: Job) -> Request {
        let knowledge = Rc::new(self.ledger.knowledge().skipping_all());
        let timeout = self.options.timeout;
        Request { job, knowledge, skipped: Vec::new(), timeout, is_isolated: true }
    }

    /// Runs one job while no other worker exists. Returns `None` if the user has stopped the run.
    pub(super) fn run_alone(&mut self, request: Request) -> Result<Option<Ended>> {
        let started = self.workers.now();
        self.workers.start(0, request.clone())?;
        while !self.workers.is_interrupted() {
            self.report_progress()?;
            let Some((_, ended)) = self.workers.wait()?.pop() else { continue };
            let may_open_later = self.workers.now() - started < self.options.timeout;
            match ended {
                Ended::Refused(_) if may_open_later => self.pause(PAUSE_AFTER_REFUSAL)?,
                Ended::Killed => {}
                ended => return Ok(Some(ended)),
            }
            self.workers.start(0, request.clone())?;
        }
        self.workers.cancel(0);
        Ok(None)
    }

    fn pause(&mut self, time: Duration) -> Result<()> {
        let end = self.workers.now() + time;
        while self.workers.now() < end && !self.workers.is_interrupted() {
            self.workers.wait()?;
        }
        Ok(())
    }
}

/// Conditions for the images that are too much like that of a loss to be used. No trial can be
/// afforded, and each image that they miss costs another reset, so they are wide. At first they name
/// the family of its format and the size of its blocks. If an `earlier` case of the same finding has
/// another format, they are whatever the two cases have in common.
pub(super) fn kind_to_avoid(
    loss: &Failure,
    earlier: Option<&Case>,
    featureless: &Featureless,
) -> Vec<Condition> {
    let case = &loss.case;
    if is_of_control(loss) {
        return Vec::new();
    }
    if let Some(earlier) = earlier.filter(|earlier| *earlier != case) {
        let guess = first_guess(earlier, featureless);
        let shared: Vec<_> =
            guess.iter().filter_map(|condition| condition.widened_to(case, featureless)).collect();
        if !shared.is_empty() {
            return shared;
        }
    }
    let block_size = Class::named(&format!("{}-byte", case.format.info().block_bytes));
    Class::family(case.format).into_iter().chain(block_size).map(Condition::Format).collect()
}
