//! Makes a failing case as simple as it can be while it still fails in the same way.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::sizes::{has_extent, is_huge, resized};
use super::{Featureless, Signature};
use crate::case::Case;
use crate::generate::{self, PASSES, complexity, kind_complexity, planes};
use crate::promises::{Failure, Stage};
use crate::registry::Flags;

/// Puts cases to the driver, for one promise and one symptom. A failure that belongs to another
/// finding counts as not applicable, or a new bug could shrink into an old one.
pub trait Executor {
    /// The nearest case that may be put to it, if there is one.
    fn fit(&mut self, case: Case) -> Option<Case>;

    fn test(&mut self, case: &Case) -> Trial;

    /// Kinds of image from the generator, the same ones each time.
    fn draws(&mut self) -> Vec<Case>;
}

pub enum Trial {
    NotApplicable,
    Held,
    Broken(Box<Failure>),
}

/// How closely conditions are to fit. A bug that has outgrown several close ones gets looser ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Precision {
    #[default]
    Close,
    Broad,
    /// Nothing but the kind of image, without its format.
    Kind,
    None,
}

impl Precision {
    /// After so many searches, of which the first few are `close`.
    pub fn after(searches: usize, close: usize) -> Self {
        match searches / close {
            0 => Self::Close,
            1..3 => Self::Broad,
            3..8 => Self::Kind,
            _ => Self::None,
        }
    }
}

/// What is known before a search.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Bounds {
    /// The accepted signature for which only a small example is wanted.
    pub within: Option<Signature>,
    pub precision: Precision,
    /// Cases that are known not to fail.
    pub passing: Vec<Case>,
    pub featureless: Featureless,
}

pub(super) struct Search<'a> {
    pub executor: &'a mut dyn Executor,
    pub bounds: &'a Bounds,
    /// Each trial that fails costs a process.
    pub is_fatal: bool,
    /// Or else each takes a millisecond, as one that uses an image does.
    pub is_costly: bool,
    /// See [`sparse_use`](super::sparse_use).
    pub avoids_sparse: bool,
    /// The failure needs no more than the plain layout of an explicit modifier.
    is_layout_free: bool,
    /// The candidates that did not lead to a simpler failure.
    tried: HashSet<Case>,
}

impl<'a> Search<'a> {
    pub fn new(executor: &'a mut dyn Executor, bounds: &'a Bounds, failure: &Failure) -> Self {
        let is_fatal = failure.fatal_call().is_some();
        let is_costly = is_fatal || failure.stage == Stage::Bound;
        let (avoids_sparse, is_layout_free, tried) = Default::default();
        Self { executor, bounds, is_fatal, is_costly, avoids_sparse, is_layout_free, tried }
    }

    /// One of two numbers, by what a trial costs.
    pub fn budget<T>(&self, cheap: T, costly: T) -> T {
        if self.is_costly { costly } else { cheap }
    }

    pub fn fit(&mut self, mut case: Case) -> Option<Case> {
        if self.avoids_sparse {
            case.drop_flags(Flags::SPARSE);
        }
        if self.is_layout_free {
            planes::clear(&mut case);
        }
        self.executor.fit(case)
    }

    /// Fits the case, and tests it if it is in bounds and `wanted`.
    pub fn probe(&mut self, case: Case, wanted: impl FnOnce(&Case) -> bool) -> Trial {
        let Bounds { within, featureless, .. } = self.bounds;
        let in_bounds = |case: &Case| within.as_ref().is_none_or(|it| it.is_met(case, featureless));
        match self.fit(case) {
            Some(case) if in_bounds(&case) && wanted(&case) => self.executor.test(&case),
            _ => Trial::NotApplicable,
        }
    }

    fn first_failure(
        &mut self,
        cases: impl IntoIterator<Item = Case>,
        wanted: impl Fn(&Case) -> bool,
    ) -> Option<Failure> {
        cases.into_iter().find_map(|case| match self.probe(case, &wanted) {
            Trial::Broken(failure) => Some(*failure),
            _ => None,
        })
    }

    /// A driver may refuse a pitch that is left over from another size, which would stop the search.
    fn free_layout(&mut self, failure: Failure) -> Failure {
        let cleared = failure.case.with(planes::clear);
        self.is_layout_free |= planes::loosened(&failure.case) == cleared;
        if self.is_layout_free {
            return failure;
        }
        let plain = self.first_failure([cleared], |_| true);
        self.is_layout_free = plain.is_some();
        plain.unwrap_or(failure)
    }

    pub fn shrink(&mut self, failure: Failure) -> Failure {
        let mut failure = self.free_layout(failure);
        loop {
            let before = failure.case.clone();
            for pass in PASSES {
                while let Some(simpler) = self.first_simpler(&failure.case, pass(&failure.case)) {
                    failure = simpler;
                }
            }
            if failure.case == before {
                return failure;
            }
        }
    }

    fn first_simpler(&mut self, case: &Case, candidates: Vec<Case>) -> Option<Failure> {
        let (limit, huge) = (complexity(case), is_huge(case));
        candidates.into_iter().find_map(|candidate| {
            let is_new = self.tried.insert(candidate.clone());
            let is_simpler = |it: &Case| complexity(it) < limit && is_huge(it) <= huge;
            self.first_failure(is_new.then_some(candidate), is_simpler)
        })
    }

    /// Shrinking keeps the size, at which a simpler kind of image may just happen to work. And a
    /// failure that comes and goes with the size may be stuck at a huge one.
    pub fn shrink_across_sizes(&mut self, failure: Failure) -> Failure {
        let mut failure = self.shrink(failure);
        while failure.stage >= Stage::Image
            && has_extent(&failure.case)
            && let Some(simpler) = self.simpler_at_another_size(&failure.case)
        {
            failure = self.shrink(simpler);
        }
        failure
    }

    fn simpler_at_another_size(&mut self, case: &Case) -> Option<Failure> {
        let rank =
            |it: &Case| (is_huge(it), kind_complexity(it), it.samples > 1, it.mip_levels > 1);
        let plain = [
            Case { format: Case::default().format, ..case.clone() },
            Case { samples: 1, ..case.clone() },
            Case { mip_levels: 1, ..case.clone() },
        ];
        let (limit, huge, sizes) = (rank(case), is_huge(case), self.budget(256, 32));
        let smaller = resized(case, false).take(if huge { 4 * sizes } else { 0 });
        let kinds = generate::simpler_kinds(case).into_iter().chain(plain);
        let others = kinds.filter(|it| it != case).flat_map(|it| resized(&it, huge).take(sizes));
        self.first_failure(smaller.chain(others), |it| rank(it) < limit)
    }
}
