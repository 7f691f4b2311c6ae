//! Lays an image out in memory.
//!
//! The planes follow each other, unless the image is disjoint or has explicit layouts. Each plane
//! holds its layers in order, and each layer its mip levels. Without a fault, no two of them
//! overlap.

use ash::vk::{self, ImageAspectFlags as Aspects, ImageCreateFlags as Flags};

use crate::compression::{self, Control};
use crate::config::{planted, quirks};
use crate::fault::Fault;
use crate::format::{Modifier, when};
use crate::query::{Kind, MAX_RESOURCE_SIZE};
use crate::registry::{Class, Format};
use crate::sparse::{self, BLOCK_BYTES};

pub const LINEAR_ALIGNMENT: u64 = 256;
pub const PAGE: u64 = 4096;
const PITCH_ALIGNMENT: u64 = 64;

/// The sides of a tile, in texel blocks.
const SMALL_TILE: u32 = 4;
const DEFAULT_TILE: u32 = 16;
const LARGE_TILE: u32 = 64;

/// One byte of compression metadata describes this many bytes of the image.
const BYTES_PER_METADATA_BYTE: u64 = 256;

/// An image with more texels is refused before its layout is computed, which could overflow.
const MAX_TEXELS: u64 = 1 << 45;

/// The values of VkImageTilingControlEXT.
pub const MIN_SIZE: i32 = 1;
pub const MAX_PERFORMANCE: i32 = 2;

/// A create info, without its pointers.
#[derive(Clone, Copy, PartialEq)]
pub struct Description {
    pub kind: Kind,
    pub extent: [u32; 3],
    pub levels: u32,
    pub layers: u32,
    pub samples: u32,
    /// The length of the format list, if there is one.
    pub view_count: Option<usize>,
    pub has_featureless_view: bool,
    pub is_concurrent: bool,
    pub compression: Control,
    pub tiling_control: i32,
    /// The largest alignment that the application accepts, or 0 if it does not care.
    pub max_alignment: u64,
}

/// One memory plane.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Plane {
    pub aspects: Aspects,
    /// The bytes of one block.
    pub bytes: u32,
    /// The texels of the image that one block covers.
    pub block: [u32; 2],
    pub offset: u64,
    pub array_pitch: u64,
    explicit_row_pitch: Option<u64>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Planes {
    all: [Plane; 3],
    count: usize,
}

impl Planes {
    pub fn of(kind: &Kind) -> Self {
        let format = kind.format;
        let mut planes = Self::default();
        let mut push = |aspects, bytes, block| {
            planes.all[planes.count] = Plane { aspects, bytes, block, ..Plane::default() };
            planes.count += 1;
        };
        match format.class {
            Class::DepthStencil { depth_bits: 1.., stencil: true } if quirks() => {
                push(Aspects::DEPTH | Aspects::STENCIL, format.bytes.next_power_of_two(), [1, 1]);
            }
            Class::DepthStencil { depth_bits, stencil } => {
                if depth_bits > 0 {
                    push(Aspects::DEPTH, u32::from(depth_bits / 8).next_power_of_two(), [1, 1]);
                }
                if stencil {
                    push(Aspects::STENCIL, 1, [1, 1]);
                }
            }
            _ if format.planes.is_empty() || kind.modifier.is_some_and(Modifier::merges_planes) => {
                let is_halved =
                    planted(Fault::FixedRateModifier) && kind.modifier == Some(Modifier::Tiled);
                let bytes = if is_halved { format.bytes.div_ceil(2) } else { format.bytes };
                push(Aspects::COLOR, bytes, format.block);
                if kind.modifier == Some(Modifier::Metadata) {
                    push(Aspects::METADATA, 1, [16, 16]);
                }
            }
            _ => {
                let aspects = [Aspects::PLANE_0, Aspects::PLANE_1, Aspects::PLANE_2];
                for (aspect, &(id, divisors)) in aspects.into_iter().zip(format.planes) {
                    push(aspect, Format::find(id).map_or(1, |plane| plane.bytes), divisors);
                }
            }
        }
        planes
    }

    pub fn as_slice(&self) -> &[Plane] {
        &self.all[..self.count]
    }

    /// The index of the plane that holds an aspect.
    pub fn index_of(&self, aspect: Aspects) -> usize {
        let memory =
            [Aspects::MEMORY_PLANE_0_EXT, Aspects::MEMORY_PLANE_1_EXT, Aspects::MEMORY_PLANE_2_EXT];
        let mut planes = self.as_slice().iter().zip(memory);
        planes.position(|(plane, memory)| aspect.intersects(plane.aspects | memory)).unwrap_or(0)
    }
}

/// One mip level of one layer.
pub struct Level {
    pub row_pitch: u64,
    pub depth_pitch: u64,
    pub size: u64,
}

