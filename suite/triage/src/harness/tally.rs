//! What a stretch of work came to.

use serde::{Deserialize, Serialize};

use super::Areas;
use crate::call::TracedCall;
use crate::case::Case;
use crate::finding::Condition;
use crate::generate::complexity;
use crate::promises::{PromiseId, Severity};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    /// The draws and stored cases that were valid and reached vkCreateImage. Siblings and entries
    /// of the sweep are not counted.
    pub cases: u64,
    pub swept: u64,
    /// The images that went through the use stage.
    pub used: u64,
    /// By promise, how often it applied.
    pub evaluated: Vec<u64>,
    /// By rule, how many of the cases it applied to.
    pub rules: Vec<u64>,
    /// By known finding, the cases that had its signature.
    pub hits: Vec<u64>,
    /// By known finding, the sparse images that were not used because of it.
    pub spared: Vec<u64>,
    /// By trigger.
    pub avoided: Vec<Avoided>,
    pub consequences: Vec<Consequence>,
    /// Each slow kind of image, and how many of its cases were passed over.
    pub slow: Vec<(Vec<Condition>, u64)>,
    pub areas: Areas,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.cases += other.cases;
        self.swept += other.swept;
        self.used += other.used;
        for (all, more) in [
            (&mut self.evaluated, &other.evaluated),
            (&mut self.rules, &other.rules),
            (&mut self.hits, &other.hits),
            (&mut self.spared, &other.spared),
        ] {
            all.resize(all.len().max(more.len()), 0);
            all.iter_mut().zip(more).for_each(|(all, more)| *all += more);
        }
        self.avoided.resize(self.avoided.len().max(other.avoided.len()), Avoided::default());
        for (all, more) in self.avoided.iter_mut().zip(other.avoided) {
            all.count += more.count;
            if more.count > 0 {
                all.examples = more.examples;
            }
        }
        other.consequences.into_iter().for_each(|it| it.add_to(&mut self.consequences));
        for (kind, count) in other.slow {
            match self.slow.iter_mut().find(|(known, _)| *known == kind) {
                Some((_, all)) => *all += count,
                None => self.slow.push((kind, count)),
            }
        }
        self.areas.add(other.areas);
    }
}

/// The calls that one trigger barred.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Avoided {
    /// The cases that lost a call.
    pub count: u64,
    /// A few of the latest, for an audit.
    pub examples: Vec<TracedCall>,
}

impl Avoided {
    /// Keeps each call with the same odds, which `turn` decides.
    pub(super) fn add_one(&mut self, turn: u32, traced: impl FnOnce() -> TracedCall) {
        const KEPT: usize = 12;
        self.count += 1;
        if self.examples.len() < KEPT {
            self.examples.push(traced());
        } else if let Some(slot) = self.examples.get_mut((u64::from(turn) % self.count) as usize) {
            *slot = traced();
        }
    }
}

/// The failures of one promise that follow from a finding.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Consequence {
    /// The index of that finding, which only a run knows.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub cause: usize,
    pub promise: PromiseId,
    pub kind: String,
    pub severity: Severity,
    pub count: u64,
    /// The simplest of them.
    pub case: Case,
}

fn is_zero(index: &usize) -> bool {
    *index == 0
}

/// The promise, and its symptom if that is not the main one.
impl std::fmt::Display for Consequence {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let kind = if self.kind.is_empty() { "" } else { " kind=" };
        write!(f, "{}{kind}{}", self.promise, self.kind)
    }
}

impl Consequence {
    pub(super) fn is_like(&self, other: &Self) -> bool {
        (self.cause, self.promise, &self.kind) == (other.cause, other.promise, &other.kind)
    }

    pub(super) fn add_to(self, all: &mut Vec<Self>) {
        let Some(known) = all.iter_mut().find(|it| it.is_like(&self)) else {
            return all.push(self);
        };
        known.count += self.count;
        if complexity(&self.case) < complexity(&known.case) {
            known.case = self.case;
        }
    }
}
