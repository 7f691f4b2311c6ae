//! The worker processes of a campaign.

use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use super::WorkerConfig;
use super::protocol::{Answer, Job};
use super::symbols::Symbols;
use super::worker::{GLANCE, JobResult, Signals, Worker, WorkerDeath};
use crate::call::Serial;
use crate::campaign::{Death, Ended, Request, Workers};
use crate::driver::Identity;
use crate::promises::Failure;
use crate::worker;

/// The calls before a death are numbered from here. An image is known by the serial of its
/// creation, which is far lower, and so is created before them in a reproducer.
const FIRST_PAST_SERIAL: u64 = 1 << 62;

pub struct Pool<'a> {
    config: &'a WorkerConfig,
    slots: Vec<Slot>,
    /// Rings whenever a worker answers or dies.
    wakeup: (Sender<()>, Receiver<()>),
    signals: Signals,
    symbols: Symbols,
    started: Instant,
}

#[derive(Default)]
struct Slot {
    /// The process that does the slot's searching. It stays while triage has the slot.
    kept: Option<Worker>,
    busy: Option<Busy>,
}

struct Busy {
    worker: Worker,
    timeout: Duration,
    is_isolated: bool,
}

impl<'a> Pool<'a> {
    pub fn new(config: &'a WorkerConfig, jobs: usize) -> Self {
        let slots = (0..jobs).map(|_| Slot::default()).collect();
        let (signals, symbols) = Default::default();
        Self { config, slots, wakeup: mpsc::channel(), signals, symbols, started: Instant::now() }
    }

    /// Asks who the device is. A driver that dies this early has no name, and dies in the campaign's
    /// first job too, which reports it.
    pub fn identify(&mut self) -> Result<Identity> {
        while !self.config.is_interrupted() {
            let mut worker = self.spawn()?;
            // Listing the devices is part of opening one, which has a timeout of its own.
            let Some(result) = worker.call(self.config, Job::Identify, Duration::ZERO)? else {
                break;
            };
            if self.signals.ended(&result)? {
                continue;
            }
            let Ok(Answer::Identity(identity)) = result else { break };
            self.slots[0].kept = Some(worker);
            return Ok(identity);
        }
        Ok(Identity::default())
    }

    fn spawn(&self) -> Result<Worker> {
        Worker::spawn(self.config, Some(self.wakeup.0.clone()))
    }

    fn poll(&mut self) -> Result<Vec<(usize, Ended)>> {
        let mut ends = Vec::new();
        for slot in 0..self.slots.len() {
            let Some(mut busy) = self.slots[slot].busy.take() else { continue };
            let Some(result) = busy.worker.poll(Duration::ZERO, busy.timeout)? else {
                self.slots[slot].busy = Some(busy);
                continue;
            };
            let ended = self.interpret(result)?;
            let is_fit = match &ended {
                Ended::Answered(worker::Answer::Searched(searched)) => !searched.is_spent,
                Ended::Answered(_) => true,
                Ended::Died(_) | Ended::Killed => false,
            };
            if is_fit && !busy.is_isolated {
                self.slots[slot].kept = Some(busy.worker);
            }
            ends.push((slot, ended));
        }
        Ok(ends)
    }

    fn interpret(&mut self, result: JobResult) -> Result<Ended> {
        if self.signals.ended(&result)? {
            return Ok(Ended::Killed);
        }
        match result {
            Ok(Answer::Campaign(answer)) => Ok(Ended::Answered(answer)),
            Ok(other) => bail!("a worker answered {other:?} to its work"),
            Err(death) => Ok(Ended::Died(Box::new(self.account_of(*death)))),
        }
    }

    fn account_of(&mut self, death: WorkerDeath) -> Death {
        let WorkerDeath {
            traced,
            past,
            hung,
            end,
            place,
            crash,
            during,
            step,
            trials,
            unfinished_trial,
            ..
        } = death;
        let backtrace = self.symbols.name(&crash);
        let mut failure = Failure::fatal(traced, hung, end, place.or(backtrace.place));
        (failure.backtrace, failure.during) = (backtrace.frames, during);
        failure.mismatch.past = (FIRST_PAST_SERIAL..).map(Serial).zip(past).collect();
        Death { failure, step, trials, unfinished_trial }
    }
}

impl Workers for Pool<'_> {
    fn start(&mut self, slot: usize, request: Request) -> Result<()> {
        let Request { job, knowledge, skipped, timeout, is_isolated } = request;
        let kept = if is_isolated { None } else { self.slots[slot].kept.take() };
        let mut worker = match kept {
            Some(worker) => worker,
            None => self.spawn()?,
        };
        let knowledge = worker.unless_known(knowledge);
        worker.send(Job::Campaign { job, knowledge, skipped })?;
        self.slots[slot].busy = Some(Busy { worker, timeout, is_isolated });
        Ok(())
    }

    fn wait(&mut self) -> Result<Vec<(usize, Ended)>> {
        // Either way, the workers are worth a look.
        let _ = self.wakeup.1.recv_timeout(GLANCE);
        self.poll()
    }

    fn stop(&mut self, slot: usize) {
        if let Some(busy) = &self.slots[slot].busy {
            busy.worker.stop();
        }
    }

    fn cancel(&mut self, slot: usize) {
        self.slots[slot].busy = None;
    }

    fn now(&self) -> Duration {
        self.started.elapsed()
    }

    fn is_interrupted(&self) -> bool {
        self.config.is_interrupted()
    }
}
