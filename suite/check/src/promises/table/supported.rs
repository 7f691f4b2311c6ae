//! Promises about the kinds of image that the image format query has to accept.
//!
//! Where only a note or the CTS asks for support, a refusal is merely suspect.

use super::prelude::*;
use crate::case::Value;
use crate::promises::required;
use crate::registry::FormatFeatures;

pub static PROMISES: &[Promise] = &[
    promise(
        "query-required-supported",
        "The query refuses a required use of {format}",
        (Must, Misleading),
        "features-required-format-support",
        "A required format feature can be used on every image type that its table covers, also on \
         cubes, mutable images and transient colour attachments.",
        &[Test::query(required_is_supported)],
    ),
    promise(
        "query-advertised-supported",
        "The query refuses a use that the features of {format} advertise",
        (Derived, Misleading),
        "VkFormatFeatureFlagBits",
        "An optimal-tiling feature that a format reports can be used on a 2D image. The CTS asks \
         the same of other types, of several usages at once, and of sampled cubes and mutable \
         images.",
        &[Test::query(advertised_is_supported)],
    ),
    promise(
        "query-extended-usage",
        "With EXTENDED_USAGE, {image} is refused a usage that one of its views supports",
        (Derived, Misleading),
        "VkImageCreateFlagBits",
        "With MUTABLE_FORMAT and EXTENDED_USAGE, a usage that the format of some view supports \
         is accepted, with or without a format list.",
        &[Test::query(extended_usage_is_accepted).costly()],
    ),
];

/// Whether the image is optimal, has no chain, and has only flags and usages that any device has.
fn is_ordinary(cx: &QueryContext) -> bool {
    cx.case.tiling == Tiling::OPTIMAL
        && cx.case.chain.is_empty()
        && (Flags::CUBE_COMPATIBLE | Flags::MUTABLE_FORMAT).has(cx.flags)
        && (cx.flags.is_empty() || !cx.is_ycbcr())
        && Usage::CORE.has(cx.usage)
        && (!cx.usage.has(Usage::TRANSIENT_ATTACHMENT) || cx.usage.has(Usage::COLOR_ATTACHMENT))
}

/// Whether each of these core usages has its feature.
fn rests_on(usage: Usage, features: FormatFeatures) -> bool {
    !usage.any(Usage::ruled_out_by(features))
        && (!usage.has(Usage::TRANSFER_SRC) || features.has(FormatFeatures::TRANSFER_SRC))
        && (!usage.has(Usage::TRANSFER_DST) || features.has(FormatFeatures::TRANSFER_DST))
}

/// Whether the specification's tables require the format for this usage on this type of image. Only
/// the features that the format advertises count, since other promises report the missing ones.
fn is_required(cx: &QueryContext, usage: Usage) -> bool {
    let required = required::on_type(cx.case.format, cx.case.image_type, cx.profile);
    rests_on(usage | Usage::TRANSFER, required & cx.features)
}

fn required_is_supported(cx: &QueryContext) -> Check {
    given(is_ordinary(cx) && is_required(cx, cx.usage))?;
    let query = &cx.query;
    let symptom = if cx.info.is_compressed() && cx.case.image_type == ImageType::D3 {
        suspect_if(true, "compressed-3d")
    } else {
        // Only a note extends the tables to this flag, and the CTS asks it only of sampled images.
        let doubt = cx.flags.has(Flags::MUTABLE_FORMAT) && !cx.usage.has(Usage::SAMPLED);
        suspect_if(doubt, "mutable")
    };
    require!(
        cx,
        query.answer.is_supported(),
        [query],
        "SUCCESS, since the usage needs only required features",
        "query_result == VK_SUCCESS",
        symptom
    )
}

