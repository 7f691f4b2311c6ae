//! The entry points that ask about an image: its memory requirements, layouts and modifier.
//!
//! Those named `device_*` take a create info in place of an image. They lay it out with the same
//! code as vkCreateImage, so both forms agree until a fault is planted.

use std::sync::atomic::Ordering::Relaxed;

use ash::vk;

use super::chain::{Chain, fill_with};
use super::create::{Object, object};
use super::device::Device;
use super::{enter, request};
use crate::config::planted;
use crate::fault::Fault;
use crate::format::{Modifier, when};
use crate::image::{Image, LINEAR_ALIGNMENT};
use crate::sparse::{self, BLOCK_BYTES};
use crate::{memory, subresource};

fn object_requirements(
    device: &Device,
    object: &Object,
    plane: Option<vk::ImageAspectFlags>,
) -> vk::MemoryRequirements {
    let mut requirements = memory::requirements(&object.image, plane);
    if planted(Fault::CreateOomHarmless) && object.exhaustions != device.exhaustions.load(Relaxed) {
        requirements.size = 0;
    }
    requirements
}

unsafe fn write_dedicated(device: &Device, image: &Image, out: &mut vk::MemoryRequirements2) {
    // SAFETY: the chain is the application's output.
    if let Some(out) = unsafe { Chain::within(out.p_next, device.enabled) }.get_mut() {
        memory::write_dedicated(image, out);
    }
    if planted(Fault::OutputChainMemory) {
        out.p_next = std::ptr::null_mut();
    }
}

pub unsafe extern "system" fn requirements(
    device: &Device,
    image: vk::Image,
    out: &mut vk::MemoryRequirements,
) {
    enter("vkGetImageMemoryRequirements");
    // SAFETY: the image is live.
    let object = unsafe { object(image) };
    *out = object_requirements(device, object, None);
    if planted(Fault::MemV1V2Agree) && object.image.description.kind.format.is_compressed() {
        out.alignment *= 2;
    }
}

pub unsafe extern "system" fn requirements2(
    device: &Device,
    info: &vk::ImageMemoryRequirementsInfo2,
    out: &mut vk::MemoryRequirements2,
) {
    enter("vkGetImageMemoryRequirements2");
    // SAFETY: the image is live, and the chains are the application's.
    unsafe {
        let object = object(info.image);
        let chain = Chain::within(info.p_next, device.enabled);
        let plane_info = chain.get::<vk::ImagePlaneMemoryRequirementsInfo>();
        let plane = plane_info.map(|info| info.plane_aspect);
        out.memory_requirements = object_requirements(device, object, plane);
        write_dedicated(device, &object.image, out);
    }
}

pub unsafe extern "system" fn device_requirements(
    device: &Device,
    info: &vk::DeviceImageMemoryRequirements,
    out: &mut vk::MemoryRequirements2,
) {
    enter("vkGetDeviceImageMemoryRequirements");
    // SAFETY: the create info is the application's.
    let Ok(image) = (unsafe { request::image(device, &*info.p_create_info) }) else {
        out.memory_requirements = vk::MemoryRequirements::default();
        return;
    };
    out.memory_requirements = memory::requirements(&image, Some(info.plane_aspect));
    if planted(Fault::LeakRequirements) {
        crate::fault::leak();
    }
    if planted(Fault::MemDeviceQueryAgrees) && image.description.layers > 1 {
        out.memory_requirements.size += image.alignment;
    }
    // SAFETY: the chain is the application's output.
    unsafe { write_dedicated(device, &image, out) };
}

pub unsafe extern "system" fn sparse_requirements(
    _: vk::Device,
    image: vk::Image,
    count: &mut u32,
    out: *mut vk::SparseImageMemoryRequirements,
) {
    enter("vkGetImageSparseMemoryRequirements");
    // SAFETY: the image is live, and the array is the application's.
    let _ = unsafe {
        fill_with(count, out, sparse::requirements(&object(image).image), |out, mut entry| {
            if planted(Fault::OutputsTail) && entry.image_mip_tail_offset == 0 {
                entry.image_mip_tail_offset = out.image_mip_tail_offset;
            }
            *out = entry;
        })
    };
}

pub unsafe extern "system" fn sparse_requirements2(
    _: vk::Device,
    info: &vk::ImageSparseMemoryRequirementsInfo2,
    count: &mut u32,
    out: *mut vk::SparseImageMemoryRequirements2,
) {
    enter("vkGetImageSparseMemoryRequirements2");
    // SAFETY: the image is live, and the array is the application's.
    let _ = unsafe {
        let entries = sparse::requirements(&object(info.image).image);
        fill_with(count, out, entries, |out, entry| out.memory_requirements = entry)
    };
}

pub unsafe extern "system" fn device_sparse_requirements(
    device: &Device,
    info: &vk::DeviceImageMemoryRequirements,
    count: &mut u32,
    out: *mut vk::SparseImageMemoryRequirements2,
) {
    enter("vkGetDeviceImageSparseMemoryRequirements");
    let extra = when(planted(Fault::SparseDeviceQueryAgrees), BLOCK_BYTES);
    // SAFETY: the create info and the array are the application's.
    let _ = unsafe {
        let image = request::image(device, &*info.p_create_info);
        fill_with(count, out, image.iter().flat_map(sparse::requirements), |out, entry| {
            out.memory_requirements = entry.image_mip_tail_size(entry.image_mip_tail_size + extra);
        })
    };
}

