//! Draws and measures images on one driver, in a worker that is restarted however often it crashes.

use std::collections::VecDeque;
use std::ops::{Range, RangeInclusive};
use std::path::PathBuf;
use std::rc::Rc;

use anyhow::{Context, Result, bail, ensure};
use serde::de::DeserializeOwned;

use super::WorkerConfig;
use super::measuring::{MeasureJob, Response, Task};
use super::packed::{OwnedCase, Packed};
use super::protocol::{Answer, Job};
use super::restarting::RestartingWorker;
use super::worker::WorkerDeath;
use crate::aim::Aim;
use crate::call::{Call, TracedCall};
use crate::case::Case;
use crate::driver::Identity;
use crate::finding::{Accepted, Featureless, Signature};
use crate::knowledge::{Knowledge, Policy, Trigger};
use crate::learn::Samples;
use crate::promises::{PromiseId, Stage};
use crate::worker::{self, Search, Work};

/// We give up on a driver that dies in more than this many of the calls that every worker begins with.
const MOST_DEATHS_AT_START: usize = 256;

/// We look for the conditions of a crash after the first number of deaths, and whenever the count has
/// doubled. If even the last number of deaths have nothing in common, the count starts again.
const DEATHS_FOR_TRIGGER: RangeInclusive<usize> = 16..=512;

/// To find those conditions, we need at least the first number of images that the driver survived, and
/// keep at most the last number.
const SURVIVORS: RangeInclusive<usize> = 100..=2000;

/// Conditions become a trigger only if at most one in this many surviving images meets them.
const SURVIVORS_ONE_IN: usize = 50;

/// What is asked of a worker, as a list of steps that can be cut anywhere.
#[derive(Clone)]
enum Steps<'a> {
    Draw(u64, Range<u64>),
    Fit(&'a [Case]),
    Measure(&'a [Case]),
}

impl Steps<'_> {
    fn count(&self) -> usize {
        match self {
            Self::Draw(_, kinds) => (kinds.end - kinds.start) as usize,
            Self::Fit(cases) | Self::Measure(cases) => cases.len(),
        }
    }

    fn task(&self, part: Range<usize>) -> Result<Task> {
        Ok(match self {
            Self::Draw(seed, kinds) => {
                Task::Draw(*seed, kinds.start + part.start as u64..kinds.start + part.end as u64)
            }
            Self::Fit(cases) => Task::Fit(Packed::of_cases(&cases[part])?),
            Self::Measure(cases) => Task::Measure(Packed::of_cases(&cases[part])?),
        })
    }
}

/// The images on which the driver has died in one call and at one place.
struct Crash {
    call: Call,
    place: Option<String>,
    cases: Vec<Case>,
}

/// Starting a job and waiting for it are separate methods, so that two drivers can work at once.
pub struct Measurer<'a> {
    config: &'a WorkerConfig,
    worker: RestartingWorker<'a>,
    pub identity: Identity,
    knowledge: Rc<Knowledge>,
    skipped: Vec<TracedCall>,
    crashes: Vec<Crash>,
    survivors: Vec<Case>,
}

impl<'a> Measurer<'a> {
    /// The accepted findings give further skips, and the calls that are known to crash.
    pub fn open(config: &'a WorkerConfig, mut aim: Aim, known: &[PathBuf]) -> Result<Self> {
        let mut worker = RestartingWorker::new(config, config.timeout);
        let identity = match worker.call(Job::Identify)?.context(INTERRUPTED)? {
            Ok(Answer::Identity(identity)) => identity,
            Ok(_) => bail!("a worker answered out of turn"),
            Err(death) => bail!("the driver did not start ({})", death.end),
        };
        let accepted = Accepted::load_all(known, &identity.target)?;
        aim.skips.extend_from_slice(accepted.skips());
        let knowledge = Rc::new(Knowledge { aim: Rc::new(aim), ..Knowledge::default() });
        let mut measurer = Self {
            config,
            worker,
            identity,
            knowledge,
            skipped: Vec::new(),
            crashes: Vec::new(),
            survivors: Vec::new(),
        };
        for trigger in accepted.entries().flat_map(|entry| entry.triggers()) {
            // A trigger without conditions would turn a call off altogether, though this build may be fixed.
            if !trigger.conditions.is_empty() {
                measurer.add_trigger(trigger);
            }
        }
        measurer.survey()?;
        Ok(measurer)
    }

