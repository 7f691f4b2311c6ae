//! The Vulkan entry points, and the table through which the loader finds them.
//!
//! Parameters that Vulkan requires to be valid are declared as references. Every `unsafe` function
//! here has the same contract: the caller keeps the valid usage of the Vulkan command.

mod allocator;
mod chain;
mod commands;
mod create;
mod device;
mod formats;
mod host;
mod images;
mod memory;
mod newer;
mod physical;
mod request;
mod video;
mod views;

use std::ffi::{CStr, c_char};

use ash::vk;

use crate::config::{CONFIG, config, planted};
use crate::fault::Fault;
use crate::registry::{Provider, Provider::*, Providers};

/// The newest version of the interface between the loader and a driver that this driver follows.
const LOADER_INTERFACE_VERSION: u32 = 5;

/// Entry points call this first, so that `Chatter` can print their names.
fn enter(command: &str) {
    if planted(Fault::Chatter) {
        eprintln!("faulty: {command}");
    }
}

/// Defines a function that looks a command up by name. Each row has the command, the version or
/// extension that provides it, and its implementation. An alias follows its command after a `|`.
macro_rules! commands {
    ($table:ident { $($($name:ident $provider:ident)|+ => $function:path,)* }) => {
        fn $table(name: &str) -> Option<(Provider, *const ())> {
            match name {
                $($(stringify!($name) => Some(($provider, $function as *const ())),)+)*
                _ => None,
            }
        }
    };
}

commands! { instance_command {
    vkGetInstanceProcAddr VERSION_1_0 => vk_icdGetInstanceProcAddr,
    vkEnumerateInstanceVersion VERSION_1_1 => device::instance_version,
    vkEnumerateInstanceExtensionProperties VERSION_1_0 => device::instance_extensions,
    vkCreateInstance VERSION_1_0 => device::create_instance,
    vkDestroyInstance VERSION_1_0 => device::destroy_instance,
    vkEnumeratePhysicalDevices VERSION_1_0 => device::physical_devices,
    vkEnumeratePhysicalDeviceGroups VERSION_1_1 => device::physical_device_groups,
}}

commands! { physical_device_command {
    vkEnumerateDeviceExtensionProperties VERSION_1_0 => device::device_extensions,
    vkCreateDevice VERSION_1_0 => device::create_device,
    vkGetPhysicalDeviceFeatures VERSION_1_0 => physical::features,
    vkGetPhysicalDeviceFeatures2 VERSION_1_1
        | vkGetPhysicalDeviceFeatures2KHR KHR_get_physical_device_properties2 => physical::features2,
    vkGetPhysicalDeviceProperties VERSION_1_0 => physical::properties,
    vkGetPhysicalDeviceProperties2 VERSION_1_1
        | vkGetPhysicalDeviceProperties2KHR KHR_get_physical_device_properties2 => physical::properties2,
    vkGetPhysicalDeviceMemoryProperties VERSION_1_0 => physical::memory_properties,
    vkGetPhysicalDeviceMemoryProperties2 VERSION_1_1
        | vkGetPhysicalDeviceMemoryProperties2KHR KHR_get_physical_device_properties2 => physical::memory_properties2,
    vkGetPhysicalDeviceQueueFamilyProperties VERSION_1_0 => physical::queue_families,
    vkGetPhysicalDeviceQueueFamilyProperties2 VERSION_1_1
        | vkGetPhysicalDeviceQueueFamilyProperties2KHR KHR_get_physical_device_properties2 => physical::queue_families2,
    vkGetPhysicalDeviceToolProperties VERSION_1_3 => physical::tools,
    vkGetPhysicalDeviceFormatProperties VERSION_1_0 => formats::properties,
    vkGetPhysicalDeviceFormatProperties2 VERSION_1_1
        | vkGetPhysicalDeviceFormatProperties2KHR KHR_get_physical_device_properties2 => formats::properties2,
    vkGetPhysicalDeviceImageFormatProperties VERSION_1_0 => formats::image_properties,
    vkGetPhysicalDeviceImageFormatProperties2 VERSION_1_1
        | vkGetPhysicalDeviceImageFormatProperties2KHR KHR_get_physical_device_properties2 => formats::image_properties2,
    vkGetPhysicalDeviceSparseImageFormatProperties VERSION_1_0 => formats::sparse_properties,
    vkGetPhysicalDeviceSparseImageFormatProperties2 VERSION_1_1
        | vkGetPhysicalDeviceSparseImageFormatProperties2KHR KHR_get_physical_device_properties2 => formats::sparse_properties2,
    vkGetPhysicalDeviceVideoCapabilitiesKHR KHR_video_queue => video::capabilities,
    vkGetPhysicalDeviceVideoFormatPropertiesKHR KHR_video_queue => video::formats,
}}

