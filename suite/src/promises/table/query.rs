//! What the image format query accepts and refuses, and how.

use super::neutral::same_answer;
use super::prelude::*;
use crate::call::{Entry, Seen};
use crate::driver::QueryReply;
use crate::generate;
use crate::oracle::Limits;
use crate::promises::Scope;
use crate::promises::breach::{kind, suspect_if};
use crate::promises::stage::{Asked, OfDevice};
use crate::registry::{Extension, Feature, Flags, Format, SType, Status, Tiling, Usage};

pub static PROMISES: &[Promise] = &[
    promise(
        "query-result-codes",
        (Must, Misleading),
        "vkGetPhysicalDeviceImageFormatProperties2",
        "The query refuses with FORMAT_NOT_SUPPORTED, or for a video profile with one of the \
         video codes.",
        &[Test::query(result_is_listed).on_any_case()],
    ),
    promise(
        "query-zero-fill",
        (Must, Misleading),
        "VkImageFormatProperties2",
        "A refused query sets every limit to zero.",
        &[Test::query(refusal_is_zeroed).on_any_case(), Test::query(first_form_is_zeroed).costly()],
    ),
    promise(
        "query-v1-v2-agree",
        (Derived, Misleading),
        "vkGetPhysicalDeviceImageFormatProperties2",
        "Without a chain, both forms of the query give the same answer.",
        &[Test::query(forms_agree).costly()],
    ),
    promise(
        "query-usage-needs-feature",
        (Derived, Misleading),
        "format-feature-dependent-usage-flags",
        "Without EXTENDED_USAGE, a usage is refused if the format lacks the feature for it.",
        &[Test::query(usage_needs_feature)],
    )
    .causes(2, Effects::In(&[Scope::Image]), SameCase),
    promise(
        "query-featureless-refused",
        (Should, Formality),
        "VkFormatProperties",
        "Without EXTENDED_USAGE, a format with no feature that any usage needs makes no image.",
        &[Test::query(featureless_is_refused)],
    )
    .causes(1, Effects::In(&[Scope::Query, Scope::Image]), Usages),
    promise(
        "query-subset-monotone",
        (Must, Misleading),
        "vkGetPhysicalDeviceImageFormatProperties",
        "Dropping a usage or a flag never tightens the limits.",
        &[Test::query(mixed_usage_has_subsets), Test::query(subsets_are_no_stricter).costly()],
    ),
    promise(
        "ycbcr-descriptor-count",
        (Must, Misleading),
        "VkSamplerYcbcrConversionImageFormatProperties",
        "A Y'CbCr image takes from one descriptor to one for each plane, within the device's \
         maximum.",
        &[Test::query(descriptors_are_in_range)],
    ),
    promise(
        "ycbcr-arrays",
        (Likely, Formality),
        "features-ycbcrImageArrays",
        "With ycbcrImageArrays, some Y'CbCr image can have several layers.",
        &[Test::device(ycbcr_has_arrays)],
    )
    .needs(Feature::ycbcrImageArrays),
];

/// Whether the query may refuse this case with this code, which is one of the video codes.
fn is_video_refusal(it: &Asked, status: Status) -> bool {
    let is_video_code = matches!(
        status,
        Status::ERROR_IMAGE_USAGE_NOT_SUPPORTED
            | Status::ERROR_VIDEO_PROFILE_OPERATION_NOT_SUPPORTED
            | Status::ERROR_VIDEO_PROFILE_FORMAT_NOT_SUPPORTED
            | Status::ERROR_VIDEO_PICTURE_LAYOUT_NOT_SUPPORTED
            | Status::ERROR_VIDEO_PROFILE_CODEC_NOT_SUPPORTED
    );
    is_video_code && (it.case.has(SType::VIDEO_PROFILE_LIST) || it.usage.any(Usage::VIDEO))
}

