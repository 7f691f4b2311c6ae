//! How one format's feature bits relate to each other.

use super::prelude::*;
use super::required::needs;
use crate::call::Entry;
use crate::driver::Masks;
use crate::promises::breach::{Symptom, kind, suspect_if};
use crate::promises::required::is_shader_format;
use crate::promises::stage::OfFormat;
use crate::registry::FormatFeatures as F;
use crate::registry::{Feature, Format};

pub static PROMISES: &[Promise] = &[
    promise(
        "format-v1-v2-agree",
        (Derived, Misleading),
        "vkGetPhysicalDeviceFormatProperties2",
        "Both forms of the format query return the same masks.",
        &[Test::format(forms_agree)],
    ),
    promise(
        "format-v3-superset",
        (Must, Misleading),
        "VkFormatProperties3",
        "Each 64-bit mask contains its 32-bit counterpart.",
        &[Test::format(wide_contains_narrow)],
    ),
    promise(
        "format-undefined-empty",
        (Should, Formality),
        "VkFormatProperties",
        "UNDEFINED has no features, and the query refuses it.",
        &[Test::format(undefined_is_empty)],
    ),
    promise(
        "format-no-buffer-features",
        (Must, Formality),
        "VkFormatProperties",
        "Compressed, Y'CbCr and depth/stencil formats have no buffer features.",
        &[Test::format(no_buffer_features)],
    ),
    promise(
        "format-disjoint-multiplane",
        (Must, Formality),
        "VkFormatProperties",
        "Only a multi-planar format reports DISJOINT.",
        &[Test::format(disjoint_needs_planes)],
    ),
    promise(
        "format-feature-implications",
        (Must, Formality),
        "VkFormatFeatureFlagBits2",
        "A feature bit comes with the bits that it depends on, and only in the masks and \
         formats that may have it.",
        &[Test::format(implications)],
    ),
    promise(
        "format-midpoint-unsubsampled",
        (Must, Formality),
        "VkFormatFeatureFlagBits",
        "A format without chroma subsampling that supports Y'CbCr conversion reports \
         MIDPOINT_CHROMA_SAMPLES.",
        &[Test::format(midpoint)],
    ),
    promise(
        "format-depth-compare",
        (Must, Misleading),
        "formats-depth-comparison",
        "A depth format that can be sampled reports SAMPLED_IMAGE_DEPTH_COMPARISON.",
        &[Test::format(depth_comparison)],
    ),
    promise(
        "format-storage-without-format",
        (Must, Misleading),
        "formats-without-shader-storage-format",
        "Storage formats report READ_ and WRITE_WITHOUT_FORMAT as the device's features \
         promise, and one that SPIR-V cannot name reports at least one of them.",
        &[Test::format(storage_without_format)],
    ),
];