    /// Makes a measurer for the same driver in another process.
    pub fn twin(&self) -> Self {
        Self {
            config: self.config,
            worker: RestartingWorker::new(self.config, self.config.timeout),
            identity: self.identity.clone(),
            knowledge: self.knowledge.clone(),
            skipped: self.skipped.clone(),
            crashes: Vec::new(),
            survivors: Vec::new(),
        }
    }

    /// Takes over what its twin has learned about crashes.
    pub fn learn_from(&mut self, twin: &Self) {
        self.knowledge = twin.knowledge.clone();
    }

    pub fn featureless(&self) -> &Featureless {
        &self.knowledge.featureless
    }

    pub fn aim(&self) -> &Aim {
        &self.knowledge.aim
    }

    /// The calls that are not made, since they have crashed or are known to.
    pub fn triggers(&self) -> impl Iterator<Item = &Signature> {
        self.knowledge.triggers.iter().map(|trigger| &trigger.signature)
    }

    fn add_trigger(&mut self, signature: Signature) {
        let trigger = Trigger { finding: 0, signature, policy: Policy::SkipAll };
        Rc::make_mut(&mut self.knowledge).triggers.push(trigger);
    }

    fn survey(&mut self) -> Result<()> {
        loop {
            let job = worker::Job::Search(Search { work: Work::survey(), pace: None });
            let knowledge = Some(self.knowledge.clone());
            let job = Job::Campaign { job, knowledge, skipped: self.skipped.clone() };
            match self.worker.call(job)?.context(INTERRUPTED)? {
                Ok(Answer::Campaign(worker::Answer::Searched(searched))) => {
                    let survey = searched.survey.context(INTERRUPTED)?;
                    let knowledge = Rc::make_mut(&mut self.knowledge);
                    knowledge.featureless = survey.featureless;
                    Rc::make_mut(&mut knowledge.aim).starts = survey.starts;
                    return Ok(());
                }
                Ok(_) => bail!("a worker answered out of turn"),
                Err(death) => self.skip_from_now_on(*death)?,
            }
        }
    }

    fn skip_from_now_on(&mut self, death: WorkerDeath) -> Result<()> {
        ensure!(death.traced.call != Call::Open, "the device did not open ({})", death.end);
        ensure!(
            self.skipped.len() < MOST_DEATHS_AT_START && !self.skipped.contains(&death.traced),
            "the driver keeps dying in {} ({})",
            death.traced,
            death.end
        );
        self.skipped.push(death.traced);
        Ok(())
    }

    pub fn begin_drawing(&mut self, seed: u64, kinds: Range<u64>) -> Result<()> {
        let steps = Steps::Draw(seed, kinds);
        self.begin(&steps, 0..steps.count())
    }

    /// Returns the cases of each kind.
    pub fn finish_drawing(&mut self, seed: u64, kinds: Range<u64>) -> Result<Vec<Vec<Case>>> {
        self.finish_cases(&Steps::Draw(seed, kinds))
    }

    /// Returns the nearest valid case for each of these that has one.
    pub fn fit(&mut self, cases: &[Case]) -> Result<Vec<Case>> {
        self.begin(&Steps::Fit(cases), 0..cases.len())?;
        Ok(self.finish_cases(&Steps::Fit(cases))?.concat())
    }

    fn finish_cases(&mut self, steps: &Steps) -> Result<Vec<Vec<Case>>> {
        let lists =
            self.finish::<Vec<OwnedCase>>(steps)?.into_iter().map(Option::unwrap_or_default);
        Ok(lists.map(|list| list.into_iter().map(|OwnedCase(case)| case).collect()).collect())
    }

    pub fn begin_measuring(&mut self, cases: &[Case]) -> Result<()> {
        self.begin(&Steps::Measure(cases), 0..cases.len())
    }

    pub fn finish_measuring(&mut self, cases: &[Case]) -> Result<Vec<Response>> {
        let responses = self.finish(&Steps::Measure(cases))?.into_iter();
        Ok(responses.map(|it| it.unwrap_or(Response::Dies)).collect())
    }

