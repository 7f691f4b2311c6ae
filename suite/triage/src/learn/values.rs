//! Tries the example with each other value of a condition that takes several.
//!
//! Such a case differs from the example in one respect, so it seldom runs into another bug.

use super::trials::Trials;
use super::{Guess, Trial};
use crate::case::Case;
use crate::finding::Condition;
use crate::registry::{ImageType, MODIFIER_LINEAR, Tiling, Usage};

/// Shrinking has already tried the simpler values, so only those beyond the example's are left.
pub(super) fn widen(trials: &mut Trials, guess: &mut Guess) {
    let example = guess.example.clone();
    for index in 0..guess.conditions.len() {
        let mut fails = |variant| test_variant(trials, guess, variant, index) == Trial::Fails;
        guess.conditions[index] = match guess.conditions[index] {
            Condition::Type(_) if example.image_type == ImageType::D1 => {
                if !fails(Case { image_type: ImageType::D3, ..example.clone() }) {
                    continue;
                }
                Condition::Type(vec![ImageType::D1, ImageType::D3])
            }
            Condition::Tiling(_) if example.tiling == Tiling::LINEAR => {
                if !fails(example.with(|case| case.set_modifiers([MODIFIER_LINEAR]))) {
                    continue;
                }
                Condition::Tiling(vec![Tiling::LINEAR, Tiling::DRM_FORMAT_MODIFIER])
            }
            Condition::Usage(own) if own == example.usage() => {
                let mut failing = own;
                let untried = Usage(Usage::NAMES.all_bits()) - own - Usage::TRANSFER_SRC;
                for usage in untried.bits() {
                    if fails(example.with(|case| case.set_usage(usage))) {
                        failing |= usage;
                    }
                }
                Condition::Usage(failing)
            }
            _ => continue,
        };
    }
}

/// Whether a variant of the example fails at some size. It has to miss the condition at `changed`,
/// and to meet all the others.
pub(super) fn test_variant(
    trials: &mut Trials,
    guess: &Guess,
    variant: Case,
    changed: usize,
) -> Trial {
    let mut conditions = guess.conditions.clone();
    conditions[changed] = conditions[changed].clone().negated();
    let featureless = trials.featureless;
    let keeps_modifier = guess.conditions[changed].is_on_format();
    let is_wanted = |case: &Case| {
        // A format that lacks the example's modifier gets another, and so proves nothing.
        (!keeps_modifier || case.modifiers().eq(guess.example.modifiers()))
            && Condition::all_met(&conditions, case, featureless)
    };
    /// The usages are the most values that a condition has, besides the formats.
    const VALUES: usize = 24;
    let sizes = guess.sizes_per_kind().min(trials.budget.most_trials() as usize / VALUES);
    let other_sizes = guess.other_sizes(&variant);
    let mut result = Trial::Unknown;
    for case in [variant].into_iter().chain(other_sizes).take(sizes) {
        match trials.attempt(case, is_wanted) {
            (Trial::Fails, case) => {
                trials.failing.push(case);
                return Trial::Fails;
            }
            (Trial::Holds, _) => result = Trial::Holds,
            (Trial::Unknown, _) => {}
        }
    }
    result
}
