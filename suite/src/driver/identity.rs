//! Who a device is.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The names and versions that a driver gives itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Identity {
    /// `deviceName`.
    pub name: String,
    /// `driverName`, or empty on a driver that cannot say.
    pub driver: String,
    /// `driverInfo`, or else `driverVersion`.
    pub driver_version: String,
    /// The Vulkan version, as `1.3.230`.
    pub api_version: String,
    /// The driver and device without any version: the name of their folder under `snapshots/`.
    /// `VKIMAGE_TARGET` overrides it.
    pub target: String,
}

impl Identity {
    pub(super) fn new(name: String, driver: String, driver_version: String, api: String) -> Self {
        let target = match std::env::var("VKIMAGE_TARGET") {
            Ok(target) if !target.is_empty() => target.replace(['/', '\\'], "-"),
            _ => target_name(&driver, &name),
        };
        Self { name, driver, driver_version, api_version: api, target }
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, driver_version, api_version, .. } = self;
        let line = format!("{name}, {driver_version}, Vulkan {api_version}");
        f.write_str(&line.replace(char::is_control, " "))
    }
}

/// Drivers put their compiler's or kernel's version in parentheses, so such a part is dropped.
fn target_name(driver: &str, device: &str) -> String {
    let is_version = |part: &str| {
        let dotted = |three: &[u8]| matches!(three, [b'0'..=b'9', b'.', b'0'..=b'9']);
        part.contains("0x") || part.as_bytes().windows(3).any(dotted)
    };
    let parts = device.split(['(', ')']).enumerate();
    let parts =
        parts.filter(|(index, part)| *index == 0 || !is_version(part)).map(|(_, part)| part);
    let mut words: Vec<String> = Vec::new();
    for part in [driver].into_iter().chain(parts) {
        for word in part.split(|c: char| !c.is_ascii_alphanumeric()).map(str::to_ascii_lowercase) {
            if !["", "driver", "device", "r", "tm"].contains(&&*word) && !words.contains(&word) {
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
    #[case("llvmpipe", "llvmpipe (LLVM 15.0.6, 256 bits)", "llvmpipe")]
    #[case("SwiftShader driver", "SwiftShader Device (Subzero)", "swiftshader-subzero")]
    #[case("radv", "AMD Radeon RX 6800 (RADV NAVI21)", "radv-amd-radeon-rx-6800-navi21")]
    #[case("", "../<script>\"&*/", "script")]
    #[case("", "", "unnamed")]
    fn targets_hold_no_version(#[case] driver: &str, #[case] device: &str, #[case] target: &str) {
        assert_eq!(super::target_name(driver, device), target);
    }
}
