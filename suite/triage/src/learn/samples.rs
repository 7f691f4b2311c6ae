//! Learns conditions from samples alone, where no trial can be made, as with two recordings.

use crate::case::Case;
use crate::finding::{Class, Condition, Featureless, padded_bytes};
use crate::generate::Axis;

/// A longer list of formats or modifiers tells a reader nothing.
const MOST_VALUES: usize = 6;

/// Draws in a row are of one kind, so about this many samples count as one piece of evidence.
const SAMPLES_PER_EVIDENCE: usize = 4;

/// A condition is taken only if its holding for all affected samples is less likely than this to be
/// chance. A few hundred conditions are looked at.
const CHANCE: f64 = 0.0002;

/// A condition also has to rule out one in so many of the unaffected samples that are left.
const RULES_OUT_ONE_IN: usize = 8;

/// Two lists of conditions replace one only if they leave this many times fewer unaffected samples.
/// With a lower bar, a change that shows at some sizes only would fall apart into many rows.
const GAIN_OF_SPLIT: usize = 10;

/// That gain is measured on this many unaffected samples: at least enough to tell, and at most as
/// many as can be gone through quickly for each way to split.
const SAMPLES_FOR_SPLIT: std::ops::RangeInclusive<usize> = 50..=400;

/// Cases that a change has affected, and cases that it has not.
pub struct Samples<'a> {
    pub affected: Vec<&'a Case>,
    pub unaffected: Vec<&'a Case>,
    pub featureless: &'a Featureless,
}

impl<'a> Samples<'a> {
    /// Lists of conditions, such that each affected sample meets one and few unaffected ones meet any.
    pub fn alternatives(&self) -> Vec<Vec<Condition>> {
        let traits = self.traits();
        let (conditions, mut left) = self.conditions_among(&traits);
        if left.len() < *SAMPLES_FOR_SPLIT.start() {
            return vec![conditions];
        }
        left.truncate(*SAMPLES_FOR_SPLIT.end());
        // A split has to leave fewer unaffected samples than this.
        let mut fewest_left = left.len() / GAIN_OF_SPLIT + 1;
        let mut best_divider = None;
        for divider in &traits {
            let halves = self.halves(divider, &left);
            if halves.iter().any(|half| half.affected.is_empty()) {
                continue;
            }
            let still_left = halves.iter().map(|half| half.conditions_among(&traits).1.len()).sum();
            if still_left < fewest_left {
                fewest_left = still_left;
                best_divider = Some(divider);
            }
        }
        match best_divider {
            Some(divider) => {
                self.halves(divider, &self.unaffected).iter().flat_map(Self::alternatives).collect()
            }
            None => vec![conditions],
        }
    }

    /// Conditions that all affected samples meet, and the unaffected ones that meet them too.
    fn conditions_among(&self, traits: &[Condition]) -> (Vec<Condition>, Vec<&'a Case>) {
        // Of conditions that rule out as many, the first is taken, so the simplest come first.
        let mut candidates = traits.to_vec();
        candidates.extend(self.bounds());
        candidates.extend(traits.iter().cloned().map(Condition::negated));
        candidates.retain(|candidate| {
            self.affected.iter().all(|case| candidate.is_met(case, self.featureless))
        });

        let evidence = self.affected.len().div_ceil(SAMPLES_PER_EVIDENCE);
        let mut conditions = Vec::new();
        let mut left = self.unaffected.clone();
        loop {
            let meeting = |candidate: &Condition| {
                left.iter().filter(|case| candidate.is_met(case, self.featureless)).count()
            };
            let counted = candidates.iter().map(|candidate| (meeting(candidate), candidate));
            let is_telling = |(meeting, candidate): &(usize, &Condition)| {
                // A list was made to fit, so one sample for each of its values is no evidence.
                let evidence = evidence.saturating_sub(listed_values(candidate));
                let rules_out_enough =
                    (left.len() - meeting) * RULES_OUT_ONE_IN >= left.len().max(1);
                let share_meeting = *meeting as f64 / left.len() as f64;
                rules_out_enough && share_meeting.powi(evidence as i32) < CHANCE
            };
            let Some((_, best)) = counted.filter(is_telling).min_by_key(|(meeting, _)| *meeting)
            else {
                break;
            };
            left.retain(|case| best.is_met(case, self.featureless));
            conditions.push(best.clone());
        }
        // A later condition may have made an earlier one needless.
        for index in (0..conditions.len()).rev() {
            let removed = conditions.remove(index);
            let meets_rest =
                |case: &&&Case| Condition::all_met(&conditions, case, self.featureless);
            if self.unaffected.iter().filter(meets_rest).count() > left.len() {
                conditions.insert(index, removed);
            }
        }
        conditions.sort_by_cached_key(Condition::rank);
        (conditions, left)
    }

