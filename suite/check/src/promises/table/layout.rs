//! Promises about where the subresources of a linear or DRM image lie in its memory.
//!
//! Pitches are interpreted only for linear images. Sums are made in 128 bits, so that a driver's wild
//! value cannot overflow them.

use super::prelude::*;
use crate::case::{Blocks, Subresource, SubresourceLayout};
use crate::driver::{Image, Memory};
use crate::registry::MODIFIER_LINEAR;

pub static PROMISES: &[Promise] = &[
    promise(
        "layout-invariant",
        "Binding memory changes the layout of {image}",
        (Must, Memory),
        "vkGetImageSubresourceLayout",
        "Binding memory does not change the layout.",
        &[Test::image(binding_moves_nothing).costly()],
    )
    .causes(4, Effects::About(&[Offsets]), SameCase),
    promise(
        "layout-pitches-fit",
        "A pitch or the size in the layout of {image} is too small",
        (Derived, Memory),
        "VkSubresourceLayout",
        "In a linear image, each pitch holds what it steps over, and the size holds the texels and \
         the padding between their rows.",
        &[Test::image(pitches_fit).only_if(HasLayouts)],
    )
    .about(Offsets)
    .causes(5, Effects::About(&[Offsets]), SameCase),
    promise(
        "layout-layer-stride",
        "The layers of {image} are not arrayPitch apart",
        (Derived, Memory),
        "VkSubresourceLayout",
        "In a linear image, layer n starts n times arrayPitch after layer 0.",
        &[Test::image(layers_follow_pitch).only_if(HasLayouts)],
    )
    .about(Offsets),
    promise(
        "layout-in-bounds",
        "A subresource of {image} ends outside its memory",
        (Derived, Memory),
        "VkSubresourceLayout",
        "Each subresource lies inside the memory that the image requires.",
        &[Test::image(is_in_bounds).only_if(HasLayouts)],
    )
    .about(Offsets)
    // A bug that puts texels out of bounds at some sizes puts only padding there at others.
    .led_by("texels")
    .causes(6, Effects::These(&["layout-aspects-distinct", "drm-explicit-echo"]), SameCase),
    promise(
        "layout-no-overlap",
        "Two subresources of {image} overlap",
        (Derived, Memory),
        "VkSubresourceLayout",
        "The levels and layers of a linear image share no texel.",
        &[Test::image(levels_are_apart).costly()],
    )
    .about(Offsets),
    promise(
        "layout-aspects-distinct",
        "Two planes of {image} overlap",
        (Must, Memory),
        "vkGetImageSubresourceLayout",
        "The planes of a linear image that is bound as a whole share no texel.",
        &[Test::image(planes_are_apart).only_if(HasLayouts)],
    )
    .about(Offsets),
    promise(
        "layout-variants-agree",
        "The forms of vkGetImageSubresourceLayout disagree about {image}",
        (Derived, Memory),
        "vkGetImageSubresourceLayout2",
        "All three forms of the call give the same layout.",
        &[Test::image(forms_agree).costly()],
    ),
];

type LayoutReply<'a> = Traced<'a, SubresourceLayout>;

/// A DRM format modifier has at most this many memory planes.
const MEMORY_PLANES: usize = 4;

/// Whether the image has linear tiling or the linear modifier.
pub fn is_linear(cx: &ImageContext) -> bool {
    let modifier = cx.created.image.as_ref().and_then(Image::modifier);
    cx.case.tiling == Tiling::LINEAR || modifier.is_some_and(|it| it.0 == MODIFIER_LINEAR)
}

/// Whether the image has a modifier other than the linear one. If it was not created, whether it might
/// have got one.
pub fn has_vendor_layout(cx: &ImageContext) -> bool {
    let modifier = cx.created.image.as_ref().and_then(Image::modifier);
    match modifier {
        Some(modifier) => modifier.0 != MODIFIER_LINEAR,
        None => cx.case.may_have_vendor_layout(),
    }
}

/// The subresource's blocks, if it is linear and so its pitches mean something.
fn blocks(cx: &ImageContext, layout: &LayoutReply) -> Result<Blocks, Stop> {
    let Subresource { aspect, level, .. } = layout.at();
    given(is_linear(cx))?;
    if !cx.case.is_drm() {
        return Ok(cx.case.blocks(aspect, level));
    }
    let plane = some((0..MEMORY_PLANES).find(|index| Aspects::memory_plane(*index) == aspect))?;
    let format_aspect = some(cx.info.aspects().bits().nth(plane))?;
    Ok(cx.case.blocks(format_aspect, level))
}

/// The number of bytes from the first texel to just past the last, over this many slices.
fn span(layout: &SubresourceLayout, blocks: &Blocks, slices: u32) -> u128 {
    let steps = |count: u32, pitch: u64| u128::from(count - 1) * u128::from(pitch);
    steps(slices, layout.depth_pitch)
        + steps(blocks.count[1], layout.row_pitch)
        + u128::from(blocks.row_bytes())
}

