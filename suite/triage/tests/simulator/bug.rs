//! A simulated bug: the cases that have it, and what the driver then does.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use vkimage_check::call::Call;
use vkimage_check::promises::{PromiseId, Stage};
use vkimage_spec::case::Case;

pub type Predicate = Rc<dyn Fn(&Case) -> bool>;

#[derive(Clone)]
pub struct Bug {
    /// The predicate in words, for the message of a test that fails.
    pub description: String,
    pub predicate: Predicate,
    /// The share of the cases that meet the predicate and fail. The size and the format decide
    /// which, so a case that has failed once fails again.
    pub rate: f64,
    pub way: Way,
    /// How many times longer than usual a check takes on a case that meets the predicate.
    pub cost: f64,
    /// The bug shows only in a process that has created this many images, which makes it flaky.
    pub earlier_images: u64,
}

/// How a case fails.
#[derive(Clone, Debug, PartialEq)]
pub enum Way {
    /// The driver breaks a promise. At some sizes, each of the `consequences` breaks too.
    WrongAnswer {
        promise: PromiseId,
        consequences: Vec<(PromiseId, &'static str)>,
    },
    Crash {
        call: Call,
        place: Option<String>,
    },
    Hang {
        call: Call,
    },
    /// The driver writes out of bounds. At most sizes that breaks the promise, and at the others
    /// the call crashes without naming a place.
    Overrun {
        promise: PromiseId,
        call: Call,
    },
}

/// The share of an overrun's failures that crash. lavapipe's sparse writes do about this.
const CRASHING_OVERRUNS: f64 = 0.25;

impl Bug {
    pub fn new(description: String, predicate: Predicate, way: Way) -> Self {
        Self { description, predicate, rate: 1.0, way, cost: 1.0, earlier_images: 0 }
    }

    pub fn fails(&self, case: &Case) -> bool {
        (self.predicate)(case) && self.chance(case, "rate") < self.rate
    }

    /// A number from 0 to 1 that seems random, and is the same for the same arguments.
    pub fn chance(&self, case: &Case, purpose: &str) -> f64 {
        let mut hasher = DefaultHasher::new();
        (&self.description, purpose, case.extent, case.array_layers).hash(&mut hasher);
        case.format.info().block_bytes.hash(&mut hasher);
        hasher.finish() as f64 / u64::MAX as f64
    }

    /// The call that a failing case does not survive, if there is one.
    pub fn fatal_call(&self, case: &Case) -> Option<Call> {
        match self.way {
            Way::WrongAnswer { .. } => None,
            Way::Crash { call, .. } | Way::Hang { call } => Some(call),
            Way::Overrun { call, .. } if self.chance(case, "crash") < CRASHING_OVERRUNS => {
                Some(call)
            }
            Way::Overrun { .. } => None,
        }
    }

    pub fn stage(&self) -> Stage {
        match self.way {
            Way::WrongAnswer { promise, .. } | Way::Overrun { promise, .. } => {
                promise.get().stage()
            }
            Way::Crash { call, .. } | Way::Hang { call } => Stage::of(call.command()),
        }
    }

    /// Whether a run has to skip calls because of this bug.
    pub fn ruins_the_process(&self) -> bool {
        !matches!(self.way, Way::WrongAnswer { .. })
    }
}

pub fn promise(id: &str) -> PromiseId {
    PromiseId::find(id).unwrap_or_else(|| panic!("no promise is called {id}"))
}
