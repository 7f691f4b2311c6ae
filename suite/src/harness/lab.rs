//! Shrinks a failure that leaves the process alive.

use super::Harness;
use crate::case::Case;
use crate::driver::Device;
use crate::finding::{self, Bounds, Featureless, Lab, Signature, Trial};
use crate::promises::{Checker, Failure, Known, Pick, PromiseId, Scope, Symptom};
use crate::{generate, oracle};

/// The nearest case that a check of this scope may be given.
pub fn fit_for(scope: Scope, case: Case, device: &Device) -> Option<Case> {
    match scope {
        Scope::Image => generate::fit(case, device).map(|valid| valid.into_case()),
        Scope::Query => oracle::askable(&case, device).is_some().then_some(case),
        Scope::Format | Scope::Device => Some(Case { format: case.format, ..Case::default() }),
    }
}

struct LocalLab<'a> {
    device: &'a Device,
    /// One of its own, so that trials are not counted as evaluations.
    checker: Checker,
    model: &'a Failure,
}

/// Every failure but the wanted one passes for known.
impl Known for LocalLab<'_> {
    fn count(&self, _: PromiseId, symptom: Symptom, _: &Case) -> bool {
        symptom.kind != self.model.kind
    }
}

impl Lab for LocalLab<'_> {
    fn fit(&mut self, case: Case) -> Option<Case> {
        fit_for(self.model.scope, case, self.device)
    }

    fn test(&mut self, case: &Case) -> Trial {
        let (device, checker, pick) = (self.device, &self.checker, Pick::Only(self.model.promise));
        let before = checker.evaluated(self.model.promise);
        let checked = match self.model.scope {
            Scope::Device => checker.device(device, self, pick),
            Scope::Format => checker.format(device, self, case.format, pick),
            Scope::Query => checker.query(device, self, case, pick).map(drop),
            Scope::Image => oracle::Valid::new(case.clone(), device)
                .map_or(Ok(()), |it| checker.image(device, self, &it, pick).map(drop)),
        };
        match checked {
            Err(failure) => Trial::Broken(failure),
            Ok(()) if checker.evaluated(self.model.promise) > before => Trial::Held,
            Ok(()) => Trial::NotApplicable,
        }
    }

    fn patience(&self) -> u32 {
        256
    }
}

impl Harness {
    /// The failure shrunk, and its signature. `None` if it does not recur.
    pub fn triage(&self, failure: &Failure, mut bounds: Bounds) -> Option<(Signature, Failure)> {
        /// A driver that answers at random may happen to agree with itself.
        const ATTEMPTS: usize = 8;
        let mut lab =
            LocalLab { device: &self.device, checker: Checker::default(), model: failure };
        let again = (0..ATTEMPTS).find_map(|_| match lab.test(&failure.case) {
            Trial::Broken(again) => Some(*again),
            _ => None,
        })?;
        bounds.featureless = Featureless::of(&self.device);
        Some(finding::triage(&mut lab, &bounds, again))
    }
}
