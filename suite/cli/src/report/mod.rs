//! A run's results, and the files and text that show them.
//!
//! [`Report`] is the content of `report.json`. The terminal summary, the HTML page, JUnit and Markdown
//! are all made from it, so they can be made again from a report that is read back or merged.

mod accepted;
mod c;
mod environment;
mod finding;
mod folder;
mod from_run;
mod html;
mod idle;
mod junit;
mod left_out;
mod markdown;
mod merge;
mod notices;
mod plan;
mod read;
mod shell;
mod terminal;
mod tidy;

use std::collections::BTreeMap;

pub use accepted::NotReached;
pub use finding::{Finding, History, Trigger};
pub use folder::Folder;
pub use left_out::LeftOut;
pub use plan::{Plan, Shard};
use serde::{Deserialize, Serialize};
pub use shell::Shell;
pub use terminal::{counted, grouped, printable};

use crate::campaign::{Ending, TimeSpent};
use crate::driver::Identity;
use crate::finding::Signature;
use crate::snapshot::Picture;
use crate::workers::Surveyed;

/// The version of `report.json`. Adding a field does not change it.
pub const SCHEMA: u32 = 1;

/// The content of `report.json`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Report {
    pub schema: u32,
    pub device: Identity,
    /// The manifests that the loader was pointed at, if it was.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub driver_files: Option<String>,
    /// Reports from early versions lack it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub environment: Option<environment::Environment>,
    pub seed: u64,
    pub seconds: f64,
    /// Where the workers' time went.
    #[serde(default)]
    pub time: TimeSpent,
    /// The draws that were valid and reached vkCreateImage, each counted once.
    pub cases: u64,
    /// The images that went through the use stage. A run draws them besides its cases.
    #[serde(default)]
    pub used: u64,
    /// The drawn, swept and stored cases for which vkCreateImage succeeded. Absent from early reports.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub created: Option<u64>,
    /// The submissions about images that a queue has executed. Absent from early reports.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub submissions: Option<u64>,
    /// How often the device was lost.
    #[serde(default)]
    pub resets: u64,
    /// If the device did not open for every worker, a sentence that says so.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refused_workers: Option<String>,
    /// If the accepted findings may be under the target's earlier name, a sentence that says so.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub renamed_target: Option<String>,
    pub shard: Option<Shard>,
    /// Absent from early reports, and from a merge of runs whose plans differ.
    #[serde(default)]
    pub plan: Option<Plan>,
    /// In a merge of several runs, the name of each run.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub merged: Vec<String>,
    pub ending: Ending,
    /// What made the ending [`Ending::Failed`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// Whether a later run into the same folder left no results. `ending` and `error` are then that run's.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub superseded: bool,
    pub sweep: Sweep,
    /// How often each promise was evaluated, by its id.
    pub promises: BTreeMap<String, u64>,
    /// How many cases each rule applied to, by its VUID.
    pub rules: BTreeMap<String, u64>,
    /// New findings come before accepted ones, and within each group the worst comes first.
    pub findings: Vec<Finding>,
    /// The accepted signatures that the run looked for, and that did not occur.
    pub absent: Vec<Signature>,
    /// The other accepted signatures that did not occur.
    #[serde(default)]
    pub not_reached: Vec<NotReached>,
    /// The calls that took too long, and that there was no time to try again.
    #[serde(default)]
    pub unconfirmed_hangs: u64,
    #[serde(default)]
    pub left_out: LeftOut,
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

impl Report {
    /// The report of a run that has not begun.
    pub fn blank() -> Self {
        Self { schema: SCHEMA, ..Self::default() }
    }

    /// Whether it has a finding that fails the run.
    pub fn fails(&self, strict: bool) -> bool {
        self.findings.iter().any(|it| it.fails(strict))
    }

    /// Whether the run has an answer: it did all its work, or a new finding is why it could not.
    pub fn is_conclusive(&self) -> bool {
        match self.ending {
            Ending::DriverDies => self.findings.iter().any(|it| !it.known && it.is_deadly()),
            ending => ending == Ending::Complete,
        }
    }

    /// Records that the user has stopped the work.
    pub fn interrupt(&mut self) {
        self.ending = Ending::Interrupted;
        self.withdraw_absent_if_unfinished();
    }

    /// Records the error that kept some of the work from being done.
    pub fn fail(&mut self, error: &anyhow::Error) {
        self.ending = Ending::Failed;
        self.error = Some(format!("{error:#}"));
        self.withdraw_absent_if_unfinished();
    }
}
