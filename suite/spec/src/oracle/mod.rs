//! The oracle: predicts from the specification whether a case is valid usage.
//!
//! It makes no Vulkan call of its own, and learns about the device only through [`Facts`]. It puts
//! a query to the device only once the rules for that query are known to hold. A rule that needs a
//! missing fact is *undecided*, and is never guessed.
//!
//! Only this module can make a [`Valid`], an [`Askable`], a [`ValidView`] or a [`Usable`]. The
//! driver's safe functions take those, which is what keeps each call of the suite valid.

mod advisories;
pub mod described;
mod facts;
mod image;
mod lacking;
mod partial;
mod platform;
mod rendering;
mod residency;
mod rule;
mod rules;
mod saved;
mod show;
mod support;
#[cfg(test)]
mod tests;
mod usable;
mod verdict;
mod view;

use std::ops::Deref;

pub use facts::{
    Answer, Facts, FormatSupport, HostCopy, Limits, Modifier, Profile, VideoFormat, VideoSupport,
};
use image::Image;
pub use partial::judge_partial;
pub use platform::{Collection, ExternalFormat, Platform, Swapchain};
pub use residency::may_be_resident;
use rule::{Binds, INDEX};
pub use rule::{Rule, RuleSet, Test};
pub use rules::sparse::fits_address_space;
pub use saved::SavedDevice;
pub use support::{Askable, CreationLimits, Question, Support};
pub use usable::{Access, COPYING, Usable, may_bind, may_export_and_import};
pub use verdict::{Remark, Validity, Verdict, judge};
pub use view::{Restriction, ValidView, View};

use crate::case::Case;
use crate::registry::Feature;

/// Which rules applied to a case, and how they came out.
#[derive(Clone, Copy, Debug, Default)]
pub struct RuleResults {
    pub applied: RuleSet,
    pub broken: RuleSet,
    pub undecided: RuleSet,
}

impl RuleResults {
    /// Finds the rules that apply, and runs those that bind the queries too. Returns whether the
    /// queries may be called.
    fn run_query_rules(&mut self, image: &Image) -> bool {
        self.applied = INDEX.applying_to(image);
        let mut askable = true;
        self.applied.intersection(INDEX.binding_queries).for_each(|index| {
            if self.run(index, image) {
                return;
            }
            // The only undecided rule here is about a struct that the registry does not know. Such
            // a struct is not forwarded to the query, so it cannot make the query invalid.
            let rule = Rule::all()[index];
            let is_undecided = rule.holds(image).is_none();
            let binds_other_tiling = rule.binds == Binds::DrmQuery && !image.is_drm();
            askable &= is_undecided || binds_other_tiling;
        });
        askable
    }

    /// Runs every rule that applies. On the way it stores the answers of the queries in `image`.
    fn of(image: &mut Image) -> Self {
        let mut outcome = Self::default();
        if outcome.run_query_rules(image) {
            let askable = Askable(image.case);
            image.askable = Some(askable);
            image.support = askable.support(image.facts);
        }
        outcome.applied.without(INDEX.binding_queries).for_each(|index| {
            outcome.run(index, image);
        });
        outcome
    }

    /// Runs one rule and records how it came out. Returns whether it is known to hold.
    fn run(&mut self, index: usize, image: &Image) -> bool {
        let holds = Rule::all()[index].holds(image);
        match holds {
            Some(true) => {}
            Some(false) => self.broken.insert(index),
            None => self.undecided.insert(index),
        }
        holds == Some(true)
    }
}

/// Runs every rule that applies. It is cheaper than [`judge`], because it builds no text.
pub fn outcome(case: &Case, facts: &dyn Facts, platform: &Platform) -> RuleResults {
    RuleResults::of(&mut Image::new(case, facts, platform))
}

/// The case, if the image format query may be called about it.
pub fn askable<'a>(case: &'a Case, facts: &dyn Facts) -> Option<Askable<'a>> {
    let image = Image::new(case, facts, Platform::UNKNOWN);
    let may_ask = RuleResults::default().run_query_rules(&image);
    if may_ask { Some(Askable(case)) } else { None }
}

