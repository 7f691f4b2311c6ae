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
            let symptom = other.signature.symptom;
            let case = other.case;
            self.add_consequence(Consequence { cause: 0, promise, symptom, severity, count, case });
        } else {
            self.count = self.count.saturating_add(other.count);
        }
        self.avoided = self.avoided.saturating_add(other.avoided);
        for consequence in other.consequences {
            self.add_consequence(consequence);
        }
        for trigger in other.triggers {
            match self.triggers.iter_mut().find(|it| it.signature == trigger.signature) {
                Some(own) => own.avoided = own.avoided.saturating_add(trigger.avoided),
                None => self.triggers.push(trigger),
            }
        }
    }
}

/// A promise and a condition that this finding shares with every finding that it can absorb. Only findings
/// with a key in common need to be compared, which keeps a merge of thousands quick.
fn key(finding: &Finding) -> (Option<PromiseId>, Option<String>) {
    let signature = &finding.signature;
    let exact = signature.conditions.iter().rev().find(|it| it.is_exact()).map(ToString::to_string);
    // A finding that overflows may also absorb those of other promises, so its key has no promise.
    let promise =
        if signature.overflows_into(finding.promise) { None } else { Some(finding.promise) };
    (promise, signature.place.clone().or(exact))
}

impl Report {
    /// Folds each new finding into a wider one if there is one, and sorts them.
    pub fn fold_findings(&mut self) {
        let order = Finding::rank;
        self.findings.sort_by_cached_key(order);
        let mut by_key: HashMap<_, Vec<usize>> = HashMap::new();
        for (at, finding) in self.findings.iter().enumerate() {
            by_key.entry(key(finding)).or_default().push(at);
        }

        let mut all: Vec<_> = std::mem::take(&mut self.findings).into_iter().map(Some).collect();
        for at in (0..all.len()).rev() {
            let Some(narrow) = all[at].take() else { continue };
            let conditions = narrow.signature.conditions.iter().map(ToString::to_string);
            let words = conditions.chain(narrow.signature.place.clone()).map(Some).chain([None]);
            let keys = words.flat_map(|word| [(Some(narrow.promise), word.clone()), (None, word)]);
            let is_wider = |wide: &Finding| {
                wide.signature.subsumes(&narrow.signature, narrow.severity)
                    && (!narrow.known || wide.signature == narrow.signature)
            };
            let wider = keys.filter_map(|key| {
                let mut candidates = by_key.get(&key)?.iter().copied();
                candidates.find(|index| all[*index].as_ref().is_some_and(is_wider))
            });
            // Of the wider findings, the one that ranks first absorbs this one.
            match wider.min().and_then(|index| all[index].as_mut()) {
                Some(wide) => wide.absorb(narrow),
                None => all[at] = Some(narrow),
            }
        }
        self.findings = all.into_iter().flatten().collect();
        self.findings.sort_by_cached_key(order);
    }
}
