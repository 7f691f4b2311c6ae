//! Decides what each worker does next, and follows its job until the task has a result.

use std::rc::Rc;
use std::time::Duration;

use anyhow::{Result, bail};

use super::accounts::Activity;
use super::backlog::{Waiting, Wanted};
use super::blocks::Block;
use super::inquiry::{Conclusion, Inquiry, Limits};
use super::{Campaign, Ended, Request};
use crate::driver::Omission;
use crate::knowledge::Knowledge;
use crate::worker::{Answer, Job, Pace, Search, Sighting, Source, Work};

/// A reproducible campaign has this many blocks under way for each worker. With fewer, workers
/// would wait for the slowest block.
const BLOCKS_PER_WORKER: usize = 3;

/// The blocks that are remembered of a process, for the history of a flaky failure.
const PAST_BLOCKS: usize = 64;

/// While the search goes on, an inquiry makes way for it after this long. Most need less.
const TIME_SLICE: Duration = Duration::from_secs(1);
/// Where a worker is slow to start, a time slice lasts as long as so many starts.
const STARTS_PER_TIME_SLICE: u32 = 4;

/// A worker that has just ended may still hold the device, so one refusal does not end the run.
const MOST_LONE_REFUSALS: u32 = 3;

/// A block of the search or an inquiry. Either may take several jobs.
pub struct Task {
    pub purpose: Purpose,
    pub state: State,
}

/// What a task is for.
pub enum Purpose {
    Search(Block),
    Triage(Box<Inquiry>),
}

pub enum State {
    Waiting,
    Running(Running),
    Searched(Box<SearchResult>),
    Concluded(Conclusion),
}

pub struct Running {
    slot: usize,
    started: Duration,
    /// Its activity has been charged up to this time.
    charged: Duration,
    knowledge: Rc<Knowledge>,
    is_isolated: bool,
}

pub struct SearchResult {
    pub ended: Ended,
    /// The knowledge that the worker had.
    pub knowledge: Rc<Knowledge>,
    pub took: Duration,
    /// The work that its process had been given, up to the last step that it began.
    pub past: Rc<[Work]>,
}

/// What is remembered of the process that a slot keeps for the search.
#[derive(Default)]
pub struct Slot {
    past: Vec<Work>,
    pace: Pace,
    /// Whether the device has refused the slot's worker, so that the slot gets no more jobs.
    is_closed: bool,
}

impl Task {
    pub fn search(block: Block) -> Self {
        Self { purpose: Purpose::Search(block), state: State::Waiting }
    }

    pub fn is_triage(&self) -> bool {
        matches!(self.purpose, Purpose::Triage(_))
    }

    fn triage(inquiry: Box<Inquiry>) -> Self {
        Self { purpose: Purpose::Triage(inquiry), state: State::Waiting }
    }

    fn activity(&self) -> Activity {
        match &self.purpose {
            Purpose::Search(block) => Activity::of(&block.work.source),
            Purpose::Triage(inquiry) => inquiry.activity(),
        }
    }

    fn slot(&self) -> Option<usize> {
        if let State::Running(running) = &self.state { Some(running.slot) } else { None }
    }
}

