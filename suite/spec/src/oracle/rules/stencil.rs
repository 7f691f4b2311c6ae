//! The rules on a separate usage for the stencil aspect. Those that compare it with the image take
//! it from either the 32-bit or the 64-bit struct.

use super::prelude::*;
use crate::registry::enums;

pub static RULES: &[Rule] = &[
    rule(
        "VUID-VkImageStencilUsageCreateInfo-stencilUsage-parameter",
        Link(SType::STENCIL_USAGE),
        "The mask in `VkImageStencilUsageCreateInfo` is not zero, and the device knows every \
         bit of it.",
        |it| it.knows_some_bits(Usage::NAMES, it.get(Field::STENCIL_USAGE)),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageStencilUsage2CreateInfoKHR-stencilUsage-parameter",
        Link(SType::STENCIL_USAGE2),
        "The mask in `VkImageStencilUsage2CreateInfoKHR` is not zero, and the device knows \
         every bit of it.",
        |it| it.knows_some_bits(&enums::IMAGE_USAGE_FLAGS2_KHR, it.get(Field::STENCIL_USAGE2)),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageStencilUsageCreateInfo-stencilUsage-02539",
        Link(SType::STENCIL_USAGE),
        "A transient usage in `VkImageStencilUsageCreateInfo` goes only with depth/stencil or \
         input attachment.",
        |it| is_allowed_if_transient(Usage(it.get(Field::STENCIL_USAGE))),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageStencilUsage2CreateInfoKHR-stencilUsage-12443",
        Link(SType::STENCIL_USAGE2),
        "A transient usage in `VkImageStencilUsage2CreateInfoKHR` goes only with depth/stencil \
         or input attachment.",
        |it| is_allowed_if_transient(Usage(it.get(Field::STENCIL_USAGE2))),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageCreateInfo-pNext-12442",
        Link(SType::STENCIL_USAGE2),
        "`pNext` does not have both stencil usage structs.",
        |it| !it.has(SType::STENCIL_USAGE),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageCreateInfo-format-02795",
        SeparateStencil,
        "If `usage` has DEPTH_STENCIL_ATTACHMENT, so has `stencilUsage`.",
        |it| !(it.usage - stencil(it)).has(Usage::DEPTH_STENCIL_ATTACHMENT),
    ),
    rule(
        "VUID-VkImageCreateInfo-format-02796",
        SeparateStencil,
        "If `stencilUsage` has DEPTH_STENCIL_ATTACHMENT, so has `usage`.",
        |it| !(stencil(it) - it.usage).has(Usage::DEPTH_STENCIL_ATTACHMENT),
    ),
    rule(
        "VUID-VkImageCreateInfo-format-02797",
        SeparateStencil,
        "If `usage` has TRANSIENT_ATTACHMENT, so has `stencilUsage`.",
        |it| !(it.usage - stencil(it)).has(Usage::TRANSIENT_ATTACHMENT),
    ),
    rule(
        "VUID-VkImageCreateInfo-format-02798",
        SeparateStencil,
        "If `stencilUsage` has TRANSIENT_ATTACHMENT, so has `usage`.",
        |it| !(stencil(it) - it.usage).has(Usage::TRANSIENT_ATTACHMENT),
    ),
    rule(
        "VUID-VkImageCreateInfo-Format-02536",
        SeparateStencil,
        "With INPUT_ATTACHMENT in `stencilUsage`, the width of `extent` is within \
         `maxFramebufferWidth`.",
        |it| {
            !stencil(it).has(Usage::INPUT_ATTACHMENT)
                || it.extent[0] <= it.device.limits.max_framebuffer_width
        },
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-format-02537",
        SeparateStencil,
        "With INPUT_ATTACHMENT in `stencilUsage`, the height of `extent` is within \
         `maxFramebufferHeight`.",
        |it| {
            !stencil(it).has(Usage::INPUT_ATTACHMENT)
                || it.extent[1] <= it.device.limits.max_framebuffer_height
        },
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-format-02538",
        SeparateStencil,
        "STORAGE in `stencilUsage` with several `samples` needs \
         `shaderStorageImageMultisample`.",
        |it| {
            !stencil(it).has(Usage::STORAGE)
                || it.samples == 1
                || it.on(Feature::shaderStorageImageMultisample)
        },
    )
    .on_size(),
];

fn stencil(it: &Image) -> Usage {
    it.stencil_usage().unwrap_or_default()
}

fn is_allowed_if_transient(usage: Usage) -> bool {
    !usage.has(Usage::TRANSIENT_ATTACHMENT) || Usage::TRANSIENT_STENCIL.has(usage)
}
