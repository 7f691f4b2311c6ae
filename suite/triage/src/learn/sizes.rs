//! Finds at which sizes the example's kind of image fails.
//!
//! A bound on a size is kept only if it explains the failure, so that every size within the bounds
//! fails. Otherwise the example's extent is an accident, and the bug is called *partial*.

use super::neighbours::{has_extent, resized};
use super::trials::{Sampled, Trials, Until};
use super::{Guess, Rate, Trial, shrink};
use crate::case::Case;
use crate::finding::{Condition, HUGE, is_huge};
use crate::generate::{self, Axis, complexity, kind_complexity};
use crate::promises::Stage;

/// The sizes outside the bounds that have to pass. If the bounds were an accident, the example's
/// neighbours would be among those that fail, and half of these sizes are near it.
const SIZES_OUTSIDE: usize = 128;

/// The most levels or samples that an image can have.
const MOST_COUNT: u32 = 16;

/// The failing kinds whose share of sizes is measured. The bound has to hold for the worst kind.
const KINDS_FOR_SHARE: usize = 32;
/// With fewer results, one kind's share is mostly noise.
const RESULTS_FOR_SHARE: u32 = 12;
/// Room above the largest share that was seen, for kinds that were not measured.
const SHARE_MARGIN: f64 = 0.15;
/// A bug that needs a wider bound than a half fails at nearly every size on some kind that was not
/// measured. That kind would then be new on the next seed.
const MOST_QUARTERS: u32 = 2;

pub(super) fn describe(trials: &mut Trials, guess: &mut Guess) {
    trials.failing = vec![guess.example.clone()];
    if trials.stage < Stage::Image {
        return;
    }
    measure(trials, guess);
    // Shrinking keeps the size, at which a simpler kind of image may just happen to pass.
    while guess.is_partial() {
        let Some(simpler) = simpler_kind_at_another_size(trials, guess) else { break };
        *guess = Guess::of(shrink::step_by_step(trials, simpler), trials.featureless);
        trials.failing = vec![guess.example.clone()];
        measure(trials, guess);
    }
}

/// Replaces the guess's conditions on size, and measures how many sizes inside them fail.
fn measure(trials: &mut Trials, guess: &mut Guess) {
    guess.conditions.retain(|condition| !condition.is_on_size());
    let example = guess.example.clone();
    if is_huge(&example) {
        // Being huge is a condition only if the promise holds at a small size. A promise about
        // oversize images never applies there, and so needs no such condition.
        let until = Until { failures: 1, results: trials.budget.enough_failures() };
        if trials.sample(resized(&example, false), &[], until).rate.held() > 0 {
            guess.conditions.push(Condition::Padded(HUGE));
        }
    } else {
        let bounds = bounds(trials, &example);
        guess.conditions.extend(bounds);
    }

    let mut inside = sample_inside(trials, guess);
    let is_exact = |condition: &&Condition| match condition {
        Condition::Exactly(axis, _) => *axis <= Axis::Layers,
        _ => false,
    };
    let has_two_exact_sizes = guess.conditions.iter().filter(is_exact).count() > 1;
    if inside.rate.held() > 0 || has_two_exact_sizes {
        let before = guess.conditions.clone();
        guess.conditions = before.iter().filter_map(without_number).collect();
        if guess.conditions != before {
            inside = sample_inside(trials, guess);
        }
    }
    guess.rate_by_size = inside.rate;
    trials.failing.extend(inside.failing);
}

/// The tightest bounds that hold every failing size that can be found.
fn bounds(trials: &mut Trials, example: &Case) -> Vec<Condition> {
    let mut bounds = Vec::new();
    for axis in Axis::ALL {
        if axis.get(example) == 1 || !holds_below(trials, example, axis) {
            continue;
        }
        let value = axis.get(example);
        if holds_above(trials, example, axis) {
            bounds.push(Condition::Exactly(axis, value));
        } else {
            bounds.push(Condition::AtLeast(axis, value));
        }
    }
    for case in resized(example, false).take(SIZES_OUTSIDE) {
        let featureless = trials.featureless;
        let is_outside = |case: &Case| !Condition::all_met(&bounds, case, featureless);
        if let (Trial::Fails, case) = trials.attempt(case, is_outside) {
            bounds =
                bounds.iter().filter_map(|bound| bound.widened_to(&case, featureless)).collect();
        }
    }
    bounds
}

/// A size is a condition only if the promise holds below it. So six layers are no condition for a
/// cube, which cannot have fewer.
fn holds_below(trials: &mut Trials, example: &Case, axis: Axis) -> bool {
    let kind = Condition::on_kind(example);
    let value = axis.get(example);
    let is_smaller_twin = |case: &Case| {
        Condition::on_kind(case) == kind
            && case.format == example.format
            && complexity(case) < complexity(example)
    };
    for lower in [value - 1, value / 2, 1] {
        let smaller = example.with(|case| axis.set(case, lower));
        if let (Trial::Holds, _) = trials.attempt(smaller, is_smaller_twin) {
            return true;
        }
    }
    false
}

