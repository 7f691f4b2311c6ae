//! Finds which layers sit between the suite and the driver, and which were requested but did not
//! load. A report can then warn that a requested layer has checked nothing.

use std::collections::BTreeSet;
use std::env;

use ash::vk;
use serde::{Deserialize, Serialize};

use super::instance::{Instance, text};
use super::loader::Transcript;

/// Parts of the names of layers that only select a device. They are on by default on many machines
/// and see no image, so they do not count as active.
const DEVICE_SELECTORS: [&str; 3] = ["device_select", "optimus", "switchable_graphics"];

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Layers {
    /// The layers that see the calls about images.
    pub active: BTreeSet<String>,
    /// The names and globs in the loader's environment variables that match no loaded layer.
    pub inactive: BTreeSet<String>,
}

impl Layers {
    pub(super) fn of(instance: &Instance, device: vk::PhysicalDevice) -> Self {
        // SAFETY: the physical device belongs to the live instance.
        let listed = unsafe { instance.raw.enumerate_device_layer_properties(device) };
        let mut active: BTreeSet<_> =
            listed.iter().flatten().map(|it| text(it.layer_name_as_c_str().ok())).collect();
        let mut inactive = requested();
        if !inactive.is_empty() {
            let transcript = Transcript::take(&instance.entry);
            active.retain(|name| !transcript.skips_layer(name));
        }
        inactive.retain(|glob| !active.iter().any(|name| matches(glob, name)));
        active.retain(|name| !DEVICE_SELECTORS.iter().any(|selector| name.contains(selector)));
        Self { active, inactive }
    }

    pub fn merge(&mut self, other: &Self) {
        self.active.extend(other.active.iter().cloned());
        self.inactive.extend(other.inactive.iter().cloned());
    }

    /// Returns a warning for each layer that was requested but is not active.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.inactive.iter().map(|name| {
            format!(
                "The layer {name:?} was asked for but is not active, so it checked nothing. \
                 Install it, or point VK_LAYER_PATH at it."
            )
        })
    }
}

/// The layer names and globs in the environment. The loader silently skips a layer that it cannot
/// find or load.
fn requested() -> BTreeSet<String> {
    let names = env::var("VK_INSTANCE_LAYERS").unwrap_or_default();
    let globs = env::var("VK_LOADER_LAYERS_ENABLE").unwrap_or_default();
    let names = names.split(if cfg!(windows) { ';' } else { ':' });
    // `~all~` and its like name no layer in particular.
    let globs = globs.split(',').filter(|it| !it.starts_with('~'));
    names.chain(globs).filter(|it| !it.is_empty()).map(str::to_owned).collect()
}

/// The loader's globs ignore case, and have a `*` only at either end.
fn matches(glob: &str, name: &str) -> bool {
    let core = glob.trim_matches('*').to_lowercase();
    let name = name.to_lowercase();
    match (glob.starts_with('*'), glob.ends_with('*')) {
        (true, true) => name.contains(&core),
        (true, false) => name.ends_with(&core),
        (false, true) => name.starts_with(&core),
        (false, false) => name == core,
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    #[rstest]
    #[case("VK_LAYER_KHRONOS_validation", true)]
    #[case("*Validation", true)]
    #[case("vk_layer_khronos*", true)]
    #[case("*khronos*", true)]
    #[case("*", true)]
    #[case("validation", false)]
    #[case("*khronos", false)]
    fn globs(#[case] glob: &str, #[case] matches: bool) {
        assert_eq!(super::matches(glob, "VK_LAYER_KHRONOS_validation"), matches);
    }
}
