//! What a rule looks at: a case, its device, and the values that the specification derives from
//! them.
//!
//! The short methods here let a rule's test read like its valid usage statement.

use std::ops::Deref;

use super::{Askable, Facts, Limits, Platform, Profile, Support};
use crate::case::Case;
use crate::registry::{
    Enumeration, Feature, Field, Flags, FormatFeatures, FormatInfo, ImageType, SType, Tiling,
    Usage, bits,
};

/// A case that is being judged. It dereferences to the [`Case`].
pub struct Image<'a> {
    pub case: &'a Case,
    /// The flags of the chained 64-bit struct if there is one, and otherwise the create info's own.
    pub flags: Flags,
    /// The usage, chosen in the same way as `flags`.
    pub usage: Usage,
    pub info: &'static FormatInfo,
    pub device: &'a Profile,
    pub facts: &'a dyn Facts,
    pub platform: &'a Platform,
    /// Set, like `support`, once the rules that bind the queries are known to hold.
    pub askable: Option<Askable<'a>>,
    pub support: Support,
}

impl Deref for Image<'_> {
    type Target = Case;

    fn deref(&self) -> &Case {
        self.case
    }
}

impl<'a> Image<'a> {
    pub fn new(case: &'a Case, facts: &'a dyn Facts, platform: &'a Platform) -> Self {
        Self {
            case,
            flags: case.flags(),
            usage: case.usage(),
            info: case.format.info(),
            device: facts.profile(),
            facts,
            platform,
            askable: None,
            support: Support::Unknown,
        }
    }

    /// Whether the feature is enabled.
    pub fn on(&self, feature: Feature) -> bool {
        self.device.has(feature)
    }

    pub fn is(&self, image_type: ImageType) -> bool {
        self.image_type == image_type
    }

    /// A scalar member of a chained struct, or zero without the struct.
    pub fn get(&self, field: Field) -> u64 {
        self.int(field).unwrap_or(0)
    }

    /// A member of every struct of its type, for the structs that may be repeated.
    pub fn each(&self, field: Field) -> impl Iterator<Item = u64> {
        let links = self.chain.iter().filter(move |link| link.s_type == field.s_type);
        links.map(move |link| link.int(field))
    }

    /// Whether the array has as many elements as its count says.
    pub fn reaches(&self, field: Field) -> bool {
        self.list(field).len() as u64 == self.count(field)
    }

    #[inline]
    pub fn knows_value(&self, names: &Enumeration, value: impl Into<u64>) -> bool {
        names.allows(value.into(), &self.device.extensions)
    }

    #[inline]
    pub fn knows_bits(&self, names: &Enumeration, mask: impl Into<u64>) -> bool {
        bits(mask.into()).all(|bit| self.knows_value(names, bit))
    }

    /// Whether the mask is not empty, and has only bits that the device knows.
    pub fn knows_some_bits(&self, names: &Enumeration, mask: u64) -> bool {
        mask != 0 && self.knows_bits(names, mask)
    }

    /// Tests a creation limit. An image that the query refuses has no limits, so it passes here.
    /// 02251 reports the refusal.
    pub fn within(&self, test: impl FnOnce(&Limits) -> bool) -> Option<bool> {
        match &self.support {
            Support::Unknown => None,
            Support::Refused => Some(true),
            Support::Supported(creation) => Some(test(&creation.limits)),
        }
    }

    /// Whether `imageCreateFormatFeatures` has this bit.
    pub fn has_format_feature(&self, feature: FormatFeatures) -> Option<bool> {
        let is_listed = self.format_features()?.has(feature);
        if !is_listed && self.facts.unknown_features(self.format, self.tiling).any(feature) {
            return None;
        }
        Some(is_listed)
    }

    /// `imageCreateFormatFeatures`.
    pub fn format_features(&self) -> Option<FormatFeatures> {
        if self.has(SType::BUFFER_COLLECTION_FUCHSIA) {
            let handle = self.get(Field::BUFFER_COLLECTION_FUCHSIA_COLLECTION);
            let collection = self.platform.collection(handle).found()?;
            return Some(FormatFeatures(collection.format_features));
        }
        if self.tiling == Tiling::OPTIMAL {
            let android = self.get(Field::EXTERNAL_FORMAT_ANDROID);
            if android != 0 {
                let format = self.platform.android_format(android).found()?;
                return Some(FormatFeatures(format.format_features));
            }
            let qnx = self.get(Field::EXTERNAL_FORMAT_QNX);
            if qnx != 0 {
                let format = self.platform.qnx_format(qnx).found()?;
                return Some(FormatFeatures(format.format_features));
            }
        }
        let support = self.facts.format(self.format)?;
        if self.is_drm() && !self.facts.knows_modifiers() {
            return None;
        }
        Some(support.features(self.tiling, self.modifiers()))
    }
}
