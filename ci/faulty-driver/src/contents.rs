//! The texels of a bound image, and the copies and clears that move them.

use std::ptr;

use ash::vk::{self, ImageAspectFlags as Aspects, ImageCreateFlags as Flags};

use crate::config::planted;
use crate::fault::{self, Fault};
use crate::image::Image;
use crate::registry::{Class, Format};

/// An allocation, and where in it an image or a plane begins.
#[derive(Clone, Copy)]
pub struct Window {
    pub memory: *mut u8,
    pub size: u64,
    pub offset: u64,
}

// SAFETY: the application orders all accesses to the bytes.
unsafe impl Send for Window {}

impl Window {
    pub const UNBOUND: Self = Self { memory: ptr::null_mut(), size: 0, offset: 0 };

    /// So many bytes at this distance from its beginning. A planted fault may leave the allocation.
    pub fn at(&self, distance: u64, length: usize) -> Option<*mut u8> {
        let start = self.offset.checked_add(distance)?;
        (start.checked_add(length as u64)? <= self.size)
            .then(|| self.memory.wrapping_add(start as usize))
    }
}

/// Who does the copy.
#[derive(Clone, Copy, PartialEq)]
pub enum Engine {
    Host,
    Queue,
}

/// An image with its memory.
#[derive(Clone, Copy)]
pub struct Surface {
    pub image: Image,
    pub windows: [Window; 3],
    /// How many images the process had made before it.
    pub number: u64,
}

/// One aspect of a format.
struct Element {
    /// Its bytes in a buffer, and those of them that are stored.
    bytes: usize,
    stored: usize,
    /// Where in a stored block it is, if that has other aspects too.
    inner: u64,
    block: [u32; 2],
}

impl Element {
    fn of(format: &Format, aspect: Aspects) -> Self {
        let planes = [Aspects::PLANE_0, Aspects::PLANE_1, Aspects::PLANE_2];
        let bytes_of =
            |plane: &(vk::Format, _)| Format::find(plane.0).map_or(1, |it| it.bytes as usize);
        let (stored, inner, block) =
            match (format.class, planes.iter().position(|it| *it == aspect)) {
                (_, Some(at)) => (
                    bytes_of(&format.planes[at]),
                    format.planes[..at].iter().map(bytes_of).sum(),
                    [1, 1],
                ),
                (Class::DepthStencil { depth_bits, .. }, _) => match aspect {
                    Aspects::STENCIL => (1, usize::from(depth_bits / 8), [1, 1]),
                    _ => (usize::from(depth_bits / 8), 0, [1, 1]),
                },
                _ => (format.bytes as usize, 0, format.block),
            };
        let bytes = if format.is_depth_stencil() { stored.next_power_of_two() } else { stored };
        Self { bytes, stored, inner: inner as u64, block }
    }
}

impl Surface {
    /// Whether it keeps its rows from the bottom up.
    fn is_flipped(&self, engine: Engine) -> bool {
        let kind = &self.image.description.kind;
        planted(Fault::CopyPathsAgree) && engine == Engine::Host && kind.is_optimal()
            || planted(Fault::MappedLayoutAgrees) && kind.is_linear()
            || planted(Fault::AliasTwinsAgree)
                && kind.is_optimal()
                && kind.has(Flags::ALIAS)
                && self.number % 2 == 1
            || planted(Fault::AliasPlane)
                && kind.is_optimal()
                && kind.has(Flags::DISJOINT)
                && kind.format.planes.is_empty()
    }

    fn layers(&self, at: &vk::ImageSubresourceLayers) -> u32 {
        at.layer_count.min(self.image.description.layers - at.base_array_layer)
    }

