//! Promises about what the image format query has to refuse, how it refuses, and how its answers relate
//! to each other. `supported.rs` has what the query must accept, and `bounds.rs` has its limits.

use super::neutral::same_answer;
use super::prelude::*;
use crate::generate;
use crate::oracle::Limits;
use crate::promises::Stage;
use crate::registry::Extension;

pub static PROMISES: &[Promise] = &[
    promise(
        "query-result-codes",
        "The query refuses {image} with a wrong result",
        (Must, Misleading),
        "vkGetPhysicalDeviceImageFormatProperties2",
        "The query refuses with FORMAT_NOT_SUPPORTED, or for a video profile with one of the \
         video codes.",
        &[Test::query(result_is_listed).on_any_case()],
    ),
    promise(
        "query-zero-fill",
        "The query refuses {image} without zeroing its limits",
        (Must, Misleading),
        "VkImageFormatProperties2",
        "A refused query sets every limit to zero.",
        &[Test::query(refusal_is_zeroed).on_any_case(), Test::query(first_form_is_zeroed).costly()],
    ),
    promise(
        "query-v1-v2-agree",
        "The two image format queries disagree about {image}",
        (Derived, Misleading),
        "vkGetPhysicalDeviceImageFormatProperties2",
        "Without a chain, both forms of the query give the same answer.",
        &[Test::query(forms_agree).costly()],
    ),
    promise(
        "query-usage-needs-feature",
        "{image} is supported for a usage that its format has no feature for",
        (Derived, Misleading),
        "format-feature-dependent-usage-flags",
        "Without EXTENDED_USAGE, a usage is refused if the format lacks the feature for it.",
        &[Test::query(usage_needs_feature)],
    )
    .causes(2, Effects::In(&[Stage::Image, Stage::Bound]), SameCase),
    promise(
        "query-featureless-refused",
        "{image} is supported although its format has no feature for images",
        (Should, Formality),
        "VkFormatProperties",
        "Without EXTENDED_USAGE, a format with no feature that any usage needs makes no image.",
        &[Test::query(featureless_is_refused)],
    )
    .causes(1, Effects::In(&[Stage::Query, Stage::Image, Stage::Bound]), Usages),
    promise(
        "query-subset-monotone",
        "Dropping a usage or a flag from {image} tightens its limits",
        (Must, Misleading),
        "vkGetPhysicalDeviceImageFormatProperties",
        "Dropping a usage or a flag never tightens the limits.",
        &[Test::query(mixed_usage_has_subsets), Test::query(subsets_are_no_stricter).costly()],
    ),
    promise(
        "ycbcr-descriptor-count",
        "{image} takes an impossible number of descriptors",
        (Must, Misleading),
        "VkSamplerYcbcrConversionImageFormatProperties",
        "A Y'CbCr image takes from one descriptor to one for each plane, within the device's \
         maximum.",
        &[Test::query(descriptors_are_in_range)],
    ),
    promise(
        "ycbcr-arrays",
        "No Y'CbCr image can have layers, despite ycbcrImageArrays",
        (Likely, Formality),
        "features-ycbcrImageArrays",
        "With ycbcrImageArrays, some Y'CbCr image can have several layers.",
        &[Test::device(ycbcr_has_arrays)],
    )
    .needs(Feature::ycbcrImageArrays),
];

/// Whether the query may refuse this case with this code, which is one of the video codes.
fn is_video_refusal(cx: &QueryContext, status: Status) -> bool {
    let is_video_code = matches!(
        status,
        Status::ERROR_IMAGE_USAGE_NOT_SUPPORTED
            | Status::ERROR_VIDEO_PROFILE_OPERATION_NOT_SUPPORTED
            | Status::ERROR_VIDEO_PROFILE_FORMAT_NOT_SUPPORTED
            | Status::ERROR_VIDEO_PICTURE_LAYOUT_NOT_SUPPORTED
            | Status::ERROR_VIDEO_PROFILE_CODEC_NOT_SUPPORTED
    );
    is_video_code && (cx.case.has(SType::VIDEO_PROFILE_LIST) || cx.usage.any(Usage::VIDEO))
}

