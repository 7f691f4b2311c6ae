//! The outcome of a campaign, from which its report is made.
//!
//! An accepted finding is called absent only if the run has looked for it to the end.

use std::time::Duration;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{Campaign, Ledger, Record, TimeSpent};
use crate::aim::Aim;
use crate::finding::Signature;
use crate::promises::Stage;
use crate::worker::{Replayed, Tally};

/// Why a run ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Ending {
    /// Its cases or its time were used up.
    #[default]
    Complete,
    /// It got Ctrl-C or SIGTERM. A report that was saved during the run says this too.
    Interrupted,
    /// The driver dies in a call without which nothing can be checked.
    DriverDies,
    /// An error, such as a corpus file that cannot be read, kept some of the work from being done.
    Failed,
}

/// What a run checks.
#[derive(Clone)]
pub struct Scope {
    pub aim: Aim,
    /// Whether the use stage is on.
    pub uses: bool,
}

impl Scope {
    /// Why this finding might not show although the driver has it, as a clause.
    pub fn why_missed(&self, finding: &Signature) -> Option<&'static str> {
        if !self.uses && finding.is_of_use() {
            return Some("the run's options leave its checks out");
        }
        self.aim.why_missed(finding)
    }

    pub fn uses_images(&self) -> bool {
        self.uses && self.aim.checks_stage(Stage::Bound)
    }
}

/// What a run can say of an accepted finding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Met,
    /// The run looked for it, and it did not occur.
    Absent,
    /// The run cannot tell, for the reason in this clause.
    NotReached(&'static str),
}

impl Standing {
    pub const STOPPED: &str = "the run did not finish";
}

/// A run so far.
pub struct Outcome<'a> {
    pub ledger: &'a Ledger,
    pub tally: &'a Tally,
    pub swept: u64,
    /// The number of entries in the sweep, which is zero for a replay.
    pub sweep_size: u64,
    pub ending: Ending,
    pub elapsed: Duration,
    pub time: TimeSpent,
    pub unconfirmed_hangs: u64,
    /// How often the device was lost.
    pub resets: u64,
    /// If the device did not open for every worker: for how many it did, and what it then said.
    pub refusal: Option<(usize, String)>,
    has_checked_device: bool,
}

pub trait Observer {
    /// This is called often. `has_news` is whether a finding has been added or has changed.
    fn progress(&mut self, _: &Outcome, _has_news: bool) -> Result<()> {
        Ok(())
    }

    fn replayed(&mut self, _: Replayed) -> Result<()> {
        Ok(())
    }
}

/// Observes nothing.
impl Observer for () {}

impl Outcome<'_> {
    pub fn standing(&self, record: &Record) -> Standing {
        if record.example.is_some() {
            return Standing::Met;
        }
        if self.ending != Ending::Complete {
            return Standing::NotReached(Standing::STOPPED);
        }
        if let Some(why) = record.why_missed {
            return Standing::NotReached(why);
        }
        let is_about_device = record.signature.stage() <= Stage::Format;
        // A run has time to use only a few images for each finding.
        let may_survive_by_luck =
            record.stored_triggers.iter().any(|trigger| trigger.is_sporadic_in_use());
        let why_not_reached = match record.steps_to_look {
            None if record.signature.is_device_lost() => "trying it takes --allow-resets",
            None => "a replay checks only its own cases",
            Some(_) if record.is_blocked => "other crashes keep its cases from being checked",
            Some(1..) => "the run had no time left to look for it",
            Some(0) if is_about_device && !self.has_checked_device => {
                "another shard checks the device"
            }
            Some(0) if !is_about_device && !record.can_be_drawn && self.swept < self.sweep_size => {
                "it has no conditions to look for, and the sweep was not finished"
            }
            Some(0) if may_survive_by_luck => "only some of its images crash, and few were tried",
            Some(0) => return Standing::Absent,
        };
        Standing::NotReached(why_not_reached)
    }
}

impl Campaign<'_> {
    pub fn outcome(&self) -> Outcome<'_> {
        let ending = if self.ledger.driver_dies {
            Ending::DriverDies
        } else if self.workers.is_interrupted() {
            Ending::Interrupted
        } else {
            Ending::Complete
        };
        self.outcome_with(ending, &self.ledger, &self.tally)
    }

    /// Until the run is over, it may still be killed. So its outcome so far is an interrupted one.
    pub(super) fn report_progress(&mut self) -> Result<()> {
        let has_news = std::mem::take(&mut self.ledger.has_news);
        let outcome = self.outcome_with(Ending::Interrupted, &self.ledger, &self.tally);
        self.observer.progress(&outcome, has_news)
    }

    /// The result borrows only the last two arguments, so that the observer can be called with it.
    fn outcome_with<'b>(
        &self,
        ending: Ending,
        ledger: &'b Ledger,
        tally: &'b Tally,
    ) -> Outcome<'b> {
        let sweep_size = match &self.survey {
            Some(survey) if self.streams.is_planned() => survey.sweep_size,
            _ => 0,
        };
        Outcome {
            ledger,
            tally,
            swept: self.streams.swept,
            sweep_size,
            ending,
            elapsed: self.workers.now(),
            time: self.accounts.time,
            unconfirmed_hangs: self.unconfirmed_hangs,
            resets: self.resets,
            refusal: self.refusal.clone().map(|why| (self.jobs(), why)),
            has_checked_device: self.has_checked_device,
        }
    }
}
