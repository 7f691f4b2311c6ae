//! Simulated worker processes with a simulated clock, and a whole run on them.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::time::Duration;

use anyhow::Result;
use vkimage_check::call::{Call, CallHook};
use vkimage_check::promises::{Checked, Failure, Known, PromiseId, Stage};
use vkimage_spec::case::Case;
use vkimage_spec::generate::Generator;
use vkimage_spec::oracle::Facts;
use vkimage_triage::campaign::{self, Campaign, Death, Ended, Length, Options, Request, Scope};
use vkimage_triage::campaign::{SearchPlan, Workers};
use vkimage_triage::finding::Accepted;
use vkimage_triage::learn::Trial;
use vkimage_triage::worker::{self, DriverUnderTest, Guard, Pace, Progress, Skips, Source, Tally};

use super::bug::Bug;
use super::draws::{DEVICE, DRAWS, GENERATOR, draws};
use super::driver::{self, Driver};
use super::duties::{Finding, SimulatedRun};

/// What starting a process takes, as on Mesa with assertions.
const START_UP: Duration = Duration::from_millis(40);

/// One worker process.
struct Process {
    driver: Driver,
    skips: Rc<Skips>,
    sweep_size: u64,
    tally: RefCell<Tally>,
    trials_made: Rc<Cell<u64>>,
}

/// A hook that lets every call through, and records nothing.
struct Unheard;

impl CallHook for Unheard {
    fn enter(&self, _: &Call, _: &Case) -> bool {
        true
    }
}

impl Process {
    /// A run that is limited by the clock goes round the same draws.
    fn case(source: &Source, number: u64, stage: Stage) -> Option<&'static Case> {
        let seed = match source {
            Source::Draws(seed) if stage != Stage::Bound => *seed,
            Source::Uses(seed) if stage == Stage::Bound => *seed,
            Source::Sweep(seed) if stage != Stage::Bound => seed + 1,
            _ => return None,
        };
        draws(seed)[(number % DRAWS) as usize].case(stage)
    }
}

impl DriverUnderTest for Process {
    fn facts(&self) -> &dyn Facts {
        &*DEVICE
    }

    fn generator(&self) -> &Generator {
        &GENERATOR
    }

    fn skips(&self) -> &Skips {
        &self.skips
    }

    fn sweep_sizes(&self) -> [u64; 2] {
        [self.sweep_size, 0]
    }

    fn step(
        &self,
        source: &Source,
        number: u64,
        known: &dyn Known,
        _: Option<&mut Pace>,
    ) -> Checked<()> {
        for stage in [Stage::Query, Stage::Image, Stage::Bound] {
            let Some(case) = Self::case(source, number, stage) else { continue };
            self.skips.next_case();
            let has_applied = self.driver.check(stage, case, None, known)?;
            if has_applied && stage == Stage::Image && matches!(source, Source::Draws(_)) {
                self.tally.borrow_mut().cases += 1;
            }
        }
        Ok(())
    }

    fn case_of(&self, source: &Source, number: u64) -> Option<Case> {
        Self::case(source, number, Stage::Image).cloned()
    }

    fn check(
        &self,
        stage: Stage,
        promise: PromiseId,
        case: &Case,
        known: &dyn Known,
    ) -> Checked<bool> {
        self.trials_made.set(self.trials_made.get() + 1);
        Ok(promise.get().stage() == stage
            && self.driver.check(stage, case, Some(promise), known)?)
    }

    fn repeat(&self, call: Call, case: &Case, _: Option<PromiseId>) -> bool {
        self.trials_made.set(self.trials_made.get() + 1);
        self.driver.repeat(call, case)
    }

    fn take_tally(&self) -> Tally {
        self.tally.take()
    }

    fn is_exhausted(&self) -> bool {
        false
    }
}

/// The notes that a real worker keeps in shared memory, for its parent to read after a death.
struct Notes<'a> {
    driver: &'a Driver,
    is_stopped: bool,
    step: Cell<u64>,
    trials: RefCell<Vec<(u64, Trial)>>,
    unfinished_trial: Cell<Option<u64>>,
}

