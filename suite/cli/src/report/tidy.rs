//! Folds the findings of one bug together, whatever the order in which they were found.

use std::collections::HashMap;

use super::{Finding, Report};
use crate::promises::PromiseId;
use crate::worker::Consequence;

impl Finding {
    fn absorb(&mut self, other: Self) {
        let is_overflow =
            self.signature.overflows_into(other.promise) && self.signature.spans(&other.signature);
        if is_overflow && !self.signature.covers(&other.signature) {
            let Self { promise, severity, count, .. } = other;
            let (kind, case) = (other.signature.kind, other.case);
            self.add_consequence(Consequence { cause: 0, promise, kind, severity, count, case });
        } else {
            self.count = self.count.saturating_add(other.count);
        }
        self.avoided = self.avoided.saturating_add(other.avoided);
        other.consequences.into_iter().for_each(|it| self.add_consequence(it));
        for trigger in other.triggers {
            match self.triggers.iter_mut().find(|it| it.signature == trigger.signature) {
                Some(own) => own.avoided = own.avoided.saturating_add(trigger.avoided),
                None => self.triggers.push(trigger),
            }
        }
    }
}

/// A promise and a condition that every finding which this one takes in has too. Only findings
/// with a key in common need comparing, which keeps a merge of thousands quick.
fn key(finding: &Finding) -> (Option<PromiseId>, Option<String>) {
    let signature = &finding.signature;
    let exact = signature.conditions.iter().rev().find(|it| it.is_exact()).map(ToString::to_string);
    (
        (!signature.overflows_into(finding.promise)).then_some(finding.promise),
        signature.place.clone().or(exact),
    )
}

impl Report {
    /// Folds each new finding into a wider one if there is one, and sorts them.
    pub fn tidy(&mut self) {
        let order = Finding::rank;
        self.findings.sort_by_cached_key(order);
        let mut by_key: HashMap<_, Vec<usize>> = HashMap::new();
        self.findings
            .iter()
            .enumerate()
            .for_each(|(at, it)| by_key.entry(key(it)).or_default().push(at));

        let mut all: Vec<_> = std::mem::take(&mut self.findings).into_iter().map(Some).collect();
        for at in (0..all.len()).rev() {
            let Some(narrow) = all[at].take() else { continue };
            let conditions = narrow.signature.conditions.iter().map(ToString::to_string);
            let words = conditions.chain(narrow.signature.place.clone()).map(Some).chain([None]);
            let keys = words.flat_map(|it| [(Some(narrow.promise), it.clone()), (None, it)]);
            let is_wider = |wide: &Finding| {
                wide.signature.takes_in(&narrow.signature, narrow.severity)
                    && (!narrow.known || wide.signature == narrow.signature)
            };
            let widest = keys.filter_map(|key| {
                by_key.get(&key)?.iter().copied().find(|it| all[*it].as_ref().is_some_and(is_wider))
            });
            match widest.min().and_then(|it| all[it].as_mut()) {
                Some(wide) => wide.absorb(narrow),
                None => all[at] = Some(narrow),
            }
        }
        self.findings = all.into_iter().flatten().collect();
        self.findings.sort_by_cached_key(order);
    }
}
