//! The cases of a simulated run. They are drawn once for each seed, and shared by all bugs.

use std::sync::{LazyLock, OnceLock};

use vkimage_check::promises::Stage;
use vkimage_spec::case::Case;
use vkimage_spec::generate::{Generator, Recipe};
use vkimage_spec::oracle::Valid;
use vkimage_spec::oracle::described::Described;

/// The draws of one run. A bug that one case in 5,000 has is then met once or twice.
pub const DRAWS: u64 = 10_000;
/// The seeds are numbered from 0.
pub const SEEDS: usize = 5;
/// One draw in so many also has an image that is used, which gives each run over 1,000.
const DRAWS_PER_USE: u64 = 8;

pub static DEVICE: LazyLock<Described> = LazyLock::new(Described::full);
pub static GENERATOR: LazyLock<Generator> = LazyLock::new(|| Generator::new(&*DEVICE));

/// The cases of one draw, for the three stages that take one.
pub struct Draw {
    queried: Case,
    created: Option<Case>,
    used: Option<Case>,
}

impl Draw {
    fn new(seed: u64, number: u64) -> Self {
        let recipe = Recipe::seeded(seed, number);
        let queried = GENERATOR.candidate(&recipe, &*DEVICE);
        let mut draw = Self { queried, created: None, used: None };
        if let Some(kind) = GENERATOR.kind(&recipe, &*DEVICE) {
            draw.created = kind.draw(&recipe, &*DEVICE).map(Valid::into_case);
            if number.is_multiple_of(DRAWS_PER_USE) {
                draw.used = kind.draw_usable(&recipe, &*DEVICE).map(Valid::into_case);
            }
        }
        draw
    }

    pub fn case(&self, stage: Stage) -> Option<&Case> {
        match stage {
            Stage::Query => Some(&self.queried),
            Stage::Image => self.created.as_ref(),
            Stage::Bound => self.used.as_ref(),
            Stage::Device | Stage::Format => None,
        }
    }
}

pub fn draws(seed: u64) -> &'static [Draw] {
    static BY_SEED: [OnceLock<Vec<Draw>>; SEEDS] = [const { OnceLock::new() }; SEEDS];
    let seed = seed % SEEDS as u64;
    BY_SEED[seed as usize]
        .get_or_init(|| (0..DRAWS).map(|number| Draw::new(seed, number)).collect())
}

/// The cases that a run puts through one stage.
pub fn cases(seed: u64, stage: Stage) -> impl Iterator<Item = &'static Case> {
    draws(seed).iter().filter_map(move |draw| draw.case(stage))
}
