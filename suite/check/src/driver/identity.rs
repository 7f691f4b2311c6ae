//! The names of a device and its driver, and the *target* name under which its snapshots are
//! stored. A target name has no version in it, so it stays the same from one build of a driver to
//! the next.

use std::fmt;
use std::path::Path;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::active_layers::Layers;
use super::system;
use crate::files;

/// The names and versions that a driver gives itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Identity {
    /// `deviceName`.
    pub name: String,
    /// `driverName`, or empty on a driver that cannot say.
    pub driver: String,
    /// `driverInfo`, or else `driverVersion`. `VKIMAGE_BUILD` is appended.
    pub driver_version: String,
    /// The Vulkan version, as `1.3.230`.
    pub api_version: String,
    /// The driver and device without any version: the name of their folder under `snapshots/`.
    /// It ends with the system and the architecture, unless those are Linux and x86-64.
    /// `VKIMAGE_TARGET` overrides it.
    pub target: String,
    /// `deviceType`, as in `DISCRETE_GPU`. It is empty in a report from an earlier release.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[doc(hidden)]
    pub device_type: String,
    /// `driverVersion`. A report from an earlier release has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub driver_number: Option<u32>,
    /// The core versions and the extensions that the suite enables on it.
    #[serde(default)]
    #[doc(hidden)]
    pub extensions: Vec<String>,
    /// The features that the suite enables on it.
    #[serde(default)]
    #[doc(hidden)]
    pub features: Vec<String>,
    /// The layers between the suite and the driver.
    #[serde(default)]
    #[doc(hidden)]
    pub layers: Box<Layers>,
}

impl Identity {
    pub(super) fn new(
        name: String,
        driver: String,
        driver_version: String,
        api: String,
    ) -> Result<Self> {
        let target = match std::env::var("VKIMAGE_TARGET") {
            Ok(target) if !target.is_empty() => target.replace(['/', '\\'], "-"),
            _ => target_name(&driver, &name) + &system::target_suffix(),
        };
        ensure!(
            files::is_single_name(&target),
            "VKIMAGE_TARGET is {target:?}, which is not a plain folder name"
        );
        let driver_version = match std::env::var("VKIMAGE_BUILD") {
            Ok(build) if !build.is_empty() => format!("{driver_version} build {build}"),
            _ => driver_version,
        };
        Ok(Self { name, driver, driver_version, api_version: api, target, ..Self::default() })
    }

    /// False in the report of a run that ended before the driver had listed its devices.
    #[doc(hidden)]
    pub fn is_identified(&self) -> bool {
        !self.target.is_empty()
    }

    /// Earlier releases gave a target the same name on every system. If this folder of targets has only
    /// that name, the advice says how to go on using what is stored there.
    #[doc(hidden)]
    pub fn advice_on_renaming(&self, targets: &Path) -> Option<String> {
        let earlier = targets.join(self.target.strip_suffix(&system::target_suffix())?);
        if !self.is_identified() || !earlier.is_dir() || targets.join(&self.target).exists() {
            return None;
        }
        Some(format!(
            "{} was not read, since the target is {} on this system. If that folder was recorded on this system, rename it.",
            earlier.display(),
            self.target
        ))
    }

    /// Whether other processes share the device, so that a hang outlasts the process that caused it.
    #[doc(hidden)]
    pub fn is_gpu(&self) -> bool {
        !["", "CPU"].contains(&self.device_type.as_str())
    }

    /// Names this build of the driver, in words that are the same on every machine.
    pub fn build(&self) -> String {
        Self { name: without_versions(&self.name), ..self.clone() }.to_string()
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, driver_version, api_version, .. } = self;
        if *self == Self::default() {
            return f.write_str("an unidentified device");
        }
        let line = format!("{name}, {driver_version}, Vulkan {api_version}");
        f.write_str(&line.replace(char::is_control, " "))
    }
}

/// Drivers put their compiler's or kernel's version in parentheses, so such a part is dropped.
fn without_versions(device: &str) -> String {
    let is_version = |part: &str| {
        let dotted = |three: &[u8]| matches!(three, [b'0'..=b'9', b'.', b'0'..=b'9']);
        part.contains("0x") || part.as_bytes().windows(3).any(dotted)
    };
    let mut parts = device.split('(');
    let mut name = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        match part.split_once(')') {
            Some((inside, after)) if is_version(inside) => {
                name = name.trim_end().to_owned() + after
            }
            _ => name = format!("{name}({part}"),
        }
    }
    name
}

fn target_name(driver: &str, device: &str) -> String {
    // Mesa's Vulkan driver reports the name of the rasteriser under it.
    let whole = without_versions(device).to_lowercase().replace("llvmpipe", "lavapipe");
    let driver = driver.to_lowercase().replace("llvmpipe", "lavapipe");
    // "(RADV NAVI21)" names the chip, which many products share.
    let chip = whole.split(['(', ')']).skip(1).find(|it| it.split(' ').next() == Some(&driver));
    let device = match chip {
        Some(chip) if !driver.is_empty() => chip,
        _ => whole.as_str(),
    };
    const IGNORED_WORDS: [&str; 6] = ["", "driver", "device", "r", "tm", "subzero"];
    let mut words = Vec::new();
    for name in [driver.as_str(), device] {
        for word in name.split(|c: char| !c.is_ascii_alphanumeric()) {
            if !IGNORED_WORDS.contains(&word) && !words.contains(&word) {
                words.push(word);
            }
        }
    }
    if words.is_empty() { "unnamed".to_owned() } else { words.join("-") }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    #[rstest]
    #[case("llvmpipe", "llvmpipe (LLVM 15.0.6, 256 bits)", "lavapipe")]
    #[case("SwiftShader driver", "SwiftShader Device (Subzero)", "swiftshader")]
    #[case("SwiftShader driver", "SwiftShader Device (LLVM 10.0.0)", "swiftshader")]
    #[case("radv", "AMD Radeon RX 6800 (RADV NAVI21)", "radv-navi21")]
    #[case("Intel", "Intel(R) UHD Graphics (0x9bc4) (CML GT2)", "intel-uhd-graphics-cml-gt2")]
    #[case("", "../<script>\"&*/", "script")]
    #[case("", "", "unnamed")]
    fn targets_hold_no_version(#[case] driver: &str, #[case] device: &str, #[case] target: &str) {
        assert_eq!(super::target_name(driver, device), target);
    }
}
