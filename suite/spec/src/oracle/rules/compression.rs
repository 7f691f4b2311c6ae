//! The structs that steer the memory layout: compression, alignment and tiling control.

use super::prelude::*;
use crate::registry::{Compression, TilingControl};

const RATES: Field = Field::COMPRESSION_CONTROL_FIXED_RATE_FLAGS;

pub static RULES: &[Rule] = &[
    rule(
        "VUID-VkImageCompressionControlEXT-flags-06747",
        Link(SType::COMPRESSION_CONTROL),
        "`VkImageCompressionControlEXT` asks for exactly one mode.",
        |it| it.knows_value(Compression::NAMES, it.get(Field::COMPRESSION_CONTROL_FLAGS)),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageCompressionControlEXT-flags-06748",
        Link(SType::COMPRESSION_CONTROL),
        "With explicit rates, `VkImageCompressionControlEXT` points to them.",
        has_its_rates,
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageCreateInfo-pNext-06743",
        Link(SType::COMPRESSION_CONTROL),
        "With explicit rates, `VkImageCompressionControlEXT` has one for each plane of a \
         multi-planar `format`.",
        |it| {
            !is_explicit(it)
                || !it.info.is_multi_planar()
                || it.count(RATES) == it.info.planes.len() as u64
        },
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageCreateInfo-pNext-06744",
        Link(SType::COMPRESSION_CONTROL),
        "With explicit rates, `VkImageCompressionControlEXT` has exactly one for a single-plane \
         `format`.",
        |it| !is_explicit(it) || it.info.is_multi_planar() || it.count(RATES) == 1,
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageAlignmentControlCreateInfoMESA-imageAlignmentControl-09657",
        Link(SType::ALIGNMENT_CONTROL_MESA),
        "Alignment control needs `imageAlignmentControl`.",
        |it| it.on(Feature::imageAlignmentControl),
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-09653",
        Link(SType::ALIGNMENT_CONTROL_MESA),
        "Alignment control needs optimal `tiling`.",
        |it| it.tiling == Tiling::OPTIMAL,
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-09654",
        Link(SType::ALIGNMENT_CONTROL_MESA),
        "Alignment control does not go with `VkExternalMemoryImageCreateInfo`.",
        |it| !it.has(SType::EXTERNAL_MEMORY),
    ),
    rule(
        "VUID-VkImageAlignmentControlCreateInfoMESA-maximumRequestedAlignment-09655",
        Link(SType::ALIGNMENT_CONTROL_MESA),
        "The alignment in `VkImageAlignmentControlCreateInfoMESA` is zero or a power of two.",
        |it| it.get(Field::ALIGNMENT_CONTROL_MESA).count_ones() <= 1,
    ),
    rule(
        "VUID-VkImageAlignmentControlCreateInfoMESA-maximumRequestedAlignment-09656",
        Link(SType::ALIGNMENT_CONTROL_MESA),
        "The alignment in `VkImageAlignmentControlCreateInfoMESA` is zero or in \
         `supportedImageAlignmentMask`.",
        |it| {
            let alignment = it.get(Field::ALIGNMENT_CONTROL_MESA);
            alignment == 0 || alignment & u64::from(it.device.image_alignment_mask) != 0
        },
    ),
    rule(
        "VUID-VkImageTilingControlCreateInfoEXT-tilingControl-parameter",
        Link(SType::TILING_CONTROL),
        "The device knows the mode in `VkImageTilingControlCreateInfoEXT`.",
        |it| it.knows_value(TilingControl::NAMES, it.get(Field::TILING_CONTROL)),
    ),
    rule(
        "VUID-VkImageTilingControlCreateInfoEXT-imageTiling-12481",
        Link(SType::TILING_CONTROL),
        "A mode other than DEFAULT in `VkImageTilingControlCreateInfoEXT` needs \
         `imageTilingControl`.",
        |it| it.get(Field::TILING_CONTROL) == 0 || it.on(Feature::imageTilingControl),
    ),
    rule(
        "VUID-VkImageTilingControlCreateInfoEXT-imageTiling-12479",
        Link(SType::TILING_CONTROL),
        "A mode other than DEFAULT in `VkImageTilingControlCreateInfoEXT` does not go with \
         linear `tiling`.",
        |it| it.get(Field::TILING_CONTROL) == 0 || it.tiling != Tiling::LINEAR,
    ),
];

fn is_explicit(it: &Image) -> bool {
    it.compression().is_some_and(|mode| mode.has(Compression::FIXED_RATE_EXPLICIT))
}

/// The specification has no statement on an array that is shorter than its count, so this rule
/// covers that too.
fn has_its_rates(it: &Image) -> bool {
    let rates = it.link(RATES.s_type).map(|control| &control.members[RATES.index]);
    !is_explicit(it) || (rates != Some(&Value::Null) && it.reaches(RATES))
}
