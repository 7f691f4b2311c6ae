//! The commands that a device may lack, each under the name that its version or extensions give it.

use std::ffi::CStr;

use ash::vk;

use super::adapter::Instance;
use crate::registry::{Extension, Extensions};

/// Declares a table of optional commands, and how to fill it. A command is looked up only under a
/// name whose provider is enabled, since the loader returns stubs for the others.
macro_rules! table {
    ($table:ident { $($field:ident: $pfn:ident = $($provider:ident $name:literal),+;)* }) => {
        #[derive(Clone, Copy)]
        pub struct $table {
            $(pub $field: Option<vk::$pfn>,)*
        }

        impl $table {
            fn fill(enabled: &Extensions, find: impl Fn(&CStr) -> vk::PFN_vkVoidFunction) -> Self {
                let first = |names: &[(Extension, &CStr)]| {
                    names.iter().filter(|(by, _)| enabled.has(*by)).find_map(|(_, name)| find(name))
                };
                Self {
                    $($field: first(&[$((Extension::$provider, $name)),+]).map(|found| {
                        // SAFETY: a command has the same signature under each of its names.
                        unsafe { std::mem::transmute::<unsafe extern "system" fn(), vk::$pfn>(found) }
                    }),)*
                }
            }
        }
    };
}

table!(PhysicalFunctions {
    features2: PFN_vkGetPhysicalDeviceFeatures2 =
        VERSION_1_1 c"vkGetPhysicalDeviceFeatures2",
        KHR_get_physical_device_properties2 c"vkGetPhysicalDeviceFeatures2KHR";
    properties2: PFN_vkGetPhysicalDeviceProperties2 =
        VERSION_1_1 c"vkGetPhysicalDeviceProperties2",
        KHR_get_physical_device_properties2 c"vkGetPhysicalDeviceProperties2KHR";
    format2: PFN_vkGetPhysicalDeviceFormatProperties2 =
        VERSION_1_1 c"vkGetPhysicalDeviceFormatProperties2",
        KHR_get_physical_device_properties2 c"vkGetPhysicalDeviceFormatProperties2KHR";
    query2: PFN_vkGetPhysicalDeviceImageFormatProperties2 =
        VERSION_1_1 c"vkGetPhysicalDeviceImageFormatProperties2",
        KHR_get_physical_device_properties2 c"vkGetPhysicalDeviceImageFormatProperties2KHR";
    sparse_format2: PFN_vkGetPhysicalDeviceSparseImageFormatProperties2 =
        VERSION_1_1 c"vkGetPhysicalDeviceSparseImageFormatProperties2",
        KHR_get_physical_device_properties2 c"vkGetPhysicalDeviceSparseImageFormatProperties2KHR";
    query_nv: PFN_vkGetPhysicalDeviceExternalImageFormatPropertiesNV =
        NV_external_memory_capabilities c"vkGetPhysicalDeviceExternalImageFormatPropertiesNV";
    video_formats: PFN_vkGetPhysicalDeviceVideoFormatPropertiesKHR =
        KHR_video_queue c"vkGetPhysicalDeviceVideoFormatPropertiesKHR";
    video_capabilities: PFN_vkGetPhysicalDeviceVideoCapabilitiesKHR =
        KHR_video_queue c"vkGetPhysicalDeviceVideoCapabilitiesKHR";
});

table!(Functions {
    memory2: PFN_vkGetImageMemoryRequirements2 =
        VERSION_1_1 c"vkGetImageMemoryRequirements2",
        KHR_get_memory_requirements2 c"vkGetImageMemoryRequirements2KHR";
    sparse_memory2: PFN_vkGetImageSparseMemoryRequirements2 =
        VERSION_1_1 c"vkGetImageSparseMemoryRequirements2",
        KHR_get_memory_requirements2 c"vkGetImageSparseMemoryRequirements2KHR";
    device_memory: PFN_vkGetDeviceImageMemoryRequirements =
        VERSION_1_3 c"vkGetDeviceImageMemoryRequirements",
        KHR_maintenance4 c"vkGetDeviceImageMemoryRequirementsKHR";
    device_sparse_memory: PFN_vkGetDeviceImageSparseMemoryRequirements =
        VERSION_1_3 c"vkGetDeviceImageSparseMemoryRequirements",
        KHR_maintenance4 c"vkGetDeviceImageSparseMemoryRequirementsKHR";
    layout2: PFN_vkGetImageSubresourceLayout2KHR =
        VERSION_1_4 c"vkGetImageSubresourceLayout2",
        KHR_maintenance5 c"vkGetImageSubresourceLayout2KHR",
        EXT_host_image_copy c"vkGetImageSubresourceLayout2EXT",
        EXT_image_compression_control c"vkGetImageSubresourceLayout2EXT";
    device_layout: PFN_vkGetDeviceImageSubresourceLayoutKHR =
        VERSION_1_4 c"vkGetDeviceImageSubresourceLayout",
        KHR_maintenance5 c"vkGetDeviceImageSubresourceLayoutKHR";
    modifier: PFN_vkGetImageDrmFormatModifierPropertiesEXT =
        EXT_image_drm_format_modifier c"vkGetImageDrmFormatModifierPropertiesEXT";
});

impl PhysicalFunctions {
    pub(super) fn load(instance: &Instance, enabled: &Extensions) -> Self {
        // SAFETY: the instance is alive, and the name ends in NUL.
        Self::fill(enabled, |name| unsafe {
            instance.entry.get_instance_proc_addr(instance.raw.handle(), name.as_ptr())
        })
    }
}

impl Functions {
    pub(super) fn load(instance: &Instance, device: vk::Device, enabled: &Extensions) -> Self {
        // SAFETY: the device is alive, and the name ends in NUL.
        Self::fill(enabled, |name| unsafe {
            instance.raw.get_device_proc_addr(device, name.as_ptr())
        })
    }
}
