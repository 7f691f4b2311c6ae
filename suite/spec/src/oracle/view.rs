//! The valid usage of VkImageViewCreateInfo.
//!
//! A [`View`] is only a wish. [`ValidView::new`] refuses it, or adds what it needs to be valid.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::usable::{COPYING, features};
use super::{Facts, Valid};
use crate::case::Case;
use crate::registry::{
    Aspects, Extension, Feature, Flags, Format, FormatFeatures, FormatInfo, ImageType, Usage,
    ViewType,
};
use crate::texels::{Components, NumericType, Region, SubresourceRange};

/// The usages that a view serves and that put no limit on its type, format or range.
const ORDINARY_USAGE: Usage = Usage::of(&[Usage::SAMPLED, Usage::STORAGE, Usage::ATTACHMENT]);
const VIDEO_PICTURE_USAGE: Usage = Usage::of(&[
    Usage::VIDEO_DECODE_DST,
    Usage::VIDEO_DECODE_DPB,
    Usage::VIDEO_ENCODE_SRC,
    Usage::VIDEO_ENCODE_DPB,
]);
/// A view that inherits these usages needs no format feature for them.
const IGNORED_USAGE: Usage =
    Usage::of(&[COPYING, Usage::TRANSIENT_ATTACHMENT, Usage::ATTACHMENT_FEEDBACK_LOOP]);

/// A view that is wanted of an image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct View {
    pub view_type: ViewType,
    pub format: Format,
    pub range: SubresourceRange,
    /// Whether its components are swizzled to B, ONE, R and ZERO. A view that may not have a
    /// swizzle loses it.
    pub is_swizzled: bool,
    pub restriction: Option<Restriction>,
}

/// A chained struct that hides a part of a view from a shader.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Restriction {
    /// The layers of its range stand for the slices of a VkImageViewSlicedCreateInfoEXT.
    Slices,
    /// Its minimum LOD is its last level.
    MinLod,
}

/// A view, with what has to be chained to make it valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ValidView {
    view: View,
    /// The usages that it inherits and that its format has the features for.
    served: Usage,
    /// Whether a VkImageViewUsageCreateInfo has to limit it to the `served` usages.
    is_narrowed: bool,
    /// For a view with a Y'CbCr conversion, whether its chroma samples are cosited.
    is_cosited: Option<bool>,
}

/// A view of the whole image of the default case.
impl Default for ValidView {
    fn default() -> Self {
        let range = SubresourceRange { aspects: Aspects::COLOR, levels: [0, 1], layers: [0, 1] };
        let view = View {
            view_type: ViewType::D2,
            format: Case::default().format,
            range,
            is_swizzled: false,
            restriction: None,
        };
        Self { view, served: Usage::SAMPLED, is_narrowed: false, is_cosited: None }
    }
}

impl View {
    /// Whether its layers are the slices of a 3D image.
    pub fn is_of_slices(&self, case: &Case) -> bool {
        case.is_3d() && self.view_type != ViewType::D3
    }

    /// How many layers it can choose from.
    pub fn layers_in(&self, case: &Case) -> u32 {
        if self.is_of_slices(case) || self.is_sliced() {
            case.level_extent(self.range.levels[0])[2]
        } else {
            case.array_layers
        }
    }

    /// Whether each of its texels is a compressed block.
    pub fn is_of_blocks(&self, case: &Case) -> bool {
        case.format.info().is_compressed() && !self.format.info().is_compressed()
    }

    /// Whether it is a 3D view of only some slices. Compare [`View::is_of_slices`], which is a 2D
    /// view.
    pub fn is_sliced(&self) -> bool {
        self.restriction == Some(Restriction::Slices)
    }

    pub fn is_cube(&self) -> bool {
        [ViewType::CUBE, ViewType::CUBE_ARRAY].contains(&self.view_type)
    }

    /// The part of the image that one of its levels shows. The range must not use REMAINING.
    pub fn region(&self, case: &Case, level: u32) -> Region {
        let mut region = Region::level(case, self.range.aspects, self.range.levels[0] + level);
        if self.view_type != ViewType::D3 || self.is_sliced() {
            [region.first[2], region.count[2]] = self.range.layers;
        }
        region
    }

