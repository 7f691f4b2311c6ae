//! Promises about DRM format modifiers: the lists of them, and the images made with them.
//!
//! The *narrow* list has 32-bit format features, and the *wide* list has 64-bit ones. Only under the
//! linear modifier does the suite know what a pitch means.

use super::prelude::*;
use crate::call::ModifierList;
use crate::case::Subresource;
use crate::registry::{Extension, FormatFeatures, MODIFIER_INVALID, MODIFIER_LINEAR};

pub static PROMISES: &[Promise] = &[
    promise(
        "drm-list-wellformed",
        "The list of modifiers for {format} has an entry that it may not have",
        (Must, Formality),
        "VkDrmFormatModifierPropertiesListEXT",
        "The list of modifiers has no duplicate, no DRM_FORMAT_MOD_INVALID, and no modifier \
         without features.",
        &[Test::format(list_is_well_formed)],
    ),
    promise(
        "drm-linear-matches",
        "The linear modifier of {format} differs from its linear tiling",
        (Must, Misleading),
        "VkDrmFormatModifierPropertiesEXT",
        "The linear modifier has the format's planes, and exactly its linear-tiling features.",
        &[Test::format(linear_matches)],
    ),
    promise(
        "drm-list2-superset",
        "The two lists of modifiers for {format} disagree",
        (Must, Misleading),
        "VkDrmFormatModifierPropertiesList2EXT",
        "Both lists have the same modifiers, each with at least the features in the 64-bit list \
         that it has in the 32-bit one.",
        &[Test::format(wide_list_contains_narrow), Test::format(narrow_list_has_every_modifier)],
    ),
    promise(
        "drm-any-modifier-queryable",
        "The query does not properly refuse a modifier that {format} lacks",
        (Must, Misleading),
        "VkPhysicalDeviceImageDrmFormatModifierInfoEXT",
        "Any modifier may be asked about, and one that the format does not have is refused with \
         FORMAT_NOT_SUPPORTED.",
        &[Test::query(foreign_modifiers_are_refused).costly()],
    ),
    promise(
        "drm-created-modifier",
        "{image} does not report one of the modifiers that it was given",
        (Must, Memory),
        "VkImageDrmFormatModifierPropertiesEXT",
        "An image reports one of the modifiers that it was given.",
        &[Test::image(modifier_is_ours).only_if(HasModifier)],
    ),
    promise(
        "drm-explicit-validated",
        "An impossible explicit layout for {image} is not refused with the plane layout error",
        (Derived, Memory),
        "VkImageDrmFormatModifierExplicitCreateInfoEXT",
        "An impossible explicit layout, such as a linear pitch shorter than a row, is refused \
         with the plane layout error.",
        &[Test::image(short_pitch_is_refused).only_if(HasModifier)],
    ),
    promise(
        "drm-explicit-echo",
        "{image} reports another layout than the explicit one that it was given",
        (Derived, Memory),
        "VkImageDrmFormatModifierExplicitCreateInfoEXT",
        "The offsets and pitches of an accepted explicit layout read back unchanged.",
        &[Test::image(explicit_layout_reads_back).only_if(HasModifier)],
    )
    .about(Offsets)
    .causes(7, Effects::These(&["layout-aspects-distinct"]), SameCase),
];

fn list_is_well_formed(cx: &FormatContext) -> Check {
    each([ModifierList::Narrow, ModifierList::Wide], |which| {
        let list = cx.device.modifiers(cx.case, which, ArrayLength::Enough)?;
        each(list.items.iter().enumerate(), |(index, entry)| {
            let value = entry.value;
            require!(
                cx,
                list.items[..index].iter().all(|it| it.value != value),
                [list],
                "{value:#x} listed once",
                "COUNT(list, it.drmFormatModifier == {value:#x}) <= 1",
                symptom_named("duplicate")
            )?;
            if which == ModifierList::Narrow {
                require!(
                    cx,
                    value != MODIFIER_INVALID,
                    [list],
                    "no DRM_FORMAT_MOD_INVALID",
                    "!ANY(list, it.drmFormatModifier == {value:#x})",
                    symptom_named("invalid")
                )?;
                require!(
                    cx,
                    !entry.features.is_empty(),
                    [list],
                    "some feature for {value:#x}",
                    "!ANY(list, !it.drmFormatModifierTilingFeatures)",
                    symptom_named("featureless")
                )?;
            }
            Ok(())
        })
    })
}

