//! Accounts for the accepted findings that did not occur in a run.
//!
//! Such a finding is *absent* only if the run could have reproduced it. Otherwise it was *not reached*,
//! and `accept --prune` keeps it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Report;
use crate::campaign::{Ending, Outcome, Standing};
use crate::driver::Omission;
use crate::finding::{Condition, Signature};
use crate::registry::Flags;

/// If more findings than this share a reason, only their number is printed. report.json has them all.
const MOST_LISTED: usize = 3;

/// If the device has failed for more than one in this many used images, a finding may hide among those.
const IMPAIRED_ONE_IN: u64 = 10;

/// An accepted finding of which the run cannot say whether it is still there.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NotReached {
    pub signature: Signature,
    /// A clause, such as "the run did not finish".
    pub why: String,
}

impl Report {
    pub(super) fn add_unmet(&mut self, outcome: &Outcome) {
        for record in &outcome.ledger.records {
            let signature = record.signature.clone();
            let why = match outcome.standing(record) {
                Standing::Met => continue,
                Standing::Absent => self.why_out_of_reach(&signature),
                Standing::NotReached(why) => Some(why),
            };
            match why {
                Some(why) => self.not_reached.push(NotReached { signature, why: why.to_owned() }),
                None => self.absent.push(signature),
            }
        }
    }

    /// The reason, if there is one, why the run could not have reproduced a finding that it looked for.
    pub fn why_out_of_reach(&self, signature: &Signature) -> Option<&'static str> {
        let has_applied =
            self.promises.get(signature.promise.get().id).is_some_and(|count| *count > 0);
        // A signature with a crash site has no conditions to look at. But a promise other than no-crash and
        // no-hang claims a crash only where a pointer dangles.
        let is_claimed_crash = signature.is_fatal() && !signature.promise.is_fatal();
        let needs_dangling = is_claimed_crash
            || signature.conditions.iter().any(|it| it.implies(&Condition::Dangling));
        let is_use_impaired = self.left_out.checks.iter().any(|omitted| {
            omitted.device_failed && omitted.cases.saturating_mul(IMPAIRED_ONE_IN) > self.used
        });
        let is_sparse =
            |it: &Condition| matches!(it, Condition::Flag(bits) if bits.any(Flags::SPARSE));
        let needs_large_sparse = signature.conditions.iter().any(is_sparse)
            && signature.conditions.iter().any(Condition::is_on_size);
        if self.created == Some(0) {
            Some("no image could be created")
        } else if is_use_impaired && signature.is_of_use() {
            Some("the device failed in the use of too many images")
        } else if needs_large_sparse && self.left_out.find(Omission::SparseLimit).is_some() {
            Some("--max-sparse left the largest sparse images out")
        } else if !has_applied {
            Some("its promise never applied in the run")
        } else if needs_dangling && !self.device.layers.active.is_empty() {
            Some("it needs a dangling pointer, and none is passed while a layer is active")
        } else {
            None
        }
    }

    /// An unfinished run cannot say that a finding is absent, so those become not reached.
    pub(super) fn withdraw_absent_if_unfinished(&mut self) {
        if self.ending != Ending::Complete {
            let stopped = |signature| NotReached { signature, why: Standing::STOPPED.to_owned() };
            self.not_reached.extend(self.absent.drain(..).map(stopped));
        }
    }

    /// In a merge, a finding is absent if one run looked for it, and the other one knew of it too
    /// and did not meet it.
    pub(super) fn merge_unmet(&mut self, absent: Vec<Signature>, not_reached: Vec<NotReached>) {
        let is_absent_there = |signature: &Signature| absent.contains(signature);
        let is_not_reached_there =
            |signature: &Signature| not_reached.iter().any(|it| it.signature == *signature);
        self.absent
            .retain(|signature| is_absent_there(signature) || is_not_reached_there(signature));
        for entry in std::mem::take(&mut self.not_reached) {
            if is_absent_there(&entry.signature) {
                self.absent.push(entry.signature);
            } else if is_not_reached_there(&entry.signature) {
                self.not_reached.push(entry);
            }
        }
    }

    /// One line for each accepted finding that did not occur, or for each reason that many of them share.
    pub(super) fn unmet_lines(&self, is_verbose: bool) -> Vec<String> {
        let mut lines = Vec::new();
        for signature in &self.absent {
            lines.push(format!("accepted, but did not occur in this run: {signature}"));
        }
        let mut by_reason: BTreeMap<&str, Vec<&Signature>> = BTreeMap::new();
        for entry in &self.not_reached {
            by_reason.entry(&entry.why).or_default().push(&entry.signature);
        }
        for (why, signatures) in by_reason {
            if signatures.len() > MOST_LISTED && !is_verbose {
                lines.push(format!(
                    "{} accepted findings were not reached, each since {why}",
                    signatures.len()
                ));
                continue;
            }
            for signature in signatures {
                lines.push(format!("accepted, but not reached, since {why}: {signature}"));
            }
        }
        lines
    }
}
