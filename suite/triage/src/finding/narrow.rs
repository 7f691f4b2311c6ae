//! Adds conditions that all of a bug's failures meet and that many passing cases do not.
//!
//! Such a condition may be an accident of the failures so far. So cases that miss only it are put
//! to the driver, enough of them that the bug would show if it were there.

use std::collections::BTreeSet;

use super::class::Class;
use super::condition::values_of;
use super::sample::Samples;
use super::sizes::{LARGE, Share, is_huge, resized};
use super::{Condition, Precision, Trial};
use crate::case::Case;
use crate::generate::Axis;
use crate::promises::{Failure, Stage};
use crate::registry::{Field, MODIFIER_LINEAR, SType};

pub fn run(samples: &mut Samples, conditions: Vec<Condition>, is_regular: bool) -> Vec<Condition> {
    let plain = add(samples, conditions, is_regular, plain_candidates);
    if !samples.search.is_fatal || samples.share(&plain).held() == 0 {
        return plain;
    }
    // Lists and thresholds fit any few cases, so they are believed only if they explain them all.
    let fine = add(samples, plain.clone(), is_regular, fine_candidates);
    if samples.share(&fine).held() == 0 { fine } else { plain }
}

/// From the cases that failed and those that held, the plainest first.
type Candidates = fn(&Samples, &[&Case], &[Case]) -> Vec<Condition>;

fn add(
    samples: &mut Samples,
    mut conditions: Vec<Condition>,
    is_regular: bool,
    candidates: Candidates,
) -> Vec<Condition> {
    let (rounds, mut room) = samples.search.budget((24, 3), (8, 3));
    let mut rejected = Vec::new();
    for _ in 0..rounds {
        explore(samples, &conditions);
        let held = samples.held.iter().filter(|it| samples.meets(&conditions, it));
        let held: Vec<_> = held.cloned().collect();
        // A crash's trigger has to spare every case that passes. A signature need not tell all.
        let least =
            samples.search.budget(samples.share(&conditions).applied as usize / 5, 0).max(1);
        let failing: Vec<_> =
            samples.failing.iter().filter(|it| samples.meets(&conditions, it)).collect();
        let mut all = candidates(samples, &failing, &held);
        all.retain(|it| failing.iter().all(|case| samples.meets(std::slice::from_ref(it), case)));
        let scored = all.into_iter().map(|it| {
            let excluded =
                held.iter().filter(|case| !samples.meets(std::slice::from_ref(&it), case));
            (excluded.count(), it)
        });
        // Of equals the first, which is the plainest.
        let best = scored.filter(|(_, it)| !rejected.contains(it)).rev().max_by_key(|it| it.0);
        let Some((_, candidate)) = best.filter(|(count, _)| *count >= least && room > 0) else {
            break;
        };
        if is_needed(samples, &conditions, &candidate, &held, is_regular) {
            conditions.retain(|it| !candidate.implies(it));
            conditions.push(candidate);
            room -= 1;
        } else {
            rejected.push(candidate);
        }
    }
    conditions
}

/// Tries cases that meet the conditions, until enough of those have failed or held.
pub fn explore(samples: &mut Samples, conditions: &[Condition]) {
    let (trials, failures, passes) = samples.search.budget((1200, 300, 300), (200, 8, 48));
    let mut share = samples.share(conditions);
    for _ in 0..trials {
        if share.failed > failures || share.held() > passes && share.failed * 8 > failures {
            break;
        }
        let trial = samples.next(conditions, &[]);
        share.add(&trial);
        if let Trial::Broken(failure) = trial {
            samples.failing.push(failure.case);
        }
    }
}

/// Keeps a failure as one of the model's bug, or else as a lead. Returns which. Only one that is
/// `unlike` those so far is worth the trials that tell: of two bugs, one may need a huge image and
/// the other not, or one fail at all sizes and the other at few.
pub fn file(samples: &mut Samples, failure: Failure, unlike: bool) -> bool {
    let (model, search) = (&samples.model.case, &mut *samples.search);
    let is_other = unlike
        && !search.is_fatal
        && search.bounds.precision == Precision::Close
        && failure.stage >= Stage::Image
        && {
            let mut test = |case| search.probe(case, |_| true);
            if is_huge(model) {
                let mut share = Share::default();
                resized(&failure.case, false).take(8).for_each(|it| share.add(&test(it)));
                share.failed > 0
            } else {
                Share::of_kind(&failure.case, &mut test).exceeds(3)
                    && !Share::of_kind(model, &mut test).exceeds(1)
            }
        };
    if is_other {
        samples.leads.extend(samples.leads.is_empty().then_some(failure));
    } else {
        samples.failing.push(failure.case);
    }
    !is_other
}

fn is_needed(
    samples: &mut Samples,
    others: &[Condition],
    candidate: &Condition,
    held: &[Case],
    is_regular: bool,
) -> bool {
    let with = |condition: Condition| [others, &[condition]].concat();
    let (inside, outside) = (with(candidate.clone()), with(candidate.clone().negated()));
    let mates: Vec<_> = held.iter().filter(|it| samples.meets(&outside, it)).cloned().collect();
    // So many would have failed, if the bug were as common there. An irregular one may be far rarer.
    let least = if is_regular { 800 } else { 4000 };
    let (expected, least, most) = samples.search.budget((60.0, least, 8000), (8.0, 48, 400));
    let wanted = ((expected / samples.share(&inside).value()) as u32).max(least);
    let mut share = Share::default();
    for _ in 0..if wanted <= most { 4 * wanted } else { 0 } {
        match samples.next(&outside, &mates) {
            Trial::Broken(failure) if file(samples, (*failure).clone(), true) => return false,
            trial => share.add(&trial),
        }
        if share.held() >= wanted {
            break;
        }
    }
    share.held() >= wanted / 2
}

