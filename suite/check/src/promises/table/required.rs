//! Promises about the formats and limits that every device has to have. The specification's tables of
//! formats are in `promises/required.rs`.

use super::prelude::*;
use crate::promises::required::{self, COMPRESSED, FAMILIES};
use crate::registry::Extension;
use crate::registry::FormatFeatures as F;

pub static PROMISES: &[Promise] = &[
    promise(
        "required-format-features",
        "{format} lacks a required format feature",
        (Must, Misleading),
        "features-required-format-support",
        "Each format has the optimal-tiling features that the specification's tables require.",
        &[Test::format(has_required_features), Test::format(takes_indirect_copies)],
    ),
    promise(
        "required-depth",
        "No depth or depth/stencil format of a required pair can be an attachment",
        (Must, Misleading),
        "formats-mandatory-features-depth-stencil",
        "One of X8_D24 and D32, and one of D24_S8 and D32_S8, can be a depth/stencil \
         attachment.",
        &[Test::device(has_depth_formats)],
    ),
    promise(
        "required-compressed",
        "A required family of compressed formats is incomplete",
        (Must, Misleading),
        "formats-mandatory-features-bcn",
        "One whole family of BC, ETC2 and ASTC can be sampled, filtered and blitted from, and \
         so can each family whose feature is there.",
        &[Test::device(has_one_family), Test::format(family_is_whole)],
    ),
    promise(
        "required-ycbcr",
        "A required Y'CbCr format lacks a feature",
        (Must, Misleading),
        "formats-requiring-sampler-ycbcr-conversion",
        "With samplerYcbcrConversion, the two 8-bit 420 formats can be sampled and copied, with \
         cosited chroma.",
        &[Test::format(has_ycbcr_formats)],
    ),
    promise(
        "required-by-feature",
        "{format} lacks a format feature that one of the device's features requires",
        (Must, Misleading),
        "features-required-format-support",
        "Density maps, shading rate attachments, min/max and cubic filtering work on the \
         formats that their features name.",
        &[Test::format(has_formats_of_features), Test::format(has_density_map_format)],
    ),
    promise(
        "required-limits",
        "An image limit of the device is below the required minimum",
        (Must, Misleading),
        "limits-required",
        "The image limits and sample counts reach the minimums of the device's version.",
        &[Test::device(has_required_limits)],
    ),
];

/// Requires that all of `bits` are in the mask, which comes with the name of its member in C.
pub fn needs(cx: &FormatContext, (mask, features): (&str, F), bits: F, symptom: Symptom) -> Check {
    let format = &cx.replies;
    let missing = bits - features;
    let raw = missing.0;
    require!(
        cx,
        missing.is_empty(),
        [format],
        "{missing} in {mask}",
        "(format_wide.{mask} & {raw:#x}) == {raw:#x}",
        symptom
    )
}

fn needs_optimal(cx: &FormatContext, bits: F, symptom: Symptom) -> Check {
    given(!bits.is_empty())?;
    let features = some(cx.device.format(cx.case.format))?.optimal;
    needs(cx, ("optimalTilingFeatures", features), bits, symptom)
}

/// Requires a format feature that comes with a feature of an extension. A driver may also be fixed by
/// dropping the extension, so the reproducer accepts that too.
fn needs_for(
    cx: &FormatContext,
    (extension, feature): (Extension, Feature),
    bit: F,
    symptom: Symptom,
) -> Check {
    given(cx.profile.supported.has(feature))?;
    let format = &cx.replies;
    let name = extension.name();
    let raw = bit.0;
    require!(
        cx,
        cx.widest().optimal.has(bit),
        [format],
        "{bit} in optimalTilingFeatures, since the device has {feature:?}",
        "format_wide.optimalTilingFeatures & {raw:#x} || !offers(gpu, \"{name}\")",
        symptom
    )
}

