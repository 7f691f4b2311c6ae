//! A queue with its command buffer and staging buffer.
//!
//! Before a queue is used, a *control* command shows whether it executes anything, since under a
//! drm-shim it does not. Each submission is waited for, so no command runs between submissions.

use std::cell::{Cell, RefCell};
use std::ptr::NonNull;

use ash::vk;
use bumpalo::Bump;

use super::execute::Operands;
use super::{Device, Omission, Reply, Unavailable, status};
use crate::call::{CONTROL_WORD, Call, Invocation, Object, Serial, TracedCall};
use crate::case::Case;
use crate::registry::{MemoryProperties, Status};

/// A shader reads 16 bytes for each texel, and the largest image that is drawn has 560x560.
pub const STAGING_BYTES: usize = 6 << 20;

/// This word is written to the staging buffer, to see whether it survives unmapping the memory.
const PROBE_WORD: u64 = u64::MAX / 7;

#[derive(Default)]
pub(super) struct Queue {
    raw: vk::Queue,
    pool: vk::CommandPool,
    commands: vk::CommandBuffer,
    fence: vk::Fence,
    buffer: vk::Buffer,
    memory: vk::DeviceMemory,
    /// The buffer's memory, which stays mapped.
    staging: RefCell<Option<NonNull<u8>>>,
    /// Whether the queue runs commands, which is unknown until its control has been made. A
    /// drm-shim reports success, and runs no command.
    executes: Cell<Option<bool>>,
    /// Whether the host's writes survive unmapping the memory.
    keeps_bytes: bool,
}

/// A command or a host copy that has returned an error other than for want of memory.
pub struct FailedCommand {
    pub serial: Serial,
    pub traced: TracedCall,
    pub status: Status,
    /// The calls that had changed an object by then.
    pub past: Vec<(Serial, TracedCall)>,
}

impl Device {
    /// The family's first queue, which is set up and given its control on first use. A queue that
    /// executes nothing is returned too. If a Vulkan call fails, the control is repeated when the
    /// queue is next needed, since the device may only have been short of memory.
    pub(super) fn queue(&self, family: u32) -> Result<&Queue, Unavailable> {
        if !self.profile.may_use_family(family) {
            return Err(Unavailable);
        }
        let cell = self.queues.get(family as usize).ok_or(Unavailable)?;
        if cell.get().is_none_or(|queue| queue.executes.get().is_none()) {
            self.run_control(family)?;
        }
        cell.get().ok_or(Unavailable)
    }

    /// Whether memory holds what the host wrote to it. A mock driver's does not.
    pub(super) fn keeps_bytes(&self, family: Option<u32>) -> bool {
        let Some(family) = family else { return true };
        self.queue(family).ok().is_none_or(|queue| queue.keeps_bytes)
    }

    /// Sets the queue up if needed, fills a word of the staging buffer on it, and notes whether the
    /// word has arrived.
    fn run_control(&self, family: u32) -> Result<(), Unavailable> {
        let cell = &self.queues[family as usize];
        let case = Case::default();
        let call = Call::Control { family };
        let reply = self.call(call, &case, |arena| {
            let queue = match cell.get() {
                Some(queue) => queue,
                None => {
                    let queue = self.open_queue(family)?;
                    cell.get_or_init(|| queue)
                }
            };
            // SAFETY: the buffer can be a destination, and has this word.
            unsafe { queue.run(self, &call.lower(|_| &case), &[], arena, true) }?;
            let is_filled = queue.with_staging(|bytes| bytes[..4] == CONTROL_WORD.to_ne_bytes());
            queue.executes.set(Some(is_filled));
            Ok(())
        });
        let failed = |status| Omission::FailedQueue(family, status);
        // Without a queue, the error is from making its objects and not from a command.
        if let (Ok(reply), None) = (&reply, cell.get()) {
            self.omit(failed(status(reply.err().unwrap_or_default())));
            return Err(Unavailable);
        }
        self.unless_failed(reply, failed).map(drop)
    }

