//! Allocates device memory, and binds buffers and images to it.
//!
//! Memory of every type is zeroed memory from the heap. An exported descriptor works only inside
//! the process that made it.

use std::alloc::{self, Layout};
use std::ffi::c_void;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use ash::vk::{self, Handle};

use super::chain::{Chain, array};
use super::create::object;
use super::device::Device;
use super::enter;
use crate::config::planted;
use crate::contents::MemoryBinding;
use crate::fault::Fault;
use crate::memory::HEAP_SIZE;

/// The device reports this as its `minMemoryMapAlignment`.
const MEMORY_ALIGNMENT: usize = 64;

/// A buffer may use the first four memory types, which are neither lazy nor protected.
const BUFFER_MEMORY_TYPES: u32 = 0b1111;

/// Whether any memory has been unmapped since the last bind. `HostCopyUnmapped` depends on it.
pub static HAS_UNMAPPED: AtomicBool = AtomicBool::new(false);

pub struct Memory {
    bytes: *mut u8,
    layout: Layout,
    memory_type: u32,
    /// Imported memory borrows the bytes of the exported allocation, which has to outlive it.
    is_imported: bool,
}

pub struct Buffer {
    size: u64,
    pub bytes: *mut u8,
}

impl Memory {
    fn binding(&self, offset: u64) -> MemoryBinding {
        MemoryBinding { memory: self.bytes, size: self.layout.size() as u64, offset }
    }
}

/// The exported descriptor is a pipe, from which an import reads the address of the bytes.
#[cfg(unix)]
pub extern "system" fn export(
    _: vk::Device,
    info: &vk::MemoryGetFdInfoKHR,
    out: &mut i32,
) -> vk::Result {
    use std::io::Write;
    enter("vkGetMemoryFdKHR");
    if planted(Fault::IdleExport) {
        *out = 0;
        return vk::Result::SUCCESS;
    }
    // SAFETY: the handle is live, and is the address of its object.
    let address = unsafe { &*(info.memory.as_raw() as *const Memory) }.bytes.expose_provenance();
    let Ok((reader, mut writer)) = std::io::pipe() else {
        return vk::Result::ERROR_TOO_MANY_OBJECTS;
    };
    if writer.write_all(&address.to_ne_bytes()).is_err() {
        return vk::Result::ERROR_TOO_MANY_OBJECTS;
    }
    *out = std::os::fd::IntoRawFd::into_raw_fd(reader);
    vk::Result::SUCCESS
}

#[cfg(not(unix))]
pub extern "system" fn export() -> vk::Result {
    vk::Result::ERROR_TOO_MANY_OBJECTS
}

/// The bytes of the memory that an allocation imports, if it does.
#[cfg(unix)]
unsafe fn imported(info: &vk::MemoryAllocateInfo) -> Option<*mut u8> {
    let mut address = [0; size_of::<usize>()];
    // SAFETY: the chain is the application's, and an import takes the descriptor over.
    unsafe {
        let fd = Chain::new(info.p_next).get::<vk::ImportMemoryFdInfoKHR>()?.fd;
        let mut file: std::fs::File = std::os::fd::FromRawFd::from_raw_fd(fd);
        std::io::Read::read_exact(&mut file, &mut address).ok()?;
    }
    let bytes = std::ptr::with_exposed_provenance_mut::<u8>(usize::from_ne_bytes(address));
    if bytes.is_null() || planted(Fault::AliasImported) {
        return None;
    }
    Some(bytes)
}

#[cfg(not(unix))]
unsafe fn imported(_: &vk::MemoryAllocateInfo) -> Option<*mut u8> {
    None
}

pub unsafe extern "system" fn allocate(
    _: vk::Device,
    info: &vk::MemoryAllocateInfo,
    _callbacks: *const c_void,
    out: &mut *mut Memory,
) -> vk::Result {
    enter("vkAllocateMemory");
    if !(1..=HEAP_SIZE).contains(&info.allocation_size) {
        return vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;
    }
    let Ok(layout) = Layout::from_size_align(info.allocation_size as usize, MEMORY_ALIGNMENT)
    else {
        return vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;
    };
    // SAFETY: the info is the application's.
    let shared = unsafe { imported(info) };
    // SAFETY: the size is not zero.
    let bytes = shared.unwrap_or_else(|| unsafe { alloc::alloc_zeroed(layout) });
    if bytes.is_null() {
        return vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;
    }
    *out = Box::into_raw(Box::new(Memory {
        bytes,
        layout,
        memory_type: info.memory_type_index,
        is_imported: shared.is_some(),
    }));
    vk::Result::SUCCESS
}

pub extern "system" fn free(_: vk::Device, memory: Option<Box<Memory>>, _callbacks: *const c_void) {
    enter("vkFreeMemory");
    if let Some(memory) = memory
        && !memory.is_imported
    {
        // SAFETY: the bytes were allocated with this layout.
        unsafe { alloc::dealloc(memory.bytes, memory.layout) };
    }
}

pub extern "system" fn map(
    _: vk::Device,
    memory: &Memory,
    offset: u64,
    _size: u64,
    _flags: u32,
    out: &mut *mut u8,
) -> vk::Result {
    enter("vkMapMemory");
    *out = memory.bytes.wrapping_add(offset as usize);
    vk::Result::SUCCESS
}

