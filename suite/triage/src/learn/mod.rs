//! The learner: shrinks a failing case, and finds the conditions under which other cases fail too.
//!
//! # What it is for
//!
//! A wrong size has no backtrace, so only conditions on the case can tell one bug from another.
//! Conditions that are too narrow make the bug new again on the next seed. Conditions that are too
//! wide hide the next bug. The same conditions tell a run which calls to skip for a crash.
//!
//! # How it works
//!
//! The learner starts from all that is true of the shrunk case, which is called the *example*. It
//! then puts questions to the driver, each as a few *trials* on other cases:
//!
//! 1. Which other sizes fail, and how many of them ([`sizes`])?
//! 2. Which other types, tilings, usages and formats fail ([`values`], [`formats`])?
//! 3. Do the cases that miss one condition fail as well? That condition then goes ([`widen`]).
//! 4. Do many cases that meet all conditions pass? A condition that explains them is added
//!    ([`narrow`]).
//!
//! # What a change has to keep
//!
//! - The same example leads to the same trials, whatever the seed of the run. A process that dies in
//!   a trial is replaced, and the next one gets to the same point from the recorded results.
//! - No step asks whether the failure is a crash. It asks the [`Budget`] how many failures and
//!   passes it can afford.
//! - A trial whose result is unknown is evidence for nothing.
//! - A step that the budget cuts short changes nothing.
//!
//! `cargo bench --bench duties` shows what a change does to thousands of simulated bugs.

mod budget;
mod formats;
mod narrow;
mod neighbours;
mod rate;
mod samples;
mod shrink;
mod sizes;
mod trials;
mod values;
mod widen;

pub use budget::{Cost, RESTART_COST, cost_of_check, cost_of_pass};
pub use neighbours::{cases_meeting, has_extent, resized};
pub use rate::Rate;
pub use samples::Samples;
pub use trials::{Probe, Trial};

use self::trials::Trials;
use crate::case::Case;
use crate::finding::{Class, Condition, Featureless, HUGE, is_huge};
use crate::generate::Axis;
use crate::promises::Stage;

/// The failure that the learner is to describe.
pub struct Subject<'a> {
    /// A case that is known to fail.
    pub case: &'a Case,
    pub stage: Stage,
    pub cost: Cost,
    pub featureless: &'a Featureless,
    /// The conditions are only a trigger of a crash that its place identifies. If they are too
    /// narrow, that costs another trigger and no false alarm, so in doubt they are kept narrow.
    pub is_only_trigger: bool,
}

pub struct Learned {
    /// The shrunk case.
    pub example: Case,
    pub conditions: Vec<Condition>,
    /// Among the trials that meet the conditions, how many failed.
    pub rate: Rate,
    /// False if the budget or the time ran out first.
    pub is_finished: bool,
}

impl Learned {
    /// For a failure that does not depend on its case.
    pub fn nothing_about(case: &Case) -> Self {
        Self {
            example: case.clone(),
            conditions: Vec::new(),
            rate: Rate::default(),
            is_finished: true,
        }
    }
}

/// Only shrinks the case, and keeps it `within` these conditions.
pub fn shrink(probe: &mut dyn Probe, subject: &Subject, within: &[Condition]) -> Learned {
    let mut trials = Trials::new(probe, subject);
    trials.keep_within(within);
    let example = shrink::run(&mut trials, subject.case.clone());
    let is_finished = !trials.is_spent();
    Learned { example, conditions: within.to_vec(), rate: Rate::default(), is_finished }
}

/// Shrinks the case, and learns the conditions. With `bounds_share`, the conditions of a bug that
/// shows at few sizes also say how few.
pub fn learn(probe: &mut dyn Probe, subject: &Subject, bounds_share: bool) -> Learned {
    let mut trials = Trials::new(probe, subject);
    let example = shrink::run(&mut trials, subject.case.clone());
    let mut guess = Guess::of(example, subject.featureless);
    let steps: [fn(&mut Trials, &mut Guess); 5] =
        [sizes::describe, values::widen, formats::describe, widen::run, narrow::run];
    for step in steps {
        let mut next = guess.clone();
        step(&mut trials, &mut next);
        if trials.is_spent() {
            return Learned {
                example: guess.example,
                conditions: guess.conditions,
                rate: Rate::default(),
                is_finished: false,
            };
        }
        guess = next;
    }
    let rate = trials.rate_within(&guess.conditions);
    if bounds_share && guess.is_partial() && !is_huge(&guess.example) {
        let bound = sizes::bound_on_share(&mut trials, &guess);
        guess.conditions.extend(bound);
    }
    Learned { example: guess.example, conditions: guess.conditions, rate, is_finished: true }
}

/// The conditions for a failure that no trial has been made for. They name the case's own format,
/// and every way in which its kind is not the simplest.
pub fn first_guess(case: &Case, featureless: &Featureless) -> Vec<Condition> {
    let mut conditions = vec![Condition::Format(Class::These(vec![case.format]))];
    conditions.extend(Condition::on_kind(case));
    conditions.extend(Condition::on_views(case, featureless));
    for axis in [Axis::Layers, Axis::Levels, Axis::Samples] {
        if axis.get(case) > 1 {
            conditions.push(Condition::AtLeast(axis, 2));
        }
    }
    if is_huge(case) {
        conditions.push(Condition::Padded(HUGE));
    }
    conditions
}

/// What the learner believes so far.
#[derive(Clone)]
struct Guess {
    example: Case,
    /// The example always meets these conditions.
    conditions: Vec<Condition>,
    /// How often the example's kind of image fails, at sizes that meet the conditions.
    rate_by_size: Rate,
    /// How many of the failing cases so far differ from the example in only one respect.
    near_failures: usize,
}

impl Guess {
    fn of(example: Case, featureless: &Featureless) -> Self {
        let conditions = first_guess(&example, featureless);
        Self { example, conditions, rate_by_size: Rate::default(), near_failures: 0 }
    }

    /// Whether the failure comes and goes with the size, in a way that no condition explains.
    fn is_partial(&self) -> bool {
        self.rate_by_size.held() > 0
    }

    /// How many cases outside a condition have to pass, for it to be believed. `rate` is that of
    /// the failures inside it.
    fn results_to_rule_out(&self, trials: &Trials, rate: f64) -> u32 {
        /// So many would have failed if the bug were as common outside. The margin is wide, so that
        /// a second way into the bug shows even if few of those cases take it.
        const EXPECTED_FAILURES: f64 = 200.0;
        /// A bug at few sizes, or at huge ones, may be rarer by this much on other kinds of image.
        const RARER_ELSEWHERE: f64 = 10.0;
        let margin =
            if self.is_partial() && !trials.is_only_trigger { RARER_ELSEWHERE } else { 1.0 };
        ((EXPECTED_FAILURES * margin / rate) as u32).min(trials.budget.most_trials())
    }
}
