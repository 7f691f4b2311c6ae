//! Reads the driver's settings from the variable `FORWARD`, once in each process.
//!
//! An unknown setting aborts the process, so that a misspelt one cannot let a test pass.

use std::sync::LazyLock;
use std::time::Duration;

use crate::faults::{FAULTS, Fault, RENDERING_FAULTS};

/// Without a fault, the driver does only what the specification allows.
#[derive(Default)]
pub struct Settings {
    /// `gpu`: the device is a discrete GPU, with several memory types and queue families.
    pub is_gpu: bool,
    /// `optimal=`: the memory types that an optimal image can take.
    pub optimal: OptimalTypes,
    /// `full-window`: other programs have all the video memory that the host can map.
    pub is_window_full: bool,
    /// `submit-ms=`: each submission takes at least this long.
    pub latency: Duration,
    /// `wake-ms=`: a process's first submission takes at least this long, as on a busy or sleeping
    /// GPU.
    pub first_latency: Duration,
    /// `compile-ms=`: recording a process's first upload takes this long.
    pub compile_time: Duration,
    /// `open-ms=`: vkCreateDevice takes this long, for one process at a time.
    pub open_time: Duration,
    /// `queues=`: all processes together can have this many queues.
    pub most_queues: Option<u32>,
    /// `reset-ms=`: a GPU that hangs is reset after this long.
    pub reset_time: Duration,
    /// `bystander`: another program hangs the GPU once, during an upload.
    pub is_bystander: bool,
    /// `helper`: the driver starts a process that outlives it.
    pub starts_helper: bool,
    /// `round=`: this many codes are added to each 8-bit UNORM component of a clear in dynamic
    /// rendering, except to 0 and 1. Less than one code either way is a legal way to round.
    pub rounding: f32,
    /// `fault=`: the one fault that is planted, by its name in `faults.rs`.
    pub fault: Option<Fault>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum OptimalTypes {
    /// `any`, as on AMD's GPUs.
    #[default]
    Any,
    /// `unmappable`, as on NVIDIA's GPUs.
    Unmappable,
    /// `local`: video memory, whether the host can map it or not.
    Local,
}

pub static SETTINGS: LazyLock<Settings> = LazyLock::new(|| {
    let mut settings = Settings::default();
    for word in std::env::var("FORWARD").unwrap_or_default().split_whitespace() {
        crate::require(settings.read(word).is_some(), &format!("{word:?} is no setting"));
    }
    settings
});

pub fn is_planted(fault: Fault) -> bool {
    SETTINGS.fault == Some(fault)
}

impl Settings {
    /// Applies one `name` or `name=value`, or returns `None` if that is no valid setting.
    fn read(&mut self, word: &str) -> Option<()> {
        let (name, value) = word.split_once('=').unwrap_or((word, ""));
        let milliseconds = || Duration::try_from_secs_f64(value.parse::<f64>().ok()? / 1000.0).ok();
        match (name, value) {
            ("gpu", "") => self.is_gpu = true,
            ("optimal", "any") => self.optimal = OptimalTypes::Any,
            ("optimal", "unmappable") => self.optimal = OptimalTypes::Unmappable,
            ("optimal", "local") => self.optimal = OptimalTypes::Local,
            ("full-window", "") => self.is_window_full = true,
            ("submit-ms", _) => self.latency = milliseconds()?,
            ("wake-ms", _) => self.first_latency = milliseconds()?,
            ("compile-ms", _) => self.compile_time = milliseconds()?,
            ("open-ms", _) => self.open_time = milliseconds()?,
            ("queues", _) => self.most_queues = Some(value.parse().ok()?),
            ("reset-ms", _) => self.reset_time = milliseconds()?,
            ("bystander", "") => self.is_bystander = true,
            ("helper", "") => self.starts_helper = true,
            ("round", _) => self.rounding = value.parse().ok()?,
            ("fault", _) => {
                let mut all = FAULTS.iter().chain(&RENDERING_FAULTS);
                let &(_, fault) = all.find(|(name, _)| *name == value)?;
                self.fault = Some(fault);
            }
            _ => return None,
        }
        Some(())
    }
}
