//! A harness with no campaign around it, which cannot outlive a crash.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;

use super::{Harness, KnownFinding, Outcome, Trigger};
use crate::call::{Call, CallHook};
use crate::case::Case;
use crate::driver::Adapter;
use crate::finding::{Accepted, Bounds, Condition, Signature};
use crate::promises::{Failure, Severity};

pub struct Standalone {
    pub harness: Harness,
    listener: Rc<Listener>,
    /// By index, the suspects that it has found itself.
    suspects: RefCell<Vec<usize>>,
}

/// Hears of the case of each call before the driver does.
type Listen = Box<dyn FnMut(&Case)>;

#[derive(Default)]
struct Listener(RefCell<Option<Listen>>);

impl CallHook for Listener {
    fn enter(&self, _: Call, case: &Case) -> bool {
        self.0.borrow_mut().iter_mut().for_each(|listen| listen(case));
        true
    }
}

impl Standalone {
    /// Opens the device with this index or with this in its name, or else the first.
    pub fn open(device: Option<&str>) -> Result<Self> {
        let listener = Rc::new(Listener::default());
        let harness = Harness::open(Adapter::select(device)?, listener.clone())?;
        Ok(Self { harness, listener, suspects: RefCell::default() })
    }

    pub fn listen(&self, listen: Listen) {
        self.listener.0.replace(Some(listen));
    }

    /// How many findings are known.
    pub fn known(&self) -> usize {
        self.harness.known.knowledge().findings.len()
    }

    /// From now on such failures pass, and no call that meets a trigger is made.
    fn learn(&self, signature: Signature, triggers: &[Signature]) {
        let mut knowledge = self.harness.known.knowledge().clone();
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
        let (known, mut suspects) = (&self.harness.known, self.suspects.borrow_mut());
        let consequences = known.consequences();
        let mut violations = consequences.iter().filter(|it| it.severity == Severity::Violation);
        let it = violations.find(|it| suspects.contains(&it.cause))?;
        suspects.retain(|suspect| *suspect != it.cause);
        let cause = known.knowledge().findings[it.cause].signature.clone();
        let own = Signature { kind: it.kind.clone(), ..Signature::at(it.promise, None) };
        Some((cause, own, it.case.clone()))
    }
}
