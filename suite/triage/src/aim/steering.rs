//! Draws images inside the conditions of an [`Aim`], however few of the usual draws meet them.
//!
//! Each gene of a recipe decides one thing. So a few dozen recipes that meet the conditions are found
//! once, by hill climbing. A draw that misses the conditions then takes some genes from one of those
//! *starts*, and keeps the rest of its own. Sizes are set directly, since they are too many to hit.

use fastrand::Rng;

use super::Aim;
use crate::case::Case;
use crate::finding::{Condition, Featureless};
use crate::generate::{self, Generator, Kind, Recipe};
use crate::oracle::{Facts, Valid};

/// With this many starts, each value of a gene that matters is likely to be in one of them.
const STARTS: usize = 64;
/// This limits the search for starts to about a second. A start for one format with one flag takes
/// some 3,000 steps.
const STEPS_FOR_ALL_STARTS: u64 = 150_000;
/// A climb that takes longer has reached a kind of image from which no single step leads on.
const STEPS_FOR_ONE_START: u64 = 10_000;

/// How many quarters of its genes a draw takes from its start, in each attempt. The last attempt
/// takes them all, and so cannot miss.
const QUARTERS_FROM_START: [u32; 14] = [0, 1, 1, 1, 2, 2, 2, 2, 2, 3, 3, 3, 3, 4];

/// A quarter of the sizes are huge, so nearly every kind gets one such size among this many.
const SIZES_TO_TRY: u64 = 12;

/// The [distance](Steering::distance) of a recipe whose kind of image is right, and that gives no
/// wanted image at any size that was tried.
const WRONG_SIZE: usize = 1;
/// The distance of a recipe whose candidate meets the conditions, but whose supported kind does not.
const UNSUPPORTED: usize = 2;

pub struct Steering<'a> {
    pub aim: &'a Aim,
    pub featureless: &'a Featureless,
    pub generator: &'a Generator,
    pub facts: &'a dyn Facts,
}

impl Steering<'_> {
    /// Climbs to recipes that meet the conditions. The result depends only on the conditions and
    /// the device, and is empty if no such recipe is found.
    pub fn find_starts(&self) -> Vec<Recipe> {
        if self.aim.conditions.is_empty() {
            return Vec::new();
        }
        let mut starts = Vec::new();
        let mut step = 0;
        while starts.len() < STARTS && step < STEPS_FOR_ALL_STARTS {
            let mut best = Recipe::seeded(0, step);
            let mut least_distance = self.distance(&best);
            let last_step = step + STEPS_FOR_ONE_START;
            step += 1;
            while least_distance > 0 && step < last_step {
                let neighbour = best.clone().mutated(step);
                let distance = self.distance(&neighbour);
                if distance <= least_distance {
                    best = neighbour;
                    least_distance = distance;
                }
                step += 1;
            }
            if least_distance == 0 {
                starts.push(best);
            }
        }
        starts
    }

    /// How far the recipe is from giving a wanted image, which is zero if it gives one.
    ///
    /// The driver is asked only about a candidate that meets the conditions, so that a bug in the
    /// queries about other images stays out of the way.
    fn distance(&self, recipe: &Recipe) -> usize {
        let candidate = self.generator.candidate(recipe, self.facts);
        let unmet = self.unmet_by_kind(&candidate);
        if unmet > 0 {
            return UNSUPPORTED + unmet;
        }
        match self.generator.nearest_supported(candidate, recipe, self.facts) {
            Some(kind) if self.unmet_by_kind(&kind.case) == 0 => {
                let image = self.sized(recipe, |recipe| kind.draw(recipe, self.facts));
                let is_wanted = image.is_some_and(|image| self.aim.takes(&image, self.featureless));
                if is_wanted { 0 } else { WRONG_SIZE }
            }
            _ => UNSUPPORTED,
        }
    }

    /// How many of the conditions the case misses whatever its size.
    pub fn unmet_by_kind(&self, case: &Case) -> usize {
        let on_kind = self.aim.conditions.iter().filter(|condition| !condition.is_on_size());
        on_kind.filter(|condition| !condition.is_met(case, self.featureless)).count()
    }

    /// A recipe that is like this one, and whose kind of image can meet the conditions.
    pub fn steer(&self, recipe: Recipe) -> Recipe {
        if self.aim.starts.is_empty() {
            return recipe;
        }
        let mut random = Rng::with_seed(recipe.next(0).turn().into());
        let start = &self.aim.starts[random.usize(..self.aim.starts.len())];
        for quarters in QUARTERS_FROM_START {
            let child = recipe.crossed(start, quarters, &mut random);
            if self.distance(&child) == 0 {
                return child;
            }
        }
        start.clone()
    }

    /// Draws an image at a size that meets the conditions. If the recipe's own image cannot be
    /// resized to meet them, the recipes that follow it are tried.
    pub fn sized(&self, recipe: &Recipe, draw: impl Fn(&Recipe) -> Option<Valid>) -> Option<Valid> {
        let mut drawn = draw(recipe)?;
        for attempt in 0..SIZES_TO_TRY {
            if self.aim.is_met(&drawn, self.featureless) {
                return Some(drawn);
            }
            let resized = generate::fit(drawn.with(|case| self.impose_sizes(case)), self.facts);
            if let Some(resized) = resized.filter(|case| self.aim.is_met(case, self.featureless)) {
                return Some(resized);
            }
            drawn = draw(&recipe.next(attempt))?;
        }
        None
    }

    /// A size that is out of bounds is folded into them, so that sizes stay as varied as they were.
    fn impose_sizes(&self, case: &mut Case) {
        for condition in &self.aim.conditions {
            if condition.is_met(case, self.featureless) {
                continue;
            }
            match *condition {
                Condition::Exactly(axis, value) => axis.set(case, value),
                Condition::AtLeast(axis, least) => {
                    axis.set(case, least.saturating_add(axis.get(case) - 1))
                }
                Condition::Not(ref inner) => {
                    if let Condition::AtLeast(axis, limit @ 2..) = **inner {
                        axis.set(case, 1 + axis.get(case) % (limit - 1));
                    }
                }
                _ => {}
            }
        }
    }

    pub fn kind(&self, recipe: Recipe) -> Option<Kind> {
        self.generator.kind(&self.steer(recipe), self.facts)
    }

    /// An image that meets the conditions and is not skipped, if one is found.
    pub fn draw(&self, recipe: &Recipe) -> Option<Valid> {
        /// A skip may take in most of the images.
        const ATTEMPTS: u64 = 64;
        let mut recipe = recipe.clone();
        for attempt in 0..ATTEMPTS {
            let steered = self.steer(recipe.clone());
            let kind = self.generator.kind(&steered, self.facts)?;
            let image = self.sized(&steered, |recipe| kind.draw(recipe, self.facts));
            if let Some(image) = image.filter(|image| self.aim.takes(image, self.featureless)) {
                return Some(image);
            }
            recipe = recipe.next(SIZES_TO_TRY + attempt);
        }
        None
    }
}
