//! A run's results, and the files and text that show them.

mod c;
mod finding;
mod folder;
mod from_run;
mod html;
mod junit;
mod left_out;
mod merge;
mod notices;
mod terminal;

use std::collections::BTreeMap;

pub use finding::{Finding, History};
pub use folder::Folder;
pub use left_out::LeftOut;
use serde::{Deserialize, Serialize};

use crate::campaign::{Ending, Surveyed};
use crate::driver::Identity;
use crate::finding::Signature;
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
    pub fn fails(&self, strict: bool) -> bool {
        self.findings.iter().any(|it| it.fails(strict))
    }
}