fn seen<'a, T: Ord, I: IntoIterator<Item = T>>(
    cases: impl IntoIterator<Item = &'a Case>,
    values: impl Fn(&'a Case) -> I,
) -> Vec<T> {
    cases.into_iter().flat_map(values).collect::<BTreeSet<_>>().into_iter().collect()
}

fn plain_candidates(samples: &Samples, failing: &[&Case], held: &[Case]) -> Vec<Condition> {
    let (model, failures) = (&samples.model.case, || failing.iter().copied());
    let mut all = Condition::on_kind(model);
    all.extend(Condition::on_views(model, &samples.search.bounds.featureless));
    all.push(Condition::Type(seen(failures(), |it| [it.image_type])));
    all.push(Condition::Tiling(seen(failures(), |it| [it.tiling])));
    all.extend(Class::all().map(Condition::Format));
    // A failure that needs a rare size is too seldom met to tell one format from its like.
    let formats = seen(failures(), |it| [it.format]);
    let is_told = formats.len() <= 6 && !is_huge(model) && failing.len() >= 8 * formats.len();
    all.extend(is_told.then_some(Condition::Format(Class::These(formats))));
    all.extend(Class::all().map(|it| Condition::Format(it).negated()));
    all.extend([
        Condition::Modifier(vec![MODIFIER_LINEAR]),
        Condition::Modifier(vec![MODIFIER_LINEAR]).negated(),
    ]);
    all.extend(model.usage().bits().map(Condition::Usage));
    let links = seen(held, |it| it.chain.iter().map(|link| link.s_type));
    for field in links.iter().copied().flat_map(scalars) {
        let values = |it| values_of(it, field);
        all.extend(either_way(seen(failures(), values), seen(held, values), |it| {
            Condition::Member(field, it)
        }));
    }
    if is_huge(model) {
        // Its counts are only ways to be huge.
        all.push(Condition::Bytes(32).negated());
    } else if samples.model.stage >= Stage::Image {
        let counts = [Axis::Samples, Axis::Levels, Axis::Layers];
        all.extend(counts.map(|axis| Condition::AtLeast(axis, 2)));
        all.extend(counts.map(|axis| Condition::Exactly(axis, 1)));
        all.push(Condition::Bytes(LARGE));
    }
    all
}

/// These would make a signature hard to read and spare a second bug little, so they are for triggers.
fn fine_candidates(samples: &Samples, failing: &[&Case], held: &[Case]) -> Vec<Condition> {
    let (mut all, failures) =
        (plain_candidates(samples, failing, held), || failing.iter().copied());
    let usages = seen(held, |it| it.usage().bits()).into_iter().map(Condition::Usage);
    let flags = seen(held, |it| it.flags().bits()).into_iter().map(Condition::Flag);
    let links = seen(held, |it| it.chain.iter().map(|link| link.s_type));
    all.extend(
        usages.chain(flags).chain(links.into_iter().map(Condition::Link)).map(Condition::negated),
    );
    let (formats, these) = (|it: &Case| [it.format], |it| Condition::Format(Class::These(it)));
    all.extend(either_way(seen(failures(), formats), seen(held, formats), these));
    let (failed, passed) = (seen(failures(), Case::modifiers), seen(held, Case::modifiers));
    all.extend(either_way(failed, passed, Condition::Modifier));
    let (failed, passed) = (seen(failures(), Case::view_formats), seen(held, Case::view_formats));
    all.extend(either_way(failed, passed, |it| Condition::View(Class::These(it))));
    for axis in Axis::ALL {
        let thresholds = (1..15).map(|power| Condition::AtLeast(axis, 1 << power));
        all.extend(thresholds.flat_map(|it| [it.clone(), it.negated()]));
    }
    all
}

/// "None of the values that only passed", and "one of those that failed", where they are few.
fn either_way<T: PartialEq>(
    failed: Vec<T>,
    mut passed: Vec<T>,
    any_of: impl Fn(Vec<T>) -> Condition,
) -> impl Iterator<Item = Condition> {
    const FEW: std::ops::RangeInclusive<usize> = 1..=4;
    passed.retain(|it| !failed.contains(it));
    let none = FEW.contains(&passed.len()).then(|| any_of(passed).negated());
    let one = FEW.contains(&failed.len()).then(|| any_of(failed));
    one.into_iter().chain(none)
}

/// The members of a chained struct that no other condition speaks of.
fn scalars(s_type: SType) -> impl Iterator<Item = Field> {
    let spoken_of =
        [SType::CREATE_FLAGS2, SType::USAGE_FLAGS2, SType::DRM_FORMAT_MODIFIER_EXPLICIT];
    let schema = s_type.schema().filter(|_| !spoken_of.contains(&s_type));
    let indices = schema
        .into_iter()
        .flat_map(|it| (0..it.members.len()).filter(|index| !it.is_count(*index)));
    indices.map(move |index| Field::new(s_type, index))
}
