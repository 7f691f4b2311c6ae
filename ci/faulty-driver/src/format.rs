//! The features and the DRM format modifiers of each format.
//!
//! All image features derive from [`capabilities`], so the tilings and the modifiers agree with
//! each other until a fault is planted.

use ash::vk::{self, Format as F, FormatFeatureFlags2 as Features, ImageTiling as Tiling};

use crate::config::{config, offers, planted, quirks};
use crate::fault::Fault;
use crate::registry::{Class, Format, Provider::*};

/// Combines flags in a constant, where `|` is not available.
macro_rules! flags {
    ($type:ty: $($flag:ident)|+) => { <$type>::from_raw($(<$type>::$flag.as_raw())|+) };
}
pub(crate) use flags;

pub const TRANSFER: Features = flags!(Features: TRANSFER_SRC | TRANSFER_DST);
pub const ATTACHMENT: Features = flags!(Features: COLOR_ATTACHMENT | DEPTH_STENCIL_ATTACHMENT);
const WITHOUT_FORMAT: Features =
    flags!(Features: STORAGE_READ_WITHOUT_FORMAT | STORAGE_WRITE_WITHOUT_FORMAT);
const VIDEO: Features = flags!(Features: VIDEO_DECODE_OUTPUT_KHR | VIDEO_DECODE_DPB_KHR);
/// VK_FORMAT_FEATURE_2_COPY_IMAGE_INDIRECT_DST_BIT_KHR, which is newer than ash.
const INDIRECT_DST: Features = Features::from_raw(1 << 59);
/// A bit from a newer header than the application has.
const FUTURE: Features = Features::from_raw(1 << 62);

/// The enum values of the first 700 extensions. Each extension has a block of 1000.
const EXTENSION_VALUES: std::ops::Range<i32> = 1_000_000_000..1_000_700_000;

/// The only format that the device can decode video to.
pub const VIDEO_FORMAT: F = F::G8_B8R8_2PLANE_420_UNORM;

/// `flags` if `condition` holds, and otherwise no flags.
pub fn when<T: Default>(condition: bool, flags: T) -> T {
    if condition { flags } else { T::default() }
}

/// The part of a mask that VkFormatFeatureFlags can hold.
pub fn narrow(features: Features) -> vk::FormatFeatureFlags {
    vk::FormatFeatureFlags::from_raw(features.as_raw() as u32 & 0x7fff_ffff)
}

/// Whether the value lies outside every range of VkFormat.
pub fn is_unknown(id: F) -> bool {
    let is_core = (F::UNDEFINED..=F::ASTC_12X12_SRGB_BLOCK).contains(&id);
    !is_core && !EXTENSION_VALUES.contains(&id.as_raw())
}

/// The format, if the device offers it.
pub fn offered(id: F) -> Option<&'static Format> {
    if planted(Fault::AnyEnumQueryable) && is_unknown(id) {
        return Format::find(F::R8G8B8A8_UNORM);
    }
    Format::find(id).filter(|format| config().offered.meets(format.needs))
}

/// Whether no image can have this format.
pub fn is_featureless(id: F) -> bool {
    offered(id).is_none_or(|format| capabilities(format).is_empty())
}

fn is_storage(format: &Format) -> bool {
    format.spirv || format.id == F::B8G8R8A8_UNORM && offers(VERSION_1_3)
}

fn is_atomic(format: &Format) -> bool {
    matches!(format.id, F::R32_UINT | F::R32_SINT)
}

