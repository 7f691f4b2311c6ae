//! The reduced setups with which a second logical device is opened.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Setup {
    /// The version and the extensions of the suite's own device, with no feature.
    NoFeatures,
    /// A Vulkan 1.0 instance, with neither extensions nor features.
    Vulkan10,
}

impl Setup {
    pub const ALL: [Self; 2] = [Self::NoFeatures, Self::Vulkan10];

    /// The setup's name in a signature.
    pub const fn name(self) -> &'static str {
        match self {
            Self::NoFeatures => "no-features",
            Self::Vulkan10 => "vulkan-1.0",
        }
    }
}

impl fmt::Display for Setup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoFeatures => "on a device with no feature enabled",
            Self::Vulkan10 => "on a device of Vulkan 1.0 with nothing enabled",
        })
    }
}
