//! Looks for one finding and nothing else, on its stored case and on cases inside its signature.

use std::ops::Range;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::causes::fit;
use super::examine::draw_kind;
use super::{DriverUnderTest, Progress, Source};
use crate::call::Call;
use crate::case::Case;
use crate::finding::{Signature, is_huge};
use crate::generate::complexity;
use crate::knowledge::Knowledge;
use crate::learn::{cases_meeting, resized};
use crate::promises::{Broken, Checked, Failure, Known, PromiseId, Stage};
use crate::registry::Format;

/// Cases are drawn so many at a time, since drawing climbs toward the conditions.
const BATCH: u64 = 200;

/// One batch in so many has the stored case at other sizes, which is where half a fix shows soonest.
const BATCHES_PER_RESIZED: u64 = 4;

/// Repeating a call may miss an unusual way to make it, so one case in so many gets every check too.
const STEPS_PER_WHOLE_CHECK: u64 = 16;

/// The finding that is looked for. It is the only one in the knowledge.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sought {
    pub signature: Signature,
    /// For a crash or a hang, the calls that are known to lead to it.
    pub triggers: Vec<Signature>,
    /// The case on which the finding was recorded, if there is one.
    pub stored: Option<Case>,
    /// Whether only the promise and the case are known, so that the signature is a guess from those.
    pub is_guess: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Verify {
    pub sought: Sought,
    /// Each step is one case, which depends only on the step's number.
    pub steps: Range<u64>,
    /// The worker answers after this long, whether or not it has taken them all.
    pub time: Duration,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Verified {
    /// The first step that was not taken.
    pub next: u64,
    /// The cases on which the promise applied or the call was made, and those of them that failed.
    pub checked: u64,
    pub failed: u64,
    pub simplest: Option<Box<Failure>>,
    /// The time that the steps took.
    pub busy: Duration,
    /// There are no further cases, or this process cannot be trusted with them.
    pub is_over: bool,
}

impl Sought {
    /// This step checks the stored case in just the way that it failed.
    pub const STORED_STEP: u64 = 0;
    /// The steps before this one are about the stored case.
    pub const FIRST_DRAWN_STEP: u64 = 2;

    /// The signatures that cases are drawn for: the triggers if there are any, or else the finding's own.
    pub fn targets(&self) -> &[Signature] {
        if self.triggers.is_empty() {
            std::slice::from_ref(&self.signature)
        } else {
            &self.triggers
        }
    }

    /// Whether the first failure is the better example: it has the finding's own symptom, or is simpler.
    pub fn prefers(&self, one: &Failure, other: &Failure) -> bool {
        let rank = |failure: &Failure| {
            (failure.symptom != self.signature.symptom, complexity(&failure.case))
        };
        rank(one) < rank(other)
    }

    pub fn is_fatal(&self) -> bool {
        self.signature.is_fatal() || self.signature.promise.is_fatal()
    }
}

/// Lets every failure pass but those of the finding.
struct Watch<'a>(&'a Sought, &'a Knowledge);

impl Known for Watch<'_> {
    fn count(&self, broken: Broken) -> bool {
        let Self(sought, knowledge) = self;
        let is_it = sought.is_guess || knowledge.owner(&broken.into()).is_some();
        !(is_it && broken.promise == sought.signature.promise)
    }
}

pub fn run(
    driver: &dyn DriverUnderTest,
    knowledge: &Knowledge,
    job: &Verify,
    progress: &dyn Progress,
) -> Verified {
    let sought = &job.sought;
    driver.skips().disable_triggers(0..knowledge.triggers.len());
    let mut verified = Verified { next: job.steps.start, ..Verified::default() };
    let started = progress.now();
    let mut batch_number = None;
    let mut batch = Vec::new();
    for step in job.steps.clone() {
        let is_late = step > job.steps.start && progress.now() - started > job.time;
        if is_late || progress.is_stopped() {
            break;
        }
        progress.begin_step(step);
        verified.next = step + 1;
        let drawn = step.saturating_sub(Sought::FIRST_DRAWN_STEP);
        // The batches go round the targets.
        let wanted_batch = drawn / BATCH;
        let target = &sought.targets()[wanted_batch as usize % sought.targets().len()];
        let checked = if step < Sought::FIRST_DRAWN_STEP {
            check_stored(driver, knowledge, sought, step)
        } else {
            if batch_number != Some(wanted_batch) {
                let round = wanted_batch / sought.targets().len() as u64;
                let Some(cases) = draw_batch(driver, knowledge, sought, target, round) else {
                    return Verified { is_over: true, ..verified };
                };
                batch_number = Some(wanted_batch);
                batch = cases;
            }
            let Some(case) = batch.get((drawn % BATCH) as usize) else { continue };
            check_drawn(driver, knowledge, sought, target, case, step)
        };
        match checked {
            Ok(is_checked) => verified.checked += u64::from(is_checked),
            Err(failure) => {
                verified.checked += 1;
                verified.failed += 1;
                verified.is_over = failure.may_be_overrun() || failure.is_device_lost;
                let is_best_example = verified
                    .simplest
                    .as_deref()
                    .is_none_or(|other| sought.prefers(&failure, other));
                if is_best_example {
                    verified.simplest = Some(failure);
                }
            }
        }
        if verified.is_over {
            break;
        }
    }
    Verified { busy: progress.now() - started, ..verified }
}