commands! { device_command {
    vkGetDeviceProcAddr VERSION_1_0 => device_proc_addr,
    vkDestroyDevice VERSION_1_0 => device::destroy_device,
    vkGetDeviceQueue VERSION_1_0 => device::queue,
    vkGetDeviceQueue2 VERSION_1_1 => device::queue2,
    vkDeviceWaitIdle VERSION_1_0 => commands::succeed,
    vkAllocateMemory VERSION_1_0 => memory::allocate,
    vkFreeMemory VERSION_1_0 => memory::free,
    vkCreateImage VERSION_1_0 => create::create_image,
    vkDestroyImage VERSION_1_0 => create::destroy_image,
    vkBindImageMemory VERSION_1_0 => memory::bind,
    vkBindImageMemory2 VERSION_1_1 | vkBindImageMemory2KHR KHR_bind_memory2 => memory::bind2,
    vkGetImageMemoryRequirements VERSION_1_0 => images::requirements,
    vkGetImageMemoryRequirements2 VERSION_1_1
        | vkGetImageMemoryRequirements2KHR KHR_get_memory_requirements2 => images::requirements2,
    vkGetDeviceImageMemoryRequirements VERSION_1_3
        | vkGetDeviceImageMemoryRequirementsKHR KHR_maintenance4 => images::device_requirements,
    vkGetImageSparseMemoryRequirements VERSION_1_0 => images::sparse_requirements,
    vkGetImageSparseMemoryRequirements2 VERSION_1_1
        | vkGetImageSparseMemoryRequirements2KHR KHR_get_memory_requirements2 => images::sparse_requirements2,
    vkGetDeviceImageSparseMemoryRequirements VERSION_1_3
        | vkGetDeviceImageSparseMemoryRequirementsKHR KHR_maintenance4 => images::device_sparse_requirements,
    vkGetImageSubresourceLayout VERSION_1_0 => images::layout,
    vkGetImageSubresourceLayout2 VERSION_1_4
        | vkGetImageSubresourceLayout2KHR KHR_maintenance5
        | vkGetImageSubresourceLayout2EXT EXT_image_compression_control => images::layout2,
    vkGetDeviceImageSubresourceLayout VERSION_1_4
        | vkGetDeviceImageSubresourceLayoutKHR KHR_maintenance5 => images::device_layout,
    vkGetImageDrmFormatModifierPropertiesEXT EXT_image_drm_format_modifier => images::modifier,
    vkGetMemoryFdKHR KHR_external_memory_fd => memory::export,
    vkMapMemory VERSION_1_0 => memory::map,
    vkUnmapMemory VERSION_1_0 => memory::unmap,
    vkCreateBuffer VERSION_1_0 => memory::create_buffer,
    vkDestroyBuffer VERSION_1_0 => memory::destroy_buffer,
    vkGetBufferMemoryRequirements VERSION_1_0 => memory::buffer_requirements,
    vkBindBufferMemory VERSION_1_0 => memory::bind_buffer,
    vkQueueBindSparse VERSION_1_0 => memory::bind_sparse,
    vkCreateImageView VERSION_1_0 => views::create,
    vkDestroyImageView VERSION_1_0 => commands::succeed,
    vkCreateCommandPool VERSION_1_0 => commands::create_pool,
    vkResetCommandPool VERSION_1_0 => commands::succeed,
    vkDestroyCommandPool VERSION_1_0 => commands::destroy_pool,
    vkAllocateCommandBuffers VERSION_1_0 => commands::allocate,
    vkBeginCommandBuffer VERSION_1_0 => commands::begin,
    vkEndCommandBuffer VERSION_1_0 => commands::succeed,
    vkCreateFence VERSION_1_0 => commands::create_fence,
    vkResetFences VERSION_1_0 => commands::succeed,
    vkWaitForFences VERSION_1_0 => commands::succeed,
    vkDestroyFence VERSION_1_0 => commands::succeed,
    vkQueueSubmit VERSION_1_0 => commands::submit,
    vkQueueWaitIdle VERSION_1_0 => commands::succeed,
    vkCmdFillBuffer VERSION_1_0 => commands::fill_buffer,
    vkCmdPipelineBarrier VERSION_1_0 => commands::barrier,
    vkCmdCopyBufferToImage VERSION_1_0 => commands::buffer_to_image,
    vkCmdCopyImageToBuffer VERSION_1_0 => commands::image_to_buffer,
    vkCmdCopyImage VERSION_1_0 => commands::copy_image,
    vkCmdClearColorImage VERSION_1_0 => commands::clear_color,
    vkCmdClearDepthStencilImage VERSION_1_0 => commands::clear_depth_stencil,
    vkCreateSamplerYcbcrConversion VERSION_1_1
        | vkCreateSamplerYcbcrConversionKHR KHR_sampler_ycbcr_conversion => views::create_conversion,
    vkDestroySamplerYcbcrConversion VERSION_1_1
        | vkDestroySamplerYcbcrConversionKHR KHR_sampler_ycbcr_conversion => commands::succeed,
    vkTransitionImageLayout VERSION_1_4 | vkTransitionImageLayoutEXT EXT_host_image_copy => host::transition,
    vkCopyMemoryToImage VERSION_1_4 | vkCopyMemoryToImageEXT EXT_host_image_copy => host::memory_to_image,
    vkCopyImageToMemory VERSION_1_4 | vkCopyImageToMemoryEXT EXT_host_image_copy => host::image_to_memory,
    vkCopyImageToImage VERSION_1_4 | vkCopyImageToImageEXT EXT_host_image_copy => host::image_to_image,
}}

