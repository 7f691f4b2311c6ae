//! The valid usage of VkImageViewCreateInfo.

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
const PLAIN: Usage = Usage::of(&[Usage::SAMPLED, Usage::STORAGE, Usage::ATTACHMENT]);
const PICTURES: Usage = Usage::of(&[
    Usage::VIDEO_DECODE_DST,
    Usage::VIDEO_DECODE_DPB,
    Usage::VIDEO_ENCODE_SRC,
    Usage::VIDEO_ENCODE_DPB,
]);
/// A view that inherits these needs no feature for them.
const IDLE: Usage =
    Usage::of(&[COPYING, Usage::TRANSIENT_ATTACHMENT, Usage::ATTACHMENT_FEEDBACK_LOOP]);

/// A view that is wanted of an image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct View {
    pub view_type: ViewType,
    pub format: Format,
    pub range: SubresourceRange,
    /// Its components are B, ONE, R and ZERO, where the view may have such.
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
    is_narrowed: bool,
    is_cosited: Option<bool>,
}

/// All of the default case.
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
        match self.is_of_slices(case) || self.is_sliced() {
            true => case.level_extent(self.range.levels[0])[2],
            false => case.array_layers,
        }
    }

    /// Whether each of its texels is a compressed block.
    pub fn is_of_blocks(&self, case: &Case) -> bool {
        case.format.info().is_compressed() && !self.format.info().is_compressed()
    }

    pub fn is_sliced(&self) -> bool {
        self.restriction == Some(Restriction::Slices)
    }

    pub fn is_cube(&self) -> bool {
        [ViewType::CUBE, ViewType::CUBE_ARRAY].contains(&self.view_type)
    }

    /// The part of the image that one of its levels shows. Its range has numbers for its counts.
    pub fn region(&self, case: &Case, level: u32) -> Region {
        let mut region = Region::level(case, self.range.aspects, self.range.levels[0] + level);
        if self.view_type != ViewType::D3 || self.is_sliced() {
            [region.first[2], region.count[2]] = self.range.layers;
        }
        region
    }

    /// The width and the height of one of its levels in its own texels, and the depth or the layers.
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

    /// `None` if the suite's shaders cannot take its format. With two aspects it is that of the depth.
    pub fn numeric_type(&self, case: &Case) -> Option<NumericType> {
        let aspect = self.range.aspects.bits().next()?;
        Components::of(self.aspect_format(case, aspect)).numeric_type()
    }

    fn has_valid_shape(&self, case: &Case, facts: &dyn Facts) -> Option<bool> {
        let (device, flags) = (facts.profile(), case.flags());
        let range = self.range.resolved(case.mip_levels, self.layers_in(case))?;
        let (levels, layers) = (range.levels[1], range.layers[1]);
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
        // Each other usage has rules of its own, and these views meet them all.
        let usage = case.usage() | case.stencil_usage().unwrap_or_default();
        let is_special = !(usage - PLAIN - IDLE).is_empty() || flags.has(Flags::SUBSAMPLED);
        let is_simple = [ViewType::D2, ViewType::D2_ARRAY].contains(&self.view_type)
            && [levels, layers] == [1, 1];
        let has_layers = layers == 1 || device.block_views_have_layers;
        let fits_restriction = match self.restriction {
            None => true,
            Some(Restriction::Slices) => {
                device.has(Feature::imageSlicedViewOf3D)
                    && self.view_type == ViewType::D3
                    && levels == 1
            }
            Some(Restriction::MinLod) => device.has(Feature::minLod),
        };
        Some(
            fits_type
                && fits_restriction
                && (!is_special || is_simple)
                && (!self.is_of_slices(case) || levels == 1)
                && (!self.is_of_blocks(case) || levels == 1 && has_layers),
        )
    }

    fn has_valid_format(&self, case: &Case, facts: &dyn Facts) -> bool {
        let (device, flags, aspects) = (facts.profile(), case.flags(), self.range.aspects);
        let (own, other) = (case.format.info(), self.format.info());
        let is_plane = own.is_multi_planar() && aspects != Aspects::COLOR;
        let has_aspects = match () {
            () if is_plane => own.aspects().bits().any(|it| it == aspects),
            () if own.is_depth_stencil() => !aspects.is_empty() && own.aspects().has(aspects),
            () => aspects == Aspects::COLOR,
        };
        let is_compatible = match () {
            () if is_plane => case.aspect_format(aspects).0.is_compatible(other),
            () if self.is_of_blocks(case) => {
                flags.has(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE) && own.has_block_view(other)
            }
            () => own.is_compatible(other) && !own.is_multi_planar(),
        };
        let may_differ = flags.has(Flags::MUTABLE_FORMAT)
            && is_compatible
            && !device.subset_lacks(Feature::imageViewFormatReinterpretation)
            // A subsampled format limits the image's extent (04714).
            && (!other.is_ycbcr() || own.is_ycbcr());
        let is_rate =
            case.usage().any(Usage::FRAGMENT_SHADING_RATE_ATTACHMENT | Usage::INVOCATION_MASK);
        has_aspects
            && device.knows(self.format)
            && (self.format == case.format && !is_plane || may_differ)
            && (case.view_formats().count() == 0 || case.view_formats().any(|it| it == self.format))
            && (!is_rate || self.format == Format::R8_UINT)
            && !(flags.has(Flags::ALIAS_SINGLE_LAYER_DESCRIPTOR) && other.is_multi_planar())
            && !(case.usage().has(Usage::FRAGMENT_DENSITY_MAP) && flags.any(Flags::SPARSE))
    }
}

impl ValidView {
    /// `modifier` is the one that the driver chose for the image.
    pub fn new(view: View, case: &Valid, modifier: Option<u64>, facts: &dyn Facts) -> Option<Self> {
        (view.has_valid_format(case, facts) && view.has_valid_shape(case, facts)?).then_some(())?;
        let (device, stencil) = (facts.profile(), case.stencil_usage().unwrap_or(case.usage()));
        let inherited = match view.range.aspects {
            Aspects::STENCIL => stencil,
            aspects if aspects.has(Aspects::STENCIL) => stencil & case.usage(),
            _ => case.usage(),
        };
        let features = features(case, view.format, modifier, facts);
        let served = inherited & ((PLAIN | PICTURES) - Usage::ruled_out_by(features));
        let is_narrowed = served != inherited - IDLE;
        let can_narrow = device.extensions.provide(Extension::KHR_maintenance2);
        let is_served = !served.is_empty() && case.usage().any(PLAIN | PICTURES);
        (is_served && (!is_narrowed || can_narrow)).then_some(())?;

        let mut is_cosited = None;
        if served.has(Usage::SAMPLED) && device.needs_conversion(view.format) {
            let locations =
                FormatFeatures::COSITED_CHROMA_SAMPLES | FormatFeatures::MIDPOINT_CHROMA_SAMPLES;
            (device.has(Feature::samplerYcbcrConversion) && features.any(locations))
                .then_some(())?;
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

    /// For a VkImageViewUsageCreateInfo, where the format cannot serve all that it would inherit.
    pub fn usage(&self) -> Option<Usage> {
        self.is_narrowed.then_some(self.served)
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
        self.usage().iter().try_for_each(|usage| write!(f, ", usage {usage}"))?;
        self.is_cosited.iter().try_for_each(|_| write!(f, ", with a conversion"))
    }
}