impl Description {
    /// The extent of a mip level.
    pub fn texels(&self, level: u32) -> [u32; 3] {
        self.extent.map(|side| (side >> level).max(1))
    }

    fn blocks(&self, plane: &Plane, level: u32) -> [u32; 3] {
        let [width, height, depth] = self.texels(level);
        [width.div_ceil(plane.block[0]), height.div_ceil(plane.block[1]), depth]
    }

    pub fn is_resident(&self) -> bool {
        self.kind.has(Flags::SPARSE_RESIDENCY)
    }

    /// The unit, in blocks, to which a level is padded.
    fn tile(&self, plane: &Plane, level: u32) -> [u32; 3] {
        if self.is_resident() {
            let in_tail = level >= sparse::first_tail_level(self, plane);
            return if in_tail { [1; 3] } else { sparse::shape(&self.kind, plane, self.samples) };
        }
        let side = if self.kind.is_linear() {
            1
        } else if self.kind.modifier.is_some() {
            DEFAULT_TILE
        } else {
            match self.tiling_control {
                MIN_SIZE if planted(Fault::TilingControlSize) => LARGE_TILE,
                MIN_SIZE => SMALL_TILE,
                MAX_PERFORMANCE => LARGE_TILE,
                _ if quirks() => LARGE_TILE,
                _ => DEFAULT_TILE,
            }
        };
        [side, if self.kind.is_1d() { 1 } else { side }, 1]
    }

    /// The bytes in a row, the rows and the slices of a level, padded to tiles.
    pub fn padded(&self, plane: &Plane, level: u32) -> [u64; 3] {
        let blocks = self.blocks(plane, level);
        let tile = self.tile(plane, level);
        let [width, rows, slices] =
            [0, 1, 2].map(|axis| u64::from(blocks[axis]).next_multiple_of(tile[axis].into()));
        [width * u64::from(plane.bytes), rows, slices]
    }

    pub fn level(&self, plane: &Plane, level: u32) -> Level {
        let [row, rows, slices] = self.padded(plane, level);
        let natural = if self.is_resident() { row } else { row.next_multiple_of(PITCH_ALIGNMENT) };
        let row_pitch = plane.explicit_row_pitch.unwrap_or(natural);
        let has_extra_row =
            planted(Fault::LayoutSizeSlices) && self.kind.is_linear() && self.kind.is_3d();
        let depth_pitch = row_pitch * (rows + u64::from(has_extra_row));
        Level { row_pitch, depth_pitch, size: depth_pitch * slices * u64::from(self.samples) }
    }

    /// The bytes of one layer that come before a level.
    pub fn bytes_before(&self, plane: &Plane, level: u32) -> u64 {
        (0..level).map(|level| self.level(plane, level).size).sum()
    }

    fn alignment(&self) -> u64 {
        if self.kind.is_sparse() {
            return BLOCK_BYTES;
        }
        let natural = if self.kind.is_linear() {
            LINEAR_ALIGNMENT
        } else if self.samples == 1 {
            PAGE
        } else {
            BLOCK_BYTES
        };
        let ignores_request = planted(Fault::AlignmentControl) && self.max_alignment == PAGE;
        if self.max_alignment == 0 || ignores_request {
            return natural;
        }
        natural.min(self.max_alignment)
    }

    fn has_metadata(&self) -> bool {
        if planted(Fault::FormatListEmptyNeutral) && self.view_count == Some(0) {
            return false;
        }
        let views_known = !self.kind.has(Flags::MUTABLE_FORMAT) || self.view_count > Some(0);
        compression::benefits_from_metadata(&self.kind)
            && views_known
            && !self.compression.is_disabled()
            && !self.kind.uses(vk::ImageUsageFlags::HOST_TRANSFER_EXT)
    }