/// The address of a command, or null if `available` does not provide it.
unsafe fn look_up(
    name: *const c_char,
    available: Providers,
    table: impl Fn(&str) -> Option<(Provider, *const ())>,
) -> *const () {
    // SAFETY: the name of a command is a C string.
    let name = unsafe { CStr::from_ptr(name) }.to_str().unwrap_or_default();
    let Some((provider, address)) = table(name) else {
        return std::ptr::null();
    };
    // Two extensions provide this command under the same name, and the table holds only one.
    let has_second_provider =
        name == "vkGetImageSubresourceLayout2EXT" && available.has(EXT_host_image_copy);
    if available.has(provider) || has_second_provider { address } else { std::ptr::null() }
}

/// The loader calls this first, so a wrong environment is turned away here.
#[unsafe(no_mangle)]
extern "system" fn vk_icdNegotiateLoaderICDInterfaceVersion(version: &mut u32) -> vk::Result {
    if let Err(error) = &*CONFIG {
        eprintln!("faulty: {error}");
        return vk::Result::ERROR_INCOMPATIBLE_DRIVER;
    }
    *version = (*version).min(LOADER_INTERFACE_VERSION);
    vk::Result::SUCCESS
}

#[unsafe(no_mangle)]
unsafe extern "system" fn vk_icdGetInstanceProcAddr(
    _: vk::Instance,
    name: *const c_char,
) -> *const () {
    let any = |name: &str| {
        instance_command(name).or_else(|| physical_device_command(name)).or(device_command(name))
    };
    // SAFETY: the name is the caller's.
    unsafe { look_up(name, config().offered, any) }
}

#[unsafe(no_mangle)]
unsafe extern "system" fn vk_icdGetPhysicalDeviceProcAddr(
    _: vk::Instance,
    name: *const c_char,
) -> *const () {
    // SAFETY: the name is the caller's.
    unsafe { look_up(name, config().offered, physical_device_command) }
}

unsafe extern "system" fn device_proc_addr(
    device: &device::Device,
    name: *const c_char,
) -> *const () {
    // SAFETY: the name is the caller's.
    unsafe { look_up(name, device.enabled, device_command) }
}
