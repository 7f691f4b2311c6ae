//! The triage of one failure, as a series of jobs of which each may cost its process.
//!
//! A wrong answer takes one job, which tries it again in a new process and runs the learner. A crash
//! or a hang is confirmed first. Each trial that fails then ends a job, and the next job goes on from
//! there. The shrunk case is confirmed last, which also gives the details for the report.
//!
//! Any other death is another bug's. That very call is skipped from then on, and the
//! failure is passed on as a lead.

use std::rc::Rc;
use std::time::Duration;

use super::accounts::Activity;
use super::backlog::{GroupKey, Waiting};
use super::{Death, Ended, History, Request};
use crate::call::TracedCall;
use crate::case::Case;
use crate::finding::is_place_of_signal;
use crate::knowledge::{Knowledge, Observation, Owner};
use crate::learn::Trial;
use crate::promises::{Failure, Stage};
use crate::registry::Command;
use crate::worker::{Answer, Examine, Examined, Job, Lesson, Sighting, hash_of};

/// A new hang is confirmed with the run's full timeout. Its shrunk case, and a hang that is accepted,
/// only get this many times the timeout after which a call is suspected of hanging.
const BRIEF_TIMEOUT_FACTOR: u32 = 3;

/// In the trials of a hang, a call takes either microseconds or for ever, so a short timeout will do.
/// The result is confirmed with a longer one.
const TRIAL_TIMEOUT: Duration = Duration::from_millis(100);
/// The use stage needs longer, since a driver may compile a shader for a command or a view.
const USE_TRIAL_TIMEOUT: Duration = Duration::from_millis(400);

/// The learner's budget ends an inquiry long before this many deaths of other bugs. This limit is
/// for the deaths that come before the first trial.
const MOST_OTHER_DEATHS: usize = 100;

pub struct Inquiry {
    pub waiting: Waiting,
    /// The symptom under which it waited. Confirming may show that it has another.
    pub group_key: GroupKey,
    pub only_shrinks: bool,
    pub knowledge: Rc<Knowledge>,
    /// The other failures that the inquiry came upon.
    pub leads: Vec<Sighting>,
    /// Whether its last job has used up its time slice.
    pub is_paused: bool,
    phase: Phase,
    trials: Vec<(u64, Trial)>,
    /// The deaths among those trials.
    fatal_trials: Vec<(u64, Failure)>,
    /// The calls that have died of other bugs, and that its later jobs skip.
    skipped: Vec<TracedCall>,
}

/// The times that an inquiry's next job has to keep to.
#[derive(Clone, Copy)]
pub struct Limits {
    /// A call that takes longer is suspected of hanging.
    pub suspicion: Duration,
    /// A call that takes longer than this is a hang.
    pub hang: Duration,
    pub time_slice: Duration,
}

enum Phase {
    /// The fatal call is made again in a new process.
    Confirming,
    Learning,
    /// The fatal call is made once more, for the shrunk case.
    ConfirmingShrunk(Box<Lesson>),
    /// The failure did not recur, so the cases that came before it are listed for the report.
    ListingHistory,
}

pub enum Conclusion {
    Learned(Box<Lesson>),
    FollowsFrom(Box<Sighting>),
    /// It needs nothing more than to be counted under its finding.
    Known,
    Flaky(History),
    /// It did occur, and nothing could be learned about it.
    Unexamined,
    /// There was no time to try it again.
    Unconfirmed,
}

impl Inquiry {
    pub fn new(waiting: Waiting, only_shrinks: bool, knowledge: &Knowledge) -> Self {
        let failure = &waiting.sighting.failure;
        Self {
            group_key: GroupKey::of(failure),
            phase: if failure.fatal_call().is_some() { Phase::Confirming } else { Phase::Learning },
            waiting,
            only_shrinks,
            knowledge: Rc::new(knowledge.skipping_all()),
            leads: Vec::new(),
            is_paused: false,
            trials: Vec::new(),
            fatal_trials: Vec::new(),
            skipped: Vec::new(),
        }
    }

    pub fn failure(&self) -> &Failure {
        &self.waiting.sighting.failure
    }

    /// Whether its next job can answer early with what it has. Other jobs can only be cancelled.
    pub fn is_learning(&self) -> bool {
        matches!(self.phase, Phase::Learning)
    }

    /// Whether a job that is stopped at once would still have something to learn from.
    pub fn has_trials(&self) -> bool {
        !self.trials.is_empty()
    }

