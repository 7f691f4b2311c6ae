//! Puts one promise to the driver on one case, aside from a run's own counts.

use crate::case::Case;
use crate::driver::Device;
use crate::finding::Trial;
use crate::promises::{Broken, Checker, Known, PromiseId, Selection, Stage};
use crate::{generate, oracle};

/// The nearest case that a check of this scope may be given.
pub fn fit_for(stage: Stage, case: Case, device: &Device) -> Option<Case> {
    match stage {
        Stage::Image => generate::fit(case, device).map(|valid| valid.into_case()),
        Stage::Bound => generate::fit_usable(case, device).map(|valid| valid.into_case()),
        Stage::Query => oracle::askable(&case, device).is_some().then_some(case),
        Stage::Format | Stage::Device => Some(Case { format: case.format, ..Case::default() }),
    }
}

/// One way to break one promise.
#[derive(Clone, Copy)]
pub struct Probe<'a> {
    pub promise: PromiseId,
    /// `None` for any.
    pub kind: Option<&'a str>,
    pub stage: Stage,
}

/// Every failure but the wanted one passes for known.
impl Known for Probe<'_> {
    fn count(&self, broken: Broken) -> bool {
        self.kind.is_some_and(|kind| kind != broken.kind)
    }
}

impl Probe<'_> {
    /// The case has been [fitted](fit_for).
    pub fn test(&self, device: &Device, checker: &Checker, case: &Case) -> Trial {
        let (selection, before) = (Selection::Only(self.promise), checker.evaluated(self.promise));
        let checked = match self.stage {
            Stage::Device => checker.device(device, self, selection),
            Stage::Format => checker.format(device, self, case.format, selection),
            Stage::Query => checker.query(device, self, case, selection).map(drop),
            Stage::Image => oracle::Valid::new(case.clone(), device)
                .map_or(Ok(()), |it| checker.image(device, self, &it, selection).map(drop)),
            Stage::Bound => oracle::Valid::new(case.clone(), device)
                .map_or(Ok(()), |it| checker.bound(device, self, &it, selection).map(drop)),
        };
        match checked {
            Err(failure) => Trial::Broken(failure),
            Ok(()) if checker.evaluated(self.promise) > before => Trial::Held,
            Ok(()) => Trial::NotApplicable,
        }
    }

    pub fn fit_and_test(&self, device: &Device, checker: &Checker, case: Case) -> Trial {
        fit_for(self.stage, case, device)
            .map_or(Trial::NotApplicable, |case| self.test(device, checker, &case))
    }
}
