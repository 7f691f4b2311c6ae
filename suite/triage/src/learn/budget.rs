//! What the learner may spend on one failure, and how much evidence that buys.
//!
//! Costs are counted in images that are created and checked, which take some 20 µs each. They are
//! nominal and not measured, so that a seed gives the same findings on any machine.

use crate::promises::{Failure, Stage};

/// Starting a process and opening its device takes 30 to 80 ms on Mesa.
pub const RESTART_COST: u64 = 2000;

/// Binding and using an image for one promise takes about half a millisecond.
const USE_COST: u64 = 25;
/// A promise about rendering binds several images, and each new format may need a pipeline.
const RENDERING_COST: u64 = 100;

/// The budget for one failure: about three seconds, or 75 restarts. Most failures take a quarter.
const BUDGET: u64 = 150_000;

/// The budget for one question, such as whether a condition is needed. A failure raises some 20.
const QUESTION: u64 = 6000;

/// With fewer failures than this, a bug that shows in half of the cases is too often taken for one
/// that shows in all.
const FEWEST_FAILURES: u64 = 3;
/// With this many failures, a rate is known to within a fifth, and more would change no decision.
const MOST_FAILURES: u64 = 24;
/// Among this many failures, a kind of image that one case in ten has is not missing by chance.
const MOST_FAILURES_EXPLORED: u64 = 100;

/// The cost of checking one case in this stage.
pub fn cost_of_check(stage: Stage) -> u64 {
    if stage == Stage::Bound { USE_COST } else { 1 }
}

/// The cost of a trial for this failure that passes.
pub fn cost_of_pass(failure: &Failure) -> u64 {
    if failure.is_of_rendering() { RENDERING_COST } else { cost_of_check(failure.stage) }
}

/// What the trials of one failure cost.
#[derive(Clone, Copy)]
pub struct Cost {
    pub of_pass: u64,
    pub of_failure: u64,
    /// The cost so far of the trials that died of other bugs, each of which took a process as well.
    pub already_spent: u64,
}

pub struct Budget {
    cost: Cost,
    spent: u64,
}

impl Budget {
    pub fn new(cost: Cost) -> Self {
        Self { cost, spent: cost.already_spent }
    }

    pub fn charge(&mut self, has_failed: bool) {
        self.spent += if has_failed { self.cost.of_failure } else { self.cost.of_pass };
    }

    pub fn is_spent(&self) -> bool {
        self.spent >= BUDGET
    }

    /// After how many failures a question is settled.
    pub fn enough_failures(&self) -> u32 {
        (QUESTION / self.cost.of_failure).clamp(FEWEST_FAILURES, MOST_FAILURES) as u32
    }

    /// After how many failures enough is known about the kinds of image that fail.
    pub fn failures_to_explore(&self) -> u32 {
        (QUESTION / self.cost.of_failure).clamp(FEWEST_FAILURES, MOST_FAILURES_EXPLORED) as u32
    }

    /// The most trials that one question may take.
    pub fn most_trials(&self) -> u32 {
        (QUESTION / self.cost.of_pass) as u32
    }

    /// How many passing trials cost as much as one that fails.
    pub fn passes_per_failure(&self) -> u32 {
        (self.cost.of_failure / self.cost.of_pass) as u32
    }
}
