//! The loader, an instance, and the choice of a physical device.

use std::ffi::{CStr, CString};
use std::rc::Rc;

use anyhow::{Context, Result, anyhow, bail};
use ash::vk;

use super::functions::PhysicalFunctions;
use super::layer::{Complaint, Layer};
use super::{Identity, status};
use crate::registry::{Extension, Extensions, Level};

const INSTALL: &str = "install a Vulkan driver, such as lavapipe (Debian: mesa-vulkan-drivers)";

/// The newest Vulkan 1.x that the registry describes.
const MINOR: u32 = 4;

pub(super) struct Instance {
    pub entry: ash::Entry,
    pub raw: ash::Instance,
    minor: u32,
    extensions: Extensions,
    layer: Option<(Rc<Layer>, vk::DebugUtilsMessengerEXT)>,
}

/// A physical device that has not been opened.
#[derive(Clone)]
pub struct Adapter {
    pub(super) instance: Rc<Instance>,
    pub(super) raw: vk::PhysicalDevice,
    pub(super) functions: PhysicalFunctions,
    pub(super) properties: vk::PhysicalDeviceProperties,
    /// The versions and the usable extensions, of the instance and the device.
    pub(super) extensions: Extensions,
    identity: Identity,
}

impl Instance {
    fn new(under_layer: bool) -> Result<Self> {
        // SAFETY: the Vulkan loader's initialisers are sound to run.
        let entry = unsafe { ash::Entry::load() }
            .map_err(|error| anyhow!("no Vulkan loader ({error}): {INSTALL}"))?;
        // SAFETY: these two calls take no handle.
        let (version, offered) = unsafe {
            let version = entry.try_enumerate_instance_version().ok().flatten();
            (version, entry.enumerate_instance_extension_properties(None).unwrap_or_default())
        };
        let layer = under_layer.then(|| Layer::find(&entry).map(Rc::new)).transpose()?;
        // A 1.0 loader refuses any later version. A later loader takes the device's word.
        let mut minor = version.filter(|it| vk::api_version_minor(*it) > 0).map_or(0, |_| MINOR);
        loop {
            match Self::create(&entry, minor, &offered, layer.clone()) {
                // SwiftShader refuses a version beyond its own, although only Vulkan 1.0 allowed that.
                Err(vk::Result::ERROR_INCOMPATIBLE_DRIVER) if minor > 0 => minor -= 1,
                result => return result.map_err(no_device),
            }
        }
    }

    fn create(
        entry: &ash::Entry,
        minor: u32,
        offered: &[vk::ExtensionProperties],
        layer: Option<Rc<Layer>>,
    ) -> Result<Self, vk::Result> {
        let known = Extension::versions(minor).chain(known_of(offered, Level::Instance));
        let extensions = known.collect::<Extensions>().usable();

        let names = Names::of(&extensions, Level::Instance);
        let application = vk::ApplicationInfo::default()
            .application_name(c"vkimage")
            .api_version(vk::make_api_version(0, 1, minor, 0));
        let mut info = vk::InstanceCreateInfo::default()
            .application_info(&application)
            .enabled_extension_names(&names.pointers);
        if extensions.has(Extension::KHR_portability_enumeration) {
            info.flags = vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR;
        }
        // SAFETY: the create info points only to locals that outlive the call, and the instance
        // holds the layer.
        let (raw, messenger) = unsafe {
            match &layer {
                Some(layer) => layer.create_instance(entry, info, &names.pointers)?,
                None => (entry.create_instance(&info, None)?, Default::default()),
            }
        };
        let layer = layer.map(|layer| (layer, messenger));
        Ok(Self { entry: entry.clone(), raw, minor, extensions, layer })
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: every device holds the instance, so none is left.
        unsafe {
            if let Some((_, messenger)) = self.layer {
                ash::ext::debug_utils::Instance::new(&self.entry, &self.raw)
                    .destroy_debug_utils_messenger(messenger, None);
            }
            self.raw.destroy_instance(None);
        }
    }
}

fn no_device(error: vk::Result) -> anyhow::Error {
    let manifests = ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"].into_iter().find_map(std::env::var_os);
    match (error, manifests) {
        (vk::Result::ERROR_LAYER_NOT_PRESENT, _) => anyhow!("a requested Vulkan layer is missing"),
        (_, Some(paths)) => {
            anyhow!(
                "no Vulkan device from {} ({}): check it, or {INSTALL}",
                paths.display(),
                status(error)
            )
        }
        (_, None) => anyhow!("no Vulkan device ({}): {INSTALL}", status(error)),
    }
}

fn known_of(offered: &[vk::ExtensionProperties], level: Level) -> impl Iterator<Item = Extension> {
    let offered: Vec<_> =
        offered.iter().map(|it| text(it.extension_name_as_c_str().ok())).collect();
    Extension::all()
        .filter(move |it| it.level() == level && offered.iter().any(|name| name == it.name()))
}

pub(super) fn text(name: Option<&CStr>) -> String {
    name.unwrap_or_default().to_string_lossy().into_owned()
}

