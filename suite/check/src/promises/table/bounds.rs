//! Promises about the limits that a successful image format query has to reach.
//!
//! Where the CTS asks for less than the text does, a lower limit is merely suspect.

use super::prelude::*;
use crate::registry::FormatFeatures;

pub static PROMISES: &[Promise] = &[
    promise(
        "extent-shape",
        "The maxExtent for {image} is above 1 on an axis that it does not have",
        (Must, Misleading),
        "features-extentperimagetype",
        "The axes that an image type does not have are limited to 1.",
        &[Test::query(unused_axes_are_one)],
    )
    .causes(6, Effects::These(&["mips-full-chain"]), SameCase),
    promise(
        "extent-floor",
        "The maxExtent for {image} is below the device's limit",
        (Must, Misleading),
        "features-extentperimagetype",
        "Each axis that the type has reaches the device's maxImageDimension for that type.",
        &[Test::query(extent_reaches_limit)],
    ),
    promise(
        "mips-full-chain",
        "The maxMipLevels for {image} is not a complete chain",
        (Must, Misleading),
        "VkImageFormatProperties",
        "maxMipLevels is the complete chain of maxExtent. It may be 1 for linear, DRM, Y'CbCr, \
         subsampled and external images.",
        &[Test::query(levels_are_complete)],
    ),
    promise(
        "layers-floor",
        "The maxArrayLayers for {image} is below the device's limit",
        (Must, Misleading),
        "VkImageFormatProperties",
        "maxArrayLayers reaches maxImageArrayLayers. It may be 1 for linear, 3D and Y'CbCr \
         images, and anything above 0 under DRM tiling.",
        &[Test::query(layers_reach_limit)],
    ),
    promise(
        "samples-forced-one",
        "The query does not limit {image} to one sample",
        (Must, Misleading),
        "features-supported-sample-counts",
        "sampleCounts is exactly 1 for linear, 1D, 3D, cube and Y'CbCr images, density maps, \
         shading rate attachments, and formats that cannot be attachments.",
        &[Test::query(samples_are_one)],
    ),
    promise(
        "samples-floor",
        "The query lacks a sample count for {image} that the device's limits promise",
        (Must, Misleading),
        "features-supported-sample-counts",
        "Otherwise sampleCounts has every count that the device's limits give for all the \
         usages.",
        &[Test::query(samples_reach_limits)],
    ),
    promise(
        "resource-size-floor",
        "The maxResourceSize for {image} is below 2 GB",
        (Must, Misleading),
        "VkImageFormatProperties",
        "maxResourceSize is at least 2^31.",
        &[Test::query(resource_size_reaches_floor)],
    ),
];

const AXES: [&str; 3] = ["width", "height", "depth"];

/// The bits of VkSampleCountFlags, for 1 to 64 samples.
const ALL_SAMPLE_COUNTS: u32 = 0x7f;

/// The specification's minimum for maxResourceSize.
const LEAST_RESOURCE_SIZE: u64 = 1 << 31;

/// Whether something other than the device's own texturing sets the image's limits. The text makes
/// no exception for such images, but drivers and the CTS do.
fn is_special(cx: &QueryContext) -> bool {
    let special =
        Usage::VIDEO | Usage::FRAGMENT_DENSITY_MAP | Usage::FRAGMENT_SHADING_RATE_ATTACHMENT;
    cx.case.is_external()
        || cx.case.is_drm()
        || cx.usage.any(special)
        || cx.case.profiles().next().is_some()
}

/// Whether the CTS lets a driver support such an image only in part.
fn is_optional(cx: &QueryContext) -> bool {
    let info = cx.info;
    let is_2d = cx.case.image_type == ImageType::D2;
    cx.case.tiling == Tiling::LINEAR
        || cx.flags.any(Flags::SPARSE)
        || (!is_2d && (info.is_depth_stencil() || info.is_compressed()))
        || (info.is_compressed() && !(Usage::SAMPLED | Usage::TRANSFER).has(cx.usage))
}

/// Whether the format came with VK_KHR_sampler_ycbcr_conversion and yet needs no conversion. The CTS
/// allows such a format one level and one layer, as it does the Y'CbCr formats.
fn is_akin_to_ycbcr(cx: &QueryContext) -> bool {
    matches!(
        cx.case.format,
        Format::R10X6_UNORM_PACK16
            | Format::R10X6G10X6_UNORM_2PACK16
            | Format::R10X6G10X6B10X6A10X6_UNORM_4PACK16
            | Format::R12X4_UNORM_PACK16
            | Format::R12X4G12X4_UNORM_2PACK16
    )
}

