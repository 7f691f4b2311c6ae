//! Runs the learner on one failure, and makes a signature of what it finds.
//!
//! The *learner* finds a failure's conditions by *trials*. Each trial checks one variation of the
//! failing case on the driver.
//!
//! A trial may kill the process. The parent then starts another with the results so far, and the
//! learner gets through those without the driver, to the trial after the fatal one.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use super::causes::{Wanted, fit, largest_safe_extent, overrun_behind};
use super::judge::{Causes, Explanation, explain};
use super::{DriverUnderTest, Examine, Examined, Lesson, Progress, Sighting};
use crate::case::Case;
use crate::finding::{Condition, Featureless, Signature};
use crate::generate::{Recipe, fit_usable_within};
use crate::knowledge::{Knowledge, Observation};
use crate::learn::{self, Cost, Learned, Probe, RESTART_COST, Subject, Trial, cost_of_pass};
use crate::promises::{Broken, Failure, Severity, Stage};
use crate::registry::Flags;

/// A driver that answers at random may happen to agree with itself, but not this often.
const ATTEMPTS_TO_RECUR: usize = 8;

/// A *lead* is a failure that the trials come upon, and that the signature does not cover. Each lead
/// that is learned covers others, so a few from each failure are enough.
const MOST_LEADS: usize = 8;

/// Identifies a trial. The hash is the same in each process of one program. It has 62 bits, so a
/// trial's result fits beside it.
pub fn hash_of(case: &Case) -> u64 {
    let mut hasher = DefaultHasher::new();
    case.hash(&mut hasher);
    hasher.finish() >> 2
}

/// Trials draw on kinds of image that do not depend on the run's seed.
pub(super) fn draw_kind(driver: &dyn DriverUnderTest, number: u64) -> Case {
    driver.generator().candidate(&Recipe::seeded(0, number), driver.facts())
}

/// Makes the fatal call again, in every way that the suite does.
pub fn confirm(driver: &dyn DriverUnderTest, knowledge: &Knowledge, fatal: &Failure) {
    let Some(traced) = fatal.fatal_call() else { return };
    driver.skips().disable_triggers(knowledge.triggers_of(traced.call, &traced.case));
    // A call that any check makes may still need what a render pass has done before it.
    if fatal.is_of_rendering() {
        driver.repeat(traced.call, &fatal.case, fatal.during);
    }
    driver.repeat(traced.call, &fatal.case, None);
}

/// Checks the case of a wrong answer again, and gives the failure if it recurs.
pub fn recur(driver: &dyn DriverUnderTest, failure: &Failure) -> Option<Box<Failure>> {
    let wanted = Wanted::like(Broken::from(failure));
    loop {
        if let Some(again) = fail_again(driver, wanted, &failure.case) {
            return Some(again);
        }
        // The case may meet a trigger that let its calls through in the search, and skips them now.
        if !driver.skips().disable_triggers_that_skipped() {
            return None;
        }
    }
}

/// Checks a case several times, and returns its first failure.
fn fail_again(driver: &dyn DriverUnderTest, wanted: Wanted, case: &Case) -> Option<Box<Failure>> {
    (0..ATTEMPTS_TO_RECUR).find_map(|_| wanted.check(driver, case).err())
}

