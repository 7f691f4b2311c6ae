//! Command pools, command buffers and their commands. A command is recorded as a closure, and has run
//! by the time vkQueueSubmit returns.

use std::ffi::c_void;

use ash::vk::{self, Handle, ImageAspectFlags as Aspects};

use super::chain::array;
use super::create::object;
use super::device::LoaderData;
use super::enter;
use super::memory::Buffer;
use crate::color;
use crate::config::planted;
use crate::contents::Engine;
use crate::fault::{self, Fault};
use crate::registry::Class;

type Command = Box<dyn FnMut() -> Result<(), vk::Result>>;

#[repr(C)]
#[derive(Default)]
pub struct CommandBuffer {
    loader: LoaderData,
    commands: Vec<Command>,
    /// The depth/stencil clears since vkBeginCommandBuffer, for [`Fault::CrashBatch`].
    depth_stencil_clears: u32,
}

/// A command pool. It owns its buffers, each of which is a leaked box.
#[derive(Default)]
pub struct Pool(Vec<*mut CommandBuffer>);

impl CommandBuffer {
    /// Records a command that cannot fail.
    fn record(&mut self, mut command: impl FnMut() + 'static) {
        self.commands.push(Box::new(move || {
            command();
            Ok(())
        }));
    }
}

pub extern "system" fn create_pool(
    _: vk::Device,
    _info: *const c_void,
    _callbacks: *const c_void,
    out: &mut *mut Pool,
) -> vk::Result {
    enter("vkCreateCommandPool");
    *out = Box::into_raw(Box::default());
    vk::Result::SUCCESS
}

pub unsafe extern "system" fn destroy_pool(
    _: vk::Device,
    pool: Option<Box<Pool>>,
    _callbacks: *const c_void,
) {
    enter("vkDestroyCommandPool");
    let Some(pool) = pool else { return };
    for &buffer in &pool.0 {
        // SAFETY: the pool is the only owner of its buffers.
        drop(unsafe { Box::from_raw(buffer) });
    }
}

pub unsafe extern "system" fn allocate(
    _: vk::Device,
    info: &vk::CommandBufferAllocateInfo,
    out: *mut *mut CommandBuffer,
) -> vk::Result {
    enter("vkAllocateCommandBuffers");
    for at in 0..info.command_buffer_count as usize {
        let buffer = Box::into_raw(Box::default());
        // SAFETY: the handle is the address of its pool, and the array is the application's.
        unsafe {
            (*(info.command_pool.as_raw() as *mut Pool)).0.push(buffer);
            out.add(at).write(buffer);
        }
    }
    vk::Result::SUCCESS
}

pub extern "system" fn begin(buffer: &mut CommandBuffer, _info: *const c_void) -> vk::Result {
    enter("vkBeginCommandBuffer");
    buffer.commands.clear();
    buffer.depth_stencil_clears = 0;
    vk::Result::SUCCESS
}

/// The entry point of each command that has nothing to do, because a submission returns only once it
/// is done. It fits any arguments, since in this calling convention the caller removes them.
pub extern "C" fn succeed() -> vk::Result {
    vk::Result::SUCCESS
}

pub extern "system" fn create_fence(
    _: vk::Device,
    _info: *const c_void,
    _callbacks: *const c_void,
    out: &mut vk::Fence,
) -> vk::Result {
    enter("vkCreateFence");
    *out = vk::Fence::from_raw(fault::garbage() | 1);
    vk::Result::SUCCESS
}

pub unsafe extern "system" fn submit(
    _: vk::Queue,
    count: u32,
    infos: *const vk::SubmitInfo,
    _: vk::Fence,
) -> vk::Result {
    enter("vkQueueSubmit");
    if planted(Fault::IdleQueue) {
        return vk::Result::SUCCESS;
    }
    // SAFETY: the arrays are the application's, and each handle is the address of its buffer.
    unsafe {
        for info in array(infos, count) {
            for buffer in array(info.p_command_buffers, info.command_buffer_count) {
                for run in &mut (*(buffer.as_raw() as *mut CommandBuffer)).commands {
                    if let Err(error) = run() {
                        return error;
                    }
                }
            }
        }
    }
    vk::Result::SUCCESS
}

pub extern "system" fn fill_buffer(
    commands: &mut CommandBuffer,
    buffer: &Buffer,
    offset: u64,
    size: u64,
    word: u32,
) {
    enter("vkCmdFillBuffer");
    let start = buffer.bytes.wrapping_add(offset as usize).cast::<u32>();
    commands.record(move || {
        // SAFETY: the words are inside the buffer, which outlives the command.
        unsafe { std::slice::from_raw_parts_mut(start, size as usize / 4) }.fill(word);
    });
}

#[allow(clippy::too_many_arguments, reason = "the command has them")]
pub unsafe extern "system" fn barrier(
    commands: &mut CommandBuffer,
    _source: u32,
    _destination: u32,
    _flags: u32,
    _memory_count: u32,
    _memory: *const c_void,
    _buffer_count: u32,
    _buffers: *const c_void,
    count: u32,
    images: *const vk::ImageMemoryBarrier,
) {
    enter("vkCmdPipelineBarrier");
    // SAFETY: the array is the application's.
    for barrier in unsafe { array(images, count) } {
        // SAFETY: the image is live.
        let bound_image = unsafe { object(barrier.image) }.bound_image();
        let layout = barrier.new_layout;
        commands.record(move || bound_image.transition(layout));
    }
}

