//! Promises about the mip tail of an image with SPARSE_RESIDENCY: its size, and the level at which it
//! starts.

use super::prelude::*;
use super::sparse_image::on_entries;
use crate::registry::SparseFlags;

pub static PROMISES: &[Promise] = &[
    promise(
        "sparse-tail-multiple",
        "The mip tail of {image} is not a whole number of blocks",
        (Must, Memory),
        "VkSparseImageMemoryRequirements",
        "The mip tail is a whole number of blocks.",
        &[Test::image(tail_is_whole_blocks).only_if(IsSparse)],
    )
    .about(Comparison),
    promise(
        "sparse-tail-start",
        "The mip tail of {image} starts at a wrong level",
        (Must, Memory),
        "sparsememory-miptail",
        "The tail starts at the first level that is smaller than a block. With ALIGNED_MIP_SIZE it \
         starts at the first that is not whole blocks, and with residencyAlignedMipSize it may.",
        &[Test::image(tail_starts_in_place).only_if(IsSparse)],
    )
    .about(Comparison),
];

fn tail_is_whole_blocks(cx: &ImageContext) -> Check {
    given(cx.flags.has(Flags::SPARSE_RESIDENCY))?;
    let memory = cx.first_memory()?;
    let list = cx.image()?.sparse_memory(CallForm::V1, ArrayLength::Enough)?;
    each(list.items.iter().enumerate(), |(at, entry)| {
        // The text has no exception for an image without a tail. But nobody needs the size there, so
        // a wrong one is merely suspect.
        let has_tail = entry.tail_first_level < cx.case.mip_levels
            || entry.format.aspects.has(Aspects::METADATA);
        require!(
            cx,
            entry.tail_size.is_multiple_of(memory.alignment),
            [memory, list],
            "a tail size that is a multiple of the alignment",
            "list_count <= {at} || list[{at}].imageMipTailSize % memory.alignment == 0",
            suspect_if(!has_tail, "no-tail")
        )
    })
}

fn tail_starts_in_place(cx: &ImageContext) -> Check {
    on_entries(cx, |list, at, entry| {
        let block = entry.format.granularity;
        let levels = cx.case.mip_levels;
        given(
            !block.contains(&0)
                && !cx.info.is_multi_planar()
                && !cx.flags.has(Flags::CORNER_SAMPLED),
        )?;
        let aligned = entry.format.flags.has(SparseFlags::ALIGNED_MIP_SIZE);
        let may_align = cx.profile.sparse.residency_aligned_mip_size != 0;
        require!(
            cx,
            !aligned || may_align,
            [list],
            "no ALIGNED_MIP_SIZE without residencyAlignedMipSize",
            "!(list[{at}].formatProperties.flags & VK_SPARSE_IMAGE_FORMAT_ALIGNED_MIP_SIZE_BIT)",
            symptom_named("flag")
        )?;

        // Counts the levels, from the first on, whose extent meets a condition.
        let leading = |condition: &dyn Fn([u32; 3]) -> bool| {
            let extents = (0..levels).map(|level| cx.case.level_extent(level));
            extents.take_while(|extent| condition(*extent)).count() as u32
        };
        let is_whole = |size: [u32; 3]| (0..3).all(|axis| size[axis].is_multiple_of(block[axis]));
        let covers = |size: [u32; 3]| (0..3).all(|axis| size[axis] >= block[axis]);
        let earliest = if aligned || may_align { leading(&is_whole) } else { leading(&covers) };
        require!(
            cx,
            entry.tail_first_level >= earliest,
            [list],
            "the first {earliest} levels outside the tail",
            "list[{at}].imageMipTailFirstLod >= {earliest}"
        )?;

        // The text calls a level small once by its bytes and once by any one axis, and does not say
        // whether a partial texel block counts as whole. Hardware commonly goes by half a block, and
        // gives a lone level no tail. So a late tail is only suspect, and only beyond all that.
        let exceeds_half = |size: [u32; 3]| (0..3).any(|axis| size[axis] > block[axis].div_ceil(2));
        let (latest, why) = if aligned {
            (earliest, "is not whole blocks")
        } else if levels == 1 {
            return Ok(());
        } else {
            (leading(&exceeds_half), "fits half a block on every axis")
        };
        require!(
            cx,
            entry.tail_first_level.min(levels) <= latest,
            [list],
            "the tail from level {latest} at the latest, the first that {why}",
            "list[{at}].imageMipTailFirstLod <= {latest}",
            suspect_if(true, "late")
        )
    })
}
