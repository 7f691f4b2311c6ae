//! Finds the physical devices, and chooses one.

use std::ops::RangeInclusive;
use std::rc::Rc;

use anyhow::{Result, anyhow, bail, ensure};
use ash::vk;

use super::adapter::model_of;
use super::instance::Instance;
use super::layer::Layer;
use super::loader::Transcript;
use super::{Adapter, Identity, manifests, status, system};

/// The newest Vulkan 1.x that the registry describes.
const NEWEST_MINOR: u32 = 4;

/// The number of single digits. Too many names contain one, so it is always taken for an index.
const SINGLE_DIGITS: usize = 10;

/// The devices that have been found so far, and the means to find more.
///
/// SwiftShader refuses an instance of a version beyond its own, although only Vulkan 1.0 allowed
/// that, and the loader silently leaves it out if another driver accepts. So each version is asked
/// for in turn, from the newest, and a device stays with the first instance that has it.
pub(super) struct Search {
    entry: ash::Entry,
    offered: Vec<vk::ExtensionProperties>,
    layer: Option<Rc<Layer>>,
    /// The minor versions that have not been asked for.
    minors: RangeInclusive<u32>,
    found: Vec<Adapter>,
    /// The last failure to create an instance or to list its devices.
    failure: vk::Result,
}

impl Search {
    pub fn new(under_layer: bool) -> Result<Self> {
        let entry = system::load_loader()?;
        // SAFETY: these two calls take no handle.
        let (version, offered) = unsafe {
            let version = entry.try_enumerate_instance_version().ok().flatten();
            (version, entry.enumerate_instance_extension_properties(None).unwrap_or_default())
        };
        let layer = if under_layer { Some(Rc::new(Layer::find(&entry)?)) } else { None };
        // A 1.0 loader refuses any later version. A later loader accepts any version.
        let is_beyond_1_0 = version.is_some_and(|version| vk::api_version_minor(version) > 0);
        let newest = if is_beyond_1_0 { NEWEST_MINOR } else { 0 };
        let failure = vk::Result::ERROR_INCOMPATIBLE_DRIVER;
        Ok(Self { entry, offered, layer, minors: 0..=newest, found: Vec::new(), failure })
    }

    /// Tries older versions until the devices `suffice`, or no version is left. Fails if there is
    /// no device at all.
    fn search_until(&mut self, suffice: impl Fn(&[Adapter]) -> bool) -> Result<()> {
        while !suffice(&self.found)
            && let Some(minor) = self.minors.next_back()
        {
            let instance = Instance::create(&self.entry, minor, &self.offered, self.layer.clone());
            let listed = instance.and_then(|instance| {
                // SAFETY: the instance is alive.
                let devices = unsafe { instance.raw.enumerate_physical_devices() }?;
                Ok((devices, instance))
            });
            match listed {
                Ok((devices, instance)) => self.add_new(&Rc::new(instance), devices)?,
                Err(failure) => self.failure = failure,
            }
        }
        manifests::ensure_trusted(&self.entry)?;
        ensure!(!self.found.is_empty(), "{}{}", no_device(self.failure), self.reasons());
        manifests::ensure_loaded()
    }

    fn add_new(&mut self, instance: &Rc<Instance>, devices: Vec<vk::PhysicalDevice>) -> Result<()> {
        // Two cards of one model look the same, so each that is known accounts for only one.
        let mut known: Vec<_> = self.found.iter().map(|it| model_of(&it.properties)).collect();
        for raw in devices {
            // SAFETY: the physical device belongs to the live instance.
            let properties = unsafe { instance.raw.get_physical_device_properties(raw) };
            match known.iter().position(|model| *model == model_of(&properties)) {
                Some(index) => {
                    known.swap_remove(index);
                }
                None => self.found.push(Adapter::new(instance, raw, properties)?),
            }
        }
        Ok(())
    }

    pub fn all(mut self) -> Result<Vec<Adapter>> {
        self.search_until(|_| false)?;
        Ok(self.found)
    }

    pub fn select(mut self, wanted: Option<&str>) -> Result<Adapter> {
        let wanted = wanted.filter(|it| !it.is_empty()).unwrap_or("0");
        let is_named = |adapter: &Adapter| {
            let Identity { name, target, .. } = adapter.identity();
            [name, target].iter().any(|text| text.to_lowercase().contains(&wanted.to_lowercase()))
        };
        let number = wanted.parse::<usize>().ok();
        self.search_until(|found| match number {
            Some(index) => index < found.len(),
            None => found.iter().any(is_named),
        })?;
        let index = match number {
            Some(index) if index < self.found.len() => Some(index),
            Some(index) if index < SINGLE_DIGITS => None,
            _ => self.found.iter().position(is_named),
        };
        let Some(index) = index else {
            let names = self.found.iter().enumerate();
            let names =
                names.map(|(index, adapter)| format!("{index}: {:?}", adapter.identity().name));
            let names = names.collect::<Vec<_>>().join(", ");
            bail!("no device matches {wanted:?}; there is {names}{}", self.reasons());
        };
        Ok(self.found.swap_remove(index))
    }

    fn reasons(&self) -> String {
        Transcript::take(&self.entry).reasons()
    }
}

fn no_device(error: vk::Result) -> anyhow::Error {
    if error == vk::Result::ERROR_LAYER_NOT_PRESENT {
        return anyhow!("a requested Vulkan layer is missing");
    }
    let status = status(error);
    let advice = system::how_to_get_a_driver();
    match manifests::chosen() {
        Some((_, paths)) => {
            anyhow!("no Vulkan device from {} ({status}): check it, or {advice}", paths.display())
        }
        None => anyhow!("no Vulkan device ({status}): {advice}"),
    }
}