/// Extension names as C wants them.
pub(super) struct Names {
    _owned: Vec<CString>,
    pub pointers: Vec<*const std::ffi::c_char>,
}

impl Names {
    pub fn of(extensions: &Extensions, level: Level) -> Self {
        let names = extensions.iter().filter(|it| it.level() == level);
        let owned: Vec<_> = names.filter_map(|it| CString::new(it.name()).ok()).collect();
        Self { pointers: owned.iter().map(|name| name.as_ptr()).collect(), _owned: owned }
    }
}

impl Adapter {
    /// Every physical device, in the loader's order. There is at least one.
    pub fn all() -> Result<Vec<Self>> {
        Self::all_of(Instance::new(false)?)
    }

    fn all_of(instance: Instance) -> Result<Vec<Self>> {
        let instance = Rc::new(instance);
        // SAFETY: the instance is alive.
        let all = unsafe { instance.raw.enumerate_physical_devices() }.map_err(no_device)?;
        if all.is_empty() {
            return Err(no_device(vk::Result::ERROR_INCOMPATIBLE_DRIVER));
        }
        all.into_iter().map(|raw| Self::new(&instance, raw)).collect()
    }

    /// The device with this index or with this in its name, or else the first.
    pub fn select(wanted: Option<&str>) -> Result<Self> {
        Self::select_among(Self::all()?, wanted)
    }

    /// As [`Adapter::select`], with the validation layer on.
    pub(crate) fn select_under_layer(wanted: Option<&str>) -> Result<Self> {
        Self::select_among(Self::all_of(Instance::new(true)?)?, wanted)
    }

    /// The validation layer's errors since this was last called.
    pub(crate) fn complaints(&self) -> Vec<Complaint> {
        self.instance.layer.as_ref().map_or_else(Vec::new, |(layer, _)| layer.take())
    }

    pub(crate) fn layer_version(&self) -> Option<&str> {
        self.instance.layer.as_ref().map(|(layer, _)| &*layer.version)
    }

    fn select_among(mut all: Vec<Self>, wanted: Option<&str>) -> Result<Self> {
        let wanted = wanted.filter(|it| !it.is_empty()).unwrap_or("0");
        let is_named = |it: &Self| {
            let Identity { name, target, .. } = it.identity();
            [name, target].iter().any(|it| it.to_lowercase().contains(&wanted.to_lowercase()))
        };
        // A single digit is in too many names to be taken for part of one.
        let index = match wanted.parse::<usize>() {
            Ok(index) if index < all.len().max(10) => (index < all.len()).then_some(index),
            _ => all.iter().position(is_named),
        };
        let Some(index) = index else {
            let names =
                all.iter().enumerate().map(|(at, it)| format!("{at}: {:?}", it.identity.name));
            bail!(
                "no device matches {wanted:?}; there is {}",
                names.collect::<Vec<_>>().join(", ")
            );
        };
        Ok(all.swap_remove(index))
    }

    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    fn new(instance: &Rc<Instance>, raw: vk::PhysicalDevice) -> Result<Self> {
        // SAFETY: the physical device belongs to the live instance.
        let (properties, offered) = unsafe {
            let offered = instance.raw.enumerate_device_extension_properties(raw);
            (instance.raw.get_physical_device_properties(raw), offered)
        };
        let offered = offered.context("cannot list the device's extensions")?;
        let minor = vk::api_version_minor(properties.api_version).min(instance.minor);
        let of_instance = instance.extensions.iter().filter(|it| it.level() == Level::Instance);
        let known =
            Extension::versions(minor).chain(of_instance).chain(known_of(&offered, Level::Device));
        let extensions = known.collect::<Extensions>().usable();
        let functions = PhysicalFunctions::load(instance, &extensions);
        let (instance, identity) = (instance.clone(), Identity::default());
        let mut adapter = Self { instance, raw, functions, properties, extensions, identity };
        adapter.identity = Identity {
            extensions: adapter.extensions.iter().map(|it| it.name().to_owned()).collect(),
            features: adapter.features().iter().map(|it| it.name().to_owned()).collect(),
            ..adapter.read_identity()
        };
        Ok(adapter)
    }

    fn read_identity(&self) -> Identity {
        let driver: vk::PhysicalDeviceDriverProperties = self
            .properties_if(
                self.extensions.either(Extension::KHR_driver_properties, Extension::VERSION_1_2),
            )
            .unwrap_or_default();
        let dotted = |it| {
            let parts = [vk::api_version_major, vk::api_version_minor, vk::api_version_patch];
            parts.map(|part| part(it).to_string()).join(".")
        };
        let version = Some(text(driver.driver_info_as_c_str().ok())).filter(|it| !it.is_empty());
        Identity::new(
            text(self.properties.device_name_as_c_str().ok()),
            text(driver.driver_name_as_c_str().ok()),
            version.unwrap_or_else(|| format!("driver {}", dotted(self.properties.driver_version))),
            dotted(self.properties.api_version),
        )
    }
}
