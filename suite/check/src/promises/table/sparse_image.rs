//! Promises about the shape and size of sparse blocks, and about an image's sparse requirements.
//!
//! A *resident* image is one with SPARSE_RESIDENCY. An *entry* is one element of the array that a
//! sparse query returns.

use super::prelude::*;
use super::sparse_query::at_each_count;
use crate::driver::{Listed, SparseFormat, SparseMemory};
use crate::oracle::Profile;
use crate::registry::{SparseFlags, standard_sparse_block};

pub static PROMISES: &[Promise] = &[
    promise(
        "sparse-standard-shape",
        "{image} lacks the standard sparse block shape",
        (Must, Memory),
        "sparsememory-standard-shapes",
        "Where the device claims standard block shapes, it has them.",
        &[
            Test::query(query_has_standard_shape).costly(),
            Test::image(image_has_standard_shape).only_if(IsSparse),
        ],
    ),
    promise(
        "sparse-nonstandard-flag",
        "NONSTANDARD_BLOCK_SIZE is wrong for {image}",
        (Derived, Misleading),
        "VkSparseImageFormatFlagBits",
        "NONSTANDARD_BLOCK_SIZE marks exactly the shapes that are not the standard one.",
        &[Test::query(flag_marks_shape).costly()],
    ),
    promise(
        "sparse-aspects",
        "The sparse queries name wrong aspects for {image}",
        (Derived, Misleading),
        "vkGetPhysicalDeviceSparseImageFormatProperties",
        "Metadata aside, the entries of both sparse queries name each aspect of the format once, \
         and no other.",
        &[Test::query(query_names_aspects).costly(), Test::image(image_names_aspects).costly()],
    ),
    promise(
        "sparse-block-bytes",
        "The alignment of {image} is not the size of its sparse block",
        (Derived, Memory),
        "sparsememory-memory-requirements",
        "The alignment of a resident image is the size of its block, so 65536 for a standard \
         shape and no less than the texels of any other.",
        &[Test::image(alignment_is_block_size).only_if(IsSparse)],
    )
    .about(Comparison)
    .causes(6, Effects::These(&["sparse-tail-multiple", "sparse-tail-start"]), Neighbours),
    promise(
        "sparse-reqs-presence",
        "Whether {image} has sparse requirements does not follow from its residency",
        (Must, Misleading),
        "vkGetImageSparseMemoryRequirements",
        "An image has sparse requirements exactly if it is resident.",
        &[
            Test::image(sparse_has_its_requirements).only_if(IsSparse),
            Test::image(presence_follows_flag).costly(),
        ],
    ),
    promise(
        "sparse-device-query-agrees",
        "The queries for sparse requirements disagree about {image}",
        (Derived, Memory),
        "vkGetDeviceImageSparseMemoryRequirements",
        "Every form of the call gives the same sparse requirements.",
        &[Test::image(forms_agree).only_if(IsSparse)],
    ),
];

/// The size of every standard sparse block.
const STANDARD_BLOCK_BYTES: u64 = 1 << 16;

pub type Requirements<'a> = Traced<'a, Listed<SparseMemory>>;

/// Runs `check` on each entry of a resident image but its metadata.
pub fn on_entries(
    cx: &ImageContext,
    check: impl Fn(&Requirements, usize, &SparseMemory) -> Check,
) -> Check {
    given(cx.flags.has(Flags::SPARSE_RESIDENCY))?;
    let list = cx.image()?.sparse_memory(CallForm::V1, ArrayLength::Enough)?;
    each(list.items.iter().enumerate(), |(at, entry)| {
        given(!entry.format.aspects.has(Aspects::METADATA))?;
        check(&list, at, entry)
    })
}

/// The standard shape of a colour entry.
fn standard_shape(case: &Case, entry: &SparseFormat) -> Result<[u32; 3], Stop> {
    let info = case.format.info();
    given(entry.aspects == Aspects::COLOR && !info.is_depth_stencil() && !info.is_ycbcr())?;
    some(standard_sparse_block(info, case.image_type, case.samples))
}

