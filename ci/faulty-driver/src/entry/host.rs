//! The commands of host image copy.
//!
//! With the MEMCPY flag, the driver chooses the form of the data. Here that is the subresource's
//! texels without a gap, so such a copy needs no code of its own.

use std::sync::atomic::Ordering::Relaxed;

use ash::vk;

use super::chain::array;
use super::create::object;
use super::enter;
use super::memory::HAS_UNMAPPED;
use crate::config::planted;
use crate::contents::Engine;
use crate::fault::Fault;

/// Turns a VkMemoryToImageCopy or a VkImageToMemoryCopy into the equivalent VkBufferImageCopy.
macro_rules! region {
    ($copy:expr) => {
        vk::BufferImageCopy {
            buffer_offset: 0,
            buffer_row_length: $copy.memory_row_length,
            buffer_image_height: $copy.memory_image_height,
            image_subresource: $copy.image_subresource,
            image_offset: $copy.image_offset,
            image_extent: $copy.image_extent,
        }
    };
}

pub unsafe extern "system" fn transition(
    _: vk::Device,
    count: u32,
    infos: *const vk::HostImageLayoutTransitionInfoEXT,
) -> vk::Result {
    enter("vkTransitionImageLayout");
    // SAFETY: the array and its images are the application's.
    unsafe {
        for info in array(infos, count) {
            object(info.image).bound_image().transition(info.new_layout);
        }
    }
    vk::Result::SUCCESS
}

pub unsafe extern "system" fn memory_to_image(
    _: vk::Device,
    info: &vk::CopyMemoryToImageInfoEXT,
) -> vk::Result {
    enter("vkCopyMemoryToImage");
    if planted(Fault::HostCopyUnmapped) && HAS_UNMAPPED.load(Relaxed) {
        return vk::Result::SUCCESS;
    }
    // SAFETY: the image and the regions are the application's, and each pointer holds its region.
    unsafe {
        for copy in array(info.p_regions, info.region_count) {
            let mut region = region!(copy);
            if planted(Fault::HostCopyMemcpy) && !info.flags.is_empty() {
                region.image_subresource.base_array_layer = 0;
            }
            object(info.dst_image).bound_image().write(
                Engine::Host,
                region,
                copy.p_host_pointer.cast(),
            );
        }
    }
    vk::Result::SUCCESS
}

pub unsafe extern "system" fn image_to_memory(
    _: vk::Device,
    info: &vk::CopyImageToMemoryInfoEXT,
) -> vk::Result {
    enter("vkCopyImageToMemory");
    // SAFETY: the image and the regions are the application's, and each pointer has room.
    unsafe {
        for copy in array(info.p_regions, info.region_count) {
            if planted(Fault::HostCopyMemcpyWild)
                && !info.flags.is_empty()
                && copy.image_extent.depth > 8
            {
                crate::fault::crash();
            }
            let source = object(info.src_image).bound_image();
            source.read(Engine::Host, region!(copy), copy.p_host_pointer.cast());
        }
    }
    vk::Result::SUCCESS
}

pub unsafe extern "system" fn image_to_image(
    _: vk::Device,
    info: &vk::CopyImageToImageInfoEXT,
) -> vk::Result {
    enter("vkCopyImageToImage");
    // SAFETY: the images are live.
    let [source, target] =
        [info.src_image, info.dst_image].map(|image| unsafe { object(image) }.bound_image());
    // SAFETY: the regions are the application's.
    for region in unsafe { array(info.p_regions, info.region_count) } {
        let copy = vk::ImageCopy {
            src_subresource: region.src_subresource,
            src_offset: region.src_offset,
            dst_subresource: region.dst_subresource,
            dst_offset: region.dst_offset,
            extent: region.extent,
        };
        target.copy(Engine::Host, &source, copy);
    }
    vk::Result::SUCCESS
}
