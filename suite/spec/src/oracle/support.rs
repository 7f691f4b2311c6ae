//! The section "Image Creation Limits" of the specification: the image format queries that a case
//! implies, and the limits that their answers add up to.
//!
//! A [`Question`] can only come from an [`Askable`], so every such query is valid usage.

use super::{Facts, Limits, Profile};
use crate::case::Case;
use crate::registry::{ExternalFeatures, Field, HandleTypes};

/// A case about which the image format query may be called. It need not be a valid image.
#[derive(Clone, Copy)]
pub struct Askable<'a>(pub(super) &'a Case);

/// One call of the image format query. The case supplies the rest, and each of its structs that
/// the query takes is forwarded.
#[derive(Clone, Copy)]
pub struct Question<'a> {
    case: &'a Case,
    handle_type: HandleTypes,
    modifier: Option<u64>,
}

impl<'a> Question<'a> {
    pub fn case(&self) -> &'a Case {
        self.case
    }

    /// The one handle type that is asked about. It is empty for an image without external memory.
    pub fn handle_type(&self) -> HandleTypes {
        self.handle_type
    }

    /// The one modifier that is asked about. It is present exactly under DRM tiling.
    pub fn modifier(&self) -> Option<u64> {
        self.modifier
    }
}

impl<'a> Askable<'a> {
    pub fn case(self) -> &'a Case {
        self.0
    }

    /// One question for each handle type and modifier.
    pub fn questions(self) -> impl Iterator<Item = Question<'a>> {
        let case = self.0;
        let per_handle_type = if case.is_drm() { case.modifiers().count() } else { 1 };
        // The lowest of the remaining handle types is the current one.
        let mut remaining = case.handle_types().0;
        let mut index = 0;
        // This runs several times for every case, and nested iterators are measurably slower here.
        std::iter::from_fn(move || {
            if index == per_handle_type {
                remaining &= remaining.wrapping_sub(1);
                if remaining == 0 || per_handle_type == 0 {
                    return None;
                }
                index = 0;
            }
            let handle_type = HandleTypes(remaining & remaining.wrapping_neg());
            let modifier = if case.is_drm() { case.modifiers().nth(index) } else { None };
            index += 1;
            Some(Question { case, handle_type, modifier })
        })
    }

    /// Puts all the questions to the device.
    pub fn support(self, facts: &dyn Facts) -> Support {
        let case = self.0;
        if case.int(Field::EXTERNAL_FORMAT_ANDROID).unwrap_or(0) != 0 {
            return Support::Supported(CreationLimits::for_android_format(case, facts.profile()));
        }
        if case.int(Field::EXTERNAL_FORMAT_QNX).unwrap_or(0) != 0 {
            // The specification defines no limits for it.
            return Support::Unknown;
        }
        let mut support = Support::Refused;
        for question in self.questions() {
            let Some(answer) = facts.answer(question) else { return Support::Unknown };
            if !answer.is_supported() {
                return Support::Refused;
            }
            let creation = CreationLimits {
                limits: answer.limits,
                compatible_handles: answer.compatible_handles,
                dedicated_only: answer.external_features.has(ExternalFeatures::DEDICATED_ONLY),
            };
            support = Support::Supported(match support {
                Support::Supported(earlier) => earlier.combined_with(creation),
                _ => creation,
            });
        }
        support
    }
}

/// The specification's `imageCreateImageFormatPropertiesList`, combined into one answer.
#[derive(Clone, Copy, Debug)]
pub enum Support {
    /// The queries may not be called, or gave no answer.
    Unknown,
    /// The device refused a query, or there was none to make. The list is then empty.
    Refused,
    Supported(CreationLimits),
}

impl Support {
    pub fn creation_limits(self) -> Option<CreationLimits> {
        if let Self::Supported(creation) = self { Some(creation) } else { None }
    }
}

/// What all the queries for one case allow.
#[derive(Clone, Copy, Debug)]
pub struct CreationLimits {
    /// The tightest of each limit, but the largest `resource_size`: the driver may pick any of the
    /// modifiers, so only an image beyond them all has to fail.
    pub limits: Limits,
    /// The handle types that are compatible with every requested one.
    pub compatible_handles: HandleTypes,
    /// Whether some requested handle type needs a dedicated allocation.
    pub dedicated_only: bool,
}

impl CreationLimits {
    fn combined_with(self, other: Self) -> Self {
        let (a, b) = (self.limits, other.limits);
        let limits = Limits {
            extent: [0, 1, 2].map(|axis| a.extent[axis].min(b.extent[axis])),
            mip_levels: a.mip_levels.min(b.mip_levels),
            array_layers: a.array_layers.min(b.array_layers),
            sample_counts: a.sample_counts & b.sample_counts,
            resource_size: a.resource_size.max(b.resource_size),
        };
        Self {
            limits,
            compatible_handles: self.compatible_handles & other.compatible_handles,
            dedicated_only: self.dedicated_only || other.dedicated_only,
        }
    }

    /// The specification fixes the limits of an Android external format, and makes no query.
    fn for_android_format(case: &Case, device: &Profile) -> Self {
        let limits = Limits {
            extent: [device.limits.max_image_dimension2_d; 3],
            mip_levels: case.extent.into_iter().fold(1, u32::max).ilog2() + 1,
            array_layers: device.limits.max_image_array_layers,
            sample_counts: 1,
            resource_size: u64::MAX,
        };
        let compatible_handles = HandleTypes::ANDROID_HARDWARE_BUFFER;
        Self { limits, compatible_handles, dedicated_only: true }
    }
}
