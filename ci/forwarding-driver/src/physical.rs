//! Hooks that make the physical device describe itself as a discrete GPU.
//!
//! They change nothing without the setting `gpu`.

use ash::vk::{self, MemoryPropertyFlags as Memory, QueueFlags as Queue};

use crate::entry::next;
use crate::settings::SETTINGS;

/// The memory types. The *window* is the part of the video memory that the host can map.
pub const VIDEO_MEMORY: u32 = 0;
pub const SYSTEM_MEMORY: u32 = 1;
pub const WINDOW: u32 = 2;
pub const CACHED_MEMORY: u32 = 3;
pub const ALL_TYPES: u32 = 0b1111;

/// The queue families. The first is the driver's own.
pub const COMPUTE_FAMILY: u32 = 1;
pub const TRANSFER_FAMILY: u32 = 2;
/// This family has no capability, so the suite must not ask for a queue of it.
pub const USELESS_FAMILY: u32 = 3;
const FAMILIES: u32 = 4;

/// The `minImageTransferGranularity` of the transfer queue, in texel blocks.
pub const GRANULARITY: u32 = 8;

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;
const GIB: u64 = 1 << 30;
fn change_properties(properties: &mut vk::PhysicalDeviceProperties) {
    if SETTINGS.is_gpu {
        properties.device_type = vk::PhysicalDeviceType::DISCRETE_GPU;
        properties.limits.buffer_image_granularity = 64 * KIB;
    }
}

pub unsafe extern "system" fn properties(
    gpu: vk::PhysicalDevice,
    out: *mut vk::PhysicalDeviceProperties,
) {
    // SAFETY: the arguments are the application's.
    unsafe {
        (next::vkGetPhysicalDeviceProperties)(gpu, out);
        change_properties(&mut *out);
    }
}

pub unsafe extern "system" fn properties2(
    gpu: vk::PhysicalDevice,
    out: *mut vk::PhysicalDeviceProperties2,
) {
    // SAFETY: the arguments are the application's.
    unsafe {
        (next::vkGetPhysicalDeviceProperties2)(gpu, out);
        change_properties(&mut (*out).properties);
    }
}

fn change_memory(memory: &mut vk::PhysicalDeviceMemoryProperties) {
    if !SETTINGS.is_gpu {
        return;
    }
    let mappable = Memory::HOST_VISIBLE | Memory::HOST_COHERENT;
    let local = vk::MemoryHeapFlags::DEVICE_LOCAL;
    // The heaps are video memory, system memory and the window.
    let heaps = [(6 * GIB, local), (4 * GIB, vk::MemoryHeapFlags::empty()), (256 * MIB, local)];
    let types = [
        (VIDEO_MEMORY, Memory::DEVICE_LOCAL, 0),
        (SYSTEM_MEMORY, mappable, 1),
        (WINDOW, Memory::DEVICE_LOCAL | mappable, 2),
        (CACHED_MEMORY, mappable | Memory::HOST_CACHED, 1),
    ];
    memory.memory_heap_count = heaps.len() as u32;
    memory.memory_type_count = types.len() as u32;
    for (index, (size, flags)) in heaps.into_iter().enumerate() {
        memory.memory_heaps[index] = vk::MemoryHeap { size, flags };
    }
    for (index, property_flags, heap_index) in types {
        memory.memory_types[index as usize] = vk::MemoryType { property_flags, heap_index };
    }
}

pub unsafe extern "system" fn memory(
    gpu: vk::PhysicalDevice,
    out: *mut vk::PhysicalDeviceMemoryProperties,
) {
    // SAFETY: the arguments are the application's.
    unsafe {
        (next::vkGetPhysicalDeviceMemoryProperties)(gpu, out);
        change_memory(&mut *out);
    }
}

pub unsafe extern "system" fn memory2(
    gpu: vk::PhysicalDevice,
    out: *mut vk::PhysicalDeviceMemoryProperties2,
) {
    // SAFETY: the arguments are the application's.
    unsafe {
        (next::vkGetPhysicalDeviceMemoryProperties2)(gpu, out);
        change_memory(&mut (*out).memory_properties);
    }
}

/// Turns a copy of the one real queue family into the simulated family with this index.
fn change_family(index: u32, family: &mut vk::QueueFamilyProperties) {
    match index {
        COMPUTE_FAMILY => family.queue_flags = Queue::COMPUTE | Queue::TRANSFER,
        TRANSFER_FAMILY => {
            let [width, height, depth] = [GRANULARITY; 3];
            family.queue_flags = Queue::TRANSFER;
            family.min_image_transfer_granularity = vk::Extent3D { width, height, depth };
        }
        USELESS_FAMILY => family.queue_flags = Queue::empty(),
        _ => {}
    }
}

/// Lists the families with `next`, which is either form of the command.
///
/// # Safety
/// `count` and `out` are the application's.
unsafe fn list_families<T>(
    count: *mut u32,
    out: *mut T,
    next: impl Fn(*mut u32, *mut T),
    family_in: impl Fn(&mut T) -> &mut vk::QueueFamilyProperties,
) {
    if !SETTINGS.is_gpu {
        return next(count, out);
    }
    // SAFETY: by the caller's promise, and the count does not grow past the array.
    unsafe {
        if out.is_null() {
            *count = FAMILIES;
            return;
        }
        *count = FAMILIES.min(*count);
        for index in 0..*count {
            let element = out.add(index as usize);
            next(&mut 1, element);
            change_family(index, family_in(&mut *element));
        }
    }
}

pub unsafe extern "system" fn families(
    gpu: vk::PhysicalDevice,
    count: *mut u32,
    out: *mut vk::QueueFamilyProperties,
) {
    // SAFETY: the arguments are the application's.
    unsafe {
        let next = |count, out| (next::vkGetPhysicalDeviceQueueFamilyProperties)(gpu, count, out);
        list_families(count, out, next, |family| family);
    }
}

pub unsafe extern "system" fn families2(
    gpu: vk::PhysicalDevice,
    count: *mut u32,
    out: *mut vk::QueueFamilyProperties2,
) {
    // SAFETY: the arguments are the application's.
    unsafe {
        let next = |count, out| (next::vkGetPhysicalDeviceQueueFamilyProperties2)(gpu, count, out);
        list_families(count, out, next, |family| &mut family.queue_family_properties);
    }
}
