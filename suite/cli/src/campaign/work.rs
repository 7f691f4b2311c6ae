//! One block of work, and how a worker goes through it.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Replayed;
use crate::case::{Case, Partial};
use crate::finding::Signature;
use crate::generate::{Kind, Recipe, complete, completions};
use crate::harness::Harness;
use crate::oracle::{self, Platform, Validity};
use crate::promises::Checked;

/// The sweep rides along with the first draws, so that a short run gets some of each.
const SWEPT_PER_DRAW: u64 = 4;

/// Draws in a row share their kind of image. Sanitizing a kind costs as much as checking an image.
/// The price is that a fault which needs only a rare kind is found later.
const SIZES_PER_KIND: u64 = 8;
/// Where the seed alone decides, this gives the use stage about a third of the time.
const DRAWS_PER_USE: u32 = 64;
/// The use stage's own sweep rides along too, and ends before the other.
const DRAWS_PER_SWEPT_USE: u64 = 32;

fn recipe_of_kind(seed: u64, draw: u64) -> Recipe {
    Recipe::seeded(seed, draw - draw % SIZES_PER_KIND)
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Work {
    /// The promises about the device and its formats.
    Device,
    Draws {
        seed: u64,
        range: Range<u64>,
    },
    /// Stored cases, numbered from `first`.
    Cases {
        first: u64,
        cases: Vec<Partial>,
    },
    /// A fuzzer's inputs, numbered from `first`.
    Recipes {
        first: u64,
        recipes: Vec<Recipe>,
    },
    /// Cases that meet an accepted signature which has not occurred.
    Seek {
        signature: Signature,
        attempts: u64,
    },
}

impl Work {
    /// The draws of a run in blocks, which are also what shards take turns by. A block with a new
    /// failure is run again, so the early ones are small. Later ones spare the worker its waiting.
    pub fn blocks(seed: u64, draws: u64) -> impl Iterator<Item = Self> {
        let block = move |start: u64| {
            let length = if start < 100_000 { 1000 } else { 10_000 };
            (start < draws).then(|| start..draws.min(start.saturating_add(length)))
        };
        std::iter::successors(block(0), move |last| block(last.end))
            .map(move |range| Self::Draws { seed, range })
    }

    /// Whether the sweep ends before this work begins.
    pub fn is_past(&self, sweep_size: u64) -> bool {
        sweep_size > 0 && self.steps().start.saturating_mul(SWEPT_PER_DRAW) >= sweep_size
    }

    pub(super) fn draws(&self) -> u64 {
        if let Self::Draws { range, .. } = self { range.end - range.start } else { 0 }
    }

    /// The numbers of its steps.
    pub(super) fn steps(&self) -> Range<u64> {
        match self {
            Self::Device | Self::Seek { .. } => 0..1,
            Self::Draws { range, .. } => range.clone(),
            Self::Cases { first, cases } => *first..first + cases.len() as u64,
            Self::Recipes { first, recipes } => *first..first + recipes.len() as u64,
        }
    }

    /// Only these steps, if it has any of them.
    pub(super) fn part(&self, steps: Range<u64>) -> Option<Self> {
        let own = self.steps();
        let range = own.start.max(steps.start)..own.end.min(steps.end);
        let within = || (range.start - own.start) as usize..(range.end - own.start) as usize;
        (!range.is_empty()).then(|| match self {
            Self::Device | Self::Seek { .. } => self.clone(),
            Self::Draws { seed, .. } => Self::Draws { seed: *seed, range: range.clone() },
            Self::Cases { cases, .. } => {
                Self::Cases { first: range.start, cases: cases[within()].to_vec() }
            }
            Self::Recipes { recipes, .. } => {
                Self::Recipes { first: range.start, recipes: recipes[within()].to_vec() }
            }
        })
    }

    /// Adds this to the work that a process has had. Only the newest is kept.
    pub(super) fn append_to(self, past: &mut Vec<Self>) {
        const KEPT: usize = 64;
        match (past.last_mut(), &self) {
            (Some(Self::Draws { range, .. }), Self::Draws { range: next, .. })
                if range.end == next.start =>
            {
                range.end = next.end
            }
            _ => past.push(self),
        }
        if past.len() > KEPT {
            past.remove(0);
        }
    }

    /// Takes one step. `kind` is what the step before it left there.
    pub(super) fn step(
        &self,
        harness: &Harness,
        number: u64,
        kind: &mut Option<Kind>,
        replayed: &mut Vec<Replayed>,
    ) -> Checked<()> {
        match self {
            Self::Device => harness.check_device()?,
            Self::Seek { signature, attempts } => harness.seek(signature, *attempts)?,
            Self::Draws { seed, .. } => {
                let first = number.saturating_mul(SWEPT_PER_DRAW);
                for index in first..first.saturating_add(SWEPT_PER_DRAW).min(harness.sweep().size())
                {
                    harness.check_sweep(index, &Recipe::seeded(!seed, index))?;
                }
                if number.is_multiple_of(DRAWS_PER_SWEPT_USE) {
                    let index = usize::try_from(number / DRAWS_PER_SWEPT_USE).unwrap_or(usize::MAX);
                    harness.check_use_sweep(index, &Recipe::seeded(!seed, number))?;
                }
                if kind.is_none() || number.is_multiple_of(SIZES_PER_KIND) {
                    *kind = harness.check_kind(&recipe_of_kind(*seed, number))?;
                }
                if let Some(kind) = kind {
                    let recipe = Recipe::seeded(*seed, number);
                    harness.check_size(kind, &recipe)?;
                    harness.check_use(kind, &recipe, DRAWS_PER_USE)?;
                }
            }
            Self::Recipes { first, recipes } => {
                harness.check_recipe(&recipes[(number - first) as usize])?;
            }
            Self::Cases { first, cases } => {
                let (read, device) = (&cases[(number - first) as usize], &harness.device);
                let (case, mut calls) = (complete(read, device), Vec::new());
                let checked = harness.check_case(&case, Some(&mut calls));
                let verdict = || {
                    oracle::judge_partial(
                        read,
                        completions(read, device),
                        device,
                        Platform::UNKNOWN,
                    )
                };
                let outcome = if calls.is_empty() { Err(verdict()) } else { Ok(calls) };
                let invalid = outcome.as_ref().is_err_and(|it| it.validity() == Validity::Invalid);
                let (chosen, outcome) =
                    (read.chosen_in(&case), outcome.map_err(|it| it.to_string()));
                replayed.push(Replayed { number, case, chosen, invalid, outcome });
                checked?;
            }
        }
        Ok(())
    }

    /// Its draws or stored cases, without their siblings and the sweep. Creates no image.
    pub(super) fn cases(self, harness: &Harness) -> Vec<Case> {
        let (generator, device) = (harness.generator(), &harness.device);
        let draw = |of_kind: &Recipe, of_size: &Recipe| {
            Some(generator.kind(of_kind, device)?.draw(of_size, device)?.into_case())
        };
        match self {
            Self::Device => Vec::new(),
            Self::Seek { signature, attempts } => harness.cases_meeting(&signature, attempts),
            Self::Draws { seed, range } => range
                .filter_map(|it| draw(&recipe_of_kind(seed, it), &Recipe::seeded(seed, it)))
                .collect(),
            Self::Recipes { recipes, .. } => recipes.iter().filter_map(|it| draw(it, it)).collect(),
            Self::Cases { cases, .. } => cases.iter().map(|it| complete(it, device)).collect(),
        }
    }
}
