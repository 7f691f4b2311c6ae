//! The texels of a bound image, and the copies and clears that change them.
//!
//! No access to an image leaves its allocation, even where a planted fault has made its size or
//! its layout wrong.

use std::ptr;

use ash::vk::{self, ImageAspectFlags as Aspects, ImageCreateFlags as Flags};

use crate::config::planted;
use crate::fault::{self, Fault};
use crate::image::Image;
use crate::registry::{Class, Format};

/// Under `CopyPaddingUntouched`, a copy to a buffer writes up to the next multiple of this size.
const WIDE_STORE_BYTES: usize = 16;
/// Under `GuardBandsIntact` and `GuardNeighbour`, a clear writes this far past the image's end.
const OVERRUN_BYTES: usize = 4;
/// An allocation, and where in it an image or a plane begins.
#[derive(Clone, Copy)]
pub struct MemoryBinding {
    pub memory: *mut u8,
    pub size: u64,
    pub offset: u64,
}

// SAFETY: the application orders all accesses to the bytes.
unsafe impl Send for MemoryBinding {}

impl MemoryBinding {
    pub const UNBOUND: Self = Self { memory: ptr::null_mut(), size: 0, offset: 0 };

    /// The address of `length` bytes at `distance` from the binding's offset. It is `None` if they
    /// would leave the allocation, as they may under a planted fault.
    pub fn at(&self, distance: u64, length: usize) -> Option<*mut u8> {
        let start = self.offset.checked_add(distance)?;
        let end = start.checked_add(length as u64)?;
        if end > self.size {
            return None;
        }
        Some(self.memory.wrapping_add(start as usize))
    }
}

/// Whether a copy is a host image copy or a command on a queue.
#[derive(Clone, Copy, PartialEq)]
pub enum Engine {
    Host,
    Queue,
}

/// An image with its memory.
#[derive(Clone, Copy)]
pub struct BoundImage {
    pub image: Image,
    pub bindings: [MemoryBinding; 3],
    /// The image's serial number in this process.
    pub number: u64,
}

/// How one aspect of a format is stored, for each texel block.
struct Element {
    /// The bytes that it takes in a buffer.
    buffer_bytes: usize,
    /// The bytes that the image stores. They are fewer for 24-bit depth, which a buffer pads.
    stored_bytes: usize,
    /// Where it begins in a stored block, if that block holds other aspects too.
    offset_in_block: u64,
    /// The width and the height of a block, in texels.
    block: [u32; 2],
}

impl Element {
    fn of(format: &Format, aspect: Aspects) -> Self {
        let plane_aspects = [Aspects::PLANE_0, Aspects::PLANE_1, Aspects::PLANE_2];
        if let Some(index) = plane_aspects.iter().position(|plane| *plane == aspect) {
            let bytes_of = |&(id, _): &(vk::Format, _)| {
                Format::find(id).map_or(1, |plane| plane.bytes as usize)
            };
            let stored_bytes = bytes_of(&format.planes[index]);
            let offset: usize = format.planes[..index].iter().map(bytes_of).sum();
            return Self {
                buffer_bytes: stored_bytes,
                stored_bytes,
                offset_in_block: offset as u64,
                block: [1, 1],
            };
        }
        if let Class::DepthStencil { depth_bits, .. } = format.class {
            // Stencil follows depth in a block that holds both.
            let depth_bytes = usize::from(depth_bits / 8);
            let is_stencil = aspect == Aspects::STENCIL;
            let stored_bytes = if is_stencil { 1 } else { depth_bytes };
            return Self {
                buffer_bytes: stored_bytes.next_power_of_two(),
                stored_bytes,
                offset_in_block: if is_stencil { depth_bytes as u64 } else { 0 },
                block: [1, 1],
            };
        }
        let bytes = format.bytes as usize;
        Self { buffer_bytes: bytes, stored_bytes: bytes, offset_in_block: 0, block: format.block }
    }
}

impl BoundImage {
    /// Whether a planted fault makes this engine store the image's rows from the bottom up.
    fn is_flipped(&self, engine: Engine) -> bool {
        let kind = &self.image.description.kind;
        let is_every_other_alias = kind.has(Flags::ALIAS) && self.number % 2 == 1;
        let is_alias_of_plane = kind.has(Flags::DISJOINT) && kind.format.planes.is_empty();
        planted(Fault::CopyPathsAgree) && engine == Engine::Host && kind.is_optimal()
            || planted(Fault::MappedLayoutAgrees) && kind.is_linear()
            || planted(Fault::AliasTwinsAgree) && kind.is_optimal() && is_every_other_alias
            || planted(Fault::AliasPlane) && kind.is_optimal() && is_alias_of_plane
    }

    /// The number of layers, with REMAINING_ARRAY_LAYERS resolved.
    fn layers(&self, subresource: &vk::ImageSubresourceLayers) -> u32 {
        subresource.layer_count.min(self.image.description.layers - subresource.base_array_layer)
    }