/// What the imagined hardware can do with optimal tiling.
fn capabilities(format: &Format) -> Features {
    let filter = Features::SAMPLED_IMAGE_FILTER_LINEAR;
    let minmax = when(offers(VERSION_1_2), Features::SAMPLED_IMAGE_FILTER_MINMAX);
    let of_class = match format.class {
        Class::VertexOnly => return Features::empty(),
        Class::DepthStencil { depth_bits: 16, stencil: true } => return Features::empty(),
        Class::Color { integer } => {
            let renders = format.bytes.is_power_of_two() && format.id != F::E5B9G9R9_UFLOAT_PACK32;
            Features::BLIT_SRC
                | when(!integer, filter | minmax)
                | when(renders, Features::COLOR_ATTACHMENT | Features::BLIT_DST)
                | when(renders && !integer, Features::COLOR_ATTACHMENT_BLEND)
                | when(is_storage(format), Features::STORAGE_IMAGE | WITHOUT_FORMAT)
                | when(is_atomic(format), Features::STORAGE_IMAGE_ATOMIC)
        }
        Class::Compressed => Features::BLIT_SRC | filter,
        Class::DepthStencil { depth_bits, .. } => {
            Features::BLIT_SRC
                | Features::DEPTH_STENCIL_ATTACHMENT
                | when(depth_bits > 0, filter | minmax | Features::SAMPLED_IMAGE_DEPTH_COMPARISON)
        }
        Class::Ycbcr { .. } => {
            filter
                | Features::MIDPOINT_CHROMA_SAMPLES
                | Features::COSITED_CHROMA_SAMPLES
                | Features::SAMPLED_IMAGE_YCBCR_CONVERSION_LINEAR_FILTER
                | when(!format.planes.is_empty(), Features::DISJOINT)
                | when(format.id == VIDEO_FORMAT && offers(KHR_video_decode_queue), VIDEO)
        }
    };
    of_class
        | Features::SAMPLED_IMAGE
        | when(offers(VERSION_1_1), TRANSFER)
        | when(offers(VERSION_1_4), Features::HOST_IMAGE_TRANSFER_EXT)
        | when(quirks(), FUTURE)
}

pub fn features(format: &Format, tiling: Tiling) -> Features {
    if tiling == Tiling::OPTIMAL { optimal_features(format) } else { linear_features(format) }
}

fn linear_features(format: &Format) -> Features {
    if quirks() && offers(VERSION_1_1) {
        let kept = TRANSFER | Features::HOST_IMAGE_TRANSFER_EXT | Features::DISJOINT | FUTURE;
        return when(!format.is_depth_stencil(), capabilities(format) & kept);
    }
    capabilities(format) & !(Features::DEPTH_STENCIL_ATTACHMENT | VIDEO)
}

fn optimal_features(format: &Format) -> Features {
    let sound = capabilities(format);
    let lost = match format.id {
        F::R4G4B4A4_UNORM_PACK16 if planted(Fault::LostFeature) => Features::COLOR_ATTACHMENT_BLEND,
        F::B4G4R4A4_UNORM_PACK16 if planted(Fault::RequiredFormatFeatures) => {
            Features::SAMPLED_IMAGE_FILTER_LINEAR
        }
        F::EAC_R11_SNORM_BLOCK if planted(Fault::RequiredCompressed) => {
            Features::SAMPLED_IMAGE_FILTER_LINEAR
        }
        F::D24_UNORM_S8_UINT | F::D32_SFLOAT_S8_UINT if planted(Fault::RequiredDepth) => {
            Features::DEPTH_STENCIL_ATTACHMENT
        }
        F::G8_B8_R8_3PLANE_420_UNORM if planted(Fault::RequiredYcbcr) => {
            Features::COSITED_CHROMA_SAMPLES
        }
        F::R16_SFLOAT if planted(Fault::RequiredByFeature) => Features::SAMPLED_IMAGE_FILTER_MINMAX,
        F::X8_D24_UNORM_PACK32 if planted(Fault::FormatDepthCompare) => {
            Features::SAMPLED_IMAGE_DEPTH_COMPARISON
        }
        F::R16G16_SFLOAT if planted(Fault::FormatStorageWithoutFormat) => {
            Features::STORAGE_WRITE_WITHOUT_FORMAT
        }
        F::B8G8R8A8_UNORM
            if planted(Fault::FormatStorageUnnamed) || planted(Fault::OldConformance) =>
        {
            WITHOUT_FORMAT
        }
        F::R16G16_UNORM if planted(Fault::HostCopyFeature) => Features::HOST_IMAGE_TRANSFER_EXT,
        _ if planted(Fault::FormatMidpointUnsubsampled)
            && format.class == (Class::Ycbcr { subsampled: false }) =>
        {
            Features::MIDPOINT_CHROMA_SAMPLES
        }
        _ => Features::empty(),
    };
    let gained = match format.id {
        F::G8B8G8R8_422_UNORM if planted(Fault::FormatDisjointMultiplane) => Features::DISJOINT,
        F::G8_B8R8_2PLANE_422_UNORM if planted(Fault::FormatFeatureImplications) => {
            Features::SAMPLED_IMAGE_YCBCR_CONVERSION_CHROMA_RECONSTRUCTION_EXPLICIT
        }
        F::R8_UINT if offers(KHR_fragment_shading_rate) => {
            Features::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR
        }
        id if planted(Fault::RequiredIndirectCopy) && format.is_color() && id != F::R16_SNORM => {
            INDIRECT_DST
        }
        _ => Features::empty(),
    };
    sound & !lost | gained
}

