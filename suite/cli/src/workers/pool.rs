//! The worker processes of a campaign, which the campaign addresses by slot.
//!
//! The pool starts and replaces processes, and turns each crash or hang into a failure.

use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use super::WorkerConfig;
use super::ending::{Cause, OutsideEndings};
use super::protocol::{Answer, Job};
use super::symbols::Symbols;
use super::worker::{JobResult, POLL_INTERVAL, Worker, WorkerDeath};
use crate::call::Serial;
use crate::campaign::{Death, Ended, Request, Workers};
use crate::driver::Identity;
use crate::promises::Failure;
use crate::worker;

/// The calls before a death are numbered from here. An image is known by the serial of its creation,
/// which is far lower, so a reproducer creates the image before it makes those calls.
const FIRST_PAST_SERIAL: u64 = 1 << 62;

pub struct Pool<'a> {
    config: &'a WorkerConfig,
    slots: Vec<Slot>,
    /// Gets a message whenever a worker answers or dies.
    wakeup: (Sender<()>, Receiver<()>),
    outside: OutsideEndings,
    is_gpu: bool,
    /// Whether the device has failed to open for a worker. From then on, each slot has at most one process.
    is_device_scarce: bool,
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
    is_opening: bool,
}

impl<'a> Pool<'a> {
    pub fn new(config: &'a WorkerConfig) -> Self {
        Self {
            config,
            slots: vec![Slot::default()],
            wakeup: mpsc::channel(),
            outside: OutsideEndings::default(),
            is_gpu: false,
            is_device_scarce: false,
            symbols: Symbols::default(),
            started: Instant::now(),
        }
    }

    /// Asks a worker for the device's identity. If the driver dies this early, the identity is empty. The
    /// driver then dies in the campaign's first job too, which reports it.
    pub fn identify(&mut self) -> Result<Identity> {
        while !self.config.is_interrupted() {
            let mut worker = self.spawn()?;
            worker.send(&Job::Identify)?;
            let Some(result) = worker.wait(self.config, self.config.timeout)? else {
                break;
            };
            if self.outside.includes(&result)? {
                continue;
            }
            let Ok(Answer::Identity(identity)) = result else { break };
            self.slots[0].kept = Some(worker);
            self.is_gpu = identity.is_gpu();
            return Ok(identity);
        }
        Ok(Identity::default())
    }

    fn spawn(&self) -> Result<Worker> {
        Worker::spawn(self.config, Some(self.wakeup.0.clone()))
    }

    fn poll(&mut self) -> Result<Vec<(usize, Ended)>> {
        self.extend_timeouts_while_opening();
        let mut ends = Vec::new();
        for slot in 0..self.slots.len() {
            let Some(mut busy) = self.slots[slot].busy.take() else { continue };
            // Killing a worker does not free a GPU, and the kernel's reset says more than a guess.
            let waits_for_gpu = self.is_gpu && busy.worker.has_submitted();
            let timeout = if waits_for_gpu { self.config.timeout } else { busy.timeout };
            let Some(result) = busy.worker.poll(Duration::ZERO, timeout)? else {
                self.slots[slot].busy = Some(busy);
                continue;
            };
            let mut ended = self.interpret(result)?;
            if let Ended::Died(death) = &mut ended {
                death.failure.waited = timeout;
            }
            let is_reusable = match &ended {
                Ended::Answered(worker::Answer::Searched(searched)) => !searched.needs_new_process,
                Ended::Answered(_) => true,
                Ended::Died(_) | Ended::Killed | Ended::Refused(_) => false,
            };
            if is_reusable && !busy.is_isolated {
                self.slots[slot].kept = Some(busy.worker);
            }
            ends.push((slot, ended));
        }
        Ok(ends)
    }

