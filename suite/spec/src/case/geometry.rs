//! Mip chains and the fewest bytes that an image can occupy. Nothing here overflows, for any input.

use std::fmt;

use ash::vk;

use super::Case;
use crate::registry::{Aspects, Flags, MODIFIER_LINEAR, Usage};

/// One aspect of one layer of one mip level.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Subresource {
    pub aspect: Aspects,
    pub level: u32,
    pub layer: u32,
}

/// Where a subresource lies in memory: a VkSubresourceLayout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SubresourceLayout {
    pub offset: u64,
    pub size: u64,
    pub row_pitch: u64,
    pub array_pitch: u64,
    pub depth_pitch: u64,
}

/// The texel blocks of one subresource.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Blocks {
    pub count: [u32; 3],
    /// For depth and stencil, whose storage is opaque, the bytes that their bits need.
    pub bytes_each: u32,
}

impl Blocks {
    #[inline]
    pub fn row_bytes(&self) -> u64 {
        u64::from(self.count[0]) * u64::from(self.bytes_each)
    }

    #[inline]
    pub fn bytes(&self) -> u128 {
        u128::from(self.row_bytes()) * u128::from(self.count[1]) * u128::from(self.count[2])
    }
}

/// These methods serve vkimage's own crates, and are no part of the library's interface.
#[doc(hidden)]
impl Case {
    /// The number of levels in the complete mip chain.
    pub fn full_mip_chain(&self) -> u32 {
        let largest = self.extent.into_iter().max().unwrap_or(1).max(1);
        if self.flags().has(Flags::CORNER_SAMPLED) {
            // Corner-sampled levels round up, so this is the logarithm rounded up.
            u32::BITS - (largest - 1).leading_zeros()
        } else {
            largest.ilog2() + 1
        }
    }

    /// The extent of a mip level. A corner-sampled one rounds up, so for it this is a lower bound.
    #[inline]
    pub fn level_extent(&self, level: u32) -> [u32; 3] {
        let halved = |size: u32| size.checked_shr(level).unwrap_or(0).max(1);
        [halved(self.extent[0]), halved(self.extent[1]), halved(self.extent[2])]
    }

    /// A sample of the image's subresources. For each aspect it has every level of the first layer,
    /// and the first and the last level of both the second and the last layer.
    pub fn some_subresources(&self, aspects: Aspects) -> Vec<Subresource> {
        let mut subresources = Vec::with_capacity(self.mip_levels as usize + 4);
        for aspect in aspects.bits() {
            for level in 0..self.mip_levels {
                subresources.push(Subresource { aspect, level, layer: 0 });
            }
            let mut add_ends_of = |layer| {
                subresources.push(Subresource { aspect, level: 0, layer });
                if self.mip_levels > 1 {
                    subresources.push(Subresource { aspect, level: self.mip_levels - 1, layer });
                }
            };
            if self.array_layers > 1 {
                add_ends_of(1);
            }
            if self.array_layers > 2 {
                add_ends_of(self.array_layers - 1);
            }
        }
        subresources
    }

    /// The blocks in one of the format's aspects at one level.
    #[inline]
    pub fn blocks(&self, aspect: Aspects, level: u32) -> Blocks {
        self.blocks_of(self.block(aspect), level)
    }

    /// The texels of the image that one block of the aspect stands for, and its bytes.
    #[inline]
    fn block(&self, aspect: Aspects) -> ([u32; 3], u32) {
        let format = self.format.info();
        for (index, plane) in format.planes.iter().enumerate() {
            if Aspects::plane(index) == aspect {
                return ([plane.divisor[0], plane.divisor[1], 1], plane.format.info().block_bytes);
            }
        }
        match aspect {
            Aspects::DEPTH => (format.block, format.depth_bits / 8),
            Aspects::STENCIL => (format.block, format.stencil_bits / 8),
            _ => (format.block, format.block_bytes),
        }
    }

