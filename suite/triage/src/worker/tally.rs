//! The counts of a stretch of the search. The campaign adds up those of all its blocks.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Areas, Replayed};
use crate::case::Case;
use crate::driver::Omission;
use crate::generate::complexity;
use crate::promises::{Broken, PromiseId, Severity};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    /// The draws and stored cases that were valid and reached vkCreateImage. Siblings and entries
    /// of the sweep are not counted.
    pub cases: u64,
    /// The images that went through the use stage.
    pub used: u64,
    /// The drawn, swept and stored cases for which vkCreateImage succeeded.
    pub created: u64,
    /// The submissions about images that a queue has run to their end.
    pub submissions: u64,
    /// Each reason for leaving a check out, with the number of cases that it affected.
    pub omissions: Vec<(Omission, u64)>,
    /// By promise, how often it applied.
    pub evaluated: Vec<u64>,
    /// By rule, how many of the cases it applied to.
    pub rules: Vec<u64>,
    /// By finding, the cases that had its signature.
    pub hits: Vec<u64>,
    /// By trigger, the cases that lost a call to it.
    pub skipped: Vec<u64>,
    /// By trigger, the calls that met it, were made, and returned.
    pub survived: Vec<u64>,
    /// By the user's skip, the cases that lost a call to it.
    pub skipped_by_user: Vec<u64>,
    pub consequences: Vec<Consequence>,
    /// By the conditions of a slow kind of image, how many of its cases were passed over.
    pub slow: BTreeMap<String, u64>,
    pub areas: Areas,
    /// The results of stored cases. The campaign takes these out, and passes them to its observer.
    pub replayed: Vec<Replayed>,
}

impl Tally {
    pub fn omit(&mut self, omission: Omission, cases: u64) {
        match self.omissions.iter_mut().find(|(known, _)| *known == omission) {
            Some((_, count)) => *count += cases,
            None => self.omissions.push((omission, cases)),
        }
    }

    pub fn add(&mut self, other: Self) {
        self.cases += other.cases;
        self.used += other.used;
        self.created += other.created;
        self.submissions += other.submissions;
        for (omission, cases) in other.omissions {
            self.omit(omission, cases);
        }
        for (counts, more) in [
            (&mut self.evaluated, other.evaluated),
            (&mut self.rules, other.rules),
            (&mut self.hits, other.hits),
            (&mut self.skipped, other.skipped),
            (&mut self.survived, other.survived),
            (&mut self.skipped_by_user, other.skipped_by_user),
        ] {
            for (index, count) in more.into_iter().enumerate() {
                add_at(counts, index, count);
            }
        }
        for consequence in other.consequences {
            consequence.add_to(&mut self.consequences);
        }
        for (kind, count) in other.slow {
            *self.slow.entry(kind).or_default() += count;
        }
        self.areas.add(other.areas);
        self.replayed.extend(other.replayed);
    }
}

/// Adds to one of a list of counts, which grows as needed.
pub fn add_at(counts: &mut Vec<u64>, index: usize, count: u64) {
    if counts.len() <= index {
        counts.resize(index + 1, 0);
    }
    counts[index] += count;
}

pub fn count_at(counts: &[u64], index: usize) -> u64 {
    counts.get(index).copied().unwrap_or(0)
}

/// The failures of one promise that follow from a finding.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Consequence {
    /// The index of that finding, which only a run knows.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub cause: usize,
    pub promise: PromiseId,
    #[serde(rename = "kind")]
    pub symptom: String,
    pub severity: Severity,
    pub count: u64,
    /// The simplest case among those failures.
    pub case: Case,
}

fn is_zero(index: &usize) -> bool {
    *index == 0
}

/// The promise, and its symptom if that is not the main one.
impl std::fmt::Display for Consequence {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let label = if self.symptom.is_empty() { "" } else { " kind=" };
        write!(f, "{}{label}{}", self.promise, self.symptom)
    }
}

impl Consequence {
    /// The `cause` while the failure that it follows from has no finding yet. The campaign fills in
    /// the real index once there is one.
    pub(crate) const UNKNOWN_CAUSE: usize = 0;

    pub fn new(cause: usize, Broken { promise, symptom, severity, case, .. }: Broken) -> Self {
        Self { cause, promise, symptom: symptom.to_owned(), severity, count: 1, case: case.clone() }
    }

    /// Adds it to a list that has one entry for each cause and symptom.
    pub fn add_to(self, all: &mut Vec<Self>) {
        let key = (self.cause, self.promise, &self.symptom);
        let Some(known) = all.iter_mut().find(|it| (it.cause, it.promise, &it.symptom) == key)
        else {
            all.push(self);
            return;
        };
        known.count += self.count;
        if complexity(&self.case) < complexity(&known.case) {
            known.case = self.case;
        }
    }
}
