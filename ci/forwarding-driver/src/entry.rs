//! The entry points that the loader calls, and the table of hooks.
//!
//! A *hook* takes the place of a command, and calls the driver underneath through [`next`]. For any
//! command without a hook, the loader gets that driver's own function.

use std::ffi::{CStr, c_char};
use std::ops::Deref;
use std::sync::{LazyLock, OnceLock};

use ash::vk;
use libloading::Library;

use crate::{
    commands, device, images, memory, physical, queues, rendering, require, shaders, transfers,
    views,
};

/// A command of the driver underneath. It is set before its hook is handed out.
pub struct Next<F>(OnceLock<F>);

impl<F> Deref for Next<F> {
    type Target = F;

    fn deref(&self) -> &F {
        self.0.get().expect("a hook is handed out only after its command has been found")
    }
}

macro_rules! hooks {
    ($($command:ident: $signature:ident => $hook:path,)*) => {
        /// The commands of the driver underneath.
        #[allow(non_upper_case_globals, reason = "they have Vulkan's names")]
        pub mod next {
            use super::*;
            $(pub static $command: Next<vk::$signature> = Next(OnceLock::new());)*
        }

        /// Returns the hook for the command `name`, or the driver's own function if it has no hook.
        fn hooked(name: &CStr, found: vk::PFN_vkVoidFunction) -> vk::PFN_vkVoidFunction {
            type Any = unsafe extern "system" fn();
            let found = found?;
            match name.to_str().ok()?.trim_end_matches("KHR") {
                // SAFETY: a command of this name has this signature, and the hook has it too.
                $(stringify!($command) => unsafe {
                    next::$command.0.get_or_init(|| std::mem::transmute::<Any, vk::$signature>(found));
                    Some(std::mem::transmute::<vk::$signature, Any>($hook))
                },)*
                _ => Some(found),
            }
        }
    };
}

hooks! {
    vkGetDeviceProcAddr: PFN_vkGetDeviceProcAddr => device_proc_addr,
    vkGetPhysicalDeviceProperties: PFN_vkGetPhysicalDeviceProperties => physical::properties,
    vkGetPhysicalDeviceProperties2: PFN_vkGetPhysicalDeviceProperties2 => physical::properties2,
    vkGetPhysicalDeviceMemoryProperties: PFN_vkGetPhysicalDeviceMemoryProperties => physical::memory,
    vkGetPhysicalDeviceMemoryProperties2: PFN_vkGetPhysicalDeviceMemoryProperties2 => physical::memory2,
    vkGetPhysicalDeviceQueueFamilyProperties: PFN_vkGetPhysicalDeviceQueueFamilyProperties => physical::families,
    vkGetPhysicalDeviceQueueFamilyProperties2: PFN_vkGetPhysicalDeviceQueueFamilyProperties2 => physical::families2,
    vkCreateDevice: PFN_vkCreateDevice => device::create,
    vkGetDeviceQueue: PFN_vkGetDeviceQueue => queues::get,
    vkQueueSubmit: PFN_vkQueueSubmit => queues::submit,
    vkQueueBindSparse: PFN_vkQueueBindSparse => queues::bind_sparse,
    vkQueueWaitIdle: PFN_vkQueueWaitIdle => queues::wait_idle,
    vkWaitForFences: PFN_vkWaitForFences => queues::wait_for_fences,
    vkCreateCommandPool: PFN_vkCreateCommandPool => commands::create_pool,
    vkAllocateCommandBuffers: PFN_vkAllocateCommandBuffers => commands::allocate,
    vkCmdFillBuffer: PFN_vkCmdFillBuffer => commands::fill_buffer,
    vkCmdCopyBufferToImage: PFN_vkCmdCopyBufferToImage => commands::upload,
    vkCmdCopyImageToBuffer: PFN_vkCmdCopyImageToBuffer => transfers::download,
    vkCmdCopyImage: PFN_vkCmdCopyImage => transfers::copy,
    vkCmdBlitImage: PFN_vkCmdBlitImage => transfers::blit,
    vkCmdResolveImage: PFN_vkCmdResolveImage => transfers::resolve,
    vkCmdPipelineBarrier: PFN_vkCmdPipelineBarrier => transfers::barrier,
    vkCmdBeginRendering: PFN_vkCmdBeginRendering => rendering::begin,
    vkCmdEndRendering: PFN_vkCmdEndRendering => rendering::end,
    vkCmdNextSubpass: PFN_vkCmdNextSubpass => rendering::next_subpass,
    vkCmdClearAttachments: PFN_vkCmdClearAttachments => rendering::clear,
    vkCmdSetScissor: PFN_vkCmdSetScissor => rendering::set_scissor,
    vkCmdSetStencilReference: PFN_vkCmdSetStencilReference => rendering::set_stencil_reference,
    vkUpdateDescriptorSets: PFN_vkUpdateDescriptorSets => rendering::update_descriptors,
    vkCreateShaderModule: PFN_vkCreateShaderModule => shaders::create_module,
    vkCreateSampler: PFN_vkCreateSampler => shaders::create_sampler,
    vkCreateImageView: PFN_vkCreateImageView => views::create,
    vkCreateImage: PFN_vkCreateImage => images::create,
    vkDestroyImage: PFN_vkDestroyImage => images::destroy,
    vkGetImageSubresourceLayout: PFN_vkGetImageSubresourceLayout => images::layout,
    vkGetImageMemoryRequirements: PFN_vkGetImageMemoryRequirements => images::requirements,
    vkGetImageMemoryRequirements2: PFN_vkGetImageMemoryRequirements2 => images::requirements2,
    vkGetDeviceImageMemoryRequirements: PFN_vkGetDeviceImageMemoryRequirements => images::device_requirements,
    vkBindImageMemory: PFN_vkBindImageMemory => images::bind,
    vkBindImageMemory2: PFN_vkBindImageMemory2 => images::bind2,
    vkGetBufferMemoryRequirements: PFN_vkGetBufferMemoryRequirements => memory::buffer_requirements,
    vkAllocateMemory: PFN_vkAllocateMemory => memory::allocate,
    vkFreeMemory: PFN_vkFreeMemory => memory::free,
    vkMapMemory: PFN_vkMapMemory => memory::map,
}

