//! Puts cases to the driver within the budget, and remembers what became of them.

use std::collections::HashMap;

use fastrand::Rng;

use super::budget::Budget;
use super::neighbours::{self, Neighbourhood};
use super::{Rate, Subject};
use crate::case::Case;
use crate::finding::{Class, Condition, Featureless, is_huge};
use crate::generate::planes;
use crate::promises::Stage;

/// The result of putting one case to the driver, for one promise and one symptom.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Trial {
    Holds,
    Fails,
    /// The promise did not apply, a call was skipped, or the failure belongs to another finding.
    Unknown,
}

/// The learner's way to the driver.
pub trait Probe {
    /// The nearest case that may be put to the driver, if there is one.
    fn fit(&mut self, case: Case) -> Option<Case>;

    /// Puts a case to the driver. The case has to come from [`Probe::fit`].
    fn test(&mut self, case: &Case) -> Trial;

    /// A kind of image from the generator. The same number always gives the same kind.
    fn draw_kind(&mut self, number: u64) -> Case;

    /// Whether the run has no more time for this failure.
    fn is_stopped(&self) -> bool;
}

/// How many children are made, at most, to get one that meets some conditions. Making one costs
/// far less than fitting it.
const CHILDREN_PER_SAMPLE: usize = 24;

/// How many samples are drawn, at most, for each one whose result is wanted. Some cannot be
/// fitted, and the promise does not apply to some.
const DRAWS_PER_RESULT: u32 = 3;

pub(super) struct Trials<'a> {
    probe: &'a mut dyn Probe,
    pub stage: Stage,
    pub featureless: &'a Featureless,
    pub is_only_trigger: bool,
    pub budget: Budget,
    /// No case is tried unless it meets these conditions.
    within: Vec<Condition>,
    /// Whether the failure needs no more than the plain layout of an explicit modifier.
    pub ignores_layout: bool,
    results: HashMap<Case, Trial>,
    /// The failures since the example was shrunk, as far as they seem to be of its bug.
    pub failing: Vec<Case>,
    /// The samples that passed.
    pub passing: Vec<Case>,
    random: Rng,
}

/// When to stop sampling: at whichever comes first.
#[derive(Clone, Copy)]
pub(super) struct Until {
    pub failures: u32,
    pub results: u32,
}

/// The results of one round of sampling.
#[derive(Default)]
pub(super) struct Sampled {
    pub rate: Rate,
    pub failing: Vec<Case>,
}

impl<'a> Trials<'a> {
    pub fn new(probe: &'a mut dyn Probe, subject: &Subject<'a>) -> Self {
        Self {
            probe,
            stage: subject.stage,
            featureless: subject.featureless,
            is_only_trigger: subject.is_only_trigger,
            budget: Budget::new(subject.cost),
            within: Vec::new(),
            ignores_layout: false,
            results: HashMap::from([(subject.case.clone(), Trial::Fails)]),
            failing: Vec::new(),
            passing: Vec::new(),
            random: Rng::with_seed(0),
        }
    }

    pub fn keep_within(&mut self, conditions: &[Condition]) {
        self.within = conditions.to_vec();
    }

    pub fn is_spent(&self) -> bool {
        self.budget.is_spent() || self.probe.is_stopped()
    }

    pub fn meets(&self, conditions: &[Condition], case: &Case) -> bool {
        Condition::all_met(conditions, case, self.featureless)
    }

    /// Whether a case that passed may only have been refused before it came to the example's bug. A
    /// driver does that to a format without features, but not if it has, say, EXTENDED_USAGE. So a
    /// signature that left those formats out would leave some of its bug out too.
    pub fn may_be_refused_early(&self, passed: &Case, example: &Case) -> bool {
        let is_featureless =
            |case: &Case| Class::Featureless.contains(case.format, case.tiling, self.featureless);
        self.stage >= Stage::Query && is_featureless(passed) && !is_featureless(example)
    }

