//! Creates instances and devices, and hands out their queues.
//!
//! Each dispatchable handle is the address of an object that begins with [`LoaderData`], as the
//! loader requires. A device refuses any extension or feature that it does not offer.

use std::ffi::{CStr, c_char, c_void};
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;

use ash::vk::{self, Handle};

use super::allocator::Allocator;
use super::chain::{Chain, array, fill, fill_with, named_features};
use super::{enter, physical};
use crate::config::{config, offers, planted};
use crate::fault::{self, Fault};
use crate::registry::{CORE_FEATURES, EXTENSIONS, Extension, Providers};

/// The loader expects this value in each new dispatchable object.
const ICD_LOADER_MAGIC: usize = 0x01cd_c0de;

/// The index of the protected queue in `Device::queues`.
const PROTECTED_QUEUE: u32 = 3;
/// The first word of a dispatchable object. The loader overwrites it with its dispatch table.
#[repr(transparent)]
pub struct LoaderData(std::cell::Cell<usize>);

impl Default for LoaderData {
    fn default() -> Self {
        Self(ICD_LOADER_MAGIC.into())
    }
}

#[repr(C)]
pub struct Instance {
    loader: LoaderData,
    physical_device: PhysicalDevice,
}

#[repr(C)]
pub struct PhysicalDevice {
    loader: LoaderData,
    /// The minor version that the application asked the instance for.
    minor: u32,
    allocator: Allocator,
}

#[repr(C)]
pub struct Device {
    loader: LoaderData,
    /// The one queue of each family, and then the protected one.
    queues: [LoaderData; 4],
    pub enabled: Providers,
    pub maintenance4: bool,
    pub private_data: bool,
    pub allocator: Allocator,
    /// The newest live image, kept only if images may share a handle.
    pub newest_image: Mutex<vk::Image>,
    /// How often vkCreateImage has run out of memory.
    pub exhaustions: AtomicU64,
}

fn offered_extensions(instance: bool) -> impl Iterator<Item = &'static Extension> {
    EXTENSIONS
        .iter()
        .filter(move |extension| extension.instance == instance && offers(extension.id))
}

unsafe fn list_extensions(
    instance: bool,
    count: &mut u32,
    out: *mut vk::ExtensionProperties,
) -> vk::Result {
    let properties = offered_extensions(instance).filter_map(|extension| {
        let properties = vk::ExtensionProperties::default().spec_version(extension.revision);
        properties.extension_name(extension.name).ok()
    });
    // SAFETY: the array is the application's.
    unsafe { fill(count, out, properties) }
}

pub unsafe extern "system" fn instance_extensions(
    _layer: *const c_char,
    count: &mut u32,
    out: *mut vk::ExtensionProperties,
) -> vk::Result {
    enter("vkEnumerateInstanceExtensionProperties");
    // SAFETY: the array is the application's.
    unsafe { list_extensions(true, count, out) }
}

pub unsafe extern "system" fn device_extensions(
    _: vk::PhysicalDevice,
    _layer: *const c_char,
    count: &mut u32,
    out: *mut vk::ExtensionProperties,
) -> vk::Result {
    enter("vkEnumerateDeviceExtensionProperties");
    // SAFETY: the array is the application's.
    unsafe { list_extensions(false, count, out) }
}

pub extern "system" fn instance_version(out: &mut u32) -> vk::Result {
    enter("vkEnumerateInstanceVersion");
    *out = physical::api_version();
    vk::Result::SUCCESS
}

pub unsafe extern "system" fn create_instance(
    info: &vk::InstanceCreateInfo,
    callbacks: Option<&vk::AllocationCallbacks>,
    out: &mut *mut Instance,
) -> vk::Result {
    enter("vkCreateInstance");
    // SAFETY: the application info is valid or null.
    let application = unsafe { info.p_application_info.as_ref() };
    // SAFETY: callbacks outlive their object.
    let allocator = unsafe { Allocator::default().or_given(callbacks) };
    let minor = application.map_or(0, |application| vk::api_version_minor(application.api_version));
    let physical_device = PhysicalDevice { loader: LoaderData::default(), minor, allocator };
    *out = Box::into_raw(Box::new(Instance { loader: LoaderData::default(), physical_device }));
    vk::Result::SUCCESS
}

