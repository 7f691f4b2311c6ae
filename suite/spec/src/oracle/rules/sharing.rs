//! Queue family sharing and the initial layout.

use super::prelude::*;
use crate::registry::Layout;

pub static RULES: &[Rule] = &[
    rule(
        "VUID-VkImageCreateInfo-sharingMode-00941",
        Concurrent,
        "Under concurrent sharing, `pQueueFamilyIndices` has `queueFamilyIndexCount` elements.",
        |it| {
            it.queue_families != Value::Null
                && it.queue_families.reaches(it.queue_family_count.into())
        },
    )
    .binding(Binds::DrmQuery),
    rule(
        "VUID-VkImageCreateInfo-maintenance11-13354",
        Concurrent,
        "With `maintenance11`, concurrent sharing has a `queueFamilyIndexCount` of at least 1.",
        |it| !it.on(Feature::maintenance11) || it.queue_family_count > 0,
    )
    .binding(Binds::DrmQuery),
    rule(
        "VUID-VkImageCreateInfo-sharingMode-00942",
        Concurrent,
        "Without `maintenance11`, concurrent sharing has a `queueFamilyIndexCount` of at least \
         2.",
        |it| it.on(Feature::maintenance11) || it.queue_family_count > 1,
    )
    .binding(Binds::DrmQuery),
    rule(
        "VUID-VkImageCreateInfo-sharingMode-01420",
        Concurrent,
        "Under concurrent sharing, `pQueueFamilyIndices` names distinct members of the device's \
         `queue families`.",
        families_are_distinct,
    )
    .binding(Binds::DrmQuery),
    rule(
        "VUID-VkImageCreateInfo-initialLayout-00993",
        Always,
        "`initialLayout` is UNDEFINED, PREINITIALIZED or ZERO_INITIALIZED.",
        |it| {
            matches!(
                it.initial_layout,
                Layout::UNDEFINED | Layout::PREINITIALIZED | Layout::ZERO_INITIALIZED
            )
        },
    ),
    rule(
        "VUID-VkImageCreateInfo-initialLayout-10765",
        Always,
        "An `initialLayout` of ZERO_INITIALIZED needs `zeroInitializeDeviceMemory`.",
        |it| {
            it.initial_layout != Layout::ZERO_INITIALIZED
                || it.on(Feature::zeroInitializeDeviceMemory)
        },
    ),
    rule(
        "VUID-VkImageCreateInfo-initialLayout-12478",
        Always,
        "An `initialLayout` of PREINITIALIZED needs linear `tiling`.",
        |it| it.initial_layout != Layout::PREINITIALIZED || it.tiling == Tiling::LINEAR,
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-01443",
        Chained,
        "An image with an external handle type in `pNext` has an `initialLayout` of UNDEFINED.",
        |it| !it.is_external() || it.initial_layout == Layout::UNDEFINED,
    ),
];

/// Whether each queue family that the image lists exists, and is listed only once.
fn families_are_distinct(it: &Image) -> bool {
    let listed = it.queue_family_indices();
    let family_count = it.device.queue_families.len() as u64;
    for (index, family) in listed.iter().enumerate() {
        if family.int() >= family_count || listed[..index].contains(family) {
            return false;
        }
    }
    true
}
