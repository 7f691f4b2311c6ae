//! Drops each condition that is only one way to reach the failure.
//!
//! For each condition, cases of all kinds that miss it alone are tried. If some of them fail and the
//! condition still stays, they are another way into the bug or another bug. The caller then sees
//! that the conditions do not cover them, and has them learned in their turn.

use super::neighbours::resized;
use super::trials::{Sampled, Trials, Until};
use super::{Guess, Trial};
use crate::case::Case;
use crate::finding::{Condition, is_huge};
use crate::generate::Axis;
use crate::oracle::COPYING;
use crate::promises::Stage;
use crate::registry::Usage;

/// Outside a needless condition, at least this share of the usual rate fails. A second bug that
/// has half of the cases there stays below it.
const AS_OFTEN: f64 = 0.85;

/// The same limit for the trigger of a crash that shows at few sizes.
const AS_OFTEN_IF_PARTIAL: f64 = 0.2;

/// A kind of image that fails at this many sizes in a row fails at most of them.
const SIZES_IN_A_ROW: u32 = 8;
/// If the example's bug would give such a row with no more than this chance, the row is another bug's.
const UNLIKELY: f64 = 0.01;

pub(super) fn run(trials: &mut Trials, guess: &mut Guess) {
    if trials.stage < Stage::Query {
        return;
    }
    guess.near_failures = trials.failing.len();
    let usual = explore(trials, guess);
    let until = Until {
        failures: trials.budget.enough_failures(),
        results: guess.results_to_rule_out(trials, usual),
    };
    for index in (0..guess.conditions.len()).rev() {
        // All samples are huge if the example is, and shrinking has tried the small sizes.
        if matches!(guess.conditions[index], Condition::Padded(_)) {
            continue;
        }
        let mut outside = guess.conditions.clone();
        outside[index] = outside[index].clone().negated();
        let sampled = trials.sample_kinds(&outside, &[], until);
        if is_needless(trials, guess, index, &sampled, usual) {
            guess.conditions.remove(index);
            trials.failing.extend(sampled.failing);
        }
    }
}

/// Tries cases of all kinds that meet the conditions, and returns their rate of failures.
pub(super) fn explore(trials: &mut Trials, guess: &Guess) -> f64 {
    let until = Until {
        failures: trials.budget.failures_to_explore(),
        results: trials.budget.most_trials() / 2,
    };
    let mut sampled = trials.sample_kinds(&guess.conditions, &[], until);
    // A rate of zero would make every condition look needless, so one failure is assumed.
    let least_rate = 1.0 / f64::from(sampled.rate.known.max(1));
    let rate = sampled.rate.value().max(least_rate);
    sampled.failing.retain(|case| !is_another_bug(trials, guess, case));
    trials.failing.extend(sampled.failing);
    rate
}

/// Whether the samples `outside` the condition at `index` show that the bug does not need it.
/// `usual` is the rate of failures among the cases that meet all conditions.
fn is_needless(
    trials: &mut Trials,
    guess: &Guess,
    index: usize,
    outside: &Sampled,
    usual: f64,
) -> bool {
    let condition = &guess.conditions[index];
    let Some(first) = outside.failing.first() else {
        // An image needs some usage to be written and read at all, and any other would do as well.
        let ways_in_and_out = COPYING | Usage::SAMPLED;
        let is_usage_to_use = trials.stage == Stage::Bound
            && matches!(condition, Condition::Usage(usage) if usage.any(ways_in_and_out));
        return is_usage_to_use && outside.rate.known == 0;
    };
    if guess.is_partial() {
        // The rate of a bug at few sizes differs from kind to kind, so a far lower rate is enough.
        let least = if trials.is_only_trigger { AS_OFTEN_IF_PARTIAL * usual } else { 0.0 };
        return outside.rate.value() >= least && !is_another_bug(trials, guess, first);
    }
    if outside.rate.value() >= AS_OFTEN * usual {
        return true;
    }
    condition.is_on_format() && fails_with_format_and_size(trials, &guess.example, first)
}

/// Whether the example's kind fails with the other case's format and size. The formats that passed
/// then did so only at the few sizes that were tried.
fn fails_with_format_and_size(trials: &mut Trials, example: &Case, other: &Case) -> bool {
    let mut case = Case { format: other.format, ..example.clone() };
    for axis in Axis::SIZES {
        axis.set(&mut case, axis.get(other));
    }
    trials.attempt(case, |_| true).0 == Trial::Fails
}

/// Whether a failing case is of a kind that fails at most small sizes, although the example's kind
/// fails at few, or only at huge ones.
pub(super) fn is_another_bug(trials: &mut Trials, guess: &Guess, case: &Case) -> bool {
    let row = SIZES_IN_A_ROW.min(trials.budget.enough_failures());
    let rate_when_small = if is_huge(&guess.example) { 0.0 } else { guess.rate_by_size.value() };
    if rate_when_small.powi(row as i32) > UNLIKELY {
        return false;
    }
    let mut failed = 0;
    for other in resized(case, false).take(2 * row as usize) {
        match trials.attempt(other, |other| other != case).0 {
            Trial::Holds => return false,
            Trial::Fails => failed += 1,
            Trial::Unknown => {}
        }
        if failed == row {
            return true;
        }
    }
    false
}
