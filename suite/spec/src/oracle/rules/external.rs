//! External memory, and the external formats of Android and QNX.

use super::prelude::*;
use crate::registry::{Format, HandleTypes, bits, enums};

pub static RULES: &[Rule] = &[
    rule(
        "VUID-VkExternalMemoryImageCreateInfo-handleTypes-parameter",
        Link(SType::EXTERNAL_MEMORY),
        "The device knows every handle type in `VkExternalMemoryImageCreateInfo`.",
        |it| it.knows_bits(HandleTypes::NAMES, it.handle_types()),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkExternalMemoryImageCreateInfoNV-handleTypes-parameter",
        Link(SType::EXTERNAL_MEMORY_NV),
        "The device knows every handle type in `VkExternalMemoryImageCreateInfoNV`.",
        |it| {
            it.knows_bits(
                &enums::EXTERNAL_MEMORY_HANDLE_TYPE_FLAGS_NV,
                it.get(Field::EXTERNAL_MEMORY_NV),
            )
        },
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-00988",
        Link(SType::EXTERNAL_MEMORY_NV),
        "`pNext` does not have both external memory structs.",
        |it| !it.has(SType::EXTERNAL_MEMORY),
    ),
    given(
        "VUID-VkImageCreateInfo-pNext-00990",
        Link(SType::EXTERNAL_MEMORY),
        "The handle types in `VkExternalMemoryImageCreateInfo` are among the \
         `compatibleHandleTypes` of each of them.",
        handles_are_compatible,
    ),
    given(
        "VUID-VkImageCreateInfo-pNext-00991",
        Link(SType::EXTERNAL_MEMORY_NV),
        "The handle types in `VkExternalMemoryImageCreateInfoNV` are among the compatible types \
         of each of them.",
        nv_handles_are_compatible,
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-02393",
        Link(SType::EXTERNAL_MEMORY),
        "The `imageType` of an Android hardware buffer is 2D.",
        |it| !it.handle_types().has(HandleTypes::ANDROID_HARDWARE_BUFFER) || it.is(ImageType::D2),
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-02394",
        Link(SType::EXTERNAL_MEMORY),
        "The `mipLevels` of an Android hardware buffer is 1 or the `complete mip chain`.",
        |it| {
            !it.handle_types().has(HandleTypes::ANDROID_HARDWARE_BUFFER)
                || has_one_or_all_levels(it)
        },
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-pNext-08951",
        Link(SType::EXTERNAL_MEMORY),
        "The `imageType` of a QNX screen buffer is 2D.",
        |it| !it.handle_types().has(HandleTypes::SCREEN_BUFFER) || it.is(ImageType::D2),
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-08952",
        Link(SType::EXTERNAL_MEMORY),
        "The `mipLevels` of a QNX screen buffer is 1 or the `complete mip chain`.",
        |it| !it.handle_types().has(HandleTypes::SCREEN_BUFFER) || has_one_or_all_levels(it),
    )
    .on_size(),
    given(
        "VUID-VkExternalFormatANDROID-externalFormat-01894",
        Link(SType::EXTERNAL_FORMAT_ANDROID),
        "The format in `VkExternalFormatANDROID` is zero, or came from a hardware buffer.",
        |it| match it.get(Field::EXTERNAL_FORMAT_ANDROID) {
            0 => Some(true),
            format => it.platform.android_format(format).exists(),
        },
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-01974",
        Link(SType::EXTERNAL_FORMAT_ANDROID),
        "With an Android external format, `format` is UNDEFINED.",
        |it| !has_android_format(it) || it.format == Format::UNDEFINED,
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-02396",
        Link(SType::EXTERNAL_FORMAT_ANDROID),
        "With an Android external format, `flags` has no MUTABLE_FORMAT.",
        |it| !has_android_format(it) || !it.flags.has(Flags::MUTABLE_FORMAT),
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-02397",
        Link(SType::EXTERNAL_FORMAT_ANDROID),
        "With an Android external format, `usage` is only sampled, colour or input attachment.",
        |it| !has_android_format(it) || (Usage::SAMPLED | RESOLVE_TARGET).has(it.usage),
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-09457",
        Link(SType::EXTERNAL_FORMAT_ANDROID),
        "With an Android external format, attachment `usage` needs `externalFormatResolve`.",
        |it| {
            !has_android_format(it)
                || !it.usage.any(RESOLVE_TARGET)
                || it.on(Feature::externalFormatResolve)
        },
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-02398",
        Link(SType::EXTERNAL_FORMAT_ANDROID),
        "With an Android external format, `tiling` is optimal.",
        |it| !has_android_format(it) || it.tiling == Tiling::OPTIMAL,
    ),
    given(
        "VUID-VkExternalFormatQNX-externalFormat-08956",
        Link(SType::EXTERNAL_FORMAT_QNX),
        "The format in `VkExternalFormatQNX` is zero, or came from a screen buffer.",
        |it| match it.get(Field::EXTERNAL_FORMAT_QNX) {
            0 => Some(true),
            format => it.platform.qnx_format(format).exists(),
        },
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-08953",
        Link(SType::EXTERNAL_FORMAT_QNX),
        "With a QNX external format, `flags` has no MUTABLE_FORMAT.",
        |it| !has_qnx_format(it) || !it.flags.has(Flags::MUTABLE_FORMAT),
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-08954",
        Link(SType::EXTERNAL_FORMAT_QNX),
        "With a QNX external format, `usage` is only sampled.",
        |it| !has_qnx_format(it) || Usage::SAMPLED.has(it.usage),
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-08955",
        Link(SType::EXTERNAL_FORMAT_QNX),
        "With a QNX external format, `tiling` is optimal.",
        |it| !has_qnx_format(it) || it.tiling == Tiling::OPTIMAL,
    ),
];

const RESOLVE_TARGET: Usage = Usage::of(&[Usage::COLOR_ATTACHMENT, Usage::INPUT_ATTACHMENT]);

fn has_android_format(it: &Image) -> bool {
    it.get(Field::EXTERNAL_FORMAT_ANDROID) != 0
}

fn has_qnx_format(it: &Image) -> bool {
    it.get(Field::EXTERNAL_FORMAT_QNX) != 0
}

fn has_one_or_all_levels(it: &Image) -> bool {
    it.mip_levels == 1 || it.mip_levels == it.full_mip_chain()
}

/// A refused query returns no compatible types.
fn handles_are_compatible(it: &Image) -> Option<bool> {
    if it.handle_types().is_empty() {
        return Some(true);
    }
    match it.support {
        Support::Unknown => None,
        Support::Refused => Some(false),
        Support::Supported(creation) => Some(creation.compatible_handles.has(it.handle_types())),
    }
}

fn nv_handles_are_compatible(it: &Image) -> Option<bool> {
    let wanted = it.get(Field::EXTERNAL_MEMORY_NV);
    for handle_type in bits(wanted) {
        if !it.knows_value(&enums::EXTERNAL_MEMORY_HANDLE_TYPE_FLAGS_NV, handle_type) {
            return Some(false);
        }
        let compatible = it.facts.compatible_nv(it.askable?, handle_type)?;
        if compatible & wanted != wanted {
            return Some(false);
        }
    }
    Some(true)
}
