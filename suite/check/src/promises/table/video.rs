//! The promise that the other queries agree with each format that the video format query lists.

use super::prelude::*;
use crate::driver::VideoFormats;
use crate::oracle::VideoFormat;

pub static PROMISES: &[Promise] = &[promise(
    "video-format-queryable",
    "The video format query lists an entry that the other queries contradict",
    (Must, Misleading),
    "vkGetPhysicalDeviceVideoFormatPropertiesKHR",
    "Each entry of the video query has the requested usage, has the format features for its \
     usages, and passes the image format query with the same profiles.",
    &[Test::query(entries_are_sound)],
)];

fn entries_are_sound(cx: &QueryContext) -> Check {
    given(cx.case.profiles().next().is_some() && cx.case.chain.len() == 1)?;
    let listed = cx.device.query_video_formats(some(oracle::askable(cx.case, cx.device))?)?;
    each(&listed.0, |entry| {
        let usage = cx.usage;
        let raw = usage.0;
        require!(
            cx,
            entry.usage.has(usage),
            [listed],
            "{usage} in every entry, as it was asked for",
            "!ANY(listed, (it.imageUsageFlags & {raw:#x}) != {raw:#x})",
            symptom_named("usage")
        )?;
        is_supported(cx, &listed, entry)
    })
}

fn is_supported(cx: &QueryContext, listed: &Traced<VideoFormats>, entry: &VideoFormat) -> Check {
    let VideoFormat { format, flags, image_type, tiling, usage } = *entry;
    let case = Case {
        format,
        image_type,
        tiling,
        plain_usage: usage,
        plain_flags: flags,
        ..cx.case.clone()
    };
    // A driver may also be fixed by dropping the entry, so the reproducer accepts that too.
    let is_gone = format!(
        "!ANY(listed, it.format == {} && it.imageTiling == {} && !(~it.imageUsageFlags & {:#x}))",
        format.0, tiling.0, usage.0
    );
    let query = cx.first_query(&case)?;
    require!(
        cx,
        query.answer.is_supported(),
        [listed, query],
        "SUCCESS for {format} with the usage and flags that the video query lists",
        "{is_gone} || query_result == VK_SUCCESS"
    )?;
    given(query.answer.is_supported())?;

    let features = cx.device.format_features(&case, cx.device.query_form())?;
    let [linear, optimal, _] = features.widest().named();
    let (mask, reported) = if tiling == Tiling::LINEAR { linear } else { optimal };
    for (one, needed) in Usage::NEEDS_FEATURE {
        if !usage.has(one) {
            continue;
        }
        // The text makes no exception for a usage that only a view of a plane can have.
        let of_a_view = flags.has(Flags::EXTENDED_USAGE) && !one.any(Usage::VIDEO);
        let raw = needed.0;
        require!(
            cx,
            reported.any(needed),
            [listed, features],
            "{needed} in {mask} of {format}, which the video query lists for {one}",
            "{is_gone} || features_wide.{mask} & {raw:#x}",
            if of_a_view { suspect_if(true, "extended-usage") } else { symptom_named("features") }
        )?;
    }
    Ok(())
}