pub unsafe extern "system" fn buffer_to_image(
    commands: &mut CommandBuffer,
    buffer: &Buffer,
    image: vk::Image,
    _: vk::ImageLayout,
    count: u32,
    regions: *const vk::BufferImageCopy,
) {
    enter("vkCmdCopyBufferToImage");
    // SAFETY: the image and the array are the application's, and the buffer holds the regions.
    unsafe {
        let bound_image = object(image).bound_image();
        let bytes = buffer.bytes;
        for &region in array(regions, count) {
            commands.record(move || bound_image.write(Engine::Queue, region, bytes));
        }
    }
}

pub unsafe extern "system" fn image_to_buffer(
    commands: &mut CommandBuffer,
    image: vk::Image,
    _: vk::ImageLayout,
    buffer: &Buffer,
    count: u32,
    regions: *const vk::BufferImageCopy,
) {
    enter("vkCmdCopyImageToBuffer");
    // SAFETY: the image and the array are the application's, and the buffer has room.
    unsafe {
        let bound_image = object(image).bound_image();
        let bytes = buffer.bytes;
        for &region in array(regions, count) {
            commands.record(move || bound_image.read(Engine::Queue, region, bytes));
        }
        if planted(Fault::BarriersOrderCommands) && bound_image.image.description.kind.is_1d() {
            // The reads move ahead of all that was recorded before them.
            commands.commands.rotate_right(count as usize);
        }
    }
}

pub unsafe extern "system" fn copy_image(
    commands: &mut CommandBuffer,
    source: vk::Image,
    _: vk::ImageLayout,
    destination: vk::Image,
    _: vk::ImageLayout,
    count: u32,
    regions: *const vk::ImageCopy,
) {
    enter("vkCmdCopyImage");
    // SAFETY: the images and the array are the application's.
    let (from, to, regions) = unsafe {
        (object(source).bound_image(), object(destination).bound_image(), array(regions, count))
    };
    if planted(Fault::CrashLost) && to.image.description.kind.format.is_depth_stencil() {
        commands.commands.push(Box::new(|| Err(vk::Result::ERROR_DEVICE_LOST)));
    }
    if planted(Fault::CommandsSucceed) && to.image.description.kind.format.is_depth_stencil() {
        commands.commands.push(Box::new(|| Err(vk::Result::ERROR_UNKNOWN)));
    }
    for &region in regions {
        commands.record(move || to.copy(Engine::Queue, &from, region));
    }
}

pub unsafe extern "system" fn clear_color(
    commands: &mut CommandBuffer,
    image: vk::Image,
    _: vk::ImageLayout,
    value: &vk::ClearColorValue,
    count: u32,
    ranges: *const vk::ImageSubresourceRange,
) {
    enter("vkCmdClearColorImage");
    // SAFETY: the image and the array are the application's.
    let (bound_image, ranges) = unsafe { (object(image).bound_image(), array(ranges, count)) };
    let kind = bound_image.image.description.kind;
    if planted(Fault::CrashQueue) && kind.is_3d() {
        // The crash is on another thread, like one on a driver's queue thread.
        commands.record(|| {
            let _ = std::thread::spawn(|| fault::crash()).join();
        });
    }
    if planted(Fault::CrashRecording) && kind.is_1d() {
        fault::crash();
    }
    for &range in ranges {
        let texel = color::encode(kind.format, *value);
        commands.record(move || bound_image.clear(range, &texel));
    }
}

pub unsafe extern "system" fn clear_depth_stencil(
    commands: &mut CommandBuffer,
    image: vk::Image,
    _: vk::ImageLayout,
    value: &vk::ClearDepthStencilValue,
    count: u32,
    ranges: *const vk::ImageSubresourceRange,
) {
    enter("vkCmdClearDepthStencilImage");
    // SAFETY: the image and the array are the application's.
    let (bound_image, ranges) = unsafe { (object(image).bound_image(), array(ranges, count)) };
    let Class::DepthStencil { depth_bits, .. } = bound_image.image.description.kind.format.class
    else {
        return;
    };
    if planted(Fault::HangQueue) && depth_bits == 16 {
        commands.record(|| fault::hang());
    }
    commands.depth_stencil_clears += 1;
    if planted(Fault::CrashBatch) && commands.depth_stencil_clears == 2 {
        commands.record(|| fault::crash());
    }
    let depth = match depth_bits {
        32 => value.depth.to_bits(),
        bits => (f64::from(value.depth) * f64::from((1u32 << bits) - 1)).round() as u32,
    };
    for range in ranges {
        for (aspect, value) in [(Aspects::DEPTH, depth), (Aspects::STENCIL, value.stencil)] {
            let range = range.aspect_mask(range.aspect_mask & aspect);
            let bytes = value.to_le_bytes();
            let length = if aspect == Aspects::DEPTH { usize::from(depth_bits / 8) } else { 1 };
            if !range.aspect_mask.is_empty() {
                commands.record(move || bound_image.clear(range, &bytes[..length]));
            }
        }
    }
}
