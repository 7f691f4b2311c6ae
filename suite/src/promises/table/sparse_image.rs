//! Sparse blocks and mip tails.

use super::prelude::*;
use super::sparse_query::at_each_count;
use crate::driver::{Entry, Listed, Room, Seen, SparseFormat, SparseMemory};
use crate::oracle::Profile;
use crate::promises::breach::{Stop, kind, suspect_if};
use crate::promises::scene::{Asked, Made};
use crate::registry::{Aspects, Flags, ImageType, SparseFlags, standard_sparse_block};

pub static PROMISES: &[Promise] = &[
    promise(
        "sparse-standard-shape",
        (Must, Memory),
        "sparsememory-standard-shapes",
        "Where the device claims standard block shapes, it has them.",
        &[Test::SomeQueries(query_has_standard_shape), Test::Image(image_has_standard_shape)],
    ),
    promise(
        "sparse-nonstandard-flag",
        (Derived, Misleading),
        "VkSparseImageFormatFlagBits",
        "NONSTANDARD_BLOCK_SIZE marks exactly the shapes that are not the standard one.",
        &[Test::SomeQueries(flag_marks_shape)],
    ),
    promise(
        "sparse-block-bytes",
        (Derived, Memory),
        "sparsememory-memory-requirements",
        "The alignment of a resident image is the size of its block, so 65536 for a standard \
         shape.",
        &[Test::Image(alignment_is_block_size)],
    ),
    promise(
        "sparse-reqs-presence",
        (Must, Misleading),
        "vkGetImageSparseMemoryRequirements",
        "An image has sparse requirements exactly if it is resident.",
        &[Test::Image(sparse_has_its_requirements), Test::SomeImages(presence_follows_flag)],
    ),
    promise(
        "sparse-tail-multiple",
        (Must, Memory),
        "VkSparseImageMemoryRequirements",
        "The mip tail is a whole number of blocks.",
        &[Test::Image(tail_is_whole_blocks)],
    ),
    promise(
        "sparse-tail-start",
        (Must, Memory),
        "sparsememory-miptail",
        "A level that covers a block on every axis is outside the tail, unless ALIGNED_MIP_SIZE \
         starts the tail at the first level that is not whole blocks.",
        &[Test::Image(tail_starts_in_place)],
    ),
    promise(
        "sparse-device-query-agrees",
        (Derived, Memory),
        "vkGetDeviceImageSparseMemoryRequirements",
        "Every form of the call gives the same sparse requirements.",
        &[Test::Image(forms_agree)],
    ),
];

type Requirements<'a> = Seen<'a, Listed<SparseMemory>>;

/// Runs `check` on each entry of a resident image but its metadata.
fn on_entries(it: &Made, check: impl Fn(&Requirements, usize, &SparseMemory) -> Check) -> Check {
    given(it.flags.has(Flags::SPARSE_RESIDENCY))?;
    let list = it.image()?.sparse_memory(Entry::V1, Room::Enough)?;
    let entries =
        list.items.iter().enumerate().filter(|(_, it)| !it.format.aspects.has(Aspects::METADATA));
    each(entries, |(at, entry)| check(&list, at, entry))
}

/// The standard shape of a colour entry.
fn standard_shape(case: &Case, entry: &SparseFormat) -> Result<[u32; 3], Stop> {
    let info = case.format.info();
    given(entry.aspects == Aspects::COLOR && !info.is_depth_stencil() && !info.is_ycbcr())?;
    some(standard_sparse_block(info, case.image_type, case.samples))
}

fn claims_standard(device: &Profile, case: &Case) -> Check {
    given(
        0 != match (case.image_type, case.samples) {
            (ImageType::D3, _) => device.sparse.residency_standard3_d_block_shape,
            (_, 1) => device.sparse.residency_standard2_d_block_shape,
            _ => device.sparse.residency_standard2_d_multisample_block_shape,
        },
    )
}

fn query_has_standard_shape(it: &Asked) -> Check {
    at_each_count(it, |case, list| {
        claims_standard(it.profile, case)?;
        each(list.items.iter().enumerate(), |(at, entry)| {
            let shape @ [width, height, depth] = standard_shape(case, entry)?;
            require!(
                it,
                entry.granularity == shape,
                [list],
                "blocks of {width}x{height}x{depth}",
                "list_count <= {at} || SAME(list[{at}].imageGranularity, ((VkExtent3D){{{width}, {height}, {depth}}}))"
            );
            Ok(())
        })
    })
}

fn image_has_standard_shape(it: &Made) -> Check {
    on_entries(it, |list, at, entry| {
        claims_standard(it.profile, it.case)?;
        let shape @ [width, height, depth] = standard_shape(it.case, &entry.format)?;
        require!(
            it,
            entry.format.granularity == shape,
            [list],
            "blocks of {width}x{height}x{depth}",
            "SAME(list[{at}].formatProperties.imageGranularity, ((VkExtent3D){{{width}, {height}, {depth}}}))",
            kind("image")
        );
        Ok(())
    })
}

