//! The verdict on a create info that is only partly known.

use super::{Facts, Image, Outcome, Platform, Remark, Rule, RuleSet, Support, Verdict, judge};
use crate::case::{Case, Partial};

/// The case is invalid only if every one of the `completions` is, and for the same reason. That is
/// a rule which each of them breaks, unless another fault of that completion keeps the rule from
/// being put to the test. Anything else is undecided, for lack of the unknown members.
pub fn judge_partial(
    partial: &Partial,
    completions: impl Iterator<Item = Case>,
    facts: &dyn Facts,
    platform: &Platform,
) -> Verdict {
    if partial.is_whole() {
        return judge(&partial.case, facts, platform);
    }
    // The rules that no completion so far is known to keep.
    let mut suspected = RuleSet::ALL;
    let mut broken = Vec::<(usize, Remark)>::new();
    for case in completions {
        let mut image = Image::new(&case, facts, platform);
        let outcome = Outcome::of(&mut image);
        if outcome.broken.is_empty() {
            broken.clear();
            break;
        }
        let doubted = outcome.broken.union(preempted(&outcome, &image));
        suspected = suspected.intersection(doubted);
        broken.retain(|(index, _)| suspected.contains(*index));
        outcome.broken.intersection(suspected).for_each(|index| {
            let rule = Rule::all()[index];
            match broken.iter_mut().find(|it| it.0 == index) {
                Some((_, first)) if first.values.is_empty() => {}
                // A value that differs between completions is not known.
                Some((_, first)) => {
                    let remark = Remark::new(rule.vuid, rule.summary, &image);
                    first.values.retain(|it| remark.values.contains(it));
                }
                None => broken.push((index, Remark::new(rule.vuid, rule.summary, &image))),
            }
        });
        if suspected.is_empty() {
            break;
        }
    }
    broken.sort_by_key(|(index, _)| *index);
    let mut broken: Vec<_> = broken.into_iter().map(|(_, remark)| remark).collect();
    for remark in broken.iter_mut().filter(|it| it.summary.contains("`extent`")) {
        remark.values.retain(|it| !it.starts_with("extent = "));
        remark.values.insert(0, format!("extent = {}", partial.extent()));
    }
    let unknown = Remark {
        id: "unknown-members",
        summary: "What is given breaks no rule, but the text does not give all of the create info.",
        values: vec![
            partial.unknown.iter().map(ToString::to_string).collect::<Vec<_>>().join(", "),
        ],
    };
    Verdict {
        broken,
        undecided: vec![unknown],
        advisories: Vec::new(),
        must_run_out_of_memory: false,
    }
}

/// The rules that need the image format query's answer, where this image is to blame for there
/// being none: it may not be put to the query, or the query refuses it.
fn preempted(outcome: &Outcome, image: &Image) -> RuleSet {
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