pub extern "system" fn destroy_instance(_: Option<Box<Instance>>, _callbacks: *const c_void) {
    enter("vkDestroyInstance");
}

impl Instance {
    fn physical_device(&self) -> vk::PhysicalDevice {
        vk::PhysicalDevice::from_raw(&raw const self.physical_device as u64)
    }
}

pub unsafe extern "system" fn physical_devices(
    instance: &Instance,
    count: &mut u32,
    out: *mut vk::PhysicalDevice,
) -> vk::Result {
    enter("vkEnumeratePhysicalDevices");
    // SAFETY: the array is the application's.
    unsafe { fill(count, out, [instance.physical_device()]) }
}

pub unsafe extern "system" fn physical_device_groups(
    instance: &Instance,
    count: &mut u32,
    out: *mut vk::PhysicalDeviceGroupProperties,
) -> vk::Result {
    enter("vkEnumeratePhysicalDeviceGroups");
    // SAFETY: the array is the application's.
    unsafe {
        fill_with(count, out, [instance.physical_device()], |out, device| {
            *out = out.physical_devices(&[device]).subset_allocation(false);
        })
    }
}

/// The names of the features that the create info turns on, in any of its structs.
unsafe fn requested_features(info: &vk::DeviceCreateInfo) -> Vec<&'static str> {
    // SAFETY: the chain and the features are the application's, and are only read.
    unsafe {
        let chain = Chain::new(info.p_next);
        let core = match chain.get::<vk::PhysicalDeviceFeatures2>() {
            Some(chained) => Some(&chained.features),
            None => info.p_enabled_features.as_ref(),
        };
        let core_members = core.into_iter().flat_map(|core| {
            named_features(CORE_FEATURES, std::ptr::from_ref(core).cast_mut().cast())
        });
        let mut requested = Vec::new();
        for (name, value) in core_members.chain(chain.features()) {
            if *value != vk::FALSE {
                requested.push(name);
            }
        }
        requested
    }
}
pub unsafe extern "system" fn create_device(
    physical_device: &PhysicalDevice,
    info: &vk::DeviceCreateInfo,
    callbacks: Option<&vk::AllocationCallbacks>,
    out: &mut *mut Device,
) -> vk::Result {
    enter("vkCreateDevice");
    if planted(Fault::CrashDevice) {
        fault::crash();
    }

    let mut enabled = Providers::core(physical_device.minor.min(config().minor));
    // SAFETY: the create info holds this many C strings.
    for &name in unsafe { array(info.pp_enabled_extension_names, info.enabled_extension_count) } {
        // SAFETY: as above.
        let name = unsafe { CStr::from_ptr(name) };
        match offered_extensions(false).find(|extension| extension.name == name) {
            Some(extension) => enabled = enabled.with(extension.id),
            None => return vk::Result::ERROR_EXTENSION_NOT_PRESENT,
        }
    }

    // SAFETY: the create info is the application's.
    let features = unsafe { requested_features(info) };
    if !features.iter().all(|name| physical::has_feature(name)) {
        return vk::Result::ERROR_FEATURE_NOT_PRESENT;
    }

    *out = Box::into_raw(Box::new(Device {
        loader: LoaderData::default(),
        queues: Default::default(),
        enabled,
        maintenance4: features.contains(&"maintenance4"),
        private_data: features.contains(&"privateData"),
        // SAFETY: callbacks outlive their object.
        allocator: unsafe { physical_device.allocator.or_given(callbacks) },
        newest_image: Mutex::default(),
        exhaustions: AtomicU64::new(0),
    }));
    vk::Result::SUCCESS
}

pub extern "system" fn destroy_device(_: Option<Box<Device>>, _callbacks: *const c_void) {
    enter("vkDestroyDevice");
}

pub extern "system" fn queue(device: &Device, family: u32, _index: u32, out: &mut vk::Queue) {
    enter("vkGetDeviceQueue");
    *out = vk::Queue::from_raw(&raw const device.queues[family as usize] as u64);
}

pub extern "system" fn queue2(device: &Device, info: &vk::DeviceQueueInfo2, out: &mut vk::Queue) {
    let protected = info.flags.contains(vk::DeviceQueueCreateFlags::PROTECTED);
    queue(
        device,
        if protected { PROTECTED_QUEUE } else { info.queue_family_index },
        info.queue_index,
        out,
    );
}