    /// The size of a region: the blocks in a row, the rows, and the slices or layers.
    fn count(&self, region: &vk::BufferImageCopy) -> [u32; 3] {
        let format = self.image.description.kind.format;
        let [across, down] = Element::of(format, region.image_subresource.aspect_mask).block;
        let vk::Extent3D { width, height, depth } = region.image_extent;
        [
            width.div_ceil(across),
            height.div_ceil(down),
            depth.max(self.layers(&region.image_subresource)),
        ]
    }

    /// Calls `visit` with each run of blocks in the region: its address in the image, its distance
    /// from the start of the buffer, and its length.
    fn walk(
        &self,
        engine: Engine,
        region: &vk::BufferImageCopy,
        count: [u32; 3],
        mut visit: impl FnMut(*mut u8, usize, usize),
    ) {
        let description = &self.image.description;
        let vk::ImageSubresourceLayers { aspect_mask, mip_level, base_array_layer, .. } =
            region.image_subresource;
        let [columns, rows, slices] = count;
        let element = Element::of(description.kind.format, aspect_mask);
        let [block_width, block_height] = element.block;

        let plane_index = self.image.planes.index_of(aspect_mask);
        let plane = &self.image.planes.as_slice()[plane_index];
        let binding = self.bindings[plane_index];
        let level = description.level(plane, mip_level);
        let stride = u64::from(plane.bytes);
        let mut level_start = plane.offset + description.bytes_before(plane, mip_level);
        let plane_has_other_aspects = plane.aspects != aspect_mask;
        if plane_has_other_aspects {
            level_start += element.offset_in_block;
        }
        let level_rows = description.texels(mip_level)[1].div_ceil(plane.block[1]);

        // A row length or an image height of 0 means that the buffer is tightly packed.
        let buffer_columns = (region.buffer_row_length / block_width).max(columns) as usize;
        let buffer_rows = (region.buffer_image_height / block_height).max(rows) as usize;

        let x = region.image_offset.x as u32 / block_width;
        let y = region.image_offset.y as u32 / block_height;
        let (first_slice, slice_pitch) = if description.kind.is_3d() {
            (region.image_offset.z as u32, level.depth_pitch)
        } else {
            (base_array_layer, plane.array_pitch)
        };

        // A whole row is one run if neither side has gaps. Otherwise each block is a run.
        let is_packed =
            element.stored_bytes as u64 == stride && element.stored_bytes == element.buffer_bytes;
        let (runs, length) = if is_packed {
            (1, element.buffer_bytes * columns as usize)
        } else {
            (columns, element.stored_bytes)
        };
        let is_flipped = self.is_flipped(engine);
        for slice in 0..slices {
            for row in 0..rows {
                let image_row =
                    if is_flipped { level_rows.saturating_sub(1 + y + row) } else { y + row };
                let row_start = level_start
                    + u64::from(first_slice + slice) * slice_pitch
                    + u64::from(image_row) * level.row_pitch;
                let blocks_before_row =
                    (slice as usize * buffer_rows + row as usize) * buffer_columns;
                for run in 0..runs {
                    let in_image = row_start + u64::from(x + run) * stride;
                    if let Some(address) = binding.at(in_image, length) {
                        let in_buffer = (blocks_before_row + run as usize) * element.buffer_bytes;
                        visit(address, region.buffer_offset as usize + in_buffer, length);
                    }
                }
            }
        }
    }

    /// # Safety
    /// The buffer holds the region.
    pub unsafe fn write(&self, engine: Engine, mut region: vk::BufferImageCopy, buffer: *const u8) {
        match engine {
            Engine::Host if planted(Fault::HostCopyRoundTrip) => region.buffer_row_length = 0,
            Engine::Queue if planted(Fault::TransferRoundTrip) => region.image_offset.y = 0,
            Engine::Queue
                if planted(Fault::TransferRemaining)
                    && region.image_subresource.layer_count == vk::REMAINING_ARRAY_LAYERS =>
            {
                region.image_subresource.layer_count = 1
            }
            _ => {}
        }
        // SAFETY: by the caller's promise, and the run is inside its allocation.
        self.walk(engine, &region, self.count(&region), |address, offset, length| unsafe {
            address.copy_from(buffer.add(offset), length)
        });
    }

    /// # Safety
    /// The buffer has room for the region.
    pub unsafe fn read(&self, engine: Engine, mut region: vk::BufferImageCopy, buffer: *mut u8) {
        if planted(Fault::HostCopyRead) && engine == Engine::Host {
            region.buffer_image_height = 0;
        }
        let mut end = 0;
        self.walk(engine, &region, self.count(&region), |address, offset, length| {
            // SAFETY: by the caller's promise, and the run is inside its allocation.
            unsafe { address.copy_to(buffer.add(offset), length) };
            end = offset + length;
        });
        if planted(Fault::CopyPaddingUntouched)
            && engine == Engine::Queue
            && self.image.description.kind.format.is_color()
        {
            // SAFETY: none; this is the fault.
            unsafe { buffer.add(end).write_bytes(0, end.next_multiple_of(WIDE_STORE_BYTES) - end) };
        }
    }

