//! Runs work on the driver in worker processes, and turns what goes wrong into findings.
//!
//! Work is handed out in blocks, and the results are taken in the order of the blocks. A block stops
//! at its first new failure. Once that has its signature, the block and any that ran ahead of it are
//! run again. So the outcome is that of one process working alone, however many there are.

mod audit;
mod capabilities;
mod driver_log;
mod fatal;
mod findings;
mod in_worker;
mod invalid;
mod last_words;
mod protocol;
mod recorder;
mod restarting;
mod schedule;
mod triage;
mod watched;
mod work;
mod worker;
mod worker_main;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub use driver_log::DriverLog;
pub use findings::{Found, History, Record};
pub use invalid::{Budget, Surveyed, crosscheck, survey};
pub use protocol::Replayed;
pub use schedule::{Campaign, Ending, Observer, Outcome};
pub use watched::Watched;
pub use work::Work;
pub use worker_main::serve;

use crate::promises::PromiseId;

/// How to start workers, and what they share.
#[derive(Clone)]
pub struct WorkerConfig {
    /// The `vkimage` program.
    pub program: PathBuf,
    /// Its `--device`.
    pub device: Option<String>,
    /// The one promise to check, if not all.
    pub only: Option<PromiseId>,
    /// Whether the use stage is on.
    pub uses: bool,
    pub driver_log: DriverLog,
    /// Set by Ctrl-C.
    pub interrupted: Arc<AtomicBool>,
}

impl WorkerConfig {
    pub fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }
}
