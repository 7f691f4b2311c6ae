//! Hands blocks of work to the workers, and takes their results in order.

use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use super::findings::Findings;
use super::protocol::{Answer, Job, Worked};
use super::triage::{Triage, Triaged};
use super::worker::{Fate, GLANCE, Loss, Worker};
use super::{Crew, Record, Rejected, Work};
use crate::driver::{Call, Entry, Identity};
use crate::finding::{Accepted, Condition, Signature};
use crate::harness::Tally;

/// How long one call may take before it is suspected of hanging.
const PATIENCE: Duration = Duration::from_secs(1);
/// A call that was only slow raises the patience up to this. One that outlasts it is a flaky hang.
const MOST_PATIENCE: Duration = Duration::from_secs(16);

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
    pub records: &'a [Record],
    pub ending: Ending,
    pub elapsed: Duration,
}

pub trait Observer {
    fn progress(&mut self, _: &Outcome) {}

    /// A signature has occurred for the first time.
    fn found(&mut self, _: &Outcome, _: &Signature) -> Result<()> {
        Ok(())
    }

    fn rejected(&mut self, _: Rejected) -> Result<()> {
        Ok(())
    }
}

struct Hand {
    worker: Worker,
    /// The block that it is working on.
    busy: Option<u64>,
    /// What it has been given so far, with neighbouring draws joined.
    past: Vec<Work>,
}

struct Block {
    id: u64,
    work: Work,
    state: State,
}

enum State {
    Waiting,
    /// With the number of signatures that had occurred when it was handed out.
    Running(usize),
    Done(usize, Fate, Vec<Work>),
}

pub struct Campaign<'a> {
    crew: &'a Crew,
    observer: &'a mut dyn Observer,
    jobs: usize,
    hands: Vec<Hand>,
    bell: (Sender<()>, Receiver<()>),
    blocks: VecDeque<Block>,
    submitted: u64,
    identity: Identity,
    findings: Findings,
    known: Vec<Option<Signature>>,
    tally: Tally,
    sweep_size: u64,
    patience: Duration,
    started: Instant,
    deadline: Option<Instant>,
    driver_dies: bool,
}

impl<'a> Campaign<'a> {
    /// `accepted` gives the accepted findings, once the device has said who it is.
    pub fn start(
        crew: &'a Crew,
        jobs: usize,
        observer: &'a mut dyn Observer,
        accepted: impl FnOnce(&Identity) -> Result<Accepted>,
    ) -> Result<Self> {
        let mut campaign = Self {
            crew,
            observer,
            jobs: jobs.max(1),
            hands: Vec::new(),
            bell: mpsc::channel(),
            blocks: VecDeque::new(),
            submitted: 0,
            identity: Identity::default(),
            findings: Findings::default(),
            known: Vec::new(),
            tally: Tally::default(),
            sweep_size: 0,
            patience: PATIENCE,
            started: Instant::now(),
            deadline: None,
            driver_dies: false,
        };
        let mut hand = campaign.hire()?;
        // A driver that dies this early dies in the first block too, and is reported then.
        if let Some(Ok(Answer::Identity(identity))) =
            hand.worker.call(crew, Job::Identify, &[], PATIENCE)?
        {
            campaign.identity = identity;
            campaign.hands.push(hand);
        }
        campaign.findings.accept(&accepted(&campaign.identity)?);
        campaign.known = campaign.findings.known();
        Ok(campaign)
    }

    /// Work stops this long after the start. A failure that has occurred by then is still shrunk.
    pub fn limit_time(&mut self, time: Duration) {
        self.deadline = self.started.checked_add(time);
    }

    pub fn is_over(&self) -> bool {
        self.driver_dies
            || self.crew.is_interrupted()
            || self.deadline.is_some_and(|it| Instant::now() >= it)
    }

