//! Hands blocks of work to the workers, and takes their results in order.

use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use super::findings::Findings;
use super::protocol::{Answer, Job, Worked};
use super::restarting::RestartingWorker;
use super::triage::{Next, Triage};
use super::worker::{GLANCE, JobResult, Signals, Worker};
use super::{Replayed, Work, WorkerConfig};
use crate::case::Case;
use crate::driver::Identity;
use crate::finding::{Accepted, Signature};
use crate::harness::{Knowledge, Tally};
use crate::promises::Stage;

/// How long one call may take before it is suspected of hanging.
const TIMEOUT: Duration = Duration::from_secs(1);

/// Why a run ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Ending {
    /// Its cases or its time were used up.
    #[default]
    Complete,
    /// By Ctrl-C or SIGTERM. A report that was saved on the way says so too.
    Interrupted,
    /// The driver dies in a call without which nothing can be checked.
    DriverDies,
    /// An error, such as a corpus file that cannot be read, kept some of the work from being done.
    Failed,
}

/// A run so far.
pub struct Outcome<'a> {
    pub identity: &'a Identity,
    pub tally: &'a Tally,
    pub sweep_size: u64,
    pub findings: &'a Findings,
    pub ending: Ending,
    pub elapsed: Duration,
    /// The part of that which went to triage.
    pub in_triage: Duration,
}

pub trait Observer {
    fn progress(&mut self, _: &Outcome) {}

    /// A signature has occurred for the first time.
    fn found(&mut self, _: &Outcome, _: &Signature) -> Result<()> {
        Ok(())
    }

    fn replayed(&mut self, _: Replayed) -> Result<()> {
        Ok(())
    }
}

struct PooledWorker {
    worker: Worker,
    /// The block that it is working on.
    busy: Option<u64>,
    /// What it has been given so far, with neighbouring draws joined.
    past: Vec<Work>,
}

struct Block {
    id: u64,
    work: Work,
    /// The step that died of a call that a sporadic trigger let through.
    careful: Option<u64>,
    state: State,
}

enum State {
    Waiting,
    /// With the version of the findings that it was handed out under.
    Running(usize),
    Done(usize, Box<JobResult>, Vec<Work>),
}

pub struct Campaign<'a> {
    config: &'a WorkerConfig,
    observer: &'a mut dyn Observer,
    jobs: usize,
    pool: Vec<PooledWorker>,
    wakeup: (Sender<()>, Receiver<()>),
    blocks: VecDeque<Block>,
    submitted: u64,
    identity: Identity,
    findings: Findings,
    draws: Vec<Case>,
    shares_time: bool,
    /// The draws that are done.
    done: u64,
    signals: Signals,
    in_triage: Duration,
    tally: Tally,
    sweep_size: u64,
    timeout: Duration,
    started: Instant,
    deadline: Option<Instant>,
}

impl<'a> Campaign<'a> {
    /// `accepted` gives the accepted findings, once the device has said who it is.
    pub fn start(
        config: &'a WorkerConfig,
        jobs: usize,
        observer: &'a mut dyn Observer,
        accepted: impl FnOnce(&Identity) -> Result<Accepted>,
    ) -> Result<Self> {
        let mut campaign = Self {
            config,
            observer,
            jobs: jobs.max(1),
            pool: Vec::new(),
            wakeup: mpsc::channel(),
            blocks: VecDeque::new(),
            submitted: 0,
            identity: Identity::default(),
            findings: Findings::default(),
            draws: Vec::new(),
            shares_time: false,
            done: 0,
            signals: Signals::default(),
            in_triage: Duration::ZERO,
            tally: Tally::default(),
            sweep_size: 0,
            timeout: TIMEOUT,
            started: Instant::now(),
            deadline: None,
        };
        // A driver that dies this early dies in the first block too, and is reported then.
        if let Some(Ok(Answer::Identity(identity))) =
            RestartingWorker::new(config, TIMEOUT).call(Job::Identify)?
        {
            campaign.identity = identity;
        }
        campaign.findings.accept(&accepted(&campaign.identity)?);
        Ok(campaign)
    }

    /// Work stops this long after the start. A failure that has occurred by then is still shrunk.
    pub fn limit_time(&mut self, time: Duration) {
        self.deadline = self.started.checked_add(time);
    }

    /// Slow kinds of image get only a share of the time. Which cases are checked then depends on
    /// the clock.
    pub fn share_time(&mut self) {
        self.shares_time = true;
    }

    pub fn is_over(&self) -> bool {
        self.findings.driver_dies()
            || self.config.is_interrupted()
            || self.deadline.is_some_and(|it| Instant::now() >= it)
    }

