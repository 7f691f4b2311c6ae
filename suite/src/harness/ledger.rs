//! The signatures that a process already knows, and how often each has been met.

use std::cell::{Cell, RefCell};

use crate::case::Case;
use crate::driver::{Call, Detail, Watch};
use crate::finding::{Featureless, Signature};
use crate::promises::{Known, PromiseId, Symptom};

#[derive(Default)]
pub struct Ledger {
    entries: RefCell<Vec<Entry>>,
    /// Whether any entry is a crash or a hang, so that the calls of a sound driver pay nothing.
    bars_calls: Cell<bool>,
    featureless: RefCell<Featureless>,
    case_number: Cell<u64>,
}

struct Entry {
    signature: Option<Signature>,
    barred: Option<Call>,
    hits: u64,
    last_case: u64,
}

impl Ledger {
    pub(super) fn replace(&self, signatures: Vec<Option<Signature>>) {
        let entry = |signature: Option<Signature>| {
            let barred = signature.as_ref().filter(|it| !it.is_flaky()).and_then(Signature::call);
            Entry { signature, barred, hits: 0, last_case: 0 }
        };
        self.entries.replace(signatures.into_iter().map(entry).collect());
        self.bars_calls.set(self.entries.borrow().iter().any(|it| it.barred.is_some()));
    }

    pub(super) fn set_featureless(&self, featureless: Featureless) {
        self.featureless.replace(featureless);
    }

    /// However often one case meets a signature, it counts once.
    pub(super) fn next_case(&self) -> &Self {
        self.case_number.update(|number| number + 1);
        self
    }

    pub(super) fn take_hits(&self) -> Vec<u64> {
        self.entries.borrow_mut().iter_mut().map(|it| std::mem::take(&mut it.hits)).collect()
    }

    fn hit(&self, case: &Case, is_about: impl Fn(&Entry, &Signature) -> bool) -> bool {
        let (mut entries, featureless) = (self.entries.borrow_mut(), self.featureless.borrow());
        let met = entries.iter_mut().find(|entry| {
            entry
                .signature
                .as_ref()
                .is_some_and(|it| is_about(entry, it) && it.is_met(case, &featureless))
        });
        met.map(|entry| {
            entry.hits += u64::from(entry.last_case != self.case_number.get());
            entry.last_case = self.case_number.get();
        })
        .is_some()
    }
}

impl Known for Ledger {
    fn count(&self, promise: PromiseId, symptom: Symptom, case: &Case) -> bool {
        let has_kind = |it: &Signature| {
            it.kind.eq_ignore_ascii_case(symptom.kind) || symptom.suspect && it.kind.is_empty()
        };
        self.hit(case, |_, it| it.promise == promise && has_kind(it))
    }
}

/// Bars the calls that are known to crash or hang.
impl Watch for Ledger {
    fn enter(&self, call: Call, case: &Case, _: &Detail) -> bool {
        !(self.bars_calls.get() && self.hit(case, |entry, _| entry.barred == Some(call)))
    }

    fn leave(&self) {}
}
