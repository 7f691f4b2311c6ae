//! The failures that wait for triage, grouped by their symptom.
//!
//! One failure of a group is examined at a time. What is learned from it mostly covers the others,
//! which are then counted and need no trial.

use std::cmp::Reverse;
use std::rc::Rc;

use super::accounts::Activity;
use crate::call::Variant;
use crate::finding::signal_in;
use crate::generate::complexity;
use crate::promises::{Failure, Harm, PromiseId, Severity};
use crate::worker::{Sighting, Work};

/// With more failures waiting than this, which is some megabytes, the search pauses.
const MOST_WAITING: usize = 4096;

/// One symptom's budget, in signatures or triggers. RADV has five bugs that give a size of zero. A
/// symptom that needs many more is one bug that the conditions cannot spell.
const MOST_LESSONS: u32 = 8;

/// A crash that has killed the search this often is frequent. A trigger takes about 15 deaths to
/// learn, so an accepted crash gets another one only then.
const FREQUENT_DEATHS: usize = 3;

/// What failures have in common if they may be one bug's, and can be shrunk into one another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GroupKey {
    promise: PromiseId,
    symptom: String,
    variant: Option<Variant>,
    place: Option<String>,
}

impl GroupKey {
    pub fn of(failure: &Failure) -> Self {
        Self {
            promise: failure.promise,
            symptom: failure.symptom.clone(),
            variant: failure.variant(),
            place: identity(&failure.place).map(str::to_owned),
        }
    }
}

/// What two crashes of one bug have in common: an assertion, or else only the signal.
pub fn identity(place: &Option<String>) -> Option<&str> {
    let place = place.as_deref()?;
    Some(signal_in(place).unwrap_or(place))
}

/// A failure that waits for triage.
pub struct Waiting {
    pub sighting: Sighting,
    /// The work that its process had been given. A failure that triage came upon has none.
    pub past: Option<Rc<[Work]>>,
    /// The finding of a crash that has one, and waits only for a trigger.
    pub finding: Option<usize>,
    /// Whether that finding is accepted.
    pub is_accepted: bool,
}

impl Waiting {
    /// A failure that has no finding yet.
    pub fn new(sighting: Sighting, past: Option<Rc<[Work]>>) -> Self {
        Self { sighting, past, finding: None, is_accepted: false }
    }
}

/// The waiting failures of one symptom.
struct Group {
    key: GroupKey,
    waiting: Vec<Waiting>,
    /// How many signatures or triggers this symptom has had, out of [`MOST_LESSONS`].
    lessons: u32,
    is_being_examined: bool,
}

#[derive(Default)]
pub struct Backlog {
    groups: Vec<Group>,
}

/// Which failures may be examined now.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub activity: Activity,
    /// Whether that includes an accepted crash that has died only once or twice without a trigger.
    pub takes_rare: bool,
    /// The search is still going, so the crashes that cost it the most restarts come first.
    pub is_searching: bool,
}

impl Backlog {
    pub fn push(&mut self, waiting: Waiting) {
        self.group(&GroupKey::of(&waiting.sighting.failure)).waiting.push(waiting);
    }

    pub fn is_full(&self) -> bool {
        self.groups.iter().map(|group| group.waiting.len()).sum::<usize>() > MOST_WAITING
    }

    /// Takes every failure out.
    pub fn drain(&mut self) -> Vec<Waiting> {
        self.groups.iter_mut().flat_map(|group| std::mem::take(&mut group.waiting)).collect()
    }

    pub fn has(&self, wanted: Wanted) -> bool {
        self.groups.iter().any(|group| group.is_ready(wanted))
    }

    /// Whether a frequent crash is waiting.
    pub fn obstructs_search(&self) -> bool {
        let is_waiting_crash =
            |group: &&Group| group.key.promise.is_fatal() && !group.is_being_examined;
        self.groups
            .iter()
            .filter(is_waiting_crash)
            .any(|group| group.met_by_search() >= FREQUENT_DEATHS)
    }

    /// Takes out the simplest failure of the worst group. That group gives no other failure until
    /// [`Backlog::release`] is called for it.
    pub fn take(&mut self, wanted: Wanted) -> Option<Waiting> {
        let ready = self.groups.iter_mut().filter(|group| group.is_ready(wanted));
        let group = ready.min_by_key(|group| group.urgency(wanted))?;
        group.is_being_examined = true;
        let simplest = (0..group.waiting.len())
            .min_by_key(|index| complexity(&group.waiting[*index].sighting.failure.case))?;
        Some(group.waiting.remove(simplest))
    }

    pub fn release(&mut self, key: &GroupKey, has_learned: bool) {
        let group = self.group(key);
        group.is_being_examined = false;
        group.lessons += u32::from(has_learned);
    }

    pub fn has_spent_budget(&mut self, failure: &Failure) -> bool {
        self.group(&GroupKey::of(failure)).lessons >= MOST_LESSONS
    }

    /// The group of this symptom, which is added if there is none.
    fn group(&mut self, key: &GroupKey) -> &mut Group {
        if let Some(index) = self.groups.iter().position(|group| group.key == *key) {
            return &mut self.groups[index];
        }
        let index = self.groups.len();
        self.groups.push(Group {
            key: key.clone(),
            waiting: Vec::new(),
            lessons: 0,
            is_being_examined: false,
        });
        &mut self.groups[index]
    }
}

impl Group {
    fn is_ready(&self, wanted: Wanted) -> bool {
        let Some(first) = self.waiting.first() else { return false };
        let activity = Activity::of_triage(&first.sighting.failure);
        if self.is_being_examined || activity != wanted.activity {
            return false;
        }
        wanted.takes_rare
            || self.waiting.iter().any(|waiting| !waiting.is_accepted)
            || self.met_by_search() >= FREQUENT_DEATHS
    }

    fn met_by_search(&self) -> usize {
        self.waiting.iter().filter(|waiting| waiting.past.is_some()).count()
    }

    /// The group with the lowest key is examined first.
    fn urgency(&self, wanted: Wanted) -> (Reverse<usize>, bool, Severity, Harm, u32) {
        let is_fatal = wanted.activity == Activity::Crashes;
        let restarts = if is_fatal && wanted.is_searching { self.met_by_search() } else { 0 };
        let has_finding = self.waiting.iter().all(|waiting| waiting.finding.is_some());
        let severity = self.waiting[0].sighting.failure.severity;
        (Reverse(restarts), has_finding, severity, self.key.promise.get().harm, self.lessons)
    }
}
