//! An image's contents in host memory: where each texel block lies, and what it should hold.
//!
//! All counts are of texel blocks. The third axis counts *slices*: the depth of a 3D image, and the
//! layers of any other.

mod components;
mod conversion;
mod difference;
mod model;
pub mod palette;
mod region;
mod rendered;
mod tolerance;

pub use components::Components;
pub use conversion::{Bounds, NumericType, Precision};
pub use difference::{Comparison, TexelPicture, WrongValue};
pub use model::{Model, pattern, pattern_states};
pub use region::{Region, Regions, Span, SubresourceRange, gather, scatter};
pub use tolerance::Reading;

use crate::case::Case;
use crate::registry::{Aspects, Format, FormatInfo, ImageType};

/// The use stage skips an image with more bytes of texels than this. The limit leaves room for an
/// image of over 512x512 texels of four bytes, below which RADV does not compress a colour
/// attachment.
pub const MAX_BYTES: u128 = 1280 << 10;
/// Memory is filled with this byte before a read, so that a byte which the driver skips stands out.
pub const JUNK: u8 = 0xa5;

/// A way for texels to go in and out of an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Path {
    /// Host image copy.
    Host,
    /// Transfer commands.
    Transfer,
    /// The mapped memory of a linear image.
    Mapping,
}

impl Path {
    pub const ALL: [Self; 3] = [Self::Host, Self::Transfer, Self::Mapping];
}

/// These methods serve vkimage's own crates, and are no part of the library's interface.
#[doc(hidden)]
impl Case {
    /// The format in which an aspect's texels lie in a buffer, and what the image's width and
    /// height are divided by for it.
    #[inline]
    pub fn aspect_format(&self, aspect: Aspects) -> (&'static FormatInfo, [u32; 2]) {
        let info = self.format.info();
        if aspect == Aspects::COLOR {
            return (info, [1, 1]);
        }
        for (index, plane) in info.planes.iter().enumerate() {
            if Aspects::plane(index) == aspect {
                return (plane.format.info(), plane.divisor);
            }
        }
        let format = match aspect {
            Aspects::STENCIL => Format::S8_UINT,
            Aspects::DEPTH if info.depth_bits == 16 => Format::D16_UNORM,
            Aspects::DEPTH if info.depth_bits == 24 => Format::X8_D24_UNORM_PACK32,
            Aspects::DEPTH => Format::D32_SFLOAT,
            _ => self.format,
        };
        (format.info(), [1, 1])
    }

    /// The extent of an aspect's level, in its own texels.
    pub fn aspect_extent(&self, aspect: Aspects, level: u32) -> [u32; 3] {
        let [width, height, depth] = self.level_extent(level);
        let (_, [across, down]) = self.aspect_format(aspect);
        [width.div_ceil(across), height.div_ceil(down), depth]
    }

    /// The size of an aspect's level, as its numbers of blocks in a row, of rows and of slices.
    pub fn grid(&self, aspect: Aspects, level: u32) -> [u32; 3] {
        let [width, height, depth] = self.blocks(aspect, level).count;
        [width, height, depth * self.array_layers]
    }

    /// The aspects that stand for the whole image in a barrier or a view.
    pub fn barrier_aspects(&self) -> Aspects {
        let info = self.format.info();
        if info.is_depth_stencil() { info.aspects() } else { Aspects::COLOR }
    }

    pub fn is_3d(&self) -> bool {
        self.image_type == ImageType::D3
    }
}
