//! A block of the search, and what is left of it after its worker has died.

use crate::call::TracedCall;
use crate::promises::Failure;
use crate::worker::{Source, Work};

/// A drawn step is given up after so many deaths. Its siblings may all die too, and there are
/// plenty of other steps.
const DEATHS_IN_A_DRAWN_STEP: u32 = 4;
/// The user asked for a stored case, and the survey asks about every format in one step.
const DEATHS_IN_A_GIVEN_STEP: u32 = 64;

pub struct Block {
    pub work: Work,
    /// The calls that have died in its first step, and are now skipped.
    pub skipped: Vec<TracedCall>,
    /// How many workers have died in that step.
    deaths: u32,
    /// A death in a batch of that step, which is now done with one command in each submission. It
    /// counts only if no command dies alone.
    pub death_in_batch: Option<Box<Failure>>,
}

/// What has to be done again after a death.
pub struct Remains {
    /// The steps before the fatal one, whose results were lost with the worker, and then the rest.
    pub blocks: Vec<Block>,
    /// Whether the fatal step is not among them.
    pub has_given_up: bool,
}

impl Block {
    pub fn new(work: Work) -> Self {
        Self { work, skipped: Vec::new(), deaths: 0, death_in_batch: None }
    }

    /// The block from this step on, if it has that many.
    pub fn rest_from(self, step: u64) -> Option<Self> {
        if step == self.work.steps.start {
            Some(self)
        } else {
            self.work.part(step..u64::MAX).map(Self::new)
        }
    }

    /// The steps before the fatal one, if there are any, and then all the others.
    fn split_at(mut self, step: u64) -> (Option<Self>, Self) {
        let steps = self.work.steps.clone();
        let step = step.clamp(steps.start, steps.end - 1);
        match (self.work.part(0..step), self.work.part(step..steps.end)) {
            (Some(before), Some(rest)) => (Some(Self { work: before, ..self }), Self::new(rest)),
            _ => {
                self.death_in_batch = None;
                (None, self)
            }
        }
    }

    /// The step is done again without batches, which shows the command that the driver dies of.
    pub fn after_death_in_batch(self, step: u64, fatal: TracedCall, failure: Failure) -> Vec<Self> {
        let (before, mut rest) = self.split_at(step);
        rest.skipped.push(fatal);
        rest.death_in_batch = Some(Box::new(failure));
        before.into_iter().chain([rest]).collect()
    }

    /// The step is done again without the fatal call. If the death `is_examined_first`, a trigger
    /// will skip that call, or else it was no crash of this case and deserves another try.
    pub fn after_death(self, step: u64, fatal: TracedCall, is_examined_first: bool) -> Remains {
        let most_deaths = match self.work.source {
            Source::Survey | Source::Device | Source::Cases { .. } => DEATHS_IN_A_GIVEN_STEP,
            _ => DEATHS_IN_A_DRAWN_STEP,
        };
        let (before, mut rest) = self.split_at(step);
        let (mut blocks, step) = (Vec::from_iter(before), rest.work.steps.start);
        if rest.deaths > 0 || !is_examined_first {
            rest.skipped.push(fatal);
        }
        rest.deaths += 1;
        let has_given_up = rest.deaths >= most_deaths;
        blocks.extend(if has_given_up { rest.rest_from(step + 1) } else { Some(rest) });
        Remains { blocks, has_given_up }
    }
}
