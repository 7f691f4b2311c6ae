//! The options that choose a driver and a device.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, ensure};

use crate::campaign::Crew;
use crate::driver::{Adapter, Device};
use crate::files;

#[derive(clap::Args)]
#[command(next_help_heading = "Device")]
pub struct Target {
    /// The device's index, or part of its name [default: the first]
    #[arg(long, global = true, env = "VKIMAGE_DEVICE", value_name = "DEVICE")]
    pub device: Option<String>,
    /// Load only the driver with this ICD manifest
    #[arg(long, global = true, value_name = "MANIFEST")]
    driver: Option<PathBuf>,
}

impl Target {
    /// Points the loader, here and in the workers, at `--driver`.
    pub fn apply(&self) -> Result<()> {
        let Some(manifest) = &self.driver else { return Ok(()) };
        let not_one = || format!("{} is not a driver manifest", manifest.display());
        let json: serde_json::Value =
            serde_json::from_str(&files::read_text(manifest)?).with_context(not_one)?;
        ensure!(
            json["ICD"]["library_path"].is_string(),
            "{}: it has no ICD.library_path",
            not_one()
        );
        let manifest = std::path::absolute(manifest)?;
        // Loaders before 1.3.207 know only the second.
        for variable in ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"] {
            // SAFETY: the program has only one thread so far.
            unsafe { std::env::set_var(variable, &manifest) };
        }
        Ok(())
    }

    /// Opens the device in this process, for a job that creates no image.
    pub fn open(&self) -> Result<Device> {
        Adapter::select(self.device.as_deref())?.open(None)
    }

    /// From now on Ctrl-C and SIGTERM only set the crew's flag. A second one ends the program.
    pub fn crew(&self) -> Result<Crew> {
        let interrupted = Arc::new(AtomicBool::new(false));
        let flag = interrupted.clone();
        let on_signal = move || {
            if flag.swap(true, Ordering::Relaxed) {
                std::process::exit(2);
            }
        };
        ctrlc::set_handler(on_signal).context("cannot catch Ctrl-C")?;
        let program = std::env::current_exe().context("cannot find the vkimage program")?;
        Ok(Crew {
            program,
            device: self.device.clone(),
            only: None,
            chatter: Default::default(),
            interrupted,
        })
    }
}
