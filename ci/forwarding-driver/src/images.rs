//! Hooks that create images, report their memory requirements and bind them.
//!
//! Each live image has a record here, which the other hooks consult. Binding an image to a memory
//! type that it does not allow aborts the process.

use std::collections::BTreeMap;
use std::sync::Mutex;

use ash::vk;

use crate::entry::next;
use crate::faults::Fault;
use crate::physical::{ALL_TYPES, VIDEO_MEMORY, WINDOW};
use crate::settings::{OptimalTypes, SETTINGS, is_planted};
use crate::{array, lock, memory, require};

/// See [`Fault::Leak`].
const LEAKED_BYTES: usize = 30_000;
/// See [`Fault::LongRows`]. With this pitch, the second row lies outside any allocation.
const HUGE_ROW_PITCH: u64 = 1 << 40;

#[derive(Clone, Copy)]
pub struct Image {
    pub format: vk::Format,
    pub usage: vk::ImageUsageFlags,
    pub samples: vk::SampleCountFlags,
    pub image_type: vk::ImageType,
    tiling: vk::ImageTiling,
    height: u32,
    /// This is `None` until the image is bound.
    pub memory_type: Option<u32>,
    /// Whether a barrier has transferred the image from one queue family to another.
    pub has_moved: bool,
}

static IMAGES: Mutex<BTreeMap<vk::Image, Image>> = Mutex::new(BTreeMap::new());

pub fn find(handle: vk::Image) -> Image {
    lock(&IMAGES)[&handle]
}

pub fn note_move(handle: vk::Image) {
    if let Some(image) = lock(&IMAGES).get_mut(&handle) {
        image.has_moved = true;
    }
}

impl Image {
    /// Whether the faults that need a certain format apply to it.
    pub fn is_marked(&self) -> bool {
        (vk::Format::R16G16_UNORM..=vk::Format::R16G16_SFLOAT).contains(&self.format)
    }

    fn has_long_rows(&self) -> bool {
        is_planted(Fault::LongRows)
            && self.is_marked()
            && self.tiling == vk::ImageTiling::LINEAR
            && self.height > 1
    }
}

/// Replaces the one memory type of the driver underneath by those that the simulated GPU allows.
fn change_types(tiling: vk::ImageTiling, requirements: &mut vk::MemoryRequirements) {
    if !SETTINGS.is_gpu || requirements.memory_type_bits == 0 {
        return;
    }
    if tiling != vk::ImageTiling::OPTIMAL {
        requirements.memory_type_bits = ALL_TYPES;
        return;
    }
    requirements.memory_type_bits = match SETTINGS.optimal {
        OptimalTypes::Any => ALL_TYPES,
        OptimalTypes::Unmappable => 1 << VIDEO_MEMORY,
        OptimalTypes::Local => 1 << VIDEO_MEMORY | 1 << WINDOW,
    };
}

/// Makes the sharing mode exclusive, since the driver underneath has only one queue family.
fn unshared(mut info: vk::ImageCreateInfo) -> vk::ImageCreateInfo {
    if info.sharing_mode == vk::SharingMode::CONCURRENT {
        info.sharing_mode = vk::SharingMode::EXCLUSIVE;
        info.queue_family_index_count = 0;
    }
    info
}

pub unsafe extern "system" fn create(
    device: vk::Device,
    info: *const vk::ImageCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    out: *mut vk::Image,
) -> vk::Result {
    // SAFETY: the struct is the application's.
    let info = unshared(unsafe { *info });
    let vk::ImageCreateInfo { format, image_type, tiling, extent, usage, samples, .. } = info;
    let image = Image {
        format,
        usage,
        samples,
        image_type,
        tiling,
        height: extent.height,
        memory_type: None,
        has_moved: false,
    };
    match SETTINGS.fault {
        Some(Fault::NoImages) => return vk::Result::ERROR_OUT_OF_DEVICE_MEMORY,
        Some(Fault::Leak) => {
            let mut leaked = Vec::<u8>::new();
            if leaked.try_reserve_exact(LEAKED_BYTES).is_err() {
                return vk::Result::ERROR_OUT_OF_HOST_MEMORY;
            }
            std::mem::forget(std::hint::black_box(leaked));
        }
        Some(Fault::Assertion) if image.is_marked() && image_type == vk::ImageType::TYPE_3D => {
            eprintln!("forwarding: image.c:1: create: Assertion `!is_volume' failed.");
            std::process::abort();
        }
        _ => {}
    }
    // SAFETY: the arguments are the application's, and the handle is read only once it is written.
    unsafe {
        let result = (next::vkCreateImage)(device, &info, allocator, out);
        if result == vk::Result::SUCCESS {
            lock(&IMAGES).insert(*out, image);
        }
        result
    }
}

