//! Implicit valid usage: known enums and bits, valid pointers, and a well-formed chain.

use super::prelude::*;
use crate::oracle::rule::by_construction;
use crate::registry::{Layout, QueueFlags, Sharing, enums};

const S_TYPE: &str = "The sType selects the struct, so the two always agree.";

pub static RULES: &[Rule] = &[
    by_construction("VUID-vkCreateImage-device-parameter", "The suite passes its own live device."),
    by_construction(
        "VUID-vkCreateImage-pAllocator-parameter",
        "The suite passes no allocator or its own.",
    ),
    by_construction("VUID-vkCreateImage-pCreateInfo-parameter", "The suite passes the case."),
    by_construction("VUID-vkCreateImage-pImage-parameter", "The suite passes room for the handle."),
    rule(
        "VUID-vkCreateImage-device-queuecount",
        Always,
        "The device has a queue from one of its `queue families`.",
        |it| !it.device.queue_families.is_empty(),
    ),
    rule(
        "VUID-vkCreateImage-device-09666",
        Always,
        "One of the `queue families` can do graphics, compute, transfer, sparse binding, video \
         or optical flow.",
        |it| it.device.queue_families.iter().any(|family| family.any(IMAGE_QUEUES)),
    ),
    // A plain mask is ignored when its 64-bit struct is chained.
    rule(
        "VUID-VkImageCreateInfo-flags-parameter",
        Always,
        "The device knows every bit of `flags`.",
        |it| it.has(SType::CREATE_FLAGS2) || it.knows_bits(Flags::NAMES, it.plain_flags),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageCreateInfo-usage-parameter",
        Always,
        "`usage` is not zero, and the device knows every bit of it.",
        |it| it.has(SType::USAGE_FLAGS2) || it.knows_some_bits(Usage::NAMES, it.plain_usage.0),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageCreateInfo-format-parameter",
        Always,
        "The device knows the `format`.",
        |it| it.device.knows(it.format),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageCreateInfo-imageType-parameter",
        Always,
        "`imageType` is 1D, 2D or 3D.",
        |it| ImageType::ALL.contains(&it.image_type),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageCreateInfo-tiling-parameter",
        Always,
        "The device knows the `tiling`.",
        |it| it.knows_value(Tiling::NAMES, it.tiling),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageCreateInfo-samples-parameter",
        Multisampled,
        "`samples` is a power of two up to 64.",
        |it| it.knows_value(&enums::SAMPLE_COUNT_FLAGS, it.samples),
    ),
    rule(
        "VUID-VkImageCreateInfo-sharingMode-parameter",
        Always,
        "`sharingMode` is EXCLUSIVE or CONCURRENT.",
        |it| matches!(it.sharing, Sharing::EXCLUSIVE | Sharing::CONCURRENT),
    )
    .binding(Binds::DrmQuery),
    rule(
        "VUID-VkImageCreateInfo-initialLayout-parameter",
        Always,
        "The device knows the `initialLayout`.",
        |it| it.knows_value(Layout::NAMES, it.initial_layout),
    ),
    given(
        "VUID-VkImageCreateInfo-pNext-pNext",
        Chained,
        "Each struct in `pNext` extends VkImageCreateInfo, and its extension is enabled.",
        chain_is_allowed,
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageCreateInfo-sType-unique",
        Chained,
        "No struct appears twice in `pNext`, but for Metal's export and import-texture structs.",
        |it| has_no_repeats(&it.chain),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageCreateFlags2CreateInfoKHR-flags-parameter",
        Link(SType::CREATE_FLAGS2),
        "The mask in `VkImageCreateFlags2CreateInfoKHR` is not zero, and the device knows every \
         bit of it.",
        |it| it.knows_some_bits(&enums::IMAGE_CREATE_FLAGS2_KHR, it.flags.0),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageUsageFlags2CreateInfoKHR-usage-parameter",
        Link(SType::USAGE_FLAGS2),
        "The mask in `VkImageUsageFlags2CreateInfoKHR` is not zero, and the device knows every \
         bit of it.",
        |it| it.knows_some_bits(&enums::IMAGE_USAGE_FLAGS2_KHR, it.usage.0),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkOpticalFlowImageFormatInfoNV-usage-parameter",
        Link(SType::OPTICAL_FLOW_IMAGE_FORMAT_NV),
        "The usage in `VkOpticalFlowImageFormatInfoNV` is not zero, and has only known bits.",
        |it| {
            it.knows_some_bits(
                &enums::OPTICAL_FLOW_USAGE_FLAGS_NV,
                it.get(Field::OPTICAL_FLOW_IMAGE_FORMAT_NV),
            )
        },
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkDataGraphOpticalFlowImageFormatInfoARM-usage-parameter",
        Link(SType::DATA_GRAPH_OPTICAL_FLOW_IMAGE_FORMAT_ARM),
        "The usage in `VkDataGraphOpticalFlowImageFormatInfoARM` is not zero, and has only \
         known bits.",
        |it| {
            it.knows_some_bits(
                &enums::DATA_GRAPH_OPTICAL_FLOW_IMAGE_USAGE_FLAGS_ARM,
                it.get(Field::DATA_GRAPH_OPTICAL_FLOW_IMAGE_FORMAT_ARM),
            )
        },
    )
    .binding(Binds::Query),
    by_construction("VUID-VkImageCreateInfo-sType-sType", S_TYPE),
    by_construction("VUID-VkImageCreateFlags2CreateInfoKHR-sType-sType", S_TYPE),
    by_construction("VUID-VkImageUsageFlags2CreateInfoKHR-sType-sType", S_TYPE),
    by_construction("VUID-VkDedicatedAllocationImageCreateInfoNV-sType-sType", S_TYPE),
    by_construction("VUID-VkExternalMemoryImageCreateInfoNV-sType-sType", S_TYPE),
    by_construction("VUID-VkExternalMemoryImageCreateInfo-sType-sType", S_TYPE),
    by_construction("VUID-VkImageSwapchainCreateInfoKHR-sType-sType", S_TYPE),
    by_construction("VUID-VkImageFormatListCreateInfo-sType-sType", S_TYPE),
    by_construction("VUID-VkExternalFormatANDROID-sType-sType", S_TYPE),
    by_construction("VUID-VkImageDrmFormatModifierListCreateInfoEXT-sType-sType", S_TYPE),
    by_construction("VUID-VkImageDrmFormatModifierExplicitCreateInfoEXT-sType-sType", S_TYPE),
    by_construction("VUID-VkImageStencilUsageCreateInfo-sType-sType", S_TYPE),
    by_construction("VUID-VkImageStencilUsage2CreateInfoKHR-sType-sType", S_TYPE),
    by_construction("VUID-VkVideoProfileListInfoKHR-sType-sType", S_TYPE),
    by_construction("VUID-VkOpaqueCaptureDescriptorDataCreateInfoEXT-sType-sType", S_TYPE),
    by_construction("VUID-VkBufferCollectionImageCreateInfoFUCHSIA-sType-sType", S_TYPE),
    by_construction("VUID-VkImageCompressionControlEXT-sType-sType", S_TYPE),
    by_construction("VUID-VkExportMetalObjectCreateInfoEXT-sType-sType", S_TYPE),
    by_construction("VUID-VkImportMetalTextureInfoEXT-sType-sType", S_TYPE),
    by_construction("VUID-VkImportMetalIOSurfaceInfoEXT-sType-sType", S_TYPE),
    by_construction("VUID-VkOpticalFlowImageFormatInfoNV-sType-sType", S_TYPE),
    by_construction("VUID-VkExternalFormatQNX-sType-sType", S_TYPE),
    by_construction("VUID-VkImageAlignmentControlCreateInfoMESA-sType-sType", S_TYPE),
    by_construction("VUID-VkExternalFormatOHOS-sType-sType", S_TYPE),
    by_construction("VUID-VkOpaqueCaptureDataCreateInfoEXT-sType-sType", S_TYPE),
    by_construction("VUID-VkDataGraphOpticalFlowImageFormatInfoARM-sType-sType", S_TYPE),
    by_construction("VUID-VkImageTilingControlCreateInfoEXT-sType-sType", S_TYPE),
];

