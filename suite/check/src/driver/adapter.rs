//! A physical device before it is opened. An [`Adapter`] keeps its instance alive, so its handle is
//! always valid.

use std::rc::Rc;

use anyhow::{Context, Result};
use ash::vk;

use super::Identity;
use super::active_layers::Layers;
use super::functions::Functions;
use super::instance::{Instance, known_of, text};
use super::layer::LayerMessage;
use super::search::Search;
use crate::registry::{Extension, Extensions, Level};

/// A physical device that has not been opened.
#[derive(Clone)]
pub struct Adapter {
    pub(super) instance: Rc<Instance>,
    pub(super) raw: vk::PhysicalDevice,
    pub(super) functions: Functions,
    pub(super) properties: vk::PhysicalDeviceProperties,
    /// The versions and the usable extensions, of the instance and the device.
    pub(super) extensions: Extensions,
    identity: Identity,
}

impl Adapter {
    /// Every physical device in the loader's order, and then those whose drivers take only an
    /// older instance. There is at least one.
    pub fn all() -> Result<Vec<Self>> {
        Search::new(false)?.all()
    }

    /// Selects the device whose index is `wanted` or whose name contains it. The default is the
    /// first device.
    pub fn select(wanted: Option<&str>) -> Result<Self> {
        Search::new(false)?.select(wanted)
    }

    /// As [`Adapter::select`], with the validation layer on.
    pub fn select_under_layer(wanted: Option<&str>) -> Result<Self> {
        Search::new(true)?.select(wanted)
    }

    /// The validation layer's errors since this was last called.
    pub fn layer_messages(&self) -> Vec<LayerMessage> {
        self.instance.layer.as_ref().map_or_else(Vec::new, |(layer, _)| layer.take())
    }

    pub fn layer_version(&self) -> Option<&str> {
        self.instance.layer.as_ref().map(|(layer, _)| &*layer.version)
    }

    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// Finds the same physical device in a Vulkan 1.0 instance. That instance has no extensions,
    /// unless the device is a portability device, which needs some to be listed.
    pub(super) fn in_vulkan_1_0(&self) -> Option<Self> {
        let is_portable = self.extensions.has(Extension::KHR_portability_subset);
        self.in_instance(0, |_| is_portable)
    }

    /// Finds the same physical device, and hides all its versions and extensions except these.
    pub(super) fn with_only(&self, extensions: &Extensions) -> Option<Self> {
        let minor = extensions.iter().filter(|it| it.level() == Level::Version).count();
        let mut adapter = self.in_instance(minor as u32, |it| extensions.has(it))?;
        adapter.extensions = adapter.extensions.iter().filter(|it| extensions.has(*it)).collect();
        Some(adapter)
    }

    /// Finds the same physical device in a new instance of Vulkan 1.`minor`, which enables only the
    /// wanted extensions.
    fn in_instance(&self, minor: u32, is_wanted: impl Fn(Extension) -> bool) -> Option<Self> {
        let entry = &self.instance.entry;
        // SAFETY: the call takes no handle.
        let mut offered = unsafe { entry.enumerate_instance_extension_properties(None) }.ok()?;
        offered.retain(|extension| known_of(&[*extension], Level::Instance).any(&is_wanted));
        let instance = Rc::new(Instance::create(entry, minor, &offered, None).ok()?);
        // SAFETY: the instance is alive, and so is each of its physical devices.
        let (raw, properties) = unsafe {
            let all = instance.raw.enumerate_physical_devices().ok()?.into_iter();
            all.map(|raw| (raw, instance.raw.get_physical_device_properties(raw)))
                .find(|(_, properties)| model_of(properties) == model_of(&self.properties))?
        };
        Self::new(&instance, raw, properties).ok()
    }

    pub(super) fn new(
        instance: &Rc<Instance>,
        raw: vk::PhysicalDevice,
        properties: vk::PhysicalDeviceProperties,
    ) -> Result<Self> {
        // SAFETY: the physical device belongs to the live instance.
        let offered = unsafe { instance.raw.enumerate_device_extension_properties(raw) };
        let offered = offered.context("cannot list the device's extensions")?;
        let minor = vk::api_version_minor(properties.api_version).min(instance.minor);
        let of_instance = instance.extensions.iter().filter(|it| it.level() == Level::Instance);
        let known =
            Extension::versions(minor).chain(of_instance).chain(known_of(&offered, Level::Device));
        let extensions = known.collect::<Extensions>().usable();
        let functions = Functions::load(instance, None, &extensions);
        let instance = instance.clone();
        // Reading the identity needs an adapter, so it is filled in below.
        let identity = Identity::default();
        let mut adapter = Self { instance, raw, functions, properties, extensions, identity };
        let device_type = match properties.device_type {
            vk::PhysicalDeviceType::CPU => "CPU",
            vk::PhysicalDeviceType::INTEGRATED_GPU => "INTEGRATED_GPU",
            vk::PhysicalDeviceType::DISCRETE_GPU => "DISCRETE_GPU",
            vk::PhysicalDeviceType::VIRTUAL_GPU => "VIRTUAL_GPU",
            _ => "OTHER",
        };
        adapter.identity = Identity {
            device_type: device_type.to_owned(),
            driver_number: Some(properties.driver_version),
            extensions: adapter.extensions.iter().map(|it| it.name().to_owned()).collect(),
            features: adapter.features().iter().map(|it| it.name().to_owned()).collect(),
            layers: Box::new(Layers::of(&adapter.instance, raw)),
            ..adapter.read_identity()?
        };
        Ok(adapter)
    }

    fn read_identity(&self) -> Result<Identity> {
        let driver = self.properties_if(self.extensions.provide(Extension::KHR_driver_properties));
        let driver: vk::PhysicalDeviceDriverProperties = driver.unwrap_or_default();
        let dotted = |version| {
            let parts = [vk::api_version_major, vk::api_version_minor, vk::api_version_patch];
            parts.map(|part| part(version).to_string()).join(".")
        };
        let mut driver_version = text(driver.driver_info_as_c_str().ok());
        if driver_version.is_empty() {
            driver_version = format!("driver {}", dotted(self.properties.driver_version));
        }
        Identity::new(
            text(self.properties.device_name_as_c_str().ok()),
            text(driver.driver_name_as_c_str().ok()),
            driver_version,
            dotted(self.properties.api_version),
        )
    }
}

/// A key that identifies a physical device across instances. Two cards of one model have the same
/// key.
pub(super) fn model_of(device: &vk::PhysicalDeviceProperties) -> impl PartialEq + use<> {
    (device.vendor_id, device.device_id, device.driver_version, device.device_name)
}