    /// The width and the height of one of its levels in its own texels, and the depth or the
    /// layers.
    pub fn extent(&self, case: &Case, level: u32) -> [u32; 3] {
        let region = self.region(case, level);
        if !self.format.info().is_compressed() {
            return region.count;
        }
        let [width, height, _] = case.level_extent(region.level);
        [width, height, region.count[2]]
    }

    /// The format of one of its aspects.
    pub fn aspect_format(&self, case: &Case, aspect: Aspects) -> &'static FormatInfo {
        let info = self.format.info();
        if info.is_depth_stencil() { case.aspect_format(aspect).0 } else { info }
    }

    /// The type in which a shader sees its texels, or `None` if the suite's shaders cannot take its
    /// format. With two aspects, it is the type of the depth.
    pub fn numeric_type(&self, case: &Case) -> Option<NumericType> {
        let aspect = self.range.aspects.bits().next()?;
        Components::of(self.aspect_format(case, aspect)).numeric_type()
    }

    fn has_valid_shape(&self, case: &Case, facts: &dyn Facts) -> bool {
        let device = facts.profile();
        let flags = case.flags();
        let Some(range) = self.range.resolved(case.mip_levels, self.layers_in(case)) else {
            return false;
        };
        let levels = range.levels[1];
        let layers = range.layers[1];
        let is_cube = flags.has(Flags::CUBE_COMPATIBLE) && layers.is_multiple_of(6);
        let fits_type = match (case.image_type, self.view_type) {
            (ImageType::D1, ViewType::D1) | (ImageType::D2, ViewType::D2) => layers == 1,
            (ImageType::D1, ViewType::D1_ARRAY) | (ImageType::D2, ViewType::D2_ARRAY) => true,
            (ImageType::D2, ViewType::CUBE) => is_cube && layers == 6,
            (ImageType::D2, ViewType::CUBE_ARRAY) => is_cube && device.has(Feature::imageCubeArray),
            (ImageType::D3, ViewType::D3) => true,
            (ImageType::D3, ViewType::D2) => {
                flags.any(Flags::D2_ARRAY_COMPATIBLE | Flags::D2_VIEW_COMPATIBLE) && layers == 1
            }
            (ImageType::D3, ViewType::D2_ARRAY) => flags.has(Flags::D2_ARRAY_COMPATIBLE),
            _ => false,
        };
        // Every other usage has rules of its own. A 2D view of one level and one layer meets them
        // all.
        let usage = case.usage() | case.stencil_usage().unwrap_or_default();
        let is_special =
            !(usage - ORDINARY_USAGE - IGNORED_USAGE).is_empty() || flags.has(Flags::SUBSAMPLED);
        let is_simple = [ViewType::D2, ViewType::D2_ARRAY].contains(&self.view_type)
            && [levels, layers] == [1, 1];
        let fits_block_view = levels == 1 && (layers == 1 || device.block_views_have_layers);
        let fits_restriction = match self.restriction {
            None => true,
            Some(Restriction::Slices) => {
                device.has(Feature::imageSlicedViewOf3D)
                    && self.view_type == ViewType::D3
                    && levels == 1
            }
            Some(Restriction::MinLod) => device.has(Feature::minLod),
        };
        fits_type
            && fits_restriction
            && (!is_special || is_simple)
            && (!self.is_of_slices(case) || levels == 1)
            && (!self.is_of_blocks(case) || fits_block_view)
    }

    fn has_valid_format(&self, case: &Case, facts: &dyn Facts) -> bool {
        let device = facts.profile();
        let flags = case.flags();
        let aspects = self.range.aspects;
        let image_format = case.format.info();
        let view_format = self.format.info();
        let is_plane = image_format.is_multi_planar() && aspects != Aspects::COLOR;
        let has_aspects = if is_plane {
            image_format.aspects().bits().any(|plane| plane == aspects)
        } else if image_format.is_depth_stencil() {
            !aspects.is_empty() && image_format.aspects().has(aspects)
        } else {
            aspects == Aspects::COLOR
        };
        let is_compatible = if is_plane {
            case.aspect_format(aspects).0.is_compatible(view_format)
        } else if self.is_of_blocks(case) {
            flags.has(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE)
                && image_format.has_block_view(view_format)
        } else {
            image_format.is_compatible(view_format) && !image_format.is_multi_planar()
        };
        let may_differ = flags.has(Flags::MUTABLE_FORMAT)
            && is_compatible
            && !device.subset_lacks(Feature::imageViewFormatReinterpretation)
            // A subsampled format limits the image's extent (04714).
            && (!view_format.is_ycbcr() || image_format.is_ycbcr());
        let is_own_format = self.format == case.format && !is_plane;
        let is_listed = case.view_formats().next().is_none()
            || case.view_formats().any(|listed| listed == self.format);
        let needs_r8_uint =
            case.usage().any(Usage::FRAGMENT_SHADING_RATE_ATTACHMENT | Usage::INVOCATION_MASK);
        has_aspects
            && device.knows(self.format)
            && (is_own_format || may_differ)
            && is_listed
            && (!needs_r8_uint || self.format == Format::R8_UINT)
            && !(flags.has(Flags::ALIAS_SINGLE_LAYER_DESCRIPTOR) && view_format.is_multi_planar())
            && !(case.usage().has(Usage::FRAGMENT_DENSITY_MAP) && flags.any(Flags::SPARSE))
    }
}

