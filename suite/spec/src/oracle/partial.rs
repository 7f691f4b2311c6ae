//! The verdict on a create info that is only partly known.

use super::{Facts, Image, Outcome, Platform, Remark, Rule, RuleSet, Verdict, judge};
use crate::case::{Case, Partial};

/// A rule is broken if every one of the `completions` that decides it breaks it. Anything else is
/// undecided, for lack of the unknown members.
pub fn judge_partial(
    partial: &Partial,
    completions: impl Iterator<Item = Case>,
    facts: &dyn Facts,
    platform: &Platform,
) -> Verdict {
    if partial.is_whole() {
        return judge(&partial.case, facts, platform);
    }
    let (mut held, mut broken) = (RuleSet::default(), Vec::<(usize, Remark)>::new());
    for case in completions {
        let mut image = Image::new(&case, facts, platform);
        let outcome = Outcome::of(&mut image);
        let doubted = outcome.broken.combine(outcome.undecided, |a, b| a | b);
        held = held.combine(doubted, |held, doubted| held | !doubted);
        broken.retain(|(index, _)| !held.contains(*index));
        outcome.broken.combine(held, |broken, held| broken & !held).for_each(|index| {
            let rule = Rule::all()[index];
            let remark = Remark::new(rule.vuid, rule.summary, &image);
            match broken.iter_mut().find(|it| it.0 == index) {
                // A value that differs between completions is not known.
                Some((_, first)) => first.values.retain(|it| remark.values.contains(it)),
                None => broken.push((index, remark)),
            }
        });
        // Until the query has answered once, the rules that need it may still turn out broken.
        if broken.is_empty() && outcome.undecided.is_empty() {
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