pub fn buffer_features(format: &Format) -> Features {
    match format.class {
        Class::VertexOnly => Features::VERTEX_BUFFER,
        Class::Color { .. } => {
            // The required table has these as storage texel buffers, though not as storage images.
            let packed = (F::A8B8G8R8_UNORM_PACK32..=F::A8B8G8R8_SINT_PACK32).contains(&format.id);
            let storage = packed || is_storage(format);
            Features::VERTEX_BUFFER
                | Features::UNIFORM_TEXEL_BUFFER
                | when(storage, Features::STORAGE_TEXEL_BUFFER | WITHOUT_FORMAT)
                | when(is_atomic(format), Features::STORAGE_TEXEL_BUFFER_ATOMIC)
        }
        _ if planted(Fault::FormatNoBufferFeatures) && format.id == F::BC4_UNORM_BLOCK => {
            Features::UNIFORM_TEXEL_BUFFER
        }
        _ if planted(Fault::FormatWideBufferFeatures) && format.id == F::BC4_UNORM_BLOCK => {
            Features::STORAGE_WRITE_WITHOUT_FORMAT
        }
        _ => Features::empty(),
    }
}

/// The DRM format modifiers, worst first. The vendor code belongs to nobody.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u64)]
pub enum Modifier {
    Linear = 0,
    Tiled = 0x7f00_0000_0000_0001,
    /// Tiled, with a second memory plane for compression metadata.
    Metadata = 0x7f00_0000_0000_0002,
}

impl Modifier {
    const ALL: [Self; 3] = [Self::Linear, Self::Tiled, Self::Metadata];

    pub fn find(raw: u64) -> Option<Self> {
        Self::ALL.into_iter().find(|&modifier| modifier as u64 == raw)
    }

    pub fn listed_for(format: &Format) -> impl Iterator<Item = Self> {
        let is_listed_twice = planted(Fault::DrmListWellformed) && format.is_ycbcr();
        let duplicate = if is_listed_twice { Some(Self::Tiled) } else { None };
        let all = Self::ALL.into_iter().chain(duplicate);
        all.filter(|modifier| !modifier.features(format).is_empty())
    }

    /// Whether all planes of the format share one memory plane.
    pub fn merges_planes(self) -> bool {
        quirks() && self == Self::Tiled
    }

    pub fn plane_count(self, format: &Format) -> u32 {
        match self {
            Self::Metadata => 2,
            _ if self.merges_planes() => 1,
            _ => format.planes.len().max(1) as u32,
        }
    }

    /// The features are empty if the format does not have this modifier.
    pub fn features(self, format: &Format) -> Features {
        let tiled = capabilities(format) & !VIDEO & !when(self.merges_planes(), Features::DISJOINT);
        let storage = Features::STORAGE_IMAGE | Features::STORAGE_IMAGE_ATOMIC | WITHOUT_FORMAT;
        match self {
            Self::Linear if planted(Fault::DepthModifiers) && format.id == F::D16_UNORM => {
                linear_features(format)
            }
            _ if format.is_depth_stencil() => Features::empty(),
            Self::Linear if planted(Fault::DrmLinearMatches) => {
                linear_features(format) & !Features::BLIT_DST
            }
            Self::Linear => linear_features(format),
            // A fixed rate is lossy, so a copy could not read back what another had written.
            Self::Tiled if planted(Fault::FixedRateModifier) => {
                when(format.is_color(), tiled & !(TRANSFER | Features::HOST_IMAGE_TRANSFER_EXT))
            }
            Self::Tiled => when(format.is_color() || format.is_ycbcr(), tiled),
            Self::Metadata => when(tiled.contains(Features::COLOR_ATTACHMENT), tiled & !storage),
        }
    }
}
