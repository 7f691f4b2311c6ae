//! What a rule looks at: a case, its device, and the values that the specification derives.

use std::ops::Deref;

use super::{Askable, Facts, Limits, Platform, Profile, Support, platform};
use crate::case::Case;
use crate::registry::{
    Enumeration, Feature, Field, Flags, FormatFeatures, FormatInfo, ImageType, SType, Tiling,
    Usage, bits,
};

pub struct Image<'a> {
    pub case: &'a Case,
    /// The effective flags.
    pub flags: Flags,
    /// The effective usage.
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
        self.chain.iter().filter(move |it| it.s_type == field.s_type).map(move |it| it.int(field))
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

    /// Whether a mask that has to have a bit set has only known ones.
    pub fn knows_some_bits(&self, names: &Enumeration, mask: u64) -> bool {
        mask != 0 && self.knows_bits(names, mask)
    }

    /// Tests a creation limit. One that is undefined binds nothing: 02251 reports that.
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
            return Some(FormatFeatures(self.platform.collection(handle)??.format_features));
        }
        let external = [
            (Field::EXTERNAL_FORMAT_ANDROID, &self.platform.android_formats),
            (Field::EXTERNAL_FORMAT_QNX, &self.platform.qnx_formats),
        ];
        for (field, known) in external {
            if self.tiling == Tiling::OPTIMAL && self.get(field) != 0 {
                let format = platform::find(known.as_deref(), self.get(field))??;
                return Some(FormatFeatures(format.format_features));
            }
        }
        let support = self
            .facts
            .format(self.format)
            .filter(|_| !self.is_drm() || self.facts.knows_modifiers());
        Some(support?.features(self.tiling, self.modifiers()))
    }
}
