//! Y'CbCr and PVRTC formats, disjoint planes, and the list of view formats.

use super::prelude::*;
use crate::registry::{Extension, Format, FormatFeatures};

pub static RULES: &[Rule] = &[
    rule(
        "VUID-VkImageCreateInfo-pNext-01975",
        Always,
        "The `format` is not UNDEFINED, unless `VkExternalFormatANDROID` names one.",
        |it| it.format != Format::UNDEFINED || it.get(Field::EXTERNAL_FORMAT_ANDROID) != 0,
    ),
    rule(
        "VUID-VkImageCreateInfo-format-06410",
        Ycbcr,
        "A Y'CbCr `format` has `mipLevels` 1.",
        |it| !it.device.needs_conversion(it.format) || it.mip_levels == 1,
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-format-06411",
        Ycbcr,
        "A Y'CbCr `format` has `samples` 1.",
        |it| !it.device.needs_conversion(it.format) || it.samples == 1,
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-format-06412",
        Ycbcr,
        "With a Y'CbCr `format`, `imageType` is 2D.",
        |it| !it.device.needs_conversion(it.format) || it.is(ImageType::D2),
    ),
    rule(
        "VUID-VkImageCreateInfo-format-04712",
        Ycbcr,
        "With a 422 or 420 `format`, the width of `extent` is even.",
        |it| it.extent[0].is_multiple_of(it.info.subsampling()[0]),
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-format-04713",
        Ycbcr,
        "With a 420 `format`, the height of `extent` is even.",
        |it| it.extent[1].is_multiple_of(it.info.subsampling()[1]),
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-None-12279",
        Ycbcr,
        "A two-plane 444 `format` needs Vulkan 1.3 or `ycbcr2plane444Formats`.",
        |it| {
            (it.info.chroma, it.info.planes.len()) != (Some(444), 2)
                || it.device.offers(Extension::VERSION_1_3)
                || it.on(Feature::ycbcr2plane444Formats)
        },
    ),
    rule(
        "VUID-VkImageCreateInfo-format-09583",
        Compressed,
        "With a PVRTC1 `format`, the width of `extent` is a power of two.",
        |it| !it.info.is_pvrtc1() || it.extent[0].is_power_of_two(),
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-format-09584",
        Compressed,
        "With a PVRTC1 `format`, the height of `extent` is a power of two.",
        |it| !it.info.is_pvrtc1() || it.extent[1].is_power_of_two(),
    )
    .on_size(),
    given(
        "VUID-VkImageCreateInfo-imageCreateFormatFeatures-02260",
        Flag(Flags::DISJOINT),
        "A disjoint image of a multi-planar `format` needs DISJOINT in \
         `imageCreateFormatFeatures`.",
        |it| Some(!it.info.is_multi_planar() || it.has_format_feature(FormatFeatures::DISJOINT)?),
    ),
    rule(
        "VUID-VkImageCreateInfo-format-01577",
        Flag(Flags::DISJOINT),
        "A disjoint image has a multi-planar `format`, or ALIAS in `flags`.",
        |it| it.info.is_multi_planar() || it.flags.has(Flags::ALIAS),
    ),
    rule(
        "VUID-VkImageFormatListCreateInfo-pViewFormats-parameter",
        Link(SType::FORMAT_LIST),
        "`VkImageFormatListCreateInfo` has as many formats as it counts, and the device knows \
         each.",
        |it| it.reaches(Field::FORMAT_LIST) && it.view_formats().all(|view| it.device.knows(view)),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageFormatListCreateInfo-viewFormatCount-09540",
        Link(SType::FORMAT_LIST),
        "No format in `VkImageFormatListCreateInfo` is UNDEFINED.",
        |it| it.view_formats().all(|view| view != Format::UNDEFINED),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageCreateInfo-flags-04738",
        Link(SType::FORMAT_LIST),
        "Without MUTABLE_FORMAT in `flags`, `VkImageFormatListCreateInfo` has at most one \
         format.",
        |it| it.flags.has(Flags::MUTABLE_FORMAT) || it.count(Field::FORMAT_LIST) <= 1,
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-06722",
        Link(SType::FORMAT_LIST),
        "Each format in `VkImageFormatListCreateInfo` is compatible with a single-plane \
         `format` or, with BLOCK_TEXEL_VIEW_COMPATIBLE in `flags`, uncompressed and as large as \
         its block.",
        |it| it.info.is_multi_planar() || it.view_formats().all(|view| it.allows_view_format(view)),
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-10062",
        Link(SType::FORMAT_LIST),
        "Each format in the `VkImageFormatListCreateInfo` of a mutable multi-planar image is \
         compatible with its `format` or with one of its planes.",
        |it| {
            !it.info.is_multi_planar() || it.view_formats().all(|view| it.allows_view_format(view))
        },
    ),
];