fn write_object_layout(
    object: &Object,
    subresource: &vk::ImageSubresource,
    out: &mut vk::SubresourceLayout,
) {
    let mut layout = subresource::layout(&object.image, subresource);
    let shift_after_binding = when(object.bound.load(Relaxed), LINEAR_ALIGNMENT);
    let is_drm = object.image.description.kind.modifier.is_some();
    if planted(Fault::LayoutInvariant) || planted(Fault::LayoutInvariantModifier) && is_drm {
        layout.offset = layout.offset.wrapping_add(shift_after_binding);
    }
    if planted(Fault::LayoutInvariantPitch) {
        layout.array_pitch = layout.array_pitch.wrapping_add(shift_after_binding);
    }
    if planted(Fault::OutputsLayout) && layout.offset == 0 {
        layout.offset = out.offset;
    }
    *out = layout;
}

unsafe fn write_layout_chain(
    device: &Device,
    image: &Image,
    subresource: &vk::ImageSubresource,
    out: &mut vk::SubresourceLayout2KHR,
) {
    let description = &image.description;
    let plane = image.planes.index_of(subresource.aspect_mask);
    // SAFETY: the chain is the application's output.
    let mut chain = unsafe { Chain::within(out.p_next, device.enabled) };
    if let Some(out) = chain.get_mut::<vk::ImageCompressionPropertiesEXT>() {
        let (mode, rate) = description.compression.applied(&description.kind, plane);
        out.image_compression_flags = mode;
        if planted(Fault::OutputChainLayout) {
            out.s_type = Default::default();
        }
        if !(planted(Fault::OutputsCompression) && rate.is_empty()) {
            out.image_compression_fixed_rate_flags = rate;
        }
    }
    if let Some(out) = chain.get_mut::<vk::SubresourceHostMemcpySizeEXT>() {
        let level = description.level(&image.planes.as_slice()[plane], subresource.mip_level);
        let is_of_slice = planted(Fault::HostCopyMemcpySize) || planted(Fault::HostCopyMemcpyWild);
        out.size = if is_of_slice { level.depth_pitch } else { level.size };
        if planted(Fault::HostCopyMemcpyZero) && description.kind.format.is_depth_stencil() {
            out.size = 0;
        }
    }
}

pub unsafe extern "system" fn layout(
    _: vk::Device,
    image: vk::Image,
    subresource: &vk::ImageSubresource,
    out: &mut vk::SubresourceLayout,
) {
    enter("vkGetImageSubresourceLayout");
    // SAFETY: the image is live.
    write_object_layout(unsafe { object(image) }, subresource, out);
}

pub unsafe extern "system" fn layout2(
    device: &Device,
    image: vk::Image,
    subresource: &vk::ImageSubresource2KHR,
    out: &mut vk::SubresourceLayout2KHR,
) {
    enter("vkGetImageSubresourceLayout2");
    // SAFETY: the image is live, and the chain is the application's output.
    unsafe {
        let object = object(image);
        write_object_layout(object, &subresource.image_subresource, &mut out.subresource_layout);
        write_layout_chain(device, &object.image, &subresource.image_subresource, out);
    }
}

pub unsafe extern "system" fn device_layout(
    device: &Device,
    info: &vk::DeviceImageSubresourceInfoKHR,
    out: &mut vk::SubresourceLayout2KHR,
) {
    enter("vkGetDeviceImageSubresourceLayout");
    // SAFETY: the pointer is required to be valid.
    let subresource = unsafe { &(*info.p_subresource).image_subresource };
    // SAFETY: the pointer is required to be valid.
    let Ok(image) = (unsafe { request::image(device, &*info.p_create_info) }) else {
        out.subresource_layout = vk::SubresourceLayout::default();
        return;
    };
    let mut layout = subresource::layout(&image, subresource);
    if planted(Fault::LayoutVariantsAgree) && image.description.layers > 1 {
        layout.size = layout.size.wrapping_add(LINEAR_ALIGNMENT);
    }
    out.subresource_layout = layout;
    // SAFETY: the chain is the application's output.
    unsafe { write_layout_chain(device, &image, subresource, out) };
}

pub unsafe extern "system" fn modifier(
    _: vk::Device,
    image: vk::Image,
    out: &mut vk::ImageDrmFormatModifierPropertiesEXT,
) -> vk::Result {
    enter("vkGetImageDrmFormatModifierPropertiesEXT");
    // SAFETY: the image is live.
    let object = unsafe { object(image) };
    if planted(Fault::LateAllocation) {
        let scratch = object.allocator.allocate(0u64, vk::SystemAllocationScope::COMMAND);
        // SAFETY: it has just come from this allocator.
        unsafe { object.allocator.free(scratch) };
    }
    out.drm_format_modifier = match object.image.description.kind.modifier {
        Some(Modifier::Metadata) if planted(Fault::DrmCreatedModifier) => Modifier::Tiled as u64,
        Some(modifier) => modifier as u64,
        None => return vk::Result::ERROR_UNKNOWN,
    };
    vk::Result::SUCCESS
}
