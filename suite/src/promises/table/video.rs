//! The formats that the video format query lists.

use super::prelude::*;
use crate::call::Seen;
use crate::driver::VideoFormats;
use crate::oracle::{self, VideoFormat};
use crate::promises::breach::{kind, suspect_if};
use crate::promises::stage::Asked;
use crate::registry::{Flags, Tiling, Usage};

pub static PROMISES: &[Promise] = &[promise(
    "video-format-queryable",
    (Must, Misleading),
    "vkGetPhysicalDeviceVideoFormatPropertiesKHR",
    "Each entry of the video query has the requested usage, has the format features for its \
     usages, and passes the image format query with the same profiles.",
    &[Test::query(entries_are_sound)],
)];

fn entries_are_sound(it: &Asked) -> Check {
    given(it.case.profiles().next().is_some() && it.case.chain.len() == 1)?;
    let listed = it.device.query_video_formats(some(oracle::askable(it.case, it.device))?)?;
    each(&listed.0, |entry| {
        let (usage, raw) = (it.usage, it.usage.0);
        require!(
            it,
            entry.usage.has(usage),
            [listed],
            "{usage} in every entry, as it was asked for",
            "!ANY(listed, (it.imageUsageFlags & {raw:#x}) != {raw:#x})",
            kind("usage")
        );
        is_supported(it, &listed, entry)
    })
}

fn is_supported(it: &Asked, listed: &Seen<VideoFormats>, entry: &VideoFormat) -> Check {
    let VideoFormat { format, flags, image_type, tiling, usage } = *entry;
    let case = Case {
        format,
        image_type,
        tiling,
        plain_usage: usage,
        plain_flags: flags,
        ..it.case.clone()
    };
    let is_gone = format!(
        "!ANY(listed, it.format == {} && it.imageTiling == {} && !(~it.imageUsageFlags & {:#x}))",
        format.0, tiling.0, usage.0
    );
    let query = it.first_query(&case)?;
    require!(
        it,
        query.answer.is_supported(),
        [listed, query],
        "SUCCESS for {format} with the usage and flags that the video query lists",
        "{is_gone} || query_result == VK_SUCCESS"
    );
    given(query.answer.is_supported())?;

    let features = it.device.format_features(&case, it.device.query_entry())?;
    let [linear, optimal, _] = features.widest().named();
    let (mask, reported) = if tiling == Tiling::LINEAR { linear } else { optimal };
    for (one, needed) in Usage::NEEDS_FEATURE.into_iter().filter(|it| usage.has(it.0)) {
        // The text makes no exception for a usage that only a view of a plane can have.
        let of_a_view = flags.has(Flags::EXTENDED_USAGE) && !one.any(Usage::VIDEO);
        let raw = needed.0;
        require!(
            it,
            reported.any(needed),
            [listed, features],
            "{needed} in {mask} of {format}, which the video query lists for {one}",
            "{is_gone} || features_wide.{mask} & {raw:#x}",
            if of_a_view { suspect_if(true, "extended-usage") } else { kind("features") }
        );
    }
    Ok(())
}
