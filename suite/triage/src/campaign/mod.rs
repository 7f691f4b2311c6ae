//! A campaign: gives jobs to workers, and makes findings of what goes wrong.
//!
//! # Search first
//!
//! The search never waits for triage. A worker reports a new failure and goes on, and a block in
//! which a worker died is done again without the fatal call. The failures wait in the [`backlog`],
//! and an [`inquiry`] examines them one by one, the worst first, in half of the time.
//! It gets up to three quarters while a crash that waits keeps killing the search's workers.
//! What is left when the search ends gets a limited time, and is then reported as it is.
//!
//! # A lost device
//!
//! A GPU is shared, so a hang on it stops everything else until it has been dealt with. See [`resets`].
//!
//! # Reproducible campaigns
//!
//! With `--cases`, and for stored cases, the findings must not depend on the clock or on the number
//! of workers. Results are then taken in the order of their tasks, and every new failure is examined
//! before the next result is taken. A block that ran ahead with older knowledge is done again. So
//! the outcome is that of one worker alone.

mod accounts;
mod backlog;
mod blocks;
mod inquiry;
mod ledger;
mod looking;
mod outcome;
mod resets;
mod results;
mod setups;
mod streams;
mod tasks;
mod verify;
mod workers;

use std::collections::VecDeque;
use std::time::Duration;

pub use accounts::TimeSpent;
use anyhow::Result;
pub use ledger::{History, Ledger, Record, TriggerRecord};
pub use outcome::{Ending, Observer, Outcome, Scope, Standing};
pub use resets::MOST_RESETS;
pub use streams::{Length, SearchPlan};
pub use verify::{FixVerdict, StoredCase, Verification};
pub use workers::{Death, Ended, Request, Workers};

use self::accounts::Accounts;
use self::backlog::Backlog;
use self::blocks::Block;
use self::inquiry::Inquiry;
use self::streams::Streams;
use self::tasks::{Slot, Task};
use crate::finding::Accepted;
use crate::promises::Stage;
use crate::worker::{Source, Survey, Tally, Work};

/// How long one call may take at first, before it is suspected of hanging.
const FIRST_TIMEOUT: Duration = Duration::from_secs(1);
/// The default for [`Options::timeout`]. It is longer than the ten seconds after which kernels reset
/// a GPU, and than a shader takes to compile on a small board.
pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(16);

/// After a search that is limited to some time, triage gets as long again, but at least this.
const LEAST_TIME_AFTER_LIMIT: Duration = Duration::from_secs(15);
/// After a search that ends with its sweep, triage gets this long. It is about twice what the 50
/// bugs of an unfinished driver take on two cores.
const TIME_AFTER_SWEEP: Duration = Duration::from_secs(60);

pub struct Options {
    /// How many workers are busy at once.
    pub jobs: usize,
    pub scope: Scope,
    /// Whether the findings have to depend on the seed and the stored cases alone.
    pub is_reproducible: bool,
    /// Whether the failures that triage comes upon become findings too. A replay is only about
    /// its own cases.
    pub follows_leads: bool,
    /// The search stops after this long.
    pub time: Option<Duration>,
    /// Only a call that takes longer than this is reported as a hang.
    pub timeout: Duration,
    pub is_gpu: bool,
    /// Whether triage may reset the GPU as often as it needs.
    pub allows_resets: bool,
}

impl Options {
    /// For a search whose findings depend on its seed alone.
    pub fn reproducible(jobs: usize, scope: Scope) -> Self {
        Self {
            jobs,
            scope,
            is_reproducible: true,
            follows_leads: true,
            time: None,
            timeout: DEFAULT_TIMEOUT,
            is_gpu: false,
            allows_resets: false,
        }
    }
}

pub struct Campaign<'a> {
    workers: &'a mut dyn Workers,
    observer: &'a mut dyn Observer,
    options: Options,
    ledger: Ledger,
    backlog: Backlog,
    /// In the order in which a reproducible campaign takes their results.
    tasks: VecDeque<Task>,
    /// The inquiries that have made way for the search, after their time slice.
    paused: Vec<Inquiry>,
    slots: Vec<Slot>,
    /// The blocks that were submitted or queued, which go before those of the streams.
    given: VecDeque<Block>,
    streams: Streams,
    accounts: Accounts,
    tally: Tally,
    survey: Option<Survey>,
    /// Whether the survey has been done, or given up.
    is_surveyed: bool,
    has_checked_device: bool,
    /// Whether all of the search has been done, so that only triage is left.
    is_finishing: bool,
    /// How long a call may take before it is suspected of hanging.
    timeout: Duration,
    /// When triage has to stop.
    triage_deadline: Option<Duration>,
    /// The calls that took too long, and that there was no time to try again.
    unconfirmed_hangs: u64,
    /// How often the device has been lost.
    resets: u64,
    /// Whether the device has been lost and has not come back. Any further job would only hang, and
    /// blame an innocent call.
    is_device_gone: bool,
    /// Why the device did not open for the last worker that it refused.
    refusal: Option<String>,
    /// How often in a row the device has refused a worker while no other had it open.
    lone_refusals: u32,
}

