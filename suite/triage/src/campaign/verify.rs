//! Answers whether one finding is fixed. Other bugs are stepped over, and get no triage.

use std::time::Duration;

use anyhow::Result;

use super::inquiry::forget_place_of_overrun;
use super::{Campaign, Ended, Request};
use crate::call::Call;
use crate::knowledge::Observation;
use crate::promises::Failure;
use crate::worker::{Answer, Job, Sought, Verified, Verify};

/// A death loses the counts of its job. So jobs get shorter after each death, and longer otherwise.
const STEPS_PER_JOB: std::ops::RangeInclusive<u64> = 1..=4096;

/// A death makes the next job this many times shorter.
const SHORTER_AFTER_DEATH: u64 = 4;
/// An answer makes the next job this many times longer.
const LONGER_AFTER_ANSWER: u64 = 2;

/// The index of the sought finding, which is the only one in the ledger.
const SOUGHT: usize = 0;

/// Restarts after other bugs do not count as time for drawing. But the whole verification ends once
/// it has taken this many times that time.
const PATIENCE_WITH_DEATHS: u32 = 3;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum StoredCase {
    /// There is none, or the device does not support it.
    #[default]
    NotChecked,
    Holds,
    Fails,
}

pub enum FixVerdict {
    Fixed,
    /// The finding still occurs, and this is its simplest failure.
    NotFixed(Box<Failure>),
    /// The run cannot tell, for the reason in this clause.
    Unknown(String),
}

#[derive(Default)]
pub struct Verification {
    pub stored: StoredCase,
    /// The drawn cases that were checked, and those of them that failed.
    pub checked: u64,
    pub failed: u64,
    /// The cases that died of other bugs.
    pub other_deaths: u64,
    simplest: Option<Failure>,
    /// Why a lack of failures would not show that the finding is fixed.
    doubt: Option<String>,
}

impl Verification {
    pub fn verdict(&self, sought: &Sought) -> FixVerdict {
        let unknown = |why: &str| FixVerdict::Unknown(why.to_owned());
        if let Some(failure) = &self.simplest {
            FixVerdict::NotFixed(Box::new(failure.clone()))
        } else if let Some(doubt) = &self.doubt {
            unknown(doubt)
        } else if self.other_deaths > self.checked {
            unknown("most of its cases die of other bugs")
        } else if self.checked == 0 && self.stored != StoredCase::Holds {
            unknown(
                "none of its cases was checked. The device may no longer support them, or they may need a longer --time",
            )
        } else if sought.signature.is_flaky() {
            unknown("it is flaky, so only a whole run can show that it is gone")
        } else {
            FixVerdict::Fixed
        }
    }

    fn add_failure(&mut self, sought: &Sought, failure: Failure) {
        if self.simplest.as_ref().is_none_or(|own| sought.prefers(&failure, own)) {
            self.simplest = Some(failure);
        }
    }
}

