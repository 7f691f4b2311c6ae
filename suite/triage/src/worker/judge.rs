//! Counts each failure under its finding, and collects those that have none.

use std::cell::RefCell;

use super::causes::{Wanted, cause_of};
use super::{Consequence, DriverUnderTest, Sighting, Tally, add_at};
use crate::knowledge::{Knowledge, KnownFinding, Observation, Owner};
use crate::learn::Rate;
use crate::promises::{Broken, Checked, Failure, Known, PromiseId, Severity, Stage};

/// What a failure turns out to be.
pub(super) enum Explanation {
    Owned(Owner),
    /// It follows from this failure, which is new or has no example yet.
    FollowsFrom(Box<Sighting>),
    /// No finding explains it. The value is its share of failing sizes, if that was measured.
    New(Option<Rate>),
}

/// Which causes of a failure are looked for.
#[derive(Clone, Copy)]
pub(super) enum Causes {
    Any,
    /// Only the promises that are known to be broken on such a case are checked.
    Known,
}

/// Says what a failure is, and makes the calls that this takes. It measures the share of failing
/// sizes where a signature bounds that, and looks for a cause where no finding owns the failure.
pub(super) fn explain(
    driver: &dyn DriverUnderTest,
    knowledge: &Knowledge,
    mut failure: Observation,
    causes: Causes,
) -> Explanation {
    let broken = failure.broken;
    let mut owner = knowledge.owner(&failure);
    if let Some(Owner::Finding(index)) = owner
        && knowledge.findings[index].signature.share().is_some()
        && broken.stage >= Stage::Image
    {
        let test = |case| Wanted::like(broken).fit_and_test(driver, case);
        failure.share_of_sizes = Some(Rate::share_of_sizes(broken.case, test));
        owner = knowledge.owner(&failure);
    }
    if let Some(owner) = owner {
        return Explanation::Owned(owner);
    }
    let is_wanted = |promise| match causes {
        Causes::Any => true,
        Causes::Known => {
            let is_known_to_break = |finding: &KnownFinding| {
                finding.signature.promise == promise
                    && finding.signature.is_met(broken.case, &knowledge.featureless)
            };
            promise != broken.promise && knowledge.findings.iter().any(is_known_to_break)
        }
    };
    let Some(cause) = cause_of(driver, broken, is_wanted) else {
        return Explanation::New(failure.share_of_sizes);
    };
    match explain(driver, knowledge, Observation::from(&*cause), causes) {
        Explanation::Owned(Owner::Finding(index)) if knowledge.findings[index].is_met => {
            Explanation::Owned(Owner::Cause(index))
        }
        Explanation::Owned(Owner::Finding(_)) => {
            Explanation::FollowsFrom(Box::new(Sighting::of(*cause)))
        }
        Explanation::New(share_of_sizes) => {
            Explanation::FollowsFrom(Box::new(Sighting { share_of_sizes, ..Sighting::of(*cause) }))
        }
        deeper => deeper,
    }
}

/// Tells the checks of a search which failures are known, and keeps the others as sightings.
pub struct Judge<'a> {
    driver: &'a dyn DriverUnderTest,
    knowledge: &'a Knowledge,
    /// Whether a check ends at its first new failure and returns that. Otherwise it goes on.
    pub stops_at_new: bool,
    pub ignores_suspects: bool,
    notes: RefCell<Notes>,
}

#[derive(Default)]
struct Notes {
    tally: Tally,
    sightings: Vec<Sighting>,
    /// The findings whose first example is among the sightings.
    met: Vec<usize>,
    /// The share of failing sizes of the new failure that [`Known::keep`] is about to be given.
    share_of_sizes: Option<Rate>,
    /// The case in hand, and the symptoms that have been dealt with on it.
    case_number: u64,
    symptoms: Vec<(PromiseId, Severity, String)>,
}

impl<'a> Judge<'a> {
    pub fn new(driver: &'a dyn DriverUnderTest, knowledge: &'a Knowledge) -> Self {
        let notes = RefCell::default();
        Self { driver, knowledge, stops_at_new: false, ignores_suspects: false, notes }
    }

    pub fn sightings(&self) -> usize {
        self.notes.borrow().sightings.len()
    }

    pub fn finish(self) -> (Tally, Vec<Sighting>) {
        let notes = self.notes.into_inner();
        (notes.tally, notes.sightings)
    }

    /// However often one case shows a symptom, it counts once.
    fn is_repeated(&self, broken: Broken) -> bool {
        let notes = &mut *self.notes.borrow_mut();
        let case_number = self.driver.skips().case_number();
        if notes.case_number != case_number {
            notes.case_number = case_number;
            notes.symptoms.clear();
        }
        let key = (broken.promise, broken.severity, broken.symptom);
        notes
            .symptoms
            .iter()
            .any(|(promise, severity, symptom)| (*promise, *severity, symptom.as_str()) == key)
    }

    fn note_symptom(&self, broken: Broken) {
        let key = (broken.promise, broken.severity, broken.symptom.to_owned());
        self.notes.borrow_mut().symptoms.push(key);
    }
}

impl Known for Judge<'_> {
    fn count(&self, broken: Broken) -> bool {
        let is_ignored = self.ignores_suspects && broken.severity == Severity::Suspect;
        if self.is_repeated(broken) || is_ignored {
            return true;
        }
        let explanation = explain(self.driver, self.knowledge, broken.into(), Causes::Any);
        let mut notes = self.notes.borrow_mut();
        match explanation {
            Explanation::Owned(Owner::Finding(index)) => {
                // The first failure of an accepted finding is kept as its example.
                if !self.knowledge.findings[index].is_met && !notes.met.contains(&index) {
                    return false;
                }
                add_at(&mut notes.tally.hits, index, 1);
            }
            Explanation::Owned(Owner::Cause(index)) => {
                Consequence::new(index, broken).add_to(&mut notes.tally.consequences);
            }
            Explanation::FollowsFrom(cause) if !self.stops_at_new => {
                let effect = Some(Consequence::new(Consequence::UNKNOWN_CAUSE, broken));
                notes.sightings.push(Sighting { effect, ..*cause });
            }
            Explanation::FollowsFrom(_) => return false,
            Explanation::New(share_of_sizes) => {
                notes.share_of_sizes = share_of_sizes;
                return false;
            }
        }
        drop(notes);
        self.note_symptom(broken);
        true
    }

    fn keep(&self, failure: Box<Failure>) -> Checked<()> {
        // After an overrun, nothing more that this process sees can be trusted.
        if self.stops_at_new || failure.may_be_overrun() {
            return Err(failure);
        }
        self.note_symptom(Broken::from(&*failure));
        let mut notes = self.notes.borrow_mut();
        let sighting =
            Sighting { share_of_sizes: notes.share_of_sizes.take(), ..Sighting::of(*failure) };
        if let Some(Owner::Finding(index)) = self.knowledge.owner(&sighting.observation())
            && !self.knowledge.findings[index].is_met
        {
            notes.met.push(index);
        }
        notes.sightings.push(sighting);
        Ok(())
    }
}
