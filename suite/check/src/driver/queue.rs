//! A queue with a command buffer and a staging buffer, and whether it executes anything.

use std::cell::RefCell;
use std::ptr::NonNull;

use ash::vk;

use super::{Device, Unavailable};
use crate::call::Call;
use crate::case::Case;
use crate::registry::MemoryProperties;

pub const STAGING_BYTES: usize = 4 << 20;
/// The control is waited for in this many calls of 100 ms, so that none looks like a hang.
const PATIENCE: u32 = 30;

#[derive(Default)]
pub(super) struct Queue {
    raw: vk::Queue,
    pool: vk::CommandPool,
    commands: vk::CommandBuffer,
    fence: vk::Fence,
    pub buffer: vk::Buffer,
    memory: vk::DeviceMemory,
    /// The buffer's memory, which stays mapped.
    staging: RefCell<Option<NonNull<u8>>>,
    /// A stand-in for the kernel reports success, and runs no command.
    pub executes: bool,
    /// Whether a byte outlasts unmapping its memory.
    keeps_bytes: bool,
}

impl Device {
    /// Tries the family's first queue when it is first needed.
    pub(super) fn queue(&self, family: u32) -> Result<&Queue, Unavailable> {
        let cell = self.queues.get(family as usize).ok_or(Unavailable)?;
        cell.get_or_init(|| self.control(family)).as_ref().ok_or(Unavailable)
    }

    /// Whether memory holds what the host wrote to it. A mock driver's does not.
    pub(super) fn keeps_bytes(&self, family: Option<u32>) -> bool {
        family.and_then(|it| self.queue(it).ok()).is_none_or(|it| it.keeps_bytes)
    }

    /// Fills a word of a buffer and looks at it. A queue that fails or never finishes is left as
    /// it is, since its objects may be in use.
    fn control(&self, family: u32) -> Option<Queue> {
        const WORD: u32 = 0x0c0f_fee0;
        let (call, case) = (Call::Control { family }, Case::default());
        let started = self.call(call, &case, |_| {
            let queue = self.open_queue(family)?;
            // SAFETY: the buffer can be a destination, and has this word.
            let fill = |it| unsafe { self.raw.cmd_fill_buffer(it, queue.buffer, 0, 4, WORD) };
            queue.submit(self, fill, true)?;
            Ok::<_, vk::Result>(queue)
        });
        let mut queue = started.ok()?.value.ok()?;
        let wait =
            |_| self.call(call, &case, |_| queue.wait(self, 100_000_000)).ok().map(|it| it.value);
        (0..PATIENCE).map_while(wait).find(|it| *it != Err(vk::Result::TIMEOUT))?.ok()?;
        queue.executes = queue.with_staging(|bytes| bytes[..4] == WORD.to_ne_bytes());
        Some(queue)
    }

    fn open_queue(&self, family: u32) -> Result<Queue, vk::Result> {
        let (device, mut queue) = (&self.raw, Queue::default());
        let pool = vk::CommandPoolCreateInfo::default().queue_family_index(family);
        let usage = vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST;
        let buffer = vk::BufferCreateInfo::default().size(STAGING_BYTES as u64).usage(usage);
        // SAFETY: the device was opened with a queue of each family, each object is made before it
        // is used, and the mapping is as long as the buffer.
        unsafe {
            queue.raw = device.get_device_queue(family, 0);
            queue.pool = device.create_command_pool(&pool, None)?;
            let commands = vk::CommandBufferAllocateInfo::default().command_pool(queue.pool);
            queue.commands = device.allocate_command_buffers(&commands.command_buffer_count(1))?[0];
            queue.fence = device.create_fence(&Default::default(), None)?;
            queue.buffer = device.create_buffer(&buffer, None)?;

            let needs = device.get_buffer_memory_requirements(queue.buffer);
            let types = needs.memory_type_bits & self.profile.mappable_types();
            // The host reads it, which is slow without a cache.
            let cached = types & self.profile.types_with(MemoryProperties::HOST_CACHED);
            let types =
                [cached, types].into_iter().find(|it| *it != 0 && needs.size >= buffer.size);
            let index = types.ok_or(vk::Result::ERROR_MEMORY_MAP_FAILED)?.trailing_zeros();
            let info = vk::MemoryAllocateInfo::default().allocation_size(needs.size);
            queue.memory = device.allocate_memory(&info.memory_type_index(index), None)?;
            device.bind_buffer_memory(queue.buffer, queue.memory, 0)?;
            let map = || {
                let start =
                    device.map_memory(queue.memory, 0, vk::WHOLE_SIZE, Default::default())?;
                NonNull::new(start.cast::<u8>()).ok_or(vk::Result::ERROR_MEMORY_MAP_FAILED)
            };
            map()?.cast::<u64>().write(u64::MAX / 7);
            device.unmap_memory(queue.memory);
            let start = map()?;
            queue.keeps_bytes = start.cast::<u64>().read() == u64::MAX / 7;
            queue.staging = RefCell::new(Some(start));
        }
        Ok(queue)
    }

