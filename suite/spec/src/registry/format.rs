//! What a format is made of: its blocks, aspects and planes, and which formats it can be viewed as.
//!
//! Every `Format` has a [`FormatInfo`]. A value that the registry does not know gets one without
//! texels.

use super::generated::formats::{FORMATS, SPIRV_FORMATS};
use super::{Aspects, Format, ImageType, Needs};

#[derive(Debug)]
pub struct FormatInfo {
    pub format: Format,
    /// Formats of one class are compatible.
    pub class: u8,
    pub block_bytes: u32,
    /// The texel block's extent.
    pub block: [u32; 3],
    /// The compression scheme, such as `BC`.
    pub compression: Option<&'static str>,
    /// 420, 422 or 444, for exactly the formats that need a Y'CbCr conversion.
    pub chroma: Option<u16>,
    pub depth_bits: u32,
    pub stencil_bits: u32,
    pub integer: bool,
    /// Whether SPIR-V has a token for it.
    pub spirv: bool,
    /// Empty unless the format is multi-planar.
    pub planes: &'static [Plane],
    pub needs: Needs,
}

#[derive(Debug)]
pub struct Plane {
    pub format: Format,
    /// What the image's width and height are divided by.
    pub divisor: [u32; 2],
}

/// Stands for UNDEFINED and for values that the registry does not know: no texels, no class.
static NO_FORMAT: FormatInfo = FormatInfo {
    format: Format::UNDEFINED,
    class: u8::MAX,
    block_bytes: 0,
    block: [1, 1, 1],
    compression: None,
    chroma: None,
    depth_bits: 0,
    stencil_bits: 0,
    integer: false,
    spirv: false,
    planes: &[],
    needs: &[],
};

impl Format {
    pub const COUNT: usize = FORMATS.len();

    /// Every format but UNDEFINED, in order of value.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        FORMATS.iter().map(|info| info.format)
    }

    /// The format's place in [`Format::all`].
    #[inline]
    pub fn index(self) -> Option<usize> {
        // The formats of Vulkan 1.0 are numbered from 1 without gaps.
        let guess = (self.0 as usize).wrapping_sub(1);
        match FORMATS.get(guess) {
            Some(info) if info.format == self => Some(guess),
            _ => FORMATS.binary_search_by_key(&self, |info| info.format).ok(),
        }
    }

    #[inline]
    pub fn info(self) -> &'static FormatInfo {
        self.index().map_or(&NO_FORMAT, |index| &FORMATS[index])
    }
}

impl FormatInfo {
    pub fn is_compressed(&self) -> bool {
        self.compression.is_some()
    }

    /// The name of its image format in SPIR-V, such as `Rgba8`.
    pub fn spirv_name(&self) -> Option<&'static str> {
        SPIRV_FORMATS.iter().find(|(format, _)| *format == self.format).map(|(_, name)| *name)
    }

    pub fn is_ycbcr(&self) -> bool {
        self.chroma.is_some()
    }

    pub fn is_multi_planar(&self) -> bool {
        !self.planes.is_empty()
    }

    pub fn has_depth(&self) -> bool {
        self.depth_bits > 0
    }

    pub fn has_stencil(&self) -> bool {
        self.stencil_bits > 0
    }

    /// Whether the format has depth, stencil or both.
    pub fn is_depth_stencil(&self) -> bool {
        self.has_depth() || self.has_stencil()
    }

    /// Whether this is an uncompressed colour format that needs no Y'CbCr conversion.
    pub fn is_plain_color(&self) -> bool {
        self.block_bytes > 0
            && !(self.is_compressed() || self.is_ycbcr() || self.is_depth_stencil())
    }

    /// Whether every device with sparse residency has to offer it for this format, if it supports
    /// the format.
    pub fn is_always_resident(&self) -> bool {
        self.is_plain_color() && self.block_bytes.is_power_of_two()
    }

    /// Whether this is one of the PVRTC1 formats, whose extents are powers of two.
    pub fn is_pvrtc1(&self) -> bool {
        [
            Format::PVRTC1_2BPP_UNORM_BLOCK,
            Format::PVRTC1_4BPP_UNORM_BLOCK,
            Format::PVRTC1_2BPP_SRGB_BLOCK,
            Format::PVRTC1_4BPP_SRGB_BLOCK,
        ]
        .contains(&self.format)
    }

    /// What width and height have to be multiples of.
    pub fn subsampling(&self) -> [u32; 2] {
        match self.chroma {
            Some(420) => [2, 2],
            Some(422) => [2, 1],
            _ => [1, 1],
        }
    }

    pub fn plane_count(&self) -> usize {
        self.planes.len().max(1)
    }

    /// The aspects that have a layout of their own.
    pub fn aspects(&self) -> Aspects {
        let mut aspects = Aspects::EMPTY;
        if self.has_depth() {
            aspects |= Aspects::DEPTH;
        }
        if self.has_stencil() {
            aspects |= Aspects::STENCIL;
        }
        for index in 0..self.planes.len() {
            aspects |= Aspects::plane(index);
        }
        if aspects.is_empty() { Aspects::COLOR } else { aspects }
    }

    /// Whether a mutable image of this format can be viewed as `view`.
    pub fn is_compatible(&self, view: &Self) -> bool {
        self.class == view.class
    }

    /// Whether `view` is compatible with one of this format's planes.
    pub fn has_plane_like(&self, view: &Self) -> bool {
        self.planes.iter().any(|plane| plane.format.info().is_compatible(view))
    }

    /// Whether `view` is uncompressed and has texels as large as this format's blocks.
    pub fn has_block_view(&self, view: &Self) -> bool {
        let is_alpha = |info: &Self| info.format == Format::A8_UNORM;
        let is_color = |info: &Self| !info.is_depth_stencil() && !info.is_multi_planar();
        !view.is_compressed()
            && is_color(self)
            && is_color(view)
            && self.block_bytes == view.block_bytes
            && is_alpha(self) == is_alpha(view)
    }
}

