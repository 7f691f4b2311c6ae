//! Gives jobs to one worker at a time, and replaces it when it is lost.

use std::time::Duration;

use anyhow::Result;

use super::WorkerConfig;
use super::ending::OutsideEndings;
use super::protocol::Job;
use super::worker::{JobResult, Worker};

pub struct RestartingWorker<'a> {
    config: &'a WorkerConfig,
    worker: Option<Worker>,
    outside: OutsideEndings,
    timeout: Duration,
}

impl<'a> RestartingWorker<'a> {
    pub fn new(config: &'a WorkerConfig, timeout: Duration) -> Self {
        let (worker, outside) = Default::default();
        Self { config, worker, outside, timeout }
    }

    /// `None` on Ctrl-C.
    pub fn call(&mut self, job: Job) -> Result<Option<JobResult>> {
        while !self.config.is_interrupted() {
            let mut worker =
                self.worker.take().map_or_else(|| Worker::spawn(self.config, None), Ok)?;
            let result = worker.call(self.config, job.clone(), self.timeout)?;
            self.worker = matches!(result, Some(Ok(_))).then_some(worker);
            if !result.as_ref().map_or(Ok(false), |it| self.outside.includes(it))? {
                return Ok(result);
            }
        }
        Ok(None)
    }
}
