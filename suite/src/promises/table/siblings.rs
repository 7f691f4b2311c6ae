//! How the memory requirements of two images relate.

use super::neutral::{is_erratic, same_image};
use super::prelude::*;
use crate::oracle::Valid;
use crate::promises::breach::{Stop, Symptom, kind, suspect_if};
use crate::promises::stage::Made;
use crate::registry::{
    Aspects, Feature, Field, Flags, Layout, SType, Sharing, TilingControl, Usage, bits,
};

pub static PROMISES: &[Promise] = &[
    promise(
        "mem-types-invariant",
        (Must, Misleading),
        "resources-association",
        "memoryTypeBits depends only on tiling, handle types, a depth/stencil format, and a few \
         flags and usages.",
        &[Test::image(types_follow_their_key).costly()],
    ),
    promise(
        "mem-size-deterministic",
        (Must, Memory),
        "resources-association",
        "Equal create infos give equal sizes, now and later.",
        &[Test::image(size_repeats).costly(), Test::image(size_repeats_later).costly()],
    ),
    promise(
        "mem-alignment-deterministic",
        (Must, Memory),
        "resources-association",
        "With maintenance4, the alignment depends on neither the sharing mode, the initial layout \
         nor the chain, but for tiling and alignment control.",
        &[Test::image(alignment_repeats).costly()],
    )
    .needs(Feature::maintenance4),
    promise(
        "mem-size-monotone",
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
        (Must, Misleading),
        "VkImageTilingControlEXT",
        "MIN_SIZE needs no more memory than the other modes, and DEFAULT acts like no struct.",
        &[Test::image(tiling_modes)],
    )
    .about(Comparison),
    promise(
        "alignment-control",
        (Should, Formality),
        "VkImageAlignmentControlCreateInfoMESA",
        "The alignment stays within the requested maximum, if a lower request shows that it \
         can.",
        &[Test::image(alignment_is_honoured)],
    ),
];

/// The simplest image that has to allow the same memory types.
fn simplest_alike(case: &Case) -> Case {
    let mut simple = Case { tiling: case.tiling, ..Case::default() };
    if case.format.info().is_depth_stencil() {
        simple.format = case.format;
    }
    simple.set_flags(
        case.flags()
            & (Flags::SPARSE_BINDING | Flags::PROTECTED | Flags::SPLIT_INSTANCE_BIND_REGIONS),
    );
    // The text has no place for tile memory, which exists to change the types.
    let kept = case.usage() & (Usage::HOST_TRANSFER | Usage::TILE_MEMORY);
    simple.set_usage(if case.usage().has(Usage::TRANSIENT_ATTACHMENT) {
        case.usage()
    } else {
        kept | Usage::TRANSFER_SRC
    });
    if !case.handle_types().is_empty() {
        simple.set(Field::EXTERNAL_MEMORY, case.handle_types());
    }
    if case.is_drm() {
        simple.set_modifiers(case.modifiers());
    }
    simple
}

fn types_follow_their_key(it: &Made) -> Check {
    given(it.case.int(Field::EXTERNAL_MEMORY_NV).unwrap_or(0) == 0)?;
    let sibling = it.sibling(|case| *case = simplest_alike(case))?;
    let image = it.create(&sibling)?;
    let simplest = image.memory(Aspects::EMPTY, image.memory_entry())?;
    let doubt = it.case.is_drm() || it.flags.has(Flags::DISJOINT) || it.usage.any(Usage::VIDEO);
    each(it.memory.iter().filter(|it| it.types != 0), |memory| {
        require!(
            it,
            memory.types == simplest.types,
            [memory, simplest],
            "the same memoryTypeBits for both images",
            "memory.memoryTypeBits == simplest.memoryTypeBits",
            suspect_if(doubt, "planes-or-video")
        );
        Ok(())
    })
}

fn size_repeats(it: &Made) -> Check {
    it.compare(it.valid, |first, second| {
        require!(
            it,
            first.size == second.size,
            [first, second],
            "the same size for two equal images",
            "first.size == second.size"
        );
        Ok(())
    })
}

/// Keeps the first images that it sees, and makes one of them again each time after that.
fn size_repeats_later(it: &Made) -> Check {
    const KEPT: usize = 16;
    let (mut past, memory) = (it.past.borrow_mut(), it.first_memory()?);
    if past.len() < KEPT && it.case.has_size() && !is_erratic(it) {
        past.push((it.valid.clone(), memory.plane(), memory.size));
    }
    given(!past.is_empty())?;
    past.rotate_left(1);
    let (case, plane, size) = &past[0];
    let image = it.create(case)?;
    let later = image.memory(*plane, image.memory_entry())?;
    require!(
        it,
        later.size == *size,
        [later],
        "size {size}, as earlier in the same process",
        "later.size == {size}u",
        kind("later")
    );
    Ok(())
}

