//! Allocates, exports and maps a VkDeviceMemory, which is freed when it is dropped. A failure to do
//! so is noted as an [`Omission`].

use std::cell::Cell;
use std::ptr::NonNull;
use std::slice;

use ash::vk;

use super::{Device, Omission, resources, status};
use crate::call::{BindEntry, Call, Object, Placement};
use crate::case::Case;

pub(super) struct Allocation<'a> {
    pub device: &'a Device,
    pub case: &'a Case,
    /// Null until [`Allocation::allocate`] has succeeded.
    pub raw: Cell<vk::DeviceMemory>,
    /// Null until the host first needs the bytes. The memory then stays mapped.
    pub mapping: Cell<*mut u8>,
    pub size: u64,
    pub memory_type: u32,
    /// The serial of the call that allocates the memory.
    pub id: Object,
    pub entry: BindEntry,
}

impl Drop for Allocation<'_> {
    fn drop(&mut self) {
        let device = self.device;
        let raw = self.raw.get();
        if raw != vk::DeviceMemory::null() {
            // SAFETY: the memory is ours, and its images are gone.
            let free = |_: &_| unsafe { device.raw.free_memory(raw, None) };
            let _ = device.call(Call::Free { memory: self.id, entry: self.entry }, self.case, free);
        }
    }
}

impl Allocation<'_> {
    /// Allocates the memory, unless it already exists. `image` is the image that will be bound to
    /// it. `exporter` is the memory to import from, if the placement is an import.
    pub fn allocate(
        &self,
        placement: Placement,
        image: vk::Image,
        exporter: Option<&Self>,
    ) -> Result<(), vk::Result> {
        if self.raw.get() != vk::DeviceMemory::null() {
            return Ok(());
        }
        let handle_type = placement.handle_type().unwrap_or_default();
        let handle_type = vk::ExternalMemoryHandleTypeFlags::from_raw(handle_type.0 as u32);
        let mut dedicated = vk::MemoryDedicatedAllocateInfo::default().image(image);
        let mut export = vk::ExportMemoryAllocateInfo::default().handle_types(handle_type);
        let mut import = vk::ImportMemoryFdInfoKHR::default().handle_type(handle_type).fd(-1);
        let mut info = vk::MemoryAllocateInfo::default()
            .allocation_size(self.size)
            .memory_type_index(self.memory_type);
        if placement.is_dedicated() {
            info = info.push_next(&mut dedicated);
        }
        match (placement, exporter) {
            (Placement::Exported(_), _) => info = info.push_next(&mut export),
            (Placement::Imported(_), Some(exporter)) => {
                let exported = exporter.export(handle_type);
                let omit = |error: &_| self.device.omit(Omission::FailedSharing(status(*error)));
                import.fd = exported.inspect_err(omit)?;
                info = info.push_next(&mut import);
            }
            _ => {}
        }
        // SAFETY: the device has the type, and a dedicated allocation has the image's size.
        let allocated = unsafe { self.device.raw.allocate_memory(&info, None) };
        self.note_result(allocated.map(drop), !handle_type.is_empty());
        #[cfg(unix)]
        if allocated.is_err() && import.fd >= 0 {
            // SAFETY: only an import that succeeds takes the descriptor over.
            unsafe { libc::close(import.fd) };
        }
        allocated.map(|raw| self.raw.set(raw))
    }

    fn note_result(&self, result: Result<(), vk::Result>, is_shared: bool) {
        let device = self.device;
        let type_bit = 1 << self.memory_type;
        match result.map_err(status) {
            Ok(()) => device.allocated_types.update(|types| types | type_bit),
            Err(status) if is_shared => device.omit(Omission::FailedSharing(status)),
            Err(status) => {
                device.omit(Omission::FailedAllocation(self.memory_type, status));
                let has_succeeded_before = device.allocated_types.get() & type_bit != 0;
                if status.is_out_of_memory() && has_succeeded_before {
                    device.is_exhausted.set(true);
                }
            }
        }
    }

    fn export(&self, handle_type: vk::ExternalMemoryHandleTypeFlags) -> Result<i32, vk::Result> {
        let get = self.device.functions.vkGetMemoryFdKHR.ok_or(vk::Result::ERROR_UNKNOWN)?;
        let info =
            vk::MemoryGetFdInfoKHR::default().memory(self.raw.get()).handle_type(handle_type);
        let mut fd = -1;
        let lowest_free = resources::lowest_free_descriptor().unwrap_or(0);
        // SAFETY: the memory was allocated for export with this handle type.
        unsafe { get(self.device.raw.handle(), &info, &mut fd) }.result()?;
        // A drm-shim may report success and return descriptor 0. Importing a descriptor that was
        // already open would close a file that belongs to someone else.
        if fd < lowest_free { Err(vk::Result::ERROR_UNKNOWN) } else { Ok(fd) }
    }

    pub fn is_mappable(&self) -> bool {
        self.device.profile.mappable_types() >> self.memory_type & 1 == 1
    }

    /// Maps the memory if needed, and lends its bytes to `access`. Call this inside
    /// [`Device::call`], on memory that can be mapped.
    pub fn mapped<T>(&self, access: impl FnOnce(&mut [u8]) -> T) -> Option<T> {
        if self.mapping.get().is_null() {
            // SAFETY: the memory is not mapped yet.
            let start = unsafe {
                self.device.raw.map_memory(self.raw.get(), 0, vk::WHOLE_SIZE, Default::default())
            };
            match start {
                Ok(start) => self.mapping.set(start.cast()),
                Err(error) => self.device.omit(Omission::FailedMapping(status(error))),
            }
        }
        let start = NonNull::new(self.mapping.get())?;
        // SAFETY: the mapping is this long, it is lent only here, and no command is running.
        Some(access(unsafe { slice::from_raw_parts_mut(start.as_ptr(), self.size as usize) }))
    }
}
