//! Where the subresources of a linear or DRM image lie.

use super::prelude::*;
use crate::case::{Blocks, Placement, Subresource};
use crate::driver::{Entry, Image, Memory, Seen};
use crate::promises::breach::{Stop, Symptom, kind, suspect_if};
use crate::promises::scene::Made;
use crate::registry::{Aspects, Flags, ImageType, MODIFIER_LINEAR, Status, Tiling};

pub static PROMISES: &[Promise] = &[
    promise(
        "layout-invariant",
        (Must, Memory),
        "vkGetImageSubresourceLayout",
        "Binding memory does not change the layout.",
        &[Test::SomeImages(binding_moves_nothing)],
    ),
    promise(
        "layout-pitches-fit",
        (Derived, Memory),
        "VkSubresourceLayout",
        "In a linear image, each pitch holds what it steps over, and the size holds the texels.",
        &[Test::Image(pitches_fit)],
    ),
    promise(
        "layout-layer-stride",
        (Derived, Memory),
        "VkSubresourceLayout",
        "In a linear image, layer n starts n times arrayPitch after layer 0.",
        &[Test::Image(layers_follow_pitch)],
    ),
    promise(
        "layout-in-bounds",
        (Derived, Memory),
        "VkSubresourceLayout",
        "Each subresource lies inside the memory that the image requires.",
        &[Test::Image(is_in_bounds)],
    ),
    promise(
        "layout-no-overlap",
        (Derived, Memory),
        "VkSubresourceLayout",
        "The levels and layers of a linear image share no texel.",
        &[Test::SomeImages(levels_are_apart)],
    ),
    promise(
        "layout-aspects-distinct",
        (Must, Memory),
        "vkGetImageSubresourceLayout",
        "The planes of a linear image that is bound as a whole share no texel.",
        &[Test::Image(planes_are_apart)],
    ),
    promise(
        "layout-variants-agree",
        (Derived, Memory),
        "vkGetImageSubresourceLayout2",
        "All three forms of the call give the same layout.",
        &[Test::SomeImages(forms_agree)],
    ),
];

type Laid<'a> = Seen<'a, Placement>;

pub fn is_linear(it: &Made) -> bool {
    let modifier = it.created.image.as_ref().and_then(Image::modifier);
    it.case.tiling == Tiling::LINEAR || modifier.is_some_and(|it| it.0 == MODIFIER_LINEAR)
}

/// The subresource's blocks, if it is linear and so its pitches mean something.
fn blocks(it: &Made, layout: &Laid) -> Result<Blocks, Stop> {
    let Subresource { aspect, level, .. } = layout.detail().at;
    given(is_linear(it))?;
    let plane = (0..4).find(|index| Aspects::memory_plane(*index) == aspect);
    let aspect = match plane {
        Some(index) => some(it.info.aspects().bits().nth(index))?,
        None => aspect,
    };
    Ok(it.case.blocks(aspect, level))
}

/// From the first texel to just past the last, in `slices` slices.
fn span(layout: &Placement, blocks: &Blocks, slices: u32) -> u128 {
    let steps = |count: u32, pitch: u64| u128::from(count - 1) * u128::from(pitch);
    steps(slices, layout.depth_pitch)
        + steps(blocks.count[1], layout.row_pitch)
        + u128::from(blocks.row_bytes())
}

/// Compares the members that are defined for this image.
pub fn same_layout(it: &Made, layout: &Laid, other: &Laid, symptom: Symptom) -> Check {
    let members = [
        ("offset", layout.offset == other.offset),
        ("size", layout.size == other.size),
        ("rowPitch", layout.row_pitch == other.row_pitch),
        ("arrayPitch", layout.array_pitch == other.array_pitch || it.case.array_layers == 1),
        (
            "depthPitch",
            layout.depth_pitch == other.depth_pitch || it.case.image_type != ImageType::D3,
        ),
    ];
    for (member, same) in members {
        require!(
            it,
            same,
            [layout, other],
            "the same {member} in both",
            "layout.{member} == other.{member}",
            symptom
        );
    }
    Ok(())
}

fn binding_moves_nothing(it: &Made) -> Check {
    let at = some(it.layouts.last())?.detail().at;
    let image = it.create(it.valid)?;
    let before = image.layout(at, Entry::V1)?;
    image.while_bound(|image, bound| {
        let bound = bound?;
        given(bound.value == Status::SUCCESS)?;
        let after = image.layout(at, Entry::V1)?;
        let key = |it: &Placement| (it.offset, it.size, it.row_pitch);
        require!(it, key(&before) == key(&after), [before, bound, after], "the same layout after binding", "before.offset == after.offset && before.size == after.size && before.rowPitch == after.rowPitch");
        Ok(())
    })?
}

