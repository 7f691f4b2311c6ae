//! Host image copy. The opaque form of a subresource, for MEMCPY, is its texels without a gap.

use std::sync::atomic::Ordering::Relaxed;

use ash::vk;

use super::chain::array;
use super::create::object;
use super::enter;
use super::memory::HAS_UNMAPPED;
use crate::config::planted;
use crate::contents::Engine;
use crate::fault::Fault;

/// The members that both directions share with a copy from a buffer.
macro_rules! region {
    ($it:expr) => {
        vk::BufferImageCopy {
            buffer_offset: 0,
            buffer_row_length: $it.memory_row_length,
            buffer_image_height: $it.memory_image_height,
            image_subresource: $it.image_subresource,
            image_offset: $it.image_offset,
            image_extent: $it.image_extent,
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
        array(infos, count)
            .iter()
            .for_each(|it| object(it.image).surface().transition(it.new_layout))
    };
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
        for it in array(info.p_regions, info.region_count) {
            let mut region = region!(it);
            if planted(Fault::HostCopyMemcpy) && !info.flags.is_empty() {
                region.image_subresource.base_array_layer = 0;
            }
            object(info.dst_image).surface().write(Engine::Host, region, it.p_host_pointer.cast());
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
        for it in array(info.p_regions, info.region_count) {
            if planted(Fault::HostCopyMemcpyWild)
                && !info.flags.is_empty()
                && it.image_extent.depth > 8
            {
                crate::fault::crash();
            }
            object(info.src_image).surface().read(
                Engine::Host,
                region!(it),
                it.p_host_pointer.cast(),
            );
        }
    }
    vk::Result::SUCCESS
}

pub unsafe extern "system" fn image_to_image(
    _: vk::Device,
    info: &vk::CopyImageToImageInfoEXT,
) -> vk::Result {
    enter("vkCopyImageToImage");
    // SAFETY: the images and the regions are the application's.
    let (from, to, regions) = unsafe {
        (
            object(info.src_image).surface(),
            object(info.dst_image).surface(),
            array(info.p_regions, info.region_count),
        )
    };
    for &vk::ImageCopy2 {
        src_subresource, src_offset, dst_subresource, dst_offset, extent, ..
    } in regions
    {
        to.copy(
            Engine::Host,
            &from,
            vk::ImageCopy { src_subresource, src_offset, dst_subresource, dst_offset, extent },
        );
    }
    vk::Result::SUCCESS
}
