//! Where a run's time goes, and how much of it each activity may have.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::learn::{RESTART_COST, cost_of_check};
use crate::promises::{Failure, Stage};
use crate::shares::Shares;
use crate::worker::Source;

/// What a worker may be busy with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    Sweep,
    Draws,
    UseSweep,
    Uses,
    /// The survey, the device's promises and stored cases.
    Given,
    /// Triage of crashes and hangs.
    Crashes,
    /// Triage of the use stage's copies and binds. Each of its trials waits for the queue, so it takes
    /// the use stage's time, and a slow queue takes none of creation's.
    WrongTexels,
    /// Shrinking the examples of the use stage's accepted findings, also on the use stage's time.
    AcceptedTexels,
    /// Triage of all other failures. That includes those of rendering, which take seconds each, and
    /// would bring the use stage to a halt if they took its time.
    WrongAnswers,
    /// Shrinking the examples of accepted findings, and looking for those that were not met.
    Accepted,
}

/// The accounts of the groups of activities. Their numbers come after those of the activities.
const CREATION: usize = Activity::Accepted as usize + 1;
const USE: usize = CREATION + 1;
const TRIAGE: usize = USE + 1;

/// Triage may take half of the time, and a third of the rest goes to the use stage.
const GROUPS: [(usize, f64); 3] = [(CREATION, 2.0), (USE, 1.0), (TRIAGE, 3.0)];

/// Where only promises of the use stage were asked for, creating images can find nothing but a crash.
const GROUPS_FOR_USE: [(usize, f64); 3] = [(CREATION, 0.5), (USE, 2.5), (TRIAGE, 3.0)];

/// Triage's share while a frequent crash has no trigger. The search keeps the rest, since that is how
/// it finds out which crash to learn next.
const SHARE_OF_TRIAGE_IF_OBSTRUCTED: f64 = 0.75;

/// Making calls that are known to crash may take this share of a run. With the first death of each
/// accepted crash, which cannot be avoided, that stays below a fifth.
const SHARE_OF_RESTARTS: f64 = 0.1;

/// After the search, shrinking the examples of accepted crashes may bring that share up to this.
const SHARE_WITH_SHRINKING: f64 = 0.13;

/// A shorter run still gets the restarts of one this long, or it would never look behind a trigger.
const LEAST_TIME_FOR_RESTARTS: Duration = Duration::from_secs(10);

/// The account of all restarts. The accounts of the triggers follow it.
const ALL_RESTARTS: usize = 0;

/// The time that one unit of the learner's cost stands for. A reproducible campaign reads no clock,
/// and shares out such nominal time.
const NOMINAL_CASE: Duration = Duration::from_micros(20);
pub const NOMINAL_RESTART: Duration = NOMINAL_CASE.saturating_mul(RESTART_COST as u32);
/// A hang costs far more than a restart, since it has to be waited for.
pub const NOMINAL_HANG: Duration = Duration::from_secs(1);

/// An image that is used in the search gets a dozen promises.
pub const PROMISES_PER_USE: u64 = 12;

impl Activity {
    pub fn of(source: &Source) -> Self {
        match source {
            Source::Sweep(_) => Self::Sweep,
            Source::Draws(_) => Self::Draws,
            Source::UseSweep(_) => Self::UseSweep,
            Source::Uses(_) => Self::Uses,
            Source::Accepted { .. } => Self::Accepted,
            Source::Survey | Source::Device | Source::Cases { .. } | Source::Recipes { .. } => {
                Self::Given
            }
        }
    }

    /// The activity that examines a new failure.
    pub fn of_triage(failure: &Failure) -> Self {
        if failure.fatal_call().is_some() {
            Self::Crashes
        } else if failure.stage == Stage::Bound && !failure.is_of_rendering() {
            Self::WrongTexels
        } else {
            Self::WrongAnswers
        }
    }

    /// The activity that shrinks the example of an accepted finding.
    pub fn of_shrinking(example: &Failure) -> Self {
        let has_wrong_texels = example.stage == Stage::Bound && example.fatal_call().is_none();
        if has_wrong_texels { Self::AcceptedTexels } else { Self::Accepted }
    }

    fn group(self) -> usize {
        match self {
            Self::Sweep | Self::Draws | Self::Given => CREATION,
            Self::UseSweep | Self::Uses | Self::WrongTexels | Self::AcceptedTexels => USE,
            Self::Crashes | Self::WrongAnswers | Self::Accepted => TRIAGE,
        }
    }

    /// Its weight within its group.
    fn weight(self) -> f64 {
        match self {
            // A run is not over until both sweeps are.
            Self::Sweep | Self::UseSweep | Self::Given => 3.0,
            Self::Draws => 2.0,
            Self::Uses => 1.0,
            Self::WrongTexels => 4.0,
            // A wrong answer is learned in a tenth of the time of a crash, and so does not wait long.
            Self::Crashes => 4.0,
            Self::WrongAnswers => 1.0,
            Self::Accepted | Self::AcceptedTexels => 0.5,
        }
    }

    /// What so many of its steps would take on a usual driver.
    pub fn nominal_time(self, steps: u64, images_used: u64) -> Duration {
        let created = if self == Self::Uses { 0 } else { steps };
        let cost = created + images_used * PROMISES_PER_USE * cost_of_check(Stage::Bound);
        NOMINAL_CASE.mul_f64(cost as f64)
    }
}

