//! Divides an image with sparse residency into the blocks and the mip tails that are bound one by
//! one. If the driver's requirements would make a bind invalid, the image is [`Unavailable`].
//! `use.c` does the same for reproducers.

use ash::vk;

use super::{Image, Memory, SparseMemory, Unavailable};
use crate::call::{ArrayLength, CallForm, Placement};
use crate::registry::{Aspects, Flags, SparseFlags};
use crate::texels::Region;

/// The binds of one image. The caller allocates the memory and puts its handle into them.
#[derive(Default)]
pub(super) struct BlockBinds {
    pub blocks: Vec<vk::SparseImageMemoryBind>,
    pub tails: Vec<vk::SparseMemoryBind>,
}

impl Image<'_> {
    /// The image's sparse requirements, if it has one aspect and its first level has several
    /// blocks.
    fn resident_aspect(&self) -> Result<SparseMemory, Unavailable> {
        let case = self.case;
        let info = case.format.info();
        if !case.flags().has(Flags::SPARSE_RESIDENCY)
            || info.aspects().bits().count() > 1
            || info.is_ycbcr()
        {
            return Err(Unavailable);
        }
        let mut entries = self.sparse_memory(CallForm::V1, ArrayLength::Enough)?.value.items;
        entries.retain(|entry| !entry.format.aspects.has(Aspects::METADATA));
        let [entry] = entries[..] else { return Err(Unavailable) };
        let granularity = entry.format.granularity;
        let holds_whole_texel_blocks = (0..3).all(|axis| {
            granularity[axis] > 0 && granularity[axis].is_multiple_of(info.block[axis])
        });
        let has_several_blocks =
            case.array_layers > 1 || (0..3).any(|axis| case.extent[axis] > granularity[axis]);
        let is_usable = entry.format.aspects == info.aspects()
            && entry.tail_first_level > 0
            && holds_whole_texel_blocks
            && has_several_blocks;
        if is_usable { Ok(entry) } else { Err(Unavailable) }
    }

    /// The part that [`Placement::BlocksButOne`] leaves unbound.
    pub fn first_sparse_block(&self) -> Result<Region, Unavailable> {
        let entry = self.resident_aspect()?;
        let block = self.case.format.info().block;
        let level = Region::level(self.case, entry.format.aspects, 0);
        let count = [0, 1, 2]
            .map(|axis| level.count[axis].min(entry.format.granularity[axis] / block[axis]));
        Ok(Region { count, ..level })
    }

    /// Assigns memory to each block and mip tail, from the end of the memory towards its start.
    pub(super) fn block_binds(
        &self,
        placement: Placement,
        needs: Memory,
    ) -> Result<BlockBinds, Unavailable> {
        let case = self.case;
        let entry = self.resident_aspect()?;
        let granularity = entry.format.granularity;
        let mut binds = BlockBinds::default();
        let mut free = needs.size;
        let aspect_mask = vk::ImageAspectFlags::from_raw(entry.format.aspects.0 as u32);
        for array_layer in 0..case.array_layers {
            for mip_level in 0..case.mip_levels.min(entry.tail_first_level) {
                let size = case.level_extent(mip_level);
                let count = [0, 1, 2].map(|axis| size[axis].div_ceil(granularity[axis]));
                for block in (Region { count, ..Region::default() }).positions() {
                    let first = [0, 1, 2].map(|axis| block[axis] * granularity[axis]);
                    let [width, height, depth] =
                        [0, 1, 2].map(|axis| granularity[axis].min(size[axis] - first[axis]));
                    let [x, y, z] = first.map(u32::cast_signed);
                    free = free.checked_sub(needs.alignment).ok_or(Unavailable)?;
                    binds.blocks.push(vk::SparseImageMemoryBind {
                        subresource: vk::ImageSubresource { aspect_mask, mip_level, array_layer },
                        offset: vk::Offset3D { x, y, z },
                        extent: vk::Extent3D { width, height, depth },
                        memory_offset: free,
                        ..Default::default()
                    });
                }
            }
            let has_own_tail =
                array_layer == 0 || !entry.format.flags.has(SparseFlags::SINGLE_MIPTAIL);
            if entry.tail_first_level < case.mip_levels && has_own_tail {
                let resource_offset = entry
                    .tail_offset
                    .wrapping_add(entry.tail_stride.wrapping_mul(array_layer.into()));
                let is_inside = resource_offset
                    .checked_add(entry.tail_size)
                    .is_some_and(|end| end <= needs.size);
                let is_aligned = resource_offset.is_multiple_of(needs.alignment)
                    && entry.tail_size.is_multiple_of(needs.alignment);
                if entry.tail_size == 0 || !is_inside || !is_aligned {
                    return Err(Unavailable);
                }
                free = free.checked_sub(entry.tail_size).ok_or(Unavailable)?;
                binds.tails.push(vk::SparseMemoryBind {
                    resource_offset,
                    size: entry.tail_size,
                    memory_offset: free,
                    ..Default::default()
                });
            }
        }
        if placement == Placement::BlocksButOne {
            binds.blocks.drain(..1);
        }
        Ok(binds)
    }
}
