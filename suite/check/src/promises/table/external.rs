//! Promises about what the image format query says of an external memory handle type.

use super::prelude::*;
use crate::registry::{ExternalFeatures, HandleTypes};

pub static PROMISES: &[Promise] = &[
    promise(
        "external-self-compatible",
        "A handle type for {image} is supported and not compatible with itself",
        (Must, Misleading),
        "VkExternalMemoryProperties",
        "A supported handle type is among its own compatibleHandleTypes.",
        &[Test::query(is_self_compatible)],
    ),
    promise(
        "external-dedicated-only",
        "A handle type for {image} has DEDICATED_ONLY wrong",
        (Must, Misleading),
        "VkExternalMemoryFeatureFlagBits",
        "Handle types that stand for a whole image are DEDICATED_ONLY, and host allocations are \
         not.",
        &[Test::query(dedicated_only_by_type)],
    ),
    promise(
        "external-android-usage",
        "The hardware buffer usage for {image} lacks a bit",
        (Must, Misleading),
        "VkAndroidHardwareBufferUsageANDROID",
        "The hardware buffer usage has the bits that match the request.",
        &[],
    )
    .left_out("It needs Android, where the suite has not been run."),
];

fn is_self_compatible(cx: &QueryContext) -> Check {
    let query = &cx.query;
    let own = cx.question.handle_type();
    given(!own.is_empty() && query.answer.is_supported())?;
    let raw = own.0;
    require!(
        cx,
        query.answer.compatible_handles.has(own),
        [query],
        "{own} in compatibleHandleTypes",
        "query_external.compatibleHandleTypes & {raw:#x}"
    )
}

fn dedicated_only_by_type(cx: &QueryContext) -> Check {
    let query = &cx.query;
    let own = cx.question.handle_type();
    let always = HandleTypes::WITHOUT_SIZE
        | HandleTypes::ANDROID_HARDWARE_BUFFER
        | HandleTypes::SCREEN_BUFFER;
    let never = HandleTypes::OF_HOST;
    given(own.any(always | never) && query.answer.compatible_handles.has(own))?;
    let (word, not) = if own.any(always) { ("set", "") } else { ("clear", "!") };
    let dedicated = query.answer.external_features.has(ExternalFeatures::DEDICATED_ONLY);
    require!(
        cx,
        dedicated == own.any(always),
        [query],
        "DEDICATED_ONLY {word}",
        "{not}(query_external.externalMemoryFeatures & VK_EXTERNAL_MEMORY_FEATURE_DEDICATED_ONLY_BIT)"
    )
}
