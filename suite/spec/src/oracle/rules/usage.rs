//! What each usage asks of the rest of the image.

use super::prelude::*;
use crate::registry::FormatFeatures;

const IN_FRAMEBUFFER: Usage = Usage::of(&[Usage::ATTACHMENT, Usage::TRANSIENT_ATTACHMENT]);

pub static RULES: &[Rule] = &[
    rule(
        "VUID-VkImageCreateInfo-usage-00963",
        Use(Usage::TRANSIENT_ATTACHMENT),
        "A transient image has no other `usage` than colour, depth/stencil or input attachment.",
        |it| IN_FRAMEBUFFER.has(it.usage),
    ),
    rule(
        "VUID-VkImageCreateInfo-usage-00966",
        Use(Usage::TRANSIENT_ATTACHMENT),
        "A transient image has colour, depth/stencil or input attachment `usage`.",
        |it| it.usage.any(Usage::ATTACHMENT),
    ),
    rule(
        "VUID-VkImageCreateInfo-usage-00964",
        Use(IN_FRAMEBUFFER),
        "With attachment `usage`, the width of `extent` is within `maxFramebufferWidth`.",
        |it| it.extent[0] <= it.device.limits.max_framebuffer_width,
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-usage-00965",
        Use(IN_FRAMEBUFFER),
        "With attachment `usage`, the height of `extent` is within `maxFramebufferHeight`.",
        |it| it.extent[1] <= it.device.limits.max_framebuffer_height,
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-usage-00968",
        Use(Usage::STORAGE),
        "A storage image with several `samples` needs `shaderStorageImageMultisample`.",
        |it| it.samples == 1 || it.on(Feature::shaderStorageImageMultisample),
    )
    .on_size(),
    // The specification's statement speaks of `flags`, but the bit that it names is a usage.
    rule(
        "VUID-VkImageCreateInfo-flags-02557",
        Use(Usage::FRAGMENT_DENSITY_MAP),
        "The `imageType` of a fragment density map is 2D.",
        |it| it.is(ImageType::D2),
    ),
    rule(
        "VUID-VkImageCreateInfo-samples-02558",
        Use(Usage::FRAGMENT_DENSITY_MAP),
        "A fragment density map has `samples` 1.",
        |it| it.samples == 1,
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-fragmentDensityMapOffset-06514",
        Use(Usage::FRAGMENT_DENSITY_MAP),
        "Without `fragmentDensityMapOffset`, the `extent` of a density map is no wider than \
         `maxFramebufferWidth` over `minFragmentDensityTexelSize`, rounded up.",
        |it| {
            it.on(Feature::fragmentDensityMapOffset)
                || it.extent[0] <= it.device.max_density_map()[0]
        },
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-fragmentDensityMapOffset-06515",
        Use(Usage::FRAGMENT_DENSITY_MAP),
        "Without `fragmentDensityMapOffset`, the `extent` of a density map is no higher than \
         `maxFramebufferHeight` over `minFragmentDensityTexelSize`, rounded up.",
        |it| {
            it.on(Feature::fragmentDensityMapOffset)
                || it.extent[1] <= it.device.max_density_map()[1]
        },
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-imageType-02082",
        Use(Usage::FRAGMENT_SHADING_RATE_ATTACHMENT),
        "The `imageType` of a shading rate attachment is 2D.",
        |it| it.is(ImageType::D2),
    ),
    rule(
        "VUID-VkImageCreateInfo-samples-02083",
        Use(Usage::FRAGMENT_SHADING_RATE_ATTACHMENT),
        "A shading rate attachment has `samples` 1.",
        |it| it.samples == 1,
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-shadingRateImage-07727",
        Use(Usage::FRAGMENT_SHADING_RATE_ATTACHMENT),
        "With `shadingRateImage`, a shading rate image has optimal `tiling`.",
        |it| !it.on(Feature::shadingRateImage) || it.tiling == Tiling::OPTIMAL,
    ),
    rule(
        "VUID-VkImageCreateInfo-usage-04992",
        Use(Usage::INVOCATION_MASK),
        "An invocation mask has linear `tiling`.",
        |it| it.tiling == Tiling::LINEAR,
    ),
    given(
        "VUID-VkImageCreateInfo-imageCreateFormatFeatures-09048",
        Use(Usage::HOST_TRANSFER),
        "HOST_TRANSFER `usage` needs HOST_IMAGE_TRANSFER in `imageCreateFormatFeatures`.",
        |it| it.has_format_feature(FormatFeatures::HOST_IMAGE_TRANSFER),
    ),
    rule(
        "VUID-VkImageCreateInfo-usage-10245",
        Use(Usage::HOST_TRANSFER),
        "HOST_TRANSFER `usage` needs `hostImageCopy`.",
        |it| it.on(Feature::hostImageCopy),
    ),
    rule(
        "VUID-VkImageCreateInfo-tileMemoryHeap-10766",
        Use(Usage::TILE_MEMORY),
        "TILE_MEMORY `usage` needs `tileMemoryHeap`.",
        |it| it.on(Feature::tileMemoryHeap),
    ),
    rule(
        "VUID-VkImageCreateInfo-tiling-09711",
        Use(Usage::TENSOR_ALIASING),
        "An image that aliases a tensor does not have linear `tiling`.",
        |it| it.tiling != Tiling::LINEAR,
    ),
];