/// The two masks that are about images, as wide as the device has them.
fn tilings(it: &OfFormat) -> [(&'static str, F); 2] {
    let [linear, optimal, _] = it.widest().named();
    [linear, optimal]
}

fn forms_agree(it: &OfFormat) -> Check {
    given(it.device.query_entry() == Entry::V2)?;
    let (v1, v2) = (it.device.format_features(it.case, Entry::V1)?, &it.replies);
    require!(
        it,
        v1.narrow == v2.narrow,
        [v1, v2],
        "the same masks from both calls",
        "SAME_FEATURES(v1, v2)"
    );
    Ok(())
}

fn wide_contains_narrow(it: &OfFormat) -> Check {
    let format = &it.replies;
    each(
        some(it.wide)?.named().into_iter().zip(it.narrow.named()),
        |((mask, wide), (_, narrow))| {
            let lost = narrow - wide;
            require!(
                it,
                lost.is_empty(),
                [format],
                "{lost} in the 64-bit {mask} too",
                "!(format.{mask} & ~format_wide.{mask})"
            );
            Ok(())
        },
    )
}

fn undefined_is_empty(it: &OfFormat) -> Check {
    given(it.case.format == Format::UNDEFINED)?;
    let (format, query) = (&it.replies, it.first_query(it.case)?);
    require!(it, it.narrow == Masks::default(), [format], "no features", "NO_FEATURES(format)");
    require!(
        it,
        !query.answer.is_supported(),
        [query],
        "a refusal",
        "query_result != VK_SUCCESS",
        kind("query")
    );
    Ok(())
}

fn no_buffer_features(it: &OfFormat) -> Check {
    given(
        it.info.is_compressed()
            || it.info.is_depth_stencil()
            || it.profile.needs_conversion(it.case.format),
    )?;
    let format = &it.replies;
    require!(
        it,
        it.narrow.buffer.is_empty(),
        [format],
        "bufferFeatures 0",
        "format.bufferFeatures == 0"
    );
    // VkFormatProperties3 does not repeat the sentence.
    require!(
        it,
        it.widest().buffer.is_empty() || !it.narrow.buffer.is_empty(),
        [format],
        "bufferFeatures 0 in 64 bits too",
        "format_wide.bufferFeatures == 0",
        suspect_if(true, "wide")
    );
    Ok(())
}

/// None of `bits` is in the mask, unless one of `excuses` is.
fn forbids(
    it: &OfFormat,
    (mask, features): (&str, F),
    bits: F,
    excuses: F,
    symptom: Symptom,
) -> Check {
    let (format, (raw, raw_excuses)) = (&it.replies, (bits.0, excuses.0));
    let unless = if excuses.is_empty() { String::new() } else { format!(" without {excuses}") };
    require!(
        it,
        !features.any(bits) || features.any(excuses),
        [format],
        "no {bits} in {mask}{unless}",
        "!(format_wide.{mask} & {raw:#x}) || (format_wide.{mask} & {raw_excuses:#x})",
        symptom
    );
    Ok(())
}

fn disjoint_needs_planes(it: &OfFormat) -> Check {
    given(!it.info.is_multi_planar())?;
    each(tilings(it), |mask| forbids(it, mask, F::DISJOINT, F::EMPTY, Symptom::default()))
}

fn implications(it: &OfFormat) -> Check {
    let explicit = F::SAMPLED_IMAGE_YCBCR_CONVERSION_CHROMA_RECONSTRUCTION_EXPLICIT;
    let forceable = F::SAMPLED_IMAGE_YCBCR_CONVERSION_CHROMA_RECONSTRUCTION_EXPLICIT_FORCEABLE;
    let dependencies = [
        (F::SAMPLED_IMAGE_FILTER_LINEAR, F::SAMPLED_IMAGE | F::BLIT_SRC, "linear-filter"),
        (F::SAMPLED_IMAGE_FILTER_MINMAX, F::SAMPLED_IMAGE, "minmax"),
        (F::SAMPLED_IMAGE_FILTER_CUBIC, F::SAMPLED_IMAGE, "cubic"),
        (explicit, forceable, "forceable"),
    ];
    let is_unsigned = it.case.format.to_string().contains("UINT");
    for mask in tilings(it) {
        each(dependencies, |(bit, needed, name)| forbids(it, mask, bit, needed, kind(name)))?;
        if !is_unsigned {
            forbids(it, mask, F::FRAGMENT_SHADING_RATE_ATTACHMENT, F::EMPTY, kind("shading-rate"))?;
        }
    }
    let [_, optimal, buffer] = it.widest().named();
    forbids(it, buffer, F::FRAGMENT_SHADING_RATE_ATTACHMENT, F::EMPTY, kind("shading-rate"))?;
    each([optimal, buffer], |mask| {
        forbids(it, mask, F::LINEAR_COLOR_ATTACHMENT, F::EMPTY, kind("linear-attachment"))
    })
}

fn midpoint(it: &OfFormat) -> Check {
    given(it.info.subsampling() == [1, 1])?;
    each(tilings(it), |mask| {
        given(mask.1.has(F::COSITED_CHROMA_SAMPLES))?;
        needs(it, mask, F::MIDPOINT_CHROMA_SAMPLES, Symptom::default())
    })
}

fn depth_comparison(it: &OfFormat) -> Check {
    given(it.wide.is_some() && it.info.has_depth())?;
    each(tilings(it), |mask| {
        given(mask.1.has(F::SAMPLED_IMAGE))?;
        needs(it, mask, F::SAMPLED_IMAGE_DEPTH_COMPARISON, Symptom::default())
    })
}

fn storage_without_format(it: &OfFormat) -> Check {
    let (read, write) = (F::STORAGE_READ_WITHOUT_FORMAT, F::STORAGE_WRITE_WITHOUT_FORMAT);
    let promised = [
        (Feature::shaderStorageImageReadWithoutFormat, read),
        (Feature::shaderStorageImageWriteWithoutFormat, write),
    ];
    let is_listed = it.case.format == Format::A8_UNORM || is_shader_format(it.case.format);
    // A note says that drivers which passed an earlier CTS may not follow this.
    let unnamed = kind_in_doubt("unnamed", it.profile.conformance < [1, 3, 9]);
    given(it.wide.is_some())?;
    each(tilings(it), |mask| {
        given(mask.1.has(F::STORAGE_IMAGE))?;
        if !it.info.spirv {
            forbids(it, mask, F::STORAGE_IMAGE, read | write, unnamed)?;
        }
        let promised = promised.iter().filter(|(feature, _)| is_listed && it.on(*feature));
        needs(it, mask, promised.fold(F::EMPTY, |all, (_, bit)| all | *bit), Symptom::default())
    })
}