/// The specification's tables require this bit without a condition. The CTS asks for it only with
/// indirectMemoryToImageCopy, and so does this check.
fn takes_indirect_copies(cx: &FormatContext) -> Check {
    given(required::is_shader_format(cx.case.format) && cx.wide.is_some())?;
    let source = (Extension::KHR_copy_memory_indirect, Feature::indirectMemoryToImageCopy);
    needs_for(cx, source, F::COPY_IMAGE_INDIRECT_DST, symptom_named("indirect-copy"))
}

fn has_density_map_format(cx: &FormatContext) -> Check {
    given(cx.case.format == Format::R8G8_UNORM)?;
    let source = (Extension::EXT_fragment_density_map, Feature::fragmentDensityMap);
    needs_for(cx, source, F::FRAGMENT_DENSITY_MAP, symptom_named("density-map"))
}

fn has_required_features(cx: &FormatContext) -> Check {
    needs_optimal(cx, required::of_tables(cx.case.format, cx.profile), Symptom::default())
}

fn has_depth_formats(cx: &DeviceContext) -> Check {
    let pairs = [
        ([Format::X8_D24_UNORM_PACK32, Format::D32_SFLOAT], "depth"),
        ([Format::D24_UNORM_S8_UINT, Format::D32_SFLOAT_S8_UINT], "depth-stencil"),
    ];
    each(pairs, |(formats, name)| {
        let [a, b] = formats.map(|format| Case { format, ..Case::default() });
        let one = cx.device.format_features(&a, CallForm::V1)?;
        let other = cx.device.format_features(&b, CallForm::V1)?;
        let either = (one.narrow.optimal | other.narrow.optimal).has(F::DEPTH_STENCIL_ATTACHMENT);
        require!(
            cx,
            either,
            [one, other],
            "DEPTH_STENCIL_ATTACHMENT on one of the two formats",
            "(one.optimalTilingFeatures | other.optimalTilingFeatures) & VK_FORMAT_FEATURE_DEPTH_STENCIL_ATTACHMENT_BIT",
            symptom_named(name)
        )
    })
}

fn has_one_family(cx: &DeviceContext) -> Check {
    let lacks =
        |format: &Format| cx.device.format(*format).is_some_and(|it| !it.optimal.has(COMPRESSED));
    // A gap is the first format of a family that lacks a feature. One family without a gap is enough.
    let gaps = FAMILIES.map(|family| {
        let mut members = Format::all().filter(|format| required::family(*format) == Some(family));
        Some(Case { format: members.find(lacks)?, ..Case::default() })
    });
    let [Some(bc_gap), Some(etc_gap), Some(astc_gap)] = gaps else { return Ok(()) };
    let bc = cx.device.format_features(&bc_gap, CallForm::V1)?;
    let etc = cx.device.format_features(&etc_gap, CallForm::V1)?;
    let astc = cx.device.format_features(&astc_gap, CallForm::V1)?;
    let raw = COMPRESSED.0;
    require!(
        cx,
        false,
        [bc, etc, astc],
        "{COMPRESSED} on every format of one family",
        "!(~bc.optimalTilingFeatures & {raw:#x}) || !(~etc.optimalTilingFeatures & {raw:#x}) || !(~astc.optimalTilingFeatures & {raw:#x})",
        symptom_named("no-family")
    )
}

fn family_is_whole(cx: &FormatContext) -> Check {
    let family = some(required::family(cx.case.format))?;
    given(cx.on(family))?;
    needs_optimal(cx, COMPRESSED, Symptom::default())
}

fn has_ycbcr_formats(cx: &FormatContext) -> Check {
    needs_optimal(cx, required::of_ycbcr(cx.case.format, cx.profile), Symptom::default())
}