/// As [`askable`], for a case whose enums may have any value. With maintenance5, the physical
/// device's queries have to accept values that it does not know.
pub fn askable_with_any_enums<'a>(case: &'a Case, facts: &dyn Facts) -> Option<Askable<'a>> {
    let is_plain = case.chain.is_empty() && !case.is_drm() && !case.usage().is_empty();
    let may_ask = is_plain && facts.profile().has(Feature::maintenance5);
    if may_ask { Some(Askable(case)) } else { None }
}

/// A case that breaks no rule, names no object of the application's, and is resident only where
/// the sparse format query allows. Nothing else reaches vkCreateImage through safe code.
#[derive(Clone, Debug)]
pub struct Valid {
    case: Case,
    creation: CreationLimits,
    applied: RuleSet,
    texel_bytes: u128,
}

impl Valid {
    pub fn new(case: Case, facts: &dyn Facts) -> Option<Self> {
        let mut image = Image::new(&case, facts, Platform::UNKNOWN);
        let RuleResults { applied, broken, undecided } = RuleResults::of(&mut image);
        let creation = image.support.creation_limits()?;
        let self_contained = case
            .chain
            .iter()
            .all(|link| link.s_type.schema().is_some_and(|schema| !link.names_an_object(schema)));
        let is_valid = broken.is_empty() && undecided.is_empty() && self_contained;
        if !is_valid || !may_be_resident(&case, facts) {
            return None;
        }
        Some(Self { texel_bytes: case.texel_bytes(), case, creation, applied })
    }

    /// The same as [`Valid::new`]. If the case differs from this one only in size, the device is
    /// not asked about its kind again, and only the rules on sizes are run.
    pub fn sibling(&self, case: Case, facts: &dyn Facts) -> Option<Self> {
        if !case.is_same_kind(&self.case) {
            return Self::new(case, facts);
        }
        let index = &*INDEX;
        let applied = if case.samples == 1 {
            self.applied.without(index.multisampled)
        } else {
            self.applied.union(index.multisampled)
        };
        let mut image = Image::new(&case, facts, Platform::UNKNOWN);
        image.askable = Some(Askable(&case));
        image.support = Support::Supported(self.creation);
        debug_assert_eq!(applied, index.applying_to(&image));
        debug_assert!(
            decidable_rules_hold(&image, applied.without(index.on_size)),
            "a rule that reads the size of {case} lacks `.on_size()`"
        );

        let mut is_valid = true;
        applied.intersection(index.on_size).for_each(|rule| {
            is_valid &= index.rules[rule].holds(&image) == Some(true);
        });
        let has_other_samples = case.samples != self.case.samples;
        if !is_valid || (has_other_samples && !may_be_resident(&case, facts)) {
            return None;
        }
        Some(Self { texel_bytes: case.texel_bytes(), case, creation: self.creation, applied })
    }

    pub fn askable(&self) -> Askable<'_> {
        Askable(&self.case)
    }

    pub fn creation_limits(&self) -> &CreationLimits {
        &self.creation
    }

    /// The rules that applied to the case, all of which hold.
    pub fn applied(&self) -> RuleSet {
        self.applied
    }

    /// The value of [`Case::texel_bytes`], which is cached because several checks need it.
    pub fn texel_bytes(&self) -> u128 {
        self.texel_bytes
    }

    /// Whether its texels exceed maxResourceSize, so that vkCreateImage is expected to fail.
    pub fn is_oversize(&self) -> bool {
        is_oversize(&self.case, self.texel_bytes, &self.creation)
    }

    pub fn into_case(self) -> Case {
        self.case
    }
}

impl Deref for Valid {
    type Target = Case;

    fn deref(&self) -> &Case {
        &self.case
    }
}

/// Whether each [`Test::Decidable`] among the rules holds. The other tests may ask the driver, whose
/// answers could have changed, so a unit test covers them instead.
fn decidable_rules_hold(image: &Image, rules: RuleSet) -> bool {
    rules.rules().iter().all(|rule| match rule.test {
        Test::Decidable(holds) => holds(image),
        Test::Given(_) | Test::ByConstruction => true,
    })
}

/// Only the driver knows an image's true size, so this compares the fewest bytes that it can have.
fn is_oversize(case: &Case, texel_bytes: u128, creation: &CreationLimits) -> bool {
    texel_bytes > creation.limits.resource_size.into() && !case.may_be_smaller_than_texels()
}
