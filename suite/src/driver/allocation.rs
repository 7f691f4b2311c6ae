//! A VkDeviceMemory, which is freed when it is dropped.

use std::cell::Cell;
use std::ptr::{self, NonNull};
use std::slice;

use ash::vk;

use super::{Device, status};
use crate::call::{BindEntry, Call, Object};
use crate::case::Case;

pub(super) struct Allocation<'a> {
    pub device: &'a Device,
    pub case: &'a Case,
    pub raw: Cell<vk::DeviceMemory>,
    /// Null until it is first needed. It then stays mapped.
    pub mapping: Cell<*mut u8>,
    pub size: u64,
    pub memory_type: u32,
    /// The call that makes it.
    pub id: Object,
    pub entry: BindEntry,
}

impl Drop for Allocation<'_> {
    fn drop(&mut self) {
        let (device, raw) = (self.device, self.raw.get());
        if raw != vk::DeviceMemory::null() {
            // SAFETY: the memory is ours, and its images are gone.
            let free = |_: &_| unsafe { device.raw.free_memory(raw, None) };
            let _ = device.call(Call::Free { memory: self.id, entry: self.entry }, self.case, free);
        }
    }
}

impl Allocation<'_> {
    pub fn allocate(&self, dedicated_to: Option<vk::Image>) -> Result<(), vk::Result> {
        if self.raw.get() != vk::DeviceMemory::null() {
            return Ok(());
        }
        let dedicated = dedicated_to.map(|it| vk::MemoryDedicatedAllocateInfo::default().image(it));
        let info = vk::MemoryAllocateInfo {
            p_next: dedicated.as_ref().map_or(ptr::null(), |it| ptr::from_ref(it).cast()),
            allocation_size: self.size,
            memory_type_index: self.memory_type,
            ..Default::default()
        };
        // SAFETY: the device has the type, and a dedicated allocation has the image's size.
        let allocated = unsafe { self.device.raw.allocate_memory(&info, None) };
        self.device
            .is_exhausted
            .update(|it| it || allocated.is_err_and(|it| status(it).is_out_of_memory()));
        allocated.map(|raw| self.raw.set(raw))
    }

    pub fn is_mappable(&self) -> bool {
        self.device.profile.mappable_types() >> self.memory_type & 1 == 1
    }

    /// Lends its bytes. Call this inside [`Device::call`], on memory that can be mapped.
    pub fn mapped<T>(&self, access: impl FnOnce(&mut [u8]) -> T) -> Option<T> {
        if self.mapping.get().is_null() {
            // SAFETY: the memory is not mapped yet.
            let start = unsafe {
                self.device.raw.map_memory(self.raw.get(), 0, vk::WHOLE_SIZE, Default::default())
            };
            self.mapping.set(start.ok()?.cast());
        }
        let start = NonNull::new(self.mapping.get())?;
        // SAFETY: the mapping is this long, it is lent only here, and no command is running.
        Some(access(unsafe { slice::from_raw_parts_mut(start.as_ptr(), self.size as usize) }))
    }
}