fn unused_axes_are_one(cx: &QueryContext) -> Check {
    let query = &cx.query;
    let limits = cx.limits()?;
    each(AXES.into_iter().zip(limits.extent).skip(cx.case.image_type.axes()), |(axis, size)| {
        require!(cx, size == 1, [query], "maxExtent.{axis} 1", "query.maxExtent.{axis} == 1")
    })
}

fn extent_reaches_limit(cx: &QueryContext) -> Check {
    let query = &cx.query;
    let limits = cx.limits()?;
    let device = &cx.profile.limits;
    let (name, floor) = match cx.case.image_type {
        ImageType::D1 => ("maxImageDimension1D", device.max_image_dimension1_d),
        ImageType::D3 => ("maxImageDimension3D", device.max_image_dimension3_d),
        _ if cx.flags.has(Flags::CUBE_COMPATIBLE) => {
            ("maxImageDimensionCube", device.max_image_dimension_cube)
        }
        _ => ("maxImageDimension2D", device.max_image_dimension2_d),
    };
    each(AXES.into_iter().zip(limits.extent).take(cx.case.image_type.axes()), |(axis, size)| {
        require!(
            cx,
            size >= floor,
            [query],
            "maxExtent.{axis} of at least {name}, {floor}",
            "query.maxExtent.{axis} >= limits.{name}",
            suspect_if(size > 0 && (is_special(cx) || is_optional(cx)), "optional")
        )
    })
}

fn levels_are_complete(cx: &QueryContext) -> Check {
    let query = &cx.query;
    let limits = cx.limits()?;
    let largest = Case { extent: limits.extent, ..Case::default() };
    let full = largest.full_mip_chain();
    let may_be_one = cx.case.tiling != Tiling::OPTIMAL
        || cx.is_ycbcr()
        || cx.flags.has(Flags::SUBSAMPLED)
        || cx.case.is_external();
    let full_with_flags = || largest.with(|case| case.set_flags(cx.flags)).full_mip_chain();
    let allowed = limits.mip_levels == full
        || (limits.mip_levels == 1 && may_be_one)
        || (cx.flags.has(Flags::CORNER_SAMPLED) && limits.mip_levels == full_with_flags());
    // Where 1 is not allowed, the C expression compares with -1, which never matches.
    let (or_one, one) = if may_be_one { (" or 1", 1) } else { ("", -1) };
    let doubt =
        limits.mip_levels == 1 && (is_special(cx) || is_optional(cx) || is_akin_to_ycbcr(cx));
    require!(
        cx,
        allowed,
        [query],
        "maxMipLevels {full}{or_one}",
        "query.maxMipLevels == full_chain(query.maxExtent) || (int)query.maxMipLevels == {one}",
        suspect_if(doubt, "optional")
    )
}

fn layers_reach_limit(cx: &QueryContext) -> Check {
    let query = &cx.query;
    let layers = cx.limits()?.array_layers;
    let floor = if cx.case.is_drm() { 1 } else { cx.profile.limits.max_image_array_layers };
    let may_be_one =
        cx.case.tiling != Tiling::OPTIMAL || cx.case.image_type == ImageType::D3 || cx.is_ycbcr();
    let (or_one, one) = if may_be_one { (", or 1", 1) } else { ("", -1) };
    let doubt = (layers > 0 && (is_special(cx) || is_optional(cx)))
        || (layers == 1 && is_akin_to_ycbcr(cx));
    require!(
        cx,
        layers >= floor || (layers == 1 && may_be_one),
        [query],
        "maxArrayLayers of at least {floor}{or_one}",
        "query.maxArrayLayers >= {floor} || (int)query.maxArrayLayers == {one}",
        suspect_if(doubt, "optional")
    )
}