impl<'a> Campaign<'a> {
    pub fn new(
        workers: &'a mut dyn Workers,
        observer: &'a mut dyn Observer,
        mut options: Options,
        accepted: &Accepted,
    ) -> Self {
        options.scope.aim.skips.extend_from_slice(accepted.skips());
        let triage_deadline =
            options.time.map(|time| time.saturating_add(time.max(LEAST_TIME_AFTER_LIMIT)));
        Self {
            workers,
            observer,
            ledger: Ledger::new(accepted, &options.scope, options.allows_resets),
            backlog: Backlog::default(),
            tasks: VecDeque::new(),
            paused: Vec::new(),
            slots: (0..options.jobs).map(|_| Slot::default()).collect(),
            given: VecDeque::new(),
            streams: Streams::default(),
            accounts: Accounts::new(options.scope.aim.checks_only_stage(Stage::Bound)),
            tally: Tally::default(),
            survey: None,
            is_surveyed: false,
            has_checked_device: false,
            is_finishing: false,
            timeout: FIRST_TIMEOUT.min(options.timeout),
            triage_deadline,
            unconfirmed_hangs: 0,
            resets: 0,
            is_device_gone: false,
            refusal: None,
            lone_refusals: 0,
            options,
        }
    }

    /// Queues some work, and returns when there is room for more.
    pub fn submit(&mut self, work: Work) -> Result<()> {
        self.survey_once()?;
        self.has_checked_device |= matches!(work.source, Source::Device);
        self.given.push_back(Block::new(work));
        self.run_while(|campaign| !campaign.given.is_empty())
    }

    /// Sweeps and draws until the plan or the time is used up.
    pub fn search(&mut self, plan: SearchPlan) -> Result<()> {
        self.survey_once()?;
        self.streams = Streams::new(plan, self.survey.as_ref(), &self.options.scope);
        self.run_while(|campaign| campaign.is_searching())?;
        if !self.options.is_reproducible && self.triage_deadline.is_none() {
            self.triage_deadline = Some(self.workers.now() + TIME_AFTER_SWEEP);
        }
        Ok(())
    }

    /// Draws cases for each accepted finding that the search has not met. Only then may a report
    /// call one absent.
    pub fn look_for_accepted(&mut self) -> Result<()> {
        self.run_until_idle()?;
        let draws = self.streams.draws_done;
        for (finding, record) in self.ledger.records.iter_mut().enumerate() {
            if record.example.is_some() || record.why_missed.is_some() {
                continue;
            }
            if record.signature.is_device_lost() && !self.options.allows_resets {
                continue;
            }
            let mut signatures = record.stored_triggers.clone();
            if !record.signature.is_fatal() {
                signatures.push(record.signature.clone());
            }
            signatures.retain(|signature| signature.stage() > Stage::Format);
            let steps = looking::steps(&signatures, draws);
            record.steps_to_look = Some(steps * signatures.len() as u64);
            record.can_be_drawn = !signatures.is_empty();
            for signature in signatures {
                let source = Source::Accepted { finding, signature };
                self.given.push_back(Block::new(Work { source, steps: 0..steps }));
            }
        }
        self.run_until_idle()
    }

    /// Waits for all the work and for triage, and makes findings of what triage had no time for.
    pub fn finish(&mut self) -> Result<()> {
        let mut result = self.run_until_idle();
        if result.is_ok() {
            self.is_finishing = true;
            result = self.run_until_idle();
        }
        self.close_backlog();
        result
    }

    /// Whether no more of the search will be done.
    pub fn is_search_over(&self) -> bool {
        self.is_aborted() || self.options.time.is_some_and(|time| self.workers.now() >= time)
    }

    fn is_triage_over(&self) -> bool {
        self.is_aborted()
            || self.triage_deadline.is_some_and(|deadline| self.workers.now() >= deadline)
    }

    fn is_aborted(&self) -> bool {
        self.ledger.driver_dies || self.is_device_gone || self.workers.is_interrupted()
    }

    /// Whether results are taken in the order of their tasks. That also holds until the survey is
    /// done, since every later job needs it.
    fn is_ordered(&self) -> bool {
        self.options.is_reproducible || !self.is_surveyed
    }

    fn survey_once(&mut self) -> Result<()> {
        if !self.is_surveyed {
            self.given.push_back(Block::new(Work::survey()));
            self.run_until_idle()?;
            self.is_surveyed = true;
            if !self.is_search_over() {
                self.ledger.knowledge().aim.ensure_reachable()?;
            }
        }
        Ok(())
    }

    fn run_until_idle(&mut self) -> Result<()> {
        self.run_while(|_| true)
    }

    /// The campaign's main loop. It returns once `goes_on` is false, or there is nothing more to do.
    fn run_while(&mut self, goes_on: impl Fn(&Self) -> bool) -> Result<()> {
        loop {
            self.stop_what_is_over();
            self.take_results()?;
            self.plan_tasks();
            self.start_tasks()?;
            self.report_progress()?;
            if self.tasks.is_empty() || !goes_on(self) {
                return Ok(());
            }
            self.wait_for_workers()?;
        }
    }
}