    pub fn outcome(&self) -> Outcome<'_> {
        let ending = match () {
            () if self.driver_dies => Ending::DriverDies,
            () if self.crew.is_interrupted() => Ending::Interrupted,
            () => Ending::Complete,
        };
        let (identity, tally, records) = (&self.identity, &self.tally, &self.findings.0[..]);
        Outcome {
            identity,
            tally,
            sweep_size: self.sweep_size,
            records,
            ending,
            elapsed: self.started.elapsed(),
        }
    }

    /// Queues a block, and returns when there is room for another.
    pub fn submit(&mut self, work: Work) -> Result<()> {
        self.blocks.push_back(Block { id: self.submitted, work, state: State::Waiting });
        self.submitted += 1;
        self.run_until(3 * self.jobs)
    }

    /// Waits for all the work that was submitted.
    pub fn finish(&mut self) -> Result<()> {
        self.run_until(1)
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
                self.hands.iter().for_each(|hand| hand.worker.stop());
                self.blocks.retain(|it| !matches!(it.state, State::Waiting));
            }
            self.hand_out()?;
            if self.blocks.len() < fewer_than {
                return Ok(());
            }
            if !self.blocks.front().is_some_and(|it| matches!(it.state, State::Done(..))) {
                let _ = self.bell.1.recv_timeout(GLANCE);
            }
        }
    }

    fn hire(&self) -> Result<Hand> {
        Ok(Hand {
            worker: Worker::spawn(self.crew, Some(self.bell.0.clone()))?,
            busy: None,
            past: Vec::new(),
        })
    }

    fn occurred(&self) -> usize {
        self.known.iter().flatten().count()
    }

    fn hand_out(&mut self) -> Result<()> {
        while let Some(at) = self.blocks.iter().position(|it| matches!(it.state, State::Waiting)) {
            if self.hands.len() < self.jobs && self.hands.iter().all(|it| it.busy.is_some()) {
                self.hands.push(self.hire()?);
            }
            let occurred = self.occurred();
            let Some(hand) = self.hands.iter_mut().find(|it| it.busy.is_none()) else { break };
            let block = &mut self.blocks[at];
            hand.worker.send(Job::Work(block.work.clone()), &self.known)?;
            (hand.busy, block.state) = (Some(block.id), State::Running(occurred));
        }
        Ok(())
    }

    fn collect(&mut self) -> Result<()> {
        for at in (0..self.hands.len()).rev() {
            let hand = &mut self.hands[at];
            let Some(block) = self.blocks.iter_mut().find(|it| Some(it.id) == hand.busy) else {
                continue;
            };
            let (State::Running(occurred), Some(fate)) =
                (&block.state, hand.worker.poll(Duration::ZERO, self.patience)?)
            else {
                continue;
            };
            let last_step = match &fate {
                Ok(Answer::Worked(worked)) => worked.failure.as_ref().map(|(step, _)| *step),
                Ok(other) => bail!("a worker answered {other:?} to its work"),
                Err(loss) => Some(loss.step),
            };
            hand.busy = None;
            block
                .work
                .part(0..last_step.map_or(u64::MAX, |it| it + 1))
                .into_iter()
                .for_each(|it| it.append_to(&mut hand.past));
            let past = if last_step.is_some() { hand.past.clone() } else { Vec::new() };
            if fate.is_err() {
                self.hands.remove(at);
            }
            block.state = State::Done(*occurred, fate, past);
        }
        Ok(())
    }

    /// Takes the result of the oldest block, and queues again what has to be run again.
    fn take(&mut self, Block { id, work, state }: Block) -> Result<()> {
        let State::Done(occurred, fate, past) = state else { return Ok(()) };
        let (stale, over) = (occurred < self.occurred(), self.is_over());
        let rest = match fate {
            _ if stale && !over => Some(work),
            Ok(Answer::Worked(worked)) => {
                let Worked { tally, sweep_size, rejected, failure } = *worked;
                self.sweep_size = self.sweep_size.max(sweep_size);
                let triaged = failure
                    .filter(|_| !stale)
                    .map(|(_, it)| self.triage().failure(it))
                    .transpose()?;
                let again = triaged.map(|it| self.settle(it, &past)).transpose()?.is_some();
                if !again || self.is_over() {
                    self.tally.add(&tally);
                    rejected.into_iter().try_for_each(|it| self.observer.rejected(it))?;
                }
                again.then_some(work)
            }
            Err(loss) if !stale && !self.driver_dies => match self.settle_loss(&loss, &past)? {
                true => Some(work),
                false => {
                    self.tally.cases += loss.cases;
                    work.part(loss.step.max(work.steps().start) + 1..u64::MAX)
                }
            },
            _ => None,
        };
        if let Some(work) = rest {
            self.blocks.push_front(Block { id, work, state: State::Waiting });
        }
        self.tell(|observer, outcome| observer.progress(outcome));
        Ok(())
    }

    fn tell<T>(&mut self, tell: impl FnOnce(&mut dyn Observer, &Outcome) -> T) -> T {
        let Outcome { sweep_size, elapsed, .. } = self.outcome();
        let (identity, tally, records) = (&self.identity, &self.tally, &self.findings.0[..]);
        tell(
            self.observer,
            &Outcome { identity, tally, sweep_size, records, ending: Ending::Interrupted, elapsed },
        )
    }

    fn triage(&self) -> Triage<'_> {
        Triage {
            crew: self.crew,
            findings: &self.findings,
            known: self.known.clone(),
            patience: self.patience,
        }
    }

    /// Returns whether the step that was lost is worth running again.
    fn settle_loss(&mut self, loss: &Loss, past: &[Work]) -> Result<bool> {
        match self.triage().loss(loss)? {
            Triaged::Flaky(_) if loss.hung && self.patience < MOST_PATIENCE => {
                self.patience *= 4;
                Ok(true)
            }
            triaged => self.settle(triaged, past),
        }
    }

    /// Records a finding. Returns whether workers can now get past what caused it.
    fn settle(&mut self, triaged: Triaged, past: &[Work]) -> Result<bool> {
        let (signature, failure) = match triaged {
            Triaged::Diverted(loss) => return self.settle_loss(&loss, &[]),
            Triaged::Found(signature, failure) => (signature, failure),
            Triaged::Flaky(failure) => (Signature::new(&failure, vec![Condition::Flaky]), failure),
        };
        let is_first = !self.known.iter().flatten().any(|it| *it == signature);
        let history =
            (is_first && signature.is_flaky()).then(|| self.triage().history(past.to_vec()));
        self.findings.record(signature.clone(), failure, history);
        self.known = self.findings.known();
        let is_vital = |call| {
            matches!(
                call,
                Call::Open
                    | Call::Format(_)
                    | Call::Query(Entry::V2)
                    | Call::Create
                    | Call::Destroy
            )
        };
        self.driver_dies |=
            signature.conditions.is_empty() && signature.call().is_some_and(is_vital);
        if is_first {
            self.tell(|observer, outcome| observer.found(outcome, &signature))?;
        }
        Ok(is_first && !(signature.is_flaky() && signature.call().is_some()))
    }
}
