//! The rules on sparse images: their features, the flags that they exclude, and their address
//! space.

use super::prelude::*;
use crate::registry::standard_sparse_block;

pub static RULES: &[Rule] = &[
    rule(
        "VUID-VkImageCreateInfo-flags-00969",
        Flag(Flags::SPARSE_BINDING),
        "SPARSE_BINDING needs `sparseBinding`.",
        |it| it.on(Feature::sparseBinding),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-01924",
        Flag(Flags::SPARSE_ALIASED),
        "SPARSE_ALIASED needs `sparseResidencyAliased`.",
        |it| it.on(Feature::sparseResidencyAliased),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-00987",
        Flag(Flags::of(&[Flags::SPARSE_RESIDENCY, Flags::SPARSE_ALIASED])),
        "With SPARSE_RESIDENCY or SPARSE_ALIASED, `flags` also has SPARSE_BINDING.",
        |it| it.flags.has(Flags::SPARSE_BINDING),
    ),
    rule(
        "VUID-VkImageCreateInfo-tiling-04121",
        Flag(Flags::SPARSE_RESIDENCY),
        "SPARSE_RESIDENCY does not go with linear `tiling`.",
        |it| it.tiling != Tiling::LINEAR,
    ),
    rule(
        "VUID-VkImageCreateInfo-imageType-00970",
        Flag(Flags::SPARSE_RESIDENCY),
        "SPARSE_RESIDENCY does not go with an `imageType` of 1D.",
        |it| !it.is(ImageType::D1),
    ),
    rule(
        "VUID-VkImageCreateInfo-imageType-00971",
        Flag(Flags::SPARSE_RESIDENCY),
        "SPARSE_RESIDENCY on a 2D image needs `sparseResidencyImage2D`.",
        |it| !it.is(ImageType::D2) || it.on(Feature::sparseResidencyImage2D),
    ),
    rule(
        "VUID-VkImageCreateInfo-imageType-00972",
        Flag(Flags::SPARSE_RESIDENCY),
        "SPARSE_RESIDENCY on a 3D image needs `sparseResidencyImage3D`.",
        |it| !it.is(ImageType::D3) || it.on(Feature::sparseResidencyImage3D),
    ),
    rule(
        "VUID-VkImageCreateInfo-imageType-00973",
        Flag(Flags::SPARSE_RESIDENCY),
        "SPARSE_RESIDENCY on a 2D image with 2 `samples` needs `sparseResidency2Samples`.",
        |it| may_be_resident_with(it, 2),
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-imageType-00974",
        Flag(Flags::SPARSE_RESIDENCY),
        "SPARSE_RESIDENCY on a 2D image with 4 `samples` needs `sparseResidency4Samples`.",
        |it| may_be_resident_with(it, 4),
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-imageType-00975",
        Flag(Flags::SPARSE_RESIDENCY),
        "SPARSE_RESIDENCY on a 2D image with 8 `samples` needs `sparseResidency8Samples`.",
        |it| may_be_resident_with(it, 8),
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-imageType-00976",
        Flag(Flags::SPARSE_RESIDENCY),
        "SPARSE_RESIDENCY on a 2D image with 16 `samples` needs `sparseResidency16Samples`.",
        |it| may_be_resident_with(it, 16),
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-None-01925",
        Flag(Flags::SPARSE),
        "A sparse image has no transient `usage`.",
        |it| !it.usage.has(Usage::TRANSIENT_ATTACHMENT),
    ),
    rule(
        "VUID-VkImageCreateInfo-None-01891",
        Flag(Flags::SPARSE),
        "A sparse image has no PROTECTED in `flags`.",
        |it| !it.flags.has(Flags::PROTECTED),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-09403",
        Flag(Flags::SPARSE),
        "A sparse image has no 2D_ARRAY_COMPATIBLE in `flags`.",
        |it| !it.flags.has(Flags::D2_ARRAY_COMPATIBLE),
    ),
    rule(
        "VUID-VkImageCreateInfo-imageType-10197",
        Flag(Flags::SPARSE),
        "A sparse image with 2D_VIEW_COMPATIBLE in `flags` needs `maintenance9` and \
         `image2DViewOf3DSparse`.",
        |it| {
            !it.flags.has(Flags::D2_VIEW_COMPATIBLE)
                || (it.on(Feature::maintenance9) && it.device.view_2d_of_sparse_3d)
        },
    ),
    rule(
        "VUID-VkDedicatedAllocationImageCreateInfoNV-dedicatedAllocation-00994",
        Flag(Flags::SPARSE),
        "A sparse image asks for no dedicated allocation in \
         `VkDedicatedAllocationImageCreateInfoNV`.",
        |it| it.get(Field::DEDICATED_ALLOCATION_NV) == 0,
    ),
    given(
        "VUID-vkCreateImage-flags-00939",
        Flag(Flags::SPARSE_BINDING),
        "The `texel bytes` of a sparse image, with the driver's padding, fit in what is left of \
         `sparseAddressSpaceSize`.",
        |it| {
            Some(
                it.on(Feature::extendedSparseAddressSpace)
                    || has_room(it, it.device.limits.sparse_address_space_size)?,
            )
        },
    )
    .on_size(),
    given(
        "VUID-vkCreateImage-flags-09385",
        Flag(Flags::SPARSE_BINDING),
        "With `extendedSparseAddressSpace`, the `texel bytes` of an image whose `usage` the \
         extended space does not serve fit in what is left of `sparseAddressSpaceSize`.",
        |it| {
            Some(
                !it.on(Feature::extendedSparseAddressSpace)
                    || it.device.extended_sparse_usage.has(it.usage)
                    || has_room(it, it.device.limits.sparse_address_space_size)?,
            )
        },
    )
    .on_size(),
    given(
        "VUID-vkCreateImage-flags-09386",
        Flag(Flags::SPARSE_BINDING),
        "With `extendedSparseAddressSpace`, the `texel bytes` of a sparse image fit in what is \
         left of `extendedSparseAddressSpaceSize`.",
        |it| {
            Some(
                !it.on(Feature::extendedSparseAddressSpace)
                    || has_room(it, it.device.extended_sparse_size)?,
            )
        },
    )
    .on_size(),
];