    pub fn measure(&mut self, cases: &[Case]) -> Result<Vec<Response>> {
        self.begin_measuring(cases)?;
        self.finish_measuring(cases)
    }

    fn begin(&mut self, steps: &Steps, part: Range<usize>) -> Result<()> {
        let knowledge = self.knowledge.clone();
        let skipped = self.skipped.clone();
        self.worker.begin(Job::Measure(MeasureJob { knowledge, skipped, task: steps.task(part)? }))
    }

    /// Waits for the results of all the steps. After a death, the steps before and after the fatal step
    /// are done again, and the fatal step has no result.
    fn finish<T: DeserializeOwned>(&mut self, steps: &Steps) -> Result<Vec<Option<T>>> {
        let mut results: Vec<_> = (0..steps.count()).map(|_| None).collect();
        let mut part = 0..steps.count();
        let mut waiting = VecDeque::new();
        loop {
            match self.worker.finish()?.context(INTERRUPTED)? {
                Ok(Answer::Measured(packed)) => {
                    if let Steps::Measure(cases) = steps
                        && !self.crashes.is_empty()
                    {
                        self.note_survivors(&cases[part.clone()]);
                    }
                    for (result, value) in results[part].iter_mut().zip(packed.unpack::<Vec<T>>()?)
                    {
                        *result = Some(value);
                    }
                }
                Ok(_) => bail!("a worker answered out of turn"),
                Err(death) if Stage::of(death.traced.call.command()) <= Stage::Format => {
                    self.skip_from_now_on(*death)?;
                    waiting.push_front(part);
                }
                Err(death) => {
                    let fatal = (part.start + death.step as usize).min(part.end.saturating_sub(1));
                    waiting.push_front(fatal + 1..part.end);
                    waiting.push_front(part.start..fatal);
                    waiting.retain(|part| !part.is_empty());
                    self.note_crash(*death);
                }
            }
            let Some(next) = waiting.pop_front() else { return Ok(results) };
            self.begin(steps, next.clone())?;
            part = next;
        }
    }

    fn note_survivors(&mut self, cases: &[Case]) {
        // A case that meets a trigger was skipped, so it says nothing about the crash.
        let is_tried =
            |case: &&Case| self.triggers().all(|it| !it.is_met(case, self.featureless()));
        let tried: Vec<_> = cases.iter().filter(is_tried).cloned().collect();
        self.survivors.extend(tried);
        self.survivors.drain(..self.survivors.len().saturating_sub(*SURVIVORS.end()));
    }

    /// Each death costs a process, so a frequent crash gets triggers if its images can be told apart.
    fn note_crash(
        &mut self,
        WorkerDeath { traced: TracedCall { call, case }, place, .. }: WorkerDeath,
    ) {
        let is_alike =
            |crash: &Crash| crash.call.command() == call.command() && crash.place == place;
        let mut crash = match self.crashes.iter().position(is_alike) {
            Some(index) => self.crashes.swap_remove(index),
            None => Crash { call, place, cases: Vec::new() },
        };
        crash.cases.push(case);
        let deaths = crash.cases.len();
        if deaths.is_power_of_two()
            && DEATHS_FOR_TRIGGER.contains(&deaths)
            && self.survivors.len() >= *SURVIVORS.start()
        {
            self.add_triggers_for(&mut crash);
        }
        if deaths == *DEATHS_FOR_TRIGGER.end() {
            crash.cases.clear();
        }
        self.crashes.push(crash);
    }

    /// Adds triggers for the crash, and forgets those of its cases that they cover.
    fn add_triggers_for(&mut self, crash: &mut Crash) {
        let featureless = &self.featureless().clone();
        let affected = crash.cases.iter().collect();
        let unaffected = self.survivors.iter().collect();
        for conditions in (Samples { affected, unaffected, featureless }).alternatives() {
            let symptom = crash.call.command().name().to_owned();
            let trigger =
                Signature { symptom, conditions, ..Signature::at(PromiseId::NO_CRASH, None) };
            let survivors = self.survivors.iter().filter(|case| trigger.is_met(case, featureless));
            if survivors.count() <= self.survivors.len() / SURVIVORS_ONE_IN {
                crash.cases.retain(|case| !trigger.is_met(case, featureless));
                self.add_trigger(trigger);
            }
        }
    }
}

const INTERRUPTED: &str = "it was interrupted";
