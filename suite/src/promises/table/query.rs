//! What the image format query accepts and refuses, and how.

use super::neutral::same_answer;
use super::prelude::*;
use crate::driver::{Entry, QueryReply, Seen};
use crate::oracle::Limits;
use crate::promises::breach::{kind, suspect_if};
use crate::promises::required;
use crate::promises::scene::{Asked, OfDevice};
use crate::registry::{
    Extension, Feature, Flags, Format, FormatFeatures, ImageType, SType, Status, Tiling, Usage,
};
use crate::{generate, oracle};

pub static PROMISES: &[Promise] = &[
    promise(
        "query-result-codes",
        (Must, Misleading),
        "vkGetPhysicalDeviceImageFormatProperties2",
        "The query refuses with FORMAT_NOT_SUPPORTED, or for a video profile with one of the \
         video codes.",
        &[Test::AnyQuery(result_is_listed)],
    ),
    promise(
        "query-zero-fill",
        (Must, Misleading),
        "VkImageFormatProperties2",
        "A refused query sets every limit to zero.",
        &[Test::AnyQuery(refusal_is_zeroed), Test::SomeQueries(first_form_is_zeroed)],
    ),
    promise(
        "query-v1-v2-agree",
        (Derived, Misleading),
        "vkGetPhysicalDeviceImageFormatProperties2",
        "Without a chain, both forms of the query give the same answer.",
        &[Test::SomeQueries(forms_agree)],
    ),
    promise(
        "query-required-supported",
        (Must, Misleading),
        "features-required-format-support",
        "A required format feature can be used on every image type that its table covers, cubes \
         included.",
        &[Test::Query(required_is_supported)],
    ),
    promise(
        "query-usage-needs-feature",
        (Derived, Misleading),
        "format-feature-dependent-usage-flags",
        "Without EXTENDED_USAGE, a usage is refused if the format lacks the feature for it.",
        &[Test::Query(usage_needs_feature)],
    ),
    promise(
        "query-featureless-refused",
        (Should, Formality),
        "VkFormatProperties",
        "Without EXTENDED_USAGE, a format with no feature that any usage needs makes no image.",
        &[Test::Query(featureless_is_refused)],
    ),
    promise(
        "query-extended-usage",
        (Derived, Misleading),
        "VkImageCreateFlagBits",
        "With MUTABLE_FORMAT and EXTENDED_USAGE, a usage that a compatible view format supports \
         is accepted.",
        &[Test::SomeQueries(extended_usage_is_accepted)],
    ),
    promise(
        "query-subset-monotone",
        (Must, Misleading),
        "vkGetPhysicalDeviceImageFormatProperties",
        "Dropping a usage or a flag never tightens the limits.",
        &[Test::SomeQueries(subsets_are_no_stricter)],
    ),
    promise(
        "ycbcr-descriptor-count",
        (Must, Misleading),
        "VkSamplerYcbcrConversionImageFormatProperties",
        "A Y'CbCr image takes from one descriptor to one for each plane, within the device's \
         maximum.",
        &[Test::Query(descriptors_are_in_range)],
    ),
    promise(
        "ycbcr-arrays",
        (Likely, Formality),
        "features-ycbcrImageArrays",
        "With ycbcrImageArrays, some Y'CbCr image can have several layers.",
        &[Test::Device(ycbcr_has_arrays)],
    ),
    promise(
        "video-format-queryable",
        (Must, Misleading),
        "vkGetPhysicalDeviceVideoFormatPropertiesKHR",
        "Each format that the video query lists passes the image format query with the same \
         profiles.",
        &[Test::Query(video_formats_are_supported)],
    ),
];

fn result_is_listed(it: &Asked) -> Check {
    let (query, status) = (&it.query, it.query.answer.status);
    let listed = match status {
        Status::SUCCESS
        | Status::ERROR_FORMAT_NOT_SUPPORTED
        | Status::ERROR_OUT_OF_HOST_MEMORY
        | Status::ERROR_OUT_OF_DEVICE_MEMORY => true,
        Status::ERROR_IMAGE_USAGE_NOT_SUPPORTED
        | Status::ERROR_VIDEO_PROFILE_OPERATION_NOT_SUPPORTED
        | Status::ERROR_VIDEO_PROFILE_FORMAT_NOT_SUPPORTED
        | Status::ERROR_VIDEO_PICTURE_LAYOUT_NOT_SUPPORTED
        | Status::ERROR_VIDEO_PROFILE_CODEC_NOT_SUPPORTED => {
            it.case.has(SType::VIDEO_PROFILE_LIST) || it.usage.any(Usage::VIDEO)
        }
        _ => false,
    };
    let raw = status.0 as i32;
    require!(it, listed, [query], "SUCCESS or ERROR_FORMAT_NOT_SUPPORTED", "query_result != {raw}");
    Ok(())
}