const IMAGE_QUEUES: QueueFlags = QueueFlags::of(&[
    QueueFlags::GRAPHICS,
    QueueFlags::COMPUTE,
    QueueFlags::TRANSFER,
    QueueFlags::SPARSE_BINDING,
    QueueFlags::VIDEO_DECODE,
    QueueFlags::VIDEO_ENCODE,
    QueueFlags::OPTICAL_FLOW,
]);

/// A struct that the registry does not know leaves this undecided, since it may come from a later
/// specification.
fn chain_is_allowed(it: &Image) -> Option<bool> {
    let mut verdict = Some(true);
    for link in &it.chain {
        match link.s_type.schema() {
            Some(schema) if schema.extends_image && it.device.extensions.meet(schema.needs) => {}
            None if !link.s_type.is_registered() => verdict = None,
            _ => return Some(false),
        }
    }
    verdict
}

/// Whether each struct appears once, apart from those that may be repeated. A struct that the
/// registry does not know may be one of those.
pub fn has_no_repeats(chain: &[Struct]) -> bool {
    let may_repeat = |s_type: SType| match s_type.schema() {
        Some(schema) => schema.repeatable,
        None => !s_type.is_registered(),
    };
    for (index, link) in chain.iter().enumerate() {
        let is_repeated = chain[..index].iter().any(|earlier| earlier.s_type == link.s_type);
        if is_repeated && !may_repeat(link.s_type) {
            return false;
        }
    }
    true
}