fn has_formats_of_features(cx: &FormatContext) -> Check {
    let format = cx.case.format;
    let sampled = cx.narrow.optimal.has(F::SAMPLED_IMAGE);
    let cubic = cx.profile.offers(Extension::EXT_filter_cubic)
        || cx.profile.offers(Extension::IMG_filter_cubic);
    let duties = [
        (
            cx.on(Feature::attachmentFragmentShadingRate) && format == Format::R8_UINT,
            F::FRAGMENT_SHADING_RATE_ATTACHMENT,
            "shading-rate",
        ),
        (
            cx.profile.filter_minmax && sampled && required::is_minmax(format),
            F::SAMPLED_IMAGE_FILTER_MINMAX,
            "minmax",
        ),
        (
            cubic && sampled && required::is_cubic(format, cx.profile),
            F::SAMPLED_IMAGE_FILTER_CUBIC,
            "cubic",
        ),
    ];
    each(duties, |(applies, bit, name)| {
        given(applies)?;
        needs_optimal(cx, bit, symptom_named(name))
    })
}

fn has_required_limits(cx: &DeviceContext) -> Check {
    /// These two are masks of sample counts.
    const ONE: u32 = 0x1;
    const ONE_AND_FOUR: u32 = 0x5;
    let limits = &cx.profile.limits;
    let has_1_4 = cx.profile.offers(Extension::VERSION_1_4);
    let sparse_space: u64 = if cx.on(Feature::sparseBinding) { 1 << 31 } else { 0 };
    // Each row has the specification's minimum before Vulkan 1.4, and from that version on.
    let floors = [
        ("maxImageDimension1D", limits.max_image_dimension1_d.into(), [4096, 8192]),
        ("maxImageDimension2D", limits.max_image_dimension2_d.into(), [4096, 8192]),
        ("maxImageDimension3D", limits.max_image_dimension3_d.into(), [256, 512]),
        ("maxImageDimensionCube", limits.max_image_dimension_cube.into(), [4096, 8192]),
        ("maxImageArrayLayers", limits.max_image_array_layers.into(), [256, 2048]),
        ("sparseAddressSpaceSize", limits.sparse_address_space_size, [sparse_space; 2]),
    ];
    for (name, value, [before_1_4, since_1_4]) in floors {
        let floor = if has_1_4 { since_1_4 } else { before_1_4 };
        require!(
            cx,
            value >= floor,
            [],
            "{name} of at least {floor}, not {value}",
            "limits.{name} >= {floor}",
            symptom_named(name)
        )?;
    }
    let storage = if cx.on(Feature::shaderStorageImageMultisample) { ONE_AND_FOUR } else { ONE };
    let masks = [
        ("framebufferColorSampleCounts", limits.framebuffer_color_sample_counts, ONE_AND_FOUR),
        ("framebufferDepthSampleCounts", limits.framebuffer_depth_sample_counts, ONE_AND_FOUR),
        ("framebufferStencilSampleCounts", limits.framebuffer_stencil_sample_counts, ONE_AND_FOUR),
        ("sampledImageColorSampleCounts", limits.sampled_image_color_sample_counts, ONE_AND_FOUR),
        ("sampledImageDepthSampleCounts", limits.sampled_image_depth_sample_counts, ONE_AND_FOUR),
        (
            "sampledImageStencilSampleCounts",
            limits.sampled_image_stencil_sample_counts,
            ONE_AND_FOUR,
        ),
        ("sampledImageIntegerSampleCounts", limits.sampled_image_integer_sample_counts, ONE),
        ("storageImageSampleCounts", limits.storage_image_sample_counts, storage),
    ];
    for (name, counts, floor) in masks {
        let value = counts.as_raw();
        require!(
            cx,
            value & floor == floor,
            [],
            "{floor:#x} in {name}, which is {value:#x}",
            "(limits.{name} & {floor}) == {floor}",
            symptom_named(name)
        )?;
    }
    if let Some(value) = cx.profile.integer_attachment_samples {
        let name = "framebufferIntegerColorSampleCounts";
        require!(
            cx,
            value & 1 == 1,
            [],
            "0x1 in {name}, which is {value:#x}",
            "vulkan12.{name} & 1",
            symptom_named(name)
        )?;
    }
    Ok(())
}