fn linear_matches(cx: &FormatContext) -> Check {
    let format = &cx.replies;
    let list = cx.device.modifiers(cx.case, ModifierList::Narrow, ArrayLength::Enough)?;
    let linear = some(list.items.iter().find(|it| it.value == MODIFIER_LINEAR))?;
    let planes = cx.info.plane_count();
    let differing = FormatFeatures(linear.features.0 ^ cx.narrow.linear.0);
    require!(
        cx,
        linear.planes as usize == planes,
        [list],
        "{planes} planes for the linear modifier",
        "!ANY(list, !it.drmFormatModifier && it.drmFormatModifierPlaneCount != {planes})",
        symptom_named("planes")
    )?;
    require!(
        cx,
        differing.is_empty(),
        [format, list],
        "the same features for the linear modifier as for linear tiling; they differ in {differing}",
        "!ANY(list, !it.drmFormatModifier && it.drmFormatModifierTilingFeatures != format.linearTilingFeatures)"
    )
}

fn wide_list_contains_narrow(cx: &FormatContext) -> Check {
    let narrow = cx.device.modifiers(cx.case, ModifierList::Narrow, ArrayLength::Enough)?;
    let wide = cx.device.modifiers(cx.case, ModifierList::Wide, ArrayLength::Enough)?;
    each(&narrow.items, |entry| {
        let value = entry.value;
        let wide_entry = wide.items.iter().find(|other| other.value == value);
        let lost = entry.features - wide_entry.map(|other| other.features).unwrap_or_default();
        let raw = lost.0;
        require!(
            cx,
            lost.is_empty(),
            [narrow, wide],
            "{lost} for {value:#x} in the 64-bit list too",
            "COUNT(narrow, it.drmFormatModifier == {value:#x} && it.drmFormatModifierTilingFeatures & {raw:#x}) <= COUNT(wide, it.drmFormatModifier == {value:#x} && it.drmFormatModifierTilingFeatures & {raw:#x})"
        )
    })
}

/// The text says that each list holds the format's modifiers, but it requires only the 64-bit list to
/// contain the other. So a modifier that only the 64-bit list has is merely suspect.
fn narrow_list_has_every_modifier(cx: &FormatContext) -> Check {
    let narrow = cx.device.modifiers(cx.case, ModifierList::Narrow, ArrayLength::Enough)?;
    let wide = cx.device.modifiers(cx.case, ModifierList::Wide, ArrayLength::Enough)?;
    each(wide.items.iter().filter(|it| it.features.any(FormatFeatures::NARROW)), |entry| {
        let value = entry.value;
        require!(
            cx,
            narrow.items.iter().any(|it| it.value == value),
            [narrow, wide],
            "{value:#x} in the 32-bit list too",
            "ANY(narrow, it.drmFormatModifier == {value:#x}) || !ANY(wide, it.drmFormatModifier == {value:#x})",
            suspect_if(true, "only-wide")
        )
    })
}

fn foreign_modifiers_are_refused(cx: &QueryContext) -> Check {
    /// The linear modifier, two of Intel's, one of AMD's, one of Arm's, and two that are not valid.
    const FOREIGN: [u64; 7] = [
        MODIFIER_LINEAR,
        0x0100_0000_0000_0001,
        0x0100_0000_0000_0004,
        0x0200_0000_0000_0001,
        0x0800_0000_0000_0041,
        MODIFIER_INVALID,
        u64::MAX,
    ];
    /// Flipping this bit gives a modifier that is close to one of the driver's own.
    const FLIPPED_BIT: u64 = 0x2000;
    given(cx.profile.offers(Extension::EXT_image_drm_format_modifier))?;
    let support = some(cx.device.format(cx.case.format))?;
    let near = cx.question.modifier().map(|own| own ^ FLIPPED_BIT);
    let is_unlisted = |modifier: &u64| support.modifier(*modifier).is_none();
    each(FOREIGN.into_iter().chain(near).filter(is_unlisted), |modifier| {
        let sibling = cx.case.with(|case| case.set_modifiers([modifier]));
        let query = cx.first_query(&sibling)?;
        require!(
            cx,
            !query.answer.is_supported(),
            [query],
            "a refusal, since the format does not list {modifier:#x}",
            "query_result != VK_SUCCESS"
        )
    })
}

