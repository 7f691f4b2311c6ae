//! Creates a VkInstance with each offered instance extension that the registry knows. The instance
//! is destroyed when it is dropped.

use std::ffi::{CStr, CString};
use std::rc::Rc;

use ash::vk;

use super::layer::Layer;
use crate::registry::{Extension, Extensions, Level};

pub(super) struct Instance {
    pub entry: ash::Entry,
    pub raw: ash::Instance,
    pub minor: u32,
    pub extensions: Extensions,
    pub layer: Option<(Rc<Layer>, vk::DebugUtilsMessengerEXT)>,
}

impl Instance {
    pub fn create(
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

/// The offered extensions of this level that the registry knows.
pub(super) fn known_of(
    offered: &[vk::ExtensionProperties],
    level: Level,
) -> impl Iterator<Item = Extension> {
    let offered: Vec<_> =
        offered.iter().map(|it| text(it.extension_name_as_c_str().ok())).collect();
    Extension::all().filter(move |known| {
        known.level() == level && offered.iter().any(|name| name == known.name())
    })
}

pub(super) fn text(name: Option<&CStr>) -> String {
    name.unwrap_or_default().to_string_lossy().into_owned()
}

/// Extension names as an array of C strings.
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
