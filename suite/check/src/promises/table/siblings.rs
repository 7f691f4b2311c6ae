//! Promises about how the memory requirements of two images relate.
//!
//! For the memory types and for the alignment, the specification lists the parameters on which they may
//! depend. Such a list is called a *key* here.

use super::neutral::{is_erratic, same_image};
use super::prelude::*;
use crate::oracle::Valid;
use crate::registry::{Layout, Sharing, TilingControl, bits};

pub static PROMISES: &[Promise] = &[
    promise(
        "mem-types-invariant",
        "The memory types of {image} depend on something that they may not",
        (Must, Misleading),
        "resources-association",
        "memoryTypeBits depends only on tiling, handle types, a depth/stencil format, and a few \
         flags and usages.",
        &[Test::image(types_follow_their_key).costly()],
    ),
    promise(
        "mem-size-deterministic",
        "Equal create infos for {image} give different sizes",
        (Must, Memory),
        "resources-association",
        "Equal create infos give equal sizes, now and later.",
        &[Test::image(size_repeats).costly(), Test::image(size_repeats_later).costly()],
    ),
    promise(
        "mem-alignment-deterministic",
        "The alignment of {image} depends on something that it may not",
        (Must, Memory),
        "resources-association",
        "With maintenance4, the alignment depends on neither the sharing mode, the initial layout \
         nor the chain, but for tiling and alignment control.",
        &[Test::image(alignment_repeats).costly()],
    )
    .needs(Feature::maintenance4),
    promise(
        "mem-size-monotone",
        "Making {image} smaller makes it need more memory",
        (Must, Memory),
        "resources-association",
        "With maintenance4, an image with a smaller extent and all else equal needs no more \
         memory.",
        &[Test::image(smaller_needs_no_more).costly()],
    )
    .needs(Feature::maintenance4)
    .about(Comparison),
    promise(
        "tiling-control-size",
        "Tiling control has a wrong effect on the size of {image}",
        (Must, Misleading),
        "VkImageTilingControlEXT",
        "MIN_SIZE needs no more memory than the other modes, and DEFAULT acts like no struct.",
        &[Test::image(tiling_modes).only_if(HasChain)],
    )
    .about(Comparison),
    promise(
        "alignment-control",
        "{image} gets a larger alignment than was asked for",
        (Should, Formality),
        "VkImageAlignmentControlCreateInfoMESA",
        "The alignment stays within the requested maximum, if a lower request shows that it \
         can.",
        &[Test::image(alignment_is_honoured).only_if(HasChain)],
    ),
];

/// The simplest image that has to allow the same memory types.
fn simplest_alike(case: &Case) -> Case {
    let mut simple = Case { tiling: case.tiling, ..Case::default() };
    if case.format.info().is_depth_stencil() {
        simple.format = case.format;
    }
    let flags_in_key =
        Flags::SPARSE_BINDING | Flags::PROTECTED | Flags::SPLIT_INSTANCE_BIND_REGIONS;
    simple.set_flags(case.flags() & flags_in_key);
    if case.usage().has(Usage::TRANSIENT_ATTACHMENT) {
        simple.set_usage(case.usage());
    } else {
        // The key in the text lacks TILE_MEMORY, but that usage exists to change the memory types.
        let kept = case.usage() & (Usage::HOST_TRANSFER | Usage::TILE_MEMORY);
        simple.set_usage(kept | Usage::TRANSFER_SRC);
    }
    if !case.handle_types().is_empty() {
        simple.set(Field::EXTERNAL_MEMORY, case.handle_types());
    }
    if case.is_drm() {
        simple.set_modifiers(case.modifiers());
    }
    simple
}

fn types_follow_their_key(cx: &ImageContext) -> Check {
    given(cx.case.int(Field::EXTERNAL_MEMORY_NV).unwrap_or(0) == 0)?;
    let sibling = cx.sibling(|case| *case = simplest_alike(case))?;
    let image = cx.create(&sibling)?;
    let simplest = image.memory(Aspects::EMPTY, image.memory_form())?;
    let doubt = cx.case.is_drm() || cx.flags.has(Flags::DISJOINT) || cx.usage.any(Usage::VIDEO);
    each(cx.memory.iter().filter(|it| it.types != 0), |memory| {
        require!(
            cx,
            memory.types == simplest.types,
            [memory, simplest],
            "the same memoryTypeBits for both images",
            "memory.memoryTypeBits == simplest.memoryTypeBits",
            suspect_if(doubt, "planes-or-video")
        )
    })
}

fn size_repeats(cx: &ImageContext) -> Check {
    cx.compare(cx.valid, |first, second| {
        require!(
            cx,
            first.size == second.size,
            [first, second],
            "the same size for two equal images",
            "first.size == second.size"
        )
    })
}

/// Remembers the first images of the process and their sizes. Each call creates the next of them again,
/// to find a size that depends on what the driver has done in between.
fn size_repeats_later(cx: &ImageContext) -> Check {
    const KEPT: usize = 16;
    let memory = cx.first_memory()?;
    let mut past = cx.past.borrow_mut();
    if past.len() < KEPT && cx.case.has_size() && !is_erratic(cx) {
        past.push((cx.valid.clone(), memory.plane(), memory.size));
    }
    given(!past.is_empty())?;
    past.rotate_left(1);
    let (case, plane, size) = &past[0];
    let image = cx.create(case)?;
    let later = image.memory(*plane, image.memory_form())?;
    require!(
        cx,
        later.size == *size,
        [later],
        "size {size}, as earlier in the same process",
        "later.size == {size}u",
        symptom_named("later")
    )
}