    pub fn copy(&self, engine: Engine, source: &Self, mut copy: vk::ImageCopy) {
        let target_kind = self.image.description.kind;
        let source_kind = source.image.description.kind;
        let block_sizes_differ = target_kind.format.block != source_kind.format.block;
        if planted(Fault::HostCopyImageToImage) && engine == Engine::Host
            || planted(Fault::TransferSizeCompatible) && block_sizes_differ
        {
            copy.extent.width = copy.extent.width.div_ceil(2);
        }
        if planted(Fault::CrashOutward)
            && source_kind.format.is_compressed()
            && !target_kind.format.is_compressed()
        {
            fault::crash();
        }
        if planted(Fault::TransferSlices) && target_kind.is_3d() && !source_kind.is_3d() {
            copy.extent.depth = 1;
            copy.src_subresource.layer_count = 1;
        }
        let both = Aspects::DEPTH | Aspects::STENCIL;
        let is_combined = matches!(
            target_kind.format.class,
            Class::DepthStencil { depth_bits: 1.., stencil: true }
        );
        let takes_both = copy.src_subresource.aspect_mask == both
            || planted(Fault::TransferImageToImage) && engine == Engine::Queue && is_combined;
        if takes_both {
            for aspect in [Aspects::DEPTH, Aspects::STENCIL] {
                copy.src_subresource.aspect_mask = aspect;
                copy.dst_subresource.aspect_mask = aspect;
                self.copy_aspect(engine, source, &copy);
            }
        } else {
            self.copy_aspect(engine, source, &copy);
        }
    }

    /// Copies by way of a tightly packed buffer, since the two images may differ in layout.
    fn copy_aspect(&self, engine: Engine, source: &Self, copy: &vk::ImageCopy) {
        let region = vk::BufferImageCopy::default().image_extent(copy.extent);
        let from = region.image_subresource(copy.src_subresource).image_offset(copy.src_offset);
        let to = region.image_subresource(copy.dst_subresource).image_offset(copy.dst_offset);
        let count = source.count(&from);
        let blocks: usize = count.iter().map(|&side| side as usize).product();
        let format = source.image.description.kind.format;
        let element = Element::of(format, copy.src_subresource.aspect_mask);
        let mut staging = vec![0u8; blocks * element.buffer_bytes];
        // SAFETY: each run is inside its allocation, and as long as its slice.
        unsafe {
            source.walk(engine, &from, count, |address, offset, length| {
                address.copy_to(staging[offset..][..length].as_mut_ptr(), length)
            });
            self.walk(engine, &to, count, |address, offset, length| {
                address.copy_from(staging[offset..][..length].as_ptr(), length)
            });
        }
    }

    /// Sets each block in the range to `texel`. The range names one aspect.
    pub fn clear(&self, mut range: vk::ImageSubresourceRange, texel: &[u8]) {
        let description = &self.image.description;
        if planted(Fault::TransferClear) {
            range.layer_count = range.layer_count.saturating_add(range.base_array_layer);
            range.base_array_layer = 0;
        }
        // This driver cannot read the samples of a multisampled image, so it need not clear them.
        let levels =
            if description.samples == 1 { range.base_mip_level..description.levels } else { 0..0 };
        for mip_level in levels.take(range.level_count as usize) {
            let [width, height, depth] = description.texels(mip_level);
            let vk::ImageSubresourceRange { aspect_mask, base_array_layer, layer_count, .. } =
                range;
            let subresource = vk::ImageSubresourceLayers {
                aspect_mask,
                mip_level,
                base_array_layer,
                layer_count,
            };
            let region = vk::BufferImageCopy::default()
                .image_subresource(subresource)
                .image_extent(vk::Extent3D { width, height, depth });
            let row = texel.repeat(width as usize);
            // SAFETY: the run is inside its allocation, and as long as the slice.
            self.walk(Engine::Queue, &region, self.count(&region), |address, _, length| unsafe {
                address.copy_from(row[..length].as_ptr(), length)
            });
        }
        let size = crate::memory::requirements(&self.image, None).size;
        let overruns = planted(Fault::GuardBandsIntact) || planted(Fault::GuardNeighbour);
        if overruns
            && description.kind.is_optimal()
            && let Some(beyond) = self.bindings[0].at(size, OVERRUN_BYTES)
        {
            // SAFETY: the bytes are inside the allocation.
            unsafe { beyond.write_bytes(0, OVERRUN_BYTES) };
        }
    }

    /// All image layouts are stored alike, so a transition does nothing unless a fault is planted.
    pub fn transition(&self, to: vk::ImageLayout) {
        let corrupts = planted(Fault::TransitionKeepsTexels)
            && to == vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL;
        if corrupts && let Some(first) = self.bindings[0].at(0, 1) {
            // SAFETY: the byte is inside the allocation.
            unsafe { first.write(!first.read()) };
        }
    }
}