    pub fn activity(&self) -> Activity {
        if self.only_shrinks {
            Activity::of_shrinking(self.failure())
        } else {
            Activity::of_triage(self.failure())
        }
    }

    pub fn next_request(&self, limits: Limits) -> Request {
        let failure = self.failure();
        let Limits { suspicion, hang, time_slice } = limits;
        let brief = (suspicion * BRIEF_TIMEOUT_FACTOR).min(hang);
        let (job, timeout) = match &self.phase {
            Phase::Confirming => {
                let timeout = if self.waiting.finding.is_some() { brief } else { hang };
                (Job::Confirm(Box::new(failure.clone())), timeout)
            }
            Phase::ConfirmingShrunk(lesson) => {
                (Job::Confirm(Box::new(lesson.example.clone())), brief)
            }
            Phase::ListingHistory => (Job::List(self.history(Vec::new()).work), suspicion),
            Phase::Learning => {
                let job = Examine {
                    failure: failure.clone(),
                    finding: self.waiting.finding,
                    only_shrinks: self.only_shrinks,
                    earlier_trials: self.trials.clone(),
                    other_deaths: self.skipped.len() as u64,
                    time_slice: Some(time_slice),
                };
                let timeout = if !failure.is_hang() {
                    suspicion
                } else if failure.stage == Stage::Bound {
                    USE_TRIAL_TIMEOUT
                } else {
                    TRIAL_TIMEOUT
                };
                (Job::Examine(Box::new(job)), timeout)
            }
        };
        // An accepted wrong answer needs no confirmation, and creating images harms no process.
        let is_harmless =
            self.only_shrinks && failure.fatal_call().is_none() && failure.stage < Stage::Bound;
        Request {
            job,
            knowledge: self.knowledge.clone(),
            skipped: self.skipped.clone(),
            timeout,
            is_isolated: !is_harmless,
        }
    }

    /// Takes the end of its last job. Returns the conclusion, unless it needs another job.
    pub fn advance(&mut self, ended: Ended) -> Option<Conclusion> {
        match ended {
            Ended::Killed | Ended::Refused(_) => None,
            Ended::Answered(answer) => self.take_answer(answer),
            Ended::Died(death) => self.take_death(*death),
        }
    }

    /// The conclusion so far, for when no further job may be started.
    pub fn give_up(&mut self) -> Conclusion {
        match std::mem::replace(&mut self.phase, Phase::Confirming) {
            Phase::Confirming => Conclusion::Unconfirmed,
            Phase::Learning => Conclusion::Unexamined,
            Phase::ListingHistory => Conclusion::Flaky(self.history(Vec::new())),
            // The shrunk case has only outlasted the short timeout.
            Phase::ConfirmingShrunk(_) if self.failure().is_hang() => Conclusion::Unexamined,
            Phase::ConfirmingShrunk(lesson) => Conclusion::Learned(lesson),
        }
    }

    fn take_answer(&mut self, answer: Answer) -> Option<Conclusion> {
        match answer {
            // The shrunk case does not die alone. So the trials have depended on one another, and
            // only the original case can be trusted.
            Answer::Survived if matches!(self.phase, Phase::ConfirmingShrunk(_)) => {
                Some(Conclusion::Unexamined)
            }
            Answer::Survived | Answer::Examined(Examined::Flaky)
                if self.waiting.past.is_none() || self.waiting.finding.is_some() =>
            {
                Some(Conclusion::Flaky(History::default()))
            }
            Answer::Survived | Answer::Examined(Examined::Flaky) => {
                self.phase = Phase::ListingHistory;
                None
            }
            Answer::Cases(cases) => Some(Conclusion::Flaky(self.history(cases))),
            Answer::Examined(Examined::Paused(trials)) => {
                self.trials.extend(trials);
                self.is_paused = true;
                None
            }
            Answer::Examined(Examined::Learned(lesson)) => self.take_lesson(lesson),
            Answer::Examined(Examined::FollowsFrom(cause)) => Some(Conclusion::FollowsFrom(cause)),
            Answer::Examined(Examined::Known) => Some(Conclusion::Known),
            Answer::Examined(Examined::Blocked)
            | Answer::Searched(_)
            | Answer::Recurred(_)
            | Answer::Verified(_) => Some(Conclusion::Unexamined),
        }
    }

