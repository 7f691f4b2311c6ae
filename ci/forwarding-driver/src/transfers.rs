//! Hooks for the transfer commands that read an image, and for barriers.
//!
//! A fault changes only a copy of the regions, and leaves them inside their images.

use ash::vk;

use crate::entry::next;
use crate::faults::Fault;
use crate::settings::is_planted;
use crate::{array, cut_short, images};

/// vkCmdCopyImageToBuffer.
pub unsafe extern "system" fn download(
    commands: vk::CommandBuffer,
    handle: vk::Image,
    layout: vk::ImageLayout,
    buffer: vk::Buffer,
    count: u32,
    regions: *const vk::BufferImageCopy,
) {
    // SAFETY: the array is the application's.
    let mut regions = unsafe { array(regions, count) }.to_vec();
    let image = images::find(handle);
    if is_planted(Fault::ShortAfterAcquire) && image.has_moved && image.is_marked() {
        for region in &mut regions {
            cut_short(&mut region.image_extent.height);
        }
    }
    // SAFETY: each region has at most become smaller.
    unsafe {
        (next::vkCmdCopyImageToBuffer)(commands, handle, layout, buffer, count, regions.as_ptr())
    }
}

pub unsafe extern "system" fn copy(
    commands: vk::CommandBuffer,
    source: vk::Image,
    source_layout: vk::ImageLayout,
    target: vk::Image,
    target_layout: vk::ImageLayout,
    count: u32,
    regions: *const vk::ImageCopy,
) {
    // SAFETY: the array is the application's.
    let mut regions = unsafe { array(regions, count) }.to_vec();
    if is_planted(Fault::ShortSampleCopy)
        && images::find(source).samples != vk::SampleCountFlags::TYPE_1
    {
        for region in &mut regions {
            cut_short(&mut region.extent.height);
        }
    }
    // SAFETY: each region has at most become smaller.
    unsafe {
        (next::vkCmdCopyImage)(
            commands,
            source,
            source_layout,
            target,
            target_layout,
            count,
            regions.as_ptr(),
        )
    }
}

pub unsafe extern "system" fn blit(
    commands: vk::CommandBuffer,
    source: vk::Image,
    source_layout: vk::ImageLayout,
    target: vk::Image,
    target_layout: vk::ImageLayout,
    count: u32,
    regions: *const vk::ImageBlit,
    filter: vk::Filter,
) {
    // SAFETY: the array is the application's.
    let mut regions = unsafe { array(regions, count) }.to_vec();
    if is_planted(Fault::NoFlip) {
        for region in &mut regions {
            region.dst_offsets.sort_by_key(|corner| corner.x);
        }
    }
    // SAFETY: each region covers the same texels.
    unsafe {
        (next::vkCmdBlitImage)(
            commands,
            source,
            source_layout,
            target,
            target_layout,
            count,
            regions.as_ptr(),
            filter,
        )
    }
}

pub unsafe extern "system" fn resolve(
    commands: vk::CommandBuffer,
    source: vk::Image,
    source_layout: vk::ImageLayout,
    target: vk::Image,
    target_layout: vk::ImageLayout,
    count: u32,
    regions: *const vk::ImageResolve,
) {
    // SAFETY: the array is the application's.
    let mut regions = unsafe { array(regions, count) }.to_vec();
    if is_planted(Fault::ResolveOffset) {
        for region in &mut regions {
            region.src_offset = vk::Offset3D::default();
        }
    }
    // SAFETY: each region is still inside its images.
    unsafe {
        (next::vkCmdResolveImage)(
            commands,
            source,
            source_layout,
            target,
            target_layout,
            count,
            regions.as_ptr(),
        )
    }
}

pub unsafe extern "system" fn barrier(
    commands: vk::CommandBuffer,
    before: vk::PipelineStageFlags,
    after: vk::PipelineStageFlags,
    flags: vk::DependencyFlags,
    memory_count: u32,
    memory: *const vk::MemoryBarrier,
    buffer_count: u32,
    buffers: *const vk::BufferMemoryBarrier,
    image_count: u32,
    image_barriers: *const vk::ImageMemoryBarrier,
) {
    // SAFETY: the array is the application's.
    let mut image_barriers = unsafe { array(image_barriers, image_count) }.to_vec();
    for barrier in &mut image_barriers {
        if barrier.src_queue_family_index == barrier.dst_queue_family_index {
            continue;
        }
        images::note_move(barrier.image);
        // The driver underneath has only one queue family.
        barrier.src_queue_family_index = vk::QUEUE_FAMILY_IGNORED;
        barrier.dst_queue_family_index = vk::QUEUE_FAMILY_IGNORED;
    }
    // SAFETY: the rest is the application's.
    unsafe {
        (next::vkCmdPipelineBarrier)(
            commands,
            before,
            after,
            flags,
            memory_count,
            memory,
            buffer_count,
            buffers,
            image_count,
            image_barriers.as_ptr(),
        );
    }
}