/// Does one job of examining: shrinks the failure and, unless that is all, learns its conditions.
pub fn run(
    driver: &dyn DriverUnderTest,
    knowledge: &Knowledge,
    job: Examine,
    progress: &dyn Progress,
) -> Examined {
    let failure = match begin(driver, knowledge, &job) {
        Ok(failure) => failure,
        Err(examined) => return examined,
    };
    let is_fatal = failure.fatal_call().is_some();
    let of_pass = cost_of_pass(&failure);
    let cost = Cost {
        of_pass,
        of_failure: if is_fatal { RESTART_COST } else { of_pass },
        already_spent: job.other_deaths * RESTART_COST,
    };
    let featureless = &knowledge.featureless;
    let subject = Subject {
        case: &failure.case,
        stage: failure.stage,
        cost,
        featureless,
        is_only_trigger: failure.place.is_some(),
    };
    let mut probe = DriverProbe {
        driver,
        knowledge,
        progress,
        failure: &failure,
        only_shrinks: job.only_shrinks,
        // An overrun in a trial would spoil all later ones.
        avoids_sparse: failure.stage == Stage::Bound && !failure.case.flags().any(Flags::SPARSE),
        largest_extent: largest_safe_extent(&failure),
        earlier_trials: job.earlier_trials.into_iter().collect(),
        kinds: HashMap::new(),
        failures: Vec::new(),
        new_trials: Vec::new(),
        time_left: job.time_slice,
        is_stopped: false,
    };

    // What is learned for an accepted finding stays inside it.
    let mut within = match job.finding {
        Some(index) => knowledge.findings[index].signature.conditions.clone(),
        None => Vec::new(),
    };
    within.retain(Condition::is_on_case);
    let mut learned = Learned::nothing_about(&failure.case);
    let mut is_sparse_overrun = may_be_sparse_overrun(&failure);
    if job.only_shrinks || is_sparse_overrun {
        learned = learn::shrink(&mut probe, &subject, &within);
        // Mostly the image was sparse by chance, and the failure is an ordinary one.
        if !learned.example.flags().any(Flags::SPARSE) {
            is_sparse_overrun = false;
        }
        if failure.stage == Stage::Bound && !is_sparse_overrun {
            probe.avoids_sparse = true;
        }
    }
    if !job.only_shrinks && !is_sparse_overrun && failure.stage != Stage::Device {
        let bounds_share = !is_fatal && failure.severity == Severity::Violation;
        learned =
            learn::learn(&mut probe, &Subject { case: &learned.example, ..subject }, bounds_share);
    }

    if probe.is_stopped && !progress.is_stopped() {
        return Examined::Paused(probe.new_trials);
    }

    let mut leads = std::mem::take(&mut probe.failures);
    let example = probe.failure_of(learned.example.clone());
    let signature = if is_sparse_overrun {
        Signature::of_sparse_use(&example, true)
    } else {
        Signature::new(&example, conditions_for(&example, &learned, within))
    };
    leads.retain(|lead| !signature.is_met(&lead.failure.case, featureless));
    leads.sort_by_cached_key(|lead| crate::generate::complexity(&lead.failure.case));
    leads.truncate(MOST_LEADS);
    Examined::Learned(Box::new(Lesson {
        signature,
        example,
        is_finished: learned.is_finished,
        leads,
    }))
}

/// Returns the failure as it shows in this process. The error is the job's answer, if there turns
/// out to be nothing to learn.
fn begin(
    driver: &dyn DriverUnderTest,
    knowledge: &Knowledge,
    job: &Examine,
) -> Result<Failure, Examined> {
    let failure = &job.failure;
    if let Some(traced) = failure.fatal_call() {
        driver.skips().disable_triggers(knowledge.triggers_of(traced.call, &traced.case));
        if job.finding.is_none()
            && let Some(cause) = overrun_behind(driver, failure)
            && knowledge.owner(&Observation::from(&*cause)).is_none()
        {
            return Err(Examined::FollowsFrom(Box::new(Sighting::of(*cause))));
        }
        return Ok(failure.clone());
    }

    let Some(again) = recur(driver, failure) else {
        return Err(if job.other_deaths > 0 { Examined::Blocked } else { Examined::Flaky });
    };
    if job.finding.is_some() {
        return Ok(*again);
    }
    match explain(driver, knowledge, Observation::from(&*again), Causes::Any) {
        Explanation::Owned(_) => Err(Examined::Known),
        Explanation::FollowsFrom(cause) => Err(Examined::FollowsFrom(cause)),
        Explanation::New(_) => Ok(*again),
    }
}

/// The conditions of the signature: those that were learned, kept `within` those of an accepted
/// finding.
fn conditions_for(example: &Failure, learned: &Learned, within: Vec<Condition>) -> Vec<Condition> {
    let mut conditions = learned.conditions.clone();
    for condition in within {
        if !conditions.iter().any(|own| own.implies(&condition)) {
            conditions.push(condition);
        }
    }
    if example.fatal_call().is_some() {
        if learned.rate.held() > 0 || !learned.is_finished {
            conditions.push(Condition::Sporadic);
        }
    } else if example.severity == Severity::Suspect && example.stage != Stage::Format {
        // A driver may do this on purpose, and little is lost if that hides another suspect.
        conditions.retain(|condition| {
            let is_on_huge = matches!(condition, Condition::Padded(_));
            is_on_huge || !(condition.is_on_format() || condition.is_on_size())
        });
    }
    conditions
}

/// Whether the failure may come from a stray write to a sparse image. A crash whose place in the
/// driver is known does not count, since that place identifies it.
fn may_be_sparse_overrun(failure: &Failure) -> bool {
    failure.is_of_sparse_use() && failure.place.is_none()
}

/// The signature, or for a crash the trigger, of a failure on which no trial could be made.
pub fn signature_of_unexamined(failure: &Failure, featureless: &Featureless) -> Signature {
    if may_be_sparse_overrun(failure) {
        let is_shrunk = false;
        return Signature::of_sparse_use(failure, is_shrunk);
    }
    let conditions = learn::first_guess(&failure.case, featureless);
    let learned =
        Learned { conditions, is_finished: false, ..Learned::nothing_about(&failure.case) };
    Signature::new(failure, conditions_for(failure, &learned, Vec::new()))
}

