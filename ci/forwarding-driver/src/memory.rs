//! Hooks that simulate several memory types on the one type of the driver underneath.
//!
//! Mapping memory of a type that is not host-visible aborts the process.

use std::collections::BTreeMap;
use std::ffi::c_void;
use std::sync::Mutex;

use ash::vk;

use crate::entry::next;
use crate::faults::Fault;
use crate::physical::{ALL_TYPES, VIDEO_MEMORY, WINDOW};
use crate::settings::{SETTINGS, is_planted};
use crate::{lock, require};

/// The memory type that the application asked for, for each allocation.
static TYPES: Mutex<BTreeMap<vk::DeviceMemory, u32>> = Mutex::new(BTreeMap::new());

pub fn type_of(memory: vk::DeviceMemory) -> u32 {
    lock(&TYPES)[&memory]
}

pub unsafe extern "system" fn buffer_requirements(
    device: vk::Device,
    buffer: vk::Buffer,
    out: *mut vk::MemoryRequirements,
) {
    // SAFETY: the arguments are the application's.
    unsafe {
        (next::vkGetBufferMemoryRequirements)(device, buffer, out);
        if SETTINGS.is_gpu {
            (*out).memory_type_bits = ALL_TYPES;
        }
    }
}

pub unsafe extern "system" fn allocate(
    device: vk::Device,
    info: *const vk::MemoryAllocateInfo,
    allocator: *const vk::AllocationCallbacks,
    out: *mut vk::DeviceMemory,
) -> vk::Result {
    // SAFETY: the struct is the application's.
    let info = unsafe { *info };
    if is_planted(Fault::NoMemory) || SETTINGS.is_window_full && info.memory_type_index == WINDOW {
        return vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;
    }
    // SAFETY: the arguments are the application's, and the handle is read only once it is written.
    unsafe {
        let result = (next::vkAllocateMemory)(device, &info.memory_type_index(0), allocator, out);
        if result == vk::Result::SUCCESS {
            lock(&TYPES).insert(*out, info.memory_type_index);
        }
        result
    }
}

pub unsafe extern "system" fn free(
    device: vk::Device,
    memory: vk::DeviceMemory,
    allocator: *const vk::AllocationCallbacks,
) {
    lock(&TYPES).remove(&memory);
    // SAFETY: the arguments are the application's.
    unsafe { (next::vkFreeMemory)(device, memory, allocator) }
}

pub unsafe extern "system" fn map(
    device: vk::Device,
    memory: vk::DeviceMemory,
    offset: u64,
    size: u64,
    flags: vk::MemoryMapFlags,
    out: *mut *mut c_void,
) -> vk::Result {
    require(!SETTINGS.is_gpu || type_of(memory) != VIDEO_MEMORY, "unmappable memory is mapped");
    if is_planted(Fault::NoMapping) {
        return vk::Result::ERROR_MEMORY_MAP_FAILED;
    }
    // SAFETY: the arguments are the application's.
    unsafe { (next::vkMapMemory)(device, memory, offset, size, flags, out) }
}