impl Campaign<'_> {
    /// Looks for the finding on its stored case, and then on drawn cases for about this long. The
    /// finding has to be the campaign's only accepted one.
    pub fn verify(&mut self, sought: &Sought, time: Duration) -> Result<Verification> {
        self.survey_once()?;
        let mut verification = Verification::default();
        let mut next = 0;
        let mut length = *STEPS_PER_JOB.end();
        let mut time_left = time;
        let deadline = self.workers.now().saturating_add(time.saturating_mul(PATIENCE_WITH_DEATHS));
        // The stored case and the first drawn one are checked however short the time is.
        while next <= Sought::FIRST_DRAWN_STEP
            || (!time_left.is_zero() && self.workers.now() < deadline)
        {
            let job = if next < Sought::FIRST_DRAWN_STEP {
                Verify { sought: sought.clone(), steps: next..next + 1, time: Duration::MAX }
            } else {
                Verify { sought: sought.clone(), steps: next..next + length, time: time_left }
            };
            let request =
                Request { is_isolated: false, ..self.request_alone(Job::Verify(Box::new(job))) };
            let is_over = match self.run_alone(request)? {
                Some(Ended::Answered(Answer::Verified(verified))) => {
                    time_left = time_left.saturating_sub(verified.busy);
                    let first_step = next;
                    let is_over = verified.is_over;
                    next = verified.next;
                    length = (LONGER_AFTER_ANSWER * length).min(*STEPS_PER_JOB.end());
                    take_answer(&mut verification, sought, first_step, verified);
                    is_over
                }
                Some(Ended::Died(death)) => {
                    let step = death.step.max(next);
                    next = step + 1;
                    length = (length / SHORTER_AFTER_DEATH).max(*STEPS_PER_JOB.start());
                    self.take_verified_death(&mut verification, sought, step, death.failure)
                }
                Some(Ended::Refused(why)) => anyhow::bail!(why),
                _ => anyhow::bail!("it was interrupted"),
            };
            if is_over || verification.stored == StoredCase::Fails {
                break;
            }
        }

        // A drawn case has failed, so it is shrunk for the report.
        if let Some(failure) = &verification.simplest
            && verification.stored != StoredCase::Fails
            && !failure.is_hang()
        {
            self.workers.end_all();
            self.ledger.records[SOUGHT].example = None;
            self.ledger.meet(SOUGHT, failure);
            self.shrink_now(SOUGHT);
            self.finish()?;
            verification.simplest.clone_from(&self.ledger.records[SOUGHT].example);
        }
        Ok(verification)
    }

    /// Counts a death as the sought finding's or as another bug's. Returns whether it ends the
    /// verification.
    fn take_verified_death(
        &self,
        verification: &mut Verification,
        sought: &Sought,
        step: u64,
        mut failure: Failure,
    ) -> bool {
        forget_place_of_overrun(&mut failure);
        if self.is_sought(sought, &failure) {
            if step < Sought::FIRST_DRAWN_STEP {
                verification.stored = StoredCase::Fails;
            } else {
                verification.checked += 1;
                verification.failed += 1;
            }
            verification.add_failure(sought, failure);
            return true;
        }
        let how = failure.observed();
        let is_opening = failure.fatal_call().is_some_and(|traced| traced.call == Call::Open);
        if is_opening || failure.is_device_lost {
            verification.doubt = Some(format!("another bug is in the way: {how}"));
            return true;
        }
        if step == Sought::STORED_STEP {
            verification.doubt = Some(format!("the stored case now dies in another way: {how}"));
        } else if step >= Sought::FIRST_DRAWN_STEP {
            verification.other_deaths += 1;
        }
        false
    }

    fn is_sought(&self, sought: &Sought, failure: &Failure) -> bool {
        let observation = Observation { is_flaky: sought.signature.is_flaky(), ..failure.into() };
        let Some(traced) = failure.fatal_call() else { return false };
        let featureless = &self.ledger.knowledge().featureless;
        let is_foreseen = sought.targets().iter().any(|target| {
            (sought.is_guess || target.call() == Some(traced.call.command()))
                && target.is_met(&traced.case, featureless)
        });
        // A build without symbols or assertions names no place for the very same crash.
        let may_be_it = sought.is_fatal() && (sought.is_guess || failure.place.is_none());
        self.ledger.owner(&observation).is_some() || (may_be_it && is_foreseen)
    }
}

fn take_answer(
    verification: &mut Verification,
    sought: &Sought,
    first_step: u64,
    verified: Verified,
) {
    if first_step >= Sought::FIRST_DRAWN_STEP {
        verification.checked += verified.checked;
        verification.failed += verified.failed;
    } else if verified.checked > 0 {
        verification.stored =
            if verified.failed > 0 { StoredCase::Fails } else { StoredCase::Holds };
    }
    if let Some(failure) = verified.simplest {
        verification.add_failure(sought, *failure);
    }
}
