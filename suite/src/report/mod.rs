//! A run's results, and the files and text that show them.

mod c;
mod folder;
mod from_run;
mod html;
mod junit;
mod merge;
mod terminal;

use std::collections::BTreeMap;

pub use folder::Folder;
use serde::{Deserialize, Serialize};

use crate::campaign::{Ending, Surveyed};
use crate::case::Case;
use crate::driver::Identity;
use crate::finding::Signature;
use crate::promises::{Harm, PromiseId, Severity};
use crate::snapshot::Picture;

/// The version of `report.json`. Adding a field does not change it.
pub const SCHEMA: u32 = 1;

/// `report.json`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Report {
    pub schema: u32,
    pub device: Identity,
    pub seed: u64,
    pub seconds: f64,
    /// The draws that were valid and reached vkCreateImage, each counted once.
    pub cases: u64,
    /// As `I/N`.
    pub shard: Option<String>,
    pub ending: Ending,
    pub sweep: Sweep,
    /// By id, how often each promise was evaluated.
    pub promises: BTreeMap<String, u64>,
    /// By VUID, how many cases each rule applied to.
    pub rules: BTreeMap<String, u64>,
    /// The new ones first, and then the worst first.
    pub findings: Vec<Finding>,
    /// The accepted signatures that did not occur.
    pub absent: Vec<Signature>,
    /// The errors that a validation layer printed.
    pub validation_errors: u64,
    /// Whether new suspects failed the run.
    pub strict: bool,
    /// What the device supports, unless its queries hang or keep crashing.
    pub picture: Option<Picture>,
    /// Under `--invalid`, what the driver did with the cases that broke each rule.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub survey: Vec<Surveyed>,
}

/// How much of format x type x tiling x usage x flag was covered.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Sweep {
    pub done: u64,
    pub total: u64,
}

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
    pub fn fails(&self, strict: bool) -> bool {
        self.findings.iter().any(|it| it.fails(strict))
    }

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
