//! Keeps the driver in worker processes, so that vkimage outlives whatever it does.

mod capabilities;
#[cfg(unix)]
mod crash_handler;
mod driver_log;
mod invalid;
mod last_words;
mod pool;
mod protocol;
mod recorder;
mod restarting;
mod symbols;
mod watched;
mod worker;
mod worker_main;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub use driver_log::DriverLog;
pub use invalid::{Budget, Surveyed, crosscheck, survey};
pub use pool::Pool;
pub use watched::Watched;
pub use worker_main::serve;

use crate::campaign::Scope;

/// How to start workers, and what they share.
#[derive(Clone)]
pub struct WorkerConfig {
    /// The `vkimage` program.
    pub program: PathBuf,
    /// Its `--device`.
    pub device: Option<String>,
    pub scope: Scope,
    pub driver_log: DriverLog,
    /// Set by Ctrl-C.
    pub interrupted: Arc<AtomicBool>,
}

impl WorkerConfig {
    pub fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }
}
