//! One type per enum and mask. Each holds a raw integer, so that bad values can be expressed.

use std::fmt;
use std::ops::{BitAnd, BitAndAssign, BitOr, BitOrAssign, Sub, SubAssign};

pub use super::enumeration::bits;
use super::{Enumeration, enums};

/// Declares a type around a raw integer. `$short` is the method of [`Enumeration`] that displays
/// it.
macro_rules! named {
    ($name:ident($raw:ty) = $table:ident, $short:ident) => {
        #[doc = concat!("A value of [`enums::", stringify!($table), "`].")]
        #[derive(
            Clone,
            Copy,
            Default,
            PartialEq,
            Eq,
            PartialOrd,
            Ord,
            Hash,
            serde::Serialize,
            serde::Deserialize,
        )]
        pub struct $name(pub $raw);

        impl $name {
            pub const NAMES: &'static Enumeration = &enums::$table;
        }

        impl From<$name> for u64 {
            fn from(value: $name) -> u64 {
                value.0.into()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&Self::NAMES.$short(u64::from(*self)))
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }
    };
}

macro_rules! enums {
    ($($name:ident = $table:ident,)*) => { $(named!($name(u32) = $table, short);)* };
}

macro_rules! masks {
    ($($name:ident = $table:ident,)*) => { $(
        named!($name(u64) = $table, short_mask);

        #[allow(dead_code, reason = "no mask needs every operation")]
        impl $name {
            pub const EMPTY: Self = Self(0);

            /// The union of `masks`, for constants.
            pub const fn of(masks: &[Self]) -> Self {
                match masks {
                    [] => Self(0),
                    [first, rest @ ..] => Self(first.0 | Self::of(rest).0),
                }
            }

            pub fn is_empty(self) -> bool {
                self.0 == 0
            }

            /// Whether all of `other` is set.
            pub fn has(self, other: Self) -> bool {
                self.0 & other.0 == other.0
            }

            /// Whether any of `other` is set.
            pub fn any(self, other: Self) -> bool {
                self.0 & other.0 != 0
            }

            pub fn bits(self) -> impl Iterator<Item = Self> + Clone {
                bits(self.0).map(Self)
            }

            /// The mask without the bits that the registry does not define, which a driver may set
            /// freely.
            pub fn defined(self) -> Self {
                const DEFINED: u64 = $name::NAMES.all_bits();
                Self(self.0 & DEFINED)
            }
        }

        operator!($name, BitOr::bitor, BitOrAssign::bitor_assign, |a, b| a | b);
        operator!($name, BitAnd::bitand, BitAndAssign::bitand_assign, |a, b| a & b);
        operator!($name, Sub::sub, SubAssign::sub_assign, |a, b| a & !b);
    )* };
}

macro_rules! operator {
    ($name:ident, $op:ident::$method:ident, $assign:ident::$assigner:ident, |$a:ident, $b:ident| $result:expr) => {
        impl $op for $name {
            type Output = Self;
            #[allow(clippy::suspicious_arithmetic_impl, reason = "subtraction is set difference")]
            fn $method(self, other: Self) -> Self {
                let ($a, $b) = (self.0, other.0);
                Self($result)
            }
        }

        impl $assign for $name {
            fn $assigner(&mut self, other: Self) {
                *self = self.$method(other);
            }
        }
    };
}

enums! {
    Format = FORMAT,
    ImageType = IMAGE_TYPE,
    Tiling = IMAGE_TILING,
    Sharing = SHARING_MODE,
    Layout = IMAGE_LAYOUT,
    ViewType = IMAGE_VIEW_TYPE,
    TilingControl = IMAGE_TILING_CONTROL_EXT,
    Status = RESULT,
    SType = STRUCTURE_TYPE,
}