fn result_is_listed(it: &Asked) -> Check {
    let (query, status) = (&it.query, it.query.answer.status);
    let listed = matches!(status, Status::SUCCESS | Status::ERROR_FORMAT_NOT_SUPPORTED)
        || status.is_out_of_memory()
        || is_video_refusal(it, status);
    let raw = status.0 as i32;
    require!(it, listed, [query], "SUCCESS or ERROR_FORMAT_NOT_SUPPORTED", "query_result != {raw}");
    Ok(())
}

fn is_zeroed(it: &Asked, query: &Seen<QueryReply>) -> Check {
    let status = query.answer.status;
    // The text names no code, but is older than the video codes.
    let (for_video, raw) = (is_video_refusal(it, status), status.0 as i32);
    given(status == Status::ERROR_FORMAT_NOT_SUPPORTED || for_video)?;
    require!(
        it,
        query.answer.limits == Limits::default(),
        [query],
        "every limit 0; they were filled with 0xa5 before the call",
        "query_result != {raw} || SAME(query, (VkImageFormatProperties){{0}})",
        suspect_if(for_video, "video")
    );
    Ok(())
}

fn refusal_is_zeroed(it: &Asked) -> Check {
    is_zeroed(it, &it.query)
}

fn first_form_is_zeroed(it: &Asked) -> Check {
    is_zeroed(it, &it.device.query(it.question, Entry::V1)?)
}

fn forms_agree(it: &Asked) -> Check {
    given(it.case.chain.is_empty() && it.device.query_entry() == Entry::V2)?;
    same_answer(it, &it.device.query(it.question, Entry::V1)?, "from both calls")
}

/// Whether the format's own features are all that the usage can rest on.
fn stands_alone(it: &Asked) -> bool {
    it.query.answer.is_supported()
        && !it.flags.has(Flags::EXTENDED_USAGE)
        && it.case.stencil_usage().is_none()
}

fn usage_needs_feature(it: &Asked) -> Check {
    given(stands_alone(it))?;
    let mut unfounded = it.usage & Usage::ruled_out_by(it.features);
    if it.profile.offers(Extension::NV_shading_rate_image) {
        // NV's usage shares the bit, and has no format feature.
        unfounded -= Usage::FRAGMENT_SHADING_RATE_ATTACHMENT;
    }
    let symptom = suspect_if(!unfounded.any(Usage::CORE), "extension-usage");
    if unfounded.is_empty() || !it.is_new(symptom) {
        return Ok(());
    }
    // The driver may as well be fixed by reporting the feature.
    let needed = Usage::NEEDS_FEATURE.into_iter().filter(|it| unfounded.has(it.0));
    let mask = if it.case.tiling == Tiling::LINEAR { "linear" } else { "optimal" };
    let reported: Vec<_> = needed
        .map(|(_, bits)| format!("format_wide.{mask}TilingFeatures & {:#x}", bits.0))
        .collect();
    let reported = if it.case.is_drm() { "false".to_owned() } else { reported.join(" && ") };
    let (query, features) = (&it.query, it.features);
    let format = it.device.format_features(it.case, it.device.query_entry())?;
    require!(
        it,
        false,
        [format, query],
        "a refusal, since {unfounded} needs a feature that is not among {features}",
        "query_result != VK_SUCCESS || ({reported})",
        symptom
    );
    Ok(())
}

fn featureless_is_refused(it: &Asked) -> Check {
    given(
        !it.features.serve_a_usage()
            && !it.flags.has(Flags::EXTENDED_USAGE)
            && !it.usage.any(Usage::ruled_out_by(it.features)),
    )?;
    let query = &it.query;
    require!(
        it,
        !query.answer.is_supported(),
        [query],
        "a refusal, since under this tiling the format has no feature that a usage needs",
        "query_result != VK_SUCCESS"
    );
    Ok(())
}

/// Few queries have several usages and nothing else, and those cannot wait for their turn.
fn mixed_usage_has_subsets(it: &Asked) -> Check {
    given(it.is_plain() && (it.usage - Usage::TRANSIENT_ATTACHMENT).0.count_ones() > 1)?;
    subsets_are_no_stricter(it)
}