fn alignment_repeats(it: &Made) -> Check {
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
        it.compare(&sibling?, |first, second| {
            require!(
                it,
                first.alignment == second.alignment,
                [first, second],
                "the same alignment {when}",
                "first.alignment == second.alignment",
                symptom
            );
            Ok(())
        })
    };
    let changes: [(fn(&mut Case), &str); 3] = [
        (|_| {}, "for two equal images"),
        (swap_sharing, "under either sharing mode"),
        (swap_initial_layout, "with either initial layout"),
    ];
    each(changes, |(change, when)| keeps_alignment(it.sibling(change), when, Symptom::default()))?;
    // The text leaves the chain out of the key, but a struct may well change the layout.
    let links = it.case.chain.iter().map(|link| link.s_type).filter(|it| !KEYED.contains(it));
    for s_type in links {
        let sibling = it.sibling(|case| case.unlink(s_type));
        match keeps_alignment(sibling, "without the struct", suspect_if(true, "chain")) {
            Ok(()) | Err(Stop::NotApplicable) => {}
            broken => return broken,
        }
    }
    Ok(())
}

fn swap_sharing(case: &mut Case) {
    if case.sharing == Sharing::CONCURRENT { case.unshare() } else { case.share([0, 1]) }
}

fn swap_initial_layout(case: &mut Case) {
    let is_undefined = case.initial_layout == Layout::UNDEFINED;
    case.initial_layout = if is_undefined { Layout::PREINITIALIZED } else { Layout::UNDEFINED };
}

fn smaller_needs_no_more(it: &Made) -> Check {
    given(it.case.explicit_modifier().is_none())?;

    let [across, down] = it.info.subsampling();
    each([across, down, 1].into_iter().enumerate(), |(axis, step)| {
        let own = it.case.extent[axis];
        let sizes = [step, own / 2 / step * step, own.saturating_sub(step)];
        each(
            sizes
                .iter()
                .enumerate()
                .filter(|(at, size)| (step..own).contains(size) && !sizes[..*at].contains(size)),
            |(_, &size)| {
                let sibling = it.sibling(|case| match it.flags.has(Flags::CUBE_COMPATIBLE) {
                    true => case.extent[..2].fill(size),
                    false => case.extent[axis] = size,
                })?;
                it.compare(&sibling, |larger, smaller| {
                    require!(
                        it,
                        smaller.size <= larger.size || is_erratic(it),
                        [larger, smaller],
                        "no more memory for the smaller extent",
                        "smaller.size <= larger.size"
                    );
                    Ok(())
                })
            },
        )
    })
}

fn tiling_modes(it: &Made) -> Check {
    match TilingControl(some(it.case.int(Field::TILING_CONTROL))? as u32) {
        TilingControl::DEFAULT => same_image(
            it,
            &it.sibling(|case| case.unlink(SType::TILING_CONTROL))?,
            "without the struct",
        ),
        TilingControl::MIN_SIZE => {
            each([TilingControl::DEFAULT, TilingControl::MAX_PERFORMANCE], |mode| {
                it.compare(
                    &it.sibling(|case| case.set(Field::TILING_CONTROL, mode))?,
                    |least, other| {
                        require!(
                            it,
                            least.size <= other.size || is_erratic(it),
                            [least, other],
                            "no more memory with MIN_SIZE than with {mode}",
                            "least.size <= other.size"
                        );
                        Ok(())
                    },
                )
            })
        }
        _ => given(false),
    }
}

/// A driver may exceed the request where it has no such layout, so another image has to show one.
fn alignment_is_honoured(it: &Made) -> Check {
    let most = some(it.case.int(Field::ALIGNMENT_CONTROL_MESA).filter(|it| *it > 0))?;
    if it.memory.iter().all(|plane| plane.alignment <= most) {
        return given(!it.memory.is_empty());
    }
    let lower = bits(it.profile.image_alignment_mask.into()).filter(|it| *it < most);
    each(lower.chain([0]), |request| {
        it.compare(
            &it.sibling(|case| case.set(Field::ALIGNMENT_CONTROL_MESA, request))?,
            |memory, other| {
                require!(
                    it,
                    memory.alignment <= most || other.alignment > most,
                    [memory, other],
                    "an alignment of at most {most}, which the other image shows to be possible",
                    "memory.alignment <= {most} || other.alignment > {most}"
                );
                Ok(())
            },
        )
    })
}