impl Progress for Notes<'_> {
    fn begin_step(&self, number: u64) {
        self.step.set(number);
    }

    fn begin_trial(&self, hash: u64) {
        self.unfinished_trial.set(Some(hash));
    }

    fn end_trial(&self, result: Trial) {
        if let Some(hash) = self.unfinished_trial.take() {
            self.trials.borrow_mut().push((hash, result));
        }
    }

    fn is_stopped(&self) -> bool {
        self.is_stopped
    }

    fn now(&self) -> Duration {
        Duration::from_secs_f64(self.driver.seconds.get())
    }
}

#[derive(Default)]
struct Slot {
    kept: Option<Process>,
    /// A job is done all at once, when the campaign next waits. Its result is then held back.
    requested: Option<(Request, Duration)>,
    is_stopped: bool,
    result: Option<(Ended, Duration)>,
}

pub struct SimulatedWorkers {
    bugs: Rc<[Bug]>,
    slots: Vec<Slot>,
    now: Duration,
    pub sweep_size: u64,
    /// When the user presses Ctrl-C.
    pub interrupted_at: Duration,
    pub processes: u64,
    pub trials: Rc<Cell<u64>>,
}

impl SimulatedWorkers {
    pub fn new(bugs: &[Bug]) -> Self {
        Self {
            bugs: bugs.into(),
            slots: Vec::new(),
            now: Duration::ZERO,
            sweep_size: 0,
            interrupted_at: Duration::MAX,
            processes: 0,
            trials: Rc::default(),
        }
    }

    fn spawn(&mut self) -> Process {
        self.processes += 1;
        let skips = Rc::<Skips>::default();
        let hook = Rc::new(Guard { skips: skips.clone(), inner: Rc::new(Unheard) });
        Process {
            driver: Driver::new(self.bugs.clone(), hook),
            skips,
            sweep_size: self.sweep_size,
            tally: RefCell::default(),
            trials_made: self.trials.clone(),
        }
    }

    /// Returns how the job ends, and how long it takes.
    fn run_job(&mut self, slot: usize, request: Request) -> (Ended, Duration) {
        let kept = if request.is_isolated { None } else { self.slots[slot].kept.take() };
        let mut took = if kept.is_some() { Duration::ZERO } else { START_UP };
        let process = kept.unwrap_or_else(|| self.spawn());
        let notes = Notes {
            driver: &process.driver,
            is_stopped: self.slots[slot].is_stopped,
            step: Cell::new(0),
            trials: RefCell::default(),
            unfinished_trial: Cell::new(None),
        };
        let started = notes.now();
        let Request { job, knowledge, skipped, timeout, is_isolated } = request;
        let result = catch_unwind(AssertUnwindSafe(|| {
            worker::answer(&process, &knowledge, job, skipped, &notes)
        }));
        took += notes.now() - started;

        let death = match result {
            Ok(answer) => {
                let needs_new_process = matches!(&answer, worker::Answer::Searched(searched) if searched.needs_new_process);
                if !is_isolated && !needs_new_process {
                    self.slots[slot].kept = Some(process);
                }
                return (Ended::Answered(answer), took);
            }
            Err(payload) => {
                payload.downcast::<driver::Death>().expect("only the driver may unwind")
            }
        };
        if death.hung {
            took += timeout;
        }
        let mut failure = Failure::fatal(death.traced, death.hung, String::new(), death.place);
        failure.waited = timeout;
        let death = Death {
            failure,
            step: notes.step.get(),
            trials: notes.trials.take(),
            unfinished_trial: notes.unfinished_trial.get(),
        };
        (Ended::Died(Box::new(death)), took)
    }
}

impl Workers for SimulatedWorkers {
    fn start(&mut self, slot: usize, request: Request) -> Result<()> {
        self.slots.resize_with(self.slots.len().max(slot + 1), Slot::default);
        self.slots[slot].requested = Some((request, self.now));
        self.slots[slot].is_stopped = false;
        Ok(())
    }

