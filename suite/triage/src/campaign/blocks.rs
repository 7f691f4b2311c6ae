//! A block of the search, and what is left of it after its worker has died.

use crate::call::TracedCall;
use crate::promises::Failure;
use crate::worker::{Source, Work};

/// A step with a drawn case is given up after this many deaths. The calls on the case's siblings may
/// all be fatal too, and there are plenty of other steps.
const DEATHS_IN_A_DRAWN_STEP: u32 = 4;
/// The limit for the other steps is higher, since no other step can replace them. The user asked for
/// each stored case, and the survey asks about every format in one step.
const DEATHS_IN_A_GIVEN_STEP: u32 = 64;

/// The steps that one worker takes in one job.
pub struct Block {
    pub work: Work,
    /// The calls that were fatal in the block's first step, and are now skipped.
    pub skipped: Vec<TracedCall>,
    /// How many workers have died in that step.
    deaths: u32,
    /// A death in a batch of commands in that step. The step is repeated with one command in each
    /// submission, and this death counts only if none of those is fatal.
    pub death_in_batch: Option<Box<Failure>>,
}

/// What has to be done again after a death.
pub struct Remains {
    /// The steps before the fatal one, whose results were lost with the worker, and then the rest.
    pub blocks: Vec<Block>,
    /// Whether the fatal step has had too many deaths, and is left out of the blocks.
    pub has_given_up: bool,
}

impl Block {
    pub fn new(work: Work) -> Self {
        Self { work, skipped: Vec::new(), deaths: 0, death_in_batch: None }
    }

    /// The part of the block from this step on, or `None` if the block ends before it.
    pub fn rest_from(self, step: u64) -> Option<Self> {
        if step == self.work.steps.start {
            Some(self)
        } else {
            self.work.part(step..u64::MAX).map(Self::new)
        }
    }

    /// Splits the block into the steps before the fatal one, if there are any, and the rest.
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

    /// Returns the blocks that repeat the step without batches, which shows the command that is fatal.
    pub fn after_death_in_batch(self, step: u64, fatal: TracedCall, failure: Failure) -> Vec<Self> {
        let (before, mut rest) = self.split_at(step);
        rest.skipped.push(fatal);
        rest.death_in_batch = Some(Box::new(failure));
        before.into_iter().chain([rest]).collect()
    }

    /// Returns the blocks that repeat the step without the fatal call. A first death that
    /// `is_examined_first` adds no skip: either triage makes a trigger that skips the call, or the
    /// case did not cause the death and the call deserves another try.
    pub fn after_death(self, step: u64, fatal: TracedCall, is_examined_first: bool) -> Remains {
        let most_deaths = match self.work.source {
            Source::Survey | Source::Device | Source::Cases { .. } => DEATHS_IN_A_GIVEN_STEP,
            _ => DEATHS_IN_A_DRAWN_STEP,
        };
        let (before, mut rest) = self.split_at(step);
        let mut blocks = Vec::from_iter(before);
        let step = rest.work.steps.start;
        if rest.deaths > 0 || !is_examined_first {
            rest.skipped.push(fatal);
        }
        rest.deaths += 1;
        let has_given_up = rest.deaths >= most_deaths;
        if has_given_up {
            blocks.extend(rest.rest_from(step + 1));
        } else {
            blocks.push(rest);
        }
        Remains { blocks, has_given_up }
    }
}