    #[inline]
    fn blocks_of(&self, (block, bytes_each): ([u32; 3], u32), level: u32) -> Blocks {
        let extent = self.level_extent(level);
        let count = if block == [1; 3] {
            extent
        } else {
            [
                extent[0].div_ceil(block[0]),
                extent[1].div_ceil(block[1]),
                extent[2].div_ceil(block[2]),
            ]
        };
        Blocks { count, bytes_each }
    }

    /// The bytes that these aspects need with no padding at all, over levels, layers and samples.
    pub fn texel_bytes_of(&self, aspects: Aspects) -> u128 {
        let mut layer_bytes = 0u128;
        for aspect in aspects.bits() {
            let block = self.block(aspect);
            // No valid image has more levels than an extent has bits.
            for level in 0..self.mip_levels.min(u32::BITS) {
                layer_bytes += self.blocks_of(block, level).bytes();
            }
        }
        layer_bytes.saturating_mul(u128::from(self.array_layers) * u128::from(self.samples))
    }

    /// The bytes that the whole image needs with no padding at all.
    pub fn texel_bytes(&self) -> u128 {
        self.texel_bytes_of(self.format.info().aspects())
    }

    /// Whether the image may get a modifier whose layout only its vendor knows. Such a modifier can
    /// itself stand for fixed-rate compression.
    pub fn may_have_vendor_layout(&self) -> bool {
        self.modifiers().any(|modifier| modifier != MODIFIER_LINEAR)
    }

    /// Whether a driver may store the image in fewer bytes than its texels take.
    #[inline]
    pub fn may_be_smaller_than_texels(&self) -> bool {
        let usage = self.usage() | self.stencil_usage().unwrap_or_default();
        self.asks_fixed_rate()
            || self.flags().has(Flags::SUBSAMPLED)
            || usage.has(Usage::TRANSIENT_ATTACHMENT)
    }
}

impl From<vk::SubresourceLayout> for SubresourceLayout {
    fn from(raw: vk::SubresourceLayout) -> Self {
        let vk::SubresourceLayout { offset, size, row_pitch, array_pitch, depth_pitch } = raw;
        Self { offset, size, row_pitch, array_pitch, depth_pitch }
    }
}

impl From<Subresource> for vk::ImageSubresource {
    fn from(Subresource { aspect, level, layer }: Subresource) -> Self {
        let aspect_mask = vk::ImageAspectFlags::from_raw(aspect.0 as u32);
        Self { aspect_mask, mip_level: level, array_layer: layer }
    }
}

impl fmt::Display for SubresourceLayout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "offset {}, size {}, rowPitch {}", self.offset, self.size, self.row_pitch)?;
        write!(f, ", arrayPitch {}, depthPitch {}", self.array_pitch, self.depth_pitch)
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::registry::Format;

    #[rstest]
    #[case(Format::R8G8B8A8_UNORM, [4096, 4096, 1], 1, 256, 1 << 34)]
    #[case(Format::R8_UNORM, [5, 3, 1], 3, 1, 15 + 2 + 1)]
    #[case(Format::BC1_RGB_UNORM_BLOCK, [5, 4, 1], 3, 1, 16 + 8 + 8)]
    #[case(Format::G8_B8R8_2PLANE_420_UNORM, [4, 2, 1], 1, 1, 8 + 4)]
    #[case(Format::G8B8G8R8_422_UNORM, [4, 2, 1], 1, 1, 16)]
    #[case(Format::X8_D24_UNORM_PACK32, [2, 1, 1], 1, 1, 6)]
    #[case(Format::D32_SFLOAT_S8_UINT, [2, 1, 1], 1, 2, 20)]
    #[case(Format::R64G64B64A64_UINT, [u32::MAX; 3], u32::MAX, u32::MAX, u128::MAX)]
    fn texel_bytes(
        #[case] format: Format,
        #[case] extent: [u32; 3],
        #[case] mip_levels: u32,
        #[case] array_layers: u32,
        #[case] expected: u128,
    ) {
        let case = Case { format, extent, mip_levels, array_layers, ..Case::default() };
        assert_eq!(case.texel_bytes(), expected);
    }
}