    /// Whether the numbers are small enough to compute with. They are for every valid image.
    fn is_computable(&self) -> bool {
        let mut texels: u64 = 1;
        for factor in self.extent.into_iter().chain([self.layers, self.samples]) {
            texels = texels.saturating_mul(factor.max(1).into());
        }
        texels <= MAX_TEXELS && self.levels <= u32::BITS
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Image {
    pub description: Description,
    pub planes: Planes,
    pub size: u64,
    pub alignment: u64,
}

impl Image {
    /// `explicit` holds the layouts of an explicit DRM format modifier.
    pub fn new(
        description: Description,
        explicit: Option<&[vk::SubresourceLayout]>,
    ) -> Result<Self, vk::Result> {
        if !description.is_computable() {
            return Err(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
        }
        let planes = Planes::of(&description.kind);
        let mut image = Self { description, planes, size: 0, alignment: description.alignment() };
        if let Some(layouts) = explicit {
            let fits = image.adopt_layouts(layouts);
            if !fits && planted(Fault::DrmExplicitCode) {
                return Err(vk::Result::ERROR_INITIALIZATION_FAILED);
            }
            if !fits {
                return Err(vk::Result::ERROR_INVALID_DRM_FORMAT_MODIFIER_PLANE_LAYOUT_EXT);
            }
        } else {
            image.place_planes();
        }
        let end = image.planes.as_slice().iter().map(|plane| image.end(plane)).max().unwrap_or(0);
        let metadata = when(
            description.has_metadata(),
            end.div_ceil(BYTES_PER_METADATA_BYTE).next_multiple_of(PAGE),
        );
        image.size = (end + metadata).next_multiple_of(image.alignment);
        if planted(Fault::MemSizeMonotone)
            && description.kind.is_optimal()
            && description.extent[0] % 2 == 1
        {
            image.size *= 2;
        }
        if planted(Fault::MemSizeMonotoneVolume)
            && description.kind.is_3d()
            && description.kind.uses(vk::ImageUsageFlags::STORAGE)
            && description.extent[2] % 2 == 1
        {
            image.size *= 4;
        }
        if planted(Fault::CreateSizeWithinMax) && description.samples > 1 {
            image.size *= 2;
        }
        Ok(image)
    }

    /// Depth and stencil are planes only to this driver, so they are always bound together.
    pub fn is_disjoint(&self) -> bool {
        let kind = &self.description.kind;
        kind.has(Flags::DISJOINT) && !kind.format.is_depth_stencil()
    }

    /// The offset of the first byte after a plane.
    pub fn end(&self, plane: &Plane) -> u64 {
        plane.offset + plane.array_pitch * u64::from(self.description.layers)
    }

    /// The bytes that the texels take without any padding.
    pub fn texel_bytes(&self) -> u64 {
        let description = &self.description;
        let mut layer_bytes = 0;
        for plane in self.planes.as_slice() {
            for level in 0..description.levels {
                let [width, height, depth] = description.blocks(plane, level).map(u64::from);
                layer_bytes += width * height * depth * u64::from(plane.bytes);
            }
        }
        layer_bytes * u64::from(description.layers) * u64::from(description.samples)
    }

    fn place_planes(&mut self) {
        let description = self.description;
        let unit = if description.is_resident() { BLOCK_BYTES } else { LINEAR_ALIGNMENT };
        let mut next = 0;
        for index in 0..self.planes.count {
            let mut plane = self.planes.all[index];
            plane.offset = when(!self.is_disjoint(), next);
            plane.array_pitch =
                description.bytes_before(&plane, description.levels).next_multiple_of(unit);
            next = self.end(&plane);
            self.planes.all[index] = plane;
        }
    }

    /// Takes the application's layouts, and says whether they can hold the image.
    fn adopt_layouts(&mut self, layouts: &[vk::SubresourceLayout]) -> bool {
        let description = self.description;
        if layouts.len() != self.planes.count {
            return false;
        }
        for (plane, layout) in self.planes.all.iter_mut().zip(layouts) {
            let [row, rows, _] = description.padded(plane, 0);
            let slice = layout.row_pitch.saturating_mul(rows);
            let array_pitch = if description.layers > 1 { layout.array_pitch } else { slice };
            let fits = (layout.row_pitch >= row || planted(Fault::DrmExplicitValidated))
                && array_pitch >= slice
                && layout.offset.max(array_pitch) <= MAX_RESOURCE_SIZE;
            if !fits {
                return false;
            }
            plane.offset = layout.offset + when(planted(Fault::DrmExplicitEcho), LINEAR_ALIGNMENT);
            if planted(Fault::DrmExplicitStart) && layouts.len() == 1 {
                plane.offset = 0;
            }
            let mut row_pitch = layout.row_pitch;
            if planted(Fault::DrmExplicitPitch) {
                // The odd factor keeps the pitch a multiple of the block size too.
                let odd_factor = plane.bytes >> plane.bytes.trailing_zeros();
                let unit = LINEAR_ALIGNMENT * u64::from(odd_factor);
                row_pitch = row_pitch.min(row.next_multiple_of(unit));
            }
            plane.explicit_row_pitch = Some(row_pitch);
            plane.array_pitch = array_pitch;
        }
        self.is_disjoint() || !self.has_overlapping_planes()
    }

    fn has_overlapping_planes(&self) -> bool {
        let planes = self.planes.as_slice();
        for (index, plane) in planes.iter().enumerate() {
            for earlier in &planes[..index] {
                if self.end(plane) > earlier.offset && self.end(earlier) > plane.offset {
                    return true;
                }
            }
        }
        false
    }
}