/// The standard sparse block shape in texels, where one is defined. Each holds 64 KiB.
pub fn standard_sparse_block(
    format: &FormatInfo,
    kind: ImageType,
    samples: u32,
) -> Option<[u32; 3]> {
    // The shapes in texel blocks, for blocks of 1, 2, 4, 8 and 16 bytes.
    const SHAPES_2D: [[u32; 2]; 5] = [[256, 256], [256, 128], [128, 128], [128, 64], [64, 64]];
    const SHAPES_3D: [[u32; 3]; 5] =
        [[64, 32, 32], [32, 32, 32], [32, 32, 16], [32, 16, 16], [16, 16, 16]];
    // What a 2D shape is divided by, for 1, 2, 4, 8 and 16 samples.
    const SAMPLE_DIVISORS: [[u32; 2]; 5] = [[1, 1], [2, 1], [2, 2], [4, 2], [4, 4]];

    if !format.block_bytes.is_power_of_two() || !samples.is_power_of_two() {
        return None;
    }
    let row = format.block_bytes.ilog2() as usize;
    let blocks = match kind {
        ImageType::D2 => {
            let [width, height] = SHAPES_2D.get(row)?;
            let [across, down] = SAMPLE_DIVISORS.get(samples.ilog2() as usize)?;
            [width / across, height / down, 1]
        }
        ImageType::D3 if samples == 1 => *SHAPES_3D.get(row)?,
        _ => return None,
    };
    Some([0, 1, 2].map(|axis| blocks[axis] * format.block[axis]))
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case(Format::R8_UNORM, ImageType::D2, 8, Some([64, 128, 1]))]
    #[case(Format::R16_UNORM, ImageType::D2, 16, Some([64, 32, 1]))]
    #[case(Format::R32G32B32A32_UINT, ImageType::D2, 2, Some([32, 64, 1]))]
    #[case(Format::R32_UINT, ImageType::D3, 1, Some([32, 32, 16]))]
    #[case(Format::BC1_RGB_UNORM_BLOCK, ImageType::D2, 1, Some([512, 256, 1]))]
    #[case(Format::R8G8B8_UNORM, ImageType::D2, 1, None)]
    #[case(Format::R64G64B64A64_UINT, ImageType::D2, 1, None)]
    fn sparse_blocks_follow_the_specification(
        #[case] format: Format,
        #[case] kind: ImageType,
        #[case] samples: u32,
        #[case] expected: Option<[u32; 3]>,
    ) {
        assert_eq!(standard_sparse_block(format.info(), kind, samples), expected);
    }

    #[test]
    fn every_format_finds_its_own_row() {
        assert!(Format::all().all(|format| format.info().format == format));
        assert_eq!(Format::UNDEFINED.index(), None);
        assert_eq!(Format(u32::MAX).info().block_bytes, 0);
    }
}
