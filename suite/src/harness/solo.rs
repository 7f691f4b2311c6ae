//! A harness with no campaign around it, which cannot outlive a crash.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;

use super::{Harness, KnownFinding, Ledger, Outcome, Trigger};
use crate::case::Case;
use crate::driver::{Adapter, Call, Detail, Watch};
use crate::finding::{Accepted, Bounds, Condition, Signature};
use crate::promises::{Failure, Severity};

/// Hears of the case of each call before the driver does.
type Listener = Box<dyn FnMut(&Case)>;

pub struct Solo {
    pub harness: Harness,
    guard: Rc<Guard>,
    /// By index, the suspects that it has found itself.
    suspects: RefCell<Vec<usize>>,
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
        Ok(Self { harness, guard, suspects: RefCell::default() })
    }

    pub fn listen(&self, listener: Listener) {
        self.guard.listener.replace(Some(listener));
    }

    /// How many findings are known.
    pub fn known(&self) -> usize {
        self.guard.ledger.knowledge().findings.len()
    }

    /// From now on such failures pass, and no call that meets a trigger is made.
    fn learn(&self, signature: Signature, triggers: &[Signature]) {
        let mut knowledge = self.guard.ledger.knowledge().clone();
        knowledge.findings.push(KnownFinding { signature, has_example: true });
        knowledge.triggers.extend(triggers.iter().cloned().map(Trigger::barring));
        self.harness.learn(knowledge);
    }

    pub fn accept(&self, accepted: &Accepted) {
        accepted.entries().for_each(|it| self.learn(it.signature.clone(), &it.triggers()));
    }

    /// The failure or its cause shrunk, and its signature, which is known from now on. `None` if
    /// it turns out to be known already.
    pub fn triage(&self, failure: &Failure) -> Option<(Signature, Failure)> {
        let (signature, shrunk) = match self.harness.triage(failure, Bounds::default()) {
            Outcome::Learned(learned) => (learned.signature, learned.failure),
            Outcome::Flaky => (Signature::new(failure, vec![Condition::Flaky]), failure.clone()),
            Outcome::Known => return None,
        };
        self.suspects
            .borrow_mut()
            .extend((shrunk.severity == Severity::Suspect).then(|| self.known()));
        self.learn(signature.clone(), &[]);
        Some((signature, shrunk))
    }

    /// A suspect of its own finding from which a violation has now followed, with that violation's
    /// signature and case. Each is returned once.
    pub fn worsened(&self) -> Option<(Signature, Signature, Case)> {
        let (ledger, mut suspects) = (&self.guard.ledger, self.suspects.borrow_mut());
        let consequences = ledger.consequences();
        let mut violations = consequences.iter().filter(|it| it.severity == Severity::Violation);
        let it = violations.find(|it| suspects.contains(&it.cause))?;
        suspects.retain(|suspect| *suspect != it.cause);
        let cause = ledger.knowledge().findings[it.cause].signature.clone();
        let own = Signature { kind: it.kind.clone(), ..Signature::at(it.promise, None) };
        Some((cause, own, it.case.clone()))
    }
}
