//! Shrinks a failure that leaves the process alive.

use super::blame::Blame;
use super::{Harness, fit_for};
use crate::case::Case;
use crate::finding::{self, Bounds, Executor, Featureless, Learned, Trial};
use crate::generate::Recipe;
use crate::promises::{Broken, Failure};

struct InProcess<'a> {
    harness: &'a Harness,
    model: &'a Failure,
    /// Whether only failures that belong to no finding count.
    is_new: bool,
}

impl Executor for InProcess<'_> {
    fn fit(&mut self, case: Case) -> Option<Case> {
        fit_for(self.model.stage, case, &self.harness.device)
    }

    fn test(&mut self, case: &Case) -> Trial {
        let Harness { device, prober, .. } = self.harness;
        let is_new = |it: &Failure| matches!(self.harness.blame(it.into()), Blame::New);
        match super::probe::Probe::of(self.model.into()).test(device, prober, case) {
            Trial::Broken(failure) if self.is_new && !is_new(&failure) => Trial::NotApplicable,
            trial => trial,
        }
    }

    fn draws(&mut self) -> Vec<Case> {
        self.harness.sample_kinds()
    }
}

/// What became of a failure.
#[derive(Debug, serde::Serialize, serde::Deserialize)]
pub enum Outcome {
    /// It, or the failure that it follows from.
    Learned(Box<Learned>),
    /// It belongs to a finding that needs nothing more.
    Known,
    Flaky,
}

impl Harness {
    pub fn triage(&self, failure: &Failure, mut bounds: Bounds) -> Outcome {
        /// A driver that answers at random may happen to agree with itself.
        const ATTEMPTS: usize = 8;
        let mut executor = InProcess { harness: self, model: failure, is_new: false };
        let again = (0..ATTEMPTS).find_map(|_| match executor.test(&failure.case) {
            Trial::Broken(again) => Some(*again),
            _ => None,
        });
        let Some(mut failure) = again else { return Outcome::Flaky };
        loop {
            match self.blame(Broken::from(&failure)) {
                Blame::Meets(_, None) | Blame::Follows(_) => return Outcome::Known,
                Blame::Behind(cause) => failure = *cause,
                Blame::Meets(_, Some(at)) => {
                    bounds.within = Some(self.known.knowledge().findings[at].signature.clone());
                    break;
                }
                Blame::New => break,
            }
        }
        bounds.featureless = Featureless::of(&self.device);
        let mut executor =
            InProcess { harness: self, model: &failure, is_new: bounds.within.is_none() };
        Outcome::Learned(Box::new(finding::triage(&mut executor, &bounds, failure.clone())))
    }

    /// Kinds of image for a search to draw on. They do not depend on the run's seed.
    pub fn sample_kinds(&self) -> Vec<Case> {
        let candidate = |index| self.generator().candidate(&Recipe::seeded(0, index), &self.device);
        (0..1024).map(candidate).collect()
    }
}