/// The seconds that all workers together spent on each thing.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct TimeSpent {
    /// Querying and creating the entries of the sweep.
    pub sweep: f64,
    /// Creating drawn and stored cases.
    pub creating: f64,
    pub using: f64,
    /// Confirming, shrinking and learning new findings, with the restarts that it takes.
    pub triage: f64,
    /// The same for accepted findings, and looking for those that the search did not meet.
    pub accepted: f64,
    /// Starting the search's workers, and the work that was lost when one died.
    pub restarts: f64,
}

impl TimeSpent {
    pub fn add(&mut self, other: Self) {
        self.sweep += other.sweep;
        self.creating += other.creating;
        self.using += other.using;
        self.triage += other.triage;
        self.accepted += other.accepted;
        self.restarts += other.restarts;
    }

    /// Rounds each time to the millisecond.
    pub fn rounded(mut self) -> Self {
        let Self { sweep, creating, using, triage, accepted, restarts } = &mut self;
        for seconds in [sweep, creating, using, triage, accepted, restarts] {
            *seconds = (*seconds * 1000.0).round() / 1000.0;
        }
        self
    }

    pub fn searching(&self) -> f64 {
        self.sweep + self.creating + self.using
    }

    pub fn total(&self) -> f64 {
        self.searching() + self.triage + self.accepted + self.restarts
    }

    pub(super) fn of(&mut self, activity: Activity) -> &mut f64 {
        match activity {
            Activity::Sweep => &mut self.sweep,
            Activity::Draws | Activity::Given => &mut self.creating,
            Activity::UseSweep | Activity::Uses => &mut self.using,
            Activity::Crashes | Activity::WrongAnswers | Activity::WrongTexels => &mut self.triage,
            Activity::Accepted | Activity::AcceptedTexels => &mut self.accepted,
        }
    }
}

#[derive(Default)]
pub struct Accounts {
    pub time: TimeSpent,
    /// The time that the last start of a worker took.
    pub start_up: Duration,
    /// Decides whose turn it is. Tasks are charged while they run.
    turns: Shares,
    /// Decides whether a call that is known to crash may be made. Tasks are charged when they end.
    restarts: Shares,
    is_only_for_use: bool,
}

impl Accounts {
    pub fn new(is_only_for_use: bool) -> Self {
        Self { is_only_for_use, ..Self::default() }
    }

    pub fn charge_turn(&mut self, activity: Activity, time: Duration) {
        self.turns.charge([activity as usize, activity.group()], time);
    }

    /// Which of the activities that have work gets the next worker: first the group that is furthest
    /// behind, and then the member. While a crash without a trigger `obstructs` the search, which
    /// then mostly restarts, learning that trigger may take more.
    pub fn whose_turn(
        &self,
        ready: &[Activity],
        running: &[Activity],
        obstructs: bool,
    ) -> Option<Activity> {
        /// Each running task is charged this much in advance, or all idle workers would go to the
        /// same activity.
        const ADVANCE: Duration = Duration::from_millis(100);
        let mut turns = self.turns.clone();
        for activity in running {
            turns.charge([*activity as usize, activity.group()], ADVANCE);
        }
        if obstructs && turns.has_time(TRIAGE, SHARE_OF_TRIAGE_IF_OBSTRUCTED) {
            return Some(Activity::Crashes);
        }
        let is_ready =
            |(group, _): &(usize, f64)| ready.iter().any(|activity| activity.group() == *group);
        let groups = if self.is_only_for_use { GROUPS_FOR_USE } else { GROUPS };
        let group = turns.furthest_behind(groups.into_iter().filter(is_ready))?;
        let members = || ready.iter().copied().filter(move |activity| activity.group() == group);
        let account = turns
            .furthest_behind(members().map(|activity| (activity as usize, activity.weight())))?;
        members().find(|activity| *activity as usize == account)
    }

    /// Notes time in which the search has checked cases, which earns time for restarts.
    pub fn charge_search(&mut self, time: Duration) {
        self.restarts.charge([], time);
    }

    /// Charges the time that a crash has cost to all restarts, and to the triggers that foresaw it.
    pub fn charge_restarts(&mut self, triggers: &[usize], time: Duration) {
        let accounts = triggers.iter().map(|trigger| ALL_RESTARTS + 1 + trigger);
        self.restarts.charge(accounts.chain([ALL_RESTARTS]), time);
    }

    /// Whether the example of an accepted crash may be shrunk.
    pub fn has_time_for_shrinking(&self) -> bool {
        self.restarts.has_time(ALL_RESTARTS, SHARE_WITH_SHRINKING)
    }

    /// Whether a trigger may cost another restart. The restarts are shared equally `among` so many
    /// triggers, or the one that is met most often would take them all.
    pub fn has_time_for_trigger(&self, trigger: usize, among: usize) -> bool {
        let shortfall =
            LEAST_TIME_FOR_RESTARTS.div_duration_f64(self.restarts.total().max(NOMINAL_CASE));
        let share = SHARE_OF_RESTARTS * shortfall.max(1.0);
        self.restarts.has_time(ALL_RESTARTS, share)
            && self.restarts.has_time(ALL_RESTARTS + 1 + trigger, share / among as f64)
    }
}
