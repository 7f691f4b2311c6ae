//! Boxes of texel blocks, and where their rows lie in memory.
//!
//! A [`Region`] names a box in an image. A [`Span`] places that box in a buffer, in mapped memory
//! or in the model, so that [`gather`] and [`scatter`] serve all three.

use std::fmt;
use std::ops::Range;

use ash::vk;
use serde::{Deserialize, Serialize};

use crate::case::{Case, SubresourceLayout};
use crate::registry::Aspects;

/// A number of bytes that is a multiple of every block size.
pub const ALIGNMENT: usize = 96;

/// Vulkan requires the buffer offset of a depth or stencil copy to be a multiple of this.
const DEPTH_STENCIL_OFFSET_ALIGNMENT: usize = 4;

/// A box in one level, and how a buffer holds it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Region {
    /// This is a single aspect, except that a copy between images may name two.
    pub aspect: Aspects,
    pub level: u32,
    pub first: [u32; 3],
    pub count: [u32; 3],
    /// Whether the call gives the layer count as VK_REMAINING_ARRAY_LAYERS.
    pub is_remaining: bool,
    /// `bufferRowLength` in blocks. Zero means that the rows are tightly packed.
    pub row_length: u32,
    /// `bufferImageHeight` in blocks. Zero means that the slices are tightly packed.
    pub image_height: u32,
    /// Whether the buffer offset has only the least alignment that Vulkan requires.
    pub is_shifted: bool,
}

/// What one call writes or reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Regions {
    /// A region for each level of each of these aspects.
    Whole(Aspects),
    Part(Region),
}

/// The rows of a region in some memory.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub region: Region,
    pub start: usize,
    pub row_bytes: usize,
    pub row_pitch: usize,
    pub slice_pitch: usize,
}

/// A VkImageSubresourceRange, with the levels and the layers each as `[base, count]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SubresourceRange {
    pub aspects: Aspects,
    pub levels: [u32; 2],
    pub layers: [u32; 2],
}

fn aspect_mask(aspects: Aspects) -> vk::ImageAspectFlags {
    vk::ImageAspectFlags::from_raw(aspects.0 as u32)
}

impl Region {
    /// The region that covers a whole level of one aspect.
    pub fn level(case: &Case, aspect: Aspects, level: u32) -> Self {
        Self { aspect, level, count: case.grid(aspect, level), ..Self::default() }
    }

    pub fn block_bytes(&self, case: &Case) -> usize {
        case.aspect_format(self.aspect).0.block_bytes as usize
    }

    /// The size of the region in bytes when it is tightly packed.
    pub fn bytes(&self, case: &Case) -> usize {
        let [width, rows, slices] = self.count;
        self.block_bytes(case) * width as usize * rows as usize * slices as usize
    }

    /// The position of each of its blocks in the level, in the order of their bytes.
    pub fn positions(&self) -> impl Iterator<Item = [u32; 3]> + use<> {
        let [xs, ys, zs] =
            [0, 1, 2].map(|axis| self.first[axis]..self.first[axis] + self.count[axis]);
        let rows = zs.flat_map(move |z| ys.clone().map(move |y| (y, z)));
        rows.flat_map(move |(y, z)| xs.clone().map(move |x| [x, y, z]))
    }

    /// Whether the region lies inside the image, and its row length and image height leave room for
    /// it.
    pub fn is_inside(&self, case: &Case) -> bool {
        let grid = case.grid(self.aspect, self.level);
        let end = |axis: usize| self.first[axis] + self.count[axis];
        case.format.info().aspects().has(self.aspect)
            && self.level < case.mip_levels
            && (0..3).all(|axis| self.count[axis] > 0 && end(axis) <= grid[axis])
            && (!self.is_remaining || !case.is_3d() && end(2) == grid[2])
            && (self.row_length == 0 || self.row_length >= self.count[0])
            && (self.image_height == 0 || self.image_height >= self.count[1])
    }

    /// The region as Vulkan's commands take it. The extent ends with the level, even inside a
    /// block.
    fn in_texels(&self, case: &Case) -> (vk::ImageSubresourceLayers, vk::Offset3D, vk::Extent3D) {
        let block = case.aspect_format(self.aspect).0.block;
        let level_extent = case.aspect_extent(self.aspect, self.level);
        let mut first = self.first;
        let mut count = self.count;
        let mut layers = [0, 1];
        if !case.is_3d() {
            // The slices are layers, so they move from the third axis to the subresource.
            layers = [first[2], count[2]];
            first[2] = 0;
            count[2] = 1;
        }
        let offset = [0, 1, 2].map(|axis| first[axis] * block[axis]);
        let [width, height, depth] = [0, 1, 2]
            .map(|axis| (count[axis] * block[axis]).min(level_extent[axis] - offset[axis]));
        let subresource = vk::ImageSubresourceLayers {
            aspect_mask: aspect_mask(self.aspect),
            mip_level: self.level,
            base_array_layer: layers[0],
            layer_count: if self.is_remaining { vk::REMAINING_ARRAY_LAYERS } else { layers[1] },
        };
        let [x, y, z] = offset.map(|coordinate| coordinate as i32);
        (subresource, vk::Offset3D { x, y, z }, vk::Extent3D { width, height, depth })
    }