/// Makes the learner's trials on the driver, unless an earlier process has already made them.
struct DriverProbe<'a> {
    driver: &'a dyn DriverUnderTest,
    knowledge: &'a Knowledge,
    progress: &'a dyn Progress,
    failure: &'a Failure,
    only_shrinks: bool,
    avoids_sparse: bool,
    largest_extent: [u32; 3],
    earlier_trials: HashMap<u64, Trial>,
    kinds: HashMap<u64, Case>,
    /// The new failures that this process's trials have met.
    failures: Vec<Sighting>,
    new_trials: Vec<(u64, Trial)>,
    /// What is left of the job's time slice, if it has one.
    time_left: Option<Duration>,
    is_stopped: bool,
}

impl DriverProbe<'_> {
    fn test_now(&mut self, case: &Case) -> Trial {
        let driver = self.driver;
        if let Some(traced) = self.failure.fatal_call() {
            let skipped_before = driver.skips().count();
            // One check is far quicker than the whole use stage, but may not apply to this case.
            let during = self.failure.during;
            let is_made = driver.repeat(traced.call, case, during)
                || (during.is_some() && driver.repeat(traced.call, case, None));
            // The call that was skipped may be the very one that would have died.
            let has_skipped = driver.skips().count() != skipped_before;
            return if is_made && !has_skipped { Trial::Holds } else { Trial::Unknown };
        }
        let failure = match Wanted::like(Broken::from(self.failure)).check(driver, case) {
            Ok(trial) => return trial,
            Err(failure) => failure,
        };
        if self.only_shrinks {
            return Trial::Fails;
        }
        // Looking for every cause would make such a trial ten times as slow.
        let causes = if failure.is_of_rendering() { Causes::Known } else { Causes::Any };
        // A failure that has a finding counts as unknown, or a new bug could shrink into an old one.
        let Explanation::New(share_of_sizes) =
            explain(driver, self.knowledge, Observation::from(&*failure), causes)
        else {
            return Trial::Unknown;
        };
        self.failures.push(Sighting { share_of_sizes, ..Sighting::of(*failure) });
        Trial::Fails
    }

    /// The full failure of a case that is known to fail. If a wrong answer does not recur, this is
    /// the failure that the job began with.
    fn failure_of(&self, case: Case) -> Failure {
        if self.failure.fatal_call().is_some() {
            return Failure { case, ..self.failure.clone() };
        }
        let wanted = Wanted::like(Broken::from(self.failure));
        match fail_again(self.driver, wanted, &case) {
            Some(failure) => *failure,
            None => self.failure.clone(),
        }
    }
}

impl Probe for DriverProbe<'_> {
    fn fit(&mut self, mut case: Case) -> Option<Case> {
        if self.avoids_sparse {
            case.drop_flags(Flags::SPARSE);
        }
        for (size, largest) in case.extent.iter_mut().zip(self.largest_extent) {
            *size = largest.min(*size);
        }
        // Comparing what a shader has read takes far longer than comparing bytes.
        if self.failure.is_of_rendering() {
            let most_bytes = self.failure.case.texel_bytes();
            return Some(fit_usable_within(case, most_bytes, self.driver.facts())?.into_case());
        }
        fit(self.failure.stage, case, self.driver.facts())
    }

    fn test(&mut self, case: &Case) -> Trial {
        let hash = hash_of(case);
        if let Some(trial) = self.earlier_trials.get(&hash) {
            return *trial;
        }
        // This comes after the look-up, so that a stopped job still gets as far as earlier ones did.
        if self.progress.is_stopped() || self.time_left == Some(Duration::ZERO) {
            self.is_stopped = true;
            return Trial::Unknown;
        }
        self.progress.begin_trial(hash);
        let started = self.progress.now();
        let trial = self.test_now(case);
        if let Some(left) = &mut self.time_left {
            *left = left.saturating_sub(self.progress.now() - started);
            // The trials of a leak leak too, so the next job goes on in another process.
            if self.driver.is_exhausted() {
                *left = Duration::ZERO;
            }
        }
        self.progress.end_trial(trial);
        self.new_trials.push((hash, trial));
        trial
    }

    fn draw_kind(&mut self, number: u64) -> Case {
        self.kinds.entry(number).or_insert_with(|| draw_kind(self.driver, number)).clone()
    }

    fn is_stopped(&self) -> bool {
        self.is_stopped
    }
}
