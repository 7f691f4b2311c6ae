//! Cases that are valid by construction, and simpler neighbours of a case.
//!
//! A [`Recipe`] first becomes a *candidate*: a format, type, tiling, usage, flags and chain that agree
//! with each other, and that the device may still refuse. It then gives up what the
//! device refuses, which leaves a [`Kind`]. That gets a size within the limits that came back.

mod breaks;
mod candidate;
mod choices;
mod completion;
mod invalid_builder;
mod links;
mod mutate;
mod nearest;
pub mod operations;
#[cfg(test)]
mod partial_tests;
pub mod planes;
mod purpose;
mod recipe;
pub mod rendering;
mod sanitize;
mod simpler;
mod size;
mod sweep;
#[cfg(test)]
mod tests;
mod typical;
mod usable;
mod violate;

use std::cell::OnceCell;

use choices::Choices;
pub use completion::{complete, completions, largest_sizes};
pub use nearest::{Remedies, remedies};
pub use recipe::Recipe;
use recipe::Slot;
pub use sanitize::{is_coherent, sanitize};
pub use simpler::{Axis, PASSES, complexity, kind_complexity, ladder, simpler_kinds};
pub use size::{LargestSizes, SizeLimits};
pub use sweep::{Sweep, probe};
pub use typical::{TYPICAL_IMAGES, typical};
pub use usable::{USE_SWEEP_SIZE, fit_usable, fit_usable_within, inspectable, swept_usable};

use crate::case::{Case, Value};
use crate::oracle::{self, CreationLimits, Facts, Valid};
use crate::registry::{Field, Flags, Format, ImageType, SType, Tiling, Usage};

/// Draws cases for one device.
pub struct Generator {
    choices: Choices,
}

/// A kind of image that the device supports, which has no size yet.
pub struct Kind {
    pub case: Case,
    creation: CreationLimits,
    /// Whether nothing had to be given up.
    pub is_the_candidate: bool,
    limits: OnceCell<SizeLimits>,
    /// Its first image. The others need only be checked against the rules on sizes.
    first: OnceCell<Valid>,
}

impl Kind {
    fn new(case: Case, creation: CreationLimits, is_the_candidate: bool) -> Self {
        Self { case, creation, is_the_candidate, limits: OnceCell::new(), first: OnceCell::new() }
    }

    /// An image of this kind at a size from the recipe, or else the simplest image of all.
    pub fn draw(&self, recipe: &Recipe, facts: &dyn Facts) -> Option<Valid> {
        self.sized(recipe, facts).or_else(|| Valid::new(Case::default(), facts))
    }

    fn sized(&self, recipe: &Recipe, facts: &dyn Facts) -> Option<Valid> {
        let limits = self.limits.get_or_init(|| SizeLimits::new(&self.case, &self.creation, facts));
        let mut case = self.case.clone();
        size::draw(&mut case, limits, &self.creation, recipe)?;
        if case.samples > 1 && !oracle::may_be_resident(&case, facts) {
            case.samples = 1;
        }
        if let Some(first) = self.first.get() {
            return first.sibling(case, facts);
        }
        let valid = Valid::new(case, facts)?;
        Some(self.first.get_or_init(|| valid).clone())
    }
}

impl Generator {
    pub fn new(facts: &dyn Facts) -> Self {
        Self { choices: Choices::new(facts) }
    }

    /// A case that the image format query may be asked about. Its sizes are all 1.
    pub fn candidate(&self, recipe: &Recipe, facts: &dyn Facts) -> Case {
        let mut case = candidate::draw(&self.choices, recipe, facts);
        links::draw(&mut case, &self.choices, recipe, facts);
        sanitize(&mut case, facts);
        case
    }

    /// The supported kind of image that is nearest to the candidate. `None` only on a device that
    /// supports next to nothing.
    pub fn nearest_supported(
        &self,
        mut case: Case,
        recipe: &Recipe,
        facts: &dyn Facts,
    ) -> Option<Kind> {
        let mut step = 0;
        loop {
            if let Some(creation) = creation_limits_of(&case, facts) {
                return Some(Kind::new(case, creation, step == 0));
            }
            while !self.give_up(&mut case, step, recipe, facts)? {
                step += 1;
            }
            step += 1;
            sanitize(&mut case, facts);
        }
    }

    pub fn kind(&self, recipe: &Recipe, facts: &dyn Facts) -> Option<Kind> {
        self.nearest_supported(self.candidate(recipe, facts), recipe, facts)
    }