masks! {
    Usage = IMAGE_USAGE_FLAGS,
    Flags = IMAGE_CREATE_FLAGS,
    FormatFeatures = FORMAT_FEATURE_FLAGS2,
    Aspects = IMAGE_ASPECT_FLAGS,
    HandleTypes = EXTERNAL_MEMORY_HANDLE_TYPE_FLAGS,
    ExternalFeatures = EXTERNAL_MEMORY_FEATURE_FLAGS,
    Compression = IMAGE_COMPRESSION_FLAGS_EXT,
    SparseFlags = SPARSE_IMAGE_FORMAT_FLAGS,
    MemoryProperties = MEMORY_PROPERTY_FLAGS,
    QueueFlags = QUEUE_FLAGS,
    Codec = VIDEO_CODEC_OPERATION_FLAGS_KHR,
}

/// DRM_FORMAT_MOD_LINEAR.
pub const MODIFIER_LINEAR: u64 = 0;
/// DRM_FORMAT_MOD_INVALID.
pub const MODIFIER_INVALID: u64 = (1 << 56) - 1;
/// The two VkExportMetalObjectTypeFlagBitsEXT that an image can be: texture and IOSurface.
pub const METAL_IMAGE_OBJECTS: [u64; 2] = [0x8, 0x10];

impl Usage {
    /// The eight usages of Vulkan 1.0.
    pub const CORE: Self = Self(0xff);
    /// All that a transient stencil aspect may be used as.
    pub const TRANSIENT_STENCIL: Self = Self::of(&[
        Self::TRANSIENT_ATTACHMENT,
        Self::DEPTH_STENCIL_ATTACHMENT,
        Self::INPUT_ATTACHMENT,
    ]);
    pub const TRANSFER: Self = Self::of(&[Self::TRANSFER_SRC, Self::TRANSFER_DST]);
    pub const ATTACHMENT: Self =
        Self::of(&[Self::COLOR_ATTACHMENT, Self::DEPTH_STENCIL_ATTACHMENT, Self::INPUT_ATTACHMENT]);
    pub const VIDEO_DECODE: Self =
        Self::of(&[Self::VIDEO_DECODE_SRC, Self::VIDEO_DECODE_DST, Self::VIDEO_DECODE_DPB]);
    pub const VIDEO_ENCODE: Self =
        Self::of(&[Self::VIDEO_ENCODE_SRC, Self::VIDEO_ENCODE_DST, Self::VIDEO_ENCODE_DPB]);
    pub const QUANTIZATION_MAP: Self =
        Self::of(&[Self::VIDEO_ENCODE_QUANTIZATION_DELTA_MAP, Self::VIDEO_ENCODE_EMPHASIS_MAP]);
    pub const VIDEO: Self =
        Self::of(&[Self::VIDEO_DECODE, Self::VIDEO_ENCODE, Self::QUANTIZATION_MAP]);

    /// "Format Feature Dependent Usage Flags": each usage, with the format features that allow it.
    /// Any one of those is enough.
    pub const NEEDS_FEATURE: [(Self, FormatFeatures); 13] = {
        use FormatFeatures as F;
        const COLOR: F = F::of(&[F::COLOR_ATTACHMENT, F::LINEAR_COLOR_ATTACHMENT]);
        [
            (Self::SAMPLED, F::SAMPLED_IMAGE),
            (Self::STORAGE, F::STORAGE_IMAGE),
            (Self::COLOR_ATTACHMENT, COLOR),
            (Self::DEPTH_STENCIL_ATTACHMENT, F::DEPTH_STENCIL_ATTACHMENT),
            (Self::INPUT_ATTACHMENT, F::of(&[COLOR, F::DEPTH_STENCIL_ATTACHMENT])),
            (Self::FRAGMENT_SHADING_RATE_ATTACHMENT, F::FRAGMENT_SHADING_RATE_ATTACHMENT),
            (Self::VIDEO_DECODE_DST, F::VIDEO_DECODE_OUTPUT),
            (Self::VIDEO_DECODE_DPB, F::VIDEO_DECODE_DPB),
            (Self::VIDEO_ENCODE_SRC, F::VIDEO_ENCODE_INPUT),
            (Self::VIDEO_ENCODE_DPB, F::VIDEO_ENCODE_DPB),
            (Self::VIDEO_ENCODE_QUANTIZATION_DELTA_MAP, F::VIDEO_ENCODE_QUANTIZATION_DELTA_MAP),
            (Self::VIDEO_ENCODE_EMPHASIS_MAP, F::VIDEO_ENCODE_EMPHASIS_MAP),
            (Self::TENSOR_ALIASING, F::TENSOR_IMAGE_ALIASING),
        ]
    };