fn result_is_listed(cx: &QueryContext) -> Check {
    let query = &cx.query;
    let status = query.answer.status;
    let listed = matches!(status, Status::SUCCESS | Status::ERROR_FORMAT_NOT_SUPPORTED)
        || status.is_out_of_memory()
        || is_video_refusal(cx, status);
    let raw = status.0 as i32;
    require!(cx, listed, [query], "SUCCESS or ERROR_FORMAT_NOT_SUPPORTED", "query_result != {raw}")
}

fn is_zeroed(cx: &QueryContext, query: &Traced<QueryReply>) -> Check {
    let status = query.answer.status;
    // The text asks for zeros whatever the code, but it is older than the video codes. So with one of
    // those, a failure is merely suspect.
    let for_video = is_video_refusal(cx, status);
    let raw = status.0 as i32;
    given(status == Status::ERROR_FORMAT_NOT_SUPPORTED || for_video)?;
    require!(
        cx,
        query.answer.limits == Limits::default(),
        [query],
        "every limit 0; they were filled with 0xa5 before the call",
        "query_result != {raw} || SAME(query, (VkImageFormatProperties){{0}})",
        suspect_if(for_video, "video")
    )
}

fn refusal_is_zeroed(cx: &QueryContext) -> Check {
    is_zeroed(cx, &cx.query)
}

fn first_form_is_zeroed(cx: &QueryContext) -> Check {
    is_zeroed(cx, &cx.device.query(cx.question, CallForm::V1)?)
}

fn forms_agree(cx: &QueryContext) -> Check {
    given(cx.case.chain.is_empty() && cx.device.query_form() == CallForm::V2)?;
    same_answer(cx, &cx.device.query(cx.question, CallForm::V1)?, "from both calls")
}

/// Whether the query succeeded, and only the format's own features can account for the usage.
fn stands_alone(cx: &QueryContext) -> bool {
    cx.query.answer.is_supported()
        && !cx.flags.has(Flags::EXTENDED_USAGE)
        && cx.case.stencil_usage().is_none()
}

fn usage_needs_feature(cx: &QueryContext) -> Check {
    given(stands_alone(cx))?;
    let mut unfounded = cx.usage & Usage::ruled_out_by(cx.features);
    if cx.profile.offers(Extension::NV_shading_rate_image) {
        // NV's usage shares the bit, and has no format feature.
        unfounded -= Usage::FRAGMENT_SHADING_RATE_ATTACHMENT;
    }
    let symptom = suspect_if(!unfounded.any(Usage::CORE), "extension-usage");
    if unfounded.is_empty() || !cx.is_new(symptom) {
        return Ok(());
    }
    // A driver may also be fixed by reporting the features, so the reproducer accepts that too.
    let mask = if cx.case.tiling == Tiling::LINEAR { "linear" } else { "optimal" };
    let mut tests_in_c = Vec::new();
    for (usage, needed) in Usage::NEEDS_FEATURE {
        if unfounded.has(usage) {
            tests_in_c.push(format!("format_wide.{mask}TilingFeatures & {:#x}", needed.0));
        }
    }
    let reported = if cx.case.is_drm() { "false".to_owned() } else { tests_in_c.join(" && ") };
    let query = &cx.query;
    let features = cx.features;
    let format = cx.device.format_features(cx.case, cx.device.query_form())?;
    require!(
        cx,
        false,
        [format, query],
        "a refusal, since {unfounded} needs a feature that is not among {features}",
        "query_result != VK_SUCCESS || ({reported})",
        symptom
    )
}

fn featureless_is_refused(cx: &QueryContext) -> Check {
    given(
        !cx.features.serve_a_usage()
            && !cx.flags.has(Flags::EXTENDED_USAGE)
            && !cx.usage.any(Usage::ruled_out_by(cx.features)),
    )?;
    let query = &cx.query;
    require!(
        cx,
        !query.answer.is_supported(),
        [query],
        "a refusal, since under this tiling the format has no feature that a usage needs",
        "query_result != VK_SUCCESS"
    )
}