fn is_zeroed(it: &Asked, query: &Seen<QueryReply>) -> Check {
    given(query.answer.status == Status::ERROR_FORMAT_NOT_SUPPORTED)?;
    require!(
        it,
        query.answer.limits == Limits::default(),
        [query],
        "every limit 0; they were filled with 0xa5 before the call",
        "query_result != VK_ERROR_FORMAT_NOT_SUPPORTED || SAME(query, (VkImageFormatProperties){{0}})"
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

fn required_is_supported(it: &Asked) -> Check {
    let (case, query) = (it.case, &it.query);
    let basic = Usage::CORE - Usage::TRANSIENT_ATTACHMENT;
    given(
        case.tiling == Tiling::OPTIMAL
            && case.chain.is_empty()
            && Flags::CUBE_COMPATIBLE.has(it.flags)
            && basic.has(it.usage),
    )?;
    // What the format does not advertise is reported by the promises on its features.
    let required = required::on_type(case.format, case.image_type, it.profile) & it.features;
    let copies = required.has(FormatFeatures::TRANSFER_SRC | FormatFeatures::TRANSFER_DST);
    given(
        copies
            && !it.usage.any(Usage::ruled_out_by(required))
            && (it.flags.is_empty() || !it.is_ycbcr()),
    )?;
    let untested = it.info.is_compressed() && case.image_type == ImageType::D3;
    require!(
        it,
        query.answer.is_supported(),
        [query],
        "SUCCESS, since the usage needs only required features",
        "query_result == VK_SUCCESS",
        suspect_if(untested, "compressed-3d")
    );
    Ok(())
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
    let (query, features) = (&it.query, it.features);
    require!(
        it,
        unfounded.is_empty(),
        [query],
        "a refusal, since {unfounded} needs a feature that is not among {features}",
        "query_result != VK_SUCCESS",
        suspect_if(!unfounded.any(Usage::CORE), "extension-usage")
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

fn extended_usage_is_accepted(it: &Asked) -> Check {
    let viewable = Usage::SAMPLED | Usage::STORAGE | Usage::COLOR_ATTACHMENT;
    given(
        it.is_plain()
            && it.info.is_plain_color()
            && it.usage.0.is_power_of_two()
            && viewable.has(it.usage),
    )?;
    given(!it.query.answer.is_supported() && !it.features.is_empty())?;
    let own = it.case.with(|case| case.set_usage(Usage::TRANSFER_SRC));
    given(it.ask(&own)?.answer.is_supported())?;

    let views = Format::all().filter(|view| view.info().is_compatible(it.info));
    let mut views = views.map(|format| Case { format, ..it.case.clone() });
    let compatible =
        some(views.find(|view| it.ask(view).is_ok_and(|it| it.answer.is_supported())))?;
    let extended =
        it.case.with(|case| case.set_flags(Flags::MUTABLE_FORMAT | Flags::EXTENDED_USAGE));
    let (view, query) = (it.ask(&compatible)?, it.ask(&extended)?);
    require!(
        it,
        query.answer.is_supported(),
        [view, query],
        "SUCCESS with EXTENDED_USAGE, since a compatible format has the usage",
        "view_result != VK_SUCCESS || query_result == VK_SUCCESS",
        suspect_if(it.case.image_type != ImageType::D2, "not-2d")
    );
    Ok(())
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
    given(it.on(Feature::ycbcrImageArrays))?;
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

fn video_formats_are_supported(it: &Asked) -> Check {
    given(it.case.profiles().next().is_some() && it.case.chain.len() == 1)?;
    let listed = it.device.query_video_formats(some(oracle::askable(it.case, it.device))?)?;
    each(&listed.0, |entry| {
        given(entry.usage.has(it.usage))?;
        let (format, image_type, tiling) = (entry.format, entry.image_type, entry.tiling);
        let case = Case {
            format,
            image_type,
            tiling,
            plain_flags: entry.flags & it.flags,
            ..it.case.clone()
        };
        let (query, raw) = (it.first_query(&case)?, format.0);
        require!(
            it,
            query.answer.is_supported(),
            [listed, query],
            "SUCCESS for {format}, which the video query lists",
            "!ANY(listed, it.format == {raw}) || query_result == VK_SUCCESS"
        );
        Ok(())
    })
}
