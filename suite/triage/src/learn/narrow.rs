//! Adds conditions that all of a bug's failures meet, and that many passing cases do not.
//!
//! The example shows no such condition where it agrees with the simplest image: a bug of 2D images
//! alone shrinks to the same case as a bug of all images. A condition that fits the samples may
//! also be an accident of them. So cases that miss only it are put to the driver, enough of them
//! that the bug would show if it were there.

use std::collections::BTreeSet;

use super::Guess;
use super::formats::MOST_LISTED;
use super::trials::{Trials, Until};
use super::widen::{explore, is_another_bug};
use crate::case::Case;
use crate::finding::{Class, Condition, is_huge, values_of};
use crate::generate::Axis;
use crate::promises::Stage;
use crate::registry::{Field, MODIFIER_LINEAR, SType};

/// More added conditions than this make a signature hard to read, and are seldom the bug's own.
const MOST_ADDED: usize = 3;
/// Each candidate that is refuted adds a failing case, which rules out others with it.
const MOST_CANDIDATES: usize = 12;

/// A candidate has to exclude one in so many of the samples, or it is not worth its trials.
const WORTH_ONE_IN: usize = 6;

/// A candidate is not added unless the budget allows so many trials outside it that this many would
/// have failed, had the bug been as common there.
const FEWEST_EXPECTED_FAILURES: u32 = 10;

/// A list of formats is believed once there are this many failures for each. With fewer, other
/// formats may simply not have come up yet.
const FAILURES_PER_FORMAT: usize = 8;

/// How often the learner explores again, at most, before it says that every case fails.
const EXTRA_EXPLORATIONS: usize = 3;

pub(super) fn run(trials: &mut Trials, guess: &mut Guess) {
    if trials.stage < Stage::Query {
        return;
    }
    let mut refuted = Vec::new();
    let mut added = 0;
    for _ in 0..MOST_CANDIDATES {
        let Some(candidate) = best_candidate(trials, guess, &refuted) else { break };
        if !is_needed(trials, guess, &candidate) {
            refuted.push(candidate);
            continue;
        }
        guess.conditions.retain(|condition| !candidate.implies(condition));
        guess.conditions.push(candidate);
        added += 1;
        if added == MOST_ADDED {
            break;
        }
    }
    // It takes more evidence to say that every case fails, since for a crash that would end the run.
    for _ in 0..EXTRA_EXPLORATIONS {
        if guess.conditions.is_empty() && trials.rate_within(&[]).held() == 0 {
            explore(trials, guess);
        }
    }
}

/// The candidate that excludes the most passing cases. The simplest candidate wins a tie.
fn best_candidate(trials: &Trials, guess: &Guess, refuted: &[Condition]) -> Option<Condition> {
    let is_inside = |case: &&Case| trials.meets(&guess.conditions, case);
    let failing: Vec<_> = trials.failing.iter().filter(is_inside).collect();
    let mut passing: Vec<_> = trials.passing.iter().filter(is_inside).collect();
    passing.retain(|case| !trials.may_be_refused_early(case, &guess.example));
    // The earlier failures are all near the example, and would make any candidate look unimportant.
    let sampled =
        trials.failing[guess.near_failures..].iter().filter(is_inside).count() + passing.len();
    let mut most_excluded = sampled / WORTH_ONE_IN;
    let mut best = None;
    for candidate in candidates(trials, guess, &failing, &passing) {
        let is_met = |case: &Case| candidate.is_met(case, trials.featureless);
        if refuted.contains(&candidate) || !failing.iter().all(|case| is_met(case)) {
            continue;
        }
        let excluded = passing.iter().filter(|case| !is_met(case)).count();
        if excluded > most_excluded {
            most_excluded = excluded;
            best = Some(candidate);
        }
    }
    best
}

/// Whether enough cases that miss only the candidate pass. A failure among them refutes it.
fn is_needed(trials: &mut Trials, guess: &Guess, candidate: &Condition) -> bool {
    let with = |condition: Condition| [&guess.conditions[..], &[condition]].concat();
    let inside = with(candidate.clone());
    let outside = with(candidate.clone().negated());
    let rate = trials.rate_within(&inside).value();
    let wanted = guess.results_to_rule_out(trials, rate);
    let expected_failures = f64::from(wanted) * rate;
    let fewest_failures = FEWEST_EXPECTED_FAILURES.min(trials.budget.enough_failures());
    if expected_failures < f64::from(fewest_failures) {
        return false;
    }
    let mut mates = trials.passing.clone();
    mates.retain(|case| trials.meets(&outside, case));
    let mut passed = 0;
    // A failure that is another bug's does not refute the candidate, so sampling goes on past it.
    for _ in 0..trials.budget.enough_failures() {
        let until = Until { failures: 1, results: wanted - passed };
        let sampled = trials.sample_kinds(&outside, &mates, until);
        passed += sampled.rate.held();
        let Some(failure) = sampled.failing.into_iter().next() else { break };
        if !is_another_bug(trials, guess, &failure) {
            trials.failing.push(failure);
            return false;
        }
    }
    passed >= wanted / 2
}