    pub fn draw(&self, recipe: &Recipe, facts: &dyn Facts) -> Option<Valid> {
        self.kind(recipe, facts)?.draw(recipe, facts)
    }

    /// Gives up one more part of a refused candidate. Returns whether there was such a part, or `None`
    /// after the last step.
    fn give_up(
        &self,
        case: &mut Case,
        step: u32,
        recipe: &Recipe,
        facts: &dyn Facts,
    ) -> Option<bool> {
        let featureless = facts.format(case.format).is_none_or(|it| it.is_featureless());
        let (flags, usage, handles) = (case.flags(), case.usage(), case.handle_types());
        let mut gene = recipe.gene(Slot::Retreat);
        match step {
            // The one way to make an image of a format without features.
            0 if featureless && self.choices.flags.contains(&Flags::EXTENDED_USAGE) => {
                case.add_flags(Flags::EXTENDED_USAGE);
            }
            1 if featureless => case.format = gene.pick(&self.choices.supported)?,
            2 if case.modifiers().count() > 1 => keep_supported_modifiers(case, facts),
            3 if handles.0.count_ones() > 1 => {
                case.set(Field::EXTERNAL_MEMORY, gene.bit_of(handles.0))
            }
            4 if case.is_external() => {
                case.unlink(SType::EXTERNAL_MEMORY);
                case.unlink(SType::EXTERNAL_MEMORY_NV);
            }
            5 if usage.0.count_ones() > 1 => case.set_usage(Usage(gene.bit_of(usage.0))),
            6 if flags.0.count_ones() > 1 => case.drop_flags(Flags(gene.bit_of(flags.0))),
            7 if case.image_type != ImageType::D2 => case.image_type = ImageType::D2,
            8 if !flags.is_empty() => case.set_flags(Flags::EMPTY),
            9 if case.tiling != Tiling::OPTIMAL => case.tiling = Tiling::OPTIMAL,
            10 => *case = Case { format: case.format, ..Case::default() },
            11 => case.format = Format::R8G8B8A8_UNORM,
            12.. => return None,
            _ => return Some(false),
        }
        Some(true)
    }
}

/// The creation limits, if the device supports all that the case asks for.
fn creation_limits_of(case: &Case, facts: &dyn Facts) -> Option<CreationLimits> {
    let creation = oracle::askable(case, facts)?.support(facts).creation_limits()?;
    let is_supported = creation.compatible_handles.has(case.handle_types())
        && (!case.flags().has(Flags::SPARSE_RESIDENCY)
            || oracle::may_be_resident(&Case { samples: 1, ..case.clone() }, facts));
    is_supported.then_some(creation)
}

fn keep_supported_modifiers(case: &mut Case, facts: &dyn Facts) {
    let works = |modifier: &u64| {
        creation_limits_of(&case.with(|it| it.set_modifiers([*modifier])), facts).is_some()
    };
    let supported: Vec<_> = case.modifiers().filter(works).collect();
    if !supported.is_empty() {
        case.set(Field::DRM_FORMAT_MODIFIER_LIST, Value::list(supported));
    }
}

/// The case with whatever contradicts the rest of it dropped, and its sizes brought within the
/// limits. `None` if the device refuses what is left.
pub fn fit(mut case: Case, facts: &dyn Facts) -> Option<Valid> {
    sanitize(&mut case, facts);
    SizeLimits::new(&case, &creation_limits_of(&case, facts)?, facts).clamp(&mut case)?;
    Valid::new(case, facts)
}

/// A case that keeps the kind of `case`, and takes its sizes from the recipe.
pub fn resize(case: Case, recipe: &Recipe, facts: &dyn Facts) -> Option<Valid> {
    let creation = creation_limits_of(&case, facts)?;
    Kind::new(case, creation, true).sized(recipe, facts)
}

/// If the recipe steers toward a total size: a sibling of `case` that the driver, to judge by the
/// size that it reported, will put on the edge of it.
pub fn aim(case: &Valid, reported: u64, recipe: &Recipe, facts: &dyn Facts) -> Option<Valid> {
    let target = size::target(recipe, case.creation_limits())?;
    let (mut sibling, room) =
        (planes::loosened(case), SizeLimits::new(case, case.creation_limits(), facts));
    size::steer(&mut sibling, &room, target as f64 / reported.max(1) as f64, recipe);
    room.clamp(&mut sibling)?;
    case.sibling(sibling, facts)
}
