//! Creates an image on the same physical device with less enabled, as a simple application would.
//! Each such device is opened at most once, on first use.

use std::fmt;

use super::{Adapter, Device, EnableLevel, Memory, Omission, Reply, Unavailable};
use crate::call::{Call, CallForm, Setup};
use crate::oracle::Valid;
use crate::registry::{Aspects, Status};

/// The outcome of vkCreateImage, and the requirements of the image if there is one.
pub struct Measured {
    pub status: Status,
    pub memory: Option<Memory>,
}

impl Adapter {
    fn open_as(&self, setup: Setup) -> Option<Device> {
        let opened = match setup {
            Setup::NoFeatures => self.clone().open_with(EnableLevel::Extensions, None),
            Setup::Vulkan10 => self.in_vulkan_1_0()?.open_with(EnableLevel::Nothing, None),
        };
        opened.ok()
    }
}

impl Device {
    /// Sets whether [`Device::create_on`] is available from now on. Each setup costs a logical
    /// device.
    pub fn allow_other_setups(&self, allows: bool) {
        self.allows_other_setups.set(allows);
    }

    /// Creates, measures and destroys the image on a device of that setup, if it is valid there.
    pub fn create_on<'a>(&self, setup: Setup, case: &'a Valid) -> Reply<'a, Measured> {
        if !self.allows_other_setups.get() {
            return Err(Unavailable);
        }
        let measured = self.call(Call::CreateOn { setup }, case, |_| {
            let open = || self.adapter.open_as(setup).map(Box::new);
            let Some(device) = self.others[setup as usize].get_or_init(open).as_deref() else {
                self.omit(Omission::FailedSetup);
                return None;
            };
            let case = Valid::new((**case).clone(), device)?;
            let created = device.create(&case).ok()?;
            let memory = match &created.image {
                Some(image) => Some(image.memory(Aspects::EMPTY, CallForm::V1).ok()?.value),
                None => None,
            };
            Some(Measured { status: created.status, memory })
        })?;
        measured.transpose().ok_or(Unavailable)
    }
}

impl fmt::Display for Measured {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.status)?;
        if let Some(memory) = self.memory {
            write!(f, ", {memory}")?;
        }
        Ok(())
    }
}
