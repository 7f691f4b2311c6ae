//! What the environment asks the driver to be.

use std::{env, ffi::CString, sync::LazyLock};

use ash::vk;

use crate::fault::{FAULTS, Fault};
use crate::registry::{EXTENSIONS, Provider, Provider::*, Providers};

pub struct Config {
    planted: [bool; FAULTS.len()],
    quirks: bool,
    pub device_name: CString,
    /// What is added to the line number of each assertion.
    pub line_shift: i32,
    pub minor: u32,
    pub offered: Providers,
    /// Whether a struct that is not offered ends the process.
    pub strict: bool,
}

pub static CONFIG: LazyLock<Result<Config, String>> = LazyLock::new(Config::read);

fn variable(name: &str) -> Option<String> {
    env::var_os(name).map(|value| value.to_string_lossy().into_owned()).filter(|v| !v.is_empty())
}

fn switch(name: &str) -> Result<bool, String> {
    match variable(name).as_deref() {
        None | Some("0") => Ok(false),
        Some("1") => Ok(true),
        Some(other) => Err(format!("{name} is '{other}', but must be 0 or 1")),
    }
}

/// The extensions under `FAULTY_API`. One of them has commands that are core only later.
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
            let index = FAULTS.iter().position(|fault| fault.name == name);
            planted[index.ok_or(format!("FAULTY_FAULTS: no fault is called '{name}'"))?] = true;
        }

        let api = variable("FAULTY_API").map(|api| {
            let minor = (0..=4).find(|minor| api == format!("1.{minor}"));
            minor.ok_or(format!("FAULTY_API is '{api}', but must be one of 1.0 to 1.4"))
        });
        let api = api.transpose()?;
        let minor = api.unwrap_or(4);
        let portable = switch("FAULTY_PORTABILITY")?;
        let has = |fault: Fault| planted[fault as usize];
        let offered = EXTENSIONS.iter().map(|extension| extension.id).filter(|id| match id {
            KHR_portability_subset => portable,
            // These are offered only to get them wrong.
            EXT_fragment_density_map | KHR_fragment_shading_rate => has(Fault::RequiredDensityMap),
            KHR_copy_memory_indirect => has(Fault::RequiredIndirectCopy),
            EXT_descriptor_buffer => has(Fault::CreateCaptureCode),
            KHR_get_physical_device_properties2 if portable => true,
            _ => api.is_none() || few_extensions(minor).contains(id),
        });

        let name = variable("FAULTY_DEVICE_NAME").unwrap_or("Faulty device".into());
        let device_name = CString::new(name)
            .ok()
            .filter(|name| name.count_bytes() < vk::MAX_PHYSICAL_DEVICE_NAME_SIZE)
            .ok_or("FAULTY_DEVICE_NAME is longer than 255 bytes")?;

        let line_shift = variable("FAULTY_LINE_SHIFT").map_or(Ok(0), |shift| {
            shift
                .parse()
                .map_err(|_| format!("FAULTY_LINE_SHIFT is '{shift}', but must be an integer"))
        })?;

        Ok(Self {
            planted,
            quirks: switch("FAULTY_QUIRKS")?,
            device_name,
            line_shift,
            minor,
            offered: offered.fold(Providers::core(minor), Providers::with),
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

pub fn quirks() -> bool {
    config().quirks
}

pub fn offers(provider: Provider) -> bool {
    config().offered.has(provider)
}