fn pitches_fit(it: &Made) -> Check {
    each(&it.layouts, |layout| {
        let blocks = blocks(it, layout)?;
        let ([_, rows, slices], row, bytes) = (blocks.count, blocks.row_bytes(), blocks.bytes());
        require!(
            it,
            rows == 1 || layout.row_pitch >= row,
            [layout],
            "a rowPitch that holds a row of {row} bytes",
            "layout.rowPitch >= {row}u",
            kind("rowPitch")
        );
        let (slice, steps) = (span(layout, &blocks, 1), rows - 1);
        let pitches = [
            ("depthPitch", layout.depth_pitch, slices),
            ("arrayPitch", layout.array_pitch, it.case.array_layers),
        ];
        for (member, pitch, count) in pitches {
            require!(
                it,
                count == 1 || u128::from(pitch) >= slice,
                [layout],
                "{member} that holds a slice of {slice} bytes",
                "layout.{member} >= {steps} * layout.rowPitch + {row}u",
                kind(member)
            );
        }
        require!(
            it,
            u128::from(layout.size) >= bytes,
            [layout],
            "a size that holds {bytes} bytes of texels",
            "layout.size >= {bytes}u",
            kind("size")
        );
        Ok(())
    })
}

fn layers_follow_pitch(it: &Made) -> Check {
    given(it.case.array_layers > 1 && is_linear(it))?;
    each(it.layouts.iter().filter(|it| it.detail().at.layer > 0), |later| {
        let at = later.detail().at;
        let first =
            some(it.layouts.iter().find(|it| it.detail().at == Subresource { layer: 0, ..at }))?;
        let (layer, offset) = (
            at.layer,
            u128::from(first.offset) + u128::from(at.layer) * u128::from(first.array_pitch),
        );
        require!(
            it,
            u128::from(later.offset) == offset && later.array_pitch == first.array_pitch,
            [first, later],
            "layer {layer} at offset {offset}, with the same arrayPitch",
            "later.offset == first.offset + {layer} * first.arrayPitch && later.arrayPitch == first.arrayPitch"
        );
        Ok(())
    })
}

fn is_in_bounds(it: &Made) -> Check {
    given(!it.layouts.is_empty() && it.case.has_size())?;
    each(&it.layouts, |layout| {
        let bound_with = |it: &&Seen<Memory>| {
            [Aspects::EMPTY, layout.detail().at.aspect].contains(&it.detail().at.aspect)
        };
        let memory = some(it.memory.iter().find(bound_with))?;

        let (size, end) =
            (u128::from(memory.size), u128::from(layout.offset) + u128::from(layout.size));
        let mut only_padding = true;
        if let Ok(blocks) = blocks(it, layout) {
            let last = u128::from(layout.offset) + span(layout, &blocks, blocks.count[2]);
            let ([_, rows, slices], row) =
                (blocks.count.map(|count| count - 1), blocks.row_bytes());
            require!(
                it,
                last <= size,
                [memory, layout],
                "the last texel inside the image's {size} bytes; it ends at {last}",
                "layout.offset + {slices} * layout.depthPitch + {rows} * layout.rowPitch + {row}u <= memory.size",
                kind("texels")
            );
            given(last <= size)?;
            only_padding = end <= last + u128::from(layout.row_pitch.saturating_sub(row));
        }
        require!(
            it,
            end <= size,
            [memory, layout],
            "offset + size inside the image's {size} bytes, not {end}",
            "layout.offset + layout.size <= memory.size",
            suspect_if(only_padding, "padding")
        );
        Ok(())
    })
}

/// Ranges may interleave, so this asks only whether one subresource begins in a row of another.
fn are_apart(it: &Made, in_question: impl Fn(Aspects, Aspects) -> bool) -> Check {
    each(&it.layouts, |one| {
        let (blocks, at) = (blocks(it, one)?, one.detail().at);
        // A pitch that is too short is a finding of its own.
        given(it.case.array_layers == 1 || u128::from(one.array_pitch) >= span(one, &blocks, 1))?;
        let others = it
            .layouts
            .iter()
            .filter(|it| it.detail().at != at && in_question(at.aspect, it.detail().at.aspect));
        each(others, |other| {
            let Some(mut rest) = other.offset.checked_sub(one.offset) else { return Ok(()) };
            let [slice, row] =
                [(one.depth_pitch, blocks.count[2]), (one.row_pitch, blocks.count[1])].map(
                    |(pitch, count)| {
                        let steps = rest.checked_div(pitch).unwrap_or(0).min(u64::from(count - 1));
                        rest -= steps * pitch;
                        steps
                    },
                );
            let bytes = blocks.row_bytes();
            require!(
                it,
                rest >= bytes,
                [one, other],
                "no subresource that begins in row {row} of another",
                "other.offset - (one.offset + {slice} * one.depthPitch + {row} * one.rowPitch) >= {bytes}u"
            );
            Ok(())
        })
    })
}

fn levels_are_apart(it: &Made) -> Check {
    are_apart(it, |one, other| one == other)
}

fn planes_are_apart(it: &Made) -> Check {
    given(it.info.is_multi_planar() && !it.flags.has(Flags::DISJOINT))?;
    are_apart(it, |one, other| one != other)
}

fn forms_agree(it: &Made) -> Check {
    each([it.layouts.first(), it.layouts.last()].into_iter().flatten(), |layout| {
        each([(Entry::V2, "v2"), (Entry::Device, "device")], |(entry, name)| {
            same_layout(it, layout, &it.image()?.layout(layout.detail().at, entry)?, kind(name))
        })
    })
}