impl Campaign<'_> {
    /// How many workers may be busy at once.
    pub(super) fn jobs(&self) -> usize {
        self.slots.iter().filter(|slot| !slot.is_closed).count()
    }

    pub(super) fn is_searching(&self) -> bool {
        !self.streams.ready().is_empty()
            || !self.given.is_empty()
            || self.tasks.iter().any(|task| !task.is_triage())
    }

    /// Whether there is no more time for this work.
    pub(super) fn is_too_late_for(&self, source: &Source) -> bool {
        match source {
            Source::Accepted { finding, .. } => {
                self.is_triage_over() || self.ledger.records[*finding].example.is_some()
            }
            _ => self.is_search_over(),
        }
    }

    /// Drops the work that there is no more time for, and asks its workers to answer.
    pub(super) fn stop_what_is_over(&mut self) {
        if self.is_search_over() {
            self.streams.end_all();
        }
        let searched = self.accounts.time.searching() / self.jobs() as f64;
        let searched = Duration::from_secs_f64(searched);
        let unswept = self.streams.end_use_sweep_if_slow(searched);
        if unswept > 0 {
            self.tally.omit(Omission::UnfinishedUseSweep, unswept);
        }
        self.streams.end_draws_if_enough(searched);
        let mut given = std::mem::take(&mut self.given);
        given.retain(|block| !self.is_too_late_for(&block.work.source));
        self.given = given;

        let mut tasks = std::mem::take(&mut self.tasks);
        tasks.retain_mut(|task| self.stop_if_over(task));
        self.tasks = tasks;
    }

    /// Stops or cancels the task's job if its time is over. Returns whether the task is still wanted.
    fn stop_if_over(&mut self, task: &mut Task) -> bool {
        let slot = task.slot();
        match (&mut task.purpose, &task.state) {
            (_, State::Searched(_) | State::Concluded(_)) => {}
            (Purpose::Search(block), _) if self.is_too_late_for(&block.work.source) => match slot {
                Some(slot) => self.workers.stop(slot),
                None => return false,
            },
            (Purpose::Triage(inquiry), _) if self.is_triage_over() => match slot {
                Some(slot) if inquiry.is_learning() => self.workers.stop(slot),
                // One more job makes a lesson of the trials so far.
                None if inquiry.is_learning() && inquiry.has_trials() && !self.is_device_gone => {}
                _ => {
                    if let Some(slot) = slot {
                        self.workers.cancel(slot);
                    }
                    task.state = State::Concluded(inquiry.give_up());
                }
            },
            _ => {}
        }
        true
    }

    /// Adds tasks until the workers have enough to do.
    pub(super) fn plan_tasks(&mut self) {
        if self.is_ordered() {
            self.plan_ordered_triage();
            while self.tasks.len() < BLOCKS_PER_WORKER * self.jobs() {
                let Some(block) = self.next_ordered_block() else { break };
                self.tasks.push_back(Task::search(block));
            }
            return;
        }
        while self.tasks.len() < self.jobs() {
            let running: Vec<_> = self.tasks.iter().map(Task::activity).collect();
            let obstructs = self.backlog.obstructs_search() && !self.is_search_over();
            let ready = self.ready_activities();
            let Some(activity) = self.accounts.whose_turn(&ready, &running, obstructs) else {
                break;
            };
            let Some(task) = self.next_task(activity) else { break };
            self.tasks.push_back(task);
        }
    }

    fn next_ordered_block(&mut self) -> Option<Block> {
        if let Some(block) = self.given.pop_front() {
            return Some(block);
        }
        let activity = self.streams.least_advanced()?;
        self.streams.take(activity)
    }

    /// Puts all the triage that there is before the other tasks, once the last such batch is done.
    /// Each of its tasks knows the same, so it does not matter which of them run side by side.
    pub(super) fn plan_ordered_triage(&mut self) {
        if self.tasks.iter().any(Task::is_triage) {
            return;
        }
        let mut batch = Vec::new();
        // A crash that follows from a wrong answer is dropped if that is concluded first.
        use Activity::{Accepted, AcceptedTexels, Crashes, WrongAnswers, WrongTexels};
        for activity in [WrongAnswers, WrongTexels, Crashes, Accepted, AcceptedTexels] {
            while let Some(task) = self.next_triage(activity) {
                batch.push(task);
            }
        }
        for task in batch.into_iter().rev() {
            self.tasks.push_front(task);
        }
    }

    fn ready_activities(&self) -> Vec<Activity> {
        let mut ready: Vec<_> = self.paused.iter().map(|inquiry| inquiry.activity()).collect();
        if !self.backlog.is_full() || self.is_triage_over() {
            match self.given.front() {
                Some(block) => ready.push(Activity::of(&block.work.source)),
                None => ready.extend(self.streams.ready()),
            }
        }
        if self.is_triage_over() {
            return ready;
        }
        use Activity::{Accepted, AcceptedTexels, Crashes, WrongAnswers, WrongTexels};
        for activity in [Crashes, WrongAnswers, WrongTexels, Accepted, AcceptedTexels] {
            if self.backlog.has(self.wanted(activity)) || self.next_to_shrink(activity).is_some() {
                ready.push(activity);
            }
        }
        ready
    }

    fn next_task(&mut self, activity: Activity) -> Option<Task> {
        let given = self.given.pop_front_if(|block| Activity::of(&block.work.source) == activity);
        match given.or_else(|| self.streams.take(activity)) {
            Some(block) => Some(Task::search(block)),
            None => self.next_triage(activity),
        }
    }

    fn wanted(&self, activity: Activity) -> Wanted {
        Wanted {
            activity,
            takes_rare: self.is_ordered(),
            is_searching: !self.is_ordered() && self.is_searching(),
        }
    }

    fn next_triage(&mut self, activity: Activity) -> Option<Task> {
        if let Some(index) = self.paused.iter().position(|inquiry| inquiry.activity() == activity) {
            return Some(Task::triage(Box::new(self.paused.remove(index))));
        }
        if self.is_triage_over() {
            return None;
        }
        if let Some(waiting) = self.backlog.take(self.wanted(activity)) {
            let inquiry = Inquiry::new(waiting, false, self.ledger.knowledge());
            return Some(Task::triage(Box::new(inquiry)));
        }
        self.shrinking_task(self.next_to_shrink(activity)?)
    }

    /// Queues the shrinking of an accepted finding's example, even if shrinking has had its share of time.
    pub(super) fn shrink_now(&mut self, finding: usize) {
        if let Some(task) = self.shrinking_task(finding) {
            self.tasks.push_back(task);
        }
    }

    fn shrinking_task(&mut self, finding: usize) -> Option<Task> {
        let record = &mut self.ledger.records[finding];
        record.wants_shrinking = false;
        let sighting = Sighting::of(record.example.clone()?);
        if sighting.failure.fatal_call().is_some() {
            self.charge_for_shrinking();
        }
        let waiting = Waiting { sighting, past: None, finding: Some(finding), is_accepted: true };
        Some(Task::triage(Box::new(Inquiry::new(waiting, true, self.ledger.knowledge()))))
    }

    /// An accepted finding whose example is still as the search met it. Shrinking a crash costs
    /// restarts, which are better spent on the search while that goes on.
    fn next_to_shrink(&self, activity: Activity) -> Option<usize> {
        let may_restart = self.is_finishing && self.accounts.has_time_for_shrinking();
        self.ledger.records.iter().position(|record| {
            record.wants_shrinking
                && record.example.as_ref().map(Activity::of_shrinking) == Some(activity)
                && (may_restart || !record.signature.is_fatal())
        })
    }

    pub(super) fn start_tasks(&mut self) -> Result<()> {
        // When results are taken in order, a block that ran beside triage would only be done again.
        let waits_for_triage = self.is_ordered() && self.tasks.iter().any(Task::is_triage);
        for index in 0..self.tasks.len() {
            let task = &self.tasks[index];
            if !matches!(task.state, State::Waiting) || (waits_for_triage && !task.is_triage()) {
                continue;
            }
            let is_free = |slot: &usize| {
                !self.slots[*slot].is_closed
                    && self.tasks.iter().all(|task| task.slot() != Some(*slot))
            };
            let Some(slot) = (0..self.slots.len()).find(is_free) else { break };
            let request = self.request_for(index, slot);
            let knowledge = request.knowledge.clone();
            let is_isolated = request.is_isolated;
            let now = self.workers.now();
            self.workers.start(slot, request)?;
            if self.tasks[index].is_triage() && self.is_triage_over() {
                self.workers.stop(slot);
            }
            self.tasks[index].state = State::Running(Running {
                slot,
                started: now,
                charged: now,
                knowledge,
                is_isolated,
            });
        }
        Ok(())
    }

    pub(super) fn limits(&self) -> Limits {
        Limits { suspicion: self.timeout, hang: self.options.timeout, time_slice: Duration::MAX }
    }

    fn request_for(&mut self, index: usize, slot: usize) -> Request {
        let is_ordered = self.is_ordered();
        let mut limits = self.limits();
        if !is_ordered && self.is_searching() {
            limits.time_slice = TIME_SLICE.max(self.accounts.start_up * STARTS_PER_TIME_SLICE);
        }
        let is_first_slot = self.slots[..slot].iter().all(|earlier| earlier.is_closed);
        self.slots[slot].pace.keeps_to_one_device = self.options.is_gpu && !is_first_slot;
        match &mut self.tasks[index].purpose {
            Purpose::Search(block) => {
                let pace = if is_ordered { None } else { Some(self.slots[slot].pace.clone()) };
                Request {
                    job: Job::Search(Search { work: block.work.clone(), pace }),
                    knowledge: self.ledger.knowledge().clone(),
                    skipped: block.skipped.clone(),
                    timeout: self.timeout,
                    is_isolated: false,
                }
            }
            Purpose::Triage(inquiry) => {
                // The triggers that have been learned meanwhile keep it from dying of other bugs.
                if !is_ordered {
                    inquiry.knowledge = Rc::new(self.ledger.knowledge().skipping_all());
                }
                inquiry.next_request(limits)
            }
        }
    }

    pub(super) fn wait_for_workers(&mut self) -> Result<()> {
        let is_any_running = self.tasks.iter().any(|task| task.slot().is_some());
        let ends = if is_any_running { self.workers.wait()? } else { Vec::new() };
        let now = self.workers.now();
        for task in &mut self.tasks {
            let activity = task.activity();
            if let State::Running(running) = &mut task.state {
                self.accounts.charge_turn(activity, now - running.charged);
                running.charged = now;
            }
        }
        let mut losses = Vec::new();
        for (slot, ended) in ends {
            let Some(index) = self.tasks.iter().position(|task| task.slot() == Some(slot)) else {
                continue;
            };
            match ended {
                Ended::Died(death) if death.failure.is_device_lost => {
                    losses.push((slot, death.failure))
                }
                Ended::Refused(why) => self.take_refusal(index, slot, why)?,
                ended => self.end_job(index, ended, now),
            }
        }
        if losses.is_empty() { Ok(()) } else { self.recover_from(losses) }
    }

    /// The device has only so many queues, so the run goes on with the workers that have it open.
    fn take_refusal(&mut self, index: usize, slot: usize, why: String) -> Result<()> {
        self.tasks[index].state = State::Waiting;
        if self.tasks.iter().any(|task| task.slot().is_some()) {
            self.slots[slot].is_closed = true;
            self.refusal = Some(why);
            return Ok(());
        }
        self.lone_refusals += 1;
        if self.lone_refusals >= MOST_LONE_REFUSALS {
            bail!(why);
        }
        Ok(())
    }

    /// Makes the running tasks wait again, since their workers have been ended. Returns, by slot,
    /// the work that each of the search's processes had been given.
    pub(super) fn restart_tasks(&mut self) -> Vec<Vec<Work>> {
        let now = self.workers.now();
        for task in &mut self.tasks {
            let State::Running(running) = &task.state else { continue };
            self.accounts.time.restarts += (now - running.started).as_secs_f64();
            task.state = State::Waiting;
        }
        self.slots.iter_mut().map(|slot| std::mem::take(&mut slot.past)).collect()
    }

    /// Charges the time of a job that has ended, and moves its task on to the next state.
    fn end_job(&mut self, index: usize, mut ended: Ended, now: Duration) {
        self.lone_refusals = 0;
        let is_ordered = self.is_ordered();
        let task = &mut self.tasks[index];
        let activity = task.activity();
        let State::Running(running) = std::mem::replace(&mut task.state, State::Waiting) else {
            return;
        };
        let slot = &mut self.slots[running.slot];
        let took = now - running.started;
        let time = &mut self.accounts.time;
        let mut is_process_gone = !running.is_isolated && !matches!(ended, Ended::Answered(_));
        match &mut task.purpose {
            Purpose::Triage(inquiry) => {
                let charged_to =
                    if inquiry.waiting.is_accepted { Activity::Accepted } else { activity };
                *time.of(charged_to) += took.as_secs_f64();
                if let Some(conclusion) = inquiry.advance(ended) {
                    task.state = State::Concluded(conclusion);
                }
            }
            Purpose::Search(block) => {
                let mut busy = Duration::ZERO;
                let mut end = block.work.steps.start;
                match &mut ended {
                    Ended::Answered(Answer::Searched(searched)) => {
                        busy = searched.busy.min(took);
                        end = searched.next;
                        is_process_gone = searched.needs_new_process;
                        slot.pace = searched.pace.take().unwrap_or_default();
                    }
                    Ended::Died(death) => end = death.step + 1,
                    Ended::Answered(_) | Ended::Killed | Ended::Refused(_) => {}
                }
                // In a process that was already running, the time beyond the steps goes to messages,
                // and is charged to the activity. In a new or a dead process, it is a restart's.
                let is_warm = !slot.past.is_empty() && !matches!(ended, Ended::Died(_));
                let lost = if is_warm { Duration::ZERO } else { took - busy };
                if !is_warm && !busy.is_zero() {
                    self.accounts.start_up = lost;
                }
                *time.of(activity) += (took - lost).as_secs_f64();
                time.restarts += lost.as_secs_f64();
                slot.remember(block.work.part(0..end));
                let past = slot.past.clone().into();
                task.state = State::Searched(Box::new(SearchResult {
                    ended,
                    knowledge: running.knowledge,
                    took,
                    past,
                }));
            }
        }
        if is_process_gone {
            slot.past.clear();
        }
        let Purpose::Triage(inquiry) = &mut task.purpose else { return };
        let has_paused = std::mem::take(&mut inquiry.is_paused);
        if !has_paused || is_ordered {
            return;
        }
        // The inquiry makes way for the search, until its activity has its next turn.
        if let Some(Task { purpose: Purpose::Triage(inquiry), .. }) = self.tasks.remove(index) {
            self.paused.push(*inquiry);
        }
    }
}

impl Slot {
    fn remember(&mut self, work: Option<Work>) {
        let Some(work) = work else { return };
        self.past.push(work);
        if self.past.len() > PAST_BLOCKS {
            self.past.remove(0);
        }
    }
}