/// The members that are defined for this image, by name.
pub fn defined_members(
    case: &Case,
    layout: &SubresourceLayout,
) -> impl Iterator<Item = (&'static str, u64)> + use<> {
    let members = [
        ("offset", layout.offset, true),
        ("size", layout.size, true),
        ("rowPitch", layout.row_pitch, true),
        ("arrayPitch", layout.array_pitch, case.array_layers > 1),
        ("depthPitch", layout.depth_pitch, case.image_type == ImageType::D3),
    ];
    let defined = members.into_iter().filter(|(_, _, is_defined)| *is_defined);
    defined.map(|(name, value, _)| (name, value))
}

/// The first defined member in which two layouts differ.
fn difference(
    case: &Case,
    one: &SubresourceLayout,
    other: &SubresourceLayout,
) -> Option<&'static str> {
    let mut pairs = defined_members(case, one).zip(defined_members(case, other));
    pairs.find(|(one, other)| one != other).map(|((member, _), _)| member)
}

pub fn same_layout(
    cx: &ImageContext,
    layout: &LayoutReply,
    other: &LayoutReply,
    symptom: Symptom,
) -> Check {
    let Some(member) = difference(cx.case, layout, other) else { return Ok(()) };
    require!(
        cx,
        false,
        [layout, other],
        "the same {member} in both",
        "layout.{member} == other.{member}",
        symptom
    )
}

fn binding_moves_nothing(cx: &ImageContext) -> Check {
    let at = some(cx.layouts.last())?.at();
    let image = cx.create(cx.valid)?;
    let before = image.layout(at, CallForm::V1)?;
    // A sparse binding would be work for a queue.
    given(!cx.flags.any(Flags::SPARSE) && !cx.has_texels_outside())?;
    let bound = image.bind(Default::default(), None, None)?;
    given(bound.status == Status::SUCCESS)?;
    let after = bound.image.layout(at, CallForm::V1)?;
    let Some(member) = difference(cx.case, &before, &after) else { return Ok(()) };
    require!(
        cx,
        false,
        [before, bound, after],
        "the same {member} after binding",
        "before.{member} == after.{member}"
    )
}

fn pitches_fit(cx: &ImageContext) -> Check {
    each(&cx.layouts, |layout| {
        let blocks = blocks(cx, layout)?;
        let [_, rows, slices] = blocks.count;
        let row = blocks.row_bytes();
        let bytes = blocks.bytes();
        require!(
            cx,
            rows == 1 || layout.row_pitch >= row,
            [layout],
            "a rowPitch that holds a row of {row} bytes",
            "layout.rowPitch >= {row}u",
            symptom_named("rowPitch")
        )?;
        let slice = span(layout, &blocks, 1);
        let steps = rows - 1;
        let pitches = [
            ("depthPitch", layout.depth_pitch, slices),
            ("arrayPitch", layout.array_pitch, cx.case.array_layers),
        ];
        for (member, pitch, count) in pitches {
            require!(
                cx,
                count == 1 || u128::from(pitch) >= slice,
                [layout],
                "{member} that holds a slice of {slice} bytes",
                "layout.{member} >= {steps} * layout.rowPitch + {row}u",
                symptom_named(member)
            )?;
        }
        // The text says that the size includes the padding of rowPitch, and is silent on that of
        // depthPitch. So a size that leaves out only the latter is merely suspect.
        let size = u128::from(layout.size);
        let whole = span(layout, &blocks, slices);
        let gaps = slices - 1;
        let all_steps = u128::from(rows) * u128::from(slices) - 1;
        let without_slice_padding = all_steps * u128::from(layout.row_pitch) + u128::from(row);
        let least = bytes.max(whole.min(without_slice_padding));
        require!(
            cx,
            size >= least,
            [layout],
            "a size that holds {least} bytes: the texels, and what rowPitch adds",
            "layout.size >= {bytes}u && layout.size >= MIN({gaps} * layout.depthPitch + {steps} * layout.rowPitch, {all_steps} * layout.rowPitch) + {row}u",
            symptom_named("size")
        )?;
        require!(
            cx,
            size >= whole || size < least,
            [layout],
            "a size that reaches the end of the last slice, at {whole}",
            "layout.size >= {gaps} * layout.depthPitch + {steps} * layout.rowPitch + {row}u",
            suspect_if(true, "slices")
        )
    })
}

/// The symptom for a wrong offset of a level or a layer. Under DRM tiling, the text says that the call
/// describes a memory plane. So it is merely suspect if a driver gives the start of that plane for
/// every level and layer.
fn of_levels_and_layers(cx: &ImageContext) -> Symptom {
    let same_start = |pair: &[LayoutReply]| {
        pair[0].offset == pair[1].offset || pair[0].at().aspect != pair[1].at().aspect
    };
    suspect_if(cx.case.is_drm() && cx.layouts.windows(2).all(same_start), "memory-plane")
}

