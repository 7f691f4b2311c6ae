//! The queues. Those of all families lead to the one queue of the driver underneath. This module also
//! simulates the latency of a submission, and the loss of the device.

use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use ash::vk::{self, Handle};

use crate::commands::{Consequence, take_consequence};
use crate::entry::next;
use crate::faults::Fault;
use crate::settings::{SETTINGS, is_planted};
use crate::{array, gpu, lock};

/// What the loader expects at the start of a dispatchable object, and then overwrites.
const LOADER_MAGIC: usize = 0x01cd_c0de;

/// Under [`Fault::LostInTime`], the device is lost at the submission of this number.
const SUBMISSIONS_UNTIL_LOSS: u64 = 3000;

/// A wrapper around the queue of the driver underneath, since each family's queue needs a handle of
/// its own.
#[repr(C)]
struct Queue {
    loader_data: usize,
    next: vk::Queue,
}

/// The state of the submitted work. One is enough, since the suite submits to one device in each
/// process and waits for each submission.
struct Work {
    submissions: u64,
    /// When the last submission was made, and when it ends.
    start: SystemTime,
    end: SystemTime,
    is_lost: bool,
}

static WORK: Mutex<Work> = Mutex::new(Work {
    submissions: 0,
    start: SystemTime::UNIX_EPOCH,
    end: SystemTime::UNIX_EPOCH,
    is_lost: false,
});

/// The queues that have been handed out, by device and family.
static HANDLES: Mutex<Vec<((vk::Device, u32), vk::Queue)>> = Mutex::new(Vec::new());

pub unsafe extern "system" fn get(device: vk::Device, family: u32, _: u32, out: *mut vk::Queue) {
    let mut handles = lock(&HANDLES);
    let known = handles.iter().find(|(key, _)| *key == (device, family));
    let handle = if let Some(&(_, handle)) = known {
        handle
    } else {
        let mut queue = Box::new(Queue { loader_data: LOADER_MAGIC, next: vk::Queue::null() });
        // SAFETY: the device was opened with this queue.
        unsafe { (next::vkGetDeviceQueue)(device, 0, 0, &mut queue.next) };
        let handle = vk::Queue::from_raw(Box::into_raw(queue) as u64);
        handles.push(((device, family), handle));
        handle
    };
    // SAFETY: the pointer is the application's.
    unsafe { out.write(handle) };
}

/// The queue of the driver underneath.
///
/// # Safety
/// The handle is from [`get`].
unsafe fn unwrapped(queue: vk::Queue) -> vk::Queue {
    // SAFETY: by the caller's promise, and a queue is never freed.
    unsafe { (*(queue.as_raw() as *const Queue)).next }
}

pub unsafe extern "system" fn submit(
    queue: vk::Queue,
    count: u32,
    infos: *const vk::SubmitInfo,
    fence: vk::Fence,
) -> vk::Result {
    if is_planted(Fault::NoSubmission) {
        return vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;
    }
    let now = SystemTime::now();
    // SAFETY: the arrays are the application's.
    let buffers = unsafe {
        array(infos, count)
            .iter()
            .flat_map(|info| array(info.p_command_buffers, info.command_buffer_count))
    };
    for buffer in buffers {
        match take_consequence(*buffer) {
            Some(Consequence::Error) => return vk::Result::ERROR_UNKNOWN,
            Some(Consequence::Hang) => gpu::hang(),
            None => {}
        }
    }

    let mut work = lock(&WORK);
    work.submissions += 1;
    if is_planted(Fault::LostInTime) && work.submissions >= SUBMISSIONS_UNTIL_LOSS {
        work.is_lost = true;
    }
    if work.is_lost {
        return vk::Result::ERROR_DEVICE_LOST;
    }
    let wake_up_time = if work.submissions == 1 { SETTINGS.first_latency } else { Duration::ZERO };
    work.start = now;
    work.end = now + wake_up_time + SETTINGS.latency;
    // SAFETY: the arguments are the application's.
    unsafe { (next::vkQueueSubmit)(unwrapped(queue), count, infos, fence) }
}

pub unsafe extern "system" fn wait_for_fences(
    device: vk::Device,
    count: u32,
    fences: *const vk::Fence,
    waits_for_all: vk::Bool32,
    nanoseconds: u64,
) -> vk::Result {
    let mut work = lock(&WORK);
    let timeout = Duration::from_nanos(nanoseconds);
    // A reset loses every device that has work on the GPU, guilty or not.
    if let Some(reset) = gpu::end_of_last_hang().filter(|reset| *reset >= work.start) {
        work.end = reset;
        work.is_lost = true;
    }
    let left = work.end.duration_since(SystemTime::now()).unwrap_or_default();
    if is_planted(Fault::NoFence) || left > timeout {
        std::thread::sleep(timeout);
        return vk::Result::TIMEOUT;
    }
    std::thread::sleep(left);
    // SAFETY: the arguments are the application's.
    let result =
        unsafe { (next::vkWaitForFences)(device, count, fences, waits_for_all, nanoseconds) };
    if work.is_lost { vk::Result::ERROR_DEVICE_LOST } else { result }
}

/// Applies the planted faults of sparse binding to the blocks of one image.
fn change_blocks(blocks: &mut Vec<vk::SparseImageMemoryBind>) {
    let first = blocks[0];
    let origin = vk::Offset3D::default();
    if is_planted(Fault::SharedBlock)
        && let Some(last) = blocks.last_mut()
    {
        last.memory_offset = first.memory_offset;
    }
    let start = first.subresource.mip_level(0).array_layer(0);
    let is_at_start =
        first.offset == origin && first.subresource.mip_level + first.subresource.array_layer == 0;
    if is_planted(Fault::BoundHole) && !is_at_start {
        blocks.push(first.offset(origin).subresource(start));
    }
}

pub unsafe extern "system" fn bind_sparse(
    queue: vk::Queue,
    count: u32,
    infos: *const vk::BindSparseInfo,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: the arguments are the application's, and each block stays inside its image and its memory.
    unsafe {
        if let [info] = array(infos, count)
            && let [image] = array(info.p_image_binds, info.image_bind_count)
        {
            let mut blocks = array(image.p_binds, image.bind_count).to_vec();
            change_blocks(&mut blocks);
            let images = [image.binds(&blocks)];
            return (next::vkQueueBindSparse)(
                unwrapped(queue),
                1,
                &info.image_binds(&images),
                fence,
            );
        }
        (next::vkQueueBindSparse)(unwrapped(queue), count, infos, fence)
    }
}

pub unsafe extern "system" fn wait_idle(queue: vk::Queue) -> vk::Result {
    // SAFETY: the argument is the application's.
    unsafe { (next::vkQueueWaitIdle)(unwrapped(queue)) }
}