    /// Describes a copy from this region to one with as many blocks.
    pub fn copy_to(&self, case: &Case, to: &Self, to_case: &Case) -> vk::ImageCopy {
        let (src_subresource, src_offset, mut extent) = self.in_texels(case);
        let (dst_subresource, dst_offset, _) = to.in_texels(to_case);
        if to_case.is_3d() && !case.is_3d() {
            extent.depth = self.count[2];
        }
        vk::ImageCopy { src_subresource, src_offset, dst_subresource, dst_offset, extent }
    }

    /// Places the region in memory, given the layout of its level's first slice. Returns `None` if
    /// the region would end past `size` bytes.
    pub fn within(self, case: &Case, level: &SubresourceLayout, size: u64) -> Option<Span> {
        let bytes = self.block_bytes(case);
        let grid = case.grid(self.aspect, self.level);
        let slice_pitch = if case.is_3d() { level.depth_pitch } else { level.array_pitch };
        // A pitch that nothing steps over need not be defined.
        let pitches = [bytes as u64, level.row_pitch, slice_pitch];
        let pitches = [0, 1, 2].map(|axis| if grid[axis] > 1 { pitches[axis] } else { 0 });
        let address = |block: [u32; 3]| {
            let steps = (0..3).map(|axis| u128::from(block[axis]) * u128::from(pitches[axis]));
            u128::from(level.offset) + steps.sum::<u128>()
        };
        let last = [0, 1, 2].map(|axis| self.first[axis] + self.count[axis] - 1);
        if address(last) + bytes as u128 > u128::from(size) {
            return None;
        }
        Some(Span {
            region: self,
            start: address(self.first) as usize,
            row_bytes: bytes * self.count[0] as usize,
            row_pitch: pitches[1] as usize,
            slice_pitch: pitches[2] as usize,
        })
    }
}

impl Regions {
    pub fn list(self, case: &Case) -> Vec<Region> {
        let aspects = match self {
            Self::Whole(aspects) => aspects,
            Self::Part(region) => return vec![region],
        };
        let mut regions = Vec::with_capacity(aspects.bits().count() * case.mip_levels as usize);
        for aspect in aspects.bits() {
            for level in 0..case.mip_levels {
                regions.push(Region::level(case, aspect, level));
            }
        }
        regions
    }

    /// Places the regions in a buffer one after the other, each with a gap before it.
    pub fn in_buffer(self, case: &Case) -> Vec<Span> {
        let regions = self.list(case);
        let mut spans = Vec::with_capacity(regions.len());
        let mut end = 0usize;
        for region in regions {
            let bytes = region.block_bytes(case);
            let mut start = (end + 1).next_multiple_of(ALIGNMENT);
            if region.is_shifted {
                let is_depth_stencil = case.format.info().is_depth_stencil();
                start += if is_depth_stencil { DEPTH_STENCIL_OFFSET_ALIGNMENT } else { bytes };
            }
            let row_pitch = bytes * region.row_length.max(region.count[0]) as usize;
            let slice_pitch = row_pitch * region.image_height.max(region.count[1]) as usize;
            let row_bytes = bytes * region.count[0] as usize;
            let span = Span { region, start, row_bytes, row_pitch, slice_pitch };
            end = span.end();
            spans.push(span);
        }
        spans
    }
}

impl Span {
    /// The offset just past the span's last byte.
    pub fn end(&self) -> usize {
        let [_, rows, slices] = self.region.count.map(|count| count as usize - 1);
        self.start + slices * self.slice_pitch + rows * self.row_pitch + self.row_bytes
    }

    /// The byte ranges of the rows, in order. Tightly packed rows and slices are joined into one
    /// range.
    pub fn rows(self) -> impl Iterator<Item = Range<usize>> {
        let [_, mut rows, mut slices] = self.region.count.map(|count| count as usize);
        let mut length = self.row_bytes;
        if rows == 1 || self.row_pitch == length {
            length *= rows;
            rows = 1;
            if self.slice_pitch == length {
                length *= slices;
                slices = 1;
            }
        }
        (0..slices * rows).map(move |index| {
            let start =
                self.start + index / rows * self.slice_pitch + index % rows * self.row_pitch;
            start..start + length
        })
    }

    /// Whether [`gather`] would give these texels.
    pub fn all_hold(spans: &[Self], memory: &[u8], mut texels: &[u8]) -> bool {
        for row in spans.iter().flat_map(|span| span.rows()) {
            let expected = texels.split_off(..row.len());
            if expected != Some(&memory[row]) {
                return false;
            }
        }
        true
    }

    /// A span [in a buffer](Regions::in_buffer), as Vulkan takes it.
    pub fn lower(&self, case: &Case) -> vk::BufferImageCopy {
        let (image_subresource, image_offset, image_extent) = self.region.in_texels(case);
        let block = case.aspect_format(self.region.aspect).0.block;
        vk::BufferImageCopy {
            buffer_offset: self.start as u64,
            buffer_row_length: self.region.row_length * block[0],
            buffer_image_height: self.region.image_height * block[1],
            image_subresource,
            image_offset,
            image_extent,
        }
    }
}

