//! Hooks for command pools, command buffers, buffer fills and uploads to images.
//!
//! They remember which queue family the application recorded each command buffer for, since the
//! driver underneath has only one. A fault may change an upload, or doom its submission.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, Once};

use ash::vk;

use crate::entry::next;
use crate::faults::Fault;
use crate::images::{self, Image};
use crate::physical::{GRANULARITY, TRANSFER_FAMILY, VIDEO_MEMORY};
use crate::settings::{SETTINGS, is_planted};
use crate::{array, cut_short, gpu, lock, require};

/// How the submission of a command buffer will fail, because of what was recorded in it.
pub enum Consequence {
    Hang,
    Error,
}

/// The queue family that the application asked for, for each pool and each command buffer.
static POOLS: Mutex<BTreeMap<vk::CommandPool, u32>> = Mutex::new(BTreeMap::new());
static BUFFERS: Mutex<BTreeMap<vk::CommandBuffer, u32>> = Mutex::new(BTreeMap::new());
static CONSEQUENCES: Mutex<BTreeMap<vk::CommandBuffer, Consequence>> = Mutex::new(BTreeMap::new());

pub fn take_consequence(buffer: vk::CommandBuffer) -> Option<Consequence> {
    lock(&CONSEQUENCES).remove(&buffer)
}

pub unsafe extern "system" fn create_pool(
    device: vk::Device,
    info: *const vk::CommandPoolCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    out: *mut vk::CommandPool,
) -> vk::Result {
    // SAFETY: the arguments are the application's, and the handle is read only once it is written.
    unsafe {
        let result =
            (next::vkCreateCommandPool)(device, &(*info).queue_family_index(0), allocator, out);
        if result == vk::Result::SUCCESS {
            lock(&POOLS).insert(*out, (*info).queue_family_index);
        }
        result
    }
}

pub unsafe extern "system" fn allocate(
    device: vk::Device,
    info: *const vk::CommandBufferAllocateInfo,
    out: *mut vk::CommandBuffer,
) -> vk::Result {
    // SAFETY: the arguments are the application's, and this command always writes its handles.
    unsafe {
        let result = (next::vkAllocateCommandBuffers)(device, info, out);
        let family = lock(&POOLS)[&(*info).command_pool];
        for buffer in array(out, (*info).command_buffer_count) {
            lock(&BUFFERS).insert(*buffer, family);
        }
        result
    }
}

pub unsafe extern "system" fn fill_buffer(
    commands: vk::CommandBuffer,
    buffer: vk::Buffer,
    offset: u64,
    size: u64,
    word: u32,
) {
    if !is_planted(Fault::NoFill) {
        // SAFETY: the arguments are the application's.
        unsafe { (next::vkCmdFillBuffer)(commands, buffer, offset, size, word) }
    }
}

/// vkCmdCopyBufferToImage.
pub unsafe extern "system" fn upload(
    commands: vk::CommandBuffer,
    buffer: vk::Buffer,
    handle: vk::Image,
    layout: vk::ImageLayout,
    count: u32,
    regions: *const vk::BufferImageCopy,
) {
    static COMPILED: Once = Once::new();
    COMPILED.call_once(|| std::thread::sleep(SETTINGS.compile_time));

    let image = images::find(handle);
    let family = lock(&BUFFERS)[&commands];
    // SAFETY: the array is the application's.
    let mut regions = unsafe { array(regions, count) }.to_vec();
    note_upload(&image, family);
    if family == TRANSFER_FAMILY {
        require(regions.iter().all(suits_transfer_queue), "a copy ignores the queue's granularity");
    }
    if let Some(consequence) = consequence_of_upload(&image, &regions) {
        lock(&CONSEQUENCES).insert(commands, consequence);
    }
    let is_cut_short = is_planted(Fault::VideoMemory) && image.memory_type == Some(VIDEO_MEMORY)
        || is_planted(Fault::TransferQueue) && family == TRANSFER_FAMILY;
    if is_cut_short && image.is_marked() {
        for region in &mut regions {
            cut_short(&mut region.image_extent.height);
        }
    }
    // SAFETY: the arguments are the application's, and each region has at most become smaller.
    unsafe {
        (next::vkCmdCopyBufferToImage)(commands, buffer, handle, layout, count, regions.as_ptr())
    }
}

/// Tells the tests which memory types and queue families were used. A process notes each pair once.
fn note_upload(image: &Image, family: u32) {
    static NOTED: Mutex<BTreeSet<(u32, u32)>> = Mutex::new(BTreeSet::new());
    if let Some(memory_type) = image.memory_type
        && lock(&NOTED).insert((memory_type, family))
    {
        gpu::note(&format!("upload type={memory_type} family={family}"));
    }
}

/// Checks a region's offsets against the limits of the transfer queue. That is the part of the rule
/// which needs no knowledge of the format. The validation layer checks the whole of it.
fn suits_transfer_queue(region: &vk::BufferImageCopy) -> bool {
    let vk::Offset3D { x, y, z } = region.image_offset;
    region.buffer_offset.is_multiple_of(4)
        && [x, y, z].iter().all(|offset| offset.unsigned_abs().is_multiple_of(GRANULARITY))
}

fn consequence_of_upload(image: &Image, regions: &[vk::BufferImageCopy]) -> Option<Consequence> {
    let has_level_1 = regions.iter().any(|region| region.image_subresource.mip_level == 1);
    let hangs = is_planted(Fault::Hang) && image.is_marked() && has_level_1
        || is_planted(Fault::HangOnVolumes) && image.image_type == vk::ImageType::TYPE_3D
        || SETTINGS.is_bystander && gpu::end_of_last_hang().is_none();
    if hangs {
        Some(Consequence::Hang)
    } else if is_planted(Fault::FailedUpload) && image.is_marked() {
        Some(Consequence::Error)
    } else {
        None
    }
}
