//! What each create flag asks of the rest of the image.

use super::prelude::*;

pub static RULES: &[Rule] = &[
    rule(
        "VUID-VkImageCreateInfo-flags-00949",
        Flag(Flags::CUBE_COMPATIBLE),
        "The `imageType` of a cube-compatible image is 2D.",
        |it| it.is(ImageType::D2),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-08865",
        Flag(Flags::CUBE_COMPATIBLE),
        "The `extent` of a cube-compatible image is square.",
        |it| it.extent[0] == it.extent[1],
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-flags-08866",
        Flag(Flags::CUBE_COMPATIBLE),
        "A cube-compatible image has at least six `arrayLayers`.",
        |it| it.array_layers >= 6,
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-flags-00950",
        Flag(Flags::D2_ARRAY_COMPATIBLE),
        "With 2D_ARRAY_COMPATIBLE, `imageType` is 3D.",
        |it| it.is(ImageType::D3),
    ),
    rule(
        "VUID-VkImageCreateInfo-imageView2DOn3DImage-04459",
        Flag(Flags::D2_ARRAY_COMPATIBLE),
        "On a portability device, 2D_ARRAY_COMPATIBLE needs `imageView2DOn3DImage`.",
        |it| !it.device.subset_lacks(Feature::imageView2DOn3DImage),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-07755",
        Flag(Flags::D2_VIEW_COMPATIBLE),
        "With 2D_VIEW_COMPATIBLE, `imageType` is 3D.",
        |it| it.is(ImageType::D3),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-01890",
        Flag(Flags::PROTECTED),
        "A protected image needs `protectedMemory`.",
        |it| it.on(Feature::protectedMemory),
    ),
    rule(
        "VUID-VkImageCreateInfo-physicalDeviceCount-01421",
        Flag(Flags::SPLIT_INSTANCE_BIND_REGIONS),
        "SPLIT_INSTANCE_BIND_REGIONS in `flags` needs a group of several physical devices.",
        |it| it.device.is_group,
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-02259",
        Flag(Flags::SPLIT_INSTANCE_BIND_REGIONS),
        "With SPLIT_INSTANCE_BIND_REGIONS, `mipLevels` and `arrayLayers` are 1, `imageType` is \
         2D, and the `tiling` cannot be linear.",
        |it| {
            it.mip_levels == 1 && it.array_layers == 1 && it.is(ImageType::D2) && !it.maybe_linear()
        },
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-flags-01572",
        Flag(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE),
        "With BLOCK_TEXEL_VIEW_COMPATIBLE, the `format` is compressed.",
        |it| it.info.is_compressed(),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-01573",
        Flag(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE),
        "With BLOCK_TEXEL_VIEW_COMPATIBLE, `flags` also has MUTABLE_FORMAT.",
        |it| it.flags.has(Flags::MUTABLE_FORMAT),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-01533",
        Flag(Flags::SAMPLE_LOCATIONS_COMPATIBLE_DEPTH),
        "With SAMPLE_LOCATIONS_COMPATIBLE_DEPTH, the `format` has depth.",
        |it| it.info.has_depth(),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-02050",
        Flag(Flags::CORNER_SAMPLED),
        "The `imageType` of a corner-sampled image is 2D or 3D.",
        |it| it.is(ImageType::D2) || it.is(ImageType::D3),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-02051",
        Flag(Flags::CORNER_SAMPLED),
        "A corner-sampled image has no CUBE_COMPATIBLE in `flags`, and no depth/stencil \
         `format`.",
        |it| !it.flags.has(Flags::CUBE_COMPATIBLE) && !it.info.is_depth_stencil(),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-02052",
        Flag(Flags::CORNER_SAMPLED),
        "The `extent` of a corner-sampled 2D image is at least 2x2.",
        |it| !it.is(ImageType::D2) || it.extent[..2].iter().all(|&size| size > 1),
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-flags-02053",
        Flag(Flags::CORNER_SAMPLED),
        "The `extent` of a corner-sampled 3D image is at least 2x2x2.",
        |it| !it.is(ImageType::D3) || it.extent.iter().all(|&size| size > 1),
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-flags-02565",
        Flag(Flags::SUBSAMPLED),
        "A subsampled image has optimal `tiling`.",
        |it| it.tiling == Tiling::OPTIMAL,
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-02566",
        Flag(Flags::SUBSAMPLED),
        "The `imageType` of a subsampled image is 2D.",
        |it| it.is(ImageType::D2),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-02567",
        Flag(Flags::SUBSAMPLED),
        "A subsampled image has no CUBE_COMPATIBLE in `flags`.",
        |it| !it.flags.has(Flags::CUBE_COMPATIBLE),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-02568",
        Flag(Flags::SUBSAMPLED),
        "A subsampled image has `mipLevels` 1.",
        |it| it.mip_levels == 1,
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-multisampledRenderToSingleSampled-06882",
        Flag(Flags::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED),
        "MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED needs `multisampledRenderToSingleSampled`.",
        |it| it.on(Feature::multisampledRenderToSingleSampled),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-06883",
        Flag(Flags::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED),
        "With MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED, `samples` is 1.",
        |it| it.samples == 1,
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-flags-08104",
        Flag(Flags::DESCRIPTOR_HEAP_CAPTURE_REPLAY),
        "The capture-replay flag needs `descriptorBufferCaptureReplay` or \
         `descriptorHeapCaptureReplay`.",
        |it| {
            it.on(Feature::descriptorBufferCaptureReplay)
                || it.on(Feature::descriptorHeapCaptureReplay)
        },
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-13355",
        Flag(Flags::ALIAS_SINGLE_LAYER_DESCRIPTOR),
        "ALIAS_SINGLE_LAYER_DESCRIPTOR needs `maintenance11`.",
        |it| it.on(Feature::maintenance11),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-13356",
        Flag(Flags::ALIAS_SINGLE_LAYER_DESCRIPTOR),
        "With ALIAS_SINGLE_LAYER_DESCRIPTOR, `imageType` is 1D or 2D.",
        |it| it.is(ImageType::D1) || it.is(ImageType::D2),
    ),
];
