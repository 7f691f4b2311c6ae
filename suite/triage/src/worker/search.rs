//! Goes through the steps of one block of work, and counts or collects their failures.
//!
//! A block may end early. The answer then says which step comes next.

use std::time::Duration;

use super::causes::fit;
use super::examine::draw_kind;
use super::{
    DriverUnderTest, Judge, Progress, Search, Searched, Sighting, Source, Survey, Tally, Work,
    add_at,
};
use crate::aim::Steering;
use crate::call::Call;
use crate::case::Case;
use crate::finding::{Featureless, Signature};
use crate::knowledge::Knowledge;
use crate::learn::cases_meeting;
use crate::promises::{Checked, Known, Stage};

/// A block ends early with this many failures to report. The parent may then have a signature for
/// them before the search piles up more.
const MOST_SIGHTINGS: usize = 32;

/// Where the clock may decide, a block ends after this long, so that the parent can share the time.
/// A death also loses no more work than this.
const TIME_SLICE: Duration = Duration::from_millis(100);

/// How many cases one step tries to make for an accepted finding.
pub const ATTEMPTS_PER_STEP: u64 = 200;

/// How many of those cases are checked, if the finding is of the use stage.
const USES_PER_STEP: usize = 12;

/// How many of the cases before a flaky failure are kept.
const HISTORY: usize = 2000;

pub fn run(
    driver: &dyn DriverUnderTest,
    knowledge: &Knowledge,
    job: Search,
    progress: &dyn Progress,
) -> Searched {
    let Search { work, mut pace } = job;
    progress.begin_step(work.steps.start);
    if !matches!(work.source, Source::Device | Source::Cases { .. }) {
        // A new process asks about every format first, which is part of starting it.
        driver.generator();
    }
    let judge = Judge::new(driver, knowledge);
    let started = progress.now();
    // One example is all that an accepted finding needs.
    let most_sightings =
        if matches!(work.source, Source::Accepted { .. }) { 1 } else { MOST_SIGHTINGS };
    let mut next = work.steps.start;
    let mut survey = None;
    let mut overrun = None;
    let mut tally = Tally::default();
    let mut is_exhausted = false;
    while next < work.steps.end && !progress.is_stopped() {
        progress.begin_step(next);
        let checked = match &work.source {
            Source::Survey => {
                survey = Some(survey_device(driver, knowledge));
                Ok(())
            }
            Source::Accepted { signature, .. } => {
                match look_for(driver, knowledge, signature, next, &judge) {
                    Ok(has_applied) => {
                        add_at(&mut tally.evaluated, signature.promise.index(), has_applied.into());
                        Ok(())
                    }
                    Err(failure) => Err(failure),
                }
            }
            source => driver.step(source, next, &judge, pace.as_mut()),
        };
        next += 1;
        // The judge ends a check only for a failure that may be an overrun.
        overrun = checked.err();
        is_exhausted = driver.is_exhausted();
        for omission in driver.skips().take_omissions() {
            tally.omit(omission, 1);
        }
        let is_late = pace.is_some() && progress.now() - started > TIME_SLICE;
        if overrun.is_some() || is_exhausted || judge.sightings() >= most_sightings || is_late {
            break;
        }
    }

    let has_risked_overrun = match &work.source {
        Source::Accepted { signature, .. } => !signature.overrun_triggers().is_empty(),
        _ => false,
    };
    let needs_new_process = overrun.is_some() || has_risked_overrun || is_exhausted;
    let (judged, mut sightings) = judge.finish();
    if let Some(failure) = overrun {
        sightings.push(Sighting::of(*failure));
    }
    tally.add(driver.take_tally());
    tally.add(judged);
    tally.add(driver.skips().take_tally());
    Searched {
        next,
        tally,
        sightings,
        survey,
        pace,
        busy: progress.now() - started,
        needs_new_process,
    }
}

fn survey_device(driver: &dyn DriverUnderTest, knowledge: &Knowledge) -> Survey {
    let [sweep_size, use_sweep_size] = driver.sweep_sizes();
    let featureless = Featureless::of(driver.facts());
    let steering = Steering {
        aim: &knowledge.aim,
        featureless: &featureless,
        generator: driver.generator(),
        facts: driver.facts(),
    };
    let starts = steering.find_starts();
    Survey { featureless, starts, sweep_size, use_sweep_size }
}

/// Checks cases that meet an accepted signature or one of its triggers. Returns whether any applied.
fn look_for(
    driver: &dyn DriverUnderTest,
    knowledge: &Knowledge,
    signature: &Signature,
    step: u64,
    judge: &Judge,
) -> Checked<bool> {
    let stage = signature.stage();
    let featureless = &knowledge.featureless;
    let drawn =
        cases_meeting(&signature.conditions, step, ATTEMPTS_PER_STEP, featureless, |number| {
            draw_kind(driver, number)
        });
    let mut cases: Vec<_> =
        drawn.into_iter().filter_map(|case| fit(stage, case, driver.facts())).collect();
    cases.retain(|case| signature.is_met(case, featureless));
    if stage == Stage::Bound {
        cases.truncate(USES_PER_STEP);
    }

    let check_all = || -> Checked<bool> {
        let mut has_applied = false;
        for case in &cases {
            driver.skips().next_case();
            has_applied |= match signature.call().and_then(Call::of) {
                Some(call) => driver.repeat(call, case, None),
                None => check_promise(driver, signature, case, judge)?,
            };
            if judge.sightings() > 0 {
                break;
            }
        }
        Ok(has_applied)
    };
    // The finding may lie wholly within a trigger: its own, if it is an overrun, or another crash's.
    loop {
        let has_applied = check_all()?;
        if has_applied || !driver.skips().disable_triggers_that_skipped() {
            return Ok(has_applied);
        }
    }
}

/// A promise may have checks in two stages, and a signature does not say which of them failed.
fn check_promise(
    driver: &dyn DriverUnderTest,
    signature: &Signature,
    case: &Case,
    known: &dyn Known,
) -> Checked<bool> {
    let mut has_applied = false;
    for stage in signature.promise.get().stages() {
        has_applied |= driver.check(stage, signature.promise, case, known)?;
    }
    Ok(has_applied)
}

/// The last cases of the work that a process has had, without their siblings. Creates no image.
pub fn last_cases(driver: &dyn DriverUnderTest, past: &[Work]) -> Vec<Case> {
    let mut last = Vec::new();
    'past: for work in past.iter().rev() {
        for step in work.steps.clone().rev() {
            last.extend(driver.case_of(&work.source, step));
            if last.len() == HISTORY {
                break 'past;
            }
        }
    }
    last.reverse();
    last
}
