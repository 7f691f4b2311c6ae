//! The hook for vkCreateDevice. The settings can make it slow, or make the GPU run out of queues.
//!
//! Whichever queues the application asks for, the driver underneath is asked for just one.

use std::fs::File;
use std::process::{Command, Stdio};
use std::sync::Mutex;

use ash::vk;

use crate::entry::next;
use crate::physical::USELESS_FAMILY;
use crate::settings::SETTINGS;
use crate::{array, gpu, lock, require};

/// The locks on the queues that this process has taken. They are never released here, since the
/// suite closes a device only by ending its process.
static QUEUES: Mutex<Vec<File>> = Mutex::new(Vec::new());

/// The helper process lives longer than any test waits for a crash to be reported.
const HELPER_SECONDS: &str = "600";

pub unsafe extern "system" fn create(
    physical: vk::PhysicalDevice,
    info: *const vk::DeviceCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    out: *mut vk::Device,
) -> vk::Result {
    // SAFETY: the struct is the application's.
    let info = unsafe { *info };
    // SAFETY: the array is the application's.
    let wanted = unsafe { array(info.p_queue_create_infos, info.queue_create_info_count) };
    let is_useless = |queue: &vk::DeviceQueueCreateInfo| queue.queue_family_index == USELESS_FAMILY;
    require(
        !wanted.iter().any(is_useless),
        "a queue that nothing can be submitted to was asked for",
    );

    if !SETTINGS.open_time.is_zero() {
        let _lock = gpu::lock("opening");
        std::thread::sleep(SETTINGS.open_time);
    }
    if let Some(most) = SETTINGS.most_queues {
        match gpu::take_queues(wanted.len(), most) {
            Some(taken) => lock(&QUEUES).extend(taken),
            None => return vk::Result::ERROR_TOO_MANY_OBJECTS,
        }
    }
    if SETTINGS.starts_helper {
        let helper = Command::new("sleep").arg(HELPER_SECONDS).stdin(Stdio::null()).spawn();
        require(helper.is_ok(), "the helper does not start");
    }
    gpu::note("open");

    let only_queue = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    // SAFETY: the rest is the application's, and every driver has a first queue family.
    unsafe {
        (next::vkCreateDevice)(physical, &info.queue_create_infos(&only_queue), allocator, out)
    }
}