impl ValidView {
    /// `modifier` is the one that the driver chose for the image.
    pub fn new(view: View, case: &Valid, modifier: Option<u64>, facts: &dyn Facts) -> Option<Self> {
        if !view.has_valid_format(case, facts) || !view.has_valid_shape(case, facts) {
            return None;
        }
        let device = facts.profile();
        let stencil = case.stencil_usage().unwrap_or(case.usage());
        let inherited = match view.range.aspects {
            Aspects::STENCIL => stencil,
            aspects if aspects.has(Aspects::STENCIL) => stencil & case.usage(),
            _ => case.usage(),
        };
        let features = features(case, view.format, modifier, facts);
        let served =
            inherited & ((ORDINARY_USAGE | VIDEO_PICTURE_USAGE) - Usage::ruled_out_by(features));
        let is_narrowed = served != inherited - IGNORED_USAGE;
        let can_narrow = device.extensions.provide(Extension::KHR_maintenance2);
        let is_served =
            !served.is_empty() && case.usage().any(ORDINARY_USAGE | VIDEO_PICTURE_USAGE);
        if !is_served || (is_narrowed && !can_narrow) {
            return None;
        }

        let mut is_cosited = None;
        if served.has(Usage::SAMPLED) && device.needs_conversion(view.format) {
            let locations =
                FormatFeatures::COSITED_CHROMA_SAMPLES | FormatFeatures::MIDPOINT_CHROMA_SAMPLES;
            if !device.has(Feature::samplerYcbcrConversion) || !features.any(locations) {
                return None;
            }
            is_cosited = Some(features.has(FormatFeatures::COSITED_CHROMA_SAMPLES));
        }
        let may_swizzle = served.has(Usage::SAMPLED)
            && is_cosited.is_none()
            && !device.subset_lacks(Feature::imageViewFormatSwizzle);
        let view = View { is_swizzled: view.is_swizzled && may_swizzle, ..view };
        Some(Self { view, served, is_narrowed, is_cosited })
    }

    pub fn view(&self) -> View {
        self.view
    }

    /// The usage for a VkImageViewUsageCreateInfo. The view needs one if its format lacks the
    /// features for some usage that it would inherit.
    pub fn usage(&self) -> Option<Usage> {
        if self.is_narrowed { Some(self.served) } else { None }
    }

    pub fn serves(&self, usage: Usage) -> bool {
        self.served.has(usage)
    }

    /// Whether the chroma samples of its Y'CbCr conversion are cosited, if it needs one.
    pub fn conversion(&self) -> Option<bool> {
        self.is_cosited
    }
}

impl fmt::Display for ValidView {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let View { view_type, format, range, is_swizzled, restriction } = self.view;
        write!(f, "{view_type} {format}, {range}{}", if is_swizzled { ", swizzled" } else { "" })?;
        match restriction {
            Some(Restriction::Slices) => write!(f, " as its slices")?,
            Some(Restriction::MinLod) => write!(f, ", with its last level as minLod")?,
            None => {}
        }
        if let Some(usage) = self.usage() {
            write!(f, ", usage {usage}")?;
        }
        if self.is_cosited.is_some() {
            write!(f, ", with a conversion")?;
        }
        Ok(())
    }
}