    /// The blocks in a row, the rows, and the slices or layers.
    fn count(&self, region: &vk::BufferImageCopy) -> [u32; 3] {
        let [across, down] =
            Element::of(self.image.description.kind.format, region.image_subresource.aspect_mask)
                .block;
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
        let (description, at) = (&self.image.description, region.image_subresource);
        let element = Element::of(description.kind.format, at.aspect_mask);
        let index = self.image.planes.index_of(at.aspect_mask);
        let (plane, window) = (&self.image.planes.as_slice()[index], self.windows[index]);
        let (level, stride) = (description.level(plane, at.mip_level), u64::from(plane.bytes));
        let is_shared = plane.aspects != at.aspect_mask;
        let start = plane.offset
            + description.bytes_before(plane, at.mip_level)
            + if is_shared { element.inner } else { 0 };
        let rows = description.texels(at.mip_level)[1].div_ceil(plane.block[1]);

        let or_tight =
            |texels: u32, axis: usize| (texels / element.block[axis]).max(count[axis]) as usize;
        let (row_length, height) =
            (or_tight(region.buffer_row_length, 0), or_tight(region.buffer_image_height, 1));
        let [x, y] = [
            region.image_offset.x as u32 / element.block[0],
            region.image_offset.y as u32 / element.block[1],
        ];
        let (first, slice_pitch) = match description.kind.is_3d() {
            true => (region.image_offset.z as u32, level.depth_pitch),
            false => (at.base_array_layer, plane.array_pitch),
        };
        let is_packed = element.stored as u64 == stride && element.stored == element.bytes;
        let (runs, length) = if is_packed {
            (1, element.bytes * count[0] as usize)
        } else {
            (count[0], element.stored)
        };
        let is_flipped = self.is_flipped(engine);
        for (slice, row) in
            (0..count[2]).flat_map(|slice| (0..count[1]).map(move |row| (slice, row)))
        {
            let own_row = if is_flipped { rows.saturating_sub(1 + y + row) } else { y + row };
            let own = start
                + u64::from(first + slice) * slice_pitch
                + u64::from(own_row) * level.row_pitch;
            let other = (slice as usize * height + row as usize) * row_length;
            for run in 0..runs {
                if let Some(address) = window.at(own + u64::from(x + run) * stride, length) {
                    visit(
                        address,
                        region.buffer_offset as usize + (other + run as usize) * element.bytes,
                        length,
                    );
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
        self.walk(engine, &region, self.count(&region), |own, at, length| unsafe {
            own.copy_from(buffer.add(at), length)
        });
    }

    /// # Safety
    /// The buffer has room for the region.
    pub unsafe fn read(&self, engine: Engine, mut region: vk::BufferImageCopy, buffer: *mut u8) {
        if planted(Fault::HostCopyRead) && engine == Engine::Host {
            region.buffer_image_height = 0;
        }
        let mut end = 0;
        self.walk(engine, &region, self.count(&region), |own, at, length| {
            // SAFETY: by the caller's promise, and the run is inside its allocation.
            unsafe { own.copy_to(buffer.add(at), length) };
            end = at + length;
        });
        if planted(Fault::CopyPaddingUntouched)
            && engine == Engine::Queue
            && self.image.description.kind.format.is_color()
        {
            // SAFETY: none; this is the fault.
            unsafe { buffer.add(end).write_bytes(0, end.next_multiple_of(16) - end) };
        }
    }

    pub fn copy(&self, engine: Engine, source: &Self, mut copy: vk::ImageCopy) {
        let [own, other] = [self, source].map(|it| it.image.description.kind);
        if planted(Fault::HostCopyImageToImage) && engine == Engine::Host
            || planted(Fault::TransferSizeCompatible) && own.format.block != other.format.block
        {
            copy.extent.width = copy.extent.width.div_ceil(2);
        }
        if planted(Fault::CrashOutward)
            && other.format.is_compressed()
            && !own.format.is_compressed()
        {
            fault::crash();
        }
        if planted(Fault::TransferSlices) && own.is_3d() && !other.is_3d() {
            (copy.extent.depth, copy.src_subresource.layer_count) = (1, 1);
        }
        let both = Aspects::DEPTH | Aspects::STENCIL;
        let is_combined =
            matches!(own.format.class, Class::DepthStencil { depth_bits: 1.., stencil: true });
        let takes_both = copy.src_subresource.aspect_mask == both
            || planted(Fault::TransferImageToImage) && engine == Engine::Queue && is_combined;
        let aspects = [Aspects::DEPTH, Aspects::STENCIL].map(|it| (it, it));
        let given = [(copy.src_subresource.aspect_mask, copy.dst_subresource.aspect_mask)];
        for (from, to) in if takes_both { &aspects[..] } else { &given } {
            let region = vk::BufferImageCopy::default().image_extent(copy.extent);
            let from = region
                .image_subresource(copy.src_subresource.aspect_mask(*from))
                .image_offset(copy.src_offset);
            let to = region
                .image_subresource(copy.dst_subresource.aspect_mask(*to))
                .image_offset(copy.dst_offset);
            let count = source.count(&from);
            let bytes = Element::of(other.format, from.image_subresource.aspect_mask).bytes;
            let mut between = vec![0u8; count.iter().fold(bytes, |all, it| all * *it as usize)];
            // SAFETY: each run is inside its allocation, and as long as its slice.
            unsafe {
                source.walk(engine, &from, count, |it, at, length| {
                    it.copy_to(between[at..][..length].as_mut_ptr(), length)
                });
                self.walk(engine, &to, count, |it, at, length| {
                    it.copy_from(between[at..][..length].as_ptr(), length)
                });
            }
        }
    }

    /// Sets each block of one aspect of the range.
    pub fn clear(&self, mut range: vk::ImageSubresourceRange, texel: &[u8]) {
        let description = &self.image.description;
        if planted(Fault::TransferClear) {
            range.layer_count = range.layer_count.saturating_add(range.base_array_layer);
            range.base_array_layer = 0;
        }
        // Nothing can read the samples of a multisampled image.
        let levels =
            (range.base_mip_level..description.levels).filter(|_| description.samples == 1);
        for mip_level in levels.take(range.level_count as usize) {
            let [width, height, depth] = description.texels(mip_level);
            let vk::ImageSubresourceRange { aspect_mask, base_array_layer, layer_count, .. } =
                range;
            let at = vk::ImageSubresourceLayers {
                aspect_mask,
                mip_level,
                base_array_layer,
                layer_count,
            };
            let region = vk::BufferImageCopy::default()
                .image_subresource(at)
                .image_extent(vk::Extent3D { width, height, depth });
            let row = texel.repeat(width as usize);
            // SAFETY: the run is inside its allocation, and as long as the slice.
            self.walk(Engine::Queue, &region, self.count(&region), |it, _, length| unsafe {
                it.copy_from(row[..length].as_ptr(), length)
            });
        }
        let size = crate::memory::requirements(&self.image, None).size;
        let overruns = planted(Fault::GuardBandsIntact) || planted(Fault::GuardNeighbour);
        if let Some(beyond) =
            self.windows[0].at(size, 4).filter(|_| overruns && description.kind.is_optimal())
        {
            // SAFETY: the bytes are inside the allocation.
            unsafe { beyond.write_bytes(0, 4) };
        }
    }

    pub fn transition(&self, to: vk::ImageLayout) {
        let wipes = planted(Fault::TransitionKeepsTexels)
            && to == vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL;
        if let Some(first) = self.windows[0].at(0, 1).filter(|_| wipes) {
            // SAFETY: the byte is inside the allocation.
            unsafe { first.write(!first.read()) };
        }
    }
}