/// Why the image can have only one sample.
fn single_sampled_because(cx: &QueryContext) -> Option<&'static str> {
    let attachment = FormatFeatures::COLOR_ATTACHMENT | FormatFeatures::DEPTH_STENCIL_ATTACHMENT;
    let single_sampled_usage =
        Usage::FRAGMENT_SHADING_RATE_ATTACHMENT | Usage::FRAGMENT_DENSITY_MAP;
    if cx.case.tiling == Tiling::LINEAR {
        Some("the tiling is linear")
    } else if cx.case.image_type != ImageType::D2 {
        Some("the image is not 2D")
    } else if cx.flags.has(Flags::CUBE_COMPATIBLE) {
        Some("the image is a cube")
    } else if cx.is_ycbcr() {
        Some("the format is Y'CbCr")
    } else if cx.usage.any(single_sampled_usage) {
        Some("of the usage")
    } else if !cx.device.format(cx.case.format)?.optimal.any(attachment) {
        Some("the format cannot be an attachment")
    } else {
        None
    }
}

fn samples_are_one(cx: &QueryContext) -> Check {
    let query = &cx.query;
    let limits = cx.limits()?;
    let reason = some(single_sampled_because(cx))?;
    require!(
        cx,
        limits.sample_counts == 1,
        [query],
        "sampleCounts 0x1, because {reason}",
        "query.sampleCounts == 1"
    )
}

/// The sample counts that the device's limits give for every one of these usages.
fn samples_of_usage(cx: &QueryContext, usage: Usage) -> u32 {
    let device = &cx.profile.limits;
    let info = cx.info;
    let color = !info.is_depth_stencil();
    let integer_attachment = cx.profile.integer_attachment_samples.unwrap_or(1);
    let storage = if cx.on(Feature::shaderStorageImageMultisample) {
        device.storage_image_sample_counts.as_raw()
    } else {
        1
    };
    let per_usage = [
        (
            Usage::COLOR_ATTACHMENT,
            color && !info.integer,
            device.framebuffer_color_sample_counts.as_raw(),
        ),
        (Usage::COLOR_ATTACHMENT, color && info.integer, integer_attachment),
        (
            Usage::DEPTH_STENCIL_ATTACHMENT,
            info.has_depth(),
            device.framebuffer_depth_sample_counts.as_raw(),
        ),
        (
            Usage::DEPTH_STENCIL_ATTACHMENT,
            info.has_stencil(),
            device.framebuffer_stencil_sample_counts.as_raw(),
        ),
        (Usage::SAMPLED, color, device.sampled_image_color_sample_counts.as_raw()),
        (Usage::SAMPLED, info.integer, device.sampled_image_integer_sample_counts.as_raw()),
        (Usage::SAMPLED, info.has_depth(), device.sampled_image_depth_sample_counts.as_raw()),
        (Usage::SAMPLED, info.has_stencil(), device.sampled_image_stencil_sample_counts.as_raw()),
        (Usage::STORAGE, true, storage),
    ];
    let mut common = None;
    for (bit, applies, counts) in per_usage {
        if applies && usage.has(bit) {
            common = Some(common.unwrap_or(ALL_SAMPLE_COUNTS) & counts);
        }
    }
    common.unwrap_or(1)
}

fn samples_reach_limits(cx: &QueryContext) -> Check {
    let query = &cx.query;
    let limits = cx.limits()?;
    given(single_sampled_because(cx).is_none())?;
    let usage = cx.usage | cx.case.stencil_usage().unwrap_or_default();
    let mut floor = samples_of_usage(cx, usage);
    if cx.flags.has(Flags::SPARSE_RESIDENCY) {
        floor &= if cx.info.is_depth_stencil() { 1 } else { cx.profile.residency_samples() };
    }
    if is_special(cx) || cx.flags.has(Flags::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED) {
        floor = 1;
    }
    let may_be_restricted = !Usage::CORE.has(usage)
        || !Flags::MUTABLE_FORMAT.has(cx.flags)
        || cx.case.compression().is_some();
    require!(
        cx,
        limits.sample_counts & floor == floor,
        [query],
        "{floor:#x} in sampleCounts, by the device's limits",
        "(query.sampleCounts & {floor:#x}) == {floor:#x}",
        suspect_if(may_be_restricted && limits.sample_counts & 1 == 1, "optional")
    )
}

fn resource_size_reaches_floor(cx: &QueryContext) -> Check {
    let query = &cx.query;
    require!(
        cx,
        cx.limits()?.resource_size >= LEAST_RESOURCE_SIZE,
        [query],
        "maxResourceSize of at least 2^31",
        "query.maxResourceSize >= 0x80000000"
    )
}
