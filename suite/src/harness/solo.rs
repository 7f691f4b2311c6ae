//! A harness with no campaign around it, which keeps its own list of the known signatures.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;

use super::{Harness, Ledger};
use crate::case::Case;
use crate::driver::{Adapter, Call, Detail, Watch};
use crate::finding::{Accepted, Bounds, Condition, Signature};
use crate::promises::Failure;

/// Hears of the case of each call before the driver does.
type Listener = Box<dyn FnMut(&Case)>;

pub struct Solo {
    pub harness: Harness,
    guard: Rc<Guard>,
    known: RefCell<Vec<Signature>>,
}

#[derive(Default)]
struct Guard {
    ledger: Rc<Ledger>,
    listener: RefCell<Option<Listener>>,
}

impl Watch for Guard {
    fn enter(&self, call: Call, case: &Case, detail: &Detail) -> bool {
        let allowed = self.ledger.enter(call, case, detail);
        if allowed && let Some(listener) = &mut *self.listener.borrow_mut() {
            listener(case);
        }
        allowed
    }

    fn leave(&self) {}
}

impl Solo {
    /// Opens the device with this index or with this in its name, or else the first.
    pub fn open(device: Option<&str>) -> Result<Self> {
        let (adapter, guard) = (Adapter::select(device)?, Rc::new(Guard::default()));
        let harness = Harness::open(adapter, guard.ledger.clone(), Some(guard.clone()))?;
        Ok(Self { harness, guard, known: RefCell::default() })
    }

    pub fn listen(&self, listener: Listener) {
        self.guard.listener.replace(Some(listener));
    }

    /// How many signatures are known.
    pub fn known(&self) -> usize {
        self.known.borrow().len()
    }

    /// From now on such failures pass, and a call that would crash or hang so is not made.
    pub fn learn(&self, signatures: impl IntoIterator<Item = Signature>) {
        let mut known = self.known.borrow_mut();
        known.extend(signatures);
        self.harness.learn(known.iter().cloned().map(Some).collect());
    }

    pub fn accept(&self, accepted: &Accepted) {
        self.learn(accepted.entries().map(|entry| entry.signature.clone()));
    }

    /// The failure shrunk, and its signature, which is known from now on.
    pub fn triage(&self, failure: &Failure) -> (Signature, Failure) {
        let mut taken = self.known.borrow().clone();
        taken.retain(|it| it.is_about(failure) && !it.is_flaky());
        let flaky = || (Signature::new(failure, vec![Condition::Flaky]), failure.clone());
        let found = self.harness.triage(failure, Bounds { taken, ..Bounds::default() });
        let (signature, shrunk) = found.unwrap_or_else(flaky);
        self.learn([signature.clone()]);
        (signature, shrunk)
    }
}
