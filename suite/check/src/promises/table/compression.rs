//! Promises about image compression control: what an image reports agrees with what was asked for.
//!
//! Two of them have a cheap test for images that ask for something, and a costly one for all images.

use super::prelude::*;
use crate::driver::Compressed;
use crate::registry::{Compression, bits};

pub static PROMISES: &[Promise] = &[
    promise(
        "compression-report-values",
        "{image} reports contradictory compression properties",
        (Must, Misleading),
        "VkImageCompressionPropertiesEXT",
        "An image reports FIXED_RATE_EXPLICIT if it has a fixed rate, and otherwise DEFAULT or \
         DISABLED.",
        &[
            Test::image(controlled_mode_is_reportable).only_if(HasCompressionControl),
            Test::image(mode_is_reportable).costly(),
        ],
    ),
    promise(
        "compression-opt-in",
        "{image} gets a fixed compression rate that was not asked for",
        (Must, Memory),
        "VkImageCompressionFlagBitsEXT",
        "No plane gets a fixed rate that was not asked for.",
        &[
            Test::image(controlled_rate_was_asked_for).only_if(HasCompressionControl),
            Test::image(rate_was_asked_for).costly(),
        ],
    ),
    promise(
        "compression-rate-allowed",
        "{image} gets a compression rate that its request does not allow",
        (Derived, Misleading),
        "VkImageCompressionControlEXT",
        "An explicit request gets one of its rates, or none.",
        &[Test::image(rate_is_allowed).only_if(HasCompressionControl)],
    ),
    promise(
        "compression-rate-advertised",
        "{image} gets a compression rate that the query does not report",
        (Derived, Misleading),
        "VkImageCompressionPropertiesEXT",
        "The rate that an image gets is among those that the query reports.",
        &[Test::image(rate_is_advertised).only_if(HasCompressionControl)],
    ),
    promise(
        "compression-lowest-rate",
        "{image} does not get the lowest allowed compression rate",
        (Should, Formality),
        "VkImageCompressionFixedRateFlagBitsEXT",
        "Of the allowed rates that are supported, the lowest is used.",
        &[Test::image(rate_is_lowest).only_if(HasCompressionControl)],
    ),
    promise(
        "compression-disabled",
        "{image} does not report its compression as disabled, although that was asked for",
        (Should, Formality),
        "VkImageCompressionFlagBitsEXT",
        "DISABLED turns off all compression.",
        &[Test::image(disabled_is_disabled).only_if(HasCompressionControl)],
    ),
];

/// Runs `check` on each plane, with the rates that an explicit request allows it.
fn on_planes(
    cx: &ImageContext,
    check: impl Fn(&Traced<Compressed>, Option<u32>) -> Check,
) -> Check {
    let image = cx.image()?;
    let explicit =
        cx.case.compression() == Some(Compression::FIXED_RATE_EXPLICIT) && !cx.case.is_drm();
    each(image.aspects().bits().enumerate(), |(index, aspect)| {
        let requested = cx.case.list(Field::COMPRESSION_CONTROL_FIXED_RATE_FLAGS);
        let allowed = match requested.get(index) {
            Some(rates) if explicit => Some(rates.int() as u32),
            _ => None,
        };
        check(&image.compression(aspect)?, allowed)
    })
}

fn controlled_mode_is_reportable(cx: &ImageContext) -> Check {
    given(cx.case.compression().is_some())?;
    mode_is_reportable(cx)
}

fn mode_is_reportable(cx: &ImageContext) -> Check {
    on_planes(cx, |plane, _| {
        let reportable =
            [Compression::DEFAULT, Compression::FIXED_RATE_EXPLICIT, Compression::DISABLED]
                .contains(&plane.mode);
        let raw = plane.mode.0;
        require!(
            cx,
            reportable,
            [plane],
            "DEFAULT, FIXED_RATE_EXPLICIT or DISABLED",
            "plane_compression.imageCompressionFlags != {raw:#x}"
        )?;
        given(reportable)?;
        let explicit = Compression::FIXED_RATE_EXPLICIT.0;
        require!(
            cx,
            (plane.mode.0 == explicit) == (plane.rates != 0),
            [plane],
            "FIXED_RATE_EXPLICIT exactly if there is a rate",
            "(plane_compression.imageCompressionFlags == {explicit:#x}) == (plane_compression.imageCompressionFixedRateFlags != 0)",
            symptom_named("rate")
        )
    })
}