    /// A driver may open its device for only one process at a time. So whenever one worker has opened it,
    /// the timeouts of those that still wait begin again.
    fn extend_timeouts_while_opening(&mut self) {
        let mut has_any_opened = false;
        for busy in self.slots.iter_mut().filter_map(|slot| slot.busy.as_mut()) {
            let was_opening = std::mem::replace(&mut busy.is_opening, busy.worker.is_opening());
            has_any_opened |= was_opening && !busy.is_opening;
        }
        for busy in self.slots.iter_mut().filter_map(|slot| slot.busy.as_mut()) {
            if has_any_opened && busy.is_opening {
                busy.worker.restart_timeout();
            }
        }
    }

    /// Handles a device that did not open. Ending the idle processes may free it, so the job is then retried.
    fn take_refusal(&mut self, why: String) -> Ended {
        self.is_device_scarce = true;
        let mut ended = Ended::Refused(why);
        for slot in &mut self.slots {
            if slot.kept.take().is_some() {
                ended = Ended::Killed;
            }
        }
        ended
    }

    fn interpret(&mut self, result: JobResult) -> Result<Ended> {
        if self.outside.includes(&result)? {
            return Ok(Ended::Killed);
        }
        match result {
            Ok(Answer::Campaign(answer)) => Ok(Ended::Answered(answer)),
            Ok(Answer::Refused(why)) => Ok(self.take_refusal(why)),
            Ok(other) => bail!("a worker answered {other:?} to its work"),
            Err(death) => Ok(Ended::Died(Box::new(self.account_of(*death)))),
        }
    }

    fn account_of(&mut self, death: WorkerDeath) -> Death {
        let WorkerDeath {
            traced, past, hung_for, end, during, step, trials, unfinished_trial, ..
        } = death;
        let backtrace = self.symbols.name(&death.crash);
        let mut failure = if death.is_device_lost {
            Failure::lost_device(traced, &end)
        } else {
            Failure::fatal(traced, hung_for.is_some(), end, death.place.or(backtrace.place))
        };
        failure.is_device_lost |= self.is_gpu && hung_for.is_some() && death.has_submitted;
        failure.is_shortage = death.cause == Cause::Shortage;
        failure.backtrace = backtrace.frames;
        failure.during = during;
        failure.mismatch.past = (FIRST_PAST_SERIAL..).map(Serial).zip(past).collect();
        failure.mismatch.find_prelude();
        Death { failure, step, trials, unfinished_trial }
    }
}

impl Workers for Pool<'_> {
    fn start(&mut self, slot: usize, request: Request) -> Result<()> {
        let Request { job, knowledge, skipped, timeout, is_isolated } = request;
        self.slots.resize_with(self.slots.len().max(slot + 1), Slot::default);
        let kept = if is_isolated { None } else { self.slots[slot].kept.take() };
        if self.is_device_scarce {
            self.slots[slot].kept = None;
        }
        let mut worker = match kept {
            Some(worker) => worker,
            None => self.spawn()?,
        };
        let knowledge = worker.unless_known(knowledge);
        worker.send(&Job::Campaign { job, knowledge, skipped })?;
        self.slots[slot].busy = Some(Busy { worker, timeout, is_isolated, is_opening: false });
        Ok(())
    }

    fn wait(&mut self) -> Result<Vec<(usize, Ended)>> {
        // Poll after a timeout too, since that is how a hang is noticed.
        let _ = self.wakeup.1.recv_timeout(POLL_INTERVAL);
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

    fn end_all(&mut self) -> Vec<(usize, Failure)> {
        let mut losses = Vec::new();
        for slot in 0..self.slots.len() {
            let Some(mut busy) = std::mem::take(&mut self.slots[slot]).busy else { continue };
            if let Ok(mut death) = busy.worker.end_as_hung(Duration::ZERO)
                && (death.has_submitted || death.is_device_lost)
            {
                death.is_device_lost = true;
                death.end = String::new();
                losses.push((slot, self.account_of(*death).failure));
            }
        }
        losses
    }

    fn now(&self) -> Duration {
        self.started.elapsed()
    }

    fn is_interrupted(&self) -> bool {
        self.config.is_interrupted()
    }
}