fn layers_follow_pitch(cx: &ImageContext) -> Check {
    given(cx.case.array_layers > 1 && is_linear(cx))?;
    each(cx.layouts.iter().filter(|it| it.at().layer > 0), |later| {
        let at = later.at();
        let first = some(cx.layouts.iter().find(|it| it.at() == Subresource { layer: 0, ..at }))?;
        let layer = at.layer;
        let offset = u128::from(first.offset) + u128::from(layer) * u128::from(first.array_pitch);
        require!(
            cx,
            u128::from(later.offset) == offset && later.array_pitch == first.array_pitch,
            [first, later],
            "layer {layer} at offset {offset}, with the same arrayPitch",
            "later.offset == first.offset + {layer} * first.arrayPitch && later.arrayPitch == first.arrayPitch",
            of_levels_and_layers(cx)
        )
    })
}

fn is_in_bounds(cx: &ImageContext) -> Check {
    given(!cx.layouts.is_empty() && cx.case.has_size())?;
    each(&cx.layouts, |layout| {
        let holds_it = |memory: &&Traced<Memory>| {
            [Aspects::EMPTY, layout.at().aspect].contains(&memory.plane())
        };
        let memory = some(cx.memory.iter().find(holds_it))?;

        let size = u128::from(memory.size);
        let end = u128::from(layout.offset) + u128::from(layout.size);
        let mut only_padding = true;
        if let Ok(blocks) = blocks(cx, layout) {
            let last = u128::from(layout.offset) + span(layout, &blocks, blocks.count[2]);
            let [_, rows, slices] = blocks.count.map(|count| count - 1);
            let row = blocks.row_bytes();
            require!(
                cx,
                last <= size,
                [memory, layout],
                "the last texel inside the image's {size} bytes; it ends at {last}",
                "layout.offset + {slices} * layout.depthPitch + {rows} * layout.rowPitch + {row}u <= memory.size",
                symptom_named("texels")
            )?;
            given(last <= size)?;
            only_padding = end <= last + u128::from(layout.row_pitch.saturating_sub(row));
        }
        require!(
            cx,
            end <= size,
            [memory, layout],
            "offset + size inside the image's {size} bytes, not {end}",
            "layout.offset + layout.size <= memory.size",
            suspect_if(only_padding, "padding")
        )
    })
}

/// Splits an offset into the index of a row or slice, of which there are `count`, and the bytes
/// that remain from the start of that one.
fn split_by_pitch(offset: u64, pitch: u64, count: u32) -> (u64, u64) {
    let index = offset.checked_div(pitch).unwrap_or(0).min(u64::from(count - 1));
    (index, offset - index * pitch)
}

/// Requires that no subresource begins inside a row of another, for the pairs of aspects that are
/// `in_question`. It asks no more than that, since subresources may rightly interleave.
fn are_apart(
    cx: &ImageContext,
    symptom: Symptom,
    in_question: impl Fn(Aspects, Aspects) -> bool,
) -> Check {
    each(&cx.layouts, |one| {
        let blocks = blocks(cx, one)?;
        let at = one.at();
        // A pitch that is too short is a finding of its own.
        given(cx.case.array_layers == 1 || u128::from(one.array_pitch) >= span(one, &blocks, 1))?;
        let others =
            cx.layouts.iter().filter(|it| it.at() != at && in_question(at.aspect, it.at().aspect));
        each(others, |other| {
            let Some(distance) = other.offset.checked_sub(one.offset) else { return Ok(()) };
            let (slice, in_slice) = split_by_pitch(distance, one.depth_pitch, blocks.count[2]);
            let (row, in_row) = split_by_pitch(in_slice, one.row_pitch, blocks.count[1]);
            let bytes = blocks.row_bytes();
            require!(
                cx,
                in_row >= bytes,
                [one, other],
                "no subresource that begins in row {row} of another",
                "other.offset - (one.offset + {slice} * one.depthPitch + {row} * one.rowPitch) >= {bytes}u",
                symptom
            )
        })
    })
}

fn levels_are_apart(cx: &ImageContext) -> Check {
    are_apart(cx, of_levels_and_layers(cx), |one, other| one == other)
}

fn planes_are_apart(cx: &ImageContext) -> Check {
    given(cx.info.is_multi_planar() && !cx.flags.has(Flags::DISJOINT))?;
    are_apart(cx, Symptom::default(), |one, other| one != other)
}

fn forms_agree(cx: &ImageContext) -> Check {
    each([cx.layouts.first(), cx.layouts.last()].into_iter().flatten(), |layout| {
        each([(CallForm::V2, "v2"), (CallForm::Device, "device")], |(form, name)| {
            same_layout(cx, layout, &cx.image()?.layout(layout.at(), form)?, symptom_named(name))
        })
    })
}
