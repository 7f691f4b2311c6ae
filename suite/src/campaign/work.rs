//! One block of work, and how a worker goes through it.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Rejected;
use crate::case::Case;
use crate::generate::Recipe;
use crate::harness::Harness;
use crate::oracle::{self, Platform};
use crate::promises::Checked;

/// The sweep rides along with the first draws, so that a short run gets some of each.
const SWEPT_PER_DRAW: u64 = 4;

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
        cases: Vec<Case>,
    },
    /// A fuzzer's inputs, numbered from `first`.
    Recipes {
        first: u64,
        recipes: Vec<Recipe>,
    },
}

impl Work {
    /// The draws of a run in blocks, which are also what shards take turns by.
    pub fn blocks(seed: u64, draws: u64) -> impl Iterator<Item = Self> {
        const BLOCK: u64 = 1000;
        let starts = (0..draws).step_by(BLOCK as usize);
        starts.map(move |start| Self::Draws {
            seed,
            range: start..draws.min(start.saturating_add(BLOCK)),
        })
    }

    /// Whether the sweep ends before this work begins.
    pub fn is_past(&self, sweep_size: u64) -> bool {
        sweep_size > 0 && self.steps().start.saturating_mul(SWEPT_PER_DRAW) >= sweep_size
    }

    /// The numbers of its steps.
    pub(super) fn steps(&self) -> Range<u64> {
        match self {
            Self::Device => 0..1,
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
            Self::Device => Self::Device,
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

    /// Takes one step. A stored case that is not valid is returned.
    pub(super) fn step(&self, harness: &Harness, number: u64) -> Checked<Option<Rejected>> {
        match self {
            Self::Device => harness.check_device()?,
            Self::Draws { seed, .. } => {
                let first = number.saturating_mul(SWEPT_PER_DRAW);
                for index in first..first.saturating_add(SWEPT_PER_DRAW).min(harness.sweep().len())
                {
                    harness.check_sweep(index, &Recipe::seeded(!seed, index))?;
                }
                harness.check_recipe(&Recipe::seeded(*seed, number))?;
            }
            Self::Recipes { first, recipes } => {
                harness.check_recipe(&recipes[(number - first) as usize])?;
            }
            Self::Cases { first, cases } => {
                let case = &cases[(number - first) as usize];
                if !harness.check_case(case)? {
                    let verdict = oracle::judge(case, &harness.device, Platform::UNKNOWN);
                    let (case, invalid) = (case.clone(), !verdict.broken.is_empty());
                    return Ok(Some(Rejected {
                        number,
                        case,
                        invalid,
                        verdict: verdict.to_string(),
                    }));
                }
            }
        }
        Ok(None)
    }

    /// Its draws or stored cases, without their siblings and the sweep. Creates no image.
    pub(super) fn cases(self, harness: &Harness) -> Vec<Case> {
        let draw = |recipe| Some(harness.generator().draw(&recipe, &harness.device)?.into_case());
        match self {
            Self::Device => Vec::new(),
            Self::Draws { seed, range } => {
                range.map(|number| Recipe::seeded(seed, number)).filter_map(draw).collect()
            }
            Self::Recipes { recipes, .. } => recipes.into_iter().filter_map(draw).collect(),
            Self::Cases { cases, .. } => cases,
        }
    }
}
