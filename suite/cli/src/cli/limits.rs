//! The options that keep a run from blaming a slow machine, and from harming one with a GPU.

use std::num::NonZeroUsize;
use std::time::Duration;

use super::run::parse_time;
use crate::campaign::DEFAULT_TIMEOUT;
use crate::driver::Identity;
use crate::harness::{MAX_SPARSE, SparseLimit};
use crate::workers::WorkerConfig;

/// Each worker takes a queue of each family, and a GPU has few. More would mostly wait for the kernel.
const MOST_DEFAULT_JOBS_ON_GPU: usize = 4;

#[derive(clap::Args)]
pub struct Limits {
    /// Report a call as a hang only if it takes longer than this [default: 16s]
    #[arg(long, env = "VKIMAGE_TIMEOUT", value_name = "TIME", value_parser = parse_time)]
    timeout: Option<Duration>,
    /// Skip sparse images that may reserve more address space than this, such as 512M or unlimited
    /// [default: 64G, and unlimited on a CPU device]
    #[arg(long, env = MAX_SPARSE, value_name = "SIZE")]
    max_sparse: Option<SparseLimit>,
}

impl Limits {
    pub fn apply_to(&self, config: WorkerConfig) -> WorkerConfig {
        let timeout = self.timeout.unwrap_or(DEFAULT_TIMEOUT);
        WorkerConfig { timeout, max_sparse: self.max_sparse, ..config }
    }
}

pub fn default_jobs(device: &Identity) -> usize {
    let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
    if device.is_gpu() { cores.min(MOST_DEFAULT_JOBS_ON_GPU) } else { cores }
}
