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
const MINOR: u32 = 4;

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
        let layer = under_layer.then(|| Layer::find(&entry).map(Rc::new)).transpose()?;
        // A 1.0 loader refuses any later version. A later loader takes the device's word.
        let newest = version.filter(|it| vk::api_version_minor(*it) > 0).map_or(0, |_| MINOR);
        let failure = vk::Result::ERROR_INCOMPATIBLE_DRIVER;
        Ok(Self { entry, offered, layer, minors: 0..=newest, found: Vec::new(), failure })
    }

    /// Goes on until the devices suffice, or there are no more. Fails if there is none at all.
    fn until(&mut self, suffice: impl Fn(&[Adapter]) -> bool) -> Result<()> {
        while !suffice(&self.found)
            && let Some(minor) = self.minors.next_back()
        {
            let instance = Instance::create(&self.entry, minor, &self.offered, self.layer.clone());
            // SAFETY: the instance is alive.
            let listed =
                instance.and_then(|it| Ok((unsafe { it.raw.enumerate_physical_devices() }?, it)));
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
            match known.iter().position(|it| *it == model_of(&properties)) {
                Some(at) => _ = known.swap_remove(at),
                None => self.found.push(Adapter::new(instance, raw, properties)?),
            }
        }
        Ok(())
    }

    pub fn all(mut self) -> Result<Vec<Adapter>> {
        self.until(|_| false).map(|()| self.found)
    }

    pub fn select(mut self, wanted: Option<&str>) -> Result<Adapter> {
        let wanted = wanted.filter(|it| !it.is_empty()).unwrap_or("0");
        let is_named = |it: &Adapter| {
            let Identity { name, target, .. } = it.identity();
            [name, target].iter().any(|it| it.to_lowercase().contains(&wanted.to_lowercase()))
        };
        let number = wanted.parse::<usize>().ok();
        self.until(|found| {
            number.map_or_else(|| found.iter().any(is_named), |it| it < found.len())
        })?;
        let count = self.found.len();
        // A single digit is in too many names to be taken for part of one.
        let index = match number {
            Some(index) if index < count.max(10) => (index < count).then_some(index),
            _ => self.found.iter().position(is_named),
        };
        let Some(index) = index else {
            let names = self.found.iter().enumerate();
            let names = names.map(|(at, it)| format!("{at}: {:?}", it.identity().name));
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
    let (status, advice) = (status(error), system::how_to_get_a_driver());
    match manifests::chosen() {
        Some((_, paths)) => {
            anyhow!("no Vulkan device from {} ({status}): check it, or {advice}", paths.display())
        }
        None => anyhow!("no Vulkan device ({status}): {advice}"),
    }
}
