//! What the oracle may know about a device.
//!
//! [`Facts`] is its only way to the device, so the same rules judge a case on a real device, on a
//! saved one and on a made-up one.

use std::fmt;

use ash::vk;

use super::{Askable, Question};
use crate::case::Struct;
use crate::registry::{
    Extension, Extensions, ExternalFeatures, Feature, Features, Flags, Format, FormatFeatures,
    HandleTypes, ImageType, Layout, MemoryProperties, QueueFlags, Status, Tiling, Usage,
};

/// The bits of VkSampleCountFlags, for 1 to 64 samples.
const ALL_SAMPLE_COUNTS: u32 = 0x7f;

/// A real or a described device. `None` means that the fact cannot be had, which leaves the rules
/// that need it undecided.
pub trait Facts {
    fn profile(&self) -> &Profile;

    /// vkGetPhysicalDeviceFormatProperties2.
    fn format(&self, format: Format) -> Option<&FormatSupport>;

    /// Whether [`Facts::format`] lists the DRM format modifiers of each format.
    fn knows_modifiers(&self) -> bool {
        true
    }

    /// The features that [`Facts::format`] leaves out, and that the format may have all the same.
    fn unknown_features(&self, _: Format, _: Tiling) -> FormatFeatures {
        FormatFeatures::EMPTY
    }

    /// Whether [`Profile::capture_data_size`] is the device's.
    fn knows_capture_data_size(&self) -> bool {
        true
    }

    /// vkGetPhysicalDeviceImageFormatProperties2.
    fn answer(&self, question: Question<'_>) -> Option<Answer>;

    /// Whether vkGetPhysicalDeviceSparseImageFormatProperties has an entry for a case that has no
    /// flags and no chain.
    fn has_sparse_blocks(&self, case: Askable<'_>) -> Option<bool>;

    /// The `compatibleHandleTypes` of vkGetPhysicalDeviceExternalImageFormatPropertiesNV, or zero
    /// if it refuses.
    fn compatible_nv(&self, case: Askable<'_>, handle_type: u64) -> Option<u64>;

    /// vkGetPhysicalDeviceVideoFormatPropertiesKHR for the case's profiles and usage.
    fn video_formats(&self, case: Askable<'_>) -> Option<Vec<VideoFormat>>;

    /// vkGetPhysicalDeviceVideoCapabilitiesKHR for a well-formed profile.
    fn video_support(&self, profile: &Struct) -> Option<VideoSupport>;
}

/// What is enabled on a device, and its fixed properties.
#[derive(Clone, Debug, Default)]
pub struct Profile {
    pub extensions: Extensions,
    pub features: Features,
    /// The enabled features, and also the supported ones that cannot be enabled together with them.
    /// The physical device's queries answer for all of these.
    pub supported: Features,
    /// `conformanceVersion` without its patch, or zeros.
    pub conformance: [u8; 3],
    pub limits: vk::PhysicalDeviceLimits,
    pub sparse: vk::PhysicalDeviceSparseProperties,
    pub queue_families: Vec<QueueFlags>,
    /// By queue family, its `minImageTransferGranularity`.
    pub transfer_granularities: Vec<[u32; 3]>,
    pub memory_types: Vec<MemoryProperties>,
    /// Whether the logical device spans several physical ones.
    pub is_group: bool,
    /// `minFragmentDensityTexelSize`.
    pub min_density_texel: [u32; 2],
    /// `extendedSparseAddressSpaceSize`.
    pub extended_sparse_size: u64,
    /// `extendedSparseImageUsageFlags`.
    pub extended_sparse_usage: Usage,
    /// `image2DViewOf3DSparse`.
    pub view_2d_of_sparse_3d: bool,
    /// `supportedImageAlignmentMask`.
    pub image_alignment_mask: u32,
    /// `imageCaptureReplayOpaqueDataSize`.
    pub capture_data_size: u64,
    /// `framebufferIntegerColorSampleCounts`, which came with Vulkan 1.2.
    pub integer_attachment_samples: Option<u32>,
    pub filter_minmax: bool,
    pub max_ycbcr_descriptors: Option<u32>,
    /// `blockTexelViewCompatibleMultipleLayers`.
    pub block_views_have_layers: bool,
    pub host_copy: Option<HostCopy>,
}

/// From VkPhysicalDeviceHostImageCopyProperties.
#[derive(Clone, Debug, Default)]
pub struct HostCopy {
    pub identical_memory_types: bool,
    pub source_layouts: Vec<Layout>,
    pub destination_layouts: Vec<Layout>,
}

impl Profile {
    pub fn has(&self, feature: Feature) -> bool {
        self.features.has(feature)
    }

    pub fn offers(&self, extension: Extension) -> bool {
        self.extensions.has(extension)
    }

    /// Whether the format's value is one that this device knows.
    pub fn knows(&self, format: Format) -> bool {
        format == Format::UNDEFINED || self.extensions.meet(format.info().needs)
    }

    /// Whether this is a portability implementation that lacks the feature.
    pub fn subset_lacks(&self, feature: Feature) -> bool {
        self.offers(Extension::KHR_portability_subset) && !self.has(feature)
    }

    /// Whether the format needs a sampler Y'CbCr conversion on this device.
    pub fn needs_conversion(&self, format: Format) -> bool {
        format.info().is_ycbcr()
            && !(format == Format::R10X6G10X6B10X6A10X6_UNORM_4PACK16
                && self.has(Feature::formatRgba10x6WithoutYCbCrSampler))
    }

    /// The largest fragment density map.
    pub fn max_density_map(&self) -> [u32; 2] {
        let framebuffer = [self.limits.max_framebuffer_width, self.limits.max_framebuffer_height];
        [0, 1].map(|axis| framebuffer[axis].div_ceil(self.min_density_texel[axis].max(1)))
    }

    /// The feature that sparse residency needs at this sample count, beyond the one for 2D.
    pub fn residency_feature(samples: u32) -> Option<Feature> {
        match samples {
            2 => Some(Feature::sparseResidency2Samples),
            4 => Some(Feature::sparseResidency4Samples),
            8 => Some(Feature::sparseResidency8Samples),
            16 => Some(Feature::sparseResidency16Samples),
            _ => None,
        }
    }

    /// The sample counts that no missing feature bars from sparse residency.
    pub fn residency_samples(&self) -> u32 {
        let is_allowed = |count: &u32| match Self::residency_feature(*count) {
            Some(feature) => self.has(feature),
            None => true,
        };
        [1, 2, 4, 8, 16, 32, 64].into_iter().filter(is_allowed).sum()
    }

    /// The memory types that have all these properties, as a mask.
    #[inline]
    pub fn types_with(&self, properties: MemoryProperties) -> u32 {
        let mut mask = 0;
        for (index, memory_type) in self.memory_types.iter().enumerate() {
            if memory_type.has(properties) {
                mask |= 1 << index;
            }
        }
        mask
    }
}

/// The features of one format, in 64 bits where the device reports them so.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FormatSupport {
    pub linear: FormatFeatures,
    pub optimal: FormatFeatures,
    pub buffer: FormatFeatures,
    pub modifiers: Vec<Modifier>,
}

/// A DRM format modifier that a format has, with its count of memory planes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Modifier {
    pub value: u64,
    pub planes: u32,
    pub features: FormatFeatures,
}

impl FormatSupport {
    pub fn modifier(&self, value: u64) -> Option<&Modifier> {
        self.modifiers.iter().find(|modifier| modifier.value == value)
    }

    /// The features under a tiling. Under DRM tiling, those that all the modifiers share.
    pub fn features(&self, tiling: Tiling, modifiers: impl Iterator<Item = u64>) -> FormatFeatures {
        match tiling {
            Tiling::LINEAR => self.linear,
            Tiling::OPTIMAL => self.optimal,
            _ => {
                let listed = modifiers.filter_map(|value| self.modifier(value));
                listed.map(|it| it.features).reduce(|a, b| a & b).unwrap_or_default()
            }
        }
    }

    /// Whether no tiling has a feature that any usage needs.
    pub fn is_featureless(&self) -> bool {
        !(self.linear | self.optimal).serve_a_usage() && self.modifiers.is_empty()
    }
}

/// VkImageFormatProperties.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Limits {
    pub extent: [u32; 3],
    pub mip_levels: u32,
    pub array_layers: u32,
    pub sample_counts: u32,
    pub resource_size: u64,
}

/// The result of one image format query. After an error, the specification defines only that
/// `limits` is zeroed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Answer {
    pub status: Status,
    pub limits: Limits,
    pub external_features: ExternalFeatures,
    pub compatible_handles: HandleTypes,
}