    fn wait(&mut self) -> Result<Vec<(usize, Ended)>> {
        /// A real campaign wakes about this often, to look at its clock.
        const GLANCE: Duration = Duration::from_millis(20);
        for slot in 0..self.slots.len() {
            if let Some((request, started)) = self.slots[slot].requested.take() {
                let (ended, took) = self.run_job(slot, request);
                self.slots[slot].result = Some((ended, started + took));
            }
        }
        // The clock moves on to the end of the first job, or by one glance if that comes sooner.
        let mut wake_at = self.now + GLANCE;
        for slot in &self.slots {
            if let Some((_, end)) = &slot.result {
                wake_at = wake_at.min(*end);
            }
        }
        self.now = self.now.max(wake_at);
        let mut ended = Vec::new();
        for (index, slot) in self.slots.iter_mut().enumerate() {
            if let Some((result, _)) = slot.result.take_if(|(_, end)| *end <= self.now) {
                ended.push((index, result));
            }
        }
        Ok(ended)
    }

    fn stop(&mut self, slot: usize) {
        self.slots[slot].is_stopped = true;
    }

    fn cancel(&mut self, slot: usize) {
        self.slots[slot].requested = None;
        self.slots[slot].result = None;
    }

    /// No simulated bug loses the device.
    fn end_all(&mut self) -> Vec<(usize, Failure)> {
        self.slots.clear();
        Vec::new()
    }

    fn now(&self) -> Duration {
        self.now
    }

    fn is_interrupted(&self) -> bool {
        self.now >= self.interrupted_at
    }
}

/// The options of `vkimage run --cases`.
pub fn reproducible(jobs: usize) -> Options {
    let scope = Scope { aim: Default::default(), uses: true };
    Options::reproducible(jobs, scope)
}

/// Does what `vkimage run` does, and passes the outcome to `look`.
pub fn run_with<T>(
    workers: &mut SimulatedWorkers,
    options: Options,
    accepted: &Accepted,
    (seed, length): (u64, Length),
    look: impl FnOnce(&campaign::Outcome) -> T,
) -> T {
    let mut observer = ();
    let mut campaign = Campaign::new(workers, &mut observer, options, accepted);
    campaign.search(SearchPlan { seed, shard: 0, shards: 1, length }).unwrap();
    campaign.look_for_accepted().unwrap();
    campaign.finish().unwrap();
    look(&campaign.outcome())
}

/// The findings that the run's report would have.
pub fn findings(outcome: &campaign::Outcome) -> Vec<Finding> {
    let ledger = outcome.ledger;
    let mut findings = Vec::new();
    for (index, record) in ledger.records.iter().enumerate() {
        let Some(example) = &record.example else { continue };
        let takes_it_in = |wider: &campaign::Record| {
            wider.example.is_some()
                && wider.signature != record.signature
                && wider.signature.subsumes(&record.signature, example.severity)
        };
        if !record.is_accepted() && ledger.records.iter().any(takes_it_in) {
            continue;
        }
        let triggers = ledger
            .triggers
            .iter()
            .filter(|trigger| trigger.finding == index && !trigger.is_overrun);
        findings.push(Finding {
            signature: record.signature.clone(),
            is_new: !record.is_accepted(),
            case: example.case.clone(),
            triggers: triggers.map(|trigger| trigger.signature.clone()).collect(),
        });
    }
    findings
}

/// A reproducible run of all the draws of one seed, with one worker.
pub fn run(bugs: &[Bug], accepted: &Accepted, seed: u64) -> SimulatedRun {
    let mut workers = SimulatedWorkers::new(bugs);
    let findings =
        run_with(&mut workers, reproducible(1), accepted, (seed, Length::Draws(DRAWS)), findings);
    SimulatedRun { findings, trials: workers.trials.get(), restarts: workers.processes - 1 }
}