/// The cases of one round for a target, or `None` once all the cases that there are have been drawn.
fn draw_batch(
    driver: &dyn DriverUnderTest,
    knowledge: &Knowledge,
    sought: &Sought,
    target: &Signature,
    round: u64,
) -> Option<Vec<Case>> {
    let part = |cases: &mut dyn Iterator<Item = Case>, round: u64| -> Vec<_> {
        cases.skip((round * BATCH) as usize).take(BATCH as usize).collect()
    };
    let is_any_call = sought.is_fatal() && target.call().is_none();
    if target.stage() <= Stage::Format && !is_any_call {
        let count = if target.stage() == Stage::Device { 1 } else { usize::MAX };
        let formats = [Format::UNDEFINED].into_iter().chain(Format::all()).take(count);
        let cases = part(&mut formats.map(|format| Case { format, ..Case::default() }), round);
        return if cases.is_empty() { None } else { Some(cases) };
    }
    if let Some(stored) = &sought.stored
        && round % BATCHES_PER_RESIZED == 1
        && target.stage() >= Stage::Image
    {
        return Some(part(&mut resized(stored, is_huge(stored)), round / BATCHES_PER_RESIZED));
    }
    let draw = |number| draw_kind(driver, number);
    Some(cases_meeting(&target.conditions, round, BATCH, &knowledge.featureless, draw))
}

/// Takes one of the two steps about the stored case. The second gives it every check, if the
/// finding is a crash or a hang. Returns whether the step counts as a check of the case.
fn check_stored(
    driver: &dyn DriverUnderTest,
    knowledge: &Knowledge,
    sought: &Sought,
    step: u64,
) -> Checked<bool> {
    let Some(case) = &sought.stored else { return Ok(false) };
    if step != Sought::STORED_STEP {
        if sought.is_fatal() {
            check_everything(driver, case);
        }
        return Ok(false);
    }
    let mut is_checked = false;
    if sought.is_fatal() {
        for target in sought.targets().iter().filter(|it| it.is_met(case, &knowledge.featureless)) {
            is_checked |= make_call(driver, target, case);
        }
        return Ok(is_checked);
    }
    let promise = sought.signature.promise;
    for stage in stages_of(promise) {
        is_checked |= driver.check(stage, promise, case, &Watch(sought, knowledge))?;
    }
    Ok(is_checked)
}

/// Returns whether the case could be brought inside the signature, and was checked there.
fn check_drawn(
    driver: &dyn DriverUnderTest,
    knowledge: &Knowledge,
    sought: &Sought,
    target: &Signature,
    case: &Case,
    step: u64,
) -> Checked<bool> {
    let fitted = |stage| {
        // A query may be given an enumerant that does not exist, and looks at that itself.
        let fitted = if stage == Stage::Query {
            Some(case.clone())
        } else {
            fit(stage, case.clone(), driver.facts())
        };
        fitted.filter(|case| target.is_met(case, &knowledge.featureless))
    };
    driver.skips().next_case();
    if sought.is_fatal() {
        const STAGES: [Stage; 3] = [Stage::Query, Stage::Image, Stage::Bound];
        // Without a call, the crash may be in any stage, so the steps go round the stages.
        let any_stage = STAGES[step as usize % STAGES.len()];
        let Some(case) = fitted(target.call().map_or(any_stage, Stage::of)) else {
            return Ok(false);
        };
        let is_made = make_call(driver, target, &case);
        if step.is_multiple_of(STEPS_PER_WHOLE_CHECK) && target.variant.is_some() {
            check_everything(driver, &case);
        }
        return Ok(is_made);
    }
    let promise = target.promise;
    let mut is_checked = false;
    for stage in stages_of(promise) {
        if let Some(case) = fitted(stage) {
            is_checked |= driver.check(stage, promise, &case, &Watch(sought, knowledge))?;
        }
    }
    Ok(is_checked)
}

/// A signature does not say which of a promise's tests has failed.
fn stages_of(promise: PromiseId) -> Vec<Stage> {
    let mut stages = promise.get().stages();
    if !promise.get().needs_cases() {
        stages.push(promise.get().stage());
    }
    stages
}

/// Returns whether the driver got the call, and has survived it.
fn make_call(driver: &dyn DriverUnderTest, target: &Signature, case: &Case) -> bool {
    let skipped_before = driver.skips().count();
    let is_made = match target.call().and_then(Call::of) {
        Some(call) => driver.repeat(call, case, None),
        None => check_everything(driver, case),
    };
    is_made && driver.skips().count() == skipped_before
}

/// Makes every call that a replay of the case makes. Returns whether there were any.
fn check_everything(driver: &dyn DriverUnderTest, case: &Case) -> bool {
    let source =
        Source::Cases { first: 0, cases: [case.clone().into()].into(), lists_layouts: false };
    // Only a crash or a hang matters here, so a wrong answer is ignored.
    let _ = driver.step(&source, 0, &(), None);
    driver.take_tally().replayed.iter().any(|replayed| replayed.is_checked)
}