fn subsets_are_no_stricter(it: &Asked) -> Check {
    let (more, limits) = (&it.query, it.limits()?);
    given(it.case.chain.is_empty())?;
    // These widen what is supported, by design.
    let widening = match it.flags.has(Flags::EXTENDED_USAGE) {
        true => Flags::EXTENDED_USAGE | Flags::MUTABLE_FORMAT | Flags::BLOCK_TEXEL_VIEW_COMPATIBLE,
        false => Flags::EMPTY,
    };
    let usages = it.usage.bits().map(|bit| (bit, Flags::EMPTY));
    let flags = (it.flags - widening - Flags::VIDEO_PROFILE_INDEPENDENT)
        .bits()
        .map(|bit| (Usage::EMPTY, bit));
    each(usages.chain(flags), |(usage, flag)| {
        let subset =
            Case { plain_usage: it.usage - usage, plain_flags: it.flags - flag, ..it.case.clone() };
        given(generate::is_coherent(&subset, it.device))?;
        let (fewer, has_own_limits) =
            (it.ask(&subset)?, flag.any(Flags::CUBE_COMPATIBLE | Flags::SUBSAMPLED));
        let symptom =
            |name| if has_own_limits { suspect_if(true, "own-limits") } else { kind(name) };
        require!(
            it,
            fewer.answer.is_supported(),
            [more, fewer],
            "SUCCESS with a bit fewer too",
            "more_result != VK_SUCCESS || fewer_result == VK_SUCCESS",
            symptom("refused")
        );
        given(fewer.answer.is_supported())?;
        let loose = fewer.answer.limits;
        let members = [
            ("maxExtent.width", loose.extent[0] >= limits.extent[0]),
            ("maxExtent.height", loose.extent[1] >= limits.extent[1]),
            ("maxExtent.depth", loose.extent[2] >= limits.extent[2]),
            ("maxMipLevels", loose.mip_levels >= limits.mip_levels),
            ("maxArrayLayers", loose.array_layers >= limits.array_layers),
            ("maxResourceSize", loose.resource_size >= limits.resource_size),
        ];
        for (member, holds) in members {
            require!(
                it,
                holds,
                [more, fewer],
                "no lower {member} with a bit fewer",
                "fewer.{member} >= more.{member}",
                symptom("")
            );
        }
        require!(
            it,
            limits.sample_counts & !loose.sample_counts == 0,
            [more, fewer],
            "no fewer sampleCounts with a bit fewer",
            "!(more.sampleCounts & ~fewer.sampleCounts)",
            symptom("samples")
        );
        Ok(())
    })
}

fn descriptors_are_in_range(it: &Asked) -> Check {
    given(it.is_ycbcr() && it.query.answer.is_supported())?;
    let query = it.device.query_extras(it.question)?;
    let most =
        (it.info.plane_count() as u32).min(it.profile.max_ycbcr_descriptors.unwrap_or(u32::MAX));
    require!(
        it,
        (1..=most).contains(&some(query.descriptors)?),
        [query],
        "from 1 to {most} descriptors",
        "query_descriptors >= 1 && query_descriptors <= {most}"
    );
    Ok(())
}

fn ycbcr_has_arrays(it: &OfDevice) -> Check {
    let formats = Format::all().filter(|format| it.profile.needs_conversion(*format));
    let cases: Vec<_> = formats
        .map(|format| Case { format, plain_usage: Usage::SAMPLED, ..Case::default() })
        .collect();
    let supported = cases
        .iter()
        .filter_map(|case| it.first_query(case).ok())
        .filter(|it| it.answer.is_supported());
    let query = some(supported.max_by_key(|it| it.answer.limits.array_layers))?;
    require!(
        it,
        query.answer.limits.array_layers > 1,
        [query],
        "several layers for some Y'CbCr format",
        "query.maxArrayLayers > 1"
    );
    Ok(())
}