fn advertised_is_supported(cx: &QueryContext) -> Check {
    let info = cx.info;
    let is_2d = cx.case.image_type == ImageType::D2;
    given(is_ordinary(cx) && rests_on(cx.usage, cx.features))?;
    given(is_2d || info.is_plain_color())?;
    given(cx.flags.is_empty() || cx.usage.has(Usage::SAMPLED))?;
    given(!info.is_compressed() || (Usage::SAMPLED | Usage::TRANSFER).has(cx.usage))?;
    given(info.block[2] == 1)?;
    if cx.query.answer.is_supported() {
        return Ok(());
    }
    // If the query refuses a required usage of the format too, query-required-supported reports it.
    let least = cx.case.with(|case| case.set_usage(Usage::SAMPLED));
    given(!is_required(cx, cx.usage))?;
    given(!is_required(cx, Usage::SAMPLED) || cx.ask(&least)?.answer.is_supported())?;

    let query = &cx.query;
    let format = cx.device.format_features(cx.case, cx.device.query_form())?;
    let raw = format.narrow.optimal.0;
    let is_plain_use = is_2d
        && cx.flags.is_empty()
        && cx.usage.0.is_power_of_two()
        && cx.usage != Usage::INPUT_ATTACHMENT
        && !info.is_ycbcr();
    require!(
        cx,
        false,
        [format, query],
        "SUCCESS, since the format reports the features that the usage needs",
        "query_result == VK_SUCCESS || (format.optimalTilingFeatures & {raw:#x}) != {raw:#x}",
        suspect_if(!is_plain_use, "combination")
    )
}

/// Starts from a refused query with one usage, and looks for a view format that supports that usage.
/// If there is one, the image has to be accepted with EXTENDED_USAGE.
fn extended_usage_is_accepted(cx: &QueryContext) -> Check {
    let of_views =
        (Usage::ruled_out_by(FormatFeatures::EMPTY) - Usage::VIDEO) | Usage::FRAGMENT_DENSITY_MAP;
    let own = cx.info;
    let mutable = Flags::MUTABLE_FORMAT | Flags::EXTENDED_USAGE;
    let flags =
        if own.is_compressed() { mutable | Flags::BLOCK_TEXEL_VIEW_COMPATIBLE } else { mutable };
    given(cx.case.chain.is_empty() && flags.has(cx.flags))?;
    given(cx.usage.0.is_power_of_two() && of_views.has(cx.usage))?;
    given(!cx.query.answer.is_supported() && !cx.features.is_empty())?;

    let plain = cx.case.with(|case| case.set_flags(Flags::EMPTY));
    given(cx.flags.is_empty() || !cx.ask(&plain)?.answer.is_supported())?;
    let may_view = cx.case.with(|case| case.set_flags(flags));
    let has_feature = |view: &Format| {
        let Some(support) = cx.device.format(*view) else { return false };
        let features = support.features(cx.case.tiling, [].into_iter());
        !cx.usage.any(Usage::ruled_out_by(features))
    };
    // Formats of its own class come first, since for those the duty is beyond doubt.
    let alike = Format::all().filter(|view| own.is_compatible(view.info()));
    let parts = Format::all()
        .filter(|view| may_view.allows_view_format(*view) && view.info().is_plain_color());
    let views = alike.chain(parts).filter(has_feature);
    let mut views = views.map(|format| Case { format, ..plain.clone() });
    let usable = some(views.find(|view| cx.ask(view).is_ok_and(|it| it.answer.is_supported())))?;

    let is_alike = own.is_compatible(usable.format.info());
    given(is_alike || cx.case.tiling == Tiling::OPTIMAL)?;
    let extended = if is_alike { cx.case.with(|case| case.set_flags(mutable)) } else { may_view };
    // The duty holds only if the image itself is supported for some usage.
    let base = if is_alike { &plain } else { &extended };
    let for_transfer = base.with(|case| case.set_usage(Usage::TRANSFER_SRC));
    given(cx.ask(&for_transfer)?.answer.is_supported())?;

    let doubts = [
        (!is_alike && own.is_multi_planar(), "plane-view"),
        (!is_alike, "block-view"),
        (cx.case.image_type != ImageType::D2, "not-2d"),
        (!Usage::CORE.has(cx.usage), "extension-usage"),
    ];
    let doubt =
        doubts.into_iter().find(|(applies, _)| *applies).map(|(_, name)| suspect_if(true, name));
    let listed = extended
        .with(|case| case.set(Field::FORMAT_LIST, Value::list([case.format, usable.format])));
    let view = cx.ask(&usable)?;
    for (case, name) in [(&extended, ""), (&listed, "format-list")] {
        let Ok(query) = cx.ask(case) else { break };
        require!(
            cx,
            query.answer.is_supported(),
            [view, query],
            "SUCCESS with EXTENDED_USAGE, since the format of a view has the usage",
            "view_result != VK_SUCCESS || query_result == VK_SUCCESS",
            doubt.unwrap_or(symptom_named(name))
        )?;
        if !query.answer.is_supported() || doubt.is_some() {
            break;
        }
    }
    Ok(())
}
