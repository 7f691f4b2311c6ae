//! Promises about what the queries say of host image copy. `paths.rs` and `copies.rs` check the copies
//! themselves.

use super::neutral::{is_erratic, same_answer_as};
use super::prelude::*;
use super::required::needs;
use crate::oracle::Valid;
use crate::registry::{FormatFeatures, Layout};

pub static PROMISES: &[Promise] = &[
    promise(
        "host-copy-feature",
        "{format} can be sampled and lacks HOST_IMAGE_TRANSFER",
        (Must, Misleading),
        "features-required-format-support",
        "With hostImageCopy, a colour format that can be sampled has HOST_IMAGE_TRANSFER under \
         the same tiling.",
        &[Test::format(sampled_formats_have_it)],
    ),
    promise(
        "host-copy-query-neutral",
        "HOST_TRANSFER changes the limits for {image}",
        (Must, Misleading),
        "vkGetPhysicalDeviceImageFormatProperties2",
        "Adding HOST_TRANSFER to a sampled image that is not sparse, external or DRM-tiled does \
         not change the query's answer.",
        &[Test::query(query_is_unchanged).costly()],
    ),
    promise(
        "host-copy-performance",
        "{image} lacks optimalDeviceAccess where it is required",
        (Must, Formality),
        "VkHostImageCopyDevicePerformanceQuery",
        "An identical layout, or a compressed format, means optimal device access.",
        &[Test::query(access_is_optimal)],
    ),
    promise(
        "host-copy-same-layout",
        "{image} claims an identical layout with HOST_TRANSFER, and has another size",
        (Derived, Misleading),
        "VkHostImageCopyDevicePerformanceQuery",
        "With identicalMemoryLayout, the image is as large as one with the transfer usages in \
         place of HOST_TRANSFER.",
        &[Test::image(layout_is_identical).only_if(HasHostTransfer)],
    )
    .about(Comparison),
    promise(
        "host-copy-memory-types",
        "HOST_TRANSFER changes the memory types of {image}",
        (Must, Misleading),
        "VkPhysicalDeviceHostImageCopyProperties",
        "With identicalMemoryTypeRequirements, HOST_TRANSFER leaves memoryTypeBits alone.",
        &[Test::image(types_are_identical).only_if(HasHostTransfer)],
    ),
    promise(
        "host-copy-layout-general",
        "A list of layouts for host image copy lacks GENERAL",
        (Must, Misleading),
        "VkPhysicalDeviceHostImageCopyProperties",
        "Both lists of layouts have GENERAL.",
        &[Test::device(general_is_listed)],
    ),
];

fn sampled_formats_have_it(cx: &FormatContext) -> Check {
    given(cx.on(Feature::hostImageCopy) && !cx.info.is_depth_stencil())?;
    let [linear, optimal, _] = some(cx.wide)?.named();
    each([linear, optimal], |(mask, features)| {
        given(features.has(FormatFeatures::SAMPLED_IMAGE))?;
        needs(cx, (mask, features), FormatFeatures::HOST_IMAGE_TRANSFER, Symptom::default())
    })
}

fn query_is_unchanged(cx: &QueryContext) -> Check {
    given(cx.on(Feature::hostImageCopy))?;
    given(cx.usage.has(Usage::SAMPLED) && !cx.usage.has(Usage::HOST_TRANSFER))?;
    given(!cx.flags.any(Flags::SPARSE) && !cx.case.is_external() && !cx.case.is_drm())?;
    // host-copy-feature reports a colour format that lacks the feature, and a depth/stencil format
    // may lack it.
    given(cx.features.has(FormatFeatures::HOST_IMAGE_TRANSFER))?;
    let sibling = cx.case.with(|case| case.add_usage(Usage::HOST_TRANSFER));
    let symptom = suspect_if(cx.info.is_depth_stencil(), "depth-stencil");
    same_answer_as(cx, &cx.ask(&sibling)?, "with HOST_TRANSFER", symptom)
}

fn access_is_optimal(cx: &QueryContext) -> Check {
    given(cx.usage.has(Usage::HOST_TRANSFER) && cx.query.answer.is_supported())?;
    let query = cx.device.query_extras(cx.question)?;
    let performance = some(query.host_copy)?;
    let compressed = u8::from(cx.info.is_compressed());
    given(performance.identical_layout || cx.info.is_compressed())?;
    require!(
        cx,
        performance.optimal_access,
        [query],
        "optimalDeviceAccess",
        "query_host.optimalDeviceAccess || !(query_host.identicalMemoryLayout || {compressed})"
    )
}

fn without_host_transfer(cx: &ImageContext) -> Result<Valid, Stop> {
    given(cx.usage.has(Usage::HOST_TRANSFER) && cx.case.stencil_usage().is_none())?;
    cx.sibling(|case| case.set_usage((cx.usage - Usage::HOST_TRANSFER) | Usage::TRANSFER))
}

fn layout_is_identical(cx: &ImageContext) -> Check {
    given(cx.usage.has(Usage::HOST_TRANSFER) && !cx.case.is_drm())?;
    let query = cx.device.query_extras(some(cx.valid.askable().questions().next())?)?;
    given(some(query.host_copy)?.identical_layout)?;
    cx.compare(&without_host_transfer(cx)?, |host, other| {
        require!(
            cx,
            host.size == other.size || is_erratic(cx),
            [query, host, other],
            "the same size, since identicalMemoryLayout is claimed",
            "!query_host.identicalMemoryLayout || host.size == other.size"
        )
    })
}

fn types_are_identical(cx: &ImageContext) -> Check {
    given(cx.usage.has(Usage::HOST_TRANSFER))?;
    given(some(cx.profile.host_copy.as_ref())?.identical_memory_types)?;
    cx.compare(&without_host_transfer(cx)?, |host, other| {
        require!(
            cx,
            host.types == other.types,
            [host, other],
            "the same memoryTypeBits, since identicalMemoryTypeRequirements is claimed",
            "host.memoryTypeBits == other.memoryTypeBits"
        )
    })
}

fn general_is_listed(cx: &DeviceContext) -> Check {
    let properties = some(cx.profile.host_copy.as_ref())?;
    let lists = [
        ("pCopySrcLayouts", &properties.source_layouts),
        ("pCopyDstLayouts", &properties.destination_layouts),
    ];
    for (list, layouts) in lists {
        require!(
            cx,
            layouts.contains(&Layout::GENERAL),
            [],
            "GENERAL in {list}, which is {layouts:?}",
            "ANY({list}, it == VK_IMAGE_LAYOUT_GENERAL)",
            symptom_named(list)
        )?;
    }
    Ok(())
}