/// The premise that the device claims standard block shapes for such an image.
fn claims_standard(device: &Profile, case: &Case) -> Check {
    let claim = match (case.image_type, case.samples) {
        (ImageType::D3, _) => device.sparse.residency_standard3_d_block_shape,
        (_, 1) => device.sparse.residency_standard2_d_block_shape,
        _ => device.sparse.residency_standard2_d_multisample_block_shape,
    };
    given(claim != 0)
}

fn query_has_standard_shape(cx: &QueryContext) -> Check {
    at_each_count(cx, |case, list| {
        claims_standard(cx.profile, case)?;
        each(list.items.iter().enumerate(), |(at, entry)| {
            let shape @ [width, height, depth] = standard_shape(case, entry)?;
            require!(
                cx,
                entry.granularity == shape,
                [list],
                "blocks of {width}x{height}x{depth}",
                "list_count <= {at} || SAME(list[{at}].imageGranularity, ((VkExtent3D){{{width}, {height}, {depth}}}))"
            )
        })
    })
}

fn image_has_standard_shape(cx: &ImageContext) -> Check {
    on_entries(cx, |list, at, entry| {
        claims_standard(cx.profile, cx.case)?;
        let shape @ [width, height, depth] = standard_shape(cx.case, &entry.format)?;
        require!(
            cx,
            entry.format.granularity == shape,
            [list],
            "blocks of {width}x{height}x{depth}",
            "SAME(list[{at}].formatProperties.imageGranularity, ((VkExtent3D){{{width}, {height}, {depth}}}))",
            symptom_named("image")
        )
    })
}

fn flag_marks_shape(cx: &QueryContext) -> Check {
    at_each_count(cx, |case, list| {
        each(list.items.iter().enumerate(), |(at, entry)| {
            let shape @ [width, height, depth] = standard_shape(case, entry)?;
            let marked = entry.flags.has(SparseFlags::NONSTANDARD_BLOCK_SIZE);
            // sparse-standard-shape reports a wrong shape where the device claims standard ones.
            given(
                marked || claims_standard(cx.profile, case).is_err() || entry.granularity == shape,
            )?;
            require!(
                cx,
                marked == (entry.granularity != shape),
                [list],
                "NONSTANDARD_BLOCK_SIZE exactly if the blocks are not {width}x{height}x{depth}",
                "list_count <= {at} || !(list[{at}].flags & VK_SPARSE_IMAGE_FORMAT_NONSTANDARD_BLOCK_SIZE_BIT) == SAME(list[{at}].imageGranularity, ((VkExtent3D){{{width}, {height}, {depth}}}))",
                // The text says what the bit means, and not that it has to be set.
                suspect_if(!marked, "missing")
            )
        })
    })
}

/// Requires one entry for each aspect of the format, and none for any other but metadata. `member` is
/// the path in C from an entry to its aspect mask.
fn names_each_aspect<R, T: std::fmt::Display>(
    cx: &Context<R>,
    list: &Traced<Listed<T>>,
    member: &str,
    aspects: impl Fn(&T) -> Aspects,
) -> Check {
    // The planes of a format may be named one by one, or together as its colour.
    given(list.announced > 0 && !cx.info.is_multi_planar())?;
    let own = cx.info.aspects();
    let mut candidates = own;
    for entry in &list.items {
        candidates |= aspects(entry);
    }
    each((candidates - Aspects::METADATA).bits(), |aspect| {
        let raw = aspect.0;
        let wanted = usize::from(own.has(aspect));
        let word = if wanted == 1 { "one" } else { "no" };
        require!(
            cx,
            list.items.iter().filter(|entry| aspects(entry).has(aspect)).count() == wanted,
            [list],
            "{word} entry for {aspect}, since the format has {own}",
            "list_announced == 0 || COUNT(list, it.{member} & {raw:#x}) == {wanted}"
        )
    })
}

fn query_names_aspects(cx: &QueryContext) -> Check {
    given(cx.case.tiling == Tiling::OPTIMAL)?;
    at_each_count(cx, |_, list| names_each_aspect(cx, &list, "aspectMask", |entry| entry.aspects))
}

