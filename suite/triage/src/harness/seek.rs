//! Looks for an accepted finding that a run has not come upon.

use super::{Harness, fit_for};
use crate::case::Case;
use crate::finding::{self, Featureless, Signature};
use crate::oracle::Valid;
use crate::promises::{Checked, Selection, Stage};

impl Harness {
    /// Cases that meet the signature, from so many attempts.
    pub fn cases_meeting(&self, signature: &Signature, attempts: u64) -> Vec<Case> {
        let (device, draws) = (&self.device, self.sample_kinds());
        let (featureless, stage) = (Featureless::of(device), signature.call().map(Stage::of));
        let cases =
            finding::seek(signature, &draws, &featureless).take(attempts as usize).flatten();
        let fitted = cases.filter_map(|case| match stage {
            Some(stage) => fit_for(stage, case, device),
            None => {
                fit_for(signature.stage().max(Stage::Image), case.clone(), device).or(Some(case))
            }
        });
        fitted.filter(|it| signature.is_met(it, &featureless)).collect()
    }

    /// Checks its promise on such cases. A rare bug that is still there would otherwise be offered
    /// for pruning.
    pub fn seek(&self, signature: &Signature, attempts: u64) -> Checked<()> {
        let selection = Selection::Only(signature.promise);
        for case in self.cases_meeting(signature, attempts) {
            self.checker.query(&self.device, self.next_case(), &case, selection)?;
            let Some(valid) = Valid::new(case, &self.device) else { continue };
            self.check_drawn(&valid, selection)?;
            if signature.stage() == Stage::Bound {
                self.use_image(&valid, selection)?;
            }
        }
        Ok(())
    }
}
