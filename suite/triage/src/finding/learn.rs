//! Learns the conditions under which a failure occurs, from cases that fail and cases that pass.
//!
//! A bug that shows at most sizes of some kind of image is described outward from its shrunk case,
//! whose conditions are [widened](super::widen). One that shows only at some sizes, or only at huge
//! ones, has a shrunk case that is largely an accident, and starts with no condition on the kind.
//! Either is then [narrowed](super::narrow) to leave out the cases that pass.

use super::class::Class;
use super::sample::Samples;
use super::shrink::{Bounds, Executor, Precision, Search, Trial};
use super::sizes::{HUGE, Share, is_huge, is_large, resized};
use super::{Condition, Signature, narrow, widen};
use crate::case::Case;
use crate::generate::Axis;
use crate::promises::{Failure, Severity, Stage};
use crate::registry::Format;

#[derive(Debug, serde::Serialize, serde::Deserialize)]
pub struct Learned {
    /// For a crash or a hang this is its trigger.
    pub signature: Signature,
    /// With its case shrunk.
    pub failure: Failure,
    /// Other failures that the search came upon.
    pub leads: Vec<Failure>,
}

pub fn triage(executor: &mut dyn Executor, bounds: &Bounds, failure: Failure) -> Learned {
    let mut search = Search::new(executor, bounds, &failure);
    let is_of_device = failure.stage == Stage::Device && failure.case == Case::default();
    if is_of_device || bounds.within.is_some() {
        let any = || Signature::new(&failure, Vec::new());
        let signature = bounds.within.clone().unwrap_or_else(any);
        let failure = if is_of_device { failure } else { search.shrink(failure) };
        return Learned { signature, failure, leads: Vec::new() };
    }

    let failure = if failure.is_of_sparse_use() { search.shrink(failure) } else { failure };
    if failure.is_of_sparse_use() {
        let signature = Signature::of_sparse_use(&failure, true);
        return Learned { signature, failure, leads: Vec::new() };
    }
    search.avoids_sparse = failure.stage == Stage::Bound;
    if failure.variant().is_some() {
        let failure = search.shrink(failure);
        let conditions = outline(&failure, bounds, bounds.precision.max(Precision::Broad));
        return Learned {
            signature: Signature::new(&failure, conditions),
            failure,
            leads: Vec::new(),
        };
    }
    let is_outlined = match bounds.precision {
        Precision::Close => false,
        Precision::Broad => search.is_fatal,
        Precision::Kind | Precision::None => true,
    };
    let failure =
        if is_outlined { search.shrink(failure) } else { search.shrink_across_sizes(failure) };
    let mut samples = Samples::new(&mut search, &failure);
    let mut conditions =
        if is_outlined { outline(&failure, bounds, bounds.precision) } else { fit(&mut samples) };
    if samples.search.is_fatal {
        narrow::explore(&mut samples, &conditions);
        let share = samples.share(&conditions);
        conditions.extend((share.value() < 0.1).then_some(Condition::Share(1)));
        conditions.extend((share.held() > 0).then_some(Condition::Sporadic));
    } else if failure.severity == Severity::Suspect && failure.stage != Stage::Format {
        // A driver may do this on purpose, and little is lost if that hides another suspect.
        conditions.retain(|it| {
            matches!(it, Condition::Padded(_)) || !it.is_on_format() && !it.is_on_size()
        });
    } else if failure.stage >= Stage::Image
        && samples.share(&conditions).value() < 0.5
        && !is_huge(&failure.case)
    {
        conditions.extend(bound_on_share(&mut samples));
    }
    let leads = samples.leads;
    Learned { signature: Signature::new(&failure, conditions), failure, leads }
}

/// What shrinking could not take from the case, with no further trial.
fn outline(model: &Failure, bounds: &Bounds, precision: Precision) -> Vec<Condition> {
    let (case, featureless) = (&model.case, &bounds.featureless);
    if precision == Precision::None {
        return Vec::new();
    }
    let mut conditions = Condition::on_kind(case);
    conditions.extend(Condition::on_views(case, featureless));
    let counts = [Axis::Layers, Axis::Levels, Axis::Samples].into_iter();
    let counts = counts.filter(|axis| axis.get(case) > 1 && !is_huge(case));
    conditions.extend(counts.map(|axis| Condition::AtLeast(axis, 2)));
    conditions.extend(is_huge(case).then_some(Condition::Padded(HUGE)));
    if precision == Precision::Broad {
        let has = |class: &Class, format| class.contains(format, case.tiling, featureless);
        // The widest class that sets it apart from the format that shrinking would have left.
        let classes =
            Class::all().filter(|it| has(it, case.format) && !has(it, Case::default().format));
        let widest = classes.max_by_key(|it| Format::all().filter(|one| has(it, *one)).count());
        conditions.extend(widest.map(Condition::Format));
    }
    conditions
}

fn fit(samples: &mut Samples) -> Vec<Condition> {
    let Failure { stage, case, .. } = samples.model;
    let is_regular = samples.search.bounds.precision == Precision::Close
        && (*stage < Stage::Image || !is_large(case));
    match is_regular.then(|| widen::around_model(samples)).flatten() {
        Some(conditions) if *stage == Stage::Format => conditions,
        Some(conditions) => narrow::run(samples, conditions, true),
        None => of_irregular(samples),
    }
}

fn of_irregular(samples: &mut Samples) -> Vec<Condition> {
    let model = &samples.model.case;
    // That an oversize image is large goes without saying: the promise is about no other.
    let mut small = resized(model, false).take(if is_huge(model) { 16 } else { 0 });
    let holds_when_small =
        small.any(|it| matches!(samples.search.probe(it, |_| true), Trial::Held));
    let conditions = Vec::from_iter(holds_when_small.then_some(Condition::Padded(HUGE)));

    let (trials, failures) = samples.search.budget((12_000, 600), (600, 12));
    let kind = Condition::on_kind(model);
    for _ in 0..trials {
        if samples.failing.len() > failures {
            break;
        }
        if let Trial::Broken(failure) = samples.next(&conditions, &[]) {
            let is_alike =
                samples.meets(&kind, &failure.case) && failure.case.format == model.format;
            narrow::file(samples, *failure, !is_alike);
        }
    }
    narrow::run(samples, conditions, false)
}

/// A failure at few sizes has wide conditions, inside which a second bug could hide. So they also
/// say at how many sizes a kind of image may fail, with a quarter to spare.
fn bound_on_share(samples: &mut Samples) -> Option<Condition> {
    let step = samples.failing.len().div_ceil(96);
    let kinds: Vec<_> = samples.failing.iter().step_by(step).cloned().collect();
    let shares =
        kinds.iter().map(|kind| Share::of_kind(kind, |it| samples.search.probe(it, |_| true)));
    let most = shares.filter(|it| it.applied >= 12).map(Share::value).fold(0.0, f64::max);
    let quarters = (most * 4.0 + 0.6).ceil() as u32;
    (quarters < 4).then_some(Condition::Share(quarters))
}
