//! Image views and Y'CbCr conversions, which are only numbers here.

use std::ffi::c_void;

use ash::vk::{self, ImageAspectFlags as Aspects, ImageViewType as Type};

use super::create::object;
use super::device::Device;
use super::enter;
use crate::config::planted;
use crate::fault::{self, Fault};
use crate::registry::Format;

pub unsafe extern "system" fn create(
    device: &Device,
    info: &vk::ImageViewCreateInfo,
    _callbacks: *const c_void,
    out: &mut u64,
) -> vk::Result {
    enter("vkCreateImageView");
    // SAFETY: the image is live.
    let description = &unsafe { object(info.image) }.image.description;
    let (kind, range) = (&description.kind, info.subresource_range);
    let is_compressed = Format::find(info.format).is_some_and(Format::is_compressed);
    let is_other = info.format != kind.format.id && range.aspect_mask == Aspects::COLOR;
    let is_of_blocks = kind.format.is_compressed() && !is_compressed;
    let is_listed = description.view_count > Some(0);
    let fails = [
        (Fault::ViewSucceeds, info.view_type == Type::TYPE_1D_ARRAY && range.base_array_layer > 0),
        (Fault::ViewFeature, kind.is_3d() && device.private_data),
        (Fault::ViewMutable, is_other && !is_listed && info.format == vk::Format::R32_SINT),
        (Fault::ViewFormatList, is_other && is_listed && !is_of_blocks),
        (Fault::ViewCube, info.view_type == Type::CUBE && range.base_array_layer % 6 != 0),
        (
            Fault::View2dOf3d,
            kind.is_3d() && info.view_type != Type::TYPE_3D && range.base_array_layer > 0,
        ),
        (Fault::ViewBlockTexel, is_of_blocks),
        (Fault::ViewPlane, range.aspect_mask == Aspects::PLANE_1),
        (
            Fault::ViewRemaining,
            range.level_count == vk::REMAINING_MIP_LEVELS && range.base_mip_level > 0,
        ),
    ];
    if fails.into_iter().any(|(fault, applies)| planted(fault) && applies) {
        return vk::Result::ERROR_UNKNOWN;
    }
    *out = fault::garbage() | 1;
    vk::Result::SUCCESS
}

pub extern "system" fn create_conversion(
    _: vk::Device,
    _info: *const c_void,
    _callbacks: *const c_void,
    out: &mut u64,
) -> vk::Result {
    enter("vkCreateSamplerYcbcrConversion");
    *out = fault::garbage() | 1;
    vk::Result::SUCCESS
}
