//! Host image copy.

use super::neutral::{is_erratic, same_answer_as};
use super::prelude::*;
use super::required::needs;
use crate::oracle::Valid;
use crate::promises::breach::{Stop, Symptom, kind, suspect_if};
use crate::promises::stage::{Asked, Made, OfDevice, OfFormat};
use crate::registry::{Feature, Flags, FormatFeatures, Layout, Usage};

pub static PROMISES: &[Promise] = &[
    promise(
        "host-copy-feature",
        (Must, Misleading),
        "features-required-format-support",
        "With hostImageCopy, a colour format that can be sampled has HOST_IMAGE_TRANSFER under \
         the same tiling.",
        &[Test::format(sampled_formats_have_it)],
    ),
    promise(
        "host-copy-query-neutral",
        (Must, Misleading),
        "vkGetPhysicalDeviceImageFormatProperties2",
        "Adding HOST_TRANSFER to a sampled image that is not sparse, external or DRM-tiled does \
         not change the query's answer.",
        &[Test::query(query_is_unchanged).costly()],
    ),
    promise(
        "host-copy-performance",
        (Must, Formality),
        "VkHostImageCopyDevicePerformanceQuery",
        "An identical layout, or a compressed format, means optimal device access.",
        &[Test::query(access_is_optimal)],
    ),
    promise(
        "host-copy-same-layout",
        (Derived, Misleading),
        "VkHostImageCopyDevicePerformanceQuery",
        "With identicalMemoryLayout, the image is as large as one with the transfer usages in \
         place of HOST_TRANSFER.",
        &[Test::image(layout_is_identical)],
    )
    .about(Comparison),
    promise(
        "host-copy-memory-types",
        (Must, Misleading),
        "VkPhysicalDeviceHostImageCopyProperties",
        "With identicalMemoryTypeRequirements, HOST_TRANSFER leaves memoryTypeBits alone.",
        &[Test::image(types_are_identical)],
    ),
    promise(
        "host-copy-layout-general",
        (Must, Misleading),
        "VkPhysicalDeviceHostImageCopyProperties",
        "Both lists of layouts have GENERAL.",
        &[Test::device(general_is_listed)],
    ),
];

fn sampled_formats_have_it(it: &OfFormat) -> Check {
    given(it.on(Feature::hostImageCopy) && !it.info.is_depth_stencil())?;
    let [linear, optimal, _] = some(it.wide)?.named();
    each([linear, optimal], |mask| {
        given(mask.1.has(FormatFeatures::SAMPLED_IMAGE))?;
        needs(it, mask, FormatFeatures::HOST_IMAGE_TRANSFER, Symptom::default())
    })
}

fn query_is_unchanged(it: &Asked) -> Check {
    given(
        it.on(Feature::hostImageCopy)
            && it.usage & (Usage::SAMPLED | Usage::HOST_TRANSFER) == Usage::SAMPLED,
    )?;
    given(!it.flags.any(Flags::SPARSE) && !it.case.is_external() && !it.case.is_drm())?;
    // A format that lacks the feature is reported for that, or, with depth or stencil, may lack it.
    given(it.features.has(FormatFeatures::HOST_IMAGE_TRANSFER))?;
    let sibling = it.case.with(|case| case.add_usage(Usage::HOST_TRANSFER));
    same_answer_as(
        it,
        &it.ask(&sibling)?,
        "with HOST_TRANSFER",
        suspect_if(it.info.is_depth_stencil(), "depth-stencil"),
    )
}

fn access_is_optimal(it: &Asked) -> Check {
    given(it.usage.has(Usage::HOST_TRANSFER) && it.query.answer.is_supported())?;
    let query = it.device.query_extras(it.question)?;
    let (performance, compressed) = (some(query.host_copy)?, u8::from(it.info.is_compressed()));
    given(performance.identical_layout || it.info.is_compressed())?;
    require!(
        it,
        performance.optimal_access,
        [query],
        "optimalDeviceAccess",
        "query_host.optimalDeviceAccess || !(query_host.identicalMemoryLayout || {compressed})"
    );
    Ok(())
}

fn without_host_transfer(it: &Made) -> Result<Valid, Stop> {
    given(it.usage.has(Usage::HOST_TRANSFER) && it.case.stencil_usage().is_none())?;
    it.sibling(|case| case.set_usage((it.usage - Usage::HOST_TRANSFER) | Usage::TRANSFER))
}

fn layout_is_identical(it: &Made) -> Check {
    given(it.usage.has(Usage::HOST_TRANSFER) && !it.case.is_drm())?;
    let query = it.device.query_extras(some(it.valid.askable().questions().next())?)?;
    given(some(query.host_copy)?.identical_layout)?;
    it.compare(&without_host_transfer(it)?, |host, other| {
        require!(
            it,
            host.size == other.size || is_erratic(it),
            [query, host, other],
            "the same size, since identicalMemoryLayout is claimed",
            "!query_host.identicalMemoryLayout || host.size == other.size"
        );
        Ok(())
    })
}

fn types_are_identical(it: &Made) -> Check {
    given(
        it.usage.has(Usage::HOST_TRANSFER)
            && some(it.profile.host_copy.as_ref())?.identical_memory_types,
    )?;
    it.compare(&without_host_transfer(it)?, |host, other| {
        require!(
            it,
            host.types == other.types,
            [host, other],
            "the same memoryTypeBits, since identicalMemoryTypeRequirements is claimed",
            "host.memoryTypeBits == other.memoryTypeBits"
        );
        Ok(())
    })
}

fn general_is_listed(it: &OfDevice) -> Check {
    let properties = some(it.profile.host_copy.as_ref())?;
    for (list, layouts) in [
        ("pCopySrcLayouts", &properties.source_layouts),
        ("pCopyDstLayouts", &properties.destination_layouts),
    ] {
        require!(
            it,
            layouts.contains(&Layout::GENERAL),
            [],
            "GENERAL in {list}, which is {layouts:?}",
            "ANY({list}, it == VK_IMAGE_LAYOUT_GENERAL)",
            kind(list)
        );
    }
    Ok(())
}
