//! The signatures of a run: those that were accepted beforehand, and those that it finds.

use crate::case::Case;
use crate::finding::{Accepted, Bounds, Featureless, Signature};
use crate::promises::Failure;

use super::Work;

pub struct Record {
    pub signature: Signature,
    /// Present if it was accepted.
    pub reason: Option<String>,
    /// Absent for an accepted signature that has not occurred.
    pub found: Option<Found>,
}

pub struct Found {
    pub failure: Failure,
    /// How often the parent had to deal with it. Workers count the other times.
    pub seen: u64,
    pub history: Option<History>,
}

/// What the process had done before a flaky failure.
#[derive(Clone, Debug, Default)]
pub struct History {
    pub work: Vec<Work>,
    /// The last cases of it.
    pub cases: Vec<Case>,
}

/// A driver that breaks one promise in more ways than this gets one signature for the rest.
const MOST_PER_SYMPTOM: usize = 16;

/// Only ever grows, so that a worker's counts can be matched by index.
#[derive(Default)]
pub struct Findings(pub Vec<Record>);

impl Findings {
    pub fn accept(&mut self, accepted: &Accepted) {
        self.0.extend(accepted.entries().map(|entry| Record {
            signature: entry.signature.clone(),
            reason: Some(entry.reason.clone()),
            found: None,
        }));
    }

    /// What workers only count. An accepted signature has to occur once, to get its example.
    pub fn known(&self) -> Vec<Option<Signature>> {
        self.0.iter().map(|it| it.found.as_ref().map(|_| it.signature.clone())).collect()
    }

    fn about<'a>(&'a self, failure: &'a Failure) -> impl Iterator<Item = &'a Record> {
        self.0.iter().filter(|it| it.signature.is_about(failure) && !it.signature.is_flaky())
    }

    pub fn bounds(&self, failure: &Failure, featureless: Featureless) -> Bounds {
        let taken: Vec<_> = self.about(failure).map(|it| it.signature.clone()).collect();
        let accepted = taken.iter().find(|it| it.is_met(&failure.case, &featureless)).cloned();
        let too_many =
            self.about(failure).filter(|it| it.reason.is_none()).count() >= MOST_PER_SYMPTOM;
        let within = accepted.or_else(|| too_many.then(|| Signature::new(failure, Vec::new())));
        Bounds { taken, within, featureless }
    }

    pub fn record(&mut self, signature: Signature, failure: Failure, history: Option<History>) {
        let at = self.0.iter().position(|it| it.signature == signature).unwrap_or_else(|| {
            self.0.push(Record { signature, reason: None, found: None });
            self.0.len() - 1
        });
        self.0[at].found.get_or_insert(Found { failure, seen: 0, history }).seen += 1;
    }
}
