//! How many trials failed, of those whose result is known.

use std::collections::HashSet;

use super::{Trial, resized};
use crate::case::Case;

#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Rate {
    pub failed: u32,
    pub known: u32,
}

/// How many sizes are tried to measure a share. Stored `share<=` conditions were learned with this
/// number and the next two, so changing one of them would change what those conditions mean.
const SIZES_FOR_SHARE: usize = 64;
/// With fewer failures than one in so many, the share is clearly below a quarter.
const CLEARLY_FEW: u32 = 12;
/// Fewer results than this do not show that a share is exceeded.
const ENOUGH_FOR_SHARE: u32 = 24;

impl Rate {
    pub fn add(&mut self, trial: Trial) {
        self.failed += u32::from(trial == Trial::Fails);
        self.known += u32::from(trial != Trial::Unknown);
    }

    pub fn held(self) -> u32 {
        self.known - self.failed
    }

    /// The share that failed, from 0 to 1. It is 1 without any result, since the example fails.
    pub fn value(self) -> f64 {
        if self.known == 0 { 1.0 } else { f64::from(self.failed) / f64::from(self.known) }
    }

    /// The share of other sizes at which this kind of image fails, as `share<=` means it.
    pub fn share_of_sizes(case: &Case, mut test: impl FnMut(Case) -> Trial) -> Self {
        let mut rate = Self::default();
        let mut seen = HashSet::new();
        for other in resized(case, false).take(SIZES_FOR_SHARE) {
            // A 1D image gets the same few widths again and again.
            if !seen.insert((other.extent, other.array_layers, other.mip_levels, other.samples)) {
                continue;
            }
            rate.add(test(other));
            if rate.known >= CLEARLY_FEW * (rate.failed + 1) {
                break;
            }
        }
        rate
    }

    /// Whether more than so many quarters failed, of enough trials to tell.
    pub fn exceeds(self, quarters: u32) -> bool {
        self.known >= ENOUGH_FOR_SHARE && self.failed * 4 > self.known * quarters
    }
}