/// Whether larger sizes pass, and none fails. That the device supports none is no evidence.
fn holds_above(trials: &mut Trials, example: &Case, axis: Axis) -> bool {
    let value = axis.get(example);
    let mut has_held = false;
    for larger in generate::edge_sizes() {
        if larger <= value || (axis >= Axis::Levels && larger > MOST_COUNT) {
            continue;
        }
        match trials.attempt(with_size(example, axis, larger), |case| axis.get(case) > value).0 {
            Trial::Fails => return false,
            Trial::Holds => has_held = true,
            Trial::Unknown => {}
        }
    }
    has_held
}

/// The case with one size changed, and wide enough for its levels.
fn with_size(case: &Case, axis: Axis, value: u32) -> Case {
    let mut case = case.clone();
    axis.set(&mut case, value);
    if axis == Axis::Levels {
        case.extent[0] = case.extent[0].max(1 << (value - 1));
    }
    case
}

/// What is left of a condition if the example's extent and number of layers are accidents.
fn without_number(condition: &Condition) -> Option<Condition> {
    match *condition {
        Condition::Exactly(axis, _) | Condition::AtLeast(axis, _) if axis <= Axis::Depth => None,
        Condition::Exactly(Axis::Layers, _) | Condition::AtLeast(Axis::Layers, _) => {
            Some(Condition::AtLeast(Axis::Layers, 2))
        }
        _ => Some(condition.clone()),
    }
}

fn sample_inside(trials: &mut Trials, guess: &Guess) -> Sampled {
    let until = Until {
        failures: trials.budget.enough_failures(),
        results: trials.budget.most_trials() / 4,
    };
    let mut sampled = trials.sample(guess.other_sizes(&guess.example), &guess.conditions, until);
    // The example fails, even if no other size that was tried does.
    if sampled.rate.failed == 0 {
        sampled.rate.add(Trial::Fails);
    }
    sampled
}

fn simpler_kind_at_another_size(trials: &mut Trials, guess: &Guess) -> Option<Case> {
    let example = &guess.example;
    let rank = |case: &Case| {
        (kind_complexity(case), case.samples > 1, case.mip_levels > 1, case.array_layers > 1)
    };
    let mut kinds = generate::simpler_kinds(example);
    kinds.extend([
        Case { format: Case::default().format, ..example.clone() },
        Case { samples: 1, ..example.clone() },
        Case { mip_levels: 1, ..example.clone() },
        Case { array_layers: 1, ..example.clone() },
    ]);
    kinds.retain(|kind| kind != example);
    let affordable = trials.budget.most_trials() as usize / kinds.len().max(1);
    let sizes = guess.sizes_per_kind().min(affordable);
    let huge = is_huge(example);
    let cases = kinds.iter().flat_map(|kind| resized(kind, huge).take(sizes));
    let limit = rank(example);
    trials.first_failure(cases, |case| rank(case) < limit && (huge || !is_huge(case)))
}

/// A bug at few sizes has wide conditions, inside which a second bug could hide. So they also say
/// at how many sizes a kind of image may fail.
pub(super) fn bound_on_share(trials: &mut Trials, guess: &Guess) -> Option<Condition> {
    let mut kinds = trials.failing.clone();
    kinds.retain(|case| trials.meets(&guess.conditions, case));
    let mut largest = guess.rate_by_size.value();
    let stride = kinds.len().div_ceil(KINDS_FOR_SHARE).max(1);
    for kind in kinds.iter().step_by(stride) {
        let share = Rate::share_of_sizes(kind, |case| trials.attempt(case, |_| true).0);
        if share.known >= RESULTS_FOR_SHARE {
            largest = largest.max(share.value());
        }
    }
    let quarters = ((largest + SHARE_MARGIN) * 4.0).ceil() as u32;
    if quarters <= MOST_QUARTERS && !trials.is_spent() {
        Some(Condition::Share(quarters))
    } else {
        None
    }
}

impl Guess {
    /// The case at endless other sizes, at which the exact conditions on size are still met.
    pub(super) fn other_sizes(&self, case: &Case) -> impl Iterator<Item = Case> + use<> {
        let conditions = self.conditions.clone();
        resized(case, is_huge(&self.example)).map(move |mut case| {
            for condition in &conditions {
                match *condition {
                    Condition::Exactly(axis, value) => axis.set(&mut case, value),
                    Condition::AtLeast(axis, value) if axis.get(&case) < value => {
                        let larger = value + axis.get(&case) % 2;
                        axis.set(&mut case, larger);
                    }
                    _ => {}
                }
            }
            case
        })
    }

    /// At how many sizes another kind of image has to pass, before it is taken not to have the bug.
    pub(super) fn sizes_per_kind(&self) -> usize {
        /// If the kind had the bug, this many of the sizes would be expected to fail. The chance
        /// that none of them fails is then one in 400.
        const EXPECTED_FAILURES: f64 = 6.0;
        /// A bound in texels is another bound in blocks, so one size is too few for a format.
        const SIZES_FOR_A_BOUND: usize = 4;
        if self.is_partial() {
            (EXPECTED_FAILURES / self.rate_by_size.value()).ceil() as usize
        } else if has_extent(&self.example) {
            SIZES_FOR_A_BOUND
        } else {
            1
        }
    }
}
