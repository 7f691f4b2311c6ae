//! Creates image views and Y'CbCr conversions.
//!
//! The driver has no shaders to use them, so their handles point to nothing. Creating one succeeds
//! unless a fault is planted.

use std::ffi::c_void;

use ash::vk::{self, ImageAspectFlags as Aspects, ImageViewType as Type};

use super::create::object;
use super::device::Device;
use super::enter;
use crate::config::planted;
use crate::fault::{self, Fault};
use crate::registry::Format;

/// An arbitrary handle that is never null.
fn new_handle() -> u64 {
    fault::garbage() | 1
}
pub unsafe extern "system" fn create(
    device: &Device,
    info: &vk::ImageViewCreateInfo,
    _callbacks: *const c_void,
    out: &mut u64,
) -> vk::Result {
    enter("vkCreateImageView");
    // SAFETY: the image is live.
    let description = &unsafe { object(info.image) }.image.description;
    let kind = &description.kind;
    let range = info.subresource_range;
    let view_is_compressed = Format::find(info.format).is_some_and(Format::is_compressed);
    let is_other_format = info.format != kind.format.id && range.aspect_mask == Aspects::COLOR;
    let is_block_texel_view = kind.format.is_compressed() && !view_is_compressed;
    let has_format_list = description.view_count > Some(0);
    let view_faults = [
        (Fault::ViewSucceeds, info.view_type == Type::TYPE_1D_ARRAY && range.base_array_layer > 0),
        (Fault::ViewFeature, kind.is_3d() && device.private_data),
        (
            Fault::ViewMutable,
            is_other_format && !has_format_list && info.format == vk::Format::R32_SINT,
        ),
        (Fault::ViewFormatList, is_other_format && has_format_list && !is_block_texel_view),
        (
            Fault::ViewCube,
            info.view_type == Type::CUBE && !range.base_array_layer.is_multiple_of(6),
        ),
        (
            Fault::View2dOf3d,
            kind.is_3d() && info.view_type != Type::TYPE_3D && range.base_array_layer > 0,
        ),
        (Fault::ViewBlockTexel, is_block_texel_view),
        (Fault::ViewPlane, range.aspect_mask == Aspects::PLANE_1),
        (
            Fault::ViewRemaining,
            range.level_count == vk::REMAINING_MIP_LEVELS && range.base_mip_level > 0,
        ),
    ];
    if view_faults.into_iter().any(|(fault, applies)| planted(fault) && applies) {
        return vk::Result::ERROR_UNKNOWN;
    }
    *out = new_handle();
    vk::Result::SUCCESS
}

pub extern "system" fn create_conversion(
    _: vk::Device,
    _info: *const c_void,
    _callbacks: *const c_void,
    out: &mut u64,
) -> vk::Result {
    enter("vkCreateSamplerYcbcrConversion");
    *out = new_handle();
    vk::Result::SUCCESS
}