    /// Every trait that some sample has, and the conditions on featureless formats and on views.
    fn traits(&self) -> Vec<Condition> {
        let mut traits = vec![
            Condition::Format(Class::Featureless),
            Condition::View(Class::Featureless),
            Condition::OtherView,
        ];
        for case in self.affected.iter().chain(&self.unaffected) {
            for one in Condition::traits(case) {
                if !traits.contains(&one) {
                    traits.push(one);
                }
            }
        }
        traits.sort_by_cached_key(Condition::rank);
        traits
    }

    /// The values and the sizes that the affected samples keep to.
    fn bounds(&self) -> Vec<Condition> {
        fn distinct<T: Ord>(values: impl Iterator<Item = T>) -> Vec<T> {
            values.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
        }
        let cases = || self.affected.iter();
        let mut bounds = vec![
            Condition::Type(distinct(cases().map(|case| case.image_type))),
            Condition::Tiling(distinct(cases().map(|case| case.tiling))),
            Condition::Format(Class::These(distinct(cases().map(|case| case.format)))),
            Condition::Modifier(distinct(cases().flat_map(|case| case.modifiers()))),
        ];
        bounds.retain(|bound| listed_values(bound) <= MOST_VALUES);
        if let Some(least) = cases().map(|case| padded_bytes(case).max(1)).min() {
            bounds.push(Condition::Padded(least.ilog2()));
        }
        for axis in Axis::ALL {
            match distinct(cases().map(|case| axis.get(case).max(1)))[..] {
                [] => {}
                [only] => bounds.push(Condition::Exactly(axis, only)),
                [least, .., most] => {
                    bounds.push(Condition::AtLeast(axis, 1 << least.ilog2()));
                    bounds.push(
                        Condition::AtLeast(axis, 2u32.saturating_pow(most.ilog2() + 1)).negated(),
                    );
                }
            }
        }
        bounds
    }

    /// Splits the affected samples into those that meet the divider and those that do not.
    fn halves(&self, divider: &Condition, unaffected: &[&'a Case]) -> [Self; 2] {
        let (with, without) =
            self.affected.iter().partition(|case| divider.is_met(case, self.featureless));
        [with, without].map(|affected| Self {
            affected,
            unaffected: unaffected.to_vec(),
            featureless: self.featureless,
        })
    }
}

fn listed_values(condition: &Condition) -> usize {
    match condition {
        Condition::Format(Class::These(formats)) => formats.len(),
        Condition::Modifier(modifiers) => modifiers.len(),
        _ => 0,
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::finding::Signature;
    use crate::registry::{Format, ImageType, Tiling};

    fn cases() -> Vec<Case> {
        let mut random = fastrand::Rng::with_seed(1);
        let formats: Vec<_> = Format::all().collect();
        let draw = |_| Case {
            format: formats[random.usize(..formats.len())],
            image_type: ImageType::ALL[random.usize(..3)],
            tiling: [Tiling::OPTIMAL, Tiling::LINEAR][random.usize(..2)],
            extent: [random.u32(1..500), random.u32(1..500), 1],
            mip_levels: random.u32(1..3),
            ..Case::default()
        };
        (0..3000).map(draw).collect()
    }

    /// Of the cases that meet the conditions, one in so many is affected.
    #[rstest]
    #[case(&["tiling=LINEAR mipLevels>1"], 1)]
    #[case(&["format=compressed imageType=3D"], 1)]
    #[case(&["width>=256"], 1)]
    #[case::at_few_sizes(&["tiling=LINEAR"], 5)]
    #[case::two_changes(&["format=astc", "imageType=1D tiling=LINEAR"], 1)]
    fn the_conditions_of_a_change_are_found(#[case] expected: &[&str], #[case] one_in: u32) {
        let (cases, featureless) = (cases(), &Featureless::default());
        let areas: Vec<_> =
            expected.iter().map(|text| Signature::parse_call_conditions(text).unwrap()).collect();
        let is_affected = |case: &&Case| {
            areas.iter().any(|area| area.is_met(case, featureless))
                && case.extent[1].is_multiple_of(one_in)
        };
        let (affected, unaffected) = cases.iter().partition(is_affected);
        let found = Samples { affected, unaffected, featureless }.alternatives();
        assert_eq!(found.len(), areas.len(), "{found:?}");
        assert!(areas.iter().all(|area| found.contains(&area.conditions)), "{found:?}");
    }
}
