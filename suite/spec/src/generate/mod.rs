//! Generates cases: valid ones, ones that break a chosen rule, and simpler neighbours of a case.
//!
//! A [`Recipe`] becomes a valid case in three steps:
//!
//! 1. It becomes a *candidate*. That is a format, type, tiling, usage, flags and chain that agree
//!    with each other, and that the device may still refuse.
//! 2. The generator gives up parts of the candidate until the device supports it, which leaves a
//!    [`Kind`].
//! 3. The kind gets a size within the limits that the image format query returned.
//!
//! The same recipe on the same device always gives the same case. A change to the order or the
//! number of the draws from a gene changes the case that each seed stands for.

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
pub use simpler::{Axis, PASSES, complexity, edge_sizes, kind_complexity, simpler_kinds};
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
    /// Whether the device supported the candidate as it was drawn.
    pub is_the_candidate: bool,
    limits: OnceCell<SizeLimits>,
    /// The first valid image of this kind. Later ones are only checked against the rules on sizes.
    first: OnceCell<Valid>,
}

/// What came of one step of [`Generator::give_up`].
enum Retreat {
    /// The step changed the case, so the device is asked again.
    Changed,
    /// The case has nothing that this step could give up.
    NotApplicable,
    /// Nothing is left to try.
    Exhausted,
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
            loop {
                let retreat = self.give_up(&mut case, step, recipe, facts);
                step += 1;
                match retreat {
                    Retreat::Changed => break,
                    Retreat::NotApplicable => {}
                    Retreat::Exhausted => return None,
                }
            }
            sanitize(&mut case, facts);
        }
    }

    /// The supported kind of image that is nearest to the recipe's candidate.
    pub fn kind(&self, recipe: &Recipe, facts: &dyn Facts) -> Option<Kind> {
        self.nearest_supported(self.candidate(recipe, facts), recipe, facts)
    }

    pub fn draw(&self, recipe: &Recipe, facts: &dyn Facts) -> Option<Valid> {
        self.kind(recipe, facts)?.draw(recipe, facts)
    }

    /// Gives up one part of a refused candidate. The number of the step says which part.
    fn give_up(&self, case: &mut Case, step: u32, recipe: &Recipe, facts: &dyn Facts) -> Retreat {
        let featureless = facts.format(case.format).is_none_or(|it| it.is_featureless());
        let flags = case.flags();
        let usage = case.usage();
        let handles = case.handle_types();
        let mut gene = recipe.gene(Slot::Retreat);
        match step {
            // EXTENDED_USAGE is the only way to make an image of a format that has no features.
            0 if featureless && self.choices.flags.contains(&Flags::EXTENDED_USAGE) => {
                case.add_flags(Flags::EXTENDED_USAGE);
            }
            1 if featureless => match gene.pick(&self.choices.supported) {
                Some(format) => case.format = format,
                None => return Retreat::Exhausted,
            },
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
            12.. => return Retreat::Exhausted,
            _ => return Retreat::NotApplicable,
        }
        Retreat::Changed
    }
}

/// The creation limits, if the device supports all that the case asks for.
fn creation_limits_of(case: &Case, facts: &dyn Facts) -> Option<CreationLimits> {
    let creation = oracle::askable(case, facts)?.support(facts).creation_limits()?;
    if !creation.compatible_handles.has(case.handle_types()) {
        return None;
    }
    if case.flags().has(Flags::SPARSE_RESIDENCY) {
        let single_sampled = Case { samples: 1, ..case.clone() };
        if !oracle::may_be_resident(&single_sampled, facts) {
            return None;
        }
    }
    Some(creation)
}

/// Drops the modifiers with which the device refuses the case, unless that would drop them all.
fn keep_supported_modifiers(case: &mut Case, facts: &dyn Facts) {
    let works = |modifier: &u64| {
        let with_only_this = case.with(|case| case.set_modifiers([*modifier]));
        creation_limits_of(&with_only_this, facts).is_some()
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
    let creation = creation_limits_of(&case, facts)?;
    SizeLimits::new(&case, &creation, facts).clamp(&mut case)?;
    Valid::new(case, facts)
}

/// A case that keeps the kind of `case`, and takes its sizes from the recipe.
pub fn resize(case: Case, recipe: &Recipe, facts: &dyn Facts) -> Option<Valid> {
    let creation = creation_limits_of(&case, facts)?;
    Kind::new(case, creation, true).sized(recipe, facts)
}

/// A sibling of `case` whose memory size should lie next to the recipe's target, such as 2^32
/// bytes.
///
/// `reported` is the size that the driver gave for `case`. It includes the driver's padding, which
/// a count of texels cannot foresee. Returns `None` if the recipe has no target.
pub fn sibling_at_target_size(
    case: &Valid,
    reported: u64,
    recipe: &Recipe,
    facts: &dyn Facts,
) -> Option<Valid> {
    let target = size::target(recipe, case.creation_limits())?;
    let mut sibling = planes::ready_for_resize(case);
    let limits = SizeLimits::new(case, case.creation_limits(), facts);
    let factor = target as f64 / reported.max(1) as f64;
    size::steer(&mut sibling, &limits, factor, recipe);
    limits.clamp(&mut sibling)?;
    case.sibling(sibling, facts)
}
