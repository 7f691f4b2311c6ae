//! Promises about how the feature bits of one format relate to each other.
//!
//! A *mask* is the format's linear, optimal or buffer features, and comes with the name of its member
//! in C. `required.rs` has the promises about which features a format must have at all.

use super::prelude::*;
use super::required::needs;
use crate::driver::Masks;
use crate::promises::required::is_shader_format;
use crate::registry::FormatFeatures as F;

pub static PROMISES: &[Promise] = &[
    promise(
        "format-v1-v2-agree",
        "The two format queries disagree about {format}",
        (Derived, Misleading),
        "vkGetPhysicalDeviceFormatProperties2",
        "Both forms of the format query return the same masks.",
        &[Test::format(forms_agree)],
    ),
    promise(
        "format-v3-superset",
        "The 64-bit features of {format} lack some of its 32-bit ones",
        (Must, Misleading),
        "VkFormatProperties3",
        "Each 64-bit mask contains its 32-bit counterpart.",
        &[Test::format(wide_contains_narrow)],
    ),
    promise(
        "format-undefined-empty",
        "VK_FORMAT_UNDEFINED is reported as supported",
        (Should, Formality),
        "VkFormatProperties",
        "UNDEFINED has no features, and the query refuses it.",
        &[Test::format(undefined_is_empty)],
    ),
    promise(
        "format-no-buffer-features",
        "{format} has buffer features",
        (Must, Formality),
        "VkFormatProperties",
        "Compressed, Y'CbCr and depth/stencil formats have no buffer features.",
        &[Test::format(no_buffer_features)],
    ),
    promise(
        "format-disjoint-multiplane",
        "{format} has one plane and reports DISJOINT",
        (Must, Formality),
        "VkFormatProperties",
        "Only a multi-planar format reports DISJOINT.",
        &[Test::format(disjoint_needs_planes)],
    ),
    promise(
        "format-feature-implications",
        "{format} reports a feature without what it depends on, or where it cannot apply",
        (Must, Formality),
        "VkFormatFeatureFlagBits2",
        "A feature bit comes with the bits that it depends on, and only in the masks and \
         formats that may have it.",
        &[Test::format(implications)],
    ),
    promise(
        "format-midpoint-unsubsampled",
        "{format} lacks MIDPOINT_CHROMA_SAMPLES",
        (Must, Formality),
        "VkFormatFeatureFlagBits",
        "A format without chroma subsampling that supports Y'CbCr conversion reports \
         MIDPOINT_CHROMA_SAMPLES.",
        &[Test::format(midpoint)],
    ),
    promise(
        "format-depth-compare",
        "{format} can be sampled and lacks depth comparison",
        (Must, Misleading),
        "formats-depth-comparison",
        "A depth format that can be sampled reports SAMPLED_IMAGE_DEPTH_COMPARISON.",
        &[Test::format(depth_comparison)],
    ),
    promise(
        "format-storage-without-format",
        "{format} lacks a feature for storage without a format",
        (Must, Misleading),
        "formats-without-shader-storage-format",
        "Storage formats report READ_ and WRITE_WITHOUT_FORMAT as the device's features \
         promise, and one that SPIR-V cannot name reports at least one of them.",
        &[Test::format(storage_without_format)],
    ),
];

