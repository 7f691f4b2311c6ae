//! The findings that a process already knows, and how often each has been met.

use std::cell::{Cell, Ref, RefCell};
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::Tally;
use super::tally::{Avoided, Consequence};
use crate::call::{Call, CallHook, TracedCall};
use crate::case::Case;
use crate::finding::{Condition, Featureless, Signature};
use crate::registry::Command;

/// What a process is told. Both lists only grow, so that its counts can be matched by index.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Knowledge {
    pub findings: Vec<KnownFinding>,
    pub triggers: Vec<Trigger>,
    /// The kinds of image that are known to be slow, if time is to be shared by cost.
    pub slow: Option<Vec<Vec<Condition>>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KnownFinding {
    pub signature: Signature,
    /// Until it has, a failure that meets it ends the work like a new one, so as to be shrunk.
    pub has_example: bool,
}

/// Calls that would crash or hang.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trigger {
    pub signature: Signature,
    /// One of so many is made all the same, since only some of them crash.
    pub made_one_in: Option<u32>,
    /// It has been replaced.
    pub is_lifted: bool,
}

impl Trigger {
    pub fn barring(signature: Signature) -> Self {
        Self { signature, made_one_in: None, is_lifted: false }
    }
}

#[derive(Default)]
pub struct KnownFindings {
    knowledge: RefCell<Knowledge>,
    /// The call of each trigger that is in force.
    barred: RefCell<Vec<Option<Command>>>,
    pub(super) featureless: RefCell<Featureless>,
    /// Sporadic triggers let no call through.
    pub is_careful: Cell<bool>,
    case_number: Cell<u64>,
    counts: RefCell<Counts>,
}

#[derive(Default)]
struct Counts {
    hits: Vec<u64>,
    spared: Vec<u64>,
    avoided: Vec<Avoided>,
    consequences: Vec<Consequence>,
    /// What has been counted for the case in hand.
    counted: (u64, Vec<Counted>),
}

#[derive(PartialEq)]
enum Counted {
    Hit(usize),
    Avoided(usize),
    Consequence(usize),
}

impl Counts {
    /// However often one case meets a signature, it counts once.
    fn is_first(&mut self, case_number: u64, counted: Counted) -> bool {
        if std::mem::replace(&mut self.counted.0, case_number) != case_number {
            self.counted.1.clear();
        }
        let is_first = !self.counted.1.contains(&counted);
        self.counted.1.extend(is_first.then_some(counted));
        is_first
    }
}

impl KnownFindings {
    pub fn knowledge(&self) -> Ref<'_, Knowledge> {
        self.knowledge.borrow()
    }

    pub(super) fn replace(&self, knowledge: Knowledge) {
        let call = |it: &Trigger| it.signature.call().filter(|_| !it.is_lifted);
        self.barred.replace(knowledge.triggers.iter().map(call).collect());
        self.knowledge.replace(knowledge);
    }

    pub(super) fn next_case(&self) {
        self.case_number.update(|number| number + 1);
    }

    pub(super) fn hit(&self, finding: usize) {
        let mut counts = self.counts.borrow_mut();
        if counts.is_first(self.case_number.get(), Counted::Hit(finding)) {
            *grown(&mut counts.hits, finding) += 1;
        }
    }

    /// Whether a finding keeps this case from being used. If so, that is counted.
    /// One that `needs_example` does so only once it has occurred.
    pub(super) fn spares(&self, case: &Case, needs_example: bool) -> bool {
        let finding =
            self.knowledge().findings.iter().position(|it| {
                it.signature.spoils_use_of(case) && (it.has_example || !needs_example)
            });
        finding.inspect(|at| *grown(&mut self.counts.borrow_mut().spared, *at) += 1).is_some()
    }

    pub(super) fn follow(&self, consequence: Consequence) {
        let mut counts = self.counts.borrow_mut();
        let known = counts.consequences.iter().position(|it| it.is_like(&consequence));
        let at = known.unwrap_or(counts.consequences.len());
        if counts.is_first(self.case_number.get(), Counted::Consequence(at)) {
            consequence.add_to(&mut counts.consequences);
        }
    }

    pub(super) fn consequences(&self) -> Ref<'_, [Consequence]> {
        Ref::map(self.counts.borrow(), |it| &it.consequences[..])
    }

    pub(super) fn take_counts(&self) -> Tally {
        let Counts { hits, spared, avoided, consequences, .. } = self.counts.take();
        Tally { hits, spared, avoided, consequences, ..Tally::default() }
    }
}

fn grown<T: Clone + Default>(all: &mut Vec<T>, index: usize) -> &mut T {
    all.resize(all.len().max(index + 1), T::default());
    &mut all[index]
}

/// A number that is the same for the same case, and otherwise seems random.
fn scramble(case: &Case) -> u32 {
    let parts =
        case.extent.into_iter().chain([case.format.0, case.array_layers, case.usage().0 as u32]);
    let seed = parts.fold(0, |all: u64, part| all.wrapping_mul(0x1_0001_01b3) ^ u64::from(part));
    fastrand::Rng::with_seed(seed).u32(..)
}

/// Bars the calls that are known to crash or hang, and tells of the others.
pub(super) struct Guard {
    pub known: Rc<KnownFindings>,
    pub inner: Rc<dyn CallHook>,
}

impl CallHook for Guard {
    fn enter(&self, call: Call, case: &Case) -> bool {
        self.known.allows(call, case) && self.inner.enter(call, case)
    }

    fn leave(&self) {
        self.inner.leave();
    }

    fn lose_device(&self) {
        self.inner.lose_device();
    }
}

impl KnownFindings {
    fn allows(&self, call: Call, case: &Case) -> bool {
        let barred = self.barred.borrow();
        if !barred.contains(&Some(call.command())) {
            return true;
        }
        let (knowledge, featureless) = (self.knowledge.borrow(), self.featureless.borrow());
        let is_sampled = |one_in| !self.is_careful.get() && scramble(case).is_multiple_of(one_in);
        let bars = |(Trigger { signature, made_one_in, .. }, own): (&Trigger, &Option<Command>)| {
            *own == Some(call.command())
                && signature.has_variant_of(call)
                && signature.is_met(case, &featureless)
                && !made_one_in.is_some_and(is_sampled)
        };
        let Some(at) = knowledge.triggers.iter().zip(&*barred).position(bars) else { return true };
        let mut counts = self.counts.borrow_mut();
        if counts.is_first(self.case_number.get(), Counted::Avoided(at)) {
            let traced = || TracedCall { call, case: case.clone() };
            grown(&mut counts.avoided, at).add_one(scramble(case), traced);
        }
        false
    }
}
