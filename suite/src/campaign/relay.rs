//! Gives jobs to one worker at a time, and replaces it when it is lost.

use std::time::Duration;

use anyhow::Result;

use super::Crew;
use super::protocol::Job;
use super::worker::{Fate, Signals, Worker};
use crate::harness::Knowledge;

pub struct Relay<'a> {
    crew: &'a Crew,
    pub knowledge: Knowledge,
    worker: Option<Worker>,
    signals: Signals,
    pub patience: Duration,
}

impl<'a> Relay<'a> {
    pub fn new(crew: &'a Crew, patience: Duration) -> Self {
        Self::knowing(crew, Knowledge::default(), patience)
    }

    pub fn knowing(crew: &'a Crew, knowledge: Knowledge, patience: Duration) -> Self {
        Self { crew, knowledge, worker: None, signals: Signals::default(), patience }
    }

    /// `None` on Ctrl-C.
    pub fn call(&mut self, job: Job) -> Result<Option<Fate>> {
        while !self.crew.is_interrupted() {
            let mut worker =
                self.worker.take().map_or_else(|| Worker::spawn(self.crew, None), Ok)?;
            let fate = worker.call(self.crew, job.clone(), &self.knowledge, self.patience)?;
            self.worker = matches!(fate, Some(Ok(_))).then_some(worker);
            if !fate.as_ref().map_or(Ok(false), |it| self.signals.ended(it))? {
                return Ok(fate);
            }
        }
        Ok(None)
    }

    /// Makes the next job the first of its process.
    pub fn renew(&mut self) {
        self.worker = None;
    }
}
