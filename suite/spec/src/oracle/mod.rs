//! Predicts from the specification whether a case is valid. Pure: it only reads [`Facts`].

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
pub use usable::{Access, COPYING, Usable, may_bind, may_share};
pub use verdict::{Remark, Validity, Verdict, judge};
pub use view::{Restriction, ValidView, View};

use crate::case::Case;
use crate::registry::Feature;

/// Which rules applied to a case, and how they came out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    pub applied: RuleSet,
    pub broken: RuleSet,
    pub undecided: RuleSet,
}

impl Outcome {
    /// Runs the rules that bind the queries. Returns whether the queries may be called.
    fn before_queries(&mut self, image: &Image) -> bool {
        self.applied = INDEX.applying_to(image);
        let mut askable = true;
        self.applied.intersection(INDEX.binding_queries).for_each(|index| {
            if !self.run(index, image) {
                // A struct that we do not know is not forwarded, so it cannot spoil the query.
                let rule = Rule::all()[index];
                askable &=
                    rule.holds(image).is_none() || rule.binds == Binds::DrmQuery && !image.is_drm();
            }
        });
        askable
    }

    fn of(image: &mut Image) -> Self {
        let mut outcome = Self::default();
        if outcome.before_queries(image) {
            let askable = Askable(image.case);
            (image.askable, image.support) = (Some(askable), askable.support(image.facts));
        }
        outcome.applied.without(INDEX.binding_queries).for_each(|index| {
            outcome.run(index, image);
        });
        outcome
    }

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

/// Runs every rule, and words nothing.
pub fn outcome(case: &Case, facts: &dyn Facts, platform: &Platform) -> Outcome {
    Outcome::of(&mut Image::new(case, facts, platform))
}

/// The case, if the image format query may be called about it.
pub fn askable<'a>(case: &'a Case, facts: &dyn Facts) -> Option<Askable<'a>> {
    let image = Image::new(case, facts, Platform::UNKNOWN);
    Outcome::default().before_queries(&image).then_some(Askable(case))
}

/// With maintenance5, the physical device's queries take values that it does not know.
pub fn askable_with_any_enums<'a>(case: &'a Case, facts: &dyn Facts) -> Option<Askable<'a>> {
    let is_plain = case.chain.is_empty() && !case.is_drm() && !case.usage().is_empty();
    (is_plain && facts.profile().has(Feature::maintenance5)).then_some(Askable(case))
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
        let Outcome { applied, broken, undecided } = Outcome::of(&mut image);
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

    /// The same as [`Valid::new`]. If the case differs from this one only in size, the device is not
    /// asked about its kind again, and only the rules on sizes are run.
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
            keeps_plain_rules(&image, applied.without(index.on_size)),
            "a rule that reads the size of {case} lacks `.on_size()`"
        );

        let mut is_valid = true;
        applied.intersection(index.on_size).for_each(|rule| {
            is_valid &= index.rules[rule].holds(&image) == Some(true);
        });
        if !is_valid || case.samples != self.case.samples && !may_be_resident(&case, facts) {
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

    pub fn applied(&self) -> RuleSet {
        self.applied
    }

    /// That of [`Case::texel_bytes`], which several checks need.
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

/// The other tests may ask the driver, whose answers could have changed. A unit test covers those.
fn keeps_plain_rules(image: &Image, rules: RuleSet) -> bool {
    rules.rules().iter().all(|rule| match rule.test {
        Test::Plain(holds) => holds(image),
        Test::Given(_) | Test::ByConstruction => true,
    })
}

/// The true size is the driver's secret, so this compares the fewest bytes that it can be.
fn is_oversize(case: &Case, texel_bytes: u128, creation: &CreationLimits) -> bool {
    texel_bytes > creation.limits.resource_size.into() && !case.may_be_smaller_than_texels()
}
