//! One finding of a report.

use serde::{Deserialize, Serialize};

use super::Report;
use crate::case::Case;
use crate::finding::Signature;
use crate::promises::{Harm, PromiseId, Severity};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Finding {
    pub promise: PromiseId,
    pub severity: Severity,
    pub harm: Harm,
    pub signature: Signature,
    pub known: bool,
    /// Why it was accepted.
    pub reason: Option<String>,
    pub flaky: bool,
    /// The cases that failed so.
    pub count: u64,
    /// For a crash or a hang, the later cases whose call was not made because of it.
    pub avoided: u64,
    pub case: Case,
    pub expected: String,
    pub observed: String,
    /// This and the other paths are inside the report's folder.
    pub reproducer: String,
    pub case_file: String,
    pub history: Option<History>,
    /// The text of the reproducer. Empty if a report was read back without that file.
    #[serde(skip)]
    pub program: String,
}

/// What led to a flaky finding.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct History {
    /// The draws that its process had made, as ranges from the first to just past the last.
    pub draws: Vec<[u64; 2]>,
    /// The last of them, one case a line.
    pub file: String,
    #[serde(skip)]
    pub cases: Vec<Case>,
}

impl Finding {
    /// Whether each failure behind `other` would have been counted under this one, had it come first.
    fn takes_in(&self, other: &Self) -> bool {
        let is_doubtful_form = other.severity != other.promise.get().severity();
        let as_main = || Signature { kind: String::new(), ..other.signature.clone() };
        self.signature.covers(&other.signature)
            || is_doubtful_form && self.signature.covers(&as_main())
    }

    /// Whether it fails the run.
    pub fn fails(&self, strict: bool) -> bool {
        !self.known && (strict || self.severity == Severity::Violation)
    }
}

impl Report {
    /// Folds each new finding into a wider one if there is one, and sorts them. The result does not
    /// depend on the order in which they were found.
    pub fn tidy(&mut self) {
        self.findings.sort_by_cached_key(|it| {
            (it.known, it.severity, it.harm, it.promise, it.signature.to_string())
        });
        for at in (0..self.findings.len()).rev() {
            let narrow = &self.findings[at];
            let is_wider = |(other, wide): &(usize, &Finding)| {
                *other != at
                    && wide.takes_in(narrow)
                    && (!narrow.known || wide.signature == narrow.signature)
            };
            if let Some((wide, _)) = self.findings.iter().enumerate().find(is_wider) {
                let (count, avoided) = (narrow.count, narrow.avoided);
                self.findings[wide].count += count;
                self.findings[wide].avoided += avoided;
                self.findings.remove(at);
            }
        }
    }
}
