//! The verdict on a create info that is only partly known, such as one pasted from a log.
//!
//! Such a case is never called valid. It is called invalid only where the known members are at
//! fault.

use std::collections::BTreeMap;

use super::{Facts, Image, Platform, Remark, Rule, RuleResults, RuleSet, Support, Verdict, judge};
use crate::case::{Case, Partial};

/// The case is invalid only if every one of the `completions` is, and for the same reason. That
/// reason is a rule which each of them breaks, unless another fault of that completion keeps the
/// rule from being tested. Anything else is undecided, for lack of the unknown members.
pub fn judge_partial(
    partial: &Partial,
    completions: impl Iterator<Item = Case>,
    facts: &dyn Facts,
    platform: &Platform,
) -> Verdict {
    if partial.is_whole() {
        return judge(&partial.case, facts, platform);
    }
    let mut broken = broken_by_all(completions, facts, platform);
    // The extent may be known in part, so it is shown as the text gave it.
    for remark in &mut broken {
        if remark.summary.contains("`extent`") {
            remark.values.retain(|value| !value.starts_with("extent = "));
            remark.values.insert(0, format!("extent = {}", partial.extent()));
        }
    }
    let unknown_members: Vec<_> = partial.unknown.iter().map(ToString::to_string).collect();
    let unknown = Remark {
        id: "unknown-members",
        summary: "What is given breaks no rule, but the text does not give all of the create info.",
        values: vec![unknown_members.join(", ")],
    };
    Verdict {
        broken,
        undecided: vec![unknown],
        advisories: Vec::new(),
        must_run_out_of_memory: false,
    }
}

/// A remark on each rule that some completion breaks and that none keeps, in the order of the
/// table.
fn broken_by_all(
    completions: impl Iterator<Item = Case>,
    facts: &dyn Facts,
    platform: &Platform,
) -> Vec<Remark> {
    // These are the rules that no completion so far is known to keep.
    let mut suspected = RuleSet::ALL;
    let mut remarks = BTreeMap::<usize, Remark>::new();
    for case in completions {
        let mut image = Image::new(&case, facts, platform);
        let outcome = RuleResults::of(&mut image);
        if outcome.broken.is_empty() {
            return Vec::new();
        }
        let not_kept = outcome.broken.union(preempted(&outcome, &image));
        suspected = suspected.intersection(not_kept);
        remarks.retain(|index, _| suspected.contains(*index));
        for index in outcome.broken.intersection(suspected).indices() {
            let rule = Rule::all()[index];
            let remark = || Remark::new(rule.vuid, rule.summary, &image);
            match remarks.get_mut(&index) {
                Some(first) if first.values.is_empty() => {}
                // A value that differs between completions is not known, so it is not shown.
                Some(first) => {
                    let values = remark().values;
                    first.values.retain(|value| values.contains(value));
                }
                None => {
                    remarks.insert(index, remark());
                }
            }
        }
        if suspected.is_empty() {
            break;
        }
    }
    remarks.into_values().collect()
}

/// The rules that could not be tested because the image format query gave no limits through this
/// image's own fault: either the query may not be asked about it, or the query refuses it.
fn preempted(outcome: &RuleResults, image: &Image) -> RuleSet {
    if image.askable.is_some() && !matches!(image.support, Support::Refused) {
        return RuleSet::default();
    }
    let unasked = Image::new(image.case, image.facts, image.platform);
    let mut rules = RuleSet::default();
    outcome.applied.for_each(|index| {
        if Rule::all()[index].holds(&unasked).is_none() {
            rules.insert(index);
        }
    });
    rules
}