static LIBRARY: LazyLock<Option<Library>> = LazyLock::new(|| {
    // SAFETY: the user has named a Vulkan driver, which the loader would load in the same way.
    unsafe { Library::new(std::env::var_os("FORWARD_TO")?).ok() }
});

/// # Safety
/// The function of this name has this signature.
unsafe fn exported<F: Copy>(name: &CStr) -> Option<F> {
    require(LIBRARY.is_some(), "FORWARD_TO names no library that loads");
    // SAFETY: by the caller's promise, and the library is never unloaded.
    unsafe { LIBRARY.as_ref()?.get::<F>(name.to_bytes_with_nul()).ok().map(|symbol| *symbol) }
}

#[unsafe(no_mangle)]
unsafe extern "system" fn vk_icdNegotiateLoaderICDInterfaceVersion(
    version: *mut u32,
) -> vk::Result {
    type Negotiate = unsafe extern "system" fn(*mut u32) -> vk::Result;
    // SAFETY: the loader's interface gives the function this signature.
    unsafe {
        match exported::<Negotiate>(c"vk_icdNegotiateLoaderICDInterfaceVersion") {
            Some(negotiate) => negotiate(version),
            None => vk::Result::ERROR_INCOMPATIBLE_DRIVER,
        }
    }
}

/// # Safety
/// The driver's function called `getter` is like vkGetInstanceProcAddr, and the name is a string.
unsafe fn look_up(
    getter: &CStr,
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: by the caller's promise.
    unsafe {
        let get = exported::<vk::PFN_vkGetInstanceProcAddr>(getter)?;
        hooked(CStr::from_ptr(name), get(instance, name))
    }
}

#[unsafe(no_mangle)]
unsafe extern "system" fn vk_icdGetInstanceProcAddr(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the arguments are the loader's.
    unsafe { look_up(c"vk_icdGetInstanceProcAddr", instance, name) }
}

#[unsafe(no_mangle)]
unsafe extern "system" fn vk_icdGetPhysicalDeviceProcAddr(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the arguments are the loader's.
    unsafe { look_up(c"vk_icdGetPhysicalDeviceProcAddr", instance, name) }
}

unsafe extern "system" fn device_proc_addr(
    device: vk::Device,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the arguments are the loader's.
    unsafe { hooked(CStr::from_ptr(name), (next::vkGetDeviceProcAddr)(device, name)) }
}
