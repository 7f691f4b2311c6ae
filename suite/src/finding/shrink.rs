//! Makes a failing case as simple as it can be while it still fails in the same way.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::{Featureless, Signature, generalise};
use crate::case::Case;
use crate::generate::{PASSES, complexity};
use crate::promises::{Failure, Scope};

/// Puts cases to the driver, for one promise and one symptom.
pub trait Lab {
    /// The nearest case that may be put to it, if there is one.
    fn fit(&mut self, case: Case) -> Option<Case>;

    fn test(&mut self, case: &Case) -> Trial;

    /// How many random sizes are worth trying before a kind of image counts as sound.
    fn patience(&self) -> u32;
}

pub enum Trial {
    NotApplicable,
    Held,
    Broken(Box<Failure>),
}

/// Where a case may move.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Bounds {
    /// The findings so far. A case stays clear of them, or a new bug could shrink into an old one.
    pub taken: Vec<Signature>,
    /// The accepted signature for which only a small example is wanted.
    pub within: Option<Signature>,
    pub featureless: Featureless,
}

/// The failure with its case shrunk, and its signature.
pub fn triage(lab: &mut dyn Lab, bounds: &Bounds, failure: Failure) -> (Signature, Failure) {
    let mut search = Search { lab, bounds, tried: HashSet::new() };
    match &bounds.within {
        _ if failure.scope == Scope::Device && failure.case == Case::default() => {
            (bounds.within.clone().unwrap_or_else(|| Signature::new(&failure, Vec::new())), failure)
        }
        Some(signature) => (signature.clone(), search.shrink(failure)),
        None => generalise::run(&mut search, failure),
    }
}

pub(super) struct Search<'a> {
    pub lab: &'a mut dyn Lab,
    pub bounds: &'a Bounds,
    /// The candidates that did not lead to a simpler failure.
    tried: HashSet<Case>,
}

impl Search<'_> {
    /// Fits the case, and tests it if it is in bounds and `wanted`.
    pub fn probe(&mut self, case: Case, wanted: impl FnOnce(&Case) -> bool) -> Trial {
        let Bounds { taken, within, featureless } = self.bounds;
        let in_bounds = |case: &Case| match within {
            Some(signature) => signature.is_met(case, featureless),
            None => !taken.iter().any(|it| it.is_met(case, featureless)),
        };
        match self.lab.fit(case) {
            Some(case) if in_bounds(&case) && wanted(&case) => self.lab.test(&case),
            _ => Trial::NotApplicable,
        }
    }

    pub fn shrink(&mut self, mut failure: Failure) -> Failure {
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
        let limit = complexity(case);
        for candidate in candidates {
            if self.tried.insert(candidate.clone())
                && let Trial::Broken(failure) = self.probe(candidate, |it| complexity(it) < limit)
            {
                return Some(*failure);
            }
        }
        None
    }
}