/// Copies the texels of the spans out of `memory`, and packs them tightly.
pub fn gather(spans: &[Span], memory: &[u8]) -> Vec<u8> {
    let bytes_of =
        |span: &Span| span.row_bytes * (span.region.count[1] * span.region.count[2]) as usize;
    let mut texels = Vec::with_capacity(spans.iter().map(bytes_of).sum());
    for span in spans {
        for row in span.rows() {
            texels.extend_from_slice(&memory[row]);
        }
    }
    texels
}

/// The reverse of [`gather`].
pub fn scatter(spans: &[Span], mut texels: &[u8], memory: &mut [u8]) {
    for row in spans.iter().flat_map(|span| span.rows()) {
        let (own, rest) = texels.split_at(row.len());
        memory[row].copy_from_slice(own);
        texels = rest;
    }
}

impl SubresourceRange {
    pub const REMAINING: u32 = u32::MAX;

    pub fn all(aspects: Aspects) -> Self {
        Self { aspects, levels: [0, Self::REMAINING], layers: [0, Self::REMAINING] }
    }

    /// Replaces each REMAINING by a number. Returns `None` if the range is empty, or does not lie
    /// inside an image with these numbers of levels and layers.
    pub fn resolved(self, levels: u32, layers: u32) -> Option<Self> {
        let resolve = |[base, count]: [u32; 2], all: u32| {
            let left = all.checked_sub(base)?;
            let count = if count == Self::REMAINING { left } else { count };
            if (1..=left).contains(&count) { Some([base, count]) } else { None }
        };
        let levels = resolve(self.levels, levels)?;
        let layers = resolve(self.layers, layers)?;
        Some(Self { levels, layers, ..self })
    }

    /// Replaces each count by REMAINING if it reaches the image's last level or layer.
    pub fn remaining(self, levels: u32, layers: u32) -> Self {
        let open = |[base, count]: [u32; 2], all: u32| {
            [base, if base + count == all { Self::REMAINING } else { count }]
        };
        Self { levels: open(self.levels, levels), layers: open(self.layers, layers), ..self }
    }
}

/// Describes a base and a count, as in `levels 1 to 3`.
fn counted(noun: &str, [base, count]: [u32; 2]) -> String {
    match count {
        1 => format!("{noun} {base}"),
        SubresourceRange::REMAINING => format!("REMAINING {noun}s from {base}"),
        _ => format!("{noun}s {base} to {}", (base + count).saturating_sub(1)),
    }
}

impl fmt::Display for SubresourceRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let levels = counted("level", self.levels);
        let layers = counted("layer", self.layers);
        write!(f, "{}, {levels}, {layers}", self.aspects)
    }
}

impl Region {
    /// Describes the region for a report. It counts texels and not blocks, as the Vulkan call does.
    pub fn words(&self, case: &Case) -> String {
        let (subresource, vk::Offset3D { x, y, z }, extent) = self.in_texels(case);
        let levels = [self.level, 1];
        let layers = [subresource.base_array_layer, subresource.layer_count];
        let vk::Extent3D { width, height, depth } = extent;
        let range = SubresourceRange { aspects: self.aspect, levels, layers };
        let mut words = format!("{range}, {width}x{height}x{depth} at ({x}, {y}, {z})");
        let [across, down, _] = case.aspect_format(self.aspect).0.block;
        let pitches =
            [("row length", self.row_length * across), ("image height", self.image_height * down)];
        for (name, texels) in pitches {
            if texels > 0 {
                words += &format!(", {name} {texels}");
            }
        }
        words
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::registry::Format;

    #[test]
    fn a_compressed_region_is_addressed_in_blocks_and_ends_with_the_level() {
        let format = Format::BC1_RGB_UNORM_BLOCK;
        let case = Case { format, extent: [10, 6, 1], array_layers: 3, ..Case::default() };
        let region = Region {
            aspect: Aspects::COLOR,
            first: [1, 0, 1],
            count: [2, 2, 2],
            row_length: 5,
            image_height: 3,
            is_shifted: true,
            ..Region::default()
        };
        assert!(region.is_inside(&case));
        let span = Regions::Part(region).in_buffer(&case)[0];
        assert_eq!(span.rows().collect::<Vec<_>>(), [104..120, 144..160, 224..240, 264..280]);
        assert_eq!(
            region.words(&case),
            "COLOR, level 0, layers 1 to 2, 6x6x1 at (4, 0, 0), row length 20, image height 12"
        );
    }

    #[test]
    fn a_layout_that_leaves_the_image_gives_no_span() {
        let case = Case { extent: [2, 2, 1], ..Case::default() };
        let region = Region::level(&case, Aspects::COLOR, 0);
        let layout = |row_pitch| SubresourceLayout { row_pitch, ..Default::default() };
        assert_eq!(region.within(&case, &layout(64), 72).map(|it| it.end()), Some(72));
        assert!(region.within(&case, &layout(64), 71).is_none());
        assert!(region.within(&case, &layout(u64::MAX), u64::MAX).is_none());
    }
}