impl Answer {
    pub fn is_supported(&self) -> bool {
        self.status == Status::SUCCESS
    }
}

/// VkVideoFormatPropertiesKHR.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VideoFormat {
    pub format: Format,
    pub flags: Flags,
    pub image_type: ImageType,
    pub tiling: Tiling,
    pub usage: Usage,
}

/// What a device can do with one video profile.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct VideoSupport {
    pub supported: bool,
    /// The kinds of quantization map that the encoder takes.
    pub maps: Usage,
    pub max_map_extent: [u32; 2],
}

impl From<vk::ImageFormatProperties> for Limits {
    fn from(raw: vk::ImageFormatProperties) -> Self {
        Self {
            extent: [raw.max_extent.width, raw.max_extent.height, raw.max_extent.depth],
            mip_levels: raw.max_mip_levels,
            array_layers: raw.max_array_layers,
            sample_counts: raw.sample_counts.as_raw() & ALL_SAMPLE_COUNTS,
            resource_size: raw.max_resource_size,
        }
    }
}

impl fmt::Display for Modifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:#x} with {} planes and features {:#x}",
            self.value, self.planes, self.features.0
        )
    }
}

impl fmt::Display for Limits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [width, height, depth] = self.extent;
        write!(f, "maxExtent {width}x{height}x{depth}, maxMipLevels {}", self.mip_levels)?;
        write!(
            f,
            ", maxArrayLayers {}, sampleCounts {:#x}",
            self.array_layers, self.sample_counts
        )?;
        write!(f, ", maxResourceSize {}", self.resource_size)
    }
}