fn flag_marks_shape(it: &Asked) -> Check {
    at_each_count(it, |case, list| {
        each(list.items.iter().enumerate(), |(at, entry)| {
            let shape @ [width, height, depth] = standard_shape(case, entry)?;
            let marked = entry.flags.has(SparseFlags::NONSTANDARD_BLOCK_SIZE);
            // A wrong shape where standard ones are claimed is the other promise's finding.
            given(
                marked || claims_standard(it.profile, case).is_err() || entry.granularity == shape,
            )?;
            require!(
                it,
                marked == (entry.granularity != shape),
                [list],
                "NONSTANDARD_BLOCK_SIZE exactly if the blocks are not {width}x{height}x{depth}",
                "list_count <= {at} || !(list[{at}].flags & VK_SPARSE_IMAGE_FORMAT_NONSTANDARD_BLOCK_SIZE_BIT) == SAME(list[{at}].imageGranularity, ((VkExtent3D){{{width}, {height}, {depth}}}))"
            );
            Ok(())
        })
    })
}

fn alignment_is_block_size(it: &Made) -> Check {
    on_entries(it, |_, _, entry| {
        given(entry.format.granularity == standard_shape(it.case, &entry.format)?)?;
        let memory = it.first_memory()?;
        require!(
            it,
            memory.alignment == 1 << 16,
            [memory],
            "alignment 65536, the size of a standard block",
            "memory.alignment == 65536"
        );
        Ok(())
    })
}

fn sparse_has_its_requirements(it: &Made) -> Check {
    given(it.flags.has(Flags::SPARSE_BINDING))?;
    presence_follows_flag(it)
}

fn presence_follows_flag(it: &Made) -> Check {
    let list = it.image()?.sparse_memory(Entry::V1, Room::Enough)?;
    if it.flags.has(Flags::SPARSE_RESIDENCY) {
        require!(
            it,
            list.announced > 0,
            [list],
            "some sparse requirement",
            "list_announced > 0",
            kind("missing")
        );
    } else {
        require!(
            it,
            list.announced == 0,
            [list],
            "no sparse requirements without SPARSE_RESIDENCY",
            "list_announced == 0"
        );
    }
    Ok(())
}

fn tail_is_whole_blocks(it: &Made) -> Check {
    on_entries(it, |list, at, entry| {
        given(entry.tail_first_level < it.case.mip_levels)?;
        let memory = it.first_memory()?;
        require!(
            it,
            entry.tail_size.is_multiple_of(memory.alignment),
            [memory, list],
            "a tail size that is a multiple of the alignment",
            "list[{at}].imageMipTailSize % memory.alignment == 0"
        );
        Ok(())
    })
}

fn tail_starts_in_place(it: &Made) -> Check {
    on_entries(it, |list, at, entry| {
        let (block, levels) = (entry.format.granularity, it.case.mip_levels);
        given(
            !block.contains(&0)
                && !it.info.is_multi_planar()
                && !it.flags.has(Flags::CORNER_SAMPLED),
        )?;
        let aligned = entry.format.flags.has(SparseFlags::ALIGNED_MIP_SIZE);
        require!(
            it,
            !aligned || it.profile.sparse.residency_aligned_mip_size != 0,
            [list],
            "no ALIGNED_MIP_SIZE without residencyAlignedMipSize",
            "!(list[{at}].formatProperties.flags & VK_SPARSE_IMAGE_FORMAT_ALIGNED_MIP_SIZE_BIT)",
            kind("flag")
        );
        let stands_alone = |level: &u32| {
            let mut axes = it.case.level_extent(*level).into_iter().zip(block);
            axes.all(
                |(size, block)| if aligned { size.is_multiple_of(block) } else { size >= block },
            )
        };
        let outside = (0..levels).take_while(stands_alone).count() as u32;
        require!(
            it,
            entry.tail_first_level >= outside,
            [list],
            "the first {outside} levels outside the tail",
            "list[{at}].imageMipTailFirstLod >= {outside}"
        );
        // Whether a partial texel block counts as whole is not said, so a late tail is only suspect.
        let late = aligned && entry.tail_first_level.min(levels) > outside;
        require!(
            it,
            !late,
            [list],
            "the tail from level {outside}, the first that is not whole blocks",
            "list[{at}].imageMipTailFirstLod <= {outside}",
            suspect_if(true, "late")
        );
        Ok(())
    })
}

fn forms_agree(it: &Made) -> Check {
    given(it.flags.has(Flags::SPARSE_RESIDENCY))?;
    let defined = |entry: &SparseMemory| match () {
        () if entry.tail_first_level >= it.case.mip_levels => (entry.format, None),
        () if entry.format.flags.has(SparseFlags::SINGLE_MIPTAIL) => {
            (entry.format, Some(SparseMemory { tail_stride: 0, ..*entry }))
        }
        () => (entry.format, Some(*entry)),
    };
    let list = it.image()?.sparse_memory(Entry::V1, Room::Enough)?;
    each([(Entry::Device, ""), (Entry::V2, "v2")], |(entry, name)| {
        let other = it.image()?.sparse_memory(entry, Room::Enough)?;
        let same = list.items.iter().map(defined).eq(other.items.iter().map(defined));
        require!(
            it,
            same,
            [list, other],
            "the same sparse requirements from both calls",
            "SAME_LIST(list, other)",
            kind(name)
        );
        Ok(())
    })
}