fn alignment_repeats(cx: &ImageContext) -> Check {
    /// These structs stand for a member of the key, complete one, or exist to move the alignment.
    const KEYED: [SType; 6] = [
        SType::CREATE_FLAGS2,
        SType::USAGE_FLAGS2,
        SType::DRM_FORMAT_MODIFIER_LIST,
        SType::DRM_FORMAT_MODIFIER_EXPLICIT,
        SType::TILING_CONTROL,
        SType::ALIGNMENT_CONTROL_MESA,
    ];
    let keeps_alignment = |sibling: Result<Valid, Stop>, when: &str, symptom: Symptom| {
        cx.compare(&sibling?, |first, second| {
            require!(
                cx,
                first.alignment == second.alignment,
                [first, second],
                "the same alignment {when}",
                "first.alignment == second.alignment",
                symptom
            )
        })
    };
    let unchanged: fn(&mut Case) = |_| {};
    let changes = [
        (unchanged, "for two equal images"),
        (swap_sharing, "under either sharing mode"),
        (swap_initial_layout, "with either initial layout"),
    ];
    each(changes, |(change, when)| keeps_alignment(cx.sibling(change), when, Symptom::default()))?;
    // The text leaves the chain out of the key, but a struct may well change the layout.
    let links = cx.case.chain.iter().map(|link| link.s_type).filter(|it| !KEYED.contains(it));
    for s_type in links {
        let sibling = cx.sibling(|case| case.unlink(s_type));
        or_skip(keeps_alignment(sibling, "without the struct", suspect_if(true, "chain")))?;
    }
    Ok(())
}

fn swap_sharing(case: &mut Case) {
    if case.sharing == Sharing::CONCURRENT {
        case.set_exclusive()
    } else {
        case.set_concurrent([0, 1])
    }
}

fn swap_initial_layout(case: &mut Case) {
    let is_undefined = case.initial_layout == Layout::UNDEFINED;
    case.initial_layout = if is_undefined { Layout::PREINITIALIZED } else { Layout::UNDEFINED };
}

fn smaller_needs_no_more(cx: &ImageContext) -> Check {
    given(cx.case.explicit_modifier().is_none())?;
    // The extent of a subsampled format has to stay a multiple of its subsampling.
    let [across, down] = cx.info.subsampling();
    each([across, down, 1].into_iter().enumerate(), |(axis, step)| {
        let own = cx.case.extent[axis];
        let smallest = step;
        let half = own / 2 / step * step;
        let next_smaller = own.saturating_sub(step);
        let sizes = [smallest, half, next_smaller];
        each(sizes.into_iter().enumerate(), |(index, size)| {
            let is_repeat = sizes[..index].contains(&size);
            given((step..own).contains(&size) && !is_repeat)?;
            needs_no_more_at(cx, axis, size)
        })
    })
}

/// Compares the image with a sibling that has this smaller size on one axis. A cube stays square.
fn needs_no_more_at(cx: &ImageContext, axis: usize, size: u32) -> Check {
    let sibling = cx.sibling(|case| {
        if cx.flags.has(Flags::CUBE_COMPATIBLE) {
            case.extent[..2].fill(size);
        } else {
            case.extent[axis] = size;
        }
    })?;
    cx.compare(&sibling, |larger, smaller| {
        require!(
            cx,
            smaller.size <= larger.size || is_erratic(cx),
            [larger, smaller],
            "no more memory for the smaller extent",
            "smaller.size <= larger.size"
        )
    })
}

fn tiling_modes(cx: &ImageContext) -> Check {
    match TilingControl(some(cx.case.int(Field::TILING_CONTROL))? as u32) {
        TilingControl::DEFAULT => {
            let sibling = cx.sibling(|case| case.unlink(SType::TILING_CONTROL))?;
            same_image(cx, &sibling, "without the struct")
        }
        TilingControl::MIN_SIZE => {
            each([TilingControl::DEFAULT, TilingControl::MAX_PERFORMANCE], |mode| {
                let sibling = cx.sibling(|case| case.set(Field::TILING_CONTROL, mode))?;
                cx.compare(&sibling, |least, other| {
                    require!(
                        cx,
                        least.size <= other.size || is_erratic(cx),
                        [least, other],
                        "no more memory with MIN_SIZE than with {mode}",
                        "least.size <= other.size"
                    )
                })
            })
        }
        _ => Err(Stop::NotApplicable),
    }
}

/// A driver may exceed the requested alignment if it has no layout that meets it. So this fails only
/// if a sibling with a lower request, or with none, shows that the driver has such a layout.
fn alignment_is_honoured(cx: &ImageContext) -> Check {
    let most = some(cx.case.int(Field::ALIGNMENT_CONTROL_MESA))?;
    given(most > 0)?;
    if cx.memory.iter().all(|plane| plane.alignment <= most) {
        return given(!cx.memory.is_empty());
    }
    let lower = bits(cx.profile.image_alignment_mask.into()).filter(|it| *it < most);
    each(lower.chain([0]), |request| {
        let sibling = cx.sibling(|case| case.set(Field::ALIGNMENT_CONTROL_MESA, request))?;
        cx.compare(&sibling, |memory, other| {
            require!(
                cx,
                memory.alignment <= most || other.alignment > most,
                [memory, other],
                "an alignment of at most {most}, which the other image shows to be possible",
                "memory.alignment <= {most} || other.alignment > {most}"
            )
        })
    })
}