    /// Returns the reply to a command that has succeeded. An error is noted as an `omission`, and
    /// as a [`FailedCommand`] unless memory ran out or the device is lost.
    pub(super) fn unless_failed<'a, T>(
        &self,
        reply: Reply<'a, Result<T, vk::Result>>,
        omission: impl FnOnce(Status) -> Omission,
    ) -> Reply<'a, T> {
        let reply = reply?;
        self.commands_made.update(|count| count + 1);
        if let Err(error) = reply.value {
            let status = status(error);
            self.omit(omission(status));
            self.note_discrepancy();
            if !status.is_out_of_memory() && !self.is_lost.get() {
                let traced = TracedCall { call: reply.call, case: reply.about.clone() };
                let failed =
                    FailedCommand { serial: reply.serial, traced, status, past: self.changes() };
                self.failed_command.borrow_mut().get_or_insert(failed);
            }
        }
        reply.map(Result::ok).transpose().ok_or(Unavailable)
    }

    /// Takes the first command that has failed since the last call of this function.
    pub fn take_failed_command(&self) -> Option<FailedCommand> {
        self.failed_command.take()
    }

    /// Puts back what [`Device::take_failed_command`] gave, unless another has failed since.
    pub fn restore_failed_command(&self, failed: Option<FailedCommand>) {
        let mut first = self.failed_command.borrow_mut();
        if first.is_none() {
            *first = failed;
        }
    }

    /// How many commands and host copies have been made on the device, including those that failed.
    pub fn commands_made(&self) -> u64 {
        self.commands_made.get()
    }

    pub fn has_failed_command(&self) -> bool {
        self.failed_command.borrow().is_some()
    }

    /// How many submissions about images have been run to their end since the last call.
    pub fn take_submissions(&self) -> u64 {
        self.submissions.take()
    }

    fn open_queue(&self, family: u32) -> Result<Queue, vk::Result> {
        let mut queue = Queue::default();
        if let Err(error) = self.fill_in_queue(&mut queue, family) {
            // SAFETY: its objects are ours or null, and none has been used.
            unsafe { queue.destroy(&self.raw) };
            return Err(error);
        }
        Ok(queue)
    }

    fn fill_in_queue(&self, queue: &mut Queue, family: u32) -> Result<(), vk::Result> {
        let device = &self.raw;
        let pool = vk::CommandPoolCreateInfo::default().queue_family_index(family);
        let usage = vk::BufferUsageFlags::TRANSFER_SRC
            | vk::BufferUsageFlags::TRANSFER_DST
            | vk::BufferUsageFlags::STORAGE_BUFFER;
        let buffer = vk::BufferCreateInfo::default().size(STAGING_BYTES as u64).usage(usage);
        // SAFETY: the device was opened with a queue of this family, each object is made before it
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
            if types == 0 || needs.size < buffer.size {
                return Err(vk::Result::ERROR_MEMORY_MAP_FAILED);
            }
            let index = if cached != 0 { cached.trailing_zeros() } else { types.trailing_zeros() };
            let info = vk::MemoryAllocateInfo::default().allocation_size(needs.size);
            queue.memory = device.allocate_memory(&info.memory_type_index(index), None)?;
            device.bind_buffer_memory(queue.buffer, queue.memory, 0)?;
            let map = || {
                let start =
                    device.map_memory(queue.memory, 0, vk::WHOLE_SIZE, Default::default())?;
                NonNull::new(start.cast::<u8>()).ok_or(vk::Result::ERROR_MEMORY_MAP_FAILED)
            };
            map()?.cast::<u64>().write(PROBE_WORD);
            device.unmap_memory(queue.memory);
            let start = map()?;
            queue.keeps_bytes = start.cast::<u64>().read() == PROBE_WORD;
            queue.staging = RefCell::new(Some(start));
        }
        Ok(())
    }

    /// Tells the hook that the current call is about to submit work to a queue.
    pub(super) fn announce_submission(&self) {
        if let Some(hook) = &self.hook {
            hook.submit();
        }
    }

    /// Returns the result unchanged. If it is VK_ERROR_DEVICE_LOST, notes that and tells the hook.
    pub(super) fn note_if_lost(&self, result: Result<(), vk::Result>) -> Result<(), vk::Result> {
        if result == Err(vk::Result::ERROR_DEVICE_LOST) {
            self.is_lost.set(true);
            if let Some(hook) = &self.hook {
                hook.lose_device();
            }
        }
        result
    }
}

impl Queue {
    pub fn with_staging<T>(&self, access: impl FnOnce(&mut [u8]) -> T) -> T {
        let start = self.staging.borrow_mut();
        let Some(start) = *start else { return access(&mut []) };
        // SAFETY: the mapping is this long, it is borrowed, and no command is running.
        access(unsafe { std::slice::from_raw_parts_mut(start.as_ptr(), STAGING_BYTES) })
    }

