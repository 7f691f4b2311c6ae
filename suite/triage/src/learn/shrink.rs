//! Makes a failing case as simple as it can be while it still fails in the same way.

use super::neighbours::{parts_of, resized};
use super::trials::Trials;
use crate::case::Case;
use crate::finding::is_huge;
use crate::generate::{PASSES, complexity, planes};
use crate::promises::Stage;
use crate::registry::Usage;

/// Few bugs need more parts of a case than this, and there are many ways to choose more.
const MOST_PARTS: usize = 3;

/// A failure that comes and goes with the size may be stuck at a huge one, where each smaller
/// neighbour happens to pass. This many small sizes find a bug that shows at one in 50.
const SMALL_SIZES: usize = 200;

pub(super) fn run(trials: &mut Trials, case: Case) -> Case {
    let case = with_plain_layout(trials, case);
    let case = from_few_parts(trials, &case).unwrap_or(case);
    let case = step_by_step(trials, case);
    if !is_huge(&case) || trials.stage < Stage::Image {
        return case;
    }
    let small_sizes = resized(&case, false).take(SMALL_SIZES);
    match trials.first_failure(small_sizes, |small| !is_huge(small)) {
        Some(small) => step_by_step(trials, small),
        None => case,
    }
}

/// A driver may refuse a pitch that is left over from another size, which would stop the search.
fn with_plain_layout(trials: &mut Trials, case: Case) -> Case {
    let cleared = case.with(planes::clear);
    if planes::ready_for_resize(&case) == cleared {
        trials.ignores_layout = true;
        return case;
    }
    let plain = trials.first_failure([cleared], |_| true);
    trials.ignores_layout = plain.is_some();
    plain.unwrap_or(case)
}

/// Tries the simplest image with one part of the case, then with two, and so on. Taking parts away
/// costs a failure for each one that goes, and this costs a single failure and many passes. So it
/// gets as many passes as those failures would have cost.
fn from_few_parts(trials: &mut Trials, case: &Case) -> Option<Case> {
    let parts = parts_of(case);
    let affordable = trials.budget.passes_per_failure() as usize * parts.len();
    // The subsets hold indices into `parts`, and the smaller subsets come first.
    let mut subsets: Vec<Vec<usize>> = vec![Vec::new()];
    let mut next = 0;
    while next < subsets.len() && subsets[next].len() < MOST_PARTS {
        let shorter = subsets[next].clone();
        let first = shorter.last().map_or(0, |last| last + 1);
        subsets.extend((first..parts.len()).map(|part| [&shorter[..], &[part]].concat()));
        next += 1;
    }
    let candidates = subsets.into_iter().take(affordable).map(|subset| {
        let mut candidate = Case { plain_usage: Usage::EMPTY, ..Case::default() };
        for part in subset {
            parts[part].copy(case, &mut candidate);
        }
        if candidate.usage().is_empty() {
            candidate.set_usage(Case::default().usage());
        }
        candidate
    });
    first_simpler(trials, case, candidates)
}

/// Applies the generator's simplifying passes until none of them finds a simpler failure.
pub(super) fn step_by_step(trials: &mut Trials, mut case: Case) -> Case {
    loop {
        let before = case.clone();
        for pass in PASSES {
            while let Some(simpler) = first_simpler(trials, &case, pass(&case)) {
                case = simpler;
            }
        }
        if case == before {
            return case;
        }
    }
}

fn first_simpler(
    trials: &mut Trials,
    case: &Case,
    candidates: impl IntoIterator<Item = Case>,
) -> Option<Case> {
    let limit = complexity(case);
    let huge = is_huge(case);
    trials.first_failure(candidates, |fitted| {
        complexity(fitted) < limit && (huge || !is_huge(fitted))
    })
}
