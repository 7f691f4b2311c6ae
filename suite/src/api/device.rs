//! [`Device`], through which the library's users judge, generate and check cases.
//!
//! None of its methods passes an invalid case to vkCreateImage.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::Path;
use std::rc::Rc;
use std::{env, fmt};

use proptest::strategy::Strategy;

use super::strategy::ValidCases;
use super::{Accepted, Violation};
use crate::Error;
use crate::case::Case;
use crate::driver::Identity;
use crate::harness::Standalone;
use crate::oracle::{self, Platform, Verdict};

/// A Vulkan device, with every image-related extension and feature that it offers enabled.
///
/// The driver runs in this process, so if it crashes the process ends: see [`Device::journal`].
/// A clone refers to the same device.
#[derive(Clone)]
pub struct Device(pub(super) Rc<Standalone>);

impl Device {
    /// Opens the device that `VKIMAGE_DEVICE` names, or else the first.
    ///
    /// # Errors
    /// As for [`Device::select`].
    pub fn open() -> Result<Self, Error> {
        Self::select(&env::var("VKIMAGE_DEVICE").unwrap_or_default())
    }

    /// Opens the device that has this index, or whose name contains this text.
    ///
    /// # Errors
    /// If there is no loader or no such device. The message says what to install.
    pub fn select(device: &str) -> Result<Self, Error> {
        let mut standalone = Standalone::open(Some(device)).map_err(Error::new)?;
        standalone.ignores_suspects = true;
        Ok(Self(standalone.into()))
    }

    /// Says which device and which build of its driver this is.
    pub fn identity(&self) -> &Identity {
        self.0.harness.device.identity()
    }

    /// Says whether the case may be passed to vkCreateImage on this device. Creates no image.
    pub fn judge(&self, case: &Case) -> Verdict {
        self.judge_on(case, Platform::UNKNOWN)
    }

    /// Does what [`Device::judge`] does, for a case that names a swapchain or another object of
    /// yours.
    pub fn judge_on(&self, case: &Case, platform: &Platform) -> Verdict {
        oracle::judge(case, &self.0.harness.device, platform)
    }

    /// A proptest strategy of cases that are valid on this device, also while they shrink.
    ///
    /// They are the cases that `vkimage run` generates, so some are too large to be created. They
    /// obey the values that `VKIMAGE_WHERE` and `VKIMAGE_SKIP` had when the device was opened.
    pub fn valid_cases(&self) -> impl Strategy<Value = Case> + Clone + use<> {
        ValidCases(self.clone())
    }

    /// Checks every promise on the case, and returns whether the case is valid. An invalid case
    /// never reaches vkCreateImage. It is put only to those queries for which it is valid input.
    ///
    /// A small image is also bound and used, which submits work to the device's queues. To prevent
    /// that, set `VKIMAGE_NO_USE=1` before the device is opened.
    ///
    /// The checks that render may take a second, since the driver compiles shaders for them. With
    /// `VKIMAGE_RENDER_ONE_IN=64`, only one case in 64 gets those checks.
    ///
    /// # Errors
    /// The first violation that has not been [accepted](Device::accept). A finding whose severity
    /// is only *suspect* is no error.
    pub fn check(&self, case: &Case) -> Result<bool, Violation> {
        self.0.check_case(case).map_err(Violation)
    }

    /// Makes [`Device::check`] pass these findings, and skip the calls that are known to
    /// crash or hang under them.
    pub fn accept(&self, accepted: &Accepted) {
        self.0.accept(&accepted.0);
    }

    /// From now on, writes the case of each call to this file before the driver gets it. If the
    /// process dies or hangs in the driver, `vkimage replay FILE` shrinks the case in the file.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn journal(&self, file: impl AsRef<Path>) -> Result<(), Error> {
        let unwritable = |error| {
            Error::new(anyhow::anyhow!("cannot write {}: {error}", file.as_ref().display()))
        };
        let mut journal = File::create(&file).map_err(unwritable)?;
        let mut last_written = Case::default();
        overwrite(&mut journal, &last_written).map_err(unwritable)?;
        self.0.listen(Box::new(move |case| {
            if *case != last_written && overwrite(&mut journal, case).is_ok() {
                last_written.clone_from(case);
            }
        }));
        Ok(())
    }
}

fn overwrite(file: &mut File, case: &Case) -> io::Result<()> {
    let text = serde_json::to_string(case)? + "\n";
    file.rewind()?;
    file.write_all(text.as_bytes())?;
    file.set_len(text.len() as u64)
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Device").field(self.identity()).finish()
    }
}