    fn take_lesson(&mut self, mut lesson: Box<Lesson>) -> Option<Conclusion> {
        self.leads.append(&mut lesson.leads);
        let hash = hash_of(&lesson.example.case);
        let mut is_shrunk = false;
        for (trial, death) in std::mem::take(&mut self.fatal_trials) {
            if trial == hash {
                lesson.example = Failure { case: lesson.example.case.clone(), ..death };
                is_shrunk = true;
            } else if !self.only_shrinks {
                // A lead that the new trigger covers will be dropped later.
                self.leads.push(Sighting::of(death));
            }
        }
        // A further trigger of a known crash adds no example to the report.
        let is_reported = self.only_shrinks || self.waiting.finding.is_none();
        if is_shrunk && is_reported {
            self.phase = Phase::ConfirmingShrunk(lesson);
            return None;
        }
        Some(Conclusion::Learned(lesson))
    }

    fn take_death(&mut self, death: Death) -> Option<Conclusion> {
        let Death { failure: mut fatal, trials, unfinished_trial, .. } = death;
        forget_place_of_overrun(&mut fatal);
        self.trials.extend(trials);
        let own = self.failure();
        let is_same_call = own.fatal_call().is_some()
            && fatal.symptom == own.symptom
            && fatal.is_hang() == own.is_hang();
        let is_same_bug = is_same_call
            && GroupKey::of(&fatal) == GroupKey::of(own)
            && self.has_same_owner(&fatal);
        match (&mut self.phase, unfinished_trial) {
            (Phase::ListingHistory, _) => return Some(self.give_up()),
            (Phase::Confirming, _) if is_same_call => {
                // Confirming makes the call in the ordinary way first, so this death describes the
                // bug better than the search's did.
                let case = self.waiting.sighting.failure.case.clone();
                self.waiting.sighting.failure = Failure { case, ..fatal };
                self.phase = Phase::Learning;
                return self.after_confirming(is_same_bug);
            }
            (Phase::ConfirmingShrunk(lesson), _) if is_same_bug => {
                lesson.example = Failure { case: lesson.example.case.clone(), ..fatal };
                return Some(Conclusion::Learned(lesson.clone()));
            }
            (Phase::Learning, Some(trial)) if is_same_bug => {
                self.trials.push((trial, Trial::Fails));
                self.fatal_trials.push((trial, fatal));
                return None;
            }
            _ => {}
        }

        // The death is another bug's.
        let traced = fatal.fatal_call()?.clone();
        let cannot_be_skipped = traced.call.command() == Command::vkCreateDevice;
        // Under the short timeout of a hang's trials, any slow call looks like another hang.
        let may_be_slow_call = fatal.is_hang() && self.failure().is_hang();
        // Once its batch is skipped, the guilty command dies alone, and that is the lead.
        if !may_be_slow_call && !traced.call.is_of_batch() {
            self.leads.push(Sighting::of(fatal));
        }
        self.skipped.push(traced);
        if cannot_be_skipped || self.skipped.len() > MOST_OTHER_DEATHS {
            Some(self.give_up())
        } else {
            None
        }
    }

    /// Concludes at once, if confirming has shown that there is nothing to learn.
    fn after_confirming(&mut self, is_same_bug: bool) -> Option<Conclusion> {
        let failure = self.failure();
        if !is_same_bug {
            if self.only_shrinks || self.knowledge.owner(&failure.into()).is_some() {
                return Some(Conclusion::Known);
            }
            self.waiting.finding = None;
        }
        // No job can begin on a device that does not open.
        let failure = self.failure();
        if failure.stage == Stage::Device {
            let signature = crate::finding::Signature::new(failure, Vec::new());
            let lesson = Lesson {
                signature,
                example: failure.clone(),
                is_finished: true,
                leads: Vec::new(),
            };
            return Some(Conclusion::Learned(Box::new(lesson)));
        }
        None
    }

    /// An assertion identifies a crash. Without one, a new crash must not shrink into a known one.
    fn has_same_owner(&self, fatal: &Failure) -> bool {
        let owner = self.knowledge.owner(&Observation::from(fatal));
        let is_assertion = fatal.place.as_deref().is_some_and(|place| !is_place_of_signal(place));
        is_assertion || owner == self.waiting.finding.map(Owner::Finding)
    }

    fn history(&self, cases: Vec<Case>) -> History {
        History { work: self.waiting.past.as_deref().unwrap_or_default().to_vec(), cases }
    }
}

/// Where the wild write of a sparse image happens to fault says nothing about the bug.
pub fn forget_place_of_overrun(fatal: &mut Failure) {
    let is_after_bind =
        fatal.is_of_sparse_use() && fatal.symptom != Command::vkQueueBindSparse.name();
    if is_after_bind && fatal.place.as_deref().is_some_and(is_place_of_signal) {
        fatal.place = None;
    }
}