    /// Passes a result on, and tells the hook if it says that the device is lost.
    pub(super) fn survived(&self, result: Result<(), vk::Result>) -> Result<(), vk::Result> {
        if result == Err(vk::Result::ERROR_DEVICE_LOST) {
            self.is_lost.set(true);
            self.hook.iter().for_each(|hook| hook.lose_device());
        }
        result
    }
}

impl Queue {
    pub fn with_staging<T>(&self, access: impl FnOnce(&mut [u8]) -> T) -> T {
        let start = self.staging.borrow_mut();
        // SAFETY: the mapping is this long, it is borrowed, and no command is running.
        access(start.map_or(&mut [], |it| unsafe {
            std::slice::from_raw_parts_mut(it.as_ptr(), STAGING_BYTES)
        }))
    }

    /// Records commands, and if the queue executes any, runs them to their end.
    pub fn run(
        &self,
        device: &Device,
        record: impl FnOnce(vk::CommandBuffer),
    ) -> Result<(), vk::Result> {
        self.submit(device, record, self.executes)?;
        if self.executes { self.wait(device, u64::MAX) } else { Ok(()) }
    }

    fn submit(
        &self,
        device: &Device,
        record: impl FnOnce(vk::CommandBuffer),
        submits: bool,
    ) -> Result<(), vk::Result> {
        use vk::{AccessFlags as Access, PipelineStageFlags as Stages};
        let (raw, commands) = (&device.raw, [self.commands]);
        let once = vk::CommandBufferBeginInfo::default()
            .flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        let later =
            Access::MEMORY_READ | Access::MEMORY_WRITE | Access::HOST_READ | Access::HOST_WRITE;
        let barrier = vk::MemoryBarrier::default()
            .src_access_mask(Access::MEMORY_WRITE)
            .dst_access_mask(later);
        let (all, host) = (Stages::ALL_COMMANDS, Stages::HOST);
        // SAFETY: each submission is waited for, so nothing of the queue's is in use.
        unsafe {
            raw.reset_command_pool(self.pool, Default::default())?;
            raw.begin_command_buffer(self.commands, &once)?;
            record(self.commands);
            raw.cmd_pipeline_barrier(
                self.commands,
                all,
                all | host,
                Default::default(),
                &[barrier],
                &[],
                &[],
            );
            raw.end_command_buffer(self.commands)?;
            if submits {
                raw.reset_fences(&[self.fence])?;
                let info = vk::SubmitInfo::default().command_buffers(&commands);
                device.survived(raw.queue_submit(self.raw, &[info], self.fence))?;
            }
        }
        Ok(())
    }

    fn wait(&self, device: &Device, nanoseconds: u64) -> Result<(), vk::Result> {
        // SAFETY: the fence has been submitted.
        device.survived(unsafe { device.raw.wait_for_fences(&[self.fence], true, nanoseconds) })
    }

    /// # Safety
    /// The queue is the device's, and is not used again.
    pub unsafe fn destroy(&self, device: &ash::Device) {
        // SAFETY: by the caller's promise, and the queue is idle.
        unsafe {
            device.destroy_command_pool(self.pool, None);
            device.destroy_fence(self.fence, None);
            device.destroy_buffer(self.buffer, None);
            device.free_memory(self.memory, None);
        }
    }
}