    /// Fits the case to the device, and tests the fitted case if it is `wanted`. Returns the result
    /// and the fitted case. No case is put to the driver twice.
    pub fn attempt(&mut self, mut case: Case, wanted: impl FnOnce(&Case) -> bool) -> (Trial, Case) {
        if self.is_spent() {
            return (Trial::Unknown, case);
        }
        if self.ignores_layout {
            planes::clear(&mut case);
        }
        let Some(fitted) = self.probe.fit(case) else { return (Trial::Unknown, Case::default()) };
        if !self.meets(&self.within, &fitted) || !wanted(&fitted) {
            return (Trial::Unknown, fitted);
        }
        if let Some(trial) = self.results.get(&fitted) {
            return (*trial, fitted);
        }
        let trial = self.probe.test(&fitted);
        self.budget.charge(trial == Trial::Fails);
        self.results.insert(fitted.clone(), trial);
        (trial, fitted)
    }

    /// The first of these cases that is `wanted` once it is fitted, and fails.
    pub fn first_failure(
        &mut self,
        cases: impl IntoIterator<Item = Case>,
        wanted: impl Fn(&Case) -> bool,
    ) -> Option<Case> {
        for case in cases {
            if let (Trial::Fails, fitted) = self.attempt(case, &wanted) {
                return Some(fitted);
            }
        }
        None
    }

    /// Tests those of these cases that meet the conditions once they are fitted.
    pub fn sample(
        &mut self,
        cases: impl Iterator<Item = Case>,
        conditions: &[Condition],
        until: Until,
    ) -> Sampled {
        let featureless = self.featureless;
        let mut sampled = Sampled::default();
        for case in cases.take((until.results * DRAWS_PER_RESULT) as usize) {
            let (trial, case) =
                self.attempt(case, |case| Condition::all_met(conditions, case, featureless));
            if sampled.add(trial, case, until) {
                break;
            }
        }
        sampled
    }

    /// Tests new cases of all kinds that meet the conditions. Each descends from a failing case, and
    /// from one of the generator's or one of `mates`.
    pub fn sample_kinds(
        &mut self,
        conditions: &[Condition],
        mates: &[Case],
        until: Until,
    ) -> Sampled {
        let featureless = self.featureless;
        let huge = is_huge(&self.failing[0]);
        let mut sampled = Sampled::default();
        for _ in 0..until.results * DRAWS_PER_RESULT {
            if self.is_spent() {
                break;
            }
            let Some(child) = self.child_meeting(conditions, mates) else { continue };
            let (trial, case) = self.attempt(child, |case| {
                is_huge(case) == huge && Condition::all_met(conditions, case, featureless)
            });
            if trial == Trial::Holds {
                self.passing.push(case.clone());
            }
            if sampled.add(trial, case, until) {
                break;
            }
        }
        sampled
    }

    fn child_meeting(&mut self, conditions: &[Condition], mates: &[Case]) -> Option<Case> {
        for _ in 0..CHILDREN_PER_SAMPLE {
            let drawn = self.probe.draw_kind(self.random.u64(..neighbours::KINDS));
            let around = Neighbourhood { failing: &self.failing, drawn: &drawn, mates };
            let child = around.child(self.stage, &mut self.random);
            if self.meets(conditions, &child) {
                return Some(child);
            }
        }
        None
    }

    /// The rate of failures among the samples so far that meet the conditions.
    pub fn rate_within(&self, conditions: &[Condition]) -> Rate {
        let count =
            |cases: &[Case]| cases.iter().filter(|case| self.meets(conditions, case)).count();
        let failed = count(&self.failing) as u32;
        Rate { failed, known: failed + count(&self.passing) as u32 }
    }
}

impl Sampled {
    /// Adds one result, and returns whether sampling can stop.
    fn add(&mut self, trial: Trial, case: Case, until: Until) -> bool {
        self.rate.add(trial);
        if trial == Trial::Fails {
            self.failing.push(case);
        }
        self.rate.failed >= until.failures || self.rate.known >= until.results
    }
}
