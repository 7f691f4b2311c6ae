//! Reads the driver's settings from the environment, once in each process.
//!
//! If a value is wrong, the driver refuses the loader's first call. So all other code can rely on
//! [`config`].

use std::{env, ffi::CString, sync::LazyLock};

use ash::vk;

use crate::fault::{FAULTS, Fault};
use crate::registry::{EXTENSIONS, Provider, Provider::*, Providers};

/// The driver offers Vulkan 1.4, unless `FAULTY_API` asks for less.
const NEWEST_MINOR: u32 = 4;
pub struct Config {
    planted: [bool; FAULTS.len()],
    quirks: bool,
    pub device_name: CString,
    /// What is added to the line number of each assertion.
    pub line_shift: i32,
    /// The minor version of Vulkan that the device offers.
    pub minor: u32,
    pub offered: Providers,
    /// Whether a struct that is not offered ends the process.
    pub strict: bool,
}

pub static CONFIG: LazyLock<Result<Config, String>> = LazyLock::new(Config::read);

/// An empty variable counts as unset.
fn variable(name: &str) -> Option<String> {
    let value = env::var_os(name)?.to_string_lossy().into_owned();
    if value.is_empty() { None } else { Some(value) }
}

fn switch(name: &str) -> Result<bool, String> {
    match variable(name).as_deref() {
        None | Some("0") => Ok(false),
        Some("1") => Ok(true),
        Some(other) => Err(format!("{name} is '{other}', but must be 0 or 1")),
    }
}

/// The extensions that remain under `FAULTY_API`. The commands of VK_KHR_maintenance4 are core only
/// from Vulkan 1.3, so an older version offers them under their KHR names alone.
fn few_extensions(minor: u32) -> &'static [Provider] {
    match minor {
        0 => &[],
        1 | 2 => &[KHR_external_memory_fd, KHR_maintenance4],
        _ => &[KHR_external_memory_fd],
    }
}

impl Config {
    fn read() -> Result<Self, String> {
        let mut planted = [false; FAULTS.len()];
        let names = variable("FAULTY_FAULTS").unwrap_or_default();
        for name in names.split(',').map(str::trim).filter(|name| !name.is_empty()) {
            let Some(index) = FAULTS.iter().position(|fault| fault.name == name) else {
                return Err(format!("FAULTY_FAULTS: no fault is called '{name}'"));
            };
            planted[index] = true;
        }

        let api = variable("FAULTY_API");
        let minor = match &api {
            Some(api) => (0..=NEWEST_MINOR)
                .find(|minor| *api == format!("1.{minor}"))
                .ok_or(format!("FAULTY_API is '{api}', but must be one of 1.0 to 1.4"))?,
            None => NEWEST_MINOR,
        };
        let portable = switch("FAULTY_PORTABILITY")?;
        let has = |fault: Fault| planted[fault as usize];
        let is_offered = |id: Provider| match id {
            KHR_portability_subset => portable,
            // These extensions are offered only together with the fault that needs them.
            EXT_fragment_density_map | KHR_fragment_shading_rate => has(Fault::RequiredDensityMap),
            KHR_copy_memory_indirect => has(Fault::RequiredIndirectCopy),
            EXT_descriptor_buffer => has(Fault::CreateCaptureCode),
            KHR_get_physical_device_properties2 if portable => true,
            _ => api.is_none() || few_extensions(minor).contains(&id),
        };
        let mut offered = Providers::core(minor);
        for extension in EXTENSIONS {
            if is_offered(extension.id) {
                offered = offered.with(extension.id);
            }
        }

        let name = variable("FAULTY_DEVICE_NAME").unwrap_or("Faulty device".into());
        let device_name = CString::new(name)
            .ok()
            .filter(|name| name.count_bytes() < vk::MAX_PHYSICAL_DEVICE_NAME_SIZE)
            .ok_or("FAULTY_DEVICE_NAME is longer than 255 bytes")?;

        let line_shift = match variable("FAULTY_LINE_SHIFT") {
            Some(shift) => shift
                .parse()
                .map_err(|_| format!("FAULTY_LINE_SHIFT is '{shift}', but must be an integer"))?,
            None => 0,
        };

        Ok(Self {
            planted,
            quirks: switch("FAULTY_QUIRKS")?,
            device_name,
            line_shift,
            minor,
            offered,
            strict: api.is_some(),
        })
    }
}

pub fn config() -> &'static Config {
    CONFIG.as_ref().expect("the loader was turned away if the environment is wrong")
}

pub fn planted(fault: Fault) -> bool {
    config().planted[fault as usize]
}

/// Whether the driver should do what looks like a bug but is legal, to provoke false alarms.
pub fn quirks() -> bool {
    config().quirks
}

pub fn offers(provider: Provider) -> bool {
    config().offered.has(provider)
}
