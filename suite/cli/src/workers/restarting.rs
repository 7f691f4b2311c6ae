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
    /// The job that has been begun. It is begun again if something outside ends the worker.
    job: Option<Job>,
    outside: OutsideEndings,
    timeout: Duration,
}

impl<'a> RestartingWorker<'a> {
    pub fn new(config: &'a WorkerConfig, timeout: Duration) -> Self {
        Self { config, worker: None, job: None, outside: OutsideEndings::default(), timeout }
    }

    /// Runs a job and waits for its result. Returns `None` on Ctrl-C.
    pub fn call(&mut self, job: Job) -> Result<Option<JobResult>> {
        self.begin(job)?;
        self.finish()
    }

    pub fn begin(&mut self, job: Job) -> Result<()> {
        let worker = match &mut self.worker {
            Some(worker) => worker,
            None => self.worker.insert(Worker::spawn(self.config, None)?),
        };
        worker.send(self.job.insert(job))
    }

    /// Waits for the job that has been begun. `None` on Ctrl-C.
    pub fn finish(&mut self) -> Result<Option<JobResult>> {
        while let (Some(mut worker), Some(job)) = (self.worker.take(), self.job.take()) {
            let Some(result) = worker.wait(self.config, self.timeout)? else { break };
            if result.is_ok() {
                self.worker = Some(worker);
            } else {
                drop(worker);
            }
            if !self.outside.includes(&result)? {
                return Ok(Some(result));
            }
            self.begin(job)?;
        }
        Ok(None)
    }
}
