//! One finding of a report.

use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::finding::Signature;
use crate::promises::{Harm, PromiseId, Severity};
use crate::texels::TexelPicture;
use crate::worker::Consequence;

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
    /// The budget or the time ran out, so its case may not be the smallest and its signature is a guess.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unfinished: bool,
    /// The cases that failed so.
    pub count: u64,
    /// For a crash or a hang, the later cases whose call was not made because of it.
    pub avoided: u64,
    /// For a crash or a hang, the calls that die so.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub triggers: Vec<Trigger>,
    /// The other promises that break because of it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub consequences: Vec<Consequence>,
    pub case: Case,
    pub expected: String,
    pub observed: String,
    /// For a crash, the top frames.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub backtrace: Vec<String>,
    /// Where texels are wrong, those around the first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub texels: Option<TexelPicture>,
    /// This and the other paths are inside the report's folder.
    pub reproducer: String,
    pub case_file: String,
    pub history: Option<History>,
    /// The text of the reproducer. Empty if a report was read back without that file.
    #[serde(skip)]
    pub program: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trigger {
    pub signature: Signature,
    pub avoided: u64,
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
    /// What every form of the report says of a finding whose triage was not done in full.
    pub(super) fn caveat(&self) -> Option<&'static str> {
        if self.signature.is_device_lost() && self.flaky {
            Some(
                "No call loses the device when it is made alone. Another program may have hung the GPU.",
            )
        } else if self.signature.is_device_lost() && self.unfinished {
            Some(
                "The case has not been shrunk, since each attempt resets the GPU. Replay it with --allow-resets for that.",
            )
        } else if self.unfinished {
            Some(
                "Triage ran out of budget or time. The case may not be the smallest, and other seeds may give another signature.",
            )
        } else {
            None
        }
    }

    /// A finding is as severe as the worst that follows from it.
    pub(super) fn add_consequence(&mut self, new: Consequence) {
        self.severity = self.severity.min(new.severity);
        let key = |it: &Consequence| (it.promise, it.kind.clone());
        match self.consequences.binary_search_by_key(&key(&new), key) {
            Ok(at) => {
                self.consequences[at].count = self.consequences[at].count.saturating_add(new.count)
            }
            Err(at) => self.consequences.insert(at, new),
        }
    }

    /// Whether the driver dies on every case so.
    pub(super) fn is_deadly(&self) -> bool {
        let mut triggers = self.triggers.iter().map(|it| &it.signature).chain([&self.signature]);
        triggers.any(|it| it.call().is_some() && it.conditions.is_empty() && it.variant.is_none())
    }

    /// Whether it fails the run.
    pub fn fails(&self, strict: bool) -> bool {
        !self.known && (strict || self.severity == Severity::Violation)
    }
}
