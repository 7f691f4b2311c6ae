//! Records the environment variables that it takes to run a driver again as the run did.

use std::collections::BTreeMap;
use std::env;

use serde::{Deserialize, Serialize};

/// The variables that are known to choose a driver, a chip or a behaviour. No other is ever recorded,
/// since a report is made public, and an environment may hold secrets.
const VARIABLES: [&str; 33] = [
    // The dynamic linker and the loader.
    "LD_LIBRARY_PATH",
    "LD_PRELOAD",
    "VK_ADD_DRIVER_FILES",
    "VK_INSTANCE_LAYERS",
    "VK_LOADER_DRIVERS_SELECT",
    "VK_LOADER_LAYERS_ENABLE",
    // The chip that a drm-shim or a driver poses as.
    "AMDGPU_GPU_ID",
    "FD_GPU_ID",
    "INTEL_STUB_GPU_DEVICE_ID",
    "INTEL_STUB_GPU_PLATFORM",
    "NOUVEAU_CHIPSET",
    "PAN_GPU_ID",
    "RADV_FORCE_FAMILY",
    // The options of Mesa's drivers.
    "ANV_DEBUG",
    "ANV_SPARSE",
    "INTEL_DEBUG",
    "LP_DEBUG",
    "LP_NATIVE_VECTOR_WIDTH",
    "LP_PERF",
    "MESA_VK_DEVICE_SELECT",
    "MESA_VK_VERSION_OVERRIDE",
    "NVK_DEBUG",
    "NVK_I_WANT_A_BROKEN_VULKAN_DRIVER",
    "PANVK_DEBUG",
    "PAN_I_WANT_A_BROKEN_VULKAN_DRIVER",
    "PVR_DEBUG",
    "PVR_I_WANT_A_BROKEN_VULKAN_DRIVER",
    "RADV_DEBUG",
    "RADV_EXPERIMENTAL",
    "RADV_PERFTEST",
    "TU_DEBUG",
    "V3D_DEBUG",
    "VN_DEBUG",
];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Environment {
    /// The operating system and the architecture have Rust's names, such as `linux` and `x86_64`.
    pub system: String,
    pub architecture: String,
    /// Whether the driver ran on drm-shim.
    pub drm_shim: bool,
    pub variables: BTreeMap<String, String>,
}

impl Environment {
    pub fn here() -> Self {
        let mut variables = BTreeMap::new();
        for name in VARIABLES {
            if let Some(value) = env::var_os(name).filter(|value| !value.is_empty()) {
                variables.insert(name.to_owned(), value.to_string_lossy().into_owned());
            }
        }
        let drm_shim = variables.get("LD_PRELOAD").is_some_and(|it| it.contains("drm_shim"));
        let system = env::consts::OS.to_owned();
        let architecture = env::consts::ARCH.to_owned();
        Self { system, architecture, drm_shim, variables }
    }

    /// Those of the variables that vkimage itself would record. A report that was read may hold any name.
    pub fn known_variables(&self) -> impl Iterator<Item = (&String, &String)> {
        self.variables.iter().filter(|(name, _)| VARIABLES.contains(&name.as_str()))
    }

    pub fn in_words(&self) -> String {
        let machine = format!("{} on {}", self.system, self.architecture);
        if self.drm_shim {
            format!("{machine}, with a drm-shim in place of the kernel driver and no GPU")
        } else {
            machine
        }
    }
}
