//! Keeps the driver in worker processes, so that vkimage survives its crashes and hangs.

mod capabilities;
mod driver_log;
mod ending;
mod invalid;
mod last_words;
mod launch;
mod measurer;
mod measuring;
mod packed;
mod pool;
mod protocol;
mod recorder;
mod restarting;
mod symbols;
mod system;
mod watched;
mod worker;
mod worker_main;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Context, Result};
pub use driver_log::DriverLog;
pub use invalid::{Budget, Surveyed, crosscheck, survey};
pub use launch::command_for;
pub use measurer::Measurer;
pub use measuring::{Response, SIZES_PER_KIND};
pub use pool::Pool;
pub use system::{ask_to_stop, exit_at_once, forbid_crash_reports, open_for_locking};
pub use watched::Watched;
pub use worker_main::serve;

use crate::harness::SparseLimit;

/// How to start workers, and what they share.
#[derive(Clone)]
pub struct WorkerConfig {
    /// The `vkimage` program.
    pub program: PathBuf,
    /// The value for the worker's `--device`.
    pub device: Option<String>,
    /// The value for the worker's `--driver`, if it is to load a different driver from this process.
    pub manifest: Option<PathBuf>,
    /// Whether the use stage is on.
    pub uses: bool,
    /// See [`Options::timeout`](crate::campaign::Options::timeout).
    pub timeout: Duration,
    /// If this is `None`, a worker takes the default for its device.
    pub max_sparse: Option<SparseLimit>,
    pub driver_log: DriverLog,
    /// Set by Ctrl-C.
    pub interrupted: Arc<AtomicBool>,
}

impl WorkerConfig {
    pub fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }
}

/// Unlike `thread::spawn`, this does not panic where the system has no more threads to give.
pub fn start_thread<T: Send + 'static>(
    body: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>> {
    std::thread::Builder::new().spawn(body).context("cannot start a thread; try fewer --jobs")
}