fn modifier_is_ours(cx: &ImageContext) -> Check {
    let chosen = some(cx.image()?.modifier())?;
    let value = chosen.0;
    require!(
        cx,
        cx.case.modifiers().any(|given| given == value),
        [chosen],
        "one of the given modifiers",
        "chosen != {value:#x}"
    )
}

fn short_pitch_is_refused(cx: &ImageContext) -> Check {
    /// A pitch of a multiple of this many blocks is taken to meet any driver's alignment.
    const ALIGNED_BLOCKS: u64 = 256;
    let modifier = some(cx.image()?.modifier())?.0;
    given(modifier == MODIFIER_LINEAR && cx.case.mip_levels == 1)?;
    let blocks = cx.case.blocks(some(cx.info.aspects().bits().next())?, 0);
    given(blocks.count[0] > 1 && blocks.count[1] > 1)?;
    let firsts = cx.layouts.iter().filter(|it| it.at().layer == 0);
    let mut planes: Vec<_> = firsts.map(|it| it.value).collect();
    // A pitch that is well aligned, where there is one, cannot be refused for another reason.
    let row = blocks.row_bytes();
    let block_bytes = u64::from(blocks.bytes_each);
    let alignment = ALIGNED_BLOCKS * block_bytes;
    let aligned_pitch = (row - 1) / alignment * alignment;
    let is_aligned = aligned_pitch > 0;
    let pitch = if is_aligned { aligned_pitch } else { row - block_bytes };
    some(planes.first_mut())?.row_pitch = pitch;
    let sibling = cx.sibling(|case| case.set_explicit(MODIFIER_LINEAR, &planes))?;
    let created = cx.device.create(&sibling)?;
    require!(
        cx,
        created.status != Status::SUCCESS,
        [created],
        "a refusal, since rows of {row} bytes overlap at a rowPitch of {pitch}",
        "created_result != VK_SUCCESS",
        Symptom::default(),
        Some("{image} is created with an explicit layout in which its rows overlap".to_owned())
    )?;
    given(created.status != Status::SUCCESS && !created.status.is_out_of_memory())?;
    require!(
        cx,
        created.status == Status::ERROR_INVALID_DRM_FORMAT_MODIFIER_PLANE_LAYOUT,
        [created],
        "the plane layout error for rowPitch {pitch} and rows of {row} bytes",
        "created_result == VK_ERROR_INVALID_DRM_FORMAT_MODIFIER_PLANE_LAYOUT_EXT",
        symptom_named("code")
    )?;
    // The refusal of an unaligned pitch does not show that the driver looks at its length.
    given(is_aligned)
}

fn explicit_layout_reads_back(cx: &ImageContext) -> Check {
    let modifier = some(cx.image()?.modifier())?.0;
    let is_first = |at: Subresource| at.level == 0 && at.layer == 0;
    // Only the driver knows a sound layout for a tiled modifier, so it is given its own.
    let sibling = match cx.case.explicit_modifier() {
        Some(_) => cx.valid.clone(),
        None => cx.sibling(|case| {
            let firsts = cx.layouts.iter().filter(|layout| is_first(layout.at()));
            let planes: Vec<_> = firsts.map(|layout| layout.value).collect();
            case.set_explicit(modifier, &planes)
        })?,
    };
    let image = cx.create(&sibling)?;
    each(image.aspects().bits().zip(sibling.plane_layouts()), |(aspect, given)| {
        let layout = image.layout(Subresource { aspect, level: 0, layer: 0 }, CallForm::V1)?;
        let members = [
            ("offset", given.offset, layout.offset, true),
            ("rowPitch", given.row_pitch, layout.row_pitch, sibling.extent[1] > cx.info.block[1]),
            ("arrayPitch", given.array_pitch, layout.array_pitch, sibling.array_layers > 1),
            ("depthPitch", given.depth_pitch, layout.depth_pitch, sibling.extent[2] > 1),
        ];
        for (member, given, read, is_defined) in members {
            // Under a tiled modifier the vendor says what a pitch means, and perhaps an offset too.
            let is_compared = is_defined && (modifier == MODIFIER_LINEAR || member == "offset");
            let symptom = symptom_in_doubt(member, modifier != MODIFIER_LINEAR);
            require!(
                cx,
                !is_compared || given == read,
                [layout],
                "{member} {given}, as it was given",
                "layout.{member} == {given}u",
                symptom
            )?;
        }
        Ok(())
    })
}