pub unsafe extern "system" fn destroy(
    device: vk::Device,
    image: vk::Image,
    allocator: *const vk::AllocationCallbacks,
) {
    lock(&IMAGES).remove(&image);
    // SAFETY: the arguments are the application's.
    unsafe { (next::vkDestroyImage)(device, image, allocator) }
}

pub unsafe extern "system" fn layout(
    device: vk::Device,
    image: vk::Image,
    subresource: *const vk::ImageSubresource,
    out: *mut vk::SubresourceLayout,
) {
    // SAFETY: the arguments are the application's.
    unsafe {
        (next::vkGetImageSubresourceLayout)(device, image, subresource, out);
        if find(image).has_long_rows() {
            (*out).row_pitch = HUGE_ROW_PITCH;
        }
    }
}

pub unsafe extern "system" fn requirements(
    device: vk::Device,
    image: vk::Image,
    out: *mut vk::MemoryRequirements,
) {
    // SAFETY: the arguments are the application's.
    unsafe {
        (next::vkGetImageMemoryRequirements)(device, image, out);
        change_types(find(image).tiling, &mut *out);
    }
}

pub unsafe extern "system" fn requirements2(
    device: vk::Device,
    info: *const vk::ImageMemoryRequirementsInfo2,
    out: *mut vk::MemoryRequirements2,
) {
    // SAFETY: the arguments are the application's.
    unsafe {
        (next::vkGetImageMemoryRequirements2)(device, info, out);
        change_types(find((*info).image).tiling, &mut (*out).memory_requirements);
    }
}

pub unsafe extern "system" fn device_requirements(
    device: vk::Device,
    info: *const vk::DeviceImageMemoryRequirements,
    out: *mut vk::MemoryRequirements2,
) {
    // SAFETY: the arguments are the application's.
    unsafe {
        let image = unshared(*(*info).p_create_info);
        (next::vkGetDeviceImageMemoryRequirements)(device, &(*info).create_info(&image), out);
        change_types(image.tiling, &mut (*out).memory_requirements);
    }
}

fn note_bind(handle: vk::Image, memory: vk::DeviceMemory) {
    let mut image = find(handle);
    let memory_type = memory::type_of(memory);
    let mut allowed = vk::MemoryRequirements { memory_type_bits: 1, ..Default::default() };
    change_types(image.tiling, &mut allowed);
    let is_allowed = allowed.memory_type_bits & (1 << memory_type) != 0;
    require(is_allowed, "the image does not allow its memory type");
    require(!image.has_long_rows(), "an image is bound whose layout ends outside its memory");
    image.memory_type = Some(memory_type);
    lock(&IMAGES).insert(handle, image);
}

pub unsafe extern "system" fn bind(
    device: vk::Device,
    image: vk::Image,
    memory: vk::DeviceMemory,
    offset: u64,
) -> vk::Result {
    note_bind(image, memory);
    // SAFETY: the arguments are the application's.
    unsafe { (next::vkBindImageMemory)(device, image, memory, offset) }
}

pub unsafe extern "system" fn bind2(
    device: vk::Device,
    count: u32,
    infos: *const vk::BindImageMemoryInfo,
) -> vk::Result {
    // SAFETY: the arguments are the application's.
    unsafe {
        for info in array(infos, count) {
            note_bind(info.image, info.memory);
        }
        (next::vkBindImageMemory2)(device, count, infos)
    }
}