/// Conditions that might tell the failing cases from the passing ones, the simplest first.
fn candidates(
    trials: &Trials,
    guess: &Guess,
    failing: &[&Case],
    passing: &[&Case],
) -> Vec<Condition> {
    let example = &guess.example;
    let mut all = Condition::on_kind(example);
    all.extend(Condition::on_views(example, trials.featureless));
    all.push(Condition::Type(distinct(failing, |case| [case.image_type])));
    all.push(Condition::Tiling(distinct(failing, |case| [case.tiling])));
    all.extend(example.usage().bits().map(Condition::Usage));

    all.extend(Class::all().map(Condition::Format));
    let formats = distinct(failing, |case| [case.format]);
    // A failure that needs a huge image is met too seldom to tell one format from its like.
    if formats.len() <= MOST_LISTED.min(failing.len() / FAILURES_PER_FORMAT) && !is_huge(example) {
        all.push(Condition::Format(Class::These(formats)));
    }
    all.extend(Class::all().map(|class| Condition::Format(class).negated()));

    let linear = Condition::Modifier(vec![MODIFIER_LINEAR]);
    all.extend([linear.clone(), linear.negated()]);
    if let Some(modifiers) = only_passing(failing, passing, Case::modifiers) {
        all.push(Condition::Modifier(modifiers).negated());
    }

    let links = distinct(passing, |case| case.chain.iter().map(|link| link.s_type));
    for field in links.iter().copied().flat_map(scalar_members) {
        if let Some(values) = only_passing(failing, passing, |case| values_of(case, field)) {
            all.push(Condition::Member(field, values).negated());
        }
    }

    if trials.stage >= Stage::Image {
        all.push(Condition::AtLeast(Axis::Samples, 2));
        // The levels and layers of a huge image are only ways to make it huge.
        if !is_huge(example) {
            all.extend([Axis::Levels, Axis::Layers].map(|axis| Condition::AtLeast(axis, 2)));
            let counts = [Axis::Samples, Axis::Levels, Axis::Layers];
            all.extend(counts.map(|axis| Condition::Exactly(axis, 1)));
        }
    }

    let flags = distinct(passing, |case| case.flags().bits());
    all.extend(flags.into_iter().map(|flag| Condition::Flag(flag).negated()));
    all.extend(links.into_iter().map(|s_type| Condition::Link(s_type).negated()));
    all
}

fn distinct<'a, T: Ord, I: IntoIterator<Item = T>>(
    cases: &[&'a Case],
    values: impl Fn(&'a Case) -> I,
) -> Vec<T> {
    let set: BTreeSet<T> = cases.iter().copied().flat_map(values).collect();
    set.into_iter().collect()
}

/// The values that only passing cases have, if they are few. The generator seldom draws some values
/// of a struct's member, so a list of those that failed would leave out too many.
fn only_passing<'a, T: Ord, I: IntoIterator<Item = T>>(
    failing: &[&'a Case],
    passing: &[&'a Case],
    values: impl Fn(&'a Case) -> I,
) -> Option<Vec<T>> {
    let failed = distinct(failing, &values);
    let mut passed = distinct(passing, &values);
    passed.retain(|value| !failed.contains(value));
    if (1..=MOST_LISTED).contains(&passed.len()) { Some(passed) } else { None }
}

/// The members of a chained struct that no other condition speaks of.
fn scalar_members(s_type: SType) -> Vec<Field> {
    let spoken_of =
        [SType::CREATE_FLAGS2, SType::USAGE_FLAGS2, SType::DRM_FORMAT_MODIFIER_EXPLICIT];
    let Some(schema) = s_type.schema() else { return Vec::new() };
    if spoken_of.contains(&s_type) {
        return Vec::new();
    }
    let scalars = (0..schema.members.len()).filter(|index| !schema.is_count(*index));
    scalars.map(|index| Field::new(s_type, index)).collect()
}