/// Few queries have several usages and no flag or chain. So those get the costly check every time,
/// without waiting for its turn.
fn mixed_usage_has_subsets(cx: &QueryContext) -> Check {
    given(cx.is_plain() && (cx.usage - Usage::TRANSIENT_ATTACHMENT).0.count_ones() > 1)?;
    subsets_are_no_stricter(cx)
}

fn subsets_are_no_stricter(cx: &QueryContext) -> Check {
    let more = &cx.query;
    let limits = cx.limits()?;
    given(cx.case.chain.is_empty())?;
    // Together these flags widen what is supported, so dropping one may rightly tighten the limits.
    let widening = if cx.flags.has(Flags::EXTENDED_USAGE) {
        Flags::EXTENDED_USAGE | Flags::MUTABLE_FORMAT | Flags::BLOCK_TEXEL_VIEW_COMPATIBLE
    } else {
        Flags::EMPTY
    };
    let usages = cx.usage.bits().map(|bit| (bit, Flags::EMPTY));
    let flags = (cx.flags - widening - Flags::VIDEO_PROFILE_INDEPENDENT)
        .bits()
        .map(|bit| (Usage::EMPTY, bit));
    each(usages.chain(flags), |(usage, flag)| {
        let subset =
            Case { plain_usage: cx.usage - usage, plain_flags: cx.flags - flag, ..cx.case.clone() };
        given(generate::is_coherent(&subset, cx.device))?;
        let fewer = cx.ask(&subset)?;
        let has_own_limits = flag.any(Flags::CUBE_COMPATIBLE | Flags::SUBSAMPLED);
        let symptom = |name| {
            if has_own_limits { suspect_if(true, "own-limits") } else { symptom_named(name) }
        };
        require!(
            cx,
            fewer.answer.is_supported(),
            [more, fewer],
            "SUCCESS with a bit fewer too",
            "more_result != VK_SUCCESS || fewer_result == VK_SUCCESS",
            symptom("refused")
        )?;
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
                cx,
                holds,
                [more, fewer],
                "no lower {member} with a bit fewer",
                "fewer.{member} >= more.{member}",
                symptom("")
            )?;
        }
        require!(
            cx,
            limits.sample_counts & !loose.sample_counts == 0,
            [more, fewer],
            "no fewer sampleCounts with a bit fewer",
            "!(more.sampleCounts & ~fewer.sampleCounts)",
            symptom("samples")
        )
    })
}

fn descriptors_are_in_range(cx: &QueryContext) -> Check {
    given(cx.is_ycbcr() && cx.query.answer.is_supported())?;
    let query = cx.device.query_extras(cx.question)?;
    let most =
        (cx.info.plane_count() as u32).min(cx.profile.max_ycbcr_descriptors.unwrap_or(u32::MAX));
    require!(
        cx,
        (1..=most).contains(&some(query.descriptors)?),
        [query],
        "from 1 to {most} descriptors",
        "query_descriptors >= 1 && query_descriptors <= {most}"
    )
}

fn ycbcr_has_arrays(cx: &DeviceContext) -> Check {
    let formats = Format::all().filter(|format| cx.profile.needs_conversion(*format));
    let cases: Vec<_> = formats
        .map(|format| Case { format, plain_usage: Usage::SAMPLED, ..Case::default() })
        .collect();
    let supported = cases
        .iter()
        .filter_map(|case| cx.first_query(case).ok())
        .filter(|it| it.answer.is_supported());
    let query = some(supported.max_by_key(|it| it.answer.limits.array_layers))?;
    require!(
        cx,
        query.answer.limits.array_layers > 1,
        [query],
        "several layers for some Y'CbCr format",
        "query.maxArrayLayers > 1"
    )
}