    pub fn outcome(&self) -> Outcome<'_> {
        let ending = match () {
            () if self.findings.driver_dies() => Ending::DriverDies,
            () if self.config.is_interrupted() => Ending::Interrupted,
            () => Ending::Complete,
        };
        Outcome {
            identity: &self.identity,
            tally: &self.tally,
            sweep_size: self.sweep_size,
            findings: &self.findings,
            ending,
            elapsed: self.started.elapsed(),
            in_triage: self.in_triage,
        }
    }

    /// Queues a block, and returns when there is room for another.
    pub fn submit(&mut self, work: Work) -> Result<()> {
        let block = self.new_block(work);
        self.blocks.push_back(block);
        self.run_until(3 * self.jobs)
    }

    fn new_block(&mut self, work: Work) -> Block {
        self.submitted += 1;
        Block { id: self.submitted - 1, work, careful: None, state: State::Waiting }
    }

    /// Waits for all the work that was submitted.
    pub fn finish(&mut self) -> Result<()> {
        self.run_until(1)
    }

    /// Looks for each accepted finding that the draws have not come upon, with a tenth of their
    /// effort. It does so even if the time is up, since the report would call them absent.
    pub fn seek_absent(&mut self) -> Result<()> {
        const MOST_ATTEMPTS: u64 = 40_000;
        self.finish()?;
        let attempts = (self.done / 10).min(MOST_ATTEMPTS);
        if self.deadline.take().is_some() {
            self.pool.clear();
        }
        for at in 0..self.findings.records.len() {
            let record = &self.findings.records[at];
            let is_checked = self.config.only.is_none_or(|it| it == record.signature.promise)
                && (self.config.uses || !record.signature.is_of_use());
            if record.found.is_some() || !is_checked || attempts == 0 || self.is_over() {
                continue;
            } else if record.signature.is_fatal() {
                self.triage(Vec::new(), false, |it| it.seek(at))?;
            } else if record.signature.promise.get().needs_cases() {
                let is_of_use = record.signature.promise.get().stage() == Stage::Bound;
                let attempts = if is_of_use { attempts / 16 } else { attempts };
                self.submit(Work::Seek { signature: record.signature.clone(), attempts })?;
            }
        }
        self.finish()
    }

    fn run_until(&mut self, fewer_than: usize) -> Result<()> {
        loop {
            self.collect()?;
            while let Some(block) =
                self.blocks.pop_front_if(|it| matches!(it.state, State::Done(..)))
            {
                self.take(block)?;
            }
            if self.is_over() {
                self.pool.iter().for_each(|pooled| pooled.worker.stop());
                self.blocks.retain(|it| !matches!(it.state, State::Waiting));
            }
            self.hand_out()?;
            if self.blocks.len() < fewer_than {
                return Ok(());
            }
            if !self.blocks.front().is_some_and(|it| matches!(it.state, State::Done(..))) {
                let _ = self.wakeup.1.recv_timeout(GLANCE);
            }
        }
    }

    fn spawn(&self) -> Result<PooledWorker> {
        Ok(PooledWorker {
            worker: Worker::spawn(self.config, Some(self.wakeup.0.clone()))?,
            busy: None,
            past: Vec::new(),
        })
    }

    fn knowledge(&self) -> Knowledge {
        let slow = || self.tally.slow.iter().map(|(kind, _)| kind.clone()).collect();
        Knowledge { slow: self.shares_time.then(slow), ..self.findings.knowledge() }
    }

    fn hand_out(&mut self) -> Result<()> {
        while let Some(at) = self.blocks.iter().position(|it| matches!(it.state, State::Waiting)) {
            if self.pool.len() < self.jobs && self.pool.iter().all(|it| it.busy.is_some()) {
                self.pool.push(self.spawn()?);
            }
            let Some(idle) = self.pool.iter().position(|it| it.busy.is_none()) else { break };
            let knowledge = self.knowledge();
            let (pooled, block) = (&mut self.pool[idle], &mut self.blocks[at]);
            pooled.worker.send(Job::Work(block.work.clone(), block.careful), &knowledge)?;
            (pooled.busy, block.state) = (Some(block.id), State::Running(self.findings.version));
        }
        Ok(())
    }

    fn collect(&mut self) -> Result<()> {
        for at in (0..self.pool.len()).rev() {
            let pooled = &mut self.pool[at];
            let Some(block) = self.blocks.iter_mut().find(|it| Some(it.id) == pooled.busy) else {
                continue;
            };
            let (State::Running(version), Some(result)) =
                (&block.state, pooled.worker.poll(Duration::ZERO, self.timeout)?)
            else {
                continue;
            };
            let last_step = match &result {
                Ok(Answer::Worked(worked)) => worked.failure.as_ref().map(|(step, _)| *step),
                Ok(other) => bail!("a worker answered {other:?} to its work"),
                Err(death) => Some(death.step),
            };
            pooled.busy = None;
            block
                .work
                .part(0..last_step.map_or(u64::MAX, |it| it + 1))
                .into_iter()
                .for_each(|it| it.append_to(&mut pooled.past));
            let past = if last_step.is_some() { pooled.past.clone() } else { Vec::new() };
            if !matches!(&result, Ok(Answer::Worked(it)) if !it.is_spent) {
                self.pool.remove(at);
            }
            block.state = match self.signals.ended(&result)? {
                true => State::Waiting,
                false => State::Done(*version, Box::new(result), past),
            };
        }
        Ok(())
    }

    /// Takes the result of the oldest block, and queues again what has to be run again.
    fn take(&mut self, Block { id, work, mut careful, state }: Block) -> Result<()> {
        let State::Done(version, result, past) = state else { return Ok(()) };
        let (stale, over) = (version < self.findings.version, self.is_over());
        let (explores, first) = (matches!(work, Work::Draws { .. }), work.steps().start);
        let mut earlier = None;
        let rest = match *result {
            _ if stale && !over => Some(work.clone()),
            Ok(Answer::Worked(worked)) => {
                let Worked { tally, sweep_size, replayed, failure, .. } = *worked;
                self.sweep_size = self.sweep_size.max(sweep_size);
                let next = failure.filter(|_| !stale).map(|(step, it)| {
                    self.triage(past, explores, |triage| Ok((step, triage.failure(it)?)))
                });
                let next = next.transpose()?;
                let skipped = next.filter(|(_, next)| *next == Next::Skip).map(|(step, _)| step);
                if next.is_none() || skipped.is_some() || self.is_over() {
                    self.tally.add(tally);
                    replayed.into_iter().try_for_each(|it| self.observer.replayed(it))?;
                }
                next.and_then(|_| work.part(skipped.map_or(first, |it| it + 1)..u64::MAX))
            }
            Err(death) if !stale && !self.findings.driver_dies() => {
                let step = death.step.max(first);
                let (clock, was_careful) = (self.done + step - first, careful == Some(step));
                let next = self
                    .triage(past, explores, |it| it.death(death.failure(), clock, was_careful))?;
                careful = (next == Next::Carefully).then_some(step);
                // What became of the stored cases before this one was lost with the worker.
                let is_lost = matches!(work, Work::Cases { .. }) && next != Next::Again;
                earlier = work.part(first..step).filter(|_| is_lost);
                if next != Next::Again && !is_lost {
                    self.tally.cases += death.counted[0];
                    self.tally.swept += death.counted[1];
                }
                match next {
                    Next::Again => Some(work.clone()),
                    Next::Carefully => work.part(step..u64::MAX),
                    Next::Skip => work.part(step + 1..u64::MAX),
                }
            }
            _ => None,
        };
        self.done += work.draws() - rest.as_ref().map_or(0, Work::draws);
        match rest {
            Some(work) => {
                self.blocks.push_front(Block { id, work, careful, state: State::Waiting })
            }
            None if explores && !self.is_over() && !self.findings.triggers.is_empty() => {
                self.audit()?
            }
            None => {}
        }
        if let Some(work) = earlier {
            let block = self.new_block(work);
            self.blocks.push_front(block);
        }
        self.tell(|observer, outcome| observer.progress(outcome));
        Ok(())
    }

    /// Audits go by the blocks that are done and not by the clock, so a seed decides them.
    fn audit(&mut self) -> Result<()> {
        let most = if self.done <= 4000 { 8 } else { 1 };
        self.hand_out()?;
        let avoided = std::mem::take(&mut self.tally.avoided);
        let audited = self.triage(Vec::new(), true, |it| it.audit(&avoided, most));
        self.tally.avoided = avoided;
        audited
    }

    fn tell<T>(&mut self, tell: impl FnOnce(&mut dyn Observer, &Outcome) -> T) -> T {
        let Outcome { sweep_size, elapsed, in_triage, .. } = self.outcome();
        let (identity, tally, findings) = (&self.identity, &self.tally, &self.findings);
        let ending = Ending::Interrupted;
        tell(
            self.observer,
            &Outcome { identity, tally, sweep_size, findings, ending, elapsed, in_triage },
        )
    }

    /// Runs a triage, and tells the observer what it found. `explores` is whether leads are followed.
    fn triage<T>(
        &mut self,
        past: Vec<Work>,
        explores: bool,
        body: impl FnOnce(&mut Triage) -> Result<T>,
    ) -> Result<T> {
        let started = Instant::now();
        let mut triage = Triage {
            config: self.config,
            findings: &mut self.findings,
            draws: &mut self.draws,
            timeout: &mut self.timeout,
            past,
            leads: explores.then(VecDeque::new),
            news: Vec::new(),
        };
        let result = body(&mut triage).and_then(|it| triage.follow_leads().map(|()| it));
        for at in triage.news {
            self.tell(|observer, outcome| {
                observer.found(outcome, &outcome.findings.records[at].signature)
            })?;
        }
        self.in_triage += started.elapsed();
        result
    }
}
