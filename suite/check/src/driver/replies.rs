//! What the driver's calls return, as plain data that can be compared and printed.

use std::fmt;

use ash::vk;

use crate::oracle::{Answer, Limits, VideoFormat};
use crate::registry::{Aspects, Compression, FormatFeatures, SparseFlags, Status};

/// The three masks of VkFormatProperties or VkFormatProperties3, without undefined bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Masks {
    pub linear: FormatFeatures,
    pub optimal: FormatFeatures,
    pub buffer: FormatFeatures,
}

impl Masks {
    /// Each mask with the name of its member.
    pub fn named(&self) -> [(&'static str, FormatFeatures); 3] {
        [
            ("linearTilingFeatures", self.linear),
            ("optimalTilingFeatures", self.optimal),
            ("bufferFeatures", self.buffer),
        ]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FormatReply {
    pub narrow: Masks,
    /// From VkFormatProperties3.
    pub wide: Option<Masks>,
}

impl FormatReply {
    pub fn widest(&self) -> Masks {
        self.wide.unwrap_or(self.narrow)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct QueryReply {
    pub answer: Answer,
    /// `combinedImageSamplerDescriptorCount`. This and the following are the extras.
    pub descriptors: Option<u32>,
    pub host_copy: Option<HostCopyPerformance>,
    pub compression: Option<Compressed>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HostCopyPerformance {
    pub optimal_access: bool,
    pub identical_layout: bool,
}

/// VkImageCompressionPropertiesEXT.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Compressed {
    pub mode: Compression,
    pub rates: u32,
}

/// VkMemoryRequirements, and VkMemoryDedicatedRequirements where the call can return it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Memory {
    pub size: u64,
    pub alignment: u64,
    pub types: u32,
    pub dedicated: Option<Dedicated>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dedicated {
    pub prefers: bool,
    pub requires: bool,
}

/// VkSparseImageFormatProperties.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SparseFormat {
    pub aspects: Aspects,
    pub granularity: [u32; 3],
    pub flags: SparseFlags,
}

/// VkSparseImageMemoryRequirements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SparseMemory {
    pub format: SparseFormat,
    pub tail_first_level: u32,
    pub tail_size: u64,
    pub tail_offset: u64,
    pub tail_stride: u64,
}

/// vkGetImageDrmFormatModifierPropertiesEXT.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ChosenModifier(pub u64);

/// VkSubresourceHostMemcpySize.
#[derive(Clone, Copy, Debug)]
pub struct MemcpySize(pub u64);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VideoFormats(pub Vec<VideoFormat>);

/// What the allocation callbacks saw from vkCreateImage to vkDestroyImage.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Audit {
    pub status: Status,
    pub allocations: u32,
    pub refused: bool,
    /// The first rule of the callbacks that the driver broke.
    pub misuse: Option<&'static str>,
    /// The OBJECT-scope allocations that were never freed.
    pub leaks: u32,
}

pub(super) fn status(result: vk::Result) -> Status {
    Status(result.as_raw() as u32)
}

pub(super) fn features(raw: impl Into<u64>) -> FormatFeatures {
    FormatFeatures(raw.into()).defined()
}

impl From<vk::ImageCompressionPropertiesEXT<'_>> for Compressed {
    fn from(raw: vk::ImageCompressionPropertiesEXT<'_>) -> Self {
        let mode = Compression(raw.image_compression_flags.as_raw().into()).defined();
        Self { mode, rates: raw.image_compression_fixed_rate_flags.as_raw() & 0xff_ffff }
    }
}

impl From<vk::SparseImageFormatProperties> for SparseFormat {
    fn from(raw: vk::SparseImageFormatProperties) -> Self {
        let vk::Extent3D { width, height, depth } = raw.image_granularity;
        Self {
            aspects: Aspects(raw.aspect_mask.as_raw().into()).defined(),
            granularity: [width, height, depth],
            flags: SparseFlags(raw.flags.as_raw().into()).defined(),
        }
    }
}

impl From<vk::SparseImageMemoryRequirements> for SparseMemory {
    fn from(raw: vk::SparseImageMemoryRequirements) -> Self {
        Self {
            format: raw.format_properties.into(),
            tail_first_level: raw.image_mip_tail_first_lod,
            tail_size: raw.image_mip_tail_size,
            tail_offset: raw.image_mip_tail_offset,
            tail_stride: raw.image_mip_tail_stride,
        }
    }
}

macro_rules! display {
    ($($name:ty => |$it:ident, $f:ident| $body:expr;)*) => { $(
        impl fmt::Display for $name {
            fn fmt(&self, $f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let $it = self;
                $body
            }
        }
    )* };
}

fn maybe(f: &mut fmt::Formatter<'_>, part: Option<impl fmt::Display>) -> fmt::Result {
    part.map_or(Ok(()), |part| write!(f, ", {part}"))
}

display! {
    Masks => |it, f| {
        write!(f, "linear {:#x}, optimal {:#x}, buffer {:#x}", it.linear.0, it.optimal.0, it.buffer.0)
    };
    FormatReply => |it, f| {
        write!(f, "{}", it.narrow)?;
        it.wide.map_or(Ok(()), |wide| write!(f, "; in 64 bits {wide}"))
    };
    QueryReply => |it, f| {
        let Answer { status, limits, external_features, compatible_handles } = it.answer;
        write!(f, "{status}")?;
        maybe(f, (it.answer.is_supported() || limits != Limits::default()).then_some(limits))?;
        let external = format!("external {external_features}, compatible {compatible_handles}");
        maybe(f, (external_features.0 | compatible_handles.0 != 0).then_some(external))?;
        maybe(f, it.descriptors.map(|count| format!("{count} descriptors")))?;
        maybe(f, it.host_copy)?;
        maybe(f, it.compression)
    };
    HostCopyPerformance => |it, f| {
        write!(f, "optimalDeviceAccess {}, identicalMemoryLayout {}", it.optimal_access, it.identical_layout)
    };
    Compressed => |it, f| write!(f, "compression {}, fixed rates {:#x}", it.mode, it.rates);
    Memory => |it, f| {
        write!(f, "size {}, alignment {}, memoryTypeBits {:#x}", it.size, it.alignment, it.types)?;
        maybe(f, it.dedicated.filter(|it| it.prefers).map(|_| "prefers dedicated"))?;
        maybe(f, it.dedicated.filter(|it| it.requires).map(|_| "requires dedicated"))
    };
    SparseFormat => |it, f| {
        let [width, height, depth] = it.granularity;
        write!(f, "{} in blocks of {width}x{height}x{depth}, flags {}", it.aspects, it.flags)
    };
    SparseMemory => |it, f| {
        write!(f, "{}, tail from level {}", it.format, it.tail_first_level)?;
        write!(f, " (size {}, offset {}, stride {})", it.tail_size, it.tail_offset, it.tail_stride)
    };
    MemcpySize => |it, f| write!(f, "MEMCPY size {}", it.0);
    ChosenModifier => |it, f| write!(f, "modifier {:#x}", it.0);
    VideoFormats => |it, f| {
        let entry = |it: &VideoFormat| format!("{} {} {} usage={}", it.format, it.image_type, it.tiling, it.usage);
        write!(f, "[{}]", it.0.iter().map(entry).collect::<Vec<_>>().join("; "))
    };
    Audit => |it, f| {
        write!(f, "{}, {} allocations, {} not freed", it.status, it.allocations, it.leaks)?;
        maybe(f, it.misuse)
    };
}