fn may_be_resident_with(it: &Image, samples: u32) -> bool {
    !it.is(ImageType::D2) || it.samples != samples || it.device.residency_samples() & samples != 0
}

/// Whether the image fits in what is left of `space`. A device without sparse binding has no sparse
/// address space, so there the image passes. 00969 reports the missing feature.
fn has_room(it: &Image, space: u64) -> Option<bool> {
    let left = space.saturating_sub(it.platform.sparse_bytes_in_use);
    if it.on(Feature::sparseBinding) { fits_address_space(it, left) } else { Some(true) }
}

/// Whether a sparse image fits in `space` bytes. Only the driver knows its size, and only once the
/// image exists, so this is `None` between the bare texels and a generous guess at the padding.
pub fn fits_address_space(case: &Case, space: u64) -> Option<bool> {
    /// This factor covers mip chains, metadata, and a second image that is alive for a comparison.
    const MARGIN: u128 = 4;
    let info = case.format.info();
    // Where the specification gives no standard sparse block shape, a large one is assumed.
    let tile = standard_sparse_block(info, case.image_type, case.samples).unwrap_or([
        256 * info.block[0],
        256 * info.block[1],
        if case.image_type == ImageType::D3 { 32 } else { 1 },
    ]);
    let blocks = [0, 1, 2].map(|axis| {
        u64::from(case.extent[axis]).next_multiple_of(tile[axis].into())
            / u64::from(info.block[axis])
    });
    let further_factors =
        [info.block_bytes.next_power_of_two(), case.array_layers, case.samples].map(u64::from);
    let mut padded = MARGIN;
    for factor in blocks.into_iter().chain(further_factors) {
        padded = padded.saturating_mul(factor.into());
    }
    let space = u128::from(space);
    if padded <= space {
        Some(true)
    } else if case.texel_bytes() > space {
        Some(false)
    } else {
        None
    }
}
