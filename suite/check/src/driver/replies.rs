//! What the driver's calls return, as plain data that can be compared and printed.

use std::fmt;

use ash::vk;

use crate::oracle::{Answer, Limits, VideoFormat};
use crate::registry::{Aspects, Compression, FormatFeatures, SparseFlags, Status};

/// The bits that VkImageCompressionFixedRateFlagsEXT defines, for 1 to 24 bits per component.
const FIXED_RATE_BITS: u32 = 0xff_ffff;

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
    /// `combinedImageSamplerDescriptorCount`. This member and the following ones come from optional
    /// output structs.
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
pub struct CallbackReport {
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
        Self { mode, rates: raw.image_compression_fixed_rate_flags.as_raw() & FIXED_RATE_BITS }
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
    ($($name:ty => |$value:ident, $f:ident| $body:expr;)*) => { $(
        impl fmt::Display for $name {
            fn fmt(&self, $f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let $value = self;
                $body
            }
        }
    )* };
}

/// Writes a comma and the part, if there is one.
fn append(f: &mut fmt::Formatter<'_>, part: Option<impl fmt::Display>) -> fmt::Result {
    match part {
        Some(part) => write!(f, ", {part}"),
        None => Ok(()),
    }
}

display! {
    Masks => |masks, f| {
        let Masks { linear, optimal, buffer } = masks;
        write!(f, "linear {:#x}, optimal {:#x}, buffer {:#x}", linear.0, optimal.0, buffer.0)
    };
    FormatReply => |reply, f| {
        write!(f, "{}", reply.narrow)?;
        if let Some(wide) = reply.wide {
            write!(f, "; in 64 bits {wide}")?;
        }
        Ok(())
    };
    QueryReply => |reply, f| {
        let Answer { status, limits, external_features, compatible_handles } = reply.answer;
        write!(f, "{status}")?;
        if reply.answer.is_supported() || limits != Limits::default() {
            write!(f, ", {limits}")?;
        }
        if external_features.0 != 0 || compatible_handles.0 != 0 {
            write!(f, ", external {external_features}, compatible {compatible_handles}")?;
        }
        if let Some(count) = reply.descriptors {
            write!(f, ", {count} descriptors")?;
        }
        append(f, reply.host_copy)?;
        append(f, reply.compression)
    };
    HostCopyPerformance => |performance, f| {
        let HostCopyPerformance { optimal_access, identical_layout } = performance;
        write!(f, "optimalDeviceAccess {optimal_access}, identicalMemoryLayout {identical_layout}")
    };
    Compressed => |compressed, f| {
        write!(f, "compression {}, fixed rates {:#x}", compressed.mode, compressed.rates)
    };
    Memory => |memory, f| {
        let Memory { size, alignment, types, dedicated } = *memory;
        write!(f, "size {size}, alignment {alignment}, memoryTypeBits {types:#x}")?;
        if dedicated.is_some_and(|dedicated| dedicated.prefers) {
            write!(f, ", prefers dedicated")?;
        }
        if dedicated.is_some_and(|dedicated| dedicated.requires) {
            write!(f, ", requires dedicated")?;
        }
        Ok(())
    };
    SparseFormat => |format, f| {
        let SparseFormat { aspects, granularity: [width, height, depth], flags } = format;
        write!(f, "{aspects} in blocks of {width}x{height}x{depth}, flags {flags}")
    };
    SparseMemory => |memory, f| {
        let SparseMemory { format, tail_first_level, tail_size, tail_offset, tail_stride } = memory;
        write!(f, "{format}, tail from level {tail_first_level}")?;
        write!(f, " (size {tail_size}, offset {tail_offset}, stride {tail_stride})")
    };
    MemcpySize => |size, f| write!(f, "MEMCPY size {}", size.0);
    ChosenModifier => |modifier, f| write!(f, "modifier {:#x}", modifier.0);
    VideoFormats => |formats, f| {
        let entry = |VideoFormat { format, image_type, tiling, usage, .. }: &VideoFormat| {
            format!("{format} {image_type} {tiling} usage={usage}")
        };
        write!(f, "[{}]", formats.0.iter().map(entry).collect::<Vec<_>>().join("; "))
    };
    CallbackReport => |audit, f| {
        let CallbackReport { status, allocations, leaks, .. } = audit;
        write!(f, "{status}, {allocations} allocations, {leaks} not freed")?;
        append(f, audit.misuse)
    };
}