fn controlled_rate_was_asked_for(cx: &ImageContext) -> Check {
    given(cx.case.compression().is_some())?;
    rate_was_asked_for(cx)
}

fn rate_was_asked_for(cx: &ImageContext) -> Check {
    // A modifier may itself stand for a fixed rate.
    given(!cx.case.is_drm())?;
    on_planes(cx, |plane, allowed| {
        given(!cx.case.asks_fixed_rate() || allowed == Some(0))?;
        require!(
            cx,
            plane.rates == 0,
            [plane],
            "no fixed rate",
            "plane_compression.imageCompressionFixedRateFlags == 0"
        )
    })
}

fn rate_is_allowed(cx: &ImageContext) -> Check {
    /// 12BPC means at least 12 bits, although 13BPC to 24BPC have bits of their own.
    const TWELVE_BITS: u32 = 0x800;
    const TWELVE_BITS_OR_MORE: u32 = 0xff_f800;
    given(cx.case.asks_fixed_rate())?;
    on_planes(cx, |plane, allowed| {
        let mut allowed = some(allowed)?;
        given(allowed != 0)?;
        if allowed & TWELVE_BITS != 0 {
            allowed |= TWELVE_BITS_OR_MORE;
        }
        require!(
            cx,
            plane.rates & !allowed == 0,
            [plane],
            "one of the rates {allowed:#x}, or none",
            "!(plane_compression.imageCompressionFixedRateFlags & ~{allowed:#x})"
        )
    })
}

/// The case for which the query lists every rate. An explicit request would narrow its answer.
fn with_any_rate(case: &Case) -> Case {
    case.with(|case| {
        case.unlink(SType::COMPRESSION_CONTROL);
        case.set(Field::COMPRESSION_CONTROL_FLAGS, Compression::FIXED_RATE_DEFAULT);
    })
}

/// Runs `check` on each plane that has a fixed rate. Its arguments are the query for any rate, the
/// rates that the queries offer, the plane, and the rates that an explicit request allows the plane.
fn on_rates(
    cx: &ImageContext,
    check: impl Fn(&Traced<QueryReply>, u32, &Traced<Compressed>, Option<u32>) -> Check,
) -> Check {
    given(cx.case.asks_fixed_rate() && !cx.case.is_drm())?;
    let general = with_any_rate(cx.case);
    let askable = some(oracle::askable(&general, cx.device))?;
    let query = cx.device.query_extras(some(askable.questions().next())?)?;
    let own = cx.device.query_extras(some(cx.valid.askable().questions().next())?)?;
    let offered = some(query.compression)?.rates | some(own.compression)?.rates;
    on_planes(cx, |plane, allowed| {
        given(plane.rates != 0)?;
        check(&query, offered, plane, allowed)
    })
}

fn rate_is_advertised(cx: &ImageContext) -> Check {
    on_rates(cx, |query, offered, plane, _| {
        require!(
            cx,
            plane.rates & !offered == 0,
            [query, plane],
            "one of the rates that the query reports",
            "!(plane_compression.imageCompressionFixedRateFlags & ~query_compression.imageCompressionFixedRateFlags)"
        )
    })
}

fn rate_is_lowest(cx: &ImageContext) -> Check {
    // Planes may have to share a rate.
    given(!cx.info.is_multi_planar())?;
    on_rates(cx, |query, offered, plane, allowed| {
        let possible = offered & some(allowed)?;
        let lowest = some(bits(possible.into()).next())?;
        require!(
            cx,
            u64::from(plane.rates) <= lowest,
            [query, plane],
            "rate {lowest:#x}, the lowest that is allowed and supported",
            "plane_compression.imageCompressionFixedRateFlags <= {lowest:#x}"
        )
    })
}

fn disabled_is_disabled(cx: &ImageContext) -> Check {
    // A modifier fixes the layout, compression included.
    given(cx.case.compression() == Some(Compression::DISABLED) && !cx.case.is_drm())?;
    on_planes(cx, |plane, _| {
        require!(
            cx,
            plane.mode == Compression::DISABLED,
            [plane],
            "DISABLED",
            "plane_compression.imageCompressionFlags == VK_IMAGE_COMPRESSION_DISABLED_EXT"
        )
    })
}
