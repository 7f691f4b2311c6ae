//! A block of the search: some numbered steps from one source of cases.

use std::ops::Range;
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use crate::case::Partial;
use crate::finding::Signature;
use crate::generate::Recipe;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Work {
    pub source: Source,
    pub steps: Range<u64>,
}

/// What a step is. A step depends on nothing but its source and its number.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Source {
    /// One step, which asks the device for what every run needs to know of it.
    Survey,
    /// The promises about the device and its formats.
    Device,
    /// The entries of the sweep, at sizes from this seed.
    Sweep(u64),
    /// The entries of the use stage's sweep.
    UseSweep(u64),
    /// The draws of this seed, which are created.
    Draws(u64),
    /// For some of the draws of this seed, a small image of the same kind, which is used.
    Uses(u64),
    /// Stored cases, numbered from `first`. Their replies may list the layout of every level.
    Cases { first: u64, cases: Rc<[Partial]>, lists_layouts: bool },
    /// A fuzzer's inputs, numbered from `first`.
    Recipes { first: u64, recipes: Rc<[Recipe]> },
    /// Cases that meet the signature or a trigger of an accepted finding, which is given by its index.
    Accepted { finding: usize, signature: Signature },
}

impl Work {
    pub fn survey() -> Self {
        Self { source: Source::Survey, steps: 0..1 }
    }

    /// A step for the device, one for the undefined format, and one for each other format.
    pub fn device() -> Self {
        Self { source: Source::Device, steps: 0..2 + crate::registry::Format::COUNT as u64 }
    }

    pub fn cases(first: u64, cases: Vec<Partial>, lists_layouts: bool) -> Self {
        Self {
            steps: first..first + cases.len() as u64,
            source: Source::Cases { first, cases: cases.into(), lists_layouts },
        }
    }

    pub fn recipes(first: u64, recipes: Vec<Recipe>) -> Self {
        Self {
            steps: first..first + recipes.len() as u64,
            source: Source::Recipes { first, recipes: recipes.into() },
        }
    }

    /// The part of the work that lies within these steps, if there is any.
    pub fn part(&self, steps: Range<u64>) -> Option<Self> {
        let steps = self.steps.start.max(steps.start)..self.steps.end.min(steps.end);
        if steps.is_empty() { None } else { Some(Self { source: self.source.clone(), steps }) }
    }
}