/// The two masks that are about images, as wide as the device has them.
fn tilings(cx: &FormatContext) -> [(&'static str, F); 2] {
    let [linear, optimal, _] = cx.widest().named();
    [linear, optimal]
}

fn forms_agree(cx: &FormatContext) -> Check {
    given(cx.device.query_form() == CallForm::V2)?;
    let v1 = cx.device.format_features(cx.case, CallForm::V1)?;
    let v2 = &cx.replies;
    require!(
        cx,
        v1.narrow == v2.narrow,
        [v1, v2],
        "the same masks from both calls",
        "SAME_FEATURES(v1, v2)"
    )
}

fn wide_contains_narrow(cx: &FormatContext) -> Check {
    let format = &cx.replies;
    let masks = some(cx.wide)?.named().into_iter().zip(cx.narrow.named());
    each(masks, |((mask, wide), (_, narrow))| {
        let lost = narrow - wide;
        require!(
            cx,
            lost.is_empty(),
            [format],
            "{lost} in the 64-bit {mask} too",
            "!(format.{mask} & ~format_wide.{mask})"
        )
    })
}

fn undefined_is_empty(cx: &FormatContext) -> Check {
    given(cx.case.format == Format::UNDEFINED)?;
    let format = &cx.replies;
    let query = cx.first_query(cx.case)?;
    require!(cx, cx.narrow == Masks::default(), [format], "no features", "NO_FEATURES(format)")?;
    require!(
        cx,
        !query.answer.is_supported(),
        [query],
        "a refusal",
        "query_result != VK_SUCCESS",
        symptom_named("query")
    )
}

fn no_buffer_features(cx: &FormatContext) -> Check {
    given(
        cx.info.is_compressed()
            || cx.info.is_depth_stencil()
            || cx.profile.needs_conversion(cx.case.format),
    )?;
    let format = &cx.replies;
    require!(
        cx,
        cx.narrow.buffer.is_empty(),
        [format],
        "bufferFeatures 0",
        "format.bufferFeatures == 0"
    )?;
    // The text of VkFormatProperties3 does not repeat this rule, so there it is merely suspect.
    require!(
        cx,
        cx.widest().buffer.is_empty() || !cx.narrow.buffer.is_empty(),
        [format],
        "bufferFeatures 0 in 64 bits too",
        "format_wide.bufferFeatures == 0",
        suspect_if(true, "wide")
    )
}

/// Requires that none of `bits` is in the mask, unless one of `excuses` is in it too.
fn forbids(
    cx: &FormatContext,
    (mask, features): (&str, F),
    bits: F,
    excuses: F,
    symptom: Symptom,
) -> Check {
    let format = &cx.replies;
    let raw = bits.0;
    let raw_excuses = excuses.0;
    let unless = if excuses.is_empty() { String::new() } else { format!(" without {excuses}") };
    require!(
        cx,
        !features.any(bits) || features.any(excuses),
        [format],
        "no {bits} in {mask}{unless}",
        "!(format_wide.{mask} & {raw:#x}) || (format_wide.{mask} & {raw_excuses:#x})",
        symptom
    )
}

fn disjoint_needs_planes(cx: &FormatContext) -> Check {
    given(!cx.info.is_multi_planar())?;
    each(tilings(cx), |mask| forbids(cx, mask, F::DISJOINT, F::EMPTY, Symptom::default()))
}

fn implications(cx: &FormatContext) -> Check {
    let explicit = F::SAMPLED_IMAGE_YCBCR_CONVERSION_CHROMA_RECONSTRUCTION_EXPLICIT;
    let forceable = F::SAMPLED_IMAGE_YCBCR_CONVERSION_CHROMA_RECONSTRUCTION_EXPLICIT_FORCEABLE;
    let dependencies = [
        (F::SAMPLED_IMAGE_FILTER_LINEAR, F::SAMPLED_IMAGE | F::BLIT_SRC, "linear-filter"),
        (F::SAMPLED_IMAGE_FILTER_MINMAX, F::SAMPLED_IMAGE, "minmax"),
        (F::SAMPLED_IMAGE_FILTER_CUBIC, F::SAMPLED_IMAGE, "cubic"),
        (explicit, forceable, "forceable"),
    ];
    let is_unsigned = cx.case.format.to_string().contains("UINT");
    for mask in tilings(cx) {
        each(dependencies, |(bit, needed, name)| {
            forbids(cx, mask, bit, needed, symptom_named(name))
        })?;
        if !is_unsigned {
            forbids(
                cx,
                mask,
                F::FRAGMENT_SHADING_RATE_ATTACHMENT,
                F::EMPTY,
                symptom_named("shading-rate"),
            )?;
        }
    }
    let [_, optimal, buffer] = cx.widest().named();
    forbids(
        cx,
        buffer,
        F::FRAGMENT_SHADING_RATE_ATTACHMENT,
        F::EMPTY,
        symptom_named("shading-rate"),
    )?;
    each([optimal, buffer], |mask| {
        forbids(cx, mask, F::LINEAR_COLOR_ATTACHMENT, F::EMPTY, symptom_named("linear-attachment"))
    })
}

fn midpoint(cx: &FormatContext) -> Check {
    given(cx.info.subsampling() == [1, 1])?;
    each(tilings(cx), |(mask, features)| {
        given(features.has(F::COSITED_CHROMA_SAMPLES))?;
        needs(cx, (mask, features), F::MIDPOINT_CHROMA_SAMPLES, Symptom::default())
    })
}

fn depth_comparison(cx: &FormatContext) -> Check {
    given(cx.wide.is_some() && cx.info.has_depth())?;
    each(tilings(cx), |(mask, features)| {
        given(features.has(F::SAMPLED_IMAGE))?;
        needs(cx, (mask, features), F::SAMPLED_IMAGE_DEPTH_COMPARISON, Symptom::default())
    })
}

fn storage_without_format(cx: &FormatContext) -> Check {
    /// A note says that a driver which passed an earlier CTS may report neither bit for a format
    /// that SPIR-V cannot name.
    const FIRST_STRICT_CTS: [u8; 3] = [1, 3, 9];
    let read = F::STORAGE_READ_WITHOUT_FORMAT;
    let write = F::STORAGE_WRITE_WITHOUT_FORMAT;
    let bits_of_features = [
        (Feature::shaderStorageImageReadWithoutFormat, read),
        (Feature::shaderStorageImageWriteWithoutFormat, write),
    ];
    let is_listed = cx.case.format == Format::A8_UNORM || is_shader_format(cx.case.format);
    let mut promised = F::EMPTY;
    for (feature, bit) in bits_of_features {
        if is_listed && cx.on(feature) {
            promised |= bit;
        }
    }
    let unnamed = symptom_in_doubt("unnamed", cx.profile.conformance < FIRST_STRICT_CTS);
    given(cx.wide.is_some())?;
    each(tilings(cx), |(mask, features)| {
        given(features.has(F::STORAGE_IMAGE))?;
        if !cx.info.spirv {
            forbids(cx, (mask, features), F::STORAGE_IMAGE, read | write, unnamed)?;
        }
        needs(cx, (mask, features), promised, Symptom::default())
    })
}