    pub fn executes(&self) -> bool {
        self.executes.get() == Some(true)
    }

    /// Records commands in a command buffer of their own. If `submits` is true, it submits them and
    /// waits until they have run.
    ///
    /// # Safety
    /// The commands are valid for these images, the staging buffer and this queue. No batch is open.
    pub unsafe fn run(
        &self,
        device: &Device,
        invocations: &[Invocation],
        images: &[(Object, vk::Image)],
        arena: &Bump,
        submits: bool,
    ) -> Result<(), vk::Result> {
        // SAFETY: by the caller's promise.
        unsafe {
            self.begin(device)?;
            self.record(device, invocations, images, arena, || self.end(device, submits))
        }
    }

    /// # Safety
    /// No batch is open.
    pub unsafe fn begin(&self, device: &Device) -> Result<(), vk::Result> {
        let once = vk::CommandBufferBeginInfo::default()
            .flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        // SAFETY: each submission is waited for, so neither the pool nor its buffer is in use.
        unsafe {
            device.raw.reset_command_pool(self.pool, Default::default())?;
            device.raw.begin_command_buffer(self.commands, &once)
        }
    }

    /// Records commands, and then a barrier that makes their writes visible to all that follows.
    /// It calls `finish` before it destroys the objects that they have created.
    ///
    /// # Safety
    /// The command buffer has been begun. The commands are valid for these images, the staging buffer
    /// and this queue.
    pub unsafe fn record(
        &self,
        device: &Device,
        invocations: &[Invocation],
        images: &[(Object, vk::Image)],
        arena: &Bump,
        finish: impl FnOnce() -> Result<(), vk::Result>,
    ) -> Result<(), vk::Result> {
        use vk::{AccessFlags as Access, PipelineStageFlags as Stages};
        let later =
            Access::MEMORY_READ | Access::MEMORY_WRITE | Access::HOST_READ | Access::HOST_WRITE;
        let barrier = vk::MemoryBarrier::default()
            .src_access_mask(Access::MEMORY_WRITE)
            .dst_access_mask(later);
        let operands = Operands {
            command_buffer: self.commands,
            staging_buffer: self.buffer,
            images,
            ..Operands::default()
        };
        // SAFETY: by the caller's promise.
        unsafe {
            let barrier_and_finish = || {
                device.raw.cmd_pipeline_barrier(
                    self.commands,
                    Stages::ALL_COMMANDS,
                    Stages::ALL_COMMANDS | Stages::HOST,
                    Default::default(),
                    &[barrier],
                    &[],
                    &[],
                );
                finish()
            };
            let result = device.execute(invocations, operands, arena, barrier_and_finish);
            result.map_err(|refusal| refusal.error)
        }
    }

    /// Ends the command buffer. If `submits` is true, it submits the buffer and waits until it has
    /// run.
    ///
    /// # Safety
    /// The command buffer has been begun, and all that its commands name is still alive.
    pub unsafe fn end(&self, device: &Device, submits: bool) -> Result<(), vk::Result> {
        // SAFETY: by the caller's promise.
        unsafe { device.raw.end_command_buffer(self.commands) }?;
        if submits { self.submit(device) } else { Ok(()) }
    }

    /// Submits what has been recorded, and waits without a timeout. The parent process detects a
    /// hang.
    fn submit(&self, device: &Device) -> Result<(), vk::Result> {
        let raw = &device.raw;
        let commands = [self.commands];
        let info = vk::SubmitInfo::default().command_buffers(&commands);
        device.announce_submission();
        // SAFETY: the commands have been recorded, and the last submission has been waited for.
        unsafe {
            raw.reset_fences(&[self.fence])?;
            device.note_if_lost(raw.queue_submit(self.raw, &[info], self.fence))?;
            let mut waited = Err(vk::Result::TIMEOUT);
            // Some drivers return VK_TIMEOUT before the timeout has passed.
            while waited == Err(vk::Result::TIMEOUT) {
                waited = device.note_if_lost(raw.wait_for_fences(&[self.fence], true, u64::MAX));
            }
            if waited.is_err() {
                // The commands may still be running, and their image is about to be destroyed.
                device.note_if_lost(raw.queue_wait_idle(self.raw))?;
            }
            waited
        }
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