    /// The usages that these format features rule out.
    pub fn ruled_out_by(features: FormatFeatures) -> Self {
        let mut ruled_out = Self::EMPTY;
        for &(usage, needed) in &Self::NEEDS_FEATURE {
            if !features.any(needed) {
                ruled_out |= usage;
            }
        }
        ruled_out
    }
}

impl FormatFeatures {
    /// The bits that the 32-bit masks can hold.
    pub const NARROW: Self = Self(0x7fff_ffff);

    /// Whether some image usage depends on one of these features. Other features, such as linear
    /// filtering, only add to a usage that is already allowed.
    pub fn serve_a_usage(self) -> bool {
        // These features allow a usage too, but `Usage::NEEDS_FEATURE` does not list them.
        let unlisted = Self::TRANSFER_SRC
            | Self::TRANSFER_DST
            | Self::HOST_IMAGE_TRANSFER
            | Self::FRAGMENT_DENSITY_MAP
            | Self::WEIGHT_IMAGE
            | Self::BLOCK_MATCHING;
        self.any(unlisted) || Usage::NEEDS_FEATURE.iter().any(|(_, needed)| self.any(*needed))
    }
}

impl Status {
    pub fn is_out_of_memory(self) -> bool {
        matches!(self, Self::ERROR_OUT_OF_HOST_MEMORY | Self::ERROR_OUT_OF_DEVICE_MEMORY)
    }
}

impl HandleTypes {
    /// The types that stand for a whole image of another API, whose required size means nothing.
    pub const WITHOUT_SIZE: Self = Self::of(&[
        Self::D3D11_TEXTURE,
        Self::D3D11_TEXTURE_KMT,
        Self::D3D12_RESOURCE,
        Self::MTLTEXTURE,
    ]);
    /// The types whose memory vkimage can export and import on this system.
    pub const SHARED_HERE: Self =
        if cfg!(unix) { Self::of(&[Self::OPAQUE_FD, Self::DMA_BUF]) } else { Self::EMPTY };
    /// The types that import host memory, and that cannot be exported.
    pub const OF_HOST: Self = Self::of(&[Self::HOST_ALLOCATION, Self::HOST_MAPPED_FOREIGN_MEMORY]);
}

impl Flags {
    pub const SPARSE: Self =
        Self::of(&[Self::SPARSE_BINDING, Self::SPARSE_RESIDENCY, Self::SPARSE_ALIASED]);
}

impl Codec {
    /// Decode operations have the low 16 bits, and encode operations the bits above those.
    pub const DECODE: Self = Self(0xffff);
    pub const ENCODE: Self = Self(0x7fff_0000);

    /// The struct that a profile of this operation has to chain.
    pub fn profile_struct(self) -> Option<SType> {
        Some(match self {
            Self::DECODE_H264 => SType::VIDEO_DECODE_H264_PROFILE,
            Self::DECODE_H265 => SType::VIDEO_DECODE_H265_PROFILE,
            Self::DECODE_AV1 => SType::VIDEO_DECODE_AV1_PROFILE,
            Self::DECODE_VP9 => SType::VIDEO_DECODE_VP9_PROFILE,
            Self::ENCODE_H264 => SType::VIDEO_ENCODE_H264_PROFILE,
            Self::ENCODE_H265 => SType::VIDEO_ENCODE_H265_PROFILE,
            Self::ENCODE_AV1 => SType::VIDEO_ENCODE_AV1_PROFILE,
            _ => return None,
        })
    }
}

impl Aspects {
    pub fn plane(index: usize) -> Self {
        Self(Self::PLANE_0.0 << index)
    }

    pub fn memory_plane(index: usize) -> Self {
        Self(Self::MEMORY_PLANE_0.0 << index)
    }
}

impl ImageType {
    pub const ALL: [Self; 3] = [Self::D2, Self::D1, Self::D3];

    /// How many of width, height and depth can exceed 1.
    pub fn axes(self) -> usize {
        (self.0 as usize).min(2) + 1
    }
}
