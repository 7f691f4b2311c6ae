//! Records what a run did not check although the device offers it, so that no gap in coverage is silent.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::terminal::{counted, grouped};
use super::{Report, Trigger};
use crate::campaign::Outcome;
use crate::driver::Omission;
use crate::registry::Status;
use crate::worker::count_at;

/// A run with fewer cases may miss an area by chance, so its missed areas are not reported.
const ENOUGH_CASES: u64 = 20_000;

/// What a run left out. The calls that were skipped for a crash or a hang are counted in its finding instead.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LeftOut {
    /// The areas that the device advertises, and in which no image was created.
    #[serde(default)]
    pub areas: Vec<String>,
    /// How many cases were skipped for each slow kind of image. The key is the kind's conditions.
    #[serde(default)]
    pub slow: BTreeMap<String, u64>,
    /// How many images were spared a call that overruns their memory. The key is the finding's signature.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub unused: BTreeMap<String, u64>,
    /// How many cases lost a call to each of the user's skips. The key is the skip, with its reason after a `#`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub skipped: BTreeMap<String, u64>,
    /// The checks that could not be made for any other reason, the most frequent first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub checks: Vec<Omitted>,
}

/// An [`Omission`], in words.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Omitted {
    pub id: String,
    pub what: String,
    /// The reason, as a clause that follows "since".
    pub why: String,
    pub cases: u64,
    /// Whether the cause is a device that failed at ordinary work.
    pub device_failed: bool,
}

impl LeftOut {
    /// The most frequent omission that is of the same sort as this one.
    pub(super) fn find(&self, like: Omission) -> Option<&Omitted> {
        self.checks.iter().find(|omitted| omitted.id == like.id())
    }

    /// The most frequent way in which the device failed at ordinary work. A drm-shim runs out of memory
    /// now and then, but that is not why its promises do not apply.
    pub fn device_failure(&self) -> Option<&Omitted> {
        if self.find(Omission::IdleQueue(0)).is_some() {
            return None;
        }
        self.checks.iter().find(|omitted| omitted.device_failed)
    }

    /// Whether a queue or a command on it has failed.
    pub(super) fn has_failed_queue(&self) -> bool {
        let any = Status::default();
        let sorts = [Omission::FailedQueue(0, any), Omission::FailedCommand(any)];
        sorts.into_iter().any(|like| self.find(like).is_some())
    }

    pub(super) fn has_failed_allocation(&self) -> bool {
        self.find(Omission::FailedAllocation(0, Status::default())).is_some()
    }

    fn add_check(&mut self, new: Omitted) {
        match self
            .checks
            .iter_mut()
            .find(|known| (&known.what, &known.why) == (&new.what, &new.why))
        {
            Some(known) => known.cases = known.cases.saturating_add(new.cases),
            None => self.checks.push(new),
        }
        self.checks.sort_by_key(|it| (Reverse(it.cases), it.what.clone(), it.why.clone()));
    }

    pub(super) fn of(Outcome { tally, ledger, .. }: &Outcome) -> Self {
        let mut unused = BTreeMap::new();
        for (index, trigger) in ledger.triggers.iter().enumerate() {
            let count = count_at(&tally.skipped, index);
            if trigger.is_overrun && count > 0 {
                // One image may lose a call to each of a finding's triggers.
                let images = unused
                    .entry(ledger.records[trigger.finding].signature.to_string())
                    .or_default();
                *images = count.max(*images);
            }
        }
        let mut skipped = BTreeMap::new();
        for (index, skip) in ledger.knowledge().aim.skips.iter().enumerate() {
            let reason =
                if skip.reason.is_empty() { String::new() } else { format!("  # {}", skip.reason) };
            *skipped.entry(format!("{skip}{reason}")).or_default() +=
                count_at(&tally.skipped_by_user, index);
        }
        let mut left_out = Self {
            areas: tally.areas.idle().map(str::to_owned).collect(),
            slow: tally.slow.clone(),
            unused,
            skipped,
            checks: Vec::new(),
        };
        for &(omission, cases) in &tally.omissions {
            let id = omission.id().to_owned();
            let (what, why) = omission.in_words();
            let device_failed = omission.is_device_failure();
            left_out.add_check(Omitted { id, what, why, cases, device_failed });
        }
        left_out
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.areas.retain(|it| other.areas.contains(it));
        for omitted in other.checks {
            self.add_check(omitted);
        }
        for (counts, more) in [
            (&mut self.slow, other.slow),
            (&mut self.unused, other.unused),
            (&mut self.skipped, other.skipped),
        ] {
            for (kind, count) in more {
                let sum = counts.entry(kind).or_default();
                *sum = sum.saturating_add(count);
            }
        }
    }
}

impl Report {
    /// One line for each thing that was left out. Unless it `is_verbose`, all the calls that crash
    /// share one line.
    pub(super) fn omissions(&self, is_verbose: bool) -> Vec<String> {
        let share = |count: u64| {
            let percent =
                100.0 * count as f64 / (count as f64 + self.cases as f64 + self.sweep.done as f64);
            format!("{} ({percent:.1}%)", counted(count, "case"))
        };
        let mut lines = Vec::new();
        for (skip, count) in &self.left_out.skipped {
            if skip.starts_with("promise=") {
                lines.push(format!("the checks of skip {skip}"));
            } else {
                lines.push(format!("{}, for skip {skip}", counted(*count, "case")));
            }
        }
        let triggers = self.findings.iter().flat_map(|it| &it.triggers).filter(|it| it.avoided > 0);
        let triggers: Vec<_> = triggers.collect();
        if is_verbose || triggers.len() <= 1 {
            for Trigger { signature, avoided } in triggers {
                lines.push(format!(
                    "{}, whose call would crash or hang: {}",
                    share(*avoided),
                    signature.without_promise()
                ));
            }
        } else {
            let avoided =
                triggers.iter().fold(0, |sum: u64, trigger| sum.saturating_add(trigger.avoided));
            lines.push(format!(
                "{}, whose calls would crash or hang; --verbose lists them",
                share(avoided)
            ));
        }
        for (kind, count) in &self.left_out.slow {
            lines.push(format!(
                "{}, since the driver is slow to create them: {kind}",
                share(*count)
            ));
        }
        for (signature, count) in &self.left_out.unused {
            let images = counted(*count, "image");
            lines.push(format!(
                "some calls on {images}, since the driver might write out of bounds: {signature}"
            ));
        }
        for Omitted { what, why, cases, .. } in &self.left_out.checks {
            lines.push(format!("{what} for {}, since {why}", counted(*cases, "case")));
        }
        let is_long = self.cases >= ENOUGH_CASES || self.sweep.done >= self.sweep.total;
        let is_aimed = self.plan.as_ref().is_some_and(|plan| plan.conditions.is_some());
        if self.sweep.total > 0 && is_long && !is_aimed && !self.left_out.areas.is_empty() {
            let areas = self.left_out.areas.join(", ");
            let cases = grouped(self.cases);
            lines.push(format!("advertised, but in none of the {cases} cases: {areas}"));
        }
        lines
    }
}