pub extern "system" fn unmap(_: vk::Device, _: &Memory) {
    enter("vkUnmapMemory");
    HAS_UNMAPPED.store(true, Relaxed);
}

pub extern "system" fn create_buffer(
    _: vk::Device,
    info: &vk::BufferCreateInfo,
    _callbacks: *const c_void,
    out: &mut *mut Buffer,
) -> vk::Result {
    enter("vkCreateBuffer");
    *out = Box::into_raw(Box::new(Buffer { size: info.size, bytes: std::ptr::null_mut() }));
    vk::Result::SUCCESS
}

pub extern "system" fn destroy_buffer(
    _: vk::Device,
    _: Option<Box<Buffer>>,
    _callbacks: *const c_void,
) {
    enter("vkDestroyBuffer");
}

pub extern "system" fn buffer_requirements(
    _: vk::Device,
    buffer: &Buffer,
    out: &mut vk::MemoryRequirements,
) {
    enter("vkGetBufferMemoryRequirements");
    *out = vk::MemoryRequirements {
        size: buffer.size,
        alignment: 64,
        memory_type_bits: BUFFER_MEMORY_TYPES,
    };
}

pub extern "system" fn bind_buffer(
    _: vk::Device,
    buffer: &mut Buffer,
    memory: &Memory,
    offset: u64,
) -> vk::Result {
    enter("vkBindBufferMemory");
    buffer.bytes = memory.bytes.wrapping_add(offset as usize);
    HAS_UNMAPPED.store(false, Relaxed);
    vk::Result::SUCCESS
}

/// Binds the plane with this index, or else all of them.
unsafe fn attach(
    image: vk::Image,
    plane: Option<usize>,
    memory: vk::DeviceMemory,
    offset: u64,
) -> vk::Result {
    // SAFETY: both handles are live, and each is the address of its object.
    let (object, memory) = unsafe { (object(image), &*(memory.as_raw() as *const Memory)) };
    let kind = &object.image.description.kind;
    if planted(Fault::BindSucceeds)
        && memory.memory_type == 0
        && offset > 0
        && kind.format.is_compressed()
        && !kind.is_sparse()
    {
        return vk::Result::ERROR_UNKNOWN;
    }
    let offset =
        if planted(Fault::GuardOffset) && kind.is_3d() && !kind.is_sparse() { 0 } else { offset };
    let mut bindings = object.bindings.lock().expect("a panic aborts");
    match plane {
        Some(index) => bindings[index] = memory.binding(offset),
        None => bindings.fill(memory.binding(offset)),
    }
    object.bound.store(true, Relaxed);
    HAS_UNMAPPED.store(false, Relaxed);
    vk::Result::SUCCESS
}

pub unsafe extern "system" fn bind(
    _: vk::Device,
    image: vk::Image,
    memory: vk::DeviceMemory,
    offset: u64,
) -> vk::Result {
    enter("vkBindImageMemory");
    // SAFETY: the handles are live.
    unsafe { attach(image, None, memory, offset) }
}

pub unsafe extern "system" fn bind2(
    device: &Device,
    count: u32,
    infos: *const vk::BindImageMemoryInfo,
) -> vk::Result {
    enter("vkBindImageMemory2");
    let mut worst = vk::Result::SUCCESS;
    // SAFETY: the array, its handles and its chains are the application's.
    unsafe {
        for (position, info) in array(infos, count).iter().enumerate() {
            let chain = Chain::within(info.p_next, device.enabled);
            let planes = object(info.image).image.planes;
            let plane = match chain.get::<vk::BindImagePlaneMemoryInfo>() {
                Some(plane_info) if count > 1 => {
                    if planted(Fault::BindDisjointPlanes) {
                        Some(position)
                    } else {
                        Some(planes.index_of(plane_info.plane_aspect))
                    }
                }
                _ => None,
            };
            let result = attach(info.image, plane, info.memory, info.memory_offset);
            if let Some(status) = chain.get::<vk::BindMemoryStatusKHR>() {
                status.p_result.write(result);
            }
            // Errors are negative.
            worst = worst.min(result);
        }
    }
    worst
}

/// The driver has no page tables. So an image that is bound block by block gets the whole
/// allocation of its first block, and lays its blocks out there in its own order.
pub unsafe extern "system" fn bind_sparse(
    _: vk::Queue,
    count: u32,
    infos: *const vk::BindSparseInfo,
    _: vk::Fence,
) -> vk::Result {
    enter("vkQueueBindSparse");
    // SAFETY: the arrays and their handles are the application's.
    unsafe {
        let infos = array(infos, count);
        for info in infos {
            for image in array(info.p_image_binds, info.image_bind_count) {
                let _ = attach(image.image, None, (*image.p_binds).memory, 0);
            }
        }
        for info in infos.iter().filter(|info| info.image_bind_count == 0) {
            for image in array(info.p_image_opaque_binds, info.image_opaque_bind_count) {
                for bind in array(image.p_binds, image.bind_count) {
                    // The only flag is METADATA, and the driver stores none.
                    if bind.flags.is_empty() {
                        let offset =
                            if planted(Fault::BindSparse) { 0 } else { bind.memory_offset };
                        let _ = attach(image.image, None, bind.memory, offset);
                    }
                }
            }
        }
    }
    vk::Result::SUCCESS
}
