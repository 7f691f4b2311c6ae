//! The options that choose a driver and a device.

use std::env;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::{Status, print_error};
use crate::campaign::DEFAULT_TIMEOUT;
use crate::driver::{Adapter, Device, manifests};
use crate::harness::{Standalone, is_use_wanted};
use crate::workers::{Watched, WorkerConfig, command_for};

/// Signals this close together count as one, since `timeout` signals a program and then its group.
const SIGNAL_DEBOUNCE: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
#[command(next_help_heading = "Device")]
pub struct DeviceOptions {
    /// Select the device by its index or by a part of its name [default: the first]
    #[arg(long, global = true, env = "VKIMAGE_DEVICE", value_name = "DEVICE")]
    pub device: Option<String>,
    /// Load only the driver with this ICD manifest
    #[arg(long, global = true, value_name = "MANIFEST")]
    driver: Option<PathBuf>,
    /// Makes this process the child of [`DeviceOptions::watch`].
    #[arg(long, hide = true)]
    recorder: Option<PathBuf>,
}

/// Access to the driver from a watched child process, which the driver may crash.
pub struct Driver<'a> {
    watched: Watched,
    device: Option<&'a str>,
}

impl Driver<'_> {
    pub fn adapters(&self) -> Result<&'static [Adapter]> {
        let adapters = self.watched.adapters()?;
        if let Some(first) = adapters.first() {
            warn_of_layers(first);
        }
        Ok(adapters)
    }

    pub fn chosen(&self) -> Result<&'static Adapter> {
        self.watched.select(self.device).inspect(|it| warn_of_layers(it))
    }

    pub fn open(&self) -> Result<&'static Device> {
        self.watched.open(self.chosen()?)
    }

    pub fn open_standalone(&self) -> Result<&'static Standalone> {
        self.watched.open_standalone(self.chosen()?)
    }
}

/// From now on, the first Ctrl-C or SIGTERM only sets the returned flag. A second one ends the program.
pub fn catch_interrupts() -> Result<Arc<AtomicBool>> {
    let interrupted = Arc::new(AtomicBool::new(false));
    let flag = interrupted.clone();
    let mut first = None;
    let on_signal = move || {
        flag.store(true, Ordering::Relaxed);
        if first.get_or_insert_with(Instant::now).elapsed() > SIGNAL_DEBOUNCE {
            std::process::exit(print_error("interrupted again, so stopped at once") as i32);
        }
    };
    ctrlc::set_handler(on_signal).context("cannot catch Ctrl-C")?;
    Ok(interrupted)
}

fn warn_of_layers(adapter: &Adapter) {
    for warning in adapter.identity().layers.warnings() {
        let _ = writeln!(io::stderr(), "{warning}");
    }
}

impl DeviceOptions {
    /// Points the loader, here and in child processes, at `--driver`.
    pub fn apply(&self) -> Result<()> {
        let Some(manifest) = &self.driver else { return Ok(()) };
        let manifest = std::path::absolute(manifest)?;
        // Loaders before 1.3.207 know only VK_ICD_FILENAMES.
        for variable in ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"] {
            // SAFETY: the program has only one thread so far.
            unsafe { env::set_var(variable, &manifest) };
        }
        Ok(())
    }

    /// The path of this program, to start workers from. It fails if `--driver` is not a usable manifest.
    pub fn program(&self) -> Result<PathBuf> {
        if let Some(manifest) = &self.driver {
            manifests::library_in(manifest)?;
        }
        env::current_exe().context("cannot find the vkimage program")
    }

    /// Runs the same command line again in a child process, which does `job`, so that a driver crash or
    /// hang is reported. It is meant for jobs that create no image.
    pub fn watch(&self, job: impl FnOnce(&Driver) -> Result<Status>) -> Result<Status> {
        if let Some(recorder) = &self.recorder {
            let watched = Watched::attach(recorder)?;
            return job(&Driver { watched, device: self.device.as_deref() });
        }
        let mut child = command_for(self.program()?);
        let code = Watched::supervise(|recorder| {
            child.arg("--recorder").arg(recorder).args(env::args_os().skip(1));
            child
        })?;
        Ok(match code {
            1 => Status::Flagged,
            2.. => Status::NotDone,
            _ => Status::Clean,
        })
    }

    /// Loads the driver into this process.
    pub fn select_here(&self) -> Result<Adapter> {
        if let Some(manifest) = &self.driver {
            manifests::library_in(manifest)?;
        }
        Adapter::select(self.device.as_deref())
    }

    pub fn is_watched(&self) -> bool {
        self.recorder.is_some()
    }

    /// The configuration for workers. Calling this also starts to [catch interrupts](catch_interrupts).
    pub fn config(&self) -> Result<WorkerConfig> {
        let interrupted = catch_interrupts()?;
        Ok(WorkerConfig {
            program: self.program()?,
            device: self.device.clone(),
            manifest: None,
            uses: is_use_wanted(),
            timeout: DEFAULT_TIMEOUT,
            max_sparse: None,
            driver_log: Default::default(),
            interrupted,
        })
    }
}
