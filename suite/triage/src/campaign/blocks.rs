//! A block of the search, and what is left of it after its worker has died.

use crate::call::TracedCall;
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
        Self { work, skipped: Vec::new(), deaths: 0 }
    }

    /// The block from this step on, if it has that many.
    pub fn rest_from(self, step: u64) -> Option<Self> {
        if step == self.work.steps.start {
            Some(self)
        } else {
            self.work.part(step..u64::MAX).map(Self::new)
        }
    }

    /// The step is done again without the fatal call. If the death `is_examined_first`, a trigger
    /// will skip that call, or else it was no crash of this case and deserves another try.
    pub fn after_death(self, step: u64, fatal: TracedCall, is_examined_first: bool) -> Remains {
        let step = step.clamp(self.work.steps.start, self.work.steps.end - 1);
        let most_deaths = match self.work.source {
            Source::Survey | Source::Device | Source::Cases { .. } => DEATHS_IN_A_GIVEN_STEP,
            _ => DEATHS_IN_A_DRAWN_STEP,
        };
        let mut blocks = Vec::new();
        if let Some(work) = self.work.part(0..step) {
            blocks.push(Self { work, skipped: self.skipped.clone(), deaths: self.deaths });
        }
        let Some(mut rest) = self.rest_from(step) else {
            return Remains { blocks, has_given_up: false };
        };
        if rest.deaths > 0 || !is_examined_first {
            rest.skipped.push(fatal);
        }
        rest.deaths += 1;
        let has_given_up = rest.deaths >= most_deaths;
        blocks.extend(if has_given_up { rest.rest_from(step + 1) } else { Some(rest) });
        Remains { blocks, has_given_up }
    }
}