fn image_names_aspects(cx: &ImageContext) -> Check {
    given(cx.flags.has(Flags::SPARSE_RESIDENCY))?;
    let list = cx.image()?.sparse_memory(CallForm::V1, ArrayLength::Enough)?;
    names_each_aspect(cx, &list, "formatProperties.aspectMask", |entry| entry.format.aspects)
}

/// The bytes of the texels in one block. Aspects that share an entry may still have blocks of their
/// own, so the largest counts.
fn block_bytes(case: &Case, entry: &SparseFormat) -> u128 {
    let block = Case {
        format: case.format,
        samples: case.samples,
        extent: entry.granularity,
        ..Case::default()
    };
    let aspects = (entry.aspects & case.format.info().aspects()).bits();
    aspects.map(|aspect| block.texel_bytes_of(aspect)).max().unwrap_or(0)
}

fn alignment_holds_block(
    cx: &ImageContext,
    list: &Requirements,
    at: usize,
    entry: &SparseFormat,
) -> Check {
    given(!cx.info.is_multi_planar() && !cx.case.may_be_smaller_than_texels())?;
    // A format without features has no meaningful texel size. The bug there is that the query
    // accepted it, which query-featureless-refused reports.
    given(some(cx.device.format(cx.case.format))?.optimal.serve_a_usage())?;
    let memory = cx.first_memory()?;
    let bytes = block_bytes(cx.case, entry);
    let [width, height, depth] = entry.granularity;
    require!(
        cx,
        u128::from(memory.alignment) >= bytes,
        [memory, list],
        "an alignment that holds the texels of a block of {width}x{height}x{depth}",
        "memory.alignment >= {bytes}. || !SAME(list[{at}].formatProperties.imageGranularity, ((VkExtent3D){{{width}, {height}, {depth}}}))"
    )
}

fn alignment_is_block_size(cx: &ImageContext) -> Check {
    on_entries(cx, |list, at, entry| {
        if standard_shape(cx.case, &entry.format).ok() != Some(entry.format.granularity) {
            return alignment_holds_block(cx, list, at, &entry.format);
        }
        let memory = cx.first_memory()?;
        require!(
            cx,
            memory.alignment == STANDARD_BLOCK_BYTES,
            [memory],
            "alignment 65536, the size of a standard block",
            "memory.alignment == 65536"
        )
    })
}

fn sparse_has_its_requirements(cx: &ImageContext) -> Check {
    given(cx.flags.has(Flags::SPARSE_BINDING))?;
    presence_follows_flag(cx)
}

fn presence_follows_flag(cx: &ImageContext) -> Check {
    let list = cx.image()?.sparse_memory(CallForm::V1, ArrayLength::Enough)?;
    if cx.flags.has(Flags::SPARSE_RESIDENCY) {
        require!(
            cx,
            list.announced > 0,
            [list],
            "some sparse requirement",
            "list_announced > 0",
            symptom_named("missing")
        )?;
    } else {
        require!(
            cx,
            list.announced == 0,
            [list],
            "no sparse requirements without SPARSE_RESIDENCY",
            "list_announced == 0"
        )?;
    }
    Ok(())
}

fn forms_agree(cx: &ImageContext) -> Check {
    given(cx.flags.has(Flags::SPARSE_RESIDENCY))?;
    // Without a mip tail, no member about the tail is defined. With a single tail, its stride is not.
    let defined = |entry: &SparseMemory| {
        let tail = if entry.tail_first_level >= cx.case.mip_levels {
            None
        } else if entry.format.flags.has(SparseFlags::SINGLE_MIPTAIL) {
            Some(SparseMemory { tail_stride: 0, ..*entry })
        } else {
            Some(*entry)
        };
        (entry.format, tail)
    };
    let list = cx.image()?.sparse_memory(CallForm::V1, ArrayLength::Enough)?;
    each([(CallForm::Device, ""), (CallForm::V2, "v2")], |(form, name)| {
        let other = cx.image()?.sparse_memory(form, ArrayLength::Enough)?;
        let same = list.items.iter().map(defined).eq(other.items.iter().map(defined));
        require!(
            cx,
            same,
            [list, other],
            "the same sparse requirements from both calls",
            "SAME_LIST(list, other)",
            symptom_named(name)
        )
    })
}
