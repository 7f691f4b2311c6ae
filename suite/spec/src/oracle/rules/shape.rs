//! Extent, levels, layers and samples, against each other and against the creation limits.

use super::prelude::*;

pub static RULES: &[Rule] = &[
    given(
        "VUID-VkImageCreateInfo-imageCreateMaxMipLevels-02251",
        Always,
        "The image format query supports this `format`, `imageType`, `tiling`, `usage` and \
         `flags`, for every handle type and modifier in `pNext`.",
        |it| match it.support {
            Support::Unknown => None,
            Support::Refused => Some(false),
            Support::Supported(_) => Some(true),
        },
    ),
    rule(
        "VUID-VkImageCreateInfo-extent-00944",
        Always,
        "The width of `extent` is not zero.",
        |it| it.extent[0] > 0,
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-extent-00945",
        Always,
        "The height of `extent` is not zero.",
        |it| it.extent[1] > 0,
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-extent-00946",
        Always,
        "The depth of `extent` is not zero.",
        |it| it.extent[2] > 0,
    )
    .on_size(),
    rule("VUID-VkImageCreateInfo-mipLevels-00947", Always, "`mipLevels` is not zero.", |it| {
        it.mip_levels > 0
    })
    .on_size(),
    rule("VUID-VkImageCreateInfo-arrayLayers-00948", Always, "`arrayLayers` is not zero.", |it| {
        it.array_layers > 0
    })
    .on_size(),
    given(
        "VUID-VkImageCreateInfo-extent-02252",
        Always,
        "The width of `extent` is within `imageCreateMaxExtent`.",
        |it| it.within(|max| it.extent[0] <= max.extent[0]),
    )
    .on_size(),
    given(
        "VUID-VkImageCreateInfo-extent-02253",
        Always,
        "The height of `extent` is within `imageCreateMaxExtent`.",
        |it| it.within(|max| it.extent[1] <= max.extent[1]),
    )
    .on_size(),
    given(
        "VUID-VkImageCreateInfo-extent-02254",
        Always,
        "The depth of `extent` is within `imageCreateMaxExtent`.",
        |it| it.within(|max| it.extent[2] <= max.extent[2]),
    )
    .on_size(),
    given(
        "VUID-VkImageCreateInfo-mipLevels-02255",
        Always,
        "`mipLevels` is within `imageCreateMaxMipLevels`.",
        |it| it.within(|max| it.mip_levels <= max.mip_levels),
    )
    .on_size(),
    given(
        "VUID-VkImageCreateInfo-arrayLayers-02256",
        Always,
        "`arrayLayers` is within `imageCreateMaxArrayLayers`.",
        |it| it.within(|max| it.array_layers <= max.array_layers),
    )
    .on_size(),
    given(
        "VUID-VkImageCreateInfo-samples-02258",
        Always,
        "`samples` is one of `imageCreateSampleCounts`.",
        |it| it.within(|max| it.samples.is_power_of_two() && it.samples & max.sample_counts != 0),
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-imageType-00956",
        Always,
        "The `extent` of a 1D image has height 1 and depth 1.",
        |it| !it.is(ImageType::D1) || it.extent[1..] == [1, 1],
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-imageType-00957",
        Always,
        "The `extent` of a 2D image has depth 1.",
        |it| !it.is(ImageType::D2) || it.extent[2] == 1,
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-imageType-00961",
        Always,
        "A 3D image has `arrayLayers` 1.",
        |it| !it.is(ImageType::D3) || it.array_layers == 1,
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-mipLevels-00958",
        Always,
        "`mipLevels` does not exceed the `complete mip chain` of the `extent`.",
        |it| it.mip_levels <= it.full_mip_chain(),
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-samples-02257",
        Multisampled,
        "With several `samples`, `imageType` is 2D, `flags` has no CUBE_COMPATIBLE, `mipLevels` \
         is 1, and the `tiling` cannot be linear.",
        |it| {
            it.is(ImageType::D2)
                && !it.flags.has(Flags::CUBE_COMPATIBLE)
                && it.mip_levels == 1
                && !it.maybe_linear()
        },
    ),
    rule(
        "VUID-VkImageCreateInfo-multisampleArrayImage-04460",
        Multisampled,
        "On a portability device without `multisampleArrayImage`, an image with several \
         `samples` has `arrayLayers` 1.",
        |it| !it.device.subset_lacks(Feature::multisampleArrayImage) || it.array_layers == 1,
    ),
];
